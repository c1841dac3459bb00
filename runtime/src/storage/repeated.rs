//! Ranking keys that often repeat, as the vertices of an edge list do. Only the distinct ones are sorted.

use crate::method::Method;
use crate::parallel::GRAIN;
use rayon::prelude::*;
use rustc_hash::{FxBuildHasher, FxHashSet};
use std::hash::{BuildHasher, Hash};

/// How many keys are looked at to tell whether they repeat.
const SAMPLES: usize = 2048;
/// If this many of those are repeats, the keys that most entries use fit the cache. Keys that are drawn evenly from
/// 260,000 give that many.
const FEWEST_REPEATS: usize = 8;
/// The hashes of this many keys are found, and their buckets prefetched, before any of them is looked up.
const BATCH: usize = 32;

pub(super) fn often_repeat<T: Copy + Hash + Eq>(columns: &[Vec<T>]) -> bool {
    let total: usize = columns.iter().map(Vec::len).sum();
    let sample = columns.iter().flat_map(|keys| keys.iter().step_by(total.div_ceil(SAMPLES).max(1)));
    let mut seen = FxHashSet::default();
    total >= SAMPLES
        && u32::try_from(total).is_ok()
        && sample.filter(|key| !seen.insert(**key)).count() >= FEWEST_REPEATS
}

/// Numbers distinct keys in the order in which they come.
struct Numbering<T> {
    /// Open addressing. A bucket is 0, or 1 more than a number.
    buckets: Vec<u32>,
    keys: Vec<T>,
}

impl<T: Copy + Hash + Eq> Numbering<T> {
    fn home(&self, key: &T) -> usize {
        super::top_bits(FxBuildHasher.hash_one(key), self.buckets.len().ilog2()) as usize
    }

    /// The bucket that has the key, or that should have it.
    #[inline]
    fn find(&self, key: &T, mut at: usize) -> usize {
        while self.buckets[at].checked_sub(1).is_some_and(|number| self.keys[number as usize] != *key) {
            at = (at + 1) & (self.buckets.len() - 1);
        }
        at
    }

    /// Keeps the buckets at most a quarter full, so that few keys are compared in vain.
    fn make_room(&mut self) {
        let wanted = 4 * (self.keys.len() + BATCH);
        if wanted > self.buckets.len() {
            self.buckets = vec![0; wanted.next_power_of_two().max(GRAIN)];
            for (key, bucket) in self.keys.iter().zip(1..) {
                let at = self.find(key, self.home(key));
                self.buckets[at] = bucket;
            }
        }
    }

    fn number(&mut self, keys: &[T], numbers: &mut [u32]) {
        for (keys, numbers) in keys.chunks(BATCH).zip(numbers.chunks_mut(BATCH)) {
            self.make_room();
            let mut homes = [0; BATCH];
            for (key, home) in keys.iter().zip(&mut homes) {
                *home = self.home(key);
                crate::simd::prefetch(&self.buckets[*home]);
            }
            for home in &homes[..keys.len()] {
                crate::simd::prefetch(self.keys.as_ptr().wrapping_add(self.buckets[*home] as usize).wrapping_sub(1));
            }
            for ((key, number), home) in keys.iter().zip(numbers).zip(homes) {
                let at = self.find(key, home);
                if self.buckets[at] == 0 {
                    self.keys.push(*key);
                    self.buckets[at] = self.keys.len() as u32;
                }
                *number = self.buckets[at] - 1;
            }
        }
    }
}

/// The distinct keys in order, and each column as ranks among them.
pub(super) fn rank<T: Copy + Hash + Ord + Send + Sync>(columns: Vec<Vec<T>>) -> (Vec<T>, Vec<Vec<u32>>) {
    // A share has tables of its own, which costs less than a lock. Fewer keys than this do not repay them.
    const SMALLEST_SHARE: usize = 32 * GRAIN;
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
        let mut numbering = Numbering { buckets: Vec::new(), keys: Vec::new() };
        blocks.iter_mut().for_each(|(keys, numbers)| numbering.number(keys, numbers));
        numbering.keys
    };
    let numbered: Vec<Vec<T>> = blocks.par_chunks_mut(share).map(number_share).collect();
    // Each share's keys get consecutive places in one table of ranks.
    let mut placed: Vec<(T, u32)> = numbered.iter().flatten().copied().zip(0..).collect();
    // The standard library's sorts are much quicker than rayon's, and the stable one merges sorted runs.
    let run = placed.len().div_ceil(numbered.len()).max(1);
    placed.par_chunks_mut(run).for_each(|run| run.sort_unstable_by_key(|(key, _)| *key));
    placed.sort_by_key(|(key, _)| *key);
    let mut table = vec![0; placed.len()];
    let mut distinct = Vec::new();
    for copies in placed.chunk_by(|a, b| a.0 == b.0) {
        copies.iter().for_each(|(_, place)| table[*place as usize] = distinct.len() as u32);
        distinct.push(copies[0].0);
    }
    let mut rest = &table[..];
    for (blocks, keys) in blocks.chunks_mut(share).zip(&numbered) {
        let own = rest.split_off(..keys.len()).expect("a place for each key");
        blocks.par_iter_mut().for_each(|(_, numbers)| numbers.iter_mut().for_each(|rank| *rank = own[*rank as usize]));
    }
    (distinct, ranks)
}

#[cfg(test)]
mod tests {
    #[test]
    fn ranks_follow_the_order_of_the_keys_across_shares() {
        let column = |len: i64, factor: i64| (0..len).map(|n| (n * factor % 9_001 - 4_000) << 40).collect::<Vec<i64>>();
        let columns = vec![column(400_000, 77), Vec::new(), column(200_003, 1_234)];
        assert!(super::often_repeat(&columns) && !super::often_repeat(&[column(9_001, 1)]));
        let (distinct, ranks) = crate::parallel::pool(2).unwrap().install(|| super::rank(columns.clone()));
        assert!(distinct.len() == 9_001 && distinct.is_sorted());
        let keys_of = |ranks: &Vec<u32>| ranks.iter().map(|&rank| distinct[rank as usize]).collect::<Vec<i64>>();
        assert_eq!(ranks.iter().map(keys_of).collect::<Vec<_>>(), columns);
    }
}
