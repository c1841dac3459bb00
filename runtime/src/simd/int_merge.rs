//! Sums of arrays of ints, with AVX-512. A range of keys is merged from all the terms while it is in the cache,
//! neighbours first. A merge takes eight entries at a time, adds those that share a key, and drops zeros.
//! Sorted entries that all hold one int are summed by counting them.

use super::{has_avx512, prefetch};
use crate::array::{Matrix, Pattern, Piece};
use std::arch::x86_64::*;
use std::ops::Range;

/// Stands after the last key of a run, so that the merge needs no test for the end. No entry may have it.
const END: u64 = u64::MAX;
/// The places past their ends that whole vectors may read or write.
const PADDING: usize = 24;
/// How many entries before they are needed the columns are fetched.
const AHEAD: usize = 512;

/// Entries in order. The keys are `row << 32 | column`, and then `PADDING` times `END`.
#[derive(Default)]
pub struct Run {
    keys: Vec<u64>,
    values: Vec<i64>,
}

type Entries<'a> = &'a dyn Fn(&Pattern) -> Range<usize>;

/// Whether the processor and the pattern's keys allow [`add_into`].
pub fn can_add(pattern: &Pattern) -> bool {
    has_avx512() && (pattern.row_ranks().last(), pattern.col_ranks().last()) != (Some(&u32::MAX), Some(&u32::MAX))
}

/// Fills an empty piece with the sum of these entries of two or more terms. False after an overflow.
pub fn add_into(terms: &[Matrix], entries: Entries<'_>, spare: &mut Vec<Run>, piece: &mut Piece) -> bool {
    assert!(terms.iter().all(|term| can_add(term.pattern())));
    // SAFETY: the processor has the features.
    unsafe { fill(terms, entries, spare, piece) }
}

/// Fills an empty piece with each of the sorted keys once, holding `each` times the number of its copies.
/// No such product may be zero or overflow.
pub fn count_into(keys: &[u64], each: i64, run: &mut Run, piece: &mut Piece) {
    assert!(has_avx512());
    // SAFETY: the processor has the features.
    unsafe { count(keys, each, run, piece) }
}

#[target_feature(enable = "avx512f,avx512dq,popcnt,bmi2")]
fn count(keys: &[u64], each: i64, Run { keys: distinct, values: ends }: &mut Run, piece: &mut Piece) {
    distinct.clear();
    distinct.reserve(keys.len() + PADDING);
    ends.clear();
    ends.reserve(1 + keys.len() + PADDING);
    ends.push(0);
    let (mut positions, mut len) = (_mm512_set_epi64(8, 7, 6, 5, 4, 3, 2, 1), 0);
    // SAFETY: the masked lanes are keys. No more are kept than there are, both places have room for a vector past
    // them, and the lengths are those of what was written.
    unsafe {
        for at in (0..keys.len()).step_by(8) {
            let (lanes, followed) = (first_lanes(keys.len() - at), first_lanes(keys.len() - at - 1));
            let own = _mm512_maskz_loadu_epi64(lanes, keys.as_ptr().add(at).cast());
            let next = _mm512_maskz_loadu_epi64(followed, keys.as_ptr().add(at + 1).cast());
            let last = lanes & !_mm512_mask_cmpeq_epu64_mask(followed, own, next);
            _mm512_storeu_si512(distinct.as_mut_ptr().add(len).cast(), _mm512_mask_compress_epi64(own, last, own));
            let kept = _mm512_mask_compress_epi64(positions, last, positions);
            _mm512_storeu_si512(ends.as_mut_ptr().add(1 + len).cast(), kept);
            (positions, len) = (_mm512_add_epi64(positions, _mm512_set1_epi64(8)), len + last.count_ones() as usize);
        }
        distinct.set_len(len);
        ends.set_len(1 + len);
    }
    piece.values.extend_plain(ends[1..].iter().zip(&ends[..]).map(|(end, start)| (end - start).wrapping_mul(each)));
    unpack(distinct, piece);
}

#[target_feature(enable = "avx512f,avx512vl,avx512dq,popcnt,bmi2")]
fn fill(terms: &[Matrix], entries: Entries<'_>, spare: &mut Vec<Run>, piece: &mut Piece) -> bool {
    let Some((mut sum, _)) = run_of(terms, entries, spare) else { return false };
    piece.values.extend(crate::value::Column::of_plain(piece.values.ty(), &sum.values));
    sum.keys.truncate(sum.values.len());
    unpack(&mut sum.keys, piece);
    spare.push(sum);
    true
}

/// The sum of these entries of the terms. The values of a single term stay where they are, if it stores them.
#[target_feature(enable = "avx512f,avx512vl,avx512dq,popcnt,bmi2")]
fn run_of<'a>(terms: &'a [Matrix], entries: Entries<'_>, spare: &mut Vec<Run>) -> Option<(Run, Option<&'a [i64]>)> {
    if let [term] = terms {
        let (mut run, entries) = (spare.pop().unwrap_or_default(), entries(term.pattern()));
        run.values.clear();
        run.values.extend(term.uniform().into_iter().flat_map(|value| std::iter::repeat_n(value.int(), entries.len())));
        pack(term.pattern(), entries.clone(), &mut run.keys);
        return Some((run, term.values().slice(entries).as_plain()));
    }
    let (left, right) = terms.split_at(terms.len().next_power_of_two() / 2);
    let (left, right) = (run_of(left, entries, spare)?, run_of(right, entries, spare)?);
    let mut sum = spare.pop().unwrap_or_default();
    let values = [left.1.unwrap_or(&left.0.values), right.1.unwrap_or(&right.0.values)];
    let fits = merge([&left.0.keys, &right.0.keys], values, &mut sum);
    spare.extend([left.0, right.0]);
    fits.then_some((sum, None))
}

/// The keys of a run of these entries.
#[target_feature(enable = "avx512f,avx512vl,bmi2")]
fn pack(pattern: &Pattern, entries: Range<usize>, keys: &mut Vec<u64>) {
    let cols = &pattern.col_ranks()[entries.clone()];
    keys.clear();
    keys.reserve(cols.len() + PADDING);
    for (slot, own) in pattern.slots_in(entries.clone()) {
        let row = _mm512_set1_epi64(i64::from(pattern.row_ranks()[slot]) << 32);
        // A short row writes past its end, and the next row writes over that.
        let (mut at, end) = (own.start - entries.start, own.end - entries.start);
        while at < end {
            prefetch(cols.as_ptr().wrapping_add(at + AHEAD));
            // SAFETY: the masked lanes are in `cols`, and `keys` has room for a vector past them.
            unsafe {
                let loaded = _mm256_maskz_loadu_epi32(first_lanes(cols.len() - at), cols.as_ptr().add(at).cast());
                let packed = _mm512_or_si512(_mm512_cvtepu32_epi64(loaded), row);
                _mm512_storeu_si512(keys.as_mut_ptr().add(at).cast(), packed);
            }
            at += 8;
        }
    }
    // SAFETY: the rows cover every entry.
    unsafe { keys.set_len(cols.len()) };
    keys.extend([END; PADDING]);
}

#[inline(always)]
fn first_lanes(count: usize) -> u8 {
    ((1u32 << count.min(8)) - 1) as u8
}

/// Orders the lanes whose numbers differ by `distance`, and moves the values with their keys.
#[inline]
#[target_feature(enable = "avx512f")]
fn exchange((keys, values): (__m512i, __m512i), distance: i64) -> (__m512i, __m512i) {
    let lanes = _mm512_set_epi64(7, 6, 5, 4, 3, 2, 1, 0);
    let partners = _mm512_xor_si512(lanes, _mm512_set1_epi64(distance));
    // Inverting both keys turns the comparison round in the upper lane of each pair.
    let upper = _mm512_maskz_set1_epi64(_mm512_cmplt_epu64_mask(partners, lanes), -1);
    let others = _mm512_permutexvar_epi64(partners, keys);
    let swaps = _mm512_cmplt_epu64_mask(_mm512_xor_si512(others, upper), _mm512_xor_si512(keys, upper));
    (_mm512_mask_mov_epi64(keys, swaps, others), _mm512_mask_permutexvar_epi64(values, swaps, partners, values))
}

/// Puts the sum of two runs in a third. False after an overflow.
#[target_feature(enable = "avx512f,avx512dq,popcnt,bmi2")]
fn merge(keys: [&[u64]; 2], values: [&[i64]; 2], Run { keys: merged, values: sums }: &mut Run) -> bool {
    assert!((0..2).all(|side| keys[side].len() == values[side].len() + PADDING));
    let total = values[0].len() + values[1].len();
    merged.clear();
    merged.reserve(total + PADDING);
    sums.clear();
    sums.reserve(total + PADDING);
    let (key_places, sum_places) = (merged.as_mut_ptr(), sums.as_mut_ptr());
    let (end, reverse) = (_mm512_set1_epi64(END as i64), _mm512_set_epi64(0, 1, 2, 3, 4, 5, 6, 7));
    let (mut last, mut overflows) = ((end, _mm512_setzero_si512()), _mm512_setzero_si512());
    let (mut i, mut j, mut len, mut was_added) = (0, 0, 0, 0);
    let load = |side: usize, at: usize| {
        let (lanes, own) = (first_lanes(values[side].len().saturating_sub(at)), values[side].as_ptr().wrapping_add(at));
        prefetch(own.wrapping_add(AHEAD / 2));
        // SAFETY: the masked lanes are values. A side gives an `END` only when the other has no key left, so `at`
        // is less than a vector past its keys, and a vector from there is within the padding.
        unsafe { (_mm512_loadu_si512(keys[side].as_ptr().add(at).cast()), _mm512_maskz_loadu_epi64(lanes, own)) }
    };
    while i + j <= total {
        // The lesser of each lane of one side and of the other reversed are the eight least, rising and then falling.
        let (a, b) = (load(0, i), load(1, j));
        let b = (_mm512_permutexvar_epi64(reverse, b.0), _mm512_permutexvar_epi64(reverse, b.1));
        let from_a = _mm512_cmple_epu64_mask(a.0, b.0);
        (i, j) = (i + from_a.count_ones() as usize, j + from_a.count_zeros() as usize);
        let least = (_mm512_mask_mov_epi64(b.0, from_a, a.0), _mm512_mask_mov_epi64(b.1, from_a, a.1));
        let next = exchange(exchange(exchange(least, 4), 2), 1);
        // Entries are written one lane late, when it is known whether the next has the same key.
        let own = (_mm512_alignr_epi64::<7>(next.0, last.0), _mm512_alignr_epi64::<7>(next.1, last.1));
        let repeats = _mm512_cmpeq_epu64_mask(own.0, next.0);
        let sum = _mm512_mask_add_epi64(own.1, repeats, own.1, next.1);
        let signs = _mm512_and_si512(_mm512_xor_si512(own.1, sum), _mm512_xor_si512(next.1, sum));
        overflows = _mm512_mask_or_epi64(overflows, repeats, overflows, signs);
        // The values beside `END` are zeros, and go with the others.
        let kept = _mm512_test_epi64_mask(sum, sum) & !(repeats << 1 | was_added);
        // SAFETY: no more entries are kept than there are, and both places have room for a vector past them.
        unsafe {
            _mm512_storeu_si512(key_places.add(len).cast(), _mm512_mask_compress_epi64(own.0, kept, own.0));
            _mm512_storeu_si512(sum_places.add(len).cast(), _mm512_mask_compress_epi64(sum, kept, sum));
        }
        (last, len, was_added) = (next, len + kept.count_ones() as usize, repeats >> 7);
    }
    // SAFETY: that many of each were written.
    unsafe {
        merged.set_len(len);
        sums.set_len(len);
    }
    merged.extend([END; PADDING]);
    _mm512_movepi64_mask(overflows) == 0
}

/// Gives the piece the rows and columns of these keys.
#[target_feature(enable = "avx512f,popcnt,bmi2")]
fn unpack(keys: &mut Vec<u64>, piece: &mut Piece) {
    let (len, Some(&last)) = (keys.len(), keys.last()) else { return };
    // A different row after the last one ends it.
    keys.extend([!last; PADDING]);
    assert!(piece.col_ranks.is_empty() && piece.row_ranks.is_empty() && piece.ends.is_empty());
    piece.col_ranks.reserve(len + PADDING);
    piece.row_ranks.reserve(len + PADDING);
    piece.ends.reserve(len + PADDING);
    let (mut ends, mut rows) = (_mm512_set_epi64(8, 7, 6, 5, 4, 3, 2, 1), 0);
    // SAFETY: the padding covers the loads, each place has room for a vector past `len`, and there are no more rows
    // than keys. The lengths are those of what was written.
    unsafe {
        for at in (0..len).step_by(8) {
            let (own, next) = (keys.as_ptr().add(at), keys.as_ptr().add(at + 1));
            let (own, next) = (_mm512_loadu_si512(own.cast()), _mm512_loadu_si512(next.cast()));
            let row_bits = _mm512_set1_epi64(-1 << 32);
            let ends_row = _mm512_mask_test_epi64_mask(first_lanes(len - at), _mm512_xor_si512(own, next), row_bits);
            let ranks = _mm512_cvtepi64_epi32(_mm512_srli_epi64::<32>(_mm512_mask_compress_epi64(own, ends_row, own)));
            _mm256_storeu_si256(piece.col_ranks.as_mut_ptr().add(at).cast(), _mm512_cvtepi64_epi32(own));
            _mm256_storeu_si256(piece.row_ranks.as_mut_ptr().add(rows).cast(), ranks);
            _mm512_storeu_si512(
                piece.ends.as_mut_ptr().add(rows).cast(),
                _mm512_mask_compress_epi64(ends, ends_row, ends),
            );
            (ends, rows) = (_mm512_add_epi64(ends, _mm512_set1_epi64(8)), rows + ends_row.count_ones() as usize);
        }
        piece.col_ranks.set_len(len);
        piece.row_ranks.set_len(rows);
        piece.ends.set_len(rows);
    }
}
