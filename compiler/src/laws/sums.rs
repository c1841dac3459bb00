//! Whether a `map` may be applied to the parts of a sum, one by one.

use std::rc::Rc;

use super::constants::Constants;
use super::eval::element::Model;
use super::eval::value::Value;
use super::eval::{Frame, Infinities, Machine, Stop};
use super::prove::{Budget, Unknowns, for_each_case};
use super::shape::Shape;
use super::subject::{self, Subject, agree};
use crate::types::operation::ArrayOp;
use crate::types::tree::{Clause, Expr, ExprKind, FnId, Function, Local, LocalId, Member, Pattern, Program};
use crate::types::ty::Ty;

/// True only if it is proved that f(a ⊕ b) = f(a) ⊕ f(b), f(zero) = zero, and f stays in the domain of `to`.
///
/// `lambda` lies inside `function`, and its last parameter is a value of the semiring `from`. Its other parameters and
/// the locals that it captures may hold anything; their floats range over the reals and the infinities that the two
/// semirings or the lambda mention. `type_args` instantiates the function's generics; with `None`, the answer holds
/// for every instance.
pub fn preserves_sums(
    program: &Program,
    function: FnId,
    lambda: &Expr,
    from: &Ty,
    to: &Ty,
    type_args: Option<&[Ty]>,
) -> bool {
    let function = &program.functions[function.0];
    let instances = type_args.map_or_else(|| subject::instances(&function.generics), |types| Some(vec![types.into()]));
    let holds =
        |types: &Rc<[Ty]>| Mapping::new(program, function, lambda, from, to, types).is_some_and(|map| map.is_proved());
    instances.is_some_and(|instances| instances.iter().all(holds))
}

/// As [`preserves_sums`], for the lambda whose body `write` builds from its parameter. The body may use the locals of
/// the function `host`, whose type arguments are `types`.
pub(super) fn body_preserves_sums(
    program: &Program,
    host: FnId,
    types: &[Ty],
    from: &Ty,
    to: &Ty,
    write: impl FnOnce(Expr) -> Expr,
) -> bool {
    let mut function = program.functions[host.0].clone();
    let value = from.value_type(program);
    let local = LocalId(function.locals.len());
    let span = function.span;
    function.locals.push(Local { name: String::new(), ty: value.clone() });
    let body = Box::new(write(Expr { kind: ExprKind::Local(local), ty: value.clone(), span }));
    let ty = Ty::Fn(vec![value], Box::new(body.ty.clone()));
    let lambda = Expr { kind: ExprKind::Lambda { params: vec![Pattern::Bind(local)], body }, ty, span };
    Mapping::new(program, &function, &lambda, from, to, &types.into()).is_some_and(|map| map.is_proved())
}

/// As [`preserves_sums`], for `re` (part 0) or `im` (part 1). `host` is a function with its type arguments, and `ends`
/// are the semirings `from` and `to`.
pub fn part_preserves_sums(program: &Program, host: (FnId, &[Ty]), part: usize, ends: [&Ty; 2]) -> bool {
    let (function, types) = host;
    let [from, to] = ends;
    body_preserves_sums(program, function, types, from, to, |value| Expr {
        span: value.span,
        kind: ExprKind::Field(Box::new(value), part),
        ty: to.value_type(program),
    })
}

/// A lambda that maps the values of one semiring to those of another.
struct Mapping<'p> {
    program: &'p Program,
    function: &'p Function,
    types: Rc<[Ty]>,
    from: Ty,
    to: Ty,
    /// The lambda's last parameter.
    value: &'p Pattern,
    body: &'p Expr,
    /// The locals that are the same for every value at one entry: keys, and what the lambda captures.
    fixed: Vec<LocalId>,
    /// Expressions over arrays that depend on those alone, such as `degree[u]`.
    lookups: Vec<&'p Expr>,
    ints: Infinities,
    reals: Infinities,
}

impl<'p> Mapping<'p> {
    fn new(
        program: &'p Program,
        function: &'p Function,
        lambda: &'p Expr,
        from: &Ty,
        to: &Ty,
        types: &Rc<[Ty]>,
    ) -> Option<Self> {
        let ExprKind::Lambda { params, body } = &lambda.kind else { return None };
        let from = from.substitute(types, program);
        let to = to.substitute(types, program);
        let mut ints = Infinities::default();
        let mut reals = Infinities::default();
        gather_infinities(&from, program, &mut ints, &mut reals)?;
        gather_infinities(&to, program, &mut ints, &mut reals)?;
        let value = params.last()?;
        let mut mapping = Self {
            program,
            function,
            types: types.clone(),
            from,
            to,
            value,
            body,
            fixed: Vec::new(),
            lookups: Vec::new(),
            ints,
            reals,
        };
        // The value varies, and so may every local that the body binds.
        let mut varying = Vec::new();
        value.list_locals(&mut varying);
        body.walk(&mut |expr| match &expr.kind {
            ExprKind::Let(pattern, _) | ExprKind::For { pattern, .. } => pattern.list_locals(&mut varying),
            ExprKind::Lambda { params, .. } => params.iter().for_each(|pattern| pattern.list_locals(&mut varying)),
            ExprKind::Comprehension { clauses, .. } => clauses.iter().for_each(|clause| {
                if let Clause::For(pattern, _) = clause {
                    pattern.list_locals(&mut varying);
                }
            }),
            _ => {}
        });
        mapping.find_inputs(body, &varying);
        Some(mapping)
    }

    fn find_inputs(&mut self, expr: &'p Expr, varying: &[LocalId]) {
        let is_fixed = |operand: &Expr| matches!(operand.kind, ExprKind::Local(local) if !varying.contains(&local));
        match &expr.kind {
            ExprKind::Local(local) if is_fixed(expr) && !self.fixed.contains(local) => self.fixed.push(*local),
            ExprKind::Array(ArrayOp::Get | ArrayOp::Nnz, operands) if operands.iter().all(is_fixed) => {
                self.lookups.push(expr)
            }
            _ => expr.children().into_iter().for_each(|child| self.find_inputs(child, varying)),
        }
    }

    fn is_proved(&self) -> bool {
        let mut constants = Constants::default();
        constants.add(self.body, self.program);
        let mut machine = Machine::new(self.program, Model::Free, 0);
        machine.int_infinities = self.ints;
        let reals = constants.widen(self.reals);
        for_each_case(&mut machine, Budget::SMALL, |machine| {
            let mut unknowns = Unknowns::default();
            matches!(self.holds(machine, &mut unknowns, reals), Ok(true) | Err(Stop::Impossible))
                && !unknowns.are_partial
        })
    }

    /// Whether the three claims of [`preserves_sums`] hold in the machine's current case.
    fn holds(&self, machine: &mut Machine<'p>, unknowns: &mut Unknowns, fixed_reals: Infinities) -> Result<bool, Stop> {
        let mut any = |machine: &mut Machine, ty: &Ty, reals| {
            let mut shape = Shape::of(ty, self.program);
            shape.admit_everywhere(self.ints, reals);
            unknowns.any(machine, &shape)
        };
        let resolve = |ty: &Ty| ty.substitute(&self.types, self.program);
        let mut frame = Frame::new(self.function.locals.len(), self.types.clone());
        for local in &self.fixed {
            frame.locals[local.0] = any(machine, &resolve(&self.function.locals[local.0].ty), fixed_reals)?;
        }
        machine.given.clear();
        for lookup in &self.lookups {
            let value = any(machine, &resolve(&lookup.ty), fixed_reals)?;
            machine.given.push((lookup, value));
        }
        let apply = |machine: &mut Machine, value: Value| {
            let mut frame = frame.clone();
            frame.bind(self.value, value).and_then(|()| machine.run(self.body, &mut frame))
        };
        let from_zero = machine.member(&self.from, Member::Zero, &[])?;
        let to_zero = machine.member(&self.to, Member::Zero, &[])?;
        let image = apply(machine, from_zero)?;
        if machine.compare(&image, &to_zero)?.is_ne() {
            return Ok(false);
        }
        let mut operand = |machine: &mut Machine| {
            let value = any(machine, &self.from.value_type(self.program), self.reals)?;
            if in_domain(machine, &self.from, &value)? { Ok(value) } else { Err(Stop::Impossible) }
        };
        let a = operand(machine)?;
        let b = operand(machine)?;
        let images = [apply(machine, a.clone())?, apply(machine, b.clone())?];
        let left = machine.member(&self.from, Member::Add, &[a, b]).and_then(|sum| apply(machine, sum))?;
        let right = machine.member(&self.to, Member::Add, &images)?;
        Ok(agree(machine, &left, &right)? && in_domain(machine, &self.to, &images[0])?)
    }
}

fn in_domain(machine: &mut Machine, semiring: &Ty, value: &Value) -> Result<bool, Stop> {
    let Ty::Semiring(id, types) = semiring else { return Ok(true) };
    let Some(domain) = machine.program.semirings[id.0].domain else { return Ok(true) };
    machine.call(domain, &types[..].into(), std::slice::from_ref(value))?.bool()
}

/// Adds the infinities of a semiring, and of those that it is built on.
fn gather_infinities(semiring: &Ty, program: &Program, ints: &mut Infinities, reals: &mut Infinities) -> Option<()> {
    let Ty::Semiring(id, types) = semiring else { return Some(()) };
    let subject = Subject::new(program, &program.semirings[id.0], types[..].into(), Model::Free).ok()?;
    subject.shape.gather_infinities(ints, reals);
    types.iter().try_for_each(|argument| gather_infinities(argument, program, ints, reals))
}
