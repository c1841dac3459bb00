//! A stable, parallel radix sort on 64-bit keys.

use crate::method::Method;
use rayon::prelude::*;

/// Up to this many items are sorted by one thread, within its cache.
const CACHED: usize = 1 << 17;
/// The widest digit of a pass in the cache. Wider digits take fewer passes, but more counters.
pub(crate) const DIGIT_BITS: u32 = 11;
/// More than `CACHED` items are first split by this many of their top bits, and the groups sorted in parallel.
const SPLIT_BITS: u32 = 8;
/// Up to this many items are sorted by comparing them, which spares setting up the counters.
const MOST_COMPARED: usize = 256;

/// One of the two buffers that a sort moves the items between.
#[derive(Clone, Copy)]
enum Buffer {
    Items,
    Spare,
}

impl Buffer {
    fn other(self) -> Buffer {
        match self {
            Buffer::Items => Buffer::Spare,
            Buffer::Spare => Buffer::Items,
        }
    }
}

pub trait Item: bytemuck::Pod + Send + Sync {
    fn key(&self) -> u64;

    fn payload(&self) -> u64 {
        0
    }

    /// Sorts by the whole key with vector instructions if it can, and says whether it did.
    fn sort_by_vectors(_: &mut [Self]) -> bool {
        false
    }
}

macro_rules! plain_items {
    ($($word:ty),*) => {$(
        impl Item for $word {
            #[inline]
            fn key(&self) -> u64 {
                u64::from(*self)
            }

            #[cfg(target_arch = "x86_64")]
            fn sort_by_vectors(items: &mut [Self]) -> bool {
                crate::simd::sort::sort(items)
            }
        }
    )*};
}

plain_items!(u32, u64);

/// A key and what travels with it.
impl Item for [u64; 2] {
    #[inline]
    fn key(&self) -> u64 {
        self[0]
    }

    #[inline]
    fn payload(&self) -> u64 {
        self[1]
    }
}

/// Sorts by `key >> low_bit`.
pub fn sort<T: Item>(items: &mut [T], low_bit: u32) {
    if items.is_sorted_by_key(|item| item.key() >> low_bit) {
        Method::SortNothing.note();
        return;
    }
    if low_bit == 0 && T::sort_by_vectors(items) {
        return;
    }
    sort_between(items, &mut zeroed(items.len()), low_bit, Buffer::Items);
}

/// Sorts by the bits from `low_bit` on. Words that tie in those may come in the order of their lower bits instead of
/// their own, since vectors sort by whole words.
pub(super) fn sort_words(words: &mut [u64], low_bit: u32) {
    if !u64::sort_by_vectors(words) {
        sort(words, low_bit);
    }
}

/// Sorts a task's worth of words by these bits of theirs, on one thread. The lower bits must ascend already.
pub(crate) fn sort_in_cache(words: &mut Vec<u64>, spare: &mut Vec<u64>, bits: std::ops::Range<u32>) {
    if words.is_sorted() || u64::sort_by_vectors(words) {
        return;
    }
    spare.resize(words.len(), 0);
    if let Buffer::Spare = sort_by_digits(words, spare, ((1 << bits.len()) - 1) << bits.start) {
        std::mem::swap(words, spare);
    }
}

/// Zeroed items whose pages the threads have faulted in together.
pub fn zeroed<T: Item>(len: usize) -> Vec<T> {
    filled(len, T::zeroed())
}

/// Copies of the item, whose pages the threads have faulted in together.
pub(crate) fn filled<T: Copy + Send + Sync>(len: usize, item: T) -> Vec<T> {
    (0..len).into_par_iter().with_min_len(CACHED).map(|_| item).collect()
}

/// Sorts `items`, and leaves the result in the `wanted` buffer.
fn sort_between<T: Item>(items: &mut [T], spare: &mut [T], low_bit: u32, wanted: Buffer) {
    let Some(first) = items.first().map(T::key) else { return };
    let differences = |items: &[T]| items.iter().fold(0, |bits, item| bits | (item.key() ^ first));
    let differing = match items.len() > CACHED {
        true => items.par_chunks(CACHED).map(differences).reduce(|| 0, |a, b| a | b),
        false => differences(items),
    };
    // Only the bits in which some keys differ need sorting by.
    let varying = differing >> low_bit << low_bit;
    if varying != 0 && items.len() > CACHED {
        Method::SortBySplitting.note();
        let shift = (u64::BITS - varying.leading_zeros()).saturating_sub(SPLIT_BITS).max(low_bit);
        let sizes = split(items, spare, shift);
        let buckets: Vec<_> = cut(spare, &sizes).into_iter().zip(cut(items, &sizes)).collect();
        // The groups are now in `spare`, so the buffers change roles.
        buckets.into_par_iter().with_max_len(1).for_each(|(from, to)| sort_between(from, to, low_bit, wanted.other()));
        return;
    }
    let sorted_in = if items.len() <= MOST_COMPARED {
        Method::SortByComparing.note();
        items.sort_by_key(|item| item.key() >> low_bit);
        Buffer::Items
    } else {
        Method::SortByDigits.note();
        sort_by_digits(items, spare, varying)
    };
    match (sorted_in, wanted) {
        (Buffer::Spare, Buffer::Items) => items.copy_from_slice(spare),
        (Buffer::Items, Buffer::Spare) => spare.copy_from_slice(items),
        (Buffer::Items, Buffer::Items) | (Buffer::Spare, Buffer::Spare) => {}
    }
}

/// Consecutive slices of these sizes.
fn cut<'a, T>(mut items: &'a mut [T], sizes: &[usize]) -> Vec<&'a mut [T]> {
    sizes.iter().map(|&size| items.split_off_mut(..size).expect("the sizes add up")).collect()
}

/// Moves the items into `to`, grouped by the digit at `shift`, and returns the groups' sizes.
fn split<T: Item>(items: &[T], to: &mut [T], shift: u32) -> Vec<usize> {
    const GROUPS: usize = 1 << SPLIT_BITS;
    let digit = |item: &T| (item.key() >> shift) as usize % GROUPS;
    let count = |chunk: &[T]| {
        let mut counts = [0; GROUPS];
        chunk.iter().for_each(|item| counts[digit(item)] += 1);
        counts
    };
    let counts: Vec<[usize; GROUPS]> = items.par_chunks(CACHED).map(count).collect();
    // Each chunk gets a slice of each group to itself, so the threads need no locks and the order is kept.
    let sizes: Vec<usize> = (0..GROUPS).flat_map(|group| counts.iter().map(move |counts| counts[group])).collect();
    let mut places: Vec<Vec<_>> = counts.iter().map(|_| Vec::with_capacity(GROUPS)).collect();
    for (position, place) in cut(to, &sizes).into_iter().enumerate() {
        places[position % counts.len()].push(place.iter_mut());
    }
    items.par_chunks(CACHED).zip(places).for_each(|(chunk, mut places)| {
        chunk.iter().for_each(|item| *places[digit(item)].next().expect("a counted place") = *item);
    });
    sizes.chunks(counts.len()).map(|sizes| sizes.iter().sum()).collect()
}

/// Sorts by the `varying` bits, the least significant digit first. Returns the buffer that holds the result.
fn sort_by_digits<'a, T: Item>(mut items: &'a mut [T], mut spare: &'a mut [T], mut varying: u64) -> Buffer {
    let mut sorted_in = Buffer::Items;
    while varying != 0 {
        let shift = varying.trailing_zeros();
        let remaining = u64::BITS - varying.leading_zeros() - shift;
        let widest = DIGIT_BITS.min(items.len().ilog2());
        // The remaining bits are shared evenly among as few passes as they need.
        let passes = remaining.div_ceil(widest);
        let mask = (1 << remaining.div_ceil(passes)) - 1;
        let digit = |item: &T| (item.key() >> shift & mask) as usize % (1 << DIGIT_BITS);
        let mut places = [0u32; 1 << DIGIT_BITS];
        items.iter().for_each(|item| places[digit(item)] += 1);
        let mut total = 0;
        places[..=mask as usize].iter_mut().for_each(|place| total += std::mem::replace(place, total));
        for item in items.iter() {
            let place = &mut places[digit(item)];
            spare[*place as usize] = *item;
            *place += 1;
        }
        varying &= !(mask << shift);
        std::mem::swap(&mut items, &mut spare);
        sorted_in = sorted_in.other();
    }
    sorted_in
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng, rngs::SmallRng};

    #[test]
    fn agrees_with_a_stable_sort() {
        let mut random = SmallRng::seed_from_u64(1);
        for (len, mask, low_bit) in [(0, 1, 0), (200, !0, 0), (5000, 0xff00_00ff_0000, 20), (300_000, !0, 40)] {
            let skewed = |random: &mut SmallRng| (random.random::<u64>() & mask) >> random.random_range(0..8);
            let mut items: Vec<[u64; 2]> = (0..len).map(|position| [skewed(&mut random), position]).collect();
            let mut expected = items.clone();
            expected.sort_by_key(|item| item[0] >> low_bit);
            super::sort(&mut items, low_bit);
            assert!(items == expected, "{len} items");
        }
    }
}
