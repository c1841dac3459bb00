//! Commutative polynomials with exact coefficients, in normal form.

use crate::laws::rational::Rational;

/// Numbered from 1.
pub type Variable = u8;

/// A product of up to eight variables, sorted, with one in each byte. The empty product sorts first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Monomial(u64);

impl Monomial {
    pub const ONE: Monomial = Monomial(0);
    const MOST_VARIABLES: usize = size_of::<u64>();

    pub fn of(variable: Variable) -> Self {
        Monomial(variable.into())
    }

    pub fn degree(self) -> usize {
        Self::MOST_VARIABLES - self.0.leading_zeros() as usize / 8
    }

    pub fn variables(self) -> impl Iterator<Item = Variable> {
        self.0.to_le_bytes().into_iter().take(self.degree())
    }

    /// `None` if the product would have too many variables.
    pub fn times(self, other: Self) -> Option<Self> {
        if self == Self::ONE || other == Self::ONE {
            return Some(Monomial(self.0 | other.0));
        }
        let degree = self.degree() + other.degree();
        (degree <= Self::MOST_VARIABLES).then(|| {
            let mut bytes = (self.0 | other.0 << (8 * self.degree())).to_le_bytes();
            bytes[..degree].sort_unstable();
            Monomial(u64::from_le_bytes(bytes))
        })
    }

    /// The quotient, if the variable is a factor.
    fn without(self, variable: Variable) -> Option<Self> {
        let position = self.variables().position(|other| other == variable)?;
        let below = (1u64 << (8 * position)) - 1;
        Some(Monomial(self.0 & below | (self.0 >> 8) & !below))
    }

    pub fn is_square(self) -> bool {
        self.0.to_le_bytes().chunks(2).all(|pair| pair[0] == pair[1])
    }
}

/// Terms in order of monomial, none with a zero coefficient.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Polynomial(Vec<(Monomial, Rational)>);

// A product with more terms, or with a longer coefficient, is given up. These trade time for the reach of proofs.
const MOST_TERMS: usize = 4096;
const COEFFICIENT_BITS_LIMIT: u64 = 4096;

impl Polynomial {
    pub fn term(monomial: Monomial, coefficient: Rational) -> Self {
        Polynomial(if coefficient.is_zero() { Vec::new() } else { vec![(monomial, coefficient)] })
    }

    pub fn constant(value: Rational) -> Self {
        Self::term(Monomial::ONE, value)
    }

    pub fn variable(variable: Variable) -> Self {
        Self::term(Monomial::of(variable), Rational::ONE)
    }

    pub fn terms(&self) -> &[(Monomial, Rational)] {
        &self.0
    }

    /// All terms but the constant one.
    pub fn varying_terms(&self) -> &[(Monomial, Rational)] {
        let has_constant = self.0.first().is_some_and(|term| term.0 == Monomial::ONE);
        &self.0[usize::from(has_constant)..]
    }

    pub fn constant_term(&self) -> Rational {
        self.0.first().filter(|term| term.0 == Monomial::ONE).map_or(Rational::ZERO, |term| term.1.clone())
    }

    pub fn as_constant(&self) -> Option<Rational> {
        self.varying_terms().is_empty().then(|| self.constant_term())
    }

    pub fn is_linear(&self) -> bool {
        self.0.last().is_none_or(|term| term.0.degree() <= 1)
    }

    pub fn variables(&self) -> impl Iterator<Item = Variable> {
        self.0.iter().flat_map(|term| term.0.variables())
    }

    pub fn mentions(&self, variable: Variable) -> bool {
        self.variables().any(|other| other == variable)
    }

    /// `self + factor * other`, for a factor that is not zero.
    pub fn plus_scaled(&self, factor: &Rational, other: &Self) -> Self {
        let mut sum = Vec::with_capacity(self.0.len() + other.0.len());
        let mut own = self.0.iter().peekable();
        for (monomial, coefficient) in &other.0 {
            while let Some(term) = own.next_if(|term| term.0 < *monomial) {
                sum.push(term.clone());
            }
            let mut total = factor * coefficient;
            if let Some(term) = own.next_if(|term| term.0 == *monomial) {
                total = &total + &term.1;
            }
            if !total.is_zero() {
                sum.push((*monomial, total));
            }
        }
        sum.extend(own.cloned());
        Polynomial(sum)
    }

    pub fn minus(&self, other: &Self) -> Self {
        self.plus_scaled(&Rational::from(-1), other)
    }

    pub fn plus_constant(&self, constant: Rational) -> Self {
        self.plus_scaled(&Rational::ONE, &Self::constant(constant))
    }

    pub fn divided_by(mut self, divisor: &Rational) -> Self {
        if *divisor != Rational::ONE {
            self.0.iter_mut().for_each(|term| term.1 = &term.1 / divisor);
        }
        self
    }

    /// `None` if the product would be too large.
    pub fn times(&self, other: &Self) -> Option<Self> {
        if self.0.len() * other.0.len() > MOST_TERMS {
            return None;
        }
        let mut terms = Vec::with_capacity(self.0.len() * other.0.len());
        for (left, a) in &self.0 {
            for (right, b) in &other.0 {
                let monomial = left.times(*right)?;
                let coefficient = a * b;
                if coefficient.bits() >= COEFFICIENT_BITS_LIMIT {
                    return None;
                }
                terms.push((monomial, coefficient));
            }
        }
        Some(Self::collect(terms))
    }

    /// The sum of terms that may be in any order, and may repeat a monomial.
    fn collect(mut terms: Vec<(Monomial, Rational)>) -> Self {
        terms.sort_by_key(|term| term.0);
        terms.dedup_by(|later, kept| {
            let alike = later.0 == kept.0;
            if alike {
                kept.1 = &kept.1 + &later.1;
            }
            alike
        });
        terms.retain(|term| !term.1.is_zero());
        Polynomial(terms)
    }

    /// Replaces the variable by a polynomial that does not mention it. `None` if the result would be too large.
    pub fn substitute(&self, variable: Variable, replacement: &Self) -> Option<Self> {
        let mut quotient = Vec::new();
        let mut remainder = Vec::new();
        for (monomial, coefficient) in &self.0 {
            match monomial.without(variable) {
                Some(rest) => quotient.push((rest, coefficient.clone())),
                None => remainder.push((*monomial, coefficient.clone())),
            }
        }
        if quotient.is_empty() {
            return Some(Polynomial(remainder));
        }
        let product = Self::collect(quotient).substitute(variable, replacement)?.times(replacement)?;
        Some(Polynomial(remainder).plus_scaled(&Rational::ONE, &product))
    }

    /// The coefficient of each power of the variable, from the power 0 up.
    pub fn by_powers_of(&self, variable: Variable) -> Vec<Self> {
        let mut terms = vec![Vec::new()];
        for (monomial, coefficient) in &self.0 {
            let quotients = std::iter::successors(Some(*monomial), |rest| rest.without(variable));
            let (power, rest) = quotients.enumerate().last().expect("the monomial itself");
            terms.resize(terms.len().max(power + 1), Vec::new());
            terms[power].push((rest, coefficient.clone()));
        }
        terms.into_iter().map(Self::collect).collect()
    }

    /// The quotient, if there are terms and the variable divides them all.
    pub fn divided_by_variable(&self, variable: Variable) -> Option<Self> {
        let terms = self.0.iter().map(|(monomial, factor)| Some((monomial.without(variable)?, factor.clone())));
        terms.collect::<Option<Vec<_>>>().filter(|terms| !terms.is_empty()).map(Self::collect)
    }

    /// A variable that divides every term, and the quotient.
    pub fn split_factor(&self) -> Option<(Variable, Self)> {
        self.0.first()?.0.variables().find_map(|variable| Some((variable, self.divided_by_variable(variable)?)))
    }

    /// A positive constant, and what it multiplies to make this. Positive multiples of a polynomial share the latter.
    pub fn split_scale(self) -> (Rational, Self) {
        let scale = self.0.last().map_or(Rational::ONE, |term| term.1.abs());
        let unit = self.divided_by(&scale);
        (scale, unit)
    }

    /// Its value where variable `n` is `point[n]`.
    pub fn at(&self, point: &[Rational]) -> Rational {
        self.0.iter().fold(Rational::ZERO, |sum, (monomial, coefficient)| {
            &sum + &monomial.variables().fold(coefficient.clone(), |product, n| &product * &point[usize::from(n)])
        })
    }
}
