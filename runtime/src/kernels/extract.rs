//! Lists and single values out of an array: its entries, its keys, its greatest entries and its extreme value.
//!
//! Only stored entries count, in the order of [`Value::compare`]. `list` is always the type of the result.

use crate::error::Result;
use crate::memory::claim;
use crate::method::Method;
use crate::parallel::{block, block_count};
use crate::storage::{Entry, Key, Matrix};
use crate::value::sequence::HEADER_ITEMS;
use crate::value::{Column, Handle, Kind, Owned, Type, Value, Values};
use std::cmp::Ordering;

fn list_of<'a>(list: Type, len: usize, entries: impl Iterator<Item = Entry<'a>>) -> Result<Owned> {
    claim(len, list.item().size())?;
    let mut handle = Handle::EMPTY;
    if len > 0 {
        handle.reserve(list.item(), len);
    }
    for Entry { row, col, value } in entries {
        let keys = [row, col].into_iter().filter(|key| *key != Key::Unit).map(Key::to_owned);
        handle.extend(Owned::record(list.item(), keys.chain([value.to_owned()])).view().repeated(1));
    }
    Ok(Owned::from_handle(list, handle))
}

pub fn entries(matrix: &Matrix, list: Type) -> Result<Owned> {
    let (pattern, item) = (matrix.pattern(), list.item());
    claim(matrix.nnz() + HEADER_ITEMS, item.size())?;
    let mut all = Handle::EMPTY;
    if !matrix.is_empty() {
        all.reserve(item, matrix.nnz());
    }
    let mut row_ranks = Vec::new();
    for number in 0..block_count(matrix.nnz()) {
        let entries = block(number, matrix.nnz());
        let mut fields: Vec<Values> = item.fields().iter().map(|(_, ty)| Values::new(*ty)).collect();
        let [rows @ .., cols, values] = &mut fields[..] else { unreachable!("an entry has a key and a value") };
        if let [rows] = rows {
            row_ranks.clear();
            for (slot, in_row) in pattern.slots_in(entries.clone()) {
                row_ranks.extend(std::iter::repeat_n(pattern.row_ranks()[slot], in_row.len()));
            }
            pattern.rows().write(&row_ranks, rows);
        }
        pattern.cols().write(&pattern.col_ranks()[entries.clone()], cols);
        values.extend(matrix.values().slice(entries.clone()));
        all.extend(Values::zipped(item, fields, entries.len()).column());
    }
    Ok(Owned::from_handle(list, all))
}

pub fn keys(vector: &Matrix, list: Type) -> Result<Owned> {
    claim(vector.nnz(), 2 * list.item().size())?;
    let mut keys = Values::new(list.item());
    vector.pattern().cols().write(vector.pattern().col_ranks(), &mut keys);
    Ok(Owned::list(list, keys.column()))
}

/// The `count` greatest entries, greatest first, ties in key order.
pub fn top(matrix: &Matrix, count: usize, list: Type) -> Result<Owned> {
    let values = matrix.values();
    let order = |a: &usize, b: &usize| values.get(*b).compare(values.get(*a)).then(a.cmp(b));
    let count = count.min(matrix.nnz());
    // Candidates gather until there are twice as many as wanted. The worse half then goes, and the worst that stays is
    // the bar that later entries must pass.
    let mut best = Vec::new();
    let mut bar = None;
    for position in 0..if count == 0 { 0 } else { matrix.nnz() } {
        if bar.is_none_or(|bar| order(&position, &bar).is_lt()) {
            best.push(position);
        }
        if best.len() == 2 * count {
            bar = Some(*best.select_nth_unstable_by(count - 1, order).1);
            best.truncate(count);
        }
    }
    best.sort_unstable_by(order);
    list_of(list, count, best[..count].iter().map(|&position| matrix.entry(position)))
}

/// The greatest value if `wanted` is `Greater`, the least if it is `Less`.
pub fn extreme(values: Column<'_>, wanted: Ordering) -> Option<Owned> {
    // Comparing takes so little for each value that only a longer column is worth two threads.
    const MOST_ON_ONE_THREAD: usize = 1 << 18;
    let values = if values.is_uniform() { values.slice(0..values.len().min(1)) } else { values };
    if values.len() > MOST_ON_ONE_THREAD {
        Method::ExtremeByHalves.note();
        let halves = [0..values.len() / 2, values.len() / 2..values.len()].map(|half| values.slice(half));
        let (first, second) = rayon::join(|| extreme(halves[0], wanted), || extreme(halves[1], wanted));
        return extreme(Values::collect(values.ty(), first.into_iter().chain(second)).column(), wanted);
    }
    if let Kind::Int = values.ty().kind()
        && let Some(ints) = values.as_plain::<i64>()
    {
        Method::ExtremeOfInts.note();
        let found = if wanted.is_gt() { best(ints, |x, best| x > best) } else { best(ints, |x, best| x < best) };
        return found.map(Owned::from);
    }
    if let Kind::Float = values.ty().kind()
        && let Some(floats) = values.as_plain::<f64>()
    {
        Method::ExtremeOfFloats.note();
        // A NaN counts as greater than every number.
        let found = match wanted.is_gt() {
            true => best(floats, |x, best| (x > best) | x.is_nan()),
            false => best(floats, |x, best| (x < best) | best.is_nan()),
        };
        return found.map(Owned::from);
    }
    Method::ExtremeByComparing.note();
    values.iter().reduce(|best, value| if value.compare(best) == wanted { value } else { best }).map(Value::to_owned)
}

/// Keeps a best for each of several lanes, so that the comparisons do not wait for one another.
fn best<T: Copy>(items: &[T], beats: impl Fn(T, T) -> bool) -> Option<T> {
    let better = |best: T, item: T| if beats(item, best) { item } else { best };
    let first = *items.first()?;
    let (groups, rest) = items.as_chunks::<16>();
    let lanes = crate::simd::accelerated(
        #[inline(always)]
        || {
            let mut lanes = [first; 16];
            for group in groups {
                for (best, &item) in lanes.iter_mut().zip(group) {
                    *best = better(*best, item);
                }
            }
            lanes
        },
    );
    lanes.into_iter().chain(rest.iter().copied()).reduce(better)
}
