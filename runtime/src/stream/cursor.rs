//! A running stream of windows: the higher timescales, and each level's ring buffer.

use super::cutter::{Extent, Rule};
use super::relay::Relay;
use super::{RunningSum, Windows};
use crate::array::Array;
use crate::context::Context;
use crate::error::Result;
use crate::formats::time;
use crate::storage::Matrix;
use crate::value::{Owned, Type, Values};
use std::collections::VecDeque;
use std::sync::Arc;

#[derive(Clone)]
struct Window {
    matrix: Matrix,
    level: usize,
    extent: Extent,
}

#[derive(Default)]
struct Level {
    /// The window that the level below is being summed into, and its sum so far.
    open: Option<Extent>,
    sum: RunningSum,
    /// The matrices of this level's last windows, for the field `recent` of the next.
    recent: VecDeque<Owned>,
}

pub struct Cursor {
    stream: Windows,
    source: Relay,
    levels: Vec<Level>,
    /// The window last yielded. It joins the level above only when the script asks for more.
    yielded: Option<Window>,
    /// The next window of the source, while others must come before it.
    waiting: Option<Window>,
    /// The last level-0 window, as the source gave it or as an empty one followed from it.
    previous: Option<Extent>,
    context: Arc<Context>,
}

impl Cursor {
    pub fn open(stream: &Windows, context: &Arc<Context>) -> Result<Cursor> {
        let source = Relay::start(stream, context)?;
        let levels = (0..stream.timescales.map_or(1, |scales| scales.levels)).map(|_| Level::default()).collect();
        Ok(Cursor {
            stream: stream.clone(),
            source,
            levels,
            yielded: None,
            waiting: None,
            previous: None,
            context: context.clone(),
        })
    }

    /// The next window, as a value of `ty`, which is the prelude's struct `Window`.
    pub fn next(&mut self, ty: Type) -> Result<Option<Owned>> {
        let Some(window) = self.advance()? else { return Ok(None) };
        let Window { matrix, level, extent } = self.yielded.insert(window).clone();
        let matrix_type = ty.field_type("matrix");
        let matrix = Array::from(matrix).into_value(matrix_type);
        let ring = &mut self.levels[level].recent;
        ring.push_back(matrix.clone());
        let recent = Values::collect(matrix_type, ring.iter().cloned());
        if ring.len() == self.stream.keep {
            ring.pop_front();
        }
        let fields = [
            ("matrix", matrix),
            ("level", (level as i64).into()),
            ("index", extent.index.into()),
            ("events", (extent.events as i64).into()),
            ("start", time::seconds(extent.start).into()),
            ("end", time::seconds(extent.end).into()),
            ("full", extent.successor.is_some().into()),
            ("recent", Owned::list(ty.field_type("recent"), recent.column())),
        ];
        Ok(Some(Owned::structure(ty, fields)))
    }

    /// The ⊕ of all the windows.
    pub(crate) fn sum(mut self) -> Result<Matrix> {
        let mut sum = RunningSum::default();
        sum.add(self.stream.events.empty_sum(), self.stream.site, &self.context)?;
        while let Some(window) = self.advance()? {
            sum.add(self.yielded.insert(window).matrix.clone(), self.stream.site, &self.context)?;
        }
        sum.take(&self.context)
    }

    fn advance(&mut self) -> Result<Option<Window>> {
        if let Some(child) = self.yielded.take().filter(|child| child.level + 1 < self.levels.len())
            && let Some(parent) = self.add_to_parent(child)?
        {
            return Ok(Some(parent));
        }
        if let Some(empty) = self.empty_before(self.previous.and_then(|previous| previous.successor))? {
            return Ok(Some(empty));
        }
        if self.waiting.is_none() {
            self.waiting = self.source.next()?.map(|(matrix, extent)| Window { matrix, level: 0, extent });
        }
        if let Some(next) = self.waiting.as_ref().map(|window| window.extent.index) {
            if let Some(empty) = self.empty_before(Some(next))? {
                return Ok(Some(empty));
            }
            // With `lateness`, only the next window may show that a sum has all of its own.
            let factor = self.stream.timescales.map_or(1, |scales| scales.factor);
            let is_complete = |level: &usize| {
                self.levels[*level].open.is_some_and(|open| open.index != next / factor.pow(*level as u32))
            };
            if let Some(level) = (1..self.levels.len()).find(is_complete) {
                return self.close(level, Some(next)).map(Some);
            }
            return Ok(self.waiting.take().map(|window| self.at_level_0(window)));
        }
        // The stream has ended, so the windows that are still open close, from the lowest level up.
        let unfinished = self.levels.iter().position(|level| level.open.is_some());
        unfinished.map(|level| self.close(level, None)).transpose()
    }

    /// The empty window after the previous one, if the script wants those and it comes before the index `bound`.
    fn empty_before(&mut self, bound: Option<i64>) -> Result<Option<Window>> {
        let has_gap = |previous: &Extent| bound.is_some_and(|bound| previous.index < bound - 1);
        let Some(previous) = self.previous.filter(|_| self.stream.yields_empty).filter(has_gap) else {
            return Ok(None);
        };
        crate::interrupt::check()?;
        let (start, end) = (previous.end, 2 * previous.end - previous.start);
        let extent = Extent { index: previous.index + 1, start, end, successor: bound, ..Extent::default() };
        Ok(Some(self.at_level_0(Window { matrix: self.stream.events.empty_sum(), level: 0, extent })))
    }

    fn at_level_0(&mut self, mut window: Window) -> Window {
        self.previous = Some(window.extent);
        if self.stream.yields_empty {
            window.extent.successor = window.extent.successor.map(|_| window.extent.index + 1);
        }
        window
    }

    /// Adds a window to the one above it, and returns that one if it is now complete.
    fn add_to_parent(&mut self, window: Window) -> Result<Option<Window>> {
        let child = window.extent;
        let level = window.level + 1;
        let factor = self.stream.timescales.map_or(1, |scales| scales.factor);
        let first = Extent { index: child.index / factor, events: 0, ..child };
        let parent = self.levels[level].open.get_or_insert(first);
        parent.events += child.events;
        (parent.start, parent.end) = match self.stream.rule {
            Rule::Count(_) => (parent.start.min(child.start), parent.end.max(child.end)),
            Rule::Time { .. } => {
                let width = child.end - child.start;
                let start = child.start - i128::from(child.index % factor) * width;
                (start, start + i128::from(factor) * width)
            }
        };
        let closes = child.successor.is_none_or(|next| next / factor.pow(level as u32) != parent.index);
        self.levels[level].sum.add(window.matrix, self.stream.site, &self.context)?;
        closes.then(|| self.close(level, child.successor)).transpose()
    }

    fn close(&mut self, level: usize, successor: Option<i64>) -> Result<Window> {
        let extent = Extent { successor, ..self.levels[level].open.take().expect("an open window") };
        Ok(Window { matrix: self.levels[level].sum.take(&self.context)?, level, extent })
    }
}
