//! The ⊕ of all entries, the row sums r(i) = ⊕ over j of A(i, j), and the column sums c(j) = ⊕ over i of A(i, j).
//!
//! Any monoid will do. Row and column sums take a matrix and give a vector.

use super::rebuild::revalue;
use super::{Finish, int_col_sums};
use crate::error::{Error, Result};
use crate::method::Method;
use crate::parallel::{block, block_count, map_tasks};
use crate::semiring::{Basic, Semiring};
use crate::storage::{Dictionaries, Matrix, Pattern, Piece};
use crate::value::{Kind, Owned, Value, Values};
use std::ops::Range;
use std::sync::Arc;

/// Column sums cut the entries into at most this many *slabs*, each summed by one task into values of its own.
const MOST_SLABS: usize = 16;
/// The sums of more columns than this outgrow the nearest caches.
const MOST_CACHED_SUMS: usize = 1 << 15;
/// Adding to the sums of more columns than this waits for memory at every entry.
const FEWEST_SORTED_COLUMNS: usize = 1 << 19;
// A slab has at least `SMALLEST_SLAB + SLAB_ENTRIES_FOR_EACH_COLUMN × width` entries. More slabs could use more
// threads, but each has a value for every column, to be cleared first and added to the others afterwards.
const SMALLEST_SLAB: usize = 1 << 16;
const SLAB_ENTRIES_FOR_EACH_COLUMN: usize = 4;

pub fn sum(matrix: &Matrix) -> Result<Owned> {
    let semiring = matrix.semiring();
    if let Some(value) = matrix.uniform() {
        Method::SumByDoubling.note();
        return semiring.repeated_total(value, matrix.nnz());
    }
    Method::SumInBlocks.note();
    let total = |(): &mut (), task| semiring.total(matrix.values().slice(block(task, matrix.nnz())));
    Finish::Sum.combine(semiring, map_tasks(block_count(matrix.nnz()), || (), total)?)
}

/// Appends `count × value` for each count if ⊕ is the addition of numbers, and says whether it did.
fn multiples(
    semiring: &Semiring,
    value: Value<'_>,
    counts: impl ExactSizeIterator<Item = usize> + Clone,
    out: &mut Values,
) -> Result<bool> {
    match (semiring.members.basic_add, value.ty().kind()) {
        (Some(Basic::Plus), Kind::Float) => out.extend_plain(counts.map(|count| count as f64 * value.float())),
        (Some(Basic::Plus), Kind::Int) => {
            let value = value.int();
            value.checked_mul(counts.clone().max().unwrap_or(0) as i64).ok_or_else(Error::overflow)?;
            out.extend_plain(counts.map(|count| count as i64 * value));
        }
        _ => return Ok(false),
    }
    Method::RowSumsByMultiplying.note();
    Ok(true)
}

/// Finds the row sums and the column sums in one pass, if that is quicker. The matrix keeps each until it is asked for.
pub(crate) fn prepare_both_sums(matrix: &Matrix) -> Result<()> {
    if matrix.uniform().is_none() && !matrix.is_symmetric() && !is_thin(matrix.pattern()) && suits_words(matrix) {
        Method::SumRowsAndColsTogether.note();
        matrix.keep_sums(int_col_sums::with_row_sums(matrix)?);
    }
    Ok(())
}

/// With few entries for each column, sorting them keeps all the threads busy where adding them would keep one.
fn is_thin(pattern: &Pattern) -> bool {
    pattern.cols().len() > FEWEST_SORTED_COLUMNS.max(pattern.len() / SLAB_ENTRIES_FOR_EACH_COLUMN)
}

fn suits_words(matrix: &Matrix) -> bool {
    let pattern = matrix.pattern();
    pattern.cols().len() > MOST_CACHED_SUMS && pattern.is_narrow() && matrix.semiring().adds_ints()
}

pub fn row_sums(matrix: &Matrix) -> Result<Matrix> {
    if let Some(sums) = matrix.take_sums(0) {
        return Ok(sums);
    }
    let semiring = matrix.semiring();
    let pattern = matrix.pattern();
    if let Some(value) = matrix.uniform().filter(|&value| semiring.absorbs_itself(value)) {
        Method::RowSumsUniform.note();
        return Ok(Matrix::filled(semiring, pattern.rows_as_vector().clone(), value));
    }
    let sum_rows = |(): &mut (), slots: Range<usize>, sums: &mut Values| {
        let bounds = &pattern.starts()[slots.start..=slots.end];
        let lengths = bounds.windows(2).map(|row| row[1] - row[0]);
        if let Some(value) = matrix.uniform()
            && multiples(semiring, value, lengths, sums)?
        {
            return Ok(());
        }
        Method::RowSumsByFolding.note();
        sums.extend(semiring.zero().repeated(slots.len()));
        semiring.members.identity.fold(&[Some(matrix.values().slice(bounds[0]..bounds[slots.len()]))], bounds, sums)
    };
    revalue(pattern.rows_as_vector(), semiring, &pattern.slot_runs(), || (), sum_rows)
}

/// The row sums of values that `make` appends for some of a pattern's entries at a time. They may be zero.
pub(super) fn sum_made_rows<S>(
    pattern: &Pattern,
    semiring: &Arc<Semiring>,
    state: impl Fn() -> S + Sync,
    make: impl Fn(&mut S, Range<usize>, &mut Values) -> Result<()> + Sync,
) -> Result<Matrix> {
    Method::RowSumsOfUnstored.note();
    let state = || (state(), Values::new(semiring.value));
    revalue(pattern.rows_as_vector(), semiring, &pattern.slot_runs(), state, |(state, values), slots, sums| {
        let bounds = &pattern.starts()[slots.start..=slots.end];
        values.clear();
        make(state, bounds[0]..bounds[slots.len()], values)?;
        sums.extend(semiring.zero().repeated(slots.len()));
        semiring.members.identity.fold(&[Some(values.column())], bounds, sums)
    })
}

pub fn col_sums(matrix: &Matrix) -> Result<Matrix> {
    if let Some(sums) = matrix.take_sums(1) {
        return Ok(sums);
    }
    if matrix.is_symmetric() {
        Method::ColSumsAsRowSums.note();
        return row_sums(matrix);
    }
    let semiring = matrix.semiring();
    let pattern = &**matrix.pattern();
    let has_counts = matrix.uniform().is_some() && pattern.has_column_counts();
    if (!pattern.is_narrow() || is_thin(pattern) || has_counts)
        && let Some(sums) = int_col_sums::by_counting(matrix)?
    {
        Method::ColSumsByCounting.note();
        return Ok(sums);
    }
    if suits_words(matrix)
        && let Some(sums) = int_col_sums::in_words(matrix)?
    {
        return Ok(sums);
    }
    let slots = (!pattern.is_narrow()).then(|| pattern.column_slots());
    let method = if slots.is_some() { Method::ColSumsBySlot } else { Method::ColSumsByRank };
    method.note();
    let (targets, width) = match slots {
        Some(slots) => (&slots.of_entry[..], slots.used.len()),
        None => (pattern.col_ranks(), pattern.cols().len()),
    };
    let slabs = (targets.len() / (SLAB_ENTRIES_FOR_EACH_COLUMN * width + SMALLEST_SLAB)).clamp(1, MOST_SLABS);
    crate::memory::claim(slabs * width, semiring.value.size())?;
    let mut sums = map_tasks(
        slabs,
        || (),
        |(), slab| {
            let entries = targets.len() * slab / slabs..targets.len() * (slab + 1) / slabs;
            let mut sums = semiring.zeros(width);
            let values = matrix.values().slice(entries.clone());
            semiring.members.identity.accumulate(&[Some(values)], &targets[entries], &mut sums)?;
            Ok(sums)
        },
    )?
    .into_iter();
    let mut piece = Piece::new(semiring.value);
    piece.values = sums.next().expect("at least one slab");
    for slab in sums {
        Method::ColSumsInSlabs.note();
        let mut total = Values::new(semiring.value);
        semiring.members.add.store(&[Some(piece.values.column()), Some(slab.column())], width, &mut total)?;
        piece.values = total;
    }
    piece.col_ranks = slots.map_or_else(|| (0..width).map(|rank| rank as u32).collect(), |slots| slots.used.clone());
    piece.end_row(0);
    piece.drop_zeros(semiring);
    Ok(piece.into_matrix(semiring, Dictionaries::of_vector(pattern.cols().clone()), None))
}
