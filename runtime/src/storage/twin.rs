//! What a matrix remembers of its transpose.
//!
//! A pattern's *twin* is the pattern of its transpose, and likewise for values. Each side knows the other for as long as
//! something else holds it. A twin is *kept* alive once kernels have lost more time without it than it takes to make.
//! Only methods that give the same bits either way may choose by whether it is at hand.

use super::{Matrix, symmetry, transpose};
use crate::error::Result;
use crate::method::Method;
use crate::parallel::{are_equal, lock};
use crate::value::Column;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock, Weak};

pub(super) struct Twin<T> {
    /// Whether it is known to be its own twin.
    is_self: AtomicBool,
    known: Mutex<Weak<T>>,
    kept: OnceLock<Arc<T>>,
    /// The time that kernels could have saved with the twin, since it was last made.
    lost: AtomicUsize,
}

impl<T> Default for Twin<T> {
    fn default() -> Twin<T> {
        Twin { is_self: false.into(), known: Mutex::default(), kept: OnceLock::new(), lost: 0.into() }
    }
}

impl<T> Twin<T> {
    pub fn is_self(&self) -> bool {
        self.is_self.load(Ordering::Relaxed)
    }

    pub fn mark_self(&self) {
        self.is_self.store(true, Ordering::Relaxed);
    }

    /// The twin of `own`, if it is at hand.
    fn get(&self, own: &Arc<T>) -> Option<Arc<T>> {
        if self.is_self() {
            Some(own.clone())
        } else {
            self.kept.get().cloned().or_else(|| lock(&self.known).upgrade())
        }
    }

    fn set(&self, twin: &Arc<T>) {
        *lock(&self.known) = Arc::downgrade(twin);
    }
}

fn same_bits(some: Column<'_>, others: Column<'_>) -> bool {
    some.as_bytes().zip(others.as_bytes()).is_some_and(|(some, others)| are_equal(some, others))
}

impl Matrix {
    pub fn transpose(&self) -> Result<Matrix> {
        if let Some(known) = self.known_transpose() {
            let method = if self.is_symmetric() { Method::TransposeSymmetric } else { Method::TransposeAtHand };
            method.note();
            return Ok(known);
        }
        if symmetry::is_found(self) {
            Method::TransposeByFindingMirrors.note();
            return Ok(self.clone().known_symmetric(true));
        }
        let mut made = transpose::make(self)?;
        let pattern = self.pattern();
        if pattern.rows().agrees_with(pattern.cols()) && pattern.same_ranks(made.pattern()) {
            Method::TransposeFindsSymmetry.note();
            pattern.mark_symmetric();
            if self.has_same_bits_as(&made) {
                return Ok(self.clone().known_symmetric(true));
            }
        }
        match pattern.twin.get(pattern) {
            Some(shared) => made = made.with_pattern(shared),
            None => {
                pattern.twin.set(made.pattern());
                made.pattern().twin.set(pattern);
            }
        }
        let made = self.transpose_from(made.pattern().clone(), made.values.clone());
        if let Some((own, other)) = self.twin().zip(made.twin()) {
            own.set(&made.values);
            other.set(&self.values);
        }
        Ok(made)
    }

    /// Whether the values are the same, down to the sign of a zero in a tuple. Values that are not plain may differ.
    fn has_same_bits_as(&self, other: &Matrix) -> bool {
        self.uniform().is_some() || same_bits(self.values(), other.values())
    }

    /// The transpose, if getting it takes no work.
    pub(crate) fn known_transpose(&self) -> Option<Matrix> {
        if self.is_symmetric() {
            return Some(self.clone());
        }
        let pattern = self.pattern().twin.get(self.pattern())?;
        let Some(twin) = self.twin() else { return Some(self.with_pattern(pattern)) };
        let transposed = self.transpose_from(pattern, twin.get(&self.values)?);
        transposed.twin().iter().for_each(|twin| twin.set(&self.values));
        Some(transposed)
    }

    /// Whether the other is known to be its transpose.
    pub(crate) fn is_transpose_of(&self, other: &Matrix) -> bool {
        let Some(known) = self.known_transpose() else { return false };
        // A uniform matrix may have a copy of the value.
        let is_copy = || {
            known
                .uniform()
                .zip(other.uniform())
                .is_some_and(|(own, other)| same_bits(own.repeated(1), other.repeated(1)))
        };
        known.identity() == other.identity() || (Arc::ptr_eq(known.pattern(), other.pattern()) && is_copy())
    }

    /// The transpose, which is then kept, if the time that it would have saved so far comes to its `cost`. Waiting
    /// until then at most doubles the time of whichever is better, never making it or making it at once.
    pub(crate) fn transpose_once_it_pays(&self, saving: usize, cost: usize) -> Option<Matrix> {
        let pattern = self.pattern();
        let lost = self.twin().map_or(&pattern.twin.lost, |twin| &twin.lost);
        if lost.fetch_add(saving, Ordering::Relaxed).saturating_add(saving) < cost {
            return None;
        }
        lost.store(0, Ordering::Relaxed);
        Method::TransposeAndKeep.note();
        // The only failure is a lack of memory, and the caller can do without.
        let transposed = self.transpose().ok()?;
        // Twins that kept each other would never be freed.
        if !pattern.is_symmetric() && transposed.pattern().twin.kept.get().is_none() {
            pattern.twin.kept.get_or_init(|| transposed.pattern().clone());
        }
        if let Some(twin) = self.twin().filter(|twin| !twin.is_self()) {
            twin.kept.get_or_init(|| transposed.values.clone());
        }
        Some(transposed)
    }
}
