//! Moving spread parts, all to all, so that each row or each column is in one part.
//!
//! Each stage frees what it has used as it goes, so a rank holds little more than its share and one sum of it.

use super::spread::{Spread, WORTH_TRIMMING, items_in_order};
use super::{Layout, Parts, split};
use crate::cluster::wire;
use crate::coverage::is_real;
use crate::error::Result;
use crate::kernels;
use crate::parallel::{lock, map_tasks};
use crate::storage::Matrix;
use std::sync::{Arc, Mutex};

/// Decoding needs twice the room of its result, so what arrives is decoded in this many turns.
const WAVES: usize = 4;

/// Frees a value and, if it is large, gives its memory back before the next stage takes more.
fn discard<T>(value: T, is_large: bool) {
    drop(value);
    if is_large {
        crate::memory::trim();
    }
}

/// For each of `count` parts, its share of each term.
fn shares_by_part(terms: Vec<Matrix>, count: usize, layout: Layout) -> Result<Vec<Vec<Matrix>>> {
    let mut by_part = vec![Vec::new(); count];
    for term in terms {
        by_part.iter_mut().zip(split(&term, count, layout)?).for_each(|(shares, share)| shares.push(share));
    }
    Ok(by_part)
}

/// Each share as bytes, or their sum if the order of adding them cannot matter.
fn encode(shares: Vec<Matrix>, may_add: bool) -> Result<Vec<Vec<u8>>> {
    if may_add && !shares.is_empty() {
        return Ok(vec![wire::encode_matrix(&kernels::add_all(&shares)?)?]);
    }
    shares.iter().map(wire::encode_matrix).collect()
}

impl Parts {
    /// The same array as `count` parts by key, or as one for each rank. The parts must be spread.
    pub(crate) fn redistributed(&self, layout: Layout, count: Option<usize>) -> Result<Parts> {
        let spread = self.spread.as_ref().expect("spread parts");
        let cluster = &spread.cluster;
        let count = count.unwrap_or(spread.cluster.size());
        if self.layout == layout && self.total() == count {
            return Ok(self.clone());
        }
        cluster.require_step()?;
        cluster.count_redistribution();
        let terms = self.own()?;
        // The result takes the place of overlapping parts, so that they are redistributed only once.
        let replaces_these = !self.layout.is_disjoint();
        if replaces_these && Arc::strong_count(&self.make) == 1 {
            // Nothing else can ask for these parts again.
            spread.give_up_stored();
        }
        // Floats are sent as they are, so that each entry is added up exactly as a merge would do it.
        let rounds = || self.semiring.value.holds(&is_real);
        let may_add = self.layout.is_disjoint() || !rounds();
        // For each new part, the rank that sends each of its terms.
        let mut senders = spread.owners.to_vec();
        if may_add {
            senders.sort_unstable();
            senders.dedup();
        }

        let is_large = terms.iter().map(Matrix::nnz).sum::<usize>() > WORTH_TRIMMING;
        let by_part: Vec<_> = shares_by_part(terms, count, layout)?.into_iter().map(Mutex::new).collect();
        discard((), is_large);
        let encoded = map_tasks(count, || (), |(), part| encode(std::mem::take(&mut lock(&by_part[part])), may_add))?;
        let target = Spread::even(cluster, count);
        let mut outgoing = vec![Vec::new(); cluster.size()];
        discard(by_part, is_large);
        for (items, owner) in encoded.into_iter().zip(target.owners.iter()) {
            items.iter().for_each(|item| wire::push(&mut outgoing[*owner], item));
        }
        let messages = cluster.exchange(&outgoing.iter().map(Vec::as_slice).collect::<Vec<_>>())?;
        discard(outgoing, is_large);

        let wanted = cluster.share(cluster.rank(), count).len();
        let items = items_in_order(&messages, (0..wanted).flat_map(|_| senders.iter().copied()))?;
        let mut shares = Vec::new();
        for wave in items.chunks(items.len().div_ceil(WAVES).max(1)) {
            shares.extend(map_tasks(wave.len(), || (), |(), item| wire::decode_matrix(wave[item], &self.semiring))?);
            discard((), is_large);
        }
        discard(messages, is_large);
        let sum = |(): &mut (), part: usize| kernels::add_all(&shares[part * senders.len()..][..senders.len()]);
        let parts = target.holding(map_tasks(wanted, || (), sum)?, self.kind(layout));
        discard(shares, is_large);
        if replaces_these {
            spread.successor.get_or_init(|| Box::new(parts.clone()));
        }
        Ok(parts)
    }
}
