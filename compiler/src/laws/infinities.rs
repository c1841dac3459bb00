//! Which ints of a semiring act as infinities, and where in its values. Compiled code must agree with the proofs.

use super::eval::Infinities;
use super::eval::element::Model;
use super::shape::Shape;
use super::subject::Subject;
use crate::types::tree::{Bound, Program, Semiring};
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

/// Whether `INT_MAX` and `INT_MIN` act as infinities, and in which places of a value.
#[derive(Clone, Debug, Default)]
pub struct InfiniteInts {
    pub max: bool,
    pub min: bool,
    pub places: Places,
}

/// The infinite ints that `zero` and `one` hold, in the instance that was checked for these type arguments.
pub fn infinite_ints(program: &Program, declaration: &Semiring, type_args: &[Ty]) -> InfiniteInts {
    // The laws were checked with only the `Number` parameters filled in.
    let mut types = Vec::new();
    for (position, (generic, argument)) in (0..).zip(declaration.generics.iter().zip(type_args)) {
        types.push(if generic.bounds.contains(&Bound::Number) { argument.clone() } else { Ty::Param(position) });
    }
    let shape = Shape::of(&declaration.value.substitute(&types, program), program);
    if !shape.any(&|part| matches!(part, Shape::Int(_))) {
        return InfiniteInts::default();
    }
    // This fails only if `zero` or `one` does, and such a declaration has been refused already.
    let Ok(subject) = Subject::new(program, declaration, types.into(), Model::IntegerMatrices) else {
        return InfiniteInts::default();
    };
    let Infinities { positive: max, negative: min } = subject.int_infinities;
    InfiniteInts { max, min, places: Places::of(&subject.shape) }
}
