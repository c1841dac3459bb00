//! A fairly full matrix times a small one, for the commonest semirings of floats. Sixteen rows of the left at a time
//! are laid side by side, so that each entry of the right takes one vector operation. Zeros stand in for absent
//! entries, and each sum still takes its terms in order.

use super::{Term, zero_terms_vanish};
use crate::array::{Matrix, Piece};
use crate::error::Result;
use crate::kernels::accumulator::take_nonzero;
use crate::kernels::{Outcome, Tail};
use crate::semiring::Basic;
use crate::simd;
use crate::value::{Kind, Values};
use std::ops::{Add, Mul};

const ROWS: usize = 16;
/// The most keys on either side of the right operand: a tile must stay in the cache.
const WIDEST: usize = 1 << 13;

/// `None` if the operands do not suit this method.
pub fn multiply(a: &Matrix, b: &Matrix, term: Term<'_>, tail: &Tail) -> Option<Result<Outcome>> {
    let (left, right) = (a.pattern(), b.pattern());
    let (inner, width, rows) = (right.rows().len(), right.cols().len(), left.row_ranks().len());
    // In vector operations for each row. Going row by row takes a scalar one for each term, and a few for each entry.
    let by_tiles = (2 * right.len() + ROWS * width) / ROWS;
    let by_rows = left.len() / rows.max(1) * (4 + right.len() / right.row_ranks().len().max(1)) * 2;
    let suits = rows >= 4 * ROWS && inner.max(width) <= WIDEST && by_tiles < by_rows && !right.is_empty();
    if !(suits && left.cols().agrees_with(right.rows()) && zero_terms_vanish(term, b.values())) {
        return None;
    }
    match term.semiring.value.kind() {
        Kind::Float => with_operations::<f64, u64>(a, b, term, tail),
        Kind::F32 => with_operations::<f32, u32>(a, b, term, tail),
        _ => None,
    }
}

trait Float: bytemuck::Pod + Add<Output = Self> + Mul<Output = Self> + PartialOrd + Send + Sync {}

impl Float for f32 {}
impl Float for f64 {}

fn with_operations<T: Float, Bits: simd::Lane>(
    a: &Matrix,
    b: &Matrix,
    term: Term<'_>,
    tail: &Tail,
) -> Option<Result<Outcome>> {
    let (least, greatest) = (|x: T, y: T| if x < y { x } else { y }, |x: T, y: T| if y < x { x } else { y });
    Some(match (term.semiring.members.basic_add?, term.semiring.members.basic_mul?) {
        (Basic::Plus, Basic::Times) => by_tiles::<T, Bits>(a, b, tail, |sum, x, y| sum + x * y),
        (Basic::Min, Basic::Plus) => by_tiles::<T, Bits>(a, b, tail, |sum, x, y| least(sum, x + y)),
        (Basic::Max, Basic::Plus) => by_tiles::<T, Bits>(a, b, tail, |sum, x, y| greatest(sum, x + y)),
        (Basic::Max, Basic::Times) => by_tiles::<T, Bits>(a, b, tail, |sum, x, y| greatest(sum, x * y)),
        _ => return None,
    })
}

fn by_tiles<T: Float, Bits: simd::Lane>(
    a: &Matrix,
    b: &Matrix,
    tail: &Tail,
    step: impl Fn(T, T, T) -> T + Sync,
) -> Result<Outcome> {
    let (semiring, left, columns) = (a.semiring(), &**a.pattern(), b.transpose()?);
    let plain = |value: crate::value::Value<'_>| value.repeated(1).as_plain::<T>().expect("a float")[0];
    let (zero, weights) = (plain(semiring.zero()), columns.values().iter().map(plain).collect::<Vec<T>>());
    let (columns, inner, width) = (&**columns.pattern(), b.pattern().rows().len(), b.pattern().cols().len());
    // Rows of sums a power of two apart would fight over a few sets of the cache.
    let stride = width.next_multiple_of(32) + 16;
    let rows = left.row_ranks().len();
    let scratch = || (vec![[zero; ROWS]; inner + 1], semiring.zeros(ROWS * stride));
    let keys = (left.rows().clone(), b.pattern().cols().clone());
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
            take_nonzero::<Bits>(sums, (lane * stride, 0..stride), semiring.zero_test(), piece);
            piece.end_row(left.row_ranks()[slot]);
        }
        Ok(())
    };
    tail.drain(semiring, keys, (rows.div_ceil(ROWS), (rows, rows * width)), scratch, make)
}
