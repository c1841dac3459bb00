//! A stable, parallel radix sort on 64-bit keys.

use rayon::prelude::*;

/// Up to this many items are sorted by one thread, within its cache.
const CACHED: usize = 1 << 17;
const DIGIT_BITS: u32 = 11;
const SPLIT_BITS: u32 = 8;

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
    if items.is_sorted_by_key(|item| item.key() >> low_bit) || (low_bit == 0 && T::sort_by_vectors(items)) {
        return;
    }
    sort_between(items, &mut zeroed(items.len()), low_bit, false);
}

/// Zeroed items whose pages the threads have faulted in together.
pub fn zeroed<T: Item>(len: usize) -> Vec<T> {
    rayon::iter::repeat_n(T::zeroed(), len).with_min_len(CACHED).collect()
}

/// Sorts `items`, leaving the result in `spare` if `into_spare`.
fn sort_between<T: Item>(items: &mut [T], spare: &mut [T], low_bit: u32, into_spare: bool) {
    let Some(first) = items.first().map(T::key) else { return };
    let differences = |items: &[T]| items.iter().fold(0, |bits, item| bits | (item.key() ^ first));
    let varying = match items.len() > CACHED {
        true => items.par_chunks(CACHED).map(differences).reduce(|| 0, |a, b| a | b),
        false => differences(items),
    } >> low_bit
        << low_bit;
    if varying != 0 && items.len() > CACHED {
        let shift = (u64::BITS - varying.leading_zeros()).saturating_sub(SPLIT_BITS).max(low_bit);
        let sizes = split(items, spare, shift);
        let buckets: Vec<_> = cut(spare, &sizes).into_iter().zip(cut(items, &sizes)).collect();
        buckets.into_par_iter().with_max_len(1).for_each(|(from, to)| sort_between(from, to, low_bit, !into_spare));
        return;
    }
    let in_spare = if items.len() <= 256 {
        items.sort_by_key(|item| item.key() >> low_bit);
        false
    } else {
        sort_by_digits(items, spare, varying)
    };
    match (in_spare, into_spare) {
        (true, false) => items.copy_from_slice(spare),
        (false, true) => spare.copy_from_slice(items),
        _ => {}
    }
}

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

/// Least significant digit first, over the `varying` bits. Returns whether the result is in `spare`.
fn sort_by_digits<'a, T: Item>(mut items: &'a mut [T], mut spare: &'a mut [T], mut varying: u64) -> bool {
    let mut in_spare = false;
    while varying != 0 {
        let shift = varying.trailing_zeros();
        let remaining = u64::BITS - varying.leading_zeros() - shift;
        let widest = DIGIT_BITS.min(items.len().ilog2());
        let mask = (1 << remaining.div_ceil(remaining.div_ceil(widest))) - 1;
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
        in_spare = !in_spare;
    }
    in_spare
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
