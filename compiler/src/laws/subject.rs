//! One instance of a declaration, ready to have claims judged on it.

use std::rc::Rc;

use gbc_runtime::arithmetic::Infinities;

use super::constants::Constants;
use super::eval::element::Model;
use super::eval::value::Value;
use super::eval::{CONSTANT_FUEL, Machine, Stop, USUAL_DEPTH};
use super::infinities::IntContext;
use super::law::{Claim, Term};
use super::shape::Shape;
use crate::types::tree::{Bound, Generic, Member, Program, Semiring};
use crate::types::ty::Ty;

/// Each `Number` parameter doubles the instances to check, and so the time.
const MOST_NUMBER_PARAMETERS: usize = 4;

/// The type arguments to check: each `Number` parameter as `int` and as `float`, and the others left open. `None` if
/// there are too many.
pub fn instances(generics: &[Generic]) -> Option<Vec<Rc<[Ty]>>> {
    let mut all = vec![Vec::new()];
    for (generic, position) in generics.iter().zip(0..) {
        let is_number = generic.bounds.contains(&Bound::Number);
        let is_key = generic.bounds.contains(&Bound::Key);
        let choices = match (is_number, is_key) {
            (true, false) => vec![Ty::Int, Ty::Float],
            (true, true) => vec![Ty::Int],
            (false, _) => vec![Ty::Param(position)],
        };
        all =
            all.iter().flat_map(|known| choices.iter().map(|ty| [known, std::slice::from_ref(ty)].concat())).collect();
        if all.len() > 1 << MOST_NUMBER_PARAMETERS {
            return None;
        }
    }
    Some(all.into_iter().map(Rc::from).collect())
}

/// A declaration with its type arguments, and the model that stands in for its semiring parameters.
#[derive(Clone)]
pub struct Subject<'p> {
    pub program: &'p Program,
    pub declaration: &'p Semiring,
    pub types: Rc<[Ty]>,
    pub model: Model,
    pub value_type: Ty,
    pub shape: Shape,
    pub zero: Value,
    pub one: Option<Value>,
    /// Set if `zero` and `one` depend on what the semiring parameters are. Those above are then only examples, and each
    /// case of a proof computes its own.
    pub has_varying_constants: bool,
    /// Whether `zero` or `one` may hold `-0.0`.
    has_negative_zero: bool,
    ints: IntContext,
    pub sentinels: Infinities,
    pub constants: Rc<Constants>,
}

/// The values of `zero` and `one`.
fn zero_and_one(
    machine: &mut Machine,
    declaration: &Semiring,
    types: &Rc<[Ty]>,
) -> Result<(Value, Option<Value>), (Term, Stop)> {
    let mut call =
        |function, term| machine.call(function, types, &IntContext::default(), &[]).map_err(|stop| (term, stop));
    Ok((call(declaration.zero, Term::Zero)?, declaration.one.map(|one| call(one, Term::One)).transpose()?))
}

/// The shape of the declaration's values, if they hold ints, for finding which of those are infinite. That is not yet
/// known of any semiring while `zero` and `one` are computed here, since they may call one another.
pub fn shape_with_infinities(program: &Program, declaration: &Semiring, types: &Rc<[Ty]>) -> Option<Shape> {
    let mut shape = Shape::of(&declaration.value.substitute(types, program), program);
    if !shape.any(&|part| matches!(part, Shape::Int(_))) {
        return None;
    }
    let mut machine = Machine::new(program, Model::IntegerMatrices, CONSTANT_FUEL);
    machine.ignores_infinite_ints = true;
    let (zero, one) = zero_and_one(&mut machine, declaration, types).ok()?;
    [zero].into_iter().chain(one).for_each(|value| shape.admit(&value));
    Some(shape)
}

/// How a claim fails on some values.
#[derive(Clone, Debug)]
pub enum Breach {
    /// The two sides have these different values.
    Differ(Value, Value),
    /// This result lies outside the domain.
    Outside(Value),
    /// The result is neither operand.
    SelectsNeither,
}

impl<'p> Subject<'p> {
    /// Fails if `zero` or `one` has no value.
    pub fn new(
        program: &'p Program,
        declaration: &'p Semiring,
        types: Rc<[Ty]>,
        model: Model,
    ) -> Result<Self, (Term, Stop)> {
        let value_type = declaration.value.substitute(&types, program);
        let constants = Rc::new(Constants::of_semiring(declaration, program));
        let mut machine = Machine::new(program, model, CONSTANT_FUEL);
        machine.depth += constants.tallest;
        let (zero, one) = zero_and_one(&mut machine, declaration, &types)?;
        let mut shape = Shape::of(&value_type, program);
        [&zero].into_iter().chain(&one).for_each(|value| shape.admit(value));
        Ok(Self {
            program,
            declaration,
            ints: IntContext::of_members(program, declaration, &types),
            types,
            model,
            value_type,
            sentinels: shape.int_infinities(),
            shape,
            zero,
            one,
            has_varying_constants: false,
            has_negative_zero: machine.may_have_negative_zero,
            constants,
        })
    }

    /// The instance as the provers see it. `None` if `zero` or `one` has no value.
    pub fn for_proofs(program: &'p Program, declaration: &'p Semiring, types: Rc<[Ty]>) -> Option<Self> {
        match Self::new(program, declaration, types.clone(), Model::Free) {
            Err((_, stop)) if stop == Stop::TOO_HARD => {
                let example = Self::new(program, declaration, types, Model::IntegerMatrices).ok()?;
                Some(Self { model: Model::Free, has_varying_constants: true, ..example })
            }
            subject => subject.ok(),
        }
    }

    /// How deeply its members may nest.
    pub fn depth(&self) -> u32 {
        USUAL_DEPTH + self.constants.tallest
    }

    pub fn machine(&self, fuel: i64) -> Machine<'p> {
        let mut machine = Machine::new(self.program, self.model, fuel);
        machine.sentinels = self.sentinels;
        machine.depth = self.depth();
        machine
    }

    pub fn show(&self, value: &Value) -> String {
        super::show::show(value, &self.value_type, self.program)
    }

    /// Whether the value lies in the domain.
    pub fn contains(&self, machine: &mut Machine, value: &Value) -> Result<bool, Stop> {
        Ok(machine.fits(value, &self.shape)? && self.satisfies_domain(machine, value)?)
    }

    /// Whether `domain`, if it is declared, is true of the value.
    pub fn satisfies_domain(&self, machine: &mut Machine, value: &Value) -> Result<bool, Stop> {
        let Some(domain) = self.declaration.domain else { return Ok(true) };
        machine.call(domain, &self.types, &self.ints, std::slice::from_ref(value))?.bool()
    }

    pub fn apply(&self, machine: &mut Machine, member: Member, a: Value, b: Value) -> Result<Value, Stop> {
        machine.call(self.declaration.member(member).ok_or(Stop::TOO_HARD)?, &self.types, &self.ints, &[a, b])
    }

    /// `zero` or `one`.
    fn constant(&self, machine: &mut Machine, member: Member) -> Result<Value, Stop> {
        if self.has_varying_constants {
            let function = self.declaration.member(member).ok_or(Stop::TOO_HARD)?;
            return machine.call(function, &self.types, &IntContext::default(), &[]);
        }
        machine.may_have_negative_zero |= self.has_negative_zero;
        if member == Member::Zero { Ok(self.zero.clone()) } else { self.one.clone().ok_or(Stop::TOO_HARD) }
    }

    pub fn evaluate(&self, machine: &mut Machine, term: &Term, values: &[Value]) -> Result<Value, Stop> {
        let (member, a, b) = match term {
            Term::Variable(position) => return Ok(values[*position].clone()),
            Term::Zero => return self.constant(machine, Member::Zero),
            Term::One => return self.constant(machine, Member::One),
            Term::Add(a, b) => (Member::Add, a, b),
            Term::Mul(a, b) => (Member::Mul, a, b),
        };
        let a = self.evaluate(machine, a, values)?;
        let b = self.evaluate(machine, b, values)?;
        // A NaN on the way breaks `closed`, and says nothing about the other laws.
        if a.is_undefined() || b.is_undefined() {
            return Err(Stop::Overflow);
        }
        self.apply(machine, member, a, b)
    }

    /// `None` if the claim holds of these values.
    pub fn judge(&self, machine: &mut Machine, claim: &Claim, values: &[Value]) -> Result<Option<Breach>, Stop> {
        let result = self.evaluate(machine, claim.term(), values)?;
        match claim {
            Claim::Equal(_, right) => {
                let right = self.evaluate(machine, right, values)?;
                Ok((!agree(machine, &result, &right)?).then_some(Breach::Differ(result, right)))
            }
            Claim::Inside(_) => Ok((!self.contains(machine, &result)?).then_some(Breach::Outside(result))),
            Claim::Selects(_) => {
                let selects = values.contains(&result)
                    || machine.equal(&result, &values[0])?
                    || machine.equal(&result, &values[1])?;
                Ok((!selects).then_some(Breach::SelectsNeither))
            }
        }
    }
}

/// Whether two results are equal, or too close to tell apart. In a proof, each case looks at only one of the fields
/// that are still deferred, so the answer counts only if it is true in every case.
pub fn agree(machine: &mut Machine, a: &Value, b: &Value) -> Result<bool, Stop> {
    if a == b && !a.is_undefined() {
        return Ok(true);
    }
    let a = machine.force(a)?;
    let b = machine.force(b)?;
    if a.is_undefined() && b.is_undefined() {
        return Err(Stop::Overflow);
    }
    if let (Model::Free, Value::Items(a), Value::Items(b)) = (machine.model, a, b)
        && a.len() == b.len()
    {
        let waiting: Vec<bool> = a.iter().zip(b.iter()).map(|(a, b)| a.is_waiting() || b.is_waiting()).collect();
        let chosen = machine.choose_waiting(|position| waiting[position], a.len());
        for position in (0..a.len()).filter(|position| !waiting[*position]).chain(chosen) {
            if !agree(machine, &a[position], &b[position])? {
                return Ok(false);
            }
        }
        return Ok(true);
    }
    let doubtful = machine.doubtful;
    let are_equal = machine.equal(a, b)?;
    machine.doubtful = doubtful;
    Ok(are_equal)
}
