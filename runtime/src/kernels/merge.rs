//! The ⊕ of many arrays in one pass. Each task takes a range of keys from all of them, merges the runs in its cache
//! and adds repeats in the arrays' order, so no partial sum is ever built.

#[cfg(target_arch = "x86_64")]
pub(super) use super::int_sum::int_sum;
use super::join::pack;
use crate::array::{Matrix, Pattern, assemble, common_ranks};
use crate::error::Result;
use crate::parallel::GRAIN;
use crate::value::Values;
use std::ops::Range;

#[cfg(not(target_arch = "x86_64"))]
pub(super) fn int_sum(_: &[Matrix]) -> Result<Option<Matrix>> {
    Ok(None)
}

/// Ranks between each two of which the terms have about a task's worth of entries.
pub(super) struct Cuts(Vec<(u32, u32)>);

impl Cuts {
    pub fn new(terms: &[Matrix]) -> Cuts {
        // Each task searches every term, so it should get several entries from each.
        let step = (GRAIN / terms.len()).max(16);
        let samples =
            terms.iter().flat_map(|term| (step..term.nnz()).step_by(step).map(|at| term.pattern().ranks_of(at)));
        let mut samples: Vec<_> = samples.collect();
        samples.sort_unstable();
        Cuts(samples.into_iter().skip(terms.len() - 1).step_by(terms.len()).collect())
    }

    /// The number of tasks, and the most rows and entries that they can make.
    pub fn tasks(&self, terms: &[Matrix]) -> (usize, (usize, usize)) {
        let rows = terms.iter().map(|term| term.pattern().row_ranks().len()).sum();
        (self.0.len() + 1, (rows, terms.iter().map(Matrix::nnz).sum()))
    }

    pub fn entries(&self, task: usize, pattern: &Pattern) -> Range<usize> {
        let start = task.checked_sub(1).map_or(0, |cut| pattern.entries_before(self.0[cut]));
        start..self.0.get(task).map_or(pattern.len(), |&cut| pattern.entries_before(cut))
    }
}

/// The ⊕ of one or more arrays.
pub fn add_all(all: &[Matrix]) -> Result<Matrix> {
    let (semiring, terms) = (all[0].semiring(), all.iter().filter(|term| !term.is_empty()).collect::<Vec<_>>());
    match terms[..] {
        [] => return Ok(all[0].clone()),
        [only] => return Ok(only.clone()),
        [first, second] => return super::add(first, second),
        _ => {}
    }
    let patterns = || terms.iter().map(|term| term.pattern());
    let (rows, row_ranks) = common_ranks(&patterns().map(|own| (own.rows(), own.row_ranks())).collect::<Vec<_>>())?;
    let (cols, col_ranks) = common_ranks(&patterns().map(|own| (own.cols(), own.col_ranks())).collect::<Vec<_>>())?;
    let terms: Vec<Matrix> = (terms.iter().zip(row_ranks).zip(col_ranks))
        .map(|((term, row_ranks), col_ranks)| {
            term.with_pattern(term.pattern().relabelled((&rows, row_ranks), (&cols, col_ranks)))
        })
        .collect();
    if let Some(sum) = int_sum(&terms)? {
        return Ok(sum);
    }
    let is_shared = |value| terms.iter().all(|term| term.uniform().is_some_and(|own| own.equals(value)));
    let (uniform, cuts) =
        (terms[0].uniform().filter(|&value| is_shared(value) && semiring.absorbs_itself(value)), Cuts::new(&terms));
    let scratch = || (Vec::new(), Vec::new(), Vec::new(), Values::new(semiring.value));
    assemble(
        (semiring, uniform),
        (rows, cols),
        cuts.tasks(&terms),
        scratch,
        |(packed, items, targets, values), task, piece| {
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
            items.sort_by_key(|&(key, _): &(u64, u32)| key);
            targets.resize(items.len(), 0);
            packed.resize(items.len(), 0);
            let mut len = 0;
            for (position, &(key, term)) in items.iter().enumerate() {
                len += usize::from(position == 0 || key != items[position - 1].0);
                (packed[len - 1], targets[term as usize]) = (key, len as u32 - 1);
            }
            piece.col_ranks.extend(packed[..len].iter().map(|&key| key as u32));
            piece.find_rows(|entry| (packed[entry] >> 32) as u32);
            if uniform.is_none() && len == items.len() {
                piece.values.gather(values.column(), items, |(_, term)| term as usize, None);
            } else if uniform.is_none() {
                piece.values.extend(semiring.zero().repeated(len));
                semiring.members.identity.accumulate(&[Some(values.column())], targets, &mut piece.values)?;
                piece.drop_zeros(semiring);
            }
            Ok(())
        },
    )
}
