//! Events from records that end in a time, a row, a column and a value. The time, and then the row, may be left out.

use super::{Block, Delivery, Outlet, Records};
use crate::error::{Error, Result};
use crate::formats::Source;
use crate::formats::time;
use crate::storage::{Key, KeyKind};
use crate::stream::batch::{Batch, EventList, Schema};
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

/// The fields of a tuple that has a time, which comes first.
const FIELDS_WITH_A_TIME: usize = 4;

/// Drops the first tuple whose time is too far away, and those after it.
fn until_a_bad_time(tuples: Values) -> (Values, Result<()>) {
    let has_times = tuples.ty().fields().len() == FIELDS_WITH_A_TIME;
    let is_bad = |tuple: Value<'_>| !time::fits_nanoseconds(tuple.field(0).float());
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
        match tuples.column().as_plain::<[u64; 8]>() {
            Some(timed) => self.batch_of_words(timed, |tuple| tuple[0]),
            None => self.batch_of_words(tuples.column().as_plain::<[u64; 7]>()?, |_| 0.0f64.to_bits()),
        }
    }

    /// One pass takes all that is wanted of the usual tuples, which have IPv4 addresses and one value.
    fn batch_of_words<const N: usize>(&self, tuples: &[[u64; N]], time: impl Fn(&[u64; N]) -> u64) -> Option<Batch> {
        let entry = |tuple: &[u64; N]| {
            let &[a, b, c, d, e, f, value] = tuple.last_chunk().expect("two addresses and a value");
            ([[a, b, c], [d, e, f]].map(Ip::from_words), value)
        };
        let (_, first) = entry(tuples.first()?);
        let mut batch = Batch::new(self.schema, None);
        batch.times.resize(tuples.len(), 0);
        let mut differences = 0;
        let mut widths = 0;
        for ((tuple, place), pair) in
            tuples.iter().zip(&mut batch.times).zip(batch.events.push_packed_places(tuples.len()))
        {
            let ([row, col], value) = entry(tuple);
            let [[row_is_v6, _, row], [col_is_v6, _, col]] = [row.words(), col.words()];
            *place = time(tuple) as i64;
            widths |= row_is_v6 | col_is_v6;
            differences |= value ^ first;
            *pair = row << 32 | col;
        }
        if widths != 0 {
            batch.events = EventList::new(self.schema, None);
            tuples.iter().map(entry).for_each(|([row, col], _)| batch.events.push_keys(Key::Ip(row), Key::Ip(col)));
        }
        if differences == 0 {
            batch.events.uniform = Some(Column::of_plain(self.schema.semiring.value, &[first]).get(0).to_owned());
        } else {
            batch.events.values.extend_plain(tuples.iter().map(|tuple| entry(tuple).1));
        }
        time::all_to_nanoseconds(&mut batch.times).then_some(batch)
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
