//! Lists and single values out of an array.

use crate::array::{Entry, Key, Matrix};
use crate::error::Result;
use crate::memory::claim;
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
    list_of(list, matrix.nnz(), matrix.entries())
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
    let (mut best, mut bar) = (Vec::new(), None);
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
    let values = if values.is_uniform() { values.slice(0..values.len().min(1)) } else { values };
    if let (Kind::Int, Some(ints)) = (values.ty().kind(), values.as_plain::<i64>()) {
        let ints = ints.iter().copied();
        return if wanted.is_gt() { ints.reduce(i64::max) } else { ints.reduce(i64::min) }.map(Owned::from);
    }
    if let (Kind::Float, Some(floats)) = (values.ty().kind(), values.as_plain::<f64>()) {
        let beats = |x: f64, best: f64| if wanted.is_gt() { x > best || x.is_nan() } else { x < best || best.is_nan() };
        return floats.iter().copied().reduce(|best, x| if beats(x, best) { x } else { best }).map(Owned::from);
    }
    values.iter().reduce(|best, value| if value.compare(best) == wanted { value } else { best }).map(Value::to_owned)
}
