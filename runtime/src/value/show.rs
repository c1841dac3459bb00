//! Values as text. `Display` is what `print` writes; `Debug` is how a value is written in GBL, strings quoted.

use super::{Kind, RecordStyle, Value};
use std::fmt::{self, Debug, Display, Formatter};

impl Display for Value<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.ty().kind() {
            Kind::Str => f.write_str(&self.str().text()),
            Kind::Matrix { .. } | Kind::Vector { .. } => self.handle().opaque_array().write_entries(f, self.ty()),
            _ => Debug::fmt(self, f),
        }
    }
}

fn write_all<'a>(
    f: &mut Formatter<'_>,
    open: &str,
    items: impl Iterator<Item = Value<'a>>,
    close: &str,
) -> fmt::Result {
    f.write_str(open)?;
    for (position, item) in items.enumerate() {
        write!(f, "{}{item:?}", if position > 0 { ", " } else { "" })?;
    }
    f.write_str(close)
}

impl Debug for Value<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.ty().kind() {
            Kind::Bool => write!(f, "{}", self.bool()),
            Kind::Int => write!(f, "{}", self.int()),
            Kind::Float => write!(f, "{:?}", self.float()),
            Kind::F32 => write!(f, "{:?}", self.f32()),
            Kind::Str => write!(f, "{:?}", self.str()),
            Kind::Ip => write!(f, "{}", self.ip()),
            Kind::List(_) => write_all(f, "[", self.items().iter(), "]"),
            Kind::Set(_) => write_all(f, "{", self.items().iter(), "}"),
            Kind::Option(_) => match self.payload() {
                Some(payload) => write!(f, "some({payload:?})"),
                None => f.write_str("none"),
            },
            Kind::Record(RecordStyle::Tuple, fields) => {
                write_all(f, "(", self.fields(), if fields.len() == 1 { ",)" } else { ")" })
            }
            Kind::Record(RecordStyle::Complex, _) => write_all(f, "complex(", self.fields(), ")"),
            Kind::Record(RecordStyle::Range, _) => {
                write!(f, "{:?}{}{:?}", self.field(0), if self.field(2).bool() { "..=" } else { ".." }, self.field(1))
            }
            Kind::Record(RecordStyle::Struct { name, fields }, _) => {
                write!(f, "{name}(")?;
                for (position, (field, value)) in fields.iter().zip(self.fields()).enumerate() {
                    write!(f, "{}{field} = {value:?}", if position > 0 { ", " } else { "" })?;
                }
                f.write_str(")")
            }
            Kind::Matrix { .. } | Kind::Vector { .. } => self.handle().opaque_array().write_summary(f, self.ty()),
            Kind::Source { .. } | Kind::Stream(_) | Kind::Cell(_) | Kind::Fn(..) => write!(f, "<{}>", self.ty()),
        }
    }
}
