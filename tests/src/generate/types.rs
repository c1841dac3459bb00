//! The types that generated scripts use.

use std::fmt::{self, Display, Formatter};

#[derive(Clone, Debug, PartialEq)]
pub enum Type {
    Bool,
    Int,
    Float,
    F32,
    Str,
    Ip,
    Tuple(Vec<Type>),
    List(Box<Type>),
    Set(Box<Type>),
    Option(Box<Type>),
    Complex(Box<Type>),
    Pair(Box<[Type; 2]>),
    Fn(Box<[Type; 2]>),
    Matrix(Semiring),
    Vector(Semiring),
}

impl Type {
    /// Whether its values are ordered and can be printed.
    pub fn is_plain(&self) -> bool {
        match self {
            Type::Fn(_) | Type::Matrix(_) | Type::Vector(_) => false,
            Type::Tuple(parts) => parts.iter().all(Type::is_plain),
            Type::Pair(parts) => parts.iter().all(Type::is_plain),
            Type::List(item) | Type::Option(item) => item.is_plain(),
            // Only plain types are put in these.
            Type::Set(_) | Type::Complex(_) => true,
            Type::Bool | Type::Int | Type::Float | Type::F32 | Type::Str | Type::Ip => true,
        }
    }
}

/// As it is written, with `K` for the type of keys.
impl Display for Type {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Type::Tuple(parts) => write!(f, "({},)", parts.iter().map(Type::to_string).collect::<Vec<_>>().join(", ")),
            Type::List(item) => write!(f, "list[{item}]"),
            Type::Set(item) => write!(f, "set[{item}]"),
            Type::Option(item) => write!(f, "option[{item}]"),
            Type::Complex(part) => write!(f, "complex[{part}]"),
            Type::Pair(parts) => write!(f, "Pair[{}, {}]", parts[0], parts[1]),
            Type::Fn(parts) => write!(f, "fn({}) -> {}", parts[0], parts[1]),
            Type::Matrix(semiring) => write!(f, "Matrix[{}, K]", semiring.name),
            Type::Vector(semiring) => write!(f, "Vector[{}, K]", semiring.name),
            scalar => f.write_str(&format!("{scalar:?}").to_lowercase()),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Semiring {
    pub name: &'static str,
    /// The library has a function `{values}_value`.
    pub values: &'static str,
}

const fn named(name: &'static str) -> Semiring {
    Semiring { name, values: name }
}

pub const COUNT: Semiring = named("Count");
pub const COMPLEX: Semiring = Semiring { name: "Complex[Count]", values: "Complex" };

/// Their sums and products of small values are exact.
pub const EXACT: [Semiring; 15] = [
    COUNT,
    named("PlusTimes"),
    named("Upper"),
    named("Words"),
    named("MinPlus"),
    named("OrAnd"),
    named("PlusTimes32"),
    named("Parity"),
    named("MinPlusInt"),
    named("Routes"),
    named("MaxTimes"),
    COMPLEX,
    named("MaxPlus"),
    named("MaxMin"),
    named("Nearest"),
];

/// Their sums round, so any change of order shows.
pub const ROUNDED: [Semiring; 2] =
    [Semiring { name: "PlusTimes", values: "Rounded" }, Semiring { name: "PlusTimes32", values: "Rounded32" }];

impl Semiring {
    pub fn value(&self) -> Type {
        match self.name {
            "Count" | "MinPlusInt" => Type::Int,
            "PlusTimes32" => Type::F32,
            "OrAnd" | "Parity" => Type::Bool,
            "Upper" => Type::Tuple(vec![Type::Int; 3]),
            "Nearest" => Type::Option(Type::Int.into()),
            "Words" => Type::Set(Type::Str.into()),
            "Routes" => Type::Tuple(vec![Type::Float, Type::Set(Type::Int.into())]),
            "Complex[Count]" => Type::Complex(Type::Int.into()),
            _ => Type::Float,
        }
    }

    pub fn subtracts(&self) -> bool {
        matches!(self.name, "Count" | "PlusTimes" | "PlusTimes32")
    }

    /// The value that cancels `one`, or else `one`.
    pub fn minus_one(&self) -> String {
        match self.name {
            _ if self.subtracts() => format!("typed[{}](-1)", self.value()),
            "Upper" => "(-1, 0, -1)".into(),
            "Complex[Count]" => "complex(-1, 0)".into(),
            _ => format!("{}.one", self.name),
        }
    }
}

/// A way to turn ints into keys.
#[derive(Clone)]
pub struct Keys {
    /// The library has a function `{name}_key`.
    pub name: &'static str,
    pub ty: Type,
}

pub const KEYS: [Keys; 7] = [
    Keys { name: "small", ty: Type::Int },
    Keys { name: "wide", ty: Type::Int },
    Keys { name: "str", ty: Type::Str },
    Keys { name: "v4", ty: Type::Ip },
    Keys { name: "spread", ty: Type::Int },
    Keys { name: "v6", ty: Type::Ip },
    Keys { name: "signed", ty: Type::Int },
];

/// Declares `K` and `key`.
pub fn key_declarations(keys: &Keys) -> String {
    let Keys { name, ty } = keys;
    format!("type K = {ty}\nfn key(n: int) -> K {{ {name}_key(n) }}\n")
}
