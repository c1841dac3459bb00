//! Gives ints in place of its keys to a `map` or a `select` that only compares them with each other, alone or in tuples.
//! Its kernel then need not fetch a string or an address for each entry.

use super::copy::rename;
use crate::ir::{Function, Op, Stmt, Var};
use crate::types::operation::Prim;
use gbc_runtime::loops::{MAX_INPUTS, Supplied};
use gbc_runtime::value::{Kind, Type};
use rustc_hash::FxHashMap;

/// Where in a value the keys are.
#[derive(Clone, PartialEq)]
enum Holds {
    NoKey,
    Key,
    Fields(Vec<Holds>),
}

impl Holds {
    /// The value's type once its keys are ints.
    fn retyped(&self, ty: Type) -> Type {
        match self {
            Holds::NoKey => ty,
            Holds::Key => Type::int(),
            Holds::Fields(fields) => {
                Type::tuple(fields.iter().zip(ty.fields()).map(|(holds, (_, field))| holds.retyped(*field)).collect())
            }
        }
    }
}

/// The function's parameters are its captures, the row, the column, the value and those that are supplied.
pub(super) fn supply_order(function: &mut Function) {
    let keys = [function.params[1], function.params[2]];
    let [row_type, col_type] = keys.map(|key| function.ty(key));
    let has_room = function.params.len() - 1 + keys.len() <= MAX_INPUTS;
    let reads_both = function.reads_inputs()[..2] == [true; 2];
    if row_type != col_type || !matches!(row_type.kind(), Kind::Str | Kind::Ip) || !has_room || !reads_both {
        return;
    }
    let Some(mut holders) = holders_of(keys, function) else { return };
    let mut inputs = FxHashMap::default();
    for (key, var) in keys.into_iter().enumerate() {
        holders.remove(&var);
        let input = function.new_var(Type::int());
        function.params.push(input);
        function.supplied.push(Supplied::Order { key });
        inputs.insert(var, input);
    }
    for (var, holds) in holders {
        function.types[var.0 as usize] = holds.retyped(function.ty(var));
    }
    rename(&mut function.body, &inputs);
}

/// The variables that hold the keys. `None` if anything is done with one but to compare it with its like.
fn holders_of(keys: [Var; 2], function: &Function) -> Option<FxHashMap<Var, Holds>> {
    let mut holders = FxHashMap::from_iter(keys.map(|key| (key, Holds::Key)));
    let mut harmless_uses = 0;
    function.body.walk(&mut |stmt: &Stmt| {
        let args: Vec<Holds> = stmt.args.iter().map(|arg| holders.get(arg).cloned().unwrap_or(Holds::NoKey)).collect();
        let uses = args.iter().filter(|holds| **holds != Holds::NoKey).count();
        match (&stmt.op, &args[..]) {
            _ if uses == 0 => {}
            (Op::Record, _) if matches!(function.ty(stmt.outs[0]).kind(), Kind::Record(..)) => {
                holders.insert(stmt.outs[0], Holds::Fields(args));
            }
            (Op::Unpack { .. }, [Holds::Fields(fields)]) => {
                let outs = stmt.outs.iter().copied().zip(fields.iter().cloned());
                holders.extend(outs.filter(|(_, holds)| *holds != Holds::NoKey));
            }
            (Op::Prim(Prim::Eq | Prim::Ne | Prim::Lt | Prim::Le), [left, right]) if left == right => {}
            _ => return,
        }
        harmless_uses += uses;
    });
    let mut all_uses = 0;
    function.body.each_use(&mut |var| all_uses += usize::from(holders.contains_key(&var)));
    (harmless_uses == all_uses).then_some(holders)
}
