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
//! [`Script`] does the same a step at a time. The modules are the stages, in order: [`syntax`], [`types`],
//! [`laws`], [`ir`], [`passes`] and [`codegen`].

pub mod codegen;
pub mod diagnostic;
pub mod ir;
pub mod laws;
pub mod passes;
pub mod plan;
pub mod reference;
pub mod report;
pub mod source;
pub mod syntax;
pub mod types;

mod arguments;
pub mod cli;
mod embed;
mod failure;
mod script;

pub use embed::{Outcome, Run, run};
pub use failure::Failure;
pub use script::{Compiled, Files, Script, Stage};
