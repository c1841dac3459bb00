//! Deciding which window each event belongs to.

use super::batch::{Batch, EventList, Schema};
use crate::error::{Error, Result};

/// The most events that are sorted at once. A longer window is the sum of several pieces, so that its memory
/// follows its entries.
pub const PIECE: usize = 1 << 20;

/// How long each window is.
#[derive(Clone, Copy, Debug)]
pub enum Rule {
    Count(u64),
    Nanoseconds(i64),
}

/// A window's place in its stream: its number, how many events it has, and its times.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    pub index: i64,
    pub events: u64,
    /// How many of the events came after their own window had closed.
    pub late: u64,
    /// Nanoseconds since 1970.
    pub start: i128,
    pub end: i128,
    /// The index of the level-0 window that comes next; `None` if the stream ended before this one was full.
    pub successor: Option<i64>,
}

/// Consecutive events of one window, or their sum.
pub struct Piece<T> {
    pub content: T,
    /// The window, if this is its last piece.
    pub closes: Option<Extent>,
}

pub struct Cutter {
    rule: Rule,
    /// The open window, which has no events if none has come since the last one closed.
    open: Extent,
    unsent: EventList,
}

impl Cutter {
    pub fn new(rule: Rule, schema: &Schema) -> Cutter {
        let open = Extent { index: 0, events: 0, late: 0, start: 0, end: 0, successor: None };
        Cutter { rule, open, unsent: EventList::new(schema, None) }
    }

    /// The pieces that these events complete.
    pub fn cut(&mut self, batch: &Batch, schema: &Schema) -> Result<Vec<Piece<EventList>>> {
        let mut pieces = Vec::new();
        let mut taken = 0;
        while taken < batch.times.len() {
            let times = &batch.times[taken..batch.times.len().min(taken + PIECE - self.unsent.len())];
            let (count, successor) = match self.rule {
                Rule::Count(count) => self.take_by_count(times, count),
                Rule::Nanoseconds(width) => self.take_by_time(times, width)?,
            };
            self.unsent.extend(&batch.events, taken..taken + count);
            self.open.events += count as u64;
            taken += count;
            if successor.is_some() || self.unsent.len() == PIECE {
                let content = std::mem::replace(&mut self.unsent, EventList::new(schema, None));
                self.unsent.reserve_like(&content);
                pieces.push(Piece { content, closes: successor.map(|_| Extent { successor, ..self.open }) });
            }
            if let Some(index) = successor {
                self.open = Extent { index, events: 0, late: 0, ..self.open };
            }
        }
        Ok(pieces)
    }

    /// How many of the events join the open window, and its successor if that closes it.
    fn take_by_count(&mut self, times: &[i64], count: u64) -> (usize, Option<i64>) {
        let room = count - self.open.events;
        let times = &times[..(times.len() as u64).min(room) as usize];
        let (first, last) = times.iter().fold((i64::MAX, i64::MIN), |(a, b), &time| (a.min(time), b.max(time)));
        let (start, end) =
            if self.open.events == 0 { (i128::MAX, i128::MIN) } else { (self.open.start, self.open.end) };
        self.open.start = start.min(first.into());
        self.open.end = end.max(last.into());
        (times.len(), (times.len() as u64 == room).then_some(self.open.index + 1))
    }

    /// As `take_by_count`. The first event after the open window closes it, and a late one joins it.
    fn take_by_time(&mut self, times: &[i64], width: i64) -> Result<(usize, Option<i64>)> {
        let open = &mut self.open;
        if open.events == 0 {
            open.start = i128::from(times[0].div_euclid(width)) * i128::from(width);
            open.end = open.start + i128::from(width);
        }
        let count = times.iter().position(|&time| i128::from(time) >= open.end).unwrap_or(times.len());
        open.late += times[..count].iter().filter(|&&time| i128::from(time) < open.start).count() as u64;
        let index_of = |&time: &i64| i128::from(open.index) + (i128::from(time) - open.start) / i128::from(width);
        let successor = times.get(count).map(index_of).map(i64::try_from).transpose();
        Ok((count, successor.map_err(|_| Error::overflow().note("the stream has too many windows to number"))?))
    }

    /// What is left when the stream ends.
    pub fn finish(self) -> Option<Piece<EventList>> {
        (self.open.events > 0).then_some(Piece { content: self.unsent, closes: Some(self.open) })
    }
}
