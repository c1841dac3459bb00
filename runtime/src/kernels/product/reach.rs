//! The pattern of a product with a vector: which keys are one step from the vector's.

use super::Link;
use crate::array::{Bitmap, Keys, Pattern};
use crate::error::Result;
use crate::kernels::accumulator::RankSet;
use crate::kernels::mask::restrict;
use crate::kernels::{Marks, Mask};
use crate::loops::Spans;
use crate::parallel::{GRAIN, block, block_count, lock, map_tasks, run_tasks};
use crate::simd;
use std::borrow::Cow;
use std::cell::RefCell;
use std::sync::{Arc, Mutex};

/// A vector's mask, by rank in the result's dictionary.
pub struct Allowed<'a> {
    marks: AllowedMarks<'a>,
    complement: bool,
}

enum AllowedMarks<'a> {
    Bitmap(Cow<'a, Bitmap>),
    Few(Arc<Pattern>),
}

impl<'a> Allowed<'a> {
    pub fn new(mask: Option<Mask<'a>>, keys: &Keys) -> Allowed<'a> {
        let Some(Mask { marks, complement }) = mask else {
            return Allowed { marks: AllowedMarks::Bitmap(Cow::default()), complement: true };
        };
        let pattern = match marks {
            Marks::Bitmap(bitmap, own) if own.agrees_with(keys) => {
                return Allowed { marks: AllowedMarks::Bitmap(Cow::Borrowed(bitmap)), complement };
            }
            Marks::Bitmap(bitmap, own) => {
                let mut ranks = Vec::new();
                bitmap.list(&mut ranks);
                Arc::new(Pattern::vector(own.clone(), ranks))
            }
            Marks::Pattern(pattern) => pattern.clone(),
        };
        let pattern = restrict(&pattern, (&Keys::UNIT, keys));
        let marks = match keys.len() <= (1 << 20) + 1024 * pattern.len() && keys.len() < 1 << 30 {
            true => AllowedMarks::Bitmap(Cow::Owned(Bitmap::of(pattern.col_ranks(), keys.len()))),
            false => AllowedMarks::Few(pattern),
        };
        Allowed { marks, complement }
    }

    /// About how many of this many ranks are allowed.
    pub fn count_among(&self, ranks: usize) -> usize {
        let marked = match &self.marks {
            AllowedMarks::Bitmap(bitmap) => bitmap.count(),
            AllowedMarks::Few(pattern) => pattern.len(),
        };
        if self.complement { ranks.saturating_sub(marked) } else { marked }
    }

    pub fn is_everything(&self) -> bool {
        self.complement && matches!(&self.marks, AllowedMarks::Bitmap(bitmap) if bitmap.words.is_empty())
    }

    #[inline]
    pub fn contains(&self, rank: u32) -> bool {
        self.complement
            != match &self.marks {
                AllowedMarks::Bitmap(bitmap) => bitmap.contains(rank),
                AllowedMarks::Few(pattern) => pattern.col_ranks().binary_search(&rank).is_ok(),
            }
    }
}

thread_local! {
    static SCRATCH: RefCell<(Spans, Vec<u32>, RankSet)> = RefCell::default();
}

/// The allowed columns of the rows that the vector has keys for. The matrix must be narrow.
pub fn push(vector: &Pattern, matrix: &Pattern, allowed: &Allowed<'_>) -> Result<Pattern> {
    let (link, width) = (Link::new(vector, matrix), matrix.cols().len());
    let mut reached = Vec::new();
    let done = vector.len() <= GRAIN
        && SCRATCH.with_borrow_mut(|(spans, found, set)| {
            link.fill(0..vector.len(), spans);
            let work: usize = spans.get().iter().map(|span| span[1] - span[0]).sum();
            if work > 8 * GRAIN {
                return false;
            }
            spans.get().iter().for_each(|span| simd::prefetch(matrix.col_ranks().as_ptr().wrapping_add(span[0])));
            found.resize(work.max(found.len()), 0);
            let mut len = 0;
            for &column in spans.get().iter().flat_map(|&[start, end]| &matrix.col_ranks()[start..end]) {
                found[len] = column;
                len += usize::from(allowed.contains(column));
            }
            set.sort_into(&mut found[..len], width, &mut reached);
            true
        });
    if !done {
        const ROWS_A_TASK: usize = 64;
        let union = Mutex::new(Bitmap::new(width));
        let task = |own: &mut Contribution<'_>, task: usize| {
            let rows = &vector.col_ranks()[task * ROWS_A_TASK..vector.len().min((task + 1) * ROWS_A_TASK)];
            link.each_span(rows, |span| matrix.col_ranks()[span].iter().for_each(|&column| own.0.set(column, true)));
            Ok(())
        };
        run_tasks(vector.len().div_ceil(ROWS_A_TASK), || Contribution(Bitmap::new(width), &union), task)?;
        lock(&union).list(&mut reached);
        reached.retain(|&column| allowed.contains(column));
    }
    Ok(Pattern::vector(matrix.cols().clone(), reached))
}

/// One worker's bitmap, which joins the union when the worker ends.
struct Contribution<'a>(Bitmap, &'a Mutex<Bitmap>);

impl Drop for Contribution<'_> {
    fn drop(&mut self) {
        lock(self.1).words.iter_mut().zip(&self.0.words).for_each(|(union, own)| *union |= own);
    }
}

/// The allowed rows that have a column among the vector's keys, which are over the matrix's column dictionary.
pub fn pull(matrix: &Pattern, vector: &Pattern, allowed: &Allowed<'_>) -> Result<Pattern> {
    const AHEAD: usize = 16;
    let (present, rows) = (Bitmap::of(vector.col_ranks(), matrix.cols().len()), matrix.row_ranks());
    let found = map_tasks(
        block_count(rows.len()),
        || vec![0; GRAIN],
        |open, task| {
            let mut len = 0;
            for slot in block(task, rows.len()) {
                open[len] = slot;
                len += usize::from(allowed.contains(rows[slot]));
            }
            let (open, mut reached) = (&open[..len], Vec::with_capacity(len));
            for (position, &slot) in open.iter().enumerate() {
                if let Some(&ahead) = open.get(position + AHEAD) {
                    simd::prefetch(matrix.col_ranks().as_ptr().wrapping_add(matrix.starts()[ahead]));
                }
                if matrix.row(slot).iter().any(|&column| present.contains(column)) {
                    reached.push(rows[slot]);
                }
            }
            Ok(reached)
        },
    )?;
    Ok(Pattern::vector(matrix.rows().clone(), found.concat()))
}
