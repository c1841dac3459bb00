//! Sends each primitive to the code for its kind of value, and holds the exact arithmetic that ints and reals share.

use std::borrow::Cow;
use std::cmp::Ordering;

use gbc_runtime::arithmetic::Infinities;

use super::estimate::Estimate;
use super::order::Extreme;
use super::symbolic::Mode;
use super::value::Number::{self, Exact, Infinite, Symbolic, Undefined};
use super::value::Value;
use super::{Frame, Machine, Stop};
use crate::laws::rational::Rational;
use crate::laws::solve::polynomial::Polynomial;
use crate::types::operation::Prim;
use crate::types::tree::Expr;

/// The numbers that an operation works on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Arithmetic {
    /// With the ints that are infinite to it.
    Int(Infinities),
    Real,
}

impl Number {
    pub fn polynomial(&self) -> Result<Cow<'_, Polynomial>, Stop> {
        match self {
            Symbolic(polynomial) => Ok(Cow::Borrowed(polynomial)),
            Exact(constant) => Ok(Cow::Owned(Polynomial::constant(constant.clone()))),
            _ => Err(Stop::TOO_HARD),
        }
    }

    pub(super) fn estimate(&self) -> Result<Estimate, Stop> {
        match self {
            Number::Estimate(estimate) => Ok(*estimate),
            Exact(number) => Estimate::of(number).ok_or(Stop::Overflow),
            _ => Err(Stop::TOO_HARD),
        }
    }
}

pub(super) fn estimated(estimate: Option<Estimate>) -> Result<Number, Stop> {
    estimate.map(Number::Estimate).ok_or(Stop::Overflow)
}

impl Machine<'_> {
    fn arithmetic(&self, expr: &Expr, frame: &Frame) -> Arithmetic {
        if !self.is_int(&expr.ty, frame) {
            return Arithmetic::Real;
        }
        Arithmetic::Int(frame.ints.as_ref().map_or(Infinities::NONE, |flow| flow.infinities_at(expr.span)))
    }

    pub(super) fn eval_prim(
        &mut self,
        prim: Prim,
        operands: &[Expr],
        expr: &Expr,
        frame: &mut Frame,
    ) -> Result<Value, Stop> {
        // The commonest case needs no allocation.
        if let [a, b] = operands {
            let mut values = [self.eval(a, frame)?, self.eval(b, frame)?];
            return self.apply(prim, &mut values, operands, expr, frame);
        }
        let mut values = self.eval_all(operands, frame)?;
        self.apply(prim, &mut values, operands, expr, frame)
    }

    fn apply(
        &mut self,
        prim: Prim,
        values: &mut [Value],
        operands: &[Expr],
        expr: &Expr,
        frame: &Frame,
    ) -> Result<Value, Stop> {
        use Prim::*;
        if self.mode != Mode::Values {
            if let Some(later) = self.postpone(prim, values, self.arithmetic(expr, frame)) {
                return Ok(later);
            }
            self.force_all(values)?;
        }
        match prim {
            Eq | Ne | Lt | Le | Gt | Ge => self.relate(prim, &values[0], &values[1]).map(Value::Bool),
            Not => Ok(Value::Bool(!values[0].bool()?)),
            Min | Max | Add | Sub | Mul | Div | FloorDiv | Rem | Pow | Neg | Abs | Floor | Ceil | Round | Sqrt
            | Exp | Log | Log2 | Log10 | Sin | Cos | Tan | Tanh | Gcd | BitAnd | BitOr | BitXor | ShiftLeft
            | ShiftRight | BitNot | BitCount | Hash => {
                self.combine(prim, &values[0], &values[values.len() - 1], self.arithmetic(expr, frame))
            }
            Convert => self.convert(&values[0], &self.resolve(&operands[0].ty, frame), &self.resolve(&expr.ty, frame)),
            Decimals => self.decimals(&values[0], &self.resolve(&operands[0].ty, frame), &values[1]),
            Greatest => Ok(super::convert::greatest(&self.resolve(&expr.ty, frame))),
            SumOf => self.sum_of(values[0].clone(), self.arithmetic(expr, frame)),
            Concat | Len | Index | Replace | Slice | Contains | Union | Intersection | Difference | Sorted
            | Reversed | MinOf | MaxOf | Unwrap | Fail => self.on_collections(prim, values),
        }
    }

    /// `min`, `max` or an operation on numbers. One that takes a single operand ignores `b`.
    pub(super) fn combine(&mut self, prim: Prim, a: &Value, b: &Value, arithmetic: Arithmetic) -> Result<Value, Stop> {
        match (prim, arithmetic) {
            (Prim::Min, _) => self.extreme(Extreme::Min, a, b),
            (Prim::Max, _) => self.extreme(Extreme::Max, a, b),
            (_, Arithmetic::Int(infinities)) => {
                self.on_ints(prim, a.number()?, b.number()?, infinities).map(Value::Number)
            }
            (_, Arithmetic::Real) => self.on_reals(prim, a.number()?, b.number()?).map(Value::Number),
        }
    }

    pub(super) fn sign(&mut self, number: &Number) -> Result<Ordering, Stop> {
        self.compare_numbers(number, &0.into())
    }

    pub(super) fn symbolic(&mut self, polynomial: Polynomial) -> Result<Number, Stop> {
        self.spend(polynomial.terms().len())?;
        Ok(polynomial.into())
    }

    pub(super) fn negate(&mut self, a: &Number) -> Result<Number, Stop> {
        self.multiply(&Number::from(-1), a)
    }

    pub(super) fn magnitude(&mut self, a: &Number) -> Result<Number, Stop> {
        let opposite = Value::Number(self.negate(a)?);
        self.extreme(Extreme::Max, &Value::Number(a.clone()), &opposite)?.number().cloned()
    }

    pub(super) fn subtract(&mut self, a: &Number, b: &Number) -> Result<Number, Stop> {
        let opposite = self.negate(b)?;
        self.add(a, &opposite)
    }

    pub(super) fn add(&mut self, a: &Number, b: &Number) -> Result<Number, Stop> {
        match (a, b) {
            (Exact(a), Exact(b)) => self.exact(a + b),
            (Undefined, _) | (_, Undefined) => Ok(Undefined),
            (Infinite { .. }, Infinite { .. }) if a != b => Ok(Undefined),
            (infinite @ Infinite { .. }, _) | (_, infinite @ Infinite { .. }) => Ok(infinite.clone()),
            (Symbolic(_), _) | (_, Symbolic(_)) => {
                self.symbolic(a.polynomial()?.plus_scaled(&Rational::ONE, &*b.polynomial()?))
            }
            _ => estimated(a.estimate()?.combine(b.estimate()?, |a, b| a + b)),
        }
    }

    pub(super) fn multiply(&mut self, a: &Number, b: &Number) -> Result<Number, Stop> {
        match (a, b) {
            (Exact(a), Exact(b)) => self.exact(a * b),
            (Undefined, _) | (_, Undefined) => Ok(Undefined),
            (Infinite { positive }, other) | (other, Infinite { positive }) => Ok(match self.sign(other)? {
                Ordering::Equal => Undefined,
                sign => Infinite { positive: *positive == sign.is_gt() },
            }),
            (Symbolic(_), _) | (_, Symbolic(_)) => {
                self.symbolic(a.polynomial()?.times(&*b.polynomial()?).ok_or(Stop::TOO_HARD)?)
            }
            (Exact(zero), _) | (_, Exact(zero)) if zero.is_zero() => Ok(0.into()),
            _ => estimated(a.estimate()?.combine(b.estimate()?, |a, b| a * b)),
        }
    }

    /// Squares and multiplies, from the exponent's highest bit down.
    pub(super) fn whole_power(&mut self, base: &Number, exponent: u64) -> Result<Number, Stop> {
        let mut result = Number::from(1);
        for bit in (0..u64::BITS - exponent.leading_zeros()).rev() {
            result = self.multiply(&result, &result)?;
            if exponent >> bit & 1 == 1 {
                result = self.multiply(&result, base)?;
            }
        }
        Ok(result)
    }

    /// `//` or `%`, of finite numbers and by one that is not zero.
    pub(super) fn divide_whole(&mut self, prim: Prim, a: &Number, b: &Number) -> Result<Number, Stop> {
        // The solver can say nothing of such a quotient.
        if let Symbolic(_) = b {
            return Err(Stop::TOO_HARD);
        }
        let quotient = self.divide(a, b).and_then(|quotient| self.round(Prim::Floor, &quotient))?;
        if prim == Prim::FloorDiv {
            return Ok(quotient);
        }
        self.multiply(b, &quotient).and_then(|multiple| self.subtract(a, &multiple))
    }
}
