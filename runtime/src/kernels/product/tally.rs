//! `v @ A` where every term is the same int, so that an entry of the result is that int times its number of terms.
//!
//! The terms are counted in a byte for each column. Those stay in the cache where the sums themselves would not.

use super::{Link, cost};
use crate::error::Result;
use crate::loops::Spans;
use crate::method::Method;
use crate::parallel::{GRAIN, map_tasks};
use crate::semiring::Semiring;
use crate::simd;
use crate::storage::{Matrix, Pattern};
use crate::value::Values;
use std::sync::Arc;

/// How many rows ahead their first columns are prefetched.
const ROWS_AHEAD: usize = 16;

/// The terms that fell on each column.
struct Tally {
    /// From 1 to 255 for a column with terms.
    counts: Vec<u8>,
    /// A column is listed once for each 255 terms that its count lacks.
    carries: Vec<u32>,
}

impl Tally {
    fn of_rows(matrix: &Pattern, spans: &[[usize; 2]]) -> Tally {
        let mut counts = vec![0u8; matrix.cols().len().next_multiple_of(64)];
        let mut carries = Vec::new();
        for (number, &[start, end]) in spans.iter().enumerate() {
            if let Some(&[ahead, _]) = spans.get(number + ROWS_AHEAD) {
                simd::prefetch_lines(matrix.col_ranks().as_ptr().wrapping_add(ahead), 2);
            }
            for &col in &matrix.col_ranks()[start..end] {
                let count = &mut counts[col as usize];
                if *count == u8::MAX {
                    carries.push(col);
                    *count = 0;
                }
                *count += 1;
            }
        }
        Tally { counts, carries }
    }

    fn add(&mut self, other: Tally) {
        self.carries.extend(other.carries);
        let groups = self.counts.as_chunks_mut::<64>().0.iter_mut().zip(other.counts.as_chunks::<64>().0);
        for (first, (own, more)) in (0..).step_by(64).zip(groups) {
            if own.iter().zip(more).fold(true, |fit, (own, more)| fit & (*own <= u8::MAX - more)) {
                own.iter_mut().zip(more).for_each(|(own, more)| *own += more);
                continue;
            }
            for (col, (own, &more)) in (first..).zip(own.iter_mut().zip(more)) {
                let (sum, has_carry) = own.overflowing_add(more);
                self.carries.extend(has_carry.then_some(col));
                *own = sum + u8::from(has_carry);
            }
        }
    }

    /// The columns with terms, and the number of terms of each, times `each`.
    fn into_sums(self, each: i64, sums: &mut Values) -> Vec<u32> {
        let Tally { counts, carries } = self;
        let mut cols = Vec::new();
        simd::list_nonzero_bytes(&counts, &mut cols);
        sums.extend_plain(cols.iter().map(|&col| i64::from(counts[col as usize]) * each));
        let sums = sums.as_plain_mut::<i64>().expect("ints");
        for carry in carries {
            sums[cols.partition_point(|&col| col < carry)] += i64::from(u8::MAX) * each;
        }
        cols
    }
}

/// `None` if the product is better made in another way. `each` is the value of every term.
pub fn push(vector: &Pattern, matrix: &Pattern, semiring: &Arc<Semiring>, each: i64) -> Option<Result<Matrix>> {
    let width = matrix.cols().len();
    let cannot_overflow = each.checked_mul(vector.len() as i64).is_some_and(|most| most != 0);
    if !cost::counting_may_pay(matrix) || !cannot_overflow || vector.len() < 2 {
        return None;
    }
    let mut spans = Spans::default();
    Link::new(vector, matrix).fill(0..vector.len(), &mut spans);
    let work: usize = spans.get().iter().map(|[start, end]| end - start).sum();
    if !cost::counting_pays(matrix, work) {
        return None;
    }
    Method::PushByCounting.note();
    // Each share has a byte for every column, and so needs a fair number of terms.
    let shares = (work / (width / 8).max(GRAIN)).clamp(1, rayon::current_num_threads());
    let shares: Vec<_> = spans.get().chunks(vector.len().div_ceil(shares)).collect();
    let count = || {
        crate::memory::claim(shares.len() * width + work.min(width) * size_of::<(u32, i64)>(), 1)?;
        let mut tallies = map_tasks(shares.len(), || (), |(), share| Ok(Tally::of_rows(matrix, shares[share])))?;
        let mut total = tallies.pop().expect("a share");
        tallies.into_iter().for_each(|tally| total.add(tally));
        let mut sums = Values::new(semiring.value);
        let cols = total.into_sums(each, &mut sums);
        Ok(Matrix::new(semiring, Pattern::vector(matrix.cols().clone(), cols), sums))
    };
    Some(count())
}
