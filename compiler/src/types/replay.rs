//! Entering an input of a prompt again without checking it again: what it relied on, and what it changed.

use super::checker::{Checker, Variable};
use super::host::Pin;
use super::prompt::Exchange;
use super::tree::LocalId;
use crate::syntax::ast::Declaration;
use std::sync::Arc;

#[derive(Clone)]
struct State {
    ty: Pin,
    mutable: bool,
    is_impure: bool,
}

/// Names, each with its variable if it has one.
type States = Vec<(String, Option<State>)>;

pub struct Replay {
    before: States,
    after: States,
    /// What the prompt's own declarations were, once the input had added its own.
    declarations: Vec<(String, Option<Arc<Declaration>>)>,
    imports: usize,
}

impl Checker {
    fn variable(&self, name: &str) -> Option<&Variable> {
        self.variables.iter().find(|variable| variable.name == name)
    }

    fn is_impure(&self, name: &str) -> bool {
        self.impure_variables.iter().any(|other| other == name)
    }

    fn own_declaration(&self, name: &str) -> Option<&Arc<Declaration>> {
        Some(&self.decl(*self.modules[self.script?.0].names.get(name)?).syntax)
    }

    fn imports(&self) -> usize {
        self.script.map_or(0, |script| self.modules[script.0].imports.len())
    }

    /// The state of a variable of `owner`, whose types must be numbered as this checker's are.
    fn state_in(&mut self, owner: &Checker, name: &str) -> Option<State> {
        let variable = owner.variable(name)?;
        Some(State { ty: self.pin(&variable.ty), mutable: variable.mutable, is_impure: owner.is_impure(name) })
    }

    /// Describes the input that made this checker from `earlier`. Call it before [`Checker::forget_main`].
    pub fn replay_since(&mut self, earlier: &Checker, exchange: &Exchange) -> Replay {
        let notes = self.notes.take().unwrap_or_default();
        let replaced = || notes.request.given().iter().map(|given| &given.name).chain(&notes.declared);
        let relied_on = exchange.reads.iter().chain(&notes.looked_up).filter(|name| replaced().all(|it| it != *name));
        let before = relied_on.map(|name| (name.clone(), self.state_in(earlier, name))).collect();
        let own = Checker {
            variables: self.variables.clone(),
            impure_variables: self.impure_variables.clone(),
            ..Checker::default()
        };
        let changed = replaced().chain(exchange.writes.iter().map(|variable| &variable.name));
        let after = changed.map(|name| (name.clone(), self.state_in(&own, name))).collect();
        let named = notes.looked_up.iter().chain(&notes.declared);
        let declarations = named.map(|name| (name.clone(), self.own_declaration(name).cloned())).collect();
        Replay { before, after, declarations, imports: self.imports() }
    }

    /// Whether checking the input now would give the same program as before.
    pub fn can_replay(&self, replay: &Replay) -> bool {
        let is_as_before = |(name, state): &(String, Option<State>)| {
            let then = state.as_ref().map(|state| (self.pinned(&state.ty), state.mutable, state.is_impure));
            then == self.variable(name).map(|variable| (Some(&variable.ty), variable.mutable, self.is_impure(name)))
        };
        let is_declared_alike = |(name, then): &(String, Option<Arc<Declaration>>)| {
            then.as_ref().map(Arc::as_ptr) == self.own_declaration(name).map(Arc::as_ptr)
        };
        replay.imports == self.imports()
            && replay.before.iter().all(is_as_before)
            && replay.declarations.iter().all(is_declared_alike)
    }

    /// Changes the variables as the input did.
    pub fn replay(&mut self, replay: &Replay) {
        for (name, state) in &replay.after {
            self.variables.retain(|variable| variable.name != *name);
            self.set_impure(name, state.as_ref().is_some_and(|state| state.is_impure));
            if let Some(State { ty, mutable, .. }) = state {
                let ty = self.pinned(ty).expect("a pin of this prompt").clone();
                self.variables.push(Variable { name: name.clone(), ty, mutable: *mutable, local: LocalId(0) });
            }
        }
    }

    /// Whether a function in the last input's value may have side effects.
    pub fn may_give_impure(&self, earlier: &Checker, exchange: &Exchange) -> bool {
        let given = self.request();
        self.has_effect(self.main_id())
            || exchange.reads.iter().any(|name| earlier.is_impure(name))
            || given.given().iter().any(|given| given.is_impure)
    }
}
