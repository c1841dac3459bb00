//! The runtime of compiled GBL programs: values, hypersparse arrays and their kernels, files and streams.
//!
//! A host that runs scripts needs only what is shown here: a [`Context`] for each run, a thread pool from
//! [`parallel`], and the process's [`memory`] limit and [`interrupt`] flag. The hidden modules are the compiler's
//! boundary with the runtime.
//!
//! The modules are layers, listed from the lowest. Each uses only those before it, which `tests/layers.rs` checks.

mod error;

#[doc(hidden)]
pub mod method;

#[doc(hidden)]
pub mod arithmetic;

#[doc(hidden)]
pub mod tenant;

pub mod interrupt;

pub mod parallel;

pub mod memory;

mod simd;

#[doc(hidden)]
pub mod value;

mod coverage;

#[doc(hidden)]
pub mod loops;

#[doc(hidden)]
pub mod semiring;

#[doc(hidden)]
pub mod storage;

#[doc(hidden)]
pub mod kernels;

#[doc(hidden)]
pub mod cluster;

mod context;

#[doc(hidden)]
pub mod array;

#[doc(hidden)]
pub mod steps;

#[doc(hidden)]
pub mod formats;

pub mod results;

mod stream;

mod picture;

#[doc(hidden)]
pub mod native;

#[doc(hidden)]
pub mod builtins;

pub use context::Context;
pub use error::{Cause, Details, Error, Result, is_panic_expected};

#[doc(hidden)]
pub use stream::Reading;

/// The path under which `formats` was released.
#[doc(hidden)]
pub use formats as io;

/// The paths under which these were released.
#[doc(hidden)]
pub mod partition {
    pub use crate::array::parts::{Layout, Parts, split};
    pub use crate::steps::{products, rules, stepper as steps};
}
