//! C(i, j) = A(i, j) where a mask M has an entry, or else where it has none.
//!
//! Only M's pattern matters, and its entries are called *marks*. A bitmap can mask only a vector.

use super::join::{Join, Joiner, LOPSIDED};
use super::join_bits::{join_bits, suits_bits};
use super::rebuild::keep_entries;
use crate::error::Result;
use crate::method::Method;
use crate::parallel::{block, block_count};
use crate::storage::{Bitmap, Keys, Matrix, Pattern, Piece, Tasks, assemble, gallop};
use std::ops::Range;
use std::sync::Arc;

/// Which entries a mask keeps: those where it has one, or those where it has none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Masking {
    Within,
    Without,
}

/// Where the masking array has entries.
#[derive(Clone, Copy)]
pub enum Marks<'a> {
    Pattern(&'a Arc<Pattern>),
    /// The entries of a dense vector, by their ranks in its dictionary.
    Bitmap(&'a Bitmap, &'a Keys),
}

#[derive(Clone, Copy)]
pub struct Mask<'a> {
    pub marks: Marks<'a>,
    pub masking: Masking,
}

impl Mask<'_> {
    pub fn apply(&self, matrix: &Matrix) -> Result<Matrix> {
        match self.marks {
            Marks::Pattern(pattern) => mask(matrix, pattern, self.masking),
            Marks::Bitmap(bitmap, keys) => mask_by_bitmap(matrix, bitmap, keys, self.masking),
        }
    }
}

pub fn mask(matrix: &Matrix, marks: &Arc<Pattern>, masking: Masking) -> Result<Matrix> {
    let (join, keeps_all) = match masking {
        Masking::Within => (Join::Intersection, Arc::ptr_eq(matrix.pattern(), marks)),
        Masking::Without => (Join::Difference, marks.is_empty()),
    };
    if matrix.is_empty() || keeps_all {
        return Ok(matrix.clone());
    }
    let pattern = matrix.pattern();
    if masking == Masking::Within && pattern.ranks_agree_with(marks) && pattern.same_ranks(marks) {
        return Ok(matrix.clone());
    }
    let is_symmetric = matrix.is_symmetric() && marks.is_symmetric();
    let has_few_marks = pattern.len() > LOPSIDED * marks.len() && pattern.ranks_agree_with(marks);
    if masking == Masking::Without && pattern.is_vector() && has_few_marks {
        return without_few(matrix, marks.col_ranks());
    }
    // Bits take a pass over both sides, which a search of the longer for each entry of a far shorter one does not.
    let is_lopsided = marks.len() > LOPSIDED * pattern.len()
        || (masking == Masking::Within && pattern.len() > LOPSIDED * marks.len());
    if !is_lopsided && suits_bits(pattern, marks) {
        if let Some(value) = matrix.uniform() {
            return Ok(join_bits(pattern, marks, join, matrix.semiring(), value)?.known_symmetric(is_symmetric));
        }
        if pattern.is_vector() {
            let bitmap = Bitmap::of_ascending(marks.col_ranks(), marks.cols().len());
            return mask_by_bitmap(matrix, &bitmap, marks.cols(), masking);
        }
    }
    Method::MaskByJoining.note();
    let kept = Joiner::new(matrix.pattern(), marks, join)?.assemble(
        matrix.semiring(),
        matrix.uniform(),
        || (),
        |(), sources, _, piece| {
            piece.values.gather(matrix.values(), &sources.left, |position| position, None);
            Ok(())
        },
    )?;
    Ok(kept.known_symmetric(is_symmetric))
}

/// The vector without these few ranks. What lies between two of them is copied at once.
fn without_few(vector: &Matrix, marks: &[u32]) -> Result<Matrix> {
    Method::MaskByCopyingBetween.note();
    let ranks = vector.pattern().col_ranks();
    let tasks = Tasks { count: block_count(ranks.len()), expected_rows: 1, expected_entries: ranks.len() };
    let copy_block = |(): &mut (), task: usize, piece: &mut Piece| {
        let Range { mut start, end } = block(task, ranks.len());
        let mut copy = |entries: Range<usize>| {
            piece.col_ranks.extend_from_slice(&ranks[entries.clone()]);
            if vector.uniform().is_none() {
                piece.values.extend(vector.values().slice(entries));
            }
        };
        let mut at = start;
        for &mark in &marks[marks.partition_point(|&mark| mark < ranks[start])..] {
            at += gallop(&ranks[at..end], mark);
            if at == end {
                break;
            }
            if ranks[at] == mark {
                copy(start..at);
                start = at + 1;
            }
        }
        copy(start..end);
        piece.end_row(0);
        Ok(())
    };
    assemble(vector.semiring(), vector.uniform(), vector.pattern().dictionaries(), tasks, || (), copy_block)
}

pub fn mask_by_bitmap(vector: &Matrix, bitmap: &Bitmap, keys: &Keys, masking: Masking) -> Result<Matrix> {
    Method::MaskByBitmap.note();
    let drops_marked = masking == Masking::Without;
    let own = vector.pattern().cols();
    let ranks = vector.pattern().col_ranks();
    let agree = own.agrees_with(keys);
    keep_entries(
        vector,
        || (),
        |(), entries, keep| {
            let ranks = ranks[entries].iter();
            if agree {
                crate::simd::accelerated(|| keep.extend(ranks.map(|&rank| bitmap.contains(rank) != drops_marked)));
            } else {
                let is_marked = |rank: u32| keys.find(own.key(rank)).is_some_and(|rank| bitmap.contains(rank));
                keep.extend(ranks.map(|&rank| is_marked(rank) != drops_marked));
            }
            Ok(())
        },
    )
}

/// The pattern over dictionaries that agree with these, without the entries whose keys they lack.
pub(super) fn restrict(pattern: &Arc<Pattern>, rows: &Keys, cols: &Keys) -> Arc<Pattern> {
    let fits = |own: &Keys, wanted: &Keys| own.agrees_with(wanted) && own.len() <= wanted.len();
    if fits(pattern.rows(), rows) && fits(pattern.cols(), cols) {
        Method::RestrictNothing.note();
        return pattern.clone();
    }
    Method::RestrictBySearching.note();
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
