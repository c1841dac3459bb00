//! The statements that have no blocks. Constants are written here, and each other kind is passed to its own method.

use super::emitter::{Emitter, leaf_types};
use crate::ir::{Constant, Op, Stmt};
use crate::types::operation::Prim;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{InstBuilder, Value, types};
use gbc_runtime::value::{Kind, Type};

impl Emitter<'_> {
    pub fn operation(&mut self, stmt: &Stmt) -> Vec<Value> {
        let args = self.all_leaves(&stmt.args);
        let function = self.function;
        // These types are found on demand, as a statement may have no argument or no result.
        let first = || function.ty(stmt.args[0]);
        let result = || function.ty(stmt.outs[0]);
        match &stmt.op {
            Op::Const(constant) => self.constant(constant, result()),
            Op::Record | Op::Unpack { .. } => args,
            Op::Prim(prim @ (Prim::Eq | Prim::Ne | Prim::Lt | Prim::Le)) => vec![self.compare(*prim, first(), &args)],
            Op::Prim(prim) => vec![self.arithmetic(*prim, first(), result(), &args)],
            Op::Extended(prim, infinities) => vec![self.extended(*prim, *infinities, args[0], args[1])],
            Op::Offset(by) => vec![self.code.ins().iadd_imm_s(args[0], *by)],
            Op::Below => vec![self.code.ins().icmp(IntCC::UnsignedLessThan, args[0], args[1])],
            Op::Len => vec![self.len(args[0])],
            Op::Item => self.item(result(), args[0], args[1]),
            Op::Push => vec![self.push(first().item(), args[0], &args[1..])],
            Op::Replace => vec![self.replace(first().item(), args[0], args[1], &args[2..])],
            Op::Concat { .. } | Op::Union | Op::Distinct => vec![self.sequence_operation(stmt)],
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
            Constant::Float(bits) => {
                let width = if *ty.kind() == Kind::F32 { types::F32 } else { types::F64 };
                vec![self.float(f64::from_bits(*bits), width)]
            }
            Constant::Ip(address) => address.words().map(|word| self.word(word as i64)).into(),
            Constant::Str(_) | Constant::Cell(_) | Constant::Items(_) => {
                let address = self.jit.objects.constant(constant, ty);
                vec![self.address(address)]
            }
            Constant::Empty => leaf_types(ty)
                .map(|ty| if ty.is_float() { self.float(0.0, ty) } else { self.code.ins().iconst(ty, 0) })
                .collect(),
        }
    }

    fn float(&mut self, value: f64, ty: types::Type) -> Value {
        if ty == types::F32 { self.code.ins().f32const(value as f32) } else { self.code.ins().f64const(value) }
    }
}
