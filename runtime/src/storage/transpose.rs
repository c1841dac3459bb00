//! The transpose, by sorting the entries by column.

use super::build::{Payload, from_sorted};
use super::radix::{self, Item};
use super::{Dictionaries, Matrix};
use crate::error::Result;
use crate::method::Method;
use crate::parallel::{GRAIN, block};
use rayon::prelude::*;

impl Matrix {
    pub fn transpose(&self) -> Result<Matrix> {
        if self.is_symmetric() {
            Method::TransposeSymmetric.note();
            return Ok(self.clone());
        }
        let pattern = &**self.pattern();
        // The sort needs room for each item twice.
        crate::memory::claim(self.nnz(), 2 * size_of::<[u64; 2]>())?;
        let keys = Dictionaries { rows: pattern.cols().clone(), cols: pattern.rows().clone() };
        let row_bits = pattern.rows().rank_bits();
        let semiring = self.semiring();
        match (self.uniform(), self.values().as_plain::<u64>()) {
            (Some(value), _) => {
                Method::TransposeKeys.note();
                from_sorted(semiring, keys, &by_column(self, row_bits, |key, _| key), row_bits, Payload::Uniform(value))
            }
            (_, Some(bits)) => {
                Method::TransposeWithValues.note();
                let items = by_column(self, row_bits, |key, entry| [key, bits[entry]]);
                from_sorted(semiring, keys, &items, row_bits, Payload::Carried)
            }
            _ => {
                Method::TransposeWithPositions.note();
                let items = by_column(self, row_bits, |key, entry| [key, entry as u64]);
                from_sorted(semiring, keys, &items, row_bits, Payload::Listed(self.values()))
            }
        }
    }
}

/// `item(column << row_bits | row, entry)` for each entry, sorted.
fn by_column<T: Item>(matrix: &Matrix, row_bits: u32, item: impl Fn(u64, usize) -> T + Sync) -> Vec<T> {
    let pattern = &**matrix.pattern();
    let mut items = radix::zeroed(pattern.len());
    items.par_chunks_mut(GRAIN).enumerate().for_each(|(number, items)| {
        for (slot, entries) in pattern.slots_in(block(number, pattern.len())) {
            let row = u64::from(pattern.row_ranks()[slot]);
            for entry in entries {
                items[entry % GRAIN] = item(u64::from(pattern.col_ranks()[entry]) << row_bits | row, entry);
            }
        }
    });
    // The rows are in order already, and the sort is stable.
    radix::sort(&mut items, row_bits);
    items
}
