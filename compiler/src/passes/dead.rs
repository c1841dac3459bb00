//! Removes what nothing uses: above all, arrays that need never be built.

use super::Options;
use crate::ir::{Block, Effects, Function, Op, Target, Var};

pub fn remove(function: &mut Function, options: Options) {
    let mut body = std::mem::take(&mut function.body);
    let removable = if options.fuse { Effects::ArrayWork } else { Effects::None };
    sweep(&mut body, function, removable, &mut vec![false; function.types.len()]);
    function.body = body;
}

/// Goes backwards, so that `used` is complete for a variable by the time that its definition is reached.
fn sweep(block: &mut Block, function: &Function, removable: Effects, used: &mut [bool]) {
    let mark = |vars: &[Var], used: &mut [bool]| vars.iter().for_each(|var| used[var.0 as usize] = true);
    mark(&block.values, used);
    let mut kept = Vec::with_capacity(block.stmts.len());
    while let Some(mut stmt) = block.stmts.pop() {
        let wanted: Vec<bool> = stmt.outs.iter().map(|out| used[out.0 as usize]).collect();
        if !wanted.contains(&true) && stmt.effects(function) <= removable {
            continue;
        }
        // A branch also loses the results that nothing uses.
        if let Op::If(blocks) = &mut stmt.op {
            let yielded = blocks.iter_mut().filter(|block| block.exit == Target::Yield).map(|block| &mut block.values);
            for vars in yielded.chain([&mut stmt.outs]) {
                let mut wanted = wanted.iter();
                vars.retain(|_| wanted.next() == Some(&true));
            }
        }
        stmt.op.blocks_mut().iter_mut().for_each(|block| sweep(block, function, removable, used));
        mark(&stmt.args, used);
        kept.push(stmt);
    }
    kept.reverse();
    block.stmts = kept;
}
