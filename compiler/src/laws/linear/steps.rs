//! How an operation's result depends on the parameter, given how its operands do. For arrays, the step's class decides.

use super::Frame;
use super::dependence::{Closure, Dependence};
use crate::laws::sums::{body_preserves_sums, part_preserves_sums, preserves_sums, shape_of};
use crate::types::operation::{ArrayOp, Prim};
use crate::types::tree::{Expr, ExprKind, Member, Pattern, Program};
use crate::types::ty::Ty;
use gbc_runtime::steps::{Step, TailStep};

/// How many calls deep a `select` is followed, to see that it ignores the value. Past that, it is taken to read it.
const CALLS_FOLLOWED: usize = 4;

/// One use of a built-in operation or of a semiring's member.
pub(super) struct Operation<'a, 'p> {
    pub program: &'p Program,
    pub frame: &'a Frame<'p>,
    pub expr: &'p Expr,
    pub args: &'p [Expr],
    /// The dependence of each of the `args`.
    pub operands: &'a [Dependence<'p>],
}

fn name_of(op: ArrayOp) -> String {
    let name = match op {
        ArrayOp::Build => return "building an array".to_owned(),
        ArrayOp::Set => return "setting an entry".to_owned(),
        ArrayOp::Get | ArrayOp::Slice => return "indexing".to_owned(),
        ArrayOp::Add => "+",
        ArrayOp::Subtract => "-",
        ArrayOp::Mul | ArrayOp::ScaleLeft | ArrayOp::ScaleRight => "*",
        ArrayOp::Product => "@",
        ArrayOp::Cast => "as",
        ArrayOp::ProductWith => "product",
        other => &format!("{other:?}").to_lowercase(),
    };
    format!("`{name}`")
}

/// Whether the body reads what the pattern binds, other than to hand it to a function that does not.
fn reads(program: &Program, pattern: &Pattern, body: &Expr, depth: usize) -> bool {
    let is_bound = |expr: &Expr| matches!(expr.kind, ExprKind::Local(local) if pattern.binds(local));
    match &body.kind {
        ExprKind::Call { function, args, .. } if depth > 0 => {
            let callee = &program.functions[function.0];
            args.iter().zip(&callee.params).any(|(arg, (param, _))| {
                if is_bound(arg) {
                    reads(program, param, &callee.body, depth - 1)
                } else {
                    reads(program, pattern, arg, depth)
                }
            })
        }
        _ => is_bound(body) || body.children().into_iter().any(|child| reads(program, pattern, child, depth)),
    }
}

impl<'p> Operation<'_, 'p> {
    pub fn result(&self) -> Dependence<'p> {
        use Dependence::{Items, Never};
        if let ExprKind::Prim(Prim::Fail, _) = self.expr.kind {
            return Never;
        }
        if let Some(broken) = Dependence::first_broken(self.operands) {
            return broken;
        }
        match (&self.expr.kind, self.operands) {
            _ if self.lacks_an_operand() => Never,
            (ExprKind::Array(op, _), _) => self.array(*op),
            (ExprKind::Prim(Prim::Len, _), [Items(_)]) => Dependence::Constant,
            (ExprKind::Prim(Prim::Index, _), [Items(item), position]) if position.is_constant() => (**item).clone(),
            (ExprKind::Prim(Prim::Concat, _), lists) if lists.iter().all(|list| matches!(list, Items(_))) => {
                Dependence::join_all(lists, self.expr.span)
            }
            (ExprKind::Member { semiring, member: Member::Zero, .. }, _) => Dependence::Zero(self.concrete(semiring)),
            (ExprKind::Member { semiring, member: Member::Add, .. }, [a, b])
                if self.shared_semiring() == Some(&self.concrete(semiring)) =>
            {
                a.join(b, self.expr.span)
            }
            (ExprKind::Prim(prim, _), [a, b])
                if self.shared_semiring().is_some_and(|semiring| self.keeps_sums_of_scalars(*prim, semiring)) =>
            {
                a.join(b, self.expr.span)
            }
            _ => self.scalar().unwrap_or_else(|| Dependence::opaque(self.operands, self.expr.span, "this step")),
        }
    }

    /// Whether the code for an operand never ends, so that the operation is not reached.
    fn lacks_an_operand(&self) -> bool {
        // `()` is also the value of a statement.
        self.operands.iter().zip(self.args).any(|(operand, arg)| *operand == Dependence::Never && arg.ty != Ty::UNIT)
    }

    /// The semiring under which both of two operands are linear.
    fn shared_semiring(&self) -> Option<&Ty> {
        let [a, b] = self.operands else { return None };
        a.linear_under().filter(|own| Some(*own) == b.linear_under())
    }

    fn concrete(&self, ty: &Ty) -> Ty {
        ty.substitute(&self.frame.types, self.program)
    }

    /// As `keeps_sums_of_both`, for scalars. Unlike an array's entries, they are not checked against the domain, and
    /// a difference may lie outside it.
    fn keeps_sums_of_scalars(&self, prim: Prim, semiring: &Ty) -> bool {
        let has_domain = matches!(semiring, Ty::Semiring(id, _) if self.program.semirings[id.0].domain.is_some());
        self.keeps_sums_of_both(prim, semiring) && !(prim == Prim::Sub && has_domain)
    }

    /// Whether the operation is the semiring's ⊕, or subtraction where that is `+`.
    fn keeps_sums_of_both(&self, prim: Prim, semiring: &Ty) -> bool {
        let Ty::Semiring(id, _) = semiring else { return false };
        // Inside ⊕, but not outside it, an operator may take `INT_MAX` for an infinity.
        if shape_of(semiring, self.program).is_none_or(|shape| !shape.int_infinities().is_empty()) {
            return false;
        }
        let mut body = &self.program.functions[self.program.semirings[id.0].add.0].body;
        while let ExprKind::Block(items) = &body.kind
            && let [only] = &items[..]
        {
            body = only;
        }
        let ExprKind::Prim(add, args) = &body.kind else { return false };
        matches!(args[..], [Expr { kind: ExprKind::Local(a), .. }, Expr { kind: ExprKind::Local(b), .. }] if a != b)
            && (prim == *add || (prim == Prim::Sub && *add == Prim::Add))
    }

    /// The one operand that is not constant.
    fn varying(&self) -> Option<usize> {
        let mut varying = (0..self.operands.len()).filter(|&at| !self.operands[at].is_constant());
        varying.next().filter(|_| varying.next().is_none())
    }

    /// Arithmetic on one linear scalar, if the provers show that it preserves ⊕.
    fn scalar(&self) -> Option<Dependence<'p>> {
        let at = self.varying()?;
        let Dependence::Linear(semiring) = &self.operands[at] else { return None };
        let own = in_terms_of(semiring, &self.frame.types)?;
        let value = semiring.value_type(self.program);
        let keeps_type = self.concrete(&self.expr.ty) == value && self.concrete(&self.args[at].ty) == value;
        let with_operand = |operand| {
            let mut step = self.expr.clone();
            if let ExprKind::Prim(_, args) | ExprKind::Native(_, args) | ExprKind::Member { args, .. } = &mut step.kind
            {
                args[at] = operand;
            }
            step
        };
        let Frame { function, types, .. } = self.frame;
        let is_linear = keeps_type && body_preserves_sums(self.program, *function, types, &own, &own, with_operand);
        is_linear.then(|| self.operands[at].clone())
    }

    fn array(&self, op: ArrayOp) -> Dependence<'p> {
        use Dependence::{Items, Linear, Never, Zero};
        let broken = |why: &str| Dependence::broken(self.expr.span, format!("{} {why}", name_of(op)));
        let semiring = self.expr.ty.semiring().or(self.args[0].ty.semiring()).map(|ty| self.concrete(ty));
        let is_sum = op == ArrayOp::Add
            || (op == ArrayOp::Subtract && semiring.as_ref().is_some_and(|ty| self.keeps_sums_of_both(Prim::Sub, ty)));
        let zero = || semiring.clone().map_or(Dependence::Constant, Zero);
        // A scalar is added up in its own semiring, and an array in that of its type.
        let keeps_sums_of = |at: usize| {
            let is_array = self.args[at].ty.semiring().is_some();
            let own = self.operands[at].linear_under();
            own.is_some() && (is_array || own == semiring.as_ref()) && self.is_linear_in(op, at)
        };
        match (op, self.operands) {
            (ArrayOp::Build | ArrayOp::SumOfList, [Items(item)]) if **item == Never => return zero(),
            (ArrayOp::SumOfList, [Items(item)]) => return (**item).clone(),
            (_, [Zero(_) | Linear(_), Zero(_) | Linear(_)]) if is_sum => {
                return self.operands[0].join(&self.operands[1], self.expr.span);
            }
            _ if self.operands.iter().all(Dependence::is_constant) => {
                return if (0..self.args.len()).any(keeps_sums_of) { zero() } else { Dependence::Constant };
            }
            _ if is_sum => return broken("has a term that does not come from its first parameter"),
            _ => {}
        }
        let Some(at) = self.varying() else { return broken("depends on its first parameter twice over") };
        match (&self.operands[at], &semiring) {
            (_, Some(semiring)) if keeps_sums_of(at) => Linear(semiring.clone()),
            _ if matches!(op, ArrayOp::Within | ArrayOp::Without) => broken("uses its first parameter as a mask"),
            (Linear(_), _) if op == ArrayOp::Select => broken("looks at the values, and not only at the keys"),
            _ => broken("is not proved to preserve ⊕"),
        }
    }

    fn is_linear_in(&self, op: ArrayOp, at: usize) -> bool {
        let step = match op.step(self.args) {
            // Scaling is ⊗ with an array that holds the scalar everywhere, so it is linear in the scalar too.
            _ if matches!(op, ArrayOp::ScaleLeft | ArrayOp::ScaleRight) => Step::Multiply,
            Step::Tail(tail) if tail.transform.is_some() && at == 0 => {
                Step::Tail(TailStep { linear: self.transform_is_linear(op), ..tail })
            }
            step => step,
        };
        step.class().is_linear_in(at)
    }

    /// Whether the function that an operation applies to each entry is proved to preserve ⊕ and zero.
    fn transform_is_linear(&self, op: ArrayOp) -> bool {
        let Some(from) = self.args[0].ty.semiring() else { return false };
        let Some(to) = self.expr.ty.semiring() else { return false };
        match (op, self.operands) {
            (ArrayOp::Cast, _) => self.concrete(&self.args[0].ty) == self.concrete(&self.expr.ty),
            (ArrayOp::Select, [_, Dependence::Function(closure)]) => {
                closure.params.last().is_some_and(|value| !reads(self.program, value, closure.body, CALLS_FOLLOWED))
            }
            (ArrayOp::Map, [_, Dependence::Function(closure)]) => self.map_is_linear(closure, from, to),
            (ArrayOp::Re | ArrayOp::Im, _) => {
                let host = (self.frame.function, &self.frame.types[..]);
                part_preserves_sums(self.program, host, usize::from(op == ArrayOp::Im), [from, to])
            }
            _ => false,
        }
    }

    fn map_is_linear(&self, closure: &Closure<'p>, from: &Ty, to: &Ty) -> bool {
        let Frame { function, types, .. } = &closure.frame;
        // The prover reads the semirings in the terms of the function that holds the lambda.
        let Some(from) = in_terms_of(&self.concrete(from), types) else { return false };
        let Some(to) = in_terms_of(&self.concrete(to), types) else { return false };
        preserves_sums(self.program, *function, closure.lambda, &from, &to, Some(types))
    }
}

/// A type that becomes `ty` when these arguments are put for its parameters.
fn in_terms_of(ty: &Ty, arguments: &[Ty]) -> Option<Ty> {
    if let Some(position) = arguments.iter().position(|argument| argument == ty) {
        return Some(Ty::Param(position as u32));
    }
    let mut is_expressible = !matches!(ty, Ty::Param(_));
    let result = ty.map_children(|child| {
        in_terms_of(child, arguments).unwrap_or_else(|| {
            is_expressible = false;
            Ty::UNIT
        })
    });
    is_expressible.then_some(result)
}
