//! The GBL compiler.

pub mod diagnostic;
pub mod laws;
pub mod source;
pub mod types;
