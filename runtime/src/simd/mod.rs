//! Index work that vector instructions speed up. Each function has a portable form, and picks at run time.
#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::*;

#[cfg(target_arch = "x86_64")]
pub fn has_avx512() -> bool {
    // Every processor with these has AVX-512DQ and BMI2 as well.
    is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512bw") && is_x86_feature_detected!("avx512vl")
}

/// Runs `work`, and whatever is inlined into it, compiled for wider vectors and bit counting where they exist.
#[inline(always)]
pub fn accelerated<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("bmi2") && is_x86_feature_detected!("bmi1") {
        #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
        fn with_features<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: the processor has the features; all that have AVX2 can count bits.
        return unsafe { with_features(work) };
    }
    work()
}

/// A value of four or eight plain bytes, which vector instructions can move.
pub trait Lane: bytemuck::Pod + Into<u64> {}

impl Lane for u32 {}
impl Lane for u64 {}

/// Copies those of 16 lanes whose bit is set to the front of `place`.
///
/// # Safety
/// The chosen lanes must be readable, and as many writable at `place`.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f,avx512bw,avx512vl,popcnt")]
unsafe fn compress<T: Lane>(from: *const T, chosen: u16, place: *mut T) {
    // SAFETY: the caller's promise. The loads come first, so the two ranges may overlap.
    unsafe {
        if size_of::<T>() == 4 {
            let packed = _mm512_maskz_compress_epi32(chosen, _mm512_maskz_loadu_epi32(chosen, from.cast()));
            _mm512_mask_storeu_epi32(place.cast(), ((1u32 << chosen.count_ones()) - 1) as u16, packed);
        } else {
            let halves = [chosen as u8, (chosen >> 8) as u8];
            let low = _mm512_maskz_compress_epi64(halves[0], _mm512_maskz_loadu_epi64(halves[0], from.cast()));
            let high = _mm512_maskz_loadu_epi64(halves[1], from.wrapping_add(8).cast());
            let (high, counts) = (_mm512_maskz_compress_epi64(halves[1], high), halves.map(u8::count_ones));
            _mm512_mask_storeu_epi64(place.cast(), ((1u32 << counts[0]) - 1) as u8, low);
            _mm512_mask_storeu_epi64(place.add(counts[0] as usize).cast(), ((1u32 << counts[1]) - 1) as u8, high);
        }
    }
}

/// How many of the flags are set.
#[inline]
pub fn count_set(flags: &[bool]) -> usize {
    // The multiplication adds a word's eight bytes into its top byte.
    let (words, rest) = bytemuck::cast_slice::<bool, u8>(flags).as_chunks::<8>();
    let in_word = |word: &[u8; 8]| (u64::from_le_bytes(*word).wrapping_mul(0x0101_0101_0101_0101) >> 56) as usize;
    words.iter().map(in_word).sum::<usize>() + rest.iter().map(|&flag| usize::from(flag)).sum::<usize>()
}

/// Moves the items whose flag is set to the front, and says how many they are.
pub fn retain<T: Lane>(items: &mut [T], keep: &[bool]) -> usize {
    assert_eq!(items.len(), keep.len());
    #[cfg(target_arch = "x86_64")]
    if has_avx512() {
        #[target_feature(enable = "avx512f,avx512bw,avx512vl,popcnt")]
        fn wide<T: Lane>(items: &mut [T], keep: &[bool]) -> usize {
            let (base, mut kept) = (items.as_mut_ptr(), 0);
            for (number, flags) in keep.chunks(16).enumerate() {
                // SAFETY: only the chunk's own flags are loaded, and chosen items move to places before their own.
                unsafe {
                    let flags = _mm_maskz_loadu_epi8(((1u32 << flags.len()) - 1) as u16, flags.as_ptr().cast());
                    let chosen = _mm_test_epi8_mask(flags, flags);
                    compress(base.add(16 * number), chosen, base.add(kept));
                    kept += chosen.count_ones() as usize;
                }
            }
            kept
        }
        // SAFETY: the processor has the features.
        return unsafe { wide(items, keep) };
    }
    retain_portably(items, keep)
}

fn retain_portably<T: Lane>(items: &mut [T], keep: &[bool]) -> usize {
    let mut kept = 0;
    for (position, &keep) in keep.iter().enumerate() {
        items[kept] = items[position];
        kept += usize::from(keep);
    }
    kept
}

/// `out[i] = source[positions[i]]`. A position past the end gives 0.
/// `stream` is the address and stride of another array that is about to be read, and is fetched on the way.
pub fn gather<T: Lane>(source: &[T], positions: &[u32], out: &mut [T], stream: (*const u8, usize)) {
    assert_eq!(positions.len(), out.len());
    #[cfg(target_arch = "x86_64")]
    if has_avx512() && i32::try_from(source.len()).is_ok() {
        #[target_feature(enable = "avx512f,avx512bw,avx512vl")]
        fn wide<T: Lane>(source: &[T], positions: &[u32], out: &mut [T], (mut stream, stride): (*const u8, usize)) {
            let len = _mm256_set1_epi32(source.len() as i32);
            for (positions, out) in positions.chunks(8).zip(out.chunks_mut(8)) {
                let (lanes, place) = (((1u32 << positions.len()) - 1) as u8, out.as_mut_ptr());
                prefetch(positions.as_ptr().wrapping_add(256));
                prefetch(stream);
                stream = stream.wrapping_add(8 * stride);
                // SAFETY: only the chunk's own lanes are loaded and stored, and only positions inside are read.
                unsafe {
                    let positions = _mm256_maskz_loadu_epi32(lanes, positions.as_ptr().cast());
                    let (inside, source) = (_mm256_mask_cmplt_epu32_mask(lanes, positions, len), source.as_ptr());
                    if size_of::<T>() == 4 {
                        let values =
                            _mm256_mmask_i32gather_epi32::<4>(_mm256_setzero_si256(), inside, positions, source.cast());
                        _mm256_mask_storeu_epi32(place.cast(), lanes, values);
                    } else {
                        let values =
                            _mm512_mask_i32gather_epi64::<8>(_mm512_setzero_si512(), inside, positions, source.cast());
                        _mm512_mask_storeu_epi64(place.cast(), lanes, values);
                    }
                }
            }
        }
        // SAFETY: the processor has the features.
        return unsafe { wide(source, positions, out, stream) };
    }
    gather_portably(source, positions, out);
}

fn gather_portably<T: Lane>(source: &[T], positions: &[u32], out: &mut [T]) {
    for (at, (out, &position)) in out.iter_mut().zip(positions).enumerate() {
        prefetch(source.as_ptr().wrapping_add(positions.get(at + 64).map_or(0, |ahead| *ahead as usize)));
        *out = source.get(position as usize).copied().unwrap_or(T::zeroed());
    }
}

/// Moves each value that is not `zero` in its `significant` bits to `taken`, and `first` plus its position to `ranks`.
/// It leaves `zero` everywhere, and says how many it took. The values come in groups of 16.
pub fn take_nonzero<T: Lane>(
    values: &mut [T],
    (zero, significant): (T, u64),
    first: usize,
    (ranks, taken): (&mut [u32], &mut [T]),
) -> usize {
    assert!(values.len().is_multiple_of(16) && ranks.len() >= values.len() && taken.len() >= values.len());
    #[cfg(target_arch = "x86_64")]
    if has_avx512() {
        #[target_feature(enable = "avx512f,avx512bw,avx512vl,popcnt")]
        fn wide<T: Lane>(
            values: &mut [T],
            (zero, significant): (T, u64),
            first: usize,
            out: (&mut [u32], &mut [T]),
        ) -> usize {
            let spread = |bits: u64| {
                if size_of::<T>() == 4 { _mm512_set1_epi32(bits as i32) } else { _mm512_set1_epi64(bits as i64) }
            };
            let (zeros, significant, mut len) = (spread(zero.into()), spread(significant), 0);
            let lanes = _mm512_set_epi32(15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0);
            let mut ranks = _mm512_add_epi32(lanes, _mm512_set1_epi32(first as i32));
            for group in values.as_chunks_mut::<16>().0 {
                // SAFETY: a group is one or two whole vectors, and `len` is at most the number of values before it.
                unsafe {
                    let (place, taken) = (group.as_mut_ptr().cast::<__m512i>(), out.1.as_mut_ptr().add(len));
                    let take = |place: *mut __m512i| {
                        let loaded = _mm512_loadu_si512(place);
                        _mm512_storeu_si512(place, zeros);
                        (loaded, _mm512_xor_si512(loaded, zeros))
                    };
                    let chosen = if size_of::<T>() == 4 {
                        let (loaded, differences) = take(place);
                        let chosen = _mm512_test_epi32_mask(differences, significant);
                        _mm512_storeu_si512(taken.cast(), _mm512_maskz_compress_epi32(chosen, loaded));
                        chosen
                    } else {
                        let mut chosen = 0u16;
                        for half in 0..2 {
                            let (loaded, differences) = take(place.add(half));
                            let own = _mm512_test_epi64_mask(differences, significant);
                            _mm512_storeu_si512(
                                taken.add(chosen.count_ones() as usize).cast(),
                                _mm512_maskz_compress_epi64(own, loaded),
                            );
                            chosen |= u16::from(own) << (8 * half);
                        }
                        chosen
                    };
                    _mm512_storeu_si512(out.0.as_mut_ptr().add(len).cast(), _mm512_maskz_compress_epi32(chosen, ranks));
                    len += chosen.count_ones() as usize;
                }
                ranks = _mm512_add_epi32(ranks, _mm512_set1_epi32(16));
            }
            len
        }
        // SAFETY: the processor has the features.
        return unsafe { wide(values, (zero, significant), first, (ranks, taken)) };
    }
    take_nonzero_portably(values, (zero, significant), first, (ranks, taken))
}

fn take_nonzero_portably<T: Lane>(
    values: &mut [T],
    (zero, significant): (T, u64),
    first: usize,
    (ranks, taken): (&mut [u32], &mut [T]),
) -> usize {
    let mut len = 0;
    for (rank, value) in (first..).zip(values) {
        (ranks[len], taken[len]) = (rank as u32, std::mem::replace(value, zero));
        len += usize::from((taken[len].into() ^ zero.into()) & significant != 0);
    }
    len
}

#[inline]
pub fn prefetch<T>(place: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, whatever the address.
    unsafe {
        _mm_prefetch(place.cast(), _MM_HINT_T0)
    };
    #[cfg(not(target_arch = "x86_64"))]
    let _ = place;
}

/// Fetches, to the second cache, a little over a page of what lies after the items.
pub fn prefetch_following<T>(items: &[T]) {
    #[cfg(target_arch = "x86_64")]
    for offset in (0..4096 + 512).step_by(64) {
        // SAFETY: a prefetch never faults, whatever the address.
        unsafe { _mm_prefetch(items.as_ptr_range().end.cast::<i8>().wrapping_add(offset), _MM_HINT_T1) };
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = items;
}

/// Appends `first` plus the position of each mark that is 1, and clears the marks. They come in groups of 64, and
/// `first` is a multiple of that.
pub fn take_marked(marks: &mut [u8], first: usize, out: &mut Vec<u32>) {
    #[cfg(target_arch = "x86_64")]
    if has_avx512() {
        // SAFETY: the processor has the features.
        return unsafe { take_marked_avx512(marks, first, out) };
    }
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
    let (mut ranks, mut len) = (_mm512_add_epi32(lanes, _mm512_set1_epi32(first as i32)), out.len());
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
    if has_avx512() && is_x86_feature_detected!("avx512vbmi2") {
        #[target_feature(enable = "avx512f,avx512bw,avx512vbmi2,popcnt")]
        fn wide(words: impl Iterator<Item = (u64, u32)>, out: &mut Vec<u32>) {
            let numbers: [u8; 64] = std::array::from_fn(|bit| bit as u8);
            // SAFETY: that is a whole vector.
            let numbers = unsafe { _mm512_loadu_si512(numbers.as_ptr().cast()) };
            for (word, place) in words {
                out.reserve(64);
                let (mut bits, first) =
                    (_mm512_maskz_compress_epi8(word, numbers), _mm512_set1_epi32((64 * place) as i32));
                let (mut len, end) = (out.len(), out.len() + word.count_ones() as usize);
                // SAFETY: there is room for four vectors, and the first `end` places are written.
                unsafe {
                    loop {
                        let ranks = _mm512_add_epi32(_mm512_cvtepu8_epi32(_mm512_castsi512_si128(bits)), first);
                        _mm512_storeu_si512(out.as_mut_ptr().add(len).cast(), ranks);
                        (bits, len) = (_mm512_alignr_epi32::<4>(bits, bits), len + 16);
                        if len >= end {
                            break;
                        }
                    }
                    out.set_len(end);
                }
            }
        }
        // SAFETY: the processor has the features.
        return unsafe { wide(words, out) };
    }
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

/// How many of the ranks have their bit set. Every rank must have a bit.
pub fn count_marked(bits: &[u32], ranks: &[u32]) -> usize {
    // The ranks ascend, so the last bounds them all.
    assert!(ranks.last().is_none_or(|&last| last as usize / 32 < bits.len()));
    debug_assert!(ranks.is_sorted());
    #[cfg(target_arch = "x86_64")]
    if has_avx512() {
        // SAFETY: the processor has the features, and every rank has a bit.
        return unsafe { count_marked_avx512(bits, ranks) };
    }
    count_marked_portably(bits, ranks)
}

fn count_marked_portably(bits: &[u32], ranks: &[u32]) -> usize {
    ranks.iter().map(|&rank| (bits[rank as usize / 32] >> (rank % 32) & 1) as usize).sum()
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f,avx512bw,avx512vl,popcnt")]
unsafe fn count_marked_avx512(bits: &[u32], ranks: &[u32]) -> usize {
    let (mut counts, one) = (_mm512_setzero_si512(), _mm512_set1_epi32(1));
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

    fn moves_lanes_alike<T: Lane + From<u32> + PartialEq + std::fmt::Debug>() {
        let items: Vec<T> = (0..48).map(|position| T::from(position * position % 5 * 64 + position % 2)).collect();
        let keep: Vec<bool> = items.iter().map(|item| (*item).into() / 64 != 1).collect();
        let ranks: Vec<u32> = (0..48).filter(|rank| keep[*rank as usize]).collect();
        let kept: Vec<T> = ranks.iter().map(|rank| items[*rank as usize]).collect();
        for retain in [retain::<T>, retain_portably::<T>] {
            let mut moved = items[..47].to_vec();
            let len = retain(&mut moved, &keep[..47]);
            assert_eq!(moved[..len], kept[..kept.len() - usize::from(keep[47])]);
        }
        let gather: fn(&[T], &[u32], &mut [T]) =
            |source, positions, out| gather(source, positions, out, (std::ptr::null(), 0));
        for gather in [gather, gather_portably::<T>] {
            let mut out = vec![T::from(7); ranks.len() + 1];
            gather(&items, &[&ranks[..], &[48]].concat(), &mut out);
            assert_eq!(out, [&kept[..], &[T::from(0)]].concat());
        }
        for take in [take_nonzero::<T>, take_nonzero_portably::<T>] {
            let (mut values, mut found, mut taken) = (items.clone(), [0; 48], [T::from(0); 48]);
            let len = take(&mut values, (T::from(64), !1), 0, (&mut found, &mut taken));
            assert_eq!((&found[..len], &taken[..len], values), (&ranks[..], &kept[..], vec![T::from(64); 48]));
        }
    }

    #[test]
    fn every_form_moves_the_same_lanes() {
        moves_lanes_alike::<u32>();
        moves_lanes_alike::<u64>();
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
