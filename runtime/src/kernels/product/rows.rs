//! The product row by row: row i of C is the ⊕ over k of A(i, k) ⊗ row k of B.
//! Each row goes to a dense accumulator or to a list of terms, whichever its work calls for.

use super::terms::Terms;
use super::{Link, Term};
use crate::array::{Matrix, Pattern, Piece, gallop};
use crate::error::Result;
use crate::kernels::accumulator::Loan;
use crate::kernels::{Finish, Outcome, Tail};
use crate::loops::{ScatterTarget, Spans};
use crate::parallel::balanced_runs;
use crate::simd;
use crate::value::Column;
use std::ops::Range;

/// The terms in a task: few enough that its piece stays in the cache.
const TASK_WORK: usize = 1 << 15;
/// A row with no more terms than this is sorted outright.
const FEW_TERMS: usize = 24;

struct Task {
    slots: Range<usize>,
    columns: Range<usize>,
}

struct Scratch<'a> {
    spans: Spans,
    terms: Terms<'a>,
    accumulator: Loan<'a>,
    keep: Vec<bool>,
}

/// `mask` is a pattern over the result's dictionaries, and whether it says what to leave out.
pub fn multiply(
    a: &Matrix,
    b: &Matrix,
    term: Term<'_>,
    mask: Option<(&Pattern, bool)>,
    tail: &Tail,
) -> Result<Outcome> {
    let (left, right) = (&**a.pattern(), &**b.pattern());
    let (link, width) = (Link::new(left, right), right.cols().len());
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
        refuse_if_too_dense(&link, left, work, term)?;
    }
    let tasks: Vec<Task> = if totals.len() == 2 && work > 2 * TASK_WORK && tail.finish != Finish::Sum && mask.is_none()
    {
        // One long row is shared out by columns, which leaves each entry's terms in their order.
        let shares = rayon::current_num_threads().min(work / TASK_WORK).min(work / left.len()).min(width);
        let cut = |share: usize| width * share / shares;
        (0..shares).map(|share| Task { slots: 0..1, columns: cut(share)..cut(share + 1) }).collect()
    } else {
        balanced_runs(&totals, TASK_WORK).into_iter().map(|slots| Task { slots, columns: 0..width }).collect()
    };
    let may_scatter = right.is_narrow() && !term.reads_keys();
    let scratch = || Scratch {
        spans: Spans::default(),
        terms: Terms::new(a, b, term),
        accumulator: Loan::new(term.semiring),
        keep: Vec::new(),
    };
    let keys = (left.rows().clone(), right.cols().clone());
    let expected = (left.row_ranks().len(), work.min(left.row_ranks().len().saturating_mul(width)));
    tail.drain(term.semiring, keys, (tasks.len(), expected), scratch, |scratch, task, piece| {
        let Scratch { spans, terms, accumulator, keep } = scratch;
        let Task { slots, columns } = &tasks[task];
        let first = left.starts()[slots.start];
        let spans = if totals.len() > 2 {
            link.fill(first..left.starts()[slots.end], spans);
            &*spans
        } else if columns.len() < width {
            clip(&only_row, right, columns, spans);
            &*spans
        } else {
            &only_row
        };
        let mask_rows = mask.map(|(marks, _)| marks.row_finder(slots.len()));
        let marked = |row: u32| {
            mask.zip(mask_rows).and_then(|((marks, _), rows)| Some(marks.row(rows.position(row)?))).unwrap_or(&[])
        };
        for slot in slots.clone() {
            let (row, entries) = (left.row_ranks()[slot], left.span(slot));
            let (own, row_work) =
                (entries.start - first..entries.end - first, totals[slot + 1] - totals[slot] - entries.len());
            if let Some(ahead) = spans.get().get(own.start + 16..own.end + 16).filter(|_| row_work <= FEW_TERMS) {
                ahead.iter().for_each(|span| simd::prefetch(right.col_ranks().as_ptr().wrapping_add(span[0])));
            }
            if mask.is_some_and(|(_, complement)| !complement) {
                terms.add_row_within(entries.start, &spans.get()[own], marked(row), piece)?;
            } else if may_scatter && row_work > FEW_TERMS && entries.len() > 1 {
                terms.fill_gaps(piece);
                accumulator.add_row(
                    (width, columns.clone()),
                    row_work / width.div_ceil(columns.len()),
                    piece,
                    |target| scatter(term, a.values().slice(entries), (spans, own), b, target),
                )?;
            } else {
                terms.add_row(entries.start, &spans.get()[own], row_work <= FEW_TERMS, piece)?;
            }
            piece.end_row(row);
        }
        terms.flush(piece)?;
        if mask.is_some_and(|(_, complement)| complement) {
            flag_unmarked(piece, marked, keep);
            piece.retain(keep);
        }
        piece.drop_zeros(term.semiring);
        Ok(())
    })
}

/// A row of the result has at least the entries of the longest row that goes into it, unless terms cancel.
fn refuse_if_too_dense(link: &Link<'_>, left: &Pattern, work: usize, term: Term<'_>) -> Result<()> {
    const WORTH_CHECKING: usize = 1 << 28;
    if work < WORTH_CHECKING {
        return Ok(());
    }
    let longest = |slot| {
        let mut longest = 0;
        link.each_span(left.row(slot), |span| longest = longest.max(span.len()));
        longest
    };
    crate::memory::claim((0..left.row_ranks().len()).map(longest).sum(), 4 + term.semiring.value.size())
}

/// Adds one row's terms to the accumulator. Where that outgrows the cache, the places that a batch of terms needs
/// are fetched first, side by side, which a compiled loop cannot ask for.
fn scatter(
    term: Term<'_>,
    left: Column<'_>,
    (spans, own): (&Spans, Range<usize>),
    b: &Matrix,
    target: &mut ScatterTarget<'_>,
) -> Result<()> {
    const CACHE_BYTES: usize = 2 << 20;
    const BATCH_TERMS: usize = 192;
    const SPANS_AHEAD: usize = 24;
    let (right, size) = ((b.values(), &**b.pattern()), target.out.ty().size());
    if right.1.cols().len() * size <= CACHE_BYTES {
        return term.function.scatter(left, (spans, own), right, target);
    }
    let (ranks, sums) = (right.1.col_ranks(), target.out.column().as_ptr());
    let value_size = if right.0.is_uniform() { 0 } else { right.0.ty().size() };
    let (mut first, mut terms) = (own.start, 0);
    for number in own.clone() {
        if let Some(&[start, end]) = spans.get().get(number + SPANS_AHEAD) {
            for entry in (start..end.min(start + 32)).step_by(8) {
                simd::prefetch(ranks.as_ptr().wrapping_add(entry));
                simd::prefetch(right.0.as_ptr().wrapping_add(entry * value_size));
            }
        }
        let [start, end] = spans.get()[number];
        ranks[start..end].iter().for_each(|&rank| simd::prefetch(sums.wrapping_add(rank as usize * size)));
        terms += end - start;
        if terms >= BATCH_TERMS || number + 1 == own.end {
            let values = left.slice(first - own.start..number + 1 - own.start);
            term.function.scatter(values, (spans, first..number + 1), right, target)?;
            (first, terms) = (number + 1, 0);
        }
    }
    Ok(())
}

/// Sets `clipped` to the part of each span that lies in the columns.
fn clip(spans: &Spans, right: &Pattern, columns: &Range<usize>, clipped: &mut Spans) {
    let (spans, ranks, width) = (spans.get(), right.col_ranks(), right.cols().len());
    let inner_bound = if columns.start == 0 { columns.end } else { columns.start };
    clipped.set(spans.len(), |bounds| {
        for (number, (&[start, end], bounds)) in spans.iter().zip(bounds).enumerate() {
            if let Some(&[start, end]) = spans.get(number + 12) {
                simd::prefetch(ranks.as_ptr().wrapping_add(start + (end - start) * inner_bound / width));
            }
            // The search starts where the bound would be if the row's columns were evenly spread.
            let below = |bound: usize| {
                let guess = start + (end - start) * bound / width;
                let (mut low, mut high, mut reach) = (guess, guess, 8);
                while !bound.is_multiple_of(width) {
                    (low, high) = (low.saturating_sub(reach).max(start), end.min(high + reach));
                    if (low == start || (ranks[low] as usize) < bound) && (high == end || ranks[high] as usize >= bound)
                    {
                        return low + ranks[low..high].partition_point(|&rank| (rank as usize) < bound);
                    }
                    reach *= 4;
                }
                low
            };
            *bounds = [below(columns.start), below(columns.end)];
        }
    });
}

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
