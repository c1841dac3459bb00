//! Quicksort of plain words with AVX-512: vectors are partitioned by compressing, and short runs go through a
//! bitonic network in registers.

use crate::method::Method;
use std::arch::x86_64::*;

/// The most vectors that the network sorts at once.
const NETWORK: usize = 16;
/// How many vectors a partition reads from one end before it chooses an end again.
const STRIDE: usize = 4;
/// The truth table of `a ^ b ^ c`, as the ternary-logic instruction takes it.
const XOR_OF_THREE: i32 = 0x96;
/// With fewer words, both halves are sorted on one thread: it trades the cost of sharing work against the help.
const PARALLEL_FROM: usize = 1 << 14;

/// For each mask of eight lanes, the marked lanes and then the others.
static MARKED_FIRST: [[u8; 8]; 256] = {
    let mut orders = [[0; 8]; 256];
    let mut at = 0usize;
    while at < 256 * 8 {
        let mask = at / 8;
        let lane = at % 8;
        let marked_before = (mask & ((1 << lane) - 1)).count_ones() as usize;
        let unmarked_place = mask.count_ones() as usize + lane - marked_before;
        orders[mask][if mask >> lane & 1 == 1 { marked_before } else { unmarked_place }] = lane as u8;
        at += 1;
    }
    orders
};

/// A word, and the instructions for a vector of them. Masks have a bit for each lane.
///
/// # Safety
/// The functions need AVX-512F, and those with pointers need the masked lanes to be valid there.
pub trait Word: Copy + Ord + Send {
    const LANES: usize = 64 / size_of::<Self>();
    const GREATEST: Self;

    unsafe fn splat(self) -> __m512i;
    unsafe fn below(a: __m512i, b: __m512i) -> u32;
    unsafe fn compress(mask: u32, words: __m512i) -> __m512i;
    unsafe fn least(a: __m512i, b: __m512i) -> __m512i;
    /// The greater of `a` and `b` in the masked lanes, and their `least` in the others. It is found as
    /// `least ^ a ^ b`, which runs on an execution port that minima, maxima and shuffles leave free.
    unsafe fn greatest(least: __m512i, mask: u32, a: __m512i, b: __m512i) -> __m512i;
    /// Lanes outside the mask are `GREATEST`.
    unsafe fn load(mask: u32, from: *const Self) -> __m512i;
    unsafe fn store(mask: u32, to: *mut Self, words: __m512i);
}

macro_rules! word {
    ($word:ty: $splat:ident, $below:ident, $compress:ident, $min:ident, $logic:ident, $load:ident, $store:ident) => {
        #[allow(unsafe_op_in_unsafe_fn)]
        impl Word for $word {
            const GREATEST: $word = <$word>::MAX;

            #[inline(always)]
            unsafe fn splat(self) -> __m512i {
                $splat(self as _)
            }

            #[inline(always)]
            unsafe fn below(a: __m512i, b: __m512i) -> u32 {
                $below(a, b).into()
            }

            #[inline(always)]
            unsafe fn compress(mask: u32, words: __m512i) -> __m512i {
                $compress(words, mask as _, words)
            }

            #[inline(always)]
            unsafe fn least(a: __m512i, b: __m512i) -> __m512i {
                $min(a, b)
            }

            #[inline(always)]
            unsafe fn greatest(least: __m512i, mask: u32, a: __m512i, b: __m512i) -> __m512i {
                $logic::<XOR_OF_THREE>(least, mask as _, a, b)
            }

            #[inline(always)]
            unsafe fn load(mask: u32, from: *const $word) -> __m512i {
                $load($splat(-1), mask as _, from.cast())
            }

            #[inline(always)]
            unsafe fn store(mask: u32, to: *mut $word, words: __m512i) {
                $store(to.cast(), mask as _, words)
            }
        }
    };
}

word!(u32: _mm512_set1_epi32, _mm512_cmplt_epu32_mask, _mm512_mask_compress_epi32, _mm512_min_epu32,
    _mm512_mask_ternarylogic_epi32, _mm512_mask_loadu_epi32, _mm512_mask_storeu_epi32);
word!(u64: _mm512_set1_epi64, _mm512_cmplt_epu64_mask, _mm512_mask_compress_epi64, _mm512_min_epu64,
    _mm512_mask_ternarylogic_epi64, _mm512_mask_loadu_epi64, _mm512_mask_storeu_epi64);

/// Sorts the words, unless the processor lacks the instructions. Returns whether it did.
pub fn sort<T: Word>(words: &mut [T]) -> bool {
    let is_able = super::has_avx512();
    if is_able {
        Method::SortWide.note();
        // Past twice the depth that even splits would need, the pivots are bad and the standard sort takes over.
        let most_depth = 2 * (usize::BITS - words.len().leading_zeros());
        // SAFETY: the processor has the features.
        unsafe { quicksort(words, most_depth) };
    }
    is_able
}

#[target_feature(enable = "avx512f,popcnt,bmi2")]
fn quicksort<T: Word>(words: &mut [T], depth_left: u32) {
    let len = words.len();
    match len.div_ceil(T::LANES) {
        0..=2 => return sort_short::<T, 2>(words),
        3..=4 => return sort_short::<T, 4>(words),
        5..=8 => return sort_short::<T, 8>(words),
        9..=NETWORK => return sort_short::<T, NETWORK>(words),
        _ if depth_left == 0 => return words.sort_unstable(),
        _ => {}
    }
    // The pivot is the median of 16 evenly spaced words.
    let mut sample = [T::GREATEST; 16];
    sample.iter_mut().enumerate().for_each(|(at, word)| *word = words[len / 32 + at * (len / 16)]);
    sort_short::<T, 2>(&mut sample);
    let pivot = sample[8];
    let below = partition::<T, false>(words, pivot);
    let (low, mut high) = words.split_at_mut(below);
    if sample[7] == pivot || sample[9] == pivot {
        // The pivot is common, and its copies need no more sorting.
        let equal = partition::<T, true>(high, pivot);
        high = &mut high[equal..];
    }
    if len < PARALLEL_FROM {
        quicksort(low, depth_left - 1);
        quicksort(high, depth_left - 1);
    } else {
        rayon::join(|| quicksort(low, depth_left - 1), || quicksort(high, depth_left - 1));
    }
}

/// The mask of the first `count` lanes, or of all if there are fewer.
#[inline(always)]
fn first_lanes<T: Word>(count: usize) -> u32 {
    (1 << count.min(T::LANES)) - 1
}

/// Moves to the front the words below the pivot, and those equal to it if `OR_EQUAL`. Returns their number.
#[target_feature(enable = "avx512f,popcnt,bmi2")]
fn partition<T: Word, const OR_EQUAL: bool>(words: &mut [T], pivot: T) -> usize {
    let base = words.as_mut_ptr();
    let len = words.len();
    let stride = STRIDE * T::LANES;
    let all = first_lanes::<T>(T::LANES);
    if len < 2 * stride {
        sort_short::<T, { 2 * STRIDE }>(words);
        return words.partition_point(|&word| word < pivot || (OR_EQUAL && word == pivot));
    }
    // SAFETY: `front <= unread.start <= unread.end <= back <= len`. The gaps between add up to the words held in
    // registers. Reading from the side with the smaller gap leaves both at least a stride long, so no store reaches
    // an unread word; and once all are read, the one gap is as long as what is left to place.
    unsafe {
        let pivot = pivot.splat();
        let mut front = 0;
        let mut back = len;
        // Writes the `valid` words of a vector: the low ones at the front, and the others at the back.
        let place = |vector: __m512i, valid: u32, front: &mut usize, back: &mut usize| {
            let low = valid & if OR_EQUAL { !T::below(pivot, vector) } else { T::below(vector, pivot) };
            let lows = low.count_ones();
            let highs = valid.count_ones() - low.count_ones();
            T::store(if valid == all { all } else { (1 << lows) - 1 }, base.add(*front), T::compress(low, vector));
            *front += lows as usize;
            *back -= highs as usize;
            T::store((1 << highs) - 1, base.add(*back), T::compress(valid ^ low, vector));
        };
        let read = |at: usize| {
            let mut vectors = [pivot; STRIDE];
            for (number, vector) in vectors.iter_mut().enumerate() {
                *vector = T::load(all, base.add(at + number * T::LANES));
            }
            vectors
        };
        let head = read(0);
        let tail = read(len - stride);
        let mut unread = stride..len - stride;
        // Takes `count` words off the end of `unread` that has the smaller gap, and says where they start.
        let take = |count: usize, unread: &mut std::ops::Range<usize>, front: usize, back: usize| {
            let from_front = unread.start - front <= back - unread.end;
            let at = std::hint::select_unpredictable(from_front, unread.start, unread.end - count);
            let taken = usize::from(from_front) * count;
            *unread = unread.start + taken..unread.end - (count - taken);
            at
        };
        while unread.len() >= stride {
            for vector in read(take(stride, &mut unread, front, back)) {
                if T::LANES != 8 {
                    place(vector, all, &mut front, &mut back);
                    continue;
                }
                // One shuffle serves both ends, since the gaps have room for whole vectors.
                let low = if OR_EQUAL { !T::below(pivot, vector) } else { T::below(vector, pivot) } as u8;
                let order = _mm512_cvtepu8_epi64(_mm_cvtsi64_si128(i64::from_le_bytes(MARKED_FIRST[usize::from(low)])));
                let parted = _mm512_permutexvar_epi64(order, vector);
                T::store(all, base.add(front), parted);
                T::store(all, base.add(back - 8), parted);
                front += low.count_ones() as usize;
                back -= low.count_zeros() as usize;
            }
        }
        while !unread.is_empty() {
            let count = unread.len().min(T::LANES);
            let vector = T::load(first_lanes::<T>(count), base.add(take(count, &mut unread, front, back)));
            place(vector, first_lanes::<T>(count), &mut front, &mut back);
        }
        for number in 0..STRIDE {
            place(head[number], all, &mut front, &mut back);
            place(tail[number], all, &mut front, &mut back);
        }
        front
    }
}

/// Puts in each lane the word from the lane whose number differs in the bits of `flipped`.
#[inline]
#[target_feature(enable = "avx512f")]
fn shuffled<T: Word>(vector: __m512i, flipped: usize) -> __m512i {
    let halves = _mm512_set_epi32(15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0);
    _mm512_permutexvar_epi32(_mm512_xor_si512(halves, _mm512_set1_epi32((flipped * 16 / T::LANES) as i32)), vector)
}

/// One layer of the network: each word meets the one whose position differs in the bits of `FLIPPED`.
#[inline]
#[target_feature(enable = "avx512f")]
fn exchange<T: Word, const N: usize, const FLIPPED: usize>(vectors: &mut [__m512i; N]) {
    if FLIPPED >= N * T::LANES {
        return;
    }
    // SAFETY: the caller has the features.
    unsafe {
        for at in 0..N {
            let own = vectors[at];
            let other_at = at ^ (FLIPPED / T::LANES);
            let other = shuffled::<T>(vectors[other_at], FLIPPED % T::LANES);
            if other_at == at {
                let upper_lanes = [0xaaaa, 0xcccc, 0xf0f0, 0xff00][FLIPPED.ilog2() as usize % 4];
                vectors[at] = T::greatest(T::least(own, other), upper_lanes, own, other);
            } else if other_at > at {
                vectors[at] = T::least(own, other);
                vectors[other_at] = shuffled::<T>(T::greatest(vectors[at], !0, own, other), FLIPPED % T::LANES);
            }
        }
    }
}

/// Sorts words that fill at most `N` vectors.
#[target_feature(enable = "avx512f,bmi2")]
fn sort_short<T: Word, const N: usize>(words: &mut [T]) {
    let base = words.as_mut_ptr();
    let len = words.len();
    let lanes = |at: usize| first_lanes::<T>(len.saturating_sub(at * T::LANES));
    let place = |at: usize| base.wrapping_add(at * T::LANES);
    let mut vectors = [_mm512_setzero_si512(); N];
    for (at, vector) in vectors.iter_mut().enumerate() {
        // SAFETY: the masked lanes are words of the slice.
        *vector = unsafe { T::load(lanes(at), place(at)) };
    }
    // Each merge mirrors pairs of sorted runs, and then halves the distance until neighbours meet.
    macro_rules! merges {
        ($($mirror:literal $($distance:literal)*;)*) => {$(
            if $mirror < N * T::LANES {
                exchange::<T, N, $mirror>(&mut vectors);
                $(exchange::<T, N, $distance>(&mut vectors);)*
            }
        )*};
    }
    merges!(1; 3 1; 7 2 1; 15 4 2 1; 31 8 4 2 1; 63 16 8 4 2 1; 127 32 16 8 4 2 1; 255 64 32 16 8 4 2 1;);
    for (at, vector) in vectors.into_iter().enumerate() {
        // SAFETY: as above.
        unsafe { T::store(lanes(at), place(at), vector) };
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng, rngs::SmallRng};

    fn check<T: super::Word>(mut words: Vec<T>) {
        let mut expected = words.clone();
        expected.sort_unstable();
        assert!(!super::sort(&mut words) || words == expected, "{} words", words.len());
    }

    #[test]
    fn the_standard_sort_takes_over_when_the_depth_runs_out() {
        if crate::simd::has_avx512() {
            let mut words: Vec<u32> = (0..5000).rev().collect();
            // SAFETY: the processor has the features.
            unsafe { super::quicksort(&mut words, 1) };
            assert!(words.into_iter().eq(0..5000));
        }
    }

    #[test]
    fn agrees_with_the_standard_sort_at_every_short_length_and_with_many_repeats() {
        let mut random = SmallRng::seed_from_u64(1);
        for len in (0..600).chain([5000, 40_000]) {
            let shift = [0, 31, 58, 63][len % 4];
            let words: Vec<u64> = (0..len).map(|_| !(random.random::<u64>() >> shift)).collect();
            check(words.iter().map(|&word| word as u32).collect());
            check(words);
        }
    }
}
