//! What a prompt needs of the checker: inputs that build on one another, and what their names mean.

use super::checker::{Checker, Target, Variable};
use super::host::{Notes, Request};
use super::infer::Class;
use super::modules::Meaning;
use super::tree::{ExprKind, FnId, Function, LocalId, Pattern, SemiringId};
use super::ty::Ty;
use super::{Loader, builtins};
use crate::diagnostic::Diagnostic;
use crate::source::{FileId, Sources, Span};
use rustc_hash::FxHashSet;

/// The variables that one input reads and writes.
pub struct Exchange {
    /// The names of `main`'s parameters.
    pub reads: Vec<String>,
    /// The variables that it declares or assigns to.
    pub writes: Vec<Variable>,
}

impl Exchange {
    /// The locals whose last values `main` must hand back.
    pub fn exports(&self) -> Vec<LocalId> {
        self.writes.iter().map(|variable| variable.local).collect()
    }
}

/// The declaration that a name means.
pub struct Declared {
    /// The name in the declaration.
    pub span: Span,
    /// What it declares, if that is a semiring or a monoid.
    pub semiring: Option<SemiringId>,
}

fn param_name(main: &Function, position: usize) -> (LocalId, &String) {
    let Pattern::Bind(local) = main.params[position].0 else { unreachable!("main's parameters are variables") };
    (local, &main.locals[local.0].name)
}

impl Checker {
    /// Checks one more input of a prompt, and returns the checker that knows it too.
    ///
    /// The new `main` takes the old [`Checker::variables`] as its parameters, and returns its last expression's value.
    pub fn with_input(
        &self,
        sources: &mut Sources,
        file: FileId,
        loader: &dyn Loader,
    ) -> Result<Self, Vec<Diagnostic>> {
        self.with_request(sources, file, loader, Request::default())
    }

    /// As [`Checker::with_input`], for an input from a host program.
    pub fn with_request(
        &self,
        sources: &mut Sources,
        file: FileId,
        loader: &dyn Loader,
        request: Request,
    ) -> Result<Self, Vec<Diagnostic>> {
        let mut next = Checker { notes: Some(Notes { request, ..Notes::default() }), ..self.clone() };
        next.add_script(sources, file, loader)?;
        next.follow_impure_variables().map_err(|error| vec![error])?;
        Ok(next)
    }

    /// Call it before the types that are still unknown become their defaults. `main` has this many `params`.
    pub(super) fn note_undecided_variables(&mut self, params: usize) {
        let Some(mut notes) = self.notes.take() else { return };
        let locals = self.scope.bindings[params..].iter().map(|binding| &self.scope.locals[binding.local.0]);
        notes.undecided = locals.filter(|local| self.is_undecided(&local.ty)).map(|local| local.name.clone()).collect();
        self.notes = Some(notes);
    }

    fn is_undecided(&self, ty: &Ty) -> bool {
        self.class(ty) == Some(Class::Any) || self.head(ty).children().into_iter().any(|child| self.is_undecided(child))
    }

    /// A later input cannot decide a type, as a later statement of a script can.
    pub fn warnings_of_guessed_types(&self) -> impl Iterator<Item = String> {
        let is_guessed = |name| self.notes.iter().any(|notes| notes.undecided.contains(name));
        let guessed = self.variables.iter().filter(move |variable| is_guessed(&variable.name));
        guessed.map(|Variable { name, ty, .. }| {
            let ty = ty.show(&self.program, &[]);
            format!("nothing says what it holds, so `{name}` is `{ty}`; for another type, write `var {name}: … = …`")
        })
    }

    /// The types of the variables that the host gave. Call it before [`Checker::narrow_main`].
    pub fn types_of_given(&self) -> Vec<Ty> {
        let params = &self.program.functions[self.main_id().0].params;
        params[params.len() - self.request().given().len()..].iter().map(|(_, ty)| ty.clone()).collect()
    }

    pub fn main_id(&self) -> FnId {
        self.program.main.expect("a checked input has a main")
    }

    /// Keeps a function with side effects from reaching an array operation by way of a variable.
    fn follow_impure_variables(&mut self) -> Result<(), Diagnostic> {
        let main = &self.program.functions[self.main_id().0];
        let is_impure = |position: &usize| self.impure_variables.contains(param_name(main, *position).1);
        if let Some(position) = self.pure_params(self.main_id()).iter().find(|position| is_impure(position)) {
            let (local, name) = param_name(main, *position);
            let mut span = main.span;
            main.body.walk(&mut |expr| match expr.kind {
                ExprKind::Local(used) if used == local => span = expr.span,
                _ => {}
            });
            let message = format!("a function given to an array operation must have no side effects, but `{name}` has");
            return Err(Diagnostic::new(span, message).hint("do that before or after the operation"));
        }
        let functions = self.variables.iter().filter(|variable| self.holds_function(&variable.ty));
        let impure =
            functions.filter(|it| self.pure_if(main, it.local).is_none_or(|params| params.iter().any(is_impure)));
        self.impure_variables = impure.map(|variable| variable.name.clone()).collect();
        Ok(())
    }

    /// Leaves `main` only the parameters that it mentions, so that an input costs the same however many there are.
    pub fn narrow_main(&mut self) -> Exchange {
        let id = self.main_id();
        let main = &mut self.program.functions[id.0];
        let mut mentioned = FxHashSet::default();
        let mut assigned = FxHashSet::default();
        main.body.walk(&mut |expr| match expr.kind {
            ExprKind::Local(local) => _ = mentioned.insert(local),
            ExprKind::Assign(local, _) => {
                mentioned.insert(local);
                assigned.insert(local);
            }
            _ => {}
        });
        // The parameters are the first locals.
        let is_written =
            |variable: &&Variable| variable.local.0 >= main.params.len() || assigned.contains(&variable.local);
        let writes = self.variables.iter().filter(is_written).cloned().collect();
        main.params.retain(|(pattern, _)| matches!(pattern, Pattern::Bind(local) if mentioned.contains(local)));
        Exchange {
            reads: (0..main.params.len()).map(|position| param_name(main, position).1.clone()).collect(),
            writes,
        }
    }

    /// Forgets the statements of the last input, and the declarations that no later one can reach.
    pub fn forget_main(&mut self) {
        let main = self.main_id().0;
        assert_eq!(main + 1, self.program.functions.len(), "main is checked last");
        self.program.functions.truncate(main);
        self.effects.truncate(main);
        self.program.main = None;
        self.pinned.retain(|(pin, _)| pin.strong_count() > 0);
        self.script.iter().for_each(|module| self.modules[module.0].variables.clear());
        self.forget_unreachable();
    }

    /// The files that declarations are in.
    pub fn declaring_files(&self) -> impl Iterator<Item = FileId> {
        let declared = self.decls.iter().filter(|decl| !matches!(decl.target, Target::Builtin(_)));
        declared.map(|decl| decl.syntax.name.span.file)
    }

    pub fn has_declarations_in(&self, file: FileId) -> bool {
        self.declaring_files().any(|other| other == file)
    }

    /// The declaration that the next input would mean by this name.
    pub fn look_up(&self, name: &str) -> Option<Declared> {
        let meaning = self.clone().within(self.script?, None, |checker| checker.global(name, Span::default()));
        let Some(Meaning::Declared(id)) = meaning else { return None };
        let semiring = if let Target::Semiring(semiring) = self.decl(id).target { Some(semiring) } else { None };
        Some(Declared { span: self.decl(id).syntax.name.span, semiring })
    }

    /// The names that the next input can use, in no order.
    pub fn names(&self) -> Vec<&str> {
        let Some(module) = self.script.map(|id| &self.modules[id.0]) else { return Vec::new() };
        let imports = module.imports.iter().chain([&super::modules::PRELUDE]).map(|import| &self.modules[import.0]);
        let own = self.variables.iter().map(|variable| &variable.name).chain(module.names.keys()).map(String::as_str);
        let mut names: Vec<&str> = builtins::names().collect();
        names.extend(own.chain(imports.flat_map(|import| import.public_names())));
        names
    }
}
