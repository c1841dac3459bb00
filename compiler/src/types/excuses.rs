//! Keeping quiet about errors that may only follow from a syntax error, or from an import that failed.
//!
//! Such an error is still raised, so that the checker treats what it is about as broken. It is dropped at the end.

use super::checker::{Checker, Mutability};
use super::infer::ERROR;
use super::tree::Expr;
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::syntax::ast;
use rustc_hash::FxHashSet;

/// The names that a module would perhaps have, but for its errors.
#[derive(Clone, Default)]
pub(super) struct LostNames {
    /// Those of broken declarations, which hide any other meaning.
    pub declared: FxHashSet<String>,
    words: FxHashSet<String>,
    pub could_be_any: bool,
}

impl LostNames {
    pub fn add(&mut self, broken: &ast::Broken) {
        self.declared.extend(broken.declared.iter().cloned());
        self.words.extend(broken.words.iter().cloned());
        let names_module = broken.words.len() <= 2 && broken.words.iter().any(|it| gbc_stdlib::module(it).is_some());
        self.could_be_any |= broken.may_declare_anything || names_module;
    }

    pub fn may_hold(&self, name: &str) -> bool {
        self.could_be_any || self.words.contains(name)
    }
}

#[derive(Clone, Default)]
pub(super) struct Excuses {
    /// The errors of the lexer, the parser and the imports, which nothing excuses.
    pub causes: Vec<Diagnostic>,
    /// An error whose place overlaps one of these is dropped.
    pub places: Vec<Span>,
}

impl Excuses {
    pub fn cover(&self, span: Span) -> bool {
        self.places.iter().any(|place| place.overlaps(span))
    }
}

impl Checker {
    /// Fails, with no message.
    pub(super) fn fail_quietly(&mut self, span: Span) -> Expr {
        self.excuses.places.push(span);
        self.fail(Diagnostic::new(span, "this follows from another error"))
    }

    /// Excuses the error that nothing has this name, if something might have had it.
    pub(super) fn excuse_if_lost(&mut self, name: &str, span: Span) {
        let own = &self.modules[self.scope.module.0];
        if self.visible_modules().chain([own]).any(|module| module.lost.may_hold(name)) {
            self.excuses.places.push(span);
        }
    }

    pub(super) fn broken_statement(&mut self, broken: &ast::Broken, span: Span) -> Expr {
        self.modules[self.scope.module.0].lost.add(broken);
        self.index_scope(span);
        // It might have decided the types of the variables that it names.
        for local in broken.words.iter().filter_map(|word| self.local(word)).collect::<Vec<_>>() {
            self.unify(&self.scope.locals[local.0].ty.clone(), &ERROR);
        }
        broken.variables.iter().for_each(|name| _ = self.bind(name, ERROR, Mutability::Mutable));
        self.fail_quietly(span)
    }
}
