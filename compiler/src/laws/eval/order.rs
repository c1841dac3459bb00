//! Comparisons of values, and `min` and `max`.

use std::cmp::Ordering;

use super::element::Element;
use super::symbolic::Mode;
use super::value::{Number, Value};
use super::{Machine, Stop};
use crate::laws::solve::Signs;
use crate::types::operation::Prim;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Extreme {
    Min,
    Max,
}

/// What is asked about two values. A proof can often tell whether they are equal, where it cannot order them.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Question {
    Order,
    /// Any order but `Equal` will do for values that differ.
    Equality,
}

impl Machine<'_> {
    /// The order of sets and sorts, in which NaN comes last.
    pub fn compare(&mut self, a: &Value, b: &Value) -> Result<Ordering, Stop> {
        self.ask(Question::Order, a, b)
    }

    /// Whether the two are equal in the order of [`Machine::compare`].
    pub fn equal(&mut self, a: &Value, b: &Value) -> Result<bool, Stop> {
        self.ask(Question::Equality, a, b).map(Ordering::is_eq)
    }

    pub(super) fn ask(&mut self, question: Question, a: &Value, b: &Value) -> Result<Ordering, Stop> {
        let equal_if = |are_equal| if are_equal { Ordering::Equal } else { Ordering::Less };
        let wants_order = question == Question::Order;
        match (a, b) {
            (Value::Number(a), Value::Number(b)) => self.compare_numbers(a, b),
            (Value::Items(a), Value::Items(b)) if !wants_order && a.len() != b.len() => Ok(Ordering::Less),
            (Value::Items(a), Value::Items(b)) => self.nested(|this| {
                let mut orders = a.iter().zip(b.iter()).map(|(a, b)| this.ask(question, a, b));
                orders.find(|order| !matches!(order, Ok(Ordering::Equal))).unwrap_or(Ok(a.len().cmp(&b.len())))
            }),
            (Value::Deferred(_), _) | (_, Value::Deferred(_)) => {
                let a = self.force(a)?;
                let b = self.force(b)?;
                self.ask(question, a, b)
            }
            (Value::Bool(a), Value::Bool(b)) => Ok(a.cmp(b)),
            (Value::Str(a), Value::Str(b)) => Ok(a.cmp(b)),
            // A string that is held as a number is the greatest key.
            (Value::Str(_), Value::Number(_)) => Ok(Ordering::Less),
            (Value::Number(_), Value::Str(_)) => Ok(Ordering::Greater),
            (Value::Word(_), _) | (_, Value::Word(_)) => self.nested(|this| this.compare_words(question, a, b)),
            (Value::Element(a), Value::Element(b)) => match (&**a, &**b) {
                (Element::Matrix(a), Element::Matrix(b)) => Ok(a.cmp(b)),
                _ if a == b => Ok(Ordering::Equal),
                // Different polynomials can be equal in some semiring.
                _ if wants_order || self.mode == Mode::Values => Err(Stop::TOO_HARD),
                _ => self.elements_are_equal(a, b).map(equal_if),
            },
            (Value::Set(_), _) if a == b => Ok(Ordering::Equal),
            (Value::Set(_), _) | (_, Value::Set(_)) if !wants_order => {
                self.nested(|this| this.sets_are_equal(a, b)).map(equal_if)
            }
            _ => Err(Stop::TOO_HARD),
        }
    }

    pub fn compare_numbers(&mut self, a: &Number, b: &Number) -> Result<Ordering, Stop> {
        // All finite numbers are in class 0, between the two infinities.
        let class = |number: &Number| match number {
            Number::Infinite { positive: false } => -1,
            Number::Infinite { positive: true } => 1,
            Number::Undefined => 2,
            _ => 0,
        };
        match (a, b) {
            (Number::Exact(a), Number::Exact(b)) => Ok(a.cmp(b)),
            _ if class(a) != 0 || class(b) != 0 => {
                self.nans_compared += u64::from(*a == Number::Undefined || *b == Number::Undefined);
                Ok(class(a).cmp(&class(b)))
            }
            (Number::Symbolic(_), _) | (_, Number::Symbolic(_)) => match self.compare_at_ends_of_ints(a, b)? {
                Some(order) => Ok(order),
                None => self.sign_of(a.polynomial()?.minus(&*b.polynomial()?)),
            },
            _ => {
                let order = a.estimate()?.compare(b.estimate()?);
                self.doubtful |= order.is_none();
                Ok(order.unwrap_or(Ordering::Equal))
            }
        }
    }

    /// `a < b`, which needs two cases where a full comparison needs three.
    pub(super) fn less(&mut self, a: &Value, b: &Value) -> Result<bool, Stop> {
        if let Value::Number(a) = a
            && let Value::Number(b) = b
            && matches!(
                (a, b),
                (Number::Symbolic(_), Number::Symbolic(_) | Number::Exact(_)) | (Number::Exact(_), Number::Symbolic(_))
            )
        {
            if let Some(order) = self.compare_at_ends_of_ints(a, b)? {
                return Ok(order.is_lt());
            }
            let difference = a.polynomial()?.minus(&*b.polynomial()?);
            return Ok(self.split(difference, &[Signs::NEGATIVE, Signs::AT_LEAST_ZERO])? == 0);
        }
        Ok(self.compare(a, b)?.is_lt())
    }

    pub(super) fn relate(&mut self, relation: Prim, a: &Value, b: &Value) -> Result<bool, Stop> {
        if [a, b].iter().any(|value| matches!(value, Value::Number(Number::Undefined))) {
            return Ok(relation == Prim::Ne);
        }
        let nans_before = self.nans_compared;
        let holds = match relation {
            Prim::Eq => self.equal(a, b)?,
            Prim::Ne => !self.equal(a, b)?,
            Prim::Lt => self.less(a, b)?,
            Prim::Gt => self.less(b, a)?,
            Prim::Le => !self.less(b, a)?,
            Prim::Ge => !self.less(a, b)?,
            _ => unreachable!("{relation:?} is not a comparison"),
        };
        // How values that hold a NaN compare is left open.
        if self.nans_compared == nans_before { Ok(holds) } else { Err(Stop::Overflow) }
    }

    pub(super) fn extreme(&mut self, which: Extreme, a: &Value, b: &Value) -> Result<Value, Stop> {
        let wants_greatest = which == Extreme::Max;
        if let Value::Number(x) = a
            && let Value::Number(y) = b
        {
            match (x, y) {
                (Number::Undefined, _) | (_, Number::Undefined) => return Ok(a.clone()),
                // It does not matter which of two close estimates is the greater.
                (Number::Estimate(_), Number::Estimate(_) | Number::Exact(_))
                | (Number::Exact(_), Number::Estimate(_))
                    if x.estimate()?.compare(y.estimate()?).is_none() =>
                {
                    let either = x.estimate()?.combine(y.estimate()?, if wants_greatest { f64::max } else { f64::min });
                    return Ok(Value::Number(Number::Estimate(either.ok_or(Stop::Overflow)?)));
                }
                _ => {}
            }
        }
        Ok(if self.relate(Prim::Lt, a, b)? == wants_greatest { b } else { a }.clone())
    }
}
