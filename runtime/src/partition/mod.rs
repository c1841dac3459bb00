//! Arrays held as sums of parts: what keeps a step inside the parts, and merging when nothing does.

mod growing;
mod layout;
pub mod products;
mod redistribute;
pub mod rules;
mod split;
mod spread;
pub mod steps;

pub use layout::Layout;
pub use split::split;

use crate::array::{Array, Form, Matrix};
use crate::context::Context;
use crate::error::Result;
use crate::kernels;
use crate::parallel::map_tasks;
use crate::semiring::Semiring;
use growing::{Growing, compact};
use spread::Spread;
use std::sync::Arc;

/// Adding to more overlapping parts than this adds up those of like size, so that adding in a loop stays cheap.
const MOST_JOINED_PARTS: usize = 64;

type Maker = dyn Fn(usize) -> Result<Matrix> + Send + Sync;

/// One or more parts. Inside a region they are a recipe: a task takes one part through all the steps, and no
/// step's results exist all at once.
#[derive(Clone)]
pub struct Parts {
    pub semiring: Arc<Semiring>,
    pub layout: Layout,
    pub is_vector: bool,
    /// How many this process has.
    count: usize,
    make: Arc<Maker>,
    /// What `make` reads, if these parts are a running total.
    growing: Option<Arc<[Growing]>>,
    /// Where the others are, in a job of several ranks.
    spread: Option<Spread>,
}

impl Array {
    fn is_vector(&self) -> bool {
        match self.form() {
            Form::Whole(matrix) => matrix.pattern().is_vector(),
            Form::Dense(_) => true,
            Form::Pending(pending) => pending.base().pattern().is_vector(),
            Form::Parts(parts) => parts.is_vector,
        }
    }

    fn operand(&self) -> rules::Operand {
        rules::Operand { layout: self.parts().map(|parts| parts.layout), is_vector: self.is_vector() }
    }
}

impl Parts {
    pub fn new(layout: Layout, parts: Vec<Matrix>) -> Parts {
        let (semiring, is_vector) = (parts[0].semiring().clone(), parts[0].pattern().is_vector());
        Parts {
            semiring,
            layout,
            is_vector,
            count: parts.len(),
            growing: None,
            spread: None,
            make: Arc::new(move |part| Ok(parts[part].clone())),
        }
    }

    /// The ⊕ of one or more arrays that may overlap, held as its terms unless the run is unfused.
    pub fn sum_of(mut terms: Vec<Matrix>, context: &Context) -> Result<Array> {
        Ok(match terms.len() {
            1 => terms.swap_remove(0).into(),
            _ if !context.fuse => kernels::add_all(&terms)?.into(),
            _ => Parts::array(Layout::Overlapping, terms, context)?,
        })
    }

    /// The array with these parts.
    fn array(layout: Layout, parts: Vec<Matrix>, context: &Context) -> Result<Array> {
        match &context.cluster {
            Some(cluster) => Parts::dealt(cluster, layout, parts),
            None => Ok(Form::Parts(Parts::new(layout, parts)).into()),
        }
    }

    /// `step` of each part that this process has, in order.
    pub fn each<T: Send>(&self, step: impl Fn(Matrix) -> Result<T> + Sync) -> Result<Vec<T>> {
        map_tasks(self.count, || (), |(), part| step((self.make)(part)?))
    }

    /// The parts that this process has.
    pub fn own(&self) -> Result<Vec<Matrix>> {
        self.each(Ok)
    }

    pub fn merge(&self, context: &Context) -> Result<Matrix> {
        context.count_merge();
        kernels::add_all(&self.evaluate()?)
    }
}
