//! What a host's value shows of its type.

use super::{Array, Data, Opaque};
use crate::prompt::Calls;
use crate::types::ty::Ty;
use crate::types::{Checker, Shape};
use gbc_runtime::{Error, Result};

/// How deep a host's value may nest, which bounds the recursion of all that reads it.
pub const DEEPEST: usize = 64;

pub(super) fn check_depth(data: &Data, room: usize) -> Result<()> {
    let room = room.checked_sub(1).ok_or_else(|| Error::new(format!("the value nests more than {DEEPEST} deep")))?;
    data.parts().iter().try_for_each(|part| check_depth(part, room))
}

/// Finds shapes, and notes what the functions and streams in them need.
pub(super) struct Surveyor<'a> {
    pub checker: &'a Checker,
    pub calls: Calls,
    pub is_impure: bool,
}

impl Surveyor<'_> {
    pub fn shape(&mut self, data: &Data) -> Result<Shape> {
        Ok(match data {
            Data::Bool(_) => Shape::Scalar(Ty::Bool),
            Data::Int(_) => Shape::WholeNumber,
            Data::Float(_) => Shape::Fraction,
            Data::F32(_) => Shape::Scalar(Ty::F32),
            Data::Str(_) => Shape::Scalar(Ty::Str),
            Data::Ip(_) => Shape::Scalar(Ty::Ip),
            Data::Tuple(items) => Shape::Tuple(items.iter().map(|item| self.shape(item)).collect::<Result<_>>()?),
            Data::Struct(declared, items) => {
                let fields =
                    declared.fields.iter().zip(items).map(|(name, item)| Ok((name.clone(), self.shape(item)?)));
                Shape::Struct(declared.name.clone(), fields.collect::<Result<_>>()?)
            }
            Data::List(_) => Shape::List(self.common_to_parts(data)?),
            Data::Set(_) => Shape::Set(self.common_to_parts(data)?),
            Data::Option(_) => Shape::Option(self.common_to_parts(data)?),
            Data::Complex(_) => Shape::Complex(self.common_to_parts(data)?),
            Data::Range { .. } => Shape::Range(self.common_to_parts(data)?),
            Data::Array(Array(held)) | Data::Opaque(Opaque(held)) => {
                let pin = held.pin_in(self.checker).ok_or_else(|| foreign(data))?;
                self.calls.extend(held.origin.calls.clone());
                self.is_impure |= held.origin.is_impure;
                Shape::Pinned(pin.clone())
            }
        })
    }

    fn common_to_parts(&mut self, data: &Data) -> Result<Box<Shape>> {
        let mut common = Shape::Unknown;
        for (position, part) in data.parts().iter().enumerate() {
            if !widen(&mut common, self.shape(part)?) {
                let message = format!(
                    "item {position} of {}, {}, is of another type than those before it",
                    data.brief(),
                    part.brief()
                );
                return Err(Error::new(message).hint("only a tuple holds several types"));
            }
        }
        Ok(common.into())
    }
}

pub(super) fn foreign(data: &Data) -> Error {
    Error::new(format!("{} can be used only in the session that made it", data.brief()))
}

/// Makes `common` a shape that `other` has too, if there is one.
fn widen(common: &mut Shape, other: Shape) -> bool {
    match (&mut *common, other) {
        (_, Shape::Unknown)
        | (Shape::Fraction | Shape::Scalar(Ty::F32), Shape::WholeNumber)
        | (Shape::Fraction, Shape::Scalar(Ty::F32))
        | (Shape::Complex(_), Shape::WholeNumber | Shape::Fraction) => true,
        (Shape::Unknown, other)
        | (Shape::WholeNumber, other @ (Shape::Fraction | Shape::Scalar(Ty::F32) | Shape::Complex(_)))
        | (Shape::Scalar(Ty::F32), other @ Shape::Fraction)
        | (Shape::Fraction, other @ Shape::Complex(_)) => {
            *common = other;
            true
        }
        (Shape::Tuple(own), Shape::Tuple(others)) => {
            own.len() == others.len() && own.iter_mut().zip(others).all(|(own, other)| widen(own, other))
        }
        (Shape::Struct(name, own), Shape::Struct(other_name, others)) => {
            let agree =
                |(own, other): (&mut (String, Shape), (String, Shape))| own.0 == other.0 && widen(&mut own.1, other.1);
            *name == other_name && own.len() == others.len() && own.iter_mut().zip(others).all(agree)
        }
        (Shape::List(own), Shape::List(other))
        | (Shape::Set(own), Shape::Set(other))
        | (Shape::Option(own), Shape::Option(other))
        | (Shape::Complex(own), Shape::Complex(other))
        | (Shape::Range(own), Shape::Range(other)) => widen(own, *other),
        // Among values that may be missing, a plain one is one that is there.
        (Shape::Option(own), other) => widen(own, other),
        (own, Shape::Option(other)) => {
            let agrees = widen(own, *other);
            *common = Shape::Option(Box::new(own.clone()));
            agrees
        }
        (own, other) => *own == other,
    }
}
