//! Ranking keys that often repeat, as the vertices of an edge list do. Only the distinct ones are sorted.

use super::wide_order::{WideKey, wide_order};
use crate::method::Method;
use crate::parallel::GRAIN;
use crate::simd::prefetch;
use rayon::prelude::*;
use rustc_hash::{FxBuildHasher, FxHashSet};
use std::hash::{BuildHasher, Hash};

/// How many keys are looked at to tell whether they repeat.
const SAMPLES: usize = 2048;
/// If this many of those are repeats, the keys that most entries use fit the cache. Keys that are drawn evenly from
/// 260,000 give that many.
const FEWEST_REPEATS: usize = 8;
/// How many keys ahead of their use things are prefetched.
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
    /// Open addressing. A bucket is 0, or a key's *tag*, which is 32 bits of its hash, above 1 more than its number.
    /// A key is read only if its tag matches, since that often misses the cache.
    buckets: Vec<u64>,
    keys: Vec<T>,
}

fn tag_of<T: Hash>(key: &T) -> u64 {
    super::top_bits(FxBuildHasher.hash_one(key), u32::BITS)
}

impl<T: Copy + Hash + Eq> Numbering<T> {
    #[inline]
    fn home(&self, tag: u64) -> usize {
        (tag << u32::BITS >> (u64::BITS - self.buckets.len().trailing_zeros())) as usize
    }

    /// The first bucket from the tag's home on that is empty or passes the test.
    #[inline]
    fn find(&self, tag: u64, is_wanted: impl Fn(u64) -> bool) -> usize {
        let mut at = self.home(tag);
        while self.buckets[at] != 0 && !is_wanted(self.buckets[at]) {
            at = (at + 1) & (self.buckets.len() - 1);
        }
        at
    }

    /// Keeps the buckets at most a third full, so that most keys are at home.
    fn make_room(&mut self, more: usize) {
        let wanted = 3 * (self.keys.len() + more);
        if wanted > self.buckets.len() {
            let old = std::mem::replace(&mut self.buckets, vec![0; wanted.next_power_of_two().max(GRAIN)]);
            for bucket in old.into_iter().filter(|bucket| *bucket != 0) {
                let at = self.find(bucket >> u32::BITS, |_| false);
                self.buckets[at] = bucket;
            }
        }
    }

    #[inline]
    fn number_of(&mut self, key: &T, tag: u64) -> u32 {
        let at = self.find(tag, |bucket| bucket >> u32::BITS == tag && self.keys[bucket as u32 as usize - 1] == *key);
        if self.buckets[at] == 0 {
            self.keys.push(*key);
            self.buckets[at] = tag << u32::BITS | self.keys.len() as u64;
        }
        self.buckets[at] as u32 - 1
    }

    /// Each key takes three steps, a batch apart: its bucket is prefetched, then the key that is there, and then it is
    /// looked up.
    fn number(&mut self, keys: &[T], numbers: &mut [u32]) {
        let mut tags = [0; 4 * BATCH];
        for first in (0..keys.len() + 2 * BATCH).step_by(BATCH) {
            self.make_room(BATCH);
            let behind = |batches: usize| {
                first.checked_sub(batches * BATCH).map_or(0..0, |first| first..keys.len().min(first + BATCH))
            };
            for position in behind(0) {
                prefetch(keys.as_ptr().wrapping_add(position + 2 * BATCH));
                let tag = tag_of(&keys[position]);
                tags[position % tags.len()] = tag;
                prefetch(self.buckets.as_ptr().wrapping_add(self.home(tag)));
            }
            for position in behind(1) {
                let number = self.buckets[self.home(tags[position % tags.len()])] as u32;
                let key = self.keys.as_ptr().wrapping_add(number as usize);
                // A key may lie across two lines.
                prefetch(key.wrapping_sub(1));
                prefetch(key.wrapping_byte_sub(1));
            }
            for position in behind(2) {
                numbers[position] = self.number_of(&keys[position], tags[position % tags.len()]);
            }
        }
    }
}

/// The distinct keys in order, and each column as ranks among them.
pub(super) fn rank<T: WideKey + Hash>(columns: Vec<Vec<T>>) -> (Vec<T>, Vec<Vec<u32>>) {
    // A share has tables of its own, which costs less than a lock. Fewer keys than this do not repay them.
    const SMALLEST_SHARE: usize = 128 * GRAIN;
    // The tables start at a guess of their size, since growing them takes fresh pages and displaces the commonest keys.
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
        let mut numbering = Numbering { buckets: Vec::new(), keys: Vec::with_capacity(expected) };
        numbering.make_room(expected);
        blocks.iter_mut().for_each(|(keys, numbers)| numbering.number(keys, numbers));
        numbering.keys
    };
    let numbered: Vec<Vec<T>> = blocks.par_chunks_mut(share).map(number_share).collect();
    let counts: Vec<usize> = numbered.iter().map(Vec::len).collect();
    // Each share's keys get consecutive places in one table of ranks.
    let join = |mut all: Vec<T>, more: Vec<T>| {
        all.extend(more);
        all
    };
    let placed = numbered.into_iter().reduce(join).unwrap_or_default();
    let mut table = vec![0; placed.len()];
    let mut distinct: Vec<T> = Vec::with_capacity(placed.len());
    let order = wide_order(&placed);
    for (position, &place) in order.iter().enumerate() {
        if let Some(&ahead) = order.get(position + BATCH) {
            prefetch(&placed[ahead as usize]);
            prefetch(&table[ahead as usize]);
        }
        let key = placed[place as usize];
        if distinct.last() != Some(&key) {
            distinct.push(key);
        }
        table[place as usize] = distinct.len() as u32 - 1;
    }
    distinct.shrink_to_fit();
    let mut rest = &table[..];
    for (blocks, count) in blocks.chunks_mut(share).zip(counts) {
        let own = rest.split_off(..count).expect("a place for each key");
        blocks.par_iter_mut().for_each(|(_, numbers)| numbers.iter_mut().for_each(|rank| *rank = own[*rank as usize]));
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
