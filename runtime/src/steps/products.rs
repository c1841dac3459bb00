//! Products and chains of them, on arrays in any form.

use super::rules::{self, Course, Operation};
use super::stepper::{Output, Stepper, extreme_of, semiring_after};
use super::{Consumer, Masking, ProductStep};
use crate::array::Array;
use crate::array::parts::{PartsKind, band, compact};
use crate::error::Result;
use crate::kernels::{self, Finish, Marks, Mask, Multiply, Tail};
use crate::storage::Matrix;
use std::cmp::Ordering;
use std::ops::Range;

/// A product that is only reduced is made in bands of rows with about this many terms each. More would hold more
/// memory, and fewer would spend more of the time on setting up.
const BAND_TERMS: usize = 1 << 21;
/// Setting up a band may cost as much as reading the right factor, so a band has at least this many times its entries.
const TERMS_FOR_EACH_ENTRY: usize = 4;

/// A product's semiring, mask and fused tail.
#[derive(Clone, Copy)]
pub struct Product<'a> {
    pub step: ProductStep,
    pub multiply: &'a Multiply,
    /// The mask, if the step has one.
    pub marks: Option<&'a Array>,
    pub tail: &'a Tail,
}

impl<'a> Product<'a> {
    fn mask(&self) -> Option<(&'a Array, Masking)> {
        self.marks.zip(self.step.mask)
    }
}

fn mask_by(marks: &Matrix, masking: Masking) -> Mask<'_> {
    Mask { marks: Marks::Pattern(marks.pattern()), masking }
}

impl Stepper<'_> {
    /// The product of two or more factors, and then the step that consumes it, if there is one.
    pub fn chain(&self, factors: &[&Array], product: Product<'_>, consumer: Option<Consumer>) -> Result<Output> {
        let described: Vec<_> = factors.iter().map(|factor| factor.operand()).collect();
        let pair = [factors[0], factors[1]];
        match rules::course(product.step, consumer, &described, product.marks.map(Array::operand)) {
            Course::Shorten(at) => {
                let at = at.map_or_else(|| self.cheapest_pair(factors), Ok)?;
                let plain = Product { step: ProductStep::PLAIN, marks: None, tail: &Tail::KEEP, ..product };
                let made = self.lazily().product([factors[at], factors[at + 1]], plain)?.into_array();
                self.chain(&[&factors[..at], &[&made], &factors[at + 2..]].concat(), product, consumer)
            }
            Course::InPartsOfMask { mask_first } => self.in_parts_of_mask(pair, product, mask_first).map(Output::Array),
            Course::InBands(consumer) => self.in_bands(pair, product, consumer),
            Course::Direct(None) => self.product(pair, product),
            Course::Direct(Some(consumer)) => {
                let made = self.lazily().product(pair, product)?.into_array();
                self.consume(&made, product, consumer)
            }
        }
    }

    /// For a result that goes only to the rest of this step.
    fn lazily(&self) -> Self {
        Stepper { in_region: true, ..*self }
    }

    fn cheapest_pair(&self, factors: &[&Array]) -> Result<usize> {
        let cost = |pair: &[&Array]| kernels::product_work(&self.whole(pair[0])?, &self.whole(pair[1])?);
        let costs = factors.windows(2).map(cost).collect::<Result<Vec<_>>>()?;
        Ok((0..costs.len()).min_by_key(|&at| costs[at]).unwrap_or(0))
    }

    fn product(&self, factors: [&Array; 2], product: Product<'_>) -> Result<Output> {
        let operation = product.step.operation();
        let moved = self.redistribute(operation, &factors)?;
        let factors = [0, 1].map(|side| moved[side].as_ref().unwrap_or(factors[side]));
        let Some(staying) = self.staying(operation, &factors) else {
            let mask = product.mask().map(|(marks, masking)| self.mask_of(marks, masking)).transpose()?;
            let left = factors[0].whole(self.context)?;
            let right = factors[1].whole(self.context)?;
            return kernels::product(left, right, product.multiply, mask, product.tail).map(Output::from);
        };
        let vectors = factors.map(Array::is_vector);
        // The product of two vectors is a scalar, which is the sum of those of the parts.
        let finish = if vectors == [true; 2] { Finish::Sum } else { product.tail.finish };
        let semiring = semiring_after(product.tail, &product.multiply.semiring);
        let result = PartsKind { semiring, layout: staying.layout, is_vector: vectors.contains(&true) };
        let side = staying.side;
        let other = self.whole(factors[1 - side])?;
        let mask =
            product.mask().map(|(marks, masking)| self.whole(marks).map(|marks| (marks, masking))).transpose()?;
        let multiply = product.multiply.clone();
        let tail = product.tail.clone();
        self.finish_in_parts(staying.parts, result, finish, move |part| {
            let mask = mask.as_ref().map(|(marks, masking)| mask_by(marks, *masking));
            let (left, right) = if side == 0 { (part, &other) } else { (&other, part) };
            kernels::product(left, right, &multiply, mask, &tail)
        })
    }

    fn consume(&self, made: &Array, product: Product<'_>, consumer: Consumer) -> Result<Output> {
        let step = consumer.step();
        match consumer {
            Consumer::Max => self.extreme(step, made, Ordering::Greater).map(Output::Scalar),
            Consumer::Min => self.extreme(step, made, Ordering::Less).map(Output::Scalar),
            Consumer::RowSums => self.apply(step, made, kernels::row_sums).map(Output::Array),
            Consumer::ColSums => self.apply(step, made, kernels::col_sums).map(Output::Array),
            Consumer::Multiply { mask_first } => {
                let marks = product.marks.expect("a product that multiplies its mask has one");
                let (left, right) = if mask_first { (marks, made) } else { (made, marks) };
                self.multiply(left, right).map(Output::Array)
            }
        }
    }

    fn in_parts_of_mask(&self, factors: [&Array; 2], product: Product<'_>, mask_first: bool) -> Result<Array> {
        let marks = product.marks.expect("a product that multiplies its mask has one");
        let left = self.whole(factors[0])?;
        let right = self.whole(factors[1])?;
        let multiply = product.multiply.clone();
        let tail = product.tail.clone();
        self.routed(Operation::LINEAR, marks, move |part| {
            let mask = mask_by(part, Masking::Within);
            let made = kernels::product(&left, &right, &multiply, Some(mask), &tail)?.into_array();
            if mask_first { kernels::multiply(part, &made) } else { kernels::multiply(&made, part) }
        })
    }

    fn in_bands(&self, factors: [&Array; 2], product: Product<'_>, consumer: Consumer) -> Result<Output> {
        let left = self.whole(factors[0])?;
        let right = Array::from(self.whole(factors[1])?);
        let mut bands = Vec::new();
        cut(&left, 0..left.pattern().row_ranks().len(), right.whole(self.context)?, &mut bands)?;
        let mut sums = Vec::new();
        let mut extremes = Vec::new();
        for rows in bands {
            let made = self.product([&band(&left, rows).into(), &right], product)?.into_array();
            let is_empty = made.whole(self.context)?.is_empty();
            match self.consume(&made, product, consumer)? {
                Output::Array(sum) => sums = compact([sums, vec![self.whole(&sum)?]].concat())?,
                Output::Scalar(extreme) => extremes.extend((!is_empty).then_some(extreme)),
            }
        }
        if !sums.is_empty() {
            return Ok(Output::Array(kernels::add_all(&sums)?.into()));
        }
        let wanted = if consumer == Consumer::Max { Ordering::Greater } else { Ordering::Less };
        let semiring = semiring_after(product.tail, &product.multiply.semiring);
        Ok(Output::Scalar(extreme_of(semiring, extremes, wanted)))
    }
}

/// Halves a range of the rows of `left` until each half makes few enough terms with `right`.
fn cut(left: &Matrix, rows: Range<usize>, right: &Matrix, bands: &mut Vec<Range<usize>>) -> Result<()> {
    let most = BAND_TERMS.max(TERMS_FOR_EACH_ENTRY * right.nnz());
    if rows.len() <= 1 || kernels::product_work(&band(left, rows.clone()), right)? <= most {
        bands.push(rows);
        return Ok(());
    }
    let middle = rows.start + rows.len() / 2;
    cut(left, rows.start..middle, right, bands)?;
    cut(left, middle..rows.end, right, bands)
}
