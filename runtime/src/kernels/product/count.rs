//! The number of (i, k, j) for which A(i, k), B(k, j) and a mask's M(i, j) all have entries.
//!
//! When every term has the same value, that is all that the sum of a masked product needs, as in counting triangles.
//! B must be narrow, and M over the result's dictionaries.

use super::Link;
use crate::error::Result;
use crate::loops::Spans;
use crate::method::Method;
use crate::parallel::{balanced_runs, map_tasks};
use crate::simd;
use crate::storage::{Pattern, gallop};

/// The terms in a task. It makes no piece that must stay in the cache, so it takes more than one that makes rows.
const TASK_WORK: usize = 1 << 18;
/// How many times longer than the mask's row a row must be for searching it to beat reading it.
const LOPSIDED: usize = 64;
/// How many rows of the right ahead their columns are prefetched, and how many cache lines of each.
const SPANS_AHEAD: usize = 4;
const LINES_FETCHED: usize = 4;

pub fn terms_within(left: &Pattern, right: &Pattern, marks: &Pattern) -> Result<usize> {
    let link = Link::new(left, right);
    let runs = balanced_runs(&link.work_totals()?, TASK_WORK);
    let mask_rows = marks.row_finder(left.row_ranks().len());
    let scratch = || (vec![0u32; simd::words_for_marks(right.cols().len())], Spans::default());
    let counts = map_tasks(runs.len(), scratch, |(bits, spans), task| {
        let slots = runs[task].clone();
        let mut count = 0;
        let first = left.starts()[slots.start];
        link.fill(first..left.starts()[slots.end], spans);
        for slot in slots {
            let Some(marked) = mask_rows.position(left.row_ranks()[slot]).map(|slot| marks.row(slot)) else { continue };
            marked.iter().for_each(|&column| bits[column as usize / 32] |= 1 << (column % 32));
            for entry in left.span(slot) {
                if let Some(ahead) = spans.get().get(entry - first + SPANS_AHEAD) {
                    simd::prefetch_lines(right.col_ranks().as_ptr().wrapping_add(ahead[0]), LINES_FETCHED);
                }
                let [start, end] = spans.get()[entry - first];
                let mut columns = &right.col_ranks()[start..end];
                count += if columns.len() > LOPSIDED * marked.len() {
                    Method::CountTermsBySearching.note();
                    let is_there = |&&column: &&u32| {
                        columns = &columns[gallop(columns, column)..];
                        columns.first() == Some(&column)
                    };
                    marked.iter().filter(is_there).count()
                } else {
                    Method::CountTermsByBits.note();
                    simd::count_marked(bits, columns)
                };
            }
            marked.iter().for_each(|&column| bits[column as usize / 32] = 0);
        }
        Ok(count)
    })?;
    Ok(counts.iter().sum())
}
