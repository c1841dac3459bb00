//! An exact evaluator for the pure part of the typed tree.
//!
//! Search runs it on particular values. The provers run it on variables, with [`Cases`] to answer each comparison.

mod arithmetic;
mod collections;
mod convert;
mod deferred;
pub mod element;
mod estimate;
mod native;
mod order;
pub mod value;

use std::rc::Rc;

use super::rational::Rational;
use super::solve::Cases;
use super::solve::polynomial::Variable;
use crate::types::tree::{Clause, Expr, ExprKind, FnId, Member, Pattern, Program};
use crate::types::ty::Ty;
use element::Model;
use value::{Closure, Value};

/// Why evaluation gave no value.
#[derive(Clone, Debug, PartialEq)]
pub enum Stop {
    /// A run-time error.
    Failed(Box<str>),
    OutOfFuel,
    /// A number left the range that can be computed with, which says nothing about the laws.
    Overflow,
    /// The evaluator cannot follow this.
    Unsupported(&'static str),
    /// No values fall in the current case of a proof.
    Impossible,
    /// This and the next two are jumps on their way to the loop or function that they leave.
    Break,
    Continue,
    Return,
}

impl Stop {
    pub const TOO_HARD: Stop = Stop::Unsupported("an operation that the law checker cannot follow");

    fn failed(message: impl Into<Box<str>>) -> Stop {
        Stop::Failed(message.into())
    }
}

/// Which of the two infinities belong to a set of numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Infinities {
    pub negative: bool,
    pub positive: bool,
}

impl Infinities {
    pub fn has(self, positive: bool) -> bool {
        if positive { self.positive } else { self.negative }
    }

    pub fn insert(&mut self, positive: bool) {
        *if positive { &mut self.positive } else { &mut self.negative } = true;
    }

    pub fn signs(self) -> impl Iterator<Item = bool> {
        [true, false].into_iter().filter(move |positive| self.has(*positive))
    }
}

#[derive(Clone, Debug)]
pub struct Frame {
    pub locals: Vec<Value>,
    /// The type arguments. A `Param` among them is a parameter of the declaration being checked.
    types: Rc<[Ty]>,
}

impl Frame {
    pub fn new(locals: usize, types: Rc<[Ty]>) -> Self {
        Self { locals: vec![Value::Bool(false); locals], types }
    }

    pub fn bind(&mut self, pattern: &Pattern, value: Value) -> Result<(), Stop> {
        match pattern {
            Pattern::Bind(local) => self.locals[local.0] = value,
            Pattern::Ignore => {}
            Pattern::Tuple(parts) => {
                for (part, field) in parts.iter().zip(value.items()?) {
                    self.bind(part, field.clone())?;
                }
            }
        }
        Ok(())
    }
}

pub struct Machine<'p> {
    pub program: &'p Program,
    pub model: Model,
    /// Whether `INT_MIN` and `INT_MAX` act as infinities.
    pub int_infinities: Infinities,
    /// The variables of a proof that stand where those two are ordinary ints, and so may equal them.
    pub plain_ints: Vec<Variable>,
    pub fuel: i64,
    /// How much deeper expressions and calls may nest.
    pub depth: u32,
    pub cases: Cases,
    /// Set when a branch depended on two estimates too close to tell apart.
    pub doubtful: bool,
    /// Values to use for expressions over arrays, which the evaluator cannot compute.
    pub given: Vec<(&'p Expr, Value)>,
    /// The value that goes with a [`Stop::Return`].
    returned: Value,
    unit: Value,
}

/// How deeply evaluation may nest, which bounds its stack. It is a little more than the parser allows of brackets.
pub const USUAL_DEPTH: u32 = 300;
/// The size of the largest exact number, which is well past the range of a float.
const MOST_BITS: u64 = 4096;
/// How many bits of a big number cost one unit of fuel, since arithmetic on it is slow.
const BITS_PER_FUEL: usize = 4;

impl<'p> Machine<'p> {
    pub fn new(program: &'p Program, model: Model, fuel: i64) -> Self {
        Self {
            program,
            model,
            int_infinities: Infinities::default(),
            plain_ints: Vec::new(),
            fuel,
            depth: USUAL_DEPTH,
            cases: Cases::default(),
            doubtful: false,
            given: Vec::new(),
            returned: Value::Bool(false),
            unit: Vec::new().into(),
        }
    }

    /// Refuses, in a proof, a step whose result is only close to the true one.
    fn allow_approximation(&self) -> Result<(), Stop> {
        if self.model == Model::Free { Err(Stop::TOO_HARD) } else { Ok(()) }
    }

    fn spend(&mut self, steps: usize) -> Result<(), Stop> {
        self.fuel -= steps as i64;
        if self.fuel < 0 { Err(Stop::OutOfFuel) } else { Ok(()) }
    }

    pub fn call(&mut self, function: FnId, types: &Rc<[Ty]>, arguments: &[Value]) -> Result<Value, Stop> {
        let function = &self.program.functions[function.0];
        let mut frame = Frame::new(function.locals.len(), types.clone());
        for ((pattern, _), argument) in function.params.iter().zip(arguments) {
            frame.bind(pattern, argument.clone())?;
        }
        self.run(&function.body, &mut frame)
    }

    /// Evaluates the body of a function or a lambda.
    pub fn run(&mut self, body: &Expr, frame: &mut Frame) -> Result<Value, Stop> {
        match self.eval(body, frame) {
            Err(Stop::Return) => Ok(std::mem::replace(&mut self.returned, Value::Bool(false))),
            result => result,
        }
    }

    /// `S.zero`, `S.add(a, b)` and so on, for a declared semiring or a parameter.
    pub fn member(&mut self, semiring: &Ty, member: Member, arguments: &[Value]) -> Result<Value, Stop> {
        if let Ty::Semiring(id, types) = semiring {
            let function = self.program.semirings[id.0].member(member).ok_or(Stop::TOO_HARD)?;
            return self.call(function, &types[..].into(), arguments);
        }
        let result = match arguments {
            [] => self.model.apply(member, &[]),
            [Value::Element(a), Value::Element(b)] => self.model.apply(member, &[a, b]),
            _ => return Err(Stop::TOO_HARD),
        };
        let result = result.ok_or(Stop::Overflow)?;
        self.spend(result.size())?;
        Ok(Value::Element(Rc::new(result)))
    }

    fn resolve(&self, ty: &Ty, frame: &Frame) -> Ty {
        ty.substitute(&frame.types, self.program)
    }

    fn is_int(&self, ty: &Ty, frame: &Frame) -> bool {
        *ty == Ty::Int || (matches!(ty, Ty::Param(_) | Ty::ValueOf(_)) && self.resolve(ty, frame) == Ty::Int)
    }

    /// An `int` from its bits, which may stand for an infinity.
    fn int(&self, bits: i64) -> Value {
        let is_end = bits == i64::MAX || bits == i64::MIN;
        if is_end && self.int_infinities.has(bits > 0) { Value::infinity(bits > 0) } else { bits.into() }
    }

    fn eval(&mut self, expr: &Expr, frame: &mut Frame) -> Result<Value, Stop> {
        self.fuel -= 1;
        if let ExprKind::Local(local) = expr.kind {
            return Ok(frame.locals[local.0].clone());
        }
        if self.fuel < 0 || self.depth == 0 {
            return Err(Stop::OutOfFuel);
        }
        self.depth -= 1;
        // The arms are functions of their own, to keep this frame small under deep recursion.
        let result = match &expr.kind {
            ExprKind::Prim(prim, operands) => self.eval_prim(*prim, operands, &expr.ty, frame),
            ExprKind::If { condition, then, otherwise } => self.branch(condition, then, otherwise, &expr.ty, frame),
            ExprKind::Block(items) => self.block(items, &expr.ty, frame),
            ExprKind::Call { function, type_args, args } => self.eval_call(*function, type_args, args, frame),
            ExprKind::Let(..) | ExprKind::Assign(..) | ExprKind::Return(_) => self.statement(expr, frame),
            ExprKind::While { .. } | ExprKind::For { .. } => self.repeat(expr, frame),
            _ => self.construct(expr, frame),
        };
        self.depth += 1;
        result
    }

    fn eval_all(&mut self, exprs: &[Expr], frame: &mut Frame) -> Result<Vec<Value>, Stop> {
        let mut values = Vec::with_capacity(exprs.len());
        for expr in exprs {
            values.push(self.eval(expr, frame)?);
        }
        Ok(values)
    }

    fn branch(
        &mut self,
        condition: &Expr,
        then: &Expr,
        otherwise: &Expr,
        ty: &Ty,
        frame: &mut Frame,
    ) -> Result<Value, Stop> {
        let taken = if self.eval(condition, frame)?.bool()? { then } else { otherwise };
        self.block(std::slice::from_ref(taken), ty, frame)
    }

    fn block(&mut self, items: &[Expr], ty: &Ty, frame: &mut Frame) -> Result<Value, Stop> {
        let mut last = None;
        for item in items {
            last = Some(self.eval(item, frame)?);
        }
        Ok(last.filter(|_| *ty != Ty::UNIT).unwrap_or_else(|| self.unit.clone()))
    }

    fn eval_call(&mut self, function: FnId, types: &[Ty], args: &[Expr], frame: &mut Frame) -> Result<Value, Stop> {
        let arguments = self.eval_all(args, frame)?;
        // A callee that takes its caller's type parameters in order can share their arguments.
        if types.iter().zip(0..).all(|(ty, position)| *ty == Ty::Param(position)) {
            return self.call(function, &frame.types, &arguments);
        }
        let types: Rc<[Ty]> = types.iter().map(|ty| self.resolve(ty, frame)).collect();
        self.spend(types.iter().map(Ty::size).sum())?;
        self.call(function, &types, &arguments)
    }

    fn statement(&mut self, expr: &Expr, frame: &mut Frame) -> Result<Value, Stop> {
        match &expr.kind {
            ExprKind::Let(pattern, value) => self.eval(value, frame).and_then(|value| frame.bind(pattern, value))?,
            ExprKind::Assign(local, value) => frame.locals[local.0] = self.eval(value, frame)?,
            ExprKind::Return(value) => {
                self.returned = self.eval(value, frame)?;
                return Err(Stop::Return);
            }
            _ => unreachable!("not a statement"),
        }
        Ok(self.unit.clone())
    }

    fn repeat(&mut self, expr: &Expr, frame: &mut Frame) -> Result<Value, Stop> {
        let turn = |machine: &mut Self, body, frame: &mut Frame| match machine.eval(body, frame) {
            Ok(_) | Err(Stop::Continue) => Ok(true),
            Err(Stop::Break) => Ok(false),
            Err(stop) => Err(stop),
        };
        match &expr.kind {
            ExprKind::While { condition, body } => {
                while self.eval(condition, frame)?.bool()? && turn(self, body, frame)? {
                    self.spend(1)?;
                }
            }
            ExprKind::For { pattern, source, body } => {
                let values = self.eval(source, frame)?;
                for item in collections::iterate(&values, &source.ty)? {
                    self.spend(1)?;
                    frame.bind(pattern, item)?;
                    if !turn(self, body, frame)? {
                        break;
                    }
                }
            }
            _ => unreachable!("not a loop"),
        }
        Ok(self.unit.clone())
    }

    fn construct(&mut self, expr: &Expr, frame: &mut Frame) -> Result<Value, Stop> {
        match &expr.kind {
            ExprKind::Bool(truth) => Ok(Value::Bool(*truth)),
            ExprKind::Int(whole) if self.is_int(&expr.ty, frame) => Ok(self.int(*whole)),
            ExprKind::Int(whole) => Ok((*whole).into()),
            ExprKind::Float(literal) => Ok(convert::from_float(*literal)),
            ExprKind::Str(text) => Ok(Value::Str(text[..].into())),
            ExprKind::Aggregate(fields) => self.eval_all(fields, frame).map(Value::from),
            ExprKind::Field(record, position) => {
                self.eval(record, frame).and_then(|record| Ok(record.items()?[*position].clone()))
            }
            ExprKind::Collection(items) => self.eval_all(items, frame).and_then(|items| self.collect(items, &expr.ty)),
            ExprKind::Comprehension { clauses, item } => {
                let mut items = Vec::new();
                self.comprehend(clauses, item, frame, &mut items).and_then(|()| self.collect(items, &expr.ty))
            }
            ExprKind::Member { semiring, member, args } => {
                let arguments = self.eval_all(args, frame)?;
                self.member(&self.resolve(semiring, frame), *member, &arguments)
            }
            ExprKind::Lambda { params, body } => self.close_over(params, body, frame),
            ExprKind::CallValue { callee, args } => self.call_value(callee, args, frame),
            ExprKind::Native(native, args) if self.can_run(native, args, expr, frame) => {
                self.eval_native(native, args, expr, frame)
            }
            ExprKind::Break => Err(Stop::Break),
            ExprKind::Continue => Err(Stop::Continue),
            ExprKind::Array(..) | ExprKind::Native(..) => {
                let given = self.given.iter().find(|(other, _)| std::ptr::eq(*other, expr));
                given.map(|(_, value)| value.clone()).ok_or(Stop::Unsupported("an operation on arrays or streams"))
            }
            ExprKind::Local(_)
            | ExprKind::Prim(..)
            | ExprKind::If { .. }
            | ExprKind::Block(_)
            | ExprKind::Call { .. }
            | ExprKind::Let(..)
            | ExprKind::Assign(..)
            | ExprKind::Return(_)
            | ExprKind::While { .. }
            | ExprKind::For { .. } => unreachable!("`eval` handles this itself"),
        }
    }

    fn close_over(&mut self, params: &[Pattern], body: &Expr, frame: &Frame) -> Result<Value, Stop> {
        body.walk(&mut |_| self.fuel -= 1);
        Ok(Value::Closure(Rc::new(Closure { params: params.to_vec(), body: body.clone(), frame: frame.clone() })))
    }

    fn call_value(&mut self, callee: &Expr, args: &[Expr], frame: &mut Frame) -> Result<Value, Stop> {
        let Value::Closure(closure) = self.eval(callee, frame)? else { return Err(Stop::TOO_HARD) };
        let mut inner = closure.frame.clone();
        for (pattern, argument) in closure.params.iter().zip(self.eval_all(args, frame)?) {
            inner.bind(pattern, argument)?;
        }
        self.run(&closure.body, &mut inner)
    }

    fn comprehend(
        &mut self,
        clauses: &[Clause],
        item: &Expr,
        frame: &mut Frame,
        into: &mut Vec<Value>,
    ) -> Result<(), Stop> {
        match clauses.split_first() {
            None => into.push(self.eval(item, frame)?),
            Some((Clause::If(condition), rest)) => {
                if self.eval(condition, frame)?.bool()? {
                    self.comprehend(rest, item, frame, into)?;
                }
            }
            Some((Clause::For(pattern, source), rest)) => {
                let values = self.eval(source, frame)?;
                for value in collections::iterate(&values, &source.ty)? {
                    self.spend(1)?;
                    frame.bind(pattern, value)?;
                    self.comprehend(rest, item, frame, into)?;
                }
            }
        }
        Ok(())
    }

    fn exact(&mut self, number: Rational) -> Result<value::Number, Stop> {
        if let Rational::Big(_) = number {
            if number.bits() > MOST_BITS {
                return Err(Stop::Overflow);
            }
            self.spend(number.bits() as usize / BITS_PER_FUEL)?;
        }
        Ok(value::Number::Exact(number))
    }
}
