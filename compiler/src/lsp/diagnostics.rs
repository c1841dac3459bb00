//! Errors as the editor takes them.

use super::analysis::Analysis;
use super::positions::Lines;
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::types::index::Referent;
use lsp_types::{DiagnosticRelatedInformation, DiagnosticSeverity};

/// The `use` that brings in the span's file, or else the first that may lead to it.
fn place_of_import(analysis: &Analysis, span: Span) -> Span {
    let uses = analysis.index.mentions.iter().filter_map(|(place, referent)| match referent {
        Referent::Module(file) if !analysis.sources.file(*file).in_stdlib => Some((*file != span.file, *place)),
        _ => None,
    });
    uses.min().map_or(analysis.span(0, 0), |(_, place)| place)
}

pub fn convert(analysis: &Analysis, lines: &Lines, error: &Diagnostic) -> lsp_types::Diagnostic {
    let own = error.labels.iter().find(|(span, _)| span.file == analysis.file);
    let (place, heading) = match (own, error.labels.first()) {
        (Some((span, _)), _) => (*span, error.message.clone()),
        (None, Some((span, _))) => {
            (place_of_import(analysis, *span), format!("{}: {}", analysis.sources.place(*span), error.message))
        }
        (None, None) => (analysis.span(0, 0), error.message.clone()),
    };
    let words = own.map(|(_, words)| words.clone()).filter(|words| !words.is_empty());
    let remarks = error.notes.iter().cloned().chain(error.hint.iter().map(|hint| format!("Help: {hint}")));
    let related = error.labels.iter().filter(|(span, _)| *span != place).filter_map(|(span, words)| {
        let message = if words.is_empty() { "here".to_owned() } else { words.clone() };
        Some(DiagnosticRelatedInformation { location: analysis.location(*span)?, message })
    });
    lsp_types::Diagnostic {
        range: lines.range(place),
        severity: Some(DiagnosticSeverity::ERROR),
        source: Some("gbc".to_owned()),
        message: [heading].into_iter().chain(words).chain(remarks).collect::<Vec<_>>().join("\n"),
        related_information: Some(Vec::from_iter(related)).filter(|related| !related.is_empty()),
        ..lsp_types::Diagnostic::default()
    }
}
