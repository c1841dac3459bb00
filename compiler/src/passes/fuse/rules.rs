//! Which step can take in which. Each rule follows from the semiring laws alone: none needs ⊗ to commute.

use super::Fuser;
use crate::ir::{Stmt, Var};
use gbc_runtime::kernels::{Finish, TransformKind};
use gbc_runtime::steps::rules::{Operand, summed_factor};
use gbc_runtime::steps::{Bracketing, Class, Consumer, Masking, Operands, ProductStep, RelaxStep, Step, TailStep};
use gbc_runtime::value::Kind;

/// How a step, the user, takes in the producer of one of its operands. The fields are the user's other operands.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rule {
    /// A transform, count or sum joins the product or transform before it.
    JoinTail,
    /// `within(A @ B, M)` is one masked product.
    MaskProduct { masking: Masking, marks: Var },
    /// `M * (A @ B)` needs the product only within `M`.
    MaskByFactor { marks: Var, mask_first: bool },
    /// `within(map(A, f), M)` is `map(within(A, M), f)`, which lets the transforms on either side join.
    MaskFirst { masking: Masking, marks: Var },
    /// An extreme or sums are taken without building the product. The runtime's rules say how.
    Reduce(Consumer),
    /// `(A @ B)[u, v]` needs only row `u` of `A` and column `v` of `B`.
    Narrow { rows: Var, cols: Var },
    /// `(A @ B) @ C` is one chain, whose order the runtime picks by cost.
    Chain,
    /// In a loop, `x + x @ A` need multiply only what the last turn changed, if ⊕ is idempotent. So need `b + x @ A`.
    Relax { step: RelaxStep, array: Var, matrix: Var, base: Option<Var> },
    /// Sums, counts and extremes need no transpose: this step does the same without it.
    SkipTranspose(Step),
}

impl Rule {
    /// Whether it repeats none of the producer's work.
    pub fn is_free(self) -> bool {
        matches!(self, Rule::SkipTranspose(_))
    }
}

/// The step whose result on a matrix is this step's result on the matrix's transpose.
fn without_transpose(step: Step) -> Option<Step> {
    match step {
        Step::Tail(TailStep { transform: None, .. }) | Step::Max | Step::Min => Some(step),
        Step::RowSums => Some(Step::ColSums),
        Step::ColSums => Some(Step::RowSums),
        _ => None,
    }
}

impl Fuser<'_> {
    fn is_matrix(&self, var: Var) -> bool {
        matches!(self.function.ty(var).kind(), Kind::Matrix { .. })
    }

    /// Whether a step gives every entry the same value. Unfused, it takes no time and stores that value only once.
    fn is_constant(&self, stmt: &Stmt, tail: TailStep) -> bool {
        let operator = stmt.op.runtime_call().and_then(|call| call.operators.last());
        tail.transform == Some(TransformKind::Map)
            && operator.is_some_and(|operator| !self.module.function(operator.function).reads_inputs().contains(&true))
    }

    /// Whether a user with this tail gains by joining its producer.
    fn gains_by_joining(&self, user: &Stmt, tail: TailStep) -> bool {
        tail.finish != Finish::Keep || !self.is_constant(user, tail)
    }

    /// The rule by which the user can take in the producer of its argument at this position.
    pub(super) fn rule(&self, user: &Stmt, position: usize, producer: &Stmt) -> Option<Rule> {
        match producer.op.step()? {
            Step::Transpose if let Class::Product(product, consumer) = user.op.step()?.class() => {
                let is_summed = !product.summed_is_transposed && self.summed_factor(user) == Some(position);
                let product = ProductStep { summed_is_transposed: true, ..product };
                is_summed.then(|| Rule::SkipTranspose(product.step(consumer)))
            }
            Step::Transpose if position == 0 => without_transpose(user.op.step()?).map(Rule::SkipTranspose),
            Step::Tail(tail) if position == 0 => self.rule_after_tail(user, producer, tail),
            Step::Product(product) => self.rule_after_product(user, position, producer, product),
            _ => None,
        }
    }

    /// The position of the factor whose sums a product takes first, if it takes any.
    fn summed_factor(&self, stmt: &Stmt) -> Option<usize> {
        let Operands::Product { step, consumer, factors, .. } = stmt.operands()? else { return None };
        let described = |factor: &Var| Operand { layout: None, is_vector: !self.is_matrix(*factor) };
        summed_factor(step, consumer, &factors.iter().map(described).collect::<Vec<_>>()).map(|(at, _)| at)
    }

    fn rule_after_tail(&self, user: &Stmt, producer: &Stmt, first: TailStep) -> Option<Rule> {
        let is_constant = self.is_constant(producer, first);
        match user.operands()? {
            Operands::Tail { step, .. } if first.finish == Finish::Keep => {
                let joins = self.gains_by_joining(user, step) && (step.transform.is_none() || !is_constant);
                joins.then_some(Rule::JoinTail)
            }
            Operands::Mask { masking, marks, .. } if !is_constant => Some(Rule::MaskFirst { masking, marks }),
            _ => None,
        }
    }

    fn rule_after_product(&self, user: &Stmt, position: usize, producer: &Stmt, product: ProductStep) -> Option<Rule> {
        let gives_matrix = self.is_matrix(producer.outs[0]);
        let reduce = |consumer| gives_matrix.then_some(Rule::Reduce(consumer));
        match user.operands()? {
            Operands::Multiply { left, right } if product.mask.is_none() && left != right => {
                let mask_first = position == 1;
                Some(Rule::MaskByFactor { marks: if mask_first { left } else { right }, mask_first })
            }
            Operands::Product { step, factors, .. } if !step.custom && product.is_plain() => {
                let is_transposed = step.summed_is_transposed && self.summed_factor(user) == Some(position);
                let fits = !is_transposed && self.fits_in_chain(&producer.factors(), position, factors.len());
                fits.then_some(Rule::Chain)
            }
            Operands::Add { left, right } if product.is_plain() && left != right => {
                self.relaxation(producer, if position == 0 { right } else { left })
            }
            // The other rules are for a user whose first operand is the product.
            _ if position != 0 => None,
            Operands::Tail { step, .. } => self.gains_by_joining(user, step).then_some(Rule::JoinTail),
            Operands::Max { .. } => reduce(Consumer::Max),
            Operands::Min { .. } => reduce(Consumer::Min),
            Operands::RowSums { .. } => reduce(Consumer::RowSums),
            Operands::ColSums { .. } => reduce(Consumer::ColSums),
            Operands::Mask { masking, marks, .. } if product.mask.is_none() => {
                Some(Rule::MaskProduct { masking, marks })
            }
            Operands::Slice { rows: Some(rows), cols, .. } | Operands::Get { row: Some(rows), col: cols, .. } => {
                (!self.narrowed.contains(&producer.outs[0])).then_some(Rule::Narrow { rows, cols })
            }
            _ => None,
        }
    }

    /// The rule for adding a plain product to `addend`, if one factor is a matrix that stays the same from turn to turn.
    fn relaxation(&self, product: &Stmt, addend: Var) -> Option<Rule> {
        let [left, right] = product.factors()[..] else { return None };
        let semiring = &self.module.semirings[product.op.runtime_call()?.semirings.last()?.0];
        let as_rule = |(array, matrix, matrix_first): (Var, Var, bool)| {
            let base = Some(addend).filter(|addend| *addend != array);
            let repeats =
                self.changing.contains(&array) && !base.iter().chain([&matrix]).any(|var| self.changing.contains(var));
            let fits = self.is_matrix(matrix) && self.function.ty(array) == self.function.ty(addend);
            (repeats && fits).then_some(Rule::Relax { step: RelaxStep { matrix_first }, array, matrix, base })
        };
        [(left, right, false), (right, left, true)].into_iter().filter(|_| semiring.is_idempotent).find_map(as_rule)
    }

    /// Whether these factors can stand at a position of a chain of `length`, of which only the ends may be vectors.
    fn fits_in_chain(&self, factors: &[Var], position: usize, length: usize) -> bool {
        position < length
            && length - 1 + factors.len() <= Bracketing::MOST_FACTORS
            && (position == 0 || self.is_matrix(factors[0]))
            && (position == length - 1 || self.is_matrix(factors[factors.len() - 1]))
    }

    /// Whether the user, having taken in a matrix product, keeps less than all of it.
    pub(super) fn shrinks(&self, rule: Rule, user: &Stmt, producer: &Stmt) -> bool {
        let keeps_all = matches!(
            user.op.step(),
            Some(Step::Tail(TailStep { transform: Some(TransformKind::Map), finish: Finish::Keep, .. }))
        );
        let is_product = matches!(producer.op.step(), Some(Step::Product(_))) && self.is_matrix(producer.outs[0]);
        is_product && !matches!(rule, Rule::Chain | Rule::Relax { .. }) && !keeps_all
    }
}
