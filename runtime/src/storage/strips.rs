//! A copy of a narrow pattern's entries, dealt into *strips* of neighbouring columns.
//!
//! The sums of one strip fit in the cache, so `v @ A` can add its terms to them without waiting for memory, and reads
//! `v` in order. Within a strip the entries stay in order of row, so no sum changes its order.

use super::{Pattern, radix};
use crate::parallel::balanced_runs;
use crate::simd::prefetch;
use rayon::prelude::*;
use std::ops::Range;
use std::sync::Arc;

const COLUMN_BITS: u32 = 14;
/// The columns of a strip. Their sums take 128 KiB, which leaves room in any second-level cache.
pub(crate) const STRIP_COLUMNS: usize = 1 << COLUMN_BITS;
/// The entries that one task deals, which are read twice and so should stay in the cache. It also bounds the rows of
/// a run, whose offsets must fit beside a column's in 32 bits.
const RUN_ENTRIES: usize = 1 << (u32::BITS - COLUMN_BITS);
/// How many entries are read between prefetches, and how far ahead those are.
const GROUP: usize = 8;
const ENTRIES_AHEAD: usize = 256;

pub(crate) struct Strips {
    runs: Vec<Run>,
    /// For each entry, the offset of its slot in its run, and below that the offset of its column in its strip.
    places: Vec<u32>,
    /// The columns that have entries, as the pattern of a vector.
    pub used: Arc<Pattern>,
    /// The most entries that one strip has.
    pub heaviest: usize,
}

/// Consecutive slots. Their entries have the same positions as in the pattern, but are in order of strip.
struct Run {
    slots: Range<usize>,
    /// Where each strip's entries start, and then where the last one's end.
    starts: Vec<usize>,
}

fn strip_of(col: u32) -> usize {
    (col >> COLUMN_BITS) as usize
}

fn column_offset(place: u32) -> usize {
    place as usize % STRIP_COLUMNS
}

/// Visits a slot's columns in groups that lie in one strip, each with that strip and its first entry.
#[inline(always)]
fn in_strips(pattern: &Pattern, slot: usize, mut visit: impl FnMut(usize, usize, &[u32])) {
    // With fewer entries for each strip, finding where a group ends costs more than taking them one by one.
    const FEWEST_GROUPED: usize = 16;
    let (mut entry, mut rest) = (pattern.starts()[slot], pattern.row(slot));
    if rest.len() < FEWEST_GROUPED * Strips::count(pattern) {
        return (entry..).zip(rest).for_each(|(entry, col)| visit(strip_of(*col), entry, std::slice::from_ref(col)));
    }
    while let Some(strip) = rest.first().copied().map(strip_of) {
        let (mut len, mut found) = (0, FEWEST_GROUPED);
        while found == FEWEST_GROUPED {
            let is_inside = |col: &&u32| strip_of(**col) == strip;
            found = match rest[len..].first_chunk::<FEWEST_GROUPED>() {
                Some(cols) => cols.iter().filter(is_inside).count(),
                None => rest[len..].iter().filter(is_inside).count(),
            };
            len += found;
        }
        visit(strip, entry, &rest[..len]);
        (entry, rest) = (entry + len, &rest[len..]);
    }
}

/// Cuts a place for each of the pattern's entries into those of each run of slots.
fn shares<'a, T>(
    pattern: &Pattern,
    runs: impl Iterator<Item = Range<usize>>,
    mut all: &'a mut [T],
) -> Vec<&'a mut [T]> {
    let entries = |slots: Range<usize>| pattern.starts()[slots.end] - pattern.starts()[slots.start];
    runs.map(|slots| all.split_off_mut(..entries(slots)).expect("a place for each entry")).collect()
}

impl Run {
    fn new(pattern: &Pattern, slots: Range<usize>, places: &mut [u32]) -> Run {
        let first = pattern.starts()[slots.start];
        let mut starts = vec![0; Strips::count(pattern) + 1];
        for slot in slots.clone() {
            in_strips(pattern, slot, |strip, _, cols| starts[strip] += cols.len());
        }
        let mut total = first;
        starts.iter_mut().for_each(|start| total += std::mem::replace(start, total));
        let run = Run { slots, starts };
        run.deal(pattern, places, |offset, _, col| offset << COLUMN_BITS | column_offset(col) as u32);
        run
    }

    /// Puts `item(offset of the slot, entry, column)` in the new position of each entry.
    fn deal<T>(&self, pattern: &Pattern, items: &mut [T], item: impl Fn(u32, usize, u32) -> T) {
        let mut next: Vec<usize> = self.starts.iter().map(|start| start - self.starts[0]).collect();
        for (offset, slot) in (0..).zip(self.slots.clone()) {
            in_strips(
                pattern,
                slot,
                #[inline(always)]
                |strip, first, cols| {
                    let places = &mut items[next[strip]..][..cols.len()];
                    next[strip] += cols.len();
                    for ((place, entry), &col) in places.iter_mut().zip(first..).zip(cols) {
                        *place = item(offset, entry, col);
                    }
                },
            );
        }
    }

    fn entries(&self, strip: usize) -> Range<usize> {
        self.starts[strip]..self.starts[strip + 1]
    }
}

impl Strips {
    pub fn count(pattern: &Pattern) -> usize {
        pattern.cols().len().div_ceil(STRIP_COLUMNS)
    }

    /// How many pieces the entries are in. Reading each starts with a miss of the cache.
    pub fn pieces(pattern: &Pattern) -> usize {
        Strips::count(pattern) * pattern.len().div_ceil(RUN_ENTRIES)
    }

    pub(super) fn new(pattern: &Pattern) -> Strips {
        let slots = balanced_runs(pattern.starts(), RUN_ENTRIES);
        let mut places = radix::filled(pattern.len(), 0);
        let shares = shares(pattern, slots.iter().cloned(), &mut places);
        let runs: Vec<Run> =
            slots.into_par_iter().zip(shares).map(|(slots, places)| Run::new(pattern, slots, places)).collect();
        let used = match pattern.is_symmetric() {
            true => pattern.rows_as_vector().clone(),
            false => Arc::new(used_columns(pattern, &runs, &places)),
        };
        let entries = |strip| runs.iter().map(|run| run.entries(strip).len()).sum();
        let heaviest = (0..Strips::count(pattern)).map(entries).max().unwrap_or(0);
        Strips { runs, places, used, heaviest }
    }

    /// Puts the values of the pattern's entries in the new order.
    pub(super) fn deal<T: Copy + Send + Sync>(&self, pattern: &Pattern, values: &[T], dealt: &mut [T]) {
        let shares = shares(pattern, self.runs.iter().map(|run| run.slots.clone()), dealt);
        self.runs.par_iter().zip(shares).for_each(|(run, dealt)| run.deal(pattern, dealt, |_, entry, _| values[entry]));
    }

    /// Sets `sum = step(sum, x, weight)` for each entry of a strip. `x` has a value for each slot, and `weights` one
    /// for each entry in the new order, or else one for all.
    #[inline]
    pub fn add_terms<T: Copy>(
        &self,
        strip: usize,
        x: &[T],
        weights: &[T],
        sums: &mut [T; STRIP_COLUMNS],
        step: impl Fn(T, T, T) -> T,
    ) {
        for (number, run) in self.runs.iter().enumerate() {
            let entries = run.entries(strip);
            // Near the end of a piece, what lies ahead is the start of the next.
            let next = self.runs.get(number + 1).map_or(entries.end, |next| next.starts[strip]);
            let ahead = |group: usize| {
                let entry = entries.start + group * GROUP + ENTRIES_AHEAD;
                if entry < entries.end { entry } else { entry - entries.end + next }
            };
            let x = &x[run.slots.clone()];
            let mut add = |place: u32, weight: T| {
                let sum = &mut sums[column_offset(place)];
                *sum = step(*sum, x[(place >> COLUMN_BITS) as usize], weight);
            };
            let (groups, rest) = self.places[entries.clone()].as_chunks::<GROUP>();
            if let [weight] = *weights {
                for (number, group) in groups.iter().enumerate() {
                    prefetch(self.places.as_ptr().wrapping_add(ahead(number)));
                    group.iter().for_each(|&place| add(place, weight));
                }
                rest.iter().for_each(|&place| add(place, weight));
                continue;
            }
            let (grouped_weights, last_weights) = weights[entries.clone()].as_chunks::<GROUP>();
            for (number, (group, own_weights)) in groups.iter().zip(grouped_weights).enumerate() {
                prefetch(self.places.as_ptr().wrapping_add(ahead(number)));
                prefetch(weights.as_ptr().wrapping_add(ahead(number)));
                group.iter().zip(own_weights).for_each(|(&place, &weight)| add(place, weight));
            }
            rest.iter().zip(last_weights).for_each(|(&place, &weight)| add(place, weight));
        }
    }
}

fn used_columns(pattern: &Pattern, runs: &[Run], places: &[u32]) -> Pattern {
    let of_strip = |strip: usize| {
        let mut is_used = [false; STRIP_COLUMNS];
        for run in runs {
            places[run.entries(strip)].iter().for_each(|&place| is_used[column_offset(place)] = true);
        }
        let mut cols: Vec<u32> = (0..STRIP_COLUMNS).map(|offset| (strip * STRIP_COLUMNS + offset) as u32).collect();
        let count = crate::simd::retain(&mut cols, &is_used);
        cols.truncate(count);
        cols
    };
    let cols: Vec<Vec<u32>> = (0..Strips::count(pattern)).into_par_iter().map(of_strip).collect();
    Pattern::vector(pattern.cols().clone(), cols.concat())
}
