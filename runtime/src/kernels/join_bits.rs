//! The union, intersection or difference of two fairly full patterns, 64 places at a time.
//!
//! It gives no positions, so it serves only if every entry of the result has the same value.

use super::join::Join;
use crate::error::Result;
use crate::method::Method;
use crate::semiring::Semiring;
use crate::simd::accelerated;
use crate::storage::{Dictionaries, Matrix, Pattern, RowBits, shared_keys};
use crate::value::Value;
use rayon::prelude::*;
use std::sync::Arc;

/// With fewer entries, merging them costs less than setting up the bits.
const FEWEST_ENTRIES: usize = 256;

/// Whether the two have no more words than entries, so that the bits cost less than a merge.
pub(super) fn suits_bits(left: &Pattern, right: &Pattern) -> bool {
    let entries = left.len() + right.len();
    let rows = left.row_ranks().len() + right.row_ranks().len();
    let words_in_row = left.cols().len().max(right.cols().len()).div_ceil(64);
    left.ranks_agree_with(right) && entries >= FEWEST_ENTRIES && rows.saturating_mul(words_in_row) <= entries
}

pub(super) fn join_bits(
    left: &Pattern,
    right: &Pattern,
    join: Join,
    semiring: &Arc<Semiring>,
    value: Value<'_>,
) -> Result<Matrix> {
    Method::JoinByBits.note();
    let keys =
        Dictionaries { rows: shared_keys(left.rows(), right.rows()), cols: shared_keys(left.cols(), right.cols()) };
    let mut rows = left.row_ranks().to_vec();
    if join == Join::Union {
        rows.extend(right.row_ranks());
        rows.sort();
        rows.dedup();
    }
    let sides = [(left.bits()?, left.row_finder(rows.len())), (right.bits()?, right.row_finder(rows.len()))];
    let mut bits = RowBits::new(rows.len(), keys.cols.len())?;
    bits.runs_mut(1).zip(&rows).for_each(|(out, &row)| {
        let [a, b] = sides.map(|(bits, finder)| finder.position(row).map_or(&[][..], |slot| bits.row(slot)));
        let len = if join == Join::Intersection { a.len().min(b.len()) } else { a.len() };
        out[..len].copy_from_slice(&a[..len]);
        let pairs = out.iter_mut().zip(b);
        accelerated(|| match join {
            Join::Union => pairs.for_each(|(word, other)| *word |= other),
            Join::Intersection => pairs.for_each(|(word, other)| *word &= other),
            Join::Difference => pairs.for_each(|(word, other)| *word &= !other),
        });
    });
    bits.into_matrix(semiring, value, keys, &rows)
}
