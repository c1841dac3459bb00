//! Counting and listing marks, held as bytes or as bits.

use crate::method::Method;
#[cfg(target_arch = "x86_64")]
use {super::has_avx512, std::arch::x86_64::*};

/// How many ranks ahead a long row is prefetched.
const RANKS_AHEAD: usize = 128;

/// Each byte of the result is the sum of the flags up to its own.
#[inline]
fn running_sums(flags: [u8; 8]) -> u64 {
    u64::from_le_bytes(flags).wrapping_mul(0x0101_0101_0101_0101)
}

/// How many of the flags are set.
#[inline]
pub fn count_set(flags: &[bool]) -> usize {
    let (words, rest) = bytemuck::cast_slice::<bool, u8>(flags).as_chunks::<8>();
    let in_words: usize = words.iter().map(|word| (running_sums(*word) >> 56) as usize).sum();
    in_words + rest.iter().map(|&flag| usize::from(flag)).sum::<usize>()
}

/// Says, with no loop, how many of some flags are set before a position. For each eight flags, it has how many are set
/// before them, and their running sums.
pub struct RunningCounts(Vec<(usize, u64)>);

impl RunningCounts {
    pub fn new(flags: &[bool]) -> RunningCounts {
        let (words, rest) = bytemuck::cast_slice::<bool, u8>(flags).as_chunks::<8>();
        let last = std::array::from_fn(|at| rest.get(at).copied().unwrap_or(0));
        let mut total = 0;
        let count = |word: &[u8; 8]| {
            let sums = running_sums(*word);
            let next = total + (sums >> 56) as usize;
            (std::mem::replace(&mut total, next), sums << 8)
        };
        RunningCounts(words.iter().chain([&last]).map(count).collect())
    }

    #[inline]
    pub fn before(&self, position: usize) -> usize {
        let (total, sums) = self.0[position / 8];
        total + usize::from((sums >> (position % 8 * 8)) as u8)
    }
}

/// Appends `first` plus the position of each mark that is 1, and clears the marks. Both `first` and the number of
/// marks must be multiples of 64.
pub fn take_marked(marks: &mut [u8], first: usize, out: &mut Vec<u32>) {
    #[cfg(target_arch = "x86_64")]
    if has_avx512() {
        Method::TakeMarkedWide.note();
        // SAFETY: the processor has the features.
        return unsafe { take_marked_avx512(marks, first, out) };
    }
    Method::TakeMarkedPortably.note();
    take_marked_portably(marks, first, out);
}

fn take_marked_portably(marks: &mut [u8], first: usize, out: &mut Vec<u32>) {
    for (number, group) in marks.as_chunks_mut::<64>().0.iter_mut().enumerate() {
        // The multiplication gathers the low bit of each of eight bytes into the top byte.
        let bits_of = |bytes: &[u8; 8]| u64::from_le_bytes(*bytes).wrapping_mul(0x0102_0408_1020_4080) >> 56;
        let bits = group.as_chunks::<8>().0.iter().rev().fold(0, |bits, bytes| bits << 8 | bits_of(bytes));
        group.fill(0);
        list_bits_portably([(bits, (first / 64 + number) as u32)].into_iter(), out);
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f,avx512bw,avx512vl,popcnt")]
fn take_marked_avx512(marks: &mut [u8], first: usize, out: &mut Vec<u32>) {
    out.reserve(marks.len() + 16);
    let lanes = _mm512_set_epi32(15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0);
    let mut ranks = _mm512_add_epi32(lanes, _mm512_set1_epi32(first as i32));
    let mut len = out.len();
    for group in marks.as_chunks_mut::<64>().0 {
        // SAFETY: a group is 64 bytes, and `out` has room for every mark and for one whole store past them.
        unsafe {
            let bytes = _mm512_loadu_si512(group.as_ptr().cast());
            let bits = _mm512_test_epi8_mask(bytes, bytes);
            _mm512_storeu_si512(group.as_mut_ptr().cast(), _mm512_setzero_si512());
            for quarter in 0..4 {
                let chosen = (bits >> (16 * quarter)) as u16;
                _mm512_storeu_si512(out.as_mut_ptr().add(len).cast(), _mm512_maskz_compress_epi32(chosen, ranks));
                len += chosen.count_ones() as usize;
                ranks = _mm512_add_epi32(ranks, _mm512_set1_epi32(16));
            }
        }
    }
    // SAFETY: the first `len` places have been written.
    unsafe { out.set_len(len) };
}

/// Appends the position of each byte that is not 0. Their number must be a multiple of 64.
pub fn list_nonzero_bytes(bytes: &[u8], out: &mut Vec<u32>) {
    let bits = |group: &[u8; 64]| {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: every such processor has SSE2, and each load reads the sixteen bytes that it is given.
        let zeros = group.as_chunks::<16>().0.iter().rev().fold(0, |zeros: u64, bytes| unsafe {
            let are_zero = _mm_cmpeq_epi8(_mm_loadu_si128(bytes.as_ptr().cast()), _mm_setzero_si128());
            zeros << 16 | _mm_movemask_epi8(are_zero) as u64
        });
        #[cfg(not(target_arch = "x86_64"))]
        let zeros = group.iter().rev().fold(0, |zeros: u64, &byte| zeros << 1 | u64::from(byte == 0));
        !zeros
    };
    list_bits(bytes.as_chunks::<64>().0.iter().map(bits).zip(0..), out);
}

/// Appends `64 × place + bit` for each bit that is set in each `(word, place)`.
#[inline]
pub fn list_bits(words: impl Iterator<Item = (u64, u32)>, out: &mut Vec<u32>) {
    #[cfg(target_arch = "x86_64")]
    if super::has_vbmi2() {
        #[target_feature(enable = "avx512f,avx512bw,avx512vbmi2,popcnt")]
        fn wide(words: impl Iterator<Item = (u64, u32)>, out: &mut Vec<u32>) {
            let numbers: [u8; 64] = std::array::from_fn(|bit| bit as u8);
            // SAFETY: that is a whole vector.
            let numbers = unsafe { _mm512_loadu_si512(numbers.as_ptr().cast()) };
            for (word, place) in words {
                out.reserve(64);
                let mut bits = _mm512_maskz_compress_epi8(word, numbers);
                let first = _mm512_set1_epi32((64 * place) as i32);
                let mut len = out.len();
                let end = out.len() + word.count_ones() as usize;
                // SAFETY: there is room for four vectors, and the first `end` places are written.
                unsafe {
                    loop {
                        let ranks = _mm512_add_epi32(_mm512_cvtepu8_epi32(_mm512_castsi512_si128(bits)), first);
                        _mm512_storeu_si512(out.as_mut_ptr().add(len).cast(), ranks);
                        bits = _mm512_alignr_epi32::<4>(bits, bits);
                        len += 16;
                        if len >= end {
                            break;
                        }
                    }
                    out.set_len(end);
                }
            }
        }
        Method::ListBitsWide.note();
        // SAFETY: the processor has the features.
        return unsafe { wide(words, out) };
    }
    Method::ListBitsPortably.note();
    list_bits_portably(words, out);
}

fn list_bits_portably(words: impl Iterator<Item = (u64, u32)>, out: &mut Vec<u32>) {
    for (mut word, place) in words {
        while word != 0 {
            out.push(64 * place + word.trailing_zeros());
            word &= word - 1;
        }
    }
}

/// How many bits are set in both. Words that only one has are left out, and so is a last one of an odd number.
pub fn count_common(some: &[u32], others: &[u32]) -> usize {
    let wide = |words: &[u32; 2]| u64::from(words[0]) | u64::from(words[1]) << 32;
    let pairs = some.as_chunks::<2>().0.iter().zip(others.as_chunks::<2>().0);
    super::accelerated(|| pairs.map(|(some, other)| (wide(some) & wide(other)).count_ones() as usize).sum())
}

/// Words for a bit at each rank below `width`, as [`count_marked`] wants them.
pub fn words_for_marks(width: usize) -> usize {
    width.div_ceil(32).next_power_of_two().max(2)
}

/// How many of the ranks have their bit set. There must be a power of two of words, which spares a check of each rank.
pub fn count_marked(bits: &[u32], ranks: &[u32]) -> usize {
    assert!(bits.len().is_power_of_two());
    debug_assert!(ranks.iter().all(|&rank| rank as usize / 32 < bits.len()));
    #[cfg(target_arch = "x86_64")]
    if super::gathers_pay() {
        Method::CountMarkedWide.note();
        // SAFETY: the processor has the features, and the number of words has been checked.
        return unsafe { count_marked_avx512(bits, ranks) };
    }
    Method::CountMarkedPortably.note();
    count_marked_portably(bits, ranks)
}

pub(super) fn count_marked_portably(bits: &[u32], ranks: &[u32]) -> usize {
    let Some(last) = bits.len().checked_sub(1) else { return 0 };
    let bit = |rank: u32| (bits[(rank as usize / 32) & last] >> (rank % 32) & 1) as usize;
    super::with_bit_instructions(
        #[inline(always)]
        || {
            let (groups, rest) = ranks.as_chunks::<8>();
            let mut count = rest.iter().map(|&rank| bit(rank)).sum::<usize>();
            for group in groups {
                super::prefetch(group.as_ptr().wrapping_add(RANKS_AHEAD));
                count += group.iter().map(|&rank| bit(rank)).sum::<usize>();
            }
            count
        },
    )
}

/// # Safety
/// There must be a power of two of words.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f,avx512bw,avx512vl,popcnt")]
pub(super) unsafe fn count_marked_avx512(bits: &[u32], ranks: &[u32]) -> usize {
    let last = _mm512_set1_epi32((bits.len() - 1) as i32);
    let mut counts = _mm512_setzero_si512();
    let one = _mm512_set1_epi32(1);
    for group in ranks.chunks(16) {
        let lanes = ((1u32 << group.len()) - 1) as u16;
        // SAFETY: only the group's own lanes are loaded, and no place is past the last word.
        unsafe {
            let ranks = _mm512_maskz_loadu_epi32(lanes, group.as_ptr().cast());
            let places = _mm512_and_si512(_mm512_srli_epi32::<5>(ranks), last);
            let words = _mm512_mask_i32gather_epi32::<4>(_mm512_setzero_si512(), lanes, places, bits.as_ptr().cast());
            counts = _mm512_add_epi32(counts, _mm512_and_si512(_mm512_rorv_epi32(words, ranks), one));
        }
    }
    _mm512_reduce_add_epi32(counts) as u32 as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_finds_the_same_marks() {
        let expected: Vec<u32> = (128..448).filter(|rank| rank * rank % 7 < 3 || *rank > 380).collect();
        for take in [take_marked, take_marked_portably] {
            let mut marks: Vec<u8> = (128..448).map(|rank| u8::from(expected.contains(&rank))).collect();
            let mut found = Vec::new();
            take(&mut marks, 128, &mut found);
            assert_eq!((&found, marks), (&expected, vec![0; 320]));
        }
    }

    #[test]
    fn every_form_lists_the_same_bits() {
        let words = [(0b101, 0), (0, 1), (u64::MAX, 3), (u64::MAX << 47, 5)];
        let expected: Vec<u32> = [9, 0, 2].into_iter().chain(192..256).chain(367..384).collect();
        for list in [list_bits, list_bits_portably] {
            let mut found = vec![9];
            list(words.into_iter(), &mut found);
            assert_eq!(found, expected);
        }
    }

    #[test]
    fn every_form_counts_the_same_bits() {
        let ranks: Vec<u32> = (0..96).step_by(2).chain([97]).collect();
        for count in [count_marked, count_marked_portably] {
            assert_eq!(count(&[0xff, 0, u32::MAX, 2], &ranks), 4 + 16 + 1);
        }
    }
}
