//! What happens to entries as a kernel makes them: a `map` or `select`, then keeping, counting or summing.

use super::rebuild::revalue;
use super::transform::{Scratch, Transform, TransformKind};
use crate::array::{Keys, Matrix, Piece, assemble};
use crate::error::Result;
use crate::parallel::map_tasks;
use crate::semiring::Semiring;
use crate::value::{Owned, Type, Value, Values};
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
        let keys = (pattern.rows().clone(), pattern.cols().clone());
        if self.finish != Finish::Keep {
            return transform.reduce(matrix, &keys, self.finish).map(Outcome::Scalar);
        }
        let result = if transform.kind == TransformKind::Filter {
            transform.filter(matrix, &keys)?
        } else {
            let state = || (Scratch::new(&keys), Piece::new(Type::unit()));
            revalue(pattern, &transform.semiring, state, |(scratch, ranks), entries, values| {
                transform.evaluate_block(matrix, entries, (scratch, ranks), values)
            })?
        };
        Ok(Outcome::Array(result.known_symmetric(matrix.is_symmetric() && !transform.reads_keys())))
    }

    /// Runs on the pieces that `make` fills, as for [`assemble`], without building the array that they form.
    pub(super) fn drain<S>(
        &self,
        source: &Arc<Semiring>,
        keys: (Keys, Keys),
        tasks: (usize, (usize, usize)),
        state: impl Fn() -> S + Sync,
        make: impl Fn(&mut S, usize, &mut Piece) -> Result<()> + Sync,
    ) -> Result<Outcome> {
        let semiring = self.transform.as_ref().map_or(source, |transform| &transform.semiring);
        let state = || (state(), Piece::new(source.value), Scratch::new(&keys));
        let fill = |(state, made, scratch): &mut (S, Piece, Scratch), task: usize, piece: &mut Piece| {
            let Some(transform) = &self.transform else { return make(state, task, piece) };
            made.clear();
            make(state, task, made)?;
            transform.apply(made, &keys, scratch, piece)
        };
        if self.finish == Finish::Keep {
            return assemble((semiring, None), keys.clone(), tasks, state, fill).map(Outcome::Array);
        }
        let scalars = map_tasks(
            tasks.0,
            || (state(), Piece::new(semiring.value)),
            |(state, piece), task| {
                piece.clear();
                fill(state, task, piece)?;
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
            _ => semiring.total(Values::collect(semiring.value, scalars).column()),
        }
    }
}
