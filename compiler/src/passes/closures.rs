//! An operator that captures a known function value gets a copy that calls the function directly, so that passing
//! a lambda through a variable or a parameter costs nothing for each entry.

use super::{Options, inline, with_function};
use crate::ir::build::Builder;
use crate::ir::{FuncId, Function, Module, Op, Role, SiteId, Stmt, Var};
use gbc_runtime::value::Type;
use rustc_hash::FxHashMap;

/// How many layers of closures inside closures are opened. Each layer costs another pass of inlining.
const ROUNDS: usize = 4;

/// A closure's function, and the values that it captures.
struct KnownClosure {
    function: FuncId,
    captures: Vec<Var>,
}

pub fn run(module: &mut Module, options: Options) {
    for _ in 0..ROUNDS {
        let mut changed = false;
        for id in module.reachable().functions {
            changed |= with_function(module, id, specialise);
        }
        if !changed {
            return;
        }
        inline::run(module, options);
    }
}

/// Opens the known closures that the function's operators capture. False if there are none.
fn specialise(module: &mut Module, function: &mut Function) -> bool {
    let mut records = FxHashMap::default();
    let mut closures = FxHashMap::default();
    function.body.walk(&mut |stmt| match stmt.op {
        Op::Record => drop(records.insert(stmt.outs[0], stmt.args.clone())),
        Op::Closure(id) => drop(closures.insert(stmt.outs[0], (id, stmt.args[0]))),
        _ => {}
    });
    // A closure's own captures may be closures too, and these are opened in the next round.
    let mut body = std::mem::take(&mut function.body);
    let mut changed = false;
    body.each_block_mut(&mut |block| {
        for mut stmt in std::mem::take(&mut block.stmts) {
            if let Op::Runtime(call) = &mut stmt.op
                && let Some(captures) = stmt.args.last_mut()
                && let Some(operator) = call.operators.last_mut()
                && let Some(fields) = records.get(captures)
                && fields.iter().any(|field| closures.contains_key(field))
            {
                let opened = |field: &Var| {
                    let (id, inner) = closures.get(field)?;
                    Some(KnownClosure { function: *id, captures: records.get(inner)?.clone() })
                };
                let known: Vec<Option<KnownClosure>> = fields.iter().map(opened).collect();
                // Each known closure is replaced by the values that it captures.
                let mut args = Vec::new();
                for (field, known) in fields.iter().zip(&known) {
                    match known {
                        Some(closure) => args.extend(&closure.captures),
                        None => args.push(*field),
                    }
                }
                let ty = Type::tuple(args.iter().map(|arg| function.ty(*arg)).collect());
                for id in std::iter::once(&mut operator.function).chain(&mut operator.accumulate) {
                    *id = module.add(rebuilding_closures(module.function(*id), *id, ty, &known, stmt.site));
                }
                *captures = function.new_var(ty);
                block.stmts.push(Stmt { outs: vec![*captures], op: Op::Record, args, site: stmt.site });
                changed = true;
            }
            block.stmts.push(stmt);
        }
    });
    function.body = body;
    changed
}

/// A function that captures what the known closures do, makes them again, and calls the old one.
fn rebuilding_closures(
    old: &Function,
    id: FuncId,
    captures: Type,
    known: &[Option<KnownClosure>],
    site: SiteId,
) -> Function {
    // The captures are the first parameter, or the second after an accumulator's sum.
    let position = usize::from(old.role == Role::Accumulator);
    let mut params: Vec<Type> = old.params.iter().map(|param| old.ty(*param)).collect();
    let old_captures = std::mem::replace(&mut params[position], captures);
    let mut code = Builder::new(old.name.clone(), old.role, &params, old.result, site);
    let mut args = code.params();
    let mut flat = code.unpack(args[position]).into_iter();
    let fields = (known.iter().zip(old_captures.fields()))
        .filter_map(|(known, (_, ty))| {
            let Some(closure) = known else { return flat.next() };
            let inner = code.tuple(flat.by_ref().take(closure.captures.len()).collect());
            Some(code.emit(Op::Closure(closure.function), vec![inner], *ty))
        })
        .collect();
    args[position] = code.tuple(fields);
    let result = code.call(id, args, old.result);
    code.finish(result)
}
