//! From shapes to values made of variables, and back: whether a value fits a shape, and an example of it.

use std::rc::Rc;

use super::words::Piece;
use super::{Mode, Set};
use crate::laws::eval::element::{Element, Model};
use crate::laws::eval::value::{Number, Value, greatest_ip};
use crate::laws::eval::{Machine, Stop};
use crate::laws::rational::Rational;
use crate::laws::report::Method;
use crate::laws::shape::Shape;
use crate::laws::solve::{Signs, VariableKind};

/// The fuel for putting the members of one example of a set in order.
const SORTING_FUEL: i64 = 10_000;

/// One value, which differs for each `number`.
fn particular(shape: &Shape, number: u32) -> Option<Value> {
    Some(match shape {
        Shape::Int(_) | Shape::Real(_) | Shape::Ip | Shape::Ordered => i64::from(number).into(),
        Shape::Bool => Value::Bool(number.is_multiple_of(2)),
        Shape::Str { .. } => Value::Str(number.to_string().into()),
        Shape::Element(_) | Shape::Opaque => return None,
        Shape::Record(_) | Shape::Option(_) | Shape::List(_) | Shape::Set(_) => {
            shape.parts().iter().map(|part| particular(part, number)).collect::<Option<_>>()?
        }
    })
}

impl Machine<'_> {
    /// A value made of new variables that, over all cases, stands for every value of the shape.
    pub fn any(&mut self, shape: &Shape) -> Result<Value, Stop> {
        self.symbols.made += 1;
        let number = self.symbols.made;
        Ok(match shape {
            Shape::Bool => Value::Bool(self.cases.choose(2) == 1),
            Shape::Int(infinities) => {
                let finite = self.cases.variable(VariableKind::Integer)?;
                let finite = Value::Number(self.int_result(finite.into(), *infinities)?);
                finite.or_one_of(infinities.ints().map(Value::from))
            }
            Shape::Real(infinities) => {
                let finite = Value::Number(self.cases.variable(VariableKind::Real)?.into());
                finite.or_one_of(infinities.signs().map(Value::infinity))
            }
            // Finitely many keys of any ordered type can be numbered in order, so integers can stand for them.
            Shape::Ordered => {
                let rank = Value::Number(self.cases.variable(VariableKind::Integer)?.into());
                rank.or_one_of(std::iter::once(Value::infinity(true)))
            }
            Shape::Ip => {
                let rank = self.cases.variable(VariableKind::Integer)?;
                self.cases.assume(rank.clone(), Signs::AT_LEAST_ZERO)?;
                self.cases.assume(rank.plus_constant(-&greatest_ip()), Signs::AT_MOST_ZERO)?;
                Value::Number(rank.into())
            }
            Shape::Element(semiring) => {
                self.credit(Method::NonCommutativePolynomials);
                Value::Element(Rc::new(Element::word(*semiring, vec![number])))
            }
            Shape::Record(fields) => fields.iter().map(|field| self.any(field)).collect::<Result<_, _>>()?,
            Shape::Option(item) => (0..self.cases.choose(2)).map(|_| self.any(item)).collect::<Result<_, _>>()?,
            Shape::List(item) | Shape::Set(item) if self.mode == Mode::Leads => {
                let is_empty = self.cases.choose(2) == 1;
                particular(item, number).filter(|_| !is_empty).into_iter().collect()
            }
            Shape::Str { .. } => self.any_word(None)?,
            Shape::List(item) => self.any_word(Some(item))?,
            Shape::Set(item) => self.any_set(item)?,
            Shape::Opaque => return Err(Stop::TOO_HARD),
        })
    }

    /// False if the value holds a NaN, or a float infinity that does not belong in its place. In a proof, each case
    /// looks at only some of the value, so the answer counts only if it is true in every case.
    pub fn fits(&mut self, value: &Value, shape: &Shape) -> Result<bool, Stop> {
        if !shape.any(&|part| matches!(part, Shape::Real(_))) {
            return Ok(true);
        }
        if self.mode == Mode::Values {
            return Ok(shape.holds(value));
        }
        let value = self.reveal_one(value)?;
        self.revealed_part_fits(&value, shape)
    }

    fn revealed_part_fits(&mut self, value: &Value, shape: &Shape) -> Result<bool, Stop> {
        let mut verdicts = Vec::new();
        match value {
            Value::Items(items) if !shape.parts().is_empty() => {
                for (position, item) in items.iter().enumerate() {
                    verdicts.push(self.revealed_part_fits(item, shape.part(position))?);
                }
            }
            Value::Word(_) if !shape.parts().is_empty() => {
                for piece in self.symbols.words.pieces(value)? {
                    verdicts.push(match piece {
                        Piece::Item(item) => self.fits(&item, shape.part(0))?,
                        Piece::Unknown(stretch) => {
                            let own = self.symbols.words.stretches[stretch].item.as_ref();
                            own.is_some_and(|own| own.lies_within(shape.part(0)))
                        }
                        Piece::Letter(_) => true,
                    });
                }
            }
            // Cases of their own look for a member that does not fit, and end if they find none.
            Value::Set(_) if shape.any(&|part| matches!(part, Shape::Real(_))) && self.cases.choose(2) == 0 => {
                let member = self.any_member(value)?;
                return if self.fits(&member, shape.part(0))? { Err(Stop::Impossible) } else { Ok(false) };
            }
            _ => verdicts.push(shape.holds(value)),
        }
        Ok(!verdicts.contains(&false))
    }

    /// Particular values that probably fall in the current case.
    pub fn examples(&self, shape: &Shape, values: &[Value]) -> Option<Vec<Value>> {
        let point = self.cases.example();
        values.iter().map(|value| self.example(value, shape, &point)).collect()
    }

    fn example(&self, value: &Value, shape: &Shape, point: &[Rational]) -> Option<Value> {
        let items = match (value, shape) {
            (Value::Number(Number::Symbolic(number)), Shape::Real(_)) => return Some(number.at(point).into()),
            (Value::Number(Number::Symbolic(number)), _) => return Some(number.at(point).floor().into()),
            (Value::Deferred(deferred), _) => {
                return deferred.value.get().map_or(Some(0.into()), |known| self.example(known, shape, point));
            }
            (Value::Element(_), _) => return None,
            (Value::Word(_), _) => return self.example_of_word(value, shape, point),
            (Value::Items(items), _) => items.to_vec(),
            (Value::Set(set), _) => {
                let Set::Unknown(unknown) = **set else { return None };
                let answers = self.symbols.sets.unknowns[unknown].answers.iter();
                answers.filter(|(_, is_member)| *is_member).map(|(item, _)| item.clone()).collect()
            }
            _ => return Some(value.clone()),
        };
        let items = items.iter().enumerate().map(|(position, item)| self.example(item, shape.part(position), point));
        let items = items.collect::<Option<_>>()?;
        match shape {
            Shape::Set(_) => Machine::new(self.program, Model::IntegerMatrices, SORTING_FUEL).set(items).ok(),
            _ => Some(items.into()),
        }
    }

    /// Each unknown stretch repeats a letter or an item of its own.
    fn example_of_word(&self, word: &Value, shape: &Shape, point: &[Rational]) -> Option<Value> {
        let mut text = String::new();
        let mut items = Vec::new();
        for piece in self.symbols.words.pieces(word).ok()? {
            match piece {
                Piece::Letter(letter) => text.push(char::from_u32(letter)?),
                Piece::Item(item) => items.push(self.example(&item, shape.part(0), point)?),
                Piece::Unknown(position) => {
                    let stretch = &self.symbols.words.stretches[position];
                    let length = u16::try_from(stretch.length.at(point).floor().to_i64()?).ok()?.into();
                    match &stretch.item {
                        Some(item) => items.extend(vec![particular(item, position as u32)?; length]),
                        None => text.extend(std::iter::repeat_n(('a'..='z').cycle().nth(position)?, length)),
                    }
                }
            }
        }
        Some(if let Shape::Str { .. } = shape { Value::Str(text.into()) } else { items.into() })
    }
}
