//! Counting and listing marks, held as bytes or as bits.

use crate::method::Method;
#[cfg(target_arch = "x86_64")]
use {super::has_avx512, std::arch::x86_64::*};

/// How many of the flags are set.
#[inline]
pub fn count_set(flags: &[bool]) -> usize {
    // The multiplication adds a word's eight bytes into its top byte.
    let (words, rest) = bytemuck::cast_slice::<bool, u8>(flags).as_chunks::<8>();
    let in_word = |word: &[u8; 8]| (u64::from_le_bytes(*word).wrapping_mul(0x0101_0101_0101_0101) >> 56) as usize;
    words.iter().map(in_word).sum::<usize>() + rest.iter().map(|&flag| usize::from(flag)).sum::<usize>()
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

/// How many of the ranks have their bit set. The ranks must ascend, and `bits` must be long enough for them all.
pub fn count_marked(bits: &[u32], ranks: &[u32]) -> usize {
    // The ranks ascend, so the last bounds them all.
    assert!(ranks.last().is_none_or(|&last| last as usize / 32 < bits.len()));
    debug_assert!(ranks.is_sorted());
    #[cfg(target_arch = "x86_64")]
    if has_avx512() {
        Method::CountMarkedWide.note();
        // SAFETY: the processor has the features, and every rank has a bit.
        return unsafe { count_marked_avx512(bits, ranks) };
    }
    Method::CountMarkedPortably.note();
    count_marked_portably(bits, ranks)
}

fn count_marked_portably(bits: &[u32], ranks: &[u32]) -> usize {
    ranks.iter().map(|&rank| (bits[rank as usize / 32] >> (rank % 32) & 1) as usize).sum()
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f,avx512bw,avx512vl,popcnt")]
unsafe fn count_marked_avx512(bits: &[u32], ranks: &[u32]) -> usize {
    let mut counts = _mm512_setzero_si512();
    let one = _mm512_set1_epi32(1);
    for group in ranks.chunks(16) {
        let lanes = ((1u32 << group.len()) - 1) as u16;
        // SAFETY: only the group's own lanes are loaded, and the caller promises that each rank has a bit.
        unsafe {
            let ranks = _mm512_maskz_loadu_epi32(lanes, group.as_ptr().cast());
            let places = _mm512_srli_epi32::<5>(ranks);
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
