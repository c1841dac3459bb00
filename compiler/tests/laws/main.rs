//! The law checker, from source text.

mod sums;
mod verdicts;

use gbc::diagnostic::Diagnostic;
use gbc::source::{SourceFile, Sources};
use gbc::types::tree::{Program, SemiringId};

/// Where a semiring is declared.
#[derive(Clone, Copy, PartialEq)]
enum Origin {
    Script,
    Stdlib,
}

struct Script {
    sources: Sources,
    program: Program,
}

impl Script {
    fn new(text: &str) -> Self {
        let mut sources = Sources::default();
        let file = sources.add(SourceFile { name: "script.gbl".to_owned(), text: text.to_owned(), in_stdlib: false });
        match gbc::types::check(&mut sources, file, &gbc::types::NoFiles) {
            Ok(program) => Self { sources, program },
            Err(errors) => panic!("{}", render(&errors, &sources)),
        }
    }

    /// The semirings and monoids of the script itself, or those of the stdlib that it uses.
    fn semirings(&self, origin: Origin) -> Vec<SemiringId> {
        let in_stdlib = origin == Origin::Stdlib;
        let is_wanted =
            |id: &SemiringId| self.sources.file(self.program.semirings[id.0].span.file).in_stdlib == in_stdlib;
        (0..self.program.semirings.len()).map(SemiringId).filter(is_wanted).collect()
    }

    fn name(&self, id: SemiringId) -> &str {
        &self.program.semirings[id.0].name
    }
}

fn render(diagnostics: &[Diagnostic], sources: &Sources) -> String {
    diagnostics.iter().map(|diagnostic| gbc::report::render(diagnostic, sources, false)).collect()
}
