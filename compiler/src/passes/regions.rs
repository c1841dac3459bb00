//! Marks regions: chains of steps in which each result goes only to a later step of the same block. If such a result
//! is in parts, its step hands on a recipe for them, and the chain's last step takes each part through all the steps
//! in one task.

use super::{Barriers, Options};
use crate::ir::{Module, Op};
use gbc_runtime::native::Callee;
use rustc_hash::FxHashSet;

pub fn run(module: &mut Module, _: Options) {
    let barriers = Barriers::new(module);
    for id in module.reachable().functions {
        let function = &mut module.functions[id.0];
        let uses = function.use_counts();
        function.body.each_block_mut(&mut |block| {
            let mut wanted_by_steps = FxHashSet::default();
            for stmt in block.stmts.iter_mut().rev() {
                if barriers.holds_one(stmt) {
                    wanted_by_steps.clear();
                }
                if let Op::Runtime(call) = &mut stmt.op
                    && let Callee::Array { in_region, .. } = &mut call.callee
                {
                    *in_region = uses[stmt.outs[0].0 as usize] == 1 && wanted_by_steps.contains(&stmt.outs[0]);
                    wanted_by_steps.extend(stmt.args.iter().copied());
                }
            }
        });
    }
}
