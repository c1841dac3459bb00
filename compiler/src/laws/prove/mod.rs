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

/// Values for a claim's variables, from a case in which its proof failed. The search tries them first.
pub type Lead = Vec<Value>;

/// The steps that one claim may take, in the evaluator and in the solver.
#[derive(Clone, Copy)]
pub struct Budget {
    pub fuel: i64,
    pub solver: i64,
}

impl Budget {
    /// For the claims of laws. It trades the time that a failing proof takes for the size of those that succeed.
    pub const LAW: Budget = Budget { fuel: 1_500_000, solver: 6_000_000 };
    /// For work that is worth less time: finding leads and samples, and proving that a map preserves sums.
    pub const SMALL: Budget = Budget { fuel: 20_000, solver: 60_000 };
}

/// How many failed cases are worth passing to the search.
const MOST_LEADS: usize = 12;
/// How many values of the domain are worth passing to the search, which finds more by changing them.
const MOST_SAMPLES: usize = 32;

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

/// A value made of variables that, over all cases, stands for every value of the domain.
pub fn member_of(subject: &Subject, machine: &mut Machine, unknowns: &mut Unknowns) -> Result<Value, Stop> {
    let value = unknowns.any(machine, &subject.shape)?;
    if subject.contains(machine, &value)? { Ok(value) } else { Err(Stop::Impossible) }
}

/// Proves the claim, or gives leads from up to `most_leads` of the cases in which that failed.
fn attempt(subject: &Subject, claim: &Claim, budget: Budget, most_leads: usize) -> Result<Method, Vec<Lead>> {
    let mut machine = subject.machine(0);
    let mut leads = Vec::new();
    let mut failures = 0;
    let mut covers_all_values = true;
    let mut has_variables = false;
    let finished = for_each_case(&mut machine, budget, |machine| {
        let mut unknowns = Unknowns::default();
        let mut values = Vec::new();
        let outcome = (0..claim.variables())
            .try_for_each(|_| member_of(subject, machine, &mut unknowns).map(|value| values.push(value)))
            .and_then(|()| subject.judge(machine, claim, &values));
        covers_all_values &= !unknowns.are_partial;
        has_variables |= machine.cases.has_variables();
        if matches!(outcome, Ok(None) | Err(Stop::Impossible)) {
            // Once no proof is possible, only leads are a reason to go on.
            return covers_all_values || most_leads > 0;
        }
        failures += 1;
        if failures <= most_leads && values.len() == claim.variables() {
            leads.extend(unknowns::examples(machine, &subject.shape, &values));
        }
        failures < most_leads
    });
    if !finished || failures > 0 || !covers_all_values {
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
pub fn prove(subject: &Subject, claim: &Claim) -> Result<Method, Vec<Lead>> {
    // Nothing is proved of all lists or all sets.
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
        found.len() < MOST_SAMPLES
    });
    found
}
