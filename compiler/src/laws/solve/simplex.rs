//! Decides whether inequalities have a common solution, taking each monomial for an unknown of its own.
//!
//! This is the simplex method with Bland's rule. `p > 0` is read as `p - δ >= 0` for an infinitesimal δ.

use super::polynomial::{Monomial, Polynomial};
use crate::laws::rational::Rational;

/// `polynomial > 0` if strict, and `polynomial >= 0` otherwise.
#[derive(Clone, Debug)]
pub struct Inequality {
    pub polynomial: Polynomial,
    pub strict: bool,
}

/// Unknowns are numbered with the monomials first, which are free, and then the slacks, which may not be negative.
pub struct Tableau {
    monomials: Vec<Monomial>,
    /// The unknown of each column. These are all zero at the current point.
    columns: Vec<usize>,
    rows: Vec<Row>,
}

/// An unknown, written as a sum.
struct Row {
    unknown: usize,
    /// A coefficient for each column, then a constant, then a multiple of δ.
    entries: Vec<Rational>,
}

impl Row {
    fn constant(&self) -> &Rational {
        &self.entries[self.entries.len() - 2]
    }

    fn deltas(&self) -> &Rational {
        &self.entries[self.entries.len() - 1]
    }

    /// Whether the unknown is negative at the current point.
    fn is_negative(&self) -> bool {
        self.constant().sign().then(self.deltas().sign()).is_lt()
    }
}

/// The monomials other than 1, in order.
pub fn monomials(system: &[Inequality]) -> Vec<Monomial> {
    let mut all: Vec<_> = system.iter().flat_map(|row| row.polynomial.varying_terms()).map(|term| term.0).collect();
    all.sort_unstable();
    all.dedup();
    all
}

impl Tableau {
    pub fn new(system: &[Inequality]) -> Self {
        let monomials = monomials(system);
        let width = monomials.len();
        let rows = system.iter().enumerate().map(|(position, inequality)| {
            let mut entries = vec![Rational::ZERO; width + 2];
            for (monomial, coefficient) in inequality.polynomial.terms() {
                entries[monomials.binary_search(monomial).unwrap_or(width)] = coefficient.clone();
            }
            entries[width + 1] = Rational::from(-i64::from(inequality.strict));
            Row { unknown: width + position, entries }
        });
        Self { rows: rows.collect(), columns: (0..width).collect(), monomials }
    }

    /// False only if there is no solution: it also says true when the steps run out.
    pub fn may_be_solvable(&mut self, steps: &mut i64) -> bool {
        let width = self.columns.len();
        while *steps > 0 {
            *steps -= (self.rows.len() * (width + 2)) as i64;
            let broken =
                (0..self.rows.len()).filter(|&at| self.rows[at].unknown >= width && self.rows[at].is_negative());
            let Some(row) = broken.min_by_key(|&at| self.rows[at].unknown) else { break };
            let can_raise = |&column: &usize| {
                let sign = self.rows[row].entries[column].sign();
                sign.is_gt() || (sign.is_lt() && self.columns[column] < width)
            };
            match (0..width).filter(can_raise).min_by_key(|&column| self.columns[column]) {
                Some(column) => self.pivot(row, column),
                None => return false,
            }
        }
        true
    }

    /// Swaps the unknowns of the row and the column.
    fn pivot(&mut self, row: usize, column: usize) {
        let mut solved = std::mem::take(&mut self.rows[row].entries);
        let divisor = -&std::mem::replace(&mut solved[column], Rational::from(-1));
        solved.iter_mut().filter(|entry| !entry.is_zero()).for_each(|entry| *entry = &*entry / &divisor);
        // The pivot's own row is empty for now, so `get` skips it.
        let others = self.rows.iter_mut().map(|other| &mut other.entries);
        for other in others.filter(|other| other.get(column).is_some_and(|entry| !entry.is_zero())) {
            let factor = std::mem::replace(&mut other[column], Rational::ZERO);
            for (entry, term) in other.iter_mut().zip(&solved).filter(|(_, term)| !term.is_zero()) {
                *entry = &*entry + &(&factor * term);
            }
        }
        self.rows[row].entries = solved;
        std::mem::swap(&mut self.rows[row].unknown, &mut self.columns[column]);
    }

    /// The monomials that are not zero at the current point, with δ made small enough.
    pub fn point(&self) -> Vec<(Monomial, Rational)> {
        let width = self.columns.len();
        // A slack that falls as δ grows puts a limit on δ.
        let slacks = self.rows.iter().filter(|row| row.unknown >= width);
        let falling = slacks.filter(|row| row.constant().sign().is_gt() && row.deltas().sign().is_lt());
        let delta = falling.map(|row| row.constant() / &-row.deltas()).fold(Rational::ONE, Rational::min);
        let basic = self.rows.iter().filter(|row| row.unknown < width);
        basic.map(|row| (self.monomials[row.unknown], row.constant() + &(&delta * row.deltas()))).collect()
    }
}
