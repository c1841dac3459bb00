//! Two transforms as one function, so that a chain of them is one loop.

use crate::ir::build::Builder;
use crate::ir::{FuncId, Module, Operator, Role, SemiringId, SiteId, Var};
use crate::types::operation::Prim;
use gbc_runtime::kernels::TransformKind;
use gbc_runtime::value::Type;

#[derive(Clone, Copy)]
pub struct Transform {
    pub kind: TransformKind,
    pub function: FuncId,
    /// The semiring of its result.
    pub semiring: SemiringId,
}

/// `first` and then, on the entries that it leaves, `second`. It captures a pair of what the two capture.
pub fn compose(module: &mut Module, first: Transform, second: Transform, site: SiteId) -> (TransformKind, Operator) {
    // Two filters make a filter. Any other pair makes a map, which drops an entry by giving zero.
    let both_filter = first.kind == TransformKind::Filter && second.kind == TransformKind::Filter;
    let [first_function, second_function] = [first, second].map(|transform| module.function(transform.function));
    let mut params: Vec<Type> = first_function.params.iter().map(|param| first_function.ty(*param)).collect();
    params[0] = Type::tuple(vec![params[0], second_function.ty(second_function.params[0])]);
    let result = if both_filter { Type::bool() } else { module.semirings[second.semiring.0].value };
    let name = format!("{}, {}", first_function.name, second_function.name);
    let mut code = Builder::new(name, Role::Operator, &params, result, site);
    let zero = |code: &mut Builder, semiring: SemiringId| {
        let semiring = &module.semirings[semiring.0];
        let unit = code.unit();
        code.call(semiring.zero.function, vec![unit], semiring.value)
    };
    let [captures, row, col, value]: [Var; 4] = code.params().try_into().expect("a transform has three inputs");
    let captures = code.unpack(captures);
    let outcome = code.call(first.function, vec![captures[0], row, col, value], first_function.result);
    let (stays, value) = match first.kind {
        TransformKind::Filter => (outcome, value),
        TransformKind::Map => {
            let zero = zero(&mut code, first.semiring);
            (code.test(Prim::Ne, vec![outcome, zero]), outcome)
        }
    };
    let go_on = |code: &mut Builder| {
        let outcome = code.call(second.function, vec![captures[1], row, col, value], second_function.result);
        match second.kind {
            TransformKind::Filter if !both_filter => {
                code.choose(outcome, |_| value, |code| zero(code, second.semiring))
            }
            _ => outcome,
        }
    };
    let result = code.choose(stays, go_on, |code| if both_filter { stays } else { zero(code, second.semiring) });
    let kind = if both_filter { TransformKind::Filter } else { TransformKind::Map };
    (kind, Operator { function: module.add(code.finish(result)), accumulate: None })
}
