//! Calls of functions, of constants, of semirings' members and of lambdas.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::symbolic::Mode;
use super::value::Value;
use super::{CONSTANT_FUEL, Frame, Machine, Stop};
use crate::laws::infinities::{IntContext, IntFlow};
use crate::types::tree::{Expr, ExprKind, FnId, FnKind, LocalId, Member};
use crate::types::ty::Ty;

/// What a machine works out only once.
#[derive(Default)]
pub(super) struct Known {
    flows: FxHashMap<FnId, Vec<(IntContext, Rc<IntFlow>)>>,
    member_contexts: FxHashMap<Ty, Rc<IntContext>>,
    /// `None` for a constant that only a proof's cases can compute.
    constants: FxHashMap<FnId, Option<Constant>>,
    /// By the address of the original, which outlives the machine or lies in one of these copies.
    code: FxHashMap<*const Expr, Rc<Code>>,
}

/// A constant's value, with the flags that computing it set.
struct Constant {
    value: Value,
    is_doubtful: bool,
    may_have_negative_zero: bool,
}

/// A copy of a lambda or a comprehension, which values can hold.
#[derive(Debug)]
pub(super) struct Code {
    pub expr: Expr,
    free_locals: Vec<LocalId>,
}

/// A lambda or a comprehension, with the locals that it sees.
#[derive(Debug)]
pub struct Closure {
    pub(super) code: Rc<Code>,
    pub(super) frame: Frame,
}

impl PartialEq for Closure {
    fn eq(&self, other: &Self) -> bool {
        let flow = |closure: &Self| closure.frame.ints.as_ref().map(Rc::as_ptr);
        Rc::ptr_eq(&self.code, &other.code)
            && self.frame.types == other.frame.types
            && flow(self) == flow(other)
            && self.code.free_locals.iter().all(|local| self.frame.locals[local.0] == other.frame.locals[local.0])
    }
}

impl Code {
    /// Whether running it may change a local from outside, or jump.
    pub fn has_effects(&self) -> bool {
        let mut found = false;
        self.expr.walk(&mut |expr| {
            found |= match &expr.kind {
                ExprKind::Assign(local, _) => self.free_locals.contains(local),
                kind => matches!(kind, ExprKind::Return(_) | ExprKind::Break | ExprKind::Continue),
            }
        });
        found
    }
}

impl Machine<'_> {
    pub fn call(&mut self, id: FnId, types: &Rc<[Ty]>, ints: &IntContext, arguments: &[Value]) -> Result<Value, Stop> {
        let function = &self.program.functions[id.0];
        let mut frame = Frame::new(function.locals.len(), types.clone());
        frame.ints = (!ints.is_plain()).then(|| self.flow(id, ints));
        for ((pattern, _), argument) in function.params.iter().zip(arguments) {
            frame.bind(pattern, argument.clone())?;
        }
        self.run(&function.body, &mut frame)
    }

    fn flow(&mut self, function: FnId, context: &IntContext) -> Rc<IntFlow> {
        let flows = self.known.flows.entry(function).or_default();
        if let Some((_, flow)) = flows.iter().find(|(other, _)| other == context) {
            return flow.clone();
        }
        let flow = Rc::new(IntFlow::of(self.program, function, context));
        flows.push((context.clone(), flow.clone()));
        flow
    }

    pub(super) fn eval_call(
        &mut self,
        function: FnId,
        types: &[Ty],
        args: &[Expr],
        call: &Expr,
        frame: &mut Frame,
    ) -> Result<Value, Stop> {
        if self.program.functions[function.0].kind == FnKind::Const && types.is_empty() {
            return self.constant(function);
        }
        let arguments = self.eval_all(args, frame)?;
        let plain = IntContext::default();
        let ints = frame.ints.as_ref().and_then(|flow| flow.of_call(call.span, function)).unwrap_or(&plain);
        // A callee that takes its caller's type parameters in order can share their arguments.
        if types.iter().zip(0..).all(|(ty, position)| *ty == Ty::Param(position)) {
            return self.call(function, &frame.types, ints, &arguments);
        }
        let types: Rc<[Ty]> = types.iter().map(|ty| self.resolve(ty, frame)).collect();
        self.spend(types.iter().map(Ty::size).sum())?;
        self.call(function, &types, ints, &arguments)
    }

    /// A script computes a constant once, so it is not charged to the trial that first needs it.
    fn constant(&mut self, function: FnId) -> Result<Value, Stop> {
        let compute = |this: &mut Self| this.call(function, &Rc::default(), &IntContext::default(), &[]);
        if !self.known.constants.contains_key(&function) {
            let mut own = Machine::new(self.program, self.model, CONSTANT_FUEL);
            own.depth = self.depth;
            own.ignores_infinite_ints = self.ignores_infinite_ints;
            std::mem::swap(&mut own.known, &mut self.known);
            let result = compute(&mut own);
            std::mem::swap(&mut own.known, &mut self.known);
            let Machine { doubtful: is_doubtful, may_have_negative_zero, .. } = own;
            let constant = match result {
                Ok(value) => Some(Constant { value, is_doubtful, may_have_negative_zero }),
                Err(stop) if stop == Stop::TOO_HARD => None,
                Err(stop) => {
                    self.fuel -= CONSTANT_FUEL - own.fuel;
                    return Err(stop);
                }
            };
            self.known.constants.insert(function, constant);
        }
        match &self.known.constants[&function] {
            Some(constant) => {
                self.doubtful |= constant.is_doubtful;
                self.may_have_negative_zero |= constant.may_have_negative_zero;
                Ok(constant.value.clone())
            }
            None if self.mode == Mode::Values => Err(Stop::TOO_HARD),
            None => compute(self),
        }
    }

    /// `S.zero`, `S.add(a, b)` and so on, for a declared semiring or a parameter.
    pub fn member(&mut self, semiring: &Ty, member: Member, arguments: &[Value]) -> Result<Value, Stop> {
        let parameter = match semiring {
            Ty::Semiring(id, types) => {
                let function = self.program.semirings[id.0].member(member).ok_or(Stop::TOO_HARD)?;
                let ints = if arguments.is_empty() { Rc::default() } else { self.context_of(semiring) };
                return self.call(function, &types[..].into(), &ints, arguments);
            }
            Ty::Param(position) => *position,
            _ => return Err(Stop::TOO_HARD),
        };
        let result = match arguments {
            [] => self.model.apply(parameter, member, &[]),
            [Value::Element(a), Value::Element(b)] => self.model.apply(parameter, member, &[a, b]),
            _ => return Err(Stop::TOO_HARD),
        };
        let result = result.ok_or(Stop::Overflow)?;
        self.spend(result.size())?;
        Ok(Value::Element(Rc::new(result)))
    }

    /// Whether the semiring's `domain`, if it has one, is true of the value.
    pub fn satisfies_domain(&mut self, semiring: &Ty, value: &Value) -> Result<bool, Stop> {
        let Ty::Semiring(id, types) = semiring else { return Ok(true) };
        let Some(domain) = self.program.semirings[id.0].domain else { return Ok(true) };
        let ints = self.context_of(semiring);
        self.call(domain, &types[..].into(), &ints, std::slice::from_ref(value))?.bool()
    }

    fn context_of(&mut self, semiring: &Ty) -> Rc<IntContext> {
        let (Ty::Semiring(id, types), false) = (semiring, self.ignores_infinite_ints) else { return Rc::default() };
        if let Some(context) = self.known.member_contexts.get(semiring) {
            return context.clone();
        }
        let context = Rc::new(IntContext::of_members(self.program, &self.program.semirings[id.0], types));
        self.known.member_contexts.insert(semiring.clone(), context.clone());
        context
    }

    pub(super) fn close_over(&mut self, expr: &Expr, frame: &Frame) -> Result<Closure, Stop> {
        self.spend(frame.locals.len())?;
        let copy = || Rc::new(Code { expr: expr.clone(), free_locals: expr.free_locals() });
        Ok(Closure { code: self.known.code.entry(expr).or_insert_with(copy).clone(), frame: frame.clone() })
    }

    pub(super) fn call_value(&mut self, callee: &Expr, args: &[Expr], frame: &mut Frame) -> Result<Value, Stop> {
        let Value::Closure(closure) = self.eval(callee, frame)? else { return Err(Stop::TOO_HARD) };
        let ExprKind::Lambda { params, body } = &closure.code.expr.kind else { unreachable!("a function is a lambda") };
        let mut inner = closure.frame.clone();
        for (pattern, argument) in params.iter().zip(self.eval_all(args, frame)?) {
            inner.bind(pattern, argument)?;
        }
        self.run(body, &mut inner)
    }
}
