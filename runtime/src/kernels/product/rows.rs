//! The product row by row: row i of C is the ⊕ over k of A(i, k) ⊗ row k of B.
//!
//! This is the general method, for any operands, function and mask. A may be a vector, which makes it a push. Each
//! row goes to a dense accumulator or to a list of terms, whichever its work calls for.

use super::terms::{FEW_TERMS, TermList};
use super::{Link, Multiplier};
use crate::error::Result;
use crate::kernels::accumulator::Loan;
use crate::kernels::{Finish, Masking, Outcome, Tail};
use crate::loops::{ScatterTarget, Spans};
use crate::method::Method;
use crate::parallel::balanced_runs;
use crate::simd;
use crate::storage::{Dictionaries, Matrix, Pattern, Piece, Tasks, gallop};
use crate::value::Column;
use std::ops::Range;

/// The terms in a task: few enough that its piece stays in the cache.
const TASK_WORK: usize = 1 << 15;
/// How many of the left's entries ahead a row with few terms prefetches the right's columns.
const ENTRIES_AHEAD: usize = 16;

/// A mask whose marks are over the result's dictionaries.
#[derive(Clone, Copy)]
pub struct RowMask<'a> {
    pub marks: &'a Pattern,
    pub masking: Masking,
}

/// The part of the result that one task makes: some whole rows, or some columns of the only row.
struct Task {
    slots: Range<usize>,
    columns: Range<usize>,
}

struct Scratch<'a> {
    spans: Spans,
    terms: TermList<'a>,
    accumulator: Loan<'a>,
    keep: Vec<bool>,
}

pub fn multiply(
    a: &Matrix,
    b: &Matrix,
    multiplier: Multiplier<'_>,
    mask: Option<RowMask<'_>>,
    tail: &Tail,
) -> Result<Outcome> {
    let left = &**a.pattern();
    let right = &**b.pattern();
    let link = Link::new(left, right);
    let width = right.cols().len();
    // A vector's spans are found once, and serve both to count its work and to do it.
    let mut only_row = Spans::default();
    let totals = if left.row_ranks().len() == 1 {
        link.fill(0..left.len(), &mut only_row);
        vec![0, only_row.get().iter().map(|span| span[1] - span[0] + 1).sum()]
    } else {
        link.work_totals()?
    };
    let work = totals[totals.len() - 1];
    if mask.is_none() && tail.transform.is_none() && tail.finish == Finish::Keep {
        refuse_if_too_dense(&link, left, work, multiplier)?;
    }
    let is_one_long_row = left.row_ranks().len() == 1 && work > 2 * TASK_WORK;
    let tasks: Vec<Task> = if is_one_long_row && tail.finish != Finish::Sum && mask.is_none() {
        Method::ProductByColumnsOfRow.note();
        // Sharing the row out by columns leaves each entry's terms in their order, whatever the number of threads.
        // A sum of the entries would be grouped by the shares, which is why it cannot go this way.
        let shares = rayon::current_num_threads().min(work / TASK_WORK).min(work / left.len()).min(width);
        let cut = |share: usize| width * share / shares;
        (0..shares).map(|share| Task { slots: 0..1, columns: cut(share)..cut(share + 1) }).collect()
    } else {
        Method::ProductByRows.note();
        balanced_runs(&totals, TASK_WORK).into_iter().map(|slots| Task { slots, columns: 0..width }).collect()
    };
    let may_scatter = right.is_narrow() && !multiplier.reads_keys();
    let scratch = || Scratch {
        spans: Spans::default(),
        terms: TermList::new(a, b, multiplier),
        accumulator: Loan::new(multiplier.semiring),
        keep: Vec::new(),
    };
    let keys = Dictionaries { rows: left.rows().clone(), cols: right.cols().clone() };
    let rows = left.row_ranks().len();
    let sizes =
        Tasks { count: tasks.len(), expected_rows: rows, expected_entries: work.min(rows.saturating_mul(width)) };
    let masking = mask.map(|mask| mask.masking);
    tail.drain(multiplier.semiring, keys, sizes, scratch, |scratch, task, piece| {
        let Scratch { spans, terms, accumulator, keep } = scratch;
        let Task { slots, columns } = &tasks[task];
        let first = left.starts()[slots.start];
        let spans = if rows > 1 {
            link.fill(first..left.starts()[slots.end], spans);
            &*spans
        } else if columns.len() < width {
            clip(&only_row, right, columns, spans);
            &*spans
        } else {
            &only_row
        };
        let mask_rows = mask.map(|mask| (mask.marks, mask.marks.row_finder(slots.len())));
        let marked =
            |row: u32| mask_rows.and_then(|(marks, finder)| Some(marks.row(finder.position(row)?))).unwrap_or(&[]);
        for slot in slots.clone() {
            let row = left.row_ranks()[slot];
            let entries = left.span(slot);
            // The positions in `spans` of this row's entries.
            let own = entries.start - first..entries.end - first;
            let row_work = totals[slot + 1] - totals[slot] - entries.len();
            let upcoming = own.start + ENTRIES_AHEAD..own.end + ENTRIES_AHEAD;
            if let Some(ahead) = spans.get().get(upcoming).filter(|_| row_work <= FEW_TERMS) {
                ahead.iter().for_each(|span| simd::prefetch(right.col_ranks().as_ptr().wrapping_add(span[0])));
            }
            if masking == Some(Masking::Within) {
                terms.add_row_within(entries.start, &spans.get()[own], marked(row), piece)?;
            } else if may_scatter && row_work > FEW_TERMS && entries.len() > 1 {
                terms.fill_gaps(piece);
                let work_in_columns = row_work / width.div_ceil(columns.len());
                accumulator.add_row(width, columns.clone(), work_in_columns, piece, |target| {
                    scatter(multiplier, a.values().slice(entries), spans, own, b, target)
                })?;
            } else {
                terms.add_row(entries.start, &spans.get()[own], row_work, piece)?;
            }
            piece.end_row(row);
        }
        terms.flush(piece)?;
        if masking == Some(Masking::Without) {
            Method::WithoutByDropping.note();
            flag_unmarked(piece, marked, keep);
            piece.retain(keep);
        }
        piece.drop_zeros(multiplier.semiring);
        Ok(())
    })
}

/// Refuses a product that cannot fit in memory before any of it is made.
/// A row of the result has at least the entries of the longest row that goes into it, unless terms cancel.
fn refuse_if_too_dense(link: &Link<'_>, left: &Pattern, work: usize, multiplier: Multiplier<'_>) -> Result<()> {
    // The check is one more pass over the left, which only a product that may take gigabytes is worth.
    const WORTH_CHECKING: usize = 1 << 28;
    if work < WORTH_CHECKING {
        return Ok(());
    }
    let longest = |slot| {
        let mut longest = 0;
        link.each_span(left.row(slot), |span| longest = longest.max(span.len()));
        longest
    };
    let fewest_entries = (0..left.row_ranks().len()).map(longest).sum();
    crate::memory::claim(fewest_entries, size_of::<u32>() + multiplier.semiring.value.size())
}

/// Adds one row's terms to the accumulator. `left` has the row's values, and `own` the positions of their spans.
///
/// If the accumulator outgrows the cache, the places that a batch of terms needs are prefetched first, so that the
/// loads overlap. A compiled loop cannot prefetch.
fn scatter(
    multiplier: Multiplier<'_>,
    left: Column<'_>,
    spans: &Spans,
    own: Range<usize>,
    b: &Matrix,
    target: &mut ScatterTarget<'_>,
) -> Result<()> {
    // An accumulator of up to this size is taken to stay in the second-level cache.
    const CACHE_BYTES: usize = 2 << 20;
    // Longer batches take fewer calls of the compiled loop, but their first places are fetched longer before their use.
    const BATCH_TERMS: usize = 192;
    // How many rows of the right ahead they are prefetched, and how many entries of each.
    const SPANS_AHEAD: usize = 24;
    const ENTRIES_FETCHED: usize = 32;
    const WORDS_IN_A_LINE: usize = 8;
    let right = b.values();
    let pattern = &**b.pattern();
    let size = target.out.ty().size();
    if pattern.cols().len() * size <= CACHE_BYTES {
        Method::ScatterInCache.note();
        return multiplier.function.scatter(left, spans, own, right, pattern, target);
    }
    Method::ScatterWithPrefetching.note();
    let ranks = pattern.col_ranks();
    let sums = target.out.column().as_ptr();
    let value_size = if right.is_uniform() { 0 } else { right.ty().size() };
    let mut first = own.start;
    let mut terms = 0;
    for number in own.clone() {
        if let Some(&[start, end]) = spans.get().get(number + SPANS_AHEAD) {
            for entry in (start..end.min(start + ENTRIES_FETCHED)).step_by(WORDS_IN_A_LINE) {
                simd::prefetch(ranks.as_ptr().wrapping_add(entry));
                simd::prefetch(right.as_ptr().wrapping_add(entry * value_size));
            }
        }
        let [start, end] = spans.get()[number];
        ranks[start..end].iter().for_each(|&rank| simd::prefetch(sums.wrapping_add(rank as usize * size)));
        terms += end - start;
        if terms >= BATCH_TERMS || number + 1 == own.end {
            let values = left.slice(first - own.start..number + 1 - own.start);
            multiplier.function.scatter(values, spans, first..number + 1, right, pattern, target)?;
            first = number + 1;
            terms = 0;
        }
    }
    Ok(())
}

/// Sets `clipped` to the part of each span that lies in the columns.
fn clip(spans: &Spans, right: &Pattern, columns: &Range<usize>, clipped: &mut Spans) {
    // How many spans ahead the place where a search will start is prefetched.
    const SPANS_AHEAD: usize = 12;
    // A search first looks this many entries to either side, and then further by this factor each time.
    const FIRST_REACH: usize = 8;
    const REACH_GROWTH: usize = 4;
    let spans = spans.get();
    let ranks = right.col_ranks();
    let width = right.cols().len();
    let inner_bound = if columns.start == 0 { columns.end } else { columns.start };
    clipped.set(spans.len(), |bounds| {
        for (number, (&[start, end], bounds)) in spans.iter().zip(bounds).enumerate() {
            if let Some(&[start, end]) = spans.get(number + SPANS_AHEAD) {
                simd::prefetch(ranks.as_ptr().wrapping_add(start + (end - start) * inner_bound / width));
            }
            // The search starts where the bound would be if the row's columns were evenly spread.
            let below = |bound: usize| {
                let guess = start + (end - start) * bound / width;
                let mut low = guess;
                let mut high = guess;
                let mut reach = FIRST_REACH;
                // For the first and the last column, the guess is exact.
                while !bound.is_multiple_of(width) {
                    low = low.saturating_sub(reach).max(start);
                    high = end.min(high + reach);
                    if (low == start || (ranks[low] as usize) < bound) && (high == end || ranks[high] as usize >= bound)
                    {
                        return low + ranks[low..high].partition_point(|&rank| (rank as usize) < bound);
                    }
                    reach *= REACH_GROWTH;
                }
                low
            };
            *bounds = [below(columns.start), below(columns.end)];
        }
    });
}

/// Sets `keep` to a flag for each entry of the piece. `marked` gives the mask's columns in a row.
fn flag_unmarked<'a>(piece: &Piece, marked: impl Fn(u32) -> &'a [u32], keep: &mut Vec<bool>) {
    keep.clear();
    for (&row, &end) in piece.row_ranks.iter().zip(&piece.ends) {
        let mut rest = marked(row);
        keep.extend(piece.col_ranks[keep.len()..end].iter().map(|&col| {
            rest = &rest[gallop(rest, col)..];
            rest.first() != Some(&col)
        }));
    }
}
