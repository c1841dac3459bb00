//! A `map` of a matrix that has not run yet. If only the sums of its rows are wanted, its values are never stored.

use super::inputs::Extent;
use super::reduce::sum_made_rows;
use super::{Finish, Tail, Transform, TransformKind};
use crate::error::Result;
use crate::storage::Matrix;

pub struct Mapping {
    matrix: Matrix,
    transform: Transform,
    /// That of the `map`'s step, which an error in it belongs to.
    site: u32,
}

impl Mapping {
    /// `None` unless the transform is a `map` of a matrix that reads its keys. Others are formulas, or run at once.
    pub fn new(matrix: &Matrix, transform: &Transform, site: u32) -> Option<Mapping> {
        let suits = transform.kind == TransformKind::Map && transform.reads_keys() && !matrix.pattern().is_vector();
        suits.then(|| Mapping { matrix: matrix.clone(), transform: transform.clone(), site })
    }

    pub fn transform(&self) -> &Transform {
        &self.transform
    }

    pub fn to_matrix(&self) -> Result<Matrix> {
        let tail = Tail { transform: Some(self.transform.clone()), finish: Finish::Keep };
        Ok(tail.run(&self.matrix).map_err(|error| error.through(self.site))?.into_array())
    }

    pub fn row_sums(&self) -> Result<Matrix> {
        let pattern = self.matrix.pattern();
        let extent = Extent { rows: pattern.row_ranks().len(), entries: pattern.len() };
        let ready = self.transform.ready(&pattern.dictionaries(), extent)?;
        sum_made_rows(
            pattern,
            &self.transform.semiring,
            || ready.scratch(),
            |scratch, entries, values| {
                ready.evaluate_block(&self.matrix, entries, scratch, values).map_err(|error| error.through(self.site))
            },
        )
    }
}
