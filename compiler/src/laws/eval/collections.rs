//! Operations on lists, sets, options and strings.

use std::rc::Rc;

use super::arithmetic::Arithmetic;
use super::order::Extreme;
use super::symbolic::Mode;
use super::value::{Number, Value};
use super::{Machine, Stop};
use crate::types::operation::Prim;
use crate::types::ty::Ty;

/// How many items an insertion moves for one unit of fuel, since moving one is much cheaper than evaluating.
const MOVES_PER_FUEL: usize = 32;

/// What a sort does with an item that equals an earlier one.
#[derive(Clone, Copy, PartialEq)]
enum Repeats {
    Keep,
    Drop,
}

/// The start of a range of ints, and the end that it does not include.
fn bounds(range: &Value) -> Result<(i128, i128), Stop> {
    let fields = range.items()?;
    let whole = |value: &Value| value.exact()?.to_i64().map(i128::from).ok_or(Stop::Overflow);
    Ok((whole(&fields[0])?, whole(&fields[1])? + i128::from(fields[2].bool()?)))
}

/// The items of a list, a set or a range of ints.
pub(super) fn iterate<'v>(source: &'v Value, ty: &Ty) -> Result<impl Iterator<Item = Value> + use<'v>, Stop> {
    // One of the two halves of the chain is empty, so that both cases give the same type of iterator.
    let is_range = matches!(ty, Ty::Range(_));
    let (start, end) = if is_range { bounds(source)? } else { (0, 0) };
    let items = if is_range { &[] } else { source.items()? };
    Ok((start..end).map(|whole| Value::from(whole as i64)).chain(items.iter().cloned()))
}

fn position(list: &[Value], index: &Value) -> Result<usize, Stop> {
    let index = index.exact()?.to_i64().ok_or(Stop::Overflow)?;
    let inside = usize::try_from(index).ok().filter(|index| *index < list.len());
    inside.ok_or_else(|| Stop::failed(format!("index {index} is outside a list of length {}", list.len())))
}

impl Machine<'_> {
    /// A list, a set or an option, as the type says.
    pub(super) fn collect(&mut self, items: Vec<Value>, ty: &Ty) -> Result<Value, Stop> {
        if let Ty::Set(_) = ty { self.set(items) } else { Ok(items.into()) }
    }

    pub fn set(&mut self, items: Vec<Value>) -> Result<Value, Stop> {
        if self.mode == Mode::Values {
            return self.sort(items, Repeats::Drop).map(Value::from);
        }
        match self.sort(items.clone(), Repeats::Drop) {
            Err(stop) if stop == Stop::TOO_HARD => self.unordered_set(items),
            sorted => sorted.map(Value::from),
        }
    }

    /// Sorts by insertion, because a comparison can fail, which the standard sorts do not allow.
    fn sort(&mut self, items: Vec<Value>, repeats: Repeats) -> Result<Vec<Value>, Stop> {
        let mut sorted = Vec::with_capacity(items.len());
        for item in items {
            let (place, is_repeat) = self.locate(&sorted, &item)?;
            if repeats == Repeats::Keep || !is_repeat {
                self.spend(1 + (sorted.len() - place) / MOVES_PER_FUEL)?;
                sorted.insert(place, item);
            }
        }
        Ok(sorted)
    }

    /// Where the item belongs in a sorted list, and whether it is there.
    fn locate(&mut self, sorted: &[Value], item: &Value) -> Result<(usize, bool), Stop> {
        let mut low = 0;
        let mut high = sorted.len();
        while low < high {
            let middle = (low + high) / 2;
            match self.compare(item, &sorted[middle])? {
                std::cmp::Ordering::Less => high = middle,
                std::cmp::Ordering::Equal => return Ok((middle, true)),
                std::cmp::Ordering::Greater => low = middle + 1,
            }
        }
        Ok((low, false))
    }

    pub(super) fn sum_of(&mut self, items: Value, arithmetic: Arithmetic) -> Result<Value, Stop> {
        let items = self.spell_out(items)?;
        self.spend(items.length())?;
        items.items()?.iter().try_fold(0.into(), |sum, item| {
            self.force(item).and_then(|item| self.combine(Prim::Add, &sum, item, arithmetic))
        })
    }

    /// `min` or `max` of a collection, in which a NaN is greater than every number.
    fn extreme_item(&mut self, which: Extreme, items: &[Value]) -> Result<Value, Stop> {
        const NAN: Value = Value::Number(Number::Undefined);
        let (first, rest) = items.split_first().ok_or_else(|| Stop::failed("`min` or `max` of no items"))?;
        rest.iter().try_fold(self.force(first)?.clone(), |best, item| match (self.force(item)?, which) {
            (item, Extreme::Max) if *item == NAN => Ok(NAN),
            (item, Extreme::Min) if best == NAN => Ok(item.clone()),
            (item, _) => self.extreme(which, &best, item),
        })
    }

    /// The list for changing. It costs fuel only if it must be copied.
    fn own<'v>(&mut self, list: &'v mut Rc<Vec<Value>>) -> Result<&'v mut Vec<Value>, Stop> {
        if Rc::strong_count(list) > 1 {
            self.spend(list.len())?;
        }
        Ok(Rc::make_mut(list))
    }

    /// It may change the first operand into the result.
    pub(super) fn on_collections(&mut self, prim: Prim, values: &mut [Value]) -> Result<Value, Stop> {
        if self.mode != Mode::Values
            && let Some(result) = self.on_unknown_collections(prim, values)?
        {
            return Ok(result);
        }
        match (prim, &mut *values) {
            (Prim::Concat, [Value::Items(list), rest @ ..]) => {
                self.spend(rest.iter().map(Value::length).sum())?;
                let list = self.own(list)?;
                rest.iter().try_for_each(|more| more.items().map(|more| list.extend_from_slice(more)))?;
            }
            (Prim::Replace, [Value::Items(list), index, item]) => {
                let position = position(list, index)?;
                self.own(list)?[position] = item.clone();
            }
            _ => return self.read_collections(prim, values),
        }
        Ok(values[0].clone())
    }

    pub(super) fn read_collections(&mut self, prim: Prim, values: &[Value]) -> Result<Value, Stop> {
        if !matches!(prim, Prim::Len | Prim::Index | Prim::Slice) {
            self.spend(values.iter().map(Value::length).sum())?;
        }
        Ok(match (prim, values) {
            (Prim::Concat, _) => Value::Str(values.iter().map(Value::str).collect::<Result<String, _>>()?.into()),
            (Prim::Len, [Value::Str(text)]) => (text.chars().count() as i64).into(),
            (Prim::Len, [Value::Items(items)]) => (items.len() as i64).into(),
            (Prim::Index, [Value::Items(list), index]) => list[position(list, index)?].clone(),
            (Prim::Slice, [Value::Items(list), range]) => {
                let (start, end) = bounds(range)?;
                if start < 0 || range.items()?[1].exact()?.sign().is_lt() {
                    return Err(Stop::failed("a slice cannot have a negative position"));
                }
                let end = end.min(list.len() as i128);
                let kept = &list[start.clamp(0, end) as usize..end as usize];
                self.spend(kept.len())?;
                kept.to_vec().into()
            }
            (Prim::Contains, [Value::Str(part), Value::Str(text)]) => Value::Bool(text.contains(&**part)),
            (Prim::Contains, [item, Value::Items(items)]) => {
                // Whether a NaN is found is left open.
                if item.is_undefined() {
                    return Err(Stop::Overflow);
                }
                let mut matches = items.iter().map(|other| self.relate(Prim::Eq, item, other));
                Value::Bool(matches.find(|found| *found != Ok(false)).unwrap_or(Ok(false))?)
            }
            (Prim::Union, [Value::Items(a), Value::Items(b)]) => self.set([&a[..], b].concat())?,
            (Prim::Intersection | Prim::Difference, [Value::Items(a), Value::Items(b)]) => {
                let mut kept = Vec::new();
                for item in a.iter() {
                    let (_, is_in_both) = self.locate(b, item)?;
                    if is_in_both == (prim == Prim::Intersection) {
                        kept.push(item.clone());
                    }
                }
                kept.into()
            }
            (Prim::Sorted, [Value::Items(list)]) => self.sort(list.to_vec(), Repeats::Keep)?.into(),
            (Prim::Reversed, [Value::Items(list)]) => list.iter().rev().cloned().collect(),
            (Prim::MinOf, [Value::Items(items)]) => self.extreme_item(Extreme::Min, items)?,
            (Prim::MaxOf, [Value::Items(items)]) => self.extreme_item(Extreme::Max, items)?,
            (Prim::Unwrap, [Value::Items(option)]) => {
                option.first().ok_or_else(|| Stop::failed("`unwrap` of `none`"))?.clone()
            }
            (Prim::Fail, [message]) => return Err(Stop::failed(message.str()?)),
            _ => return Err(Stop::TOO_HARD),
        })
    }
}
