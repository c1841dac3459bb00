//! Branches and loops. The outer locals that one assigns are *carried*: they become its results.

use super::Body;
use crate::ir::{Block, Constant, Label, Op, Target, Var};
use crate::types::operation::Prim;
use crate::types::tree::{Clause, Expr, ExprKind, LocalId};
use gbc_runtime::builtins::records::{records_next, records_open};
use gbc_runtime::builtins::streams::{stream_next, stream_open};
use gbc_runtime::value::{Kind, Type};

pub(super) struct OpenLoop {
    on_break: Label,
    /// The block around the body, which `continue` leaves.
    on_continue: Label,
    carried: Vec<LocalId>,
}

pub(super) enum Jump {
    Break,
    Continue,
}

impl<'p> Body<'_, 'p> {
    /// The locals from outside that the expressions assign.
    pub(super) fn assigned_in<'e>(&self, exprs: impl IntoIterator<Item = &'e Expr>) -> Vec<LocalId> {
        let mut assigned = Vec::new();
        let mut note = |expr: &Expr| match expr.kind {
            ExprKind::Assign(local, _) if self.locals[local.0].is_some() && !assigned.contains(&local) => {
                assigned.push(local)
            }
            _ => {}
        };
        exprs.into_iter().for_each(|expr| expr.walk(&mut note));
        assigned
    }

    fn values_of(&self, locals: &[LocalId]) -> Vec<Var> {
        locals.iter().map(|local| self.local(*local)).collect()
    }

    fn types_of(&self, locals: &[LocalId]) -> Vec<Type> {
        locals.iter().map(|local| self.code.ty(self.local(*local))).collect()
    }

    fn rebind(&mut self, locals: &[LocalId], values: &[Var]) {
        locals.iter().zip(values).for_each(|(local, value)| self.locals[local.0] = Some(*value));
    }

    /// A block that yields the `carried` locals and then what `write` gives. It leaves those locals as they were.
    fn block(&mut self, carried: &[LocalId], write: impl FnOnce(&mut Self) -> Option<Var>) -> Block {
        let before = self.values_of(carried);
        self.code.open();
        let last = write(self);
        let block = self.code.close(self.values_of(carried).into_iter().chain(last).collect());
        self.rebind(carried, &before);
        block
    }

    /// Emits a statement whose first results are the `carried` locals, and returns its last.
    fn emit_carrying(&mut self, op: Op, args: Vec<Var>, carried: &[LocalId], last: Option<Type>) -> Option<Var> {
        let types: Vec<Type> = self.types_of(carried).into_iter().chain(last).collect();
        let outs = self.code.emit_many(op, args, &types);
        self.rebind(carried, &outs);
        outs.last().copied()
    }

    pub(super) fn branch(&mut self, condition: &'p Expr, branches: [&'p Expr; 2], ty: Type) -> Var {
        let condition = self.expr(condition);
        let carried = self.assigned_in(branches);
        let result = Some(ty).filter(|ty| *ty != Type::unit());
        let blocks = branches.map(|branch| self.block(&carried, |this| result.and(Some(this.expr_as(branch, ty)))));
        let last = self.emit_carrying(Op::If(Box::new(blocks)), vec![condition], &carried, result);
        result.and(last).unwrap_or_else(|| self.code.constant(Constant::Empty, ty))
    }

    fn when(&mut self, condition: Var, carried: &[LocalId], write: impl FnOnce(&mut Self)) {
        let then = self.block(carried, |this| {
            write(this);
            None
        });
        let otherwise = self.block(carried, |_| None);
        self.emit_carrying(Op::If(Box::new([then, otherwise])), vec![condition], carried, None);
    }

    /// A loop over the `carried` locals and perhaps a counter. `turn` writes one turn and gives the next counter.
    fn repeat(
        &mut self,
        carried: &[LocalId],
        counter: Option<Var>,
        turn: impl FnOnce(&mut Self, Label, Option<Var>) -> Option<Var>,
    ) {
        let label = self.code.new_label();
        let args: Vec<Var> = self.values_of(carried).into_iter().chain(counter).collect();
        let params: Vec<Var> = args.iter().map(|arg| self.code.new_var(self.code.ty(*arg))).collect();
        let body = self.block(carried, |this| {
            this.rebind(carried, &params);
            let next = turn(this, label, counter.and(params.last().copied()));
            this.code.leave(Target::Continue(label), this.values_of(carried).into_iter().chain(next).collect());
            None
        });
        let op = Op::Loop { label, params, body: Box::new(body), always_ends: counter.is_some() };
        self.emit_carrying(op, args, carried, None);
    }

    fn break_if(&mut self, condition: Var, label: Label, carried: &[LocalId]) {
        self.code.leave_if(condition, Target::Break(label), self.values_of(carried));
    }

    fn break_unless(&mut self, condition: Var, label: Label, carried: &[LocalId]) {
        self.code.leave_unless(condition, Target::Break(label), self.values_of(carried));
    }

    fn loop_body(&mut self, on_break: Label, carried: &[LocalId], write: impl FnOnce(&mut Self)) {
        let label = self.code.new_label();
        self.loops.push(OpenLoop { on_break, on_continue: label, carried: carried.to_vec() });
        let body = self.block(carried, |this| {
            write(this);
            None
        });
        self.loops.pop();
        let op = Op::Loop { label, params: Vec::new(), body: Box::new(body), always_ends: true };
        self.emit_carrying(op, Vec::new(), carried, None);
    }

    pub(super) fn jump(&mut self, jump: Jump) {
        let open = self.loops.last().expect("a loop to leave");
        let label = match jump {
            Jump::Break => open.on_break,
            Jump::Continue => open.on_continue,
        };
        self.code.leave(Target::Break(label), self.values_of(&open.carried));
    }

    pub(super) fn while_loop(&mut self, condition: &'p Expr, body: &'p Expr) {
        let carried = self.assigned_in([condition, body]);
        self.repeat(&carried, None, |this, label, _| {
            let goes_on = this.expr(condition);
            this.break_unless(goes_on, label, &carried);
            this.loop_body(label, &carried, |this| {
                this.expr(body);
            });
            None
        });
    }

    /// Writes `body` for each item of a range, a list, a set or a stream.
    pub(super) fn each_item(&mut self, source: Var, carried: &[LocalId], body: &mut dyn FnMut(&mut Self, Var)) {
        let ty = self.code.ty(source);
        if let Kind::Stream(item) = ty.kind() {
            let (open, next) = match gbc_runtime::Reading::is_of_windows(*item) {
                true => (&stream_open::NATIVE, &stream_next::NATIVE),
                false => (&records_open::NATIVE, &records_next::NATIVE),
            };
            let cursor = self.code.native(open, vec![source], ty);
            return self.repeat(carried, None, |this, label, _| {
                let next = this.code.native(next, vec![cursor], Type::new(Kind::Option(*item)));
                let [has_item, item] = this.code.unpack(next)[..] else { unreachable!("an option has two fields") };
                this.break_unless(has_item, label, carried);
                this.loop_body(label, carried, |this| body(this, item));
                None
            });
        }
        let is_range = matches!(ty.kind(), Kind::Record(..));
        let bounds = match is_range {
            true => self.code.unpack(source),
            false => vec![self.code.int(0), self.code.emit(Op::Len, vec![source], Type::int()), self.code.bool(false)],
        };
        let [start, end, inclusive] = bounds[..] else { unreachable!("a range has three fields") };
        let has_items = self.code.choose(
            inclusive,
            |code| code.test(Prim::Le, vec![start, end]),
            |code| code.test(Prim::Lt, vec![start, end]),
        );
        let last = self.code.choose(inclusive, |_| end, |code| code.emit(Op::Offset(-1), vec![end], Type::int()));
        // The test comes after each turn, so that a range may end at `INT_MAX`.
        self.when(has_items, carried, |this| {
            this.repeat(carried, Some(start), |this, label, counter| {
                let counter = counter?;
                let item = if is_range { counter } else { this.code.emit(Op::Item, vec![source, counter], ty.item()) };
                this.loop_body(label, carried, |this| body(this, item));
                let is_last = this.code.test(Prim::Eq, vec![counter, last]);
                this.break_if(is_last, label, carried);
                Some(this.code.emit(Op::Offset(1), vec![counter], Type::int()))
            })
        });
    }

    /// A new local that the source does not have, for a loop to carry.
    pub(super) fn temporary(&mut self, value: Var) -> LocalId {
        self.locals.push(Some(value));
        LocalId(self.locals.len() - 1)
    }

    pub(super) fn comprehension(&mut self, clauses: &'p [Clause], item: &'p Expr, ty: Type) -> Var {
        let empty = self.code.constant(Constant::Empty, Type::new(Kind::List(ty.item())));
        let mut carried = vec![self.temporary(empty)];
        carried.extend(
            self.assigned_in(clauses.iter().map(|(Clause::For(_, expr) | Clause::If(expr))| expr).chain([item])),
        );
        self.clauses(clauses, item, &carried);
        self.as_collection(self.local(carried[0]), ty)
    }

    /// The list so far is the first of the `carried`.
    fn clauses(&mut self, clauses: &'p [Clause], item: &'p Expr, carried: &[LocalId]) {
        match clauses.split_first() {
            None => {
                let item = self.expr(item);
                let list = self.local(carried[0]);
                self.locals[carried[0].0] = Some(self.code.emit(Op::Push, vec![list, item], self.code.ty(list)));
            }
            Some((Clause::If(condition), rest)) => {
                let condition = self.expr(condition);
                self.when(condition, carried, |this| this.clauses(rest, item, carried));
            }
            Some((Clause::For(pattern, source), rest)) => {
                let source = self.expr(source);
                self.each_item(source, carried, &mut |this, value| {
                    this.bind(pattern, value);
                    this.clauses(rest, item, carried);
                });
            }
        }
    }
}
