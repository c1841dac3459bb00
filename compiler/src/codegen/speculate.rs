//! Short branches without jumps: both sides are computed, and the result is selected.

use super::emitter::Emitter;
use crate::ir::{self, Op, Stmt, Target};
use crate::types::operation::Prim;
use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::{InstBuilder, InstructionData, MemFlagsData, Opcode, Value};

impl Emitter<'_> {
    /// The operations in both sides of a branch, if they are few, cheap, and harmless where they do not count.
    pub fn cost_of_both(&self, stmt: &Stmt) -> Option<usize> {
        use Prim::*;
        let is_plain = stmt.args.iter().chain(&stmt.outs).all(|var| self.function.ty(*var).is_plain());
        let cost = match &stmt.op {
            _ if !is_plain => return None,
            Op::Const(_) | Op::Record | Op::Unpack { .. } => 0,
            Op::Prim(Add | Sub | Mul | Neg | Abs | Min | Max | Not | Eq | Ne | Lt | Le | BitAnd | BitOr | BitXor) => 1,
            Op::Prim(ShiftRight) | Op::Offset(_) | Op::Below => 1,
            Op::Extended(..) => 3,
            Op::If(blocks) if blocks.iter().all(|block| block.exit == Target::Yield) => {
                let inner = blocks.iter().flat_map(|block| &block.stmts).map(|stmt| self.cost_of_both(stmt));
                inner.sum::<Option<usize>>()?
                    + stmt.outs.iter().map(|out| self.function.ty(*out).leaves().len()).sum::<usize>()
            }
            _ => return None,
        };
        (cost <= self.most_speculated).then_some(cost)
    }

    pub fn both_sides(&mut self, condition: Value, blocks: &[ir::Block; 2]) -> Vec<Value> {
        let (outer, opposite) = (self.counts_if, self.code.ins().bxor_imm_u(condition, 1));
        let [then, otherwise] = [(condition, &blocks[0]), (opposite, &blocks[1])].map(|(side, block)| {
            self.counts_if = Some(self.where_it_counts(side));
            block.stmts.iter().for_each(|stmt| _ = self.stmt(stmt));
            self.counts_if = outer;
            self.all_leaves(&block.values)
        });
        then.into_iter().zip(otherwise).map(|(then, otherwise)| self.select(condition, then, otherwise)).collect()
    }

    fn definition(&self, value: Value) -> Option<InstructionData> {
        self.code.func.dfg.value_def(value).inst().map(|inst| self.code.func.dfg.insts[inst])
    }

    /// `[a, b]` if the condition is `a < b` on floats.
    fn as_less_than(&self, condition: Value) -> Option<[Value; 2]> {
        match self.definition(condition)? {
            InstructionData::FloatCompare { cond: FloatCC::LessThan, args, .. } => Some(args),
            _ => None,
        }
    }

    /// Cranelift selects between floats with a jump, but for a min or a max. So others are selected as bits.
    fn select(&mut self, condition: Value, then: Value, otherwise: Value) -> Value {
        let (ty, compared) = (self.code.func.dfg.value_type(then), self.as_less_than(condition));
        // The first field of a lexicographic min is `if a < b { a } else if b < a { b } else { a }`.
        let is_settled = matches!(self.definition(otherwise), Some(InstructionData::Ternary { opcode: Opcode::Select, args })
            if args[2] == then && compared.is_some_and(|[a, b]| self.as_less_than(args[0]) == Some([b, a])));
        if then == otherwise || is_settled {
            return otherwise;
        }
        if !ty.is_float() || compared == Some([then, otherwise]) || compared == Some([otherwise, then]) {
            return self.code.ins().select(condition, then, otherwise);
        }
        let [then, otherwise] =
            [then, otherwise].map(|float| self.code.ins().bitcast(ty.as_int(), MemFlagsData::new(), float));
        let bits = self.code.ins().select(condition, then, otherwise);
        self.code.ins().bitcast(ty, MemFlagsData::new(), bits)
    }
}
