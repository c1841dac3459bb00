//! One instance of a declaration, ready to have claims judged on it.

use std::rc::Rc;

use super::eval::element::Model;
use super::eval::value::Value;
use super::eval::{Infinities, Machine, Stop};
use super::law::{Claim, Term};
use super::shape::Shape;
use crate::types::tree::{Bound, Generic, Member, Program, Semiring};
use crate::types::ty::Ty;

/// The fuel for `zero` and `one`.
const CONSTANT_FUEL: i64 = 2_000_000;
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
    pub int_infinities: Infinities,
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
        // No int acts as an infinity while `zero` and `one` are computed, here as in a script.
        let mut machine = Machine::new(program, model, CONSTANT_FUEL);
        let zero = machine.call(declaration.zero, &types, &[]).map_err(|stop| (Term::Zero, stop))?;
        let one =
            declaration.one.map(|one| machine.call(one, &types, &[])).transpose().map_err(|stop| (Term::One, stop))?;
        let mut shape = Shape::of(&value_type, program);
        let zero = shape.admit(&zero);
        let one = one.map(|one| shape.admit(&one));
        let mut int_infinities = Infinities::default();
        shape.gather_infinities(&mut int_infinities, &mut Infinities::default());
        Ok(Self { program, declaration, types, model, value_type, shape, zero, one, int_infinities })
    }

    pub fn machine(&self, fuel: i64) -> Machine<'p> {
        let mut machine = Machine::new(self.program, self.model, fuel);
        machine.int_infinities = self.int_infinities;
        machine
    }

    pub fn show(&self, value: &Value) -> String {
        super::show::show(value, &self.value_type, self.program)
    }

    /// Whether the value lies in the domain.
    pub fn contains(&self, machine: &mut Machine, value: &Value) -> Result<bool, Stop> {
        if self.shape.overflows(value) {
            return Err(Stop::Overflow);
        }
        match self.declaration.domain {
            _ if !self.shape.holds(value) => Ok(false),
            Some(domain) => machine.call(domain, &self.types, std::slice::from_ref(value))?.bool(),
            None => Ok(true),
        }
    }

    pub fn apply(&self, machine: &mut Machine, member: Member, a: Value, b: Value) -> Result<Value, Stop> {
        machine.call(self.declaration.member(member).ok_or(Stop::TOO_HARD)?, &self.types, &[a, b])
    }

    pub fn evaluate(&self, machine: &mut Machine, term: &Term, values: &[Value]) -> Result<Value, Stop> {
        let (member, a, b) = match term {
            Term::Variable(position) => return Ok(values[*position].clone()),
            Term::Zero => return Ok(self.zero.clone()),
            Term::One => return self.one.clone().ok_or(Stop::TOO_HARD),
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
            Claim::Inside(_) => {
                let result = machine.reveal_one(&result)?;
                Ok((!self.contains(machine, &result)?).then_some(Breach::Outside(result)))
            }
            Claim::Selects(_) => {
                let selects = values.contains(&result)
                    || machine.compare(&result, &values[0])?.is_eq()
                    || machine.compare(&result, &values[1])?.is_eq();
                Ok((!selects).then_some(Breach::SelectsNeither))
            }
        }
    }
}

/// Whether two results are equal, or too close to tell apart. In a proof, each case looks at only one of the fields
/// that are still deferred, so the answer counts only if it is true in every case.
pub fn agree(machine: &mut Machine, a: &Value, b: &Value) -> Result<bool, Stop> {
    if a.is_undefined() && b.is_undefined() {
        return Err(Stop::Overflow);
    }
    if a == b {
        return Ok(true);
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
    let order = machine.compare(a, b)?;
    machine.doubtful = doubtful;
    Ok(order.is_eq())
}
