//! Fields, subscripts and a semiring's members.

use super::bounds::Need;
use super::checker::{Checker, broken, node, unit};
use super::hints::{self, count};
use super::infer::ERROR;
use super::operation::{ArrayOp, Prim};
use super::tree::{Expr, ExprKind, Member};
use super::ty::Ty;
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::syntax::ast::{self, Name, Operator};
use gbc_runtime::builtins::text::substring;

pub(super) fn transposed([semiring, rows, cols]: &[Ty; 3]) -> Ty {
    Ty::Matrix([semiring, cols, rows].map(Ty::clone).into())
}

impl Checker {
    /// The types of a tuple's or a struct's fields.
    pub(super) fn fields(&mut self, ty: &Ty, span: Span) -> Option<Vec<Ty>> {
        match self.head(ty).clone() {
            Ty::Struct(id, arguments) => {
                let fields = self.program.structs[id.0].fields.clone();
                Some(fields.iter().map(|(_, ty)| self.substitute(ty, &arguments, span)).collect())
            }
            other => other.fields(&self.program),
        }
    }

    /// What may follow a `.` after a tuple or a struct.
    pub(super) fn field_names(&self, ty: &Ty) -> Vec<String> {
        match ty {
            Ty::Tuple(items) => (0..items.len()).map(|position| position.to_string()).collect(),
            Ty::Struct(id, _) => self.program.structs[id.0].fields.iter().map(|(name, _)| name.clone()).collect(),
            _ => Vec::new(),
        }
    }

    pub(super) fn field(&mut self, base: &ast::Expr, name: &Name, span: Span) -> Expr {
        let base = self.expr(base, None);
        let ty = self.force(&base.ty);
        let text = name.text.as_str();
        self.index_field(&ty, name);
        if let (Ty::Matrix(parts), "T") = (&ty, text) {
            return node(ExprKind::Array(ArrayOp::Transpose, vec![base]), transposed(parts), span);
        }
        let names = self.field_names(&ty);
        if let Some(position) = names.iter().position(|name| name == text) {
            let ty = self.fields(&ty, span).map_or(ERROR, |mut types| types.swap_remove(position));
            return node(ExprKind::Field(Box::new(base), position), ty, span);
        }
        let names: Vec<&str> = names.iter().map(String::as_str).collect();
        let hint = match (&ty, text) {
            (Ty::Vector(_), "T") => Some("a vector has no direction: write `v @ A` or `A @ v`".to_owned()),
            (Ty::Matrix(_) | Ty::Vector(_), "nvals" | "nnz" | "size") => Some("write `nnz(A)`".to_owned()),
            (Ty::Matrix(_) | Ty::Vector(_), "shape" | "nrows" | "ncols") => {
                Some("an array has no dimensions; `nnz(row_sums(A))` counts the rows that have a sum".to_owned())
            }
            (Ty::Matrix(_) | Ty::Vector(_), "dot" | "mxm" | "mxv" | "vxm") => Some("write `A @ B`".to_owned()),
            (Ty::List(_), "append" | "push") => Some("write `xs = xs ++ [x]`".to_owned()),
            _ if !names.is_empty() => hints::did_you_mean(text, names.iter().copied())
                .or_else(|| Some(format!("it has {}", hints::listed(&names, "and")))),
            _ if super::builtins::find(text).is_some() => Some(format!("there are no methods: write `{text}(x)`")),
            _ => None,
        };
        self.refuse(&Expr { span: name.span, ..base }, &format!("has no field `{text}`"), hint.as_deref())
    }

    /// `S.zero`, or `S.add(a, b)` if there are arguments.
    pub(super) fn member(
        &mut self,
        semiring: &ast::Expr,
        name: &Name,
        args: Option<&[ast::Argument]>,
        span: Span,
    ) -> Expr {
        let (member, need, arity) = match name.text.as_str() {
            "zero" => (Member::Zero, Need::Monoid, 0),
            "one" => (Member::One, Need::Semiring, 0),
            "add" => (Member::Add, Need::Monoid, 2),
            "mul" => (Member::Mul, Need::Semiring, 2),
            other => {
                let error =
                    Diagnostic::new(name.span, format!("`{other}` is not a member that can be used as a value"));
                return self
                    .fail(error.hint("a semiring `S` offers `S.zero`, `S.one`, `S.add(a, b)` and `S.mul(a, b)`"));
            }
        };
        if arity == 0 && args.is_some() {
            return self
                .fail(Diagnostic::new(span, format!("`{}` is a value", name.text)).hint("leave out the brackets"));
        }
        let semiring = self.type_that_is(semiring, need);
        let value = self.value_of(&semiring, span);
        match self.positional(args.unwrap_or_default(), &vec![value.clone(); arity], span) {
            Some(args) => node(ExprKind::Member { semiring, member, args }, value, span),
            None => broken(span),
        }
    }

    pub(super) fn subscript(&mut self, base: &ast::Expr, subscripts: &[ast::Expr], span: Span) -> Expr {
        let base = self.expr(base, None);
        let ty = self.force(&base.ty);
        let (keys, form) = match &ty {
            Ty::List(_) => (&[Ty::Int][..], "`xs[i]` or `xs[a..b]`"),
            Ty::Str => (&[Ty::Int][..], "`s[a..b]`"),
            Ty::Vector(parts) => (&parts[1..], "`v[k]` or `v[a..b]`"),
            Ty::Matrix(parts) => (&parts[1..], "`A[u, v]`, `A[u, :]` or `A[:, v]`"),
            Ty::Tuple(_) => {
                return self.refuse(&base, "cannot be indexed", Some("a tuple's parts are `t.0`, `t.1`, …"));
            }
            Ty::Set(_) => return self.refuse(&base, "cannot be indexed", Some("make it a list first: `list(X)[i]`")),
            _ => return self.refuse(&base, "cannot be indexed", None),
        };
        if subscripts.len() != keys.len() {
            let problem = format!("takes {}, but is given {}", count(keys.len(), "subscript"), subscripts.len());
            return self.refuse(&Expr { span, ..base }, &problem, Some(&format!("write it like {form}")));
        }
        let least = if matches!(ty, Ty::List(_) | Ty::Str) { 0 } else { i64::MIN };
        let mut operands = vec![base];
        // The result keeps the key of each subscript that selects many.
        let mut kept = Vec::new();
        for (written, key) in subscripts.iter().zip(keys) {
            let (operand, is_many) = self.selection(written, key, least);
            operands.push(operand);
            kept.extend(is_many.then(|| key.clone()));
        }
        if ty == Ty::Str {
            return match kept.as_slice() {
                [] => self.refuse(&operands[0], "can only be sliced", Some("one character is `s[i..=i]`")),
                _ if operands[1].ty == Ty::UNIT => operands.swap_remove(0),
                _ => node(ExprKind::Native(&substring::NATIVE, operands), ty, span),
            };
        }
        let inner = ty.children()[0].clone();
        let (kind, ty) = match (&ty, kept.as_slice()) {
            (Ty::List(_), []) => (ExprKind::Prim(Prim::Index, operands), inner),
            (Ty::List(_), _) if operands[1].ty == Ty::UNIT => return operands.swap_remove(0),
            (Ty::List(_), _) => (ExprKind::Prim(Prim::Slice, operands), ty),
            (_, []) => (ExprKind::Array(ArrayOp::Get, operands), self.value_of(&inner, span)),
            (_, [key]) => (ExprKind::Array(ArrayOp::Slice, operands), Ty::Vector([inner, key.clone()].into())),
            _ => (ExprKind::Array(ArrayOp::Slice, operands), ty),
        };
        node(kind, ty, span)
    }

    /// One subscript, and whether it selects many keys. A range that lacks its start begins at `least`.
    fn selection(&mut self, written: &ast::Expr, key: &Ty, least: i64) -> (Expr, bool) {
        let span = written.span;
        let range = Ty::Range(Box::new(key.clone()));
        let is_open = |end: &ast::Expr| matches!(end.kind, ast::ExprKind::All);
        match &written.kind {
            ast::ExprKind::All => (unit(span), true),
            ast::ExprKind::Binary(operator, start, end) if is_open(start) || is_open(end) => {
                if !self.unify(key, &Ty::Int) {
                    let message = format!("a range of `{}` keys needs both its ends", self.show(key));
                    return (self.fail(Diagnostic::new(span, message)), true);
                }
                let includes_end = *operator == Operator::Through || (is_open(end) && least != 0);
                let mut fields = Vec::from([(start, least), (end, i64::MAX)].map(|(written, limit)| {
                    if is_open(written) { node(ExprKind::Int(limit), Ty::Int, span) } else { self.check(written, key) }
                }));
                fields.push(node(ExprKind::Bool(includes_end), Ty::Bool, span));
                (node(ExprKind::Aggregate(fields), range, span), true)
            }
            _ => {
                let value = self.expr(written, None);
                let is_many = matches!(self.head(&value.ty), Ty::Range(_));
                (self.expect(value, if is_many { &range } else { key }), is_many)
            }
        }
    }
}
