//! The checker's state, and helpers that build nodes of the typed tree.

use super::bounds::{Need, Use};
use super::builtins::Action;
use super::excuses::Excuses;
use super::host::{Notes, Pinned};
use super::index::Index;
use super::infer::{ERROR, Inference};
use super::modules::Module;
use super::purity::Effects;
use super::tree::{Expr, ExprKind, FnId, Generic, Local, LocalId, Program, SemiringId, StructId};
use super::ty::Ty;
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::syntax::ast;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// Everything that has been checked so far. A prompt keeps one and feeds it input after input.
#[derive(Clone, Default)]
pub struct Checker {
    pub(super) program: Program,
    pub(super) modules: Vec<Module>,
    pub(super) decls: Vec<Decl>,
    /// The forms of each built-in that has been used.
    pub(super) builtins: FxHashMap<&'static str, Vec<DeclId>>,
    /// The uses of generic declarations in the module that is being checked.
    pub(super) uses: Vec<Use>,
    /// The effects of each function in `program`, by position.
    pub(super) effects: Vec<Effects>,
    /// The module that the inputs of a prompt share.
    pub(super) script: Option<ModuleId>,
    pub(super) variables: Vec<Variable>,
    /// The variables that may hold a function with side effects.
    pub(super) impure_variables: Vec<String>,
    /// `None` for a script that is not an input of a prompt.
    pub(super) notes: Option<Notes>,
    pub(super) pinned: Pinned,
    pub(super) errors: Vec<Diagnostic>,
    pub(super) excuses: Excuses,
    /// Only an editor asks for one.
    pub(super) index: Option<Box<Index>>,
    pub(super) scope: Scope,
    /// How many expressions and headers are being checked inside one another.
    pub(super) depth: usize,
}

/// A variable that is in scope at the end of `main`.
#[derive(Clone, Debug)]
pub struct Variable {
    pub name: String,
    pub ty: Ty,
    pub mutable: bool,
    pub local: LocalId,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct ModuleId(pub usize);
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct DeclId(pub usize);

/// A declaration, or one form of a built-in. The fields from `generics` on are its header.
#[derive(Clone)]
pub(super) struct Decl {
    pub syntax: Arc<ast::Declaration>,
    pub module: ModuleId,
    pub target: Target,
    pub progress: Progress,
    pub generics: Vec<Generic>,
    /// The default of each type parameter.
    pub defaults: Vec<Option<Ty>>,
    /// What its type parameters and their values must be, as declared or as implied by their use.
    pub needs: Vec<(Ty, Need)>,
    /// The value types that a `where` gives to type parameters.
    pub equalities: Vec<(u32, Ty)>,
    /// A function's parameters or a struct's fields.
    pub params: Arc<[Parameter]>,
    /// The type of a call's result, or the type that is declared.
    pub result: Ty,
}

/// What a declaration stands for in the program.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Target {
    Function(FnId),
    Const(FnId),
    Alias,
    Struct(StructId),
    Semiring(SemiringId),
    Builtin(Action),
}

/// How far a declaration's header has been resolved.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Progress {
    Waiting,
    Started,
    Done,
}

#[derive(Clone)]
pub(super) struct Parameter {
    pub name: String,
    /// The types that it accepts. Only a built-in's parameter has more than one.
    pub types: Vec<Ty>,
    pub default: Option<Fill>,
}

/// What stands in for an argument that a call leaves out.
#[derive(Clone)]
pub(super) enum Fill {
    Unit,
    Literal(ExprKind),
    Computed(FnId),
}

/// The state of the one header or body that is being checked.
#[derive(Clone, Default)]
pub(super) struct Scope {
    pub module: ModuleId,
    /// The declaration whose type parameters are in scope.
    pub owner: Option<DeclId>,
    pub inference: Inference,
    pub locals: Vec<Local>,
    /// The locals in scope, the latest last.
    pub bindings: Vec<Binding>,
    /// For each name, the locals that have had it, the latest last. Some may be out of scope.
    pub named: FxHashMap<String, Vec<LocalId>>,
    pub frame: Frame,
    /// Where a lambda's whole body is a set of one item, which may have been meant as a block.
    pub braced_lambdas: Vec<Span>,
    /// The types that go into the index once they are known.
    pub indexed_types: Vec<(Span, Ty)>,
}

impl Scope {
    pub fn bind(&mut self, name: &str, binding: Binding) {
        let named = self.named.entry(name.to_owned()).or_default();
        while named.pop_if(|earlier| binding_among(&self.bindings, *earlier).is_none()).is_some() {}
        named.push(binding.local);
        self.bindings.push(binding);
    }

    /// The latest local in scope that has this name.
    pub fn find(&self, name: &str) -> Option<LocalId> {
        self.named.get(name)?.iter().copied().rfind(|local| self.binding_of(*local).is_some())
    }

    pub fn binding_of(&self, local: LocalId) -> Option<&Binding> {
        binding_among(&self.bindings, local)
    }
}

/// Locals are bound in the order of their numbers.
fn binding_among(bindings: &[Binding], local: LocalId) -> Option<&Binding> {
    let position = bindings.binary_search_by_key(&local.0, |binding| binding.local.0).ok()?;
    Some(&bindings[position])
}

#[derive(Clone, Copy)]
pub(super) struct Binding {
    pub local: LocalId,
    pub mutability: Mutability,
    pub span: Span,
}

/// Whether a local may be assigned to.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mutability {
    Immutable,
    Mutable,
}

impl Mutability {
    pub fn of(mutable: bool) -> Self {
        if mutable { Self::Mutable } else { Self::Immutable }
    }
}

/// The innermost function or lambda.
#[derive(Clone, Default)]
pub(super) struct Frame {
    /// The type of its result, or `None` where `return` is not allowed.
    pub result: Option<Ty>,
    /// The position of its first local. A lambda captures those before it.
    pub first_local: usize,
    /// How many loops are open.
    pub loops: usize,
}

impl Checker {
    pub fn program(&self) -> &Program {
        &self.program
    }

    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }

    pub(super) fn decl(&self, id: DeclId) -> &Decl {
        &self.decls[id.0]
    }

    pub(super) fn owner(&self) -> Option<&Decl> {
        self.scope.owner.map(|id| self.decl(id))
    }

    /// Runs `work` in a fresh scope.
    pub(super) fn within<T>(
        &mut self,
        module: ModuleId,
        owner: Option<DeclId>,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let inference = Inference::after(self.errors.len());
        let outer = std::mem::replace(&mut self.scope, Scope { module, owner, inference, ..Scope::default() });
        let result = work(self);
        self.scope = outer;
        result
    }

    /// Reports an error, and gives a stand-in expression that causes no further errors.
    pub(super) fn fail(&mut self, error: Diagnostic) -> Expr {
        let span = error.labels[0].0;
        self.errors.push(error);
        broken(span)
    }

    pub(super) fn fail_type(&mut self, error: Diagnostic) -> Ty {
        self.fail(error).ty
    }
}

/// Stands in for an expression whose error has been reported.
pub(super) fn broken(span: Span) -> Expr {
    node(ExprKind::Block(Vec::new()), ERROR, span)
}

pub(super) fn node(kind: ExprKind, ty: Ty, span: Span) -> Expr {
    Expr { kind, ty, span }
}

pub(super) fn unit(span: Span) -> Expr {
    node(ExprKind::Aggregate(Vec::new()), Ty::UNIT, span)
}

pub(super) fn branch(condition: Expr, then: Expr, otherwise: Expr, ty: Ty, span: Span) -> Expr {
    node(
        ExprKind::If { condition: Box::new(condition), then: Box::new(then), otherwise: Box::new(otherwise) },
        ty,
        span,
    )
}
