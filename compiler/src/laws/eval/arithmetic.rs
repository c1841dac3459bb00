//! Arithmetic on the integers and the reals, with infinities.

use std::borrow::Cow;
use std::cmp::Ordering;

use super::deferred::postpone;
use super::element::Model;
use super::estimate::Estimate;
use super::order::Extreme;
use super::value::Number::{self, Exact, Infinite, Symbolic, Undefined};
use super::value::Value;
use super::{Frame, Machine, Stop};
use crate::laws::rational::Rational;
use crate::laws::solve::polynomial::Polynomial;
use crate::types::hash::hash;
use crate::types::operation::Prim;
use crate::types::tree::Expr;
use crate::types::ty::Ty;

/// Whether an operation is on ints or on reals. They differ in overflow, in `∞ * 0`, and in what is an error.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Arithmetic {
    Int,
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

    /// The int with an infinity replaced by `INT_MAX` or `INT_MIN`. Only `+`, `-` and `*` treat those as infinite.
    pub(super) fn as_finite_int(&self) -> Number {
        match self {
            Infinite { positive } => if *positive { i64::MAX } else { i64::MIN }.into(),
            finite => finite.clone(),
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

fn estimated(estimate: Option<Estimate>) -> Result<Number, Stop> {
    estimate.map(Number::Estimate).ok_or(Stop::Overflow)
}

impl Machine<'_> {
    fn arithmetic(&self, ty: &Ty, frame: &Frame) -> Arithmetic {
        if self.is_int(ty, frame) { Arithmetic::Int } else { Arithmetic::Real }
    }

    pub(super) fn eval_prim(
        &mut self,
        prim: Prim,
        operands: &[Expr],
        ty: &Ty,
        frame: &mut Frame,
    ) -> Result<Value, Stop> {
        // The commonest case needs no allocation.
        if let [a, b] = operands {
            let mut values = [self.eval(a, frame)?, self.eval(b, frame)?];
            return self.apply_or_postpone(prim, &mut values, operands, ty, frame);
        }
        let mut values = self.eval_all(operands, frame)?;
        self.apply_or_postpone(prim, &mut values, operands, ty, frame)
    }

    fn apply_or_postpone(
        &mut self,
        prim: Prim,
        values: &mut [Value],
        operands: &[Expr],
        ty: &Ty,
        frame: &Frame,
    ) -> Result<Value, Stop> {
        if self.model == Model::Free {
            let pair = <&[Value; 2]>::try_from(&*values).ok();
            if let Some(later) = pair.and_then(|pair| postpone(prim, pair, self.arithmetic(ty, frame))) {
                return Ok(later);
            }
            for value in values.iter_mut().filter(|value| matches!(value, Value::Deferred(_))) {
                *value = self.force(value)?.clone();
            }
        }
        self.apply(prim, values, operands, ty, frame)
    }

    /// `min`, `max`, `+`, `-` or `*`.
    pub(super) fn combine(&mut self, prim: Prim, a: &Value, b: &Value, arithmetic: Arithmetic) -> Result<Value, Stop> {
        let number = match prim {
            Prim::Add => self.add(a.number()?, b.number()?)?,
            Prim::Sub => self.subtract(a.number()?, b.number()?)?,
            Prim::Mul => self.multiply(a.number()?, b.number()?, arithmetic)?,
            Prim::Min => return self.extreme(Extreme::Min, a, b),
            Prim::Max => return self.extreme(Extreme::Max, a, b),
            _ => unreachable!("{prim:?} is not `min`, `max`, `+`, `-` or `*`"),
        };
        // A counterexample must be one that a script could compute.
        if let Exact(whole) = &number
            && arithmetic == Arithmetic::Int
            && self.model != Model::Free
            && whole.to_i64().is_none_or(|bits| self.int(bits).exact().is_err())
        {
            return Err(Stop::Overflow);
        }
        self.result(number)
    }

    fn result(&self, number: Number) -> Result<Value, Stop> {
        // What follows from a NaN is up to the machine, so no proof may pass through one.
        if matches!(number, Undefined) {
            self.allow_approximation()?;
        }
        Ok(Value::Number(number))
    }

    fn apply(
        &mut self,
        prim: Prim,
        values: &[Value],
        operands: &[Expr],
        ty: &Ty,
        frame: &Frame,
    ) -> Result<Value, Stop> {
        use Prim::*;
        let operand = |position: usize| values[position].number();
        let number = match prim {
            Eq | Ne | Lt | Le | Gt | Ge => return self.relate(prim, &values[0], &values[1]).map(Value::Bool),
            Min | Max | Add | Sub | Mul => {
                return self.combine(prim, &values[0], &values[1], self.arithmetic(ty, frame));
            }
            Not => return Ok(Value::Bool(!values[0].bool()?)),

            Div => self.divide(operand(0)?, operand(1)?)?,
            FloorDiv | Rem if self.is_int(ty, frame) => {
                let dividend = operand(0)?.as_finite_int();
                let divisor = operand(1)?.as_finite_int();
                let result = self.divide_whole(prim, &dividend, &divisor, Arithmetic::Int)?;
                return Ok(match &result {
                    Exact(whole) => self.int(whole.to_i64().ok_or(Stop::Overflow)?),
                    _ => Value::Number(result),
                });
            }
            FloorDiv | Rem => self.divide_whole(prim, operand(0)?, operand(1)?, Arithmetic::Real)?,
            Pow => self.power(operand(0)?, operand(1)?, self.arithmetic(ty, frame))?,
            Neg => self.negate(operand(0)?)?,
            Abs => {
                let opposite = Value::Number(self.negate(operand(0)?)?);
                return self.extreme(Extreme::Max, &values[0], &opposite);
            }
            Floor | Ceil | Round => self.round(prim, operand(0)?)?,
            Sqrt | Exp | Log | Log2 | Log10 | Sin | Cos | Tan | Tanh => self.inexact(prim, operand(0)?)?,
            Gcd | BitAnd | BitOr | BitXor | ShiftLeft | ShiftRight | BitNot | BitCount | Hash => {
                return self.on_bits(prim, values);
            }
            Convert => {
                return self.convert(&values[0], &self.resolve(&operands[0].ty, frame), &self.resolve(ty, frame));
            }
            Greatest => return Ok(self.greatest(&self.resolve(ty, frame))),
            Concat | Decimals | Len | Index | Replace | Slice | Contains | Union | Intersection | Difference
            | Sorted | Reversed | SumOf | MinOf | MaxOf | Unwrap | Fail => return self.on_collections(prim, values),
        };
        self.result(number)
    }

    fn sign(&mut self, number: &Number) -> Result<Ordering, Stop> {
        self.compare_numbers(number, &0.into())
    }

    fn symbolic(&mut self, polynomial: Polynomial) -> Result<Number, Stop> {
        self.spend(polynomial.terms().len())?;
        Ok(polynomial.into())
    }

    fn negate(&mut self, a: &Number) -> Result<Number, Stop> {
        self.multiply(&Number::from(-1), a, Arithmetic::Real)
    }

    fn subtract(&mut self, a: &Number, b: &Number) -> Result<Number, Stop> {
        let opposite = self.negate(b)?;
        self.add(a, &opposite)
    }

    fn add(&mut self, a: &Number, b: &Number) -> Result<Number, Stop> {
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

    fn multiply(&mut self, a: &Number, b: &Number, arithmetic: Arithmetic) -> Result<Number, Stop> {
        match (a, b) {
            (Exact(a), Exact(b)) => self.exact(a * b),
            (Undefined, _) | (_, Undefined) => Ok(Undefined),
            (Infinite { positive }, other) | (other, Infinite { positive }) => Ok(match self.sign(other)? {
                // `INT_MAX * 0` is 0 when the script runs, and `inf * 0.0` is NaN.
                Ordering::Equal if arithmetic == Arithmetic::Int => 0.into(),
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

    fn divide(&mut self, a: &Number, b: &Number) -> Result<Number, Stop> {
        let inverse = match b {
            Exact(zero) if zero.is_zero() => {
                // The sign of the infinity depends on the sign of the zero, which the reals do not have.
                self.allow_approximation()?;
                Infinite { positive: true }
            }
            Exact(b) => Exact(&Rational::ONE / b),
            Infinite { .. } => 0.into(),
            Undefined => Undefined,
            Number::Estimate(b) => estimated(b.map(f64::recip).filter(|_| !b.holds_zero()))?,
            Symbolic(_) => return Err(Stop::TOO_HARD),
        };
        self.multiply(a, &inverse, Arithmetic::Real)
    }

    /// `//` or `%`.
    fn divide_whole(&mut self, prim: Prim, a: &Number, b: &Number, arithmetic: Arithmetic) -> Result<Number, Stop> {
        if arithmetic == Arithmetic::Int && self.sign(b)?.is_eq() {
            return Err(Stop::failed("division by zero"));
        }
        if matches!(b, Infinite { .. }) || (prim == Prim::Rem && matches!(a, Infinite { .. })) {
            return Err(Stop::Overflow);
        }
        let quotient = self.divide(a, b).and_then(|quotient| self.round(Prim::Floor, &quotient))?;
        if prim == Prim::FloorDiv {
            return Ok(quotient);
        }
        self.multiply(b, &quotient, Arithmetic::Real).and_then(|multiple| self.subtract(a, &multiple))
    }

    pub(super) fn round(&mut self, how: Prim, a: &Number) -> Result<Number, Stop> {
        match (how, a) {
            (_, Infinite { .. } | Undefined) => Ok(a.clone()),
            (Prim::Floor, Exact(a)) => Ok(Exact(a.floor())),
            (Prim::Floor, Symbolic(a)) => self.cases.floor(a).map(Number::from),
            (Prim::Floor, Number::Estimate(estimate)) => {
                let floor = Exact(Rational::from_literal(estimate.middle().floor()));
                let next = self.add(&floor, &1.into())?;
                self.doubtful |= self.compare_numbers(a, &floor)?.is_le() || self.compare_numbers(a, &next)?.is_ge();
                Ok(floor)
            }
            // `ceil(x)` is `-floor(-x)`, and `round(x)` is `-round(-x)`.
            _ if how == Prim::Ceil || self.sign(a)?.is_lt() => {
                let opposite = self.negate(a)?;
                let rounded = self.round(if how == Prim::Ceil { Prim::Floor } else { how }, &opposite)?;
                self.negate(&rounded)
            }
            _ => self.add(a, &Exact(Rational::ratio(1, 2))).and_then(|raised| self.round(Prim::Floor, &raised)),
        }
    }

    fn power(&mut self, base: &Number, exponent: &Number, arithmetic: Arithmetic) -> Result<Number, Stop> {
        if arithmetic == Arithmetic::Int && self.sign(exponent)?.is_lt() {
            return Err(Stop::failed("a negative power of an int"));
        }
        let whole = if let Exact(exponent) = exponent { exponent.to_i64() } else { None };
        let Some(whole) = whole else {
            self.allow_approximation()?;
            if arithmetic == Arithmetic::Int {
                return Err(Stop::Overflow);
            }
            if *base == 1.into() {
                return Ok(base.clone());
            }
            let logarithm = self.inexact(Prim::Log, base)?;
            let scaled = self.multiply(exponent, &logarithm, Arithmetic::Real)?;
            return self.inexact(Prim::Exp, &scaled);
        };
        // Square and multiply, from the exponent's highest bit down.
        let mut result = Number::from(1);
        for bit in (0..u64::BITS - whole.unsigned_abs().leading_zeros()).rev() {
            result = self.multiply(&result, &result, Arithmetic::Real)?;
            if whole.unsigned_abs() >> bit & 1 == 1 {
                result = self.multiply(&result, base, Arithmetic::Real)?;
            }
        }
        if whole < 0 { self.divide(&1.into(), &result) } else { Ok(result) }
    }

    /// A function whose results are estimated, except at the few points where they are exact.
    fn inexact(&mut self, prim: Prim, a: &Number) -> Result<Number, Stop> {
        use Prim::*;
        let is_log = matches!(prim, Log | Log2 | Log10);
        let is_zero = *a == 0.into();
        match (prim, a) {
            (Sqrt | Sin | Tan | Tanh, _) if is_zero => return Ok(0.into()),
            (Exp | Cos, _) if is_zero => return Ok(1.into()),
            _ if is_log && is_zero => return Ok(Infinite { positive: false }),
            _ if is_log && *a == 1.into() => return Ok(0.into()),
            (_, Undefined) | (Sin | Cos | Tan, Infinite { .. }) => return Ok(Undefined),
            (Tanh, Infinite { positive }) => return Ok(if *positive { 1 } else { -1 }.into()),
            (Exp, Infinite { positive: false }) => return Ok(0.into()),
            (_, Infinite { positive: true }) => return Ok(a.clone()),
            _ => self.allow_approximation()?,
        }
        if (is_log || prim == Sqrt) && self.sign(a)?.is_lt() {
            return Ok(Undefined);
        }
        let estimate = a.estimate()?;
        estimated(match prim {
            Sqrt => estimate.map(f64::sqrt),
            Exp => estimate.map(f64::exp),
            Log => estimate.map(f64::ln),
            Log2 => estimate.map(f64::log2),
            Log10 => estimate.map(f64::log10),
            Tanh => estimate.map(f64::tanh),
            Sin => estimate.map_gentle(f64::sin),
            Cos => estimate.map_gentle(f64::cos),
            // It is monotonic only where the cosine is not zero.
            Tan => estimate.map_gentle(f64::cos).filter(|cos| !cos.holds_zero()).and(estimate.map(f64::tan)),
            _ => unreachable!("{prim:?} is exact"),
        })
    }

    fn on_bits(&mut self, prim: Prim, values: &[Value]) -> Result<Value, Stop> {
        if prim == Prim::Gcd
            && let [a, b] = values
        {
            return Ok(a.exact()?.gcd(b.exact()?).into());
        }
        let bits = |position: usize| {
            Value::Number(values[position].number()?.as_finite_int()).exact()?.to_i64().ok_or(Stop::Overflow)
        };
        let result = match prim {
            Prim::BitAnd => bits(0)? & bits(1)?,
            Prim::BitOr => bits(0)? | bits(1)?,
            Prim::BitXor => bits(0)? ^ bits(1)?,
            Prim::BitNot => !bits(0)?,
            Prim::BitCount => bits(0)?.count_ones().into(),
            Prim::Hash => hash(bits(0)?, bits(1)?),
            Prim::ShiftLeft | Prim::ShiftRight if !(0..64).contains(&bits(1)?) => {
                return Err(Stop::failed("a shift must be by 0 to 63 places"));
            }
            Prim::ShiftRight => bits(0)? >> bits(1)?,
            Prim::ShiftLeft => i64::try_from(i128::from(bits(0)?) << bits(1)?).map_err(|_| Stop::Overflow)?,
            _ => unreachable!("{prim:?} is not an operation on bits"),
        };
        Ok(self.int(result))
    }
}
