//! Comparisons of values, and `min` and `max`.

use std::cmp::Ordering;

use super::element::Element;
use super::value::{Number, Value};
use super::{Machine, Stop};
use crate::laws::solve::Signs;
use crate::types::operation::Prim;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Extreme {
    Min,
    Max,
}

impl Machine<'_> {
    /// The order of sets and sorts, in which NaN comes last.
    pub fn compare(&mut self, a: &Value, b: &Value) -> Result<Ordering, Stop> {
        match (a, b) {
            (Value::Number(a), Value::Number(b)) => self.compare_numbers(a, b),
            (Value::Items(a), Value::Items(b)) => {
                self.spend(1)?;
                self.depth = self.depth.checked_sub(1).ok_or(Stop::OutOfFuel)?;
                let mut orders = a.iter().zip(b.iter()).map(|(a, b)| self.compare(a, b));
                let order = orders.find(|order| !matches!(order, Ok(Ordering::Equal)));
                self.depth += 1;
                order.unwrap_or(Ok(a.len().cmp(&b.len())))
            }
            (Value::Deferred(_), _) | (_, Value::Deferred(_)) => {
                let a = self.force(a)?;
                let b = self.force(b)?;
                self.compare(a, b)
            }
            (Value::Bool(a), Value::Bool(b)) => Ok(a.cmp(b)),
            (Value::Str(a), Value::Str(b)) => Ok(a.cmp(b)),
            // A string that is held as a number is the greatest key, or a proof's variable for its rank. "" has rank 0.
            (Value::Str(_), Value::Number(Number::Infinite { .. })) => Ok(Ordering::Less),
            (Value::Str(text), Value::Number(rank)) if text.is_empty() => self.compare_numbers(&0.into(), rank),
            (Value::Number(_), Value::Str(_)) => self.compare(b, a).map(Ordering::reverse),
            (Value::Element(a), Value::Element(b)) => match (&**a, &**b) {
                (Element::Matrix(a), Element::Matrix(b)) => Ok(a.cmp(b)),
                _ if a == b => Ok(Ordering::Equal),
                // Different polynomials can be equal in some semiring.
                _ => Err(Stop::TOO_HARD),
            },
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
            (Number::Symbolic(finite), Number::Infinite { .. })
            | (Number::Infinite { .. }, Number::Symbolic(finite))
                if finite.variables().any(|variable| self.plain_ints.contains(&variable)) =>
            {
                Err(Stop::TOO_HARD)
            }
            _ if class(a) != 0 || class(b) != 0 => Ok(class(a).cmp(&class(b))),
            (Number::Symbolic(_), _) | (_, Number::Symbolic(_)) => {
                self.cases.sign(a.polynomial()?.minus(&*b.polynomial()?))
            }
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
            let difference = a.polynomial()?.minus(&*b.polynomial()?);
            return Ok(self.cases.split(difference, &[Signs::NEGATIVE, Signs::AT_LEAST_ZERO])? == 0);
        }
        Ok(self.compare(a, b)?.is_lt())
    }

    pub(super) fn relate(&mut self, relation: Prim, a: &Value, b: &Value) -> Result<bool, Stop> {
        if [a, b].iter().any(|value| matches!(value, Value::Number(Number::Undefined))) {
            return Ok(relation == Prim::Ne);
        }
        Ok(match relation {
            Prim::Eq => self.compare(a, b)?.is_eq(),
            Prim::Ne => self.compare(a, b)?.is_ne(),
            Prim::Lt => self.less(a, b)?,
            Prim::Gt => self.less(b, a)?,
            Prim::Le => !self.less(b, a)?,
            Prim::Ge => !self.less(a, b)?,
            _ => unreachable!("{relation:?} is not a comparison"),
        })
    }

    pub(super) fn extreme(&mut self, which: Extreme, a: &Value, b: &Value) -> Result<Value, Stop> {
        let wants_greatest = which == Extreme::Max;
        if let Value::Number(x) = a
            && let Value::Number(y) = b
        {
            match (x, y) {
                (Number::Undefined, _) | (_, Number::Undefined) => return Ok(Value::Number(Number::Undefined)),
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
        Ok(if self.less(a, b)? == wants_greatest { b } else { a }.clone())
    }
}
