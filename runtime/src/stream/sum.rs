//! Adding up what a stream yields: `collect`, and the running sums of windows.

use super::Events;
use super::cutter::Rule;
use super::pipeline::Pipeline;
use crate::array::Array;
use crate::array::parts::{Layout, split};
use crate::context::Context;
use crate::error::Result;
use crate::storage::Matrix;
use std::sync::Arc;

/// A rank adds up its share in this many parts, so that no addition needs room for all of it twice.
const PARTS_OF_A_SHARE: usize = 4;
/// A rank sums this many events at a time. That is fewer than a process on its own does, because other ranks may share
/// its machine.
const EVENTS_OF_A_SHARE: u64 = 1 << 17;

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
}

impl Events {
    fn empty_sum(&self) -> Matrix {
        Matrix::empty(&self.schema.semiring, self.schema.key, self.schema.key)
    }

    /// The ⊕ of all the events.
    pub fn sum(&self, context: &Arc<Context>, site: u32) -> Result<Matrix> {
        let mut pipeline = Pipeline::start(self, Rule::Count(u64::MAX), context, site)?;
        let mut sum = self.empty_sum();
        // There is one window at most, but the warnings come only at the end of the stream.
        while let Some((window, _)) = pipeline.next()? {
            sum = window;
        }
        Ok(sum)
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
