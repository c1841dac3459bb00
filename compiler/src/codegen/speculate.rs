//! Short branches without jumps: both sides are computed, and the result is selected.

use super::emitter::Emitter;
use crate::ir::{self, Op, Stmt, Target};
use crate::types::operation::Prim;
use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::{InstBuilder, InstructionData, MemFlagsData, Opcode, Value};

/// The most operations that a branch may have for both its sides to be computed. It trades the work wasted on one side
/// against the cost of a mispredicted jump.
pub(super) const SCRIPT_SPECULATION_LIMIT: usize = 5;
/// The limit is higher in a kernel, where branches follow the data and would be mispredicted.
pub(super) const KERNEL_SPECULATION_LIMIT: usize = 12;

impl Emitter<'_> {
    /// The number of operations in a statement, counting both sides of a branch. It is `None` unless they are few,
    /// cheap, and harmless on the side that is not taken.
    pub fn speculation_cost(&self, stmt: &Stmt) -> Option<usize> {
        use Prim::*;
        let is_plain = stmt.args.iter().chain(&stmt.outs).all(|var| self.function.ty(*var).is_plain());
        let cost = match &stmt.op {
            _ if !is_plain => return None,
            Op::Const(_) | Op::Record | Op::Unpack { .. } => 0,
            Op::Prim(Add | Sub | Mul | Neg | Abs | Min | Max | Not | Eq | Ne | Lt | Le | BitAnd | BitOr | BitXor) => 1,
            Op::Prim(ShiftRight) | Op::Offset(_) | Op::Below => 1,
            // It also tests for infinities.
            Op::Extended(..) => 3,
            Op::If(blocks) if blocks.iter().all(|block| block.exit == Target::Yield) => {
                let inner = blocks.iter().flat_map(|block| &block.stmts).map(|stmt| self.speculation_cost(stmt));
                let selects: usize = stmt.outs.iter().map(|out| self.function.ty(*out).leaves().len()).sum();
                inner.sum::<Option<usize>>()? + selects
            }
            _ => return None,
        };
        (cost <= self.speculation_limit).then_some(cost)
    }

    /// Computes both sides of a branch, and selects the results of the one that the condition takes.
    pub fn speculate(&mut self, condition: Value, blocks: &[ir::Block; 2]) -> Vec<Value> {
        let outer = self.side_taken;
        let opposite = self.code.ins().bxor_imm_u(condition, 1);
        let [then, otherwise] = [(condition, &blocks[0]), (opposite, &blocks[1])].map(|(side, block)| {
            self.side_taken = Some(self.and_side_taken(side));
            block.stmts.iter().for_each(|stmt| _ = self.stmt(stmt));
            self.side_taken = outer;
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

    /// Selects without a jump. Cranelift would jump to select between floats, unless that is a min or a max, so other
    /// floats are selected as bits.
    fn select(&mut self, condition: Value, then: Value, otherwise: Value) -> Value {
        let ty = self.code.func.dfg.value_type(then);
        let compared = self.as_less_than(condition);
        // The first field of a lexicographic min is `if a < b { a } else if b < a { b } else { a }`. The inner select
        // already gives `a` when `a < b`, so the outer one is not needed.
        let is_redundant = match (compared, self.definition(otherwise)) {
            (Some([a, b]), Some(InstructionData::Ternary { opcode: Opcode::Select, args })) => {
                let [inner_condition, _, inner_otherwise] = args;
                inner_otherwise == then && self.as_less_than(inner_condition) == Some([b, a])
            }
            _ => false,
        };
        if then == otherwise || is_redundant {
            return otherwise;
        }
        let is_min_or_max = compared == Some([then, otherwise]) || compared == Some([otherwise, then]);
        if !ty.is_float() || is_min_or_max {
            return self.code.ins().select(condition, then, otherwise);
        }
        let [then, otherwise] =
            [then, otherwise].map(|float| self.code.ins().bitcast(ty.as_int(), MemFlagsData::new(), float));
        let bits = self.code.ins().select(condition, then, otherwise);
        self.code.ins().bitcast(ty, MemFlagsData::new(), bits)
    }
}
