//! finish(transform(A)), where A either exists or is being made by a kernel.
//!
//! A *tail* is the steps that are fused onto the end of a kernel: perhaps a [`Transform`], and then a [`Finish`] that
//! keeps, counts or sums the entries. It runs on each piece as that is made, so A need never exist in full. Each entry
//! of a piece must therefore have its final value.

use super::inputs::Extent;
use super::transform::{Scratch, Transform};
use crate::error::Result;
use crate::method::Method;
use crate::parallel::map_tasks;
use crate::semiring::Semiring;
use crate::storage::{Dictionaries, Matrix, Piece, Tasks, assemble};
use crate::value::{Owned, Value, Values};
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Finish {
    Keep,
    Count,
    Sum,
}

#[derive(Clone)]
pub struct Tail {
    pub transform: Option<Transform>,
    pub finish: Finish,
}

pub enum Outcome {
    Array(Matrix),
    Scalar(Owned),
}

impl Outcome {
    pub fn into_array(self) -> Matrix {
        let Outcome::Array(matrix) = self else { panic!("a tail that keeps gives an array") };
        matrix
    }
}

/// What a thread of [`Tail::drain`] reuses from one piece to the next.
struct Worker<S> {
    state: S,
    /// The kernel's piece, before the transform.
    made: Piece,
    scratch: Option<Scratch>,
}

impl Tail {
    pub const KEEP: Tail = Tail { transform: None, finish: Finish::Keep };

    /// Runs on an array that exists.
    pub fn run(&self, matrix: &Matrix) -> Result<Outcome> {
        let Some(transform) = &self.transform else {
            return Ok(match self.finish {
                Finish::Keep => Outcome::Array(matrix.clone()),
                Finish::Count => Outcome::Scalar((matrix.nnz() as i64).into()),
                Finish::Sum => Outcome::Scalar(super::sum(matrix)?),
            });
        };
        if let Some(result) = transform.apply_to_all_at_once(matrix)? {
            return Tail { transform: None, finish: self.finish }.run(&result);
        }
        let pattern = matrix.pattern();
        let extent = Extent { rows: pattern.row_ranks().len(), entries: pattern.len() };
        let ready = transform.ready(&pattern.dictionaries(), extent)?;
        if self.finish != Finish::Keep {
            return ready.reduce(matrix, self.finish).map(Outcome::Scalar);
        }
        let result = ready.keep(matrix)?;
        Ok(Outcome::Array(result.known_symmetric(matrix.is_symmetric() && !transform.reads_keys())))
    }

    /// Runs on the pieces that `make` fills, as for [`assemble`], without building the array that they form.
    /// `source` is that array's semiring.
    pub(super) fn drain<S>(
        &self,
        source: &Arc<Semiring>,
        keys: Dictionaries,
        tasks: Tasks,
        state: impl Fn() -> S + Sync,
        make: impl Fn(&mut S, usize, &mut Piece) -> Result<()> + Sync,
    ) -> Result<Outcome> {
        let semiring = self.transform.as_ref().map_or(source, |transform| &transform.semiring);
        let extent = Extent { rows: tasks.expected_rows, entries: tasks.expected_entries };
        let ready = self.transform.as_ref().map(|transform| transform.ready(&keys, extent)).transpose()?;
        let scratch = || ready.as_ref().map(|ready| ready.scratch());
        let worker = || Worker { state: state(), made: Piece::new(source.value), scratch: scratch() };
        let fill = |worker: &mut Worker<S>, task: usize, piece: &mut Piece| {
            let Worker { state, made, scratch } = worker;
            let Some((ready, scratch)) = ready.as_ref().zip(scratch.as_mut()) else { return make(state, task, piece) };
            made.clear();
            make(state, task, made)?;
            ready.apply(made, &keys, scratch, piece)
        };
        if self.finish == Finish::Keep {
            return assemble(semiring, None, keys.clone(), tasks, worker, fill).map(Outcome::Array);
        }
        Method::ReducePieces.note();
        let scalars = map_tasks(
            tasks.count,
            || (worker(), Piece::new(semiring.value)),
            |(worker, piece), task| {
                piece.clear();
                fill(worker, task, piece)?;
                if self.finish == Finish::Sum {
                    semiring.total(piece.values.column())
                } else {
                    Ok((piece.len() as i64).into())
                }
            },
        )?;
        self.finish.combine(semiring, scalars).map(Outcome::Scalar)
    }
}

impl Finish {
    /// The count or the sum of the whole, from those of its pieces.
    pub fn combine(self, semiring: &Semiring, scalars: Vec<Owned>) -> Result<Owned> {
        match self {
            Finish::Count => Ok(scalars.iter().map(Owned::view).map(Value::int).sum::<i64>().into()),
            Finish::Sum | Finish::Keep => semiring.total(Values::collect(semiring.value, scalars).column()),
        }
    }
}
