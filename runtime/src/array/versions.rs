//! A series of vectors, each made from the last by changing a few entries, that share one dense vector.
//!
//! The dense vector holds the newest. An older one holds the entries that the next replaced, so making a version takes
//! time only for what changes, even while the script still has the one before.

use super::DenseVector;
use crate::error::Result;
use crate::parallel::lock;
use crate::semiring::Semiring;
use crate::storage::{Key, Matrix};
use crate::value::{Owned, Values};
use std::sync::{Arc, Mutex, OnceLock};

#[derive(Clone)]
pub struct Version {
    /// No task is started while this is locked, since the thread that waits for one may take another that locks it.
    newest: Arc<Mutex<DenseVector>>,
    /// Set once there is a later version, and only while `newest` is locked.
    successor: Arc<Link>,
    semiring: Arc<Semiring>,
    nnz: usize,
}

#[derive(Default)]
struct Link(OnceLock<Replaced>);

/// What the next version overwrote.
struct Replaced {
    /// They ascend.
    ranks: Vec<u32>,
    values: Values,
    next: Arc<Link>,
}

impl Drop for Link {
    /// A series may be too long to be dropped by recursion.
    fn drop(&mut self) {
        let mut next = self.0.take().map(|replaced| replaced.next);
        while let Some(mut link) = next.and_then(Arc::into_inner) {
            next = link.0.take().map(|replaced| replaced.next);
        }
    }
}

impl Version {
    /// The first of a series.
    pub(super) fn first(dense: DenseVector) -> Version {
        let semiring = dense.semiring.clone();
        Version { nnz: dense.nnz(), newest: Arc::new(Mutex::new(dense)), successor: Arc::default(), semiring }
    }

    pub fn semiring(&self) -> &Arc<Semiring> {
        &self.semiring
    }

    pub fn nnz(&self) -> usize {
        self.nnz
    }

    /// Whether it was made from the other.
    pub(super) fn follows(&self, other: &Version) -> bool {
        other.successor.0.get().is_some_and(|replaced| Arc::ptr_eq(&replaced.next, &self.successor))
    }

    /// What each later version overwrote, in order.
    fn replacements(&self) -> impl Iterator<Item = &Replaced> {
        std::iter::successors(self.successor.0.get(), |replaced| replaced.next.0.get())
    }

    /// The values at these ranks of the dense vector's dictionary. `None` unless this is the newest version.
    pub(super) fn values_at(&self, ranks: &[u32]) -> Option<Values> {
        let newest = lock(&self.newest);
        self.successor.0.get().is_none().then(|| newest.gather(ranks))
    }

    /// The next version, with the entries of a vector over the same dictionary in place of its own. `None` unless this
    /// is the newest.
    pub(super) fn with(&self, changes: &Matrix) -> Option<Version> {
        let ranks = changes.pattern().col_ranks();
        let mut newest = lock(&self.newest);
        let next = Arc::new(Link::default());
        self.successor
            .0
            .set(Replaced { ranks: ranks.to_vec(), values: newest.gather(ranks), next: next.clone() })
            .ok()?;
        newest.replace(ranks, changes.values());
        Some(Version { successor: next, nnz: newest.nnz(), ..self.clone() })
    }

    /// An entry, if this is the newest version.
    pub(super) fn get(&self, key: Key<'_>) -> Option<Owned> {
        let newest = lock(&self.newest);
        self.successor.0.get().is_none().then(|| newest.get(key).to_owned())
    }

    pub(super) fn to_sparse(&self) -> Result<Matrix> {
        let newest = lock(&self.newest);
        let replacements: Vec<&Replaced> = self.replacements().collect();
        if replacements.is_empty() {
            return Ok(newest.to_sparse());
        }
        crate::memory::claim(newest.keys.len(), self.semiring.value.size())?;
        let mut dense = newest.clone();
        replacements.iter().rev().for_each(|replaced| dense.replace(&replaced.ranks, replaced.values.column()));
        Ok(dense.to_sparse())
    }
}
