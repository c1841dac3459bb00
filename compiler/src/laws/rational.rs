//! Exact fractions that allocate only once they outgrow 64 bits.

use std::cmp::Ordering;
use std::ops::{Add, Div, Mul, Neg, Sub};
use std::rc::Rc;

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive};

/// Always in lowest terms, and `Small` whenever it fits, so that equal numbers are equal as data.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Rational {
    /// A numerator and a positive denominator.
    Small(i64, i64),
    Big(Rc<BigRational>),
}

use Rational::{Big, Small};

/// A whole float below this has at most 15 digits, so it is exactly the number that its literal spells.
const EXACT_WHOLE_LIMIT: f64 = 1e15;

impl Rational {
    pub const ZERO: Rational = Small(0, 1);
    pub const ONE: Rational = Small(1, 1);

    pub fn ratio(numerator: i128, denominator: i128) -> Self {
        let common = if denominator == 1 { 1 } else { numerator.gcd(&denominator) * denominator.signum() };
        let (top, bottom) =
            if common == 1 { (numerator, denominator) } else { (numerator / common, denominator / common) };
        match (i64::try_from(top), i64::try_from(bottom)) {
            (Ok(top), Ok(bottom)) => Small(top, bottom),
            _ => Big(Rc::new(BigRational::new_raw(top.into(), bottom.into()))),
        }
    }

    /// The number that a finite literal spells: `0.1` is one tenth.
    pub fn from_literal(literal: f64) -> Self {
        if literal.fract() == 0.0 && literal.abs() < EXACT_WHOLE_LIMIT {
            return Self::from(literal as i64);
        }
        let text = format!("{literal:e}");
        let (mantissa, exponent) = text.split_once('e').expect("a finite float has an exponent");
        let decimals = mantissa.split_once('.').map_or(0, |(_, digits)| digits.len() as i32);
        let digits = Self::from(mantissa.replace('.', "").parse::<i64>().expect("at most 17 digits"));
        &digits * &Self::from(10).pow(exponent.parse::<i32>().expect("a small exponent") - decimals)
    }

    pub fn big(&self) -> BigRational {
        match self {
            Small(top, bottom) => BigRational::new_raw((*top).into(), (*bottom).into()),
            Big(big) => (**big).clone(),
        }
    }

    pub fn sign(&self) -> Ordering {
        match self {
            Small(top, _) => top.cmp(&0),
            Big(big) if big.is_negative() => Ordering::Less,
            Big(_) => Ordering::Greater,
        }
    }

    pub fn is_zero(&self) -> bool {
        matches!(self, Small(0, _))
    }

    pub fn is_integer(&self) -> bool {
        match self {
            Small(_, bottom) => *bottom == 1,
            Big(big) => big.is_integer(),
        }
    }

    pub fn to_i64(&self) -> Option<i64> {
        if let Small(whole, 1) = self { Some(*whole) } else { None }
    }

    pub fn to_f64(&self) -> f64 {
        match self {
            Small(top, bottom) => *top as f64 / *bottom as f64,
            Big(big) => big.to_f64().unwrap_or(f64::NAN),
        }
    }

    /// The bits in its numerator or its denominator, whichever has more.
    pub fn bits(&self) -> u64 {
        match self {
            Small(top, bottom) => u64::from(64 - (top.unsigned_abs() | bottom.unsigned_abs()).leading_zeros()),
            Big(big) => big.numer().bits().max(big.denom().bits()),
        }
    }

    pub fn abs(&self) -> Self {
        if self.sign().is_lt() { -self } else { self.clone() }
    }

    pub fn floor(&self) -> Self {
        match self {
            Small(top, bottom) => Small(top.div_euclid(*bottom), 1),
            Big(big) => big.floor().into(),
        }
    }

    pub fn truncate(&self) -> Self {
        if self.sign().is_lt() { -&(-self).floor() } else { self.floor() }
    }

    pub fn pow(&self, exponent: i32) -> Self {
        self.big().pow(exponent).into()
    }

    /// The greatest number of which both are whole multiples.
    pub fn gcd(&self, other: &Self) -> Self {
        if let (Small(a, b), Small(c, d)) = (self, other) {
            let gcd_of_numerators = a.unsigned_abs().gcd(&c.unsigned_abs());
            let lcm_of_denominators = i128::from(*b / b.gcd(d)) * *d as i128;
            return Self::ratio(gcd_of_numerators.into(), lcm_of_denominators);
        }
        let a = self.big();
        let b = other.big();
        BigRational::new(a.numer().gcd(b.numer()), a.denom().lcm(b.denom())).into()
    }
}

impl From<i64> for Rational {
    fn from(whole: i64) -> Self {
        Small(whole, 1)
    }
}

impl From<BigInt> for Rational {
    fn from(whole: BigInt) -> Self {
        BigRational::from(whole).into()
    }
}

impl From<BigRational> for Rational {
    fn from(big: BigRational) -> Self {
        match (big.numer().to_i64(), big.denom().to_i64()) {
            (Some(top), Some(bottom)) => Small(top, bottom),
            _ => Big(Rc::new(big)),
        }
    }
}

/// Implements an operator from its formula for a/b and c/d, whose products cannot overflow 128 bits.
macro_rules! operator {
    ($name:ident, $method:ident, |$a:ident, $b:ident, $c:ident, $d:ident| $top:expr, $bottom:expr) => {
        impl $name for &Rational {
            type Output = Rational;

            fn $method(self, other: Self) -> Rational {
                let (Small(a, b), Small(c, d)) = (self, other) else { return self.big().$method(other.big()).into() };
                let $a = *a as i128;
                let $b = *b as i128;
                let $c = *c as i128;
                let $d = *d as i128;
                Rational::ratio($top, $bottom)
            }
        }
    };
}

operator!(Add, add, |a, b, c, d| a * d + c * b, b * d);
operator!(Sub, sub, |a, b, c, d| a * d - c * b, b * d);
operator!(Mul, mul, |a, b, c, d| a * c, b * d);
operator!(Div, div, |a, b, c, d| a * d, b * c);

impl Neg for &Rational {
    type Output = Rational;

    fn neg(self) -> Rational {
        &Rational::ZERO - self
    }
}

impl Ord for Rational {
    fn cmp(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Small(a, b), Small(c, d)) => (*a as i128 * *d as i128).cmp(&(*c as i128 * *b as i128)),
            _ => self.big().cmp(&other.big()),
        }
    }
}

impl PartialOrd for Rational {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}
