//! A fairly full pattern with a bit for every place in its rows, so that 64 places take one operation.

use super::rank_index::set_ascending;
use super::{Dictionaries, Matrix, Pattern, Tasks, assemble, radix};
use crate::error::Result;
use crate::semiring::Semiring;
use crate::simd;
use crate::value::Value;
use rayon::prelude::*;
use std::sync::Arc;

/// The words that a task lists. Their ranks then fit the second-level cache.
const TASK_WORDS: usize = 1 << 10;

/// Rows of equally many words. A pattern's has a row for each slot.
pub(crate) struct RowBits {
    words_in_row: usize,
    words: Vec<u64>,
}

impl RowBits {
    /// No bit is set. `width` is the number of columns.
    pub fn new(rows: usize, width: usize) -> Result<RowBits> {
        let words_in_row = width.div_ceil(64).max(1);
        crate::memory::claim(rows, words_in_row * size_of::<u64>())?;
        Ok(RowBits { words_in_row, words: radix::filled(rows * words_in_row, 0) })
    }

    pub fn row(&self, number: usize) -> &[u64] {
        &self.words[number * self.words_in_row..][..self.words_in_row]
    }

    /// The words of each run of `rows` rows.
    pub fn runs_mut(&mut self, rows: usize) -> impl IndexedParallelIterator<Item = &mut [u64]> {
        self.words.par_chunks_mut(rows * self.words_in_row)
    }

    /// The array with this value at each bit. Its rows have these ranks, and its pattern keeps the bits.
    pub fn into_matrix(
        mut self,
        semiring: &Arc<Semiring>,
        value: Value<'_>,
        keys: Dictionaries,
        row_ranks: &[u32],
    ) -> Result<Matrix> {
        let RowBits { words_in_row, words } = &mut self;
        let width = *words_in_row;
        let entries = simd::accelerated(|| words.iter().map(|word| word.count_ones() as usize).sum());
        let count = words.len().div_ceil(TASK_WORDS);
        let tasks = Tasks { count, expected_rows: row_ranks.len(), expected_entries: entries };
        let matrix = assemble(
            semiring,
            Some(value),
            keys,
            tasks,
            || (),
            |(), task, piece| {
                let own = task * TASK_WORDS..words.len().min((task + 1) * TASK_WORDS);
                for (row, &rank) in row_ranks.iter().enumerate().take(own.end.div_ceil(width)).skip(own.start / width) {
                    let places = own.start.max(row * width)..own.end.min((row + 1) * width);
                    let first = (places.start - row * width) as u32;
                    let set = words[places].iter().copied().zip(first..).filter(|(word, _)| *word != 0);
                    simd::list_bits(set, &mut piece.col_ranks);
                    piece.end_row(rank);
                }
                Ok(())
            },
        )?;
        // The rows that are empty have no slots.
        let mut row = 0;
        for (slot, rank) in matrix.pattern().row_ranks().iter().enumerate() {
            row += super::gallop(&row_ranks[row..], *rank);
            if row > slot {
                words.copy_within(row * width..(row + 1) * width, slot * width);
            }
        }
        words.truncate(matrix.pattern().row_ranks().len() * width);
        matrix.pattern().bits.get_or_init(|| self);
        Ok(matrix)
    }
}

impl Pattern {
    pub(crate) fn bits(&self) -> Result<&RowBits> {
        if let Some(bits) = self.bits.get() {
            return Ok(bits);
        }
        // This runs tasks, and a thread that waits for tasks must not hold the cell.
        let mut bits = RowBits::new(self.row_ranks().len(), self.cols().len())?;
        bits.runs_mut(1).enumerate().for_each(|(slot, words)| set_ascending(words, self.row(slot)));
        Ok(self.bits.get_or_init(|| bits))
    }
}
