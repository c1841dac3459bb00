//! The ranks of some consecutive entries, borrowed from a pattern or from a piece.

use super::{Pattern, Piece};
use crate::value::{Column, Values};
use std::ops::Range;

#[derive(Clone, Copy)]
pub(crate) struct Ranks<'a> {
    pub rows: &'a [u32],
    /// Where each row ends, in a numbering that gives the first entry the number `first`. The last row may end later
    /// than the entries do.
    pub ends: &'a [usize],
    pub first: usize,
    pub cols: &'a [u32],
}

impl<'a> Ranks<'a> {
    pub fn of_piece(piece: &'a Piece) -> Ranks<'a> {
        Ranks { rows: &piece.row_ranks, ends: &piece.ends, first: 0, cols: &piece.col_ranks }
    }

    /// There must be at least one entry.
    pub fn of_entries(pattern: &'a Pattern, entries: Range<usize>) -> Ranks<'a> {
        let slots = pattern.slot_of(entries.start)..pattern.slot_of(entries.end - 1) + 1;
        Ranks {
            rows: &pattern.row_ranks()[slots.clone()],
            ends: &pattern.starts()[slots.start + 1..=slots.end],
            first: entries.start,
            cols: &pattern.col_ranks()[entries],
        }
    }

    /// The position of the first entry of a row.
    pub fn start_of(&self, row: usize) -> usize {
        row.checked_sub(1).map_or(0, |before| self.ends[before] - self.first)
    }

    /// Appends the value of each entry's row.
    pub fn repeat(&self, of_rows: Column<'_>, out: &mut Values) {
        // Copying in runs takes a mispredicted branch for each row, which shorter rows do not repay.
        const SHORTEST_RUNS: usize = 6;
        let starts = (0..self.rows.len()).map(|row| self.start_of(row));
        if self.cols.len() >= SHORTEST_RUNS * self.rows.len() {
            return out.extend_runs(of_rows, starts, self.cols.len());
        }
        // Each row but the first adds one to the number of the row, where it starts.
        let mut rows = vec![0u32; self.cols.len()];
        starts.skip(1).for_each(|start| rows[start] = 1);
        let mut row = 0;
        for place in &mut rows {
            row += *place;
            *place = row;
        }
        out.gather(of_rows, &rows, |row| row as usize, None);
    }
}
