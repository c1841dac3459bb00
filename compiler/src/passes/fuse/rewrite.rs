//! Carrying out the rules. The user is rewritten in place, and the producer is left for dead code removal.

use super::Fuser;
use super::compose::{Transform, compose};
use super::rules::Rule;
use crate::ir::{Constant, Op, RuntimeCall, SiteId, Stmt, Var};
use gbc_runtime::native::Callee;
use gbc_runtime::steps::{Consumer, Masking, ProductStep, Selection, Step, TailStep};
use gbc_runtime::value::{Kind, RecordStyle, Type};

fn call_of(stmt: &mut Stmt) -> &mut RuntimeCall {
    let Op::Runtime(call) = &mut stmt.op else { panic!("not a step") };
    call
}

fn step_of(stmt: &mut Stmt) -> &mut Step {
    let Callee::Array { step, .. } = &mut call_of(stmt).callee else { panic!("not a step") };
    step
}

fn tail_of(stmt: &mut Stmt) -> &mut TailStep {
    match step_of(stmt) {
        Step::Tail(tail) | Step::Product(ProductStep { tail, .. }) => tail,
        _ => panic!("a step without a tail"),
    }
}

fn product_of(stmt: &mut Stmt) -> &mut ProductStep {
    let (Step::Product(product) | Step::Consumed(product, _)) = step_of(stmt) else { panic!("not a product") };
    product
}

fn add_mask(product: &mut Stmt, marks: Var, masking: Masking) {
    product.args.insert(product.factors().len(), marks);
    product_of(product).mask = Some(masking);
}

fn consume(product: &mut Stmt, consumer: Consumer) {
    *step_of(product) = Step::Consumed(*product_of(product), consumer);
}

/// A step that makes no values of its own, and so needs no semiring.
fn plain_step(step: Step) -> Op {
    Op::Runtime(RuntimeCall::array(step, Vec::new(), Vec::new()))
}

impl Fuser<'_> {
    /// Adds a statement to those `before` the user.
    fn emit(&mut self, op: Op, args: Vec<Var>, ty: Type, site: SiteId, before: &mut Vec<Stmt>) -> Var {
        let out = self.function.new_var(ty);
        before.push(Stmt { outs: vec![out], op, args, site });
        out
    }

    pub(super) fn rewrite(
        &mut self,
        rule: Rule,
        user: &mut Stmt,
        position: usize,
        mut producer: Stmt,
        before: &mut Vec<Stmt>,
    ) {
        match rule {
            Rule::JoinTail => self.join_tail(user, &mut producer, before),
            Rule::MaskProduct { masking, marks } => add_mask(&mut producer, marks, masking),
            Rule::MaskFirst { masking, marks } => {
                let source = &mut producer.args[0];
                let ty = self.function.ty(*source);
                *source = self.emit(plain_step(Step::Mask(masking)), vec![*source, marks], ty, user.site, before);
            }
            Rule::MaskByFactor { marks, mask_first } => {
                add_mask(&mut producer, marks, Masking::Within);
                consume(&mut producer, Consumer::Multiply { mask_first });
            }
            Rule::Reduce(consumer) => consume(&mut producer, consumer),
            Rule::Relax { step, array, matrix, base } => {
                *step_of(&mut producer) = Step::Relax(step);
                producer.args = [array, matrix].into_iter().chain(base).collect();
            }
            Rule::Narrow { rows, cols } => {
                self.narrow(&mut producer, rows, cols, user.site, before);
                let ty = self.function.ty(producer.outs[0]);
                user.args[position] = self.emit(producer.op, producer.args, ty, producer.site, before);
                self.narrowed.insert(user.args[position]);
                return;
            }
            Rule::Chain => {
                let length = user.factors().len();
                let written = &mut product_of(user).written;
                *written = written.with_inner(length, position, product_of(&mut producer).written);
                user.args.splice(position..=position, producer.factors());
                return;
            }
            Rule::SkipTranspose(step) => {
                user.args[position] = producer.args[0];
                *step_of(user) = step;
                return;
            }
        }
        // The fused step is the producer's, and an error in it may be about either.
        let site = self.module.fused_site(producer.site, user.site);
        *user = Stmt { outs: user.outs.clone(), site, ..producer };
    }

    fn join_tail(&mut self, user: &mut Stmt, producer: &mut Stmt, before: &mut Vec<Stmt>) {
        let first = *tail_of(producer);
        let second = *tail_of(user);
        let mut joined = TailStep { linear: first.linear && second.linear, finish: second.finish, ..first };
        if let Some(mut kind) = second.transform {
            // A transform is the last of a call's functions, so its captures are the last argument.
            let mut operator = *call_of(user).operators.last().expect("a transform's function");
            let mut captures = *user.args.last().expect("a transform's captures");
            let semiring = call_of(user).semirings[0];
            if let Some(first_kind) = first.transform {
                let call = call_of(producer);
                let function = call.operators.pop().expect("a transform's function").function;
                let first = Transform { kind: first_kind, function, semiring: call.semirings[0] };
                let second = Transform { kind, function: operator.function, semiring };
                (kind, operator) = compose(self.module, first, second, user.site);
                let pair = vec![producer.args.pop().expect("a transform's captures"), captures];
                let ty = Type::tuple(pair.iter().map(|var| self.function.ty(*var)).collect());
                captures = self.emit(Op::Record, pair, ty, user.site, before);
            }
            joined.transform = Some(kind);
            producer.args.push(captures);
            let call = call_of(producer);
            call.operators.push(operator);
            // The result is in the new semiring, and a product's terms are still added in the old one.
            call.semirings = vec![semiring, call.semirings[call.semirings.len() - 1]];
        }
        *tail_of(producer) = joined;
    }

    /// Cuts the first factor to some rows, and the last to some columns.
    fn narrow(&mut self, product: &mut Stmt, rows: Var, cols: Var, site: SiteId, before: &mut Vec<Stmt>) {
        let last = product.factors().len() - 1;
        let all = self.emit(Op::Record, Vec::new(), Type::unit(), site, before);
        if let Some(rows) = self.as_range(rows, site, before) {
            product.args[0] = self.slice(product.args[0], rows, all, site, before);
        }
        if let Some(cols) = self.as_range(cols, site, before) {
            product.args[last] = self.slice(product.args[last], all, cols, site, before);
        }
    }

    /// A subscript as a range, so that slicing by it keeps a matrix a matrix. `None` if it takes every key.
    fn as_range(&mut self, subscript: Var, site: SiteId, before: &mut Vec<Stmt>) -> Option<Var> {
        let ty = self.function.ty(subscript);
        if let Kind::Record(style, _) = ty.kind() {
            return (*style == RecordStyle::Range).then_some(subscript);
        }
        let inclusive = self.emit(Op::Const(Constant::Bool(true)), Vec::new(), Type::bool(), site, before);
        let range = Type::new(Kind::Record(RecordStyle::Range, vec![ty, ty, Type::bool()]));
        Some(self.emit(Op::Record, vec![subscript, subscript, inclusive], range, site, before))
    }

    fn slice(&mut self, matrix: Var, rows: Var, cols: Var, site: SiteId, before: &mut Vec<Stmt>) -> Var {
        let op = plain_step(Step::Slice(Selection::default()));
        self.emit(op, vec![matrix, rows, cols], self.function.ty(matrix), site, before)
    }
}
