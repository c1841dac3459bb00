//! Events from records that end in a time, a row, a column and a value. The time, and then the row, may be left out.

use super::{Delivery, Outlet, Records};
use crate::error::{Error, Result};
use crate::formats::Source;
use crate::formats::time::SECOND;
use crate::storage::{Key, KeyKind};
use crate::stream::batch::{Batch, Schema};
use crate::stream::pipeline::{Feed, Tally};
use crate::stream::{EventFormat, Events};
use crate::value::Values;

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
        let (tuples, outcome) = self.records.through_stages(block);
        let batch = self.batch(tuples);
        Box::new(move || self.feed.push(&mut batch?).and(outcome))
    }
}

/// A float of today's seconds is too coarse for nanoseconds, so a time is rounded to the nearest microsecond. One
/// that was written as `.3` then falls in the window that starts at `.3`.
fn nanoseconds(times: &[f64]) -> Result<Vec<i64>> {
    const FURTHEST: f64 = (i64::MAX / SECOND) as f64;
    if let Some(time) = times.iter().find(|time| !(..FURTHEST).contains(&time.abs())) {
        return Err(Error::new(format!("the time {time:?} is outside the years 1678 to 2261"))
            .hint("a time is seconds since 1970"));
    }
    let rounded = |&time: &f64| {
        let whole = time as i64;
        whole * SECOND + ((time - whole as f64) * 1e6 + 0.5f64.copysign(time)) as i64 * 1000
    };
    Ok(times.iter().map(rounded).collect())
}

impl ToEvents<'_> {
    fn batch(&self, tuples: Values) -> Result<Batch> {
        let count = tuples.len();
        let mut fields = tuples.unzipped();
        let [values, cols] = [(); 2].map(|()| fields.pop().expect("a column and a value"));
        let rows = fields.pop().unwrap_or_else(|| Values::collect(self.schema.keys[0].ty(), vec![0i64.into(); count]));
        let is_uniform = count > 0
            && values.ty().is_plain()
            && values.column().as_bytes().is_some_and(|bytes| {
                let size = values.ty().size();
                bytes[size..] == bytes[..bytes.len() - size]
            });
        let mut batch = Batch::new(self.schema, is_uniform.then(|| values.get(0).to_owned()));
        batch.times = match fields.pop() {
            Some(times) => nanoseconds(times.column().as_plain().unwrap_or_default())?,
            None => vec![0; count],
        };
        if !is_uniform {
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
        Ok(batch)
    }
}
