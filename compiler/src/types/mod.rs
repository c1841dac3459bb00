//! Names and types: from the AST to the typed tree.
//!
//! A file is checked in three steps: its names are entered (`modules`), each declaration's header is resolved when
//! first needed (`headers`), and then the bodies are inferred one by one (`bodies`).

pub(crate) mod builtins;
pub(crate) mod hash;
pub(crate) mod index;
pub(crate) mod layout;
pub mod operation;
pub mod tree;
pub mod ty;

mod access;
mod annotation;
mod bodies;
mod bounds;
mod call;
mod checker;
mod excuses;
mod expr;
mod forget;
mod headers;
mod hints;
mod host;
mod infer;
mod modules;
mod operator;
mod overload;
mod print;
mod prompt;
mod purity;
mod records;
mod replay;
mod statement;

pub use builtins::names as builtin_names;
pub use checker::{Checker, Variable};
pub use host::{Given, Pin, Request, Shape};
pub use print::print;
pub use prompt::{Declared, Exchange};
pub use replay::Replay;

use crate::diagnostic::Diagnostic;
use crate::source::{FileId, Sources};
use tree::Program;

/// Reads the files that a script imports with `use "path"`.
pub trait Loader {
    /// The file's text, or why it cannot be read. `path` is already joined to the importing file's folder.
    fn read(&self, path: &str) -> Result<String, String>;
}

/// A [`Loader`] for scripts that import no files.
pub struct NoFiles;

impl Loader for NoFiles {
    fn read(&self, _path: &str) -> Result<String, String> {
        Err("files cannot be imported here".to_owned())
    }
}

/// Parses and checks a script, adding every file that it imports to `sources`.
pub fn check(sources: &mut Sources, script: FileId, loader: &dyn Loader) -> Result<Program, Vec<Diagnostic>> {
    let mut checker = Checker::default();
    checker.add_script(sources, script, loader)?;
    Ok(checker.program)
}
