//! Holds the evaluator, the provers and the search to one another, and all three to the compiled code.

mod compiled;
mod mutants;
mod mutate;
mod primitives;

use crate::source::{SourceFile, Sources};
use crate::types::tree::{Program, SemiringId};

/// The script's typed tree, and the semirings and monoids that it declares itself. Their laws are not checked.
fn program_of(text: &str) -> (Program, Vec<SemiringId>) {
    let mut sources = Sources::default();
    let file = sources.add(SourceFile { name: "script.gbl".to_owned(), text: text.to_owned(), in_stdlib: false });
    let checked = crate::types::check(&mut sources, file, &crate::types::NoFiles);
    let program = checked.unwrap_or_else(|errors| panic!("{}", crate::report::render(&errors[0], &sources, false)));
    let own =
        (0..program.semirings.len()).filter(|id| program.semirings[*id].span.file == file).map(SemiringId).collect();
    (program, own)
}

/// Runs a test where compiled code has the stack that it expects.
fn on_pool(test: impl FnOnce() + Send) {
    gbc_runtime::parallel::pool(0).unwrap().install(test);
}
