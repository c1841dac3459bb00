//! The union, intersection or difference of two patterns, with the position of each of its entries on either side.
//!
//! The two sides are merged in order. If one is far longer, and its unmatched entries are not wanted, the other's
//! entries are searched for in it instead.

use crate::error::Result;
use crate::method::Method;
use crate::parallel::GRAIN;
use crate::semiring::Semiring;
use crate::storage::{Dictionaries, Matrix, Pattern, Piece, Tasks, assemble, common_keys, gallop, shared_keys};
use crate::value::Value;
use std::ops::Range;
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Join {
    Union,
    Intersection,
    /// The left entries that the right lacks.
    Difference,
}

/// The position of an entry on a side that lacks it.
const ABSENT: usize = usize::MAX;

/// How many times longer than the other a side must be for searching it to beat reading it.
pub(super) const LOPSIDED: usize = 16;

/// Two patterns over dictionaries that agree, cut into blocks that cover the same keys.
pub(super) struct Joiner {
    left: Arc<Pattern>,
    right: Arc<Pattern>,
    join: Join,
    /// The entry of each side at which each block starts, and then their ends.
    cuts: Vec<[usize; 2]>,
}

/// For each entry of a block's result, its position on each side.
#[derive(Default)]
pub(super) struct Sources {
    pub left: Vec<usize>,
    pub right: Vec<usize>,
    /// Scratch space for the packed keys of the left, of the right and of the result.
    packed: [Vec<u64>; 3],
}

/// How many entries of `other` come before this entry of `pattern`.
fn entries_before(pattern: &Pattern, entry: usize, other: &Pattern) -> usize {
    other.entries_before(pattern.ranks_of(entry))
}

/// Appends `row << 32 | column` for each of the entries, found without a branch that short rows would mispredict.
pub(super) fn pack(pattern: &Pattern, entries: Range<usize>, packed: &mut Vec<u64>) {
    let before = packed.len();
    packed.extend(pattern.col_ranks()[entries.clone()].iter().map(|&col| u64::from(col)));
    let packed = &mut packed[before..];
    for (slot, own) in pattern.slots_in(entries.clone()) {
        packed[own.start - entries.start] |= u64::from(pattern.row_ranks()[slot]) << 32;
    }
    // Only the first entry of each row has its rank so far. The ranks ascend, so a running maximum carries it on.
    let mut row = 0;
    for key in packed {
        row = row.max(*key & !u64::from(u32::MAX));
        *key |= row;
    }
}

impl Joiner {
    pub fn new(left: &Arc<Pattern>, right: &Arc<Pattern>, join: Join) -> Result<Joiner> {
        let (left, right) = common_keys(left, right)?;
        let mut joiner = Joiner { cuts: vec![[0, 0], [left.len(), right.len()]], left, right, join };
        let left = &*joiner.left;
        let right = &*joiner.right;
        let inner_cuts = |pattern: &Pattern| (GRAIN..pattern.len()).step_by(GRAIN);
        if !joiner.searches_left() {
            joiner.cuts.extend(inner_cuts(left).map(|entry| [entry, entries_before(left, entry, right)]));
        }
        if !joiner.searches_right() {
            joiner.cuts.extend(inner_cuts(right).map(|entry| [entries_before(right, entry, left), entry]));
        }
        joiner.cuts.sort_unstable();
        Ok(joiner)
    }

    fn searches_left(&self) -> bool {
        self.join == Join::Intersection && self.left.len() > LOPSIDED * self.right.len()
    }

    fn searches_right(&self) -> bool {
        self.join != Join::Union && self.right.len() > LOPSIDED * self.left.len()
    }

    /// The joined array. `values` gives a piece its values, unless there is a `uniform` one.
    pub fn assemble<S>(
        &self,
        semiring: &Arc<Semiring>,
        uniform: Option<Value<'_>>,
        state: impl Fn() -> S + Sync,
        values: impl Fn(&mut S, &Sources, &Dictionaries, &mut Piece) -> Result<()> + Sync,
    ) -> Result<Matrix> {
        let left = &*self.left;
        let right = &*self.right;
        let keys =
            Dictionaries { rows: shared_keys(left.rows(), right.rows()), cols: shared_keys(left.cols(), right.cols()) };
        let mut tasks =
            Tasks { count: self.cuts.len() - 1, expected_rows: left.row_ranks().len(), expected_entries: left.len() };
        if self.join == Join::Union {
            tasks.expected_rows += right.row_ranks().len();
            tasks.expected_entries += right.len();
        }
        let state = || (Sources::default(), state());
        assemble(semiring, uniform, keys.clone(), tasks, state, |(sources, state), task, piece| {
            let [in_left, in_right] = [0, 1].map(|side| self.cuts[task][side]..self.cuts[task + 1][side]);
            sources.left.clear();
            sources.right.clear();
            if self.searches_right() {
                Method::JoinBySearchingRight.note();
                self.search(left, in_left, right, &mut sources.left, &mut sources.right, piece);
            } else if self.searches_left() {
                Method::JoinBySearchingLeft.note();
                self.search(right, in_right, left, &mut sources.right, &mut sources.left, piece);
            } else {
                Method::JoinByMerging.note();
                self.merge(in_left, in_right, sources, piece);
            }
            if uniform.is_some() { Ok(()) } else { values(state, sources, &keys, piece) }
        })
    }

    /// Searches `many` for each of these entries of `few`, and lists where those that are kept are on each side.
    fn search(
        &self,
        few: &Pattern,
        entries: Range<usize>,
        many: &Pattern,
        in_few: &mut Vec<usize>,
        in_many: &mut Vec<usize>,
        piece: &mut Piece,
    ) {
        let rows = many.row_finder(entries.len().min(few.row_ranks().len()));
        for (slot, entries) in few.slots_in(entries) {
            let row = few.row_ranks()[slot];
            let mut rest = rows.position(row).map_or(0..0, |slot| many.span(slot));
            for entry in entries {
                let col = few.col_ranks()[entry];
                rest.start += gallop(&many.col_ranks()[rest.clone()], col);
                let found = !rest.is_empty() && many.col_ranks()[rest.start] == col;
                if found == (self.join == Join::Intersection) {
                    piece.col_ranks.push(col);
                    in_few.push(entry);
                    in_many.push(if found { rest.start } else { ABSENT });
                }
            }
            piece.end_row(row);
        }
    }

    fn merge(&self, left: Range<usize>, right: Range<usize>, sources: &mut Sources, piece: &mut Piece) {
        let [a, b, merged] = &mut sources.packed;
        a.clear();
        b.clear();
        pack(&self.left, left.clone(), a);
        pack(&self.right, right.clone(), b);
        let room = a.len() + b.len();
        merged.resize(room, 0);
        sources.left.resize(room, 0);
        sources.right.resize(room, 0);
        let mut merger = Merger {
            sides: [a, b],
            first_entries: [left.start, right.start],
            keeps: [self.join != Join::Intersection, self.join == Join::Union, self.join != Join::Difference],
            keys: &mut merged[..room],
            in_left: &mut sources.left[..room],
            in_right: &mut sources.right[..room],
        };
        let len = merger.merge_in_halves();
        sources.left.truncate(len);
        sources.right.truncate(len);
        piece.col_ranks.extend(merged[..len].iter().map(|&key| key as u32));
        piece.find_rows(|entry| (merged[entry] >> 32) as u32);
    }
}

/// Merges the packed keys of a block's two sides.
struct Merger<'a> {
    sides: [&'a [u64]; 2],
    /// The position in its array of each side's first entry.
    first_entries: [usize; 2],
    /// Whether to keep an entry that only the left has, that only the right has, and that both have.
    keeps: [bool; 3],
    keys: &'a mut [u64],
    in_left: &'a mut [usize],
    in_right: &'a mut [usize],
}

/// What a merge has still to read on each side, and where it writes next.
struct Cursor {
    left: Range<usize>,
    right: Range<usize>,
    out: usize,
}

impl Cursor {
    fn has_both(&self) -> bool {
        self.left.start < self.left.end && self.right.start < self.right.end
    }
}

impl Merger<'_> {
    /// Gives the length of the result. Each step waits for the one before, so the two halves take turns.
    fn merge_in_halves(&mut self) -> usize {
        let [left, right] = self.sides;
        let longer = if left.len() > right.len() { left } else { right };
        let middle = longer.get(longer.len() / 2).copied().unwrap_or(0);
        let [left_cut, right_cut] = self.sides.map(|side| side.partition_point(|&key| key < middle));
        let upper_start = left_cut + right_cut;
        let mut lower = Cursor { left: 0..left_cut, right: 0..right_cut, out: 0 };
        let mut upper = Cursor { left: left_cut..left.len(), right: right_cut..right.len(), out: upper_start };
        while lower.has_both() && upper.has_both() {
            self.step(&mut lower);
            self.step(&mut upper);
        }
        let lower_end = self.finish(lower);
        let upper = upper_start..self.finish(upper);
        self.keys.copy_within(upper.clone(), lower_end);
        self.in_left.copy_within(upper.clone(), lower_end);
        self.in_right.copy_within(upper.clone(), lower_end);
        lower_end + upper.len()
    }

    /// Which side is next is unpredictable, so this has no branch. It writes every entry, and moves on only past those
    /// that it keeps. A side that does not give the entry has all its bits set, which makes `ABSENT`.
    #[inline(always)]
    fn step(&mut self, Cursor { left, right, out }: &mut Cursor) {
        let [a, b] = [self.sides[0][left.start], self.sides[1][right.start]];
        let takes_left = usize::from(a <= b);
        let takes_right = usize::from(b <= a);
        self.keys[*out] = a.min(b);
        self.in_left[*out] = (self.first_entries[0] + left.start) | takes_left.wrapping_sub(1);
        self.in_right[*out] = (self.first_entries[1] + right.start) | takes_right.wrapping_sub(1);
        *out += usize::from(self.keeps[takes_left + 2 * takes_right - 1]);
        left.start += takes_left;
        right.start += takes_right;
    }

    /// Merges what is left, and gives where its result ends.
    fn finish(&mut self, mut cursor: Cursor) -> usize {
        while cursor.has_both() {
            self.step(&mut cursor);
        }
        for (side, rest) in [cursor.left, cursor.right].into_iter().enumerate().filter(|(side, _)| self.keeps[*side]) {
            for at in rest {
                let mut sources = [ABSENT; 2];
                sources[side] = self.first_entries[side] + at;
                self.keys[cursor.out] = self.sides[side][at];
                [self.in_left[cursor.out], self.in_right[cursor.out]] = sources;
                cursor.out += 1;
            }
        }
        cursor.out
    }
}
