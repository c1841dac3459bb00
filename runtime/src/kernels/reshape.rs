//! Operations that move or choose entries by their keys.
//!
//! | Kernel | Gives | Needs |
//! |---|---|---|
//! | [`slice()`] | C(i, j) = A(i, j), for i and j in their ranges | |
//! | [`diag`] | C(k, k) = v(k) | |
//! | [`diagonal`] | c(k) = A(k, k) | one type of key |
//! | [`ones`] | c(k) = `one`, for each of some keys | a semiring |
//! | [`kron`] | A(u, v) ⊗ B(p, q), for every pair of entries | a semiring, and int keys |

use crate::error::{Error, Result};
use crate::memory::claim;
use crate::method::Method;
use crate::parallel::{GRAIN, balanced_runs};
use crate::semiring::Semiring;
use crate::storage::{Dictionaries, Key, KeyColumn, KeyKind, Keys, Matrix, Pattern, Piece, Tasks, Triples, assemble};
use crate::value::{Kind, Owned, RecordStyle, Value, Values};
use std::ops::Range;
use std::sync::Arc;

/// What one side of a slice keeps.
#[derive(Clone)]
pub enum KeyRange {
    All,
    One(Owned),
    Between { start: Owned, end: Owned, inclusive: bool },
}

impl KeyRange {
    /// From `()`, a key or a range.
    pub fn of(value: Value<'_>) -> KeyRange {
        if let Kind::Record(RecordStyle::Range, _) = value.ty().kind() {
            return KeyRange::Between {
                start: value.field(0).to_owned(),
                end: value.field(1).to_owned(),
                inclusive: value.field(2).bool(),
            };
        }
        match KeyKind::of(value.ty()) {
            KeyKind::Unit => KeyRange::All,
            KeyKind::Int | KeyKind::Str | KeyKind::Ip => KeyRange::One(value.to_owned()),
        }
    }

    /// The slots of the pattern's rows that lie in the range.
    fn slots(&self, pattern: &Pattern) -> Range<usize> {
        positions_of(pattern.row_ranks(), &self.ranks(pattern.rows()))
    }

    fn ranks(&self, keys: &Keys) -> Range<usize> {
        let (start, end, inclusive) = match self {
            KeyRange::All => return 0..keys.len(),
            KeyRange::One(key) => (key, key, true),
            KeyRange::Between { start, end, inclusive } => (start, end, *inclusive),
        };
        let first = keys.count_below(Key::of(start.view()));
        let end = Key::of(end.view());
        let past_last = keys.count_below(end) + usize::from(inclusive && keys.find(end).is_some());
        first..first.max(past_last)
    }
}

/// The positions of the sorted ranks that lie in a range.
fn positions_of(ranks: &[u32], wanted: &Range<usize>) -> Range<usize> {
    let below = |bound: usize| ranks.partition_point(|&rank| (rank as usize) < bound);
    below(wanted.start)..below(wanted.end)
}

/// The entries in the ranges; a vector if one of them is a single key.
pub fn slice(matrix: &Matrix, rows: &KeyRange, cols: &KeyRange) -> Result<Matrix> {
    if let KeyRange::One(_) = cols
        && let Some(transposed) = super::product::transpose_for_column(matrix, rows.slots(matrix.pattern()))
    {
        Method::SliceFromTranspose.note();
        return slice_rows(&transposed, cols, rows);
    }
    slice_rows(matrix, rows, cols)
}

/// An array with the pattern that [`slice`] gives, and any values.
pub(crate) fn slice_of_pattern(matrix: &Matrix, rows: &KeyRange, cols: &KeyRange) -> Result<Matrix> {
    if matrix.is_empty() {
        return slice(matrix, rows, cols);
    }
    Method::SliceWithoutValues.note();
    slice(&Matrix::filled(matrix.semiring(), matrix.pattern().clone(), matrix.values().get(0)), rows, cols)
}

fn slice_rows(matrix: &Matrix, rows: &KeyRange, cols: &KeyRange) -> Result<Matrix> {
    let pattern = matrix.pattern();
    let slots = rows.slots(pattern);
    let wanted = cols.ranks(pattern.cols());
    let runs = balanced_runs(&pattern.starts()[slots.start..=slots.end], GRAIN);
    let tasks = Tasks {
        count: runs.len(),
        expected_rows: slots.len(),
        expected_entries: pattern.starts()[slots.end] - pattern.starts()[slots.start],
    };
    let one_row = matches!(rows, KeyRange::One(_));
    let keys = if one_row { Dictionaries::of_vector(pattern.cols().clone()) } else { pattern.dictionaries() };
    let copy_rows = |(): &mut (), task: usize, piece: &mut Piece| {
        let own = slots.start + runs[task].start..slots.start + runs[task].end;
        let entries = pattern.starts()[own.start]..pattern.starts()[own.end];
        if wanted.len() == 1 && !one_row && super::product::scanning_pays(own.len(), entries.len()) {
            Method::SliceByScanning.note();
            scan_for_column(matrix, own, wanted.start as u32, piece);
            return Ok(());
        }
        for slot in own {
            let kept = positions_of(pattern.row(slot), &wanted);
            let start = pattern.starts()[slot];
            piece.col_ranks.extend_from_slice(&pattern.row(slot)[kept.clone()]);
            if matrix.uniform().is_none() {
                piece.values.extend(matrix.values().slice(start + kept.start..start + kept.end));
            }
            piece.end_row(if one_row { 0 } else { pattern.row_ranks()[slot] });
        }
        Ok(())
    };
    let sliced = assemble(matrix.semiring(), matrix.uniform(), keys, tasks, || (), copy_rows)?;
    Ok(if matches!(cols, KeyRange::One(_)) && !pattern.is_vector() { column_as_vector(&sliced) } else { sliced })
}

/// Appends the entries that these slots have in a column.
fn scan_for_column(matrix: &Matrix, slots: Range<usize>, col: u32, piece: &mut Piece) {
    // A group is first compared as a whole, which takes a few vector instructions.
    const GROUP: usize = 64;
    let pattern = matrix.pattern();
    let first = pattern.starts()[slots.start];
    let groups = pattern.col_ranks()[first..pattern.starts()[slots.end]].chunks(GROUP);
    let mut slot = slots.start;
    crate::simd::accelerated(
        #[inline(always)]
        || {
            let has_column = |group: &[u32]| group.iter().fold(false, |found, &other| found | (other == col));
            for (start, group) in (first..).step_by(GROUP).zip(groups).filter(|(_, group)| has_column(group)) {
                for (entry, _) in (start..).zip(group).filter(|(_, other)| **other == col) {
                    slot += pattern.starts()[slot + 1..=slots.end].partition_point(|&end| end <= entry);
                    piece.col_ranks.push(col);
                    if matrix.uniform().is_none() {
                        piece.values.push(matrix.values().get(entry));
                    }
                    piece.end_row(pattern.row_ranks()[slot]);
                }
            }
        },
    )
}

/// A matrix with one entry in each of its rows, as a vector keyed by row.
pub fn column_as_vector(matrix: &Matrix) -> Matrix {
    let pattern = matrix.pattern();
    matrix.with_pattern(Pattern::vector(pattern.rows().clone(), pattern.row_ranks().to_vec()))
}

/// The matrix with a row for each entry of the vector, which holds that entry's value at the given column.
fn one_entry_a_row(vector: &Matrix, cols: Keys, col_ranks: Vec<u32>) -> Matrix {
    let keys = vector.pattern().cols().clone();
    let ranks = vector.pattern().col_ranks().to_vec();
    vector.with_pattern(Pattern::new(keys, cols, ranks, (0..=vector.nnz()).collect(), col_ranks))
}

pub fn vector_as_column(vector: &Matrix) -> Matrix {
    one_entry_a_row(vector, Keys::UNIT, vec![0; vector.nnz()])
}

pub fn diag(vector: &Matrix) -> Matrix {
    one_entry_a_row(vector, vector.pattern().cols().clone(), vector.pattern().col_ranks().to_vec())
        .known_symmetric(true)
}

pub fn diagonal(matrix: &Matrix) -> Matrix {
    let pattern = matrix.pattern();
    let on_diagonal = |(slot, &row): (usize, &u32)| {
        let col = pattern.cols().find(pattern.rows().key(row))?;
        Some((row, pattern.starts()[slot] + pattern.row(slot).binary_search(&col).ok()?))
    };
    let (ranks, positions): (Vec<u32>, Vec<usize>) =
        pattern.row_ranks().iter().enumerate().filter_map(on_diagonal).unzip();
    let mut values = Values::new(matrix.semiring().value);
    values.gather(matrix.values(), &positions, |position| position, None);
    Matrix::new(matrix.semiring(), Pattern::vector(pattern.rows().clone(), ranks), values)
}

/// `one` at each key of a range of ints, a list or a set.
pub fn ones(semiring: &Arc<Semiring>, kind: KeyKind, source: Value<'_>) -> Result<Matrix> {
    // About the memory that listing and ranking take for each key.
    const BYTES_FOR_EACH_KEY: usize = 32;
    let mut column = KeyColumn::new(kind);
    if let Kind::Record(..) = source.ty().kind() {
        crate::value::sequence::int_range(source, BYTES_FOR_EACH_KEY)?.for_each(|key| column.push(Key::Int(key)));
    } else {
        source.items().iter().for_each(|key| column.push(Key::of(key)));
    }
    let (keys, mut ranks) = KeyColumn::rank_all(kind, vec![column])?;
    let mut ranks = ranks.swap_remove(0);
    ranks.sort_unstable();
    ranks.dedup();
    Ok(Matrix::filled(semiring, Pattern::vector(keys, ranks), semiring.one().expect("a semiring's one")))
}

/// Entry (u, v) of `a` times entry (p, q) of `b` goes to ((u − first)·m + p, (v − first)·n + q). Keys count from
/// `first`, which is 1 unless a key is less, and m and n are the sizes that `b`'s greatest keys give it.
pub fn kron(a: &Matrix, b: &Matrix) -> Result<Matrix> {
    // About the memory that listing and sorting take for each entry's two keys.
    const BYTES_FOR_KEYS: usize = 48;
    let semiring = a.semiring();
    let int = |key: Key<'_>| if let Key::Int(key) = key { i128::from(key) } else { panic!("kron takes int keys") };
    let keys = |matrix: &Matrix| matrix.entries().map(|entry| [int(entry.row), int(entry.col)]).collect::<Vec<_>>();
    claim(a.nnz().saturating_mul(b.nnz()), BYTES_FOR_KEYS + 2 * semiring.value.size())?;
    let a_keys = keys(a);
    let b_keys = keys(b);
    let first = a_keys.iter().chain(&b_keys).flatten().fold(1, |least, &key| key.min(least));
    let sizes = [0, 1].map(|side| b_keys.iter().map(|keys| keys[side] - first + 1).max().unwrap_or(0));
    let mut triples = Triples::new(KeyKind::Int, KeyKind::Int, semiring.value);
    for (outer, value) in a_keys.iter().zip(a.values().iter()) {
        for inner in &b_keys {
            for (side, column) in [&mut triples.rows, &mut triples.cols].into_iter().enumerate() {
                let key = (outer[side] - first).checked_mul(sizes[side]).and_then(|key| key.checked_add(inner[side]));
                column.push(Key::Int(key.and_then(|key| key.try_into().ok()).ok_or_else(Error::overflow)?));
            }
        }
        semiring.mul().store(&[Some(value.repeated(b.nnz())), Some(b.values())], b.nnz(), &mut triples.values)?;
    }
    Matrix::build(semiring, vec![triples], None)
}
