//! C(i, j) = ⊕ of every x for which a list has (i, j, x), in the list's order.
//!
//! The list may be in any order. A value that the semiring does not allow is an error.

use crate::error::Result;
use crate::parallel::{block, block_count, map_tasks};
use crate::semiring::Semiring;
use crate::storage::{Key, KeyKind, Matrix, Triples};
use crate::value::{Column, Type};
use std::sync::Arc;

/// The array of the type `ty` with these entries, each a tuple of one or two keys and a value.
pub fn from_list(entries: Column<'_>, semiring: &Arc<Semiring>, ty: Type) -> Result<Matrix> {
    let (rows, cols) = KeyKind::of_array(ty);
    let key_count = entries.ty().fields().len() - 1;
    let read_block = |(): &mut (), task| {
        let mut triples = Triples::new(rows, cols, semiring.value);
        for entry in entries.slice(block(task, entries.len())).iter() {
            let row = if key_count == 2 { Key::of(entry.field(0)) } else { Key::Unit };
            triples.push(row, Key::of(entry.field(key_count - 1)), entry.field(key_count));
        }
        Ok(triples)
    };
    let chunks = map_tasks(block_count(entries.len()).max(1), || (), read_block)?;
    Matrix::build(semiring, chunks, None)
}
