//! Column sums where ⊕ is the addition of ints. Both methods also count each column's entries, which the pattern then
//! remembers, so `col_sums(ones(A))` after `col_sums(A)` takes no second pass.

use crate::error::Result;
use crate::parallel::{GRAIN, block, block_count, map_tasks};
use crate::simd::{self, accelerated};
use crate::storage::{ColumnCounts, Matrix, Pattern, gallop, radix};
use crate::value::Values;
use std::sync::Arc;

/// For a narrow matrix. Each column has one word, with its sum above its number of entries. `None` if the values are
/// too large for that, or if a sum is zero.
pub(super) fn in_words(matrix: &Matrix) -> Result<Option<Matrix>> {
    // A share has a word for every column, and so needs at least this many entries for each.
    const FEWEST_ENTRIES_FOR_EACH_COLUMN: usize = 4;
    let pattern = matrix.pattern();
    let width = pattern.cols().len();
    let count_bits = pattern.row_ranks().len().max(1).ilog2() + 1;
    let Some(value_bits) = (i64::BITS - 1).checked_sub(2 * count_bits) else { return Ok(None) };
    let shares = (matrix.nnz() / (FEWEST_ENTRIES_FOR_EACH_COLUMN * width)).clamp(1, rayon::current_num_threads());
    crate::memory::claim(shares * width, size_of::<i64>())?;
    let add_share = |(): &mut (), share: usize| {
        let entries = matrix.nnz() * share / shares..matrix.nnz() * (share + 1) / shares;
        let mut words = vec![0; width];
        let mut magnitudes = 0;
        for start in entries.clone().step_by(GRAIN) {
            let block = start..entries.end.min(start + GRAIN);
            let cols = &pattern.col_ranks()[block.clone()];
            magnitudes |= match matrix.values().slice(block).as_plain::<i64>() {
                Some(values) => add_terms(cols, values.iter().copied(), count_bits, &mut words),
                None => add_terms(cols, std::iter::repeat(matrix.values().get(0).int()), count_bits, &mut words),
            };
        }
        Ok((magnitudes >> value_bits == 0).then_some(words))
    };
    let add = |mut all: Vec<i64>, own: Vec<i64>| {
        all.iter_mut().zip(own).for_each(|(all, own)| *all += own);
        all
    };
    let by_share: Option<Vec<_>> = map_tasks(shares, || (), add_share)?.into_iter().collect();
    let Some(mut words) = by_share.and_then(|shares| shares.into_iter().reduce(add)) else { return Ok(None) };
    let is_used: Vec<bool> = words.iter().map(|word| *word != 0).collect();
    let mut used: Vec<u32> = (0..width).map(|rank| rank as u32).collect();
    let len = simd::retain(&mut used, &is_used);
    used.truncate(len);
    used.shrink_to_fit();
    simd::retain::<u64>(bytemuck::cast_slice_mut(&mut words), &is_used);
    let words = &words[..len];
    let counts = words.iter().map(|word| (word & ((1 << count_bits) - 1)) as u32).collect();
    let used = Arc::new(Pattern::vector(pattern.cols().clone(), used));
    let used = &pattern.remember_column_counts(ColumnCounts { used, counts }).used;
    let mut sums = Values::new(matrix.semiring().value);
    sums.extend_plain(words.iter().map(|word| word >> count_bits));
    let has_zero = words.iter().fold(false, |found, word| found | (word >> count_bits == 0));
    Ok((!has_zero).then(|| Matrix::new(matrix.semiring(), used.clone(), sums)))
}

/// Adds each value, and one entry, to its column's word. It gives the bits that the values' magnitudes have.
fn add_terms(cols: &[u32], values: impl Iterator<Item = i64>, count_bits: u32, words: &mut [i64]) -> u64 {
    const AHEAD: usize = 32;
    let mut magnitudes = 0;
    for (position, (&col, value)) in cols.iter().zip(values).enumerate() {
        if let Some(&ahead) = cols.get(position + AHEAD) {
            simd::prefetch(words.as_ptr().wrapping_add(ahead as usize));
        }
        magnitudes |= value.unsigned_abs();
        words[col as usize] = words[col as usize].wrapping_add(value << count_bits | 1);
    }
    magnitudes
}

/// Column sums of ints that mostly have one value, the usual one. A column's sum is its number of entries times that
/// value, plus the differences of its other values from it. So only ranks need sorting, and the pattern remembers
/// the counts. `None` if the values do not suit, or if a sum is zero.
pub(super) fn by_counting(matrix: &Matrix) -> Result<Option<Matrix>> {
    let semiring = matrix.semiring();
    let pattern = matrix.pattern();
    let values = matrix.values();
    if !semiring.adds_ints() || matrix.is_empty() || i32::try_from(matrix.nnz()).is_err() {
        return Ok(None);
    }
    // The usual value is taken to be the median of nine.
    let mut sample: [i64; 9] = std::array::from_fn(|at| values.get(at * values.len() / 9).int());
    // Nothing can overflow while the number of entries, the usual value and each difference all fit in 32 bits.
    let Ok(usual) = i32::try_from(*sample.select_nth_unstable(4).1).map(i64::from) else { return Ok(None) };
    match crate::memory::claim(matrix.nnz(), 2 * size_of::<u64>()) {
        // The other methods need less memory for a narrow matrix.
        Err(_) if pattern.is_narrow() => return Ok(None),
        claimed => claimed?,
    }
    let differences = || differences_by_column(pattern.col_ranks(), values.as_plain().unwrap_or_default(), usual);
    let (ColumnCounts { used, counts }, differences) = rayon::join(|| pattern.column_counts(), differences);
    let Some(differences) = differences? else { return Ok(None) };
    let mut sums = Values::new(semiring.value);
    accelerated(|| sums.extend_plain(counts.iter().map(|&count| i64::from(count) * usual)));
    let totals = sums.as_plain_mut::<i64>().expect("ints");
    let mut slot = 0;
    for column in differences.chunk_by(|a, b| a >> 32 == b >> 32) {
        slot += gallop(&used.col_ranks()[slot..], (column[0] >> 32) as u32);
        totals[slot] += column.iter().map(|&item| i64::from(item as i32)).sum::<i64>();
        if totals[slot] == 0 {
            return Ok(None);
        }
    }
    Ok(Some(Matrix::new(semiring, used.clone(), sums)))
}

/// `column << 32 | value - usual` for the values that are not the usual one, sorted. `None` if one does not fit.
fn differences_by_column(cols: &[u32], values: &[i64], usual: i64) -> Result<Option<Vec<u64>>> {
    let of_block = |(): &mut (), number| {
        let cols = &cols[block(number, values.len())];
        let values = &values[block(number, values.len())];
        let mut items = Vec::new();
        let mut fit = true;
        for (cols, values) in cols.chunks(64).zip(values.chunks(64)) {
            let mut unusual = unequal_bits(values, usual);
            while unusual != 0 {
                let at = unusual.trailing_zeros() as usize;
                let difference = i32::try_from(values[at].saturating_sub(usual));
                fit &= difference.is_ok();
                items.push(u64::from(cols[at]) << 32 | u64::from(difference.unwrap_or(0) as u32));
                unusual &= unusual - 1;
            }
        }
        Ok(fit.then_some(items))
    };
    let blocks: Option<Vec<_>> = map_tasks(block_count(values.len()), || (), of_block)?.into_iter().collect();
    let mut items = blocks.map(|blocks| blocks.concat());
    items.iter_mut().for_each(|items| radix::sort(items, 0));
    Ok(items)
}

/// A bit for each of at most 64 values, set unless it is the usual one.
fn unequal_bits(values: &[i64], usual: i64) -> u64 {
    accelerated(|| values.iter().enumerate().fold(0, |bits, (at, &value)| bits | u64::from(value != usual) << at))
}
