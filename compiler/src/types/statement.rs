//! Statements, blocks and patterns.

use super::checker::{Binding, Checker, Mutability, broken, node, unit};
use super::hints::count;
use super::infer::{Class, ERROR};
use super::operation::{ArrayOp, Prim};
use super::tree::{Expr, ExprKind, Local, LocalId, Pattern};
use super::ty::Ty;
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::syntax::ast::{self, Name, Operator, StatementKind};

impl Checker {
    /// A block whose type is to be `()` drops its last value.
    pub(super) fn block(&mut self, statements: &[ast::Statement], ty: &Ty, span: Span) -> Expr {
        let outer = self.scope.bindings.len();
        let mut items = Vec::new();
        // A block of type `()` needs no value, so it counts as giving one from the start.
        let mut gives_value = *self.head(ty) == Ty::UNIT;
        for (position, statement) in statements.iter().enumerate() {
            let wants_value = !gives_value && position + 1 == statements.len();
            gives_value |= wants_value;
            match &statement.kind {
                StatementKind::Expr(last) if wants_value => items.push(self.check(last, ty)),
                _ if wants_value => {
                    let mut last = self.statement(statement);
                    match &last.kind {
                        ExprKind::Return(_) | ExprKind::Break | ExprKind::Continue => last.ty = ty.clone(),
                        // An endless loop needs no value after it, so an unreachable failure stands for one.
                        ExprKind::While { condition, body } if is_true(condition) && !breaks(body) => {
                            let message = node(ExprKind::Str("an endless loop ended".to_owned()), Ty::Str, last.span);
                            let never = node(ExprKind::Prim(Prim::Fail, vec![message]), ty.clone(), last.span);
                            items.push(std::mem::replace(&mut last, never));
                        }
                        _ => gives_value = last.ty == ERROR && self.unify(ty, &ERROR),
                    }
                    items.push(last);
                }
                _ => items.push(self.statement(statement)),
            }
        }
        if !gives_value && !self.unify(ty, &Ty::UNIT) && !self.is_broken(ty) {
            let end = Span { start: span.end - 1, ..span };
            let error =
                Diagnostic::new(end, format!("this block ends without the `{}` that it must give", self.show(ty)));
            self.errors.push(error.hint("end it with that value, or with a `return`"));
        }
        self.scope.bindings.truncate(outer);
        node(ExprKind::Block(items), ty.clone(), span)
    }

    pub(super) fn statement(&mut self, statement: &ast::Statement) -> Expr {
        let defaults = self.scope.inference.defaults.len();
        let span = statement.span;
        let unit_node = |kind| node(kind, Ty::UNIT, span);
        let checked = match &statement.kind {
            StatementKind::Expr(value) => self.discarded(value),
            StatementKind::Let { mutable, pattern, ty, value } => {
                let value = self.annotated(ty.as_ref(), value);
                self.apply_defaults(defaults);
                self.refuse_repeats(names(pattern));
                let is_doubted = ty.is_none() && self.excuses.cover(pattern.span());
                let ty = if is_doubted {
                    self.fail_quietly(pattern.span()).ty
                } else {
                    self.limit_size(value.ty.clone(), value.span)
                };
                unit_node(ExprKind::Let(self.pattern(pattern, &ty, Mutability::of(*mutable)), Box::new(value)))
            }
            StatementKind::Assign { target, operator, value } => self.assignment(target, *operator, value, span),
            StatementKind::For { pattern, source, body } => {
                let outer = self.scope.bindings.len();
                let (pattern, source) = self.iteration(pattern, source);
                self.apply_defaults(defaults);
                let body = self.loop_body(body);
                self.scope.bindings.truncate(outer);
                unit_node(ExprKind::For { pattern, source: Box::new(source), body })
            }
            StatementKind::While { condition, body } => unit_node(ExprKind::While {
                condition: Box::new(self.check(condition, &Ty::Bool)),
                body: self.loop_body(body),
            }),
            StatementKind::Break | StatementKind::Continue if self.scope.frame.loops == 0 => {
                self.fail(Diagnostic::new(span, "this is not inside a loop"))
            }
            StatementKind::Broken(broken) => self.broken_statement(broken, span),
            StatementKind::Break => unit_node(ExprKind::Break),
            StatementKind::Continue => unit_node(ExprKind::Continue),
            StatementKind::Return(value) => match (self.scope.frame.result.clone(), value) {
                (Some(result), Some(value)) => unit_node(ExprKind::Return(Box::new(self.returned(value, &result)))),
                (Some(result), None) => unit_node(ExprKind::Return(Box::new(self.expect(unit(span), &result)))),
                (None, _) => self.fail(Diagnostic::new(span, "this `return` is not inside a function")),
            },
            _ => self.fail(
                Diagnostic::new(span, "this can stand only at the top level of a file")
                    .hint("move it out of the block; a local function is `let f = |x| …`"),
            ),
        };
        self.apply_defaults(defaults);
        checked
    }

    fn returned(&mut self, value: &ast::Expr, result: &Ty) -> Expr {
        let value = self.expr(value, Some(result));
        if *result == Ty::UNIT && !self.unify(&value.ty, result) {
            let error = Diagnostic::new(value.span, "this returns a value, but its function declares no result");
            return self.fail(error.hint(format!("add `-> {}` after its parameters", self.show(&value.ty))));
        }
        self.expect(value, result)
    }

    /// An expression used as a statement. One that starts with `-` was most likely meant to continue the line above.
    fn discarded(&mut self, value: &ast::Expr) -> Expr {
        let mut first = value;
        while let ast::ExprKind::Binary(Operator::Add | Operator::Sub | Operator::Mul | Operator::Div, left, _) =
            &first.kind
        {
            first = left;
        }
        if matches!(first.kind, ast::ExprKind::Negate(_)) {
            let error = Diagnostic::new(value.span, "this line starts a new statement, whose value is lost");
            return self.fail(error.hint("to continue the line above, end that line with the `-`"));
        }
        self.expr(value, matches!(value.kind, ast::ExprKind::If(..)).then_some(&Ty::UNIT))
    }

    fn loop_body(&mut self, body: &ast::Expr) -> Box<Expr> {
        self.scope.frame.loops += 1;
        let body = self.check(body, &Ty::UNIT);
        self.scope.frame.loops -= 1;
        Box::new(body)
    }

    /// A value, of the written type if there is one.
    pub(super) fn annotated(&mut self, ty: Option<&ast::Expr>, value: &ast::Expr) -> Expr {
        match ty.map(|ty| self.value_type(ty)) {
            Some(ty) => Expr { ty: ty.clone(), ..self.check(value, &ty) },
            None => self.expr(value, None),
        }
    }

    /// The head of a `for`. The pattern's names stay in scope.
    pub(super) fn iteration(&mut self, pattern: &ast::Pattern, source: &ast::Expr) -> (Pattern, Expr) {
        let source = self.expr(source, None);
        let item = match self.force(&source.ty) {
            Ty::List(item) | Ty::Set(item) | Ty::Stream(item) => *item,
            Ty::Range(end) if self.unify(&end, &Ty::Int) => Ty::Int,
            other => {
                let hint = match other {
                    Ty::Matrix(_) => "loop over its entries: `for (u, v, x) in entries(A)`",
                    Ty::Vector(_) => "loop over `entries(v)` or `keys(v)`",
                    Ty::Events(_) => "cut it into `windows(…)`, or sum it with `collect(…)`",
                    _ => "`for` takes a list, a set, a stream, or a range of ints such as `0..n`",
                };
                self.refuse(&source, "cannot be looped over", Some(hint)).ty
            }
        };
        self.refuse_repeats(names(pattern));
        (self.pattern(pattern, &item, Mutability::Immutable), source)
    }

    pub(super) fn parameters(&mut self, params: &[ast::Param], types: &[Ty]) -> Vec<Pattern> {
        self.refuse_repeats(params.iter().flat_map(|param| names(&param.pattern)));
        let bind = |(param, ty): (&ast::Param, &Ty)| self.destructure(&param.pattern, ty, Mutability::Immutable);
        params.iter().zip(types).map(bind).collect()
    }

    /// Checks that the types written on parameters are those that their context gives.
    pub(super) fn restate_types(&mut self, params: &[ast::Param], types: &[Ty]) {
        for (written, given) in params.iter().zip(types).filter_map(|(param, ty)| Some((param.ty.as_ref()?, ty))) {
            let ty = self.value_type(written);
            self.expect(Expr { ty, ..broken(written.span) }, given);
        }
    }

    /// Binds the pattern of a `let` or a `for`. A variable set to a whole number is an int, however it is used later.
    fn pattern(&mut self, pattern: &ast::Pattern, ty: &Ty, mutability: Mutability) -> Pattern {
        let first = self.scope.locals.len();
        let pattern = self.destructure(pattern, ty, mutability);
        for local in first..self.scope.locals.len() {
            let ty = self.scope.locals[local].ty.clone();
            if self.class(&ty) == Some(Class::Number) && self.force(&ty) != ERROR {
                self.unify(&ty, &Ty::Int);
            }
        }
        pattern
    }

    fn destructure(&mut self, pattern: &ast::Pattern, ty: &Ty, mutability: Mutability) -> Pattern {
        match pattern {
            ast::Pattern::Name(name) if name.text == "_" => Pattern::Ignore,
            ast::Pattern::Name(name) => Pattern::Bind(self.bind(name, ty.clone(), mutability)),
            ast::Pattern::Tuple(items, span) => {
                let mut types: Vec<Ty> = items.iter().map(|_| self.fresh(Class::Any, *span)).collect();
                if !self.unify(ty, &Ty::Tuple(types.clone())) {
                    let message = format!(
                        "this pattern has {}, but the value is `{}`",
                        count(items.len(), "part"),
                        self.show(ty)
                    );
                    types.fill(self.fail_type(Diagnostic::new(*span, message)));
                }
                Pattern::Tuple(
                    items.iter().zip(&types).map(|(item, ty)| self.destructure(item, ty, mutability)).collect(),
                )
            }
        }
    }

    pub(super) fn bind(&mut self, name: &Name, ty: Ty, mutability: Mutability) -> LocalId {
        let local = LocalId(self.scope.locals.len());
        self.index_variable(name.span, &ty, mutability);
        self.scope.locals.push(Local { name: name.text.clone(), ty });
        self.scope.bind(&name.text, Binding { local, mutability, span: name.span });
        local
    }

    /// Moves a value into a new local, bound in `steps`, and leaves a read of that local, so that it is evaluated once.
    pub(super) fn hoist(&mut self, value: &mut Expr, steps: &mut Vec<Expr>) {
        if matches!(value.kind, ExprKind::Int(_) | ExprKind::Str(_) | ExprKind::Local(_)) {
            return;
        }
        let local = LocalId(self.scope.locals.len());
        let span = value.span;
        self.scope.locals.push(Local { name: "_".to_owned(), ty: value.ty.clone() });
        let read = node(ExprKind::Local(local), value.ty.clone(), span);
        steps.push(node(ExprKind::Let(Pattern::Bind(local), Box::new(std::mem::replace(value, read))), Ty::UNIT, span));
    }

    /// `r.items[i] = x` assigns to `r` a copy that differs in that place.
    fn assignment(&mut self, target: &ast::Expr, operator: Option<Operator>, value: &ast::Expr, span: Span) -> Expr {
        let mut steps = Vec::new();
        let mut place = self.expr(target, None);
        if self.meaning(target).is_none()
            && let ast::ExprKind::Name(name) = &target.kind
            && let Some(error) = self.errors.last_mut().filter(|error| error.labels.len() == 1 && operator.is_none())
        {
            error.hint = Some(format!("declare it first: `let {name} = …`, or `var {name} = …` if it changes"));
        }
        let is_place = self.prepare_place(&mut place, &mut steps);
        let mut value = match operator {
            Some(operator) => self.binary(operator, place.clone(), value, span),
            None => self.expr(value, Some(&place.ty)),
        };
        value = self.expect(value, &place.ty);
        if !is_place {
            return broken(span);
        }
        // Each turn wraps the value in a changed copy of what holds it, until the variable itself is reached.
        loop {
            let (kind, whole) = match place.kind {
                ExprKind::Local(local) => {
                    break steps.push(node(ExprKind::Assign(local, Box::new(value)), Ty::UNIT, span));
                }
                ExprKind::Field(whole, changed) => {
                    self.hoist(&mut value, &mut steps);
                    let types = self.fields(&whole.ty, span).unwrap_or_default().into_iter().enumerate();
                    let mut fields: Vec<Expr> =
                        types.map(|(at, ty)| node(ExprKind::Field(whole.clone(), at), ty, span)).collect();
                    fields[changed] = value;
                    (ExprKind::Aggregate(fields), *whole)
                }
                ExprKind::Prim(_, operands) => {
                    (ExprKind::Prim(Prim::Replace, followed_by(&operands, value)), operands[0].clone())
                }
                ExprKind::Array(_, operands) => {
                    (ExprKind::Array(ArrayOp::Set, followed_by(&operands, value)), operands[0].clone())
                }
                _ => unreachable!("`prepare_place` accepts nothing else"),
            };
            value = node(kind, whole.ty.clone(), span);
            place = whole;
        }
        if steps.len() == 1 { steps.remove(0) } else { node(ExprKind::Block(steps), Ty::UNIT, span) }
    }

    /// Checks that a place can be assigned to, and makes it safe to read twice.
    fn prepare_place(&mut self, place: &mut Expr, steps: &mut Vec<Expr>) -> bool {
        let error = match &mut place.kind {
            _ if place.ty == ERROR => return false,
            ExprKind::Field(whole, _) => return self.prepare_place(whole, steps),
            ExprKind::Prim(Prim::Index, operands) | ExprKind::Array(ArrayOp::Get, operands) => {
                let is_place = self.prepare_place(&mut operands[0], steps);
                operands[1..].iter_mut().for_each(|position| self.hoist(position, steps));
                return is_place;
            }
            ExprKind::Local(local) => {
                let name = &self.scope.locals[local.0].name;
                match self.scope.binding_of(*local) {
                    _ if local.0 < self.scope.frame.first_local => Diagnostic::new(
                        place.span,
                        format!("a lambda cannot change `{name}`, which it captures by value"),
                    )
                    .hint("return the new value, or use a `for` loop"),
                    Some(binding) if binding.mutability == Mutability::Immutable => {
                        Diagnostic::new(place.span, format!("`{name}` cannot be changed"))
                            .label(binding.span, "declared here")
                            .hint(format!("make it a variable: `var {name} = …`"))
                    }
                    _ => return true,
                }
            }
            _ => Diagnostic::new(place.span, "this cannot be assigned to")
                .hint("only a `var` can be, or one field, item or entry of it"),
        };
        self.errors.push(error);
        false
    }
}

fn followed_by(operands: &[Expr], last: Expr) -> Vec<Expr> {
    operands.iter().cloned().chain([last]).collect()
}

fn names(pattern: &ast::Pattern) -> Vec<&Name> {
    match pattern {
        ast::Pattern::Name(name) => vec![name],
        ast::Pattern::Tuple(items, _) => items.iter().flat_map(names).collect(),
    }
}

fn is_true(condition: &Expr) -> bool {
    matches!(condition.kind, ExprKind::Bool(true))
}

/// Whether a loop's body holds a `break` of that loop.
fn breaks(body: &Expr) -> bool {
    match &body.kind {
        ExprKind::Break => true,
        ExprKind::While { condition: head, .. } | ExprKind::For { source: head, .. } => breaks(head),
        _ => body.children().into_iter().any(breaks),
    }
}
