//! Streams of events, and their windows. A stream value only describes its input; each loop over it reads anew.

mod archive;
mod batch;
mod capture;
mod cursor;
mod cutter;
mod numbering;
mod pipeline;
mod progress;
mod reading;
mod records;
mod relay;
mod sum;
mod table;
mod timed;
mod wide_keys;

pub use archive::Archive;
pub use batch::Schema;
pub use capture::{Capture, Packets};
pub use cursor::Cursor;
pub use reading::Reading;
pub use records::{Lines, RecordCursor, RecordTable, Records, Stage};
pub use table::{EventColumns, EventTable};

use crate::error::{Error, Result};
use crate::formats::{self, time};
use crate::loops::Closure;
use cutter::Rule;
use pipeline::Feed;
use std::sync::Arc;
use sum::RunningSum;

/// A kind of file that holds events.
pub trait EventFormat: Send + Sync {
    /// Gives all the events of one file to `feed`, holding none back while it waits for input.
    fn read(&self, input: formats::Source, schema: &Schema, feed: &dyn Feed) -> Result<()>;
}

/// A value of type `Events`.
#[derive(Clone)]
pub struct Events {
    paths: Arc<[String]>,
    format: Arc<dyn EventFormat>,
    schema: Arc<Schema>,
    /// Each `select`, with its site.
    filters: Vec<(Closure, u32)>,
    /// The site that named the input.
    site: u32,
}

/// A value of type `Stream[Window]`.
#[derive(Clone)]
pub struct Windows {
    events: Events,
    rule: Rule,
    timescales: Option<Timescales>,
    /// How many matrices a window's `recent` holds.
    keep: usize,
    /// Whether windows with no event are yielded too.
    yields_empty: bool,
    site: u32,
}

/// What a script says of its windows.
pub struct WindowOptions {
    pub count: Option<i64>,
    pub seconds: Option<f64>,
    pub keep: Option<i64>,
    pub lateness: Option<f64>,
    pub empty: Option<bool>,
}

#[derive(Clone, Copy)]
struct Timescales {
    levels: usize,
    factor: i64,
}

impl Events {
    pub fn new(paths: Vec<String>, format: impl EventFormat + 'static, schema: Schema, site: u32) -> Events {
        Events { paths: paths.into(), format: Arc::new(format), schema: Arc::new(schema), filters: Vec::new(), site }
    }

    pub fn paths(&self) -> &[String] {
        &self.paths
    }

    /// The events that pass a function of their two keys and their value.
    pub fn select(&self, filter: Closure, site: u32) -> Events {
        let mut events = self.clone();
        events.filters.push((filter, site));
        events
    }
}

fn at_least(least: i64, name: &str, given: i64) -> Result<i64> {
    if given < least {
        return Err(Error::new(format!("`{name}` must be at least {least}, but it is {given}")));
    }
    Ok(given)
}

fn kept_windows(keep: Option<i64>, default: usize) -> Result<usize> {
    keep.map_or(Ok(default), |keep| Ok(at_least(1, "keep", keep)? as usize))
}

impl Windows {
    /// Windows of `count` events, or of `seconds`.
    pub fn new(events: &Events, options: WindowOptions, site: u32) -> Result<Windows> {
        let WindowOptions { count, seconds, keep, lateness, empty } = options;
        let count = count.map(|count| at_least(1, "count", count)).transpose()?;
        let rule = match (count, seconds) {
            (Some(_), None) if lateness.is_some() || empty.is_some() => {
                return Err(Error::new("`lateness` and `empty` are for windows of `seconds`, not of a `count`"));
            }
            (Some(count), None) => Rule::Count(count as u64),
            // The width must be a number of nanoseconds that fits an int.
            (None, Some(seconds)) if (1e-9..=9e9).contains(&seconds) => {
                let lateness = lateness.unwrap_or(0.0);
                if !(0.0..).contains(&lateness) {
                    return Err(Error::new(format!("`lateness` must be at least 0, but it is {lateness:?}")));
                }
                // No two times are this far apart, so it stands for `inf`.
                let nanoseconds = |seconds: f64| (seconds.min(1e11) * time::SECOND as f64).round() as i128;
                Rule::Time { width: nanoseconds(seconds) as i64, lateness: nanoseconds(lateness) }
            }
            (None, Some(seconds)) => {
                return Err(Error::new(format!("`seconds` must be from 1e-9 to 9e9, but it is {seconds:?}")));
            }
            _ => {
                return Err(Error::new("`windows` needs one of `count` and `seconds`, and not both")
                    .hint("write `windows(stream, count = 131_072)` or `windows(stream, seconds = 60.0)`"));
            }
        };
        Ok(Windows {
            events: events.clone(),
            rule,
            timescales: None,
            keep: kept_windows(keep, 1)?,
            yields_empty: empty == Some(true),
            site,
        })
    }

    /// The events, unless some are in more than one window.
    pub(crate) fn events_once_each(&self) -> Option<&Events> {
        self.timescales.is_none().then_some(&self.events)
    }

    /// These windows, and at each higher level the sums of `factor` neighbours of the level below.
    pub fn at_timescales(&self, levels: i64, factor: i64, keep: Option<i64>) -> Result<Windows> {
        if self.timescales.is_some() {
            return Err(Error::new("these windows already come at several timescales")
                .hint("give the first `timescales` more `levels`"));
        }
        let levels = at_least(1, "levels", levels)?;
        let factor = at_least(2, "factor", factor)?;
        // The number of windows under one of the top level must fit an int.
        let most = i64::from(i64::MAX.ilog(factor)) + 1;
        if levels > most {
            return Err(Error::new(format!(
                "`levels` may be at most {most} with a factor of {factor}, but it is {levels}"
            )));
        }
        let timescales = Some(Timescales { levels: levels as usize, factor });
        Ok(Windows { timescales, keep: kept_windows(keep, self.keep)?, ..self.clone() })
    }
}
