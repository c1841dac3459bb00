//! Sums that grow in a loop. Only terms of like size are added, so n additions cost O(n log n).

use super::{Parts, Spread};
use crate::array::Pending;
use crate::error::Result;
use crate::kernels;
use crate::method::Method;
use crate::storage::Matrix;
use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

/// A part with additions put off.
pub(crate) struct Growing {
    pending: Pending,
    sum: OnceLock<Matrix>,
}

impl Growing {
    fn sum(&self) -> Result<Matrix> {
        if let Some(sum) = self.sum.get() {
            return Ok(sum.clone());
        }
        let sum = self.pending.settle()?;
        Ok(self.sum.get_or_init(|| sum).clone())
    }
}

/// Adds up the terms that are of like size, which leaves a few with the same sum.
pub(crate) fn compact(terms: Vec<Matrix>) -> Result<Vec<Matrix>> {
    // Terms are alike between two powers of this. A larger base leaves fewer terms, but adds more unequal ones.
    const SIZE_BASE: usize = 4;
    Method::CompactParts.note();
    let mut by_size: BTreeMap<u32, Vec<Matrix>> = BTreeMap::new();
    for term in terms {
        by_size.entry((term.nnz() + 1).ilog(SIZE_BASE)).or_default().push(term);
    }
    by_size.values().rev().map(|alike| kernels::add_all(alike)).collect()
}

impl Parts {
    /// The ⊕ of these parts and others that line up with them, with the additions put off.
    pub(crate) fn grown_by(&self, other: &Parts, site: u32) -> Result<Parts> {
        let (total, term) =
            if self.growing.is_none() && other.growing.is_some() { (other, self) } else { (self, other) };
        let grow = |part: usize| {
            let mut pending = match total.growing.as_ref().map(|parts| &parts[part]) {
                Some(growing) if growing.sum.get().is_none() => growing.pending.clone(),
                _ => Pending::new((total.make)(part)?),
            };
            pending.add((term.make)(part)?, site)?;
            Ok(Growing { pending, sum: OnceLock::new() })
        };
        let parts: Arc<[Growing]> = self.for_each_number(grow)?.into();
        let spread = self.spread.as_ref().map(Spread::alike);
        Ok(Parts {
            spread,
            plain_way: None,
            undivided: self.undivided.as_ref().and_then(|undivided| undivided.passed_on(self.layout)),
            growing: Some(parts.clone()),
            make: Arc::new(move |part| parts[part].sum()),
            ..self.clone()
        })
    }
}
