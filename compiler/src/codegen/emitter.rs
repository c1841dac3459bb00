//! One IR function as Cranelift IR: its entry, its values and what it owns. A value is its leaves, each in a machine
//! value. The other files of this folder add what the statements need.

use super::control::OpenLoop;
use super::failures::Failures;
use super::jit::{Jit, Unit};
use super::ledger::Ownership;
use super::speculate::SCRIPT_SPECULATION_LIMIT;
use crate::ir::{Function, Label, Op, Role, SiteId, Stmt, Var};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, BlockArg, InstBuilder, MemFlagsData, StackSlotData, StackSlotKind, Value, types};
use cranelift_frontend::FunctionBuilder;
use gbc_runtime::native::bare::{Bare, Fault};
use gbc_runtime::value::{Leaf, Type};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

/// The flags of a load or a store that is aligned and cannot trap.
pub(super) const TRUSTED: MemFlagsData = MemFlagsData::trusted();

/// The status that a compiled function returns.
pub(super) enum Status {
    Succeeded = 0,
    /// The function has raised an error, or passes one on.
    Failed = 1,
}

/// A stack slot of this many bytes, aligned as a word is.
pub(super) fn word_aligned_slot(bytes: u32) -> StackSlotData {
    StackSlotData::new(StackSlotKind::ExplicitSlot, bytes, align_of::<u64>().ilog2() as u8)
}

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

pub(super) struct Emitter<'a> {
    pub jit: &'a mut Jit,
    pub code: FunctionBuilder<'a>,
    pub function: &'a Function,
    /// The leaves of each variable.
    pub values: Vec<Vec<Value>>,
    /// The variables that a failure at this point must drop, unless there is a ledger.
    pub owned: BTreeSet<Var>,
    pub loops: FxHashMap<Label, OpenLoop>,
    pub ledger: Option<super::ledger::Ledger>,
    pub homes: Option<super::homes::Homes>,
    pub failures: Failures,
    /// The lowest address that the stack may reach.
    pub stack_limit: Value,
    /// The site that a failure at this point adds to the error's trace.
    pub site: SiteId,
    /// While both sides of a branch are being computed, whether the condition chose the side that is being written.
    pub side_taken: Option<Value>,
    /// The most operations that a branch may have for both its sides to be computed.
    pub speculation_limit: usize,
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
            scratch: code.create_sized_stack_slot(word_aligned_slot(0)),
            values: vec![Vec::new(); function.types.len()],
            owned: BTreeSet::new(),
            loops: FxHashMap::default(),
            ledger: None,
            homes: None,
            failures: Failures::default(),
            site: function.body.stmts.first().map(|stmt| stmt.site).unwrap_or_default(),
            side_taken: None,
            speculation_limit: SCRIPT_SPECULATION_LIMIT,
            jit,
            code,
            function,
        }
    }

    /// Writes the function as a direct or an indirect unit. [`Unit`] gives the parameters of each.
    pub fn whole_function(&mut self, unit: Unit) {
        let params = self.code.block_params(self.code.current_block().expect("the entry block")).to_vec();
        let result = params[1];
        let mut leaves = params[2..].iter().copied();
        let mut args = Vec::new();
        for (position, ty) in self.function.params.iter().map(|param| self.function.ty(*param)).enumerate() {
            args.push(match position {
                0 if matches!(unit, Unit::Indirect(_)) => self.load(ty, leaves.next().expect("an address"), 0),
                _ => leaves.by_ref().take(ty.leaves().len()).collect(),
            });
        }
        self.open_homes();
        self.open_ledger();
        // Only a function that calls others can recurse, so only it checks the stack and Ctrl-C.
        if self.function.body.any(&|stmt| matches!(stmt.op, Op::Call(_) | Op::CallValue)) {
            let position = self.code.ins().get_stack_pointer(types::I64);
            let is_too_deep = self.code.ins().icmp(IntCC::UnsignedLessThan, position, self.stack_limit);
            self.fail_if(is_too_deep, Fault::Recursion);
            self.poll_interrupt();
        }
        // An accumulator's body owns the sum. A kernel's loop hands that over, but a call only lends it.
        if self.function.role == Role::Accumulator {
            self.retain(self.function.ty(self.function.params[0]), &args[0]);
        }
        if let Some(value) = self.body(args) {
            self.store(self.function.result, &value, result, 0);
            self.return_status(Status::Succeeded);
        }
        self.finish_failures(|this| this.on_whole_ledger(Bare::ReleaseAll));
    }

    pub fn return_status(&mut self, status: Status) {
        let status = self.code.ins().iconst(types::I32, status as i64);
        self.code.ins().return_(&[status]);
    }

    pub fn leaves(&mut self, var: Var) -> Vec<Value> {
        match self.home_of(var) {
            Some(home) => self.load(self.function.ty(var), home, 0),
            None => self.values[var.0 as usize].clone(),
        }
    }

    pub fn all_leaves(&mut self, vars: &[Var]) -> Vec<Value> {
        vars.iter().flat_map(|var| self.leaves(*var)).collect()
    }

    /// Deals the leaves out to the variables, in order.
    pub fn define(&mut self, vars: &[Var], leaves: Vec<Value>) {
        let mut leaves = leaves.into_iter();
        for &var in vars {
            let ty = self.function.ty(var);
            let own: Vec<Value> = leaves.by_ref().take(ty.leaves().len()).collect();
            if let Some(home) = self.home_of(var) {
                self.store(ty, &own, home, 0);
            }
            self.values[var.0 as usize] = own;
        }
    }

    pub fn own(&mut self, vars: &[Var]) {
        for &var in vars {
            if !self.function.ty(var).is_plain() && !self.write_in_ledger(var, Ownership::Gained) {
                self.owned.insert(var);
            }
        }
    }

    pub fn disown(&mut self, var: Var) {
        self.owned.remove(&var);
        self.write_in_ledger(var, Ownership::Lost);
    }

    /// From here on, a failure does not drop what the statement takes over.
    pub fn hand_over(&mut self, stmt: &Stmt) {
        stmt.args.iter().enumerate().filter(|(at, _)| stmt.op.consumes(*at)).for_each(|(_, arg)| self.disown(*arg));
    }

    /// A 64-bit constant.
    pub fn word(&mut self, value: impl TryInto<i64>) -> Value {
        self.code.ins().iconst(types::I64, value.try_into().ok().expect("an address or a size"))
    }

    pub fn load_word(&mut self, base: Value, offset: usize) -> Value {
        self.code.ins().load(types::I64, TRUSTED, base, offset as i32)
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

    /// Gives `usual`, unless the condition holds. Then it gives the results of the code that `rare` writes, which is
    /// kept out of the hot path.
    pub fn rarely(
        &mut self,
        condition: Value,
        usual: &[Value],
        rare: impl FnOnce(&mut Self) -> Vec<Value>,
    ) -> Vec<Value> {
        let types: Vec<_> = usual.iter().map(|value| self.code.func.dfg.value_type(*value)).collect();
        let cold = self.code.create_block();
        let join = self.new_block(types);
        self.code.set_cold_block(cold);
        self.code.ins().brif(condition, cold, &[], join, &block_args(usual));
        self.code.switch_to_block(cold);
        let values = rare(self);
        self.jump(join, &values);
        self.code.switch_to_block(join);
        self.code.block_params(join).to_vec()
    }

    /// An address in this process. A listing shows 0 for it, so that it reads the same on every run.
    pub fn address(&mut self, address: usize) -> Value {
        self.word(if self.jit.settings.lists_code { 0 } else { address })
    }
}

pub(super) fn block_args(values: &[Value]) -> Vec<BlockArg> {
    values.iter().copied().map(BlockArg::from).collect()
}
