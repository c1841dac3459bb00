//! Products and chains of them, on arrays in any form.

use super::guard::{Guard, maps};
use super::rules::{self, Course, Operand, Operation};
use super::stepper::{Output, Stepper, Way, extreme_of, operation_of, semiring_after};
use super::{Consumer, Masking, ProductStep, Step};
use crate::array::Array;
use crate::array::parts::{Parts, PartsKind, band, compact};
use crate::coverage::is_real;
use crate::error::Result;
use crate::kernels::{self, Finish, Marks, Mask, Multiply, Tail};
use crate::semiring::Basic;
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

fn operands(factors: &[&Array]) -> Vec<Operand> {
    factors.iter().map(|factor| factor.operand()).collect()
}

/// The factors, with one array in place of those at these positions.
fn spliced<'a>(factors: &[&'a Array], replaced: Range<usize>, array: &'a Array) -> Vec<&'a Array> {
    [&factors[..replaced.start], &[array], &factors[replaced.end..]].concat()
}

impl Stepper<'_> {
    /// The product of two or more factors, and then the step that consumes it, if there is one.
    pub fn chain(&self, factors: &[&Array], product: Product<'_>, consumer: Option<Consumer>) -> Result<Output> {
        let summed = rules::summed_factor(product.step, consumer, &operands(factors));
        if self.way == Way::Plain {
            let Some((at, _)) = summed.filter(|_| product.step.summed_is_transposed) else {
                return self.follow_course(factors, product, consumer);
            };
            let transposed = factors[at].whole(self.context)?.transpose()?.into();
            return self.follow_course(&spliced(factors, at..at + 1, &transposed), product, consumer);
        }
        if summed.is_none() && factors.len() == 2 {
            return self.follow_course(factors, product, consumer);
        }
        // An error in spread parts may be on one rank alone, and one rank cannot take the plain way without the others.
        let may_doubt = !factors.iter().chain(&product.marks).any(|array| array.parts().is_some_and(Parts::is_spread));
        // A recipe for the result would meet its doubts in a later step, which cannot make the product as it was written.
        let regrouping = Stepper { way: Way::Regrouped, in_region: false, ..*self };
        let output = match summed {
            Some((at, sums)) => regrouping
                .sums_of(factors[at], sums)
                .and_then(|vector| regrouping.follow_course(&spliced(factors, at..at + 1, &vector), product, None)),
            None => regrouping.follow_course(factors, product, consumer),
        };
        output.map_err(|error| if may_doubt { error.doubted() } else { error })
    }

    /// The row sums or the column sums of a factor.
    fn sums_of(&self, factor: &Array, sums: Step) -> Result<Array> {
        let kernel = if sums == Step::RowSums { kernels::row_sums } else { kernels::col_sums };
        // A sum of floats is finite only if all its terms are, which spares the guard its own pass over them.
        let semiring = factor.semiring();
        if let Some(whole) = factor.settled().filter(|_| factor.parts().is_none())
            && semiring.members.basic_add == Some(Basic::Plus)
            && is_real(semiring.value)
        {
            let sums = kernel(whole)?;
            if sums.greatest_magnitude().is_finite() {
                factor.mark_covered();
                return Ok(sums.into());
            }
        }
        let stepper = Stepper { gives_vector: true, ..self.lazily() };
        stepper.guarded(operation_of(sums), factor, Guard::On, move |part, _| kernel(part))
    }

    fn follow_course(&self, factors: &[&Array], product: Product<'_>, consumer: Option<Consumer>) -> Result<Output> {
        let pair = [factors[0], factors[1]];
        match rules::course(product.step, consumer, &operands(factors), product.marks.map(Array::operand)) {
            Course::Shorten(at) => {
                let at = match at {
                    _ if self.way == Way::Plain => product.step.written.next_pair(factors.len()),
                    Some(at) => at,
                    None => self.cheapest_pair(factors)?,
                };
                let plain = Product { step: ProductStep::PLAIN, marks: None, tail: &Tail::KEEP, ..product };
                let made = self.lazily().product([factors[at], factors[at + 1]], plain)?.into_array();
                self.follow_course(&spliced(factors, at..at + 2, &made), product, consumer)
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
        let cost = |pair: &[&Array]| Ok(kernels::estimated_work(&self.whole(pair[0])?, &self.whole(pair[1])?));
        let costs = factors.windows(2).map(cost).collect::<Result<Vec<_>>>()?;
        Ok((0..costs.len()).min_by_key(|&at| costs[at]).unwrap_or(0))
    }

    fn product(&self, factors: [&Array; 2], product: Product<'_>) -> Result<Output> {
        let is_dot = factors.iter().all(|factor| factor.is_vector()) && !product.step.custom;
        if let Some(output) = (is_dot && self.way == Way::Rewritten).then(|| self.dot_as_formula(factors)).flatten() {
            return output;
        }
        let operation = product.step.operation();
        let moved = self.redistribute(operation, &factors)?;
        let factors = [0, 1].map(|side| moved[side].as_ref().unwrap_or(factors[side]));
        let Some(staying) = self.staying(operation, &factors) else {
            let mask = product.mask().map(|(marks, masking)| self.mask_of(marks, masking)).transpose()?;
            let left = self.guard(None).whole(factors[0], self.context)?;
            let right = self.guard(None).whole(factors[1], self.context)?;
            return kernels::product(left, right, product.multiply, mask, product.tail).map(Output::from);
        };
        let vectors = factors.map(Array::is_vector);
        // The product of two vectors is a scalar, which is the sum of those of the parts.
        let finish = if vectors == [true; 2] { Finish::Sum } else { product.tail.finish };
        let semiring = semiring_after(product.tail, &product.multiply.semiring);
        let result = PartsKind { semiring, layout: staying.layout, is_vector: vectors.contains(&true) };
        let side = staying.side;
        let maps_partial_sums = maps(product.tail) && !staying.layout.is_disjoint();
        let guard = if maps_partial_sums { Guard::On } else { self.guard(Some(staying.parts.layout)) };
        Guard::on_if(maps_partial_sums).check_captures(product.tail, self.context)?;
        // By the law `closed`, ⊗ makes covered terms of covered values. Another function may make anything.
        let checks_sums = maps_partial_sums && product.step.custom && !product.multiply.semiring.coverage().is_total();
        let other = guard.whole(factors[1 - side], self.context)?.clone();
        let mask =
            product.mask().map(|(marks, masking)| self.whole(marks).map(|marks| (marks, masking))).transpose()?;
        let multiply = product.multiply.clone();
        let tail = product.tail.clone();
        // A product of matrices may be far larger than its factors, so a region makes it one part at a time.
        let may_be_large = self.in_region && finish == Finish::Keep && vectors == [false; 2];
        let parts = if may_be_large { staying.parts.divided()? } else { staying.parts };
        self.finish_in_parts(parts, result, finish, guard, move |part, guard| {
            let mask = mask.as_ref().map(|(marks, masking)| mask_by(marks, *masking));
            let (left, right) = if side == 0 { (part, &other) } else { (&other, part) };
            if checks_sums {
                let sums = kernels::product(left, right, &multiply, mask, &Tail::KEEP)?.into_array();
                return guard.check(&sums).and_then(|()| tail.run(&sums));
            }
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
        let left = self.guard(None).whole(factors[0], self.context)?.clone();
        let right = self.guard(None).whole(factors[1], self.context)?.clone();
        let multiply = product.multiply.clone();
        let tail = product.tail.clone();
        self.guarded(Operation::LINEAR, marks, self.guard(marks.operand().layout), move |part, guard| {
            let mask = mask_by(part, Masking::Within);
            let made = kernels::product(&left, &right, &multiply, Some(mask), &tail)?.into_array();
            guard.check(&made)?;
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
