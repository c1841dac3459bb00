//! Sums of everything, of rows and of columns.

use super::Finish;
use crate::array::{Keys, Matrix, Pattern, Piece, assemble};
use crate::error::{Error, Result};
use crate::parallel::{block, block_count, map_tasks};
use crate::semiring::{Basic, Semiring};
use crate::value::{Kind, Owned, Value, Values};

pub fn sum(matrix: &Matrix) -> Result<Owned> {
    let semiring = matrix.semiring();
    if let Some(value) = matrix.uniform() {
        return semiring.repeated_total(value, matrix.nnz());
    }
    let total = |(): &mut (), task| semiring.total(matrix.values().slice(block(task, matrix.nnz())));
    Finish::Sum.combine(semiring, map_tasks(block_count(matrix.nnz()), || (), total)?)
}

/// Appends `count × value` for each count, if ⊕ is the addition of numbers.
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
    Ok(true)
}

pub fn row_sums(matrix: &Matrix) -> Result<Matrix> {
    let (semiring, pattern) = (matrix.semiring(), matrix.pattern());
    let uniform = matrix.uniform().filter(|&value| semiring.absorbs_itself(value));
    let runs = pattern.slot_runs();
    let tasks = (runs.len(), (1, pattern.row_ranks().len()));
    assemble(
        (semiring, uniform),
        (Keys::UNIT, pattern.rows().clone()),
        tasks,
        || (),
        |(), task, piece| {
            let slots = runs[task].clone();
            let bounds = &pattern.starts()[slots.start..=slots.end];
            piece.col_ranks.extend_from_slice(&pattern.row_ranks()[slots.clone()]);
            piece.end_row(0);
            if uniform.is_some() {
                return Ok(());
            }
            let lengths = bounds.windows(2).map(|row| row[1] - row[0]);
            if !matrix.uniform().map_or(Ok(false), |value| multiples(semiring, value, lengths, &mut piece.values))? {
                piece.values.extend(semiring.zero().repeated(slots.len()));
                let values = matrix.values().slice(bounds[0]..bounds[slots.len()]);
                semiring.members.identity.fold(&[Some(values)], bounds, &mut piece.values)?;
            }
            piece.drop_zeros(semiring);
            Ok(())
        },
    )
}

pub fn col_sums(matrix: &Matrix) -> Result<Matrix> {
    /// The most slabs of entries that are summed apart, each into an accumulator of its own.
    const SLABS: usize = 16;
    if matrix.is_symmetric() {
        return row_sums(matrix);
    }
    let (semiring, pattern): (_, &Pattern) = (matrix.semiring(), matrix.pattern());
    let slots = (!pattern.is_narrow()).then(|| pattern.column_slots());
    let (targets, width) =
        slots.map_or((pattern.col_ranks(), pattern.cols().len()), |slots| (&slots.of_entry, slots.used.len()));
    let slabs = (targets.len() / (4 * width + (1 << 16))).clamp(1, SLABS);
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
        let mut total = Values::new(semiring.value);
        semiring.members.add.store(&[Some(piece.values.column()), Some(slab.column())], width, &mut total)?;
        piece.values = total;
    }
    piece.col_ranks = slots.map_or_else(|| (0..width).map(|rank| rank as u32).collect(), |slots| slots.used.clone());
    piece.end_row(0);
    piece.drop_zeros(semiring);
    Ok(piece.into_matrix(semiring, (Keys::UNIT, pattern.cols().clone()), None))
}
