//! Each operation on arrays however they are held: in the parts if it is linear under their layout, else merged.

use super::rules::{self, Kinship, Operand, Operation, Route};
use super::{Layout, MOST_JOINED_PARTS, Parts, Spread, compact, split};
use crate::array::{Array, Form, Matrix};
use crate::context::Context;
use crate::error::Result;
use crate::kernels::{self, Finish, KeyRange, Marks, Mask, Outcome, Tail};
use crate::semiring::Semiring;
use crate::value::{Owned, Type, Values};
use std::cmp::Ordering;
use std::sync::Arc;

pub enum Output {
    Array(Array),
    Scalar(Owned),
}

impl Output {
    pub(super) fn into_array(self) -> Array {
        let Output::Array(array) = self else { unreachable!("a step that keeps its entries gives an array") };
        array
    }
}

impl From<Outcome> for Output {
    fn from(outcome: Outcome) -> Output {
        match outcome {
            Outcome::Array(matrix) => Output::Array(matrix.into()),
            Outcome::Scalar(value) => Output::Scalar(value),
        }
    }
}

/// A tail, and whether its transform preserves ⊕ and zero.
pub struct LinearTail {
    pub tail: Tail,
    pub linear: bool,
}

impl LinearTail {
    pub const KEEP: LinearTail = LinearTail { tail: Tail::KEEP, linear: true };

    pub(super) fn is_linear(&self) -> bool {
        rules::tail_is_linear(self.linear, self.tail.finish)
    }

    pub(super) fn semiring<'a>(&'a self, source: &'a Arc<Semiring>) -> &'a Arc<Semiring> {
        self.tail.transform.as_ref().map_or(source, |transform| &transform.semiring)
    }
}

/// One step of a script.
#[derive(Clone, Copy)]
pub struct Stepper<'a> {
    pub context: &'a Context,
    pub site: u32,
    /// Whether the result goes only to the next step of a region, which will make its parts as it needs them.
    pub in_region: bool,
}

impl Stepper<'_> {
    pub(super) fn whole(&self, array: &Array) -> Result<Matrix> {
        array.whole(self.context).cloned()
    }

    /// The array whose parts are `step` of these.
    fn then(
        &self,
        parts: &Parts,
        (semiring, layout, is_vector): (&Arc<Semiring>, Layout, bool),
        step: impl Fn(usize, Matrix) -> Result<Matrix> + Send + Sync + 'static,
    ) -> Result<Array> {
        let (source, site) = (parts.make.clone(), self.site);
        let make = Arc::new(move |part| step(part, source(part)?).map_err(|error| error.through(site)));
        let (count, spread) = (parts.count, parts.spread.as_ref().map(Spread::alike));
        let recipe = Parts { semiring: semiring.clone(), layout, is_vector, count, make, growing: None, spread };
        Ok(Form::Parts(if self.in_region { recipe } else { recipe.made()? }).into())
    }

    /// What stands in for each operand that is spread over ranks, and that the step would otherwise gather.
    pub(crate) fn redistribute(&self, operation: Operation, operands: &[&Array]) -> Result<[Option<Array>; 2]> {
        let mut moved = [None, None];
        if self.context.cluster.is_some() {
            let (described, kinship) = describe(operands);
            for (side, layout) in rules::redistribution(operation, described, kinship).into_iter().enumerate() {
                if let Some((layout, parts)) = layout.and_then(|layout| Some((layout, operands[side].parts()?))) {
                    moved[side] = Some(Form::Parts(parts.redistributed(layout, None)?).into());
                }
            }
        }
        Ok(moved)
    }

    /// The operand that stays in its parts, if one does: its position, its parts, and the result's layout.
    pub(super) fn staying<'a>(
        &self,
        operation: Operation,
        operands: &[&'a Array],
    ) -> Option<(usize, &'a Parts, Layout)> {
        let Route::Inside(side, layout) = route(operation, operands) else { return None };
        Some((side, operands[side].parts()?, layout))
    }

    /// A step on one array. `gives_vector` is for a step that makes one of a matrix.
    pub(super) fn linear(
        &self,
        array: &Array,
        (operation, gives_vector): (Operation, bool),
        step: impl Fn(&Matrix) -> Result<Matrix> + Send + Sync + 'static,
    ) -> Result<Array> {
        let Some((_, parts, layout)) = self.staying(operation, &[array]) else {
            return step(array.whole(self.context)?).map(Array::from);
        };
        self.then(parts, (&parts.semiring, layout, parts.is_vector || gives_vector), move |_, part| step(&part))
    }

    /// Runs a kernel that ends in a tail on each part.
    pub(super) fn finish_in_parts(
        &self,
        parts: &Parts,
        (result, finish): ((&Arc<Semiring>, Layout, bool), Finish),
        kernel: impl Fn(&Matrix) -> Result<Outcome> + Send + Sync + 'static,
    ) -> Result<Output> {
        if finish == Finish::Keep {
            return self.then(parts, result, move |_, part| Ok(kernel(&part)?.into_array())).map(Output::Array);
        }
        let ty = if finish == Finish::Count { Type::int() } else { result.0.value };
        let scalars = parts.scalars(ty, |part| match kernel(&part)? {
            Outcome::Scalar(value) => Ok(Some(value)),
            Outcome::Array(_) => unreachable!("a tail that counts or sums gives a scalar"),
        })?;
        finish.combine(result.0, scalars).map(Output::Scalar)
    }

    pub fn tail(&self, array: &Array, tail: &LinearTail) -> Result<Output> {
        if let (Some(dense), None, Finish::Count) = (array.dense(), &tail.tail.transform, tail.tail.finish) {
            return Ok(Output::Scalar((dense.nnz() as i64).into()));
        }
        let operation = Operation::Entrywise { linear: tail.is_linear() };
        let [moved, _] = self.redistribute(operation, &[array])?;
        let Some((_, parts, layout)) = self.staying(operation, &[moved.as_ref().unwrap_or(array)]) else {
            return tail.tail.run(array.whole(self.context)?).map(Output::from);
        };
        let (result, own) = ((tail.semiring(&parts.semiring), layout, parts.is_vector), tail.tail.clone());
        self.finish_in_parts(parts, (result, own.finish), move |part| own.run(part))
    }

    pub(super) fn mask_of<'a>(&self, array: &'a Array, complement: bool) -> Result<Mask<'a>> {
        let marks = match array.dense() {
            Some(dense) => Marks::Bitmap(&dense.present, &dense.keys),
            None => Marks::Pattern(array.whole(self.context)?.pattern()),
        };
        Ok(Mask { marks, complement })
    }

    pub fn mask(&self, array: &Array, marks: &Array, complement: bool) -> Result<Array> {
        if route(Operation::Mask, &[array, marks]) == Route::Whole {
            return self.mask_of(marks, complement)?.apply(array.whole(self.context)?).map(Array::from);
        }
        let marks = self.whole(marks)?;
        self.linear(array, (Operation::Mask, false), move |part| kernels::mask(part, marks.pattern(), complement))
    }

    pub fn multiply(&self, a: &Array, b: &Array) -> Result<Array> {
        let [left, right] = self.redistribute(Operation::Multiply, &[a, b])?;
        let (a, b) = (left.as_ref().unwrap_or(a), right.as_ref().unwrap_or(b));
        match (route(Operation::Multiply, &[a, b]), a.parts().zip(b.parts())) {
            (Route::Pairwise(_), Some((left, right))) => self.part_by_part(left, right, kernels::multiply),
            (Route::Inside(0, _), _) => {
                let b = self.whole(b)?;
                self.linear(a, (Operation::Multiply, false), move |part| kernels::multiply(part, &b))
            }
            (Route::Inside(..), _) => {
                let a = self.whole(a)?;
                self.linear(b, (Operation::Multiply, false), move |part| kernels::multiply(&a, part))
            }
            _ => kernels::multiply(a.whole(self.context)?, b.whole(self.context)?).map(Array::from),
        }
    }

    fn part_by_part(&self, a: &Parts, b: &Parts, step: fn(&Matrix, &Matrix) -> Result<Matrix>) -> Result<Array> {
        let other = b.make.clone();
        self.then(a, (&a.semiring, a.layout, a.is_vector), move |number, part| step(&part, &other(number)?))
    }

    /// A ⊕ B, where at least one is in parts.
    pub fn add(&self, a: &Array, b: &Array) -> Result<Array> {
        let (Route::Pairwise(_), Some(model)) = (route(Operation::Add, &[a, b]), a.parts().or(b.parts())) else {
            return self.sum_of(&[a, b]);
        };
        let lined_up = |array: &Array| match array.parts() {
            Some(parts) => Ok(parts.clone()),
            None => model.lined_up(array.whole(self.context)?),
        };
        let (left, right) = (lined_up(a)?, lined_up(b)?);
        if self.in_region {
            return self.part_by_part(&left, &right, kernels::add);
        }
        Ok(Form::Parts(left.grown_by(&right, self.site)?).into())
    }

    /// The ⊕ of one or more arrays, as overlapping parts.
    pub fn sum_of(&self, arrays: &[&Array]) -> Result<Array> {
        if let Some(spread) = arrays.iter().filter_map(|array| array.parts()).find(|parts| parts.is_spread()) {
            return spread.joined(arrays, |array| self.whole(array));
        }
        let mut terms = Vec::new();
        for array in arrays {
            match array.parts() {
                Some(parts) if parts.count > MOST_JOINED_PARTS => terms.extend(compact(parts.evaluate()?)?),
                Some(parts) => terms.extend(parts.evaluate()?),
                None => terms.push(self.whole(array)?),
            }
        }
        Parts::sum_of(terms, self.context)
    }

    pub fn transpose(&self, array: &Array) -> Result<Array> {
        self.linear(array, (Operation::Transpose, false), Matrix::transpose)
    }

    pub fn row_sums(&self, array: &Array) -> Result<Array> {
        self.linear(array, (Operation::RowSums, true), kernels::row_sums)
    }

    pub fn col_sums(&self, array: &Array) -> Result<Array> {
        self.linear(array, (Operation::ColSums, true), kernels::col_sums)
    }

    pub fn diag(&self, vector: &Array) -> Result<Array> {
        let Some(parts) = vector.parts() else { return Ok(kernels::diag(vector.whole(self.context)?).into()) };
        self.then(parts, (&parts.semiring, parts.layout, false), |_, part| Ok(kernels::diag(&part)))
    }

    pub fn diagonal(&self, array: &Array) -> Result<Array> {
        self.linear(array, (Operation::Diagonal, true), |part| Ok(kernels::diagonal(part)))
    }

    pub fn slice(&self, array: &Array, rows: KeyRange, cols: KeyRange) -> Result<Array> {
        let one = [&rows, &cols].map(|range| matches!(range, KeyRange::One(_)));
        self.linear(array, (Operation::Slice(one), one.contains(&true)), move |part| kernels::slice(part, &rows, &cols))
    }

    /// The greatest or least stored value, or zero.
    pub fn extreme(&self, array: &Array, wanted: Ordering) -> Result<Owned> {
        let semiring = array.semiring();
        let [moved, _] = self.redistribute(Operation::EXTREME, &[array])?;
        let found = match self.staying(Operation::EXTREME, &[moved.as_ref().unwrap_or(array)]) {
            Some((_, parts, _)) => parts.scalars(semiring.value, |part| Ok(kernels::extreme(part.values(), wanted)))?,
            None => Vec::from_iter(kernels::extreme(array.whole(self.context)?.values(), wanted)),
        };
        Ok(extreme_of(semiring, found, wanted))
    }

    pub fn partition(&self, array: &Array, count: usize, layout: Layout) -> Result<Array> {
        let layout = if array.is_vector() { layout.of_vector() } else { layout };
        if let Some(parts) = array.parts().filter(|parts| parts.is_spread()) {
            let parts = parts.redistributed(rules::by_key(layout, parts.is_vector), Some(count))?;
            return Ok(Form::Parts(Parts { layout, ..parts }).into());
        }
        let whole = array.whole(self.context)?;
        if !self.context.fuse {
            return Ok(whole.clone().into());
        }
        Parts::array(layout, split(whole, count, layout)?, self.context)
    }
}

pub(super) fn extreme_of(semiring: &Semiring, values: Vec<Owned>, wanted: Ordering) -> Owned {
    let found = kernels::extreme(Values::collect(semiring.value, values).column(), wanted);
    found.unwrap_or_else(|| semiring.zero().to_owned())
}

/// How a step runs on these one or two operands.
fn route(operation: Operation, operands: &[&Array]) -> Route {
    let (operands, kinship) = describe(operands);
    rules::route(operation, operands, kinship)
}

fn describe(operands: &[&Array]) -> ([Operand; 2], Kinship) {
    let count = |array: &Array| array.parts().map(Parts::total);
    let kinship = match operands {
        [a, b] if std::ptr::eq(*a, *b) => Kinship::SameArray,
        [a, b] if count(a) == count(b) => Kinship::EqualCounts,
        _ => Kinship::None,
    };
    ([0, 1].map(|side| operands.get(side).map_or_else(Operand::default, |array| array.operand())), kinship)
}
