//! One IR function as Cranelift IR: values, control flow and failing.
//!
//! A value is its leaves, each in a machine value. A failure jumps to a chain of cold blocks that drop what the
//! function owns at that point, and then returns a failing status.

use super::jit::Jit;
use crate::ir::{self, Constant, Function, Label, Op, Role, SiteId, Stmt, Target, Var};
use crate::types::operation::Prim;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, BlockArg, InstBuilder, MemFlagsData, StackSlotData, StackSlotKind, Value, types};
use cranelift_frontend::FunctionBuilder;
use gbc_runtime::native::bare::{Bare, Fault};
use gbc_runtime::value::{Kind, Leaf, Type};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

pub(super) const TRUSTED: MemFlagsData = MemFlagsData::trusted();

pub(super) fn machine_type(leaf: Leaf) -> types::Type {
    match leaf {
        Leaf::Byte => types::I8,
        Leaf::Word | Leaf::Handle => types::I64,
        Leaf::Float => types::F64,
        Leaf::F32 => types::F32,
    }
}

pub(super) fn leaf_types(ty: Type) -> impl Iterator<Item = types::Type> {
    ty.leaves().iter().map(|(_, leaf)| machine_type(*leaf))
}

/// A block that paths meet at, and what they own when they do. `None` while no path has arrived.
struct Join {
    block: Block,
    owned: Option<BTreeSet<Var>>,
}

pub(super) struct Emitter<'a> {
    pub jit: &'a mut Jit,
    pub code: FunctionBuilder<'a>,
    pub function: &'a Function,
    values: Vec<Vec<Value>>,
    owned: BTreeSet<Var>,
    /// For each open loop, its start and its end.
    loops: FxHashMap<Label, (Block, Join)>,
    /// The block that drops each set of variables. The empty set's is where every failure ends.
    cleanups: FxHashMap<Vec<Var>, Block>,
    pub ledger: Option<super::ledger::Ledger>,
    /// Cold blocks to fill once the rest is written.
    failures: Vec<(Block, Option<Fault>, SiteId, Block)>,
    pub stack_limit: Value,
    pub site: SiteId,
    /// While both sides of a branch are being computed, whether this one is the side that counts.
    pub counts_if: Option<Value>,
    /// The most operations that a branch may have for both its sides to be computed. It is higher in a kernel, where
    /// branches follow the data and would be mispredicted.
    pub most_speculated: usize,
    /// Room for the arguments and the result of one call at a time.
    scratch: cranelift_codegen::ir::StackSlot,
}

impl<'a> Emitter<'a> {
    pub fn new(jit: &'a mut Jit, mut code: FunctionBuilder<'a>, function: &'a Function) -> Emitter<'a> {
        let entry = code.create_block();
        code.append_block_params_for_function_params(entry);
        code.switch_to_block(entry);
        Emitter {
            stack_limit: code.block_params(entry)[0],
            scratch: code.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, 0, 3)),
            values: vec![Vec::new(); function.types.len()],
            owned: BTreeSet::new(),
            loops: FxHashMap::default(),
            cleanups: FxHashMap::default(),
            ledger: None,
            failures: Vec::new(),
            site: function.body.stmts.iter().map(|stmt| stmt.site).next().unwrap_or_default(),
            counts_if: None,
            most_speculated: 5,
            jit,
            code,
            function,
        }
    }

    pub fn whole_function(&mut self, first_by_address: bool) {
        let params = self.code.block_params(self.code.current_block().expect("the entry block")).to_vec();
        let (result, mut leaves) = (params[1], params[2..].iter().copied());
        let mut args = Vec::new();
        for (position, ty) in self.function.params.iter().map(|param| self.function.ty(*param)).enumerate() {
            args.push(match position {
                0 if first_by_address => self.load(ty, leaves.next().expect("an address"), 0),
                _ => leaves.by_ref().take(ty.leaves().len()).collect(),
            });
        }
        self.open_ledger();
        if self.function.body.any(&|stmt| matches!(stmt.op, Op::Call(_) | Op::CallValue)) {
            let position = self.code.ins().get_stack_pointer(types::I64);
            let is_too_deep = self.code.ins().icmp(IntCC::UnsignedLessThan, position, self.stack_limit);
            self.fail_if(is_too_deep, Some(Fault::Recursion));
            self.poll_interrupt();
        }
        // Only a kernel's loop hands over the sum; any other caller lends it.
        if self.function.role == Role::Accumulator {
            self.retain(self.function.ty(self.function.params[0]), &args[0]);
        }
        if let Some(value) = self.body(args) {
            self.store(self.function.result, &value, result, 0);
            self.return_status(0);
        }
        self.finish_failures(|this| this.on_whole_ledger(Bare::ReleaseAll));
    }

    pub fn return_status(&mut self, status: i64) {
        let status = self.code.ins().iconst(types::I32, status);
        self.code.ins().return_(&[status]);
    }

    /// Writes the function's body here, and gives its result unless it never has one.
    pub fn body(&mut self, args: Vec<Vec<Value>>) -> Option<Vec<Value>> {
        let function = self.function;
        function.params.iter().zip(args).for_each(|(param, leaves)| self.values[param.0 as usize] = leaves);
        if function.role == Role::Accumulator {
            self.own(&function.params[..1]);
        }
        let mut end = self.join(&[function.result]);
        self.block(&function.body, &mut end);
        self.enter(end).map(|block| self.code.block_params(block).to_vec())
    }

    pub fn leaves(&self, var: Var) -> Vec<Value> {
        self.values[var.0 as usize].clone()
    }

    pub fn all_leaves(&self, vars: &[Var]) -> Vec<Value> {
        vars.iter().flat_map(|var| self.leaves(*var)).collect()
    }

    fn define(&mut self, vars: &[Var], leaves: Vec<Value>) {
        let mut leaves = leaves.into_iter();
        for var in vars {
            self.values[var.0 as usize] = leaves.by_ref().take(self.function.ty(*var).leaves().len()).collect();
        }
    }

    fn own(&mut self, vars: &[Var]) {
        for &var in vars {
            if !self.function.ty(var).is_plain() {
                self.owned.insert(var);
                self.enter_in_ledger(var, true);
            }
        }
    }

    fn disown(&mut self, var: Var) {
        if self.owned.remove(&var) {
            self.enter_in_ledger(var, false);
        }
    }

    /// From here on, a failure does not drop what the statement takes over.
    pub fn hand_over(&mut self, stmt: &Stmt) {
        stmt.args.iter().enumerate().filter(|(at, _)| stmt.op.consumes(*at)).for_each(|(_, arg)| self.disown(*arg));
    }

    pub fn word(&mut self, value: impl TryInto<i64>) -> Value {
        self.code.ins().iconst(types::I64, value.try_into().ok().expect("an address or a size"))
    }

    pub fn load(&mut self, ty: Type, base: Value, offset: usize) -> Vec<Value> {
        let load =
            |&(at, leaf): &(usize, Leaf)| self.code.ins().load(machine_type(leaf), TRUSTED, base, (offset + at) as i32);
        ty.leaves().iter().map(load).collect()
    }

    pub fn store(&mut self, ty: Type, leaves: &[Value], base: Value, offset: usize) {
        for ((at, _), leaf) in ty.leaves().iter().zip(leaves) {
            self.code.ins().store(TRUSTED, *leaf, base, (offset + at) as i32);
        }
    }

    /// The address of scratch space for one call.
    pub fn scratch(&mut self, bytes: usize) -> Value {
        let slot = &mut self.code.func.sized_stack_slots[self.scratch];
        slot.size = slot.size.max(bytes.next_multiple_of(8) as u32);
        self.code.ins().stack_addr(types::I64, self.scratch, 0)
    }

    pub fn new_block(&mut self, params: impl IntoIterator<Item = types::Type>) -> Block {
        let block = self.code.create_block();
        params.into_iter().for_each(|ty| _ = self.code.append_block_param(block, ty));
        block
    }

    pub fn jump(&mut self, to: Block, values: &[Value]) {
        self.code.ins().jump(to, &block_args(values));
    }

    /// Gives `usual`, or, if the condition holds, what `rare` writes.
    pub fn rarely(
        &mut self,
        condition: Value,
        usual: &[Value],
        rare: impl FnOnce(&mut Self) -> Vec<Value>,
    ) -> Vec<Value> {
        let types: Vec<_> = usual.iter().map(|value| self.code.func.dfg.value_type(*value)).collect();
        let (cold, join) = (self.code.create_block(), self.new_block(types));
        self.code.set_cold_block(cold);
        self.code.ins().brif(condition, cold, &[], join, &block_args(usual));
        self.code.switch_to_block(cold);
        let values = rare(self);
        self.jump(join, &values);
        self.code.switch_to_block(join);
        self.code.block_params(join).to_vec()
    }

    /// The condition, or false on the side of a branch that does not count.
    pub fn where_it_counts(&mut self, condition: Value) -> Value {
        self.counts_if.map_or(condition, |counts| self.code.ins().band(condition, counts))
    }

    /// Fails with the fault, or with the error that a callee has raised, if the condition is not 0.
    pub fn fail_if(&mut self, condition: Value, fault: Option<Fault>) {
        // Whether this side counts is asked only once the condition has held, which keeps it out of the hot path.
        if let Some(counts) = self.counts_if.take_if(|_| fault.is_some()) {
            self.rarely(condition, &[], |this| {
                this.fail_if(counts, fault);
                this.code.set_cold_block(this.code.current_block().expect("the block after the test"));
                Vec::new()
            });
            self.counts_if = Some(counts);
            return;
        }
        let (failure, next) = (self.code.create_block(), self.code.create_block());
        self.code.ins().brif(condition, failure, &[], next, &[]);
        self.code.switch_to_block(next);
        let cleanup =
            self.cleanup(if self.ledger.is_some() { Vec::new() } else { self.owned.iter().copied().collect() });
        self.failures.push((failure, fault, self.site, cleanup));
    }

    fn cleanup(&mut self, owned: Vec<Var>) -> Block {
        *self.cleanups.entry(owned).or_insert_with(|| self.code.create_block())
    }

    /// Writes the cold blocks. `last` adds to the one that all failures end in.
    pub fn finish_failures(&mut self, last: impl FnOnce(&mut Self)) {
        for (block, fault, site, cleanup) in std::mem::take(&mut self.failures) {
            self.start_cold(block);
            if let Some(fault) = fault {
                let fault = self.word(fault as u64);
                self.call_bare(Bare::Raise, &[fault], None);
            }
            let site = self.word(self.jit.settings.first_site + site.0);
            self.call_bare(Bare::Trace, &[site], None);
            self.jump(cleanup, &[]);
        }
        let mut unwritten: Vec<Vec<Var>> = self.cleanups.keys().cloned().collect();
        unwritten.sort_unstable();
        while let Some(mut owned) = unwritten.pop() {
            let (block, Some(newest)) = (self.cleanups[&owned], owned.pop()) else { continue };
            self.start_cold(block);
            self.release(self.function.ty(newest), &self.leaves(newest));
            if !self.cleanups.contains_key(&owned) {
                unwritten.push(owned.clone());
            }
            let rest = self.cleanup(owned);
            self.jump(rest, &[]);
        }
        if let Some(&end) = self.cleanups.get(&Vec::new()) {
            self.start_cold(end);
            last(self);
            self.return_status(1);
        }
    }

    fn start_cold(&mut self, block: Block) {
        self.code.set_cold_block(block);
        self.code.switch_to_block(block);
    }

    fn poll_interrupt(&mut self) {
        let flag = self.address(gbc_runtime::interrupt::REQUESTED.as_ptr() as usize);
        let requested = self.code.ins().atomic_load(types::I8, TRUSTED, flag);
        self.fail_if(requested, Some(Fault::Interrupted));
    }

    fn join(&mut self, types: &[Type]) -> Join {
        Join { block: self.new_block(types.iter().flat_map(|ty| leaf_types(*ty))), owned: None }
    }

    /// Goes on at the join, if any path has arrived there.
    fn enter(&mut self, join: Join) -> Option<Block> {
        self.owned = join.owned?;
        self.code.switch_to_block(join.block);
        Some(join.block)
    }

    fn block(&mut self, block: &ir::Block, end: &mut Join) {
        if !block.stmts.iter().all(|stmt| self.stmt(stmt)) {
            return;
        }
        if let Target::Continue(_) = block.exit {
            self.poll_interrupt();
        }
        let values = self.all_leaves(&block.values);
        block.values.iter().for_each(|value| self.disown(*value));
        let join = match block.exit {
            Target::Yield => end,
            Target::Break(label) => &mut self.loops.get_mut(&label).expect("an open loop").1,
            Target::Continue(label) => return self.jump(self.loops[&label].0, &values),
            Target::Never => {
                self.code.ins().trap(cranelift_codegen::ir::TrapCode::unwrap_user(1));
                return;
            }
        };
        join.owned = Some(self.owned.clone());
        let target = join.block;
        self.jump(target, &values);
    }

    /// Whether the statement can end.
    pub fn stmt(&mut self, stmt: &Stmt) -> bool {
        if !matches!(stmt.op, Op::Clone | Op::Drop) {
            self.site = stmt.site;
        }
        let leaves = match &stmt.op {
            Op::If(blocks) if self.counts_if.is_some() || self.cost_of_both(stmt).is_some() => {
                self.both_sides(self.leaves(stmt.args[0])[0], blocks)
            }
            Op::If(_) | Op::Loop { .. } => match self.control(stmt) {
                Some(end) => self.code.block_params(end).to_vec(),
                None => return false,
            },
            _ => self.operation(stmt),
        };
        self.hand_over(stmt);
        self.define(&stmt.outs, leaves);
        if !stmt.op.lends() {
            self.own(&stmt.outs);
        }
        true
    }

    fn control(&mut self, stmt: &Stmt) -> Option<Block> {
        let mut end = self.join(&stmt.outs.iter().map(|out| self.function.ty(*out)).collect::<Vec<_>>());
        let args = self.all_leaves(&stmt.args);
        if let Op::Loop { label, params, body, .. } = &stmt.op {
            let start = self.join(&params.iter().map(|param| self.function.ty(*param)).collect::<Vec<_>>()).block;
            self.hand_over(stmt);
            self.jump(start, &args);
            self.code.switch_to_block(start);
            self.define(params, self.code.block_params(start).to_vec());
            self.own(params);
            self.loops.insert(*label, (start, Join { block: end.block, owned: None }));
            self.block(body, &mut end);
            end.owned = end.owned.or(self.loops.remove(label).and_then(|(_, broken)| broken.owned));
        } else {
            let (sides, owned) = ([self.code.create_block(), self.code.create_block()], self.owned.clone());
            self.code.ins().brif(args[0], sides[0], &[], sides[1], &[]);
            for (side, block) in sides.into_iter().zip(stmt.op.blocks()) {
                if block.exit == Target::Never {
                    self.code.set_cold_block(side);
                }
                self.code.switch_to_block(side);
                self.owned = owned.clone();
                self.block(block, &mut end);
            }
        }
        self.enter(end)
    }

    fn operation(&mut self, stmt: &Stmt) -> Vec<Value> {
        let (args, function) = (self.all_leaves(&stmt.args), self.function);
        let (first, result) = (|| function.ty(stmt.args[0]), || function.ty(stmt.outs[0]));
        match &stmt.op {
            Op::Const(constant) => self.constant(constant, result()),
            Op::Record | Op::Unpack { .. } => args,
            Op::Prim(prim @ (Prim::Eq | Prim::Ne | Prim::Lt | Prim::Le)) => vec![self.compare(*prim, first(), &args)],
            Op::Prim(prim) => vec![self.arithmetic(*prim, (first(), result()), &args)],
            Op::Extended(prim, infinities) => vec![self.extended(*prim, *infinities, args[0], args[1])],
            Op::Offset(by) => vec![self.code.ins().iadd_imm_s(args[0], *by)],
            Op::Below => vec![self.code.ins().icmp(IntCC::UnsignedLessThan, args[0], args[1])],
            Op::Len => vec![self.len(args[0])],
            Op::Item => self.item(result(), args[0], args[1]),
            Op::Push => vec![self.push(first().item(), args[0], &args[1..])],
            Op::Replace => vec![self.replace(first().item(), args[0], args[1], &args[2..])],
            Op::Concat { .. } | Op::Union | Op::Distinct => vec![self.of_sequences(stmt)],
            Op::Call(id) => self.call(*id, &args, result()),
            Op::Closure(id) => vec![self.closure(*id, first(), &args)],
            Op::CallValue => self.call_value(args[0], &args[1..], result()),
            Op::Runtime(call) => self.runtime_call(stmt, call),
            Op::Clone => {
                self.retain(first(), &args);
                args
            }
            Op::Drop => {
                self.release(first(), &args);
                Vec::new()
            }
            Op::If(_) | Op::Loop { .. } => unreachable!("control flow is no operation"),
        }
    }

    fn constant(&mut self, constant: &Constant, ty: Type) -> Vec<Value> {
        match constant {
            Constant::Bool(value) => vec![self.code.ins().iconst(types::I8, i64::from(*value))],
            Constant::Int(value) => vec![self.word(*value)],
            Constant::Float(bits) => vec![self.float(f64::from_bits(*bits), *ty.kind() == Kind::F32)],
            Constant::Ip(address) => address.words().map(|word| self.word(word as i64)).into(),
            Constant::Str(_) | Constant::Cell(_) | Constant::Items(_) => {
                let address = self.jit.objects.constant(constant, ty);
                vec![self.address(address)]
            }
            Constant::Empty => leaf_types(ty)
                .map(|ty| if ty.is_float() { self.float(0.0, ty == types::F32) } else { self.code.ins().iconst(ty, 0) })
                .collect(),
        }
    }

    fn float(&mut self, value: f64, is_single: bool) -> Value {
        if is_single { self.code.ins().f32const(value as f32) } else { self.code.ins().f64const(value) }
    }

    /// An address in this process. A listing shows 0 for it, so that it reads the same on every run.
    pub fn address(&mut self, address: usize) -> Value {
        self.word(if self.jit.settings.lists_code { 0 } else { address })
    }
}

pub(super) fn block_args(values: &[Value]) -> Vec<BlockArg> {
    values.iter().copied().map(BlockArg::from).collect()
}
