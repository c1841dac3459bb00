//! Names and types: from the AST to the typed tree.

pub mod operation;
pub mod tree;
pub mod ty;
