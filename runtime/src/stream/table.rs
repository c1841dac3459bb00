//! Events from the rows of a table.

use super::batch::{Batch, Schema};
use super::pipeline::Feed;
use super::{EventFormat, time};
use crate::context::Context;
use crate::error::{Error, Result};
use crate::formats::{self, Choice, Decimal, Options, Role, Source, Table, Wanted};
use crate::storage::Key;
use std::sync::Arc;

/// The positions of the columns in `EventTable::wanted`.
const TIME: usize = 0;
const ROW: usize = 1;
const COL: usize = 2;
const VALUE: usize = 3;

/// The rows of a file that are handed on together, to share the cost of that. Those of a pipe go one by one.
const BATCH_ROWS: usize = 4096;

pub struct EventTable {
    wanted: Vec<Wanted>,
    options: Options,
    context: Arc<Context>,
}

/// The columns that a script chose.
pub struct EventColumns {
    pub time: Choice,
    pub row: Choice,
    pub col: Choice,
    pub value: Choice,
}

impl EventTable {
    pub fn new(columns: EventColumns, options: Options, schema: &Schema, context: &Arc<Context>) -> EventTable {
        let wanted = vec![
            Wanted { option: "time", choice: columns.time, role: Role::Time },
            Wanted { option: "row", choice: columns.row, role: Role::Key(schema.key) },
            Wanted { option: "col", choice: columns.col, role: Role::Key(schema.key) },
            Wanted { option: "value", choice: columns.value, role: Role::Value(schema.semiring.value) },
        ];
        EventTable { wanted, options, context: context.clone() }
    }
}

fn time_of(table: &Table) -> Result<i64> {
    let text = table.text(TIME);
    let decimal = table.decimal();
    let as_local_number = || time::parse(&decimal.float::<f64>(text).ok()?.to_string());
    let time = match decimal {
        Decimal::Comma => as_local_number().or_else(|| time::parse(text)),
        Decimal::Point | Decimal::Unknown => time::parse(text).or_else(as_local_number),
    };
    let time = time.ok_or_else(|| {
        Error::new(format!("{text:?} is not a time"))
            .hint("a time is seconds since 1970, or ISO 8601 as in 2024-03-01T10:00:05Z; `time` picks the column")
    })?;
    time.try_into().map_err(|_| {
        Error::new(format!("the time {text} is outside the years 1678 to 2261"))
            .hint("a number is read as seconds since 1970, so milliseconds must be divided by 1000")
    })
}

/// Adds all of the table's row to the batch, or none of it.
fn take_row(table: &Table, schema: &Schema, batch: &mut Batch) -> Result<()> {
    let time = time_of(table).map_err(|error| table.locate(error))?;
    let keys = [table.key(ROW)?, table.key(COL)?];
    let [row, col] = keys.each_ref().map(|key| Key::of(key.view()));
    if let Some(value) = table.value(VALUE)? {
        schema.semiring.check(value.view().repeated(1)).map_err(|(_, error)| table.locate(error.at_entry(row, col)))?;
        batch.events.values.push(value.view());
    }
    batch.times.push(time);
    batch.events.push_keys(row, col);
    Ok(())
}

impl EventFormat for EventTable {
    fn read(&self, input: Source, schema: &Schema, feed: &dyn Feed) -> Result<()> {
        let rows_at_once = if input.is_pipe() { 1 } else { BATCH_ROWS };
        let mut table = Table::open(input, &self.options, &self.wanted, &self.context)?;
        let uniform = (!table.has_column(VALUE)).then(|| formats::implied_value(&schema.semiring)).transpose()?;
        let mut batch = Batch::new(schema, uniform);
        let mut read_rows = || {
            while table.advance(&self.context)? {
                take_row(&table, schema, &mut batch)?;
                if batch.times.len() == rows_at_once {
                    feed.push(&mut batch)?;
                }
            }
            Ok(())
        };
        // The rows before a bad one still count.
        let outcome = read_rows();
        feed.push(&mut batch).and(outcome)
    }
}
