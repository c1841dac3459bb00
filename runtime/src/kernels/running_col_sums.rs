//! The column sums of several matrices of ints that are never whole. Their rows come a range at a time, from any thread
//! and in any order, and the same range of all the matrices comes together.

use super::column_words::{ColumnWords, FEWEST_ENTRIES_FOR_EACH_COLUMN};
use crate::error::{Error, Result};
use crate::parallel::lock;
use crate::semiring::Semiring;
use crate::storage::{Dictionaries, Keys, Matrix, Piece};
use crate::value::Values;
use rayon::prelude::*;
use std::sync::{Arc, Mutex, PoisonError};

/// What some ranges of one matrix have added up to.
enum Running {
    Own(ColumnWords),
    /// Each has had this value at every entry of the same range of another matrix, as `ones` gives. So the other's
    /// counts are all that is needed.
    Counted {
        other: usize,
        value: i64,
    },
}

impl Running {
    fn counted(&self) -> Option<(usize, i64)> {
        if let Running::Counted { other, value } = *self { Some((other, value)) } else { None }
    }
}

pub struct RunningColSums {
    cols: Keys,
    rows: usize,
    /// Threads take turns at these. Each is empty, or has a sum for every matrix.
    shares: Vec<Mutex<Vec<Running>>>,
}

/// The other matrix whose entries this one has with one value, and that value.
fn counted_by(own: &Matrix, all: &[Matrix]) -> Option<(usize, i64)> {
    let value = own.uniform()?.int();
    let has_its_pattern = |other: &Matrix| other.uniform().is_none() && Arc::ptr_eq(other.pattern(), own.pattern());
    Some((all.iter().position(has_its_pattern)?, value))
}

/// Gives a sum words of its own.
fn spell_out(sums: &mut [Running], position: usize) -> Result<()> {
    if let Running::Counted { other, value } = sums[position] {
        let Running::Own(words) = &sums[other] else { unreachable!("only a sum with its own words counts for others") };
        sums[position] = Running::Own(words.with_value(value)?);
    }
    Ok(())
}

/// The sums of two shares together.
fn joined(mut some: Vec<Running>, mut others: Vec<Running>) -> Result<Vec<Running>> {
    for position in 0..some.len() {
        if some[position].counted().is_none() || some[position].counted() != others[position].counted() {
            spell_out(&mut some, position)?;
            spell_out(&mut others, position)?;
        }
    }
    let join = |both| match both {
        (Running::Own(own), Running::Own(other)) => Running::Own(own.joined(other)),
        (counted, _) => counted,
    };
    Ok(some.into_iter().zip(others).map(join).collect())
}

impl RunningColSums {
    /// For matrices over these columns, each with at most so many rows and entries. `None` if they are too wide.
    pub fn new(cols: &Keys, rows: usize, entries: usize) -> Option<RunningColSums> {
        let shares = (entries / (FEWEST_ENTRIES_FOR_EACH_COLUMN * cols.len()).max(1)).min(rayon::current_num_threads());
        (shares > 0).then(|| RunningColSums {
            cols: cols.clone(),
            rows,
            shares: (0..shares).map(|_| Mutex::default()).collect(),
        })
    }

    /// Adds one range of each matrix. It fails if the sums may have grown too large for this method.
    pub fn add(&self, ranges: &[Matrix]) -> Result<()> {
        let mut sums = lock(&self.shares[rayon::current_thread_index().unwrap_or(0) % self.shares.len()]);
        if sums.is_empty() {
            let start = |range| match counted_by(range, ranges) {
                Some((other, value)) => Ok(Running::Counted { other, value }),
                None => ColumnWords::new(self.cols.len(), self.rows).map(Running::Own),
            };
            *sums = ranges.iter().map(start).collect::<Result<_>>()?;
        }
        for (position, range) in ranges.iter().enumerate() {
            if sums[position].counted() != counted_by(range, ranges) {
                spell_out(&mut sums, position)?;
            }
        }
        for (sum, range) in sums.iter_mut().zip(ranges) {
            if let Running::Own(words) = sum {
                assert!(range.is_empty() || range.pattern().cols().agrees_with(&self.cols));
                // Making the range has pushed them out of the cache.
                words.fetch_for(range.nnz());
                words.add_all(range, 0..range.nnz());
                words.fit().then_some(()).ok_or_else(Error::overflow)?;
            }
        }
        Ok(())
    }

    /// The column sums of each matrix, given their semirings.
    pub fn finish(self, semirings: &[&Arc<Semiring>]) -> Result<Vec<Matrix>> {
        let into_sums = |share: Mutex<Vec<Running>>| share.into_inner().unwrap_or_else(PoisonError::into_inner);
        let mut shares = self.shares.into_iter().map(into_sums).filter(|sums| !sums.is_empty());
        let first = shares.next().unwrap_or_default();
        let mut totals = shares.try_fold(first, joined)?;
        (0..totals.len()).try_for_each(|position| spell_out(&mut totals, position))?;
        let as_vector = |(total, semiring): (Running, &&Arc<Semiring>)| {
            let Running::Own(words) = total else { unreachable!("all were spelt out") };
            let (used, _, sums) = Some(words).filter(ColumnWords::fit).ok_or_else(Error::overflow)?.into_used();
            let mut piece = Piece::new(semiring.value);
            piece.col_ranks = used;
            piece.values = Values::of_words(semiring.value, bytemuck::cast_vec(sums));
            piece.end_row(0);
            piece.drop_zeros(semiring);
            Ok(piece.into_matrix(semiring, Dictionaries::of_vector(self.cols.clone()), None))
        };
        totals.into_par_iter().zip(semirings).map(as_vector).collect()
    }
}
