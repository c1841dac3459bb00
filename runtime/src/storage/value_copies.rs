//! What products with a vector have learnt of a matrix of numbers, and its copies in [`Strips`] and as [`Diagonals`].
//!
//! A product gives the same bits with a copy as without, so it may choose by whether one is at hand.

use super::diagonals::Diagonals;
use super::{Matrix, Strips, radix};
use crate::parallel::{GRAIN, balanced_runs, filled};
use crate::value::Kind;
use bytemuck::Pod;
use rayon::prelude::*;
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The entries whose diagonals one task reads.
const DIAGONAL_RUN_ENTRIES: usize = 1 << 16;
/// How many products pull from a matrix before its diagonals are copied, which takes about as long as they did.
const PULLS_FIRST: usize = 2;

#[derive(Default)]
pub(super) struct ValueCopies {
    greatest_magnitude: OnceLock<f64>,
    /// The bits of the values, in the order of the pattern's strips.
    in_strips: OnceLock<Vec<u64>>,
    /// The time that products could have saved with strips.
    lost_without_strips: AtomicUsize,
    pulls: AtomicUsize,
    diagonals: OnceLock<Option<AlongDiagonals>>,
}

pub(crate) struct AlongDiagonals {
    pub runs: Vec<Range<usize>>,
    pub of_runs: Vec<Diagonals>,
    /// From the least column in use to the greatest.
    pub columns: Range<usize>,
}

fn greatest_magnitude<T: Pod + Sync>(values: &[T], magnitude: impl Fn(T) -> f64 + Sync) -> f64 {
    // Without their signs, floats are in the order of their bits, and a NaN is greatest.
    let of_block = |block: &[T]| block.iter().fold(0, |greatest, &value| magnitude(value).to_bits().max(greatest));
    f64::from_bits(
        values.par_chunks(GRAIN).map(|block| crate::simd::accelerated(|| of_block(block))).max().unwrap_or(0),
    )
}

impl Matrix {
    /// A vector has none. With one value for all its entries, a matrix shares them with others of its pattern.
    fn copies(&self) -> &ValueCopies {
        self.learnt.as_ref().map_or(&self.pattern().gathering.of_uniform, |learnt| &learnt.copies)
    }

    /// Its numbers as they are stored: one for each entry, or one for all.
    pub(crate) fn numbers<T: Pod>(&self) -> &[T] {
        self.values.column().as_plain().expect("numbers of this size")
    }

    /// That of its ints or floats, or a NaN if it holds one.
    pub(crate) fn greatest_magnitude(&self) -> f64 {
        let find = || match self.semiring().value.kind() {
            _ if self.is_empty() => 0.0,
            Kind::Float => greatest_magnitude(self.numbers(), f64::abs),
            Kind::F32 => greatest_magnitude(self.numbers(), |value: f32| f64::from(value).abs()),
            _ => greatest_magnitude(self.numbers(), |value: i64| value.unsigned_abs() as f64),
        };
        self.learnt.as_ref().map_or_else(find, |learnt| *filled(&learnt.copies.greatest_magnitude, find))
    }

    /// Whether its values, unless they are all one, have yet to be dealt into strips.
    pub(crate) fn lacks_values_in_strips(&self) -> bool {
        self.uniform().is_none() && self.copies().in_strips.get().is_none()
    }

    /// Whether the time that strips would have saved so far comes to their `cost`, and there is room for them.
    pub(crate) fn strips_have_come_to_pay(&self, saving: usize, cost: usize) -> bool {
        let lost = self.copies().lost_without_strips.fetch_add(saving, Ordering::Relaxed).saturating_add(saving);
        let value_bytes = if self.lacks_values_in_strips() { self.semiring().value.size() } else { 0 };
        let place_bytes = if self.pattern().strips_at_hand().is_none() { size_of::<u32>() } else { 0 };
        lost >= cost && crate::memory::claim(self.nnz(), place_bytes + value_bytes).is_ok()
    }

    /// Its pattern's strips, and its [`Matrix::numbers`] in their order.
    pub(crate) fn in_strips<T: Pod + Send + Sync>(&self) -> (&Strips, &[T]) {
        let strips = self.pattern().strips();
        if self.uniform().is_some() {
            return (strips, self.numbers());
        }
        let words = filled(&self.copies().in_strips, || {
            let mut words = radix::filled((self.nnz() * size_of::<T>()).div_ceil(size_of::<u64>()), 0);
            strips.deal::<T>(self.pattern(), self.numbers(), bytemuck::cast_slice_mut(&mut words));
            words
        });
        (strips, &bytemuck::cast_slice(words)[..self.nnz()])
    }

    /// Counts a pull of every row. Once there have been enough, it gives the diagonals, if the entries lie along some.
    pub(crate) fn along_diagonals<T: Pod + Sync>(&self) -> Option<&AlongDiagonals> {
        let ValueCopies { pulls, diagonals, .. } = self.copies();
        if pulls.fetch_add(1, Ordering::Relaxed) < PULLS_FIRST {
            return None;
        }
        let pattern = &**self.pattern();
        let copy = || {
            let values = self.uniform().is_none().then(|| self.numbers::<T>());
            crate::memory::claim(values.map_or(0, <[T]>::len), size_of::<T>()).ok()?;
            let runs = balanced_runs(pattern.starts(), DIAGONAL_RUN_ENTRIES);
            let of_runs: Vec<_> = runs.par_iter().map(|slots| Diagonals::new(pattern, slots.clone(), values)).collect();
            let columns = of_runs.iter().map(|run| run.columns.clone());
            let columns = columns.reduce(|all, own| all.start.min(own.start)..all.end.max(own.end))?;
            Some(AlongDiagonals { runs, of_runs, columns })
        };
        filled(diagonals, || pattern.lies_along_diagonals().then(copy).flatten()).as_ref()
    }
}
