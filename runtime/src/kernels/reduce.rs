//! The ⊕ of all entries, the row sums r(i) = ⊕ over j of A(i, j), and the column sums c(j) = ⊕ over i of A(i, j).
//!
//! Any monoid will do. Row and column sums take a matrix and give a vector.

use super::Finish;
use super::rebuild::revalue;
use crate::error::{Error, Result};
use crate::method::Method;
use crate::parallel::{block, block_count, map_tasks};
use crate::semiring::{Basic, Semiring};
use crate::simd::accelerated;
use crate::storage::{ColumnCounts, Dictionaries, Matrix, Pattern, Piece, gallop, radix};
use crate::value::{Kind, Owned, Value, Values};
use std::ops::Range;
use std::sync::Arc;

/// Column sums cut the entries into at most this many *slabs*, each summed by one task into values of its own.
const MOST_SLABS: usize = 16;
/// The sums of more columns than this outgrow the second-level cache several times over.
const MOST_CACHED_SUMS: usize = 1 << 19;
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

pub fn row_sums(matrix: &Matrix) -> Result<Matrix> {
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

/// Column sums of ints that mostly have one value, the usual one. A column's sum is its number of entries times that
/// value, plus the differences of its other values from it. So only ranks need sorting, and the pattern remembers
/// the counts. `None` if the values do not suit, or if a sum is zero.
fn col_sums_by_counting(matrix: &Matrix) -> Result<Option<Matrix>> {
    let semiring = matrix.semiring();
    let pattern = matrix.pattern();
    let values = matrix.values();
    if !semiring.adds_ints() || matrix.is_empty() || i32::try_from(matrix.nnz()).is_err() {
        return Ok(None);
    }
    // The usual value is taken to be the median of nine.
    let mut sample: [i64; 9] = std::array::from_fn(|at| values.get(at * values.len() / 9).int());
    // Nothing can overflow while the number of entries, the usual value and each difference all fit in 32 bits.
    let Ok(usual) = i32::try_from(*sample.select_nth_unstable(4).1).map(i64::from) else { return Ok(None) };
    crate::memory::claim(matrix.nnz(), 2 * size_of::<u64>())?;
    let differences = || differences_by_column(pattern.col_ranks(), values.as_plain().unwrap_or_default(), usual);
    let (ColumnCounts { used, counts }, differences) = rayon::join(|| pattern.column_counts(), differences);
    let Some(differences) = differences? else { return Ok(None) };
    let mut sums = Values::new(semiring.value);
    accelerated(|| sums.extend_plain(counts.iter().map(|&count| i64::from(count) * usual)));
    let totals = sums.as_plain_mut::<i64>().expect("ints");
    let mut slot = 0;
    for column in differences.chunk_by(|a, b| a >> 32 == b >> 32) {
        slot += gallop(&used.col_ranks()[slot..], (column[0] >> 32) as u32);
        totals[slot] += column.iter().map(|&item| i64::from(item as i32)).sum::<i64>();
        if totals[slot] == 0 {
            return Ok(None);
        }
    }
    Ok(Some(Matrix::new(semiring, used.clone(), sums)))
}

/// `column << 32 | value - usual` for the values that are not the usual one, sorted. `None` if one does not fit.
fn differences_by_column(cols: &[u32], values: &[i64], usual: i64) -> Result<Option<Vec<u64>>> {
    let of_block = |(): &mut (), number| {
        let cols = &cols[block(number, values.len())];
        let values = &values[block(number, values.len())];
        let mut items = Vec::new();
        let mut fit = true;
        for (cols, values) in cols.chunks(64).zip(values.chunks(64)) {
            let mut unusual = unequal_bits(values, usual);
            while unusual != 0 {
                let at = unusual.trailing_zeros() as usize;
                let difference = i32::try_from(values[at].saturating_sub(usual));
                fit &= difference.is_ok();
                items.push(u64::from(cols[at]) << 32 | u64::from(difference.unwrap_or(0) as u32));
                unusual &= unusual - 1;
            }
        }
        Ok(fit.then_some(items))
    };
    let blocks: Option<Vec<_>> = map_tasks(block_count(values.len()), || (), of_block)?.into_iter().collect();
    let mut items = blocks.map(|blocks| blocks.concat());
    items.iter_mut().for_each(|items| radix::sort(items, 0));
    Ok(items)
}

/// A bit for each of at most 64 values, set unless it is the usual one.
fn unequal_bits(values: &[i64], usual: i64) -> u64 {
    accelerated(|| values.iter().enumerate().fold(0, |bits, (at, &value)| bits | u64::from(value != usual) << at))
}

pub fn col_sums(matrix: &Matrix) -> Result<Matrix> {
    if matrix.is_symmetric() {
        Method::ColSumsAsRowSums.note();
        return row_sums(matrix);
    }
    let semiring = matrix.semiring();
    let pattern = &**matrix.pattern();
    let slabs_for =
        |width: usize| (pattern.len() / (SLAB_ENTRIES_FOR_EACH_COLUMN * width + SMALLEST_SLAB)).clamp(1, MOST_SLABS);
    // One thread would then wait for memory at every entry.
    let is_one_large_slab = pattern.cols().len() > MOST_CACHED_SUMS && slabs_for(pattern.cols().len()) == 1;
    if (!pattern.is_narrow() || is_one_large_slab)
        && let Some(sums) = col_sums_by_counting(matrix)?
    {
        Method::ColSumsByCounting.note();
        return Ok(sums);
    }
    let slots = (!pattern.is_narrow()).then(|| pattern.column_slots());
    let method = if slots.is_some() { Method::ColSumsBySlot } else { Method::ColSumsByRank };
    method.note();
    let (targets, width) = match slots {
        Some(slots) => (&slots.of_entry[..], slots.used.len()),
        None => (pattern.col_ranks(), pattern.cols().len()),
    };
    let slabs = slabs_for(width);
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
