//! C(i, j) = ⊕ over k of A(i, k) ⊗ B(k, j), for a fairly full A and a small B.
//!
//! Sixteen rows of A at a time are laid side by side in a *tile*, so that each entry of B takes one vector operation.
//! Zeros stand in for absent entries, and each sum still takes its terms in order.
//!
//! There must be no mask, and the semiring must be one of the commonest of floats. B's values must be finite, and its
//! row dictionary must agree with A's column dictionary.

use super::floats::{self, Float, OnFloats};
use super::{Multiplier, cost, zero_terms_vanish};
use crate::error::Result;
use crate::kernels::accumulator::take_nonzero;
use crate::kernels::{Outcome, Tail};
use crate::method::Method;
use crate::simd;
use crate::storage::{Dictionaries, Matrix, Piece, Tasks};
use crate::value::Values;

/// The rows in a tile.
const ROWS: usize = 16;
/// With fewer rows, transposing the right operand is not taken to pay.
const FEWEST_ROWS: usize = 4 * ROWS;
/// The most keys on either side of the right operand: a tile must stay in the cache.
const WIDEST: usize = 1 << 13;

/// `None` if the operands do not suit this method.
pub fn multiply(a: &Matrix, b: &Matrix, multiplier: Multiplier<'_>, tail: &Tail) -> Option<Result<Outcome>> {
    let left = a.pattern();
    let right = b.pattern();
    let inner = right.rows().len();
    let width = right.cols().len();
    let fits = left.row_ranks().len() >= FEWEST_ROWS && inner.max(width) <= WIDEST && !right.is_empty();
    let suits = fits && cost::tiles_pay(left, right, ROWS) && left.cols().agrees_with(right.rows());
    floats::run(
        (suits && zero_terms_vanish(multiplier, b.values())).then_some(Tiles { a, b, tail })?,
        multiplier.semiring,
    )
}

struct Tiles<'a> {
    a: &'a Matrix,
    b: &'a Matrix,
    tail: &'a Tail,
}

impl OnFloats for Tiles<'_> {
    type Output = Result<Outcome>;

    fn run<T: Float>(self, step: impl Fn(T, T, T) -> T + Sync) -> Result<Outcome> {
        by_tiles(self.a, self.b, self.tail, step)
    }
}

fn by_tiles<T: Float>(a: &Matrix, b: &Matrix, tail: &Tail, step: impl Fn(T, T, T) -> T + Sync) -> Result<Outcome> {
    Method::ProductByTiles.note();
    let semiring = a.semiring();
    let left = &**a.pattern();
    let transposed = b.transpose()?;
    let zero = floats::number::<T>(semiring.zero());
    let weights = transposed.values().iter().map(floats::number::<T>).collect::<Vec<T>>();
    let columns = &**transposed.pattern();
    let inner = b.pattern().rows().len();
    let width = b.pattern().cols().len();
    // Rows of sums a power of two apart would fight over a few sets of the cache.
    let stride = width.next_multiple_of(32) + 16;
    let rows = left.row_ranks().len();
    let scratch = || (vec![[zero; ROWS]; inner + 1], semiring.zeros(ROWS * stride));
    let keys = Dictionaries { rows: left.rows().clone(), cols: b.pattern().cols().clone() };
    let make = |(tile, sums): &mut (Vec<[T; ROWS]>, Values), task: usize, piece: &mut Piece| {
        let slots = task * ROWS..rows.min((task + 1) * ROWS);
        for (lane, slot) in slots.clone().enumerate() {
            // The last place of the tile takes the entries that meet no row.
            let places = left.row(slot).iter().map(|&rank| inner.min(rank as usize));
            match a.uniform().map(floats::number::<T>) {
                Some(value) => places.for_each(|place| tile[place][lane] = value),
                None => {
                    let values = a.values().slice(left.span(slot)).as_plain::<T>().expect("floats");
                    places.zip(values).for_each(|(place, value)| tile[place][lane] = *value)
                }
            }
        }
        let out = sums.as_plain_mut::<T>().expect("floats");
        simd::accelerated(
            #[inline(always)]
            || {
                for (slot, &column) in columns.row_ranks().iter().enumerate() {
                    let mut sum = [zero; ROWS];
                    for (&rank, &weight) in columns.row(slot).iter().zip(&weights[columns.span(slot)]) {
                        let lanes = &tile[rank as usize];
                        sum = std::array::from_fn(|lane| step(sum[lane], lanes[lane], weight));
                    }
                    out[column as usize..].iter_mut().step_by(stride).zip(sum).for_each(|(place, sum)| *place = sum);
                }
                tile.fill([zero; ROWS]);
            },
        );
        for (lane, slot) in slots.enumerate() {
            take_nonzero::<T::Bits>(sums, lane * stride, 0..stride, semiring.zero_test(), piece);
            piece.end_row(left.row_ranks()[slot]);
        }
        Ok(())
    };
    let tasks = Tasks { count: rows.div_ceil(ROWS), expected_rows: rows, expected_entries: rows * width };
    tail.drain(semiring, keys, tasks, scratch, make)
}
