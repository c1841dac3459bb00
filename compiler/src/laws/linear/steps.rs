//! What each operation makes of linear operands. A step is linear if it can stay in parts that overlap.

use super::Frame;
use super::dependence::{Closure, Dependence};
use crate::laws::sums::{body_preserves_sums, part_preserves_sums, preserves_sums};
use crate::types::operation::{ArrayOp, Prim};
use crate::types::tree::{Expr, ExprKind, Member, Pattern, Program};
use crate::types::ty::Ty;
use gbc_runtime::partition::Layout;
use gbc_runtime::partition::rules::{Kinship, Operand, Operation, route};

pub(super) struct Step<'a, 'p> {
    pub program: &'p Program,
    pub frame: &'a Frame<'p>,
    pub expr: &'p Expr,
    pub args: &'p [Expr],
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

impl<'p> Step<'_, 'p> {
    pub fn result(&self) -> Dependence<'p> {
        use Dependence::{Items, Linear, Zero};
        if let ExprKind::Prim(Prim::Fail, _) = self.expr.kind {
            return Zero;
        }
        if let Some(broken) = Dependence::first_broken(self.operands) {
            return broken;
        }
        match (&self.expr.kind, self.operands) {
            (ExprKind::Array(op, _), _) => self.array(*op),
            (ExprKind::Prim(Prim::Len, _), [Items(_)]) => Dependence::Constant,
            (ExprKind::Prim(Prim::Index, _), [Items(item), position]) if position.is_constant() => (**item).clone(),
            (ExprKind::Prim(Prim::Concat, _), lists) if matches!(self.expr.ty, Ty::List(_)) => {
                lists.iter().fold(Zero, |all, list| all.join(list, self.expr.span))
            }
            (ExprKind::Member { semiring, member: Member::Add, .. }, [Linear(a), Linear(b)])
                if a == b && *a == self.concrete(semiring) =>
            {
                Linear(a.clone())
            }
            (ExprKind::Prim(prim, _), [Linear(a), Linear(b)]) if a == b && self.keeps_sums_of_both(*prim, a) => {
                Linear(a.clone())
            }
            _ => self.scalar().unwrap_or_else(|| Dependence::opaque(self.operands, self.expr.span, "this step")),
        }
    }

    fn concrete(&self, ty: &Ty) -> Ty {
        ty.substitute(&self.frame.types, self.program)
    }

    /// Whether the operation is the semiring's ⊕, or subtraction where that is `+`.
    fn keeps_sums_of_both(&self, prim: Prim, semiring: &Ty) -> bool {
        let Ty::Semiring(id, _) = semiring else { return false };
        let mut body = &self.program.functions[self.program.semirings[id.0].add.0].body;
        while let ExprKind::Block(items) = &body.kind
            && let [only] = &items[..]
        {
            body = only;
        }
        let ExprKind::Prim(add, args) = &body.kind else { return false };
        matches!(args[..], [Expr { kind: ExprKind::Local(a), .. }, Expr { kind: ExprKind::Local(b), .. }] if a != b)
            && (prim == *add || (prim, *add) == (Prim::Sub, Prim::Add))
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
        let own = rewritten(semiring, &self.frame.types)?;
        let value = semiring.value_type(self.program);
        let keeps_type = [&self.expr.ty, &self.args[at].ty].map(|ty| self.concrete(ty)) == [value.clone(), value];
        let with_operand = |operand| {
            let mut step = self.expr.clone();
            if let ExprKind::Prim(_, args) | ExprKind::Member { args, .. } = &mut step.kind {
                args[at] = operand;
            }
            step
        };
        let host = (self.frame.function, &self.frame.types[..]);
        (keeps_type && body_preserves_sums(self.program, host, [&own; 2], with_operand))
            .then(|| self.operands[at].clone())
    }

    fn array(&self, op: ArrayOp) -> Dependence<'p> {
        use Dependence::{Items, Linear, Zero};
        let broken = |why: &str| Dependence::broken(self.expr.span, format!("{} {why}", name_of(op)));
        let semiring = self.expr.ty.semiring().or(self.args[0].ty.semiring()).map(|ty| self.concrete(ty));
        let is_sum = op == ArrayOp::Add
            || (op == ArrayOp::Subtract && semiring.as_ref().is_some_and(|ty| self.keeps_sums_of_both(Prim::Sub, ty)));
        match (op, self.operands) {
            (ArrayOp::Build | ArrayOp::SumOfList, [Zero]) => return Zero,
            (ArrayOp::SumOfList, [Items(item)]) => return (**item).clone(),
            (_, [Zero | Linear(_), Zero | Linear(_)]) if is_sum => {
                return self.operands[0].join(&self.operands[1], self.expr.span);
            }
            _ if self.operands.iter().all(Dependence::is_constant) => {
                let is_empty = |at: usize| self.operands[at] == Zero && self.args[at].ty.semiring().is_some();
                let gives_zero = (0..self.args.len()).any(|at| is_empty(at) && self.is_linear_in(op, at));
                return if gives_zero { Zero } else { Dependence::Constant };
            }
            _ if is_sum => return broken("has a term that does not come from its first parameter"),
            _ => {}
        }
        let Some(at) = self.varying() else { return broken("depends on its first parameter twice over") };
        let is_scalar = self.args[at].ty.semiring().is_none();
        match (&self.operands[at], semiring) {
            (Linear(own), Some(semiring)) if self.is_linear_in(op, at) && (!is_scalar || *own == semiring) => {
                Linear(semiring)
            }
            _ if matches!(op, ArrayOp::Within | ArrayOp::Without) => broken("uses its first parameter as a mask"),
            (Linear(_), _) if op == ArrayOp::Select => broken("looks at the values, and not only at the keys"),
            _ => broken("is not proved to preserve ⊕"),
        }
    }

    fn is_linear_in(&self, op: ArrayOp, at: usize) -> bool {
        let operands =
            [0, 1].map(|side| Operand { layout: (side == at).then_some(Layout::Overlapping), is_vector: false });
        at < 2 && self.operation(op).is_some_and(|operation| !route(operation, operands, Kinship::None).needs_whole(at))
    }

    /// The step as the rules of partitions see it; `None` if it needs its operands whole.
    fn operation(&self, op: ArrayOp) -> Option<Operation> {
        let ends = || self.args[0].ty.semiring().zip(self.expr.ty.semiring());
        let closure = || if let Dependence::Function(closure) = &self.operands[1] { Some(&**closure) } else { None };
        let linear = match op {
            ArrayOp::Mul | ArrayOp::ScaleLeft | ArrayOp::ScaleRight | ArrayOp::Kron => {
                return Some(Operation::Multiply);
            }
            ArrayOp::Product | ArrayOp::ProductWith => {
                return Some(Operation::Product { custom: op == ArrayOp::ProductWith, linear: true });
            }
            ArrayOp::Within | ArrayOp::Without => return Some(Operation::Mask),
            ArrayOp::Transpose => return Some(Operation::Transpose),
            ArrayOp::RowSums => return Some(Operation::RowSums),
            ArrayOp::ColSums => return Some(Operation::ColSums),
            ArrayOp::Diagonal => return Some(Operation::Diagonal),
            ArrayOp::Slice | ArrayOp::Get => return Some(Operation::Slice([false; 2])),
            ArrayOp::Sum | ArrayOp::Diag | ArrayOp::Partition => true,
            ArrayOp::Cast => self.concrete(&self.args[0].ty) == self.concrete(&self.expr.ty),
            ArrayOp::Select => !reads(self.program, closure()?.params.last()?, closure()?.body, 4),
            ArrayOp::Map => self.map_is_linear(closure()?, ends()?),
            ArrayOp::Re | ArrayOp::Im => {
                let (host, part) = ((self.frame.function, &self.frame.types[..]), usize::from(op == ArrayOp::Im));
                part_preserves_sums(self.program, host, part, ends()?.into())
            }
            _ => return None,
        };
        Some(Operation::Entrywise { linear })
    }

    fn map_is_linear(&self, Closure { lambda, frame, .. }: &Closure<'p>, (from, to): (&Ty, &Ty)) -> bool {
        let ends = [from, to].map(|end| self.concrete(end));
        // The prover reads the semirings in the terms of the function that holds the lambda.
        let in_its_terms = |end: &Ty| rewritten(end, &frame.types);
        (in_its_terms(&ends[0]).zip(in_its_terms(&ends[1]))).is_some_and(|(from, to)| {
            preserves_sums(self.program, frame.function, lambda, &from, &to, Some(&frame.types))
        })
    }
}

/// A type that becomes `ty` when these arguments are put for its parameters.
fn rewritten(ty: &Ty, arguments: &[Ty]) -> Option<Ty> {
    if let Some(position) = arguments.iter().position(|argument| argument == ty) {
        return Some(Ty::Param(position as u32));
    }
    let mut is_expressible = !matches!(ty, Ty::Param(_));
    let result = ty.map_children(|child| {
        rewritten(child, arguments).unwrap_or_else(|| {
            is_expressible = false;
            Ty::UNIT
        })
    });
    is_expressible.then_some(result)
}
