//! From a failure to `gbc.Error`.

use gbc::Failure;
use gbc::diagnostic::Diagnostic;
use gbc::source::Span;
use pyo3::prelude::*;

pub fn raised(py: Python<'_>, failure: impl Into<Failure>) -> PyErr {
    let failure = failure.into();
    let sources = &failure.sources;
    let label = |(span, words): &(Span, String)| {
        let [(line, column), (end_line, end_column)] =
            [span.start, span.end].map(|offset| sources.line_and_column(span.file, offset));
        (sources.file(span.file).name.clone(), line, column, end_line, end_column, words.clone())
    };
    let plain = |Diagnostic { message, labels, notes, hint }: &Diagnostic| {
        (message.clone(), Vec::from_iter(labels.iter().map(label)), notes.clone(), hint.clone())
    };
    let arguments = (failure.to_string(), Vec::from_iter(failure.diagnostics.iter().map(plain)));
    match py.import("gbc._errors").and_then(|errors| errors.call_method1("from_native", arguments)) {
        Ok(error) => PyErr::from_value(error),
        Err(error) => error,
    }
}
