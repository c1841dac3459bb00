//! The pattern of a product whose left factor has long rows, as in a breadth-first search from many sources at once.
//!
//! A *group* of 64 rows is turned on its side, so that each column is one word with a bit for each row. One `or` then
//! does a term of all 64 rows. No value is read, so this serves only if every entry of the result has the same one.

use super::rows::RowMask;
use crate::error::Result;
use crate::kernels::Masking;
use crate::kernels::mask::restrict;
use crate::method::Method;
use crate::parallel::GRAIN;
use crate::semiring::Semiring;
use crate::simd;
use crate::storage::{Dictionaries, Matrix, Pattern, RowBits};
use crate::value::Value;
use rayon::prelude::*;
use std::sync::Arc;

const GROUP: usize = u64::BITS as usize;
/// A pulled row looks whether it has found all that it may once for this many entries.
const ENTRIES_BETWEEN_LOOKS: usize = 8;

/// The array with `value` at each entry of the masked product.
pub fn multiply(
    a: &Matrix,
    b: &Matrix,
    mask: Option<RowMask<'_>>,
    semiring: &Arc<Semiring>,
    value: Value<'_>,
) -> Result<Matrix> {
    let right = &**b.pattern();
    let left = restrict(a.pattern(), a.pattern().rows(), right.rows());
    let rows = left.row_ranks();
    let width = right.cols().len();
    let transposed = b.known_transpose();
    let left_bits = left.bits()?;
    let marks = mask.map(|mask| mask.marks.bits().map(|bits| (mask, bits))).transpose()?;
    // Each group at work has three arrays of words.
    let groups_at_once = rows.len().div_ceil(GROUP).min(rayon::current_num_threads());
    crate::memory::claim(groups_at_once * (right.rows().len() + 2 * width), size_of::<u64>())?;
    let mut result = RowBits::new(rows.len(), width)?;
    result.runs_mut(GROUP).zip(rows.par_chunks(GROUP)).enumerate().for_each(|(number, (out, group))| {
        let slots = number * GROUP..number * GROUP + group.len();
        let frontier = on_side(&slots.map(|slot| left_bits.row(slot)).collect::<Vec<_>>(), right.rows().len());
        let mut allowed = match marks {
            None => vec![u64::MAX; width.next_multiple_of(GROUP)],
            Some((mask, bits)) => {
                let finder = mask.marks.row_finder(group.len());
                let row = |&rank: &u32| finder.position(rank).map_or(&[][..], |slot| bits.row(slot));
                let mut marked = on_side(&group.iter().map(row).collect::<Vec<_>>(), width);
                if mask.masking == Masking::Without {
                    marked.iter_mut().for_each(|word| *word = !*word);
                }
                marked
            }
        };
        let live = frontier.iter().fold(0, |live, word| live | word);
        allowed.iter_mut().for_each(|word| *word &= live);
        let reached = match &transposed {
            Some(transposed) => pull(transposed.pattern(), &frontier, &allowed),
            None => push(right, &frontier, &allowed),
        };
        upright(reached, group.len(), out);
    });
    result.into_matrix(semiring, value, Dictionaries { rows: left.rows().clone(), cols: right.cols().clone() }, rows)
}

/// Exchanges the rows and the columns of a square of bits, by swapping ever smaller quarters.
#[inline(always)]
fn transpose_square(square: &mut [u64; GROUP]) {
    #[inline(always)]
    fn swap_quarters<const HALF: usize>(square: &mut [u64; GROUP]) {
        let low_bits = u64::MAX / ((1 << HALF) + 1);
        for rows in square.chunks_exact_mut(2 * HALF) {
            let (upper, lower) = rows.split_at_mut(HALF);
            for (upper, lower) in upper.iter_mut().zip(lower) {
                let differences = (*upper >> HALF ^ *lower) & low_bits;
                *upper ^= differences << HALF;
                *lower ^= differences;
            }
        }
    }
    swap_quarters::<32>(square);
    swap_quarters::<16>(square);
    swap_quarters::<8>(square);
    swap_quarters::<4>(square);
    swap_quarters::<2>(square);
    swap_quarters::<1>(square);
}

/// A word for each of at least `width` columns, with a bit for each of the rows.
fn on_side(rows: &[&[u64]], width: usize) -> Vec<u64> {
    let mut columns = vec![0; width.next_multiple_of(GROUP)];
    let squares = columns.as_chunks_mut::<GROUP>().0.par_iter_mut().with_min_len(GRAIN / GROUP);
    squares.enumerate().for_each(|(place, square)| {
        square.iter_mut().zip(rows).for_each(|(word, row)| *word = row.get(place).copied().unwrap_or(0));
        simd::accelerated(
            #[inline(always)]
            || transpose_square(square),
        );
    });
    columns
}

/// Undoes [`on_side`], into the words of this many rows.
fn upright(mut columns: Vec<u64>, rows: usize, out: &mut [u64]) {
    let squares = columns.as_chunks_mut::<GROUP>().0;
    let turn = |square: &mut [u64; GROUP]| {
        simd::accelerated(
            #[inline(always)]
            || transpose_square(square),
        )
    };
    squares.par_iter_mut().with_min_len(GRAIN / GROUP).for_each(turn);
    for (row, words) in out.chunks_mut(out.len() / rows).enumerate() {
        words.iter_mut().zip(&*squares).for_each(|(word, square)| *word = square[row]);
    }
}

fn push(right: &Pattern, frontier: &[u64], allowed: &[u64]) -> Vec<u64> {
    Method::PackedPush.note();
    let mut reached = vec![0; allowed.len()];
    for (slot, &row) in right.row_ranks().iter().enumerate() {
        let word = frontier[row as usize];
        if word != 0 {
            right.row(slot).iter().for_each(|&col| reached[col as usize] |= word);
        }
    }
    reached.iter_mut().zip(allowed).for_each(|(word, allowed)| *word &= allowed);
    reached
}

fn pull(transposed: &Pattern, frontier: &[u64], allowed: &[u64]) -> Vec<u64> {
    Method::PackedPull.note();
    let ranks = transposed.row_ranks();
    let mut reached = vec![0; allowed.len()];
    reached.par_chunks_mut(GRAIN).zip(allowed.par_chunks(GRAIN)).enumerate().for_each(|(number, (out, allowed))| {
        let first = number * GRAIN;
        let [start, end] =
            [first, first + out.len()].map(|bound| ranks.partition_point(|&rank| (rank as usize) < bound));
        for (slot, &rank) in (start..).zip(&ranks[start..end]) {
            let wanted = allowed[rank as usize - first];
            let mut found = 0;
            for columns in transposed.row(slot).chunks(ENTRIES_BETWEEN_LOOKS) {
                if found & wanted == wanted {
                    break;
                }
                found = columns.iter().fold(found, |found, &col| found | frontier[col as usize]);
            }
            out[rank as usize - first] = found & wanted;
        }
    });
    reached
}
