//! Adding up what a stream yields: `collect`, and the running sums of windows.

use super::Events;
use super::batch::Sums;
use super::cutter::{PIECE, Rule};
use super::pipeline::Pipeline;
use crate::array::parts::{Layout, PartTaker, Store, split};
use crate::array::{Array, Form, Pending};
use crate::context::Context;
use crate::error::Result;
use crate::memory::shares;
use crate::storage::{KeyKind, Matrix};
use std::sync::Arc;

/// A rank adds up its share in this many parts, so that no addition needs room for all of it twice.
const PARTS_OF_A_SHARE: usize = 4;
/// A rank sums this many events at a time. That is fewer than a process on its own does, because other ranks may share
/// its machine.
const EVENTS_OF_A_SHARE: u64 = 1 << 17;

/// About the memory that making a matrix takes for each event.
const BYTES_FOR_AN_EVENT: usize = 32;
const BYTES_FOR_AN_EVENT_OF_TEXT: usize = 256;
/// Fewer would spend more time on each part than on its events.
const FEWEST_EVENTS_OF_A_PART: usize = 1 << 12;

/// The ⊕ of matrices that come one by one, at a cost of O(n log n).
#[derive(Default)]
pub struct RunningSum(Option<Array>);

impl RunningSum {
    pub fn add(&mut self, term: Matrix, site: u32, context: &Context) -> Result<()> {
        match &mut self.0 {
            Some(sum) => sum.add_assign(&term, site, context)?,
            None => self.0 = Some(term.into()),
        }
        Ok(())
    }

    /// Returns the sum and starts a new one. There must have been a term.
    pub fn take(&mut self, context: &Context) -> Result<Matrix> {
        self.0.take().expect("a term").whole(context).cloned()
    }

    /// As `take`, with these terms added in the same pass as those that wait. There must be at least one.
    fn take_with(&mut self, mut last: Vec<Matrix>, site: u32, context: &Context) -> Result<Matrix> {
        let earlier = self.0.take().unwrap_or_else(|| last.remove(0).into());
        let pending = match earlier.form() {
            Form::Pending(pending) => pending.clone(),
            _ => Pending::new(earlier.whole(context)?.clone()),
        };
        pending.settle_with(last, site)
    }

    fn bytes(&self) -> usize {
        self.0.as_ref().map_or(0, Array::bytes)
    }
}

/// As [`RunningSum`], for [`Sums`].
#[derive(Default)]
pub struct RunningSums {
    narrow: RunningSum,
    wide: RunningSum,
}

impl RunningSums {
    pub fn add(&mut self, sums: Sums, site: u32, context: &Context) -> Result<()> {
        self.narrow.add(sums.narrow, site, context)?;
        sums.wide.map_or(Ok(()), |wide| self.wide.add(wide, site, context))
    }

    pub fn take(&mut self, context: &Context) -> Result<Sums> {
        let wide = self.wide.0.is_some().then(|| self.wide.take(context)).transpose()?;
        Ok(Sums { narrow: self.narrow.take(context)?, wide })
    }

    /// The sum so far and one more term, as one matrix. The narrow terms that still wait are added in the same pass as
    /// the wide sum, so that a few wide keys do not cost all the others a second one.
    fn take_added(&mut self, last: Sums, site: u32, context: &Context) -> Result<Matrix> {
        last.wide.map_or(Ok(()), |wide| self.wide.add(wide, site, context))?;
        let wide = self.wide.0.is_some().then(|| self.wide.take(context)).transpose()?;
        self.narrow.take_with([last.narrow].into_iter().chain(wide).collect(), site, context)
    }
}

impl Events {
    pub(super) fn empty_sum(&self) -> Matrix {
        Matrix::empty(&self.schema.semiring, self.schema.keys[0], self.schema.keys[1])
    }

    /// Hands on the sums of consecutive runs of the events, and an empty one if there is none.
    fn each_run(&self, context: &Arc<Context>, site: u32, mut take: impl FnMut(Sums) -> Result<()>) -> Result<()> {
        let each =
            if self.schema.keys.contains(&KeyKind::Str) { BYTES_FOR_AN_EVENT_OF_TEXT } else { BYTES_FOR_AN_EVENT };
        let events = (shares::one_part() / each).clamp(FEWEST_EVENTS_OF_A_PART, PIECE);
        let mut pipeline = Pipeline::start(self, Rule::Count(events as u64), context, site)?;
        take(pipeline.next_sums()?.map_or_else(|| Sums { narrow: self.empty_sum(), wide: None }, |(sums, _)| sums))?;
        while let Some((sums, _)) = pipeline.next_sums()? {
            take(sums)?;
        }
        Ok(())
    }

    /// Hands on one or more parts whose ⊕ is that of the events.
    pub(crate) fn read_parts(&self, context: &Arc<Context>, site: u32, take: PartTaker<'_>) -> Result<()> {
        self.each_run(context, site, |Sums { narrow, wide }| take([narrow].into_iter().chain(wide).collect()))
    }

    /// The ⊕ of all the events. It is whole, unless it is too large for memory and may be spilled.
    pub fn sum(&self, context: &Arc<Context>, site: u32) -> Result<Array> {
        let may_spill = context.fuse && context.cluster.is_none();
        let mut sum = RunningSums::default();
        let mut store = Store::default();
        let mut last: Option<Sums> = None;
        self.each_run(context, site, |next| {
            let Some(sums) = last.replace(next) else { return Ok(()) };
            let bytes = sum.narrow.bytes() + sum.wide.bytes() + sums.narrow.bytes();
            if may_spill && bytes + sums.wide.as_ref().map_or(0, Matrix::bytes) > shares::one_part() {
                return store.add(vec![sum.take_added(sums, site, context)?]);
            }
            sum.add(sums, site, context)
        })?;
        store.add(vec![sum.take_added(last.expect("a run"), site, context)?])?;
        store.into_sum()
    }

    /// The ⊕ of the events in a rank's share of the files, as parts by rows. It gives memory back between steps.
    pub fn sum_of_share(&self, paths: &[String], context: &Arc<Context>, site: u32) -> Result<Vec<Matrix>> {
        let share = Events { paths: paths.into(), ..self.clone() };
        let mut sums: [RunningSum; PARTS_OF_A_SHARE] = Default::default();
        let mut pipeline = Pipeline::start(&share, Rule::Count(EVENTS_OF_A_SHARE), context, site)?;
        while let Some((window, _)) = pipeline.next()? {
            let parts = split(&window, PARTS_OF_A_SHARE, Layout::Rows)?;
            sums.iter_mut().zip(parts).try_for_each(|(sum, part)| sum.add(part, site, context))?;
            crate::memory::trim();
        }
        drop(pipeline);
        let finish = |sum: &mut RunningSum| {
            crate::memory::trim();
            if sum.0.is_some() { sum.take(context) } else { Ok(self.empty_sum()) }
        };
        sums.iter_mut().map(finish).collect()
    }
}
