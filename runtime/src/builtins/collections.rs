//! Lists, sets and strings.

use crate::array::Array;
use crate::error::Error;
use crate::kernels::extreme;
use crate::memory::claim;
use crate::native::{Call, Consumed, Rest, Text, natives};
use crate::value::sequence::{self, HEADER_ITEMS};
use crate::value::{Column, Handle, Owned, Type, Value};
use std::cmp::Ordering;

natives!(
    /// A list, or a set of one item.
    #[declare(effect = Total, role = Role::ListsArguments)]
    fn list(call: &Call, items: Rest) -> Result<Handle> {
        let count = items.iter().len();
        let mut list = Handle::EMPTY;
        if count > 0 {
            claim(count + HEADER_ITEMS, call.result_type().item().size())?;
            list.reserve(call.result_type().item(), count);
        }
        items.iter().for_each(|item| list.extend(item.repeated(1)));
        Ok(list)
    }

    /// The ints of a range, as a list or a set.
    #[declare(effect = Pure)]
    fn range_list(range: Value) -> Result<Handle> {
        // Each int is held twice until the list is made.
        let ints: Vec<i64> = sequence::int_range(range, 2 * size_of::<i64>())?.collect();
        Ok(Handle::sequence(Column::of_plain(Type::int(), &ints)))
    }

    #[declare(effect = Total)]
    fn sorted(call: &Call, items: Consumed) -> Result<Handle> {
        sequence::sorted(items.0, call.result_type().item(), false)
    }

    #[declare(effect = Total)]
    fn reversed(items: Column) -> Result<Handle> {
        sequence::reversed(items)
    }

    #[declare(effect = Total)]
    fn intersection(left: Column, right: Column) -> Result<Handle> {
        sequence::filter_by_membership(left, right, true)
    }

    #[declare(effect = Total)]
    fn difference(left: Column, right: Column) -> Result<Handle> {
        sequence::filter_by_membership(left, right, false)
    }

    /// `wanted in whole`, for a list, a set or a string.
    #[declare(effect = Total)]
    fn contains(wanted: Value, whole: Value) -> Result<bool> {
        Ok(sequence::contains(whole, wanted))
    }

    /// `items[range]`, cut to the list's length.
    #[declare(effect = Pure)]
    fn slice(items: Column, range: Value) -> Result<Handle> {
        let wanted = positions(range)?;
        let kept = items.slice(wanted.start.min(items.len())..wanted.end.min(items.len()));
        claim(kept.len() + HEADER_ITEMS, kept.ty().size())?;
        Ok(Handle::sequence(kept))
    }

    /// The stored values of an array, in key order.
    #[declare(effect = Pure)]
    fn stored_values(call: &Call, array: &Array) -> Result<Handle> {
        let values = array.whole(call.context())?.values();
        claim(values.len() + HEADER_ITEMS, values.ty().size())?;
        Ok(Handle::sequence(values))
    }

    /// The length of a string.
    #[declare(effect = Total)]
    fn characters(text: Text) -> Result<i64> {
        Ok(text.chars().count() as i64)
    }

    #[declare(effect = Pure)]
    fn min_of(items: Column) -> Result<Owned> {
        extreme(items, Ordering::Less).ok_or_else(|| Error::new("there is no least item: it is empty"))
    }

    #[declare(effect = Pure)]
    fn max_of(items: Column) -> Result<Owned> {
        extreme(items, Ordering::Greater).ok_or_else(|| Error::new("there is no greatest item: it is empty"))
    }
);

/// The positions that a range of ints selects, in a list or a string that is long enough.
pub(super) fn positions(range: Value<'_>) -> crate::error::Result<std::ops::Range<usize>> {
    let start = range.field(0).int();
    let end = range.field(1).int();
    let includes_end = range.field(2).bool();
    if start < 0 || end < 0 {
        return Err(Error::new(format!("a slice cannot have the negative position {}", start.min(end)))
            .hint("positions count from 0; count from the end with `len`"));
    }
    let end = end as usize + usize::from(includes_end);
    Ok(end.min(start as usize)..end)
}
