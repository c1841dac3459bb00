//! Building a matrix from compressed rows or columns. In their usual form, those are nearly a pattern already.

use super::key_column::may_be_direct;
use super::piece::with_values;
use super::{KeyColumn, KeyKind, Keys, Matrix, Pattern, Triples};
use crate::error::{Error, Result};
use crate::parallel::{GRAIN, block, block_count};
use crate::semiring::Semiring;
use crate::value::{Value, Values};
use rayon::prelude::*;
use std::sync::Arc;

/// Entries in *runs*: all those of the first row, then those of the next, and so on; or the same by columns.
pub struct Compressed {
    pub is_by_columns: bool,
    /// Where the run of each int from 0 starts, and then the number of entries.
    pub starts: Vec<usize>,
    /// The other key of each entry.
    pub keys: KeyColumn,
    /// Left empty if all entries have one value.
    pub values: Values,
}

impl Compressed {
    /// As [`Matrix::build`].
    pub fn build(self, semiring: &Arc<Semiring>, uniform: Option<Value<'_>>) -> Result<Matrix> {
        let own_keys = || key_of_each(&self.starts);
        check_starts(&self.starts, self.keys.len())?;
        let Some(width) = self.width_if_ready(semiring, uniform) else {
            let (rows, cols) = if self.is_by_columns { (self.keys, own_keys()) } else { (own_keys(), self.keys) };
            return Matrix::build(semiring, vec![Triples { rows, cols, values: self.values }], uniform);
        };
        let Compressed { is_by_columns, mut starts, keys, values } = self;
        let used =
            (0..starts.len() as u32 - 1).filter(|run| starts[*run as usize] < starts[*run as usize + 1]).collect();
        starts.dedup();
        let dictionary = Keys::Direct(KeyKind::Int, width);
        let pattern = Pattern::new(dictionary.clone(), dictionary, used, starts, keys.into_small());
        let matrix = with_values(semiring, pattern, uniform, values);
        if is_by_columns { matrix.transpose() } else { Ok(matrix) }
    }

    /// The length of a direct dictionary for both sides, if each run ascends and every value can be stored as it is.
    fn width_if_ready(&self, semiring: &Semiring, uniform: Option<Value<'_>>) -> Option<usize> {
        let KeyColumn::Small(KeyKind::Int, keys) = &self.keys else { return None };
        let values = uniform.map_or(self.values.column(), |value| value.repeated(keys.len()));
        let greatest_in = |number: usize| {
            let entries = block(number, keys.len());
            let values = values.slice(entries.clone());
            let has_zero = uniform.is_none() && semiring.zero_test().find_zeros(values, &mut Vec::new());
            // A key may fail to rise only where a run starts. Counting such keys takes no branch.
            let first = entries.start.max(1);
            let falls = keys[first - 1..entries.end - 1].iter().zip(&keys[first..entries.end]);
            let falls: u32 = falls.map(|(before, key)| u32::from(key <= before)).sum();
            let [from, to] = [first, entries.end].map(|entry| self.starts.partition_point(|start| *start < entry));
            let runs = self.starts[from..=to].windows(2).filter(|run| run[0] < run[1]);
            let falls_at_starts: u32 = runs.map(|run| u32::from(keys[run[0]] <= keys[run[0] - 1])).sum();
            let is_ready = falls == falls_at_starts && !has_zero && semiring.check(values).is_ok();
            is_ready.then(|| keys[entries].iter().copied().fold(0, u32::max))
        };
        let greatest =
            (0..block_count(keys.len())).into_par_iter().map(greatest_in).try_reduce_with(|a, b| Some(a.max(b)))??;
        let runs = self.starts.partition_point(|start| *start < keys.len());
        Some(runs.max(greatest as usize + 1)).filter(|width| may_be_direct(*width, 2 * keys.len()))
    }
}

fn check_starts(starts: &[usize], entries: usize) -> Result<()> {
    let spans_all = starts.first().is_none_or(|first| *first == 0) && starts.last().copied().unwrap_or(0) == entries;
    if spans_all && starts.is_sorted() && u32::try_from(starts.len()).is_ok() {
        return Ok(());
    }
    Err(Error::new("the starts of the runs must rise from 0 to the number of entries, and be fewer than 2³²"))
}

fn key_of_each(starts: &[usize]) -> KeyColumn {
    let mut keys = vec![0; starts.last().copied().unwrap_or(0)];
    keys.par_chunks_mut(GRAIN).enumerate().for_each(|(number, keys)| {
        let first = number * GRAIN;
        let mut next_run = starts.partition_point(|start| *start <= first);
        let mut filled = 0;
        while filled < keys.len() {
            let end = (starts[next_run] - first).min(keys.len());
            keys[filled..end].fill(next_run as u32 - 1);
            (filled, next_run) = (end, next_run + 1);
        }
    });
    KeyColumn::Small(KeyKind::Int, keys)
}
