//! Hypersparse matrices and vectors.

mod assemble;
mod build;
pub(crate) mod codec;
mod columns;
mod dense;
mod held;
mod key_column;
mod keys;
mod matrix;
mod mirror;
mod pattern;
mod pending;
mod piece;
mod popular;
pub mod radix;
mod rank_index;
mod table;
mod transpose;
mod unify;

pub use assemble::assemble;
pub use build::Triples;
pub use columns::{ColumnCounts, ColumnSlots};
pub use dense::DenseVector;
pub use held::{Array, Form};
pub use key_column::KeyColumn;
pub use keys::{Key, KeyKind, Keys};
pub use matrix::{Entry, Matrix};
pub use pattern::Pattern;
pub use pending::Pending;
pub use piece::Piece;
pub use rank_index::{Bitmap, Finder, gallop};
pub use table::{describe, write_table};
pub use unify::{common_keys, common_ranks, shared_keys};
