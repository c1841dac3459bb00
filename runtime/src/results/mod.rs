//! The run's result table: the rows of `emit`, on the output or in the file that `--out` names.

mod database;
mod file;
mod text;

pub(crate) use database::sqlite_trouble;

use crate::array::Array;
use crate::context::Context;
use crate::error::{Error, Result};
use crate::native::{Call, Native};
use crate::parallel::lock;
use crate::value::{Owned, Value};
use std::path::Path;
use std::sync::Mutex;
use text::Style;

pub const NATIVES: &[Native] = &[Native::world("emit", emit)];

/// A place for rows, which keeps them apart from any older results until they are all there.
trait Destination: Send {
    fn add(&mut self, names: &[String], row: &[Value<'_>]) -> Result<()>;

    fn flush(&mut self) -> Result<()> {
        Ok(())
    }

    /// Puts the rows in the place of the older results.
    fn publish(self: Box<Self>) -> Result<()>;

    /// Leaves the older results as they are, and says where the rows are if there are any.
    fn set_aside(self: Box<Self>) -> Option<String>;
}

#[derive(Default)]
struct Table {
    /// The columns, which the first row fixes.
    names: Vec<String>,
    destination: Option<Box<dyn Destination>>,
    /// How rows are written if they have no destination.
    style: Option<Style>,
}

#[derive(Default)]
pub struct Results(Mutex<Table>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Csv,
    JsonLines,
    Sqlite,
}

impl Format {
    pub fn of(path: &Path) -> Result<Format> {
        match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
            "csv" => Ok(Format::Csv),
            "jsonl" | "ndjson" => Ok(Format::JsonLines),
            "db" | "sqlite" | "sqlite3" => Ok(Format::Sqlite),
            _ => Err(Error::new(format!("cannot tell the format of {} from its name", path.display()))
                .hint("end it with .csv, .jsonl (JSON Lines) or .db (SQLite)")),
        }
    }
}

impl Results {
    /// Rows that go to a file. One that cannot be written is refused here, before the script does any work.
    pub fn to_file(path: &Path) -> Result<Results> {
        let destination: Box<dyn Destination> = match Format::of(path)? {
            Format::Csv => Box::new(file::TextFile::create(path, Style::Csv)?),
            Format::JsonLines => Box::new(file::TextFile::create(path, Style::JsonLines)?),
            Format::Sqlite => Box::new(database::Database::open(path)?),
        };
        Ok(Results(Mutex::new(Table { destination: Some(destination), ..Table::default() })))
    }

    pub(crate) fn flush(&self) -> Result<()> {
        lock(&self.0).destination.as_mut().map_or(Ok(()), |destination| destination.flush())
    }

    /// Ends the table, so that the next row starts another. A file gets the rows only if they are `complete`.
    pub fn close(&self, complete: bool, context: &Context) -> Result<()> {
        let Table { names, destination: Some(destination), .. } = std::mem::take(&mut *lock(&self.0)) else {
            return Ok(());
        };
        if complete {
            if names.is_empty() {
                context.warn("`--out` got no rows: it takes those of `emit`, and the script emitted none");
            }
            return destination.publish();
        }
        if let Some(place) = destination.set_aside() {
            context.warn(&format!("the results are incomplete, so the rows so far were left in {place}"));
        }
        Ok(())
    }
}

fn emit(call: &mut Call<'_>) -> Result<Owned> {
    let context = call.context();
    call.args().try_for_each(|value| Array::settle_all(value, context))?;
    let given: Vec<_> = call.args().step_by(2).map(|name| name.str().text()).collect();
    let mut table = lock(&context.results.0);
    let is_first = table.names.is_empty();
    if is_first {
        table.names = given.iter().map(|name| name.to_string()).collect();
    }
    let value_of = |name: &String| Some(call.arg(2 * given.iter().position(|other| other == name)? + 1));
    let row = table.names.iter().map(value_of).collect::<Option<Vec<_>>>().filter(|row| row.len() == given.len());
    let row = row.ok_or_else(|| {
        Error::new(format!(
            "this row has the columns {}, but the table has {}",
            given.join(", "),
            table.names.join(", ")
        ))
        .hint("a run has one result table, so give every `emit` the same names; `print` writes anything else")
    })?;
    match &mut *table {
        Table { names, destination: Some(destination), .. } => destination.add(names, &row)?,
        Table { names, style, .. } => {
            let first_style = || if context.output_is_terminal { Style::Aligned(Vec::new()) } else { Style::Csv };
            let lines = style.get_or_insert_with(first_style).lines(names, &row, is_first);
            drop(table);
            context.write(&lines)?;
            context.flush()?;
        }
    }
    Ok(Owned::unit())
}
