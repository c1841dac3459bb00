//! The set of values that the laws range over, before `domain` narrows it.

use gbc_runtime::arithmetic::Infinities;

use super::eval::value::{Number, Value, ip_of_rank};
use crate::types::tree::Program;
use crate::types::ty::Ty;

/// A struct that holds itself is unrolled this many times. It trades the depth of the values tried for their size.
const MOST_UNROLLINGS: usize = 3;

/// A type, with the infinities that belong in each place.
#[derive(Clone, Debug, PartialEq)]
pub enum Shape {
    Bool,
    Int(Infinities),
    Real(Infinities),
    Str {
        has_greatest: bool,
    },
    Ip,
    /// A type parameter, of whose values only the order is known. Integers and `inf` stand in for them.
    Ordered,
    /// `S.Value`, with the position of `S` among the parameters.
    Element(u32),
    Record(Vec<Shape>),
    Option(Box<Shape>),
    List(Box<Shape>),
    Set(Box<Shape>),
    /// An array, a function, or what lies deep inside a struct that holds itself.
    Opaque,
}

impl Shape {
    /// The shape of a type, with no infinities yet.
    pub fn of(ty: &Ty, program: &Program) -> Shape {
        Self::within(ty, program, &mut Vec::new())
    }

    /// `enclosing` lists the structs that the type lies inside.
    fn within(ty: &Ty, program: &Program, enclosing: &mut Vec<usize>) -> Shape {
        let mut inner = |item| Box::new(Self::within(item, program, enclosing));
        match ty {
            Ty::Bool => Shape::Bool,
            Ty::Int => Shape::Int(Infinities::NONE),
            Ty::Float | Ty::F32 => Shape::Real(Infinities::NONE),
            Ty::Str => Shape::Str { has_greatest: false },
            Ty::Ip => Shape::Ip,
            Ty::Param(_) => Shape::Ordered,
            Ty::ValueOf(semiring) if let Ty::Param(position) = **semiring => Shape::Element(position),
            Ty::Option(item) => Shape::Option(inner(item)),
            Ty::List(item) => Shape::List(inner(item)),
            Ty::Set(item) => Shape::Set(inner(item)),
            Ty::Struct(id, _) if enclosing.iter().filter(|other| **other == id.0).count() >= MOST_UNROLLINGS => {
                Shape::Opaque
            }
            Ty::Fn(..) | Ty::Matrix(_) | Ty::Vector(_) | Ty::Events(_) | Ty::Archive(_) | Ty::Stream(_) => {
                Shape::Opaque
            }
            Ty::Semiring(..) | Ty::ValueOf(_) | Ty::Unknown(_) => Shape::Opaque,
            Ty::Tuple(_) | Ty::Complex(_) | Ty::Range(_) | Ty::Struct(..) => {
                let outside = enclosing.len();
                if let Ty::Struct(id, _) = ty {
                    enclosing.push(id.0);
                }
                let fields = ty.fields(program);
                let fields =
                    fields.map(|all| all.iter().map(|field| Self::within(field, program, enclosing)).collect());
                enclosing.truncate(outside);
                fields.map_or(Shape::Opaque, Shape::Record)
            }
        }
    }

    /// The shapes directly inside this one.
    pub fn parts(&self) -> &[Shape] {
        match self {
            Shape::Record(fields) => fields,
            Shape::Option(item) | Shape::List(item) | Shape::Set(item) => std::slice::from_ref(item),
            Shape::Bool | Shape::Int(_) | Shape::Real(_) | Shape::Str { .. } | Shape::Ip => &[],
            Shape::Ordered | Shape::Element(_) | Shape::Opaque => &[],
        }
    }

    fn parts_mut(&mut self) -> &mut [Shape] {
        match self {
            Shape::Record(fields) => fields,
            Shape::Option(item) | Shape::List(item) | Shape::Set(item) => std::slice::from_mut(item),
            Shape::Bool | Shape::Int(_) | Shape::Real(_) | Shape::Str { .. } | Shape::Ip => &mut [],
            Shape::Ordered | Shape::Element(_) | Shape::Opaque => &mut [],
        }
    }

    /// The shape of a record's field or a collection's item.
    pub fn part(&self, position: usize) -> &Shape {
        &self.parts()[position % self.parts().len()]
    }

    pub fn any(&self, test: &impl Fn(&Shape) -> bool) -> bool {
        test(self) || self.parts().iter().any(|part| part.any(test))
    }

    /// Whether a value can be made without making an opaque one.
    pub fn can_be_made(&self) -> bool {
        match self {
            Shape::Record(fields) => fields.iter().all(Shape::can_be_made),
            _ => *self != Shape::Opaque,
        }
    }

    /// Adds each infinity that the value holds to the same place in the shape. `INT_MIN` and `INT_MAX` count as
    /// infinities.
    pub fn admit(&mut self, value: &Value) {
        match (self, value) {
            (Shape::Real(own), Value::Number(Number::Infinite { positive })) => own.insert(*positive),
            (Shape::Int(own), Value::Number(int)) if let Some(end @ (i64::MIN | i64::MAX)) = int.to_i64() => {
                own.insert(end > 0)
            }
            (Shape::Str { has_greatest }, Value::Number(_)) => *has_greatest = true,
            (shape, Value::Items(items)) if !shape.parts().is_empty() => {
                let parts = shape.parts_mut();
                items.iter().enumerate().for_each(|(position, item)| parts[position % parts.len()].admit(item));
            }
            _ => {}
        }
    }

    /// Admits these infinities wherever there is a float.
    pub fn admit_in_every_real(&mut self, infinities: Infinities) {
        match self {
            Shape::Real(own) => *own = infinities,
            _ => self.parts_mut().iter_mut().for_each(|part| part.admit_in_every_real(infinities)),
        }
    }

    /// The infinities that `own` finds in any place.
    fn infinities(&self, own: &impl Fn(&Shape) -> Option<Infinities>) -> Infinities {
        self.parts().iter().fold(own(self).unwrap_or_default(), |all, part| all.union(part.infinities(own)))
    }

    pub fn int_infinities(&self) -> Infinities {
        self.infinities(&|shape| if let Shape::Int(own) = shape { Some(*own) } else { None })
    }

    pub fn real_infinities(&self) -> Infinities {
        self.infinities(&|shape| if let Shape::Real(own) = shape { Some(*own) } else { None })
    }

    /// Whether the other shape, which is of the same type, [holds](Shape::holds) every value that this one does.
    pub fn lies_within(&self, other: &Shape) -> bool {
        match (self, other) {
            (Shape::Real(own), Shape::Real(others)) => own.union(*others) == *others,
            _ => self.parts().iter().zip(other.parts()).all(|(own, others)| own.lies_within(others)),
        }
    }

    /// Whether the test holds of each number in the value, with its place.
    fn all_numbers(&self, value: &Value, test: &impl Fn(&Shape, &Number) -> bool) -> bool {
        match value {
            Value::Number(number) => test(self, number),
            Value::Items(items) if !self.parts().is_empty() => {
                items.iter().enumerate().all(|(position, item)| self.part(position).all_numbers(item, test))
            }
            _ => true,
        }
    }

    /// False if the value holds a NaN, or a float infinity that does not belong in its place.
    pub fn holds(&self, value: &Value) -> bool {
        self.all_numbers(value, &|shape, number| match (shape, number) {
            (Shape::Real(own), Number::Infinite { positive }) => own.has(*positive),
            _ => *number != Number::Undefined,
        })
    }

    /// Whether `INT_MAX` or `INT_MIN` stands in a place where it is not an infinity.
    pub fn has_finite_extreme(&self, value: &Value) -> bool {
        !self.all_numbers(value, &|shape, number| match (shape, number.to_i64()) {
            (Shape::Int(own), Some(int)) => own.holds(int) || !Infinities::BOTH.holds(int),
            _ => true,
        })
    }

    /// Whether a script could hold this value, so that it can serve in a counterexample.
    pub fn can_show(&self, value: &Value) -> bool {
        self.all_numbers(value, &|shape, number| match (shape, number) {
            (Shape::Int(_), int) => int.to_i64().is_some(),
            (Shape::Ip, Number::Exact(rank)) => ip_of_rank(rank).is_some(),
            (Shape::Ordered, Number::Exact(rank)) => rank.is_integer(),
            (_, Number::Exact(number)) => number.to_f64().is_finite(),
            (_, number) => matches!(number, Number::Infinite { .. }),
        })
    }
}
