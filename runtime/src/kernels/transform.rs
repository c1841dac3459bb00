//! A `map`, C(i, j) = f(i, j, A(i, j)), or a `select`, C(i, j) = A(i, j) where f(i, j, A(i, j)) is true.
//!
//! f sees only stored entries, of an array or of the pieces that a kernel makes. It may be called more than once for
//! an entry, or once for all, so it must have no effects. A `select` must not keep the zero of its result's semiring.

use super::Finish;
use super::inputs::{self, COL_KEY, Extent, Function, ROW_KEY, VALUE, depends_on};
use super::lookup::Vectors;
use super::rebuild::{keep_entries, revalue};
use crate::error::Result;
use crate::loops::Closure;
use crate::method::Method;
use crate::parallel::{GRAIN, block, block_count, blocks, map_tasks, run_tasks};
use crate::semiring::Semiring;
use crate::simd::count_set;
use crate::storage::{Dictionaries, Matrix, Piece, Ranks};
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
    /// The semiring of the result.
    pub semiring: Arc<Semiring>,
    pub vectors: Arc<dyn Vectors>,
}

/// A transform that is ready for the entries of one array.
pub(super) struct Ready<'a> {
    kind: TransformKind,
    semiring: &'a Arc<Semiring>,
    function: Function<'a>,
}

pub(super) struct Scratch {
    inputs: inputs::Scratch,
    flags: Values,
    keep: Vec<bool>,
}

fn all_set(flags: &[bool]) -> bool {
    count_set(flags) == flags.len()
}

impl Transform {
    pub fn reads_keys(&self) -> bool {
        depends_on(&self.function, ROW_KEY) || depends_on(&self.function, COL_KEY)
    }

    /// Whether its function reads the values, and nothing else.
    pub(super) fn takes_only_values(&self) -> bool {
        self.function.reads(VALUE) && !self.reads_keys() && self.function.supplied().len() == 0
    }

    pub(super) fn ready(&self, keys: &Dictionaries, extent: Extent) -> Result<Ready<'_>> {
        let function = Function::new(self.function.clone(), self.function.captures(), &*self.vectors, keys, extent)?;
        Ok(Ready { kind: self.kind, semiring: &self.semiring, function })
    }

    /// The result, if the function gives the same for every entry.
    pub(super) fn apply_to_all_at_once(&self, matrix: &Matrix) -> Result<Option<Matrix>> {
        let pattern = matrix.pattern();
        if matrix.is_empty() {
            return Ok(Some(Matrix::empty_over(&self.semiring, pattern.rows().clone(), pattern.cols().clone())));
        }
        if self.reads_keys() || (depends_on(&self.function, VALUE) && matrix.uniform().is_none()) {
            return Ok(None);
        }
        Method::TransformOnce.note();
        let ready = self.ready(&pattern.dictionaries(), Extent { rows: 1, entries: 1 })?;
        let mut scratch = ready.scratch();
        let mut mapped = Values::new(self.semiring.value);
        ready.evaluate_block(matrix, 0..1, &mut scratch, &mut mapped)?;
        Ok(Some(match self.kind {
            TransformKind::Map => Matrix::filled(&self.semiring, pattern.clone(), mapped.get(0)),
            TransformKind::Filter if scratch.keep[0] => matrix.clone().with_semiring(&self.semiring),
            TransformKind::Filter => Matrix::filled(&self.semiring, pattern.clone(), self.semiring.zero()),
        }))
    }
}

impl Ready<'_> {
    pub fn scratch(&self) -> Scratch {
        Scratch { inputs: self.function.scratch(), flags: Values::new(Type::bool()), keep: Vec::new() }
    }

    /// Puts the function's result for each value in `mapped`, or for a filter in `scratch.keep`.
    fn evaluate(
        &self,
        ranks: Ranks<'_>,
        values: Column<'_>,
        scratch: &mut Scratch,
        mapped: &mut Values,
    ) -> inputs::Outcome {
        let Scratch { inputs, flags, keep } = scratch;
        flags.clear();
        keep.clear();
        if !values.is_empty() {
            self.function.run(ranks, values, inputs, if self.kind == TransformKind::Map { mapped } else { flags })?;
        }
        keep.extend(flags.column().as_plain::<u8>().unwrap_or_default().iter().map(|&flag| flag != 0));
        Ok(())
    }

    /// As `evaluate`, for one or more entries of an array.
    pub fn evaluate_block(
        &self,
        matrix: &Matrix,
        entries: Range<usize>,
        scratch: &mut Scratch,
        mapped: &mut Values,
    ) -> Result<()> {
        let ranks = Ranks::of_entries(matrix.pattern(), entries.clone());
        self.evaluate(ranks, matrix.values().slice(entries.clone()), scratch, mapped).map_err(|(position, error)| {
            let entry = matrix.entry(entries.start + position);
            error.at_entry(entry.row, entry.col)
        })
    }

    /// The transformed array.
    pub fn keep(&self, matrix: &Matrix) -> Result<Matrix> {
        if self.kind == TransformKind::Filter {
            return self.filter(matrix);
        }
        revalue(
            matrix.pattern(),
            self.semiring,
            &blocks(matrix.nnz()),
            || self.scratch(),
            |scratch, entries, values| self.evaluate_block(matrix, entries, scratch, values),
        )
    }

    /// The count or the sum of the transformed array, without building it.
    pub fn reduce(&self, matrix: &Matrix, finish: Finish) -> Result<Owned> {
        Method::TransformAndReduce.note();
        let state = || (self.scratch(), Values::new(self.semiring.value));
        let scalars = map_tasks(block_count(matrix.nnz()), state, |(own, values), task| {
            let entries = block(task, matrix.nnz());
            values.clear();
            self.evaluate_block(matrix, entries.clone(), own, values)?;
            let keep = &mut own.keep;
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
        finish.combine(self.semiring, scalars)
    }

    /// Moves the entries of `source`, transformed, into the empty `piece`.
    pub fn apply(
        &self,
        source: &mut Piece,
        keys: &Dictionaries,
        scratch: &mut Scratch,
        piece: &mut Piece,
    ) -> Result<()> {
        Method::TransformPieces.note();
        let Dictionaries { rows, cols } = keys;
        self.evaluate(Ranks::of_piece(source), source.values.column(), scratch, &mut piece.values)
            .map_err(|(at, error)| error.at_entry(rows.key(source.row_of(at)), cols.key(source.col_ranks[at])))?;
        std::mem::swap(source, piece);
        match self.kind {
            TransformKind::Map => {
                std::mem::swap(&mut source.values, &mut piece.values);
                piece.drop_zeros(self.semiring);
            }
            TransformKind::Filter => piece.retain(&scratch.keep),
        }
        Ok(())
    }

    /// The entries that a filter keeps. Nothing is copied if every entry stays.
    fn filter(&self, matrix: &Matrix) -> Result<Matrix> {
        let state = || self.scratch();
        let flag = |own: &mut Scratch, entries: Range<usize>, keep: &mut Vec<bool>| {
            self.evaluate_block(matrix, entries, own, &mut Values::new(Type::unit()))?;
            std::mem::swap(keep, &mut own.keep);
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
        Ok(kept.with_semiring(self.semiring))
    }
}
