//! One row of a result, as c(j) = ⊕ of the terms that are scattered to column j.
//!
//! An *accumulator* has a value and a mark for every column, so the result's columns must be narrow. How the columns
//! that a row touched are collected depends on how many of them it is likely to touch.

use crate::error::Result;
use crate::loops::{Marking, ScatterTarget};
use crate::method::Method;
use crate::parallel::lock;
use crate::semiring::Semiring;
use crate::simd;
use crate::storage::Piece;
use crate::value::{Column, Values, ZeroTest};
use std::ops::Range;

/// With fewer columns than this for each term, a row marks nothing, and every value is compared with zero afterwards.
/// That saves a store for each term, and costs reading a value for each column.
const UNMARKED_BELOW: usize = 4;
/// With fewer columns than this for each term, a row sets marks, which are then read 64 at a time. A sparser row lists
/// its columns instead, which costs more for each term and nothing for each column.
const BYTE_MARKS_BELOW: usize = 64;
/// With more columns than this for each rank, sorting them is taken to cost less than reading a `RankSet`'s summary.
const SORTED_ABOVE: usize = 1 << 14;

/// Between rows, every value is zero and nothing is marked.
struct Accumulator {
    values: Values,
    marks: Vec<u8>,
    list: Vec<u32>,
    touched: RankSet,
}

/// Sorts ranks by setting their bits and listing them. The summary lets it skip the words that have none.
/// Between uses, every bit is clear.
#[derive(Default)]
pub(super) struct RankSet {
    words: Vec<u64>,
    /// A bit for each word that is not 0.
    summary: Vec<u64>,
    places: Vec<u32>,
}

impl RankSet {
    /// Appends the distinct ranks, all below `width`, in order.
    pub fn sort_into(&mut self, ranks: &mut [u32], width: usize, out: &mut Vec<u32>) {
        // A long row is not worth a pass to find how far it reaches. In a mesh, a short one reaches few of the columns.
        let widen = |(least, greatest): (u32, u32), &rank: &u32| (least.min(rank), greatest.max(rank));
        let mut reach = 0..width;
        if ranks.len() * SORTED_ABOVE < width {
            let (least, greatest) = ranks.iter().fold((u32::MAX, 0), widen);
            reach = least as usize..greatest as usize + 1;
        }
        if ranks.is_empty() || ranks.len() * SORTED_ABOVE < reach.len() {
            Method::OrderRanksBySorting.note();
            ranks.sort_unstable();
            return out.extend(ranks.chunk_by(|a, b| a == b).map(|run| run[0]));
        }
        Method::OrderRanksByBits.note();
        let groups = width.div_ceil(64 * 64);
        if self.summary.len() < groups {
            self.summary.resize(groups, 0);
            self.words.resize(64 * groups, 0);
        }
        for &rank in &*ranks {
            self.words[rank as usize / 64] |= 1 << (rank % 64);
            self.summary[rank as usize / (64 * 64)] |= 1 << (rank / 64 % 64);
        }
        self.places.clear();
        let first = reach.start / (64 * 64);
        let summary = self.summary[first..reach.end.div_ceil(64 * 64)].iter_mut();
        simd::list_bits(summary.map(std::mem::take).zip(first as u32..), &mut self.places);
        simd::list_bits(self.places.iter().map(|&place| (std::mem::take(&mut self.words[place as usize]), place)), out);
    }
}

/// An accumulator on loan from its semiring, which gets it back afterwards unless an error has left values in it.
pub(super) struct Loan<'a> {
    semiring: &'a Semiring,
    accumulator: Option<Box<Accumulator>>,
}

impl<'a> Loan<'a> {
    pub fn new(semiring: &'a Semiring) -> Loan<'a> {
        Loan { semiring, accumulator: None }
    }

    /// Lets `scatter` add about `work` terms into these of the `width` columns, and moves the sums to the piece.
    pub fn add_row(
        &mut self,
        width: usize,
        columns: Range<usize>,
        work: usize,
        piece: &mut Piece,
        scatter: impl FnOnce(&mut ScatterTarget<'_>) -> Result<()>,
    ) -> Result<()> {
        let zero = self.semiring.zero();
        // It is out of the loan while in use, so that an error drops it with whatever it then holds.
        let spare = self.accumulator.take().or_else(|| lock(&self.semiring.spare_accumulators).pop()?.downcast().ok());
        let mut accumulator = spare.unwrap_or_else(|| {
            Box::new(Accumulator {
                values: Values::new(zero.ty()),
                marks: Vec::new(),
                list: Vec::new(),
                touched: RankSet::default(),
            })
        });
        let Accumulator { values, marks, list, touched } = &mut *accumulator;
        if values.len() < width {
            crate::memory::claim(width, zero.ty().size() + 1)?;
            marks.resize(width.next_multiple_of(64), 0);
            values.extend(zero.repeated(marks.len() - values.len()));
        }
        let zero_test = self.semiring.zero_test();
        let first = columns.start / 64 * 64;
        let is_one_lane = zero_test.bits::<u64>().is_some() || zero_test.bits::<u32>().is_some();
        let marking = match columns.len() / work.max(1) {
            0..UNMARKED_BELOW if is_one_lane => Marking::None,
            0..BYTE_MARKS_BELOW => Marking::Bytes,
            _ => Marking::List,
        };
        list.clear();
        scatter(&mut ScatterTarget { out: values, marking, marks, list })?;
        let start = piece.len();
        let columns = first..columns.end.next_multiple_of(64);
        match marking {
            Marking::None => {
                Method::RowUnmarked.note();
                // Only the call for the values' own size does anything.
                take_nonzero::<u64>(values, 0, columns.clone(), zero_test, piece);
                take_nonzero::<u32>(values, 0, columns, zero_test, piece);
            }
            Marking::Bytes => {
                Method::RowByMarks.note();
                simd::take_marked(&mut marks[columns], first, &mut piece.col_ranks);
            }
            Marking::List => {
                Method::RowByList.note();
                list.iter().for_each(|&rank| marks[rank as usize] = 0);
                touched.sort_into(list, width, &mut piece.col_ranks);
            }
        }
        if marking != Marking::None {
            piece.values.take_from(values, &piece.col_ranks[start..], zero);
        }
        self.accumulator = Some(accumulator);
        Ok(())
    }
}

/// Moves the columns' sums that are not zero to the piece, if a value is one `T`. Column 0 is at `offset`.
pub(super) fn take_nonzero<T: simd::Lane>(
    values: &mut Values,
    offset: usize,
    columns: Range<usize>,
    zero_test: &ZeroTest,
    piece: &mut Piece,
) {
    // The sums pass through buffers on the stack, this many at a time.
    const BATCH: usize = 512;
    let Some((zero, significant)) = zero_test.bits::<T>() else { return };
    let Some(values) = values.as_plain_mut::<T>() else { return };
    let mut ranks = [0; BATCH];
    let mut taken = [T::zeroed(); BATCH];
    for (first, batch) in columns.clone().step_by(BATCH).zip(values[offset..][columns].chunks_mut(BATCH)) {
        let len = simd::take_nonzero(batch, zero, significant, first, &mut ranks, &mut taken);
        piece.col_ranks.extend_from_slice(&ranks[..len]);
        piece.values.extend(Column::of_plain(piece.values.ty(), &taken[..len]));
    }
}

impl Drop for Loan<'_> {
    fn drop(&mut self) {
        if let Some(accumulator) = self.accumulator.take() {
            lock(&self.semiring.spare_accumulators).push(accumulator);
        }
    }
}
