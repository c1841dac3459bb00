//! Case splits on the signs of polynomials.
//!
//! A proof runs the same code once for each case. Every open question on the way is a fork; [`Cases`] remembers the
//! turns taken, and what they imply. It is always safe to follow a branch that cannot happen, so the only step that a
//! proof's soundness rests on is the claim that a branch is impossible.

pub mod polynomial;
mod simplex;
#[cfg(test)]
mod tests;

use std::cmp::Ordering;

use super::eval::Stop;
use super::rational::Rational;
use polynomial::{Monomial, Polynomial, Variable};
use simplex::{Inequality, Tableau};

/// The solver's steps for finding one example. If they run out, the example may miss its case.
const EXAMPLE_STEPS: i64 = 100_000;
/// Products of two variables that no fact mentions are considered among at most this many variables. Their number
/// grows with its square.
const MOST_LINKED_VARIABLES: usize = 4;

/// A set of signs, with a bit for each. It is never negative and positive without zero, so inequalities can state it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Signs(u8);

impl Signs {
    pub const NEGATIVE: Signs = Signs(1);
    pub const ZERO: Signs = Signs(2);
    pub const POSITIVE: Signs = Signs(4);
    pub const AT_MOST_ZERO: Signs = Signs(3);
    pub const AT_LEAST_ZERO: Signs = Signs(6);
    const ANY: Signs = Signs(7);
    /// In the order of [`Ordering`].
    pub const EACH: [Signs; 3] = [Self::NEGATIVE, Self::ZERO, Self::POSITIVE];

    fn has(self, sign: Ordering) -> bool {
        self.0 & (1 << (sign as i8 + 1)) != 0
    }

    fn is_empty(self) -> bool {
        self.0 == 0
    }

    fn and(self, other: Signs) -> Signs {
        Signs(self.0 & other.0)
    }

    /// The signs after multiplying by a number of this sign, which is not zero.
    fn times(self, sign: Ordering) -> Signs {
        // A negative factor swaps the bits of `NEGATIVE` and `POSITIVE`.
        if sign.is_lt() { Signs(self.0 & 2 | (self.0 & 1) << 2 | self.0 >> 2) } else { self }
    }
}

/// The numbers that a variable ranges over.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum VariableKind {
    Integer,
    Real,
}

/// In the current case, the polynomial has one of these signs.
struct Fact {
    /// Its last coefficient is 1, and it mentions no solved variable.
    polynomial: Polynomial,
    signs: Signs,
}

/// The state of one walk through all cases.
#[derive(Default)]
pub struct Cases {
    /// For each fork on the current path, the branches still to finish, as bits. The lowest is the current one.
    trail: Vec<u8>,
    forks_passed: usize,
    /// The kind of each variable. Variables are numbered from 1.
    kinds: Vec<VariableKind>,
    facts: Vec<Fact>,
    /// Variables that an equation has removed, oldest first.
    solved: Vec<(Variable, Polynomial)>,
    /// The variables that stand for the floors of polynomials.
    floors: Vec<(Polynomial, Variable)>,
    /// What is left of the budget.
    pub steps: i64,
    /// Whether the walk has had more than one case.
    pub has_split: bool,
}

impl Cases {
    pub fn new(steps: i64) -> Self {
        Self { steps, ..Self::default() }
    }

    /// Moves on to the next case, if there is one.
    pub fn advance(&mut self) -> bool {
        self.forks_passed = 0;
        self.kinds.clear();
        self.facts.clear();
        self.solved.clear();
        self.floors.clear();
        while let Some(branches) = self.trail.pop() {
            if !branches.is_power_of_two() {
                // Clearing the lowest bit drops the branch that was just finished.
                self.trail.push(branches & (branches - 1));
                self.has_split = true;
                return true;
            }
        }
        false
    }

    /// The branch to take at the next fork. Its branches are worked out only on the first visit.
    fn fork(&mut self, branches: impl FnOnce(&mut Self) -> u8) -> usize {
        if self.forks_passed == self.trail.len() {
            let branches = branches(self);
            self.trail.push(branches);
        }
        self.forks_passed += 1;
        self.trail[self.forks_passed - 1].trailing_zeros() as usize
    }

    /// Splits the case into `count` cases, and gives the number of the current one.
    pub fn choose(&mut self, count: usize) -> usize {
        if count == 1 { 0 } else { self.fork(|_| (1 << count) - 1) }
    }

    pub fn fresh(&mut self, kind: VariableKind) -> Result<Variable, Stop> {
        self.kinds.push(kind);
        Variable::try_from(self.kinds.len()).map_err(|_| Stop::TOO_HARD)
    }

    pub fn variable(&mut self, kind: VariableKind) -> Result<Polynomial, Stop> {
        self.fresh(kind).map(Polynomial::variable)
    }

    pub fn has_variables(&self) -> bool {
        !self.kinds.is_empty()
    }

    fn is_integer(&self, variable: Variable) -> bool {
        self.kinds[usize::from(variable) - 1] == VariableKind::Integer
    }

    /// The integer `n` with `n <= polynomial < n + 1`.
    pub fn floor(&mut self, polynomial: &Polynomial) -> Result<Polynomial, Stop> {
        if let Some((_, known)) = self.floors.iter().find(|(other, _)| other == polynomial) {
            return Ok(Polynomial::variable(*known));
        }
        let variable = self.fresh(VariableKind::Integer)?;
        self.floors.push((polynomial.clone(), variable));
        let fraction = polynomial.minus(&Polynomial::variable(variable));
        self.assume(fraction.plus_constant(Rational::from(-1)), Signs::NEGATIVE)?;
        self.assume(fraction, Signs::AT_LEAST_ZERO)?;
        Ok(Polynomial::variable(variable))
    }

    /// The same value, without solved variables.
    pub fn reduce(&self, mut polynomial: Polynomial) -> Result<Polynomial, Stop> {
        for (variable, replacement) in &self.solved {
            if polynomial.mentions(*variable) {
                polynomial = polynomial.substitute(*variable, replacement).ok_or(Stop::TOO_HARD)?;
            }
        }
        Ok(polynomial)
    }

    pub fn sign(&mut self, polynomial: Polynomial) -> Result<Ordering, Stop> {
        // `ZERO` is at position 1, between the other two.
        Ok(self.split(polynomial, &Signs::EACH)?.cmp(&1))
    }

    /// The position of the option that holds the polynomial's sign in this case. The options cover each sign once.
    pub fn split(&mut self, polynomial: Polynomial, options: &[Signs]) -> Result<usize, Stop> {
        // Arithmetic on big numbers takes about a step for each bit.
        let big_numbers = polynomial.terms().iter().filter(|term| matches!(term.1, Rational::Big(_)));
        let weight = 1 + big_numbers.map(|term| term.1.bits()).sum::<u64>();
        self.steps -= weight as i64 * (polynomial.terms().len() + self.facts.len()) as i64;
        if self.steps <= 0 {
            return Err(Stop::OutOfFuel);
        }
        let holding = |sign| options.iter().position(|option| option.has(sign)).expect("the options cover every sign");
        let scaled = |sign| {
            let mut scaled = Signs::EACH;
            scaled.iter_mut().zip(options).for_each(|(new, old)| *new = old.times(sign));
            scaled
        };
        let polynomial = self.reduce(polynomial)?;
        if let Some(constant) = polynomial.as_constant() {
            return Ok(holding(constant.sign()));
        }
        if let Some(sign) = self.sign_of_every_term(&polynomial) {
            return Ok(holding(sign));
        }
        if !polynomial.is_linear()
            && let Some((factor, rest)) = polynomial.split_factor()
        {
            return match self.sign(Polynomial::variable(factor))? {
                Ordering::Equal => Ok(holding(Ordering::Equal)),
                sign => self.split(rest, &scaled(sign)[..options.len()]),
            };
        }
        let (polynomial, sign) = monic(polynomial);
        let known = self.facts.iter().find(|fact| fact.polynomial == polynomial).map_or(Signs::ANY, |fact| fact.signs);
        let narrowed = &scaled(sign).map(|option| option.and(known))[..options.len()];
        if let Some(settled) = narrowed.iter().position(|option| *option == known) {
            return Ok(settled);
        }
        let chosen = self.fork(|cases| cases.possible(&polynomial, narrowed));
        self.record(polynomial, narrowed[chosen])?;
        Ok(chosen)
    }

    /// The sign that all the terms have, if a fact says of each variable that it is positive.
    fn sign_of_every_term(&self, polynomial: &Polynomial) -> Option<Ordering> {
        let sign = polynomial.terms().first()?.1.sign();
        let is_positive = |variable| {
            let alone = [(Monomial::of(variable), Rational::ONE)];
            self.facts.iter().any(|fact| fact.signs == Signs::POSITIVE && fact.polynomial.terms() == alone)
        };
        (polynomial.terms().iter().all(|term| term.1.sign() == sign) && polynomial.variables().all(is_positive))
            .then_some(sign)
    }

    /// The least and the greatest value of a whole number, as far as single facts bound it. It must be reduced.
    pub fn whole_bounds(&self, whole: &Polynomial) -> (Option<i64>, Option<i64>) {
        let Some((_, scale)) = whole.varying_terms().last() else { return (None, None) };
        let (mut least, mut greatest) = (None, None);
        for fact in &self.facts {
            // The fact is about `(whole - bound) / scale`.
            let Some(bound) = whole.plus_scaled(&-scale, &fact.polynomial).as_constant() else { continue };
            let signs = fact.signs.times(scale.sign());
            let beyond = i64::from(!signs.has(Ordering::Equal) && bound.is_integer());
            if !signs.has(Ordering::Less) {
                let ceiling = -&(-&bound).floor();
                least = least.max(ceiling.to_i64().map(|ceiling| ceiling.saturating_add(beyond)));
            }
            if !signs.has(Ordering::Greater) {
                let floor = bound.floor().to_i64().map(|floor| floor.saturating_sub(beyond));
                greatest = floor.into_iter().chain(greatest).min();
            }
        }
        (least, greatest)
    }

    /// The options that the facts do not rule out, as bits: at least one.
    fn possible(&mut self, polynomial: &Polynomial, options: &[Signs]) -> u8 {
        let is_new = |variable| !self.facts.iter().any(|fact| fact.polynomial.mentions(variable));
        let unconstrained = polynomial.is_linear() && polynomial.variables().any(is_new);
        let mut bits = 0;
        for (position, option) in options.iter().enumerate().filter(|(_, option)| !option.is_empty()) {
            let is_only_one_left = bits == 0 && options[position + 1..].iter().all(|later| later.is_empty());
            if unconstrained || is_only_one_left || self.allows(polynomial, *option) {
                bits |= 1 << position;
            }
        }
        bits
    }

    /// Keeps only the cases in which the polynomial has one of these signs.
    pub fn assume(&mut self, polynomial: Polynomial, signs: Signs) -> Result<(), Stop> {
        let polynomial = self.reduce(polynomial)?;
        if let Some(constant) = polynomial.as_constant() {
            return if signs.has(constant.sign()) { Ok(()) } else { Err(Stop::Impossible) };
        }
        let (polynomial, sign) = monic(polynomial);
        self.record(polynomial, signs.times(sign))
    }

    /// Adds a fact. A linear equation is instead solved for one variable, which then leaves the other facts.
    fn record(&mut self, polynomial: Polynomial, mut signs: Signs) -> Result<(), Stop> {
        if let Some(position) = self.facts.iter().position(|fact| fact.polynomial == polynomial) {
            signs = signs.and(self.facts.swap_remove(position).signs);
        }
        if signs.is_empty() {
            return Err(Stop::Impossible);
        }
        if signs != Signs::ZERO || !polynomial.is_linear() {
            self.facts.push(Fact { polynomial, signs });
            return Ok(());
        }
        // Solving for a real, or else for the smallest coefficient, forgets the least about what is an integer.
        let candidates =
            polynomial.varying_terms().iter().flat_map(|(monomial, factor)| monomial.variables().zip([factor]));
        let (variable, coefficient) = candidates
            .min_by_key(|(variable, coefficient)| (self.is_integer(*variable), coefficient.abs()))
            .expect("a fact is not constant");
        let replacement = Polynomial::variable(variable).minus(&polynomial.clone().divided_by(coefficient));
        self.solved.push((variable, replacement));
        let stale: Vec<_> = self.facts.extract_if(.., |fact| fact.polynomial.mentions(variable)).collect();
        stale.into_iter().try_for_each(|fact| self.assume(fact.polynomial, fact.signs))
    }

    /// False only if the facts rule out these signs for the polynomial.
    fn allows(&mut self, polynomial: &Polynomial, signs: Signs) -> bool {
        let mut system = self.inequalities();
        self.state(polynomial, signs, &mut system);
        if !Tableau::new(&system).may_be_solvable(&mut self.steps) {
            return false;
        }
        let products = products(&system, &mut self.steps);
        if products.is_empty() {
            return true;
        }
        system.extend(products);
        Tableau::new(&system).may_be_solvable(&mut self.steps)
    }

    fn inequalities(&self) -> Vec<Inequality> {
        let mut system = Vec::with_capacity(self.facts.len() + 2);
        self.facts.iter().for_each(|fact| self.state(&fact.polynomial, fact.signs, &mut system));
        system
    }

    /// Adds the inequalities that say that the polynomial has one of these signs.
    fn state(&self, polynomial: &Polynomial, signs: Signs, system: &mut Vec<Inequality>) {
        let strict = !signs.has(Ordering::Equal);
        for (excluded, direction) in [(Ordering::Less, 1), (Ordering::Greater, -1)] {
            if !signs.has(excluded) {
                let inequality = Inequality { polynomial: polynomial.clone().divided_by(&direction.into()), strict };
                let whole = polynomial.variables().all(|variable| self.is_integer(variable));
                system.push(if whole { tightened(inequality) } else { inequality });
            }
        }
    }

    /// A value for each variable, by number. It lies in this case if the facts are linear and need no rounding.
    pub fn example(&self) -> Vec<Rational> {
        let mut tableau = Tableau::new(&self.inequalities());
        let mut steps = EXAMPLE_STEPS;
        tableau.may_be_solvable(&mut steps);
        let mut point = vec![Rational::ZERO; self.kinds.len() + 1];
        for (monomial, value) in tableau.point().into_iter().filter(|(monomial, _)| monomial.degree() == 1) {
            monomial.variables().for_each(|variable| point[usize::from(variable)] = value.clone());
        }
        for (variable, replacement) in self.solved.iter().rev() {
            point[usize::from(*variable)] = replacement.at(&point);
        }
        point
    }
}

/// The polynomial divided by its last coefficient, and that coefficient's sign.
fn monic(polynomial: Polynomial) -> (Polynomial, Ordering) {
    let last = polynomial.terms().last().map_or(Rational::ONE, |term| term.1.clone());
    (polynomial.divided_by(&last), last.sign())
}

/// Rounds the bound of an inequality over integers: `2x - 1 > 0` becomes `x - 1 >= 0`.
fn tightened(Inequality { polynomial, strict }: Inequality) -> Inequality {
    let unit = polynomial.varying_terms().iter().fold(Rational::ZERO, |unit, term| unit.gcd(&term.1));
    let polynomial = polynomial.divided_by(&unit);
    let constant = polynomial.constant_term();
    let change = if strict && constant.is_integer() { Rational::from(-1) } else { &constant.floor() - &constant };
    Inequality { polynomial: polynomial.plus_constant(change), strict: false }
}

/// What follows from the rule of signs about the monomials in use: squares, and products of two inequalities.
fn products(system: &[Inequality], steps: &mut i64) -> Vec<Inequality> {
    if system.iter().all(|inequality| inequality.polynomial.is_linear()) {
        return Vec::new();
    }
    let in_use = simplex::monomials(system);
    let mut factors: Vec<_> =
        in_use.iter().filter(|monomial| monomial.degree() == 2).flat_map(|pair| pair.variables()).collect();
    factors.sort_unstable();
    factors.dedup();
    // Comparing ac with bd goes by way of bc, a link that no inequality mentions.
    let is_link = |pair: Monomial| {
        factors.len() <= MOST_LINKED_VARIABLES && pair.variables().all(|variable| factors.contains(&variable))
    };
    let is_useful = |monomial: Monomial| {
        monomial.degree() <= 1
            || in_use.binary_search(&monomial).is_ok()
            || (monomial.degree() == 2 && is_link(monomial))
    };
    let squares = in_use.iter().filter(|monomial| monomial.is_square());
    let mut found: Vec<_> = squares
        .map(|square| Inequality { polynomial: Polynomial::term(*square, Rational::ONE), strict: false })
        .collect();
    *steps -= (system.len() * system.len()) as i64;
    for (position, left) in system.iter().enumerate() {
        for right in &system[position..] {
            let fits = |term: &(Monomial, Rational)| {
                right.polynomial.terms().iter().all(|other| term.0.times(other.0).is_some_and(is_useful))
            };
            if left.polynomial.terms().iter().all(fits) {
                let strict = left.strict && right.strict;
                found.extend(
                    left.polynomial.times(&right.polynomial).map(|polynomial| Inequality { polynomial, strict }),
                );
            }
        }
    }
    found
}
