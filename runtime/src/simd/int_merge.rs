//! Sums of arrays of ints, with AVX-512.
//!
//! One range of keys is merged from all the terms while it is in the cache, neighbouring terms first. A merge takes
//! eight entries at a time, adds those that share a key, and drops zeros. Sorted entries that all hold the same int
//! are summed by counting them instead.

use super::{has_avx512, prefetch};
use std::arch::x86_64::*;

/// Stands after the last key of a run, so that the merge needs no test for the end. No entry may have it.
const END: u64 = u64::MAX;
/// How many places past the end of a buffer a load or store of a whole vector may touch.
const PADDING: usize = 24;
/// How many entries ahead the columns are prefetched.
const AHEAD: usize = 512;

/// Entries in order. Each key is `row << 32 | column`, and `PADDING` copies of `END` follow the last.
#[derive(Default)]
pub struct Run {
    keys: Vec<u64>,
    values: Vec<i64>,
}

/// Consecutive entries of one term of a sum, in order.
pub struct Term<'a> {
    /// The row of the first entry, and the rows after it.
    pub row_ranks: &'a [u32],
    /// Where each of those rows ends, in a numbering that gives the first entry the number `first`.
    pub row_ends: &'a [usize],
    pub first: usize,
    pub col_ranks: &'a [u32],
    pub values: Ints<'a>,
}

pub enum Ints<'a> {
    ForEach(&'a [i64]),
    OneForAll(i64),
}

/// Where the keys of a result are written, as compressed rows. All three start empty.
pub struct Rows<'a> {
    pub row_ranks: &'a mut Vec<u32>,
    pub ends: &'a mut Vec<usize>,
    pub col_ranks: &'a mut Vec<u32>,
}

/// Whether [`add_into`] can take a term whose last entry has these ranks: it needs AVX-512, and no key may be `END`.
pub fn can_add(last_row: Option<&u32>, last_col: Option<&u32>) -> bool {
    has_avx512() && [last_row, last_col] != [Some(&u32::MAX); 2]
}

/// Writes the keys of the sum of two or more terms, and gives its values to `take`. Returns false on overflow.
pub fn add_into(terms: &[Term<'_>], spare: &mut Vec<Run>, rows: Rows<'_>, take: impl FnOnce(&[i64])) -> bool {
    assert!(has_avx512());
    // SAFETY: the processor has the features.
    unsafe { fill(terms, spare, rows, take) }
}

/// Writes each of the sorted keys once. `take` gets the position at which each key's copies start, and then the end.
pub fn count_into(keys: &[u64], run: &mut Run, rows: Rows<'_>, take: impl FnOnce(&[i64])) {
    assert!(has_avx512());
    // SAFETY: the processor has the features.
    unsafe { count(keys, run, rows, take) }
}

#[target_feature(enable = "avx512f,avx512dq,popcnt,bmi2")]
fn count(keys: &[u64], run: &mut Run, rows: Rows<'_>, take: impl FnOnce(&[i64])) {
    let Run { keys: distinct, values: ends } = run;
    distinct.clear();
    distinct.reserve(keys.len() + PADDING);
    ends.clear();
    ends.reserve(1 + keys.len() + PADDING);
    ends.push(0);
    let mut positions = _mm512_set_epi64(8, 7, 6, 5, 4, 3, 2, 1);
    let mut len = 0;
    // SAFETY: the masked lanes are keys. No more are kept than there are, both places have room for a vector past
    // them, and the lengths are those of what was written.
    unsafe {
        for at in (0..keys.len()).step_by(8) {
            let lanes = first_lanes(keys.len() - at);
            let followed = first_lanes(keys.len() - at - 1);
            let own = _mm512_maskz_loadu_epi64(lanes, keys.as_ptr().add(at).cast());
            let next = _mm512_maskz_loadu_epi64(followed, keys.as_ptr().add(at + 1).cast());
            // The lanes that hold the last copy of a key.
            let last = lanes & !_mm512_mask_cmpeq_epu64_mask(followed, own, next);
            _mm512_storeu_si512(distinct.as_mut_ptr().add(len).cast(), _mm512_mask_compress_epi64(own, last, own));
            let kept = _mm512_mask_compress_epi64(positions, last, positions);
            _mm512_storeu_si512(ends.as_mut_ptr().add(1 + len).cast(), kept);
            positions = _mm512_add_epi64(positions, _mm512_set1_epi64(8));
            len += last.count_ones() as usize;
        }
        distinct.set_len(len);
        ends.set_len(1 + len);
    }
    take(ends);
    unpack(distinct, rows);
}

#[target_feature(enable = "avx512f,avx512vl,avx512dq,popcnt,bmi2")]
fn fill(terms: &[Term<'_>], spare: &mut Vec<Run>, rows: Rows<'_>, take: impl FnOnce(&[i64])) -> bool {
    let Some((mut sum, _)) = run_of(terms, spare) else { return false };
    take(&sum.values);
    sum.keys.truncate(sum.values.len());
    unpack(&mut sum.keys, rows);
    spare.push(sum);
    true
}

/// The sum of the terms. The values of a single term are not copied into the run, but given beside it.
#[target_feature(enable = "avx512f,avx512vl,avx512dq,popcnt,bmi2")]
fn run_of<'a>(terms: &[Term<'a>], spare: &mut Vec<Run>) -> Option<(Run, Option<&'a [i64]>)> {
    if let [term] = terms {
        let mut run = spare.pop().unwrap_or_default();
        pack(term, &mut run.keys);
        run.values.clear();
        return match term.values {
            Ints::ForEach(values) => Some((run, Some(values))),
            Ints::OneForAll(value) => {
                run.values.resize(term.col_ranks.len(), value);
                Some((run, None))
            }
        };
    }
    let (left, right) = terms.split_at(terms.len().next_power_of_two() / 2);
    let (left, left_values) = run_of(left, spare)?;
    let (right, right_values) = run_of(right, spare)?;
    let mut sum = spare.pop().unwrap_or_default();
    let values = [left_values.unwrap_or(&left.values), right_values.unwrap_or(&right.values)];
    let fits = merge([&left.keys, &right.keys], values, &mut sum);
    spare.extend([left, right]);
    fits.then_some((sum, None))
}

/// Sets `keys` to those of a [`Run`] of the term's entries.
#[target_feature(enable = "avx512f,avx512vl,bmi2")]
fn pack(term: &Term<'_>, keys: &mut Vec<u64>) {
    let cols = term.col_ranks;
    keys.clear();
    keys.reserve(cols.len() + PADDING);
    let mut written = 0;
    for (&row, &end) in term.row_ranks.iter().zip(term.row_ends) {
        if written == cols.len() {
            break;
        }
        let row = _mm512_set1_epi64(i64::from(row) << 32);
        let end = cols.len().min(end - term.first);
        // A short row writes past its end, and the next row writes over that.
        let mut at = std::mem::replace(&mut written, end);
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
    assert_eq!(written, cols.len(), "the rows cover every entry");
    // SAFETY: that many were written.
    unsafe { keys.set_len(cols.len()) };
    assert_ne!(keys.last(), Some(&END));
    keys.extend([END; PADDING]);
}

#[inline(always)]
fn first_lanes(count: usize) -> u8 {
    ((1u32 << count.min(8)) - 1) as u8
}

/// Eight entries, one in each lane.
#[derive(Clone, Copy)]
struct Entries {
    keys: __m512i,
    values: __m512i,
}

/// Orders the lanes whose numbers differ by `distance`, and moves the values with their keys.
#[inline]
#[target_feature(enable = "avx512f")]
fn exchange(entries: Entries, distance: i64) -> Entries {
    let Entries { keys, values } = entries;
    let lanes = _mm512_set_epi64(7, 6, 5, 4, 3, 2, 1, 0);
    let partners = _mm512_xor_si512(lanes, _mm512_set1_epi64(distance));
    // Inverting both keys turns the comparison round in the upper lane of each pair.
    let upper = _mm512_maskz_set1_epi64(_mm512_cmplt_epu64_mask(partners, lanes), -1);
    let others = _mm512_permutexvar_epi64(partners, keys);
    let swaps = _mm512_cmplt_epu64_mask(_mm512_xor_si512(others, upper), _mm512_xor_si512(keys, upper));
    Entries {
        keys: _mm512_mask_mov_epi64(keys, swaps, others),
        values: _mm512_mask_permutexvar_epi64(values, swaps, partners, values),
    }
}

/// Puts the sum of two runs in a third. Returns false on overflow.
#[target_feature(enable = "avx512f,avx512dq,popcnt,bmi2")]
fn merge(keys: [&[u64]; 2], values: [&[i64]; 2], out: &mut Run) -> bool {
    let Run { keys: merged, values: sums } = out;
    assert!((0..2).all(|side| keys[side].len() == values[side].len() + PADDING));
    let total = values[0].len() + values[1].len();
    merged.clear();
    merged.reserve(total + PADDING);
    sums.clear();
    sums.reserve(total + PADDING);
    let key_places = merged.as_mut_ptr();
    let sum_places = sums.as_mut_ptr();
    let end = _mm512_set1_epi64(END as i64);
    let reverse = _mm512_set_epi64(0, 1, 2, 3, 4, 5, 6, 7);
    let mut previous = Entries { keys: end, values: _mm512_setzero_si512() };
    let mut overflows = _mm512_setzero_si512();
    let mut left_at = 0;
    let mut right_at = 0;
    let mut len = 0;
    // 1 if the first entry of this turn was added to the last entry of the turn before.
    let mut was_added = 0;
    let load = |side: usize, at: usize| {
        let lanes = first_lanes(values[side].len().saturating_sub(at));
        let from = values[side].as_ptr().wrapping_add(at);
        prefetch(from.wrapping_add(AHEAD / 2));
        // SAFETY: the masked lanes are values. A side gives an `END` only when the other has no key left, so `at`
        // is less than a vector past its keys, and a vector from there is within the padding.
        unsafe {
            Entries {
                keys: _mm512_loadu_si512(keys[side].as_ptr().add(at).cast()),
                values: _mm512_maskz_loadu_epi64(lanes, from),
            }
        }
    };
    while left_at + right_at <= total {
        // With one side reversed, the lesser entries of the eight lanes are the eight least. They rise and then fall,
        // so three exchanges sort them.
        let left = load(0, left_at);
        let right = load(1, right_at);
        let right = Entries {
            keys: _mm512_permutexvar_epi64(reverse, right.keys),
            values: _mm512_permutexvar_epi64(reverse, right.values),
        };
        let from_left = _mm512_cmple_epu64_mask(left.keys, right.keys);
        left_at += from_left.count_ones() as usize;
        right_at += from_left.count_zeros() as usize;
        let least = Entries {
            keys: _mm512_mask_mov_epi64(right.keys, from_left, left.keys),
            values: _mm512_mask_mov_epi64(right.values, from_left, left.values),
        };
        let next = exchange(exchange(exchange(least, 4), 2), 1);
        // Entries are written one lane late, when it is known whether the next has the same key.
        let due = Entries {
            keys: _mm512_alignr_epi64::<7>(next.keys, previous.keys),
            values: _mm512_alignr_epi64::<7>(next.values, previous.values),
        };
        let repeats = _mm512_cmpeq_epu64_mask(due.keys, next.keys);
        let sum = _mm512_mask_add_epi64(due.values, repeats, due.values, next.values);
        // A sum has overflowed if its sign differs from that of both its terms.
        let signs = _mm512_and_si512(_mm512_xor_si512(due.values, sum), _mm512_xor_si512(next.values, sum));
        overflows = _mm512_mask_or_epi64(overflows, repeats, overflows, signs);
        // An `END` has the value zero, so it is dropped like any other zero.
        let kept = _mm512_test_epi64_mask(sum, sum) & !(repeats << 1 | was_added);
        // SAFETY: no more entries are kept than there are, and both places have room for a vector past them.
        unsafe {
            _mm512_storeu_si512(key_places.add(len).cast(), _mm512_mask_compress_epi64(due.keys, kept, due.keys));
            _mm512_storeu_si512(sum_places.add(len).cast(), _mm512_mask_compress_epi64(sum, kept, sum));
        }
        previous = next;
        len += kept.count_ones() as usize;
        was_added = repeats >> 7;
    }
    // SAFETY: that many of each were written.
    unsafe {
        merged.set_len(len);
        sums.set_len(len);
    }
    merged.extend([END; PADDING]);
    _mm512_movepi64_mask(overflows) == 0
}

/// Writes the rows and columns of these keys.
#[target_feature(enable = "avx512f,popcnt,bmi2")]
fn unpack(keys: &mut Vec<u64>, out: Rows<'_>) {
    let len = keys.len();
    let Some(&last) = keys.last() else { return };
    // A different row after the last one ends it.
    keys.extend([!last; PADDING]);
    assert!(out.col_ranks.is_empty() && out.row_ranks.is_empty() && out.ends.is_empty());
    out.col_ranks.reserve(len + PADDING);
    out.row_ranks.reserve(len + PADDING);
    out.ends.reserve(len + PADDING);
    let mut ends = _mm512_set_epi64(8, 7, 6, 5, 4, 3, 2, 1);
    let mut rows = 0;
    // SAFETY: the padding covers the loads, each place has room for a vector past `len`, and there are no more rows
    // than keys. The lengths are those of what was written.
    unsafe {
        for at in (0..len).step_by(8) {
            let own = _mm512_loadu_si512(keys.as_ptr().add(at).cast());
            let next = _mm512_loadu_si512(keys.as_ptr().add(at + 1).cast());
            let row_bits = _mm512_set1_epi64(-1 << 32);
            let ends_row = _mm512_mask_test_epi64_mask(first_lanes(len - at), _mm512_xor_si512(own, next), row_bits);
            let ranks = _mm512_cvtepi64_epi32(_mm512_srli_epi64::<32>(_mm512_mask_compress_epi64(own, ends_row, own)));
            _mm256_storeu_si256(out.col_ranks.as_mut_ptr().add(at).cast(), _mm512_cvtepi64_epi32(own));
            _mm256_storeu_si256(out.row_ranks.as_mut_ptr().add(rows).cast(), ranks);
            _mm512_storeu_si512(
                out.ends.as_mut_ptr().add(rows).cast(),
                _mm512_mask_compress_epi64(ends, ends_row, ends),
            );
            ends = _mm512_add_epi64(ends, _mm512_set1_epi64(8));
            rows += ends_row.count_ones() as usize;
        }
        out.col_ranks.set_len(len);
        out.row_ranks.set_len(rows);
        out.ends.set_len(rows);
    }
}
