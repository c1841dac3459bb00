//! Cutting events into windows of time, of which several may be open at once.

use super::batch::{Batch, EventList, Schema};
use super::cutter::{Extent, Late, PIECE, Piece};
use crate::error::{Error, Result};
use std::collections::BTreeMap;

/// About what an open window takes before it has events.
const BYTES_FOR_A_WINDOW: usize = 512;

struct Open {
    extent: Extent,
    unsent: EventList,
}

/// A window's *number* counts from the one that starts in 1970, and its index from the first that closed.
pub struct TimedCutter {
    width: i64,
    lateness: i128,
    /// The windows that have events, by their numbers.
    open: BTreeMap<i64, Open>,
    /// The greatest time so far.
    latest: i64,
    first_closed: Option<i64>,
    /// How many events the open windows hold.
    unsent: usize,
}

fn clamped(time: i128) -> i64 {
    time.clamp(i64::MIN.into(), i64::MAX.into()) as i64
}

impl TimedCutter {
    pub fn new(width: i64, lateness: i128) -> TimedCutter {
        TimedCutter { width, lateness, open: BTreeMap::new(), latest: i64::MIN, first_closed: None, unsent: 0 }
    }

    fn end_of(&self, number: i64) -> i128 {
        (i128::from(number) + 1) * i128::from(self.width)
    }

    /// What is late about an event at this time, if its own window has closed.
    fn late(&self, time: i64) -> Option<Late> {
        let overdue = i128::from(self.latest) - self.end_of(time.div_euclid(self.width));
        (overdue >= self.lateness).then_some(Late { events: 1, overdue })
    }

    pub fn cut(&mut self, batch: &Batch, schema: &Schema) -> Result<Vec<Piece<EventList>>> {
        let mut pieces: Vec<Piece<EventList>> = Vec::new();
        let mut taken = 0;
        while let Some(&time) = batch.times.get(taken) {
            if time > self.latest {
                self.latest = time;
                let first_open = (i128::from(time) - self.lateness).div_euclid(self.width.into());
                self.close_before(Some(clamped(first_open)), &mut pieces)?;
            }
            let own = time.div_euclid(self.width);
            let earliest = self.open.keys().next().copied().unwrap_or(own);
            let number = if self.late(time).is_some() { earliest } else { own };
            let room = batch.times.len().min(taken + PIECE - self.unsent);
            let (count, late) = self.run(&batch.times[taken..room], number, earliest.min(number));
            if !self.open.contains_key(&number) {
                crate::memory::claim(BYTES_FOR_A_WINDOW, 1)?;
            }
            let end = self.end_of(number);
            let window = self.open.entry(number).or_insert_with(|| {
                let unsent = pieces
                    .last_mut()
                    .map_or_else(|| EventList::new(schema, None), |piece| piece.content.successor(schema));
                Open { extent: Extent { start: end - i128::from(self.width), end, ..Extent::default() }, unsent }
            });
            window.unsent.extend(&batch.events, taken..taken + count);
            window.extent.events += count as u64;
            window.extent.late.add(late);
            self.unsent += count;
            taken += count;
            if self.unsent == PIECE {
                self.send_all(schema, &mut pieces);
            }
        }
        Ok(pieces)
    }

    /// How many of the events in a row join the window with this number, as the first does, and close no other.
    fn run(&mut self, times: &[i64], number: i64, earliest: i64) -> (usize, Late) {
        let start = clamped(self.end_of(number) - i128::from(self.width));
        let last = clamped(self.end_of(number).min(self.end_of(earliest) + self.lateness) - 1);
        let mut late = Late::default();
        for (count, &time) in times.iter().enumerate() {
            if (start..=last).contains(&time) {
                self.latest = self.latest.max(time);
            } else if let Some(one) = self.late(time).filter(|_| number == earliest) {
                late.add(one);
            } else {
                return (count, late);
            }
        }
        (times.len(), late)
    }

    /// Hands the events of every open window on to be summed, so that memory follows the entries.
    fn send_all(&mut self, schema: &Schema, pieces: &mut Vec<Piece<EventList>>) {
        for (&window, open) in self.open.iter_mut().filter(|(_, open)| open.unsent.len() > 0) {
            let content = std::mem::replace(&mut open.unsent, EventList::new(schema, None));
            pieces.push(Piece { content, window, closes: None });
        }
        self.unsent = 0;
    }

    /// Closes the windows before the one with this number, or all of them.
    fn close_before(&mut self, first_open: Option<i64>, pieces: &mut Vec<Piece<EventList>>) -> Result<()> {
        while let Some(entry) =
            self.open.first_entry().filter(|entry| first_open.is_none_or(|open| *entry.key() < open))
        {
            let (window, Open { extent, unsent }) = entry.remove_entry();
            let origin = *self.first_closed.get_or_insert(window);
            let index_of = |number: i64| {
                number
                    .checked_sub(origin)
                    .ok_or_else(|| Error::overflow().note("the stream has too many windows to number"))
            };
            let successor = self.open.keys().next().copied().into_iter().chain(first_open).min();
            let extent = Extent { index: index_of(window)?, successor: successor.map(index_of).transpose()?, ..extent };
            self.unsent -= unsent.len();
            pieces.push(Piece { content: unsent, window, closes: Some(extent) });
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Vec<Piece<EventList>>> {
        let mut pieces = Vec::new();
        self.close_before(None, &mut pieces).map(|()| pieces)
    }
}
