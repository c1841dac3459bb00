//! Products and chains of them, on arrays however they are held.

use super::rules::{self, Operation};
use super::split::band;
use super::steps::{LinearTail, Output, Stepper};
use crate::array::{Array, Matrix};
use crate::error::Result;
use crate::kernels::{self, Finish, Marks, Mask, Multiply};
use crate::native::Consumer;
use std::cmp::Ordering;
use std::ops::Range;

/// A product that is only reduced is made in bands of rows with about this many terms each.
const BAND_TERMS: usize = 1 << 21;

/// All that a product is but its factors.
#[derive(Clone, Copy)]
pub struct Product<'a> {
    pub multiply: &'a Multiply,
    /// An array, and whether it says what to leave out.
    pub mask: Option<(&'a Array, bool)>,
    pub tail: &'a LinearTail,
}

fn mask_by(marks: &Matrix, complement: bool) -> Mask<'_> {
    Mask { marks: Marks::Pattern(marks.pattern()), complement }
}

impl Stepper<'_> {
    fn product(&self, operands: [&Array; 2], Product { multiply, mask, tail }: Product<'_>) -> Result<Output> {
        let operation = Operation::Product { custom: multiply.function.is_some(), linear: tail.is_linear() };
        let moved = self.redistribute(operation, &operands)?;
        let operands = [0, 1].map(|side| moved[side].as_ref().unwrap_or(operands[side]));
        let Some((side, parts, layout)) = self.staying(operation, &operands) else {
            let mask = mask.map(|(array, complement)| self.mask_of(array, complement)).transpose()?;
            let (a, b) = (operands[0].whole(self.context)?, operands[1].whole(self.context)?);
            return kernels::product(a, b, multiply, mask, &tail.tail).map(Output::from);
        };
        let vectors = operands.map(Array::is_vector);
        let finish = if vectors == [true; 2] { Finish::Sum } else { tail.tail.finish };
        let result = (tail.semiring(&multiply.semiring), layout, vectors.contains(&true));
        let (other, multiply, own) = (self.whole(operands[1 - side])?, multiply.clone(), tail.tail.clone());
        let marks = mask.map(|(array, complement)| self.whole(array).map(|marks| (marks, complement))).transpose()?;
        self.finish_in_parts(parts, (result, finish), move |part| {
            let mask = marks.as_ref().map(|(marks, complement)| mask_by(marks, *complement));
            let (a, b) = if side == 0 { (part, &other) } else { (&other, part) };
            kernels::product(a, b, &multiply, mask, &own)
        })
    }

    /// The product of two or more factors, of which only the first and the last may be vectors, and then the step
    /// that consumes it, if there is one.
    pub fn chain(&self, factors: &[&Array], product: Product<'_>, consumer: Option<Consumer>) -> Result<Output> {
        if let [a, b] = factors {
            return match consumer {
                None => self.product([a, b], product),
                Some(consumer) => self.consume([a, b], product, consumer),
            };
        }
        let at = self.cheapest_pair(factors)?;
        let plain = Product { mask: None, tail: &LinearTail::KEEP, ..product };
        let pair = self.lazily().product([factors[at], factors[at + 1]], plain)?.into_array();
        self.chain(&[&factors[..at], &[&pair], &factors[at + 2..]].concat(), product, consumer)
    }

    fn lazily(&self) -> Self {
        Stepper { in_region: true, ..*self }
    }

    fn cheapest_pair(&self, factors: &[&Array]) -> Result<usize> {
        if let Some(at) = rules::first_pair(&factors.iter().map(|factor| factor.operand()).collect::<Vec<_>>()) {
            return Ok(at);
        }
        let cost = |pair: &[&Array]| kernels::product_work(&self.whole(pair[0])?, &self.whole(pair[1])?);
        let costs = factors.windows(2).map(cost).collect::<Result<Vec<_>>>()?;
        Ok((0..costs.len()).min_by_key(|&at| costs[at]).unwrap_or(0))
    }

    fn consume(&self, factors: [&Array; 2], product: Product<'_>, consumer: Consumer) -> Result<Output> {
        let are_whole = factors.iter().all(|factor| factor.parts().is_none());
        let made = || self.lazily().product(factors, product).map(Output::into_array);
        if let (Consumer::Multiply { mask_first }, Some((marks, _))) = (consumer, product.mask) {
            if are_whole && marks.parts().is_some() {
                return self.multiply_parts(marks, factors, product, mask_first).map(Output::Array);
            }
            let made = made()?;
            return if mask_first { self.multiply(marks, &made) } else { self.multiply(&made, marks) }
                .map(Output::Array);
        }
        let may_be_large = !matches!(product.mask, Some((_, false))) && !factors.into_iter().any(Array::is_vector);
        if are_whole && may_be_large {
            self.reduce_in_bands(factors, product, consumer)
        } else {
            self.reduce(&made()?, consumer)
        }
    }

    fn reduce(&self, array: &Array, consumer: Consumer) -> Result<Output> {
        match consumer {
            Consumer::Max => self.extreme(array, Ordering::Greater).map(Output::Scalar),
            Consumer::Min => self.extreme(array, Ordering::Less).map(Output::Scalar),
            Consumer::RowSums => self.row_sums(array).map(Output::Array),
            Consumer::ColSums => self.col_sums(array).map(Output::Array),
            Consumer::Multiply { .. } => unreachable!("a product that multiplies its mask has one"),
        }
    }

    /// P ⊗ (A @ B) = ⊕ Pₖ ⊗ within(A @ B, Pₖ), so P need not be merged to be the mask.
    fn multiply_parts(&self, marks: &Array, factors: [&Array; 2], product: Product<'_>, first: bool) -> Result<Array> {
        let (a, b) = (self.whole(factors[0])?, self.whole(factors[1])?);
        let (multiply, tail) = (product.multiply.clone(), product.tail.tail.clone());
        self.linear(marks, (Operation::LINEAR, false), move |part| {
            let made = kernels::product(&a, &b, &multiply, Some(mask_by(part, false)), &tail)?.into_array();
            if first { kernels::multiply(part, &made) } else { kernels::multiply(&made, part) }
        })
    }

    /// Reduces the product a band of rows at a time, so that it never exists in full.
    fn reduce_in_bands(&self, factors: [&Array; 2], product: Product<'_>, consumer: Consumer) -> Result<Output> {
        let (a, b) = (self.whole(factors[0])?, Array::from(self.whole(factors[1])?));
        let mut bands = Vec::new();
        cut(&a, 0..a.pattern().row_ranks().len(), b.whole(self.context)?, &mut bands)?;
        let (mut sums, mut extremes) = (Vec::new(), Vec::new());
        for rows in bands {
            let made = self.product([&band(&a, rows).into(), &b], product)?.into_array();
            let is_empty = made.whole(self.context)?.is_empty();
            match self.reduce(&made, consumer)? {
                Output::Array(sum) => sums = super::compact([sums, vec![self.whole(&sum)?]].concat())?,
                Output::Scalar(extreme) => extremes.extend((!is_empty).then_some(extreme)),
            }
        }
        if !sums.is_empty() {
            return Ok(Output::Array(kernels::add_all(&sums)?.into()));
        }
        let wanted = if consumer == Consumer::Max { Ordering::Greater } else { Ordering::Less };
        Ok(Output::Scalar(super::steps::extreme_of(
            product.tail.semiring(&product.multiply.semiring),
            extremes,
            wanted,
        )))
    }
}

/// Halves a range of the rows of `a` until each half makes few enough terms with `b`.
fn cut(a: &Matrix, rows: Range<usize>, b: &Matrix, bands: &mut Vec<Range<usize>>) -> Result<()> {
    // Setting up a band's product may cost as much as reading `b`.
    let most = BAND_TERMS.max(4 * b.nnz());
    if rows.len() <= 1 || kernels::product_work(&band(a, rows.clone()), b)? <= most {
        bands.push(rows);
        return Ok(());
    }
    let middle = rows.start + rows.len() / 2;
    cut(a, rows.start..middle, b, bands)?;
    cut(a, middle..rows.end, b, bands)
}
