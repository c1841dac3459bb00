//! A `map` or a `select`, on an array or on the pieces that a kernel makes.

use super::Finish;
use super::rebuild::keep_entries;
use crate::array::{Keys, Matrix, Piece};
use crate::error::{Error, Result};
use crate::loops::Closure;
use crate::parallel::{GRAIN, block, block_count, map_tasks, run_tasks};
use crate::semiring::Semiring;
use crate::simd::count_set;
use crate::value::{Column, Owned, Type, Values};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TransformKind {
    /// The function gives the new value, and zero drops the entry.
    Map,
    /// The function says whether to keep the entry, whose value stays.
    Filter,
}

/// A function of an entry's row key, column key and value.
#[derive(Clone)]
pub struct Transform {
    pub kind: TransformKind,
    pub function: Closure,
    /// The result's.
    pub semiring: Arc<Semiring>,
}

pub(super) struct Scratch {
    row_keys: Values,
    col_keys: Values,
    flags: Values,
    keep: Vec<bool>,
}

impl Scratch {
    pub(super) fn new(keys: &(Keys, Keys)) -> Scratch {
        let (row_keys, col_keys) = (Values::new(keys.0.kind().ty()), Values::new(keys.1.kind().ty()));
        Scratch { row_keys, col_keys, flags: Values::new(Type::bool()), keep: Vec::new() }
    }
}

fn all_set(flags: &[bool]) -> bool {
    count_set(flags) == flags.len()
}

impl Transform {
    pub fn reads_keys(&self) -> bool {
        self.function.reads(0) || self.function.reads(1)
    }

    /// The function's result for each value: in `mapped`, or for a filter in `scratch.keep`. The piece has the
    /// entries' ranks. An error comes with its position.
    fn evaluate(
        &self,
        (piece, values): (&Piece, Column<'_>),
        keys: (&Keys, &Keys),
        scratch: &mut Scratch,
        mapped: &mut Values,
    ) -> std::result::Result<(), (usize, Error)> {
        let Scratch { row_keys, col_keys, flags, keep } = scratch;
        row_keys.clear();
        col_keys.clear();
        flags.clear();
        if self.function.reads(0) {
            keys.0.write(&piece.row_of_each(), row_keys);
        }
        if self.function.reads(1) {
            keys.1.write(&piece.col_ranks, col_keys);
        }
        let out = if self.kind == TransformKind::Map { mapped } else { &mut *flags };
        let inputs = [row_keys.column(), col_keys.column(), values].map(Some);
        self.function.store(&inputs, values.len(), out).map_err(|error| (out.len(), error))?;
        keep.clear();
        keep.extend(flags.column().as_plain::<u8>().unwrap_or_default().iter().map(|&flag| flag != 0));
        Ok(())
    }

    /// As `evaluate`, for entries of an array. Their keys are looked up only if they are read.
    pub(super) fn evaluate_block(
        &self,
        matrix: &Matrix,
        entries: Range<usize>,
        (scratch, ranks): (&mut Scratch, &mut Piece),
        mapped: &mut Values,
    ) -> Result<()> {
        let (pattern, values) = (matrix.pattern(), matrix.values().slice(entries.clone()));
        if self.reads_keys() {
            ranks.clear();
            ranks.copy_pattern(pattern, entries.clone());
        }
        let outcome = self.evaluate((ranks, values), (pattern.rows(), pattern.cols()), scratch, mapped);
        outcome.map_err(|(position, error)| {
            let entry = matrix.entry(entries.start + position);
            error.at_entry(entry.row, entry.col)
        })
    }

    /// The count or the sum of the transformed array, which needs none of its pattern.
    pub(super) fn reduce(&self, matrix: &Matrix, keys: &(Keys, Keys), finish: Finish) -> Result<Owned> {
        let state = || (Scratch::new(keys), Piece::new(Type::unit()), Values::new(self.semiring.value));
        let scalars = map_tasks(block_count(matrix.nnz()), state, |(scratch, ranks, values), task| {
            let entries = block(task, matrix.nnz());
            values.clear();
            self.evaluate_block(matrix, entries.clone(), (scratch, ranks), values)?;
            let keep = &mut scratch.keep;
            let drops_some = match self.kind {
                TransformKind::Map => {
                    finish == Finish::Count && self.semiring.zero_test().find_zeros(values.column(), keep)
                }
                TransformKind::Filter => !all_set(keep),
            };
            if finish == Finish::Count {
                return Ok((if drops_some { count_set(keep) } else { entries.len() } as i64).into());
            }
            if self.kind == TransformKind::Filter && !drops_some {
                return self.semiring.total(matrix.values().slice(entries));
            }
            if self.kind == TransformKind::Filter {
                values.extend(matrix.values().slice(entries));
                values.retain(keep);
            }
            self.semiring.total(values.column())
        })?;
        finish.combine(&self.semiring, scalars)
    }

    /// Moves the entries of `source`, transformed, into the empty `piece`.
    pub(super) fn apply(
        &self,
        source: &mut Piece,
        keys: &(Keys, Keys),
        scratch: &mut Scratch,
        piece: &mut Piece,
    ) -> Result<()> {
        self.evaluate((source, source.values.column()), (&keys.0, &keys.1), scratch, &mut piece.values)
            .map_err(|(at, error)| error.at_entry(keys.0.key(source.row_of(at)), keys.1.key(source.col_ranks[at])))?;
        std::mem::swap(source, piece);
        match self.kind {
            TransformKind::Map => {
                std::mem::swap(&mut source.values, &mut piece.values);
                piece.drop_zeros(&self.semiring);
            }
            TransformKind::Filter => piece.retain(&scratch.keep),
        }
        Ok(())
    }

    /// The result, if the function gives the same for every entry.
    pub(super) fn apply_to_all_at_once(&self, matrix: &Matrix) -> Result<Option<Matrix>> {
        if matrix.is_empty() {
            let pattern = matrix.pattern();
            return Ok(Some(Matrix::empty_over(&self.semiring, pattern.rows().clone(), pattern.cols().clone())));
        }
        if self.reads_keys() || (self.function.reads(2) && matrix.uniform().is_none()) {
            return Ok(None);
        }
        let value = matrix.values().get(0);
        let result = self.function.call(&[value; 3]).map_err(|error| {
            let first = matrix.entry(0);
            error.at_entry(first.row, first.col)
        })?;
        Ok(Some(match self.kind {
            TransformKind::Map => Matrix::filled(&self.semiring, matrix.pattern().clone(), result.view()),
            TransformKind::Filter if result.view().bool() => matrix.clone().with_semiring(&self.semiring),
            TransformKind::Filter => Matrix::filled(&self.semiring, matrix.pattern().clone(), self.semiring.zero()),
        }))
    }

    /// Nothing is copied if every entry stays.
    pub(super) fn filter(&self, matrix: &Matrix, keys: &(Keys, Keys)) -> Result<Matrix> {
        let state = || (Scratch::new(keys), Piece::new(Type::unit()));
        let flag = |(scratch, ranks): &mut (Scratch, Piece), entries: Range<usize>, keep: &mut Vec<bool>| {
            self.evaluate_block(matrix, entries, (scratch, ranks), &mut Values::new(Type::unit()))?;
            std::mem::swap(keep, &mut scratch.keep);
            Ok(())
        };
        let drops_some = AtomicBool::new(matrix.nnz() <= GRAIN);
        run_tasks(
            block_count(matrix.nnz()),
            || (state(), Vec::new()),
            |(state, keep), task| {
                if !drops_some.load(Ordering::Relaxed) {
                    // An error is left to the second pass, which meets the same one first whatever the threads did here.
                    let keeps_all = flag(state, block(task, matrix.nnz()), keep).is_ok() && all_set(keep);
                    drops_some.fetch_or(!keeps_all, Ordering::Relaxed);
                }
                Ok(())
            },
        )?;
        // The values that stay are not the new zero, though those that go may be.
        let kept = drops_some.into_inner().then(|| keep_entries(matrix, state, flag)).transpose()?;
        Ok(kept
            .filter(|kept| kept.nnz() < matrix.nnz())
            .unwrap_or_else(|| matrix.clone())
            .with_semiring(&self.semiring))
    }
}
