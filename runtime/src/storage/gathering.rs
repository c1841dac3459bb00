//! Copies of a narrow pattern's columns, in orders that make it quicker to visit a vector's value for every entry.
//!
//! Each costs a few passes over the entries, so it is made only once products have shown that it would pay.

use super::value_copies::ValueCopies;
use super::{Pattern, Strips, popular, radix};
use crate::parallel::{balanced_runs, filled, map_items};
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
    strips: OnceLock<Strips>,
    pub(super) of_uniform: ValueCopies,
}

/// Runs of slots, and their rows. A column's place is its number in [`Pattern::popular_first`], or else its rank.
pub(crate) struct Interleaved {
    pub runs: Vec<Range<usize>>,
    rows: InterleavedRows,
}

impl Pattern {
    /// Counts a gather through every entry, and says whether there have been enough for a copy to pay.
    pub(crate) fn is_gathered_often(&self) -> bool {
        let Gathering { gathers, renumbered, interleaved, .. } = &self.gathering;
        let has_copy = renumbered.get().is_some() || interleaved.get().is_some();
        gathers.fetch_add(1, Ordering::Relaxed) >= GATHERS_FIRST
            && (has_copy || crate::memory::claim(self.len(), size_of::<u32>()).is_ok())
    }

    /// Whether the next gather through every entry, or the one after it, would find that a copy pays.
    pub(crate) fn is_soon_gathered_often(&self) -> bool {
        self.gathering.gathers.load(Ordering::Relaxed) + 1 >= GATHERS_FIRST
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

    pub(crate) fn strips_at_hand(&self) -> Option<&Strips> {
        self.gathering.strips.get()
    }

    pub(super) fn strips(&self) -> &Strips {
        filled(&self.gathering.strips, || Strips::new(self))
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
