//! One field of a row, as its file holds it.

use super::field::{parse_key, parse_value, push_key, push_value};
use super::number::Decimal;
use super::time;
use crate::error::Result;
use crate::storage::{Key, KeyColumn, KeyKind};
use crate::value::{Kind, Owned, Type, Values};
use std::borrow::Cow;

/// A number is used as it is where the same kind of number is wanted. Any other use goes through its text, and so gets
/// the checks and the messages of a field of text.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Cell<'a> {
    /// The file has no such column, or no value in it.
    #[default]
    Absent,
    Text(&'a str),
    Int(i64),
    Float(f64),
    /// Nanoseconds since 1970.
    Time(i128),
}

impl<'a> Cell<'a> {
    #[inline]
    pub fn text(self) -> Cow<'a, str> {
        if let Cell::Text(text) = self { text.into() } else { self.written().into() }
    }

    fn written(self) -> String {
        match self {
            Cell::Absent => String::new(),
            Cell::Text(text) => text.into(),
            Cell::Int(int) => int.to_string(),
            Cell::Float(float) if float.fract() == 0.0 && float.abs() < 1e19 => format!("{float:.0}"),
            Cell::Float(float) => format!("{float:?}"),
            Cell::Time(nanoseconds) => time::iso_8601_of(nanoseconds).unwrap_or_else(|| format!("{nanoseconds} ns")),
        }
    }

    /// An int or an address.
    #[inline]
    pub fn key(self, kind: KeyKind) -> Result<Key<'static>> {
        match (self, kind) {
            (Cell::Int(int), KeyKind::Int) => Ok(Key::Int(int)),
            _ => parse_key(kind, &self.text()),
        }
    }

    #[inline]
    pub fn push_key(self, keys: &mut KeyColumn) -> Result<()> {
        match (self, keys.kind()) {
            (Cell::Int(int), KeyKind::Int) => keys.push(Key::Int(int)),
            _ => push_key(keys, &self.text())?,
        }
        Ok(())
    }

    pub fn value(self, ty: Type, decimal: Decimal) -> Result<Owned> {
        match self {
            Cell::Text(text) => parse_value(ty, text, decimal),
            Cell::Time(nanoseconds) if ty == Type::float() => Ok(time::seconds(nanoseconds).into()),
            _ => parse_value(ty, &self.written(), Decimal::Point),
        }
    }

    #[inline]
    pub fn push_value(self, values: &mut Values, decimal: Decimal) -> Result<()> {
        match (self, values.ty().kind()) {
            (Cell::Text(text), _) => push_value(values, text, decimal)?,
            (Cell::Int(int), Kind::Int) => values.push_plain(int),
            (Cell::Int(int), Kind::Float) => values.push_plain(int as f64),
            (Cell::Int(int), Kind::Bool) => values.push_plain(u8::from(int != 0)),
            (Cell::Float(float), Kind::Float) if !float.is_nan() => values.push_plain(float),
            (Cell::Float(float), Kind::F32) if (float as f32).is_finite() => values.push_plain(float as f32),
            _ => values.push(self.value(values.ty(), decimal)?.view()),
        }
        Ok(())
    }
}
