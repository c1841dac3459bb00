//! Lining up the entries of two patterns.

use crate::array::{Keys, Matrix, Pattern, Piece, assemble, common_keys, gallop, shared_keys};
use crate::error::Result;
use crate::parallel::GRAIN;
use crate::semiring::Semiring;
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

const ABSENT: usize = usize::MAX;

/// How many times longer than the other a side must be for searching it to beat reading it.
const LOPSIDED: usize = 16;

/// Two patterns over dictionaries that agree, cut into blocks that cover the same keys.
pub(super) struct Joiner {
    left: Arc<Pattern>,
    right: Arc<Pattern>,
    join: Join,
    cuts: Vec<[usize; 2]>,
}

/// For each entry of a block's result, its position on each side.
#[derive(Default)]
pub(super) struct Sources {
    pub left: Vec<usize>,
    pub right: Vec<usize>,
    packed: [Vec<u64>; 3],
}

/// How many entries of `other` come before this entry of `pattern`.
fn entries_before(pattern: &Pattern, entry: usize, other: &Pattern) -> usize {
    other.entries_before(pattern.ranks_of(entry))
}

/// `row << 32 | column` for each of the entries, found without a branch that short rows would mispredict.
pub(super) fn pack(pattern: &Pattern, entries: Range<usize>, packed: &mut Vec<u64>) {
    packed.clear();
    packed.extend(pattern.col_ranks()[entries.clone()].iter().map(|&col| u64::from(col)));
    for (slot, own) in pattern.slots_in(entries.clone()) {
        packed[own.start - entries.start] |= u64::from(pattern.row_ranks()[slot]) << 32;
    }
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
        let (left, right) = (&*joiner.left, &*joiner.right);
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
        result: (&Arc<Semiring>, Option<Value<'_>>),
        state: impl Fn() -> S + Sync,
        values: impl Fn(&mut S, &Sources, &(Keys, Keys), &mut Piece) -> Result<()> + Sync,
    ) -> Result<Matrix> {
        let (left, right) = (&*self.left, &*self.right);
        let keys = (shared_keys(left.rows(), right.rows()), shared_keys(left.cols(), right.cols()));
        let extra = if self.join == Join::Union { (right.row_ranks().len(), right.len()) } else { (0, 0) };
        let tasks = (self.cuts.len() - 1, (left.row_ranks().len() + extra.0, left.len() + extra.1));
        let state = || (Sources::default(), state());
        assemble(result, keys.clone(), tasks, state, |(sources, state), task, piece| {
            let (from, to) = (self.cuts[task], self.cuts[task + 1]);
            sources.left.clear();
            sources.right.clear();
            if self.searches_right() {
                self.search(left, from[0]..to[0], right, (&mut sources.left, &mut sources.right), piece);
            } else if self.searches_left() {
                self.search(right, from[1]..to[1], left, (&mut sources.right, &mut sources.left), piece);
            } else {
                self.merge(from[0]..to[0], from[1]..to[1], sources, piece);
            }
            if result.1.is_some() { Ok(()) } else { values(state, sources, &keys, piece) }
        })
    }

    fn search(
        &self,
        few: &Pattern,
        entries: Range<usize>,
        many: &Pattern,
        (in_few, in_many): (&mut Vec<usize>, &mut Vec<usize>),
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
        pack(&self.left, left.clone(), a);
        pack(&self.right, right.clone(), b);
        let room = a.len() + b.len();
        merged.resize(room, 0);
        sources.left.resize(room, 0);
        sources.right.resize(room, 0);
        let (merged, in_left, in_right) = (&mut merged[..room], &mut sources.left[..room], &mut sources.right[..room]);
        let keeps = [self.join != Join::Intersection, self.join == Join::Union, self.join != Join::Difference];
        let (mut i, mut j, mut len) = (0, 0, 0);
        while i < a.len() && j < b.len() {
            let (takes_left, takes_right) = (a[i] <= b[j], b[j] <= a[i]);
            merged[len] = a[i].min(b[j]);
            in_left[len] = (left.start + i) | usize::from(takes_left).wrapping_sub(1);
            in_right[len] = (right.start + j) | usize::from(takes_right).wrapping_sub(1);
            len += usize::from(keeps[usize::from(takes_left) + 2 * usize::from(takes_right) - 1]);
            (i, j) = (i + usize::from(takes_left), j + usize::from(takes_right));
        }
        let left_over = (i..if keeps[0] { a.len() } else { i }).map(|i| (a[i], left.start + i, ABSENT));
        let right_over = (j..if keeps[1] { b.len() } else { j }).map(|j| (b[j], ABSENT, right.start + j));
        left_over.chain(right_over).for_each(|entry| {
            (merged[len], in_left[len], in_right[len]) = entry;
            len += 1;
        });
        sources.left.truncate(len);
        sources.right.truncate(len);
        piece.col_ranks.extend(merged[..len].iter().map(|&key| key as u32));
        piece.find_rows(|entry| (merged[entry] >> 32) as u32);
    }
}
