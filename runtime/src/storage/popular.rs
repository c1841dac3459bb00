//! Columns renumbered so that the most used come first. In a skewed graph, the values that most entries gather then
//! share few cache lines. No sum changes its order.

use super::Pattern;
use crate::parallel::map_items;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

/// How many gathers go through a pattern before it is renumbered, which itself costs a pass over the entries.
const REQUESTS_FIRST: usize = 2;
/// How many columns' values are taken to stay in the cache: 1 MiB of floats.
const CACHED_COLUMNS: usize = 1 << 17;
/// About how many entries are sampled for each column. More would rank the columns better, and take longer.
const SAMPLES_FOR_EACH_COLUMN: usize = 2;
/// Entries are sampled this many at a time, so that the reads are mostly sequential.
const SAMPLE_RUN: usize = 64;

pub struct PopularFirst {
    /// The new number of each column rank.
    pub of_rank: Vec<u32>,
    /// The new number of each entry's column.
    pub of_entry: Vec<u32>,
}

/// A renumbering that is made once a pattern has been gathered through often enough to pay for it.
#[derive(Default)]
pub(super) struct LazyPopular {
    requests: AtomicUsize,
    order: OnceLock<Option<PopularFirst>>,
}

impl LazyPopular {
    pub fn request(&self, pattern: &Pattern) -> Option<&PopularFirst> {
        let is_due = self.requests.fetch_add(1, Ordering::Relaxed) == REQUESTS_FIRST;
        if is_due && crate::memory::claim(pattern.len(), size_of::<u32>()).is_ok() {
            // This runs tasks, and a thread that waits for tasks must not hold the cell.
            let order = PopularFirst::new(pattern);
            self.order.get_or_init(|| order);
        }
        self.order.get()?.as_ref()
    }
}

impl PopularFirst {
    /// `None` if the columns fit in the cache anyway, or if the entries are spread too evenly over them.
    fn new(pattern: &Pattern) -> Option<PopularFirst> {
        let ranks = pattern.col_ranks();
        let width = pattern.cols().len();
        if width <= 2 * CACHED_COLUMNS {
            return None;
        }
        let mut counts = vec![0u8; width];
        let mut sampled = 0usize;
        let step = (ranks.len() / (SAMPLES_FOR_EACH_COLUMN * width)).max(1);
        for run in ranks.chunks(SAMPLE_RUN).step_by(step) {
            run.iter().for_each(|&rank| counts[rank as usize] = counts[rank as usize].saturating_add(1));
            sampled += run.len();
        }
        // This is a counting sort of the columns, the most used first.
        let mut columns_with = [0usize; 256];
        counts.iter().for_each(|&count| columns_with[usize::from(count)] += 1);
        let mut next = [0u32; 256];
        let mut placed = 0;
        // The sampled entries whose columns would still fall outside the cache.
        let mut missed = 0;
        for count in (0..256).rev() {
            next[count] = placed as u32;
            placed += columns_with[count];
            missed += count * columns_with[count].min(placed.saturating_sub(CACHED_COLUMNS));
        }
        if 2 * missed > sampled {
            return None;
        }
        let of_rank: Vec<u32> = (counts.iter())
            .map(|&count| {
                next[usize::from(count)] += 1;
                next[usize::from(count)] - 1
            })
            .collect();
        Some(PopularFirst { of_entry: map_items(ranks, |&rank| of_rank[rank as usize]), of_rank })
    }
}
