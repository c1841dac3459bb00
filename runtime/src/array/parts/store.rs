//! Collecting parts as they are read or made: in memory while they fit, and otherwise in a temporary file.

use super::spilled::Spill;
use super::{Layout, Parts};
use crate::array::{Array, Form};
use crate::error::Result;
use crate::kernels;
use crate::memory::shares;
use crate::method::Method;
use crate::parallel::map_tasks;
use crate::storage::{Matrix, SpillFile, Spilled};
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
    store: Store,
}

impl Total {
    /// Terms wait until they have this many bytes, since adding many at once is cheaper for each.
    const FEWEST_BYTES_ADDED: usize = 8 << 20;
    /// They also wait until they make the sum this many times as large, so that it is copied only a few times.
    const GROWTH: usize = 3;

    pub fn add(&mut self, term: Matrix) -> Result<()> {
        self.bytes += term.bytes();
        self.terms.push(term);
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

    pub fn finish(mut self) -> Result<Store> {
        if !self.terms.is_empty() {
            self.store.add(vec![kernels::add_all(&std::mem::take(&mut self.terms))?])?;
        }
        Ok(self.store)
    }
}
