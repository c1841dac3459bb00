//! Powers and logarithms of unknowns, as inverses of each other.
//!
//! The power of a sum is a product of positive variables, one for each monomial of the exponent. A logarithm is a
//! variable too, whose power is its argument. Nothing is known of how either grows.

use super::fractions::{Fraction, times};
use crate::laws::eval::{Machine, Stop};
use crate::laws::rational::Rational;
use crate::laws::report::Method;
use crate::laws::solve::polynomial::{Monomial, Polynomial, Variable};
use crate::laws::solve::{Signs, VariableKind};

/// No monomial has room for more factors than this.
const HIGHEST_POWER: u64 = 8;

#[derive(Clone, PartialEq)]
pub enum Base {
    E,
    /// It is positive, and not 1.
    Number(Rational),
}

/// A variable that stands for `base ** (unit * monomial)`.
#[derive(Clone)]
struct Power {
    base: Base,
    monomial: Monomial,
    unit: Rational,
    variable: Variable,
}

/// A variable that stands for the logarithm of a positive polynomial.
struct Logarithm {
    base: Base,
    argument: Polynomial,
    variable: Variable,
}

#[derive(Default)]
pub(super) struct Exponentials {
    powers: Vec<Power>,
    logarithms: Vec<Logarithm>,
}

impl Machine<'_> {
    pub(in crate::laws::eval) fn exponential(
        &mut self,
        base: &Base,
        exponent: &Polynomial,
    ) -> Result<Polynomial, Stop> {
        self.credit(Method::Exponentials);
        let mut product = Polynomial::constant(Rational::ONE);
        for (monomial, coefficient) in exponent.terms() {
            let (factor, repeats) = self.power_of_term(base, *monomial, coefficient)?;
            let repeats =
                repeats.to_i64().filter(|count| count.unsigned_abs() <= HIGHEST_POWER).ok_or(Stop::TOO_HARD)?;
            let factor = if repeats < 0 { self.inverse_of_positive(factor)? } else { factor };
            for _ in 0..repeats.abs() {
                product = times(&product, &factor)?;
                self.spend(product.terms().len())?;
            }
        }
        Ok(product)
    }

    /// `base ** (coefficient * monomial)`, as a positive polynomial and the exponent to which that is raised.
    fn power_of_term(
        &mut self,
        base: &Base,
        monomial: Monomial,
        coefficient: &Rational,
    ) -> Result<(Polynomial, Rational), Stop> {
        let Exponentials { powers, logarithms } = &mut self.symbols.exponentials;
        if coefficient.is_integer() {
            let is_term =
                |logarithm: &&Logarithm| logarithm.base == *base && Monomial::of(logarithm.variable) == monomial;
            match (logarithms.iter().find(is_term), base) {
                (Some(logarithm), _) => return Ok((logarithm.argument.clone(), coefficient.clone())),
                (None, Base::Number(base)) if monomial == Monomial::ONE => {
                    return Ok((Polynomial::constant(base.clone()), coefficient.clone()));
                }
                _ => {}
            }
        }
        if let Some(power) = powers.iter().find(|power| power.base == *base && power.monomial == monomial) {
            return Ok((Polynomial::variable(power.variable), coefficient / &power.unit));
        }
        let variable = self.cases.fresh(VariableKind::Real)?;
        self.cases.assume(Polynomial::variable(variable), Signs::POSITIVE)?;
        let unit = coefficient.abs();
        let repeats = coefficient / &unit;
        powers.push(Power { base: base.clone(), monomial, unit, variable });
        Ok((Polynomial::variable(variable), repeats))
    }

    /// The argument must be positive.
    pub(in crate::laws::eval) fn logarithm(&mut self, base: &Base, argument: &Polynomial) -> Result<Polynomial, Stop> {
        self.credit(Method::Exponentials);
        let Fraction { numerator, divisors } = self.as_fraction(argument.clone())?;
        let mut result = self.logarithm_of_factor(base, numerator)?;
        for divisor in divisors {
            result = result.minus(&self.logarithm_of_factor(base, divisor)?);
        }
        Ok(result)
    }

    /// Takes out the powers and the constant that divide the argument, so that its multiples share a variable.
    fn logarithm_of_factor(&mut self, base: &Base, mut argument: Polynomial) -> Result<Polynomial, Stop> {
        let mut sum = Polynomial::default();
        for power in self.symbols.exponentials.powers.iter().filter(|power| power.base == *base) {
            while let Some(quotient) = argument.divided_by_variable(power.variable) {
                argument = quotient;
                sum = sum.plus_scaled(&power.unit, &Polynomial::term(power.monomial, Rational::ONE));
            }
        }
        let (scale, unit) = argument.split_scale();
        for factor in [Polynomial::constant(scale), unit] {
            sum = sum.plus_scaled(&Rational::ONE, &self.logarithm_as_variable(base, factor)?);
        }
        Ok(sum)
    }

    fn logarithm_as_variable(&mut self, base: &Base, argument: Polynomial) -> Result<Polynomial, Stop> {
        match (argument.as_constant(), base) {
            (Some(constant), _) if constant == Rational::ONE => return Ok(Polynomial::default()),
            (Some(constant), Base::Number(base)) if constant == *base => {
                return Ok(Polynomial::constant(Rational::ONE));
            }
            _ => {}
        }
        let logarithms = &mut self.symbols.exponentials.logarithms;
        let variable = match logarithms.iter().find(|known| known.base == *base && known.argument == argument) {
            Some(known) => known.variable,
            None => {
                let variable = self.cases.fresh(VariableKind::Real)?;
                logarithms.push(Logarithm { base: base.clone(), argument, variable });
                variable
            }
        };
        Ok(Polynomial::variable(variable))
    }
}
