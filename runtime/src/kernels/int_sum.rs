//! A ⊕ B ⊕ … where ⊕ is the addition of ints, which has a merge of its own.

use super::merge::Cuts;
use crate::array::{Keys, Matrix, Pattern, assemble, shared_keys};
use crate::error::{Error, Result};
use crate::simd::int_merge::{add_into, can_add};
use std::sync::atomic::{AtomicBool, Ordering};

/// With more terms, each would give a range too few entries.
const MOST_TERMS: usize = 32;

/// The sum of two or more terms. `None` if this processor or these terms need the general kernel, as they do for an
/// overflow to be reported.
pub fn int_sum(terms: &[Matrix]) -> Result<Option<Matrix>> {
    let (semiring, first) = (terms[0].semiring(), terms[0].pattern());
    let patterns = || terms.iter().map(|term| &**term.pattern());
    let suits = |pattern: &Pattern| pattern.ranks_agree_with(first) && can_add(pattern);
    if !semiring.adds_ints() || terms.len() > MOST_TERMS || !patterns().all(suits) {
        return Ok(None);
    }
    let shared =
        |side: fn(&Pattern) -> &Keys| patterns().fold(side(first).clone(), |all, own| shared_keys(&all, side(own)));
    let (cuts, overflowed) = (Cuts::new(terms), AtomicBool::new(false));
    let keys = (shared(Pattern::rows), shared(Pattern::cols));
    let sum = assemble((semiring, None), keys, cuts.tasks(terms), Vec::new, |spare, task, piece| {
        let fits = add_into(terms, &|pattern| cuts.entries(task, pattern), spare, piece);
        overflowed.fetch_or(!fits, Ordering::Relaxed);
        if fits { Ok(()) } else { Err(Error::overflow()) }
    });
    if overflowed.into_inner() { Ok(None) } else { sum.map(Some) }
}
