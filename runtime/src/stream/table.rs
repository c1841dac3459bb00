//! Events from the rows of a table.

use super::batch::{Batch, Schema};
use super::pipeline::Feed;
use super::{EventFormat, time};
use crate::context::Context;
use crate::error::{Error, Result};
use crate::formats::{self, Choice, Decimal, Fields, Options, Role, Source, Table, Wanted};
use crate::storage::{Key, KeyKind};
use crate::value::Str;
use std::sync::Arc;

/// The positions of the columns in `EventTable::wanted`.
const TIME: usize = 0;
const ROW: usize = 1;
const COL: usize = 2;
const VALUE: usize = 3;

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

#[inline]
fn time_of(text: &str, decimal: Decimal) -> Result<i64> {
    time::plain(text, decimal != Decimal::Comma).map_or_else(|| any_time_of(text, decimal), Ok)
}

fn any_time_of(text: &str, decimal: Decimal) -> Result<i64> {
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

/// How the fields of a row become an event.
struct RowReader<'a> {
    schema: &'a Schema,
    decimal: Decimal,
    has_values: bool,
}

impl RowReader<'_> {
    /// Adds all of a row to the batch, or none of it.
    #[inline]
    fn take(&self, batch: &mut Batch, fields: &Fields<'_>) -> Result<()> {
        let time = time_of(fields[TIME], self.decimal)?;
        match self.schema.key {
            KeyKind::Str => {
                let [row, col] = [fields[ROW], fields[COL]].map(Str::from);
                self.add(batch, time, Key::Str(&row), Key::Str(&col), fields[VALUE])
            }
            kind @ (KeyKind::Int | KeyKind::Ip | KeyKind::Unit) => self.add(
                batch,
                time,
                formats::parse_key(kind, fields[ROW])?,
                formats::parse_key(kind, fields[COL])?,
                fields[VALUE],
            ),
        }
    }

    #[inline]
    fn add(&self, batch: &mut Batch, time: i64, row: Key<'_>, col: Key<'_>, value: &str) -> Result<()> {
        let semiring = &self.schema.semiring;
        let values = &mut batch.events.values;
        if self.has_values && semiring.members.check.is_none() {
            formats::push_value(values, value, self.decimal).map_err(formats::with_hint_for_values)?;
        } else if self.has_values {
            let value =
                formats::parse_value(semiring.value, value, self.decimal).map_err(formats::with_hint_for_values)?;
            semiring.check(value.view().repeated(1)).map_err(|(_, error)| error.at_entry(row, col))?;
            values.push(value.view());
        }
        batch.times.push(time);
        batch.events.push_keys(row, col);
        Ok(())
    }
}

impl EventFormat for EventTable {
    fn read(&self, input: Source, schema: &Schema, feed: &dyn Feed) -> Result<()> {
        let table = Table::open(input, &self.options, &self.wanted, &self.context)?;
        let reader = RowReader { schema, decimal: table.decimal(), has_values: table.has_column(VALUE) };
        let uniform = (!reader.has_values).then(|| formats::implied_value(&schema.semiring)).transpose()?;
        let start = || Batch::new(schema, uniform.clone());
        table.read_blocks(
            &self.context,
            start,
            |batch, fields| reader.take(batch, fields),
            |mut batch| feed.push(&mut batch),
        )
    }
}
