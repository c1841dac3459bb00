//! y(i) = ⊕ over k of A(i, k) ⊗ x(k), for each row i that a mask allows. The function must not read keys.
//!
//! x is first *spread* into an array with a place for each column of A. Rust then gathers a batch of its values, where
//! the loads can overlap, and the compiled loop folds them.

use super::reach::Allowed;
use super::{Multiplier, copies, zero_terms_vanish};
use crate::error::Result;
use crate::kernels::lookup;
use crate::kernels::rebuild::revalue;
use crate::method::Method;
use crate::parallel::{balanced_runs, map_items};
use crate::semiring::Basic;
use crate::simd::RowDots;
use crate::storage::{ColumnSlots, Dictionaries, Keys, Matrix, Pattern, Tasks, assemble};
use crate::value::{Column, Type, Values};
use std::ops::Range;

/// Few enough entries that their gathered values stay in the nearest cache.
const BATCH: usize = 1024;
/// The entries in a task. Its piece has only a sum for each row, so it can be many batches long.
const TASK_ENTRIES: usize = 64 * BATCH;

/// Where each column of the matrix has its place in the spread vector.
#[derive(Clone, Copy)]
enum Numbering<'a> {
    ByRank,
    /// Only the columns that a wide matrix uses have places.
    BySlot(&'a ColumnSlots),
    PopularFirst(&'a [u32]),
}

impl<'a> Numbering<'a> {
    fn of(matrix: &'a Pattern, is_gathered_often: bool) -> Numbering<'a> {
        let (method, numbering) = match is_gathered_often.then(|| matrix.popular_first()).flatten() {
            Some(numbers) => (Method::PullByPopularColumns, Numbering::PopularFirst(numbers)),
            None if matrix.is_narrow() => (Method::PullByRank, Numbering::ByRank),
            None => (Method::PullBySlot, Numbering::BySlot(matrix.column_slots())),
        };
        method.note();
        numbering
    }

    /// The place of each entry's column.
    fn places(self, matrix: &'a Pattern) -> &'a [u32] {
        match self {
            Numbering::ByRank => matrix.col_ranks(),
            Numbering::BySlot(slots) => &slots.of_entry,
            Numbering::PopularFirst(_) => matrix.renumbered(),
        }
    }

    /// The vector's value, or zero, at each place. `keys` is the dictionary of the matrix's columns.
    fn spread(self, vector: &Matrix, keys: &Keys) -> Result<Values> {
        let width = if let Numbering::BySlot(slots) = self { slots.used.len() } else { keys.len() };
        crate::memory::claim(width, vector.semiring().value.size())?;
        if let Numbering::ByRank = self {
            return Ok(lookup::spread(vector, keys));
        }
        let own = vector.pattern().cols();
        let agree = own.agrees_with(keys);
        let place = |rank: u32| {
            let rank = if agree { rank } else { keys.find(own.key(rank))? };
            match self {
                Numbering::ByRank => Some(rank),
                Numbering::BySlot(slots) => Some(slots.used.binary_search(&rank).ok()? as u32),
                Numbering::PopularFirst(numbers) => numbers.get(rank as usize).copied(),
            }
        };
        // One more place takes the values that no column wants.
        let mut spread = vector.semiring().zeros(width + 1);
        let places = map_items(vector.pattern().col_ranks(), |&rank| place(rank).unwrap_or(width as u32));
        spread.scatter(&places, vector.values());
        Ok(spread)
    }
}

/// Sums rows on one thread, by compiled loops.
struct RowFolder<'a> {
    multiplier: Multiplier<'a>,
    matrix: &'a Matrix,
    vector: &'a Matrix,
    spread: Column<'a>,
    /// Each entry's place in `spread`.
    places: &'a [u32],
    /// The vector's value for each entry of the batch.
    x: Values,
    // The rest is for a batch in which some entries make no term: the matrix's values at the others, which entries
    // those are, and where each row's start.
    a: Values,
    keep: Vec<bool>,
    bounds: Vec<usize>,
}

impl RowFolder<'_> {
    /// Appends the sum of each run of entries between two `starts`, given the entries' places and values.
    fn fold(&mut self, starts: &[usize], places: &[u32], values: Column<'_>, sums: &mut Values) -> Result<()> {
        let RowFolder { multiplier, x, a, keep, bounds, .. } = self;
        sums.extend(multiplier.semiring.zero().repeated(starts.len() - 1));
        x.set_to_gathered(self.spread, places, values);
        // The next batch's places arrive while this one is folded.
        crate::simd::prefetch_following(places);
        if multiplier.is_one(self.matrix.uniform()) {
            Method::FoldWithoutMultiplying.note();
            return multiplier.semiring.members.identity.fold(&[Some(x.column())], starts, sums);
        }
        if zero_terms_vanish(*multiplier, values) || !self.vector.semiring().zero_test().find_zeros(x.column(), keep) {
            Method::FoldAllTerms.note();
            return multiplier.fold(values, x.column(), starts, sums);
        }
        Method::FoldPresentTerms.note();
        // An absent entry makes no term: ∞ × 0 is not 0, and `product` takes functions that have no laws.
        let counts = crate::simd::RunningCounts::new(keep);
        bounds.clear();
        bounds.extend(starts.iter().map(|start| counts.before(start - starts[0])));
        x.retain(keep);
        if values.is_uniform() {
            return multiplier.fold(values, x.column(), bounds, sums);
        }
        a.clear();
        a.extend(values);
        a.retain(keep);
        multiplier.fold(a.column(), x.column(), bounds, sums)
    }

    fn all_rows(&mut self, slots: Range<usize>, sums: &mut Values) -> Result<()> {
        let RowFolder { matrix, places, .. } = *self;
        let mut rest = &matrix.pattern().starts()[slots.start..=slots.end];
        while rest.len() > 1 {
            let rows = rest.iter().position(|&start| start >= rest[0] + BATCH).unwrap_or(rest.len() - 1);
            let entries = rest[0]..rest[rows];
            self.fold(&rest[..=rows], &places[entries.clone()], matrix.values().slice(entries), sums)?;
            rest = &rest[rows..];
        }
        Ok(())
    }

    /// Copies the chosen rows together first, so that batches stay long.
    fn some_rows(&mut self, slots: &[usize], sums: &mut Values) -> Result<()> {
        let matrix = self.matrix;
        let mut places = Vec::new();
        let mut values = Values::new(self.a.ty());
        let mut starts = vec![0];
        for (number, span) in slots.iter().map(|&slot| matrix.pattern().span(slot)).enumerate() {
            places.extend_from_slice(&self.places[span.clone()]);
            starts.push(places.len());
            if matrix.uniform().is_none() {
                values.extend(matrix.values().slice(span));
            }
            if places.len() >= BATCH || number + 1 == slots.len() {
                let column = matrix.uniform().map_or(values.column(), |value| value.repeated(places.len()));
                self.fold(&starts, &places, column, sums)?;
                places.clear();
                values.clear();
                starts.truncate(1);
            }
        }
        Ok(())
    }
}

/// The matrix's side of [`RowDots`], if ⊕ and ⊗ are the ordinary arithmetic of floats: its values, unless all are 1.
fn weights<'a>(matrix: &'a Matrix, multiplier: Multiplier<'_>) -> Option<Option<&'a [f64]>> {
    let members = &multiplier.semiring.members;
    let is_plus_times = members.basic_add == Some(Basic::Plus) && members.basic_mul == Some(Basic::Times);
    if !(multiplier.is_own_mul && is_plus_times && multiplier.semiring.value == Type::float()) {
        return None;
    }
    if multiplier.is_one(matrix.uniform()) { Some(None) } else { matrix.values().as_plain().map(Some) }
}

pub fn multiply(matrix: &Matrix, vector: &Matrix, multiplier: Multiplier<'_>, allowed: &Allowed<'_>) -> Result<Matrix> {
    if let Some(done) = allowed.is_everything().then(|| copies::pull_by_diagonals(matrix, vector, multiplier)).flatten()
    {
        return done;
    }
    let pattern = &**matrix.pattern();
    let semiring = multiplier.semiring;
    let weights = weights(matrix, multiplier);
    let is_gathered_often = allowed.is_everything() && pattern.is_narrow() && pattern.is_gathered_often();
    let numbering = Numbering::of(pattern, is_gathered_often);
    let interleaved = (is_gathered_often && matches!(weights, Some(None))).then(|| pattern.interleaved());
    let places = if interleaved.is_some() { &[] } else { numbering.places(pattern) };
    let reads_by_rank = weights.is_some() && interleaved.is_none() && matches!(numbering, Numbering::ByRank);
    let stored = copies::as_stored(vector, matrix).filter(|_| reads_by_rank);
    let spread = match stored {
        Some(_) => {
            Method::PullWithoutSpreading.note();
            Values::new(Type::float())
        }
        None => numbering.spread(vector, pattern.cols())?,
    };
    let dots = weights.map(|weights| {
        let (x, first) = stored.unwrap_or_else(|| (spread.column().as_plain().expect("floats"), 0));
        RowDots { x, first, places, weights, starts: pattern.starts() }
    });
    let folder = || RowFolder {
        multiplier,
        matrix,
        vector,
        spread: spread.column(),
        places,
        x: Values::new(vector.semiring().value),
        a: Values::new(matrix.semiring().value),
        keep: Vec::new(),
        bounds: Vec::new(),
    };
    let runs = interleaved.map_or_else(|| balanced_runs(pattern.starts(), TASK_ENTRIES), |own| own.runs.clone());
    if allowed.is_everything() {
        Method::PullAllRows.note();
        return revalue(pattern.rows_as_vector(), semiring, &runs, folder, |folder, slots, sums| match &dots {
            Some(dots) => {
                sums.extend(semiring.zero().repeated(slots.len()));
                let sums = sums.as_plain_mut().expect("floats");
                match interleaved {
                    Some(interleaved) => interleaved.sum(&slots, dots.x, sums),
                    None => dots.of_rows(slots, sums),
                }
                Ok(())
            }
            None => folder.all_rows(slots, sums),
        });
    }
    Method::PullAllowedRows.note();
    let keys = Dictionaries::of_vector(pattern.rows().clone());
    let tasks = Tasks { count: runs.len(), expected_rows: 1, expected_entries: pattern.row_ranks().len() };
    assemble(
        semiring,
        None,
        keys,
        tasks,
        || (folder(), Vec::new()),
        |(folder, slots), task, piece| {
            allowed.list_slots(pattern, runs[task].clone(), slots);
            piece.col_ranks.extend(slots.iter().map(|&slot| pattern.row_ranks()[slot]));
            match &dots {
                Some(dots) => {
                    piece.values.extend(semiring.zero().repeated(slots.len()));
                    dots.of_listed_rows(slots, piece.values.as_plain_mut().expect("floats"))
                }
                None => folder.some_rows(slots, &mut piece.values)?,
            }
            piece.end_row(0);
            piece.drop_zeros(semiring);
            Ok(())
        },
    )
}
