//! Events from records that end in a time, a row, a column and a value. The time, and then the row, may be left out.

use super::{Block, Delivery, Outlet, Records};
use crate::error::{Error, Result};
use crate::formats::Source;
use crate::formats::time::{self, SECOND};
use crate::storage::{Key, KeyKind};
use crate::stream::batch::{Batch, Schema};
use crate::stream::pipeline::{Feed, Tally};
use crate::stream::{EventFormat, Events};
use crate::value::{Column, Ip, Value, Values};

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

    fn prepare(&self, block: Block<'_>) -> Delivery<'_> {
        let (tuples, outcome) = self.records.through_stages(block);
        let (mut batch, outcome) = match self.batch_of_addresses(&tuples) {
            Some(batch) => (batch, outcome),
            None => {
                let (tuples, times_fit) = until_a_bad_time(tuples);
                (self.batch(tuples), times_fit.and(outcome))
            }
        };
        Box::new(move || self.feed.push(&mut batch).and(outcome))
    }
}

/// Whether an int can hold the time as nanoseconds.
fn time_fits(seconds: f64) -> bool {
    seconds.abs() < (i64::MAX / SECOND) as f64
}

/// The fields of a tuple that has a time, which comes first.
const FIELDS_WITH_A_TIME: usize = 4;

/// Drops the first tuple whose time is too far away, and those after it.
fn until_a_bad_time(tuples: Values) -> (Values, Result<()>) {
    let has_times = tuples.ty().fields().len() == FIELDS_WITH_A_TIME;
    let is_bad = |tuple: Value<'_>| !time_fits(tuple.field(0).float());
    let Some(good) = has_times.then(|| tuples.column().iter().position(is_bad)).flatten() else {
        return (tuples, Ok(()));
    };
    let time = tuples.get(good).field(0).float();
    let error = Error::new(format!("the time {time:?} is outside the years 1678 to 2261"));
    (tuples.column().slice(0..good).to_values(), Err(error.hint("a time is seconds since 1970")))
}

impl ToEvents<'_> {
    /// Events between addresses whose values are one word each, read from the tuples where they lie. `None` for any
    /// others, and if a time is too far away.
    fn batch_of_addresses(&self, tuples: &Values) -> Option<Batch> {
        let ty = self.schema.semiring.value;
        if self.schema.keys != [KeyKind::Ip; 2] || ty.size() != size_of::<u64>() {
            return None;
        }
        let (times, words) = match tuples.column().as_plain::<[u64; 8]>() {
            Some(timed) => (Some(timed.iter().map(|tuple| f64::from_bits(tuple[0]))), timed.as_flattened()),
            None => (None, tuples.column().as_plain::<[u64; 7]>()?.as_flattened()),
        };
        let width = words.len().checked_div(tuples.len())?;
        let entries =
            words.chunks_exact(width).map(|tuple| *tuple.last_chunk::<7>().expect("two addresses and a value"));
        let first = words[width - 1];
        let is_uniform = entries.clone().fold(true, |all, [.., value]| all & (value == first));
        let mut batch = Batch::new(self.schema, is_uniform.then(|| Column::of_plain(ty, &[first]).get(0).to_owned()));
        if !is_uniform {
            batch.events.values.extend_plain(entries.clone().map(|[.., value]| value));
        }
        let mut all_fit = true;
        batch.times = times.map_or_else(
            || vec![0; tuples.len()],
            |times| {
                times.inspect(|time| all_fit &= time_fits(*time)).map(|time| time::nanoseconds(time) as i64).collect()
            },
        );
        batch.events.push_addresses(entries.map(|[a, b, c, d, e, f, _]| [[a, b, c], [d, e, f]].map(Ip::from_words)));
        all_fit.then_some(batch)
    }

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
        for (row, col) in rows.column().iter().zip(cols.column().iter()) {
            batch.events.push_keys(Key::of(row), Key::of(col));
        }
        batch
    }
}
