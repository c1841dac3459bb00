//! Turns `for w in windows(…) { total += w.matrix }` into one sum of the events. Where each window ends then no longer
//! matters, so each rank of a job can read its own share of the files.

use super::Options;
use crate::ir::{Block, Function, Module, Op, RuntimeCall, Stmt, Target, Var};
use gbc_runtime::builtins::streams::{stream_next, stream_open, sum_of_windows};
use gbc_runtime::native::{Callee, Native};
use gbc_runtime::steps::Step;

pub fn run(module: &mut Module, _: Options) {
    for id in module.reachable().functions {
        let function = &mut module.functions[id.0];
        let mut body = std::mem::take(&mut function.body);
        body.each_block_mut(&mut |block| (1..block.stmts.len()).for_each(|at| rewrite(function, block, at)));
        function.body = body;
    }
}

fn calls(stmt: &Stmt, native: &'static Native) -> bool {
    stmt.op.runtime_call().is_some_and(|call| call.callee == Callee::Named(native))
}

/// The step that adds each window's matrix to the loop's only variable, if the loop does nothing else.
fn only_addition<'a>(repeated: &'a Stmt, cursor: Var, function: &Function) -> Option<&'a Stmt> {
    let Op::Loop { label, params, body, .. } = &repeated.op else { return None };
    let ([total], [next, unwrap, stop, fields, add]) = (&params[..], &body.stmts[..]) else { return None };
    let takes_next = calls(next, &stream_next::NATIVE) && next.args == [cursor] && unwrap.args == next.outs;
    let (true, [has_window, window]) = (takes_next, &unwrap.outs[..]) else { return None };
    let leaving = Block { stmts: Vec::new(), exit: Target::Break(*label), values: vec![*total] };
    let stops_at_end = stop.args == [*has_window] && stop.op == Op::If(Box::new([Block::default(), leaving]));
    let is_unpacked = matches!(fields.op, Op::Unpack { .. }) && fields.args == [*window];
    let matrix = *fields.outs.iter().find(|field| function.ty(**field).is_array())?;
    let adds = add.op.step() == Some(Step::Add) && (add.args == [*total, matrix] || add.args == [matrix, *total]);
    let goes_on = body.exit == Target::Continue(*label) && body.values == add.outs;
    (stops_at_end && is_unpacked && adds && goes_on).then_some(add)
}

/// Rewrites the loop at this position, and the statement before it that opens its stream.
fn rewrite(function: &mut Function, block: &mut Block, at: usize) {
    let [open, repeated] = &mut block.stmts[at - 1..=at] else { unreachable!("two statements") };
    if !calls(open, &stream_open::NATIVE) {
        return;
    }
    let Some(add) = only_addition(repeated, open.outs[0], function).cloned() else { return };
    let semirings = add.op.runtime_call().map(|call| call.semirings.clone()).unwrap_or_default();
    open.op = Op::Runtime(RuntimeCall { semirings, ..RuntimeCall::native(&sum_of_windows::NATIVE) });
    open.outs = vec![function.new_var(function.ty(add.outs[0]))];
    *repeated = Stmt { outs: repeated.outs.clone(), args: vec![repeated.args[0], open.outs[0]], ..add };
}
