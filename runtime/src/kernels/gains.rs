//! What ⊕ with some terms would change in an array: A(i, j) ⊕ T(i, j), wherever that differs from A(i, j).
//!
//! ⊕ must be idempotent, so that a sum is zero only if both its terms are.

use super::rebuild::keep_values;
use crate::error::Result;
use crate::storage::{Matrix, common_keys};
use crate::value::{Column, Values};

pub fn gains(array: &Matrix, terms: &Matrix) -> Result<Matrix> {
    let (wanted, own) = common_keys(terms.pattern(), array.pattern())?;
    let rows = own.row_finder(wanted.row_ranks().len());
    let find = |(): &mut (), entries, old: &mut Values| {
        let mut positions = Vec::new();
        for (slot, entries) in wanted.slots_in(entries) {
            let mut rest = rows.position(wanted.row_ranks()[slot]).map_or(0..0, |slot| own.span(slot));
            positions.extend(wanted.col_ranks()[entries].iter().map(|&col| {
                rest.start += crate::storage::gallop(&own.col_ranks()[rest.clone()], col);
                if !rest.is_empty() && own.col_ranks()[rest.start] == col { rest.start } else { usize::MAX }
            }));
        }
        old.gather(array.values(), &positions, |position| position, Some(array.semiring().zero()));
        Ok(())
    };
    gains_over(Values::in_blocks(array.semiring().value, terms.nnz(), || (), find)?.column(), terms)
}

/// `old` has the array's value, or zero, at each entry of the terms.
pub fn gains_over(old: Column<'_>, terms: &Matrix) -> Result<Matrix> {
    let semiring = terms.semiring();
    let add = |(): &mut (), entries: std::ops::Range<usize>, sums: &mut Values| {
        let inputs = [old, terms.values()].map(|side| Some(side.slice(entries.clone())));
        semiring.members.add.store(&inputs, entries.len(), sums).map_err(|error| {
            let entry = terms.entry(entries.start + sums.len());
            error.at_entry(entry.row, entry.col)
        })
    };
    let sums = Values::in_blocks(semiring.value, terms.nnz(), || (), add)?;
    keep_values(
        semiring,
        terms.pattern(),
        sums.column(),
        || (),
        |(), entries, keep| {
            old.slice(entries.clone()).flag_differences(sums.column().slice(entries), keep);
            Ok(())
        },
    )
}
