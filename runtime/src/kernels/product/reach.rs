//! The pattern of a product with a vector: the keys that a mask allows and that are one step from the vector's.
//!
//! A push finds each j with entries at x(k) and A(k, j), and a pull each i with entries at A(i, k) and x(k). No value
//! is read, so this serves only if every entry of the result has the same one, as in a breadth-first search. A must be
//! narrow.

use super::Link;
use crate::error::Result;
use crate::kernels::accumulator::RankSet;
use crate::kernels::mask::restrict;
use crate::kernels::{Marks, Mask, Masking};
use crate::loops::Spans;
use crate::method::Method;
use crate::parallel::{GRAIN, block, block_count, lock, map_tasks, run_tasks};
use crate::simd;
use crate::storage::{Bitmap, Keys, Pattern};
use std::borrow::Cow;
use std::cell::RefCell;
use std::ops::Range;
use std::sync::{Arc, Mutex};

// A mask becomes a bitmap if it has at most `ALWAYS_A_BITMAP + BITS_FOR_EACH_MARK × marks` keys, and fewer than
// `NEVER_A_BITMAP`. A bitmap saves a search for each lookup, but has to be cleared for every key.
const ALWAYS_A_BITMAP: usize = 1 << 20;
const BITS_FOR_EACH_MARK: usize = 1024;
const NEVER_A_BITMAP: usize = 1 << 30;

/// A push of more terms than this is shared among the threads, each of which needs a bitmap of all the columns.
const MOST_TERMS_ON_ONE_THREAD: usize = 8 * GRAIN;
/// How many rows a task of such a push takes. They are few, since rows can differ greatly in length.
const ROWS_FOR_EACH_TASK: usize = 64;
/// How many rows ahead a pull prefetches their columns.
const ROWS_AHEAD: usize = 16;

/// A vector's mask, by rank in the result's dictionary.
pub struct Allowed<'a> {
    marks: AllowedMarks<'a>,
    /// Whether the ranks that are allowed are those without a mark.
    complement: bool,
}

enum AllowedMarks<'a> {
    Bitmap(Cow<'a, Bitmap>),
    Few(Arc<Pattern>),
}

impl<'a> Allowed<'a> {
    pub fn new(mask: Option<Mask<'a>>, keys: &Keys) -> Allowed<'a> {
        let Some(Mask { marks, masking }) = mask else {
            return Allowed { marks: AllowedMarks::Bitmap(Cow::default()), complement: true };
        };
        let complement = masking == Masking::Without;
        let pattern = match marks {
            Marks::Bitmap(bitmap, own) if own.agrees_with(keys) => {
                Method::AllowByOwnBitmap.note();
                return Allowed { marks: AllowedMarks::Bitmap(Cow::Borrowed(bitmap)), complement };
            }
            Marks::Bitmap(bitmap, own) => {
                let mut ranks = Vec::new();
                bitmap.list(&mut ranks);
                Arc::new(Pattern::vector(own.clone(), ranks))
            }
            Marks::Pattern(pattern) => pattern.clone(),
        };
        let pattern = restrict(&pattern, &Keys::UNIT, keys);
        let bitmap_pays = keys.len() <= ALWAYS_A_BITMAP + BITS_FOR_EACH_MARK * pattern.len();
        let marks = if bitmap_pays && keys.len() < NEVER_A_BITMAP {
            Method::AllowByNewBitmap.note();
            AllowedMarks::Bitmap(Cow::Owned(Bitmap::of_ascending(pattern.col_ranks(), keys.len())))
        } else {
            Method::AllowBySearching.note();
            AllowedMarks::Few(pattern)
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

    /// Sets `open` to those of a matrix's slots whose rows are allowed.
    pub fn list_slots(&self, matrix: &Pattern, slots: Range<usize>, open: &mut Vec<usize>) {
        open.resize(slots.len(), 0);
        let mut len = 0;
        for (slot, &row) in slots.clone().zip(&matrix.row_ranks()[slots]) {
            open[len] = slot;
            len += usize::from(self.contains(row));
        }
        open.truncate(len);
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

/// What a thread keeps from one small push to the next, since a search may make thousands.
#[derive(Default)]
struct Scratch {
    spans: Spans,
    /// The allowed columns, with their repeats.
    found: Vec<u32>,
    set: RankSet,
}

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

/// The allowed columns of the rows that the vector has keys for.
pub fn push(vector: &Pattern, matrix: &Pattern, allowed: &Allowed<'_>) -> Result<Pattern> {
    let link = Link::new(vector, matrix);
    let reached = match push_few(vector, matrix, &link, allowed) {
        Some(reached) => reached,
        None => push_many(vector, matrix, &link, allowed)?,
    };
    Ok(Pattern::vector(matrix.cols().clone(), reached))
}

/// Lists the columns on this thread and sorts them. `None` if they are too many for that.
fn push_few(vector: &Pattern, matrix: &Pattern, link: &Link<'_>, allowed: &Allowed<'_>) -> Option<Vec<u32>> {
    if vector.len() > GRAIN {
        return None;
    }
    SCRATCH.with_borrow_mut(|Scratch { spans, found, set }| {
        link.fill(0..vector.len(), spans);
        let work: usize = spans.get().iter().map(|span| span[1] - span[0]).sum();
        if work > MOST_TERMS_ON_ONE_THREAD {
            return None;
        }
        Method::ReachByPushingFew.note();
        spans.get().iter().for_each(|span| simd::prefetch(matrix.col_ranks().as_ptr().wrapping_add(span[0])));
        found.resize(work.max(found.len()), 0);
        let mut len = 0;
        for &column in spans.get().iter().flat_map(|&[start, end]| &matrix.col_ranks()[start..end]) {
            found[len] = column;
            len += usize::from(allowed.contains(column));
        }
        let mut reached = Vec::new();
        set.sort_into(&mut found[..len], matrix.cols().len(), &mut reached);
        Some(reached)
    })
}

/// Each thread marks the columns of some rows in a bitmap of its own.
fn push_many(vector: &Pattern, matrix: &Pattern, link: &Link<'_>, allowed: &Allowed<'_>) -> Result<Vec<u32>> {
    Method::ReachByPushingMany.note();
    let width = matrix.cols().len();
    let union = Mutex::new(Bitmap::new(width));
    let contribution = || Contribution { marked: Bitmap::new(width), union: &union };
    run_tasks(vector.len().div_ceil(ROWS_FOR_EACH_TASK), contribution, |own, task| {
        let rows = &vector.col_ranks()[task * ROWS_FOR_EACH_TASK..vector.len().min((task + 1) * ROWS_FOR_EACH_TASK)];
        link.each_span(rows, |span| matrix.col_ranks()[span].iter().for_each(|&column| own.marked.set(column, true)));
        Ok(())
    })?;
    let mut reached = Vec::new();
    lock(&union).list(&mut reached);
    reached.retain(|&column| allowed.contains(column));
    Ok(reached)
}

/// One worker's bitmap, which joins the union when the worker ends.
struct Contribution<'a> {
    marked: Bitmap,
    union: &'a Mutex<Bitmap>,
}

impl Drop for Contribution<'_> {
    fn drop(&mut self) {
        lock(self.union).words.iter_mut().zip(&self.marked.words).for_each(|(union, own)| *union |= own);
    }
}

/// The allowed rows that have a column among the vector's keys, which are over the matrix's column dictionary.
pub fn pull(matrix: &Pattern, vector: &Pattern, allowed: &Allowed<'_>) -> Result<Pattern> {
    Method::ReachByPulling.note();
    let present = Bitmap::of_ascending(vector.col_ranks(), matrix.cols().len());
    let rows = matrix.row_ranks();
    let found = map_tasks(block_count(rows.len()), Vec::new, |open, task| {
        // The allowed slots are listed first, so that their rows can be prefetched.
        allowed.list_slots(matrix, block(task, rows.len()), open);
        let mut reached = Vec::with_capacity(open.len());
        for (position, &slot) in open.iter().enumerate() {
            if let Some(&ahead) = open.get(position + ROWS_AHEAD) {
                simd::prefetch(matrix.col_ranks().as_ptr().wrapping_add(matrix.starts()[ahead]));
            }
            if matrix.row(slot).iter().any(|&column| present.contains(column)) {
                reached.push(rows[slot]);
            }
        }
        Ok(reached)
    })?;
    Ok(Pattern::vector(matrix.rows().clone(), found.concat()))
}
