//! Array operations. Each that changes entries one by one becomes a transform: a function of keys and value.

use super::Body;
use super::expr::Callable;
use crate::ir::build::Builder;
use crate::ir::{FuncId, Op, Operator, Role, RuntimeCall, Var};
use crate::types::operation::{ArrayOp, Prim};
use crate::types::tree::{Expr, ExprKind, Member, Pattern};
use crate::types::ty::Ty;
use gbc_runtime::array::KeyKind;
use gbc_runtime::kernels::{Finish, TransformKind};
use gbc_runtime::native::{ProductStep, Step, TailStep};
use gbc_runtime::value::{Kind, Type};

/// The types of an array's row key (`()` for a vector), column key and value.
fn entry_types(array: Type) -> [Type; 3] {
    let (row, col) = KeyKind::of_array(array);
    [row.ty(), col.ty(), array.item()]
}

/// Calls a user's function with the inputs that it takes: the last `values`, or those and every key that exists.
fn apply(code: &mut Builder, (callee, ty): (FuncId, Type), params: &[Var], values: usize) -> Var {
    let Kind::Fn(inputs, result) = ty.kind() else { panic!("not a function") };
    let (keys, last) = params[1..].split_at(params.len() - 1 - values);
    let keys = keys.iter().filter(|key| inputs.len() > values && code.ty(**key) != Type::unit());
    let args = [&params[0]].into_iter().chain(keys).chain(last).copied().collect();
    code.call(callee, args, *result)
}

/// The lambda that an expression is, or that it names by a local of this body which is never assigned to.
fn lambda_of<'p>(function: &'p Expr, body: &'p Expr) -> Option<&'p Expr> {
    let ExprKind::Local(local) = function.kind else {
        return matches!(function.kind, ExprKind::Lambda { .. }).then_some(function);
    };
    let (mut value, mut changes) = (None, false);
    body.walk(&mut |expr| match &expr.kind {
        ExprKind::Let(Pattern::Bind(bound), first) if *bound == local => value = Some(&**first),
        ExprKind::Assign(assigned, _) => changes |= *assigned == local,
        _ => {}
    });
    lambda_of(value.filter(|_| !changes)?, body)
}

fn checked(code: &mut Builder, check: Option<FuncId>, value: Var) -> Var {
    if let Some(check) = check {
        code.call(check, vec![value], Type::unit());
    }
    value
}

impl<'p> Body<'_, 'p> {
    pub(super) fn array(&mut self, op: ArrayOp, args: &'p [Expr], whole: &'p Expr, ty: Type) -> Var {
        let result = self.concrete(&whole.ty);
        // A step that gives a scalar works in its operand's semiring.
        let first = self.concrete(&args[0].ty);
        let semiring = result.semiring().or(first.semiring()).expect("an array").clone();
        let tail = |finish| Step::Tail(TailStep { finish, ..TailStep::KEEP });
        let step = match op {
            ArrayOp::Ones if first.semiring().is_none() => Step::Ones,
            ArrayOp::Cast if first == result => return self.expr(&args[0]),
            ArrayOp::Map | ArrayOp::Select => return self.with_function(op, args, &semiring, ty),
            ArrayOp::ScaleLeft | ArrayOp::ScaleRight => {
                return self.scale(op == ArrayOp::ScaleLeft, args, &semiring, ty);
            }
            ArrayOp::Ones | ArrayOp::Cast | ArrayOp::Re | ArrayOp::Im => {
                return self.recast(op, &args[0], &semiring, ty);
            }
            ArrayOp::Zip | ArrayOp::Subtract | ArrayOp::Complex => return self.zip(op, args, &semiring, ty),
            ArrayOp::ProductWith => return self.product_with(args, &semiring, ty),
            ArrayOp::Product => Step::Product(ProductStep::PLAIN),
            ArrayOp::Build => Step::Build,
            ArrayOp::Add => Step::Add,
            ArrayOp::Mul => Step::Multiply,
            ArrayOp::Transpose => Step::Transpose,
            ArrayOp::Kron => Step::Kron,
            ArrayOp::Get => Step::Get,
            ArrayOp::Set => Step::Set,
            ArrayOp::Slice => Step::Slice,
            ArrayOp::Within => Step::Mask { complement: false },
            ArrayOp::Without => Step::Mask { complement: true },
            ArrayOp::Sum => tail(Finish::Sum),
            ArrayOp::Nnz => tail(Finish::Count),
            ArrayOp::Max => Step::Max,
            ArrayOp::Min => Step::Min,
            ArrayOp::Entries => Step::Entries,
            ArrayOp::SumOfList => Step::SumOfList,
            ArrayOp::RowSums => Step::RowSums,
            ArrayOp::ColSums => Step::ColSums,
            ArrayOp::Diagonal => Step::Diagonal,
            ArrayOp::Keys => Step::Keys,
            ArrayOp::Diag => Step::Diag,
            ArrayOp::Top => Step::Top,
            ArrayOp::Partition => Step::Partition,
        };
        let args = self.exprs(args);
        self.step(step, &semiring, None, args, ty)
    }

    fn step(&mut self, step: Step, semiring: &Ty, operator: Option<Operator>, args: Vec<Var>, ty: Type) -> Var {
        let call = RuntimeCall::array(step, vec![self.lowerer.semiring(semiring)], operator.into_iter().collect());
        self.code.emit(Op::Runtime(call), args, ty)
    }

    /// An operator whose body `write` gives from its parameters: the captures, then the inputs.
    fn operator(
        &mut self,
        (name, captures): (&str, Var),
        (inputs, result): (&[Type], Type),
        write: impl FnOnce(&mut Builder, &[Var]) -> Var,
    ) -> Operator {
        let mut code = self.function_of(name, captures, inputs, result);
        let params = code.params();
        let value = write(&mut code, &params);
        let function = crate::ir::Function { role: Role::Operator, ..code.finish(value) };
        Operator { function: self.lowerer.module.add(function), accumulate: None }
    }

    fn transform(
        &mut self,
        (name, kind, linear): (&str, TransformKind, bool),
        [array, captures]: [Var; 2],
        (semiring, ty): (&Ty, Type),
        write: impl FnOnce(&mut Builder, &[Var]) -> Var,
    ) -> Var {
        let output = if kind == TransformKind::Map { ty.item() } else { Type::bool() };
        let operator = self.operator((name, captures), (&entry_types(self.code.ty(array)), output), write);
        let step = Step::Tail(TailStep { transform: Some(kind), linear, finish: Finish::Keep });
        self.step(step, semiring, Some(operator), vec![array, captures], ty)
    }

    fn with_function(&mut self, op: ArrayOp, args: &'p [Expr], semiring: &Ty, ty: Type) -> Var {
        let (array, Callable { function, captures }) = (self.expr(&args[0]), self.callable(&args[1]));
        let callee = (function, self.layout(&args[1].ty));
        let (kind, check) = match op {
            ArrayOp::Map => (("map", TransformKind::Map, self.is_linear(args, semiring)), self.lowerer.check(semiring)),
            _ => (("select", TransformKind::Filter, false), None),
        };
        self.transform(kind, [array, captures], (semiring, ty), |code, params| {
            let value = apply(code, callee, params, 1);
            checked(code, check, value)
        })
    }

    fn is_linear(&self, args: &[Expr], to: &Ty) -> bool {
        let (array, instance) = (self.concrete(&args[0].ty), self.instance);
        let from = array.semiring().expect("an array");
        let (program, types) = (self.lowerer.program, Some(&instance.type_args[..]));
        self.lowerer.may_have_parts
            && lambda_of(&args[1], &program.functions[instance.function.0].body)
                .is_some_and(|lambda| crate::laws::preserves_sums(program, instance.function, lambda, from, to, types))
    }

    fn part_is_linear(&self, source: &Expr, part: usize, to: &Ty) -> bool {
        let (array, program) = (self.concrete(&source.ty), self.lowerer.program);
        let Some(from @ Ty::Semiring(id, types)) = array.semiring() else { return false };
        let host = (program.semirings[id.0].add, &types[..]);
        self.lowerer.may_have_parts && crate::laws::part_preserves_sums(program, host, part, [from, to])
    }

    fn scale(&mut self, from_left: bool, args: &'p [Expr], semiring: &Ty, ty: Type) -> Var {
        let args = self.exprs(args);
        let (factor, array) = if from_left { (args[0], args[1]) } else { (args[1], args[0]) };
        let check = self.lowerer.check(semiring);
        checked(&mut self.code, check, factor);
        let [zero, mul] = [Member::Zero, Member::Mul].map(|member| self.lowerer.member(semiring, member));
        let zero = self.code.call(zero, Vec::new(), ty.item());
        let is_zero = self.code.test(Prim::Eq, vec![factor, zero]);
        let captures = self.code.tuple(vec![factor, is_zero]);
        self.transform(("scale", TransformKind::Map, true), [array, captures], (semiring, ty), |code, params| {
            let [factor, is_zero] = code.unpack(params[0])[..] else { unreachable!("two captures") };
            let operands = if from_left { vec![factor, params[3]] } else { vec![params[3], factor] };
            // Zero annihilates even an infinity that the laws do not cover.
            code.choose(is_zero, |_| factor, |code| code.call(mul, operands, ty.item()))
        })
    }

    /// `ones`, `as`, `re` and `im`.
    fn recast(&mut self, op: ArrayOp, source: &'p Expr, semiring: &Ty, ty: Type) -> Var {
        let (operands, result) = ([self.expr(source), self.code.unit()], (semiring, ty));
        let check = self.lowerer.check(semiring);
        match op {
            ArrayOp::Ones => {
                let one = self.lowerer.member(semiring, Member::One);
                let kind = ("ones", TransformKind::Map, false);
                self.transform(kind, operands, result, |code, _| code.call(one, Vec::new(), ty.item()))
            }
            ArrayOp::Cast => {
                let zero = self.lowerer.member(semiring, Member::Zero);
                self.transform(("as", TransformKind::Filter, false), operands, result, |code, params| {
                    let (value, zero) = (checked(code, check, params[3]), code.call(zero, Vec::new(), ty.item()));
                    code.test(Prim::Ne, vec![value, zero])
                })
            }
            _ => {
                let (name, part) = if op == ArrayOp::Re { ("re", 0) } else { ("im", 1) };
                let linear = self.part_is_linear(source, part, semiring);
                self.transform((name, TransformKind::Map, linear), operands, result, |code, params| {
                    code.unpack(params[3])[part]
                })
            }
        }
    }

    /// `zip`, `-` and `complex`.
    fn zip(&mut self, op: ArrayOp, args: &'p [Expr], semiring: &Ty, ty: Type) -> Var {
        let mut operands = self.exprs(&args[..2]);
        let inputs = [0, 1].map(|side| self.code.ty(operands[side]).item());
        let user = args.get(2).map(|function| self.callable(function));
        let (captures, check) =
            (user.map_or_else(|| self.code.unit(), |user| user.captures), self.lowerer.check(semiring));
        let operator = self.operator(("zip", captures), (&inputs, ty.item()), |code, params| {
            let value = match (user, op) {
                (Some(user), _) => code.call(user.function, params.to_vec(), ty.item()),
                (_, ArrayOp::Subtract) => code.emit(Op::Prim(Prim::Sub), params[1..].to_vec(), ty.item()),
                _ => code.emit(Op::Record, params[1..].to_vec(), ty.item()),
            };
            checked(code, check, value)
        });
        operands.push(captures);
        self.step(Step::Zip, semiring, Some(operator), operands, ty)
    }

    fn product_with(&mut self, args: &'p [Expr], semiring: &Ty, ty: Type) -> Var {
        let (mut operands, Callable { function, captures }) = (self.exprs(&args[..2]), self.callable(&args[2]));
        let [[i, k, a], [_, j, b]] = [0, 1].map(|side| entry_types(self.code.ty(operands[side])));
        // A vector on the right stands as a column, so its keys are the inner ones.
        let j = if let Ty::Vector(_) = args[1].ty { Type::unit() } else { j };
        let (callee, check) = ((function, self.layout(&args[2].ty)), self.lowerer.check(semiring));
        let takes_keys = matches!(&args[2].ty, Ty::Fn(params, _) if params.len() > 2);
        let inputs = &[i, k, j, a, b][if takes_keys { 0 } else { 3 }..];
        let term = self.operator(("term", captures), (inputs, ty.item()), |code, params| {
            let value = apply(code, callee, params, 2);
            checked(code, check, value)
        });
        let operator = self.lowerer.accumulating(term.function, semiring, self.code.site);
        operands.push(captures);
        self.step(
            Step::Product(ProductStep { custom: true, ..ProductStep::PLAIN }),
            semiring,
            Some(operator),
            operands,
            ty,
        )
    }
}
