//! The rows of a matrix times a dense array `x`, where ⊕ and ⊗ are the arithmetic of floats.
//!
//! Each row is added in order, as a push adds it, so the two give the same bits. Hardware gathers would need another
//! order, and on some processors they are slower than loading the values one by one.

use super::prefetch;
use crate::method::Method;
use rayon::prelude::*;
use std::ops::Range;

/// How many rows [`InterleavedRows`] sums side by side. That hides the wait of each sum for the one before.
const LOCKSTEP_ROWS: usize = 8;
/// How many entries ahead the places and the weights are prefetched, and how many the values of `x`.
const ENTRIES_AHEAD: usize = 256;
const VALUES_AHEAD: usize = 48;
/// How many of some listed rows ahead their first places are prefetched.
const ROWS_AHEAD: usize = 8;

/// A row's sum is that of `x[places[t] - first]`, times `weights[t]` if there are weights, for each of its entries t.
/// A zero in `x` makes no term, whatever its weight, and neither does a place outside `x`.
pub struct RowDots<'a> {
    pub x: &'a [f64],
    pub first: u32,
    pub places: &'a [u32],
    pub weights: Option<&'a [f64]>,
    /// Where each row's entries start, and then their end.
    pub starts: &'a [usize],
}

/// Rows with no weights, in groups of [`LOCKSTEP_ROWS`] whose entries alternate, so that their sums grow side by side.
pub struct InterleavedRows {
    runs: Vec<Run>,
    /// A group has as many entries from each row in turn as its shortest has, and then what is left of each row.
    places: Vec<u32>,
}

/// The rows that one task sums.
struct Run {
    /// The position of each row's sum, and its length. No row is longer than the one before.
    rows: Vec<[u32; 2]>,
    entries: Range<usize>,
    greatest_place: u32,
}

impl Run {
    fn new<'a>(
        order: &[u32],
        row: impl Fn(u32) -> &'a [u32],
        place: impl Fn(u32) -> u32,
        first: usize,
        places: &mut [u32],
    ) -> Run {
        let rows: Vec<_> = order.iter().map(|&position| [position, row(position).len() as u32]).collect();
        let mut free = &mut places[..];
        let mut take = |count: usize| free.split_off_mut(..count).expect("a place for each entry");
        for group in rows.chunks(LOCKSTEP_ROWS) {
            let shared = shared_length(group);
            let steps = take(shared * LOCKSTEP_ROWS).as_chunks_mut::<LOCKSTEP_ROWS>().0;
            for (lane, [position, _]) in group.iter().enumerate() {
                let (front, rest) = row(*position).split_at(shared);
                steps.iter_mut().zip(front).for_each(|(step, &col)| step[lane] = col);
                if !rest.is_empty() {
                    take(rest.len()).copy_from_slice(rest);
                }
            }
        }
        places.iter_mut().for_each(|col| *col = place(*col));
        let greatest_place = super::accelerated(|| places.iter().copied().fold(0, u32::max));
        Run { rows, entries: first..first + places.len(), greatest_place }
    }
}

impl InterleavedRows {
    /// The `runs` follow one another, and cover the rows that `starts` and `cols` give. `order` lists the rows of one,
    /// longest first, as offsets in it. `place` gives the place of a column, and `places` has room for all of them.
    pub fn new(
        starts: &[usize],
        cols: &[u32],
        mut places: Vec<u32>,
        runs: &[Range<usize>],
        order: impl Fn(&Range<usize>) -> Vec<u32> + Sync,
        place: impl Fn(u32) -> u32 + Sync,
    ) -> InterleavedRows {
        let mut free = &mut places[..];
        let share =
            |run: &Range<usize>| free.split_off_mut(..starts[run.end] - starts[run.start]).expect("runs of rows");
        let shares: Vec<_> = runs.iter().map(share).collect();
        let interleave = |(run, places): (&Range<usize>, &mut [u32])| {
            let row = |offset: u32| &cols[starts[run.start + offset as usize]..starts[run.start + offset as usize + 1]];
            Run::new(&order(run), row, &place, starts[run.start], places)
        };
        InterleavedRows { runs: runs.par_iter().zip(shares).map(interleave).collect(), places }
    }

    /// Sets the sum of each row of the run with this number to that of `x` at its places.
    pub fn sum(&self, run: usize, x: &[f64], sums: &mut [f64]) {
        Method::RowDotsInterleaved.note();
        let Run { rows, entries, greatest_place } = &self.runs[run];
        assert!(entries.is_empty() || (*greatest_place as usize) < x.len());
        // SAFETY: no place is greater than that one. With no checks, more loads are under way at once.
        let value = |place: &u32| unsafe { *x.get_unchecked(*place as usize) };
        let mut places = &self.places[entries.clone()];
        let mut take = |count: usize| places.split_off(..count).expect("a place for each entry");
        for group in rows.chunks(LOCKSTEP_ROWS) {
            let shared = shared_length(group);
            let mut lanes = [0.0; LOCKSTEP_ROWS];
            for step in take(shared * LOCKSTEP_ROWS).as_chunks::<LOCKSTEP_ROWS>().0 {
                prefetch(step.as_ptr().wrapping_add(2 * ENTRIES_AHEAD));
                lanes = std::array::from_fn(|lane| lanes[lane] + value(&step[lane]));
            }
            for (&[position, len], sum) in group.iter().zip(lanes) {
                sums[position as usize] = take(len as usize - shared).iter().fold(sum, |sum, place| sum + value(place));
            }
        }
    }
}

fn shared_length(group: &[[u32; 2]]) -> usize {
    group.get(LOCKSTEP_ROWS - 1).map_or(0, |[_, len]| *len as usize)
}

impl RowDots<'_> {
    pub fn of_rows(&self, rows: Range<usize>, sums: &mut [f64]) {
        let starts = &self.starts[rows.start..=rows.end];
        if self.is_banded(starts) {
            Method::RowDotsBanded.note();
            self.of_consecutive_rows::<false>(starts, sums);
        } else {
            Method::RowDots.note();
            self.of_consecutive_rows::<true>(starts, sums);
        }
    }

    /// Whether most of the first rows end near the row before, as in a mesh. The processor then prefetches `x` itself.
    fn is_banded(&self, starts: &[usize]) -> bool {
        const SAMPLES: usize = 32;
        const NEAR: u32 = 16;
        let last = |end: usize| self.places[end - 1];
        let pairs = starts[1..].windows(2).take(SAMPLES);
        2 * pairs.filter(|ends| last(ends[0]).abs_diff(last(ends[1])) < NEAR).count() > SAMPLES
    }

    fn of_consecutive_rows<const IS_SCATTERED: bool>(&self, starts: &[usize], sums: &mut [f64]) {
        for (row, sum) in starts.windows(2).zip(sums) {
            prefetch(self.places.as_ptr().wrapping_add(row[0] + ENTRIES_AHEAD));
            *sum = self.sum::<IS_SCATTERED>(row[0]..row[1]);
        }
    }

    pub fn of_listed_rows(&self, rows: &[usize], sums: &mut [f64]) {
        Method::RowDots.note();
        for (number, (&row, sum)) in rows.iter().zip(sums).enumerate() {
            if let Some(&ahead) = rows.get(number + ROWS_AHEAD) {
                prefetch(self.places.as_ptr().wrapping_add(self.starts[ahead]));
            }
            *sum = self.sum::<true>(self.starts[row]..self.starts[row + 1]);
        }
    }

    #[inline(always)]
    fn reader(&self) -> impl Fn(&u32) -> f64 + Copy {
        let RowDots { x, first, .. } = *self;
        move |place| x.get(place.wrapping_sub(first) as usize).copied().unwrap_or(0.0)
    }

    #[inline(always)]
    fn sum<const IS_SCATTERED: bool>(&self, entries: Range<usize>) -> f64 {
        let places = &self.places[entries.clone()];
        let ahead = entries.start + VALUES_AHEAD..entries.end + VALUES_AHEAD;
        let later = self.places.get(ahead).filter(|_| IS_SCATTERED).unwrap_or(places);
        let value = self.reader();
        let x = self.x.as_ptr();
        let values = places.iter().zip(later).map(|(place, later)| {
            if IS_SCATTERED {
                prefetch(x.wrapping_add(*later as usize));
            }
            value(place)
        });
        let Some(weights) = self.weights else { return values.fold(0.0, |sum, value| sum + value) };
        prefetch(weights.as_ptr().wrapping_add(entries.start + ENTRIES_AHEAD));
        let sum = values.zip(&weights[entries.clone()]).fold(0.0, |sum, (value, weight)| sum + weight * value);
        // Only an infinite weight, or a NaN, makes anything of a zero.
        if sum.is_nan() { self.sum_of_present(places, &weights[entries]) } else { sum }
    }

    #[cold]
    fn sum_of_present(&self, places: &[u32], weights: &[f64]) -> f64 {
        let terms = places.iter().map(self.reader()).zip(weights);
        terms.filter(|(value, _)| *value != 0.0).fold(0.0, |sum, (value, weight)| sum + weight * value)
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn absent_entries_make_no_terms() {
        let weights = [f64::INFINITY, 2.0, f64::INFINITY, 3.0, f64::INFINITY];
        let places = [4, 5, 6, 7, 8];
        let dots = super::RowDots {
            x: &[1.5, 0.0, 10.0],
            first: 5,
            places: &places,
            weights: Some(&weights),
            starts: &[0, 1, 5],
        };
        let mut sums = [9.0; 2];
        dots.of_rows(0..2, &mut sums);
        assert_eq!(sums, [0.0, 33.0]);
    }
}
