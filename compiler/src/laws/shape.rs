//! The set of values that the laws range over, before `domain` narrows it.

use super::eval::Infinities;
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
    /// `S.Value`.
    Element,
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
            Ty::Int => Shape::Int(Infinities::default()),
            Ty::Float | Ty::F32 => Shape::Real(Infinities::default()),
            Ty::Str => Shape::Str { has_greatest: false },
            Ty::Ip => Shape::Ip,
            Ty::Param(_) => Shape::Ordered,
            Ty::ValueOf(_) => Shape::Element,
            Ty::Option(item) => Shape::Option(inner(item)),
            Ty::List(item) => Shape::List(inner(item)),
            Ty::Set(item) => Shape::Set(inner(item)),
            Ty::Struct(id, _) if enclosing.iter().filter(|other| **other == id.0).count() >= MOST_UNROLLINGS => {
                Shape::Opaque
            }
            Ty::Fn(..) | Ty::Matrix(_) | Ty::Vector(_) | Ty::Events(_) | Ty::Archive(_) | Ty::Stream(_) => {
                Shape::Opaque
            }
            Ty::Semiring(..) | Ty::Unknown(_) => Shape::Opaque,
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
            Shape::Ordered | Shape::Element | Shape::Opaque => &[],
        }
    }

    fn parts_mut(&mut self) -> &mut [Shape] {
        match self {
            Shape::Record(fields) => fields,
            Shape::Option(item) | Shape::List(item) | Shape::Set(item) => std::slice::from_mut(item),
            Shape::Bool | Shape::Int(_) | Shape::Real(_) | Shape::Str { .. } | Shape::Ip => &mut [],
            Shape::Ordered | Shape::Element | Shape::Opaque => &mut [],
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
    /// infinities, and are replaced by them in the value returned.
    pub fn admit(&mut self, value: &Value) -> Value {
        match (self, value) {
            (Shape::Int(own) | Shape::Real(own), Value::Number(Number::Infinite { positive })) => own.insert(*positive),
            (Shape::Int(own), Value::Number(Number::Exact(whole))) => {
                if let Some(end @ (i64::MIN | i64::MAX)) = whole.to_i64() {
                    own.insert(end > 0);
                    return Value::infinity(end > 0);
                }
            }
            (Shape::Str { has_greatest }, Value::Number(_)) => *has_greatest = true,
            (shape, Value::Items(items)) if !shape.parts().is_empty() => {
                let parts = shape.parts_mut();
                let admitted =
                    items.iter().enumerate().map(|(position, item)| parts[position % parts.len()].admit(item));
                return Value::Items(admitted.collect());
            }
            _ => {}
        }
        value.clone()
    }

    /// Admits these infinities in every place, and the greatest string.
    pub fn admit_everywhere(&mut self, ints: Infinities, reals: Infinities) {
        match self {
            Shape::Int(own) => *own = ints,
            Shape::Real(own) => *own = reals,
            Shape::Str { has_greatest } => *has_greatest = true,
            _ => self.parts_mut().iter_mut().for_each(|part| part.admit_everywhere(ints, reals)),
        }
    }

    /// Adds the infinities of every place to `ints` and `reals`.
    pub fn gather_infinities(&self, ints: &mut Infinities, reals: &mut Infinities) {
        match self {
            Shape::Int(own) => own.signs().for_each(|sign| ints.insert(sign)),
            Shape::Real(own) => own.signs().for_each(|sign| reals.insert(sign)),
            _ => self.parts().iter().for_each(|part| part.gather_infinities(ints, reals)),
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

    /// Whether an int ran off to infinity in a place that has none.
    pub fn overflows(&self, value: &Value) -> bool {
        !self.all_numbers(value, &|shape, number| match (shape, number) {
            (Shape::Int(own), Number::Infinite { positive }) => own.has(*positive),
            _ => true,
        })
    }

    /// Whether a script could hold this value, so that it can serve in a counterexample.
    pub fn can_show(&self, value: &Value) -> bool {
        self.all_numbers(value, &|shape, number| match (shape, number) {
            (Shape::Int(own), Number::Exact(whole)) => {
                let is_taken_by_infinity = |int: i64| matches!(int, i64::MIN | i64::MAX) && own.has(int > 0);
                whole.to_i64().is_some_and(|int| !is_taken_by_infinity(int))
            }
            (Shape::Ip, Number::Exact(rank)) => ip_of_rank(rank).is_some(),
            (Shape::Ordered, Number::Exact(rank)) => rank.is_integer(),
            (_, Number::Exact(number)) => number.to_f64().is_finite(),
            (_, number) => matches!(number, Number::Infinite { .. }),
        })
    }
}
