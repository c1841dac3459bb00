//! Finding that a matrix equals its transpose, at a fraction of the cost of making that.
//!
//! The entries left of the diagonal are gone through in order. Each column then meets its rows in order, so the mirror
//! of each entry must be the next one in the row that has its column's key.

use super::{Matrix, Pattern};
use crate::parallel::GRAIN;
use crate::simd::prefetch;
use rayon::prelude::*;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

/// Most other matrices are told by searching for the mirrors of this many entries.
const SAMPLES: usize = 32;
/// A share has a cursor for every column, and so needs at least this many entries for each.
const FEWEST_ENTRIES_FOR_EACH_COLUMN: usize = 8;
/// How many entries ahead their mirrors are prefetched.
const AHEAD: usize = 32;

/// False also if that cannot be told in this way.
pub(super) fn is_found(matrix: &Matrix) -> bool {
    let pattern = &**matrix.pattern();
    let suits = pattern.rows().agrees_with(pattern.cols()) && pattern.is_narrow();
    if !suits || !(GRAIN..=u32::MAX as usize).contains(&pattern.len()) {
        return false;
    }
    let values = matrix.values();
    match (matrix.uniform(), values.as_plain::<u64>(), values.as_plain::<u32>()) {
        (Some(_), ..) => has_mirrors(pattern, &vec![(); pattern.len()]),
        (_, Some(bits), _) => has_mirrors(pattern, bits),
        (.., Some(bits)) => has_mirrors(pattern, bits),
        _ => false,
    }
}

fn has_mirrors<T: Eq + Sync>(pattern: &Pattern, values: &[T]) -> bool {
    let has_mirror = |entry: usize| {
        let (row, col) = pattern.ranks_of(entry);
        let mirror = pattern.entries_before((col, row));
        mirror < pattern.len() && pattern.ranks_of(mirror) == (col, row) && values[mirror] == values[entry]
    };
    if !(0..SAMPLES).all(|sample| has_mirror(sample * pattern.len() / SAMPLES)) {
        return false;
    }
    let width = pattern.cols().len();
    let shares = (pattern.len() / (FEWEST_ENTRIES_FOR_EACH_COLUMN * width)).clamp(1, rayon::current_num_threads());
    // Later rows have more of their entries left of the diagonal, so their shares are shorter.
    let first_slot = |share: usize| {
        let entry = (pattern.len() as f64 * (share as f64 / shares as f64).sqrt()) as usize;
        pattern.starts().partition_point(|&start| start < entry)
    };
    let has_failed = AtomicBool::new(false);
    let check = |share: usize| {
        let matched = count_matched(pattern, values, first_slot(share)..first_slot(share + 1), &has_failed);
        has_failed.fetch_or(matched.is_none(), Ordering::Relaxed);
        matched
    };
    (0..shares).into_par_iter().map(check).sum::<Option<usize>>() == Some(pattern.len())
}

/// How many entries these slots have on the diagonal or left of it, with the mirrors of those. `None` if one has no
/// mirror.
fn count_matched<T: Eq>(
    pattern: &Pattern,
    values: &[T],
    slots: Range<usize>,
    has_failed: &AtomicBool,
) -> Option<usize> {
    let (rows, cols) = (pattern.row_ranks(), pattern.col_ranks());
    let Some(&first_row) = rows[slots.clone()].first() else { return Some(0) };
    // For each row, the entries that have yet to be met as mirrors.
    let mut unmet = vec![0u32..0; pattern.cols().len()];
    for (slot, &row) in rows[..slots.start].iter().enumerate() {
        let span = pattern.span(slot);
        let before = cols[span.clone()].partition_point(|&col| col < first_row);
        *unmet.get_mut(row as usize)? = (span.start + before) as u32..span.end as u32;
    }
    // Each is an entry, its row, and where its mirror should be. At first they say what is true of any entry.
    let mut queue = [[0, cols[0], 0]; AHEAD];
    let is_mirrored = |[entry, row, mirror]: [u32; 3]| {
        (cols[mirror as usize] == row) & (values[mirror as usize] == values[entry as usize])
    };
    let mut left = 0;
    let mut diagonal = 0;
    for slot in slots.take_while(|_| !has_failed.load(Ordering::Relaxed)) {
        let (row, Range { start: mut entry, end }) = (rows[slot], pattern.span(slot));
        while entry < end && cols[entry] < row {
            let mirror = unmet[cols[entry] as usize].next()?;
            prefetch(cols.as_ptr().wrapping_add(mirror as usize));
            if size_of::<T>() > 0 {
                prefetch(values.as_ptr().wrapping_add(mirror as usize));
            }
            is_mirrored(std::mem::replace(&mut queue[left % AHEAD], [entry as u32, row, mirror])).then_some(())?;
            left += 1;
            entry += 1;
        }
        let has_diagonal = usize::from(entry < end && cols[entry] == row);
        diagonal += has_diagonal;
        *unmet.get_mut(row as usize)? = (entry + has_diagonal) as u32..end as u32;
    }
    queue.into_iter().all(is_mirrored).then_some(2 * left + diagonal)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::storage::{KeyKind, Keys};
    use std::collections::BTreeMap;

    fn is_symmetric(entries: &BTreeMap<(u32, u32), u64>) -> bool {
        let mut rows = Vec::new();
        let mut starts = Vec::new();
        for (entry, &(row, _)) in entries.keys().enumerate() {
            if rows.last() != Some(&row) {
                rows.push(row);
                starts.push(entry);
            }
        }
        starts.push(entries.len());
        let keys = Keys::Direct(KeyKind::Int, 101);
        let pattern = Pattern::new(keys.clone(), keys, rows, starts, entries.keys().map(|(_, col)| *col).collect());
        let values: Vec<u64> = entries.values().copied().collect();
        crate::parallel::pool(3).unwrap().install(|| has_mirrors(&pattern, &values))
    }

    #[test]
    fn one_entry_that_is_added_dropped_or_changed_is_noticed() {
        let places = (0..100).flat_map(|row| (0..100).map(move |col| (row, col)));
        let is_entry = |&(row, col): &(u32, u32)| (row * col + row + col) % 3 != 0 && row != 50 && col != 50;
        let entries: BTreeMap<_, u64> =
            places.clone().filter(is_entry).map(|at| (at, u64::from(at.0 + at.1))).collect();
        assert!(is_symmetric(&entries));
        for (turn, place) in places.step_by(37).chain([(100, 3), (3, 100), (99, 98), (98, 99), (0, 0)]).enumerate() {
            let mut changed = entries.clone();
            if changed.insert(place, 1000).is_some() && turn % 2 == 0 {
                changed.remove(&place);
            }
            assert_eq!(is_symmetric(&changed), place.0 == place.1, "{place:?}");
        }
    }
}
