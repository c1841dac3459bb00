//! Whether a `map` may be applied to the parts of a sum, one by one.

use std::rc::Rc;

use gbc_runtime::arithmetic::Infinities;

use super::constants::Constants;
use super::eval::element::Model;
use super::eval::symbolic::Mode;
use super::eval::value::{Number, Value};
use super::eval::{Frame, Machine, Stop};
use super::prove::{Budget, for_each_case};
use super::shape::Shape;
use super::subject::{self, Subject, agree};
use crate::types::operation::ArrayOp;
use crate::types::tree::{Expr, ExprKind, FnId, Function, Local, LocalId, Member, Pattern, Program};
use crate::types::ty::Ty;

/// True only if it is proved that f(a ⊕ b) = f(a) ⊕ f(b), and that f stays in the domain of `to`. An array stores no
/// zero, so f is taken to give zero for zero, whatever the lambda would.
///
/// `lambda` lies inside `function`, and its last parameter is a value of the semiring `from`. Its other parameters and
/// the locals that it captures may hold anything; their floats range over the reals and the infinities that the two
/// semirings or the lambda mention. `type_args` instantiates the function's generics; with `None`, the answer holds
/// for every instance. No int is infinite to the lambda, as in any function that no semiring's member calls.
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
    let holds = |types: &Rc<[Ty]>| {
        Mapping::new(program, function, lambda, from, to, types).is_some_and(|map| map.is_proved(Zero::IsSkipped))
    };
    instances.is_some_and(|instances| instances.iter().all(holds))
}

/// As [`preserves_sums`], for the lambda whose body `write` builds from its parameter. The body may use the locals of
/// the function `host`, whose type arguments are `types`. It must give zero for zero by itself.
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
    Mapping::new(program, &function, &lambda, from, to, &types.into()).is_some_and(|map| map.is_proved(Zero::IsMapped))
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

/// What becomes of a value that is zero.
#[derive(Clone, Copy, PartialEq)]
enum Zero {
    /// It is an entry that an array does not store, so it stays zero.
    IsSkipped,
    IsMapped,
}

/// A semiring, with the values that its laws were checked for.
struct End {
    semiring: Ty,
    shape: Shape,
}

impl End {
    fn new(semiring: Ty, program: &Program) -> Option<End> {
        Some(End { shape: shape_of(&semiring, program)?, semiring })
    }
}

/// The values that the semiring's laws were checked for.
pub(super) fn shape_of(semiring: &Ty, program: &Program) -> Option<Shape> {
    Some(match semiring {
        Ty::Semiring(id, types) => Subject::for_proofs(program, &program.semirings[id.0], types[..].into())?.shape,
        parameter => Shape::of(&parameter.value_type(program), program),
    })
}

/// A lambda that maps the values of one semiring to those of another.
struct Mapping<'p> {
    program: &'p Program,
    function: &'p Function,
    types: Rc<[Ty]>,
    from: End,
    to: End,
    /// The lambda's last parameter.
    value: &'p Pattern,
    body: &'p Expr,
    /// The locals that are the same for every value at one entry: keys, and what the lambda captures.
    fixed: Vec<LocalId>,
    /// Expressions over arrays that depend on those alone, such as `degree[u]`.
    lookups: Vec<&'p Expr>,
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
        let value = params.last()?;
        let mut mapping = Self {
            program,
            function,
            types: types.clone(),
            from: End::new(from.substitute(types, program), program)?,
            to: End::new(to.substitute(types, program), program)?,
            value,
            body,
            fixed: Vec::new(),
            lookups: Vec::new(),
        };
        let mut inputs = body.free_locals();
        inputs.retain(|local| !value.binds(*local));
        mapping.find_inputs(body, &inputs);
        Some(mapping)
    }

    fn find_inputs(&mut self, expr: &'p Expr, inputs: &[LocalId]) {
        let is_fixed = |operand: &Expr| matches!(operand.kind, ExprKind::Local(local) if inputs.contains(&local));
        match &expr.kind {
            ExprKind::Local(local) if is_fixed(expr) && !self.fixed.contains(local) => self.fixed.push(*local),
            ExprKind::Array(ArrayOp::Get | ArrayOp::Nnz, operands) if operands.iter().all(is_fixed) => {
                self.lookups.push(expr)
            }
            _ => expr.children().into_iter().for_each(|child| self.find_inputs(child, inputs)),
        }
    }

    fn resolve(&self, ty: &Ty) -> Ty {
        ty.substitute(&self.types, self.program)
    }

    /// The shape of each fixed local, and then of each lookup.
    fn input_shapes(&self) -> Option<Vec<Shape>> {
        let own = self.from.shape.real_infinities().union(self.to.shape.real_infinities());
        let reals = Constants::of_expr(self.body, self.program).widen(own);
        let of_local = |local: &LocalId| {
            let mut shape = Shape::of(&self.resolve(&self.function.locals[local.0].ty), self.program);
            shape.admit_in_every_real(reals);
            Some(shape)
        };
        let of_lookup = |lookup: &&Expr| match &lookup.kind {
            ExprKind::Array(ArrayOp::Get, operands) => {
                shape_of(&self.resolve(operands[0].ty.semiring()?), self.program)
            }
            _ => Some(Shape::Int(Infinities::NONE)),
        };
        self.fixed.iter().map(of_local).chain(self.lookups.iter().map(of_lookup)).collect()
    }

    fn is_proved(&self, zero: Zero) -> bool {
        let Some(shapes) = self.input_shapes() else { return false };
        let mut machine = Machine::new(self.program, Model::Free, 0);
        machine.sentinels = self.from.shape.int_infinities().union(self.to.shape.int_infinities());
        let mut proves = |zero| {
            for_each_case(&mut machine, Mode::Proof, Budget::SMALL, |machine| {
                matches!(self.holds(machine, &shapes, zero), Ok(true) | Err(Stop::Impossible))
            })
        };
        // Most lambdas give zero for zero, and to set that value apart would multiply their cases.
        proves(Zero::IsMapped) || (zero == Zero::IsSkipped && proves(zero))
    }

    /// Whether the claims of [`preserves_sums`] hold in the machine's current case.
    fn holds(&self, machine: &mut Machine<'p>, shapes: &[Shape], zero: Zero) -> Result<bool, Stop> {
        let inputs = shapes.iter().map(|shape| machine.any(shape)).collect::<Result<Vec<_>, _>>()?;
        let (fixed, lookups) = inputs.split_at(self.fixed.len());
        let mut frame = Frame::new(self.function.locals.len(), self.types.clone());
        self.fixed.iter().zip(fixed).for_each(|(local, value)| frame.locals[local.0] = value.clone());
        machine.given = self.lookups.iter().copied().zip(lookups.iter().cloned()).collect();

        let [from, to] = [&self.from.semiring, &self.to.semiring];
        let from_zero = machine.member(from, Member::Zero, &[])?;
        let to_zero = machine.member(to, Member::Zero, &[])?;
        let apply = |machine: &mut Machine, value: &Value| {
            if zero == Zero::IsSkipped && machine.equal(value, &from_zero)? {
                return Ok(to_zero.clone());
            }
            let mut frame = frame.clone();
            frame.bind(self.value, value.clone()).and_then(|()| machine.run(self.body, &mut frame))
        };
        let image = apply(machine, &from_zero)?;
        if !machine.equal(&image, &to_zero)? {
            return Ok(false);
        }
        let operand = |machine: &mut Machine| {
            let value = machine.any(&self.from.shape)?;
            if machine.satisfies_domain(from, &value)? { Ok(value) } else { Err(Stop::Impossible) }
        };
        let operands = [operand(machine)?, operand(machine)?];
        let images = [apply(machine, &operands[0])?, apply(machine, &operands[1])?];
        let sum = machine.member(from, Member::Add, &operands)?;
        let left = apply(machine, &sum)?;
        let right = machine.member(to, Member::Add, &images)?;
        Ok(agree(machine, &left, &right)?
            && machine.satisfies_domain(to, &images[0])?
            && machine.fits(&sum, &self.from.shape)?
            // A script that captures an infinity takes the plain way, so the image need not fit then.
            && (machine.fits(&images[0], &self.to.shape)? || fixed.iter().any(is_infinite)))
    }
}

/// Whether the value is known, in this case, to hold an infinite float.
fn is_infinite(value: &Value) -> bool {
    match value {
        Value::Deferred(deferred) => deferred.value.get().is_some_and(is_infinite),
        Value::Items(items) => items.iter().any(is_infinite),
        _ => matches!(value, Value::Number(Number::Infinite { .. })),
    }
}
