//! The runtime of compiled GBL programs: values, hypersparse arrays and their kernels, files and streams.
//! It knows nothing of the compiler, which reaches it through [`native`] and is reached through [`loops`].

pub mod array;
pub mod cluster;
mod context;
mod error;
pub mod interrupt;
pub mod io;
pub mod kernels;
pub mod loops;
pub mod memory;
pub mod native;
pub mod parallel;
pub mod partition;
mod picture;
pub mod results;
pub mod semiring;
mod simd;
mod stream;
pub mod value;

pub use context::Context;
pub use error::{Cause, Details, Error, Result};
