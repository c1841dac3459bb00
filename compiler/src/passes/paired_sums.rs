//! Tells the runtime when both the rows and the columns of a matrix are about to be summed, so that one pass over its
//! entries can do both.

use super::{Barriers, Options};
use crate::ir::{Block, Constant, Module, Op, RuntimeCall, Stmt, Var};
use gbc_runtime::builtins::merging::sum_rows_and_cols;
use gbc_runtime::native::Callee;
use gbc_runtime::steps::{Operands, Step};
use gbc_runtime::value::Type;
use rustc_hash::{FxHashMap, FxHashSet};

pub fn run(module: &mut Module, _: Options) {
    let barriers = Barriers::new(module);
    for id in module.reachable().functions {
        let function = &mut module.functions[id.0];
        let mut body = std::mem::take(&mut function.body);
        body.each_block_mut(&mut |block| {
            for (at, matrix) in pairs_in(block, &barriers).into_iter().rev() {
                let op = Op::Runtime(RuntimeCall::native(&sum_rows_and_cols::NATIVE));
                let outs = vec![function.new_var(Type::unit())];
                block.stmts.insert(at, Stmt { outs, op, args: vec![matrix], site: block.stmts[at].site });
            }
        });
        function.body = body;
    }
}

/// Each matrix that is summed both ways, after the position of the first sum. The positions ascend.
fn pairs_in(block: &Block, barriers: &Barriers) -> Vec<(usize, Var)> {
    let mut layouts_by_key = FxHashSet::default();
    // Parts by key are the very matrix that was partitioned, until a step needs them apart.
    let mut partitioned = FxHashMap::default();
    let mut first_sums: FxHashMap<Var, (usize, Step)> = FxHashMap::default();
    let mut pairs = Vec::new();
    for (at, stmt) in block.stmts.iter().enumerate() {
        if barriers.holds_one(stmt) {
            first_sums.clear();
        }
        if matches!(&stmt.op, Op::Const(Constant::Str(by)) if by == b"rows" || by == b"cols") {
            layouts_by_key.insert(stmt.outs[0]);
        }
        let Some(Callee::Array { step, asked: None, .. }) = stmt.op.runtime_call().map(|call| call.callee) else {
            continue;
        };
        match stmt.operands() {
            Some(Operands::Partition { array, by, .. }) if layouts_by_key.contains(&by) => {
                partitioned.insert(stmt.outs[0], array);
            }
            Some(Operands::RowSums { matrix } | Operands::ColSums { matrix }) => {
                let matrix = partitioned.get(&matrix).copied().unwrap_or(matrix);
                let (first, first_step) = *first_sums.entry(matrix).or_insert((at, step));
                if first_step != step {
                    first_sums.remove(&matrix);
                    pairs.push((first, matrix));
                }
            }
            _ => {}
        }
    }
    pairs.sort_by_key(|(at, _)| *at);
    pairs
}
