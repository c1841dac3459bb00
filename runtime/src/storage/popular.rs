//! Columns renumbered so that the most used come first. In a skewed graph, the values that most entries gather then
//! share few cache lines. No sum changes its order.

use super::Pattern;

/// How many columns' values are taken to stay in the cache: 1 MiB of floats.
const CACHED_COLUMNS: usize = 1 << 17;
/// About how many entries are sampled for each column. More would rank the columns better, and take longer.
const SAMPLES_FOR_EACH_COLUMN: usize = 2;
/// Entries are sampled this many at a time, so that the reads are mostly sequential.
const SAMPLE_RUN: usize = 64;

fn fits_cache(pattern: &Pattern) -> bool {
    pattern.cols().len() <= 2 * CACHED_COLUMNS
}

/// The new number of each column rank. `None` if the columns fit in the cache anyway, or if the entries are spread too
/// evenly over them.
pub(super) fn popular_first(pattern: &Pattern) -> Option<Vec<u32>> {
    if fits_cache(pattern) {
        return None;
    }
    let (numbers, misses_mostly) = by_use(pattern);
    (!misses_mostly).then_some(numbers)
}

/// The new number of each column rank, and whether most entries' columns would still fall outside the cache.
pub(super) fn by_use(pattern: &Pattern) -> (Vec<u32>, bool) {
    let ranks = pattern.col_ranks();
    let width = pattern.cols().len();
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
    let number = |&count: &u8| {
        next[usize::from(count)] += 1;
        next[usize::from(count)] - 1
    };
    (counts.iter().map(number).collect(), 2 * missed > sampled)
}
