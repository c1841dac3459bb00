//! A dense accumulator: a value and a mark for every column, and ways to collect those that a row touched.

use crate::array::Piece;
use crate::error::Result;
use crate::loops::{Marking, ScatterTarget};
use crate::parallel::lock;
use crate::semiring::Semiring;
use crate::simd;
use crate::value::{Column, Values, ZeroTest};
use std::ops::Range;

/// Between rows, every value is zero and nothing is marked.
pub struct Accumulator {
    values: Values,
    marks: Vec<u8>,
    list: Vec<u32>,
    touched: RankSet,
}

/// A set of ranks that empties itself in order, in time that follows its size.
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
        if ranks.len() * (1 << 14) < width {
            ranks.sort_unstable();
            return out.extend(ranks.chunk_by(|a, b| a == b).map(|run| run[0]));
        }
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
        simd::list_bits(self.summary[..groups].iter_mut().map(std::mem::take).zip(0..), &mut self.places);
        simd::list_bits(self.places.iter().map(|&place| (std::mem::take(&mut self.words[place as usize]), place)), out);
    }
}

/// An accumulator on loan from its semiring, which gets it back if it is clean.
pub(super) struct Loan<'a> {
    semiring: &'a Semiring,
    accumulator: Option<Accumulator>,
}

impl<'a> Loan<'a> {
    pub fn new(semiring: &'a Semiring) -> Loan<'a> {
        Loan { semiring, accumulator: None }
    }

    /// Lets `scatter` add into the columns, and moves the sums to the piece. `work` is about how many it adds.
    pub fn add_row(
        &mut self,
        (width, columns): (usize, Range<usize>),
        work: usize,
        piece: &mut Piece,
        scatter: impl FnOnce(&mut ScatterTarget<'_>) -> Result<()>,
    ) -> Result<()> {
        let zero = self.semiring.zero();
        // It is out of the loan while in use, so that an error drops it with whatever it then holds.
        let spare = self.accumulator.take().or_else(|| lock(&self.semiring.spare_accumulators).pop());
        let mut accumulator = spare.unwrap_or_else(|| Accumulator {
            values: Values::new(zero.ty()),
            marks: Vec::new(),
            list: Vec::new(),
            touched: RankSet::default(),
        });
        let Accumulator { values, marks, list, touched } = &mut accumulator;
        if values.len() < width {
            crate::memory::claim(width, zero.ty().size() + 1)?;
            marks.resize(width.next_multiple_of(64), 0);
            values.extend(zero.repeated(marks.len() - values.len()));
        }
        let (zero_test, first) = (self.semiring.zero_test(), columns.start / 64 * 64);
        let is_one_lane = zero_test.bits::<u64>().is_some() || zero_test.bits::<u32>().is_some();
        let marking = match columns.len() / work.max(1) {
            0..4 if is_one_lane => Marking::None,
            0..64 => Marking::Bytes,
            _ => Marking::List,
        };
        list.clear();
        scatter(&mut ScatterTarget { out: values, marking, marks, list })?;
        let (start, columns) = (piece.len(), first..columns.end.next_multiple_of(64));
        match marking {
            Marking::None => {
                take_nonzero::<u64>(values, (0, columns.clone()), zero_test, piece);
                take_nonzero::<u32>(values, (0, columns), zero_test, piece);
            }
            Marking::Bytes => simd::take_marked(&mut marks[columns], first, &mut piece.col_ranks),
            Marking::List => {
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
    (offset, columns): (usize, Range<usize>),
    zero_test: &ZeroTest,
    piece: &mut Piece,
) {
    const BATCH: usize = 512;
    let (Some(zero), Some(values)) = (zero_test.bits::<T>(), values.as_plain_mut::<T>()) else { return };
    let (mut ranks, mut taken) = ([0; BATCH], [T::zeroed(); BATCH]);
    for (first, batch) in columns.clone().step_by(BATCH).zip(values[offset..][columns].chunks_mut(BATCH)) {
        let len = simd::take_nonzero(batch, zero, first, (&mut ranks, &mut taken));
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
