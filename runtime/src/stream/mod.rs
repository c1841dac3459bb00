//! Streams of events, and their windows. A stream value only describes its input; each loop over it reads anew.

mod archive;
mod batch;
mod capture;
mod cursor;
mod cutter;
mod pipeline;
mod progress;
mod relay;
mod sum;
mod table;
mod time;

use crate::array::KeyKind;
use crate::error::{Error, Result};
use crate::io;
use crate::loops::Closure;
use crate::native::{Call, Native, Ranks};
use crate::parallel::lock;
use crate::value::{Owned, Value};
use batch::Schema;
use cursor::Cursor;
use cutter::Rule;
use pipeline::Feed;
use std::sync::{Arc, Mutex};
use sum::RunningSum;

pub const NATIVES: &[Native] = &[
    Native::world("packets", |call| events_from(call, capture::Packets::new(call)?)),
    Native::world("events", |call| events_from(call, table::EventTable::new(call)?)),
    Native::world("select_events", select_events),
    Native::world("collect", sum::collect),
    Native::world("windows", windows),
    Native::world("timescales", timescales),
    Native::world("stream_open", stream_open),
    Native::world("stream_next", stream_next),
    Native::world("archive", archive::open).on(Ranks::First),
    Native::world("append", archive::append).on(Ranks::First),
    Native::world("query", archive::query).on(Ranks::First),
];

/// A kind of file that holds events.
trait Format: Send + Sync {
    /// Gives all the events of one file to `feed`, holding none back while it waits for input.
    fn read(&self, input: io::Source, schema: &Schema, feed: &dyn Feed) -> Result<()>;
}

/// A value of type `Events`.
#[derive(Clone)]
struct Events {
    paths: Arc<[String]>,
    format: Arc<dyn Format>,
    schema: Arc<Schema>,
    /// Each `select`, with its site.
    filters: Vec<(Closure, u32)>,
    /// The site that named the input.
    site: u32,
}

/// A value of type `Stream[Window]`.
#[derive(Clone)]
struct Windows {
    events: Events,
    rule: Rule,
    timescales: Option<Timescales>,
    keep: usize,
    site: u32,
}

#[derive(Clone, Copy)]
struct Timescales {
    levels: usize,
    factor: i64,
}

fn schema_of(call: &Call<'_>) -> Schema {
    Schema { semiring: call.semiring().clone(), key: KeyKind::of_array(call.result_type()).0 }
}

fn events_from(call: &Call<'_>, format: impl Format + 'static) -> Result<Owned> {
    let (paths, format, schema) = (io::paths(call.arg(0)).into(), Arc::new(format), Arc::new(schema_of(call)));
    Ok(Owned::object(call.result_type(), Events { paths, format, schema, filters: Vec::new(), site: call.site.id }))
}

fn select_events(call: &mut Call<'_>) -> Result<Owned> {
    let mut events = call.arg(0).object::<Events>().clone();
    events.filters.push((call.closure(0)?, call.site.id));
    Ok(Owned::object(call.result_type(), events))
}

/// An int argument, which must be `least` or more.
fn at_least(least: i64, name: &str, argument: Value<'_>) -> Result<Option<i64>> {
    match argument.given().map(Value::int) {
        Some(given) if given < least => {
            Err(Error::new(format!("`{name}` must be at least {least}, but it is {given}")))
        }
        given => Ok(given),
    }
}

fn windows(call: &mut Call<'_>) -> Result<Owned> {
    let rule = match (at_least(1, "count", call.arg(1))?, call.arg(2).given().map(Value::float)) {
        (Some(count), None) => Rule::Count(count as u64),
        (None, Some(seconds)) if (1e-9..=9e9).contains(&seconds) => {
            Rule::Nanoseconds((seconds * time::SECOND as f64).round() as i64)
        }
        (None, Some(seconds)) => {
            return Err(Error::new(format!("`seconds` must be from 1e-9 to 9e9, but it is {seconds:?}")));
        }
        _ => {
            return Err(Error::new("`windows` needs one of `count` and `seconds`, and not both")
                .hint("write `windows(stream, count = 131_072)` or `windows(stream, seconds = 60.0)`"));
        }
    };
    let (events, keep) = (call.arg(0).object::<Events>().clone(), at_least(1, "keep", call.arg(3))?.unwrap_or(1));
    let stream = Windows { events, rule, timescales: None, keep: keep as usize, site: call.site.id };
    Ok(Owned::object(call.result_type(), stream))
}

fn timescales(call: &mut Call<'_>) -> Result<Owned> {
    let mut stream = call.arg(0).object::<Windows>().clone();
    if stream.timescales.is_some() {
        return Err(Error::new("these windows already come at several timescales")
            .hint("give the first `timescales` more `levels`"));
    }
    let levels = at_least(1, "levels", call.arg(1))?.unwrap_or(1);
    let factor = at_least(2, "factor", call.arg(2))?.unwrap_or(2);
    let most = i64::from(i64::MAX.ilog(factor)) + 1;
    if levels > most {
        return Err(Error::new(format!(
            "`levels` may be at most {most} with a factor of {factor}, but it is {levels}"
        )));
    }
    stream.timescales = Some(Timescales { levels: levels as usize, factor });
    stream.keep = at_least(1, "keep", call.arg(3))?.map_or(stream.keep, |keep| keep as usize);
    Ok(Owned::object(call.result_type(), stream))
}

fn stream_open(call: &mut Call<'_>) -> Result<Owned> {
    Ok(Owned::object(call.result_type(), Mutex::new(Cursor::open(call.arg(0).object(), call.context())?)))
}

fn stream_next(call: &mut Call<'_>) -> Result<Owned> {
    let window = lock(call.arg(0).object::<Mutex<Cursor>>()).next(call.result_type().item())?;
    Ok(Owned::option(call.result_type(), window))
}
