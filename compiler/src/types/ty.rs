//! The types of the typed tree, and how they are shown to a user.

use super::tree::{Program, SemiringId, StructId};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Ty {
    Bool,
    Int,
    Float,
    F32,
    Str,
    Ip,
    /// The empty tuple is the type of statements, and of an option that a call left out.
    Tuple(Vec<Ty>),
    List(Box<Ty>),
    Set(Box<Ty>),
    Option(Box<Ty>),
    /// Its fields are `re` and `im`.
    Complex(Box<Ty>),
    /// Its fields are the start, the end, and a `bool` that says whether the end is included.
    Range(Box<Ty>),
    Struct(StructId, Vec<Ty>),
    Fn(Vec<Ty>, Box<Ty>),
    /// Semiring, row key, column key.
    Matrix(Box<[Ty; 3]>),
    /// Semiring, key.
    Vector(Box<[Ty; 2]>),
    /// As a matrix.
    Events(Box<[Ty; 3]>),
    /// As a matrix.
    Archive(Box<[Ty; 3]>),
    Stream(Box<Ty>),
    /// A semiring or monoid, as a type argument. No value has this type.
    Semiring(SemiringId, Vec<Ty>),
    /// A type parameter of the enclosing declaration, by position.
    Param(u32),
    /// `S.Value`. In a checked program `S` is always a `Param`.
    ValueOf(Box<Ty>),
    /// Not yet inferred. A checked program holds none.
    Unknown(u32),
}

impl Ty {
    pub const UNIT: Ty = Ty::Tuple(Vec::new());

    /// The types directly inside this one.
    pub fn children(&self) -> Vec<&Ty> {
        match self {
            Ty::Tuple(items) | Ty::Struct(_, items) | Ty::Semiring(_, items) => items.iter().collect(),
            Ty::List(inner) | Ty::Set(inner) | Ty::Option(inner) | Ty::Complex(inner) => vec![inner],
            Ty::Range(inner) | Ty::Stream(inner) | Ty::ValueOf(inner) => vec![inner],
            Ty::Fn(params, result) => params.iter().chain([&**result]).collect(),
            Ty::Matrix(items) | Ty::Events(items) | Ty::Archive(items) => items.iter().collect(),
            Ty::Vector(items) => items.iter().collect(),
            Ty::Bool | Ty::Int | Ty::Float | Ty::F32 | Ty::Str | Ty::Ip | Ty::Param(_) | Ty::Unknown(_) => Vec::new(),
        }
    }

    /// This type with `change` applied to each type directly inside it.
    pub fn map_children(&self, mut change: impl FnMut(&Ty) -> Ty) -> Ty {
        match self {
            Ty::Tuple(items) => Ty::Tuple(items.iter().map(change).collect()),
            Ty::Struct(id, items) => Ty::Struct(*id, items.iter().map(change).collect()),
            Ty::Semiring(id, items) => Ty::Semiring(*id, items.iter().map(change).collect()),
            Ty::List(inner) => Ty::List(Box::new(change(inner))),
            Ty::Set(inner) => Ty::Set(Box::new(change(inner))),
            Ty::Option(inner) => Ty::Option(Box::new(change(inner))),
            Ty::Complex(inner) => Ty::Complex(Box::new(change(inner))),
            Ty::Range(inner) => Ty::Range(Box::new(change(inner))),
            Ty::Stream(inner) => Ty::Stream(Box::new(change(inner))),
            Ty::ValueOf(inner) => Ty::ValueOf(Box::new(change(inner))),
            Ty::Fn(params, result) => Ty::Fn(params.iter().map(&mut change).collect(), Box::new(change(result))),
            Ty::Matrix(items) => Ty::Matrix(Box::new(items.each_ref().map(change))),
            Ty::Vector(items) => Ty::Vector(Box::new(items.each_ref().map(change))),
            Ty::Events(items) => Ty::Events(Box::new(items.each_ref().map(change))),
            Ty::Archive(items) => Ty::Archive(Box::new(items.each_ref().map(change))),
            Ty::Bool | Ty::Int | Ty::Float | Ty::F32 | Ty::Str | Ty::Ip | Ty::Param(_) | Ty::Unknown(_) => self.clone(),
        }
    }

    /// Replaces each parameter by its argument, and `S.Value` by the value type where `S` becomes known.
    pub fn substitute(&self, arguments: &[Ty], program: &Program) -> Ty {
        match self {
            Ty::Param(position) => arguments[*position as usize].clone(),
            Ty::ValueOf(semiring) => semiring.substitute(arguments, program).value_type(program),
            _ => self.map_children(|child| child.substitute(arguments, program)),
        }
    }

    /// The type of this semiring's values.
    pub fn value_type(&self, program: &Program) -> Ty {
        match self {
            Ty::Semiring(id, arguments) => program.semirings[id.0].value.substitute(arguments, program),
            _ => Ty::ValueOf(Box::new(self.clone())),
        }
    }

    /// The fields of a tuple, complex, range or struct type, in order.
    pub fn fields(&self, program: &Program) -> Option<Vec<Ty>> {
        match self {
            Ty::Tuple(items) => Some(items.clone()),
            Ty::Complex(part) => Some(vec![(**part).clone(); 2]),
            Ty::Range(end) => Some(vec![(**end).clone(), (**end).clone(), Ty::Bool]),
            Ty::Struct(id, arguments) => {
                Some(program.structs[id.0].fields.iter().map(|(_, ty)| ty.substitute(arguments, program)).collect())
            }
            _ => None,
        }
    }

    /// The types of what a value of this type holds: its fields, or else the types directly inside it.
    pub fn parts(&self, program: &Program) -> Vec<Ty> {
        self.fields(program).unwrap_or_else(|| self.children().into_iter().cloned().collect())
    }

    /// The semiring of an array, of events or of an archive.
    pub fn semiring(&self) -> Option<&Ty> {
        matches!(self, Ty::Matrix(_) | Ty::Vector(_) | Ty::Events(_) | Ty::Archive(_)).then(|| self.children()[0])
    }

    /// The semiring of a matrix or a vector, and then its keys.
    pub fn array_parts(&self) -> Option<&[Ty]> {
        match self {
            Ty::Matrix(parts) => Some(&parts[..]),
            Ty::Vector(parts) => Some(&parts[..]),
            _ => None,
        }
    }

    /// How many types it is written with, itself included.
    pub fn size(&self) -> usize {
        1 + self.children().into_iter().map(Ty::size).sum::<usize>()
    }

    /// The type as a user would write it. `generics` names the parameters.
    pub fn show(&self, program: &Program, generics: &[super::tree::Generic]) -> String {
        let mut shown: Vec<String> = self.children().iter().map(|child| child.show(program, generics)).collect();
        if matches!(self, Ty::Events(parts) | Ty::Archive(parts) if parts[1] == parts[2]) {
            shown.pop();
        }
        let name = match self {
            Ty::Bool => "bool",
            Ty::Int => "int",
            Ty::Float => "float",
            Ty::F32 => "f32",
            Ty::Str => "str",
            Ty::Ip => "ip",
            Ty::List(_) => "list",
            Ty::Set(_) => "set",
            Ty::Option(_) => "option",
            Ty::Complex(_) => "complex",
            Ty::Range(_) => "range",
            Ty::Events(_) => "Events",
            Ty::Archive(_) => "Archive",
            Ty::Stream(_) => "Stream",
            Ty::Unknown(_) => "_",
            Ty::Struct(id, _) => &program.structs[id.0].name,
            Ty::Semiring(id, _) => &program.semirings[id.0].name,
            Ty::Param(position) => generics.get(*position as usize).map_or("_", |generic| &generic.name),
            Ty::ValueOf(_) => return format!("{}.Value", shown[0]),
            Ty::Tuple(items) => return format!("({}{})", shown.join(", "), if items.len() == 1 { "," } else { "" }),
            Ty::Fn(params, _) => return format!("fn({}) -> {}", shown[..params.len()].join(", "), shown[params.len()]),
            // Keys are left out where they are the defaults: `int`, and for columns the same as for rows.
            Ty::Vector(parts) => {
                let [_, key] = &**parts;
                let written = if *key == Ty::Int { 1 } else { 2 };
                return format!("Vector[{}]", shown[..written].join(", "));
            }
            Ty::Matrix(parts) => {
                let [_, rows, cols] = &**parts;
                let written = if rows != cols {
                    3
                } else if *rows != Ty::Int {
                    2
                } else {
                    1
                };
                return format!("Matrix[{}]", shown[..written].join(", "));
            }
        };
        if shown.is_empty() { name.to_owned() } else { format!("{name}[{}]", shown.join(", ")) }
    }
}
