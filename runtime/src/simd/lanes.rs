//! Moving plain values of four or eight bytes.

use super::prefetch;
use crate::method::Method;
#[cfg(target_arch = "x86_64")]
use {super::has_avx512, std::arch::x86_64::*};

/// How many positions ahead the wide gather prefetches the positions themselves.
#[cfg(target_arch = "x86_64")]
const POSITIONS_AHEAD: usize = 256;
/// How many positions ahead the portable gather prefetches the values.
const VALUES_AHEAD: usize = 64;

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
            let high = _mm512_maskz_compress_epi64(halves[1], high);
            let counts = halves.map(u8::count_ones);
            _mm512_mask_storeu_epi64(place.cast(), ((1u32 << counts[0]) - 1) as u8, low);
            _mm512_mask_storeu_epi64(place.add(counts[0] as usize).cast(), ((1u32 << counts[1]) - 1) as u8, high);
        }
    }
}

/// Moves the items whose flag is set to the front, and says how many they are.
pub fn retain<T: Lane>(items: &mut [T], keep: &[bool]) -> usize {
    assert_eq!(items.len(), keep.len());
    #[cfg(target_arch = "x86_64")]
    if has_avx512() {
        #[target_feature(enable = "avx512f,avx512bw,avx512vl,popcnt")]
        fn wide<T: Lane>(items: &mut [T], keep: &[bool]) -> usize {
            let base = items.as_mut_ptr();
            let mut kept = 0;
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
        Method::RetainWide.note();
        // SAFETY: the processor has the features.
        return unsafe { wide(items, keep) };
    }
    Method::RetainPortably.note();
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
/// `next` is another array that is about to be read, with `stride` bytes for each position. It is prefetched meanwhile.
pub fn gather<T: Lane>(source: &[T], positions: &[u32], out: &mut [T], next: *const u8, stride: usize) {
    assert_eq!(positions.len(), out.len());
    #[cfg(target_arch = "x86_64")]
    if super::gathers_pay() && i32::try_from(source.len()).is_ok() {
        #[target_feature(enable = "avx512f,avx512bw,avx512vl")]
        fn wide<T: Lane>(source: &[T], positions: &[u32], out: &mut [T], mut next: *const u8, stride: usize) {
            let len = _mm256_set1_epi32(source.len() as i32);
            for (positions, out) in positions.chunks(8).zip(out.chunks_mut(8)) {
                let lanes = ((1u32 << positions.len()) - 1) as u8;
                let place = out.as_mut_ptr();
                prefetch(positions.as_ptr().wrapping_add(POSITIONS_AHEAD));
                prefetch(next);
                next = next.wrapping_add(8 * stride);
                // SAFETY: only the chunk's own lanes are loaded and stored, and only positions inside are read.
                unsafe {
                    let positions = _mm256_maskz_loadu_epi32(lanes, positions.as_ptr().cast());
                    let inside = _mm256_mask_cmplt_epu32_mask(lanes, positions, len);
                    let source = source.as_ptr();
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
        Method::GatherWide.note();
        // SAFETY: the processor has the features.
        return unsafe { wide(source, positions, out, next, stride) };
    }
    Method::GatherPortably.note();
    gather_portably(source, positions, out);
}

fn gather_portably<T: Lane>(source: &[T], positions: &[u32], out: &mut [T]) {
    for (at, (out, &position)) in out.iter_mut().zip(positions).enumerate() {
        prefetch(source.as_ptr().wrapping_add(positions.get(at + VALUES_AHEAD).map_or(0, |ahead| *ahead as usize)));
        *out = source.get(position as usize).copied().unwrap_or(T::zeroed());
    }
}

/// Moves each value that is not `zero` in its `significant` bits to `taken`, and `first` plus its position to `ranks`.
/// It leaves `zero` everywhere, and says how many it took. The number of values must be a multiple of 16.
pub fn take_nonzero<T: Lane>(
    values: &mut [T],
    zero: T,
    significant: u64,
    first: usize,
    ranks: &mut [u32],
    taken: &mut [T],
) -> usize {
    assert!(values.len().is_multiple_of(16) && ranks.len() >= values.len() && taken.len() >= values.len());
    #[cfg(target_arch = "x86_64")]
    if has_avx512() {
        #[target_feature(enable = "avx512f,avx512bw,avx512vl,popcnt")]
        fn wide<T: Lane>(
            values: &mut [T],
            zero: T,
            significant: u64,
            first: usize,
            out_ranks: &mut [u32],
            out_values: &mut [T],
        ) -> usize {
            let spread = |bits: u64| {
                if size_of::<T>() == 4 { _mm512_set1_epi32(bits as i32) } else { _mm512_set1_epi64(bits as i64) }
            };
            let zeros = spread(zero.into());
            let significant = spread(significant);
            let mut len = 0;
            let lanes = _mm512_set_epi32(15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0);
            let mut ranks = _mm512_add_epi32(lanes, _mm512_set1_epi32(first as i32));
            for group in values.as_chunks_mut::<16>().0 {
                // SAFETY: a group is one or two whole vectors, and `len` is at most the number of values before it.
                unsafe {
                    let place = group.as_mut_ptr().cast::<__m512i>();
                    let taken = out_values.as_mut_ptr().add(len);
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
                    let chosen_ranks = _mm512_maskz_compress_epi32(chosen, ranks);
                    _mm512_storeu_si512(out_ranks.as_mut_ptr().add(len).cast(), chosen_ranks);
                    len += chosen.count_ones() as usize;
                }
                ranks = _mm512_add_epi32(ranks, _mm512_set1_epi32(16));
            }
            len
        }
        Method::TakeNonzeroWide.note();
        // SAFETY: the processor has the features.
        return unsafe { wide(values, zero, significant, first, ranks, taken) };
    }
    Method::TakeNonzeroPortably.note();
    take_nonzero_portably(values, zero, significant, first, ranks, taken)
}

fn take_nonzero_portably<T: Lane>(
    values: &mut [T],
    zero: T,
    significant: u64,
    first: usize,
    ranks: &mut [u32],
    taken: &mut [T],
) -> usize {
    let mut len = 0;
    for (rank, value) in (first..).zip(values) {
        ranks[len] = rank as u32;
        taken[len] = std::mem::replace(value, zero);
        len += usize::from((taken[len].into() ^ zero.into()) & significant != 0);
    }
    len
}

#[cfg(test)]
mod tests {
    use super::*;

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
            |source, positions, out| gather(source, positions, out, std::ptr::null(), 0);
        for gather in [gather, gather_portably::<T>] {
            let mut out = vec![T::from(7); ranks.len() + 1];
            gather(&items, &[&ranks[..], &[48]].concat(), &mut out);
            assert_eq!(out, [&kept[..], &[T::from(0)]].concat());
        }
        for take in [take_nonzero::<T>, take_nonzero_portably::<T>] {
            let mut values = items.clone();
            let mut found = [0; 48];
            let mut taken = [T::from(0); 48];
            let len = take(&mut values, T::from(64), !1, 0, &mut found, &mut taken);
            assert_eq!((&found[..len], &taken[..len], values), (&ranks[..], &kept[..], vec![T::from(64); 48]));
        }
    }

    #[test]
    fn every_form_moves_the_same_lanes() {
        moves_lanes_alike::<u32>();
        moves_lanes_alike::<u64>();
    }
}
