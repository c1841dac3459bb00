//! Makes a counterexample as small as it can be.

use std::rc::Rc;

use gbc_runtime::arithmetic::Infinities;

use super::generate::rebuild;
use super::long;
use crate::laws::eval::Machine;
use crate::laws::eval::element::Element;
use crate::laws::eval::value::{Number, Value};
use crate::laws::rational::Rational;
use crate::laws::shape::Shape;

/// How many smaller candidates are tried in all. It trades time for the size of the counterexample.
const MOST_ATTEMPTS: usize = 1500;
/// A candidate must be smaller by more than this, so that rounding in [`size`] never counts as progress.
const LEAST_GAIN: f64 = 1e-6;
/// Each of this many first letters of a string is tried for removal. Later ones move up as the string shrinks.
const LETTERS_TO_DROP: usize = 8;
/// In a collection of more parts than this, to try a change to each item would cost the square of its size.
const MOST_PARTS_TO_CHANGE: usize = 32;
/// The items of such a collection are changed in this many groups, until there is only one item in each.
const GROUPS: usize = 4;
/// How many different numbers are each tried for replacing wherever they occur.
const MOST_TIES: usize = 12;
/// The size of an infinity, whether a float's or an int's.
const SIZE_OF_INFINITY: f64 = 3.0;

/// How hard a value is to read. The weights prefer short values, whole numbers, positive numbers and early letters.
pub fn size(value: &Value) -> f64 {
    match value {
        Value::Bool(truth) => f64::from(*truth),
        Value::Number(int) if int.to_i64().is_some_and(|int| Infinities::BOTH.holds(int)) => SIZE_OF_INFINITY,
        Value::Number(Number::Exact(number)) => {
            let fraction = if number.is_integer() { 0.0 } else { 4.0 + 2.0 * number.bits() as f64 };
            let magnitude = (1.0 + number.abs().to_f64()).log2();
            let minus_sign = if number.sign().is_lt() { 0.75 } else { 0.0 };
            magnitude + fraction + minus_sign
        }
        Value::Number(_) => SIZE_OF_INFINITY,
        Value::Closure(_) | Value::Deferred(_) | Value::Word(_) | Value::Set(_) => 0.0,
        Value::Str(text) => text.chars().map(|letter| 1.0 + f64::from(letter as u32) / 1024.0).sum(),
        Value::Items(items) => items.iter().map(|item| 1.0 + size(item)).sum(),
        Value::Element(element) => match **element {
            Element::Matrix(entries) => entries.iter().map(|entry| size(&(*entry).into())).sum(),
            Element::Words(..) => 0.0,
        },
    }
}

/// Replaces the values by smaller ones on which `still_fails` is true. It stops early if that gives `None`.
pub fn shrink(
    machine: &mut Machine,
    shape: &Shape,
    mut values: Vec<Value>,
    mut still_fails: impl FnMut(&[Value]) -> Option<bool>,
) -> Vec<Value> {
    let together = Shape::Record(vec![shape.clone(); values.len()]);
    let mut attempts = 0..MOST_ATTEMPTS;
    'smaller: loop {
        let whole = Value::from(values.clone());
        let mut candidates = simpler(machine, &together, &whole);
        // A tie survives only if both of its sides change at once.
        let mut numbers = Vec::new();
        list_numbers(&whole, &mut numbers);
        for number in numbers {
            let replacements = simpler_numbers(number).into_iter().map(Value::from);
            candidates.extend(replacements.filter_map(|new| replace(machine, &together, &whole, number, &new)));
        }
        let mut candidates: Vec<_> = candidates.into_iter().map(|candidate| (size(&candidate), candidate)).collect();
        let limit = size(&whole) - LEAST_GAIN;
        candidates.retain(|(size, _)| *size < limit);
        candidates.sort_by(|a, b| a.0.total_cmp(&b.0));
        candidates.dedup();
        for candidate in candidates.iter().filter_map(|(_, candidate)| candidate.items().ok()) {
            match attempts.next().and_then(|_| still_fails(candidate)) {
                Some(true) => {
                    values = candidate.to_vec();
                    continue 'smaller;
                }
                Some(false) => {}
                None => break,
            }
        }
        return values;
    }
}

fn simpler_numbers(number: &Number) -> Vec<Rational> {
    let mut found: Vec<Rational> = [0, 1, -1, 2, 3].map(Rational::from).into();
    if let Number::Exact(number) = number {
        let whole = number.truncate();
        let part = |divisor: i64| (&whole / &divisor.into()).truncate();
        let towards_zero = Rational::from(number.sign() as i64);
        found.extend([number.abs(), part(16), part(2), &whole - &part(8), &whole - &part(64), &whole - &towards_zero]);
        if !number.is_integer() {
            found.extend([2, 4, 10].map(|parts| &(number * &parts.into()).floor() / &parts.into()));
            found.extend([Rational::ratio(1, 2), &whole + &towards_zero, whole]);
        }
    }
    found
}

/// The values that are one simplifying change away from this one.
fn simpler(machine: &mut Machine, shape: &Shape, value: &Value) -> Vec<Value> {
    match value {
        Value::Bool(_) => vec![Value::Bool(false)],
        Value::Number(_) if matches!(shape, Shape::Str { .. }) => vec![Value::Str("".into())],
        Value::Number(number) => simpler_numbers(number).into_iter().map(Value::from).collect(),
        Value::Str(text) => {
            let letters = text.char_indices().take(LETTERS_TO_DROP);
            let shortened = letters.map(|(at, letter)| [&text[..at], &text[at + letter.len_utf8()..]].concat());
            let half = (text.len() > MOST_PARTS_TO_CHANGE)
                .then(|| text[..text.floor_char_boundary(text.len() / 2)].to_owned());
            shortened.chain(half).chain(["", "a", "b"].map(String::from)).map(|text| Value::Str(text.into())).collect()
        }
        Value::Element(element) => {
            let Element::Matrix(entries) = **element else { return Vec::new() };
            let changed = |(at, new)| std::array::from_fn(|other| if other == at { new } else { entries[other] });
            let others = (0..4).flat_map(|at| [(at, 0), (at, 1)]).map(changed).chain([[0; 4]]);
            others.map(|entries| Value::Element(Rc::new(Element::Matrix(entries)))).collect()
        }
        Value::Items(items)
            if items.len() > GROUPS
                && long::parts(value) > MOST_PARTS_TO_CHANGE
                && !matches!(shape, Shape::Record(_)) =>
        {
            let simpler = simpler_long(machine, shape.part(0), items);
            simpler.into_iter().filter_map(|items| rebuild(machine, shape, items)).collect()
        }
        Value::Items(items) => {
            let mut found = Vec::new();
            for (at, item) in items.iter().enumerate() {
                let before = &items[..at];
                let after = &items[at + 1..];
                if !matches!(shape, Shape::Record(_)) {
                    found.extend([[before, after].concat().into(), vec![item.clone()].into()]);
                }
                for new in simpler(machine, shape.part(at), item) {
                    found.extend(rebuild(machine, shape, [before, &[new], after].concat()));
                }
            }
            found
        }
        Value::Closure(_) | Value::Deferred(_) | Value::Word(_) | Value::Set(_) => Vec::new(),
    }
}

/// Cuts the items short or, since a domain may fix their number, makes more of them *blank*: equal to the simplest.
fn simpler_long(machine: &mut Machine, shape: &Shape, items: &[Value]) -> Vec<Vec<Value>> {
    let count = items.len();
    let cuts = [0..count / 2, count / 2..count, 0..count - count / 8, 0..count - 1, 1..count];
    let mut found: Vec<Vec<Value>> = cuts.into_iter().map(|kept| items[kept].to_vec()).collect();
    let with = |places: &[usize], new: &Value| {
        let mut changed = items.to_vec();
        places.iter().for_each(|place| changed[*place] = new.clone());
        changed
    };
    let sizes = items.iter().map(|item| (size(item), item));
    let (_, blank) = sizes.min_by(|a, b| a.0.total_cmp(&b.0)).expect("a long list");
    let (blanks, others): (Vec<usize>, Vec<usize>) = (0..count).partition(|place| items[*place] == *blank);
    found.extend(simpler(machine, shape, blank).iter().map(|new| with(&blanks, new)));
    for group in others.chunks(others.len().div_ceil(GROUPS).max(1)) {
        let rest: Vec<usize> = others.iter().copied().filter(|place| group.binary_search(place).is_err()).collect();
        found.extend([with(group, blank), with(&rest, blank)]);
        if others.len() <= GROUPS {
            found.extend(simpler(machine, shape, &items[group[0]]).iter().map(|new| with(group, new)));
        }
    }
    found
}

/// Appends the first few of the different numbers in the value.
fn list_numbers<'v>(value: &'v Value, found: &mut Vec<&'v Number>) {
    match value {
        Value::Number(number @ Number::Exact(_)) if found.len() < MOST_TIES && !found.contains(&number) => {
            found.push(number)
        }
        Value::Items(items) => items.iter().for_each(|item| list_numbers(item, found)),
        _ => {}
    }
}

/// The value with `new` in place of every occurrence of `old`.
fn replace(machine: &mut Machine, shape: &Shape, value: &Value, old: &Number, new: &Value) -> Option<Value> {
    match value {
        Value::Number(number) if number == old => Some(new.clone()),
        Value::Items(items) => {
            let items = items.iter().enumerate().map(|(at, item)| replace(machine, shape.part(at), item, old, new));
            let items = items.collect::<Option<_>>()?;
            rebuild(machine, shape, items)
        }
        _ => Some(value.clone()),
    }
}
