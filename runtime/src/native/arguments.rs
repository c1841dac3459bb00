//! The Rust types that a native's parameters may have, and how each is read from a call.

use super::{Call, Parameter, ParameterKind};
use crate::array::Array;
use crate::error::Result;
use crate::loops::Closure;
use crate::value::{Column, Handle, Ip, Kind, Type, Value};
use std::borrow::Cow;

/// The arguments of a call that have not been read yet.
pub struct Arguments<'a> {
    call: &'a Call<'a>,
    next_value: usize,
    next_function: usize,
    /// The first argument, if the native consumes it.
    taken: Option<Handle>,
}

impl<'a> Arguments<'a> {
    #[inline]
    pub fn new(call: &'a mut Call<'_>) -> Arguments<'a> {
        let taken = call.site.callee.consumes_first().then(|| call.take_first());
        Arguments { call, next_value: 0, next_function: 0, taken }
    }

    #[inline]
    pub fn call(&self) -> &'a Call<'a> {
        self.call
    }
}

/// A type that stands for any number of a native's GBL parameters.
pub trait FromArguments<'a>: Sized {
    /// Whether it takes over the call's first argument.
    const CONSUMES: bool = false;

    /// The parameters that a Rust parameter of this name stands for.
    fn declare(name: &'static str) -> Vec<Parameter>;

    fn read(arguments: &mut Arguments<'a>) -> Result<Self>;
}

/// A type that is read from one argument.
pub trait Argument<'a>: Sized {
    /// In GBL. It is empty if each declaration must give it.
    const TYPE: &'static str = "";
    const DEFAULT: Option<&'static str> = None;

    fn accepts(ty: Type) -> bool;

    fn from_value(value: Value<'a>, call: &'a Call<'a>) -> Result<Self>;
}

impl<'a, T: Argument<'a>> FromArguments<'a> for T {
    fn declare(name: &'static str) -> Vec<Parameter> {
        vec![Parameter { name, ty: T::TYPE, default: T::DEFAULT, kind: ParameterKind::Value, accepts: T::accepts }]
    }

    #[inline]
    fn read(arguments: &mut Arguments<'a>) -> Result<T> {
        let value = arguments.call.arg(arguments.next_value);
        arguments.next_value += 1;
        T::from_value(value, arguments.call)
    }
}

/// A `str`.
pub type Text<'a> = Cow<'a, str>;

macro_rules! scalar_arguments {
    ($($rust:ty: $gbl:ident = $read:expr;)*) => {$(
        impl<'a> Argument<'a> for $rust {
            const TYPE: &'static str = stringify!($gbl);

            fn accepts(ty: Type) -> bool {
                ty == Type::$gbl()
            }

            #[inline]
            fn from_value(value: Value<'a>, _: &'a Call<'a>) -> Result<Self> {
                Ok($read(value))
            }
        }
    )*};
}

scalar_arguments! {
    bool: bool = Value::bool;
    i64: int = Value::int;
    f64: float = Value::float;
    Ip: ip = Value::ip;
    Text<'a>: str = |value: Value<'a>| value.str().text();
}

/// An option that a call may leave out.
impl<'a, T: Argument<'a>> Argument<'a> for Option<T> {
    const TYPE: &'static str = T::TYPE;
    const DEFAULT: Option<&'static str> = Some("()");

    fn accepts(ty: Type) -> bool {
        ty == Type::unit() || T::accepts(ty)
    }

    fn from_value(value: Value<'a>, call: &'a Call<'a>) -> Result<Self> {
        value.given().map(|value| T::from_value(value, call)).transpose()
    }
}

impl<'a> Argument<'a> for Value<'a> {
    fn accepts(_: Type) -> bool {
        true
    }

    #[inline]
    fn from_value(value: Value<'a>, _: &'a Call<'a>) -> Result<Self> {
        Ok(value)
    }
}

fn is_collection(ty: Type) -> bool {
    matches!(ty.kind(), Kind::List(_) | Kind::Set(_))
}

/// The items of a list or a set.
impl<'a> Argument<'a> for Column<'a> {
    fn accepts(ty: Type) -> bool {
        is_collection(ty)
    }

    #[inline]
    fn from_value(value: Value<'a>, _: &'a Call<'a>) -> Result<Self> {
        Ok(value.items())
    }
}

/// A matrix or a vector, in whatever form it has.
impl<'a> Argument<'a> for &'a Array {
    fn accepts(ty: Type) -> bool {
        ty.is_array()
    }

    fn from_value(value: Value<'a>, _: &'a Call<'a>) -> Result<Self> {
        Ok(value.object())
    }
}

/// The call itself, for its context, its site and its result's type. Scripts pass nothing for it.
impl<'a> FromArguments<'a> for &'a Call<'a> {
    fn declare(_: &'static str) -> Vec<Parameter> {
        Vec::new()
    }

    #[inline]
    fn read(arguments: &mut Arguments<'a>) -> Result<Self> {
        Ok(arguments.call)
    }
}

fn untyped(name: &'static str, kind: ParameterKind) -> Parameter {
    Parameter { name, ty: "", default: None, kind, accepts: |_| true }
}

impl<'a> FromArguments<'a> for Closure {
    fn declare(name: &'static str) -> Vec<Parameter> {
        vec![untyped(name, ParameterKind::Function)]
    }

    fn read(arguments: &mut Arguments<'a>) -> Result<Self> {
        arguments.next_function += 1;
        arguments.call.closure(arguments.next_function - 1)
    }
}

/// A list or a set that the native takes over, so that it may change it in place. It must be the first argument.
pub struct Consumed(pub Handle);

impl<'a> FromArguments<'a> for Consumed {
    const CONSUMES: bool = true;

    fn declare(name: &'static str) -> Vec<Parameter> {
        vec![Parameter { accepts: is_collection, ..untyped(name, ParameterKind::Value) }]
    }

    fn read(arguments: &mut Arguments<'a>) -> Result<Self> {
        assert_eq!(arguments.next_value, 0, "only the first argument can be consumed");
        arguments.next_value = 1;
        Ok(Consumed(arguments.taken.take().expect("a native that consumes its first argument")))
    }
}

/// All the remaining arguments.
#[derive(Clone, Copy)]
pub struct Rest<'a> {
    call: &'a Call<'a>,
    first: usize,
}

impl<'a> Rest<'a> {
    #[inline]
    pub fn iter(self) -> impl ExactSizeIterator<Item = Value<'a>> {
        (self.first..self.call.arg_count()).map(move |position| self.call.arg(position))
    }
}

impl<'a> FromArguments<'a> for Rest<'a> {
    fn declare(name: &'static str) -> Vec<Parameter> {
        vec![untyped(name, ParameterKind::Rest)]
    }

    #[inline]
    fn read(arguments: &mut Arguments<'a>) -> Result<Self> {
        Ok(Rest { call: arguments.call, first: arguments.next_value })
    }
}

/// All the remaining arguments, each with its name.
pub struct NamedRest<'a>(pub Vec<(Text<'a>, Value<'a>)>);

impl<'a> FromArguments<'a> for NamedRest<'a> {
    fn declare(name: &'static str) -> Vec<Parameter> {
        vec![untyped(name, ParameterKind::NamedRest)]
    }

    fn read(arguments: &mut Arguments<'a>) -> Result<Self> {
        let mut values = Rest::read(arguments)?.iter();
        Ok(NamedRest(std::iter::from_fn(|| Some((values.next()?.str().text(), values.next()?))).collect()))
    }
}
