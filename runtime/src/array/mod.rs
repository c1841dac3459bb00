//! The forms in which a script holds an array.
//!
//! - A *whole* array is one [`Matrix`], which is what the kernels take.
//! - A *dense* vector has a place for every key of its dictionary, so that it can be updated in place.
//! - A *pending* array has updates that have been put off.
//! - An array in [`parts`] is held as arrays that add up to it.
//!
//! To *settle* an array is to make the whole array from whichever form it is in. It is *settled* once that is at hand.

mod dense;
mod forms;
pub mod parts;
mod pending;

pub use dense::DenseVector;
pub use forms::{Array, Form};
pub use pending::Pending;

// These were released under this module's path.
pub use crate::storage::{
    Bitmap, ColumnCounts, ColumnSlots, Entry, Finder, Key, KeyColumn, KeyKind, Keys, Matrix, Pattern, Piece, Triples,
    assemble, common_keys, common_ranks, describe, gallop, radix, shared_keys, write_table,
};
