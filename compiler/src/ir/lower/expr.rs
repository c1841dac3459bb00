//! Expressions, patterns and lambdas.

use super::control::Jump;
use super::{Body, Instance};
use crate::ir::build::Builder;
use crate::ir::{Constant, FuncId, Op, Operator, Role, RuntimeCall, Target, Var};
use crate::types::tree::{Expr, ExprKind, LocalId, Pattern};
use gbc_runtime::builtins::collections;
use gbc_runtime::native::Native;
use gbc_runtime::value::{Kind, Type};

/// A function of captured values and inputs, and the tuple of those values.
#[derive(Clone, Copy)]
pub(super) struct Callable {
    pub function: FuncId,
    pub captures: Var,
}

impl<'p> Body<'_, 'p> {
    pub(super) fn bind(&mut self, pattern: &Pattern, value: Var) {
        match pattern {
            Pattern::Bind(local) => self.locals[local.0] = Some(value),
            Pattern::Ignore => {}
            Pattern::Tuple(items) => {
                items.iter().zip(self.code.unpack(value)).for_each(|(item, field)| self.bind(item, field))
            }
        }
    }

    pub(super) fn exprs(&mut self, exprs: &'p [Expr]) -> Vec<Var> {
        exprs.iter().map(|expr| self.expr(expr)).collect()
    }

    /// The expression's value as a `ty`. The types differ only if `()` is wanted or the expression never ends, and
    /// then any value will do.
    pub(super) fn expr_as(&mut self, expr: &'p Expr, ty: Type) -> Var {
        let value = self.expr(expr);
        if self.code.ty(value) == ty { value } else { self.code.constant(Constant::Empty, ty) }
    }

    pub(super) fn expr(&mut self, expr: &'p Expr) -> Var {
        let site = self.lowerer.site(expr.span);
        let outer = std::mem::replace(&mut self.code.site, site);
        let ty = self.layout(&expr.ty);
        let value = if self.lowerer.refusal.is_none() { self.value(expr, ty) } else { None };
        let value = value.unwrap_or_else(|| self.code.constant(Constant::Empty, ty));
        self.code.site = outer;
        value
    }

    /// `None` for a statement.
    fn value(&mut self, expr: &'p Expr, ty: Type) -> Option<Var> {
        Some(match &expr.kind {
            ExprKind::Bool(value) => self.code.bool(*value),
            ExprKind::Int(value) => match ty.kind() {
                Kind::Int => self.code.int(*value),
                _ => self.code.constant(Constant::Float((*value as f64).to_bits()), ty),
            },
            ExprKind::Float(value) => self.code.constant(Constant::Float(value.to_bits()), ty),
            ExprKind::Str(text) => self.code.text(text),
            ExprKind::Local(local) => self.local(*local),
            ExprKind::Aggregate(fields) => {
                let fields = self.exprs(fields);
                self.code.emit(Op::Record, fields, ty)
            }
            ExprKind::Field(record, position) => {
                let record = self.expr(record);
                self.code.unpack(record)[*position]
            }
            ExprKind::Collection(items) if items.is_empty() => return None,
            ExprKind::Collection(items) => self.collection(items, ty),
            ExprKind::Comprehension { clauses, item } => self.comprehension(clauses, item, ty),
            ExprKind::Call { function, type_args, args } => {
                let type_args = type_args.iter().map(|ty| self.concrete(ty)).collect();
                let args = self.exprs(args);
                let ints = self.ints.of_call(expr.span, *function).cloned().unwrap_or_default();
                let callee = self.lowerer.instance(Instance { function: *function, type_args, ints });
                self.code.call(callee, args, ty)
            }
            ExprKind::CallValue { callee, args } => {
                let args = [vec![self.expr(callee)], self.exprs(args)].concat();
                self.code.emit(Op::CallValue, args, ty)
            }
            ExprKind::Lambda { .. } => {
                let Callable { function, captures } = self.callable(expr);
                self.code.emit(Op::Closure(function), vec![captures], ty)
            }
            ExprKind::Member { semiring, member, args } => {
                let callee = self.lowerer.member(&self.concrete(semiring), *member);
                let args = self.exprs(args);
                self.code.call(callee, args, ty)
            }
            ExprKind::Prim(prim, args) => return self.prim(*prim, args, ty, self.ints.infinities_at(expr.span)),
            ExprKind::Array(op, args) => self.array(*op, args, expr, ty),
            ExprKind::Native(native, args) => self.native(native, args, expr, ty),
            ExprKind::Block(items) => return self.exprs(items).pop().filter(|last| self.code.ty(*last) == ty),
            ExprKind::If { condition, then, otherwise } => self.branch(condition, [then, otherwise], ty),
            _ => {
                self.statement(expr);
                return None;
            }
        })
    }

    fn statement(&mut self, expr: &'p Expr) {
        match &expr.kind {
            ExprKind::Let(pattern, value) => {
                let value = self.expr(value);
                self.bind(pattern, value);
            }
            ExprKind::Assign(local, value) => self.locals[local.0] = Some(self.expr(value)),
            ExprKind::While { condition, body } => self.while_loop(condition, body),
            ExprKind::For { pattern, source, body } => {
                let source = self.expr(source);
                let carried = self.assigned_in([&**body]);
                self.each_item(source, &carried, &mut |this, item| {
                    this.bind(pattern, item);
                    this.expr(body);
                });
            }
            ExprKind::Break => self.jump(Jump::Break),
            ExprKind::Continue => self.jump(Jump::Continue),
            ExprKind::Return(value) => {
                let value = self.expr_as(value, self.code.result());
                self.code.leave(Target::Break(self.exit.expect("a body that returns")), vec![value]);
            }
            _ => unreachable!("not a statement"),
        }
    }

    fn collection(&mut self, items: &'p [Expr], ty: Type) -> Var {
        /// More items than this in one call would make a large stack frame.
        const ITEMS_PER_CALL: usize = 64;
        if let Kind::Option(_) = ty.kind() {
            let fields = vec![self.code.bool(true), self.expr(&items[0])];
            return self.code.emit(Op::Record, fields, ty);
        }
        // A set is made from a list of its items, unless it has only one.
        let list_type = if items.len() == 1 { ty } else { Type::new(Kind::List(ty.item())) };
        let mut list = None;
        for chunk in items.chunks(ITEMS_PER_CALL) {
            let more = if let Some(data) = self.literals(chunk).filter(|_| items.len() > ITEMS_PER_CALL) {
                self.code.constant(data, list_type)
            } else {
                let items = self.exprs(chunk);
                self.code.native(&collections::list::NATIVE, items, list_type)
            };
            list = Some(
                list.map_or(more, |list| self.code.emit(Op::Concat { moves: false }, vec![list, more], list_type)),
            );
        }
        self.as_collection(list.expect("at least one item"), ty)
    }

    /// The list, or the set of its items.
    pub(super) fn as_collection(&mut self, list: Var, ty: Type) -> Var {
        if self.code.ty(list) == ty { list } else { self.code.emit(Op::Distinct, vec![list], ty) }
    }

    fn native(&mut self, native: &'static Native, args: &'p [Expr], expr: &Expr, ty: Type) -> Var {
        let mut call = RuntimeCall::native(native);
        if let Some(semiring) = self.concrete(&expr.ty).semiring() {
            call.semirings.push(self.lowerer.semiring(semiring));
        }
        let mut values = Vec::new();
        let mut captured = Vec::new();
        for (position, arg) in args.iter().enumerate() {
            if native.runs_argument(position) {
                let Callable { function, captures } = self.callable(arg);
                self.lowerer.module.functions[function.0].role = Role::Operator;
                call.operators.push(Operator { function, accumulate: None });
                captured.push(captures);
            } else {
                values.push(self.expr(arg));
            }
        }
        self.code.emit(Op::Runtime(call), [values, captured].concat(), ty)
    }

    /// A lambda's own function, or one that calls any other function value.
    pub(super) fn callable(&mut self, expr: &'p Expr) -> Callable {
        let Kind::Fn(inputs, result) = self.layout(&expr.ty).kind() else { panic!("not a function") };
        let ExprKind::Lambda { params, body } = &expr.kind else {
            let value = self.expr(expr);
            let captures = self.code.tuple(vec![value]);
            let mut code = self.function_of("call", captures, inputs, *result);
            let mut args = code.params();
            args[0] = code.unpack(args[0])[0];
            let value = code.emit(Op::CallValue, args, *result);
            return Callable { function: self.lowerer.module.add(code.finish(value)), captures };
        };
        let mut captured: Vec<LocalId> = Vec::new();
        body.walk(&mut |expr| match expr.kind {
            ExprKind::Local(local) if self.locals[local.0].is_some() && !captured.contains(&local) => {
                captured.push(local)
            }
            _ => {}
        });
        let captures = self.code.tuple(captured.iter().map(|local| self.local(*local)).collect());
        let code = self.function_of("lambda", captures, inputs, *result);
        let mut inner = Body::new(self.lowerer, self.instance, self.ints, code);
        let args = inner.code.params();
        captured.iter().zip(inner.code.unpack(args[0])).for_each(|(local, value)| inner.locals[local.0] = Some(value));
        params.iter().zip(&args[1..]).for_each(|(pattern, arg)| inner.bind(pattern, *arg));
        let value = inner.returning(body, *result);
        let function = inner.code.finish(value);
        Callable { function: self.lowerer.module.add(function), captures }
    }

    /// Starts a function that takes the captures and then the inputs.
    pub(super) fn function_of(&self, name: &str, captures: Var, inputs: &[Type], result: Type) -> Builder {
        let params = [&[self.code.ty(captures)], inputs].concat();
        Builder::new(name.to_owned(), Role::Plain, &params, result, self.code.site)
    }
}
