//! The operations on whole arrays. Every result, and the order of every ⊕, is the same for any number of threads.
//!
//! A *kernel* is one such operation: a function from matrices to a matrix or a value. Where it can be done in several
//! ways, each is a *method*. A *term* is one of the things that a ⊕ adds up.
//!
//! In the formulas, an absent entry reads as zero, and an entry that comes to zero is left out. Operands may have any
//! dictionaries unless a file says otherwise. The type checker has seen to it that their keys and values match.

mod accumulator;
mod column_words;
mod cuts;
mod elementwise;
mod extract;
mod formula;
mod from_list;
mod gains;
mod inputs;
mod int_col_sums;
#[cfg(target_arch = "x86_64")]
mod int_sum;
mod join;
mod join_bits;
mod lookup;
mod mapping;
mod mask;
mod merge;
mod mirror;
mod product;
mod rebuild;
mod reduce;
mod reshape;
mod running_col_sums;
mod tail;
mod transform;

pub use elementwise::{add, entry_of_sum, multiply, zip};
pub use extract::{entries, extreme, keys, top};
pub use formula::Formula;
pub use from_list::from_list;
pub use gains::{gains, gains_over};
pub use lookup::{Vectors, View};
pub use mapping::Mapping;
pub use mask::{Marks, Mask, Masking, mask, mask_by_bitmap};
pub use merge::add_all;
pub(crate) use merge::{Terms, concatenate};
pub use product::{Multiply, estimated_work, product, product_work};
pub(crate) use reduce::prepare_both_sums;
pub use reduce::{col_sums, row_sums, sum};
pub(crate) use reshape::slice_of_pattern;
pub use reshape::{KeyRange, column_as_vector, diag, diagonal, kron, ones, slice, vector_as_column};
pub(crate) use running_col_sums::RunningColSums;
pub use tail::{Finish, Outcome, Tail};
pub use transform::{Transform, TransformKind};
