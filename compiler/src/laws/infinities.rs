//! Which ints of a semiring act as infinities, and where in its values. Compiled code must agree with the proofs.

use super::eval::Infinities;
use super::eval::element::Model;
use super::shape::Shape;
use super::subject::Subject;
use crate::types::tree::{Bound, Generic, Program, Semiring};
use crate::types::ty::Ty;

/// Where a value may hold an infinite int.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub enum Places {
    Nowhere,
    Fields(Vec<Places>),
    #[default]
    Anywhere,
}

impl Places {
    fn of(shape: &Shape) -> Places {
        let may_be_infinite = |shape: &Shape| match shape {
            Shape::Int(own) => *own != Infinities::default(),
            other => matches!(other, Shape::Ordered | Shape::Element | Shape::Opaque),
        };
        match shape {
            _ if !shape.any(&may_be_infinite) => Places::Nowhere,
            Shape::Record(fields) => Places::Fields(fields.iter().map(Places::of).collect()),
            _ => Places::Anywhere,
        }
    }

    pub fn field(&self, position: usize) -> &Places {
        if let Places::Fields(fields) = self { &fields[position] } else { self }
    }
}

#[derive(Clone, Debug, Default)]
pub struct InfiniteInts {
    pub max: bool,
    pub min: bool,
    pub places: Places,
}

/// What `zero` and `one` hold, in the instance that was checked for these type arguments.
pub fn infinite_ints(program: &Program, declaration: &Semiring, type_args: &[Ty]) -> InfiniteInts {
    let as_checked =
        |((generic, argument), position): ((&Generic, &Ty), u32)| match generic.bounds.contains(&Bound::Number) {
            true => argument.clone(),
            false => Ty::Param(position),
        };
    let types: Vec<Ty> = declaration.generics.iter().zip(type_args).zip(0..).map(as_checked).collect();
    if !Shape::of(&declaration.value.substitute(&types, program), program).any(&|shape| matches!(shape, Shape::Int(_)))
    {
        return InfiniteInts::default();
    }
    // A declaration whose constants have no value has been refused.
    let Ok(subject) = Subject::new(program, declaration, types.into(), Model::IntegerMatrices) else {
        return InfiniteInts::default();
    };
    let Infinities { positive: max, negative: min } = subject.int_infinities;
    InfiniteInts { max, min, places: Places::of(&subject.shape) }
}
