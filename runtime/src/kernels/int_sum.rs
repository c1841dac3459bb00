//! C = A₁ + … + Aₙ, where ⊕ is the addition of ints, by a merge that uses vector instructions.
//!
//! It needs AVX-512, from 2 to [`MOST_TERMS`] terms, and dictionaries that agree.

use super::cuts::Cuts;
use crate::error::{Error, Result};
use crate::method::Method;
use crate::simd::int_merge::{Ints, Term, add_into, can_add};
use crate::storage::{Dictionaries, Keys, Matrix, Pattern, assemble, shared_keys};
use crate::value::{Column, Type};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

/// With more terms, each would have too few entries in a task's range of keys.
const MOST_TERMS: usize = 32;

/// The sum of two or more terms, or of their entries between the cuts if those are given.
///
/// `None` if this processor or these terms need the general kernel. That includes a sum
/// that overflows, which the general kernel then reports.
pub(super) fn int_sum(terms: &[Matrix], cuts: Option<&Cuts>) -> Result<Option<Matrix>> {
    let semiring = terms[0].semiring();
    let first = terms[0].pattern();
    let patterns = || terms.iter().map(|term| &**term.pattern());
    let suits = |pattern: &Pattern| {
        pattern.ranks_agree_with(first) && can_add(pattern.row_ranks().last(), pattern.col_ranks().last())
    };
    if !semiring.adds_ints() || terms.len() > MOST_TERMS || !patterns().all(suits) {
        return Ok(None);
    }
    Method::AddIntsWide.note();
    let shared =
        |side: fn(&Pattern) -> &Keys| patterns().fold(side(first).clone(), |all, own| shared_keys(&all, side(own)));
    let cuts = if let Some(given) = cuts { given } else { &Cuts::new(terms) };
    let overflowed = AtomicBool::new(false);
    let keys = Dictionaries { rows: shared(Pattern::rows), cols: shared(Pattern::cols) };
    let sum = assemble(semiring, None, keys, cuts.tasks(terms), Vec::new, |spare, task, piece| {
        let terms: Vec<Term<'_>> =
            terms.iter().map(|term| entries_of(term, cuts.entries(task, term.pattern()))).collect();
        let (rows, values) = piece.rows_and_values();
        let fits = add_into(&terms, spare, rows, |sums| values.extend(Column::of_plain(Type::int(), sums)));
        overflowed.fetch_or(!fits, Ordering::Relaxed);
        if fits { Ok(()) } else { Err(Error::overflow()) }
    });
    if overflowed.into_inner() { Ok(None) } else { sum.map(Some) }
}

fn entries_of(matrix: &Matrix, entries: Range<usize>) -> Term<'_> {
    let pattern = matrix.pattern();
    let slot = if entries.is_empty() { 0 } else { pattern.slot_of(entries.start) };
    let values = match matrix.uniform() {
        Some(value) => Ints::OneForAll(value.int()),
        None => Ints::ForEach(matrix.values().slice(entries.clone()).as_plain().expect("ints")),
    };
    Term {
        row_ranks: &pattern.row_ranks()[slot..],
        row_ends: &pattern.starts()[slot + 1..],
        first: entries.start,
        col_ranks: &pattern.col_ranks()[entries],
        values,
    }
}
