//! The provers.
//!
//! Both sides of a claim are evaluated on variables. Numbers become commutative polynomials, and values of a semiring
//! parameter non-commutative ones, each in normal form. Every comparison splits the proof into cases.
//! `eval::symbolic` has the rules for all other values.

pub mod exhaustion;

use super::eval::symbolic::{Mode, Symbols};
use super::eval::value::Value;
use super::eval::{Machine, Stop};
use super::law::Claim;
use super::report::Method;
use super::shape::Shape;
use super::solve::Cases;
use super::subject::Subject;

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
    mode: Mode,
    budget: Budget,
    mut case: impl FnMut(&mut Machine<'p>) -> bool,
) -> bool {
    machine.mode = mode;
    machine.fuel = budget.fuel;
    machine.cases = Cases::new(budget.solver);
    loop {
        machine.symbols = Symbols::default();
        machine.may_have_negative_zero = false;
        if !case(machine) || machine.fuel <= 0 || machine.cases.steps <= 0 {
            return false;
        }
        machine.fuel -= 1;
        if !machine.cases.advance() {
            return true;
        }
    }
}

/// A value made of variables that, over all cases, stands for every value of the domain.
fn member_of(subject: &Subject, machine: &mut Machine) -> Result<Value, Stop> {
    let value = machine.any(&subject.shape)?;
    if subject.satisfies_domain(machine, &value)? { Ok(value) } else { Err(Stop::Impossible) }
}

/// Judges the claim in each case, and gives leads from up to `most_leads` of those in which it failed.
fn attempt(
    subject: &Subject,
    claim: &Claim,
    mode: Mode,
    budget: Budget,
    most_leads: usize,
) -> Result<Method, Vec<Lead>> {
    let mut machine = subject.machine(0);
    let mut leads = Vec::new();
    let mut failures = 0;
    let mut theory = None;
    let mut has_variables = false;
    let finished = for_each_case(&mut machine, mode, budget, |machine| {
        let mut values = Vec::new();
        let outcome = (0..claim.variables())
            .try_for_each(|_| member_of(subject, machine).map(|value| values.push(value)))
            .and_then(|()| subject.judge(machine, claim, &values));
        theory = theory.max(machine.symbols.method);
        has_variables |= machine.cases.has_variables();
        if matches!(outcome, Ok(None) | Err(Stop::Impossible)) {
            return true;
        }
        failures += 1;
        if failures <= most_leads && values.len() == claim.variables() {
            leads.extend(machine.examples(&subject.shape, &values));
        }
        failures < most_leads
    });
    if !finished || failures > 0 || mode != Mode::Proof {
        return Err(leads);
    }
    Ok(theory.unwrap_or(match (machine.cases.has_split, has_variables) {
        (true, true) => Method::CaseSplits,
        (false, true) => Method::Polynomials,
        (_, false) => Method::Exhaustion,
    }))
}

/// Proves one claim of a law, or gives the search some leads.
pub fn prove(subject: &Subject, claim: &Claim) -> Result<Method, Vec<Lead>> {
    attempt(subject, claim, Mode::Proof, Budget::LAW, MOST_LEADS).map_err(|mut leads| {
        if subject.shape.any(&|shape| matches!(shape, Shape::List(_) | Shape::Set(_))) {
            leads.extend(attempt(subject, claim, Mode::Leads, Budget::SMALL, MOST_LEADS).err().into_iter().flatten());
        }
        leads
    })
}

/// Whether a claim that is not a law can be proved.
pub fn holds(subject: &Subject, claim: &Claim) -> bool {
    attempt(subject, claim, Mode::Proof, Budget::LAW, 0).is_ok()
}

/// A value from each of the first cases of the domain.
pub fn samples(subject: &Subject) -> Vec<Value> {
    let mut found = Vec::new();
    for_each_case(&mut subject.machine(0), Mode::Leads, Budget::SMALL, |machine| {
        if let Ok(value) = member_of(subject, machine) {
            found.extend(machine.examples(&subject.shape, &[value]).into_iter().flatten());
        }
        found.len() < MOST_SAMPLES
    });
    found
}
