//! Calls: of GBL functions, of closures, and of the runtime.

use super::emitter::Emitter;
use super::heap::PAYLOAD;
use super::jit::Unit;
use crate::ir::{FuncId, RuntimeCall, Stmt};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{FuncRef, InstBuilder, Value, types};
use cranelift_module::Module;
use gbc_runtime::native::Step;
use gbc_runtime::native::bare::Bare;
use gbc_runtime::value::{Header, Kind, Type};
use std::mem::offset_of;

impl Emitter<'_> {
    fn call_address(&mut self, address: Value, args: &[Value], result: Option<types::Type>) -> Vec<Value> {
        let params: Vec<_> = args.iter().map(|arg| self.code.func.dfg.value_type(*arg)).collect();
        let signature = self.jit.signature(params, result);
        let imported = self.code.func.dfg.signatures.iter().find(|(_, other)| **other == signature).map(|(id, _)| id);
        let signature = imported.unwrap_or_else(|| self.code.import_signature(signature));
        let call = self.code.ins().call_indirect(signature, address, args);
        self.code.inst_results(call).to_vec()
    }

    pub fn call_bare(&mut self, function: Bare, args: &[Value], result: Option<types::Type>) -> Vec<Value> {
        let address = self.address(function.address() as usize);
        self.call_address(address, args, result)
    }

    /// Calls a function of the runtime that returns a status, and fails if it does.
    pub fn call_fallible(&mut self, function: Bare, args: &[Value]) {
        let status = self.call_bare(function, args, Some(types::I32))[0];
        self.check_status(status);
    }

    fn reference(&mut self, unit: Unit) -> FuncRef {
        let id = self.jit.declare(unit);
        let reference = self.jit.module().declare_func_in_func(id, self.code.func);
        // A loop is compiled later than what it calls, and may land far from it.
        self.code.func.dfg.ext_funcs[reference].colocated = false;
        reference
    }

    /// Checks a call's status, and then loads its result from `place`.
    fn result_after(&mut self, status: Value, ty: Type, place: Value) -> Vec<Value> {
        self.check_status(status);
        self.load(ty, place, 0)
    }

    pub fn call(&mut self, id: FuncId, args: &[Value], result: Type) -> Vec<Value> {
        let callee = self.reference(Unit::Direct(id));
        let place = self.scratch(result.size());
        let call = self.code.ins().call(callee, &[&[self.stack_limit, place], args].concat());
        self.result_after(self.code.inst_results(call)[0], result, place)
    }

    /// A closure is a list of one item: its code's address, then what it captures.
    pub fn closure(&mut self, id: FuncId, captures: Type, leaves: &[Value]) -> Value {
        let callee = self.reference(Unit::Indirect(id));
        let empty = self.word(0);
        let address = self.code.ins().func_addr(types::I64, callee);
        self.push(Type::tuple(vec![Type::int(), captures]), empty, &[&[address], leaves].concat())
    }

    pub fn call_value(&mut self, closure: Value, args: &[Value], result: Type) -> Vec<Value> {
        let address = self.load_word(closure, PAYLOAD);
        let captures = self.code.ins().iadd_imm_s(closure, PAYLOAD as i64 + 8);
        let place = self.scratch(result.size());
        let args = [&[self.stack_limit, place, captures], args].concat();
        let status = self.call_address(address, &args, Some(types::I32))[0];
        self.result_after(status, result, place)
    }

    pub fn runtime_call(&mut self, stmt: &Stmt, call: &RuntimeCall) -> Vec<Value> {
        let first = stmt.args.first().map(|first| self.function.ty(*first).kind());
        if stmt.op.step() == Some(Step::Get) && matches!(first, Some(Kind::Vector { key, .. }) if *key == Type::int()) {
            return self.vector_entry(stmt, call);
        }
        self.enter_runtime(stmt, call)
    }

    fn enter_runtime(&mut self, stmt: &Stmt, call: &RuntimeCall) -> Vec<Value> {
        let arguments = Type::tuple(stmt.args.iter().map(|arg| self.function.ty(*arg)).collect());
        let result = self.function.ty(stmt.outs[0]);
        let id = self.jit.settings.first_site + stmt.site.0;
        let site = self.jit.objects.site(call, arguments, result, id);
        // The scratch space holds a record of the arguments, and then the result.
        let result_offset = arguments.size().next_multiple_of(8);
        let site = self.address(site);
        let record = self.scratch(result_offset + result.size());
        let leaves = self.all_leaves(&stmt.args);
        self.store(arguments, &leaves, record, 0);
        let place = self.code.ins().iadd_imm_s(record, result_offset as i64);
        let status = self.call_bare(Bare::Enter, &[site, record, place], Some(types::I32))[0];
        self.hand_over(stmt);
        self.result_after(status, result, place)
    }

    /// `v[k]` is common inside lambdas, so it tries two quick ways before the full call of the runtime: the table of a
    /// dense vector, and then [`Bare::Peek`].
    fn vector_entry(&mut self, stmt: &Stmt, call: &RuntimeCall) -> Vec<Value> {
        let value = self.function.ty(stmt.outs[0]);
        let args = self.all_leaves(&stmt.args);
        // A dense vector's header has the length of its table of values and, in place of a capacity, its address.
        let len = self.load_word(args[0], offset_of!(Header, len));
        let table = self.load_word(args[0], offset_of!(Header, capacity));
        let is_outside = self.code.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, args[1], len);
        let place = self.element(table, args[1], value.size());
        let place = self.rarely(is_outside, &[place], |this| this.call_bare(Bare::Peek, &args, Some(types::I64)))[0];
        let found = self.code.create_block();
        let missed = self.code.create_block();
        let end = self.new_block(super::emitter::leaf_types(value));
        self.code.ins().brif(place, found, &[], missed, &[]);
        self.code.switch_to_block(found);
        let leaves = self.load(value, place, 0);
        self.retain(value, &leaves);
        self.jump(end, &leaves);
        self.code.set_cold_block(missed);
        self.code.switch_to_block(missed);
        let leaves = self.enter_runtime(stmt, call);
        self.jump(end, &leaves);
        self.code.switch_to_block(end);
        self.code.block_params(end).to_vec()
    }
}
