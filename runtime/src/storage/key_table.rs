//! A hash table from keys of a fixed size to numbers, for one thread.
//!
//! The table outgrows the cache. So a key is held in its bucket, where one read of memory finds it, and keys are looked
//! up many at a time, with their buckets prefetched. No map of the standard kind allows that.

use crate::simd::prefetch;
use std::hash::{BuildHasher, Hash};

/// The table has at least this many buckets for each key, so that most keys are in the first that is tried.
const BUCKETS_FOR_EACH_KEY: usize = 3;
/// How many keys are hashed at a time.
const BATCH: usize = 512;
/// How many keys ahead their buckets are prefetched.
const AHEAD: usize = 32;

/// Any value of the type will do for the key of an empty bucket.
pub(crate) trait FixedKey: Copy + Eq + Hash + Default + Send + Sync {}

impl<K: Copy + Eq + Hash + Default + Send + Sync> FixedKey for K {}

#[derive(Clone, Copy, Default)]
#[repr(C, packed(4))]
struct Bucket<K> {
    key: K,
    /// 1 more than the key's number, or 0 if the bucket is empty.
    successor: u32,
}

#[derive(Default)]
pub(super) struct KeyTable<K> {
    /// Open addressing.
    buckets: Vec<Bucket<K>>,
    len: usize,
    /// Its seed is random, so that whoever sends the packets cannot choose addresses that collide.
    hasher: foldhash::quality::RandomState,
}

impl<K: FixedKey> KeyTable<K> {
    /// The least memory that each key takes.
    pub const BYTES_FOR_EACH_KEY: usize = BUCKETS_FOR_EACH_KEY * size_of::<Bucket<K>>();

    pub fn len(&self) -> usize {
        self.len
    }

    /// The first bucket to try.
    #[inline]
    fn home(&self, key: K) -> usize {
        ((u128::from(self.hasher.hash_one(key)) * self.buckets.len() as u128) >> u64::BITS) as usize
    }

    /// The bucket that has the key, or the empty one that should have it.
    #[inline]
    fn find(&mut self, key: K, home: usize) -> &mut Bucket<K> {
        let mut at = home;
        while self.buckets[at].successor != 0 && { self.buckets[at].key } != key {
            at = if at + 1 == self.buckets.len() { 0 } else { at + 1 };
        }
        &mut self.buckets[at]
    }

    /// Forgets the keys. It keeps the room unless they used little of it, or one large window would make every later
    /// one pay for clearing its table.
    pub fn clear(&mut self) {
        const MOST_SPARE_ROOM: usize = 16;
        if MOST_SPARE_ROOM * BUCKETS_FOR_EACH_KEY * std::mem::take(&mut self.len) < self.buckets.len() {
            self.buckets = Vec::new();
        }
        self.buckets.fill(Bucket::default());
    }

    pub fn make_room(&mut self, more: usize) {
        let wanted = BUCKETS_FOR_EACH_KEY * (self.len + more);
        if wanted > self.buckets.len() {
            let larger = vec![Bucket::default(); wanted.max(2 * self.buckets.len())];
            crate::memory::count_taken(size_of_val(&larger[..]));
            for bucket in std::mem::replace(&mut self.buckets, larger).into_iter().filter(|old| old.successor != 0) {
                *self.find(bucket.key, self.home(bucket.key)) = bucket;
            }
        }
    }

    /// Sets the number of each key. For one that the table lacks, `missing` gets its position and gives the number, which
    /// must be below `u32::MAX`. If the table `may_grow`, the key has that number from then on.
    #[inline]
    pub fn look_up(&mut self, keys: &[K], numbers: &mut [u32], may_grow: bool, mut missing: impl FnMut(usize) -> u32) {
        let mut homes = [0; BATCH + AHEAD];
        for first in (0..keys.len()).step_by(BATCH) {
            let len = BATCH.min(keys.len() - first);
            self.make_room(if may_grow { len } else { usize::from(self.buckets.is_empty()) });
            homes.iter_mut().zip(&keys[first..]).for_each(|(home, key)| *home = self.home(*key));
            let batch = keys[first..][..len].iter().zip(&mut numbers[first..]);
            for (at, ((&key, number), (&home, &ahead))) in batch.zip(homes.iter().zip(&homes[AHEAD..])).enumerate() {
                // A bucket may lie across two lines of the cache.
                prefetch(self.buckets.as_ptr().wrapping_add(ahead));
                prefetch(self.buckets.as_ptr().wrapping_add(ahead + 1).wrapping_byte_sub(1));
                let bucket = self.find(key, home);
                if bucket.successor != 0 {
                    *number = bucket.successor - 1;
                    continue;
                }
                *number = missing(first + at);
                if may_grow {
                    *bucket = Bucket { key, successor: *number + 1 };
                    self.len += 1;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_key_keeps_the_number_that_it_was_given_as_the_table_grows() {
        let keys: Vec<i64> = (0..20_000).map(|n| (n % 7_000) << 40).collect();
        let mut table = super::KeyTable::default();
        let mut numbers = vec![u32::MAX; keys.len()];
        table.look_up(&keys, &mut numbers, false, |_| 9);
        assert!(table.len() == 0 && numbers == [9; 20_000]);
        table.look_up(&keys, &mut numbers, true, |position| position as u32);
        assert!(table.len() == 7_000 && numbers.into_iter().eq((0..20_000).map(|n| n % 7_000)));
        for (used, keeps_room) in [(7_000, true), (3, false)] {
            table.look_up(&keys[..used], &mut vec![0; used], true, |_| 1);
            table.clear();
            assert_eq!(table.buckets.is_empty(), !keeps_room);
            let mut found = [0; 3];
            table.look_up(&keys[..3], &mut found, false, |_| 9);
            assert_eq!(found, [9; 3]);
        }
    }
}
