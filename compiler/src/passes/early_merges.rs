//! Merges a sum of files or of a list as soon as it is made, if a later step is sure to merge it or a loop multiplies
//! by it. The steps before that one cost less on the sum, and the parts need not be kept beside it.

use super::Options;
use super::copy::rename;
use crate::ir::{Block, Constant, Function, Module, Op, RuntimeCall, Stmt, Var};
use gbc_runtime::builtins::merging::{drop_parts, merge_early};
use gbc_runtime::native::{Native, Role};
use gbc_runtime::steps::rules::Operation;
use gbc_runtime::steps::{Class, Step};
use rustc_hash::FxHashMap;

pub fn run(module: &mut Module, _: Options) {
    for id in module.reachable().functions {
        let function = &mut module.functions[id.0];
        let mut body = std::mem::take(&mut function.body);
        body.each_block_mut(&mut |block| {
            for at in (0..block.stmts.len()).rev() {
                if let Some(native) = merge_after(block, at) {
                    insert(native, function, block, at);
                }
            }
        });
        function.body = body;
    }
}

/// Whether the statement at this position is a `load` that is taken to give a whole array, as the plan takes it.
pub(super) fn loads_one_part(block: &Block, at: usize) -> bool {
    let load = &block.stmts[at];
    let is_its_path = |stmt: &Stmt| {
        let Op::Const(Constant::Str(path)) = &stmt.op else { return false };
        stmt.outs[0] == load.args[0] && !String::from_utf8_lossy(path).contains(".tar")
    };
    load.op.role() == Some(Role::LoadsFiles) && block.stmts[..at].iter().rev().any(is_its_path)
}

/// Whether the step merges the array if that is in overlapping parts.
fn merges(stmt: &Stmt, array: Var) -> bool {
    let (values, _) = stmt.values_and_captures();
    let Some((step, position)) = stmt.op.step().zip(values.iter().position(|value| *value == array)) else {
        return false;
    };
    let is_repeated = values[position + 1..].contains(&array);
    match step.class() {
        Class::Whole | Class::RoutedOnRanks(_) | Class::Splits => true,
        Class::Routed(Operation::Add) | Class::Joins | Class::Invisible => false,
        class @ Class::Routed(_) => is_repeated || !class.is_linear_in(position),
        class @ Class::Product(_, None) if stmt.factors().len() == 2 => {
            is_repeated || position > 1 || !class.is_linear_in(position)
        }
        Class::Product(..) | Class::Relaxes(_) => false,
    }
}

/// Whether it is a loop with a product by the array. Each turn would make a result for every part, and then add those.
fn multiplies_repeatedly(stmt: &Stmt, array: Var) -> bool {
    let multiplies = |inner: &Stmt| {
        inner.args.contains(&array)
            && matches!(inner.op.step().map(Step::class), Some(Class::Product(..) | Class::Relaxes(_)))
    };
    let is_such_a_loop = |stmt: &Stmt| stmt.op.repeats() && stmt.op.blocks()[0].any(&multiplies);
    is_such_a_loop(stmt) || stmt.op.blocks().iter().any(|block| block.any(&is_such_a_loop))
}

/// The native that should merge the result of the statement at this position, if any.
fn merge_after(block: &Block, at: usize) -> Option<&'static Native> {
    let source = &block.stmts[at];
    let is_load = source.op.role() == Some(Role::LoadsFiles) && !loads_one_part(block, at);
    if !is_load && source.op.step() != Some(Step::SumOfList) {
        return None;
    }
    let array = source.outs[0];
    let mut is_used_before = false;
    for stmt in &block.stmts[at + 1..] {
        if merges(stmt, array) {
            return if is_used_before { Some(&merge_early::NATIVE) } else { is_load.then_some(&drop_parts::NATIVE) };
        }
        if is_load && multiplies_repeatedly(stmt, array) {
            return Some(&merge_early::NATIVE);
        }
        is_used_before |= stmt.op.step() != Some(Step::Finish) && stmt.free_variables().contains(&array);
    }
    None
}

fn insert(native: &'static Native, function: &mut Function, block: &mut Block, at: usize) {
    let array = block.stmts[at].outs[0];
    let merged = function.new_var(function.ty(array));
    rename(block, &FxHashMap::from_iter([(array, merged)]));
    let op = Op::Runtime(RuntimeCall::native(native));
    block.stmts.insert(at + 1, Stmt { outs: vec![merged], op, args: vec![array], site: block.stmts[at].site });
}
