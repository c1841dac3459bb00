//! In a kernel's function, heap values are made only on the branches that use them. So the set of paths of a term
//! that ⊕ is about to drop is never built.

use super::copy::{Copier, rename};
use super::{Options, with_function};
use crate::ir::{Block, Effects, Function, Module, Op, Role, Stmt, Var};

/// The largest function in which code is copied into branches, and the most statements that are moved in one. Both
/// bound compile time.
const MOST_STATEMENTS: usize = 500;

pub fn run(module: &mut Module, _: Options) {
    for id in module.reachable().functions {
        let function = module.function(id);
        if function.role != Role::Plain && !function.result.is_plain() && function.body.size() <= MOST_STATEMENTS {
            with_function(module, id, |_, function| {
                let mut body = std::mem::take(&mut function.body);
                let mut room = MOST_STATEMENTS;
                sink_in(&mut body, function, &mut room);
                function.body = body;
            });
        }
    }
}

fn is_used_in(block: &Block, vars: &[Var]) -> bool {
    let mut used = false;
    block.each_use(&mut |var| used |= vars.contains(&var));
    used
}

fn is_used_by(stmt: &Stmt, vars: &[Var]) -> bool {
    stmt.args.iter().any(|arg| vars.contains(arg)) || stmt.op.blocks().iter().any(|block| is_used_in(block, vars))
}

/// The position of the one statement from `start` on that uses the variables, if it is a branch with a way through
/// that does not.
fn sparing_branch(block: &Block, start: usize, vars: &[Var]) -> Option<usize> {
    let mut users = (start..block.stmts.len()).filter(|&position| is_used_by(&block.stmts[position], vars));
    let position = users.next()?;
    if users.next().is_some() {
        return None;
    }
    let stmt = &block.stmts[position];
    let is_yielded = block.values.iter().any(|value| vars.contains(value));
    let spares = |inner: &Block| !is_used_in(inner, vars) || sparing_branch(inner, 0, vars).is_some();
    let is_branch = matches!(stmt.op, Op::If(_)) && !vars.contains(&stmt.args[0]);
    (is_branch && !is_yielded && stmt.op.blocks().iter().any(spares)).then_some(position)
}

fn sink_in(block: &mut Block, function: &mut Function, room: &mut usize) {
    for position in (0..block.stmts.len()).rev() {
        let stmt = &block.stmts[position];
        let size = 1 + stmt.op.blocks().iter().map(Block::size).sum::<usize>();
        // Fields stay where they are, so that a record can still be taken apart before the branch.
        let is_movable =
            !matches!(stmt.op, Op::Unpack { .. }) && stmt.effects(function) == Effects::None && size <= *room;
        let Some(branch) = sparing_branch(block, position + 1, &stmt.outs).filter(|_| is_movable) else { continue };
        let stmt = block.stmts.remove(position);
        let types = function.types.clone();
        *room -= size;
        for inner in block.stmts[branch - 1].op.blocks_mut().iter_mut().filter(|inner| is_used_in(inner, &stmt.outs)) {
            let mut same_site = |site| site;
            let mut copier = Copier::new(&types, function, &mut same_site);
            let copy = copier.stmt(&stmt);
            rename(inner, &copier.vars);
            inner.stmts.insert(0, copy);
        }
    }
    for stmt in block.stmts.iter_mut().filter(|stmt| matches!(stmt.op, Op::If(_))) {
        stmt.op.blocks_mut().iter_mut().for_each(|inner| sink_in(inner, function, room));
    }
}
