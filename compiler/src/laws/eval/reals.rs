//! Arithmetic on floats. Finite ones are the reals. Where an infinity or a NaN takes part in `//`, `%` or `**`, the
//! runtime's own function gives the answer, on a float that stands in for each finite operand.

use std::cmp::Ordering;

use gbc_runtime::arithmetic;

use super::arithmetic::estimated;
use super::symbolic::{Base, Mode};
use super::value::Number::{self, Exact, Infinite, Symbolic, Undefined};
use super::{Machine, Stop};
use crate::laws::rational::Rational;
use crate::types::operation::Prim;

impl Number {
    /// The float, if it is an infinity or a NaN.
    pub fn not_finite(&self) -> Option<f64> {
        match self {
            Infinite { positive } => Some(if *positive { f64::INFINITY } else { f64::NEG_INFINITY }),
            Undefined => Some(f64::NAN),
            _ => None,
        }
    }

    fn is_zero(&self) -> bool {
        matches!(self, Exact(number) if number.is_zero())
    }
}

/// Whether a result of zero could be `-0.0`, although no operand is.
fn may_give_negative_zero(prim: Prim, operands: [&Number; 2]) -> bool {
    let is_not_negative = |number: &&Number| match number {
        Exact(number) => number.sign().is_ge(),
        other => **other == Infinite { positive: true },
    };
    match prim {
        Prim::Neg => true,
        Prim::Abs | Prim::Exp | Prim::Log | Prim::Log2 | Prim::Log10 => false,
        Prim::Add | Prim::Sub => operands.iter().any(|number| matches!(number, Symbolic(_))),
        _ => !operands.iter().all(is_not_negative),
    }
}

impl Machine<'_> {
    /// The number that a float spells.
    pub(super) fn real(&mut self, float: f64) -> Number {
        self.may_have_negative_zero |= float == 0.0 && float.is_sign_negative();
        match float {
            _ if float.is_nan() => Undefined,
            _ if float.is_infinite() => Infinite { positive: float > 0.0 },
            _ => Exact(Rational::from_literal(float)),
        }
    }

    /// An operation that takes a single operand ignores `b`.
    pub(super) fn on_reals(&mut self, prim: Prim, a: &Number, b: &Number) -> Result<Number, Stop> {
        use Prim::*;
        let result = match prim {
            Add => self.add(a, b),
            Sub => self.subtract(a, b),
            Mul => self.multiply(a, b),
            Div => self.divide(a, b),
            FloorDiv | Rem => self.divide_floored(prim, a, b),
            Pow => self.power(a, b),
            Neg => self.negate(a),
            Abs => self.magnitude(a),
            Floor | Ceil | Round => self.round(prim, a),
            Sqrt | Exp | Log | Log2 | Log10 | Sin | Cos | Tan | Tanh => self.inexact(prim, a),
            _ => unreachable!("{prim:?} does not give a float"),
        }?;
        self.may_have_negative_zero |= result.is_zero() && may_give_negative_zero(prim, [a, b]);
        Ok(result)
    }

    pub(super) fn divide(&mut self, a: &Number, b: &Number) -> Result<Number, Stop> {
        let inverse = match b {
            _ if b.is_zero() && self.may_have_negative_zero => return Err(Stop::Overflow),
            _ if b.is_zero() => Infinite { positive: true },
            Exact(b) => Exact(&Rational::ONE / b),
            Infinite { .. } => 0.into(),
            Undefined => Undefined,
            Number::Estimate(b) => estimated(b.map(f64::recip).filter(|_| !b.holds_zero()))?,
            Symbolic(polynomial) => self.reciprocal(polynomial)?.into(),
        };
        self.multiply(a, &inverse)
    }

    /// The number if it is not finite, and otherwise a half that has its sign.
    fn by_sign(&mut self, number: &Number) -> Result<f64, Stop> {
        number.not_finite().map_or_else(|| Ok(f64::from(self.sign(number)? as i8) / 2.0), Ok)
    }

    /// `//` or `%`.
    fn divide_floored(&mut self, prim: Prim, a: &Number, b: &Number) -> Result<Number, Stop> {
        if b.is_zero() {
            return if prim == Prim::Rem { Ok(Undefined) } else { self.divide(a, b) };
        }
        if a.not_finite().is_none() && b.not_finite().is_none() {
            return self.divide_whole(prim, a, b);
        }
        let [dividend, divisor] = [self.by_sign(a)?, self.by_sign(b)?];
        if divisor == 0.0 {
            // It is a variable or an estimate, so its sign is not known.
            return Err(Stop::Overflow);
        }
        let function = if prim == Prim::Rem { arithmetic::floor_rem } else { arithmetic::floor_div };
        let result = function(dividend, divisor);
        Ok(if result == dividend && result != 0.0 { a.clone() } else { self.real(result) })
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

    fn power(&mut self, base: &Number, exponent: &Number) -> Result<Number, Stop> {
        if base.not_finite().is_some() || exponent.not_finite().is_some() {
            return self.power_at_limit(base, exponent);
        }
        if let Some(whole) = exponent.to_i64() {
            let power = self.whole_power(base, whole.unsigned_abs())?;
            return if whole < 0 { self.divide(&1.into(), &power) } else { Ok(power) };
        }
        match (self.sign(base)?, base, exponent) {
            _ if *base == 1.into() => Ok(base.clone()),
            (Ordering::Less, _, Exact(fraction)) if !fraction.is_integer() => Ok(Undefined),
            (Ordering::Less, ..) => Err(Stop::Overflow),
            (Ordering::Equal, ..) => match self.sign(exponent)? {
                Ordering::Less => self.divide(&1.into(), base),
                Ordering::Equal => Ok(1.into()),
                Ordering::Greater => Ok(0.into()),
            },
            (Ordering::Greater, Exact(base), _) if self.mode != Mode::Values => {
                self.exponential(&Base::Number(base.clone()), &*exponent.polynomial()?).map(Number::from)
            }
            (Ordering::Greater, ..) => {
                let logarithm = self.inexact(Prim::Log, base)?;
                self.multiply(exponent, &logarithm).and_then(|scaled| self.inexact(Prim::Exp, &scaled))
            }
        }
    }

    /// A power of which the base or the exponent is not finite. It is 0, 1, an infinity or a NaN.
    fn power_at_limit(&mut self, base: &Number, exponent: &Number) -> Result<Number, Stop> {
        let base = match base.not_finite() {
            Some(float) => float,
            None => match (self.compare_numbers(base, &(-1).into())?, self.compare_numbers(base, &1.into())?) {
                (Ordering::Less, _) => -2.0,
                (Ordering::Equal, _) => -1.0,
                (_, Ordering::Less) => 0.5,
                (_, Ordering::Equal) => 1.0,
                (_, Ordering::Greater) => 2.0,
            },
        };
        let exponent = match exponent {
            Exact(number) => number.to_f64(),
            // The result's sign depends on whether the exponent is odd.
            Symbolic(_) | Number::Estimate(_) if base == f64::NEG_INFINITY => return Err(Stop::Overflow),
            _ => self.by_sign(exponent)?,
        };
        Ok(self.real(arithmetic::pow(base, exponent)))
    }

    /// A function whose results are estimated, except at the few points where they are exact.
    fn inexact(&mut self, prim: Prim, a: &Number) -> Result<Number, Stop> {
        use Prim::*;
        let base = match prim {
            Log => Some(Base::E),
            Log2 => Some(Base::Number(2.into())),
            Log10 => Some(Base::Number(10.into())),
            _ => None,
        };
        match (prim, a) {
            (Sqrt | Sin | Tan | Tanh, _) if a.is_zero() => return Ok(0.into()),
            (Exp | Cos, _) if a.is_zero() => return Ok(1.into()),
            _ if base.is_some() && *a == 1.into() => return Ok(0.into()),
            (_, Undefined) | (Sin | Cos | Tan, Infinite { .. }) => return Ok(Undefined),
            (Tanh, Infinite { positive }) => return Ok(if *positive { 1 } else { -1 }.into()),
            (Exp, Infinite { positive: false }) => return Ok(0.into()),
            (_, Infinite { positive: true }) => return Ok(a.clone()),
            (Exp, _) if self.mode != Mode::Values => {
                return self.exponential(&Base::E, &*a.polynomial()?).map(Number::from);
            }
            _ => {}
        }
        if base.is_some() || prim == Sqrt {
            match (self.sign(a)?, base) {
                (Ordering::Less, _) => return Ok(Undefined),
                (Ordering::Equal, Some(_)) => return Ok(Infinite { positive: false }),
                (_, Some(base)) if self.mode != Mode::Values => {
                    return self.logarithm(&base, &*a.polynomial()?).map(Number::from);
                }
                _ => {}
            }
        }
        self.allow_approximation()?;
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
}
