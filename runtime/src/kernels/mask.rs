//! Keeping the entries where another array has one, or has none.

use super::elementwise::{Join, Joiner};
use crate::array::{Bitmap, Keys, Matrix, Pattern, Piece, assemble};
use crate::error::Result;
use crate::parallel::{block, block_count};
use crate::semiring::Semiring;
use crate::value::Values;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// Where the masking array has entries.
#[derive(Clone, Copy)]
pub enum Marks<'a> {
    Pattern(&'a Arc<Pattern>),
    /// A dense vector's, by rank in a dictionary.
    Bitmap(&'a Bitmap, &'a Keys),
}

#[derive(Clone, Copy)]
pub struct Mask<'a> {
    pub marks: Marks<'a>,
    /// Whether the entries to keep are those that are not marked.
    pub complement: bool,
}

impl Mask<'_> {
    pub fn apply(&self, matrix: &Matrix) -> Result<Matrix> {
        match self.marks {
            Marks::Pattern(pattern) => mask(matrix, pattern, self.complement),
            Marks::Bitmap(bitmap, keys) => mask_by_bitmap(matrix, bitmap, keys, self.complement),
        }
    }
}

pub fn mask(matrix: &Matrix, marks: &Arc<Pattern>, complement: bool) -> Result<Matrix> {
    if matrix.is_empty() || if complement { marks.is_empty() } else { Arc::ptr_eq(matrix.pattern(), marks) } {
        return Ok(matrix.clone());
    }
    let joiner = Joiner::new(matrix.pattern(), marks, if complement { Join::Difference } else { Join::Intersection })?;
    let kept = joiner.assemble(
        (matrix.semiring(), matrix.uniform()),
        || (),
        |(), sources, _, piece| {
            piece.values.gather(matrix.values(), &sources.left, |position| position, None);
            Ok(())
        },
    )?;
    Ok(kept.known_symmetric(matrix.is_symmetric() && marks.is_symmetric()))
}

pub fn mask_by_bitmap(vector: &Matrix, bitmap: &Bitmap, keys: &Keys, complement: bool) -> Result<Matrix> {
    let (own, ranks) = (vector.pattern().cols(), vector.pattern().col_ranks());
    let agree = own.agrees_with(keys);
    keep_entries(
        vector,
        || (),
        |(), entries, keep| {
            keep.extend(ranks[entries].iter().map(|&rank| {
                let rank = if agree { Some(rank) } else { keys.find(own.key(rank)) };
                rank.is_some_and(|rank| bitmap.contains(rank)) != complement
            }));
            Ok(())
        },
    )
}

/// The entries that `flag` sets a flag for, asked a block at a time.
pub(crate) fn keep_entries<S>(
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

/// The pattern over dictionaries that agree with these, without the entries whose keys they lack.
pub(super) fn restrict(pattern: &Arc<Pattern>, (rows, cols): (&Keys, &Keys)) -> Arc<Pattern> {
    let fits = |own: &Keys, wanted: &Keys| own.agrees_with(wanted) && own.len() <= wanted.len();
    if fits(pattern.rows(), rows) && fits(pattern.cols(), cols) {
        return pattern.clone();
    }
    let mut piece = Piece::new(crate::value::Type::unit());
    for (slot, &row) in pattern.row_ranks().iter().enumerate() {
        if let Some(row) = rows.find(pattern.rows().key(row)) {
            piece.col_ranks.extend(pattern.row(slot).iter().filter_map(|&col| cols.find(pattern.cols().key(col))));
            piece.end_row(row);
        }
    }
    piece.ends.insert(0, 0);
    Arc::new(Pattern::new(rows.clone(), cols.clone(), piece.row_ranks, piece.ends, piece.col_ranks))
}
