//! Numbering the distinct strings that many threads meet, and then ranking them.
//!
//! A string's hash chooses one of many *shards*, each with a lock of its own. The tables outgrow the cache, so a
//! thread takes all its strings for a shard at once and prefetches their places, which no map of the standard kind allows.

use super::{Keys, Texts, radix, repeated};
use crate::error::{Error, Result};
use crate::method::Method;
use crate::parallel::{GRAIN, block_count, lock, map_items};
use crate::simd::prefetch;
use crate::value::Str;
use rayon::prelude::*;
use std::hash::BuildHasher;
use std::sync::{Arc, Mutex, PoisonError};

/// With more shards, threads would wait for one another less often, and have fewer strings to prefetch in each.
const SHARDS: usize = 64;
/// How many strings ahead a bucket is prefetched. The string in that bucket is prefetched half as far ahead.
const AHEAD: usize = 16;
/// A record is its string's length and number, and then its bytes. It starts at a multiple of this.
const HEADER: usize = 8;

#[derive(Default)]
struct Shard {
    /// Open addressing. A bucket is 0, or `hash << 32 | place + 1` for the record at `HEADER × place`.
    buckets: Vec<u64>,
    records: Vec<u8>,
    count: usize,
}

impl Shard {
    /// The number and the string of the record that starts here.
    #[inline]
    fn record(&self, start: usize) -> (u32, &[u8]) {
        let (header, rest) = self.records[start..].split_first_chunk::<HEADER>().expect("a record");
        let header = u64::from_le_bytes(*header);
        (header as u32, &rest[..(header >> 32) as usize])
    }

    fn start_of(bucket: u64) -> usize {
        (bucket as u32).wrapping_sub(1) as usize * HEADER
    }

    /// Keeps the buckets at most half full, even if this many more strings are all new.
    fn make_room(&mut self, more: usize) -> Result<()> {
        let wanted = (2 * (self.count + more)).next_power_of_two();
        if wanted > self.buckets.len() {
            crate::memory::claim(wanted, size_of::<u64>())?;
            for bucket in std::mem::replace(&mut self.buckets, vec![0; wanted]).into_iter().filter(|old| *old != 0) {
                let mut at = (bucket >> 32) as usize;
                while self.buckets[at & (wanted - 1)] != 0 {
                    at += 1;
                }
                self.buckets[at & (wanted - 1)] = bucket;
            }
        }
        Ok(())
    }

    /// The string's number in the shard. `None` if the shard is full.
    #[inline]
    fn number(&mut self, hash: u32, text: &[u8]) -> Option<u32> {
        let last = self.buckets.len() - 1;
        let mut at = hash as usize & last;
        while let bucket @ 1.. = self.buckets[at] {
            if (bucket >> 32) as u32 == hash
                && let (number, known) = self.record(Shard::start_of(bucket))
                && are_equal(known, text)
            {
                return Some(number);
            }
            at = (at + 1) & last;
        }
        let number = u32::try_from(self.count).ok().filter(|number| *number < u32::MAX / SHARDS as u32)?;
        let place = u32::try_from(self.records.len() / HEADER + 1).ok()?;
        self.records.extend((u64::from(u32::try_from(text.len()).ok()?) << 32 | u64::from(number)).to_le_bytes());
        self.records.extend_from_slice(text);
        self.records.resize(self.records.len().next_multiple_of(HEADER), 0);
        self.buckets[at] = u64::from(hash) << 32 | u64::from(place);
        self.count += 1;
        Some(number)
    }

    /// Its strings, in the order of their numbers.
    fn texts(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.count).scan(0, |start, _| {
            let (_, text) = self.record(*start);
            *start += HEADER + text.len().next_multiple_of(HEADER);
            Some(text)
        })
    }
}

/// The numbers depend on the order in which the threads come, and the ranks do not.
pub(super) struct Interner {
    shards: [Mutex<Shard>; SHARDS],
}

impl Default for Interner {
    fn default() -> Interner {
        Interner { shards: std::array::from_fn(|_| Mutex::default()) }
    }
}

/// A string that is waiting for its shard.
#[derive(Clone, Copy)]
struct Waiting<'a> {
    text: &'a [u8],
    hash: u32,
    position: u32,
}

impl Interner {
    /// The number of each string.
    pub fn number<'a>(&self, texts: impl Iterator<Item = &'a [u8]>) -> Result<Vec<u32>> {
        let mut waiting: [Vec<Waiting<'a>>; SHARDS] = std::array::from_fn(|_| Vec::new());
        for (text, position) in texts.zip(0..) {
            let hash = rustc_hash::FxBuildHasher.hash_one(text);
            waiting[(hash >> 32) as usize % SHARDS].push(Waiting { text, hash: hash as u32, position });
        }
        let mut numbers = vec![0; waiting.iter().map(Vec::len).sum()];
        // Threads start at different shards, so that they do not queue behind one another.
        let first = SHARDS * rayon::current_thread_index().unwrap_or(0) / rayon::current_num_threads();
        for own in (first..first + SHARDS).map(|own| own % SHARDS).filter(|own| !waiting[*own].is_empty()) {
            let waiting = &waiting[own];
            let mut shard = lock(&self.shards[own]);
            shard.make_room(waiting.len())?;
            let last = shard.buckets.len() - 1;
            for (turn, Waiting { text, hash, position }) in waiting.iter().enumerate() {
                if let Some(ahead) = waiting.get(turn + AHEAD) {
                    prefetch(&shard.buckets[ahead.hash as usize & last]);
                    let nearer = shard.buckets[waiting[turn + AHEAD / 2].hash as usize & last];
                    prefetch(shard.records.as_ptr().wrapping_add(Shard::start_of(nearer)));
                }
                let number = shard.number(*hash, text).ok_or_else(too_many_keys)?;
                numbers[*position as usize] = number * SHARDS as u32 + own as u32;
            }
        }
        Ok(numbers)
    }

    /// The dictionary of all the strings, and the rank of the string that has each number.
    pub fn into_dictionary(self) -> Result<(Keys, Vec<u32>)> {
        Method::RankInternedStrings.note();
        let without_buckets = |shard: Mutex<Shard>| Shard {
            buckets: Vec::new(),
            ..shard.into_inner().unwrap_or_else(PoisonError::into_inner)
        };
        let shards = self.shards.map(without_buckets);
        let most = shards.iter().map(|shard| shard.count).max().unwrap_or(0);
        let bytes: usize = shards.iter().map(|shard| shard.records.len()).sum();
        // Each string is copied, and has a header, a place in the list below, and two items of the sort.
        crate::memory::claim(bytes + most * SHARDS * 96, 1)?;
        let mut by_number: Vec<&[u8]> = vec![&[]; most * SHARDS];
        let mut items = Vec::new();
        for (own, shard) in shards.iter().enumerate() {
            for (number, text) in (own..).step_by(SHARDS).zip(shard.texts()) {
                by_number[number] = text;
                items.push([prefix(text, 0), number as u64]);
            }
        }
        sort_from(0, &mut items, &by_number);
        let mut ranks = vec![0; by_number.len()];
        items.iter().zip(0..).for_each(|([_, number], rank)| ranks[*number as usize] = rank);
        let strings = map_items(&items, |[_, number]| Str::from_bytes(by_number[*number as usize]));
        Ok((Keys::Strs(Arc::new(strings)), ranks))
    }
}

/// One dictionary for all the strings, and each list as ranks in it.
pub(crate) fn rank_texts(lists: &[&Texts]) -> Result<(Keys, Vec<Vec<u32>>)> {
    let interner = Box::<Interner>::default();
    let number = |list: &&Texts| {
        let mut texts = list.iter();
        let by_block = (0..block_count(list.len())).map(|_| interner.number(texts.by_ref().take(GRAIN)));
        Ok(by_block.collect::<Result<Vec<_>>>()?.concat())
    };
    let mut ranks: Vec<Vec<u32>> = lists.iter().map(number).collect::<Result<_>>()?;
    let (keys, rank_of_number) = interner.into_dictionary()?;
    ranks.iter_mut().for_each(|numbers| repeated::look_up_ranks(numbers, &rank_of_number));
    Ok((keys, ranks))
}

/// Keys are short, so calling `memcmp` would take longer than comparing them.
#[inline]
fn are_equal(a: &[u8], b: &[u8]) -> bool {
    let words_agree = || a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0).all(|(a, b)| a == b);
    match a.last_chunk::<8>().zip(b.last_chunk::<8>()) {
        _ if a.len() != b.len() => false,
        Some((a_end, b_end)) => a_end == b_end && words_agree(),
        None => a.iter().zip(b).all(|(a, b)| a == b),
    }
}

pub(super) fn too_many_keys() -> Error {
    Error::new(format!("an array may use at most {} different keys", u32::MAX))
}

/// Eight bytes of the text from `depth` on, padded with zeros, as a number that sorts as they do.
fn prefix(text: &[u8], depth: usize) -> u64 {
    let rest = text.get(depth..).unwrap_or_default();
    let padded = || std::array::from_fn(|at| rest.get(at).copied().unwrap_or(0));
    u64::from_be_bytes(rest.first_chunk().copied().unwrap_or_else(padded))
}

/// Sorts `[prefix, number]` items whose strings differ, but not before `depth`. It goes eight bytes at a time, so that
/// it reads each string once for each step and not for each comparison.
fn sort_from(depth: usize, items: &mut [[u64; 2]], by_number: &[&[u8]]) {
    // Past this, the strings are compared, which bounds the recursion.
    const DEEPEST: usize = 128;
    radix::sort(items, 0);
    items.par_chunk_by_mut(|a, b| a[0] == b[0]).filter(|ties| ties.len() > 1).for_each(|ties| {
        if depth == DEEPEST {
            return ties.par_sort_unstable_by_key(|[_, number]| by_number[*number as usize]);
        }
        ties.iter_mut().for_each(|[key, number]| *key = prefix(by_number[*number as usize], depth + 8));
        sort_from(depth + 8, ties, by_number)
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::storage::Key;

    #[test]
    fn ranks_follow_the_order_of_the_bytes() {
        let long = "x".repeat(200);
        let endings = ["", "\0", "\0\0", "a", "é", "12345678", "12345678\0", "123456789"];
        let mut texts: Vec<String> = (0..3000).map(|number| format!("user_{}", number * 7 % 1000)).collect();
        texts.extend(["", "abcdefgh", &long].iter().flat_map(|stem| endings.map(|ending| format!("{stem}{ending}"))));
        let interner = Interner::default();
        let number = |some: &[String]| interner.number(some.iter().map(String::as_bytes)).unwrap();
        let numbers: Vec<u32> = texts.chunks(700).flat_map(number).collect();
        let (keys, ranks) = interner.into_dictionary().unwrap();
        assert_eq!(keys.len(), 1000 + 3 * endings.len());
        assert!((1..keys.len() as u32).all(|rank| keys.key(rank - 1) < keys.key(rank)));
        for (text, number) in texts.iter().zip(numbers) {
            assert_eq!(keys.key(ranks[number as usize]), Key::Str(&text.as_str().into()));
        }
    }
}
