//! An array made from another, block by block: C(i, j) = A(i, j) where a flag is set, or new values at A's entries.
//!
//! The caller supplies the flags or the values, and must give exactly one for each entry of a block.

use crate::error::Result;
use crate::method::Method;
use crate::parallel::{block, block_count};
use crate::semiring::Semiring;
use crate::storage::{Matrix, Pattern, Tasks, assemble};
use crate::value::Values;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// What a thread of [`keep_entries`] reuses from one block to the next.
struct Scratch<S> {
    state: S,
    keep: Vec<bool>,
    /// The positions in the block of the entries that stay.
    kept: Vec<u32>,
}

/// The entries whose flag is set. `flag` appends the flags of a block of entries.
pub(super) fn keep_entries<S>(
    matrix: &Matrix,
    state: impl Fn() -> S + Sync,
    flag: impl Fn(&mut S, Range<usize>, &mut Vec<bool>) -> Result<()> + Sync,
) -> Result<Matrix> {
    let pattern = matrix.pattern();
    let tasks = Tasks {
        count: block_count(matrix.nnz()),
        expected_rows: pattern.row_ranks().len(),
        expected_entries: matrix.nnz(),
    };
    let scratch = || Scratch { state: state(), keep: Vec::new(), kept: Vec::new() };
    assemble(matrix.semiring(), matrix.uniform(), pattern.dictionaries(), tasks, scratch, |scratch, task, piece| {
        let Scratch { state, keep, kept } = scratch;
        let entries = block(task, matrix.nnz());
        keep.clear();
        flag(state, entries.clone(), keep)?;
        kept.clear();
        kept.extend(0..entries.len() as u32);
        let count = crate::simd::retain(kept, keep);
        let kept = &kept[..count];
        let ranks = &pattern.col_ranks()[entries.clone()];
        piece.col_ranks.extend(kept.iter().map(|&offset| ranks[offset as usize]));
        if matrix.uniform().is_none() {
            piece.values.gather(matrix.values().slice(entries.clone()), kept, |offset| offset as usize, None);
        }
        let mut before = 0;
        for (slot, own) in pattern.slots_in(entries.clone()) {
            let in_row = crate::simd::count_set(&keep[own.start - entries.start..own.end - entries.start]);
            before += in_row;
            if in_row > 0 {
                piece.row_ranks.push(pattern.row_ranks()[slot]);
                piece.ends.push(before);
            }
        }
        Ok(())
    })
}

/// New values at a pattern's entries, less those that are zero. `fill` appends the values of a block of entries.
/// The pattern is shared, not copied, unless an entry goes.
pub(super) fn revalue<S>(
    pattern: &Arc<Pattern>,
    semiring: &Arc<Semiring>,
    state: impl Fn() -> S + Sync,
    fill: impl Fn(&mut S, Range<usize>, &mut Values) -> Result<()> + Sync,
) -> Result<Matrix> {
    let zero_test = semiring.zero_test();
    let has_zero = AtomicBool::new(false);
    let values = Values::in_blocks(
        semiring.value,
        pattern.len(),
        || (state(), Vec::new()),
        |(state, keep), entries, values| {
            fill(state, entries, values)?;
            has_zero.fetch_or(zero_test.find_zeros(values.column(), keep), Ordering::Relaxed);
            Ok(())
        },
    )?;
    let all = Matrix::new(semiring, pattern.clone(), values);
    if !has_zero.into_inner() {
        Method::RevalueKeepingPattern.note();
        return Ok(all);
    }
    Method::RevalueDroppingZeros.note();
    keep_entries(
        &all,
        || (),
        |(), entries, keep| {
            if !zero_test.find_zeros(all.values().slice(entries.clone()), keep) {
                keep.resize(entries.len(), true);
            }
            Ok(())
        },
    )
}
