//! Collecting parts as they are read or made: in memory while they fit, and otherwise in a temporary file.

use super::spilled::Spill;
use super::{Layout, Parts};
use crate::array::{Array, DenseVector, Form};
use crate::error::Result;
use crate::kernels;
use crate::memory::shares;
use crate::method::Method;
use crate::parallel::map_tasks;
use crate::storage::{Keys, Matrix, SpillFile, Spilled, shared_keys};
use crate::tenant::Tenant;
use std::sync::Arc;
use std::sync::atomic::Ordering;

/// Parts in memory, which count towards their tenant's `held_parts` for as long as they live.
struct Held {
    parts: Vec<Matrix>,
    bytes: usize,
    tenant: Arc<Tenant>,
}

impl Default for Held {
    fn default() -> Held {
        Held { parts: Vec::new(), bytes: 0, tenant: Tenant::current() }
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        self.tenant.held_parts.fetch_sub(self.bytes, Ordering::Relaxed);
    }
}

/// Parts and their sum are about to be held together, which is often the script's peak.
pub(crate) fn trim_before_merging() {
    const LARGE: usize = 64 << 20;
    if Tenant::current().held_parts.load(Ordering::Relaxed) > LARGE {
        rayon::broadcast(|_| crate::memory::trim_small_blocks());
    }
}

/// Once one part is spilled, all are, so that the outcome does not depend on how many come at a time.
#[derive(Default)]
pub(crate) struct Store {
    held: Held,
    spilled: Vec<Spilled>,
    file: Option<Arc<SpillFile>>,
    /// Set if there is no temporary file to be had. The parts may still fit in memory.
    cannot_spill: bool,
}

impl Store {
    pub fn add(&mut self, parts: Vec<Matrix>) -> Result<()> {
        let bytes = parts.iter().map(Matrix::bytes).sum();
        self.held.parts.extend(parts);
        self.held.bytes += bytes;
        let held_by_all = self.held.tenant.held_parts.fetch_add(bytes, Ordering::Relaxed) + bytes;
        // A single part would have to be read back whole for every step.
        let is_too_large =
            held_by_all > shares::held_parts() && self.held.bytes > shares::one_part() && self.held.parts.len() > 1;
        if self.file.is_none() && is_too_large && !self.cannot_spill {
            self.file = SpillFile::new().ok().filter(|_| SpillFile::can_hold(self.held.parts[0].semiring()));
            self.cannot_spill = self.file.is_none();
        }
        let Some(file) = &self.file else { return Ok(()) };
        Method::SpillParts.note();
        let held = std::mem::take(&mut self.held);
        self.spilled.extend(map_tasks(held.parts.len(), || (), |(), part| file.write(&held.parts[part]))?);
        drop(held);
        crate::memory::trim_if_tight();
        Ok(())
    }

    /// There must have been a part.
    pub fn finish(self, layout: Layout) -> Result<Parts> {
        let Store { held, spilled, .. } = self;
        let Some(first) = spilled.first() else {
            let model = Parts::new(layout, vec![held.parts[0].clone()]);
            return Ok(Parts { count: held.parts.len(), make: Arc::new(move |part| Ok(held.part(part))), ..model });
        };
        let model = Parts::new(layout, vec![first.read()?]);
        let spill = Some(Spill::of_sizes(spilled.iter().map(|part| part.bytes)));
        Ok(Parts { count: spilled.len(), spill, make: Arc::new(move |part| spilled[part].read()), ..model })
    }

    /// The ⊕ of the parts, held as those if there are several.
    pub fn into_terms(self) -> Result<Array> {
        if let [only] = &self.held.parts[..] {
            return Ok(only.clone().into());
        }
        Ok(Form::Parts(self.finish(Layout::Overlapping)?).into())
    }

    /// The ⊕ of the parts, which is whole unless they were spilled.
    pub fn into_sum(self) -> Result<Array> {
        if self.spilled.is_empty() { kernels::add_all(&self.held.parts).map(Array::from) } else { self.into_terms() }
    }
}

impl Held {
    fn part(&self, number: usize) -> Matrix {
        self.parts[number].clone()
    }
}

/// The ⊕ of terms that come one by one, added up as they come. Each entry's terms are added in their order, as a merge
/// would do it. A sum that grows too large for one part goes to a store, and another is begun.
#[derive(Default)]
pub(crate) struct Total {
    /// The sum so far, and then the terms that wait to join it.
    terms: Vec<Matrix>,
    bytes: usize,
    /// The sum so far, in place of the terms, while it is a vector that takes no more memory in this form.
    dense: Option<DenseVector>,
    store: Store,
}

impl Total {
    /// Terms wait until they have this many bytes, since adding many at once is cheaper for each.
    const FEWEST_BYTES_ADDED: usize = 8 << 20;
    /// They also wait until they make the sum this many times as large, so that it is copied only a few times.
    const GROWTH: usize = 3;

    pub fn add(&mut self, term: Matrix) -> Result<()> {
        if let Some(mut dense) = self.dense.take() {
            if term.pattern().cols().agrees_with(&dense.keys) && dense.try_add(&term)? {
                self.dense = Some(dense);
                return Ok(());
            }
            self.terms.push(dense.to_sparse());
            self.bytes = self.terms[0].bytes();
        }
        self.bytes += term.bytes();
        self.terms.push(term);
        if let Some(keys) = self.keys_for_dense_sum() {
            Method::TotalInDenseVector.note();
            self.dense = Some(DenseVector::new(&kernels::add_all(&std::mem::take(&mut self.terms))?, keys)?);
            return Ok(());
        }
        let due = Total::FEWEST_BYTES_ADDED.max(Total::GROWTH * self.terms[0].bytes());
        if self.bytes < due.min(2 * shares::one_part()) {
            return Ok(());
        }
        let sum = kernels::add_all(&std::mem::take(&mut self.terms))?;
        self.bytes = sum.bytes();
        if self.bytes > shares::one_part() {
            self.bytes = 0;
            return self.store.add(vec![sum]);
        }
        self.terms.push(sum);
        Ok(())
    }

    /// The dictionary of the terms, if they are vectors that share one, and hold more memory than their sum would need.
    fn keys_for_dense_sum(&self) -> Option<Keys> {
        let last = self.terms.last().filter(|last| self.terms.len() > 1 && last.pattern().is_vector())?;
        let keys = last.pattern().cols();
        let fits = |keys: &Keys| keys.len() * last.semiring().value.size() <= self.bytes.min(shares::one_part());
        let mut others = self.terms.iter().map(|term| term.pattern().cols());
        let joined = |all: Keys, own: &Keys| all.agrees_with(own).then(|| shared_keys(&all, own));
        others.try_fold(Some(keys.clone()).filter(fits)?, joined).filter(fits)
    }

    pub fn finish(mut self) -> Result<Store> {
        self.terms.extend(self.dense.as_ref().map(DenseVector::to_sparse));
        if !self.terms.is_empty() {
            self.store.add(vec![kernels::add_all(&std::mem::take(&mut self.terms))?])?;
        }
        Ok(self.store)
    }
}
