//! From an entry (i, k) of the left operand to row k of the right.

use crate::array::{Finder, Pattern};
use crate::error::Result;
use crate::loops::Spans;
use crate::parallel::{map_items, map_tasks};
use std::ops::Range;

enum Translation {
    /// The dictionaries agree.
    None,
    /// The right's rank for each rank of the left.
    Table(Vec<Option<u32>>),
    Search,
}

pub struct Link<'a> {
    left: &'a Pattern,
    right: &'a Pattern,
    rows: Finder<'a>,
    translation: Translation,
}

impl<'a> Link<'a> {
    pub fn new(left: &'a Pattern, right: &'a Pattern) -> Link<'a> {
        let (from, to) = (left.cols(), right.rows());
        let translation = if from.agrees_with(to) {
            Translation::None
        } else if from.len() <= 2 * left.len() {
            let ranks: Vec<u32> = (0..from.len()).map(|rank| rank as u32).collect();
            Translation::Table(map_items(&ranks, |&rank| to.find(from.key(rank))))
        } else {
            Translation::Search
        };
        Link { left, right, rows: right.row_finder(left.len()), translation }
    }

    /// The right's entries in the row that this column rank of the left stands for.
    #[inline]
    pub fn span(&self, rank: u32) -> Range<usize> {
        let rank = match &self.translation {
            Translation::None => Some(rank),
            Translation::Table(table) => table[rank as usize],
            Translation::Search => self.right.rows().find(self.left.cols().key(rank)),
        };
        rank.and_then(|rank| self.rows.position(rank)).map_or(0..0, |slot| self.right.span(slot))
    }

    /// Sets `spans` to the span of each of these entries of the left.
    pub fn fill(&self, entries: Range<usize>, spans: &mut Spans) {
        spans.clear();
        self.left.col_ranks()[entries].iter().for_each(|&rank| spans.push(self.span(rank)));
    }

    /// The terms that these entries of the left take part in.
    pub fn work(&self, entries: Range<usize>) -> usize {
        self.left.col_ranks()[entries].iter().map(|&rank| self.span(rank).len()).sum()
    }

    /// For each slot of the left and then for the end, the terms and entries of the slots before.
    pub fn work_totals(&self) -> Result<Vec<usize>> {
        let runs = self.left.slot_runs();
        let totals_of_runs = map_tasks(runs.len(), Vec::new, |before, task| {
            let bounds = &self.left.starts()[runs[task].start..=runs[task].end];
            let mut total = 0;
            // One flat loop, so that short rows do not hold up the loads of the next.
            before.clear();
            before.extend(self.left.col_ranks()[bounds[0]..bounds[bounds.len() - 1]].iter().map(|&rank| {
                total += self.span(rank).len() + 1;
                total
            }));
            Ok(bounds[1..].iter().map(|end| before[end - bounds[0] - 1]).collect::<Vec<usize>>())
        })?;
        let mut totals = Vec::with_capacity(self.left.starts().len());
        totals.push(0);
        for run in totals_of_runs {
            let earlier = totals[totals.len() - 1];
            totals.extend(run.iter().map(|total| earlier + total));
        }
        Ok(totals)
    }
}
