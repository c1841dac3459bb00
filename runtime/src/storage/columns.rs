//! The columns that a pattern uses, for when its dictionary is far larger than that.

use super::{Pattern, radix};
use crate::simd::accelerated;
use rayon::prelude::*;
use std::sync::Arc;

/// The columns that a pattern uses, as the pattern of a vector, and the number of entries in each.
pub struct ColumnCounts {
    pub used: Arc<Pattern>,
    pub counts: Vec<u32>,
}

/// The columns that a pattern uses, numbered from 0 as its slots number its rows.
pub struct ColumnSlots {
    /// The ranks in use, in order.
    pub used: Vec<u32>,
    /// For each entry, the position of its column in `used`.
    pub of_entry: Vec<u32>,
}

impl ColumnCounts {
    pub(super) fn new(pattern: &Pattern) -> ColumnCounts {
        // The ends of runs are found for this many ranks at a time, in a buffer on the stack.
        const BLOCK: usize = 1 << 10;
        let mut ranks = pattern.col_ranks().to_vec();
        radix::sort(&mut ranks, 0);
        let distinct = accelerated(|| ranks.iter().zip(ranks.iter().skip(1)).filter(|(a, b)| a != b).count()) + 1;
        let mut used = Vec::with_capacity(distinct);
        let mut counts = Vec::with_capacity(distinct);
        let mut ends = [0; BLOCK];
        let mut start = 0;
        for first in (0..ranks.len()).step_by(BLOCK) {
            let found = run_ends(&ranks[first..ranks.len().min(first + BLOCK + 1)], &mut ends);
            used.extend(ends[..found].iter().map(|&last| ranks[first + last as usize]));
            let ends = ends[..found].iter().map(|&last| first as u32 + last + 1);
            counts.extend(ends.map(|end| end - std::mem::replace(&mut start, end)));
        }
        // No different rank follows the last run.
        used.extend(ranks.last());
        counts.extend(ranks.last().map(|_| ranks.len() as u32 - start));
        ColumnCounts { used: Arc::new(Pattern::vector(pattern.cols().clone(), used)), counts }
    }
}

/// Lists the position of each rank that is followed by a different one, and returns how many there are.
fn run_ends<const N: usize>(ranks: &[u32], ends: &mut [u32; N]) -> usize {
    let mut found = 0;
    for (position, pair) in (0..).zip(ranks.windows(2)) {
        ends[found % N] = position;
        found += usize::from(pair[0] != pair[1]);
    }
    found
}

impl ColumnSlots {
    pub(super) fn new(ranks: &[u32]) -> ColumnSlots {
        if u32::try_from(ranks.len()).is_err() {
            return ColumnSlots::by_searching(ranks);
        }
        let mut items: Vec<u64> = ranks.iter().zip(0..).map(|(&rank, entry)| u64::from(rank) << 32 | entry).collect();
        radix::sort_words(&mut items, 32);
        let mut used = vec![0; ranks.len()];
        let mut of_entry = vec![0; ranks.len()];
        let mut count = 0;
        let mut previous = u64::MAX;
        for item in items {
            count += usize::from(item >> 32 != previous);
            previous = item >> 32;
            used[count - 1] = previous as u32;
            of_entry[item as u32 as usize] = count as u32 - 1;
        }
        used.truncate(count);
        used.shrink_to_fit();
        ColumnSlots { used, of_entry }
    }

    /// For so many entries that an entry's number does not fit beside its rank in a word.
    fn by_searching(ranks: &[u32]) -> ColumnSlots {
        let mut used = ranks.to_vec();
        used.par_sort_unstable();
        used.dedup();
        let of_entry = crate::parallel::map_items(ranks, |rank| used.partition_point(|other| other < rank) as u32);
        ColumnSlots { used, of_entry }
    }
}

#[cfg(test)]
mod tests {
    use super::ColumnSlots;

    #[test]
    fn sorting_and_searching_find_the_same_slots() {
        let ranks = [900, 7, u32::MAX, 7, 0, 900];
        for slots in [ColumnSlots::new(&ranks), ColumnSlots::by_searching(&ranks)] {
            assert_eq!(slots.used, [0, 7, 900, u32::MAX]);
            assert_eq!(slots.of_entry, [2, 1, 3, 1, 0, 2]);
        }
    }
}
