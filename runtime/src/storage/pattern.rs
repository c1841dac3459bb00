//! Where an array has entries: doubly compressed rows of ranks.

use super::gathering::Gathering;
use super::rank_index::LazyIndex;
use super::twin::Twin;
use super::{Bitmap, ColumnCounts, ColumnSlots, Dictionaries, Finder, Key, KeyKind, Keys, RowBits};
use crate::parallel::{GRAIN, are_equal, balanced_runs, filled};
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

// A pattern is narrow if its width is at most `ALWAYS_NARROW + COLUMNS_FOR_EACH_ENTRY × its entries`. Scratch space by
// column saves hashing or sorting, but takes memory and time to clear for every column, used or not.
const ALWAYS_NARROW: usize = 1 << 12;
const COLUMNS_FOR_EACH_ENTRY: usize = 8;

static NEXT_LIKENESS: AtomicU64 = AtomicU64::new(0);

/// Only rows with entries are held, each in a slot. Rows ascend, and so do the columns of each row.
pub struct Pattern {
    rows: Keys,
    cols: Keys,
    row_ranks: Vec<u32>,
    /// Where each slot's entries start, and then the number of entries.
    starts: Vec<usize>,
    col_ranks: Vec<u32>,
    // The rest is learnt or built when a kernel first needs it.
    /// Patterns that have been found to have the same ranks share this number.
    likeness: AtomicU64,
    pub(super) twin: Twin<Pattern>,
    pub(super) bits: OnceLock<RowBits>,
    rows_as_vector: OnceLock<Arc<Pattern>>,
    row_index: LazyIndex,
    vector_index: LazyIndex,
    pub(super) gathering: Gathering,
    column_slots: OnceLock<ColumnSlots>,
    column_counts: OnceLock<ColumnCounts>,
}

// SAFETY: `Pattern::new` requires every rank to be below its dictionary's length.
#[allow(unsafe_code)]
unsafe impl crate::loops::ScatterColumns for Pattern {
    fn ranks(&self) -> &[u32] {
        &self.col_ranks
    }

    fn width(&self) -> usize {
        self.cols.len()
    }
}

impl Pattern {
    /// Every rank must be below its dictionary's length: compiled loops index by them unchecked.
    pub(crate) fn new(rows: Keys, cols: Keys, row_ranks: Vec<u32>, starts: Vec<usize>, col_ranks: Vec<u32>) -> Pattern {
        assert!(starts.len() == row_ranks.len() + 1 && starts[0] == 0 && starts[row_ranks.len()] == col_ranks.len());
        debug_assert!(col_ranks.iter().all(|&rank| (rank as usize) < cols.len()));
        debug_assert!(row_ranks.is_sorted_by(|a, b| a < b) && starts.is_sorted_by(|a, b| a < b));
        debug_assert!(row_ranks.last().is_none_or(|&last| (last as usize) < rows.len()));
        debug_assert!(starts.windows(2).all(|row| col_ranks[row[0]..row[1]].is_sorted_by(|a, b| a < b)));
        crate::memory::count_taken(size_of_val(&col_ranks[..]) + size_of_val(&starts[..]));
        Pattern {
            rows,
            cols,
            row_ranks,
            starts,
            col_ranks,
            likeness: NEXT_LIKENESS.fetch_add(1, Ordering::Relaxed).into(),
            twin: Twin::default(),
            bits: OnceLock::new(),
            rows_as_vector: OnceLock::new(),
            row_index: LazyIndex::default(),
            vector_index: LazyIndex::default(),
            gathering: Gathering::default(),
            column_slots: OnceLock::new(),
            column_counts: OnceLock::new(),
        }
    }

    /// The pattern of a vector: a matrix with one row, whose key is `()`.
    pub(crate) fn vector(keys: Keys, ranks: Vec<u32>) -> Pattern {
        let (row_ranks, starts) = if ranks.is_empty() { (vec![], vec![0]) } else { (vec![0], vec![0, ranks.len()]) };
        Pattern::new(Keys::UNIT, keys, row_ranks, starts, ranks)
    }

    /// The same entries under other dictionaries. Ranks that are not given stay as they are.
    pub(crate) fn relabelled(
        self: &Arc<Self>,
        keys: &Dictionaries,
        row_ranks: Option<Vec<u32>>,
        col_ranks: Option<Vec<u32>>,
    ) -> Arc<Pattern> {
        if row_ranks.is_none() && col_ranks.is_none() {
            return self.clone();
        }
        let row_ranks = row_ranks.unwrap_or_else(|| self.row_ranks.clone());
        let col_ranks = col_ranks.unwrap_or_else(|| self.col_ranks.clone());
        Arc::new(Pattern::new(keys.rows.clone(), keys.cols.clone(), row_ranks, self.starts.clone(), col_ranks))
    }

    pub fn dictionaries(&self) -> Dictionaries {
        Dictionaries { rows: self.rows.clone(), cols: self.cols.clone() }
    }

    #[inline]
    pub fn rows(&self) -> &Keys {
        &self.rows
    }

    #[inline]
    pub fn cols(&self) -> &Keys {
        &self.cols
    }

    #[inline]
    pub fn row_ranks(&self) -> &[u32] {
        &self.row_ranks
    }

    #[inline]
    pub fn starts(&self) -> &[usize] {
        &self.starts
    }

    #[inline]
    pub fn col_ranks(&self) -> &[u32] {
        &self.col_ranks
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.col_ranks.len()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.col_ranks.is_empty()
    }

    #[inline]
    pub fn is_vector(&self) -> bool {
        self.rows.kind() == KeyKind::Unit
    }

    /// The entries of a slot.
    #[inline]
    pub fn span(&self, slot: usize) -> Range<usize> {
        self.starts[slot]..self.starts[slot + 1]
    }

    /// The column ranks of a slot.
    #[inline]
    pub fn row(&self, slot: usize) -> &[u32] {
        &self.col_ranks[self.span(slot)]
    }

    pub fn slot_of(&self, entry: usize) -> usize {
        self.starts.partition_point(|&start| start <= entry) - 1
    }

    /// The row and column ranks of an entry.
    pub fn ranks_of(&self, entry: usize) -> (u32, u32) {
        (self.row_ranks[self.slot_of(entry)], self.col_ranks[entry])
    }

    /// How many entries come before a place, which is given as [`Pattern::ranks_of`] gives one.
    pub fn entries_before(&self, ranks: (u32, u32)) -> usize {
        let (row, col) = ranks;
        match self.row_ranks.binary_search(&row) {
            Ok(slot) => self.starts[slot] + self.row(slot).partition_point(|&rank| rank < col),
            Err(slot) => self.starts[slot],
        }
    }

    /// Each slot that has some of these entries, with those that it has.
    #[inline]
    pub fn slots_in(&self, entries: Range<usize>) -> impl Iterator<Item = (usize, Range<usize>)> {
        let slots =
            if entries.is_empty() { 0..0 } else { self.slot_of(entries.start)..self.slot_of(entries.end - 1) + 1 };
        slots.map(move |slot| (slot, self.starts[slot].max(entries.start)..self.starts[slot + 1].min(entries.end)))
    }

    /// Runs of whole slots with about a task's worth of entries each.
    pub fn slot_runs(&self) -> Vec<Range<usize>> {
        balanced_runs(&self.starts, GRAIN)
    }

    /// Finds the slot of a row rank. `lookups` is about how often it will be used.
    #[inline]
    pub fn row_finder(&self, lookups: usize) -> Finder<'_> {
        self.row_index.finder(&self.row_ranks, lookups)
    }

    /// Finds a vector's entry by its rank. `lookups` is about how often it will be used.
    #[inline]
    pub fn vector_finder(&self, lookups: usize) -> Finder<'_> {
        debug_assert!(self.row_ranks.len() <= 1);
        self.vector_index.finder(&self.col_ranks, lookups)
    }

    /// Whether this many of a vector's entries can be found without searching.
    pub(crate) fn has_vector_index(&self, lookups: usize) -> bool {
        !matches!(self.vector_finder(lookups), Finder::Search(_))
    }

    /// A vector's ranks as bits, unless they are too far apart for that.
    pub(crate) fn vector_bits(&self) -> Option<&Bitmap> {
        self.vector_index.bitmap(&self.col_ranks)
    }

    /// The pattern of a vector with an entry for each row. Results that share it need no join with one another.
    pub(crate) fn rows_as_vector(&self) -> &Arc<Pattern> {
        self.rows_as_vector.get_or_init(|| Arc::new(Pattern::vector(self.rows.clone(), self.row_ranks.clone())))
    }

    #[inline]
    pub fn find(&self, row: Key<'_>, col: Key<'_>) -> Option<usize> {
        let col = self.cols.find(col)?;
        if self.is_vector() {
            return self.vector_finder(1).position(col);
        }
        let slot = self.row_finder(1).position(self.rows.find(row)?)?;
        Some(self.starts[slot] + self.row(slot).binary_search(&col).ok()?)
    }

    /// Whether it is known to equal its transpose.
    pub fn is_symmetric(&self) -> bool {
        self.twin.is_self()
    }

    pub(crate) fn mark_symmetric(&self) {
        if self.rows.agrees_with(&self.cols) {
            self.twin.mark_self();
        }
    }

    /// Whether a row rank and a column rank mean the same keys in both.
    pub fn ranks_agree_with(&self, other: &Pattern) -> bool {
        self.rows.agrees_with(&other.rows) && self.cols.agrees_with(&other.cols)
    }

    /// Whether both have the same entries, given that their dictionaries agree.
    pub fn same_ranks(&self, other: &Pattern) -> bool {
        if self.is_known_to_equal(other) {
            return true;
        }
        let is_same = self.len() == other.len()
            && self.row_ranks == other.row_ranks
            && self.starts == other.starts
            && are_equal(&self.col_ranks, &other.col_ranks);
        if is_same {
            let least = self.likeness.fetch_min(other.likeness.load(Ordering::Relaxed), Ordering::Relaxed);
            other.likeness.fetch_min(least, Ordering::Relaxed);
        }
        is_same
    }

    /// Whether it is the other, or [`Pattern::same_ranks`] has found that it might as well be.
    pub(crate) fn is_known_to_equal(&self, other: &Pattern) -> bool {
        std::ptr::eq(self, other) || self.likeness.load(Ordering::Relaxed) == other.likeness.load(Ordering::Relaxed)
    }

    /// Whether scratch space with a place for every column rank costs little more than the entries do.
    pub fn is_narrow(&self) -> bool {
        self.cols.len() <= COLUMNS_FOR_EACH_ENTRY * self.len() + ALWAYS_NARROW
    }

    pub fn column_slots(&self) -> &ColumnSlots {
        filled(&self.column_slots, || ColumnSlots::new(&self.col_ranks))
    }

    /// For a pattern with fewer than 2^32 entries.
    pub fn column_counts(&self) -> &ColumnCounts {
        filled(&self.column_counts, || ColumnCounts::new(self))
    }

    pub(crate) fn has_column_counts(&self) -> bool {
        self.column_counts.get().is_some()
    }

    /// For a kernel that has found them on its way.
    pub(crate) fn remember_column_counts(&self, counts: ColumnCounts) -> &ColumnCounts {
        self.column_counts.get_or_init(|| counts)
    }
}
