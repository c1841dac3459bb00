//! Products of a vector with a matrix of plain numbers, from a copy of the matrix in strips or as diagonals.
//!
//! Both read an absent entry of the vector as zero, so they serve only if that changes no sum.

use super::Multiplier;
use super::floats::{self, Float, OnFloats};
use crate::error::Result;
use crate::kernels::lookup;
use crate::kernels::rebuild::revalue;
use crate::method::Method;
use crate::semiring::Basic;
use crate::simd;
use crate::storage::{Factors, Finder, Matrix, STRIP_COLUMNS, Strips};
use crate::value::{Kind, Values};
use bytemuck::Pod;
use std::ops::Range;

fn is_int_arithmetic(multiplier: Multiplier<'_>) -> bool {
    multiplier.semiring.adds_ints() && multiplier.semiring.members.basic_mul == Some(Basic::Times)
}

/// Whether the semiring is one for which strips have a loop.
pub fn have_loop_for(multiplier: Multiplier<'_>) -> bool {
    multiplier.is_own_mul && (is_int_arithmetic(multiplier) || floats::has_loops(multiplier.semiring))
}

/// Whether absent entries may be read as zero, and no int can overflow.
pub fn suit_values(matrix: &Matrix, vector: &Matrix) -> bool {
    let semiring = matrix.semiring();
    if let Kind::Int = semiring.value.kind() {
        // Half of the ints' range leaves room for the rounding of this bound.
        const SAFE: f64 = (i64::MAX / 2) as f64;
        return matrix.greatest_magnitude() * vector.greatest_magnitude() * (vector.nnz() as f64) < SAFE;
    }
    // A later term, even a zero, would take the place of a NaN in `min` or `max`.
    let keeps_nans = semiring.members.basic_add == Some(Basic::Plus) || !vector.greatest_magnitude().is_nan();
    matrix.greatest_magnitude().is_finite() && keeps_nans
}

/// `vector @ matrix`. The vector's dictionary must agree with that of the matrix's rows.
pub fn push_by_strips(vector: &Matrix, matrix: &Matrix) -> Result<Matrix> {
    Method::PushByStrips.note();
    let method = ByStrips { vector, matrix };
    floats::run(method, matrix.semiring()).unwrap_or_else(|| method.push(|sum: i64, x, weight| sum + x * weight))
}

#[derive(Clone, Copy)]
struct ByStrips<'a> {
    vector: &'a Matrix,
    matrix: &'a Matrix,
}

impl ByStrips<'_> {
    /// The vector's value, or zero, for each slot of the matrix. `None` if it holds just those.
    fn values_by_slot(self) -> Result<Option<Values>> {
        let ByStrips { vector, matrix } = self;
        let rows = matrix.pattern().rows_as_vector();
        if vector.uniform().is_none() && vector.pattern().same_ranks(rows) {
            return Ok(None);
        }
        let finder = vector.pattern().vector_finder(rows.len());
        let gather = |positions: &mut Vec<usize>, slots: Range<usize>, values: &mut Values| {
            positions.clear();
            finder.positions(&rows.col_ranks()[slots], positions);
            values.gather(vector.values(), positions, |position| position, Some(vector.semiring().zero()));
            Ok(())
        };
        Values::in_blocks(vector.semiring().value, rows.len(), Vec::new, gather).map(Some)
    }

    fn push<T: Pod + Send + Sync>(self, step: impl Fn(T, T, T) -> T + Sync) -> Result<Matrix> {
        let semiring = self.matrix.semiring();
        let zero: T = floats::number(semiring.zero());
        let (strips, weights) = self.matrix.in_strips::<T>();
        let gathered = self.values_by_slot()?;
        let x = gathered.as_ref().map_or(self.vector.values(), Values::column).as_plain::<T>().expect("numbers");
        let used = strips.used.col_ranks();
        let used_before = |strip: usize| used.partition_point(|&col| (col as usize) < strip * STRIP_COLUMNS);
        let runs: Vec<_> = (0..Strips::count(self.matrix.pattern()))
            .map(|strip| used_before(strip)..used_before(strip + 1))
            .filter(|run| !run.is_empty())
            .collect();
        let scratch = || vec![zero; STRIP_COLUMNS];
        revalue(&strips.used, semiring, &runs, scratch, |sums, run, values| {
            let sums = sums.first_chunk_mut().expect("a sum for each column");
            strips.add_terms(used[run.start] as usize / STRIP_COLUMNS, x, weights, sums, &step);
            let take = |&col: &u32| std::mem::replace(&mut sums[col as usize % STRIP_COLUMNS], zero);
            values.extend_plain(used[run].iter().map(take));
            Ok(())
        })
    }
}

impl OnFloats for ByStrips<'_> {
    type Output = Result<Matrix>;

    fn run<T: Float>(self, step: impl Fn(T, T, T) -> T + Sync) -> Result<Matrix> {
        self.push(step)
    }
}

/// `matrix @ vector`. `None` unless the matrix is narrow and lies along diagonals, and has been pulled from before.
pub fn pull_by_diagonals(matrix: &Matrix, vector: &Matrix, multiplier: Multiplier<'_>) -> Option<Result<Matrix>> {
    let suits = multiplier.is_own_mul && matrix.pattern().is_narrow();
    floats::run(suits.then_some(ByDiagonals { matrix, vector })?, multiplier.semiring)?
}

struct ByDiagonals<'a> {
    matrix: &'a Matrix,
    vector: &'a Matrix,
}

/// The floats of a vector that is spread already, since its ranks have no gaps, and the first of those ranks.
pub fn as_stored<'a, T: Pod>(vector: &'a Matrix, matrix: &Matrix) -> Option<(&'a [T], u32)> {
    let pattern = vector.pattern();
    let Finder::Consecutive { first, .. } = pattern.vector_finder(0) else { return None };
    let floats = vector.values().as_plain().filter(|_| pattern.cols().agrees_with(matrix.pattern().cols()))?;
    Some((floats, first))
}

impl OnFloats for ByDiagonals<'_> {
    type Output = Option<Result<Matrix>>;

    fn run<T: Float>(self, step: impl Fn(T, T, T) -> T + Sync) -> Self::Output {
        let ByDiagonals { matrix, vector } = self;
        let semiring = matrix.semiring();
        let copy = matrix.along_diagonals::<T>()?;
        let covers = |&(x, first): &(&[T], u32)| {
            first as usize <= copy.columns.start && copy.columns.end <= first as usize + x.len()
        };
        let spread;
        let (x, first) = match as_stored(vector, matrix).filter(covers) {
            Some(stored) => stored,
            None if suit_values(matrix, vector) => {
                let keys = matrix.pattern().cols();
                crate::memory::claim(keys.len(), size_of::<T>()).ok()?;
                spread = lookup::spread(vector, keys);
                (spread.column().as_plain().expect("floats"), 0)
            }
            None => return None,
        };
        Method::PullByDiagonals.note();
        let zero = floats::number(semiring.zero());
        let factors = Factors { x, first, uniform: matrix.uniform().map(floats::number), zero };
        let fill = |(): &mut (), slots: Range<usize>, sums: &mut Values| {
            let diagonals = &copy.of_runs[copy.runs.partition_point(|run| run.end < slots.end)];
            sums.extend(semiring.zero().repeated(slots.len()));
            simd::accelerated(
                #[inline(always)]
                || diagonals.sum(factors, &step, sums.as_plain_mut().expect("floats")),
            );
            Ok(())
        };
        Some(revalue(matrix.pattern().rows_as_vector(), semiring, &copy.runs, || (), fill))
    }
}
