//! An array made from another, block by block: C(i, j) = A(i, j) where a flag is set, or new values at A's entries.
//!
//! The caller supplies the flags or the values, and must give exactly one for each entry of a block.

use crate::error::Result;
use crate::method::Method;
use crate::parallel::{block, block_count};
use crate::semiring::Semiring;
use crate::storage::{Matrix, Pattern, Ranks, Tasks, assemble};
use crate::value::{Column, Values};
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
    keep_values(matrix.semiring(), matrix.pattern(), matrix.values(), state, flag)
}

/// As [`keep_entries`], for values that need not form an array: those that go may be zero.
pub(super) fn keep_values<S>(
    semiring: &Arc<Semiring>,
    pattern: &Pattern,
    values: Column<'_>,
    state: impl Fn() -> S + Sync,
    flag: impl Fn(&mut S, Range<usize>, &mut Vec<bool>) -> Result<()> + Sync,
) -> Result<Matrix> {
    let len = pattern.len();
    let uniform = (values.is_uniform() && len > 0).then(|| values.get(0));
    let tasks = Tasks { count: block_count(len), expected_rows: pattern.row_ranks().len(), expected_entries: len };
    let scratch = || Scratch { state: state(), keep: Vec::new(), kept: Vec::new() };
    assemble(semiring, uniform, pattern.dictionaries(), tasks, scratch, |scratch, task, piece| {
        let Scratch { state, keep, kept } = scratch;
        let entries = block(task, len);
        keep.clear();
        flag(state, entries.clone(), keep)?;
        kept.clear();
        kept.extend(0..entries.len() as u32);
        let count = crate::simd::retain(kept, keep);
        let kept = &kept[..count];
        let ranks = &pattern.col_ranks()[entries.clone()];
        piece.col_ranks.extend(kept.iter().map(|&offset| ranks[offset as usize]));
        if uniform.is_none() {
            piece.values.gather(values.slice(entries.clone()), kept, |offset| offset as usize, None);
        }
        piece.find_kept_rows(Ranks::of_entries(pattern, entries), keep);
        Ok(())
    })
}

/// New values at a pattern's entries, less those that are zero. `fill` appends the values of one of the `runs`.
/// The pattern is shared, not copied, unless an entry goes.
pub(super) fn revalue<S>(
    pattern: &Arc<Pattern>,
    semiring: &Arc<Semiring>,
    runs: &[Range<usize>],
    state: impl Fn() -> S + Sync,
    fill: impl Fn(&mut S, Range<usize>, &mut Values) -> Result<()> + Sync,
) -> Result<Matrix> {
    let zero_test = semiring.zero_test();
    let has_zero = AtomicBool::new(false);
    let values = Values::in_runs(
        semiring.value,
        runs,
        || (state(), Vec::new()),
        |(state, keep), entries, values| {
            fill(state, entries, values)?;
            has_zero.fetch_or(zero_test.find_zeros(values.column(), keep), Ordering::Relaxed);
            Ok(())
        },
    )?;
    if !has_zero.into_inner() {
        Method::RevalueKeepingPattern.note();
        return Ok(Matrix::new(semiring, pattern.clone(), values));
    }
    Method::RevalueDroppingZeros.note();
    keep_values(
        semiring,
        pattern,
        values.column(),
        || (),
        |(), entries, keep| {
            if !zero_test.find_zeros(values.column().slice(entries.clone()), keep) {
                keep.resize(entries.len(), true);
            }
            Ok(())
        },
    )
}
