//! Deciding which window each event belongs to.

use super::batch::{Batch, EventList, Schema};
use super::timed::TimedCutter;
use crate::error::Result;

/// The most events that are sorted at once. A longer window is the sum of several pieces, so that its memory
/// follows its entries.
pub const PIECE: usize = 1 << 20;

/// How long each window is.
#[derive(Clone, Copy, Debug)]
pub enum Rule {
    Count(u64),
    /// In nanoseconds. A window stays open for `lateness` after its end.
    Time {
        width: i64,
        lateness: i128,
    },
}

/// A window's place in its stream: its number, how many events it has, and its times.
#[derive(Clone, Copy, Debug, Default)]
pub struct Extent {
    pub index: i64,
    pub events: u64,
    pub late: Late,
    /// Nanoseconds since 1970.
    pub start: i128,
    pub end: i128,
    /// The least index that the next level-0 window can have; `None` if the stream ended before this one was full.
    pub successor: Option<i64>,
}

/// The events that came after their own windows had closed.
#[derive(Clone, Copy, Debug, Default)]
pub struct Late {
    pub events: u64,
    /// The most nanoseconds by which the stream had passed the end of such a window.
    pub overdue: i128,
}

impl Late {
    pub fn add(&mut self, more: Late) {
        self.events += more.events;
        self.overdue = self.overdue.max(more.overdue);
    }

    pub fn warning(self) -> Option<String> {
        let enough = self.overdue / i128::from(crate::formats::time::SECOND) + 1;
        let (events, own) = if self.events == 1 { ("event", "it in its") } else { ("events", "each in its") };
        (self.events > 0).then(|| {
            format!(
                "{} {events} came late and joined the window that was open; `lateness = {enough}.0` would put {own} own",
                self.events
            )
        })
    }
}

/// Some events of one window, or their sum.
pub struct Piece<T> {
    pub content: T,
    /// Tells its window from the others that are open.
    pub window: i64,
    /// The window, if this is its last piece.
    pub closes: Option<Extent>,
}

pub enum Cutter {
    Counted(Box<CountedCutter>),
    Timed(TimedCutter),
}

impl Cutter {
    pub fn new(rule: Rule, schema: &Schema) -> Cutter {
        match rule {
            Rule::Count(count) => Cutter::Counted(Box::new(CountedCutter {
                count,
                open: Extent::default(),
                unsent: EventList::new(schema, None),
            })),
            Rule::Time { width, lateness } => Cutter::Timed(TimedCutter::new(width, lateness)),
        }
    }

    /// The pieces that these events complete.
    pub fn cut(&mut self, batch: &Batch, schema: &Schema) -> Result<Vec<Piece<EventList>>> {
        match self {
            Cutter::Counted(cutter) => Ok(cutter.cut(batch, schema)),
            Cutter::Timed(cutter) => cutter.cut(batch, schema),
        }
    }

    /// What is left when the stream ends.
    pub fn finish(self) -> Result<Vec<Piece<EventList>>> {
        match self {
            Cutter::Counted(cutter) => {
                let CountedCutter { open, unsent, .. } = *cutter;
                Ok(Vec::from_iter((open.events > 0).then_some(Piece {
                    content: unsent,
                    window: open.index,
                    closes: Some(open),
                })))
            }
            Cutter::Timed(cutter) => cutter.finish(),
        }
    }
}

pub struct CountedCutter {
    count: u64,
    /// The open window, which has no events if none has come since the last one closed.
    open: Extent,
    unsent: EventList,
}

impl CountedCutter {
    fn cut(&mut self, batch: &Batch, schema: &Schema) -> Vec<Piece<EventList>> {
        let mut pieces = Vec::new();
        let mut taken = 0;
        while taken < batch.times.len() {
            let open = &mut self.open;
            let room = (self.count - open.events).min((PIECE - self.unsent.len()) as u64) as usize;
            let times = &batch.times[taken..batch.times.len().min(taken + room)];
            let (first, last) = times.iter().fold((i64::MAX, i64::MIN), |(a, b), &time| (a.min(time), b.max(time)));
            let (start, end) = if open.events == 0 { (i128::MAX, i128::MIN) } else { (open.start, open.end) };
            (open.start, open.end) = (start.min(first.into()), end.max(last.into()));
            open.events += times.len() as u64;
            self.unsent.extend(&batch.events, taken..taken + times.len());
            taken += times.len();
            let closes = (open.events == self.count).then_some(Extent { successor: Some(open.index + 1), ..*open });
            if closes.is_some() || self.unsent.len() == PIECE {
                let next = self.unsent.successor(schema);
                let content = std::mem::replace(&mut self.unsent, next);
                pieces.push(Piece { content, window: open.index, closes });
            }
            if closes.is_some() {
                *open = Extent { index: open.index + 1, ..Extent::default() };
            }
        }
        pieces
    }
}
