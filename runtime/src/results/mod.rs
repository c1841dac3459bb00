//! The run's result table: the rows of `emit`, on the output or in the file that `--out` names.

mod database;
mod file;
mod kept;
mod owner;
mod parquet;
mod text;

pub(crate) use database::sqlite_trouble;

pub use crate::context::Results;

use crate::context::{Context, Destination};
use crate::error::{Error, Result};
use crate::parallel::lock;
use crate::value::Value;
use std::borrow::Cow;
use std::path::Path;
use text::Style;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Csv,
    JsonLines,
    Sqlite,
    Parquet,
}

impl Format {
    pub fn of(path: &Path) -> Result<Format> {
        match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
            "csv" => Ok(Format::Csv),
            "jsonl" | "ndjson" => Ok(Format::JsonLines),
            "parquet" => Ok(Format::Parquet),
            "db" | "sqlite" | "sqlite3" => Ok(Format::Sqlite),
            _ => Err(Error::new(format!("cannot tell the format of {} from its name", path.display()))
                .hint("end it with .csv, .jsonl (JSON Lines), .parquet or .db (SQLite)")),
        }
    }
}

impl Results {
    /// Rows that go to a file. One that cannot be written is refused here, before the script does any work.
    pub fn to_file(path: &Path) -> Result<Results> {
        let destination: Box<dyn Destination> = match Format::of(path)? {
            Format::Csv => Box::new(file::TextFile::create(path, Style::Csv)?),
            Format::JsonLines => Box::new(file::TextFile::create(path, Style::JsonLines)?),
            Format::Parquet => Box::new(parquet::ParquetFile::create(path)?),
            Format::Sqlite => Box::new(database::Database::open(path)?),
        };
        Ok(Results::to(destination))
    }
}

/// Adds a row to the table, from the name and the value of each of its columns. Arrays in it must be whole.
pub(crate) fn add_row(columns: &[(Cow<'_, str>, Value<'_>)], context: &Context) -> Result<()> {
    let mut guard = lock(&context.results.0);
    let table = &mut *guard;
    let is_first = table.names.is_empty();
    if is_first {
        table.names = columns.iter().map(|(name, _)| name.to_string()).collect();
    }
    let row = in_order(columns, &table.names)?;
    if let Some(destination) = &mut table.destination {
        return destination.add(&table.names, &row, context);
    }
    let lines = if context.output_is_terminal {
        text::aligned(&table.names, &row, &mut table.widths).into_bytes()
    } else {
        Style::Csv.lines(&table.names, &row, is_first, context.guards_formulas)
    };
    // Flushing takes the same lock.
    drop(guard);
    context.write(&lines)?;
    context.flush()
}

/// The values of a row, in the order of the table's columns.
fn in_order<'a>(columns: &[(Cow<'_, str>, Value<'a>)], names: &[String]) -> Result<Vec<Value<'a>>> {
    let value_of = |name: &String| columns.iter().find(|(other, _)| other == name).map(|(_, value)| *value);
    let row: Option<Vec<_>> = names.iter().map(value_of).collect();
    row.filter(|row| row.len() == columns.len()).ok_or_else(|| {
        let given: Vec<&str> = columns.iter().map(|(name, _)| &**name).collect();
        Error::new(format!("this row has the columns {}, but the table has {}", given.join(", "), names.join(", ")))
            .hint("a run has one result table, so give every `emit` the same names; `print` writes anything else")
    })
}
