//! An array made from another block by block: with fewer entries, or with new values.

use crate::array::{Matrix, Pattern, assemble};
use crate::error::Result;
use crate::parallel::{block, block_count};
use crate::semiring::Semiring;
use crate::value::Values;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// The entries that `flag` sets a flag for, asked a block at a time.
pub(super) fn keep_entries<S>(
    matrix: &Matrix,
    state: impl Fn() -> S + Sync,
    flag: impl Fn(&mut S, Range<usize>, &mut Vec<bool>) -> Result<()> + Sync,
) -> Result<Matrix> {
    let pattern = matrix.pattern();
    let keys = (pattern.rows().clone(), pattern.cols().clone());
    let tasks = (block_count(matrix.nnz()), (pattern.row_ranks().len(), matrix.nnz()));
    let scratch = || (state(), Vec::new(), Vec::new());
    assemble((matrix.semiring(), matrix.uniform()), keys, tasks, scratch, |(state, keep, kept), task, piece| {
        let entries = block(task, matrix.nnz());
        keep.clear();
        flag(state, entries.clone(), keep)?;
        kept.clear();
        kept.extend(0..entries.len() as u32);
        let count = crate::simd::retain(kept, keep);
        let (kept, ranks) = (&kept[..count], &pattern.col_ranks()[entries.clone()]);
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
/// The keys are shared, not copied, unless an entry goes.
pub(super) fn revalue<S>(
    pattern: &Arc<Pattern>,
    semiring: &Arc<Semiring>,
    state: impl Fn() -> S + Sync,
    fill: impl Fn(&mut S, Range<usize>, &mut Values) -> Result<()> + Sync,
) -> Result<Matrix> {
    let (zero_test, has_zero) = (semiring.zero_test(), AtomicBool::new(false));
    let values = Values::from_blocks(
        (semiring.value, pattern.len()),
        || (state(), Vec::new()),
        |(state, keep), entries, values| {
            fill(state, entries, values)?;
            has_zero.fetch_or(zero_test.find_zeros(values.column(), keep), Ordering::Relaxed);
            Ok(())
        },
    )?;
    let all = Matrix::new(semiring, pattern.clone(), values);
    if !has_zero.into_inner() {
        return Ok(all);
    }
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
