//! y(i) = ⊕ over k of A(i, k) ⊗ x(k), for each row i that a mask allows. The function must not read keys.
//!
//! x is first *spread* into an array with a place for each column of A. Rust then gathers a batch of its values, where
//! the loads can overlap, and the compiled loop folds them.

use super::reach::Allowed;
use super::{Multiplier, zero_terms_vanish};
use crate::error::Result;
use crate::method::Method;
use crate::parallel::{balanced_runs, map_items};
use crate::semiring::Basic;
use crate::simd::row_dots;
use crate::storage::{Dictionaries, Matrix, Pattern, Piece, Tasks, assemble};
use crate::value::{Column, Type, Values};
use std::ops::Range;

/// Few enough entries that their gathered values stay in the nearest cache.
const BATCH: usize = 1024;
/// The entries in a task. Its piece has only a sum for each row, so it can be many batches long.
const TASK_ENTRIES: usize = 64 * BATCH;

/// The vector's value, or zero, for each column of the matrix, and each entry's place among those.
/// `reads_all` says that every entry of the matrix will be read.
fn spread<'a>(vector: &Matrix, matrix: &'a Pattern, reads_all: bool) -> Result<(Values, &'a [u32])> {
    let from = vector.pattern().cols();
    let to = matrix.cols();
    let slots = (!matrix.is_narrow()).then(|| matrix.column_slots());
    let popular = (reads_all && slots.is_none()).then(|| matrix.popular_first()).flatten();
    let (method, places, width) = match (slots, popular) {
        (Some(slots), _) => (Method::PullBySlot, &slots.of_entry[..], slots.used.len()),
        (_, Some(popular)) => (Method::PullByPopularColumns, &popular.of_entry[..], to.len()),
        _ => (Method::PullByRank, matrix.col_ranks(), to.len()),
    };
    method.note();
    crate::memory::claim(width, vector.semiring().value.size())?;
    // One more place takes the values that no column wants.
    let mut spread = vector.semiring().zeros(width + 1);
    let ranks = vector.pattern().col_ranks();
    let agree = from.agrees_with(to);
    let place = |&rank: &u32| {
        let rank = if agree { Some(rank).filter(|&rank| (rank as usize) < to.len()) } else { to.find(from.key(rank)) };
        let place = rank.and_then(|rank| match (slots, popular) {
            (Some(slots), _) => slots.used.binary_search(&rank).ok().map(|place| place as u32),
            (_, Some(popular)) => Some(popular.of_rank[rank as usize]),
            _ => Some(rank),
        });
        place.unwrap_or(width as u32)
    };
    spread.scatter(&map_items(ranks, place), vector.values());
    Ok((spread, places))
}

/// Sums rows on one thread.
struct RowFolder<'a> {
    multiplier: Multiplier<'a>,
    vector: &'a Matrix,
    spread: Column<'a>,
    /// Whether every value of the matrix is `one`, so that a term is just the vector's value.
    no_multiplying: bool,
    /// The vector's value for each entry of the batch.
    x: Values,
    // The rest is for a batch in which some entries make no term: the matrix's values at the others, which entries
    // those are, and where each row's start.
    a: Values,
    keep: Vec<bool>,
    bounds: Vec<usize>,
}

/// The operands of [`row_dots`].
struct Floats<'x, 'm> {
    spread: &'x [f64],
    /// The matrix's values, unless they are all 1.
    weights: Option<&'m [f64]>,
}

impl RowFolder<'_> {
    /// Appends the sum of each run of entries between two `starts`, given the entries' places and values.
    fn fold(&mut self, starts: &[usize], places: &[u32], values: Column<'_>, sums: &mut Values) -> Result<()> {
        let RowFolder { multiplier, x, a, keep, bounds, .. } = self;
        sums.extend(multiplier.semiring.zero().repeated(starts.len() - 1));
        x.set_to_gathered(self.spread, places, values);
        // The next batch's places arrive while this one is folded.
        crate::simd::prefetch_following(places);
        if self.no_multiplying {
            Method::FoldWithoutMultiplying.note();
            return multiplier.semiring.members.identity.fold(&[Some(x.column())], starts, sums);
        }
        if zero_terms_vanish(*multiplier, values) || !self.vector.semiring().zero_test().find_zeros(x.column(), keep) {
            Method::FoldAllTerms.note();
            return multiplier.function.fold(&[Some(values), Some(x.column())], starts, sums);
        }
        Method::FoldPresentTerms.note();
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
        multiplier.function.fold(&[Some(a.column()), Some(x.column())], bounds, sums)
    }

    /// `None` unless ⊕ and ⊗ are the ordinary arithmetic of floats.
    fn as_arithmetic<'m>(&self, matrix: &'m Matrix) -> Option<Floats<'_, 'm>> {
        let members = &self.multiplier.semiring.members;
        let is_plus_times = members.basic_add == Some(Basic::Plus) && members.basic_mul == Some(Basic::Times);
        if !(self.multiplier.is_own_mul && is_plus_times && self.spread.ty() == Type::float()) {
            return None;
        }
        let spread = self.spread.as_plain()?;
        let weights = if self.no_multiplying { None } else { Some(matrix.values().as_plain()?) };
        Some(Floats { spread, weights })
    }

    fn all_rows(&mut self, matrix: &Matrix, places: &[u32], slots: Range<usize>, piece: &mut Piece) -> Result<()> {
        piece.col_ranks.extend_from_slice(&matrix.pattern().row_ranks()[slots.clone()]);
        let mut rest = &matrix.pattern().starts()[slots.start..=slots.end];
        if let Some(Floats { spread, weights }) = self.as_arithmetic(matrix) {
            piece.values.extend(self.multiplier.semiring.zero().repeated(slots.len()));
            row_dots(spread, places, weights, rest, piece.values.as_plain_mut().expect("floats"));
            return Ok(());
        }
        while rest.len() > 1 {
            let rows = rest.iter().position(|&start| start >= rest[0] + BATCH).unwrap_or(rest.len() - 1);
            let entries = rest[0]..rest[rows];
            self.fold(&rest[..=rows], &places[entries.clone()], matrix.values().slice(entries), &mut piece.values)?;
            rest = &rest[rows..];
        }
        Ok(())
    }

    /// Copies the chosen rows together first, so that batches stay long.
    fn some_rows(&mut self, matrix: &Matrix, places: &[u32], slots: &[usize], piece: &mut Piece) -> Result<()> {
        let pattern = matrix.pattern();
        let mut entries = Vec::new();
        let mut starts = vec![0];
        for &slot in slots {
            piece.col_ranks.push(pattern.row_ranks()[slot]);
            entries.extend(pattern.span(slot));
            starts.push(entries.len());
        }
        let places: Vec<u32> = entries.iter().map(|&entry| places[entry]).collect();
        let mut values = Values::new(self.a.ty());
        values.gather(matrix.values(), &entries, |entry| entry, None);
        self.fold(&starts, &places, values.column(), &mut piece.values)
    }
}

pub fn multiply(matrix: &Matrix, vector: &Matrix, multiplier: Multiplier<'_>, allowed: &Allowed<'_>) -> Result<Matrix> {
    let pattern = &**matrix.pattern();
    let (spread, places) = spread(vector, pattern, allowed.is_everything())?;
    let folder = || RowFolder {
        multiplier,
        vector,
        spread: spread.column(),
        no_multiplying: multiplier.is_one(matrix.uniform()),
        x: Values::new(vector.semiring().value),
        a: Values::new(matrix.semiring().value),
        keep: Vec::new(),
        bounds: Vec::new(),
    };
    let runs = balanced_runs(pattern.starts(), TASK_ENTRIES);
    let keys = Dictionaries::of_vector(pattern.rows().clone());
    let tasks = Tasks { count: runs.len(), expected_rows: 1, expected_entries: pattern.row_ranks().len() };
    assemble(multiplier.semiring, None, keys, tasks, folder, |folder, task, piece| {
        if allowed.is_everything() {
            Method::PullAllRows.note();
            folder.all_rows(matrix, places, runs[task].clone(), piece)?;
        } else {
            Method::PullAllowedRows.note();
            let slots: Vec<usize> =
                runs[task].clone().filter(|&slot| allowed.contains(pattern.row_ranks()[slot])).collect();
            folder.some_rows(matrix, places, &slots, piece)?;
        }
        piece.end_row(0);
        piece.drop_zeros(multiplier.semiring);
        Ok(())
    })
}
