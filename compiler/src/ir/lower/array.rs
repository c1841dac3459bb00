//! Array operations. Each that changes entries one by one becomes a transform: a function of keys and value.

use super::Body;
use super::expr::Callable;
use crate::ir::build::Builder;
use crate::ir::{FuncId, Op, Operator, Role, RuntimeCall, Var};
use crate::types::operation::{ArrayOp, Prim};
use crate::types::tree::{Expr, ExprKind, Member, Pattern};
use crate::types::ty::Ty;
use gbc_runtime::kernels::TransformKind;
use gbc_runtime::steps::Step;
use gbc_runtime::storage::KeyKind;
use gbc_runtime::value::{Kind, Type};

/// The types of an array's row key (`()` for a vector), column key and value.
fn entry_types(array: Type) -> [Type; 3] {
    let (row, col) = KeyKind::of_array(array);
    [row.ty(), col.ty(), array.item()]
}

/// The step that an operation becomes, with the semiring that it works in and the type of its result.
#[derive(Clone, Copy)]
struct Target<'a> {
    step: Step,
    semiring: &'a Ty,
    ty: Type,
}

impl Target<'_> {
    /// With its transform marked as linear, if that was proved.
    fn linear_if(mut self, is_proved: bool) -> Self {
        if let Step::Tail(tail) = &mut self.step {
            tail.linear = is_proved;
        }
        self
    }
}

/// The parameters of a transform's function.
struct TransformParams {
    captures: Var,
    keys: [Var; 2],
    value: Var,
}

/// A function that a script gives to an operation.
#[derive(Clone, Copy)]
struct UserFunction {
    function: FuncId,
    ty: Type,
}

impl UserFunction {
    /// Calls it with the values and, if it takes more than those, first with every key that exists.
    fn apply(self, code: &mut Builder, captures: Var, keys: &[Var], values: &[Var]) -> Var {
        let Kind::Fn(inputs, result) = self.ty.kind() else { panic!("not a function") };
        let keys = keys.iter().filter(|key| inputs.len() > values.len() && code.ty(**key) != Type::unit());
        let args = [&captures].into_iter().chain(keys).chain(values).copied().collect();
        code.call(self.function, args, *result)
    }
}

/// The lambda that an expression is, or that it names by a local of this body which is never assigned to.
fn lambda_of<'p>(function: &'p Expr, body: &'p Expr) -> Option<&'p Expr> {
    let ExprKind::Local(local) = function.kind else {
        return matches!(function.kind, ExprKind::Lambda { .. }).then_some(function);
    };
    let mut value = None;
    let mut is_assigned = false;
    body.walk(&mut |expr| match &expr.kind {
        ExprKind::Let(Pattern::Bind(bound), first) if *bound == local => value = Some(&**first),
        ExprKind::Assign(assigned, _) => is_assigned |= *assigned == local,
        _ => {}
    });
    lambda_of(value.filter(|_| !is_assigned)?, body)
}

/// Passes a value through its semiring's check, if there is one.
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
        let step = op.step(args);
        let target = Target { step, semiring: &semiring, ty };
        if step.product().is_some_and(|product| !product.custom) {
            self.lowerer.learn_idempotence(&semiring);
        }
        match op {
            ArrayOp::Cast if first == result => self.expr(&args[0]),
            ArrayOp::Map | ArrayOp::Select => self.with_function(op, args, target),
            ArrayOp::ScaleLeft | ArrayOp::ScaleRight => self.scale(op, args, target),
            ArrayOp::Ones if step != Step::Ones => self.ones(&args[0], target),
            ArrayOp::Cast => self.cast(&args[0], target),
            ArrayOp::Re => self.complex_part("re", 0, &args[0], target),
            ArrayOp::Im => self.complex_part("im", 1, &args[0], target),
            ArrayOp::Zip | ArrayOp::Subtract | ArrayOp::Complex => self.zip(op, args, target),
            ArrayOp::ProductWith => self.product_with(args, target),
            // The others run no function, and their steps take their operands as they are.
            _ => {
                let args = self.exprs(args);
                self.step(target, None, args)
            }
        }
    }

    fn step(&mut self, target: Target<'_>, operator: Option<Operator>, args: Vec<Var>) -> Var {
        let semirings = vec![self.lowerer.semiring(target.semiring)];
        let call = RuntimeCall::array(target.step, semirings, operator.into_iter().collect());
        self.code.emit(Op::Runtime(call), args, target.ty)
    }

    /// An operator whose body `write` gives from its parameters: the captures, then the inputs.
    fn operator(
        &mut self,
        name: &str,
        captures: Var,
        inputs: &[Type],
        result: Type,
        write: impl FnOnce(&mut Builder, &[Var]) -> Var,
    ) -> Operator {
        let mut code = self.function_of(name, captures, inputs, result);
        let params = code.params();
        let value = write(&mut code, &params);
        let function = crate::ir::Function { role: Role::Operator, ..code.finish(value) };
        Operator { function: self.lowerer.module.add(function), accumulate: None }
    }

    /// A step that transforms each entry by the function that `write` gives the body of.
    fn transform(
        &mut self,
        name: &str,
        array: Var,
        captures: Var,
        target: Target<'_>,
        write: impl FnOnce(&mut Builder, TransformParams) -> Var,
    ) -> Var {
        let kind = target.step.tail().and_then(|tail| tail.transform).expect("a step that transforms");
        let output = if kind == TransformKind::Map { target.ty.item() } else { Type::bool() };
        let operator = self.operator(name, captures, &entry_types(self.code.ty(array)), output, |code, params| {
            let [captures, row, col, value] = *params else { unreachable!("a transform has three inputs") };
            write(code, TransformParams { captures, keys: [row, col], value })
        });
        self.step(target, Some(operator), vec![array, captures])
    }

    /// `map` and `select`.
    fn with_function(&mut self, op: ArrayOp, args: &'p [Expr], mut target: Target<'_>) -> Var {
        let array = self.expr(&args[0]);
        let Callable { function, captures } = self.callable(&args[1]);
        let callee = UserFunction { function, ty: self.layout(&args[1].ty) };
        let (name, check) = if op == ArrayOp::Map {
            target = target.linear_if(self.is_linear(args, target.semiring));
            ("map", self.lowerer.check(target.semiring))
        } else {
            ("select", None)
        };
        self.transform(name, array, captures, target, |code, entry| {
            let value = callee.apply(code, entry.captures, &entry.keys, &[entry.value]);
            checked(code, check, value)
        })
    }

    fn is_linear(&self, args: &[Expr], to: &Ty) -> bool {
        let array = self.concrete(&args[0].ty);
        let from = array.semiring().expect("an array");
        let program = self.lowerer.program;
        let host = self.instance.function;
        let types = Some(&self.instance.type_args[..]);
        // The prover takes no int to be infinite to the lambda.
        self.lowerer.may_have_parts
            && self.instance.ints.is_plain()
            && lambda_of(&args[1], &program.functions[host.0].body)
                .is_some_and(|lambda| crate::laws::preserves_sums(program, host, lambda, from, to, types))
    }

    fn part_is_linear(&self, source: &Expr, part: usize, to: &Ty) -> bool {
        let array = self.concrete(&source.ty);
        let program = self.lowerer.program;
        let Some(from @ Ty::Semiring(id, types)) = array.semiring() else { return false };
        let host = (program.semirings[id.0].add, &types[..]);
        self.lowerer.may_have_parts && crate::laws::part_preserves_sums(program, host, part, [from, to])
    }

    fn scale(&mut self, op: ArrayOp, args: &'p [Expr], target: Target<'_>) -> Var {
        let from_left = op == ArrayOp::ScaleLeft;
        let value_type = target.ty.item();
        let args = self.exprs(args);
        let (factor, array) = if from_left { (args[0], args[1]) } else { (args[1], args[0]) };
        let check = self.lowerer.check(target.semiring);
        checked(&mut self.code, check, factor);
        let [zero, mul] = [Member::Zero, Member::Mul].map(|member| self.lowerer.member(target.semiring, member));
        let zero = self.code.call(zero, Vec::new(), value_type);
        let is_zero = self.code.test(Prim::Eq, vec![factor, zero]);
        let captures = self.code.tuple(vec![factor, is_zero]);
        self.transform("scale", array, captures, target, |code, entry| {
            let [factor, is_zero] = code.unpack(entry.captures)[..] else { unreachable!("two captures") };
            let operands = if from_left { vec![factor, entry.value] } else { vec![entry.value, factor] };
            // Zero annihilates even an infinity that the laws do not cover.
            code.choose(is_zero, |_| factor, |code| code.call(mul, operands, value_type))
        })
    }

    fn ones(&mut self, source: &'p Expr, target: Target<'_>) -> Var {
        let array = self.expr(source);
        let captures = self.code.unit();
        let one = self.lowerer.member(target.semiring, Member::One);
        self.transform("ones", array, captures, target, |code, _| code.call(one, Vec::new(), target.ty.item()))
    }

    /// `A as S` keeps the values that are not the new semiring's zero.
    fn cast(&mut self, source: &'p Expr, target: Target<'_>) -> Var {
        let array = self.expr(source);
        let captures = self.code.unit();
        let check = self.lowerer.check(target.semiring);
        let zero = self.lowerer.member(target.semiring, Member::Zero);
        self.transform("as", array, captures, target, |code, entry| {
            let value = checked(code, check, entry.value);
            let zero = code.call(zero, Vec::new(), target.ty.item());
            code.test(Prim::Ne, vec![value, zero])
        })
    }

    fn complex_part(&mut self, name: &str, part: usize, source: &'p Expr, target: Target<'_>) -> Var {
        let array = self.expr(source);
        let captures = self.code.unit();
        let target = target.linear_if(self.part_is_linear(source, part, target.semiring));
        self.transform(name, array, captures, target, |code, entry| code.unpack(entry.value)[part])
    }

    /// `zip`, `-` and `complex`.
    fn zip(&mut self, op: ArrayOp, args: &'p [Expr], target: Target<'_>) -> Var {
        let value_type = target.ty.item();
        let mut operands = self.exprs(&args[..2]);
        let inputs = [0, 1].map(|side| self.code.ty(operands[side]).item());
        let user = args.get(2).map(|function| self.callable(function));
        let captures = user.map_or_else(|| self.code.unit(), |user| user.captures);
        let check = self.lowerer.check(target.semiring);
        let operator = self.operator("zip", captures, &inputs, value_type, |code, params| {
            let value = match (user, op) {
                (Some(user), _) => code.call(user.function, params.to_vec(), value_type),
                (_, ArrayOp::Subtract) => code.emit(Op::Prim(Prim::Sub), params[1..].to_vec(), value_type),
                _ => code.emit(Op::Record, params[1..].to_vec(), value_type),
            };
            checked(code, check, value)
        });
        operands.push(captures);
        self.step(target, Some(operator), operands)
    }

    fn product_with(&mut self, args: &'p [Expr], target: Target<'_>) -> Var {
        let mut operands = self.exprs(&args[..2]);
        let Callable { function, captures } = self.callable(&args[2]);
        let [[i, k, a], [_, j, b]] = [0, 1].map(|side| entry_types(self.code.ty(operands[side])));
        // A vector on the right stands as a column, so its keys are the inner ones.
        let j = if let Ty::Vector(_) = args[1].ty { Type::unit() } else { j };
        let callee = UserFunction { function, ty: self.layout(&args[2].ty) };
        let check = self.lowerer.check(target.semiring);
        let takes_keys = matches!(&args[2].ty, Ty::Fn(params, _) if params.len() > 2);
        let inputs = if takes_keys { vec![i, k, j, a, b] } else { vec![a, b] };
        let term = self.operator("term", captures, &inputs, target.ty.item(), |code, params| {
            let [captures, ref keys @ .., left, right] = *params else { unreachable!("a term has two values") };
            let value = callee.apply(code, captures, keys, &[left, right]);
            checked(code, check, value)
        });
        let operator = self.lowerer.accumulating(term.function, target.semiring, self.code.site);
        operands.push(captures);
        self.step(target, Some(operator), operands)
    }
}
