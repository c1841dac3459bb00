//! Proof by trying every value of a small domain.

use super::{Budget, Lead, for_each_case};
use crate::laws::eval::symbolic::Mode;
use crate::laws::eval::value::{Number, Value};
use crate::laws::eval::{Machine, Stop};
use crate::laws::law::{Claim, Term};
use crate::laws::rational::Rational;
use crate::laws::shape::Shape;
use crate::laws::solve::Signs;
use crate::laws::subject::Subject;
use crate::types::tree::Member;

/// The largest domain to enumerate. A claim with three variables takes the cube of this many look-ups.
const MOST_VALUES: usize = 64;
/// The most values that are tested against a `domain` that the provers could not follow to its end.
const MOST_CANDIDATES: usize = 4 * MOST_VALUES;
/// The most members that a set may have.
const LARGEST_SET: usize = 8;
/// Integers are found by bisection between this and its negative.
const REACH: i64 = 1 << 20;

/// Every value of the domain, if it can be shown that there are few.
fn enumerate(subject: &Subject) -> Option<Vec<Value>> {
    let mut candidates = Vec::new();
    let finished = for_each_case(&mut subject.machine(0), Mode::Proof, Budget::LAW, |machine| {
        match candidate(subject, machine) {
            Ok(value) if !candidates.contains(&value) => candidates.push(value),
            Ok(_) | Err(Stop::Impossible) => {}
            Err(_) => return false,
        }
        candidates.len() <= MOST_CANDIDATES
    });
    let mut machine = particular_machine(subject);
    let mut values = Vec::new();
    for value in finished.then_some(candidates)? {
        values.extend(subject.contains(&mut machine, &value).ok()?.then_some(value));
    }
    (values.len() <= MOST_VALUES).then_some(values)
}

/// A machine for values that were found by cases, in which 0 stands for both of a float's zeros.
fn particular_machine<'p>(subject: &Subject<'p>) -> Machine<'p> {
    let mut machine = subject.machine(Budget::LAW.fuel);
    machine.may_have_negative_zero = true;
    machine
}

/// A value with no variables. Each value of the domain is the candidate of some case.
fn candidate(subject: &Subject, machine: &mut Machine) -> Result<Value, Stop> {
    let value = machine.any(&subject.shape)?;
    match subject.satisfies_domain(machine, &value) {
        Ok(false) => Err(Stop::Impossible),
        Err(stop) if stop != Stop::TOO_HARD => Err(stop),
        // The conditions before one that is too hard may have left few enough values.
        _ => pin(machine, &value, &subject.shape),
    }
}

/// Splits the case until the value has no variables.
fn pin(machine: &mut Machine, value: &Value, shape: &Shape) -> Result<Value, Stop> {
    let value = &machine.force(value).cloned().and_then(|value| machine.spell_out(value))?;
    if let Value::Number(Number::Symbolic(number)) = value
        && let Some(constant) = machine.cases.reduce((**number).clone())?.as_constant()
    {
        let constant = constant.into();
        return if shape.can_show(&constant) { Ok(constant) } else { Err(Stop::TOO_HARD) };
    }
    match (value, shape) {
        (Value::Items(items), _) => {
            items.iter().enumerate().map(|(position, item)| pin(machine, item, shape.part(position))).collect()
        }
        (Value::Set(_), _) => pin_members(machine, value, shape.part(0)),
        (Value::Number(Number::Symbolic(number)), Shape::Int(_)) => {
            // The cases that are out of reach come first, so that an unbounded domain is given up at once.
            let beyond = [Signs::AT_LEAST_ZERO, Signs::NEGATIVE];
            if machine.cases.split(number.plus_constant(Rational::from(-REACH)), &beyond)? == 0 {
                return Err(Stop::TOO_HARD);
            }
            let mut is_below = |bound: i64| {
                let difference = number.plus_constant(Rational::from(-bound));
                machine.cases.split(difference, &[Signs::NEGATIVE, Signs::AT_LEAST_ZERO]).map(|option| option == 0)
            };
            let mut low = -REACH;
            let mut high = REACH;
            if is_below(low)? {
                return Err(Stop::TOO_HARD);
            }
            while high - low > 1 {
                let middle = (low + high) / 2;
                if is_below(middle)? {
                    high = middle;
                } else {
                    low = middle;
                }
            }
            machine.cases.assume(number.plus_constant(Rational::from(-low)), Signs::ZERO)?;
            Ok(low.into())
        }
        (Value::Number(Number::Symbolic(_)) | Value::Element(_) | Value::Word(_), _) => Err(Stop::TOO_HARD),
        _ => Ok(value.clone()),
    }
}

/// Takes members in rising order. Over all cases, that gives every subset of what the set may hold.
fn pin_members(machine: &mut Machine, set: &Value, shape: &Shape) -> Result<Value, Stop> {
    let mut members: Vec<Value> = Vec::new();
    while machine.cases.choose(2) == 0 {
        let member = machine.any_member(set).and_then(|member| pin(machine, &member, shape))?;
        match members.last() {
            Some(last) if machine.compare(last, &member)?.is_ge() => return Err(Stop::Impossible),
            _ if members.len() == LARGEST_SET => return Err(Stop::TOO_HARD),
            _ => members.push(member),
        }
    }
    Ok(members.into())
}

/// The operations on a small domain, by position among its values. `None` is any result that is not one of them.
pub struct Tables {
    pub values: Vec<Value>,
    zero: Option<usize>,
    one: Option<usize>,
    sums: Vec<Option<usize>>,
    products: Vec<Option<usize>>,
}

impl Tables {
    pub fn new(subject: &Subject) -> Option<Self> {
        if subject.has_varying_constants {
            return None;
        }
        let values = enumerate(subject)?;
        let position = |value: &Value| values.iter().position(|other| other == value);
        let table = |member| {
            let mut machine = particular_machine(subject);
            let pairs = values.iter().flat_map(|a| values.iter().map(move |b| (a.clone(), b.clone())));
            pairs.map(|(a, b)| position(&subject.apply(&mut machine, member, a, b).ok()?)).collect()
        };
        let zero = position(&subject.zero);
        let one = subject.one.as_ref().and_then(position);
        Some(Self { zero, one, sums: table(Member::Add), products: table(Member::Mul), values })
    }

    fn evaluate(&self, term: &Term, chosen: &[usize; 3]) -> Option<usize> {
        let cell = |a, b| Some(self.evaluate(a, chosen)? * self.values.len() + self.evaluate(b, chosen)?);
        match term {
            Term::Variable(position) => Some(chosen[*position]),
            Term::Zero => self.zero,
            Term::One => self.one,
            Term::Add(a, b) => self.sums[cell(a, b)?],
            Term::Mul(a, b) => self.products[cell(a, b)?],
        }
    }

    /// Proves the claim, or gives the values at which it could not.
    pub fn prove(&self, claim: &Claim) -> Result<(), Lead> {
        let count = self.values.len();
        let range = |variable| 0..if variable < claim.variables() { count } else { 1 };
        let mut choices = range(0).flat_map(|a| range(1).flat_map(move |b| range(2).map(move |c| [a, b, c])));
        let fails = |chosen: &[usize; 3]| {
            self.evaluate(claim.term(), chosen).is_none_or(|result| match claim {
                Claim::Equal(_, right) => self.evaluate(right, chosen) != Some(result),
                Claim::Inside(_) => false,
                Claim::Selects(_) => !chosen[..2].contains(&result),
            })
        };
        match choices.find(fails) {
            Some(chosen) => Err(chosen[..claim.variables()].iter().map(|at| self.values[*at].clone()).collect()),
            None => Ok(()),
        }
    }
}
