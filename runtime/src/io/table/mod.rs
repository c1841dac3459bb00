//! Tables and edge lists: delimited text, read in blocks by `load` or one row at a time by [`Table`].

mod detect;
mod header;
mod layout;
mod record;
mod rows;

pub(super) use detect::detect;
pub(super) use layout::{ENCODING_GUESS, Layout};
pub use record::Delimiter;
pub(super) use record::Record;
pub use rows::Table;

use super::Choice;
use super::field::{parse_key, parse_value};
use super::number::{Decimal, is_number};
use crate::array::KeyKind;
use crate::value::Type;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Key(KeyKind),
    /// The one role whose column may be absent.
    Value(Type),
    /// Seconds or a date, which the caller parses.
    Time,
}

impl Role {
    /// Whether any text will do.
    fn is_text(self) -> bool {
        self == Role::Key(KeyKind::Str) || self == Role::Value(Type::str())
    }

    /// Whether a field looks like one of this role, and so not like a name or a title.
    fn fits(self, text: &str) -> bool {
        match self {
            _ if self.is_text() => !text.is_empty(),
            Role::Key(kind) => parse_key(kind, text).is_ok(),
            Role::Value(ty) => is_number(text) || parse_value(ty, text, Decimal::Unknown).is_ok(),
            Role::Time => text.starts_with(|c: char| c.is_ascii_digit()) || is_number(text),
        }
    }
}

/// A column to read. By default the nth wanted column is the table's nth.
#[derive(Clone, Debug)]
pub struct Wanted {
    /// The option that chooses it.
    pub option: &'static str,
    pub choice: Choice,
    pub role: Role,
}
