//! The inner loops of kernels, each with its operator's body inside. `gbc_runtime::loops::Form` defines them.
//! Every loop tests at the bottom.

use super::emitter::{Emitter, Status, TRUSTED, block_args};
use super::lanes::{self, Lanes};
use super::speculate::KERNEL_SPECULATION_LIMIT;
use crate::ir::{FuncId, Operator};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Value, types};
use cranelift_frontend::Variable;
use gbc_runtime::loops::{Form, LoopArgs, Marking, Shape};
use gbc_runtime::value::Type;
use std::mem::offset_of;

/// The registers of results that one turn of a loop in lanes makes. More would spread its own steps more thinly, but
/// take longer to compile.
const REGISTERS_IN_A_TURN: usize = 4;

pub(super) fn function_for(operator: Operator, shape: Shape) -> FuncId {
    match shape.form {
        Form::Store => operator.function,
        Form::Accumulate | Form::Fold | Form::Scatter(_) => {
            operator.accumulate.expect("only an operator with a ⊕ is asked to accumulate")
        }
    }
}

#[derive(Clone)]
enum Input {
    /// The leaves of an input that is the same at every position. There are none if the operator does not read it.
    Fixed(Vec<Value>),
    /// The type of an input that has a value for each position, and the address of the first.
    Column(Type, Value),
}

/// What every form of loop reads from its [`LoopArgs`].
struct Kernel {
    /// The address of the [`LoopArgs`].
    args: Value,
    captures: Vec<Value>,
    inputs: Vec<Input>,
    out: Value,
    /// How far the loop has come, for use on failure: a store's position, or the address of the sum being added to.
    cursor: Variable,
}

impl Emitter<'_> {
    /// Writes the function as the body of a loop of this shape.
    pub fn kernel_loop(&mut self, shape: Shape) {
        // `Emitter::new` takes the first parameter for the stack limit, but a loop's is the address of its `LoopArgs`.
        let args = self.stack_limit;
        let function = self.function;
        self.stack_limit = self.load_word(args, offset_of!(LoopArgs, stack_limit));
        self.speculation_limit = KERNEL_SPECULATION_LIMIT;
        // The parameters are the sum (except in a store), the captures, and then the inputs.
        let params = &function.params[usize::from(shape.form != Form::Store)..];
        let captures = self.load_word(args, offset_of!(LoopArgs, captures));
        let captures = self.load(function.ty(params[0]), captures, 0);
        let mut inputs = Vec::new();
        for (position, (param, is_read)) in params[1..].iter().zip(function.reads_inputs()).enumerate() {
            let ty = function.ty(*param);
            let base = self.load_word(args, offset_of!(LoopArgs, inputs) + 8 * position);
            let is_uniform = shape.uniform >> position & 1 == 1;
            inputs.push(match (is_read, is_uniform) {
                (false, _) => Input::Fixed(Vec::new()),
                (true, true) => Input::Fixed(self.load(ty, base, 0)),
                (true, false) => Input::Column(ty, base),
            });
        }
        let out = self.load_word(args, offset_of!(LoopArgs, out));
        let cursor = self.code.declare_var(types::I64);
        let kernel = Kernel { args, captures, inputs, out, cursor };
        let zero = self.word(0);
        let count = self.load_word(args, offset_of!(LoopArgs, count));
        match shape.form {
            Form::Store => self.store_loop(&kernel, zero, count),
            Form::Accumulate => self.accumulate_loop(&kernel, zero, count),
            Form::Fold => self.fold_loop(&kernel, zero, count),
            Form::Scatter(marking) => self.scatter_loop(&kernel, marking, zero, count),
        }
        self.return_status(Status::Succeeded);
        self.finish_failures(|this| {
            if shape.form == Form::Store {
                let written = this.code.use_var(cursor);
                this.code.ins().store(TRUSTED, written, args, offset_of!(LoopArgs, progress) as i32);
            } else if !function.result.is_plain() {
                // The failing step has dropped the sum, so its place must no longer own it.
                let place = this.code.use_var(cursor);
                let null = this.word(0);
                for offset in function.result.handles() {
                    this.code.ins().store(TRUSTED, null, place, *offset as i32);
                }
            }
        });
    }

    /// Writes a loop over `start..end`, and gives the values that it carries out of its last turn. `turn` writes the
    /// body: it takes the position and the carried values, and gives the next ones, or `None` if it always fails.
    fn count_up(
        &mut self,
        start: Value,
        end: Value,
        carried: &[Value],
        turn: impl FnOnce(&mut Self, Value, Vec<Value>) -> Option<Vec<Value>>,
    ) -> Vec<Value> {
        let carried_types: Vec<_> = carried.iter().map(|value| self.code.func.dfg.value_type(*value)).collect();
        let top = self.new_block([types::I64].into_iter().chain(carried_types.clone()));
        let done = self.new_block(carried_types);
        let go_on = |this: &mut Self, position: Value, carried: &[Value]| {
            let more = this.code.ins().icmp(IntCC::UnsignedLessThan, position, end);
            this.code.ins().brif(more, top, &block_args(&[&[position], carried].concat()), done, &block_args(carried));
        };
        go_on(self, start, carried);
        self.code.switch_to_block(top);
        let params = self.code.block_params(top).to_vec();
        if let Some(carried) = turn(self, params[0], params[1..].to_vec()) {
            let next = self.code.ins().iadd_imm_s(params[0], 1);
            go_on(self, next, &carried);
        }
        self.code.switch_to_block(done);
        self.code.block_params(done).to_vec()
    }

    fn input_at(&mut self, input: &Input, position: Value) -> Vec<Value> {
        match input {
            Input::Fixed(leaves) => leaves.clone(),
            Input::Column(ty, base) => {
                let place = self.element(*base, position, ty.size());
                self.load(*ty, place, 0)
            }
        }
    }

    /// The operator's result for the inputs at a position, added to `sum` if there is one.
    fn apply(
        &mut self,
        kernel: &Kernel,
        inputs: &[Input],
        position: Value,
        sum: Option<Vec<Value>>,
    ) -> Option<Vec<Value>> {
        let mut args: Vec<Vec<Value>> = sum.into_iter().chain([kernel.captures.clone()]).collect();
        inputs.iter().for_each(|input| args.push(self.input_at(input, position)));
        self.body(args)
    }

    /// The address of the sum at a position of the output. It is also noted for use on failure.
    fn place_of_sum(&mut self, kernel: &Kernel, position: Value) -> Value {
        let place = self.element(kernel.out, position, self.function.result.size());
        self.code.def_var(kernel.cursor, place);
        place
    }

    /// Adds the result at a position to the value at its target, and gives the target.
    fn add_at_target(&mut self, kernel: &Kernel, inputs: &[Input], targets: Value, position: Value) -> Option<Value> {
        let ty = self.function.result;
        let target = self.element(targets, position, size_of::<u32>());
        let target = self.code.ins().uload32(TRUSTED, target, 0);
        let place = self.place_of_sum(kernel, target);
        let sum = self.load(ty, place, 0);
        let sum = self.apply(kernel, inputs, position, Some(sum))?;
        self.store(ty, &sum, place, 0);
        Some(target)
    }

    /// Stores results several at a time, until too few are left or one would fail, and gives how many it has stored.
    /// It writes nothing, and gives `None`, if the function or its inputs do not suit.
    fn store_in_lanes(&mut self, kernel: &Kernel, zero: Value, count: Value) -> Option<Value> {
        let result = self.function.result;
        let suits = |input: &Input| !matches!(input, Input::Column(ty, _) if *ty != result);
        let register = lanes::register_for(self.function).filter(|_| kernel.inputs.iter().all(suits))?;
        let unaligned = MemFlagsData::new().with_notrap();
        let offsets = (0..REGISTERS_IN_A_TURN as i32).map(|number| number * register.bytes() as i32);
        let step = REGISTERS_IN_A_TURN as i64 * i64::from(register.lane_count());
        let [top, done] = [(); 2].map(|()| self.new_block([types::I64]));
        let stores = self.new_block([]);
        let end = self.code.ins().band_imm_s(count, -step);
        self.code.ins().brif(end, top, &block_args(&[zero]), done, &block_args(&[zero]));
        self.code.switch_to_block(top);
        let position = self.code.block_params(top)[0];
        let mut lanes = Lanes { emitter: self, register, failing: Vec::new() };
        let mut results = Vec::new();
        for offset in offsets.clone() {
            let captures = Input::Fixed(kernel.captures.clone());
            let read = |input: &Input| match input {
                Input::Fixed(leaves) => leaves.iter().map(|leaf| lanes.repeat(*leaf)).collect(),
                Input::Column(ty, base) => {
                    let place = lanes.emitter.element(*base, position, ty.size());
                    vec![lanes.emitter.code.ins().load(register, unaligned, place, offset)]
                }
            };
            let args = [&captures].into_iter().chain(&kernel.inputs).map(read).collect();
            results.push(lanes.body(args));
        }
        match lanes.failing.into_iter().reduce(|some, others| self.code.ins().bor(some, others)) {
            Some(failing) => {
                let fails = self.code.ins().vany_true(failing);
                self.code.ins().brif(fails, done, &block_args(&[position]), stores, &[]);
            }
            None => self.jump(stores, &[]),
        }
        self.code.switch_to_block(stores);
        let place = self.element(kernel.out, position, result.size());
        offsets.zip(results).for_each(|(offset, values)| _ = self.code.ins().store(unaligned, values, place, offset));
        let next = self.code.ins().iadd_imm_s(position, step);
        let more = self.code.ins().icmp(IntCC::UnsignedLessThan, next, end);
        self.code.ins().brif(more, top, &block_args(&[next]), done, &block_args(&[next]));
        self.code.switch_to_block(done);
        Some(self.code.block_params(done)[0])
    }

    fn store_loop(&mut self, kernel: &Kernel, zero: Value, count: Value) {
        let start = self.store_in_lanes(kernel, zero, count).unwrap_or(zero);
        self.count_up(start, count, &[], |this, position, _| {
            let place = this.element(kernel.out, position, this.function.result.size());
            this.code.def_var(kernel.cursor, position);
            let result = this.apply(kernel, &kernel.inputs, position, None)?;
            this.store(this.function.result, &result, place, 0);
            Some(Vec::new())
        });
    }

    fn accumulate_loop(&mut self, kernel: &Kernel, zero: Value, count: Value) {
        let targets = self.load_word(kernel.args, offset_of!(LoopArgs, targets));
        self.count_up(zero, count, &[], |this, position, _| {
            this.add_at_target(kernel, &kernel.inputs, targets, position).and(Some(Vec::new()))
        });
    }

    /// The start and the end of a run: two neighbouring words, `run * stride` bytes into `bounds`.
    fn bounds_at(&mut self, bounds: Value, run: Value, stride: usize) -> [Value; 2] {
        let place = self.element(bounds, run, stride);
        [0, 8].map(|offset| self.load_word(place, offset))
    }

    fn fold_loop(&mut self, kernel: &Kernel, zero: Value, count: Value) {
        let bounds = self.load_word(kernel.args, offset_of!(LoopArgs, bounds));
        let ty = self.function.result;
        let first = self.load_word(bounds, 0);
        self.count_up(zero, count, &[], |this, run, _| {
            let [start, end] =
                this.bounds_at(bounds, run, size_of::<usize>()).map(|bound| this.code.ins().isub(bound, first));
            let place = this.place_of_sum(kernel, run);
            let sum = this.load(ty, place, 0);
            let sum = this.count_up(start, end, &sum, |this, position, sum| {
                this.apply(kernel, &kernel.inputs, position, Some(sum))
            });
            this.store(ty, &sum, place, 0);
            Some(Vec::new())
        });
    }

    fn scatter_loop(&mut self, kernel: &Kernel, marking: Marking, zero: Value, count: Value) {
        let [bounds, targets, marks, list] = [
            offset_of!(LoopArgs, bounds),
            offset_of!(LoopArgs, targets),
            offset_of!(LoopArgs, marks),
            offset_of!(LoopArgs, list),
        ]
        .map(|offset| self.load_word(kernel.args, offset));
        let listed = self.count_up(zero, count, &[zero], |this, span, listed| {
            let [start, end] = this.bounds_at(bounds, span, size_of::<[usize; 2]>());
            let inputs = [Input::Fixed(this.input_at(&kernel.inputs[0], span)), kernel.inputs[1].clone()];
            Some(this.count_up(start, end, &listed, |this, position, listed| {
                let target = this.add_at_target(kernel, &inputs, targets, position)?;
                Some(vec![this.mark(marking, target, marks, list, listed[0])])
            }))
        });
        self.code.ins().store(TRUSTED, listed[0], kernel.args, offset_of!(LoopArgs, progress) as i32);
    }

    /// Records a target, and gives the list's new length. To avoid a branch, the target is always stored after the
    /// list's end, and the length grows only if it is new.
    fn mark(&mut self, marking: Marking, target: Value, marks: Value, list: Value, mut listed: Value) -> Value {
        let mark = self.code.ins().iadd(marks, target);
        if marking == Marking::List {
            let place = self.element(list, listed, size_of::<u32>());
            let was_marked = self.code.ins().uload8(types::I64, TRUSTED, mark, 0);
            self.code.ins().istore32(TRUSTED, target, place, 0);
            let is_new = self.code.ins().bxor_imm_u(was_marked, 1);
            listed = self.code.ins().iadd(listed, is_new);
        }
        if marking != Marking::None {
            let one = self.code.ins().iconst(types::I8, 1);
            self.code.ins().store(TRUSTED, one, mark, 0);
        }
        listed
    }
}
