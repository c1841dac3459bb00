//! From an entry (i, k) of the left operand to the span of row k of the right, which is empty if there is no such row.
//!
//! The left's columns and the right's rows may have different dictionaries.

use crate::error::Result;
use crate::loops::Spans;
use crate::method::Method;
use crate::parallel::{map_items, map_tasks};
use crate::storage::{Finder, Pattern};
use std::ops::Range;

/// A table of translations takes a search for each key of the left's dictionary, and saves one each time that an entry
/// is followed. It is made if there are at most this many keys for each entry.
const MOST_TABLE_KEYS_FOR_EACH_ENTRY: usize = 2;

/// How a column rank of the left becomes a row rank of the right.
enum Translation {
    /// The dictionaries agree.
    None,
    /// The right's rank for each rank of the left.
    Table(Vec<Option<u32>>),
    /// Each key is searched for in the right's dictionary.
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
        let from = left.cols();
        let to = right.rows();
        let translation = if from.agrees_with(to) {
            Method::LinkByRank.note();
            Translation::None
        } else if from.len() <= MOST_TABLE_KEYS_FOR_EACH_ENTRY * left.len() {
            Method::LinkByTable.note();
            let ranks: Vec<u32> = (0..from.len()).map(|rank| rank as u32).collect();
            Translation::Table(map_items(&ranks, |&rank| to.find(from.key(rank))))
        } else {
            Method::LinkBySearching.note();
            Translation::Search
        };
        Link { left, right, rows: right.row_finder(left.len()), translation }
    }

    /// Calls `visit` with the right's entries in the row that each of these column ranks of the left stands for.
    #[inline(always)]
    pub fn each_span(&self, ranks: &[u32], mut visit: impl FnMut(Range<usize>)) {
        let starts = self.right.starts();
        let rows = self.rows;
        crate::simd::accelerated(
            #[inline(always)]
            || {
                // Spelling the usual cases out takes the choice between them out of the loop.
                macro_rules! visit_all {
                    ($slot:expr) => {
                        for &rank in ranks {
                            let slot: Option<usize> = $slot(rank);
                            let [start, end] = slot.map_or([0, 0], |slot| [slot, slot + 1]);
                            visit(starts[start]..starts[end]);
                        }
                    };
                }
                match (&self.translation, rows) {
                    (Translation::None, Finder::Consecutive { .. }) => visit_all!(|rank| rows.position(rank)),
                    (Translation::None, Finder::Index(_)) => visit_all!(|rank| rows.position(rank)),
                    _ => visit_all!(|rank| rows.position(self.translated(rank)?)),
                }
            },
        )
    }

    fn translated(&self, rank: u32) -> Option<u32> {
        match &self.translation {
            Translation::None => Some(rank),
            Translation::Table(table) => table[rank as usize],
            Translation::Search => self.right.rows().find(self.left.cols().key(rank)),
        }
    }

    /// Sets `slots` to the right's slot for each of these column ranks of the left, or to `usize::MAX`.
    pub fn slots(&self, ranks: &[u32], slots: &mut Vec<usize>) {
        slots.clear();
        if let Translation::None = self.translation {
            return self.rows.positions(ranks, slots);
        }
        let slot = |&rank: &u32| self.translated(rank).and_then(|rank| self.rows.position(rank));
        slots.extend(ranks.iter().map(|rank| slot(rank).unwrap_or(usize::MAX)));
    }

    /// Sets `spans` to the span of each of these entries of the left.
    pub fn fill(&self, entries: Range<usize>, spans: &mut Spans) {
        let ranks = &self.left.col_ranks()[entries];
        spans.set(ranks.len(), |bounds| {
            let mut bounds = bounds.iter_mut();
            self.each_span(ranks, |span| bounds.next().into_iter().for_each(|place| *place = [span.start, span.end]));
        });
    }

    /// The number of terms in the product, from an even sample of the left's entries if they are many.
    pub fn estimate_work(&self) -> usize {
        // More samples would give a closer estimate, but each is a lookup that the product then repeats.
        const SAMPLES: usize = 4096;
        let stride = self.left.len().div_ceil(SAMPLES).max(1);
        let mut work = 0;
        let sample: Vec<u32> = self.left.col_ranks().iter().copied().step_by(stride).collect();
        self.each_span(&sample, |span| work += span.len());
        work * stride
    }

    /// The work that comes before each slot of the left, and then all of it. Each term and each entry counts as one.
    pub fn work_totals(&self) -> Result<Vec<usize>> {
        let runs = self.left.slot_runs();
        let totals_of_runs = map_tasks(runs.len(), Vec::new, |before, task| {
            let bounds = &self.left.starts()[runs[task].start..=runs[task].end];
            let mut total = 0;
            // One flat loop, so that short rows do not hold up the loads of the next.
            let ranks = &self.left.col_ranks()[bounds[0]..bounds[bounds.len() - 1]];
            before.resize(ranks.len(), 0);
            let mut places = before.iter_mut();
            self.each_span(ranks, |span| {
                total += span.len() + 1;
                places.next().into_iter().for_each(|place| *place = total);
            });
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
