//! The GBL compiler.

pub mod diagnostic;
pub mod source;
pub mod types;
