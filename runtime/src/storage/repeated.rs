//! Ranking keys that often repeat, as the vertices of an edge list do. Only the distinct ones are sorted.

use super::key_list::KeyList;
use super::key_table::FixedKey;
use super::wide_order::{WideKey, rank_by_sorting};
use crate::method::Method;
use crate::parallel::GRAIN;
use rayon::prelude::*;
use rustc_hash::FxHashSet;

/// How many keys are looked at to tell whether they repeat.
const SAMPLES: usize = 2048;
/// If this many of those are repeats, the keys that most entries use fit the cache. Keys that are drawn evenly from
/// 260,000 give that many.
const FEWEST_REPEATS: usize = 8;

pub(super) fn often_repeat<T: FixedKey>(columns: &[impl AsRef<[T]>]) -> bool {
    let total: usize = columns.iter().map(|keys| keys.as_ref().len()).sum();
    let sample = columns.iter().flat_map(|keys| keys.as_ref().iter().step_by(total.div_ceil(SAMPLES).max(1)));
    let mut seen = FxHashSet::default();
    total >= SAMPLES
        && u32::try_from(total).is_ok()
        && sample.filter(|key| !seen.insert(**key)).count() >= FEWEST_REPEATS
}

/// Puts its rank in the place of each number.
pub(super) fn look_up_ranks(numbers: &mut [u32], rank_of_number: &[u32]) {
    numbers.iter_mut().for_each(|number| *number = rank_of_number[*number as usize]);
}

/// The distinct keys in order, and each column as ranks among them.
pub(super) fn rank<T: WideKey + FixedKey>(columns: Vec<Vec<T>>) -> (Vec<T>, Vec<Vec<u32>>) {
    // A share has a table of its own, which costs less than a lock. Fewer keys than this do not repay one.
    const SMALLEST_SHARE: usize = 128 * GRAIN;
    const USUAL_COPIES: usize = 7;
    const MOST_EXPECTED: usize = 300_000;
    Method::RankRepeatedKeys.note();
    let mut ranks: Vec<Vec<u32>> = columns.iter().map(|keys| vec![0; keys.len()]).collect();
    let total: usize = columns.iter().map(Vec::len).sum();
    let mut blocks: Vec<(&[T], &mut [u32])> = columns
        .iter()
        .zip(&mut ranks)
        .flat_map(|(keys, ranks)| keys.chunks(GRAIN).zip(ranks.chunks_mut(GRAIN)))
        .collect();
    let share = blocks.len().div_ceil(rayon::current_num_threads().min(total.div_ceil(SMALLEST_SHARE)));
    let number_share = |blocks: &mut [(&[T], &mut [u32])]| {
        let expected = (blocks.iter().map(|(keys, _)| keys.len()).sum::<usize>() / USUAL_COPIES).min(MOST_EXPECTED);
        let mut list = KeyList::new(expected);
        blocks.iter_mut().for_each(|(keys, numbers)| list.number(keys, numbers));
        list.into_keys()
    };
    let numbered: Vec<Vec<T>> = blocks.par_chunks_mut(share).map(number_share).collect();
    let (distinct, tables) = rank_by_sorting(numbered);
    for (blocks, table) in blocks.chunks_mut(share).zip(tables) {
        blocks.par_iter_mut().for_each(|(_, numbers)| look_up_ranks(numbers, &table));
    }
    (distinct, ranks)
}

#[cfg(test)]
mod tests {
    #[test]
    fn ranks_follow_the_order_of_the_keys_across_shares() {
        let column = |len: i64, factor: i64| (0..len).map(|n| (n * factor % 9_001 - 4_000) << 40).collect::<Vec<i64>>();
        let columns = vec![column(1_400_000, 77), Vec::new(), column(800_003, 1_234)];
        assert!(super::often_repeat(&columns) && !super::often_repeat(&[column(9_001, 1)]));
        let (distinct, ranks) = crate::parallel::pool(2).unwrap().install(|| super::rank(columns.clone()));
        assert!(distinct.len() == 9_001 && distinct.is_sorted());
        let keys_of = |ranks: &Vec<u32>| ranks.iter().map(|&rank| distinct[rank as usize]).collect::<Vec<i64>>();
        assert_eq!(ranks.iter().map(keys_of).collect::<Vec<_>>(), columns);
    }
}
