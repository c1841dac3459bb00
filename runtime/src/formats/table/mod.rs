//! Tables and edge lists as text, read in blocks by `load` or in order by [`Table`]. Most are delimited, but Zeek's logs,
//! JSON Lines and NetworkX's edge lists are tables too.

mod block;
mod columns;
mod detect;
mod edges;
mod header;
mod json;
mod layout;
mod networkx;
mod record;
mod rows;
mod shape;
mod write;
mod zeek;

pub(super) use columns::{choose_by_header, is_column_name};
pub(super) use edges::wanted_columns;
pub(crate) use layout::with_hint_for_values;
pub use record::Delimiter;
pub(super) use record::{Record, Splitting};
pub use rows::Table;
pub(super) use write::write_rows;

use super::field::{nan_error, parse_key, parse_value};
use super::format::{About, Format, Loaded, Match};
use super::input::Input;
use super::number::{Decimal, is_number};
use super::output::{Output, Sink};
use super::{Cell, Choice, Request, csv};
use crate::error::{Error, Result};
use crate::storage::KeyKind;
use crate::value::Type;
use detect::detect;
use layout::{Layout, Syntax};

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
        write::write_file(output.matrix()?, csv::Style { delimiter, guards: output.options.guards }, sink)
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
    pub(super) fn is_text(self) -> bool {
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

    /// Whether the cell is of its type. Any time passes, since the caller reads those.
    pub(super) fn accepts(self, cell: Cell<'_>, decimal: Decimal) -> bool {
        match self {
            _ if self.is_text() => true,
            Role::Key(kind) => cell.key(kind).is_ok(),
            Role::Value(ty) => cell.value(ty, decimal).is_ok(),
            Role::Time => true,
        }
    }

    /// The error for a row whose field in this column is missing, and says `text`.
    pub(super) fn missing(self, column: &str, text: &str) -> Error {
        let what = match self {
            Role::Value(_) if text.eq_ignore_ascii_case("nan") => return nan_error(),
            Role::Key(_) => "key",
            Role::Value(_) => "value",
            Role::Time => "time",
        };
        let found = if text.is_empty() { String::new() } else { format!(": it says {text:?}") };
        Error::new(format!("the {what} in column {column} is missing{found}"))
            .hint(r#"`missing = "skip"` leaves such rows out"#)
    }
}

/// A column to read. `columns.rs` says which it is by default.
#[derive(Clone, Debug)]
pub struct Wanted {
    /// The option that chooses it.
    pub option: &'static str,
    pub choice: Choice,
    pub role: Role,
}
