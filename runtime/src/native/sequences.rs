//! Lists, sets and strings.

use super::{Call, Native};
use crate::error::{Error, Result};
use crate::kernels::extreme;
use crate::value::{Column, Handle, Owned, Type, sequence};
use std::cmp::Ordering;

pub const NATIVES: &[Native] = &[
    Native::total("list", list),
    Native::pure("range_list", range_list),
    Native::consuming("sorted", sorted),
    Native::total("reversed", |call| result(call, sequence::reversed(call.arg(0).items())?)),
    Native::total("intersection", |call| by_membership(call, true)),
    Native::total("difference", |call| by_membership(call, false)),
    Native::total("contains", |call| Ok(sequence::contains(call.arg(1), call.arg(0)).into())),
    Native::pure("slice", slice),
    Native::total("characters", |call| Ok((call.arg(0).str().text().chars().count() as i64).into())),
    Native::pure("min_of", |call| extreme_of(call, Ordering::Less)),
    Native::pure("max_of", |call| extreme_of(call, Ordering::Greater)),
];

fn result(call: &Call<'_>, handle: Handle) -> Result<Owned> {
    Ok(Owned::from_handle(call.result_type(), handle))
}

fn list(call: &mut Call<'_>) -> Result<Owned> {
    let mut list = Handle::EMPTY;
    if call.arg_count() > 0 {
        crate::memory::claim(call.arg_count() + 4, call.result_type().item().size())?;
        list.reserve(call.result_type().item(), call.arg_count());
    }
    call.args().for_each(|item| list.extend(item.repeated(1)));
    result(call, list)
}

fn range_list(call: &mut Call<'_>) -> Result<Owned> {
    let ints: Vec<i64> = sequence::int_range(call.arg(0), 16)?.collect();
    result(call, Handle::sequence(Column::of_plain(Type::int(), &ints)))
}

fn sorted(call: &mut Call<'_>) -> Result<Owned> {
    let list = call.take_first();
    result(call, sequence::sorted(list, call.result_type().item(), false)?)
}

fn by_membership(call: &Call<'_>, members: bool) -> Result<Owned> {
    result(call, sequence::filter_by_membership(call.arg(0).items(), call.arg(1).items(), members)?)
}

fn slice(call: &mut Call<'_>) -> Result<Owned> {
    let (items, range) = (call.arg(0).items(), call.arg(1));
    let (start, end) = (range.field(0).int(), range.field(1).int());
    if start < 0 || end < 0 {
        return Err(Error::new(format!("a slice cannot have the negative position {}", start.min(end)))
            .hint("positions count from 0; count from the end with `len`"));
    }
    let end = (end as usize + usize::from(range.field(2).bool())).min(items.len());
    let kept = items.slice(end.min(start as usize)..end);
    crate::memory::claim(kept.len() + 4, kept.ty().size())?;
    result(call, Handle::sequence(kept))
}

fn extreme_of(call: &Call<'_>, wanted: Ordering) -> Result<Owned> {
    let which = if wanted.is_lt() { "least" } else { "greatest" };
    extreme(call.arg(0).items(), wanted).ok_or_else(|| Error::new(format!("there is no {which} item: it is empty")))
}
