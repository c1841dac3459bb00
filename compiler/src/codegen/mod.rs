//! Machine code, by Cranelift. The script is compiled before it runs; a kernel's loop is compiled the first time
//! that the runtime asks for that shape of it.

mod arithmetic;
mod calls;
mod compare;
mod control;
mod emitter;
mod executable;
mod failures;
mod heap;
mod jit;
mod ledger;
mod loops;
mod objects;
mod operations;
mod speculate;

pub use executable::{Executable, Settings};
