//! Which step can take in which. Each rule follows from the semiring laws alone: none needs ⊗ to commute.

use super::Fuser;
use crate::ir::Stmt;
use gbc_runtime::kernels::{Finish, TransformKind};
use gbc_runtime::native::{ProductStep, Step, TailStep};
use gbc_runtime::value::Kind;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rule {
    /// A transform, count or sum joins the product or transform before it.
    JoinTail,
    /// `within(A @ B, M)` is one masked product.
    MaskProduct,
    /// `M * (A @ B)` needs the product only within `M`.
    MaskByFactor,
    /// `within(map(A, f), M)` is `map(within(A, M), f)`, which lets the transforms on either side join.
    MaskFirst,
    /// `sum(A @ B)` is `sum(A @ row_sums(B))`; likewise `row_sums` and `col_sums`.
    SumThrough,
    /// An extreme, or sums that cannot move through the product, are taken of a band of its rows at a time.
    Reduce,
    /// `(A @ B)[u, v]` needs only row `u` of `A` and column `v` of `B`.
    Narrow,
    /// `(A @ B) @ C` is one chain, whose order the runtime picks by cost.
    Chain,
    /// Sums, counts and extremes need no transpose.
    SkipTranspose,
}

impl Rule {
    /// Whether it repeats none of the producer's work.
    pub fn is_free(self) -> bool {
        self == Rule::SkipTranspose
    }
}

impl Fuser<'_> {
    pub(super) fn is_matrix(&self, var: crate::ir::Var) -> bool {
        matches!(self.function.ty(var).kind(), Kind::Matrix { .. })
    }

    /// Whether a step gives every entry one value. Alone it takes no time, and its result is stored once.
    fn is_constant(&self, stmt: &Stmt, tail: TailStep) -> bool {
        let operator = stmt.op.runtime_call().and_then(|call| call.operators.last());
        tail.transform == Some(TransformKind::Map)
            && operator.is_some_and(|operator| !self.module.function(operator.function).reads_inputs().contains(&true))
    }

    pub(super) fn rule(&self, user: &Stmt, position: usize, producer: &Stmt) -> Option<Rule> {
        let (step, gives_matrix) = (user.op.step()?, self.is_matrix(producer.outs[0]));
        let joins = |tail: TailStep| tail.finish != Finish::Keep || !self.is_constant(user, tail);
        let is_sum = step == Step::Tail(TailStep { finish: Finish::Sum, ..TailStep::KEEP });
        match (step, position, producer.op.step()?) {
            (Step::Tail(TailStep { transform: None, .. }), 0, Step::Transpose)
            | (Step::RowSums | Step::ColSums | Step::Max | Step::Min, 0, Step::Transpose) => Some(Rule::SkipTranspose),
            (Step::Tail(tail), 0, Step::Tail(first)) if first.finish == Finish::Keep => (joins(tail)
                && (tail.transform.is_none() || !self.is_constant(producer, first)))
            .then_some(Rule::JoinTail),
            (Step::Mask { .. }, 0, Step::Tail(first)) => {
                (!self.is_constant(producer, first)).then_some(Rule::MaskFirst)
            }
            (_, 0, Step::Product(ProductStep::PLAIN))
                if gives_matrix && (is_sum || matches!(step, Step::RowSums | Step::ColSums)) =>
            {
                Some(Rule::SumThrough)
            }
            (Step::Tail(tail), 0, Step::Product(_)) => joins(tail).then_some(Rule::JoinTail),
            (Step::Max | Step::Min | Step::RowSums | Step::ColSums, 0, Step::Product(_)) => {
                gives_matrix.then_some(Rule::Reduce)
            }
            (Step::Mask { .. }, 0, Step::Product(ProductStep { mask: None, .. })) => Some(Rule::MaskProduct),
            (Step::Multiply, _, Step::Product(ProductStep { mask: None, .. })) => {
                (user.args[0] != user.args[1]).then_some(Rule::MaskByFactor)
            }
            (Step::Slice | Step::Get, 0, Step::Product(_)) => {
                (gives_matrix && !self.narrowed.contains(&producer.outs[0])).then_some(Rule::Narrow)
            }
            (Step::Product(outer @ ProductStep { custom: false, .. }), _, Step::Product(ProductStep::PLAIN)) => {
                // Only the two ends of a chain may be vectors.
                let last = user.factor_count(outer) - 1;
                let is_inner = |end: &crate::ir::Var, is_chain_end: bool| is_chain_end || self.is_matrix(*end);
                let fits = is_inner(producer.args.first()?, position == 0)
                    && is_inner(producer.args.last()?, position == last);
                (position <= last && fits).then_some(Rule::Chain)
            }
            _ => None,
        }
    }

    /// Whether the user, having taken in a matrix product, keeps less than all of it.
    pub(super) fn shrinks(&self, rule: Rule, user: &Stmt, producer: &Stmt) -> bool {
        let keeps_all = matches!(
            user.op.step(),
            Some(Step::Tail(TailStep { transform: Some(TransformKind::Map), finish: Finish::Keep, .. }))
        );
        let is_product = matches!(producer.op.step(), Some(Step::Product(_))) && self.is_matrix(producer.outs[0]);
        is_product && rule != Rule::Chain && !keeps_all
    }
}
