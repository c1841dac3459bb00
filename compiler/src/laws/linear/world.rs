//! What a `linear fn` may learn from outside the script, other than through its parameters.

use crate::types::tree::{Expr, ExprKind, FnId, Program};
use crate::types::ty::Ty;
use gbc_runtime::native::{Effect, Native, Role};
use rustc_hash::FxHashSet;

/// The native that the expression calls, if it is a built-in that reads or changes the world.
fn outside_call(expr: &Expr) -> Option<&'static Native> {
    let ExprKind::Native(native, _) = expr.kind else { return None };
    (native.is_public && native.effect == Effect::World).then_some(native)
}

/// Whether any expression passes the test, in a function or in those that it calls.
fn reaches(program: &Program, start: FnId, test: impl Fn(&Expr) -> bool) -> bool {
    let mut seen = FxHashSet::from_iter([start]);
    let mut unvisited = vec![start];
    let mut is_found = false;
    while let Some(function) = unvisited.pop() {
        program.functions[function.0].body.walk(&mut |expr| match expr.kind {
            ExprKind::Call { function, .. } if seen.insert(function) => unvisited.push(function),
            _ => is_found |= test(expr),
        });
    }
    is_found
}

#[derive(Clone, Copy)]
pub(super) struct World {
    /// Whether the function may store its parameter in a file, from which it could read it back.
    writes_files: bool,
}

impl World {
    pub fn of(program: &Program, function: FnId) -> World {
        // The natives that take any number of values only write to the output.
        let writes = |expr: &Expr| expr.ty == Ty::UNIT && outside_call(expr).is_some_and(|call| call.rest().is_none());
        World { writes_files: reaches(program, function, writes) }
    }

    /// Whether the expression reads what may differ from one call of the function to the next.
    pub fn varies_at(self, expr: &Expr) -> bool {
        expr.ty != Ty::UNIT && outside_call(expr).is_some_and(|call| call.role == Role::Barrier || self.writes_files)
    }

    pub fn varies_in(self, program: &Program, function: FnId) -> bool {
        reaches(program, function, |expr| self.varies_at(expr))
    }
}
