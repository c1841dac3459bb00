//! Each operation on arrays however they are held: in the parts if it is linear under their layout, else merged.

use super::{Layout, Parts, split};
use crate::array::{Array, Form, Matrix};
use crate::context::Context;
use crate::error::Result;
use crate::kernels::{self, Finish, KeyRange, Marks, Mask, Multiply, Outcome, Tail};
use crate::semiring::Semiring;
use crate::value::{Owned, Values};
use std::cmp::Ordering;
use std::sync::Arc;

/// More parts than this are merged rather than carried, so that adding in a loop stays cheap.
const MOST_JOINED_PARTS: usize = 256;

pub enum Output {
    Array(Array),
    Scalar(Owned),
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

    fn runs_in(&self, layout: Layout) -> bool {
        layout.is_disjoint() || (self.linear && self.tail.finish != Finish::Count)
    }

    fn semiring<'a>(&'a self, source: &'a Arc<Semiring>) -> &'a Arc<Semiring> {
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
    fn whole(&self, array: &Array) -> Result<Matrix> {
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
        let recipe = Parts { semiring: semiring.clone(), layout, is_vector, count: parts.count, make };
        Ok(Form::Parts(if self.in_region { recipe } else { Parts::new(layout, recipe.evaluate()?) }).into())
    }

    /// A step that is linear under every layout. `gives_vector` is for a step that makes one of a matrix.
    fn linear(
        &self,
        array: &Array,
        (layout, gives_vector): (impl Fn(Layout) -> Layout, bool),
        step: impl Fn(&Matrix) -> Result<Matrix> + Send + Sync + 'static,
    ) -> Result<Array> {
        let Some(parts) = array.parts() else { return step(array.whole(self.context)?).map(Array::from) };
        let result = (&parts.semiring, layout(parts.layout), parts.is_vector || gives_vector);
        self.then(parts, result, move |_, part| step(&part))
    }

    /// Runs a kernel that ends in a tail on each part.
    fn finish_in_parts(
        &self,
        parts: &Parts,
        (result, finish): ((&Arc<Semiring>, Layout, bool), Finish),
        kernel: impl Fn(&Matrix) -> Result<Outcome> + Send + Sync + 'static,
    ) -> Result<Output> {
        if finish == Finish::Keep {
            return self.then(parts, result, move |_, part| Ok(kernel(&part)?.into_array())).map(Output::Array);
        }
        let scalars = parts.each(|part| match kernel(&part)? {
            Outcome::Scalar(value) => Ok(value),
            Outcome::Array(_) => unreachable!("a tail that counts or sums gives a scalar"),
        })?;
        finish.combine(result.0, scalars).map(Output::Scalar)
    }

    pub fn tail(&self, array: &Array, tail: &LinearTail) -> Result<Output> {
        if let (Some(dense), None, Finish::Count) = (array.dense(), &tail.tail.transform, tail.tail.finish) {
            return Ok(Output::Scalar((dense.nnz() as i64).into()));
        }
        let Some(parts) = array.parts().filter(|parts| tail.runs_in(parts.layout)) else {
            return tail.tail.run(array.whole(self.context)?).map(Output::from);
        };
        let (result, own) = ((tail.semiring(&parts.semiring), parts.layout, parts.is_vector), tail.tail.clone());
        self.finish_in_parts(parts, (result, own.finish), move |part| own.run(part))
    }

    /// `mask` is an array, and whether it says what to leave out.
    pub fn product(
        &self,
        operands: [&Array; 2],
        multiply: &Multiply,
        mask: Option<(&Array, bool)>,
        tail: &LinearTail,
    ) -> Result<Output> {
        let is_vector = |array: &Array| match array.parts() {
            Some(parts) => Ok(parts.is_vector),
            None => array.whole(self.context).map(|matrix| matrix.pattern().is_vector()),
        };
        let vectors = [is_vector(operands[0])?, is_vector(operands[1])?];
        let finish = if vectors == [true; 2] { Finish::Sum } else { tail.tail.finish };
        // A product is linear in each operand but not in both, so at most one stays in parts.
        let staying = |side: usize| {
            let parts = operands[side].parts().filter(|_| !std::ptr::eq(operands[0], operands[1]))?;
            let layout = parts.layout.of_product(side == 0, vectors);
            (tail.runs_in(layout) && (multiply.function.is_none() || parts.layout.is_disjoint()))
                .then_some((side, parts, layout))
        };
        let Some((side, parts, layout)) =
            [1, 0].into_iter().filter_map(staying).max_by_key(|stay| stay.2.is_disjoint())
        else {
            let mask = mask.map(|(array, complement)| self.mask_of(array, complement)).transpose()?;
            let (a, b) = (operands[0].whole(self.context)?, operands[1].whole(self.context)?);
            return kernels::product(a, b, multiply, mask, &tail.tail).map(Output::from);
        };
        let result = (tail.semiring(&multiply.semiring), layout, vectors.contains(&true));
        let (other, multiply, own) = (self.whole(operands[1 - side])?, multiply.clone(), tail.tail.clone());
        let marks = mask.map(|(array, complement)| self.whole(array).map(|marks| (marks, complement))).transpose()?;
        self.finish_in_parts(parts, (result, finish), move |part| {
            let mask = (marks.as_ref())
                .map(|(marks, complement)| Mask { marks: Marks::Pattern(marks.pattern()), complement: *complement });
            let (a, b) = if side == 0 { (part, &other) } else { (&other, part) };
            kernels::product(a, b, &multiply, mask, &own)
        })
    }

    /// The product of three or more operands, of which only the first and the last may be vectors. Neighbours are
    /// multiplied from a vector's end, or else cheapest first.
    pub fn chain(
        &self,
        operands: &[&Array],
        multiply: &Multiply,
        mask: Option<(&Array, bool)>,
        tail: &LinearTail,
    ) -> Result<Output> {
        if let [a, b] = operands {
            return self.product([a, b], multiply, mask, tail);
        }
        let at = self.cheapest_pair(operands)?;
        let inner = Stepper { in_region: true, ..*self };
        let Output::Array(pair) = inner.product([operands[at], operands[at + 1]], multiply, None, &LinearTail::KEEP)?
        else {
            unreachable!("two vectors are never neighbours in a chain")
        };
        self.chain(&[&operands[..at], &[&pair], &operands[at + 2..]].concat(), multiply, mask, tail)
    }

    fn cheapest_pair(&self, operands: &[&Array]) -> Result<usize> {
        let last = operands.len() - 1;
        let whole = |at: usize| operands[at].parts().is_none().then(|| operands[at].whole(self.context)).transpose();
        let is_vector = |at: usize| -> Result<bool> {
            Ok(whole(at)?
                .map_or_else(|| operands[at].parts().is_some_and(|p| p.is_vector), |m| m.pattern().is_vector()))
        };
        if is_vector(0)? {
            return Ok(0);
        }
        if is_vector(last)? {
            return Ok(last - 1);
        }
        let mut costs = Vec::new();
        for at in 0..last {
            costs.push(match (operands[at].parts(), operands[at + 1].parts()) {
                (None, None) => kernels::product_work(&self.whole(operands[at])?, &self.whole(operands[at + 1])?)?,
                // The cost of parts is not known before they are made, so they go in the order written.
                _ => return Ok(0),
            });
        }
        Ok((0..last).min_by_key(|&at| costs[at]).unwrap_or(0))
    }

    fn mask_of<'a>(&self, array: &'a Array, complement: bool) -> Result<Mask<'a>> {
        let marks = match array.dense() {
            Some(dense) => Marks::Bitmap(&dense.present, &dense.keys),
            None => Marks::Pattern(array.whole(self.context)?.pattern()),
        };
        Ok(Mask { marks, complement })
    }

    pub fn mask(&self, array: &Array, marks: &Array, complement: bool) -> Result<Array> {
        if array.parts().is_none() {
            return self.mask_of(marks, complement)?.apply(array.whole(self.context)?).map(Array::from);
        }
        let marks = self.whole(marks)?;
        self.linear(array, (|layout| layout, false), move |part| kernels::mask(part, marks.pattern(), complement))
    }

    pub fn multiply(&self, a: &Array, b: &Array) -> Result<Array> {
        if a.parts().is_none() && b.parts().is_some() {
            let a = self.whole(a)?;
            return self.linear(b, (|layout| layout, false), move |part| kernels::multiply(&a, part));
        }
        if let Some((left, right)) = a.parts().zip(b.parts()).filter(|(left, right)| line_up(left, right)) {
            return self.part_by_part(left, right, kernels::multiply);
        }
        let b = self.whole(b)?;
        self.linear(a, (|layout| layout, false), move |part| kernels::multiply(part, &b))
    }

    fn part_by_part(&self, a: &Parts, b: &Parts, step: fn(&Matrix, &Matrix) -> Result<Matrix>) -> Result<Array> {
        let other = b.make.clone();
        self.then(a, (&a.semiring, a.layout, a.is_vector), move |number, part| step(&part, &other(number)?))
    }

    /// A ⊕ B, where at least one is in parts.
    pub fn add(&self, a: &Array, b: &Array) -> Result<Array> {
        match (a.parts(), b.parts()) {
            (Some(left), Some(right)) if line_up(left, right) => self.part_by_part(left, right, kernels::add),
            (Some(parts), None) | (None, Some(parts)) if parts.layout.is_by_key() => {
                let whole = self.whole(if a.parts().is_some() { b } else { a })?;
                self.part_by_part(
                    parts,
                    &Parts::new(parts.layout, split(&whole, parts.count, parts.layout)?),
                    kernels::add,
                )
            }
            _ => {
                let sum = self.sum_of(&[a, b])?;
                match sum.parts() {
                    Some(parts) if parts.count > MOST_JOINED_PARTS => parts.merge(self.context).map(Array::from),
                    _ => Ok(sum),
                }
            }
        }
    }

    /// The ⊕ of one or more arrays, as overlapping parts.
    pub fn sum_of(&self, arrays: &[&Array]) -> Result<Array> {
        let mut terms = Vec::new();
        for array in arrays {
            terms.extend(array.parts().map_or_else(|| self.whole(array).map(|whole| vec![whole]), Parts::evaluate)?);
        }
        if terms.len() > MOST_JOINED_PARTS.max(arrays.len()) {
            return Parts::new(Layout::Overlapping, terms).merge(self.context).map(Array::from);
        }
        Parts::sum_of(terms, self.context)
    }

    pub fn transpose(&self, array: &Array) -> Result<Array> {
        self.linear(array, (Layout::transposed, false), Matrix::transpose)
    }

    pub fn row_sums(&self, array: &Array) -> Result<Array> {
        self.linear(array, (Layout::of_row_sums, true), kernels::row_sums)
    }

    pub fn col_sums(&self, array: &Array) -> Result<Array> {
        self.linear(array, (Layout::of_col_sums, true), kernels::col_sums)
    }

    pub fn diag(&self, vector: &Array) -> Result<Array> {
        let Some(parts) = vector.parts() else { return Ok(kernels::diag(vector.whole(self.context)?).into()) };
        self.then(parts, (&parts.semiring, parts.layout, false), |_, part| Ok(kernels::diag(&part)))
    }

    pub fn diagonal(&self, array: &Array) -> Result<Array> {
        self.linear(array, (Layout::of_vector, true), |part| Ok(kernels::diagonal(part)))
    }

    pub fn slice(&self, array: &Array, rows: KeyRange, cols: KeyRange) -> Result<Array> {
        let one = [&rows, &cols].map(|range| matches!(range, KeyRange::One(_)));
        let layout = |layout: Layout| match one {
            [true, _] => layout.of_row(),
            [_, true] => layout.transposed().of_row(),
            _ => layout,
        };
        self.linear(array, (layout, one.contains(&true)), move |part| kernels::slice(part, &rows, &cols))
    }

    /// The greatest or least stored value, or zero.
    pub fn extreme(&self, array: &Array, wanted: Ordering) -> Result<Owned> {
        let semiring = array.semiring();
        let found = match array.parts().filter(|parts| parts.layout.is_disjoint()) {
            Some(parts) => {
                let each = parts.each(|part| Ok(kernels::extreme(part.values(), wanted)))?;
                kernels::extreme(Values::collect(semiring.value, each.into_iter().flatten()).column(), wanted)
            }
            None => kernels::extreme(array.whole(self.context)?.values(), wanted),
        };
        Ok(found.unwrap_or_else(|| semiring.zero().to_owned()))
    }

    pub fn partition(&self, array: &Array, count: usize, layout: Layout) -> Result<Array> {
        let whole = array.whole(self.context)?;
        if !self.context.fuse {
            return Ok(whole.clone().into());
        }
        let layout = if whole.pattern().is_vector() { layout.of_vector() } else { layout };
        Ok(Form::Parts(Parts::new(layout, split(whole, count, layout)?)).into())
    }
}

/// Whether each key is in the same part of both.
fn line_up(a: &Parts, b: &Parts) -> bool {
    a.layout.is_by_key() && (a.layout, a.count) == (b.layout, b.count)
}
