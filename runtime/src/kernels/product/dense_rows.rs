//! C(i, j) = ⊕ over k of A(i, k) ⊗ B(k, j), for a B whose rows are fairly full, such as a block of features.
//!
//! Each row of B is read as a plain run of floats, with zeros for absent entries, and a stretch of the result's row is
//! summed in registers. There must be no mask, and A's values must be finite.

use super::floats::{self, Float, OnFloats};
use super::{Link, Multiplier, cost};
use crate::error::Result;
use crate::kernels::{Outcome, Tail};
use crate::method::Method;
use crate::parallel::balanced_runs;
use crate::simd;
use crate::storage::{Dictionaries, Matrix, Pattern, Piece, Tasks, radix};
use crate::value::Column;
use rayon::prelude::*;
use std::borrow::Cow;
use std::ops::Range;

/// About how many terms a task has, counting those of the zeros.
const TASK_TERMS: usize = 1 << 17;
/// How many of the left's entries ahead their rows of the right are prefetched: as many as have this many bytes, within
/// these bounds.
const BYTES_AHEAD: usize = 3 << 10;
const ENTRIES_AHEAD: [usize; 2] = [12, 48];

/// `None` if the operands do not suit this method.
pub fn multiply(a: &Matrix, b: &Matrix, multiplier: Multiplier<'_>, tail: &Tail) -> Option<Result<Outcome>> {
    let right = &**b.pattern();
    let is_plain = multiplier.is_own_mul && floats::has_loops(multiplier.semiring);
    // The first row is a quick guess at the columns in use, which are then found exactly.
    let guess = right.row_ranks().first().map(|_| extent(right, 0..1))?;
    if !is_plain || !cost::dense_rows_pay(a.pattern(), right, guess.len()) {
        return None;
    }
    let columns = extent(right, 0..right.row_ranks().len());
    let suits = cost::dense_rows_pay(a.pattern(), right, columns.len()) && a.greatest_magnitude().is_finite();
    floats::run(suits.then_some(DenseRows { a, b, columns, tail })?, multiplier.semiring)
}

/// From the least column of these rows to the greatest.
fn extent(pattern: &Pattern, slots: Range<usize>) -> Range<usize> {
    let widen = |(least, greatest): (u32, u32), row: &[u32]| (least.min(row[0]), greatest.max(row[row.len() - 1]));
    let (least, greatest) = slots.map(|slot| pattern.row(slot)).fold((u32::MAX, 0), widen);
    least as usize..greatest as usize + 1
}

struct DenseRows<'a> {
    a: &'a Matrix,
    b: &'a Matrix,
    columns: Range<usize>,
    tail: &'a Tail,
}

impl<'a> DenseRows<'a> {
    /// A value for each column of each of the right's rows.
    fn table<T: Float>(&self, zero: T) -> Result<Cow<'a, [T]>> {
        let right = self.b.pattern();
        let width = self.columns.len();
        let places = right.row_ranks().len() * width;
        let values = self.b.values();
        if let Some(full) = values.as_plain::<T>().filter(|values| values.len() == places) {
            Method::DenseRowsAsStored.note();
            return Ok(Cow::Borrowed(full));
        }
        Method::DenseRowsFilledIn.note();
        crate::memory::claim(places, size_of::<T>())?;
        let mut table = radix::filled(places, zero);
        table.par_chunks_mut(width).enumerate().for_each(|(slot, row)| {
            let places = right.row(slot).iter().map(|&col| col as usize - self.columns.start);
            match values.slice(right.span(slot)).as_plain::<T>() {
                Some(own) => places.zip(own).for_each(|(place, value)| row[place] = *value),
                None => {
                    let value = floats::number::<T>(values.get(0));
                    places.for_each(|place| row[place] = value)
                }
            }
        });
        Ok(Cow::Owned(table))
    }
}

impl OnFloats for DenseRows<'_> {
    type Output = Result<Outcome>;

    fn run<T: Float>(self, step: impl Fn(T, T, T) -> T + Sync) -> Result<Outcome> {
        let DenseRows { a, b, ref columns, tail } = self;
        let semiring = a.semiring();
        let left = &**a.pattern();
        let zero = floats::number::<T>(semiring.zero());
        let width = columns.len();
        let table = self.table(zero)?;
        let link = Link::new(left, b.pattern());
        let runs = balanced_runs(left.starts(), TASK_TERMS.div_ceil(width));
        let rows = left.row_ranks().len();
        let tasks = Tasks { count: runs.len(), expected_rows: rows, expected_entries: rows * width };
        let keys = Dictionaries { rows: left.rows().clone(), cols: b.pattern().cols().clone() };
        let scratch = || (Vec::new(), Vec::new(), vec![zero; width]);
        tail.drain(semiring, keys, tasks, scratch, |(slots, repeated, sums), task, piece: &mut Piece| {
            let first = left.starts()[runs[task].start];
            let entries = first..left.starts()[runs[task].end];
            link.slots(&left.col_ranks()[entries.clone()], slots);
            let weights = a.values().slice(entries.clone()).as_plain::<T>().unwrap_or_else(|| {
                repeated.resize(entries.len(), floats::number::<T>(a.values().get(0)));
                repeated
            });
            let terms = Terms { table: &table, width, slots, weights };
            for slot in runs[task].clone() {
                let own = left.starts()[slot] - first..left.starts()[slot + 1] - first;
                simd::accelerated(
                    #[inline(always)]
                    || terms.sum_row(own, zero, &step, sums),
                );
                piece.col_ranks.extend(columns.clone().map(|col| col as u32));
                piece.values.extend(Column::of_plain(semiring.value, sums));
                piece.end_row(left.row_ranks()[slot]);
            }
            piece.drop_zeros(semiring);
            Ok(())
        })
    }
}

/// Some entries of the left: the row of the table that each meets, or `usize::MAX`, and its value.
struct Terms<'a, T> {
    table: &'a [T],
    width: usize,
    slots: &'a [usize],
    weights: &'a [T],
}

impl<T: Float> Terms<'_, T> {
    #[inline(always)]
    fn sum_row(&self, entries: Range<usize>, zero: T, step: &impl Fn(T, T, T) -> T, sums: &mut [T]) {
        let mut done = self.sum_stretches::<32>(entries.clone(), 0, zero, step, sums);
        done = self.sum_stretches::<16>(entries.clone(), done, zero, step, sums);
        done = self.sum_stretches::<8>(entries.clone(), done, zero, step, sums);
        done = self.sum_stretches::<4>(entries.clone(), done, zero, step, sums);
        done = self.sum_stretches::<2>(entries.clone(), done, zero, step, sums);
        self.sum_stretches::<1>(entries, done, zero, step, sums);
    }

    /// Sums `N` columns at a time, from the column `done` on, and gives the first that is left.
    #[inline(always)]
    fn sum_stretches<const N: usize>(
        &self,
        entries: Range<usize>,
        mut done: usize,
        zero: T,
        step: &impl Fn(T, T, T) -> T,
        sums: &mut [T],
    ) -> usize {
        let distance = (BYTES_AHEAD / size_of::<[T; N]>()).clamp(ENTRIES_AHEAD[0], ENTRIES_AHEAD[1]);
        while let Some(out) = sums[done..].first_chunk_mut::<N>() {
            let mut lanes = [zero; N];
            for entry in entries.clone() {
                let start = |slot: usize| slot.wrapping_mul(self.width).wrapping_add(done);
                if let Some(&ahead) = self.slots.get(entry + distance) {
                    simd::prefetch_lines(
                        self.table.as_ptr().wrapping_add(start(ahead)),
                        size_of::<[T; N]>().div_ceil(64),
                    );
                }
                if self.slots[entry] != usize::MAX {
                    let row = self.table[start(self.slots[entry])..].first_chunk::<N>().expect("a whole row");
                    let weight = self.weights[entry];
                    lanes.iter_mut().zip(row).for_each(|(sum, value)| *sum = step(*sum, weight, *value));
                }
            }
            *out = lanes;
            done += N;
        }
        done
    }
}
