//! Marks each slice of a column whose values nothing reads. Many such slices earn a transpose, and that of the pattern
//! alone costs half as much.

use super::Options;
use crate::ir::{Module, Op, Stmt, Var};
use gbc_runtime::kernels::Finish;
use gbc_runtime::native::Callee;
use gbc_runtime::steps::{Operands, Step, TailStep};

pub fn run(module: &mut Module, _: Options) {
    let is_column = |stmt: &Stmt| matches!(stmt.op.step(), Some(Step::Slice(selection)) if selection.one_col);
    for id in module.reachable().functions {
        let function = &mut module.functions[id.0];
        if !function.body.any(&is_column) {
            continue;
        }
        let mut other_uses = function.use_counts();
        function.body.each_block(&mut |block| {
            block.stmts.iter().filter_map(read_for_its_pattern).for_each(|var| other_uses[var.0 as usize] -= 1);
        });
        function.body.each_block_mut(&mut |block| {
            for stmt in block.stmts.iter_mut().filter(|stmt| is_column(stmt)) {
                if let Op::Runtime(call) = &mut stmt.op
                    && let Callee::Array { step: Step::Slice(selection), .. } = &mut call.callee
                {
                    selection.values_are_unread = other_uses[stmt.outs[0].0 as usize] == 0;
                }
            }
        });
    }
}

/// The operand, if any, of which the step needs to know only where it has entries.
fn read_for_its_pattern(stmt: &Stmt) -> Option<Var> {
    match stmt.operands()? {
        Operands::Keys { vector } => Some(vector),
        Operands::Tail { step: TailStep { transform: None, finish: Finish::Count, .. }, array } => Some(array),
        Operands::Mask { marks, .. } => Some(marks),
        _ => None,
    }
}
