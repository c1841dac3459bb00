//! A GBL value as plain Rust.

use super::Array;
use super::export::Origin;
use gbc_runtime::value::{Kind, Owned};
use std::fmt;
use std::net::IpAddr;
use std::sync::Arc;

/// Given to a session, an `Int` or a `Float` takes the type that the input needs, as a literal would, provided that
/// it fits exactly. So does a value that stands where an option is needed.
#[derive(Clone, Debug, PartialEq)]
pub enum Data {
    Bool(bool),
    Int(i64),
    Float(f64),
    F32(f32),
    Str(String),
    Ip(IpAddr),
    Tuple(Vec<Data>),
    /// A session that has no struct with this name and these fields takes it as a tuple.
    Struct(Arc<StructName>, Vec<Data>),
    List(Vec<Data>),
    Set(Vec<Data>),
    Option(Option<Box<Data>>),
    /// The real part, and the imaginary part.
    Complex(Box<[Data; 2]>),
    Range {
        ends: Box<[Data; 2]>,
        includes_end: bool,
    },
    Array(Array),
    Opaque(Opaque),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct StructName {
    pub name: String,
    pub fields: Vec<String>,
}

/// A function, a stream, events or an archive. Only the session that gave it can use it.
#[derive(Clone)]
pub struct Opaque(pub(super) Arc<Held>);

/// A value that stays as the runtime has it.
pub(super) struct Held {
    /// It may point into the code that `origin` keeps, so it is declared first, to be dropped first.
    pub value: Owned,
    pub origin: Arc<Origin>,
}

impl Opaque {
    /// Whether [`Session::read`](super::Session::read) takes it.
    pub fn is_stream(&self) -> bool {
        matches!(self.0.value.view().ty().kind(), Kind::Stream(_))
    }
}

impl PartialEq for Opaque {
    fn eq(&self, other: &Opaque) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

/// Its type, in angle brackets.
impl fmt::Debug for Opaque {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.value.fmt(f)
    }
}

macro_rules! data_from {
    ($($rust:ty => $variant:ident),*) => {$(
        impl From<$rust> for Data {
            fn from(value: $rust) -> Data {
                Data::$variant(value.into())
            }
        }
    )*};
}

data_from!(bool => Bool, i32 => Int, i64 => Int, f64 => Float, f32 => F32, &str => Str, String => Str, IpAddr => Ip);
data_from!(Vec<Data> => List, Array => Array, Opaque => Opaque);

impl Data {
    /// The values directly inside it.
    pub(super) fn parts(&self) -> &[Data] {
        match self {
            Data::Tuple(items) | Data::Struct(_, items) | Data::List(items) | Data::Set(items) => items,
            Data::Option(Some(item)) => std::slice::from_ref(item),
            Data::Complex(parts) | Data::Range { ends: parts, .. } => &parts[..],
            _ => &[],
        }
    }

    pub(super) fn parts_mut(&mut self) -> &mut [Data] {
        match self {
            Data::Tuple(items) | Data::Struct(_, items) | Data::List(items) | Data::Set(items) => items,
            Data::Option(Some(item)) => std::slice::from_mut(item),
            Data::Complex(parts) | Data::Range { ends: parts, .. } => &mut parts[..],
            _ => &mut [],
        }
    }

    /// A few words for it in an error.
    pub(super) fn brief(&self) -> String {
        const LONGEST_TEXT: usize = 60;
        match self {
            Data::Bool(value) => value.to_string(),
            Data::Int(value) => value.to_string(),
            Data::Float(value) => format!("{value:?}"),
            Data::F32(value) => format!("{value:?}"),
            Data::Str(text) if text.len() <= LONGEST_TEXT => format!("{text:?}"),
            Data::Str(text) => format!("{:?}…", &text[..text.floor_char_boundary(LONGEST_TEXT)]),
            Data::Ip(address) => format!("the address {address}"),
            Data::Tuple(items) => format!("a tuple of {}", items.len()),
            Data::Struct(declared, _) => format!("a `{}`", declared.name),
            Data::List(_) => "a list".to_owned(),
            Data::Set(_) => "a set".to_owned(),
            Data::Option(None) => "a missing value".to_owned(),
            Data::Option(Some(_)) => "an option".to_owned(),
            Data::Complex(parts) => format!("complex({}, {})", parts[0].brief(), parts[1].brief()),
            Data::Range { .. } => "a range".to_owned(),
            Data::Array(Array(held)) | Data::Opaque(Opaque(held)) => format!("a `{}`", held.value.view().ty()),
        }
    }
}
