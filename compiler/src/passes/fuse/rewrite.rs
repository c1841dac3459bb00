//! Carrying out the rules. The user is rewritten in place, and the producer is left for dead code removal.

use super::Fuser;
use super::compose::{Transform, compose};
use super::rules::Rule;
use crate::ir::{Constant, Op, RuntimeCall, SiteId, Stmt, Var};
use gbc_runtime::native::{Callee, Consumer, ProductStep, Step, TailStep};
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
    let Step::Product(product) = step_of(stmt) else { panic!("not a product") };
    product
}

fn add_mask(product: &mut Stmt, marks: Var, complement: bool) {
    let step = *product_of(product);
    product.args.insert(product.factor_count(step), marks);
    product_of(product).mask = Some(complement);
}

fn consume(product: &mut Stmt, consumer: Consumer) {
    *step_of(product) = Step::Consumed(*product_of(product), consumer);
}

impl Fuser<'_> {
    fn emit(&mut self, op: Op, args: Vec<Var>, (ty, site): (Type, SiteId), before: &mut Vec<Stmt>) -> Var {
        let out = self.function.new_var(ty);
        before.push(Stmt { outs: vec![out], op, args, site });
        out
    }

    /// Emits a changed copy of the producer.
    fn emit_copy(&mut self, producer: Stmt, before: &mut Vec<Stmt>) -> Var {
        self.emit(producer.op, producer.args, (self.function.ty(producer.outs[0]), producer.site), before)
    }

    pub(super) fn rewrite(
        &mut self,
        rule: Rule,
        user: &mut Stmt,
        position: usize,
        mut producer: Stmt,
        before: &mut Vec<Stmt>,
    ) {
        let step = *step_of(user);
        match rule {
            Rule::JoinTail => self.join_tail(user, &mut producer, before),
            Rule::MaskProduct => add_mask(&mut producer, user.args[1], step == Step::Mask { complement: true }),
            Rule::MaskFirst => {
                let (source, op) = (producer.args[0], Op::Runtime(RuntimeCall::array(step, Vec::new(), Vec::new())));
                producer.args[0] =
                    self.emit(op, vec![source, user.args[1]], (self.function.ty(source), user.site), before);
            }
            Rule::SumThrough => self.sum_through(step, &mut producer, before),
            Rule::MaskByFactor => {
                add_mask(&mut producer, user.args[1 - position], false);
                consume(&mut producer, Consumer::Multiply { mask_first: position == 1 });
            }
            Rule::Reduce => {
                let consumer = match step {
                    Step::Max => Consumer::Max,
                    Step::Min => Consumer::Min,
                    Step::RowSums => Consumer::RowSums,
                    _ => Consumer::ColSums,
                };
                consume(&mut producer, consumer);
            }
            Rule::Narrow => {
                self.narrow(user, &mut producer, before);
                user.args[0] = self.emit_copy(producer, before);
                self.narrowed.insert(user.args[0]);
                return;
            }
            Rule::Chain => return drop(user.args.splice(position..=position, producer.args)),
            Rule::SkipTranspose => {
                user.args[0] = producer.args[0];
                *step_of(user) = match step {
                    Step::RowSums => Step::ColSums,
                    Step::ColSums => Step::RowSums,
                    other => other,
                };
                return;
            }
        }
        // The fused step is the producer's, and an error in it may be about either.
        let site = self.module.fused_site(producer.site, user.site);
        *user = Stmt { outs: user.outs.clone(), site, ..producer };
    }

    fn join_tail(&mut self, user: &mut Stmt, producer: &mut Stmt, before: &mut Vec<Stmt>) {
        let (first, second) = (*tail_of(producer), *tail_of(user));
        let mut joined = TailStep { linear: first.linear && second.linear, finish: second.finish, ..first };
        if let Some(mut kind) = second.transform {
            let (mut operator, semiring, mut captures) =
                (call_of(user).operators[0], call_of(user).semirings[0], user.args[1]);
            if let Some(first_kind) = first.transform {
                let (call, second) = (call_of(producer), Transform { kind, function: operator.function, semiring });
                let function = call.operators.pop().expect("a transform's function").function;
                let first = Transform { kind: first_kind, function, semiring: call.semirings[0] };
                (kind, operator) = compose(self.module, first, second, user.site);
                let pair = vec![producer.args.pop().expect("a transform's captures"), captures];
                let ty = Type::tuple(pair.iter().map(|var| self.function.ty(*var)).collect());
                captures = self.emit(Op::Record, pair, (ty, user.site), before);
            }
            joined.transform = Some(kind);
            producer.args.push(captures);
            let call = call_of(producer);
            call.operators.push(operator);
            call.semirings = vec![semiring, call.semirings[call.semirings.len() - 1]];
        }
        *tail_of(producer) = joined;
    }

    fn sum_through(&mut self, step: Step, product: &mut Stmt, before: &mut Vec<Stmt>) {
        let (end, sums) = if step == Step::ColSums { (0, step) } else { (product.args.len() - 1, Step::RowSums) };
        let Kind::Matrix { semiring, value, row, col } = self.function.ty(product.args[end]).kind() else {
            panic!("a matrix product has matrices at its ends")
        };
        let key = if sums == Step::RowSums { *row } else { *col };
        let ty = Type::new(Kind::Vector { semiring: semiring.clone(), value: *value, key });
        let op = Op::Runtime(RuntimeCall::array(sums, Vec::new(), Vec::new()));
        product.args[end] = self.emit(op, vec![product.args[end]], (ty, product.site), before);
        if let Step::Tail(tail) = step {
            *tail_of(product) = tail;
        }
    }

    fn narrow(&mut self, user: &Stmt, product: &mut Stmt, before: &mut Vec<Stmt>) {
        let (step, site) = (*product_of(product), user.site);
        let everything = self.emit(Op::Record, Vec::new(), (Type::unit(), site), before);
        for (side, end) in [0, product.factor_count(step) - 1].into_iter().enumerate() {
            let (mut keys, mut args) = (user.args[1 + side], vec![product.args[end], everything, everything]);
            let key_type = self.function.ty(keys);
            if key_type == Type::unit() {
                continue;
            }
            // A range of one key keeps the operand a matrix.
            if !matches!(key_type.kind(), Kind::Record(..)) {
                let inclusive = self.emit(Op::Const(Constant::Bool(true)), Vec::new(), (Type::bool(), site), before);
                let range = Type::new(Kind::Record(RecordStyle::Range, vec![key_type, key_type, Type::bool()]));
                keys = self.emit(Op::Record, vec![keys, keys, inclusive], (range, site), before);
            }
            args[1 + side] = keys;
            let op = Op::Runtime(RuntimeCall::array(Step::Slice, Vec::new(), Vec::new()));
            product.args[end] = self.emit(op, args, (self.function.ty(product.args[end]), site), before);
        }
    }
}
