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
use crate::value::{Kind, Type};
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
    /// A field of a record. If it is an option, or nothing reads it, a row may lack it.
    Field {
        ty: Type,
        is_read: bool,
    },
}

impl Role {
    /// Whether any text will do.
    pub(super) fn is_text(self) -> bool {
        match self.of_present() {
            Role::Key(kind) => kind == KeyKind::Str,
            Role::Value(ty) => matches!(ty.kind(), Kind::Str),
            Role::Time | Role::Field { .. } => false,
        }
    }

    pub(crate) fn is_optional(self) -> bool {
        matches!(self, Role::Field { ty, is_read } if !is_read || matches!(ty.kind(), Kind::Option(_)))
    }

    /// How a field of a record is read where it is not missing.
    pub(crate) fn of_present(self) -> Role {
        let Role::Field { ty, .. } = self else { return self };
        let ty = if let Kind::Option(payload) = ty.kind() { *payload } else { ty };
        if matches!(ty.kind(), Kind::Ip) { Role::Key(KeyKind::Ip) } else { Role::Value(ty) }
    }

    /// Whether this is a `float` of a record, and the text is a date.
    fn takes_as_date(self, text: &str) -> bool {
        self.of_present() == Role::Value(Type::float()) && super::time::is_date(text)
    }

    /// Whether a field looks like one of this role, and so not like a name or a title.
    fn fits(self, text: &str) -> bool {
        match self {
            _ if self.is_text() => !text.is_empty(),
            Role::Key(kind) => parse_key(kind, text).is_ok(),
            Role::Value(ty) => is_number(text) || parse_value(ty, text, Decimal::Unknown).is_ok(),
            Role::Time => text.starts_with(|c: char| c.is_ascii_digit()) || is_number(text),
            Role::Field { .. } => self.of_present().fits(text) || self.takes_as_date(text),
        }
    }

    /// Whether the cell is of its type. Any time passes, since the caller reads those.
    pub(super) fn accepts(self, cell: Cell<'_>, decimal: Decimal) -> bool {
        match self {
            _ if self.is_text() => true,
            Role::Key(kind) => cell.key(kind).is_ok(),
            Role::Value(ty) => cell.value(ty, decimal).is_ok(),
            Role::Time => true,
            Role::Field { .. } => {
                cell == Cell::Absent || self.of_present().accepts(cell, decimal) || self.takes_as_date(&cell.text())
            }
        }
    }

    /// The error for a row whose field in this column is missing, and says `text`.
    pub(super) fn missing(self, column: &str, text: &str) -> Error {
        let what = match self {
            Role::Value(_) if text.eq_ignore_ascii_case("nan") => return nan_error(),
            Role::Key(_) => "key",
            Role::Value(_) => "value",
            Role::Time => "time",
            Role::Field { .. } => "field",
        };
        let found = if text.is_empty() { String::new() } else { format!(": it says {text:?}") };
        let or_option = if matches!(self, Role::Field { .. }) { ", and an `option` reads it as `none`" } else { "" };
        Error::new(format!("the {what} in column {column} is missing{found}"))
            .hint(format!(r#"`missing = "skip"` leaves such rows out{or_option}"#))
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
