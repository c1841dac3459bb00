//! The product row by row: row i of C is the ⊕ over k of A(i, k) ⊗ row k of B.
//! Each row goes to a dense accumulator or to a list of terms, whichever its work calls for.

use super::terms::Terms;
use super::{Link, Term};
use crate::array::{Matrix, Pattern, Piece, gallop};
use crate::error::Result;
use crate::kernels::accumulator::Loan;
use crate::kernels::{Finish, Outcome, Tail, simd};
use crate::loops::Spans;
use crate::parallel::balanced_runs;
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
    let totals = link.work_totals()?;
    let work = totals[totals.len() - 1];
    if mask.is_none() && tail.transform.is_none() && tail.finish == Finish::Keep {
        refuse_if_too_dense(&link, left, work, term)?;
    }
    let tasks: Vec<Task> = if totals.len() == 2 && work > 2 * TASK_WORK && tail.finish != Finish::Sum && mask.is_none()
    {
        // One long row is shared out by columns, which leaves each entry's terms in their order.
        let shares = rayon::current_num_threads().min(work / TASK_WORK).min(work / left.len());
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
        link.fill(first..left.starts()[slots.end], spans);
        if columns.len() < width {
            *spans = clipped(spans, right, columns);
        }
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
                accumulator.add_row((width, columns.clone()), row_work, piece, |target| {
                    term.function.scatter(a.values().slice(entries), (spans, own), (b.values(), right), target)
                })?;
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
    let longest = |slot| left.row(slot).iter().map(|&rank| link.span(rank).len()).max().unwrap_or(0);
    crate::memory::claim((0..left.row_ranks().len()).map(longest).sum(), 4 + term.semiring.value.size())
}

fn clipped(spans: &Spans, right: &Pattern, columns: &Range<usize>) -> Spans {
    let mut clipped = Spans::default();
    for (number, &[start, end]) in spans.get().iter().enumerate() {
        if let Some(ahead) = spans.get().get(number + 8) {
            simd::prefetch(right.col_ranks().as_ptr().wrapping_add(ahead[0].midpoint(ahead[1])));
        }
        let below = |bound: usize| match bound {
            0 => start,
            _ if bound == right.cols().len() => end,
            _ => start + right.col_ranks()[start..end].partition_point(|&rank| (rank as usize) < bound),
        };
        clipped.push(below(columns.start)..below(columns.end));
    }
    clipped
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
