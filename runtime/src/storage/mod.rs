//! How a whole array is stored: dictionaries of keys, patterns of entries, and matrices.
//!
//! - A *dictionary* ([`Keys`]) is a sorted list of keys, which arrays can share. The *rank* of a key is its position
//!   there. Kernels work on ranks, which have 32 bits whatever the keys are.
//! - Keys are *direct* if each is its own rank, so that no list is stored. Small ints and IPv4 addresses can be.
//!   A *mixed* dictionary has nearly all IPv4 addresses direct, and lists its other addresses after them.
//! - Two dictionaries *agree* if a rank means the same key in both. They may still differ in length.
//! - A [`Pattern`] says where an array has entries. The entries are numbered in key order, by row and then by column.
//!   A *slot* is the position of a row among the rows that have entries, and its *span* is the range of its entries.
//! - A pattern's *width* is the length of its column dictionary. It is *narrow* if it has enough entries to pay for
//!   scratch space with a place for every column.
//! - A [`Matrix`] is a pattern with values. It is *uniform* if one stored value stands for every entry. A vector is a
//!   matrix with one row, whose key is `()`.
//! - A [`Piece`] is the consecutive entries of an array that one task makes. [`assemble()`] joins pieces.

mod assemble;
mod bits;
mod build;
pub(crate) mod codec;
mod columns;
mod compressed;
mod diagonals;
mod gathering;
mod heads;
mod interner;
mod key_column;
mod key_list;
mod key_table;
mod keys;
mod matrix;
mod memo;
mod merge_keys;
mod mixed_addresses;
mod pattern;
mod piece;
mod popular;
pub mod radix;
mod rank_index;
mod ranks;
mod register;
mod repeated;
mod short_texts;
mod spill;
mod strips;
mod symmetry;
mod table;
mod texts;
mod transpose;
mod twin;
mod unify;
mod value_copies;
mod wide_order;

pub use assemble::{Tasks, assemble};
pub(crate) use bits::RowBits;
pub use build::Triples;
pub use columns::{ColumnCounts, ColumnSlots};
pub use compressed::Compressed;
pub(crate) use diagonals::Factors;
pub(crate) use heads::HeadedRows;
pub(crate) use interner::rank_texts;
pub use key_column::KeyColumn;
pub(crate) use key_list::KeyList;
pub(crate) use key_table::FixedKey;
pub use keys::{Dictionaries, Key, KeyKind, Keys};
pub(crate) use matrix::Identity;
pub use matrix::{Entry, Matrix};
pub use pattern::Pattern;
pub use piece::Piece;
pub use rank_index::{Bitmap, Finder, gallop};
pub(crate) use ranks::Ranks;
pub(crate) use register::{Memos, Register};
pub(crate) use short_texts::ShortTexts;
pub use spill::bytes_spilled;
pub(crate) use spill::{SpillFile, Spilled};
pub(crate) use strips::{STRIP_COLUMNS, Strips};
pub use table::{describe, write_table};
pub(crate) use texts::Texts;
pub use unify::{common_keys, common_ranks, shared_keys};

/// This many bits, from 1 to 64, that depend on all of a hash. Multiplying by 2⁶⁴ over the golden ratio mixes it so.
#[inline]
pub(crate) fn top_bits(hash: u64, bits: u32) -> u64 {
    hash.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (u64::BITS - bits)
}
