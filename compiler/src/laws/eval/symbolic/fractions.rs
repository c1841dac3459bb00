//! Division by an unknown. A new variable stands for the inverse of a positive polynomial, and is multiplied away
//! before a sign is asked for.

use std::cmp::Ordering;

use crate::laws::eval::{Machine, Stop};
use crate::laws::rational::Rational;
use crate::laws::report::Method;
use crate::laws::solve::polynomial::{Polynomial, Variable};
use crate::laws::solve::{Signs, VariableKind};

/// Each variable is the inverse of its polynomial, which is positive and mentions none of these variables.
#[derive(Default)]
pub(super) struct Inverses(Vec<(Variable, Polynomial)>);

/// A quotient with no inverses in it.
pub(super) struct Fraction {
    pub numerator: Polynomial,
    /// The factors of the denominator, which are all positive.
    pub divisors: Vec<Polynomial>,
}

pub(super) fn times(a: &Polynomial, b: &Polynomial) -> Result<Polynomial, Stop> {
    a.times(b).ok_or(Stop::TOO_HARD)
}

impl Machine<'_> {
    pub(super) fn as_fraction(&mut self, polynomial: Polynomial) -> Result<Fraction, Stop> {
        let mut fraction = Fraction { numerator: polynomial, divisors: Vec::new() };
        for (inverse, divisor) in &self.symbols.inverses.0 {
            if !fraction.numerator.mentions(*inverse) {
                continue;
            }
            // By Horner's rule, c₀ + c₁/d + c₂/d² is ((c₀d + c₁)d + c₂) / d².
            let mut coefficients = fraction.numerator.by_powers_of(*inverse).into_iter();
            fraction.numerator = coefficients.next().unwrap_or_default();
            for coefficient in coefficients {
                self.fuel -= (fraction.numerator.terms().len() * divisor.terms().len()) as i64;
                fraction.numerator = times(&fraction.numerator, divisor)?.plus_scaled(&Rational::ONE, &coefficient);
                fraction.divisors.push(divisor.clone());
            }
        }
        Ok(fraction)
    }

    /// As [`crate::laws::solve::Cases::split`], for a polynomial that may mention inverses.
    pub(in crate::laws::eval) fn split(&mut self, polynomial: Polynomial, options: &[Signs]) -> Result<usize, Stop> {
        let fraction = self.as_fraction(polynomial)?;
        self.cases.split(fraction.numerator, options)
    }

    pub(in crate::laws::eval) fn sign_of(&mut self, polynomial: Polynomial) -> Result<Ordering, Stop> {
        let fraction = self.as_fraction(polynomial)?;
        self.cases.sign(fraction.numerator)
    }

    pub(in crate::laws::eval) fn reciprocal(&mut self, polynomial: &Polynomial) -> Result<Polynomial, Stop> {
        self.credit(Method::Fractions);
        let minus_one = Rational::from(-1);
        match self.sign_of(polynomial.clone())? {
            Ordering::Greater => self.inverse_of_positive(polynomial.clone()),
            Ordering::Less => {
                Ok(self.inverse_of_positive(polynomial.clone().divided_by(&minus_one))?.divided_by(&minus_one))
            }
            // It may be `0.0` or `-0.0`, whose inverses differ.
            Ordering::Equal => Err(Stop::TOO_HARD),
        }
    }

    pub(super) fn inverse_of_positive(&mut self, polynomial: Polynomial) -> Result<Polynomial, Stop> {
        let Fraction { numerator, divisors } = self.as_fraction(polynomial)?;
        let (scale, unit) = numerator.split_scale();
        let known = self.symbols.inverses.0.iter().find(|(_, other)| *other == unit);
        let inverse = match known {
            _ if unit.as_constant() == Some(Rational::ONE) => unit,
            Some((variable, _)) => Polynomial::variable(*variable),
            None => {
                let variable = self.cases.fresh(VariableKind::Real)?;
                self.symbols.inverses.0.push((variable, unit));
                Polynomial::variable(variable)
            }
        };
        divisors.iter().try_fold(inverse.divided_by(&scale), |product, divisor| times(&product, divisor))
    }
}
