//! Proof by trying every value of a small domain.

use super::{Budget, Lead, Unknowns, for_each_case, member_of};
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
/// Integers are found by bisection between this and its negative.
const REACH: i64 = 1 << 20;

/// Every value of the domain, if it can be shown that there are few.
pub fn enumerate(subject: &Subject) -> Option<Vec<Value>> {
    let mut values = Vec::new();
    let finished = for_each_case(&mut subject.machine(0), Budget::LAW, |machine| {
        let mut unknowns = Unknowns::default();
        let value = member_of(subject, machine, &mut unknowns).and_then(|value| pin(machine, &value, &subject.shape));
        match value {
            _ if unknowns.are_partial => return false,
            Ok(value) if !values.contains(&value) => values.push(value),
            Ok(_) | Err(Stop::Impossible) => {}
            Err(_) => return false,
        }
        values.len() <= MOST_VALUES
    });
    // The solver may have followed a case that cannot happen, so each value is checked against the domain.
    let mut machine = subject.machine(Budget::LAW.fuel);
    let mut kept = Vec::new();
    for value in finished.then_some(values)? {
        kept.extend(subject.contains(&mut machine, &value).ok()?.then_some(value));
    }
    Some(kept)
}

/// Splits the case until the value has no variables.
fn pin(machine: &mut Machine, value: &Value, shape: &Shape) -> Result<Value, Stop> {
    let value = machine.force(value)?;
    match (value, shape) {
        (Value::Items(items), _) => {
            let items = items.iter().enumerate().map(|(position, item)| pin(machine, item, shape.part(position)));
            items.collect::<Result<_, _>>().map(Value::Items)
        }
        (Value::Number(Number::Symbolic(number)), Shape::Real(_)) => {
            machine.cases.reduce((**number).clone())?.as_constant().map(Value::from).ok_or(Stop::TOO_HARD)
        }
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
        (Value::Number(Number::Symbolic(_)) | Value::Element(_), _) => Err(Stop::TOO_HARD),
        _ => Ok(value.clone()),
    }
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
        let values = enumerate(subject)?;
        let position = |value: &Value| values.iter().position(|other| other == value);
        let table = |member| {
            let mut machine = subject.machine(Budget::LAW.fuel);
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
