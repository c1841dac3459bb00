//! y(i) = ⊕ over k of A(i, k) ⊗ x(k), a row at a time.
//! Rust gathers a batch of x's values, where the loads can overlap, and the compiled loop folds them.

use super::reach::Allowed;
use super::{Term, zero_terms_vanish};
use crate::array::{Keys, Matrix, Pattern, Piece, assemble};
use crate::error::Result;
use crate::parallel::map_items;
use crate::semiring::Basic;
use crate::simd::row_dots;
use crate::value::{Column, Type, Values};
use std::ops::Range;

/// Few enough entries that their gathered values stay in the nearest cache.
const BATCH: usize = 1024;

/// The vector's value, or zero, for each column of the matrix, and each entry's place among those.
fn spread<'a>(vector: &Matrix, matrix: &'a Pattern, reads_all: bool) -> Result<(Values, &'a [u32])> {
    let (from, to) = (vector.pattern().cols(), matrix.cols());
    let slots = (!matrix.is_narrow()).then(|| matrix.column_slots());
    let popular = (reads_all && slots.is_none()).then(|| matrix.popular_first()).flatten();
    let (places, width) = match (slots, popular) {
        (Some(slots), _) => (&slots.of_entry[..], slots.used.len()),
        (_, Some(popular)) => (&popular.of_entry[..], to.len()),
        _ => (matrix.col_ranks(), to.len()),
    };
    crate::memory::claim(width, vector.semiring().value.size())?;
    // One more place takes the values that no column wants.
    let mut spread = vector.semiring().zeros(width + 1);
    let (ranks, agree) = (vector.pattern().col_ranks(), from.agrees_with(to));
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

struct Folder<'a> {
    term: Term<'a>,
    vector: &'a Matrix,
    spread: Column<'a>,
    no_multiplying: bool,
    x: Values,
    a: Values,
    keep: Vec<bool>,
    bounds: Vec<usize>,
}

impl Folder<'_> {
    /// Appends the sum of each run of entries between two `starts`, given the entries' places and values.
    fn fold(&mut self, starts: &[usize], places: &[u32], values: Column<'_>, sums: &mut Values) -> Result<()> {
        let Folder { term, x, a, keep, bounds, .. } = self;
        sums.extend(term.semiring.zero().repeated(starts.len() - 1));
        x.set_to_gathered(self.spread, places, values);
        // The next batch's places arrive while this one is folded.
        crate::simd::prefetch_following(places);
        if self.no_multiplying {
            return term.semiring.members.identity.fold(&[Some(x.column())], starts, sums);
        }
        if zero_terms_vanish(*term, values) || !self.vector.semiring().zero_test().find_zeros(x.column(), keep) {
            return term.function.fold(&[Some(values), Some(x.column())], starts, sums);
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
        term.function.fold(&[Some(a.column()), Some(x.column())], bounds, sums)
    }

    /// The spread vector, and the matrix's values unless they are all one, if this is ordinary float arithmetic.
    fn as_arithmetic<'m>(&self, matrix: &'m Matrix) -> Option<(&[f64], Option<&'m [f64]>)> {
        let (members, is_float) = (&self.term.semiring.members, self.spread.ty() == Type::float());
        (self.term.lawful
            && is_float
            && (members.basic_add, members.basic_mul) == (Some(Basic::Plus), Some(Basic::Times)))
            .then_some(())?;
        Some((self.spread.as_plain()?, if self.no_multiplying { None } else { Some(matrix.values().as_plain()?) }))
    }

    fn all_rows(&mut self, matrix: &Matrix, places: &[u32], slots: Range<usize>, piece: &mut Piece) -> Result<()> {
        piece.col_ranks.extend_from_slice(&matrix.pattern().row_ranks()[slots.clone()]);
        let mut rest = &matrix.pattern().starts()[slots.start..=slots.end];
        if let Some((x, weights)) = self.as_arithmetic(matrix) {
            piece.values.extend(self.term.semiring.zero().repeated(slots.len()));
            row_dots(x, (places, weights), rest, piece.values.as_plain_mut().expect("floats"));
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
        let (pattern, mut entries, mut starts) = (matrix.pattern(), Vec::new(), vec![0]);
        for &slot in slots {
            piece.col_ranks.push(pattern.row_ranks()[slot]);
            entries.extend(pattern.span(slot));
            starts.push(entries.len());
        }
        let (places, mut values): (Vec<u32>, _) =
            (entries.iter().map(|&entry| places[entry]).collect(), Values::new(self.a.ty()));
        values.gather(matrix.values(), &entries, |entry| entry, None);
        self.fold(&starts, &places, values.column(), &mut piece.values)
    }
}

pub fn multiply(matrix: &Matrix, vector: &Matrix, term: Term<'_>, allowed: &Allowed<'_>) -> Result<Matrix> {
    let pattern = &**matrix.pattern();
    let (spread, places) = spread(vector, pattern, allowed.is_everything())?;
    let folder = || Folder {
        term,
        vector,
        spread: spread.column(),
        no_multiplying: term.is_one(matrix.uniform()),
        x: Values::new(vector.semiring().value),
        a: Values::new(matrix.semiring().value),
        keep: Vec::new(),
        bounds: Vec::new(),
    };
    let runs = crate::parallel::balanced_runs(pattern.starts(), 64 * BATCH);
    let (keys, tasks) = ((Keys::UNIT, pattern.rows().clone()), (runs.len(), (1, pattern.row_ranks().len())));
    assemble((term.semiring, None), keys, tasks, folder, |folder, task, piece| {
        if allowed.is_everything() {
            folder.all_rows(matrix, places, runs[task].clone(), piece)?;
        } else {
            let slots: Vec<usize> =
                runs[task].clone().filter(|&slot| allowed.contains(pattern.row_ranks()[slot])).collect();
            folder.some_rows(matrix, places, &slots, piece)?;
        }
        piece.end_row(0);
        piece.drop_zeros(term.semiring);
        Ok(())
    })
}
