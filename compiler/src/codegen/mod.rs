//! Machine code, by Cranelift. The script is compiled before it runs; a kernel's loop is compiled the first time
//! that the runtime asks for that shape of it.
//!
//! A *leaf* is one scalar or one handle of a value, so a value is a flat list of leaves. A *handle* is a counted
//! pointer to the heap, and a *plain* type has none. A compiled function returns a *status*, which is 0 on success.

mod arithmetic;
mod calls;
mod compare;
mod control;
mod emitter;
mod executable;
mod failures;
mod heap;
mod homes;
mod jit;
mod lanes;
mod ledger;
mod loops;
mod objects;
mod operations;
mod speculate;

pub use executable::{Executable, Settings};
