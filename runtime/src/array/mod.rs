//! The forms in which a script holds an array.
//!
//! - A *whole* array is one [`Matrix`], which is what the kernels take.
//! - A *dense* vector has a place for every key of its dictionary, so that it can be updated in place.
//! - A *pending* array has updates that have been put off.
//! - A *formula* is an array whose entries the next step will compute, in one pass with its own.
//! - A *mapping* is a matrix with a `map` that reads keys, which the next step will run.
//! - A *version* is one of a series of vectors that share a dense one, since each differs little from the last.
//! - An array in [`parts`] is held as arrays that add up to it.
//!
//! To *settle* an array is to make the whole array from whichever form it is in. It is *settled* once that is at hand.

mod captured;
mod dense;
mod forms;
pub mod parts;
mod pending;
mod relaxing;
mod versions;

pub use dense::DenseVector;
pub use forms::{Array, Form};
pub use pending::Pending;
pub(crate) use relaxing::Relaxation;
pub use versions::Version;

// These were released under this module's path.
pub use crate::storage::{
    Bitmap, ColumnCounts, ColumnSlots, Entry, Finder, Key, KeyColumn, KeyKind, Keys, Matrix, Pattern, Piece, Triples,
    assemble, common_keys, common_ranks, describe, gallop, radix, shared_keys, write_table,
};
