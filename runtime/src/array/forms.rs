//! An array as a script holds it, and how it changes form when it is updated or read.

use super::pending::Pending;
use super::relaxing::Progress;
use super::{DenseVector, Version};
use crate::array::parts::Parts;
use crate::context::Context;
use crate::error::{Error, Result};
use crate::kernels::{Formula, Mapping};
use crate::semiring::Semiring;
use crate::storage::{Key, Keys, Matrix, describe, shared_keys, write_table};
use crate::value::{Handle, OpaqueArray, Owned, Type, Value};
use std::any::Any;
use std::fmt::{self, Formatter};
use std::sync::{Arc, OnceLock};

/// Going through one entry in an update is taken to cost as much as making this many places of a dense vector.
const PLACES_FOR_EACH_UPDATE: usize = 16;
/// A vector with at most this many keys in its dictionary may be dense, however few entries it has.
const ALWAYS_AFFORDABLE: usize = 1 << 22;
/// A wider vector may be dense only with at most this many places for each entry, which bounds the unused memory.
const MOST_PLACES_FOR_EACH_ENTRY: usize = 16;

pub enum Form {
    Whole(Matrix),
    Dense(DenseVector),
    Pending(Pending),
    Formula(Formula),
    Mapping(Mapping),
    Version(Version),
    Parts(Parts),
}

pub struct Array {
    form: Form,
    /// The whole array, once another form has had to give it.
    settled: OnceLock<Matrix>,
    /// Whether the laws cover all its values, once a step has asked.
    is_covered: OnceLock<bool>,
    /// How many entries the updates of this vector have gone through so far.
    update_work: usize,
    pub(super) progress: Option<Box<Progress>>,
}

impl From<Form> for Array {
    fn from(form: Form) -> Array {
        Array { form, settled: OnceLock::new(), is_covered: OnceLock::new(), update_work: 0, progress: None }
    }
}

impl From<Matrix> for Array {
    fn from(matrix: Matrix) -> Array {
        Form::Whole(matrix).into()
    }
}

impl OpaqueArray for Array {
    fn write_summary(&self, f: &mut Formatter<'_>, ty: Type) -> fmt::Result {
        match self.settled() {
            Some(matrix) => write!(f, "<{}>", describe(ty, matrix)),
            None => write!(f, "<{ty}>"),
        }
    }

    fn write_entries(&self, f: &mut Formatter<'_>, ty: Type) -> fmt::Result {
        match self.settled() {
            Some(matrix) => write_table(f, ty, matrix),
            None => self.write_summary(f, ty),
        }
    }

    fn equals(&self, other: &dyn OpaqueArray) -> bool {
        let other = (other as &dyn Any).downcast_ref().and_then(Array::settled);
        self.settled().zip(other).is_some_and(|(own, other)| own.equals(other))
    }
}

impl Array {
    /// The array as a value of the type `ty`.
    pub fn into_value(self, ty: Type) -> Owned {
        Owned::from_handle(ty, Handle::array(self))
    }

    #[inline]
    pub fn semiring(&self) -> &Arc<Semiring> {
        match &self.form {
            Form::Whole(matrix) => matrix.semiring(),
            Form::Dense(dense) => &dense.semiring,
            Form::Pending(pending) => pending.base().semiring(),
            Form::Formula(formula) => formula.semiring(),
            Form::Mapping(mapping) => &mapping.transform().semiring,
            Form::Version(version) => version.semiring(),
            Form::Parts(parts) => &parts.semiring,
        }
    }

    pub fn form(&self) -> &Form {
        &self.form
    }

    /// The whole array, if getting it takes no work.
    #[inline]
    pub fn settled(&self) -> Option<&Matrix> {
        match &self.form {
            Form::Whole(matrix) => Some(matrix),
            Form::Pending(pending) => pending.finished().or_else(|| self.settled.get()),
            Form::Dense(_) | Form::Formula(_) | Form::Mapping(_) | Form::Version(_) | Form::Parts(_) => {
                self.settled.get()
            }
        }
    }

    /// The whole array, merged if it is in parts.
    pub fn whole(&self, context: &Context) -> Result<&Matrix> {
        self.settle(|parts| match parts.merge(context) {
            Err(error) if error.0.is_doubted => parts.merge_plainly().map_err(Error::confirmed),
            merged => merged,
        })
    }

    fn settle(&self, merge: impl FnOnce(&Parts) -> Result<Matrix>) -> Result<&Matrix> {
        if let Some(matrix) = self.settled() {
            return Ok(matrix);
        }
        // This runs tasks, and a thread that waits for tasks must not hold the cell.
        let matrix = match &self.form {
            Form::Whole(matrix) => matrix.clone(),
            Form::Dense(dense) => dense.to_sparse(),
            Form::Pending(pending) => pending.settle()?,
            Form::Formula(formula) => formula.to_matrix()?,
            Form::Mapping(mapping) => mapping.to_matrix()?,
            Form::Version(version) => version.to_sparse()?,
            Form::Parts(parts) => merge(parts.current())?,
        };
        Ok(self.settled.get_or_init(|| matrix))
    }

    /// Merges the array, if it is in parts, without running any step in them.
    pub(crate) fn settle_plainly(&self, context: &Context) -> Result<()> {
        if let Some(parts) = self.parts() {
            let matrix = parts.merge_plainly()?;
            context.count_merge();
            self.settled.get_or_init(|| matrix);
        }
        Ok(())
    }

    /// For a step that has found every value to be finite.
    pub(crate) fn mark_covered(&self) {
        self.is_covered.get_or_init(|| true);
    }

    /// Whether the laws of its semiring cover every value of the whole array.
    pub(crate) fn is_covered(&self, context: &Context) -> Result<bool> {
        let coverage = self.semiring().coverage();
        if coverage.is_total() {
            return Ok(true);
        }
        if let Some(known) = self.is_covered.get() {
            return Ok(*known);
        }
        let is_covered = coverage.covers_all(self.whole(context)?.values())?;
        Ok(*self.is_covered.get_or_init(|| is_covered))
    }

    /// Makes whole every array inside a value, so that it can be shown or compared.
    pub fn settle_all(value: Value<'_>, context: &Context) -> Result<()> {
        value.try_each(&|ty| ty.is_array(), &mut |array| array.object::<Array>().whole(context).map(drop))
    }

    /// Does the work that was put off, without merging parts.
    pub fn finish_pending(&self, context: &Context) -> Result<()> {
        match (&self.form, self.parts()) {
            (Form::Pending(_) | Form::Formula(_) | Form::Mapping(_), _) => self.whole(context).map(drop),
            (_, parts) => parts.filter(|parts| !parts.is_spilled()).map_or(Ok(()), |parts| parts.own().map(drop)),
        }
    }

    /// The parts, unless they have been merged.
    pub fn parts(&self) -> Option<&Parts> {
        let Form::Parts(parts) = &self.form else { return None };
        self.settled.get().is_none().then(|| parts.current())
    }

    #[inline]
    pub fn dense(&self) -> Option<&DenseVector> {
        if let Form::Dense(dense) = &self.form { Some(dense) } else { None }
    }

    /// The number of entries, if finding it takes no work.
    pub(crate) fn known_nnz(&self) -> Option<usize> {
        match &self.form {
            Form::Dense(dense) => Some(dense.nnz()),
            Form::Version(version) => Some(version.nnz()),
            Form::Whole(_) | Form::Pending(_) | Form::Formula(_) | Form::Mapping(_) | Form::Parts(_) => {
                self.settled().map(Matrix::nnz)
            }
        }
    }

    /// Whether it is known, with no work, to differ from the other. It is always false of parts, which every rank
    /// must merge alike.
    pub(crate) fn surely_differs_from(&self, other: &Array) -> bool {
        match (&self.form, &other.form) {
            (Form::Version(own), Form::Version(other)) if own.follows(other) || other.follows(own) => true,
            _ => self.known_nnz().zip(other.known_nnz()).is_some_and(|(own, other)| own != other),
        }
    }

    /// About the memory that it holds, if it is whole or has updates pending.
    pub fn bytes(&self) -> usize {
        if let Form::Pending(pending) = &self.form { pending.bytes() } else { self.settled().map_or(0, Matrix::bytes) }
    }

    /// The array as an operand of a formula, if it is one already or is at hand.
    pub(crate) fn as_formula(&self) -> Option<Formula> {
        match (self.settled(), &self.form) {
            (Some(matrix), _) => Some(matrix.clone().into()),
            (None, Form::Formula(formula)) => Some(formula.clone()),
            (None, _) => None,
        }
    }

    /// The value at a place, if finding it takes no arithmetic.
    #[inline]
    pub fn peek(&self, row: Key<'_>, col: Key<'_>) -> Option<Value<'_>> {
        match self.dense() {
            Some(dense) => Some(dense.get(col)),
            None => self.settled().map(|matrix| matrix.get(row, col).unwrap_or_else(|| matrix.semiring().zero())),
        }
    }

    pub fn get(&self, row: Key<'_>, col: Key<'_>) -> Result<Owned> {
        match (self.peek(row, col), &self.form) {
            (Some(value), _) => Ok(value.to_owned()),
            (_, Form::Pending(pending)) => pending.get(row, col),
            (_, Form::Parts(parts)) => parts.current().get(row, col),
            (_, Form::Version(version)) if let Some(value) = version.get(col) => Ok(value),
            (None, Form::Whole(_) | Form::Dense(_) | Form::Formula(_) | Form::Mapping(_) | Form::Version(_)) => {
                let whole = self.settle(Parts::merge_plainly)?;
                Ok(whole.get(row, col).unwrap_or_else(|| whole.semiring().zero()).to_owned())
            }
        }
    }

    /// Applies `change` to the array behind the handle, or to a copy if it has other owners.
    pub fn update(
        mut handle: Handle,
        context: &Context,
        change: impl FnOnce(&mut Array) -> Result<()>,
    ) -> Result<Handle> {
        if !handle.is_unique() {
            handle = Handle::array(Array::from(handle.object::<Array>().whole(context)?.clone()));
        }
        let array: &mut Array = handle.object_mut().expect("a sole handle");
        array.is_covered.take();
        array.progress = None;
        change(array)?;
        handle.expose(|array: &Array| array.dense()?.by_int_key());
        Ok(handle)
    }

    /// The dense form, which a vector takes once its updates have cost about as much as making it would.
    /// The coming update has this many `entries`, over the dictionary `incoming`.
    fn dense_for_update(
        &mut self,
        incoming: &Keys,
        entries: usize,
        context: &Context,
    ) -> Result<Option<&mut DenseVector>> {
        let base = match &self.form {
            Form::Whole(matrix) => Some(matrix),
            Form::Pending(pending) => Some(pending.base()),
            Form::Dense(_) | Form::Formula(_) | Form::Mapping(_) | Form::Version(_) | Form::Parts(_) => None,
        };
        if let Some(base) = base.filter(|base| base.pattern().is_vector()) {
            let repeated = self.update_work > 0;
            // A vector that was settled since its last update has had all its entries gone through.
            let settling = if self.settled().is_some() { base.nnz() } else { 0 };
            let work = self.update_work + entries + settling;
            let pays = |vector: &Matrix| {
                let width = vector.pattern().cols().len().max(incoming.len());
                let affordable = ALWAYS_AFFORDABLE.max(MOST_PLACES_FOR_EACH_ENTRY * vector.nnz());
                PLACES_FOR_EACH_UPDATE * work >= width && width <= affordable
            };
            // Pending updates may have keys far beyond the base's.
            if repeated && pays(base) && pays(self.whole(context)?) {
                let vector = self.whole(context)?;
                let own = vector.pattern().cols();
                let keys = if own.agrees_with(incoming) { shared_keys(own, incoming) } else { own.clone() };
                self.form = Form::Dense(DenseVector::new(vector, keys)?);
            }
            self.update_work = work;
        }
        let Form::Dense(dense) = &mut self.form else { return Ok(None) };
        self.settled.take();
        Ok(Some(dense))
    }

    fn pending_for_update(&mut self, context: &Context) -> Result<&mut Pending> {
        if self.settled().is_some() || !matches!(self.form, Form::Pending(_)) {
            if self.dense().is_some() {
                self.update_work = 0;
            }
            self.form = Form::Pending(Pending::new(self.whole(context)?.clone()));
            self.settled.take();
        }
        let Form::Pending(pending) = &mut self.form else { unreachable!("just made pending") };
        Ok(pending)
    }

    pub fn add_assign(&mut self, term: &Matrix, site: u32, context: &Context) -> Result<()> {
        if let Some(dense) = self.dense_for_update(term.pattern().cols(), term.nnz(), context)?
            && dense.try_add(term)?
        {
            return Ok(());
        }
        self.pending_for_update(context)?.add(term.clone(), site)
    }

    pub fn set(&mut self, row: Key<'_>, col: Key<'_>, value: Value<'_>, context: &Context) -> Result<()> {
        self.semiring().check(value.repeated(1)).map_err(|(_, error)| error.at_entry(row, col))?;
        if self.dense_for_update(&Keys::UNIT, 1, context)?.is_some_and(|dense| dense.try_set(col, value)) {
            return Ok(());
        }
        self.pending_for_update(context)?.set(row, col, value)
    }
}
