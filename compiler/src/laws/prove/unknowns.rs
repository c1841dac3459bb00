//! From shapes to values made of variables, and back to examples.

use std::rc::Rc;

use crate::laws::eval::element::Element;
use crate::laws::eval::value::{Number, Value, greatest_ip};
use crate::laws::eval::{Infinities, Machine, Stop};
use crate::laws::rational::Rational;
use crate::laws::shape::Shape;
use crate::laws::solve::{Signs, VariableKind};

/// Makes the variables of one case.
#[derive(Default)]
pub struct Unknowns {
    /// How many values have been made, which gives each a number of its own.
    made: u32,
    /// Set once a list or a set was needed. Only a few of those are tried, which can give leads but no proof.
    pub are_partial: bool,
}

impl Unknowns {
    /// A value made of new variables that, over all cases, stands for every value of the shape.
    pub fn any(&mut self, machine: &mut Machine, shape: &Shape) -> Result<Value, Stop> {
        self.made += 1;
        let infinities = match shape {
            Shape::Int(own) | Shape::Real(own) => *own,
            Shape::Str { .. } | Shape::Ordered => Infinities { negative: false, positive: true },
            Shape::Ip => Infinities::default(),
            Shape::Bool => return Ok(Value::Bool(machine.cases.choose(2) == 1)),
            Shape::Element => return Ok(Value::Element(Rc::new(Element::word(vec![self.made])))),
            Shape::Record(fields) => {
                return fields.iter().map(|field| self.any(machine, field)).collect::<Result<_, _>>().map(Value::Items);
            }
            Shape::Option(item) => {
                let items = (0..machine.cases.choose(2)).map(|_| self.any(machine, item));
                return items.collect::<Result<_, _>>().map(Value::Items);
            }
            Shape::List(item) | Shape::Set(item) => {
                self.are_partial = true;
                let is_empty = machine.cases.choose(2) == 1;
                return Ok(Value::Items(self.particular(item).filter(|_| !is_empty).into_iter().collect()));
            }
            Shape::Opaque => return Err(Stop::TOO_HARD),
        };

        // Finitely many keys of any ordered type can be numbered in order, so integers can stand for them.
        let kind = if matches!(shape, Shape::Real(_)) { VariableKind::Real } else { VariableKind::Integer };
        let variable = machine.cases.variable(kind)?;
        if let Shape::Str { .. } | Shape::Ip = shape {
            machine.cases.assume(variable.clone(), Signs::AT_LEAST_ZERO)?;
        }
        if *shape == Shape::Int(Infinities::default()) && machine.int_infinities != Infinities::default() {
            machine.plain_ints.extend(variable.variables());
        }
        if *shape == Shape::Ip {
            machine.cases.assume(variable.plus_constant(-&greatest_ip()), Signs::AT_MOST_ZERO)?;
        }
        Ok(Value::Number(variable.into()).or_infinite(infinities))
    }

    /// One value, different from those made before.
    fn particular(&self, shape: &Shape) -> Option<Value> {
        Some(match shape {
            Shape::Int(_) | Shape::Real(_) | Shape::Ip | Shape::Ordered => i64::from(self.made).into(),
            Shape::Bool => Value::Bool(self.made.is_multiple_of(2)),
            Shape::Str { .. } => Value::Str(self.made.to_string().into()),
            Shape::Element | Shape::Opaque => return None,
            Shape::Record(_) | Shape::Option(_) | Shape::List(_) | Shape::Set(_) => {
                Value::Items(shape.parts().iter().map(|part| self.particular(part)).collect::<Option<_>>()?)
            }
        })
    }
}

/// Particular values that probably fall in the current case.
pub fn examples(machine: &Machine, shape: &Shape, values: &[Value]) -> Option<Vec<Value>> {
    let point = machine.cases.example();
    values.iter().map(|value| example(value, shape, &point)).collect()
}

fn example(value: &Value, shape: &Shape, point: &[Rational]) -> Option<Value> {
    Some(match (value, shape) {
        (Value::Number(Number::Symbolic(number)), Shape::Real(_)) => number.at(point).into(),
        (Value::Number(Number::Symbolic(rank)), Shape::Str { .. }) => {
            // Runs of one letter are ordered as their lengths are.
            let length = u8::try_from(rank.at(point).to_i64()?).ok()?;
            Value::Str("a".repeat(length.into()).into())
        }
        (Value::Number(Number::Symbolic(number)), _) => number.at(point).floor().into(),
        (Value::Items(items), _) => {
            let items = items.iter().enumerate().map(|(position, item)| example(item, shape.part(position), point));
            Value::Items(items.collect::<Option<_>>()?)
        }
        (Value::Deferred(deferred), _) => match deferred.value.get() {
            Some(known) => example(known, shape, point)?,
            None if matches!(shape, Shape::Str { .. }) => Value::Str("".into()),
            None => 0.into(),
        },
        (Value::Element(_), _) => return None,
        _ => value.clone(),
    })
}
