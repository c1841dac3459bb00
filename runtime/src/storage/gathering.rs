//! Copies of a narrow pattern's columns, in orders that make it quicker to gather a value for every entry.
//!
//! Each costs a few passes over the entries, so it is made only for a pattern that has been gathered through before.

use super::{Pattern, popular, radix};
use crate::parallel::{balanced_runs, map_items};
use crate::simd::InterleavedRows;
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

/// How many gathers go through a pattern before a copy is made.
const GATHERS_FIRST: usize = 2;
/// The entries of a run whose rows are sorted by length. In a longer one, neighbours are more alike in length, but the
/// sums are written further apart.
const RUN_ENTRIES: usize = 1 << 18;

#[derive(Default)]
pub(super) struct Gathering {
    gathers: AtomicUsize,
    popular: OnceLock<Option<Vec<u32>>>,
    renumbered: OnceLock<Vec<u32>>,
    interleaved: OnceLock<Interleaved>,
}

/// Runs of slots, and their rows. A column's place is its number in [`Pattern::popular_first`], or else its rank.
pub(crate) struct Interleaved {
    pub runs: Vec<Range<usize>>,
    rows: InterleavedRows,
}

/// The cell's value. Making it runs tasks, and a thread that waits for tasks must not hold the cell.
fn filled<T>(cell: &OnceLock<T>, make: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| {
        let made = make();
        cell.get_or_init(|| made)
    })
}

impl Pattern {
    /// Counts a gather through every entry, and says whether there have been enough for a copy to pay.
    pub(crate) fn is_gathered_often(&self) -> bool {
        let Gathering { gathers, renumbered, interleaved, .. } = &self.gathering;
        let has_copy = renumbered.get().is_some() || interleaved.get().is_some();
        gathers.fetch_add(1, Ordering::Relaxed) >= GATHERS_FIRST
            && (has_copy || crate::memory::claim(self.len(), size_of::<u32>()).is_ok())
    }

    /// A new number for each column rank, with the most used first, if that saves misses of the cache.
    pub(crate) fn popular_first(&self) -> Option<&[u32]> {
        filled(&self.gathering.popular, || popular::popular_first(self)).as_deref()
    }

    /// The column of each entry, under its number in [`Pattern::popular_first`].
    pub(crate) fn renumbered(&self) -> &[u32] {
        let Some(numbers) = self.popular_first() else { return self.col_ranks() };
        &filled(&self.gathering.renumbered, || map_items(self.col_ranks(), |&rank| numbers[rank as usize]))[..]
    }

    pub(crate) fn interleaved(&self) -> &Interleaved {
        filled(&self.gathering.interleaved, || Interleaved::new(self))
    }
}

impl Interleaved {
    fn new(pattern: &Pattern) -> Interleaved {
        let numbers = pattern.popular_first();
        let runs = balanced_runs(pattern.starts(), RUN_ENTRIES);
        let order = |run: &Range<usize>| {
            let len = |offset: u32| pattern.span(run.start + offset as usize).len() as u32;
            let longest_first = |offset: u32| u64::from(!len(offset)) << 32 | u64::from(offset);
            let mut keys: Vec<u64> = (0..run.len() as u32).map(longest_first).collect();
            radix::sort(&mut keys, 0);
            keys.into_iter().map(|key| key as u32).collect()
        };
        let place = |rank: u32| numbers.map_or(rank, |numbers| numbers[rank as usize]);
        // One block for all the runs gets huge pages, which a block for each would not.
        let places = radix::filled(pattern.len(), 0);
        Interleaved {
            rows: InterleavedRows::new(pattern.starts(), pattern.col_ranks(), places, &runs, order, place),
            runs,
        }
    }

    /// Sets the sum of each row of one of the runs to that of `x` at its places.
    pub fn sum(&self, run: &Range<usize>, x: &[f64], sums: &mut [f64]) {
        self.rows.sum(self.runs.partition_point(|other| other.end < run.end), x, sums)
    }
}
