//! Building an array from entries in any order. Repeats combine with ⊕, in the order given.

use super::piece::with_values;
use super::radix::{self, Item};
use super::{Dictionaries, Key, KeyColumn, KeyKind, Keys, Matrix, Pattern, Tasks, assemble};
use crate::error::Result;
use crate::method::Method;
use crate::parallel::{GRAIN, block, block_count, map_items, map_tasks};
use crate::semiring::Semiring;
use crate::value::{Column, Type, Value, Values};
use rayon::prelude::*;
use std::ops::Range;
use std::sync::Arc;

/// Entries as a reader finds them.
pub struct Triples {
    /// For a vector, of kind `Unit`, and it may be left empty.
    pub rows: KeyColumn,
    pub cols: KeyColumn,
    /// Left empty if all entries have one value.
    pub values: Values,
}

impl Triples {
    pub fn new(rows: KeyKind, cols: KeyKind, value: Type) -> Triples {
        Triples { rows: KeyColumn::new(rows), cols: KeyColumn::new(cols), values: Values::new(value) }
    }

    /// No entries yet, with the matrix's types of key and value.
    pub(crate) fn like(matrix: &Matrix) -> Triples {
        Triples::new(matrix.pattern().rows().kind(), matrix.pattern().cols().kind(), matrix.semiring().value)
    }

    pub fn push(&mut self, row: Key<'_>, col: Key<'_>, value: Value<'_>) {
        self.rows.push(row);
        self.cols.push(col);
        self.values.push(value);
    }
}

/// Entries by rank.
struct Ranked {
    rows: Vec<u32>,
    cols: Vec<u32>,
    values: Values,
}

impl Ranked {
    fn key(&self, entry: usize) -> u64 {
        u64::from(self.rows[entry]) << 32 | u64::from(self.cols[entry])
    }
}

impl Matrix {
    /// The ⊕ of the entries of one or more chunks, each with the `uniform` value if there is one.
    /// A value outside the semiring's domain is an error that names its entry.
    pub fn build(semiring: &Arc<Semiring>, chunks: Vec<Triples>, uniform: Option<Value<'_>>) -> Result<Matrix> {
        Matrix::build_over(semiring, chunks, uniform, [None, None])
    }

    /// As [`Matrix::build`]. Where the dictionary of the rows or of the columns is given, their keys are ranks in it.
    pub(crate) fn build_over(
        semiring: &Arc<Semiring>,
        chunks: Vec<Triples>,
        uniform: Option<Value<'_>>,
        given: [Option<Keys>; 2],
    ) -> Result<Matrix> {
        let row_kind = chunks[0].rows.kind();
        let col_kind = chunks[0].cols.kind();
        let mut rows = Vec::new();
        let mut cols = Vec::new();
        let mut values = Vec::new();
        for chunk in chunks.into_iter().filter(|chunk| !chunk.cols.is_empty()) {
            let units = || KeyColumn::Small(KeyKind::Unit, vec![0; chunk.cols.len()]);
            rows.push(if row_kind == KeyKind::Unit { units() } else { chunk.rows });
            cols.push(chunk.cols);
            values.push(chunk.values);
        }
        // One dictionary for both sides lets products and transposes use the ranks as they are.
        let (keys, rows, cols) = if row_kind == col_kind && given.iter().all(Option::is_none) {
            rows.append(&mut cols);
            let (shared, mut rows) = KeyColumn::rank_all(row_kind, rows)?;
            let cols = rows.split_off(values.len());
            (Dictionaries { rows: shared.clone(), cols: shared }, rows, cols)
        } else {
            let rank = |given: Option<Keys>, kind, columns: Vec<KeyColumn>| match given {
                Some(keys) => Ok((keys, columns.into_iter().map(KeyColumn::into_small).collect())),
                None => KeyColumn::rank_all(kind, columns),
            };
            let [row_keys, col_keys] = given;
            let (row_keys, rows) = rank(row_keys, row_kind, rows)?;
            let (col_keys, cols) = rank(col_keys, col_kind, cols)?;
            (Dictionaries { rows: row_keys, cols: col_keys }, rows, cols)
        };
        let ranked = |((rows, cols), values)| Ranked { rows, cols, values };
        let chunks: Vec<Ranked> = rows.into_iter().zip(cols).zip(values).map(ranked).collect();
        map_tasks(
            chunks.len(),
            || (),
            |(), number| {
                let Ranked { rows, cols, values } = &chunks[number];
                semiring
                    .check(uniform.map_or(values.column(), |value| value.repeated(1)))
                    .map_err(|(at, error)| error.at_entry(keys.rows.key(rows[at]), keys.cols.key(cols[at])))
            },
        )?;
        from_ranks(semiring, keys, chunks, uniform)
    }

    /// As [`Matrix::build`], from `row << 32 | column` ranks below the dictionaries' lengths, all with one value.
    pub fn from_packed(
        semiring: &Arc<Semiring>,
        row_and_col_keys: (Keys, Keys),
        packed: &mut [u64],
        value: Value<'_>,
    ) -> Result<Matrix> {
        let (rows, cols) = row_and_col_keys;
        let keys = Dictionaries { rows, cols };
        radix::sort(packed, 0);
        #[cfg(target_arch = "x86_64")]
        if let Some(counts) = counted(semiring, &keys, packed, value) {
            return counts;
        }
        Method::BuildFromPackedKeys.note();
        from_sorted(semiring, keys, packed, u32::BITS, Payload::Uniform(value))
    }
}

/// Sums sorted keys that all have one int for a value, as that int times the number of copies of each key.
/// `None` if this processor or these entries need [`from_sorted`].
#[cfg(target_arch = "x86_64")]
fn counted(semiring: &Arc<Semiring>, keys: &Dictionaries, packed: &[u64], value: Value<'_>) -> Option<Result<Matrix>> {
    use crate::simd::{has_avx512, int_merge};
    if !has_avx512() || !semiring.adds_ints() || are_distinct(packed) {
        return None;
    }
    let each = value.int();
    // No sum may overflow or be zero.
    if each.checked_mul(packed.len() as i64).is_none_or(|total| total == 0) {
        return None;
    }
    Method::BuildByCounting.note();
    let tasks = task_for_each_block(packed.len(), keys);
    Some(assemble(semiring, None, keys.clone(), tasks, int_merge::Run::default, |run, task, piece| {
        let (rows, values) = piece.rows_and_values();
        int_merge::count_into(block_of_runs(packed, task), run, rows, |starts| {
            values.extend_plain(starts[1..].iter().zip(starts).map(|(end, start)| (end - start).wrapping_mul(each)));
        });
        Ok(())
    }))
}

fn task_for_each_block(entries: usize, keys: &Dictionaries) -> Tasks {
    Tasks { count: block_count(entries), expected_rows: entries.min(keys.rows.len()), expected_entries: entries }
}

fn are_distinct<T: Item>(sorted: &[T]) -> bool {
    sorted.windows(2).all(|pair| pair[0].key() != pair[1].key())
}

/// A block of sorted items, with its ends moved on so that no run of equal keys is divided between two blocks.
fn block_of_runs<T: Item>(items: &[T], number: usize) -> &[T] {
    let boundary = |at: usize| match at.checked_sub(1) {
        Some(last) if at < items.len() => at + items[at..].partition_point(|item| item.key() == items[last].key()),
        _ => at.min(items.len()),
    };
    &items[boundary(number * GRAIN)..boundary((number + 1) * GRAIN)]
}

/// Where the values of sorted items are.
#[derive(Clone, Copy)]
pub(super) enum Payload<'a> {
    Uniform(Value<'a>),
    /// Each item carries its value's bits.
    Carried,
    /// Each item carries its value's position in this column.
    Listed(Column<'a>),
}

fn from_ranks(
    semiring: &Arc<Semiring>,
    keys: Dictionaries,
    mut chunks: Vec<Ranked>,
    uniform: Option<Value<'_>>,
) -> Result<Matrix> {
    chunks.retain(|chunk| !chunk.cols.is_empty());
    if strictly_ascending(&chunks) {
        return match &chunks[..] {
            [only] if !holds_zero(semiring, only.values.column()) => {
                Ok(adopt(semiring, keys, chunks.swap_remove(0), uniform))
            }
            _ => from_ascending(semiring, keys, &chunks, uniform),
        };
    }
    let total: usize = chunks.iter().map(|chunk| chunk.cols.len()).sum();
    // An item is a key and perhaps a payload, and the sort needs room for each twice.
    let item_bytes = if uniform.is_some() { size_of::<u64>() } else { size_of::<[u64; 2]>() };
    crate::memory::claim(total, 2 * item_bytes)?;
    let col_bits = keys.cols.rank_bits();
    if let Some(value) = uniform {
        Method::BuildBySortingKeys.note();
        // Counting repeats needs the column in a half of its own. That costs a sort by vectors nothing.
        #[cfg(target_arch = "x86_64")]
        if crate::simd::has_avx512() && semiring.adds_ints() {
            let items = sorted_items(chunks, u32::BITS, |key, _, _, _| key);
            let by_adding = || from_sorted(semiring, keys.clone(), &items, u32::BITS, Payload::Uniform(value));
            return counted(semiring, &keys, &items, value).unwrap_or_else(by_adding);
        }
        let items = sorted_items(chunks, col_bits, |key, _, _, _| key);
        return from_sorted(semiring, keys, &items, col_bits, Payload::Uniform(value));
    }
    if chunks[0].values.column().as_plain::<u64>().is_some() {
        Method::BuildBySortingValues.note();
        let bits = |values: &Values, at: usize| values.column().as_plain::<u64>().map_or(0, |bits| bits[at]);
        let items = sorted_items(chunks, col_bits, |key, values, at, _| [key, bits(values, at)]);
        return from_sorted(semiring, keys, &items, col_bits, Payload::Carried);
    }
    Method::BuildBySortingPositions.note();
    let mut values = Values::with_capacity(semiring.value, total);
    chunks.iter().for_each(|chunk| values.extend(chunk.values.column()));
    let items = sorted_items(chunks, col_bits, |key, _, _, position| [key, position as u64]);
    from_sorted(semiring, keys, &items, col_bits, Payload::Listed(values.column()))
}

fn strictly_ascending(chunks: &[Ranked]) -> bool {
    let ascends = |chunk: &Ranked| {
        // Each entry is compared with the next. With no early exit inside a block, that is vectorised.
        blocks(chunk.cols.len() - 1).all(|entries| {
            let [own, next] = [0, 1].map(|by| entries.start + by..entries.end + by);
            let rows = chunk.rows[own.clone()].iter().zip(&chunk.rows[next.clone()]);
            let cols = chunk.cols[own].iter().zip(&chunk.cols[next]);
            rows.zip(cols).fold(true, |all, ((row, next_row), (col, next_col))| {
                all & ((row < next_row) | ((row == next_row) & (col < next_col)))
            })
        })
    };
    chunks.windows(2).all(|pair| pair[0].key(pair[0].cols.len() - 1) < pair[1].key(0)) && chunks.par_iter().all(ascends)
}

fn blocks(len: usize) -> impl IndexedParallelIterator<Item = Range<usize>> {
    (0..block_count(len)).into_par_iter().map(move |number| block(number, len))
}

fn holds_zero(semiring: &Semiring, values: Column<'_>) -> bool {
    blocks(values.len()).any(|entries| semiring.zero_test().find_zeros(values.slice(entries), &mut Vec::new()))
}

/// Makes the chunk's columns and values the matrix's own, with no copy. Its entries must ascend, and none be zero.
fn adopt(semiring: &Arc<Semiring>, keys: Dictionaries, chunk: Ranked, uniform: Option<Value<'_>>) -> Matrix {
    Method::BuildByAdopting.note();
    let Ranked { rows, mut cols, mut values } = chunk;
    let starts_in = |entries: Range<usize>| {
        // Rows may be so short that a branch at each entry could not be predicted.
        let mut starts = vec![0; entries.len()];
        let mut count = 0;
        for entry in entries {
            starts[count] = entry;
            count += usize::from(entry == 0 || rows[entry - 1] != rows[entry]);
        }
        starts[..count].to_vec()
    };
    let mut starts: Vec<Vec<usize>> = blocks(rows.len()).map(starts_in).collect();
    starts.push(vec![rows.len()]);
    let starts = starts.concat();
    let row_ranks = map_items(&starts[..starts.len() - 1], |&start| rows[start]);
    cols.shrink_to_fit();
    values.shrink_to_fit();
    with_values(semiring, Pattern::new(keys.rows, keys.cols, row_ranks, starts, cols), uniform, values)
}

/// Copies entries that ascend, less their zeros.
fn from_ascending(
    semiring: &Arc<Semiring>,
    keys: Dictionaries,
    chunks: &[Ranked],
    uniform: Option<Value<'_>>,
) -> Result<Matrix> {
    Method::BuildByCopying.note();
    let blocks: Vec<_> = (chunks.iter())
        .flat_map(|chunk| {
            (0..block_count(chunk.cols.len())).map(move |number| (chunk, block(number, chunk.cols.len())))
        })
        .collect();
    let total: usize = chunks.iter().map(|chunk| chunk.cols.len()).sum();
    let tasks = Tasks { count: blocks.len(), expected_rows: total.min(keys.rows.len()), expected_entries: total };
    assemble(
        semiring,
        uniform,
        keys,
        tasks,
        || (),
        |(), task, piece| {
            let (chunk, entries) = &blocks[task];
            let rows = &chunk.rows[entries.clone()];
            piece.col_ranks.extend_from_slice(&chunk.cols[entries.clone()]);
            piece.find_rows(|entry| rows[entry]);
            if uniform.is_none() {
                piece.values.extend(chunk.values.column().slice(entries.clone()));
                piece.drop_zeros(semiring);
            }
            Ok(())
        },
    )
}

/// An item for each entry, sorted. `item` gets the entry's `row << col_bits | column`, its chunk's values, its
/// position in that chunk, and its position among all the entries.
fn sorted_items<T: Item>(
    chunks: Vec<Ranked>,
    col_bits: u32,
    item: impl Fn(u64, &Values, usize, usize) -> T + Sync,
) -> Vec<T> {
    let mut items = Vec::with_capacity(chunks.iter().map(|chunk| chunk.cols.len()).sum());
    for Ranked { rows, cols, values } in chunks {
        let before = items.len();
        let make = |at: usize| item(u64::from(rows[at]) << col_bits | u64::from(cols[at]), &values, at, before + at);
        items.par_extend((0..cols.len()).into_par_iter().with_min_len(GRAIN).map(make));
    }
    radix::sort(&mut items, 0);
    items
}

/// What a thread of [`from_sorted`] reuses from one block to the next.
struct Scratch {
    /// Each key of the block once.
    unique: Vec<u64>,
    /// For each item, the position of its key in `unique`.
    targets: Vec<u32>,
    values: Values,
}

/// The ⊕ of sorted items whose keys are `row << col_bits | column`.
pub(super) fn from_sorted<T: Item>(
    semiring: &Arc<Semiring>,
    keys: Dictionaries,
    items: &[T],
    col_bits: u32,
    payload: Payload<'_>,
) -> Result<Matrix> {
    // With no repeats, or with a value that absorbs itself, the entries keep their one value.
    let uniform = match payload {
        Payload::Uniform(value) if are_distinct(items) || semiring.absorbs_itself(value) => Some(value),
        _ => None,
    };
    let tasks = task_for_each_block(items.len(), &keys);
    let scratch = || Scratch { unique: Vec::new(), targets: Vec::new(), values: Values::new(semiring.value) };
    assemble(semiring, uniform, keys, tasks, scratch, |Scratch { unique, targets, values }, task, piece| {
        let items = block_of_runs(items, task);
        let Some(mut previous) = items.first().map(T::key) else { return Ok(()) };
        unique.resize(items.len(), 0);
        targets.clear();
        let mut last = 0;
        targets.extend(items.iter().map(|item| {
            last += u32::from(item.key() != previous);
            previous = item.key();
            unique[last as usize] = previous;
            last
        }));
        let unique = &unique[..=last as usize];
        piece.col_ranks.extend(unique.iter().map(|key| (key & ((1 << col_bits) - 1)) as u32));
        piece.find_rows(|entry| (unique[entry] >> col_bits) as u32);
        if uniform.is_some() {
            Method::SortedAreUniform.note();
            return Ok(());
        }
        values.clear();
        let terms = match payload {
            Payload::Uniform(value) => value.repeated(items.len()),
            Payload::Carried => {
                values.extend_plain(items.iter().map(T::payload));
                values.column()
            }
            Payload::Listed(listed) => {
                values.gather(listed, items, |item| item.payload() as usize, None);
                values.column()
            }
        };
        if unique.len() == items.len() {
            Method::SortedAreDistinct.note();
            piece.values.extend(terms);
        } else {
            Method::SortedAreAdded.note();
            piece.values.extend(semiring.zero().repeated(unique.len()));
            semiring.members.identity.accumulate(&[Some(terms)], targets, &mut piece.values)?;
        }
        piece.drop_zeros(semiring);
        Ok(())
    })
}
