//! Events from records that end in a time, a row, a column and a value. The time, and then the row, may be left out.

use super::{Delivery, Outlet, Records};
use crate::error::{Error, Result};
use crate::formats::Source;
use crate::formats::time::{self, SECOND};
use crate::storage::{Key, KeyKind};
use crate::stream::batch::{Batch, Schema};
use crate::stream::pipeline::{Feed, Tally};
use crate::stream::{EventFormat, Events};
use crate::value::{Value, Values};

impl Records {
    pub fn into_events(self, schema: Schema) -> Events {
        let site = self.site;
        Events::new(self.paths.to_vec(), self, schema, site)
    }
}

impl EventFormat for Records {
    fn read(&self, input: Source, schema: &Schema, feed: &dyn Feed) -> Result<()> {
        self.format.read(input, &ToEvents { records: self, schema, feed })
    }
}

struct ToEvents<'a> {
    records: &'a Records,
    schema: &'a Schema,
    feed: &'a dyn Feed,
}

impl Outlet for ToEvents<'_> {
    fn records(&self) -> &Records {
        self.records
    }

    fn tally(&self) -> &Tally {
        self.feed.tally()
    }

    fn prepare(&self, block: Values) -> Delivery<'_> {
        let (mut tuples, outcome) = self.records.through_stages(block);
        let outcome = keep_until_a_bad_time(&mut tuples).and(outcome);
        let mut batch = self.batch(tuples);
        Box::new(move || self.feed.push(&mut batch).and(outcome))
    }
}

/// The fields of a tuple that has a time, which comes first.
const FIELDS_WITH_A_TIME: usize = 4;

/// Drops the first tuple whose time no int can hold as nanoseconds, and those after it.
fn keep_until_a_bad_time(tuples: &mut Values) -> Result<()> {
    const FURTHEST: f64 = (i64::MAX / SECOND) as f64;
    if tuples.ty().fields().len() < FIELDS_WITH_A_TIME {
        return Ok(());
    }
    let times = tuples.column().iter().map(|tuple| tuple.field(0).float());
    let Some((good, time)) = times.enumerate().find(|(_, time)| !(..FURTHEST).contains(&time.abs())) else {
        return Ok(());
    };
    *tuples = tuples.column().slice(0..good).to_values();
    Err(Error::new(format!("the time {time:?} is outside the years 1678 to 2261")).hint("a time is seconds since 1970"))
}

impl ToEvents<'_> {
    fn batch(&self, tuples: Values) -> Batch {
        let count = tuples.len();
        let mut fields = tuples.unzipped();
        let [values, cols] = [(); 2].map(|()| fields.pop().expect("a column and a value"));
        let rows = fields.pop().unwrap_or_else(|| Values::collect(self.schema.keys[0].ty(), vec![0i64.into(); count]));
        let mut batch = Batch::new(self.schema, values.column().sole_value().map(Value::to_owned));
        batch.times = match fields.pop() {
            Some(times) => {
                let seconds = times.column().as_plain::<f64>().unwrap_or_default();
                seconds.iter().map(|time| time::nanoseconds(*time) as i64).collect()
            }
            None => vec![0; count],
        };
        if batch.events.uniform.is_none() {
            batch.events.values = values;
        }
        let (rows, cols) = (rows.column(), cols.column());
        let events = &mut batch.events;
        match (rows.as_plain::<[u64; 3]>(), cols.as_plain::<[u64; 3]>()) {
            (Some(rows), Some(cols)) if self.schema.keys == [KeyKind::Ip; 2] => {
                events.push_addresses(rows, cols);
            }
            _ => rows.iter().zip(cols.iter()).for_each(|(row, col)| events.push_keys(Key::of(row), Key::of(col))),
        }
        batch
    }
}
