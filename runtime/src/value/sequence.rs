//! Operations on lists, sets and strings. A set is a sorted list with no repeats.

use super::{Column, Handle, Kind, Type, Value, Values};
use crate::error::Result;
use crate::memory::claim;
use crate::method::Method;
use std::cmp::Ordering;

/// A list of at least this many bytes is shared by those that extend it. A shorter one is cheaper to copy.
const WORTH_SHARING: usize = 96;
/// The room that a claim allows for a sequence's header, counted in items.
pub(crate) const HEADER_ITEMS: usize = 4;

/// Whether a sequence that extends this one should share it, not copy it. Strings, whose item is `bool`, never do.
fn is_worth_sharing(sequence: &Handle, item: Type) -> bool {
    sequence.len() * item.size() >= WORTH_SHARING && item != Type::bool()
}

/// `left ++ right`, where the caller keeps `left`.
#[inline]
pub fn extended(left: &Handle, right: &Handle, item: Type) -> Result<Handle> {
    if left.is_empty() || right.is_empty() {
        return Ok(if left.is_empty() { right } else { left }.clone());
    }
    // A shared list claims its whole length too, since reading it may take that.
    claim(left.len() + right.len() + HEADER_ITEMS, item.size())?;
    if is_worth_sharing(left, item) {
        Method::ExtendBySharing.note();
        return Ok(Handle::joined(left, right, item));
    }
    Method::ExtendByCopying.note();
    Ok(Handle::of_pieces([left.items(item), right.items(item)]))
}

/// `left ++ right`, in place if `left` has no other owner.
pub fn concat(left: Handle, right: &Handle, item: Type) -> Result<Handle> {
    if left.is_unique() && left.is_flat() { appended(left, right, item) } else { extended(&left, right, item) }
}

fn appended(mut left: Handle, right: &Handle, item: Type) -> Result<Handle> {
    Method::ExtendByAppending.note();
    let copied = if left.is_unique() { 0 } else { left.len() };
    claim(copied + 2 * right.len() + HEADER_ITEMS, item.size())?;
    left.extend(right.items(item));
    Ok(left)
}

/// A sequence of the items at these positions.
fn picked(items: Column<'_>, positions: &[usize]) -> Result<Handle> {
    claim(2 * positions.len() + HEADER_ITEMS, items.ty().size())?;
    let mut values = Values::new(items.ty());
    values.gather(items, positions, |position| position, None);
    Ok(Handle::sequence(values.column()))
}

/// The items in order, without repeats if `distinct`.
pub fn sorted(list: Handle, item: Type, distinct: bool) -> Result<Handle> {
    let items = list.items(item);
    let in_order = |a: Value<'_>, b: Value<'_>| if distinct { a.compare(b).is_lt() } else { a.compare(b).is_le() };
    if (1..items.len()).all(|next| in_order(items.get(next - 1), items.get(next))) {
        return Ok(list);
    }
    claim(items.len(), 16)?;
    if let Kind::Int = item.kind()
        && let Some(ints) = items.as_plain::<i64>()
    {
        Method::SortListOfInts.note();
        let mut ints = ints.to_vec();
        ints.sort_unstable();
        if distinct {
            ints.dedup();
        }
        return Ok(Handle::sequence(Column::of_plain(item, &ints)));
    }
    Method::SortListByComparing.note();
    let mut order: Vec<usize> = (0..items.len()).collect();
    order.sort_by(|&a, &b| items.get(a).compare(items.get(b)));
    if distinct {
        order.dedup_by(|a, b| items.get(*a).equals(items.get(*b)));
    }
    picked(items, &order)
}

pub fn reversed(items: Column<'_>) -> Result<Handle> {
    picked(items, &(0..items.len()).rev().collect::<Vec<_>>())
}

/// Where `wanted` is in a set, or where it would go.
fn search(set: Column<'_>, wanted: Value<'_>) -> std::result::Result<usize, usize> {
    let mut low = 0;
    let mut high = set.len();
    while low < high {
        let middle = low.midpoint(high);
        match set.get(middle).compare(wanted) {
            Ordering::Less => low = middle + 1,
            Ordering::Equal => return Ok(middle),
            Ordering::Greater => high = middle,
        }
    }
    Err(low)
}

pub fn contains(sequence: Value<'_>, wanted: Value<'_>) -> bool {
    match sequence.ty().kind() {
        Kind::Str => memchr::memmem::find(sequence.str().as_bytes(), wanted.str().as_bytes()).is_some(),
        Kind::Set(_) => search(sequence.items(), wanted).is_ok(),
        _ => sequence.items().iter().any(|item| item.equals(wanted)),
    }
}

/// The union of two sets. It is made in place if `left` has no other owner and all of `right` comes after it, as when
/// a product gathers its terms, or if `right` is one item.
pub fn union(mut left: Handle, right: &Handle, item: Type) -> Result<Handle> {
    let a = left.items(item);
    let b = right.items(item);
    if b.is_empty() {
        return Ok(left);
    }
    if a.is_empty() || a.get(a.len() - 1).compare(b.get(0)).is_lt() {
        return if a.is_empty() { Ok(right.clone()) } else { appended(left, right, item) };
    }
    if b.len() == 1 && left.is_unique() {
        Method::UnionByInserting.note();
        if let Err(position) = search(a, b.get(0)) {
            claim(2, item.size())?;
            left.insert(position, b.get(0));
        }
        return Ok(left);
    }
    Method::UnionBySearching.note();
    claim(a.len() + b.len() + HEADER_ITEMS, item.size())?;
    let (mut rest, few) = if a.len() >= b.len() { (a, b) } else { (b, a) };
    let mut merged = Handle::EMPTY;
    merged.reserve(item, a.len() + b.len());
    for value in few.iter() {
        let found = search(rest, value);
        let before = found.unwrap_or_else(|place| place);
        merged.extend(rest.slice(0..before));
        merged.extend(value.repeated(1));
        rest = rest.slice(before + usize::from(found.is_ok())..rest.len());
    }
    merged.extend(rest);
    Ok(merged)
}

/// The intersection of two sets if `members`, and otherwise the items of `left` that are not in `right`.
pub fn filter_by_membership(left: Column<'_>, right: Column<'_>, members: bool) -> Result<Handle> {
    // An intersection goes through the smaller set and searches the larger.
    let (left, right) = if members && right.len() < left.len() { (right, left) } else { (left, right) };
    let kept: Vec<usize> = (0..left.len()).filter(|&at| search(right, left.get(at)).is_ok() == members).collect();
    picked(left, &kept)
}

/// The ints of a range, after claiming `bytes_each` for every one.
pub fn int_range(range: Value<'_>, bytes_each: usize) -> Result<impl ExactSizeIterator<Item = i64>> {
    let start = range.field(0).int();
    let includes_end = range.field(2).bool();
    let end = i128::from(range.field(1).int()) + i128::from(includes_end);
    let len = usize::try_from((end - i128::from(start)).max(0)).unwrap_or(usize::MAX);
    claim(len, bytes_each)?;
    Ok((0..len).map(move |offset| start + offset as i64))
}
