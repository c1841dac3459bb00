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

/// The ⊕ of the events as parts by rows, taken a window of this rule at a time.
fn sum_in_parts(
    events: &Events,
    (rule, count): (Rule, usize),
    context: &Arc<Context>,
    site: u32,
) -> Result<Vec<Matrix>> {
    let nothing = Matrix::empty(&events.schema.semiring, events.schema.key, events.schema.key);
    let mut sums: Vec<_> = (0..count).map(|_| RunningSum::default()).collect();
    let make_room = || (count > 1).then(crate::memory::trim);
    let mut pipeline = Pipeline::start(events, rule, context, site)?;
    while let Some((window, _)) = pipeline.next()? {
        let parts = if count == 1 { vec![window] } else { split(&window, count, Layout::Rows)? };
        sums.iter_mut().zip(parts).try_for_each(|(sum, part)| sum.add(part, site, context))?;
        make_room();
    }
    drop(pipeline);
    let finish = |sum: &mut RunningSum| {
        make_room();
        if sum.0.is_some() { sum.take(context) } else { Ok(nothing.clone()) }
    };
    sums.iter_mut().map(finish).collect()
}

pub fn collect(call: &mut Call<'_>) -> Result<Owned> {
    let (events, context, site) = (call.arg(0).object::<Events>().clone(), call.context(), call.site.id);
    let read_share = |paths: &[String]| {
        let share = Events { paths: paths.into(), ..events.clone() };
        sum_in_parts(&share, (Rule::Count(EVENTS_OF_A_SHARE), PARTS_OF_A_SHARE), context, site)
    };
    if let Some(cluster) = context.cluster_in_step()
        && let Some(shared) = cluster.read_files(call, &events.paths, read_share)?
    {
        return Ok(shared);
    }
    Ok(call.array_result(sum_in_parts(&events, (Rule::Count(u64::MAX), 1), context, site)?.swap_remove(0)))
}
