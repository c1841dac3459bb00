//! How many terms of a product fall within a mask: all that a sum needs when every term is the same.

use super::Link;
use crate::array::{Pattern, gallop};
use crate::error::Result;
use crate::loops::Spans;
use crate::parallel::{balanced_runs, map_tasks};
use crate::simd;

const TASK_WORK: usize = 1 << 18;
/// How many times longer than the mask's row a row must be for searching it to beat reading it.
const LOPSIDED: usize = 64;

/// `right` must be narrow, and `marks` over the result's dictionaries.
pub fn terms_within(left: &Pattern, right: &Pattern, marks: &Pattern) -> Result<usize> {
    let link = Link::new(left, right);
    let runs = balanced_runs(&link.work_totals()?, TASK_WORK);
    let mask_rows = marks.row_finder(left.row_ranks().len());
    let scratch = || (vec![0u32; right.cols().len().div_ceil(32)], Spans::default());
    let counts = map_tasks(runs.len(), scratch, |(bits, spans), task| {
        let (slots, mut count) = (runs[task].clone(), 0);
        let first = left.starts()[slots.start];
        link.fill(first..left.starts()[slots.end], spans);
        for slot in slots {
            let Some(marked) = mask_rows.position(left.row_ranks()[slot]).map(|slot| marks.row(slot)) else { continue };
            marked.iter().for_each(|&column| bits[column as usize / 32] |= 1 << (column % 32));
            for entry in left.span(slot) {
                if let Some(ahead) = spans.get().get(entry - first + 4) {
                    let place = right.col_ranks().as_ptr().wrapping_add(ahead[0]);
                    (0..4).for_each(|line| simd::prefetch(place.wrapping_add(16 * line)));
                }
                let [start, end] = spans.get()[entry - first];
                let mut columns = &right.col_ranks()[start..end];
                count += if columns.len() > LOPSIDED * marked.len() {
                    let is_there = |&&column: &&u32| {
                        columns = &columns[gallop(columns, column)..];
                        columns.first() == Some(&column)
                    };
                    marked.iter().filter(is_there).count()
                } else {
                    simd::count_marked(bits, columns)
                };
            }
            marked.iter().for_each(|&column| bits[column as usize / 32] = 0);
        }
        Ok(count)
    })?;
    Ok(counts.iter().sum())
}
