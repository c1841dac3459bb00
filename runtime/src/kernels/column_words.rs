//! Column sums of ints, for a narrow matrix. Each column has one *word*, with its sum above its number of entries, so
//! that one miss of the cache finds both.

use crate::error::Result;
use crate::simd::prefetch;
use crate::storage::Matrix;
use std::ops::Range;

/// Each thread that adds has a word for every column, and so needs at least this many entries for each.
pub(super) const FEWEST_ENTRIES_FOR_EACH_COLUMN: usize = 4;

pub(super) struct ColumnWords {
    words: Vec<i64>,
    count_bits: u32,
    /// The bits that the values' magnitudes have, and their total, or the greatest number if that overflows.
    magnitude_bits: u64,
    magnitude_total: u64,
}

impl ColumnWords {
    /// For a matrix with this many columns, and at most so many rows.
    pub fn new(width: usize, rows: usize) -> Result<ColumnWords> {
        crate::memory::claim(width, size_of::<i64>())?;
        let count_bits = rows.max(1).ilog2() + 1;
        Ok(ColumnWords { words: vec![0; width], count_bits, magnitude_bits: 0, magnitude_total: 0 })
    }

    /// Whether no sum can have overflowed its part of a word.
    pub fn fit(&self) -> bool {
        let sum_bits = i64::BITS - 1 - self.count_bits;
        self.magnitude_total >> sum_bits == 0 || self.magnitude_bits >> sum_bits.saturating_sub(self.count_bits) == 0
    }

    /// Whether no sum of any of the values can overflow an int.
    pub fn any_sum_fits(&self) -> bool {
        i64::try_from(self.magnitude_total).is_ok()
    }

    /// Reads the words in order, if this many entries would otherwise fetch most of them one by one, which is far slower.
    pub fn fetch_for(&self, entries: usize) {
        const WORDS_IN_A_LINE: usize = 8;
        if entries * WORDS_IN_A_LINE > self.words.len() {
            std::hint::black_box(self.words.iter().step_by(WORDS_IN_A_LINE).fold(0, |all, word| all | word));
        }
    }

    pub fn add_all(&mut self, matrix: &Matrix, entries: Range<usize>) {
        if !entries.is_empty() {
            self.add(matrix, entries, |_, _| {});
        }
    }

    /// Adds these entries, and shows `also` the position of each among them, and its value.
    #[inline]
    pub fn add(&mut self, matrix: &Matrix, entries: Range<usize>, also: impl FnMut(usize, i64)) {
        let cols = &matrix.pattern().col_ranks()[entries.clone()];
        match matrix.values().slice(entries).as_plain::<i64>() {
            Some(values) => self.add_terms(cols, values.iter().copied(), also),
            None => self.add_terms(cols, std::iter::repeat(matrix.values().get(0).int()), also),
        }
    }

    #[inline(never)]
    fn add_terms(&mut self, cols: &[u32], values: impl Iterator<Item = i64>, mut also: impl FnMut(usize, i64)) {
        const AHEAD: usize = 32;
        let (words, count_bits) = (&mut self.words[..], self.count_bits);
        let (mut bits, mut total) = (self.magnitude_bits, self.magnitude_total);
        for (position, (&col, value)) in cols.iter().zip(values).enumerate() {
            if let Some(&ahead) = cols.get(position + AHEAD) {
                prefetch(words.as_ptr().wrapping_add(ahead as usize));
            }
            bits |= value.unsigned_abs();
            total = total.saturating_add(value.unsigned_abs());
            words[col as usize] = words[col as usize].wrapping_add(value << count_bits | 1);
            also(position, value);
        }
        (self.magnitude_bits, self.magnitude_total) = (bits, total);
    }

    /// The words of both sets of entries.
    pub fn joined(mut self, other: ColumnWords) -> ColumnWords {
        self.words.iter_mut().zip(other.words).for_each(|(own, other)| *own = own.wrapping_add(other));
        self.magnitude_bits |= other.magnitude_bits;
        self.magnitude_total = self.magnitude_total.saturating_add(other.magnitude_total);
        self
    }

    /// The words of the same entries, if each had this value.
    pub fn with_value(&self, value: i64) -> Result<ColumnWords> {
        crate::memory::claim(self.words.len(), size_of::<i64>())?;
        let count_of = |word: &i64| word & ((1 << self.count_bits) - 1);
        let entries: i64 = self.words.iter().map(count_of).sum();
        Ok(ColumnWords {
            words: self.words.iter().map(|word| count_of(word).wrapping_mul(value << self.count_bits | 1)).collect(),
            count_bits: self.count_bits,
            magnitude_bits: value.unsigned_abs(),
            magnitude_total: value.unsigned_abs().saturating_mul(entries as u64),
        })
    }

    /// The columns that have entries, their numbers of entries, and their sums, which may be zero.
    pub fn into_used(self) -> (Vec<u32>, Vec<u32>, Vec<i64>) {
        let ColumnWords { mut words, count_bits, .. } = self;
        let mut used = vec![0; words.len()];
        let mut len = 0;
        // Which columns are in use is unpredictable, so each is written, and only those are kept.
        for rank in 0..words.len() {
            let word = words[rank];
            used[len] = rank as u32;
            words[len] = word;
            len += usize::from(word != 0);
        }
        used.truncate(len);
        used.shrink_to_fit();
        words.truncate(len);
        words.shrink_to_fit();
        let counts = words.iter().map(|word| (word & ((1 << count_bits) - 1)) as u32).collect();
        words.iter_mut().for_each(|word| *word >>= count_bits);
        (used, counts, words)
    }
}
