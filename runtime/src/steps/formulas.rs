//! Steps on whole arrays that work entry by entry, joined into one [`Formula`].
//!
//! A step whose result goes only to a later step hands on the formula, and the last step computes it.

use super::stepper::{Output, Stepper};
use crate::array::{Array, Form};
use crate::error::Result;
use crate::kernels::{Finish, Formula, Mapping, Tail};
use crate::loops::Closure;
use crate::semiring::Semiring;
use std::sync::Arc;

/// A smaller array stays in the cache anyway, so its steps gain nothing by being joined.
const FEWEST_ENTRIES: usize = 1 << 10;
/// A term with less than one in this many of a sum's entries is better added to it in place, or later.
const MOST_ENTRIES_FOR_EACH_OF_TERM: usize = 4;

impl Stepper<'_> {
    /// `None` if the step does better by itself. Steps on an array with one value for all take next to no time.
    fn formulas<const N: usize>(&self, arrays: [&Array; N]) -> Option<[Formula; N]> {
        let gains = |array: &&Array| match array.settled() {
            Some(matrix) => matrix.nnz() >= FEWEST_ENTRIES && matrix.uniform().is_none(),
            None => matches!(array.form(), Form::Formula(_)),
        };
        if !self.context.fuse || !arrays.iter().any(gains) {
            return None;
        }
        arrays.iter().map(|array| array.as_formula()).collect::<Option<Vec<_>>>()?.try_into().ok()
    }

    fn hand_on(&self, formula: Formula) -> Result<Array> {
        if self.in_region { Ok(Form::Formula(formula).into()) } else { formula.to_matrix().map(Array::from) }
    }

    pub(super) fn tail_as_formula(&self, array: &Array, tail: &Tail) -> Option<Result<Output>> {
        let is_handed_on = self.in_region && tail.finish == Finish::Keep;
        if let Some(matrix) = array.settled().filter(|matrix| self.context.fuse && matrix.nnz() >= FEWEST_ENTRIES)
            && let Some(transform) = tail.transform.as_ref().filter(|_| is_handed_on)
            && let Some(mapping) = Mapping::new(matrix, transform, self.site)
        {
            return Some(Ok(Output::Array(Form::Mapping(mapping).into())));
        }
        let [mut formula] = self.formulas([array]).filter(|_| is_handed_on || array.settled().is_none())?;
        if let Some(transform) = &tail.transform {
            formula = formula.map(transform, self.site)?;
        }
        Some(match tail.finish {
            Finish::Keep => self.hand_on(formula).map(Output::Array),
            Finish::Count | Finish::Sum => formula.finish(tail.finish).map(Output::from),
        })
    }

    pub(crate) fn add_as_formula(&self, left: &Array, right: &Array) -> Option<Result<Array>> {
        let operands = self.formulas([left, right])?;
        let [sum, term] = operands.each_ref().map(Formula::frame);
        let is_joined = left.settled().is_none() || right.settled().is_none();
        let is_alike =
            if is_joined { sum.len() <= MOST_ENTRIES_FOR_EACH_OF_TERM * term.len() } else { sum.len() == term.len() };
        if left.dense().is_some() || !is_alike {
            return None;
        }
        let semiring = left.semiring();
        Some(self.hand_on(Formula::where_either(operands, &semiring.members.add, semiring, self.site)?))
    }

    pub(crate) fn zip_as_formula(
        &self,
        arrays: [&Array; 2],
        function: &Closure,
        semiring: &Arc<Semiring>,
    ) -> Option<Result<Array>> {
        Some(self.hand_on(Formula::where_either(self.formulas(arrays)?, function, semiring, self.site)?))
    }

    fn multiplied(&self, arrays: [&Array; 2]) -> Option<Formula> {
        let semiring = arrays[0].semiring();
        Formula::where_both(self.formulas(arrays)?, semiring.mul(), semiring, self.site)
    }

    pub(super) fn multiply_as_formula(&self, left: &Array, right: &Array) -> Option<Result<Array>> {
        Some(self.hand_on(self.multiplied([left, right])?))
    }

    /// `None` unless the matrix has yet to be computed.
    pub(crate) fn row_sums_of_unstored(&self, matrix: &Array) -> Option<Result<Array>> {
        let sums = match matrix.form() {
            _ if matrix.settled().is_some() => return None,
            Form::Formula(formula) => formula.row_sums(),
            Form::Mapping(mapping) => mapping.row_sums(),
            Form::Whole(_) | Form::Dense(_) | Form::Pending(_) | Form::Version(_) | Form::Parts(_) => return None,
        };
        Some(sums.map(Array::from))
    }

    /// The product of two vectors.
    pub(super) fn dot_as_formula(&self, vectors: [&Array; 2]) -> Option<Result<Output>> {
        Some(self.multiplied(vectors)?.finish(Finish::Sum).map(Output::from))
    }
}
