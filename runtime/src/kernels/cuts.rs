//! Dividing the keys of a sum of several arrays among tasks.

use crate::parallel::GRAIN;
use crate::storage::{Matrix, Pattern, Tasks};
use rayon::prelude::*;
use std::ops::Range;

/// The ranks of a row and a column.
type Place = (u32, u32);

/// Where each task starts, and then where the last ends. `None` is the end of the terms. Between two places, the terms
/// together have about a task's worth of entries.
pub(super) struct Cuts(Vec<Option<Place>>);

impl Cuts {
    /// For all the entries of terms whose dictionaries agree.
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
        let inner = samples.into_iter().skip(terms.len() - 1).step_by(terms.len());
        Cuts([(0, 0)].into_iter().chain(inner).map(Some).chain([None]).collect())
    }

    /// The same entries in ranges of whole rows, each with about this many tasks, or more if a row is that long.
    pub fn in_ranges_of_rows(&self, tasks: usize) -> Vec<Cuts> {
        let mut ranges = Vec::new();
        let mut open = vec![self.0[0]];
        for &cut in &self.0[1..] {
            // A range ends where the row of a cut starts, if no earlier cut is in that row.
            let start_of_row = cut.map(|(row, _)| (row, 0));
            if open.len() >= tasks && start_of_row > open[open.len() - 1] {
                open.push(start_of_row);
                ranges.push(Cuts(std::mem::replace(&mut open, vec![start_of_row])));
            } else {
                open.push(cut);
            }
        }
        ranges.push(Cuts(open));
        ranges
    }

    pub fn tasks(&self, terms: &[Matrix]) -> Tasks {
        let mut tasks = Tasks { count: self.0.len() - 1, expected_rows: 0, expected_entries: 0 };
        for pattern in terms.iter().map(Matrix::pattern) {
            let entries = self.entries_of(0..tasks.count, pattern);
            tasks.expected_rows += entries.len().min(pattern.row_ranks().len());
            tasks.expected_entries += entries.len();
        }
        tasks
    }

    /// The entries of a term that fall to a task.
    pub fn entries(&self, task: usize, pattern: &Pattern) -> Range<usize> {
        self.entries_of(task..task + 1, pattern)
    }

    fn entries_of(&self, tasks: Range<usize>, pattern: &Pattern) -> Range<usize> {
        let before = |cut: usize| self.0[cut].map_or(pattern.len(), |place| pattern.entries_before(place));
        before(tasks.start)..before(tasks.end)
    }
}

#[cfg(test)]
mod tests {
    use super::Cuts;

    #[test]
    fn no_row_is_divided_between_two_ranges() {
        let places = [(0, 0), (1, 5), (4, 2), (4, 7), (4, 9), (6, 1), (8, 0)];
        let cuts = Cuts(places.into_iter().map(Some).chain([None]).collect());
        let ranges: Vec<Vec<_>> = cuts.in_ranges_of_rows(2).into_iter().map(|range| range.0).collect();
        let expected = [
            vec![Some((0, 0)), Some((1, 5)), Some((4, 0))],
            vec![Some((4, 0)), Some((4, 7)), Some((4, 9)), Some((6, 0))],
            vec![Some((6, 0)), Some((8, 0)), None],
        ];
        assert_eq!(ranges, expected);
    }
}
