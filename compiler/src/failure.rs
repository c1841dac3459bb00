//! Why a script was refused or stopped, with the sources that show it.

use crate::diagnostic::Diagnostic;
use crate::ir::{self, SiteId};
use crate::source::{Sources, Span};
use crate::types::tree::Program;
use gbc_runtime::{Cause, Details, Error};
use std::sync::Arc;

/// The most places that a run-time error shows. More would show more of the calls, but bury the message.
const MOST_PLACES: usize = 4;

#[derive(Clone, Debug)]
pub struct Failure {
    pub diagnostics: Vec<Diagnostic>,
    pub sources: Arc<Sources>,
    pub cause: Cause,
}

impl Failure {
    pub fn new(diagnostics: Vec<Diagnostic>, sources: &Arc<Sources>) -> Failure {
        Failure { diagnostics, sources: sources.clone(), cause: Cause::Fault }
    }

    /// A run-time error, labelled with the places of its trace that are in the user's own code. `site` says what each
    /// number in the trace stands for.
    pub fn at_run_time<'a>(
        error: Error,
        site: impl Fn(u32) -> (&'a ir::Module, SiteId),
        program: &Program,
        sources: &Arc<Sources>,
    ) -> Failure {
        let mut places: Vec<(Span, &str)> = Vec::new();
        for (module, site) in error.0.trace.iter().map(|id| site(*id)) {
            let fused = std::iter::successors(Some(site), |site| module.sites[site.0 as usize].fused);
            for (position, site) in fused.enumerate() {
                let words = if position == 0 { "reached from" } else { "computed together with" };
                places.extend(module.spans(site).map(|span| (span, words)));
            }
        }
        // The generated code that calls a semiring's members has the span of the semiring's name, so that is left out.
        let is_written = |span: &Span| !program.semirings.iter().any(|semiring| semiring.span == *span);
        places.retain(|(span, _)| !sources.file(span.file).in_stdlib && is_written(span));
        let mut failure = Failure::unplaced(error);
        let diagnostic = &mut failure.diagnostics[0];
        let mut lines = Vec::new();
        for (span, words) in places {
            let line = sources.place(span);
            if lines.is_empty() {
                diagnostic.labels.push((span, String::new()));
            } else if lines.len() < MOST_PLACES && !lines.contains(&line) {
                diagnostic.labels.push((span, format!("{words} {line}")));
            } else {
                continue;
            }
            lines.push(line);
        }
        Failure { sources: sources.clone(), ..failure }
    }

    /// An error that belongs to no line of a script.
    pub fn unplaced(error: Error) -> Failure {
        let Details { message, notes, hint, cause, .. } = *error.0;
        Failure {
            diagnostics: vec![Diagnostic { message, labels: Vec::new(), notes, hint }],
            sources: Arc::default(),
            cause,
        }
    }

    /// Every message, with its source lines.
    pub fn render(&self, colour: bool) -> String {
        self.diagnostics.iter().map(|diagnostic| crate::report::render(diagnostic, &self.sources, colour)).collect()
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        Failure::unplaced(error)
    }
}

impl std::fmt::Display for Failure {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.render(false))
    }
}

impl std::error::Error for Failure {}
