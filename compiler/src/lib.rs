//! The compiler of GBL, an array language for sparse matrices over semirings whose laws are checked.
//!
//! [`run`] compiles a script and runs it:
//!
//! ```
//! let script = "param n: int\nprint(sum(ones[Count](1..=n)))";
//! let settings = gbc::Run { arguments: vec!["5".into()], ..gbc::Run::default() };
//! let outcome = gbc::run("count.gbl", script, &settings);
//! assert!(outcome.failure.is_none());
//! assert_eq!(outcome.output, "5\n");
//! ```
//!
//! [`Script`] does the same a step at a time, and gives the verdicts of [`laws`] on the way. A [`Session`] keeps
//! variables between runs, and exchanges values and arrays in memory. The stages of the compiler are hidden here:
//! `docs/architecture.md` describes them.

pub mod diagnostic;
pub mod laws;
pub mod session;
pub mod source;

#[doc(hidden)]
pub mod cli;
#[doc(hidden)]
pub mod codegen;
#[doc(hidden)]
pub mod format;
#[doc(hidden)]
pub mod ir;
#[doc(hidden)]
pub mod passes;
#[doc(hidden)]
pub mod plan;
#[doc(hidden)]
pub mod reference;
#[doc(hidden)]
pub mod report;
#[doc(hidden)]
pub mod syntax;
#[doc(hidden)]
pub mod types;

mod arguments;
mod embed;
mod failure;
mod lsp;
mod prompt;
mod script;

pub use embed::{Outcome, Run, run};
pub use failure::Failure;
pub use script::{Compiled, Files, Script, Stage};
#[doc(inline)]
pub use session::Session;
#[doc(inline)]
pub use types::Loader;
