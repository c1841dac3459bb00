//! C = A₁ ⊕ … ⊕ Aₙ in one pass, for one or more arrays over one semiring.
//!
//! Each task takes a range of keys from all of them, merges those runs in its cache, and adds repeats in the arrays'
//! order. So no partial sum is ever built.

#[cfg(target_arch = "x86_64")]
pub(super) use super::int_sum::int_sum;
use super::join::pack;
use crate::error::Result;
use crate::method::Method;
use crate::parallel::GRAIN;
use crate::storage::{Dictionaries, Matrix, Pattern, Tasks, assemble, common_ranks};
use crate::value::Values;
use rayon::prelude::*;
use std::ops::Range;

#[cfg(not(target_arch = "x86_64"))]
pub(super) fn int_sum(_: &[Matrix]) -> Result<Option<Matrix>> {
    Ok(None)
}

/// The row and column ranks at which one task ends and the next starts. Between two of them, the terms together have
/// about a task's worth of entries.
pub(super) struct Cuts(Vec<(u32, u32)>);

impl Cuts {
    pub fn new(terms: &[Matrix]) -> Cuts {
        // Each task searches every term, so it should get several entries from each.
        const FEWEST_FROM_EACH_TERM: usize = 16;
        // Each sample is a search that misses the cache.
        const FEWEST_SAMPLED_IN_PARALLEL: usize = 1 << 10;
        let step = (GRAIN / terms.len()).max(FEWEST_FROM_EACH_TERM);
        let samples_of =
            |term: &Matrix| (step..term.nnz()).step_by(step).map(|at| term.pattern().ranks_of(at)).collect::<Vec<_>>();
        let mut samples = match terms.iter().map(Matrix::nnz).sum::<usize>() / step {
            0..FEWEST_SAMPLED_IN_PARALLEL => terms.iter().flat_map(samples_of).collect(),
            _ => terms.par_iter().map(samples_of).collect::<Vec<_>>().concat(),
        };
        samples.sort_unstable();
        Cuts(samples.into_iter().skip(terms.len() - 1).step_by(terms.len()).collect())
    }

    pub fn tasks(&self, terms: &[Matrix]) -> Tasks {
        Tasks {
            count: self.0.len() + 1,
            expected_rows: terms.iter().map(|term| term.pattern().row_ranks().len()).sum(),
            expected_entries: terms.iter().map(Matrix::nnz).sum(),
        }
    }

    /// The entries of a term that fall to a task.
    pub fn entries(&self, task: usize, pattern: &Pattern) -> Range<usize> {
        let start = task.checked_sub(1).map_or(0, |cut| pattern.entries_before(self.0[cut]));
        start..self.0.get(task).map_or(pattern.len(), |&cut| pattern.entries_before(cut))
    }
}

/// What a thread of [`add_all`] reuses from one task to the next.
struct Scratch {
    /// Keys as `row << 32 | column`: first those of one term, and later those of the result.
    packed: Vec<u64>,
    /// The key of each entry of the terms, with its position in `values`.
    items: Vec<(u64, u32)>,
    /// For each of the `values`, the entry of the result that it is added to.
    targets: Vec<u32>,
    values: Values,
}

/// The ⊕ of one or more arrays.
pub fn add_all(all: &[Matrix]) -> Result<Matrix> {
    let semiring = all[0].semiring();
    let terms = all.iter().filter(|term| !term.is_empty()).collect::<Vec<_>>();
    match terms[..] {
        [] => return Ok(all[0].clone()),
        [only] => return Ok(only.clone()),
        [first, second] => return super::add(first, second),
        _ => {}
    }
    let patterns = || terms.iter().map(|term| term.pattern());
    let (rows, row_ranks) = common_ranks(&patterns().map(|own| (own.rows(), own.row_ranks())).collect::<Vec<_>>())?;
    let (cols, col_ranks) = common_ranks(&patterns().map(|own| (own.cols(), own.col_ranks())).collect::<Vec<_>>())?;
    let keys = Dictionaries { rows, cols };
    let terms: Vec<Matrix> = (terms.iter().zip(row_ranks).zip(col_ranks))
        .map(|((term, row_ranks), col_ranks)| term.with_pattern(term.pattern().relabelled(&keys, row_ranks, col_ranks)))
        .collect();
    if let Some(sum) = int_sum(&terms)? {
        return Ok(sum);
    }
    let is_shared = |value| terms.iter().all(|term| term.uniform().is_some_and(|own| own.equals(value)));
    let uniform = terms[0].uniform().filter(|&value| is_shared(value) && semiring.absorbs_itself(value));
    let cuts = Cuts::new(&terms);
    let scratch =
        || Scratch { packed: Vec::new(), items: Vec::new(), targets: Vec::new(), values: Values::new(semiring.value) };
    assemble(semiring, uniform, keys, cuts.tasks(&terms), scratch, |scratch, task, piece| {
        let Scratch { packed, items, targets, values } = scratch;
        items.clear();
        values.clear();
        for term in &terms {
            let entries = cuts.entries(task, term.pattern());
            pack(term.pattern(), entries.clone(), packed);
            items.extend(packed.iter().copied().zip(items.len() as u32..));
            if uniform.is_none() {
                values.extend(term.values().slice(entries));
            }
        }
        // The stable sort finds the ascending runs and merges them.
        items.sort_by_key(|&(key, _)| key);
        targets.resize(items.len(), 0);
        packed.resize(items.len(), 0);
        let mut len = 0;
        for (position, &(key, source)) in items.iter().enumerate() {
            len += usize::from(position == 0 || key != items[position - 1].0);
            packed[len - 1] = key;
            targets[source as usize] = len as u32 - 1;
        }
        piece.col_ranks.extend(packed[..len].iter().map(|&key| key as u32));
        piece.find_rows(|entry| (packed[entry] >> 32) as u32);
        if uniform.is_some() {
            Method::MergeUniform.note();
            return Ok(());
        }
        if len == items.len() {
            Method::MergeDistinct.note();
            piece.values.gather(values.column(), items, |(_, source)| source as usize, None);
        } else {
            Method::MergeAndAdd.note();
            piece.values.extend(semiring.zero().repeated(len));
            semiring.members.identity.accumulate(&[Some(values.column())], targets, &mut piece.values)?;
            piece.drop_zeros(semiring);
        }
        Ok(())
    })
}
