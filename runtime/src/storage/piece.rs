//! The part of an array that one task makes.

use super::{Dictionaries, Matrix, Pattern, Ranks};
use crate::semiring::Semiring;
use crate::value::{Type, Value, Values};
use std::sync::Arc;

/// Consecutive entries of an array. Its first row may continue the last row of the piece before.
pub struct Piece {
    pub row_ranks: Vec<u32>,
    /// Where each row's entries end.
    pub ends: Vec<usize>,
    pub col_ranks: Vec<u32>,
    /// Empty if the array has one value for all entries.
    pub values: Values,
    /// Scratch space for [`Piece::drop_zeros`].
    keep: Vec<bool>,
}

impl Piece {
    pub fn new(value: Type) -> Piece {
        let values = Values::new(value);
        Piece { row_ranks: Vec::new(), ends: Vec::new(), col_ranks: Vec::new(), values, keep: Vec::new() }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.col_ranks.len()
    }

    pub fn is_empty(&self) -> bool {
        self.col_ranks.is_empty()
    }

    /// The places that the vector kernels for sums of ints write to.
    #[cfg(target_arch = "x86_64")]
    pub(crate) fn rows_and_values(&mut self) -> (crate::simd::int_merge::Rows<'_>, &mut Values) {
        let Piece { row_ranks, ends, col_ranks, values, .. } = self;
        (crate::simd::int_merge::Rows { row_ranks, ends, col_ranks }, values)
    }

    pub fn clear(&mut self) {
        self.row_ranks.clear();
        self.ends.clear();
        self.col_ranks.clear();
        self.values.clear();
    }

    /// Makes a row of the columns pushed since the last one, if there are any.
    #[inline]
    pub fn end_row(&mut self, rank: u32) {
        if self.len() > self.ends.last().copied().unwrap_or(0) {
            self.row_ranks.push(rank);
            self.ends.push(self.len());
        }
    }

    /// As `end_row`, but extends the last row if it has this rank.
    #[inline]
    pub fn continue_row(&mut self, rank: u32) {
        match self.ends.last_mut() {
            Some(end) if self.row_ranks.last() == Some(&rank) => *end = self.col_ranks.len(),
            _ => self.end_row(rank),
        }
    }

    /// Sets all the rows from the row of each entry, without a branch that short rows would mispredict.
    #[inline]
    pub fn find_rows(&mut self, row_of: impl Fn(usize) -> u32) {
        let len = self.len();
        if len == 0 {
            return;
        }
        if row_of(0) == row_of(len - 1) {
            return self.end_row(row_of(0));
        }
        self.row_ranks.resize(len, 0);
        self.ends.resize(len, 0);
        let mut slot = 0;
        let mut previous = row_of(0);
        for entry in 0..len {
            let row = row_of(entry);
            slot += usize::from(row != previous);
            self.row_ranks[slot] = row;
            self.ends[slot] = entry + 1;
            previous = row;
        }
        self.row_ranks.truncate(slot + 1);
        self.ends.truncate(slot + 1);
    }

    /// Appends these entries of a pattern, without values.
    pub fn copy_pattern(&mut self, pattern: &Pattern, entries: std::ops::Range<usize>) {
        if entries.is_empty() {
            return;
        }
        let first = pattern.slot_of(entries.start);
        let last = pattern.slot_of(entries.end - 1);
        let before = self.len();
        self.row_ranks.extend_from_slice(&pattern.row_ranks()[first..=last]);
        self.ends.extend(pattern.starts()[first + 1..=last].iter().map(|end| end - entries.start + before));
        self.col_ranks.extend_from_slice(&pattern.col_ranks()[entries]);
        self.ends.push(self.len());
    }

    /// Sets all the rows, for a piece that has those of some entries whose flag is set.
    pub(crate) fn find_kept_rows(&mut self, entries: Ranks<'_>, keep: &[bool]) {
        let counts = crate::simd::RunningCounts::new(keep);
        self.row_ranks.resize(entries.rows.len(), 0);
        self.ends.resize(entries.rows.len(), 0);
        let mut rows = 0;
        let mut previous = 0;
        for (&rank, &end) in entries.rows.iter().zip(entries.ends) {
            let kept = counts.before((end - entries.first).min(keep.len()));
            self.row_ranks[rows] = rank;
            self.ends[rows] = kept;
            rows += usize::from(kept > previous);
            previous = kept;
        }
        self.row_ranks.truncate(rows);
        self.ends.truncate(rows);
    }

    /// Keeps the entries whose flag is set.
    pub fn retain(&mut self, keep: &[bool]) {
        if !self.values.is_empty() {
            self.values.retain(keep);
        }
        crate::simd::retain(&mut self.col_ranks, keep);
        let mut start = 0;
        let mut kept = 0;
        let mut rows = 0;
        for row in 0..self.ends.len() {
            let end = self.ends[row];
            let kept_before = kept;
            kept += crate::simd::count_set(&keep[start..end]);
            self.row_ranks[rows] = self.row_ranks[row];
            self.ends[rows] = kept;
            rows += usize::from(kept > kept_before);
            start = end;
        }
        self.col_ranks.truncate(kept);
        self.row_ranks.truncate(rows);
        self.ends.truncate(rows);
    }

    pub fn drop_zeros(&mut self, semiring: &Semiring) {
        let mut keep = std::mem::take(&mut self.keep);
        if semiring.zero_test().find_zeros(self.values.column(), &mut keep) {
            self.retain(&keep);
        }
        self.keep = keep;
    }

    /// The rank of the row of an entry.
    pub fn row_of(&self, entry: usize) -> u32 {
        self.row_ranks[self.ends.partition_point(|&end| end <= entry)]
    }

    /// The rank of the row of each entry.
    pub fn row_of_each(&self) -> Vec<u32> {
        let mut rows = vec![0; self.len()];
        // Each row's rank goes to its first entry. The ranks ascend, so a running maximum carries it to the others.
        std::iter::once(&0).chain(&self.ends).zip(&self.row_ranks).for_each(|(&start, &rank)| rows[start] = rank);
        let mut row = 0;
        for place in &mut rows {
            row = row.max(*place);
            *place = row;
        }
        rows
    }

    /// This piece as the whole of an array.
    pub fn into_matrix(mut self, semiring: &Arc<Semiring>, keys: Dictionaries, uniform: Option<Value<'_>>) -> Matrix {
        // Shrinking may copy, so it waits until more than half of the room, and this many entries, would be freed.
        const TOLERATED_SLACK: usize = 64;
        self.ends.insert(0, 0);
        if self.col_ranks.capacity() > 2 * self.len() + TOLERATED_SLACK {
            self.col_ranks.shrink_to_fit();
            self.values.shrink_to_fit();
        }
        let pattern = Pattern::new(keys.rows, keys.cols, self.row_ranks, self.ends, self.col_ranks);
        with_values(semiring, pattern, uniform, self.values)
    }
}

/// The pattern with the `uniform` value if there is one, and otherwise with the `values`.
pub(super) fn with_values(
    semiring: &Arc<Semiring>,
    pattern: Pattern,
    uniform: Option<Value<'_>>,
    values: Values,
) -> Matrix {
    match uniform {
        Some(value) => Matrix::filled(semiring, pattern, value),
        None => Matrix::new(semiring, pattern, values),
    }
}
