//! The operations on whole arrays. Every result, and the order of every ⊕, is the same for any number of threads.

mod accumulator;
mod elementwise;
mod extract;
#[cfg(target_arch = "x86_64")]
mod int_sum;
mod join;
mod mask;
mod merge;
mod product;
mod rebuild;
mod reduce;
mod reshape;
mod tail;
mod transform;

pub(crate) use accumulator::Accumulator;
pub use elementwise::{add, entry_of_sum, multiply, zip};
pub use extract::{entries, extreme, keys, top};
pub use mask::{Marks, Mask, mask, mask_by_bitmap};
pub use merge::add_all;
pub use product::{Multiply, product, product_work};
pub use reduce::{col_sums, row_sums, sum};
pub use reshape::{KeyRange, column_as_vector, diag, diagonal, kron, ones, slice, vector_as_column};
pub use tail::{Finish, Outcome, Tail};
pub use transform::{Transform, TransformKind};
