//! y(i) = ⊕ over k of A(i, k) ⊗ x(k), a row at a time.
//! Rust gathers a batch of x's values, where the loads can overlap, and the compiled loop folds them.

use super::Term;
use super::reach::Allowed;
use crate::array::{Keys, Matrix, Pattern, Piece, assemble};
use crate::error::Result;
use crate::parallel::balanced_runs;
use crate::semiring::Basic;
use crate::simd;
use crate::value::{Column, Kind, Values};

/// Few enough entries that their gathered values stay in the nearest cache.
const BATCH: usize = 1024;

/// The vector's value, or zero, for each column of the matrix, and each entry's place among those.
fn spread<'a>(vector: &Matrix, matrix: &'a Pattern) -> Result<(Values, &'a [u32])> {
    let (from, to) = (vector.pattern().cols(), matrix.cols());
    let slots = (!matrix.is_narrow()).then(|| matrix.column_slots());
    let (places, width) = slots.map_or((matrix.col_ranks(), to.len()), |slots| (&slots.of_entry, slots.used.len()));
    crate::memory::claim(width, vector.semiring().value.size())?;
    // One more place takes the values that no column wants.
    let mut spread = vector.semiring().zeros(width + 1);
    let (ranks, agree) = (vector.pattern().col_ranks(), from.agrees_with(to));
    if agree && slots.is_none() && from.len() <= width {
        spread.scatter(ranks, vector.values());
    } else {
        let place = |&rank: &u32| {
            let rank = if agree { Some(rank) } else { to.find(from.key(rank)) };
            let place =
                rank.and_then(|rank| slots.map_or(Some(rank as usize), |slots| slots.used.binary_search(&rank).ok()));
            place.map_or(width, |place| place.min(width)) as u32
        };
        spread.scatter(&crate::parallel::map_items(ranks, place), vector.values());
    }
    Ok((spread, places))
}

/// Whether an absent entry may be read as zero, because each of these values times zero is zero.
fn zero_terms_vanish(term: Term<'_>, values: Column<'_>) -> bool {
    let values = if values.is_uniform() { values.get(0).repeated(1) } else { values };
    term.lawful
        && term.semiring.members.basic_mul.is_some()
        && simd::accelerated(|| match values.ty().kind() {
            Kind::Float => {
                values.as_plain::<f64>().is_some_and(|all| all.iter().fold(true, |finite, x| finite & x.is_finite()))
            }
            Kind::F32 => {
                values.as_plain::<f32>().is_some_and(|all| all.iter().fold(true, |finite, x| finite & x.is_finite()))
            }
            _ => term.semiring.members.basic_mul != Some(Basic::Plus),
        })
}

struct Scratch {
    x: Values,
    a: Values,
    keep: Vec<bool>,
    bounds: Vec<usize>,
}

pub fn multiply(matrix: &Matrix, vector: &Matrix, term: Term<'_>, allowed: &Allowed<'_>) -> Result<Matrix> {
    let pattern = &**matrix.pattern();
    let (spread, places) = spread(vector, pattern)?;
    let no_multiplying = term.is_one(matrix.uniform());
    let fold_rows = |slots: std::ops::Range<usize>, scratch: &mut Scratch, piece: &mut Piece| {
        let Scratch { x, a, keep, bounds } = scratch;
        let starts = &pattern.starts()[slots.start..=slots.end];
        let entries = starts[0]..starts[slots.len()];
        piece.col_ranks.extend_from_slice(&pattern.row_ranks()[slots.clone()]);
        piece.values.extend(term.semiring.zero().repeated(slots.len()));
        x.set_to_gathered(spread.column(), &places[entries.clone()]);
        if no_multiplying {
            return term.semiring.members.identity.fold(&[Some(x.column())], starts, &mut piece.values);
        }
        let values = matrix.values().slice(entries);
        if zero_terms_vanish(term, values) || !vector.semiring().zero_test().find_zeros(x.column(), keep) {
            return term.function.fold(&[Some(values), Some(x.column())], starts, &mut piece.values);
        }
        // An absent entry makes no term: ∞ × 0 is not 0, and `product` takes functions that have no laws.
        let mut kept = 0;
        bounds.clear();
        bounds.push(0);
        bounds.extend(starts.windows(2).map(|row| {
            kept += keep[row[0] - starts[0]..row[1] - starts[0]].iter().filter(|keep| **keep).count();
            kept
        }));
        x.retain(keep);
        a.clear();
        a.extend(values);
        a.retain(keep);
        term.function.fold(&[Some(a.column()), Some(x.column())], bounds, &mut piece.values)
    };
    let runs = pattern.slot_runs();
    let scratch = || Scratch {
        x: Values::new(vector.semiring().value),
        a: Values::new(matrix.semiring().value),
        keep: Vec::new(),
        bounds: Vec::new(),
    };
    let (keys, tasks) = ((Keys::UNIT, pattern.rows().clone()), (runs.len(), (1, pattern.row_ranks().len())));
    assemble((term.semiring, None), keys, tasks, scratch, |scratch, task, piece| {
        let mut slots = runs[task].clone();
        while !slots.is_empty() {
            let is_allowed = |slot: &usize| allowed.contains(pattern.row_ranks()[*slot]);
            let start = slots.clone().find(is_allowed).unwrap_or(slots.end);
            let end = if allowed.is_everything() { None } else { (start..slots.end).find(|slot| !is_allowed(slot)) };
            slots.start = end.unwrap_or(slots.end);
            for batch in balanced_runs(&pattern.starts()[start..=slots.start], BATCH) {
                fold_rows(start + batch.start..start + batch.end, scratch, piece)?;
            }
        }
        piece.end_row(0);
        piece.drop_zeros(term.semiring);
        Ok(())
    })
}
