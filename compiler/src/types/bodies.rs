//! Whole bodies: functions, members, constants, tests and the script's own statements.

use super::checker::{Checker, DeclId, Fill, ModuleId, Mutability, Target, Variable, branch, node};
use super::hints::{self, count};
use super::host::{Given, Request};
use super::infer::Class;
use super::operation::Prim;
use super::tree::{Expr, ExprKind, FnId, FnKind, Pattern, ScriptParam, SemiringId};
use super::ty::Ty;
use crate::diagnostic::Diagnostic;
use crate::source::{FileId, Sources, Span};
use crate::syntax::BRACE_HINT;
use crate::syntax::ast::{self, DeclarationKind, Name, StatementKind};
use gbc_runtime::builtins::script::argument;

impl Checker {
    pub(super) fn body(&mut self, id: DeclId) {
        let decl = self.decl(id).clone();
        match (&decl.syntax.kind, decl.target) {
            (DeclarationKind::Function { params, result, body, .. }, Target::Function(function)) => {
                for (written, param) in params.iter().zip(decl.params.iter()) {
                    let Some(default) = &written.default else { continue };
                    self.within(decl.module, Some(id), |checker| {
                        let value = checker.check(default, &param.types[0]);
                        match param.default {
                            Some(Fill::Computed(function)) => checker.finish(function, Vec::new(), value),
                            _ => checker.settle(),
                        }
                    });
                }
                let types: Vec<Ty> = decl.params.iter().map(|param| param.types[0].clone()).collect();
                self.within(decl.module, Some(id), |checker| {
                    checker.function(function, params, &types, body, &decl.result);
                    if result.is_none() {
                        checker.refuse_dropped_result(function);
                    }
                });
            }
            (DeclarationKind::Semiring { members, .. }, Target::Semiring(semiring)) => {
                self.semiring_members(id, semiring, members);
            }
            _ => {}
        }
    }

    fn function(&mut self, id: FnId, params: &[ast::Param], types: &[Ty], body: &ast::Expr, result: &Ty) {
        let patterns = self.parameters(params, types);
        self.scope.frame.result = Some(result.clone());
        let body = self.check(body, result);
        self.finish(id, patterns.into_iter().zip(types.iter().cloned()).collect(), body);
    }

    /// A function that ends in a value but declares no result has most likely lost its `->`.
    fn refuse_dropped_result(&mut self, id: FnId) {
        let function = &self.program.functions[id.0];
        let mut last = &function.body;
        loop {
            last = match &last.kind {
                ExprKind::Block(items) if !items.is_empty() => &items[items.len() - 1],
                ExprKind::If { then, otherwise, .. } if matches!(otherwise.kind, ExprKind::Block(_)) => then,
                ExprKind::Call { .. } | ExprKind::CallValue { .. } => return,
                _ => break,
            };
        }
        if last.ty != Ty::UNIT && !self.is_broken(&last.ty) {
            let error =
                Diagnostic::new(last.span, format!("`{}` declares no result, so this value is lost", function.name));
            self.errors.push(error.hint(format!("add `-> {}` after its parameters", self.show(&last.ty))));
        }
    }

    pub(super) fn constant(&mut self, id: FnId, ty: Option<&ast::Expr>, value: &ast::Expr) -> Ty {
        let value = self.annotated(ty, value);
        self.finish(id, Vec::new(), value);
        self.program.functions[id.0].result.clone()
    }

    fn semiring_members(&mut self, id: DeclId, semiring: SemiringId, written: &[ast::Member]) {
        let semiring = self.program.semirings[semiring.0].clone();
        self.refuse_repeats(written.iter().map(|member| &member.name));
        let mut missing: Vec<&str> = semiring.members().map(|(name, _)| name).collect();
        for ast::Member { name, params, body } in written {
            let Some((_, function)) = semiring.members().find(|(known, _)| *known == name.text) else {
                let (what, hint) = match name.text.as_str() {
                    "one" | "mul" => ("a monoid", "declare it with `semiring` to give it `one` and `mul`"),
                    _ => ("a semiring", "the members are `zero`, `one`, `add`, `mul` and, if you wish, `domain`"),
                };
                self.errors
                    .push(Diagnostic::new(name.span, format!("{what} has no member `{}`", name.text)).hint(hint));
                continue;
            };
            missing.retain(|other| *other != name.text);
            let (arity, form, result) = match name.text.as_str() {
                "domain" => (1, "(x)", &Ty::Bool),
                "add" | "mul" => (2, "(a, b)", &semiring.value),
                _ => (0, "", &semiring.value),
            };
            if params.len() != arity {
                let error = Diagnostic::new(name.span, format!("`{}` takes {}", name.text, count(arity, "parameter")));
                self.errors.push(error.hint(format!("write `{}{form} = …`", name.text)));
                continue;
            }
            self.within(self.decl(id).module, Some(id), |checker| {
                checker.restate_types(params, &vec![semiring.value.clone(); arity]);
                checker.function(function, params, &vec![semiring.value.clone(); arity], body, result);
            });
        }
        if !missing.is_empty() {
            let mut error =
                Diagnostic::new(semiring.span, format!("`{}` lacks {}", semiring.name, hints::listed(&missing, "and")));
            error.hint = (missing == ["one", "mul"]).then(|| "if it has only ⊕, declare it with `monoid`".to_owned());
            self.errors.push(error);
        }
    }

    /// Checks the script's tests and its statements.
    pub(super) fn script_body(&mut self, module: ModuleId, syntax: &ast::File, script: Script) {
        self.program.doc = syntax.doc.clone();
        self.program.params.clear();
        self.program.tests.clear();
        let mut statements = Vec::new();
        for statement in &syntax.statements {
            match &statement.kind {
                StatementKind::Test { name, body } => {
                    let test = self.reserve(name.text.clone(), name.span, FnKind::Plain);
                    self.within(module, None, |checker| checker.function(test, &[], &[], body, &Ty::UNIT));
                    self.program.tests.push(test);
                }
                // At a prompt, a declaration replaces an earlier input's variable of the same name.
                StatementKind::Declare(new) => {
                    self.variables.retain(|variable| variable.name != new.name.text);
                    self.notes.iter_mut().for_each(|notes| notes.declared.push(new.name.text.clone()));
                }
                StatementKind::UseModule(_) | StatementKind::UseFile(_) => {}
                _ => statements.push(statement),
            }
        }
        self.refuse_repeats(statements.iter().filter_map(|statement| match &statement.kind {
            StatementKind::Param { name, .. } => Some(name),
            _ => None,
        }));
        self.within(module, None, |checker| checker.main(syntax, &statements, script));
    }

    fn main(&mut self, syntax: &ast::File, statements: &[&ast::Statement], script: Script) {
        let span = Span { file: script.file, start: 0, end: 0 };
        let request = self.request();
        let params = self.bind_outer_variables(request.given(), span);
        let body = match &request {
            Request::Statements(given) => self.top_level(statements, given, script, span),
            Request::EmptyArray(keys) => self.empty_array(syntax, keys, span),
        };
        self.note_undecided_variables(params.len());
        let main = self.reserve("main".to_owned(), span, FnKind::Plain);
        self.finish(main, params, body);
        self.program.main = Some(main);
        self.list_variables(main);
    }

    /// The script's statements as a block. At a prompt, its value is that of its last expression.
    fn top_level(&mut self, statements: &[&ast::Statement], given: &[Given], script: Script, span: Span) -> Expr {
        let mut items = Vec::new();
        let mut result = Ty::UNIT;
        for (position, statement) in statements.iter().enumerate() {
            items.push(match &statement.kind {
                StatementKind::Param { name, ty, default } if given.iter().any(|given| given.name == name.text) => {
                    self.given_param(name, ty.as_ref(), default.as_ref())
                }
                StatementKind::Param { name, ty, default } => {
                    let text = default.as_ref().map(|default| script.sources.text(default.span).to_owned());
                    let param = ScriptParam {
                        name: name.text.clone(),
                        ty: Ty::UNIT,
                        doc: statement.doc.clone(),
                        default: text,
                    };
                    self.script_param(param, name, ty.as_ref(), default.as_ref())
                }
                StatementKind::Expr(last) if self.notes.is_some() && position + 1 == statements.len() => {
                    let last = self.expr(last, None);
                    result = last.ty.clone();
                    last
                }
                _ => self.statement(statement),
            });
        }
        node(ExprKind::Block(items), result, span)
    }

    fn list_variables(&mut self, main: FnId) {
        let mut seen = rustc_hash::FxHashSet::default();
        for binding in self.scope.bindings.iter().rev() {
            let local = &self.program.functions[main.0].locals[binding.local.0];
            if seen.insert(&local.name) {
                self.variables.push(Variable {
                    name: local.name.clone(),
                    ty: local.ty.clone(),
                    mutable: binding.mutability == Mutability::Mutable,
                    local: binding.local,
                });
            }
        }
        self.variables.reverse();
    }

    fn script_param(
        &mut self,
        param: ScriptParam,
        name: &Name,
        ty: Option<&ast::Expr>,
        default: Option<&ast::Expr>,
    ) -> Expr {
        let span = name.span;
        let default = default.map(|default| self.annotated(ty, default));
        let ty = match (&default, ty) {
            (Some(default), _) => default.ty.clone(),
            (None, Some(ty)) => self.value_type(ty),
            (None, None) => {
                let error = Diagnostic::new(span, format!("the param `{}` needs a type", name.text));
                self.fail_type(error.hint(format!("write it like `param {}: str`", name.text)))
            }
        };
        self.apply_defaults(0);
        if let Some(class) = self.class(&ty) {
            self.unify(&ty, if class == Class::Float { &Ty::Float } else { &Ty::Int });
        }
        let ty = self.resolve(&ty);
        if !matches!(ty, Ty::Bool | Ty::Int | Ty::Float | Ty::F32 | Ty::Str | Ty::Ip) && !self.is_broken(&ty) {
            let error = Diagnostic::new(span, format!("a param cannot be of type `{}`", self.show(&ty)));
            self.errors.push(error.hint("a command line holds `bool`, `int`, `float`, `f32`, `str` and `ip`"));
        }
        let position = node(ExprKind::Int(self.program.params.len() as i64), Ty::Int, span);
        self.program.params.push(ScriptParam { ty: ty.clone(), ..param });
        let given = node(ExprKind::Native(&argument::NATIVE, vec![position]), Ty::Option(Box::new(ty.clone())), span);
        let mut value = node(ExprKind::Prim(Prim::Unwrap, vec![given.clone()]), ty.clone(), span);
        if let Some(default) = default {
            let none = node(ExprKind::Collection(Vec::new()), given.ty.clone(), span);
            let is_absent = node(ExprKind::Prim(Prim::Eq, vec![given, none]), Ty::Bool, span);
            value = branch(is_absent, default, value, ty.clone(), span);
        }
        let local = self.bind(name, ty, Mutability::Immutable);
        node(ExprKind::Let(Pattern::Bind(local), Box::new(value)), Ty::UNIT, span)
    }

    /// Ends a body's inference, and stores it with every type known.
    fn finish(&mut self, id: FnId, params: Vec<(Pattern, Ty)>, mut body: Expr) {
        self.settle();
        self.index_types();
        self.complete(&mut body);
        let mut locals = std::mem::take(&mut self.scope.locals);
        locals.iter_mut().for_each(|local| local.ty = self.resolve(&local.ty));
        let params = params.into_iter().map(|(pattern, ty)| (pattern, self.resolve(&ty))).collect();
        let function = &mut self.program.functions[id.0];
        function.params = params;
        function.result = body.ty.clone();
        function.locals = locals;
        function.body = body;
        self.point_at_braced_lambdas();
    }

    /// `|x| { x }` gives a set. If a block may have been meant, this body's errors about sets say so.
    fn point_at_braced_lambdas(&mut self) {
        let Some(&first) = self.scope.braced_lambdas.first() else { return };
        let about_sets = |error: &&mut Diagnostic| error.message.contains("set[");
        for error in self.errors[self.scope.inference.earlier_errors..].iter_mut().filter(about_sets) {
            let place = error.labels[0].0;
            let nearest = self.scope.braced_lambdas.iter().rfind(|braces| braces.start <= place.end);
            *error = error.clone().label(*nearest.unwrap_or(&first), "this is a set").hint(BRACE_HINT);
        }
    }

    /// Fills in the inferred types. With those known, it converts the ints that `/` divides and checks `f32` literals.
    fn complete(&mut self, expr: &mut Expr) {
        expr.ty = self.resolve(&expr.ty);
        expr.children_mut().into_iter().for_each(|child| self.complete(child));
        match &mut expr.kind {
            ExprKind::Call { type_args, .. } => type_args.iter_mut().for_each(|ty| *ty = self.resolve(ty)),
            ExprKind::Member { semiring, .. } => *semiring = self.resolve(semiring),
            ExprKind::Prim(Prim::Div, operands) => {
                for operand in operands.iter_mut().filter(|operand| operand.ty != expr.ty) {
                    let whole = std::mem::replace(operand, node(ExprKind::Break, expr.ty.clone(), operand.span));
                    operand.kind = ExprKind::Prim(Prim::Convert, vec![whole]);
                }
            }
            ExprKind::Float(value) if expr.ty == Ty::F32 && value.is_finite() && (*value as f32).is_infinite() => {
                self.errors.push(Diagnostic::new(expr.span, "this number is too large for an f32"));
            }
            _ => {}
        }
    }
}

/// The file whose statements become `main`.
#[derive(Clone, Copy)]
pub(super) struct Script<'a> {
    pub sources: &'a Sources,
    pub file: FileId,
}
