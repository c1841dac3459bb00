//! Makes a counterexample as small as it can be.

use std::rc::Rc;

use super::generate::rebuild;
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

/// How hard a value is to read. The weights prefer short values, whole numbers, positive numbers and early letters.
pub fn size(value: &Value) -> f64 {
    match value {
        Value::Bool(truth) => f64::from(*truth),
        Value::Number(Number::Exact(number)) => {
            let fraction = if number.is_integer() { 0.0 } else { 4.0 + 2.0 * number.bits() as f64 };
            let magnitude = (1.0 + number.abs().to_f64()).log2();
            let minus_sign = if number.sign().is_lt() { 0.75 } else { 0.0 };
            magnitude + fraction + minus_sign
        }
        Value::Number(_) | Value::Closure(_) | Value::Deferred(_) => 3.0,
        Value::Str(text) => text.chars().map(|letter| 1.0 + f64::from(letter as u32) / 1024.0).sum(),
        Value::Items(items) => items.iter().map(|item| 1.0 + size(item)).sum(),
        Value::Element(element) => match **element {
            Element::Matrix(entries) => entries.iter().map(|entry| size(&(*entry).into())).sum(),
            Element::Words(_) => 0.0,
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
        for number in numbers(&whole) {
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
            shortened.chain(["", "a", "b"].map(String::from)).map(|text| Value::Str(text.into())).collect()
        }
        Value::Element(element) => {
            let Element::Matrix(entries) = **element else { return Vec::new() };
            let changed = |(at, new)| std::array::from_fn(|other| if other == at { new } else { entries[other] });
            let others = (0..4).flat_map(|at| [(at, 0), (at, 1)]).map(changed).chain([[0; 4]]);
            others.map(|entries| Value::Element(Rc::new(Element::Matrix(entries)))).collect()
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
        Value::Closure(_) | Value::Deferred(_) => Vec::new(),
    }
}

fn numbers(value: &Value) -> Vec<&Number> {
    match value {
        Value::Number(number @ Number::Exact(_)) => vec![number],
        Value::Items(items) => items.iter().flat_map(numbers).collect(),
        _ => Vec::new(),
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
