//! A semiring's members, and which values its arrays may hold.

use super::{Evaluator, Flow, Value, fail};
use gbc::types::tree::{self, Member};
use gbc::types::ty::Ty;
use std::rc::Rc;

// Numbers within these bounds are taken to add up exactly. A sixteenth needs four bits after the point, which leaves
// room in a `float` (53 bits) and in an `f32` (24 bits). The product of two such ints does not overflow.
const INT_BOUND: u64 = 1 << 31;
const FLOAT_BOUND: f64 = 1e9;
const F32_BOUND: f64 = 5e5;

/// Whether `x` is a multiple of a sixteenth below the bound, other than `-0.0`, or is not finite. Such numbers have one
/// sum in any order: with an infinity of each sign among them, that is a NaN.
fn is_exact(x: f64, bound: f64) -> bool {
    let is_negative_zero = x == 0.0 && x.is_sign_negative();
    !x.is_finite() || (x.abs() < bound && (x * 16.0).fract() == 0.0 && !is_negative_zero)
}

pub struct Semiring<'p> {
    declared: &'p tree::Semiring,
    type_args: Rc<[Ty]>,
    pub zero: Value,
    pub one: Option<Value>,
}

impl Semiring<'_> {
    /// Whether sums and products of such values can round or overflow, so that their order may show.
    pub fn is_delicate(&self, value: &Value) -> bool {
        let is_delicate_part = |part: &Value| {
            let is_tame = match part {
                Value::Int(n) => n.unsigned_abs() < INT_BOUND,
                Value::Float(x) => is_exact(*x, FLOAT_BOUND),
                Value::F32(x) => is_exact(f64::from(*x), F32_BOUND),
                _ => true,
            };
            // What `zero` or `one` holds, such as `INT_MAX`, is safe too. `-0.0` is not, though it equals `0.0`.
            let is_same = |own: &Value| own == part && !part.any_float(|x| x == 0.0);
            !is_tame && !self.one.iter().chain([&self.zero]).any(|identity| identity.any(&is_same))
        };
        *value != self.zero && value.any(&is_delicate_part)
    }
}

impl<'p> Evaluator<'p> {
    pub(super) fn semiring(&mut self, ty: &Ty) -> Flow<Semiring<'p>> {
        let Ty::Semiring(id, type_args) = ty else { panic!("{ty:?} is not a semiring") };
        let declared = &self.program.semirings[id.0];
        let type_args = Rc::<[Ty]>::from(&type_args[..]);
        let mut constant = |function| self.call(function, type_args.clone(), Vec::new(), false);
        let zero = constant(declared.zero)?;
        let one = declared.one.map(constant).transpose()?;
        Ok(Semiring { declared, type_args, zero, one })
    }

    pub(super) fn member(&mut self, semiring: &Semiring, member: Member, args: Vec<Value>) -> Flow {
        let function = match member {
            Member::Zero => return Ok(semiring.zero.clone()),
            Member::One => return Ok(semiring.one.clone().expect("a semiring")),
            Member::Add => semiring.declared.add,
            Member::Mul => semiring.declared.mul.expect("a semiring"),
        };
        let has_infinity = semiring.zero == Value::Int(i64::MAX);
        self.call(function, semiring.type_args.clone(), args, has_infinity)
    }

    /// Refuses NaN, and a value outside the domain.
    pub(super) fn admit(&mut self, semiring: &Semiring, value: Value) -> Flow {
        if value.any_float(f64::is_nan) {
            return fail("NaN");
        }
        self.admit_parts(semiring, &semiring.declared.value, &value)?;
        match semiring.declared.domain {
            Some(domain) if !self.call(domain, semiring.type_args.clone(), vec![value.clone()], false)?.bool() => {
                fail("outside the domain")
            }
            _ => Ok(value),
        }
    }

    /// `S.Value` carries the domain of `S`.
    fn admit_parts(&mut self, semiring: &Semiring, ty: &Ty, value: &Value) -> Flow<()> {
        if let Ty::ValueOf(inner) = ty {
            let inner = self.semiring(&inner.substitute(&semiring.type_args, self.program))?;
            self.admit(&inner, value.clone())?;
        } else if let Value::Items(items) = value
            && !semiring.type_args.is_empty()
        {
            let types = ty.parts(self.program);
            items.iter().zip(types.iter().cycle()).try_for_each(|(item, ty)| self.admit_parts(semiring, ty, item))?;
        }
        Ok(())
    }
}
