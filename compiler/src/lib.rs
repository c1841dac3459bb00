//! The GBL compiler.

pub mod diagnostic;
pub mod laws;
pub mod report;
pub mod source;
pub mod syntax;
pub mod types;
