//! A `map`, C(i, j) = f(i, j, A(i, j)), or a `select`, C(i, j) = A(i, j) where f(i, j, A(i, j)) is true.
//!
//! f sees only stored entries, of an array or of the pieces that a kernel makes. It may be called more than once for
//! an entry, or once for all, so it must have no effects. A `select` must not keep the zero of its result's semiring.

use super::Finish;
use super::rebuild::keep_entries;
use crate::error::{Error, Result};
use crate::loops::Closure;
use crate::method::Method;
use crate::parallel::{GRAIN, block, block_count, map_tasks, run_tasks};
use crate::semiring::Semiring;
use crate::simd::count_set;
use crate::storage::{Dictionaries, Keys, Matrix, Pattern, Piece};
use crate::value::{Column, Owned, Type, Values};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

// The positions of the function's inputs.
const ROW_KEY: usize = 0;
const COL_KEY: usize = 1;
const VALUE: usize = 2;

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
    /// The semiring of the result.
    pub semiring: Arc<Semiring>,
}

pub(super) struct Scratch {
    row_keys: Values,
    col_keys: Values,
    flags: Values,
    keep: Vec<bool>,
}

impl Scratch {
    pub(super) fn new(rows: &Keys, cols: &Keys) -> Scratch {
        Scratch {
            row_keys: Values::new(rows.kind().ty()),
            col_keys: Values::new(cols.kind().ty()),
            flags: Values::new(Type::bool()),
            keep: Vec::new(),
        }
    }
}

/// A [`Scratch`] for the blocks of an array, with room for a block's ranks.
pub(super) struct BlockScratch {
    scratch: Scratch,
    ranks: Piece,
}

impl BlockScratch {
    pub(super) fn new(pattern: &Pattern) -> BlockScratch {
        BlockScratch { scratch: Scratch::new(pattern.rows(), pattern.cols()), ranks: Piece::new(Type::unit()) }
    }
}

fn all_set(flags: &[bool]) -> bool {
    count_set(flags) == flags.len()
}

impl Transform {
    pub fn reads_keys(&self) -> bool {
        self.function.reads(ROW_KEY) || self.function.reads(COL_KEY)
    }

    /// Puts the function's result for each value in `mapped`, or for a filter in `scratch.keep`. The piece has the
    /// entries' ranks in `rows` and `cols`. An error comes with its entry's position.
    fn evaluate(
        &self,
        piece: &Piece,
        values: Column<'_>,
        rows: &Keys,
        cols: &Keys,
        scratch: &mut Scratch,
        mapped: &mut Values,
    ) -> std::result::Result<(), (usize, Error)> {
        let Scratch { row_keys, col_keys, flags, keep } = scratch;
        row_keys.clear();
        col_keys.clear();
        flags.clear();
        if self.function.reads(ROW_KEY) {
            rows.write(&piece.row_of_each(), row_keys);
        }
        if self.function.reads(COL_KEY) {
            cols.write(&piece.col_ranks, col_keys);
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
        block: &mut BlockScratch,
        mapped: &mut Values,
    ) -> Result<()> {
        let BlockScratch { scratch, ranks } = block;
        let pattern = matrix.pattern();
        let values = matrix.values().slice(entries.clone());
        if self.reads_keys() {
            ranks.clear();
            ranks.copy_pattern(pattern, entries.clone());
        }
        let outcome = self.evaluate(ranks, values, pattern.rows(), pattern.cols(), scratch, mapped);
        outcome.map_err(|(position, error)| {
            let entry = matrix.entry(entries.start + position);
            error.at_entry(entry.row, entry.col)
        })
    }

    /// The count or the sum of the transformed array, without building it.
    pub(super) fn reduce(&self, matrix: &Matrix, finish: Finish) -> Result<Owned> {
        Method::TransformAndReduce.note();
        let state = || (BlockScratch::new(matrix.pattern()), Values::new(self.semiring.value));
        let scalars = map_tasks(block_count(matrix.nnz()), state, |(own, values), task| {
            let entries = block(task, matrix.nnz());
            values.clear();
            self.evaluate_block(matrix, entries.clone(), own, values)?;
            let keep = &mut own.scratch.keep;
            let drops_some = match self.kind {
                // Zeros make no difference to a sum.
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
        keys: &Dictionaries,
        scratch: &mut Scratch,
        piece: &mut Piece,
    ) -> Result<()> {
        Method::TransformPieces.note();
        let Dictionaries { rows, cols } = keys;
        self.evaluate(source, source.values.column(), rows, cols, scratch, &mut piece.values)
            .map_err(|(at, error)| error.at_entry(rows.key(source.row_of(at)), cols.key(source.col_ranks[at])))?;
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
        if self.reads_keys() || (self.function.reads(VALUE) && matrix.uniform().is_none()) {
            return Ok(None);
        }
        Method::TransformOnce.note();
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

    /// The entries that a filter keeps. Nothing is copied if every entry stays.
    pub(super) fn filter(&self, matrix: &Matrix) -> Result<Matrix> {
        let state = || BlockScratch::new(matrix.pattern());
        let flag = |own: &mut BlockScratch, entries: Range<usize>, keep: &mut Vec<bool>| {
            self.evaluate_block(matrix, entries, own, &mut Values::new(Type::unit()))?;
            std::mem::swap(keep, &mut own.scratch.keep);
            Ok(())
        };
        // A first pass goes as far as the first entry that is dropped. A single block is not worth that pass.
        let drops_some = AtomicBool::new(matrix.nnz() <= GRAIN);
        run_tasks(
            block_count(matrix.nnz()),
            || (state(), Vec::new()),
            |(state, keep), task| {
                if !drops_some.load(Ordering::Relaxed) {
                    // An error is left to the second pass, so that the threads cannot change which is reported.
                    let keeps_all = flag(state, block(task, matrix.nnz()), keep).is_ok() && all_set(keep);
                    drops_some.fetch_or(!keeps_all, Ordering::Relaxed);
                }
                Ok(())
            },
        )?;
        let copied = drops_some.into_inner().then(|| keep_entries(matrix, state, flag)).transpose()?;
        let method = if copied.is_some() { Method::FilterByCopying } else { Method::FilterNothing };
        method.note();
        let kept = copied.filter(|copied| copied.nnz() < matrix.nnz()).unwrap_or_else(|| matrix.clone());
        // The semiring changes only now, since the entries that were dropped may hold its zero.
        Ok(kept.with_semiring(&self.semiring))
    }
}
