//! Errors as data. `report` draws them.

use crate::source::Span;

/// One error, at compile time or at run time.
#[derive(Clone, Debug, PartialEq)]
pub struct Diagnostic {
    /// What is wrong, in plain words.
    pub message: String,
    /// The places concerned, the main one first, each with a few words (or none).
    pub labels: Vec<(Span, String)>,
    pub notes: Vec<String>,
    /// What to write instead.
    pub hint: Option<String>,
}

impl Diagnostic {
    pub fn new(span: Span, message: impl Into<String>) -> Self {
        Self { message: message.into(), labels: vec![(span, String::new())], notes: Vec::new(), hint: None }
    }

    /// Adds a place, or gives words to one that has none yet.
    pub fn label(mut self, span: Span, words: impl Into<String>) -> Self {
        match self.labels.iter_mut().find(|(other, old)| *other == span && old.is_empty()) {
            Some(label) => label.1 = words.into(),
            None => self.labels.push((span, words.into())),
        }
        self
    }

    pub fn note(mut self, note: impl Into<String>) -> Self {
        self.notes.push(note.into());
        self
    }

    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }
}
