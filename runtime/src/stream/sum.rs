//! Adding up what a stream yields: `collect`, and the running sums of windows.

use super::Events;
use super::cutter::Rule;
use super::pipeline::Pipeline;
use crate::array::{Array, Matrix};
use crate::context::Context;
use crate::error::Result;
use crate::native::Call;
use crate::partition::{Layout, split};
use crate::value::Owned;
use std::sync::Arc;

/// A rank adds up its share in this many parts, so that no addition needs room for all of it twice.
const PARTS_OF_A_SHARE: usize = 4;
/// It also reads fewer events ahead than a process on its own, since other ranks may share its machine.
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

    /// The sum of one or more terms, which leaves none.
    pub fn take(&mut self, context: &Context) -> Result<Matrix> {
        self.0.take().expect("a term").whole(context).cloned()
    }
}

fn no_events(events: &Events) -> Matrix {
    Matrix::empty(&events.schema.semiring, events.schema.key, events.schema.key)
}

/// The ⊕ of a rank's events, as parts by rows. It gives memory back between steps.
fn sum_of_share(events: &Events, context: &Arc<Context>, site: u32) -> Result<Vec<Matrix>> {
    let mut sums: [RunningSum; PARTS_OF_A_SHARE] = Default::default();
    let mut pipeline = Pipeline::start(events, Rule::Count(EVENTS_OF_A_SHARE), context, site)?;
    while let Some((window, _)) = pipeline.next()? {
        let parts = split(&window, PARTS_OF_A_SHARE, Layout::Rows)?;
        sums.iter_mut().zip(parts).try_for_each(|(sum, part)| sum.add(part, site, context))?;
        crate::memory::trim();
    }
    drop(pipeline);
    let finish = |sum: &mut RunningSum| {
        crate::memory::trim();
        if sum.0.is_some() { sum.take(context) } else { Ok(no_events(events)) }
    };
    sums.iter_mut().map(finish).collect()
}

pub fn collect(call: &mut Call<'_>) -> Result<Owned> {
    let (events, context, site) = (call.arg(0).object::<Events>().clone(), call.context(), call.site.id);
    let read_share = |paths: &[String]| sum_of_share(&Events { paths: paths.into(), ..events.clone() }, context, site);
    if let Some(cluster) = context.cluster_in_step()
        && let Some(shared) = cluster.read_files(call, &events.paths, read_share)?
    {
        return Ok(shared);
    }
    let (mut pipeline, mut sum) = (Pipeline::start(&events, Rule::Count(u64::MAX), context, site)?, no_events(&events));
    // There is one window at most, but the warnings come only at the end of the stream.
    while let Some((window, _)) = pipeline.next()? {
        sum = window;
    }
    Ok(call.array_result(sum))
}
