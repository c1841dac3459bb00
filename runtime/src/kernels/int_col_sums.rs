//! Column sums where ⊕ is the addition of ints. Both methods also count each column's entries, which the pattern then
//! remembers, so `col_sums(ones(A))` after `col_sums(A)` takes no second pass.

use super::column_words::{ColumnWords, FEWEST_ENTRIES_FOR_EACH_COLUMN};
use crate::error::Result;
use crate::method::Method;
use crate::parallel::{block, block_count, map_tasks};
use crate::simd::accelerated;
use crate::storage::{ColumnCounts, Matrix, Pattern, gallop, radix};
use crate::value::Values;
use std::ops::Range;
use std::sync::Arc;

/// For a narrow matrix. `None` if the values are too large for its words, or if a sum is zero.
pub(super) fn in_words(matrix: &Matrix) -> Result<Option<Matrix>> {
    let (words, _) = add_shares(matrix, |words, entries| words.add_all(matrix, entries))?;
    Ok(as_vector(matrix, words))
}

/// The row sums, and what [`in_words`] gives, from one pass. The column sums wait for memory at each entry, so adding
/// up the rows meanwhile costs little.
pub(super) fn with_row_sums(matrix: &Matrix) -> Result<[Option<Matrix>; 2]> {
    let pattern = matrix.pattern();
    let (words, by_share) = add_shares(matrix, |words, entries| add_with_totals(matrix, entries, words))?;
    let mut sums = Vec::with_capacity(pattern.row_ranks().len());
    // What the entries of an unfinished row came to in the shares before.
    let mut carried = 0i64;
    for (at_ends, total) in by_share {
        let mut before = carried.wrapping_neg();
        sums.extend(at_ends.into_iter().map(|at_end| at_end.wrapping_sub(std::mem::replace(&mut before, at_end))));
        carried = total.wrapping_sub(before);
    }
    let row_sums = if words.any_sum_fits() { unless_one_is_zero(matrix, pattern.rows_as_vector(), sums) } else { None };
    Ok([row_sums, as_vector(matrix, words)])
}

/// Adds these entries to the words. It gives their running total at the end of each row, and after the last of them.
fn add_with_totals(matrix: &Matrix, entries: Range<usize>, words: &mut ColumnWords) -> (Vec<i64>, i64) {
    const BLOCK: usize = 1 << 11;
    let starts = matrix.pattern().starts();
    let first_after = |entry: usize| starts.partition_point(|&start| start <= entry);
    let mut ends = &starts[first_after(entries.start)..first_after(entries.end)];
    let mut at_ends = Vec::with_capacity(ends.len());
    let mut totals = [0; BLOCK];
    let mut total = 0i64;
    for start in entries.clone().step_by(BLOCK) {
        let block = start..entries.end.min(start + BLOCK);
        let places = &mut totals;
        words.add(matrix, block.clone(), move |position, value| {
            total = total.wrapping_add(value);
            places[position % BLOCK] = total;
        });
        total = totals[block.len() - 1];
        let before = at_ends.len();
        at_ends.extend(ends.iter().take_while(|&&end| end <= block.end).map(|end| totals[end - 1 - start]));
        ends = &ends[at_ends.len() - before..];
    }
    (at_ends, total)
}

/// The words of all the entries, and what `add` gave for each thread's share of them.
fn add_shares<T: Send>(
    matrix: &Matrix,
    add: impl Fn(&mut ColumnWords, Range<usize>) -> T + Sync,
) -> Result<(ColumnWords, Vec<T>)> {
    let width = matrix.pattern().cols().len();
    let shares = (matrix.nnz() / (FEWEST_ENTRIES_FOR_EACH_COLUMN * width)).clamp(1, rayon::current_num_threads());
    let add_share = |(): &mut (), share: usize| {
        let mut words = ColumnWords::new(width, matrix.pattern().row_ranks().len())?;
        let also = add(&mut words, matrix.nnz() * share / shares..matrix.nnz() * (share + 1) / shares);
        Ok((words, also))
    };
    let (words, by_share): (Vec<_>, Vec<_>) = map_tasks(shares, || (), add_share)?.into_iter().unzip();
    Ok((words.into_iter().reduce(ColumnWords::joined).expect("a share"), by_share))
}

fn as_vector(matrix: &Matrix, words: ColumnWords) -> Option<Matrix> {
    let pattern = matrix.pattern();
    let (used, counts, sums) = Some(words).filter(ColumnWords::fit)?.into_used();
    Method::ColSumsInWords.note();
    let used = Arc::new(Pattern::vector(pattern.cols().clone(), used));
    unless_one_is_zero(matrix, &pattern.remember_column_counts(ColumnCounts { used, counts }).used, sums)
}

fn unless_one_is_zero(matrix: &Matrix, pattern: &Arc<Pattern>, sums: Vec<i64>) -> Option<Matrix> {
    let semiring = matrix.semiring();
    let vector =
        |sums| Matrix::new(semiring, pattern.clone(), Values::of_words(semiring.value, bytemuck::cast_vec(sums)));
    (!sums.contains(&0)).then(|| vector(sums))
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
