//! Tables and edge lists: delimited text, read in blocks by `load` or one row at a time by [`Table`].

mod block;
mod detect;
mod edges;
mod header;
mod layout;
mod record;
mod rows;
mod write;

pub(crate) use block::Fields;
pub(super) use layout::ENCODING_GUESS;
pub(crate) use layout::with_hint_for_values;
pub use record::Delimiter;
pub(super) use record::Record;
pub use rows::Table;
pub(super) use write::write_rows;

use super::field::{parse_key, parse_value};
use super::format::{About, Format, Loaded, Match};
use super::input::Input;
use super::number::{Decimal, is_number};
use super::output::{Output, Sink};
use super::{Choice, Request};
use crate::error::Result;
use crate::storage::KeyKind;
use crate::value::Type;
use detect::detect;
use layout::Layout;

pub struct Delimited;

impl Format for Delimited {
    fn about(&self) -> About {
        About { name: "tables", extensions: &["tsv", "csv"], is_text: true, declares_shape: false }
    }

    /// Nothing marks a table, so any text may be one.
    fn recognise(&self, _: &mut Input) -> Result<Match> {
        Ok(Match::Maybe)
    }

    fn read(&self, input: Input, request: &Request, loaded: &mut Loaded) -> Result<()> {
        let matrix = edges::read(input.into_text()?, request, &mut loaded.warnings)?;
        loaded.add_part(matrix);
        Ok(())
    }

    fn write(&self, output: &Output<'_>, sink: Sink<'_>) -> Result<()> {
        let delimiter = if output.extension == "csv" { b',' } else { b'\t' };
        write::write_file(output.matrix()?, delimiter, sink)
    }
}

/// What a column holds.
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
