//! Making the transpose: by counting the entries of each column, or by sorting the entries by column.

use super::build::{Payload, from_sorted};
use super::radix::{self, Item};
use super::{Dictionaries, Matrix, Pattern};
use crate::error::Result;
use crate::method::Method;
use crate::parallel::{GRAIN, block, block_count};
use crate::simd::prefetch;
use crate::value::Values;
use rayon::prelude::*;
use std::ops::Range;

/// About how many entries a *band* of neighbouring columns has, so that two copies of it fit the second-level cache.
const BAND_ENTRIES: usize = 1 << 15;
/// With more bands, the places that entries are being dealt to would no longer fit that cache.
const MOST_BANDS: usize = 1 << 10;

/// A new transpose, whatever may be known of one already.
pub(super) fn make(matrix: &Matrix) -> Result<Matrix> {
    if matrix.pattern().is_narrow() { by_counting(matrix) } else { by_sorting(matrix) }
}

fn by_counting(matrix: &Matrix) -> Result<Matrix> {
    Method::TransposeByCounting.note();
    let semiring = matrix.semiring();
    let pattern = &**matrix.pattern();
    let carried = if matrix.uniform().is_some() { 0 } else { size_of::<u64>() };
    crate::memory::claim(matrix.nnz(), size_of::<u32>() + size_of::<u16>() + carried)?;
    if let Some(value) = matrix.uniform() {
        return Ok(Matrix::filled(semiring, counted(pattern, |_| ()).0, value));
    }
    if let Some(bits) = matrix.values().as_plain::<u64>() {
        let (transposed, bits) = counted(pattern, |entry| bits[entry]);
        return Ok(Matrix::new(semiring, transposed, Values::of_words(semiring.value, bits)));
    }
    let (transposed, sources) = counted(pattern, |entry| entry);
    let gather = |(): &mut (), entries: Range<usize>, values: &mut Values| {
        values.gather(matrix.values(), &sources[entries], |source| source, None);
        Ok(())
    };
    Ok(Matrix::new(semiring, transposed, Values::in_blocks(semiring.value, sources.len(), || (), gather)?))
}

/// Consecutive places of the transpose, and what each entry *carries* there: its value or its old position.
struct Places<'a, Row, Offset, Carried> {
    rows: &'a mut [Row],
    /// The position of each entry's column in its band.
    offsets: &'a mut [Offset],
    carried: &'a mut [Carried],
}

impl<Row, Offset, Carried> Places<'_, Row, Offset, Carried> {
    fn split_off(&mut self, count: usize) -> Self {
        fn front<'a, U>(items: &mut &'a mut [U], count: usize) -> &'a mut [U] {
            items.split_off_mut(..count).expect("the counts add up")
        }
        Places {
            rows: front(&mut self.rows, count),
            offsets: front(&mut self.offsets, count),
            carried: front(&mut self.carried, count),
        }
    }
}

impl<T: Copy> Places<'_, u32, u16, T> {
    /// Orders the entries of a band of `width` columns by column, and gives where each column ends.
    fn sort(self, width: usize, spare: &mut Vec<(u32, T)>) -> Vec<usize> {
        let mut next = vec![0; width];
        self.offsets.iter().for_each(|&offset| next[usize::from(offset)] += 1);
        let mut total = 0;
        next.iter_mut().for_each(|place| total += std::mem::replace(place, total));
        spare.clear();
        spare.extend(self.rows.iter().copied().zip(self.carried.iter().copied()));
        for (&offset, &(row, carried)) in self.offsets.iter().zip(&*spare) {
            let place = &mut next[usize::from(offset)];
            self.rows[*place] = row;
            self.carried[*place] = carried;
            *place += 1;
        }
        next
    }
}

/// The transposed pattern, and `carry(entry)` for each of its entries. One pass deals the entries to their bands, and
/// another sorts each band in the cache. Both keep the order of the rows.
fn counted<T: Copy + Send + Sync>(pattern: &Pattern, carry: impl Fn(usize) -> T + Sync) -> (Pattern, Vec<T>) {
    let len = pattern.len();
    let wanted_bands = (len / BAND_ENTRIES).clamp(1, MOST_BANDS);
    let shift = pattern.cols().rank_bits().saturating_sub(wanted_bands.ilog2()).min(u16::BITS);
    let bands = pattern.cols().len().div_ceil(1 << shift);
    let share_count = block_count(len).min(rayon::current_num_threads());
    let share = |number: usize| len * number / share_count..len * (number + 1) / share_count;
    let count_share = |number: usize| {
        let mut counts = vec![0; bands];
        pattern.col_ranks()[share(number)].iter().for_each(|&col| counts[col as usize >> shift] += 1);
        counts
    };
    let counts: Vec<Vec<usize>> = (0..share_count).into_par_iter().map(count_share).collect();
    // Clearing these first would add a third to the memory that is read and written.
    let (mut rows, mut offsets, mut carried) =
        (Vec::with_capacity(len), Vec::with_capacity(len), Vec::with_capacity(len));
    let mut free = Places {
        rows: rows.spare_capacity_mut(),
        offsets: offsets.spare_capacity_mut(),
        carried: carried.spare_capacity_mut(),
    };
    let mut of_shares: Vec<Vec<_>> = counts.iter().map(|_| Vec::with_capacity(bands)).collect();
    for band in 0..bands {
        of_shares.iter_mut().zip(&counts).for_each(|(own, counts)| own.push((0, free.split_off(counts[band]))));
    }
    of_shares.into_par_iter().enumerate().for_each(|(number, mut own)| {
        for (slot, entries) in pattern.slots_in(share(number)) {
            let row = pattern.row_ranks()[slot];
            for (entry, &col) in entries.clone().zip(&pattern.col_ranks()[entries]) {
                let (next, places) = &mut own[col as usize >> shift];
                // The processor follows only a few streams by itself, and a store that misses holds up those after it.
                prefetch(places.rows.as_ptr().wrapping_add(*next).wrapping_byte_add(64));
                prefetch(places.offsets.as_ptr().wrapping_add(*next).wrapping_byte_add(64));
                if size_of::<T>() > 0 {
                    prefetch(places.carried.as_ptr().wrapping_add(*next).wrapping_byte_add(64));
                }
                places.rows[*next].write(row);
                places.offsets[*next].write((col & ((1 << shift) - 1)) as u16);
                places.carried[*next].write(carry(entry));
                *next += 1;
            }
        }
        assert!(own.iter().all(|(next, places)| *next == places.rows.len()));
    });
    assert_eq!(counts.iter().flatten().sum::<usize>(), len);
    // SAFETY: the shares' places were the first `len` of each list, and every share has written all of its own.
    #[allow(unsafe_code)]
    unsafe {
        rows.set_len(len);
        offsets.set_len(len);
        carried.set_len(len);
    }

    let mut free = Places { rows: &mut rows, offsets: &mut offsets, carried: &mut carried };
    let whole_bands: Vec<_> = (0..bands).map(|band| free.split_off(counts.iter().map(|own| own[band]).sum())).collect();
    let ends: Vec<Vec<usize>> =
        whole_bands.into_par_iter().map_init(Vec::new, |spare, band| band.sort(1 << shift, spare)).collect();
    let (row_ranks, starts) = rows_of_bands(&ends);
    (Pattern::new(pattern.cols().clone(), pattern.rows().clone(), row_ranks, starts, rows), carried)
}

/// The ranks and the starts of the columns that have entries, from where each column ends in its band.
fn rows_of_bands(bands: &[Vec<usize>]) -> (Vec<u32>, Vec<usize>) {
    let width = bands.iter().map(Vec::len).sum();
    let mut ranks = vec![0; width];
    let mut starts = vec![0; width + 1];
    let mut used = 0;
    let mut before = 0;
    for (number, ends) in bands.iter().enumerate() {
        let mut previous = 0;
        for (rank, &end) in (number * ends.len()..).zip(ends) {
            ranks[used] = rank as u32;
            starts[used + 1] = before + end;
            used += usize::from(end > previous);
            previous = end;
        }
        before += previous;
    }
    ranks.truncate(used);
    ranks.shrink_to_fit();
    starts.truncate(used + 1);
    starts.shrink_to_fit();
    (ranks, starts)
}

fn by_sorting(matrix: &Matrix) -> Result<Matrix> {
    let pattern = &**matrix.pattern();
    // The sort needs room for each item twice.
    crate::memory::claim(matrix.nnz(), 2 * size_of::<[u64; 2]>())?;
    let keys = Dictionaries { rows: pattern.cols().clone(), cols: pattern.rows().clone() };
    let row_bits = pattern.rows().rank_bits();
    let semiring = matrix.semiring();
    match (matrix.uniform(), matrix.values().as_plain::<u64>()) {
        (Some(value), _) => {
            Method::TransposeKeys.note();
            from_sorted(semiring, keys, &by_column(pattern, row_bits, |key, _| key), row_bits, Payload::Uniform(value))
        }
        (_, Some(bits)) => {
            Method::TransposeWithValues.note();
            let items = by_column(pattern, row_bits, |key, entry| [key, bits[entry]]);
            from_sorted(semiring, keys, &items, row_bits, Payload::Carried)
        }
        _ => {
            Method::TransposeWithPositions.note();
            let items = by_column(pattern, row_bits, |key, entry| [key, entry as u64]);
            from_sorted(semiring, keys, &items, row_bits, Payload::Listed(matrix.values()))
        }
    }
}

/// `item(column << row_bits | row, entry)` for each entry, sorted.
fn by_column<T: Item>(pattern: &Pattern, row_bits: u32, item: impl Fn(u64, usize) -> T + Sync) -> Vec<T> {
    let mut items = radix::zeroed(pattern.len());
    items.par_chunks_mut(GRAIN).enumerate().for_each(|(number, items)| {
        for (slot, entries) in pattern.slots_in(block(number, pattern.len())) {
            let row = u64::from(pattern.row_ranks()[slot]);
            for entry in entries {
                items[entry % GRAIN] = item(u64::from(pattern.col_ranks()[entry]) << row_bits | row, entry);
            }
        }
    });
    // The rows are in order already, and the sort is stable.
    radix::sort(&mut items, row_bits);
    items
}
