//! Checks that members, constants and the functions given to array operations have no side effects.

use super::checker::Checker;
use super::tree::{Clause, Expr, ExprKind, FnId, FnKind, Function, LocalId, Semiring};
use super::ty::Ty;
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use gbc_runtime::native::{self, Native};

/// What a function's callers must know of it.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Effects {
    /// One side effect that calling it, or a lambda made in it, may have.
    effect: Option<Effect>,
    /// The parameters whose functions reach an array operation.
    pure_params: Vec<usize>,
}

/// A side effect, and where it happens.
#[derive(Clone, Copy, PartialEq)]
enum Effect {
    Calls(&'static Native, Span),
    ReadsStream(Span),
}

impl Checker {
    /// Checks the functions from this position on.
    pub(super) fn check_purity(&mut self, first: usize) {
        let functions = &self.program.functions;
        self.effects.resize(functions.len(), Effects::default());
        let mut errors = Vec::new();
        // Functions may call one another in a circle, so this repeats until no function's effects change.
        let mut changed = true;
        while std::mem::take(&mut changed) {
            errors.clear();
            for (position, function) in functions.iter().enumerate().skip(first) {
                let mut survey = Survey { checker: self, function, pure_params: Vec::new(), errors: &mut errors };
                function.body.walk(&mut |expr| survey.visit(expr));
                let known = self.effects[position].effect;
                let effect = known.or_else(|| survey.effect_in(&function.body).map(|(_, effect)| effect));
                let found = Effects { effect, pure_params: survey.pure_params };
                changed |= found != self.effects[position];
                self.effects[position] = found;
            }
        }
        let members =
            self.program.semirings.iter().flat_map(Semiring::members).map(|(_, id)| (id, "a semiring's member"));
        let constants = (first..functions.len()).filter(|id| functions[*id].kind == FnKind::Const);
        let must_be_pure = members.chain(constants.map(|id| (FnId(id), "a `const`")));
        for (FnId(id), what) in must_be_pure.filter(|(id, _)| id.0 >= first) {
            let survey =
                Survey { checker: self, function: &functions[id], pure_params: Vec::new(), errors: &mut errors };
            if let Some((span, effect)) = survey.effect_in(&functions[id].body) {
                errors.push(impure(what, span, effect));
            }
        }
        self.errors.append(&mut errors);
    }

    /// Whether calling the function, or a lambda made in it, may have a side effect.
    pub(super) fn has_effect(&self, function: FnId) -> bool {
        self.effects[function.0].effect.is_some()
    }

    /// The parameters of a function that must be pure, because they reach an array operation.
    pub(super) fn pure_params(&self, function: FnId) -> &[usize] {
        &self.effects[function.0].pure_params
    }

    /// The functions in a local are pure if these parameters are. `None` if it may hold an impure one anyway.
    pub(super) fn pure_if(&self, function: &Function, local: LocalId) -> Option<Vec<usize>> {
        let value = Expr { kind: ExprKind::Local(local), ty: function.locals[local.0].ty.clone(), span: function.span };
        let mut errors = Vec::new();
        let mut survey = Survey { checker: self, function, pure_params: Vec::new(), errors: &mut errors };
        survey.require_pure(&value);
        survey.errors.is_empty().then_some(survey.pure_params)
    }

    pub(super) fn holds_function(&self, ty: &Ty) -> bool {
        let parts = ty.parts(&self.program);
        matches!(ty, Ty::Fn(..)) || parts.iter().any(|part| self.holds_function(part))
    }
}

fn impure(what: &str, span: Span, effect: Effect) -> Diagnostic {
    let (verb, place) = match effect {
        Effect::Calls(native, place) => (format!("calls `{}`", native.name), place),
        Effect::ReadsStream(place) => ("reads a stream".to_owned(), place),
    };
    let error = Diagnostic::new(span, format!("{what} must have no side effects, but this {verb}"));
    let error = if place == span { error } else { error.label(place, "by way of this") };
    error
        .note("it may run in any order, on any thread and any number of times")
        .hint("do that in the script, before or after")
}

/// One pass over one function.
struct Survey<'a> {
    checker: &'a Checker,
    function: &'a Function,
    pure_params: Vec<usize>,
    errors: &'a mut Vec<Diagnostic>,
}

impl<'a> Survey<'a> {
    fn visit(&mut self, expr: &'a Expr) {
        match &expr.kind {
            ExprKind::Native(native, args) => {
                let functions = args.iter().enumerate().filter(|(position, _)| native.runs_argument(*position));
                functions.for_each(|(_, arg)| self.require_pure(arg));
            }
            ExprKind::Array(_, args) => {
                args.iter().filter(|arg| matches!(arg.ty, Ty::Fn(..))).for_each(|arg| self.require_pure(arg));
            }
            ExprKind::Call { function, args, .. } => {
                self.checker.effects[function.0].pure_params.iter().for_each(|param| self.require_pure(&args[*param]));
            }
            _ => {}
        }
    }

    /// The first side effect inside an expression, and the place in it that leads there.
    fn effect_in(&self, expr: &Expr) -> Option<(Span, Effect)> {
        let reads = |source: &Expr| matches!(source.ty, Ty::Stream(_)).then_some(Effect::ReadsStream(expr.span));
        let own = match &expr.kind {
            ExprKind::Native(native, _) => {
                (native.effect == native::Effect::World).then_some(Effect::Calls(native, expr.span))
            }
            ExprKind::Call { function, .. } => self.checker.effects[function.0].effect,
            ExprKind::For { source, .. } => reads(source),
            ExprKind::Comprehension { .. } => expr.children().into_iter().find_map(reads),
            _ => None,
        };
        own.map(|effect| (expr.span, effect)).or_else(|| expr.children().into_iter().find_map(|it| self.effect_in(it)))
    }

    /// Follows a function value back through the variables that it may have come from.
    fn require_pure(&mut self, value: &'a Expr) {
        let mut origins = vec![value];
        let mut seen = Vec::new();
        while let Some(origin) = origins.pop() {
            if let Some((span, effect)) = self.effect_in(origin) {
                return self.errors.push(impure("a function given to an array operation", span, effect));
            }
            origin.walk(&mut |part| {
                let ExprKind::Local(local) = part.kind else { return };
                if !self.checker.holds_function(&part.ty) || seen.contains(&local) {
                    return;
                }
                seen.push(local);
                origins.extend(sources_of(local, &self.function.body));
                let param = self.function.params.iter().position(|(pattern, _)| pattern.binds(local));
                self.pure_params.extend(param.filter(|param| !self.pure_params.contains(param)));
                self.pure_params.sort_unstable();
            });
        }
    }
}

/// Every expression whose value, or a part of it, a local may take.
/// A lambda's parameter may take any function that the body passes to a function value.
fn sources_of(local: LocalId, body: &Expr) -> Vec<&Expr> {
    let mut sources = Vec::new();
    let mut called_with = Vec::new();
    let mut is_lambda_param = false;
    body.walk(&mut |expr| match &expr.kind {
        ExprKind::Let(pattern, source) | ExprKind::For { pattern, source, .. } if pattern.binds(local) => {
            sources.push(&**source)
        }
        ExprKind::Assign(target, source) if *target == local => sources.push(source),
        ExprKind::Comprehension { clauses, .. } => sources.extend(clauses.iter().filter_map(|clause| match clause {
            Clause::For(pattern, source) if pattern.binds(local) => Some(source),
            _ => None,
        })),
        ExprKind::Lambda { params, .. } => is_lambda_param |= params.iter().any(|param| param.binds(local)),
        ExprKind::CallValue { args, .. } => called_with.extend(args.iter().filter(|arg| matches!(arg.ty, Ty::Fn(..)))),
        _ => {}
    });
    if is_lambda_param { called_with } else { sources }
}
