//! C(i, j) = ⊕ over k of A(i, k) ⊗ B(k, j), for a fairly full A and a small B.
//!
//! Sixteen rows of A at a time are laid side by side in a *tile*, so that each entry of B takes one vector operation.
//! Zeros stand in for absent entries, and each sum still takes its terms in order.
//!
//! There must be no mask, and the semiring must be one of the commonest of floats. B's values must be finite, and its
//! row dictionary must agree with A's column dictionary.

use super::{Multiplier, zero_terms_vanish};
use crate::error::Result;
use crate::kernels::accumulator::take_nonzero;
use crate::kernels::{Outcome, Tail};
use crate::method::Method;
use crate::semiring::Basic;
use crate::simd;
use crate::storage::{Dictionaries, Matrix, Piece, Tasks};
use crate::value::{Kind, Values};
use std::ops::{Add, Mul};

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
    let rows = left.row_ranks().len();
    // Both costs are for one row of the left. A tile takes two steps for each entry of the right, shared among its
    // rows, and each row one for each column. Going row by row takes two for each term, and eight for each entry.
    let by_tiles = (2 * right.len() + ROWS * width) / ROWS;
    let left_row_length = left.len() / rows.max(1);
    let right_row_length = right.len() / right.row_ranks().len().max(1);
    let by_rows = left_row_length * (4 + right_row_length) * 2;
    let suits = rows >= FEWEST_ROWS && inner.max(width) <= WIDEST && by_tiles < by_rows && !right.is_empty();
    if !(suits && left.cols().agrees_with(right.rows()) && zero_terms_vanish(multiplier, b.values())) {
        return None;
    }
    match multiplier.semiring.value.kind() {
        Kind::Float => with_operations::<f64, u64>(a, b, multiplier, tail),
        Kind::F32 => with_operations::<f32, u32>(a, b, multiplier, tail),
        _ => None,
    }
}

trait Float: bytemuck::Pod + Add<Output = Self> + Mul<Output = Self> + PartialOrd + Send + Sync {}

impl Float for f32 {}
impl Float for f64 {}

fn with_operations<T: Float, Bits: simd::Lane>(
    a: &Matrix,
    b: &Matrix,
    multiplier: Multiplier<'_>,
    tail: &Tail,
) -> Option<Result<Outcome>> {
    let least = |x: T, y: T| if x < y { x } else { y };
    let greatest = |x: T, y: T| if y < x { x } else { y };
    Some(match (multiplier.semiring.members.basic_add?, multiplier.semiring.members.basic_mul?) {
        (Basic::Plus, Basic::Times) => by_tiles::<T, Bits>(a, b, tail, |sum, x, y| sum + x * y),
        (Basic::Min, Basic::Plus) => by_tiles::<T, Bits>(a, b, tail, |sum, x, y| least(sum, x + y)),
        (Basic::Max, Basic::Plus) => by_tiles::<T, Bits>(a, b, tail, |sum, x, y| greatest(sum, x + y)),
        (Basic::Max, Basic::Times) => by_tiles::<T, Bits>(a, b, tail, |sum, x, y| greatest(sum, x * y)),
        _ => return None,
    })
}

/// `Bits` is the integer of the size of `T`, and `step(sum, x, y)` is `sum ⊕ x ⊗ y`.
fn by_tiles<T: Float, Bits: simd::Lane>(
    a: &Matrix,
    b: &Matrix,
    tail: &Tail,
    step: impl Fn(T, T, T) -> T + Sync,
) -> Result<Outcome> {
    Method::ProductByTiles.note();
    let semiring = a.semiring();
    let left = &**a.pattern();
    let transposed = b.transpose()?;
    let plain = |value: crate::value::Value<'_>| value.repeated(1).as_plain::<T>().expect("a float")[0];
    let zero = plain(semiring.zero());
    let weights = transposed.values().iter().map(plain).collect::<Vec<T>>();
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
            match a.uniform().map(plain) {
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
            take_nonzero::<Bits>(sums, lane * stride, 0..stride, semiring.zero_test(), piece);
            piece.end_row(left.row_ranks()[slot]);
        }
        Ok(())
    };
    let tasks = Tasks { count: rows.div_ceil(ROWS), expected_rows: rows, expected_entries: rows * width };
    tail.drain(semiring, keys, tasks, scratch, make)
}
