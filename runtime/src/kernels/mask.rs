//! Keeping the entries where another array has one, or has none.

use super::join::{Join, Joiner};
use super::rebuild::keep_entries;
use crate::array::{Bitmap, Keys, Matrix, Pattern, Piece};
use crate::error::Result;
use std::sync::Arc;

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
