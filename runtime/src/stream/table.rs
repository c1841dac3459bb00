//! Events from the rows of a table.

use super::EventFormat;
use super::batch::{Batch, Schema};
use super::pipeline::Feed;
use crate::context::Context;
use crate::error::{Error, Result};
use crate::formats::time::{Clock, Clocks, Files, Surveyed, TimeFormat};
use crate::formats::{self, Cell, Choice, Decimal, Options, Role, RowSink, Rows, Source, Wanted};
use crate::storage::{Key, KeyKind};
use crate::value::{Owned, Str};
use std::sync::Arc;

/// The positions of the columns in `EventTable::wanted`.
const TIME: usize = 0;
const ROW: usize = 1;
const COL: usize = 2;
const VALUE: usize = 3;

pub struct EventTable {
    paths: Vec<String>,
    wanted: Vec<Wanted>,
    options: Options,
    clocks: Clocks,
    surveyed: Surveyed,
    context: Arc<Context>,
}

/// The columns that a script chose.
pub struct EventColumns {
    pub time: Choice,
    pub row: Choice,
    pub col: Choice,
    pub value: Choice,
    pub time_format: Option<TimeFormat>,
}

impl EventTable {
    pub fn new(
        paths: &[String],
        columns: EventColumns,
        options: Options,
        schema: &Schema,
        context: &Arc<Context>,
    ) -> EventTable {
        let wanted = vec![
            Wanted { option: "time", choice: columns.time, role: Role::Time },
            Wanted { option: "row", choice: columns.row, role: Role::Key(schema.keys[0]) },
            Wanted { option: "col", choice: columns.col, role: Role::Key(schema.keys[1]) },
            Wanted { option: "value", choice: columns.value, role: Role::Value(schema.semiring.value) },
        ];
        let clocks = Clocks::new(TIME, columns.time_format, true);
        EventTable {
            paths: paths.into(),
            wanted,
            options,
            clocks,
            surveyed: Surveyed::default(),
            context: context.clone(),
        }
    }
}

#[cold]
fn out_of_range(time: Cell<'_>) -> Error {
    Error::new(format!("the time {} is outside the years 1678 to 2261", time.text()))
        .hint(r#"a number is read as seconds since 1970, unless `time_format` names a unit such as "milliseconds""#)
}

/// How the fields of a row become an event.
struct RowReader<'a> {
    schema: &'a Schema,
    clock: Clock,
    decimal: Decimal,
    /// The value of every event, if the table has none.
    uniform: Option<Owned>,
}

impl RowSink for RowReader<'_> {
    type Block = Batch;
    type Sealed = Batch;

    fn start(&self) -> Batch {
        Batch::new(self.schema, self.uniform.clone())
    }

    /// Adds all of a row to the batch, or none of it.
    #[inline]
    fn take(&self, batch: &mut Batch, row: &[Cell<'_>]) -> Result<()> {
        let time = self.clock.read(row[TIME])?.try_into().map_err(|_| out_of_range(row[TIME]))?;
        let [row_kind, col_kind] = self.schema.keys;
        if row_kind != KeyKind::Str && col_kind != KeyKind::Str {
            let (from, to) = (row[ROW].key(row_kind)?, row[COL].key(col_kind)?);
            self.add_time_and_value(batch, time, row)?;
            batch.events.push_keys(from, to);
            return Ok(());
        }
        let unless_text = |column: usize, kind| (kind != KeyKind::Str).then(|| row[column].key(kind)).transpose();
        let keys = [(ROW, unless_text(ROW, row_kind)?), (COL, unless_text(COL, col_kind)?)];
        self.add_time_and_value(batch, time, row)?;
        for (side, (column, key)) in batch.events.push_wide().iter_mut().zip(keys) {
            match key {
                Some(key) => side.push(key),
                None => side.push_text(&row[column].text()),
            }
        }
        Ok(())
    }

    fn seal(&self, batch: Batch) -> Batch {
        batch
    }
}

impl RowReader<'_> {
    #[inline]
    fn add_time_and_value(&self, batch: &mut Batch, time: i64, row: &[Cell<'_>]) -> Result<()> {
        let value = row[VALUE];
        let semiring = &self.schema.semiring;
        let values = &mut batch.events.values;
        if self.uniform.is_none() && semiring.members.check.is_none() {
            value.push_value(values, self.decimal).map_err(formats::with_hint_for_values)?;
        } else if self.uniform.is_none() {
            let value = value.value(semiring.value, self.decimal).map_err(formats::with_hint_for_values)?;
            semiring.check(value.view().repeated(1)).map_err(|(_, error)| self.about_event(error, row))?;
            values.push(value.view());
        }
        batch.times.push(time);
        Ok(())
    }

    /// Names in the error the keys of a row, which have been read without one.
    #[cold]
    fn about_event(&self, error: Error, row: &[Cell<'_>]) -> Error {
        let texts = [ROW, COL].map(|column| Str::from(&*row[column].text()));
        let key = |side: usize| match self.schema.keys[side] {
            KeyKind::Str => Key::Str(&texts[side]),
            kind => row[ROW + side].key(kind).unwrap_or(Key::Str(&texts[side])),
        };
        error.at_entry(key(0), key(1))
    }
}

impl EventFormat for EventTable {
    fn read(&self, input: Source, schema: &Schema, feed: &dyn Feed) -> Result<()> {
        let name = input.name().to_owned();
        let warn = |warning: &str| self.context.warn(warning);
        let mut rows = Rows::open(input, &self.options, &self.wanted, &warn)?;
        let open = |source| Rows::open(source, &self.options, &self.wanted, &|_| {});
        let files = Files { paths: &self.paths, open: &open, surveyed: &self.surveyed };
        let (clock, doubt) = self.clocks.start(&mut rows, &files)?;
        doubt.inspect(|doubt| warn(&format!("{name}: {doubt}")));
        let uniform = (!rows.has_column(VALUE)).then(|| formats::implied_value(&schema.semiring)).transpose()?;
        let reader = RowReader { schema, clock, decimal: rows.decimal(), uniform };
        rows.read_blocks(&reader, &warn, &mut |mut batch| feed.push(&mut batch))
    }
}
