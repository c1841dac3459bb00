//! Operators, on values and on arrays.

use super::bounds::Need;
use super::checker::{Checker, branch, broken, node};
use super::infer::ERROR;
use super::operation::{ArrayOp, Prim};
use super::tree::{Expr, ExprKind};
use super::ty::Ty;
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::syntax::ast::{self, Operator};

fn array_type(semiring: Ty, keys: &[Ty]) -> Ty {
    match keys {
        [key] => Ty::Vector([semiring, key.clone()].into()),
        _ => Ty::Matrix([semiring, keys[0].clone(), keys[1].clone()].into()),
    }
}

fn test(prim: Prim, operands: Vec<Expr>, span: Span) -> Expr {
    node(ExprKind::Prim(prim, operands), Ty::Bool, span)
}

fn truth(value: bool, span: Span) -> Expr {
    node(ExprKind::Bool(value), Ty::Bool, span)
}

impl Checker {
    pub(super) fn negate(&mut self, operand: &ast::Expr, wanted: Option<&Ty>, span: Span) -> Expr {
        if let ast::ExprKind::Int(value) = operand.kind {
            return self.whole_number(-i128::from(value), wanted, span);
        }
        let operand = self.expr(operand, None);
        let ty = self.force(&operand.ty);
        match operand.kind {
            ExprKind::Float(value) => node(ExprKind::Float(-value), ty, span),
            _ if ty.array_parts().is_some() => {
                self.refuse(&operand, "cannot be negated", Some("write `map(A, |x| -x)`"))
            }
            _ if self.need(&ty, Need::Number, operand.span) => node(ExprKind::Prim(Prim::Neg, vec![operand]), ty, span),
            _ => broken(span),
        }
    }

    pub(super) fn not(&mut self, operand: &ast::Expr, span: Span) -> Expr {
        test(Prim::Not, vec![self.check(operand, &Ty::Bool)], span)
    }

    pub(super) fn cast(&mut self, array: &ast::Expr, written: &ast::Expr, span: Span) -> Expr {
        let array = self.expr(array, None);
        let ty = self.force(&array.ty);
        let Some([old, keys @ ..]) = ty.array_parts() else {
            let hint = "`as` changes an array's semiring; a value is converted with `float(x)`, `int(x)` or `str(x)`";
            return self.refuse(&array, "is not an array", Some(hint));
        };
        let new = self.type_that_is(written, Need::Monoid);
        let old = self.force(old);
        let before = self.value_of(&old, span);
        let after = self.value_of(&new, span);
        if !self.unify(&before, &after) {
            let [old, new, before, after] = [&old, &new, &before, &after].map(|ty| self.show(ty));
            let message = format!("`as` keeps the values, but `{old}` holds `{before}` and `{new}` holds `{after}`");
            self.errors.push(Diagnostic::new(span, message).hint(format!("convert them: `map[{new}](A, |x| …)`")));
        }
        node(ExprKind::Array(ArrayOp::Cast, vec![array]), array_type(new, keys), span)
    }

    pub(super) fn operation(&mut self, operator: Operator, left: &ast::Expr, right: &ast::Expr, span: Span) -> Expr {
        let left = self.expr(left, None);
        self.binary(operator, left, right, span)
    }

    pub(super) fn binary(&mut self, operator: Operator, left: Expr, right: &ast::Expr, span: Span) -> Expr {
        if matches!(operator, Operator::And | Operator::Or) {
            let left = self.expect(left, &Ty::Bool);
            let right = self.check(right, &Ty::Bool);
            let settled = truth(operator == Operator::Or, span);
            let (then, otherwise) = if operator == Operator::Or { (settled, right) } else { (right, settled) };
            return branch(left, then, otherwise, Ty::Bool, span);
        }
        let right = self.expr(right, None);
        let (prim, need) = match operator {
            Operator::In => return self.membership(left, right, span),
            Operator::NotIn => return test(Prim::Not, vec![self.membership(left, right, span)], span),
            Operator::Eq => (Prim::Eq, Need::Plain),
            Operator::Ne => (Prim::Ne, Need::Plain),
            Operator::Lt | Operator::Until | Operator::Through => (Prim::Lt, Need::Ordered),
            Operator::Le => (Prim::Le, Need::Ordered),
            Operator::Gt => (Prim::Gt, Need::Ordered),
            Operator::Ge => (Prim::Ge, Need::Ordered),
            Operator::Join => (Prim::Concat, Need::Sequence),
            _ => return self.arithmetic(operator, left, right, span),
        };
        let fits = self.agree(operator, &left, &right, span) && self.need(&left.ty, need, left.span);
        let ty = if fits { left.ty.clone() } else { ERROR };
        match operator {
            Operator::Join => node(ExprKind::Prim(prim, vec![left, right]), ty, span),
            Operator::Until | Operator::Through => {
                let fields = vec![left, right, truth(operator == Operator::Through, span)];
                node(ExprKind::Aggregate(fields), Ty::Range(Box::new(ty)), span)
            }
            _ => test(prim, vec![left, right], span),
        }
    }

    /// Gives two operands one type, or reports that they cannot have it.
    fn agree(&mut self, operator: Operator, left: &Expr, right: &Expr, span: Span) -> bool {
        let agreed = self.unify(&left.ty, &right.ty);
        if !agreed && !self.is_broken(&left.ty) && !self.is_broken(&right.ty) {
            self.errors.push(self.mixed_operands(operator, left, right, span));
        }
        agreed
    }

    fn arithmetic(&mut self, operator: Operator, left: Expr, right: Expr, span: Span) -> Expr {
        let types = [self.force(&left.ty), self.force(&right.ty)];
        if types.contains(&ERROR) {
            return broken(span);
        }
        match (operator, types.each_ref().map(Ty::array_parts)) {
            (Operator::Product, [Some(left_parts), Some(right_parts)]) => {
                return self.product(left, left_parts, right, right_parts, span);
            }
            (Operator::Product, [first, _]) => {
                let hint = "`@` is the product of matrices and vectors; numbers multiply with `*`";
                return self.refuse(if first.is_none() { &left } else { &right }, "is not an array", Some(hint));
            }
            (_, [None, None]) => {}
            (_, parts) => return self.entrywise(operator, left, right, parts, span),
        }
        if !self.agree(operator, &left, &right, span) {
            return broken(span);
        }
        let hint = match (operator, self.head(&left.ty)) {
            (Operator::Add, Ty::Str | Ty::List(_)) => Some("strings and lists are joined with `++`"),
            (_, Ty::Set(_)) => Some("sets have `union`, `intersection` and `difference`"),
            (_, Ty::Complex(_)) => Some("work on `re(z)` and `im(z)`, or use a semiring's `S.add` and `S.mul`"),
            (_, Ty::Option(_)) => Some("take the value out with `unwrap(…)`"),
            _ => None,
        };
        if hint.is_some() {
            return self.refuse(&left, &format!("has no `{}`", operator.symbol()), hint);
        } else if !self.need(&left.ty, Need::Number, left.span) {
            return broken(span);
        }
        let prim = match operator {
            Operator::Add => Prim::Add,
            Operator::Sub => Prim::Sub,
            Operator::Mul => Prim::Mul,
            Operator::Div => Prim::Div,
            Operator::FloorDiv => Prim::FloorDiv,
            Operator::Rem => Prim::Rem,
            Operator::Pow => Prim::Pow,
            other => unreachable!("`{}` is not arithmetic on values", other.symbol()),
        };
        let ty = if prim == Prim::Div { self.quotient(&left.ty, span) } else { left.ty.clone() };
        node(ExprKind::Prim(prim, vec![left, right]), ty, span)
    }

    /// An arithmetic operator with an array on one side or both.
    fn entrywise(
        &mut self,
        operator: Operator,
        left: Expr,
        right: Expr,
        parts: [Option<&[Ty]>; 2],
        span: Span,
    ) -> Expr {
        let (array, semiring) = match parts {
            [Some(parts), _] => (left.ty.clone(), &parts[0]),
            [_, parts] => (right.ty.clone(), parts.map_or(&ERROR, |parts| &parts[0])),
        };
        let value = self.value_of(semiring, span);
        let (op, operands) = match (operator, parts.map(|parts| parts.is_some())) {
            (Operator::Mul, [false, _]) => (ArrayOp::ScaleLeft, vec![self.expect(left, &value), right]),
            (Operator::Mul, [_, false]) => (ArrayOp::ScaleRight, vec![left, self.expect(right, &value)]),
            (Operator::Add | Operator::Sub | Operator::Mul, [true, true])
                if !self.agree(operator, &left, &right, span) =>
            {
                return broken(span);
            }
            (Operator::Add, [true, true]) => (ArrayOp::Add, vec![left, right]),
            (Operator::Mul, _) => (ArrayOp::Mul, vec![left, right]),
            (Operator::Sub, [true, true]) => (ArrayOp::Subtract, vec![left, right]),
            (_, is_array) => {
                let symbol = operator.symbol();
                let (what, hint) = match (operator, is_array) {
                    (Operator::Div | Operator::FloorDiv | Operator::Rem, [true, true]) => (
                        "two arrays",
                        format!(
                            "where both have an entry, write `zip(within(A, B), within(B, A), |a, b| a {symbol} b)`"
                        ),
                    ),
                    (_, [true, true]) => ("two arrays", format!("write `zip(A, B, |a, b| a {symbol} b)`")),
                    (Operator::Pow, _) => {
                        ("an array and a value", "write `power(A, n)`, or `map(A, |x| x ** n)`".to_owned())
                    }
                    _ => (
                        "an array and a value",
                        format!("to change each stored entry, write `map(A, |x| x {symbol} c)`"),
                    ),
                };
                return self.fail(Diagnostic::new(span, format!("`{symbol}` does not apply to {what}")).hint(hint));
            }
        };
        match op {
            ArrayOp::Add => {}
            ArrayOp::Subtract => {
                if self.need(&value, Need::Number, span) {
                    self.need(semiring, Need::Subtraction, span);
                }
            }
            _ => _ = self.need(semiring, Need::Semiring, span),
        }
        node(ExprKind::Array(op, operands), array, span)
    }

    /// `left @ right`. The parts of each side are its semiring and then its one or two keys.
    fn product(&mut self, left: Expr, left_parts: &[Ty], right: Expr, right_parts: &[Ty], span: Span) -> Expr {
        let [semiring, rows @ .., inner] = left_parts else { unreachable!("an array has a key") };
        let [right_semiring, right_inner, cols @ ..] = right_parts else { unreachable!("an array has a key") };
        if !self.unify(semiring, right_semiring) {
            return self.fail(self.mixed_operands(Operator::Product, &left, &right, span));
        } else if !self.unify(inner, right_inner) {
            let inner = self.show(inner);
            let other = self.show(right_inner);
            let error = Diagnostic::new(
                span,
                format!("`@` cannot match `{inner}` keys on its left with `{other}` keys on its right"),
            );
            return self.fail(error.label(left.span, self.show(&left.ty)).label(right.span, self.show(&right.ty)));
        }
        self.need(semiring, Need::Semiring, span);
        let keys = [rows, cols].concat();
        let ty = if keys.is_empty() { self.value_of(semiring, span) } else { array_type(semiring.clone(), &keys) };
        node(ExprKind::Array(ArrayOp::Product, vec![left, right]), ty, span)
    }

    fn membership(&mut self, item: Expr, mut whole: Expr, span: Span) -> Expr {
        let ty = self.force(&whole.ty);
        let wanted = match &ty {
            Ty::List(wanted) | Ty::Set(wanted) | Ty::Range(wanted) => wanted,
            Ty::Str => &ty,
            _ => {
                let hint = ty.array_parts().map(|_| "an absent entry reads as zero: write `v[k] != S.zero`");
                return Expr { ty: Ty::Bool, ..self.refuse(&whole, "cannot be searched with `in`", hint) };
            }
        };
        let mut item = self.expect(item, wanted);
        self.need(wanted, Need::Ordered, item.span);
        if !matches!(ty, Ty::Range(_)) {
            return test(Prim::Contains, vec![item, whole], span);
        }
        let mut steps = Vec::new();
        self.hoist(&mut item, &mut steps);
        self.hoist(&mut whole, &mut steps);
        let field = |position, ty: &Ty| node(ExprKind::Field(Box::new(whole.clone()), position), ty.clone(), span);
        let start = field(0, wanted);
        let end = field(1, wanted);
        let includes_end = field(2, &Ty::Bool);
        let compare = |prim, bound: &Expr| test(prim, vec![item.clone(), bound.clone()], span);
        let before_end = branch(includes_end, compare(Prim::Le, &end), compare(Prim::Lt, &end), Ty::Bool, span);
        steps.push(branch(compare(Prim::Ge, &start), before_end, truth(false, span), Ty::Bool, span));
        node(ExprKind::Block(steps), Ty::Bool, span)
    }
}
