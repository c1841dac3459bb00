//! Parts by key that are still held together, as the one matrix that `partition` was given.
//!
//! One part obeys any layout, and each kernel is parallel by itself, so most steps gain nothing from the copying.
//! Floats are always divided, since they must round as they do in a job, whose ranks hold the parts apart.

use super::{Layout, Parts, PartsKind, split};
use crate::array::{Array, Form};
use crate::context::Context;
use crate::error::Result;
use crate::method::Method;
use crate::storage::Matrix;
use std::sync::{Arc, OnceLock};

#[derive(Clone)]
pub(crate) struct Undivided {
    /// How many parts the one stands for.
    pub count: usize,
    /// Those parts, once a step has needed them.
    divided: Arc<OnceLock<Parts>>,
}

impl Undivided {
    fn new(count: usize) -> Undivided {
        Undivided { count, divided: Arc::default() }
    }

    /// That of parts which are made from these, and have this layout.
    pub fn passed_on(&self, layout: Layout) -> Option<Undivided> {
        layout.is_by_key().then(|| Undivided::new(self.count))
    }
}

impl PartsKind<'_> {
    /// Whether such parts may be made from undivided ones. Parts by key can be divided later, and a vector whose parts
    /// would overlap is better off as their sum.
    pub fn may_be_undivided(&self) -> bool {
        (self.layout.is_by_key() || (self.layout == Layout::Overlapping && self.is_vector))
            && !self.semiring.value.holds(&crate::coverage::is_real)
    }
}

impl Parts {
    /// The matrix as `count` parts.
    pub(crate) fn partition(whole: &Matrix, count: usize, layout: Layout, context: &Context) -> Result<Array> {
        let undivided = Parts::undivided(whole.clone(), count, layout);
        if context.cluster.is_none() && undivided.undivided.is_some() && undivided.kind(layout).may_be_undivided() {
            Method::PartitionWithoutCopying.note();
            return Ok(Form::Parts(undivided).into());
        }
        Parts::array(layout, split(whole, count, layout)?, context)
    }

    pub(super) fn undivided(whole: Matrix, count: usize, layout: Layout) -> Parts {
        Parts { undivided: Undivided::new(count).passed_on(layout), ..Parts::new(layout, vec![whole]) }
    }

    /// The same parts, each by itself.
    pub(crate) fn divided(&self) -> Result<&Parts> {
        let Some(Undivided { count, divided }) = &self.undivided else { return Ok(self) };
        if let Some(parts) = divided.get() {
            return Ok(parts);
        }
        Method::DivideWhenNeeded.note();
        // This runs tasks, and a thread that waits for tasks must not hold the cell.
        let parts = Parts::new(self.layout, split(&(self.make)(0)?, *count, self.layout)?);
        Ok(divided.get_or_init(|| parts))
    }

    /// The operands of a step that makes such a result, divided unless all can stay as they are.
    pub(crate) fn for_step<'a, const N: usize>(
        mut operands: [&'a Parts; N],
        result: PartsKind<'_>,
    ) -> Result<[&'a Parts; N]> {
        if !result.may_be_undivided() || operands.iter().any(|parts| parts.undivided.is_none()) {
            for parts in &mut operands {
                *parts = parts.divided()?;
            }
        }
        Ok(operands)
    }
}
