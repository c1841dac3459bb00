//! The provers.
//!
//! Both sides of a claim are evaluated on variables. Numbers become commutative polynomials, and values of a semiring
//! parameter non-commutative ones, each in normal form. Every comparison splits the proof into cases.

pub mod exhaustion;
mod unknowns;

use super::eval::value::Value;
use super::eval::{Machine, Stop};
use super::law::Claim;
use super::report::Method;
use super::shape::Shape;
use super::solve::Cases;
use super::subject::Subject;
pub use unknowns::Unknowns;

/// The steps that one claim may take, in the evaluator and in the solver.
#[derive(Clone, Copy)]
pub struct Budget {
    pub fuel: i64,
    pub solver: i64,
}

impl Budget {
    pub const LAW: Budget = Budget { fuel: 1_500_000, solver: 6_000_000 };
    /// For what is only nice to know.
    pub const SMALL: Budget = Budget { fuel: 20_000, solver: 60_000 };
}

/// How many failed cases are worth passing to the search.
const MOST_LEADS: usize = 12;

/// Runs `case` once for each case, until it returns false. True if it never did and the budget sufficed.
pub fn for_each_case<'p>(
    machine: &mut Machine<'p>,
    budget: Budget,
    mut case: impl FnMut(&mut Machine<'p>) -> bool,
) -> bool {
    machine.fuel = budget.fuel;
    machine.cases = Cases::new(budget.solver);
    while case(machine) && machine.fuel > 0 && machine.cases.steps > 0 {
        machine.fuel -= 1;
        machine.plain_ints.clear();
        if !machine.cases.advance() {
            return true;
        }
    }
    false
}

/// Any value of the domain.
pub fn member_of(subject: &Subject, machine: &mut Machine, unknowns: &mut Unknowns) -> Result<Value, Stop> {
    let value = unknowns.any(machine, &subject.shape)?;
    if subject.contains(machine, &value)? { Ok(value) } else { Err(Stop::Impossible) }
}

/// Proves the claim, or gives values from up to `wanted` of the cases in which that failed.
fn attempt(subject: &Subject, claim: &Claim, budget: Budget, wanted: usize) -> Result<Method, Vec<Vec<Value>>> {
    let mut machine = subject.machine(0);
    let (mut leads, mut failures, mut is_general, mut has_variables) = (Vec::new(), 0, true, false);
    let finished = for_each_case(&mut machine, budget, |machine| {
        let (mut unknowns, mut values) = (Unknowns::default(), Vec::new());
        let outcome = (0..claim.variables())
            .try_for_each(|_| member_of(subject, machine, &mut unknowns).map(|value| values.push(value)))
            .and_then(|()| subject.judge(machine, claim, &values));
        is_general &= !unknowns.are_partial;
        has_variables |= machine.cases.has_variables();
        if matches!(outcome, Ok(None) | Err(Stop::Impossible)) {
            return is_general || wanted > 0;
        }
        failures += 1;
        if failures <= wanted && values.len() == claim.variables() {
            leads.extend(unknowns::examples(machine, &subject.shape, &values));
        }
        failures < wanted
    });
    if !finished || failures > 0 || !is_general {
        return Err(leads);
    }
    Ok(match (machine.cases.has_split, has_variables) {
        _ if subject.shape.any(&|shape| *shape == Shape::Element) => Method::NonCommutativePolynomials,
        (true, true) => Method::CaseSplits,
        (false, true) => Method::Polynomials,
        (_, false) => Method::Exhaustion,
    })
}

/// Proves one claim of a law, or gives the search some leads.
pub fn prove(subject: &Subject, claim: &Claim) -> Result<Method, Vec<Vec<Value>>> {
    let only_leads = subject.shape.any(&|shape| matches!(shape, Shape::List(_) | Shape::Set(_)));
    attempt(subject, claim, if only_leads { Budget::SMALL } else { Budget::LAW }, MOST_LEADS)
}

/// Whether a claim that is not a law can be proved.
pub fn holds(subject: &Subject, claim: &Claim) -> bool {
    attempt(subject, claim, Budget::LAW, 0).is_ok()
}

/// A value from each of the first cases of the domain.
pub fn samples(subject: &Subject) -> Vec<Value> {
    let mut found = Vec::new();
    for_each_case(&mut subject.machine(0), Budget::SMALL, |machine| {
        if let Ok(value) = member_of(subject, machine, &mut Unknowns::default()) {
            found.extend(unknowns::examples(machine, &subject.shape, &[value]).into_iter().flatten());
        }
        found.len() < 32
    });
    found
}
