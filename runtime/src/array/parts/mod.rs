//! Arrays held as sums of parts.
//!
//! - A *part* is one of several whole arrays that add up to an array, and to *merge* the parts is to add them up.
//! - The [`Layout`] says how the parts share the entries.
//! - A *region* is a chain of steps that run in the parts, where each result goes only to the next step. Inside one,
//!   the parts are a *recipe*: a function that makes a part when it is asked for.
//! - A recipe also has a *plain way*: merging the parts that it starts from, and running its steps on the whole. That
//!   is taken if a step finds a value that its laws do not cover, or fails on an entry that another part may cancel.
//! - Parts are *spread* if each rank of a job holds only some of them.
//! - Parts are *spilled* if they lie in a temporary file, because they do not fit in memory.

mod growing;
mod layout;
mod redistribute;
mod spilled;
mod split;
mod spread;
mod store;
mod undivided;

pub use layout::Layout;
pub use split::split;

pub(crate) use growing::compact;
pub(crate) use spilled::Spill;
pub(crate) use split::band;
pub(crate) use spread::Spread;
pub(crate) use store::{Store, Total, trim_before_merging};

use crate::array::{Array, Form};
use crate::context::Context;
use crate::error::{Error, Result};
use crate::kernels;
use crate::parallel::map_tasks;
use crate::semiring::Semiring;
use crate::storage::Matrix;
use growing::Growing;
use std::ops::Range;
use std::sync::Arc;
use undivided::Undivided;

/// Adding to more overlapping parts than this adds up those of like size, so that adding in a loop stays cheap.
pub(crate) const MOST_JOINED_PARTS: usize = 64;

/// Gives the part with this number.
type Maker = dyn Fn(usize) -> Result<Matrix> + Send + Sync;
/// Takes the next few parts of an array, as they are read.
pub(crate) type PartTaker<'a> = &'a mut dyn FnMut(Vec<Matrix>) -> Result<()>;
/// Gives the whole array.
type PlainWay = dyn Fn() -> Result<Matrix> + Send + Sync;

/// One or more parts. If they are a recipe, a task takes one part through all the steps of the region, so no step's
/// results exist all at once.
#[derive(Clone)]
pub struct Parts {
    pub semiring: Arc<Semiring>,
    pub layout: Layout,
    pub is_vector: bool,
    /// How many this process has.
    pub(crate) count: usize,
    pub(crate) make: Arc<Maker>,
    /// `None` unless the parts are a recipe.
    pub(crate) plain_way: Option<Arc<PlainWay>>,
    /// What `make` reads, if these parts are a running total.
    pub(crate) growing: Option<Arc<[Growing]>>,
    /// Where the others are, in a job of several ranks.
    pub(crate) spread: Option<Spread>,
    /// How large they are, if they are read from a temporary file.
    pub(crate) spill: Option<Spill>,
    /// What the only part stands for, if it has yet to be divided.
    pub(crate) undivided: Option<Undivided>,
}

/// What kind of array some parts add up to, and their layout.
#[derive(Clone, Copy)]
pub(crate) struct PartsKind<'a> {
    pub semiring: &'a Arc<Semiring>,
    pub layout: Layout,
    pub is_vector: bool,
}

impl Array {
    pub(crate) fn is_vector(&self) -> bool {
        match self.form() {
            Form::Whole(matrix) => matrix.pattern().is_vector(),
            Form::Dense(_) | Form::Version(_) => true,
            Form::Formula(formula) => formula.frame().is_vector(),
            Form::Mapping(_) => false,
            Form::Pending(pending) => pending.base().pattern().is_vector(),
            Form::Parts(parts) => parts.is_vector,
        }
    }
}

impl Parts {
    pub fn new(layout: Layout, parts: Vec<Matrix>) -> Parts {
        let semiring = parts[0].semiring().clone();
        let is_vector = parts[0].pattern().is_vector();
        let count = parts.len();
        let kind = PartsKind { semiring: &semiring, layout, is_vector };
        Parts { count, ..Parts::made_by(kind, Arc::new(move |part| Ok(parts[part].clone()))) }
    }

    /// One part, which is stored in this process.
    pub(crate) fn made_by(kind: PartsKind<'_>, make: Arc<Maker>) -> Parts {
        let PartsKind { semiring, layout, is_vector } = kind;
        Parts {
            semiring: semiring.clone(),
            layout,
            is_vector,
            count: 1,
            make,
            plain_way: None,
            growing: None,
            spread: None,
            spill: None,
            undivided: None,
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
    pub(crate) fn array(layout: Layout, parts: Vec<Matrix>, context: &Context) -> Result<Array> {
        match &context.cluster {
            Some(cluster) => Parts::dealt(cluster, layout, parts),
            None => Ok(Form::Parts(Parts::new(layout, parts)).into()),
        }
    }

    /// The result of `task` for each of these numbers of parts.
    fn for_numbers<T: Send>(&self, numbers: Range<usize>, task: impl Fn(usize) -> Result<T> + Sync) -> Result<Vec<T>> {
        if self.is_spilled() {
            crate::memory::trim_if_tight();
        }
        let results = map_tasks(numbers.len(), || (), |(), position| task(numbers.start + position));
        results.map_err(|error| if self.layout.is_disjoint() { error } else { error.doubted() })
    }

    /// The result of `task` for the number of each part that this process has. In a job, a doubted error on one rank
    /// is one on all, since they must take the plain way together.
    fn for_each_number<T: Send>(&self, task: impl Fn(usize) -> Result<T> + Sync) -> Result<Vec<T>> {
        let waves: Result<Vec<_>> = self.waves().map(|wave| self.for_numbers(wave, &task)).collect();
        let results = waves.map(|waves| waves.into_iter().flatten().collect());
        let Some(spread) = self.spread.as_ref().filter(|spread| spread.cluster.is_in_step()) else { return results };
        if results.as_ref().is_err_and(|error| !error.0.is_doubted) {
            return results;
        }
        if spread.cluster.holds_on_any_rank(results.is_err())? {
            return Err(results.err().unwrap_or_else(|| Error::new("another rank has failed in its parts").doubted()));
        }
        results
    }

    /// `step` of each part that this process has, in order.
    pub fn each<T: Send>(&self, step: impl Fn(Matrix) -> Result<T> + Sync) -> Result<Vec<T>> {
        self.for_each_number(|part| step((self.make)(part)?))
    }

    /// The parts that this process has.
    pub fn own(&self) -> Result<Vec<Matrix>> {
        // Parts that are stored run no step, so the ranks have nothing to agree on.
        if self.plain_way.is_none() {
            return map_tasks(self.count, || (), |(), part| (self.make)(part));
        }
        self.each(Ok)
    }

    /// The whole array, made without running any step in the parts.
    pub(crate) fn merge_plainly(&self) -> Result<Matrix> {
        match &self.plain_way {
            Some(plain_way) => plain_way(),
            None => kernels::add_all(&self.evaluate()?),
        }
    }

    pub fn merge(&self, context: &Context) -> Result<Matrix> {
        context.count_merge();
        kernels::add_all(&self.evaluate()?)
    }
}
