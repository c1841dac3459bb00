//! The rows of a matrix times a dense array `x`, where ⊕ and ⊗ are the arithmetic of floats.
//!
//! A row is added in eight lanes, so that no sum waits for the one before. The lanes are the same with and without
//! AVX-512, and so are the results.

use crate::method::Method;

const LANES: usize = 8;
/// How many entries ahead the places are prefetched.
const AHEAD: usize = 512;

/// For each run between two `starts`, the sum of `x[places[t]]`, times `weights[t]` if there are weights.
/// A zero in `x` makes no term, whatever its weight, and so does a place past its end.
pub fn row_dots(x: &[f64], places: &[u32], weights: Option<&[f64]>, starts: &[usize], sums: &mut [f64]) {
    assert!(weights.is_none_or(|weights| weights.len() == places.len()) && sums.len() + 1 == starts.len());
    #[cfg(target_arch = "x86_64")]
    if super::has_avx512() && i32::try_from(x.len()).is_ok() {
        Method::RowDotsWide.note();
        // SAFETY: the processor has the features, and there is a weight for each place.
        return unsafe { wide(x, places, weights, starts, sums) };
    }
    Method::RowDotsPortably.note();
    portably(x, places, weights, starts, sums);
}

fn portably(x: &[f64], places: &[u32], weights: Option<&[f64]>, starts: &[usize], sums: &mut [f64]) {
    let value = |place: u32| x.get(place as usize).copied().unwrap_or(0.0);
    let weighted = |value: f64, weight: f64| if value == 0.0 { 0.0 } else { weight * value };
    match weights {
        Some(weights) => in_lanes(places, starts, sums, |entry, place| weighted(value(place), weights[entry])),
        None => in_lanes(places, starts, sums, |_, place| value(place)),
    }
}

/// Sums `term(entry, its place)` over each row. Only constants index the lanes, so that they stay in registers.
fn in_lanes(places: &[u32], starts: &[usize], sums: &mut [f64], term: impl Fn(usize, u32) -> f64) {
    for (row, sum) in starts.windows(2).zip(sums) {
        let mut lanes = [0.0; LANES];
        let mut entry = row[0];
        let (blocks, rest) = places[row[0]..row[1]].as_chunks::<LANES>();
        for block in blocks {
            super::prefetch(block.as_ptr().wrapping_add(AHEAD));
            lanes = std::array::from_fn(|lane| lanes[lane] + term(entry + lane, block[lane]));
            entry += LANES;
        }
        for (lane, total) in lanes.iter_mut().enumerate() {
            let Some(&place) = rest.get(lane) else { break };
            *total += term(entry + lane, place);
        }
        let [a, b, c, d]: [f64; 4] = std::array::from_fn(|lane| lanes[lane] + lanes[lane + 4]);
        *sum = (a + c) + (b + d);
    }
}

/// # Safety
/// There must be a weight for each place, if there are any.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f,avx512vl,bmi2")]
unsafe fn wide(x: &[f64], places: &[u32], weights: Option<&[f64]>, starts: &[usize], sums: &mut [f64]) {
    use super::prefetch;
    use std::arch::x86_64::*;
    let len = _mm256_set1_epi32(x.len() as i32);
    let zeros = _mm512_setzero_pd();
    for (row, sum) in starts.windows(2).zip(sums) {
        let mut entry = row[0];
        let end = row[1].min(places.len());
        let mut lanes = zeros;
        while entry < end {
            let valid = ((1u32 << (end - entry).min(LANES)) - 1) as u8;
            prefetch(places.as_ptr().wrapping_add(entry + AHEAD));
            // SAFETY: only entries before `end` are loaded, and only places inside `x` are read.
            let terms = unsafe {
                let wanted = _mm256_maskz_loadu_epi32(valid, places.as_ptr().add(entry).cast());
                let inside = _mm256_mask_cmplt_epu32_mask(valid, wanted, len);
                let values = _mm512_mask_i32gather_pd::<8>(zeros, inside, wanted, x.as_ptr());
                match weights {
                    Some(weights) => {
                        prefetch(weights.as_ptr().wrapping_add(entry + AHEAD / 2));
                        let present = _mm512_cmp_pd_mask::<_CMP_NEQ_UQ>(values, zeros);
                        _mm512_maskz_mul_pd(present, _mm512_maskz_loadu_pd(valid, weights.as_ptr().add(entry)), values)
                    }
                    None => values,
                }
            };
            lanes = _mm512_add_pd(lanes, terms);
            entry += LANES;
        }
        let four = _mm256_add_pd(_mm512_castpd512_pd256(lanes), _mm512_extractf64x4_pd::<1>(lanes));
        let two = _mm_add_pd(_mm256_castpd256_pd128(four), _mm256_extractf128_pd::<1>(four));
        *sum = _mm_cvtsd_f64(two) + _mm_cvtsd_f64(_mm_unpackhi_pd(two, two));
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_form_gives_the_same_bits_and_skips_absent_entries() {
        let x: Vec<f64> = (0..50).map(|place| f64::from(place % 7) / 3.0).collect();
        let places: Vec<u32> = (0..90).map(|entry| entry * entry % 53).collect();
        let weights: Vec<f64> = places.iter().map(|place| if place % 7 == 0 { f64::INFINITY } else { 0.1 }).collect();
        let starts = [0, 1, 9, 12, 40, 90];
        for (weights, factor) in [(None, 1.0), (Some(&weights[..]), 0.1)] {
            let mut chosen = [0.0; 5];
            let mut portable = [0.0; 5];
            super::row_dots(&x, &places, weights, &starts, &mut chosen);
            super::portably(&x, &places, weights, &starts, &mut portable);
            assert_eq!(chosen, portable);
            let expected: f64 = places[40..].iter().filter_map(|&place| x.get(place as usize)).sum();
            assert!((chosen[4] - factor * expected).abs() < 1e-12);
        }
    }
}
