//! Takes out of a `map` or a `select` what its kernel can do better: reading a captured vector at an entry's row,
//! column or value, work that depends only on the row, and comparing keys.
//! Each becomes an input that the kernel *supplies*.

use super::copy::rename;
use super::{Options, dead, with_function};
use crate::ir::{Block, Effects, FuncId, Function, Module, Op, Stmt, Target, Var};
use crate::types::operation::Prim;
use gbc_runtime::loops::{MAX_INPUTS, Supplied};
use gbc_runtime::steps::Operands;
use gbc_runtime::value::{Kind, Type};
use rustc_hash::{FxHashMap, FxHashSet};

/// A transform's parameters are its captures, and then the row, the column and the value.
const ROW: usize = 1;
const OWN_PARAMS: usize = 4;

pub fn run(module: &mut Module, options: Options) {
    let mut replacements = FxHashMap::default();
    for id in module.reachable().functions.into_iter().rev() {
        with_function(module, id, |module, function| {
            function.body.each_block_mut(&mut |block| {
                for stmt in &mut block.stmts {
                    if let Some(position) = stmt.op.step().and_then(|step| step.functions().transform)
                        && let Op::Runtime(call) = &mut stmt.op
                    {
                        let old = &mut call.operators[position].function;
                        *old = *replacements.entry(*old).or_insert_with(|| with_supplies(module, *old, options));
                    }
                }
            })
        });
    }
}

/// A copy of the transform's function with supplied inputs, or the function itself if it has no use for any.
fn with_supplies(module: &mut Module, id: FuncId, options: Options) -> FuncId {
    let mut function = module.function(id).clone();
    // A function that holds its own transform is being rewritten, and has no body for now.
    if function.body.values.is_empty() && function.body.exit == Target::Yield {
        return id;
    }
    if let Some((mut of_row, results)) = split_off_row_work(&mut function) {
        supply_entries(&mut of_row, options);
        let record = function.new_var(of_row.result);
        let site = of_row.body.stmts[0].site;
        function
            .body
            .stmts
            .insert(0, Stmt { outs: results, op: Op::Unpack { moves: false }, args: vec![record], site });
        function.params.push(record);
        function.supplied.push(Supplied::OfRow(module.add(of_row)));
    }
    supply_entries(&mut function, options);
    super::key_order::supply_order(&mut function);
    if function.supplied.is_empty() { id } else { module.add(function) }
}

/// Turns each `v[k]` into an input, if `v` is captured and `k` is an input. It never fails, so it may be done early.
fn supply_entries(function: &mut Function, options: Options) {
    let mut paths = FxHashMap::from_iter([(function.params[0], Vec::new())]);
    let mut lookups = Vec::new();
    function.body.walk(&mut |stmt| {
        if let (Op::Unpack { .. }, Some(path)) =
            (&stmt.op, stmt.args.first().and_then(|record| paths.get(record)).cloned())
            && matches!(function.ty(stmt.args[0]).kind(), Kind::Record(..))
        {
            paths.extend(stmt.outs.iter().zip(0..).map(|(out, field)| (*out, [&path[..], &[field]].concat())));
        }
        if let Some(Operands::Get { array, row: None, col }) = stmt.operands()
            && let Some(path) = paths.get(&array)
            && let Some(key) = function.params[1..OWN_PARAMS].iter().position(|input| *input == col)
        {
            lookups.push((stmt.outs[0], Supplied::Entry { path: path.clone(), key }));
        }
    });
    let mut inputs = FxHashMap::default();
    for (out, supplied) in lookups {
        if !function.supplied.contains(&supplied) && function.params.len() <= MAX_INPUTS {
            let input = function.new_var(function.ty(out));
            function.params.push(input);
            function.supplied.push(supplied.clone());
        }
        let position = function.supplied.iter().position(|known| *known == supplied);
        inputs.extend(position.map(|position| (out, function.params[OWN_PARAMS + position])));
    }
    function.body.each_block_mut(&mut |block| {
        block.stmts.retain(|stmt| !stmt.outs.first().is_some_and(|out| inputs.contains_key(out)))
    });
    rename(&mut function.body, &inputs);
    dead::remove(function, options);
}

/// Whether the statement takes longer than reading one more input would.
fn is_costly(stmt: &Stmt) -> bool {
    use Prim::*;
    let is_cheap = |stmt: &Stmt| match stmt.op {
        Op::Prim(
            Add | Sub | Mul | Neg | Abs | Min | Max | Not | Eq | Ne | Lt | Le | BitAnd | BitOr | BitXor | ShiftRight,
        ) => true,
        Op::Const(_) | Op::Record | Op::Unpack { .. } | Op::If(_) | Op::Extended(..) | Op::Len | Op::Below => true,
        // Most of these are supplied anyway.
        _ => matches!(stmt.operands(), Some(Operands::Get { row: None, .. })),
    };
    !is_cheap(stmt) || stmt.op.blocks().iter().any(|block| block.any(&|stmt| !is_cheap(stmt)))
}

/// Moves the statements that every call runs, and that depend on the row but on no other input, into a function of their
/// own. It gives a tuple of the variables that are returned beside it. `None` if there is too little to gain.
fn split_off_row_work(function: &mut Function) -> Option<(Function, Vec<Var>)> {
    let mut of_captures = FxHashSet::from_iter([function.params[0]]);
    let mut of_row = FxHashSet::from_iter([function.params[ROW]]);
    let mut moved = Vec::new();
    let mut shared = Vec::new();
    for (position, stmt) in function.body.stmts.iter().enumerate() {
        let effects = stmt.effects(function);
        let free = stmt.free_variables();
        let is_known = free.iter().all(|var| of_captures.contains(var) || of_row.contains(var));
        let may_move = is_known && effects < Effects::Any;
        if may_move && free.iter().any(|var| of_row.contains(var)) {
            of_row.extend(&stmt.outs);
            moved.push(position);
        } else if may_move && effects == Effects::None {
            of_captures.extend(&stmt.outs);
            shared.push(position);
        } else if effects == Effects::Any || (effects == Effects::MayFail && !stmt.op.blocks().is_empty()) {
            // Later statements may be safe only because this one has not failed, as after a test of a list's length.
            break;
        }
    }
    let stmts = &function.body.stmts;
    if !moved.iter().any(|position| is_costly(&stmts[*position])) {
        return None;
    }
    let taken = (0..stmts.len()).filter(|position| moved.contains(position) || shared.contains(position));
    let mut body = Block { stmts: taken.map(|position| stmts[position].clone()).collect(), ..Block::default() };
    let mut rest = function.clone();
    moved.iter().rev().for_each(|position| drop(rest.body.stmts.remove(*position)));
    let uses = rest.use_counts();
    let results: Vec<Var> = moved
        .iter()
        .flat_map(|position| &stmts[*position].outs)
        .copied()
        .filter(|out| uses[out.0 as usize] > 0)
        .collect();
    let ty = Type::tuple(results.iter().map(|var| function.ty(*var)).collect());
    // The threads would fight over the count of a value that every entry of a row holds.
    if results.is_empty() || !ty.is_plain() {
        return None;
    }
    let mut of_row = Function { result: ty, ..std::mem::replace(function, rest) };
    let record = of_row.new_var(ty);
    body.stmts.push(Stmt { outs: vec![record], op: Op::Record, args: results.clone(), site: body.stmts[0].site });
    of_row.body = Block { values: vec![record], ..body };
    Some((of_row, results))
}
