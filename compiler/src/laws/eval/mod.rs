//! An exact evaluator for the pure part of the typed tree.
//!
//! Search runs it on particular values. The provers run it on variables, with [`Cases`] to answer each comparison.

mod arithmetic;
mod calls;
mod collections;
mod comprehension;
mod convert;
mod deferred;
pub mod element;
mod estimate;
mod ints;
mod native;
mod order;
mod reals;
pub mod symbolic;
pub mod value;

use std::rc::Rc;

use gbc_runtime::arithmetic::Infinities;

use super::infinities::IntFlow;
use super::rational::Rational;
use super::solve::Cases;
use crate::types::operation::Prim;
use crate::types::tree::{Expr, ExprKind, LocalId, Pattern, Program};
use crate::types::ty::Ty;
use element::Model;
use symbolic::{Mode, Symbols};
use value::Value;

/// Why evaluation gave no value.
#[derive(Clone, Debug, PartialEq)]
pub enum Stop {
    /// A run-time error.
    Failed(Box<str>),
    OutOfFuel,
    /// The process has reached its memory limit.
    OutOfMemory,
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

#[derive(Clone, Debug)]
pub struct Frame {
    pub locals: Vec<Value>,
    /// The type arguments. A `Param` among them is a parameter of the declaration being checked.
    types: Rc<[Ty]>,
    /// `None` where no int is infinite.
    ints: Option<Rc<IntFlow>>,
}

impl Frame {
    pub fn new(locals: usize, types: Rc<[Ty]>) -> Self {
        Self { locals: vec![Value::Bool(false); locals], types, ints: None }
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
    /// The ints that the values being judged use as infinities. Such values are common, so an overflow that starts
    /// from one is a failure, where any other overflow says nothing about the laws.
    pub sentinels: Infinities,
    pub fuel: i64,
    /// How much deeper expressions and calls may nest.
    pub depth: u32,
    pub cases: Cases,
    pub mode: Mode,
    /// What the current case of a proof knows, besides the signs of polynomials.
    pub symbols: Symbols,
    /// Set when a branch depended on two estimates too close to tell apart, or a finite int came to a sentinel.
    pub doubtful: bool,
    /// Set once a float may be `-0.0`. The reals have only one zero, so a division by zero then has no known sign.
    pub may_have_negative_zero: bool,
    /// How often a NaN has been put in order.
    nans_compared: u64,
    /// Whether the members of other semirings run with no infinite ints.
    pub ignores_infinite_ints: bool,
    known: calls::Known,
    /// Values to use for expressions over arrays, which the evaluator cannot compute.
    pub given: Vec<(&'p Expr, Value)>,
    /// The value that goes with a [`Stop::Return`].
    returned: Value,
    unit: Value,
}

/// How deeply evaluation may nest, which bounds its stack. It is a little more than the parser allows of brackets.
pub const USUAL_DEPTH: u32 = 300;
/// The fuel for a `const`, a `zero` or a `one`.
pub const CONSTANT_FUEL: i64 = 2_000_000;
/// The size of the largest exact number, which is well past the range of a float.
const MOST_BITS: u64 = 4096;
/// How many bits of a big number cost one unit of fuel, since arithmetic on it is slow.
const BITS_PER_FUEL: usize = 4;

impl<'p> Machine<'p> {
    pub fn new(program: &'p Program, model: Model, fuel: i64) -> Self {
        Self {
            program,
            model,
            sentinels: Infinities::NONE,
            fuel,
            depth: USUAL_DEPTH,
            cases: Cases::default(),
            mode: Mode::Values,
            symbols: Symbols::default(),
            doubtful: false,
            may_have_negative_zero: false,
            nans_compared: 0,
            ignores_infinite_ints: false,
            known: calls::Known::default(),
            given: Vec::new(),
            returned: Value::Bool(false),
            unit: Vec::new().into(),
        }
    }

    /// Refuses, in a proof, a step whose result is only close to the true one.
    fn allow_approximation(&self) -> Result<(), Stop> {
        if self.model == Model::Free { Err(Stop::TOO_HARD) } else { Ok(()) }
    }

    /// Counts steps of work, each of which may have made a value.
    pub fn spend(&mut self, steps: usize) -> Result<(), Stop> {
        self.fuel -= steps as i64;
        if self.fuel < 0 {
            return Err(Stop::OutOfFuel);
        }
        gbc_runtime::memory::claim(steps, size_of::<Value>()).map_err(|_| Stop::OutOfMemory)
    }

    /// Takes a step that may recurse, if there is fuel and depth for it.
    fn nested<T>(&mut self, step: impl FnOnce(&mut Self) -> Result<T, Stop>) -> Result<T, Stop> {
        self.spend(1)?;
        self.depth = self.depth.checked_sub(1).ok_or(Stop::OutOfFuel)?;
        let result = step(self);
        self.depth += 1;
        result
    }

    /// Evaluates the body of a function or a lambda.
    pub fn run(&mut self, body: &Expr, frame: &mut Frame) -> Result<Value, Stop> {
        match self.eval(body, frame) {
            Err(Stop::Return) => Ok(std::mem::replace(&mut self.returned, Value::Bool(false))),
            result => result,
        }
    }

    fn resolve(&self, ty: &Ty, frame: &Frame) -> Ty {
        ty.substitute(&frame.types, self.program)
    }

    fn is_int(&self, ty: &Ty, frame: &Frame) -> bool {
        *ty == Ty::Int || (matches!(ty, Ty::Param(_) | Ty::ValueOf(_)) && self.resolve(ty, frame) == Ty::Int)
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
            ExprKind::Prim(prim, operands) => self.eval_prim(*prim, operands, expr, frame),
            ExprKind::If { condition, then, otherwise } => self.branch(condition, then, otherwise, &expr.ty, frame),
            ExprKind::Block(items) => self.block(items, &expr.ty, frame),
            ExprKind::Call { function, type_args, args } => self.eval_call(*function, type_args, args, expr, frame),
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

    fn statement(&mut self, expr: &Expr, frame: &mut Frame) -> Result<Value, Stop> {
        match &expr.kind {
            ExprKind::Let(pattern, value) => self.eval(value, frame).and_then(|value| frame.bind(pattern, value))?,
            ExprKind::Assign(local, value) => frame.locals[local.0] = self.eval_replacing(*local, value, frame)?,
            ExprKind::Return(value) => {
                self.returned = self.eval(value, frame)?;
                return Err(Stop::Return);
            }
            _ => unreachable!("not a statement"),
        }
        Ok(self.unit.clone())
    }

    /// The new value of a local. A list that only the local holds is changed in place, as it is in a script.
    fn eval_replacing(&mut self, local: LocalId, value: &Expr, frame: &mut Frame) -> Result<Value, Stop> {
        let ExprKind::Prim(prim @ (Prim::Replace | Prim::Concat), operands) = &value.kind else {
            return self.eval(value, frame);
        };
        let mut values = self.nested(|this| this.eval_all(operands, frame))?;
        frame.locals[local.0] = Value::Bool(false);
        self.force_all(&mut values)?;
        self.on_collections(*prim, &mut values)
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
                let values = self.eval(source, frame).and_then(|values| self.spell_out(values))?;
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
            ExprKind::Int(whole) if self.is_int(&expr.ty, frame) => Ok((*whole).into()),
            ExprKind::Int(whole) => Ok(convert::real_of_int(*whole)),
            ExprKind::Float(literal) => Ok(Value::Number(self.real(*literal))),
            ExprKind::Str(text) => Ok(Value::Str(text[..].into())),
            ExprKind::Aggregate(fields) => self.eval_all(fields, frame).map(Value::from),
            ExprKind::Field(record, position) => {
                self.eval(record, frame).and_then(|record| Ok(record.items()?[*position].clone()))
            }
            ExprKind::Collection(items) => self.eval_all(items, frame).and_then(|items| self.collect(items, &expr.ty)),
            ExprKind::Comprehension { .. } => self.comprehend(expr, frame),
            ExprKind::Member { semiring, member, args } => {
                let arguments = self.eval_all(args, frame)?;
                self.member(&self.resolve(semiring, frame), *member, &arguments)
            }
            ExprKind::Lambda { .. } => self.close_over(expr, frame).map(|closure| Value::Closure(Rc::new(closure))),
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
