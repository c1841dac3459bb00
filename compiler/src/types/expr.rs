//! Expressions: the dispatch, literals, names, collections, conditions and lambdas.

use super::bounds::Need;
use super::builtins::Constant;
use super::checker::{Checker, Frame, Target, branch, broken, node, unit};
use super::hints::count;
use super::infer::{Class, ERROR};
use super::modules::Meaning;
use super::operation::Prim;
use super::tree::{Clause, Expr, ExprKind};
use super::ty::Ty;
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::syntax::ast::{self, Brackets};
use crate::syntax::too_large_for_int;
use gbc_runtime::builtins::values::padded;

impl Checker {
    /// An expression that must have this type.
    pub(super) fn check(&mut self, written: &ast::Expr, wanted: &Ty) -> Expr {
        let found = self.expr(written, Some(wanted));
        self.expect(found, wanted)
    }

    /// Infers an expression. `wanted` may be used to decide unknowns, since the caller will require that type anyway.
    pub(super) fn expr(&mut self, written: &ast::Expr, wanted: Option<&Ty>) -> Expr {
        use ast::ExprKind::*;
        let span = written.span;
        self.depth += 1;
        let found = match &written.kind {
            Bool(value) => node(ExprKind::Bool(*value), Ty::Bool, span),
            Int(value) => self.whole_number(i128::from(*value), wanted, span),
            Float(value) => self.float(*value, span),
            Str(text) => node(ExprKind::Str(text.clone()), Ty::Str, span),
            Format(pieces) => self.format(pieces, span),
            Name(_) | Field(..) | Index(..) => self.path(written, wanted),
            Tuple(items) => self.tuple(items, wanted, span),
            Collection(brackets, items) => self.collection(*brackets, items, wanted, span),
            Comprehension(brackets, item, clauses) => self.comprehension(*brackets, item, clauses, wanted, span),
            Call(callee, args) => self.call(callee, args, wanted, span),
            Negate(operand) => self.negate(operand, wanted, span),
            Not(operand) => self.not(operand, span),
            Binary(operator, left, right) => self.operation(*operator, left, right, span),
            As(array, semiring) => self.cast(array, semiring, span),
            Lambda(params, body) => self.lambda(params, body, wanted, span),
            If(condition, then, otherwise) => self.conditional(condition, then, otherwise.as_deref(), wanted, span),
            Block(statements) => self.block(statements, wanted.unwrap_or(&Ty::UNIT), span),
            All | FnType(..) => self.fail(Diagnostic::new(span, "a value is needed here")),
        };
        self.depth -= 1;
        found
    }

    /// Reports that a value's type is not fit for some use, unless that follows from an earlier error.
    pub(super) fn refuse(&mut self, value: &Expr, problem: &str, hint: Option<&str>) -> Expr {
        if self.is_broken(&value.ty) {
            return broken(value.span);
        } else if self.class(&value.ty) == Some(Class::Any) {
            let error = Diagnostic::new(value.span, "the type of this must be known here");
            self.unify(&value.ty, &ERROR);
            return self.fail(
                error.hint("write it where the value is declared, as in `|x: int| …` or `var xs: list[int] = []`"),
            );
        }
        let error = Diagnostic::new(value.span, format!("`{}` {problem}", self.show(&value.ty)));
        self.fail(Diagnostic { hint: hint.map(String::from), ..error })
    }

    pub(super) fn whole_number(&mut self, value: i128, wanted: Option<&Ty>, span: Span) -> Expr {
        let known = wanted.map(|ty| self.head(ty).clone()).filter(|ty| self.admits(Class::Number, ty));
        match i64::try_from(value) {
            Ok(value) => node(ExprKind::Int(value), known.unwrap_or_else(|| self.fresh(Class::Number, span)), span),
            Err(_) if known.is_some_and(|ty| self.admits(Class::Float, &ty)) => self.float(value as f64, span),
            Err(_) => self.fail(too_large_for_int(span)),
        }
    }

    fn float(&mut self, value: f64, span: Span) -> Expr {
        node(ExprKind::Float(value), self.fresh(Class::Float, span), span)
    }

    fn format(&mut self, pieces: &[(ast::Expr, ast::Style)], span: Span) -> Expr {
        let mut texts = Vec::new();
        for (piece, ast::Style { padding, width, decimals }) in pieces {
            let value = self.expr(piece, None);
            let span = piece.span;
            let is_for_numbers = decimals.is_some() || *padding == Some('0');
            self.need(&value.ty, if is_for_numbers { Need::Number } else { Need::Plain }, span);
            let int = |number: &u8| node(ExprKind::Int((*number).into()), Ty::Int, span);
            let kind = match decimals {
                _ if let Some(width) = width => {
                    let places = decimals.as_ref().map_or_else(|| super::checker::unit(span), int);
                    let padding = node(ExprKind::Str(padding.iter().collect()), Ty::Str, span);
                    ExprKind::Native(&padded::NATIVE, vec![value, places, int(width), padding])
                }
                Some(places) => ExprKind::Prim(Prim::Decimals, vec![value, int(places)]),
                None if *self.head(&value.ty) == Ty::Str => value.kind,
                None => ExprKind::Prim(Prim::Convert, vec![value]),
            };
            texts.push(node(kind, Ty::Str, span));
        }
        let kind = if texts.is_empty() { ExprKind::Str(String::new()) } else { ExprKind::Prim(Prim::Concat, texts) };
        node(kind, Ty::Str, span)
    }

    fn builtin_constant(&mut self, constant: Constant, span: Span) -> Expr {
        match constant {
            Constant::Infinity => self.float(f64::INFINITY, span),
            Constant::None => {
                node(ExprKind::Collection(Vec::new()), Ty::Option(Box::new(self.fresh(Class::Any, span))), span)
            }
            Constant::IntMax => node(ExprKind::Int(i64::MAX), Ty::Int, span),
            Constant::IntMin => node(ExprKind::Int(i64::MIN), Ty::Int, span),
            Constant::ScriptDir => node(ExprKind::Str(self.modules[self.scope.module.0].folder()), Ty::Str, span),
        }
    }

    /// A name, a field or a subscript, any of which may turn out to name a declaration.
    fn path(&mut self, written: &ast::Expr, wanted: Option<&Ty>) -> Expr {
        let span = written.span;
        if let Some(arity) = self.named_function(written) {
            return self.function_value(written, arity, wanted);
        }
        match (self.meaning(written), &written.kind) {
            (Some(Meaning::Broken), _) => broken(span),
            (Some(Meaning::Local(local)), _) => {
                node(ExprKind::Local(local), self.scope.locals[local.0].ty.clone(), span)
            }
            (Some(Meaning::Builtin(builtin)), _) if let Some(constant) = builtin.constant() => {
                self.builtin_constant(constant, span)
            }
            (Some(Meaning::Declared(id)), _) if let Target::Const(function) = self.decl(id).target => {
                let ty = if self.header(id, span) { self.decl(id).result.clone() } else { ERROR };
                node(ExprKind::Call { function, type_args: Vec::new(), args: Vec::new() }, ty, span)
            }
            (Some(_), _) => self.fail(
                Diagnostic::new(span, "this is a type or a semiring, but a value is needed here")
                    .hint("type arguments go in square brackets, as in `load[MinPlus](path)`"),
            ),
            (None, ast::ExprKind::Field(base, name)) if self.is_type(base) => self.member(base, name, None, span),
            (None, ast::ExprKind::Field(base, name)) => self.field(base, name, span),
            (None, ast::ExprKind::Index(base, subscripts)) => self.subscript(base, subscripts, span),
            (None, ast::ExprKind::Name(name)) => {
                self.excuse_if_lost(name, span);
                self.fail(self.unknown_name(name, span))
            }
            _ => unreachable!("only names, fields and subscripts are paths"),
        }
    }

    fn tuple(&mut self, items: &[ast::Expr], wanted: Option<&Ty>, span: Span) -> Expr {
        let items: Vec<Expr> = match wanted.map(|ty| self.head(ty).clone()) {
            Some(Ty::Tuple(types)) if types.len() == items.len() => {
                items.iter().zip(&types).map(|(item, ty)| self.check(item, ty)).collect()
            }
            _ => items.iter().map(|item| self.expr(item, None)).collect(),
        };
        let ty = Ty::Tuple(items.iter().map(|item| item.ty.clone()).collect());
        node(ExprKind::Aggregate(items), ty, span)
    }

    /// The types of a list or a set, and of its items.
    fn collection_type(&mut self, brackets: Brackets, wanted: Option<&Ty>, span: Span) -> (Ty, Ty) {
        let item = match (brackets, wanted.map(|ty| self.head(ty))) {
            (Brackets::List, Some(Ty::List(item))) | (Brackets::Set, Some(Ty::Set(item))) => (**item).clone(),
            _ => self.fresh(Class::Any, span),
        };
        if brackets == Brackets::List {
            return (Ty::List(Box::new(item.clone())), item);
        }
        self.need(&item, Need::Ordered, span);
        (Ty::Set(Box::new(item.clone())), item)
    }

    fn collection(&mut self, brackets: Brackets, items: &[ast::Expr], wanted: Option<&Ty>, span: Span) -> Expr {
        let (ty, item_type) = self.collection_type(brackets, wanted, span);
        node(ExprKind::Collection(items.iter().map(|item| self.check(item, &item_type)).collect()), ty, span)
    }

    fn comprehension(
        &mut self,
        brackets: Brackets,
        item: &ast::Expr,
        clauses: &[ast::Clause],
        wanted: Option<&Ty>,
        span: Span,
    ) -> Expr {
        let (ty, item_type) = self.collection_type(brackets, wanted, span);
        let outer_bindings = self.scope.bindings.len();
        // No `break` or `continue` may leave a comprehension.
        let outer_loops = std::mem::take(&mut self.scope.frame.loops);
        let clauses = clauses.iter().map(|clause| match clause {
            ast::Clause::If(condition) => Clause::If(self.check(condition, &Ty::Bool)),
            ast::Clause::For(pattern, source) => {
                let (pattern, source) = self.iteration(pattern, source);
                Clause::For(pattern, source)
            }
        });
        let clauses = clauses.collect();
        let item = Box::new(self.check(item, &item_type));
        self.scope.bindings.truncate(outer_bindings);
        self.scope.frame.loops = outer_loops;
        node(ExprKind::Comprehension { clauses, item }, ty, span)
    }

    fn conditional(
        &mut self,
        condition: &ast::Expr,
        then: &ast::Expr,
        otherwise: Option<&ast::Expr>,
        wanted: Option<&Ty>,
        span: Span,
    ) -> Expr {
        let ty = wanted.cloned().unwrap_or_else(|| self.fresh(Class::Any, span));
        if otherwise.is_none() && !self.unify(&ty, &Ty::UNIT) && !self.is_broken(&ty) {
            let message = format!("this `if` must give `{}`, but has no `else`", self.show(&ty));
            self.errors.push(Diagnostic::new(condition.span, message).hint("add an `else` with the other value"));
        }
        let condition = self.check(condition, &Ty::Bool);
        let then = self.check(then, &ty);
        let otherwise = otherwise.map_or(unit(span), |otherwise| self.check(otherwise, &ty));
        branch(condition, then, otherwise, ty, span)
    }

    pub(super) fn lambda(&mut self, params: &[ast::Param], body: &ast::Expr, wanted: Option<&Ty>, span: Span) -> Expr {
        let (types, result) = match wanted.map(|ty| self.head(ty).clone()) {
            Some(Ty::Fn(types, result)) if types.len() == params.len() => (types, *result),
            Some(ty @ Ty::Fn(..)) => {
                let message =
                    format!("expected `{}`, but this takes {}", self.show(&ty), count(params.len(), "parameter"));
                self.unify(&ty, &ERROR);
                return self.fail(Diagnostic::new(span, message));
            }
            Some(ty) if ty == ERROR => (vec![ERROR; params.len()], ERROR),
            _ => (params.iter().map(|_| self.fresh(Class::Any, span)).collect(), self.fresh(Class::Any, span)),
        };
        if matches!(&body.kind, ast::ExprKind::Collection(Brackets::Set, items) if items.len() == 1) {
            self.scope.braced_lambdas.push(body.span);
        }
        self.restate_types(params, &types);
        let frame = Frame { result: Some(result.clone()), first_local: self.scope.locals.len(), loops: 0 };
        let outer_bindings = self.scope.bindings.len();
        let outer_frame = std::mem::replace(&mut self.scope.frame, frame);
        let params = self.parameters(params, &types);
        let body = Box::new(self.check(body, &result));
        self.scope.bindings.truncate(outer_bindings);
        self.scope.frame = outer_frame;
        node(ExprKind::Lambda { params, body }, Ty::Fn(types, Box::new(result)), span)
    }
}
