//! Values that hold long lists, such as sketches and dense vectors.
//!
//! Items that are drawn one by one would hardly ever all lie in a domain. So a long list is filled from a *palette* of a
//! few items, and takes its length from a value that is known to lie there, or from one of the declaration's constants.

use std::ops::RangeInclusive;

use rand::Rng;
use rand::seq::IndexedRandom;

use super::generate::{Generator, LENGTH_LIMITS, rebuild};
use crate::laws::eval::Machine;
use crate::laws::eval::value::Value;
use crate::laws::rational::Rational;
use crate::laws::shape::Shape;

/// A value is long if it has more parts than this.
const MOST_PARTS_OF_SHORT: usize = 14;
/// The constants that are tried as the length of a long value, and how many of them.
const LONG_LENGTHS: RangeInclusive<i64> = *LENGTH_LIMITS.end() + 1..=1 << 16;
const MOST_LENGTHS: usize = 4;
const LARGEST_PALETTE: usize = 5;

/// How many scalars and letters the value holds.
pub fn parts(value: &Value) -> usize {
    match value {
        Value::Items(items) => items.iter().map(parts).sum(),
        other => other.length().max(1),
    }
}

pub fn is_long(value: &Value, shape: &Shape) -> bool {
    has_length(shape) && parts(value) > MOST_PARTS_OF_SHORT
}

fn has_length(shape: &Shape) -> bool {
    shape.any(&|part| matches!(part, Shape::List(_) | Shape::Set(_) | Shape::Str { .. }))
}

impl Generator {
    /// A value with the lengths of this one, and new contents.
    pub fn redraw(&mut self, machine: &mut Machine, shape: &Shape, like: &Value) -> Option<Value> {
        let items = match (like, shape) {
            (Value::Str(text), _) if is_long(like, shape) => return self.text(text.chars().count(), text),
            (Value::Items(items), Shape::List(item) | Shape::Set(item))
                if !items.iter().any(|one| is_long(one, item)) =>
            {
                self.fill(machine, shape, items.len(), items)?
            }
            (Value::Items(items), _) => {
                let items = items.iter().enumerate().map(|(at, item)| self.redraw(machine, shape.part(at), item));
                items.collect::<Option<_>>()?
            }
            _ if self.one_in(2) => return Some(like.clone()),
            _ => return self.fresh(machine, shape, 0),
        };
        rebuild(machine, shape, items)
    }

    /// The declaration's constants that may be limits on a length, and are too large for short values to reach.
    pub fn long_lengths(&self, shape: &Shape) -> Vec<usize> {
        let lengths = self.constants.iter().filter_map(Rational::to_i64);
        let lengths = lengths.filter(|length| LONG_LENGTHS.contains(length) && has_length(shape));
        lengths.take(MOST_LENGTHS).map(|length| length as usize).collect()
    }

    /// A value whose outermost lists, sets and strings have this length.
    pub fn of_length(&mut self, machine: &mut Machine, shape: &Shape, length: usize) -> Option<Value> {
        match shape {
            Shape::Str { .. } => self.text(length, ""),
            Shape::List(_) | Shape::Set(_) => {
                self.fill(machine, shape, length, &[]).and_then(|items| rebuild(machine, shape, items))
            }
            Shape::Record(_) | Shape::Option(_) => {
                shape.parts().iter().map(|part| self.of_length(machine, part, length)).collect()
            }
            _ => self.fresh(machine, shape, 0),
        }
    }

    fn text(&mut self, length: usize, like: &str) -> Option<Value> {
        let letters: Vec<char> =
            self.strings.iter().flat_map(|text| text.chars()).chain(like.chars().take(1)).collect();
        let palette: Vec<char> = letters.choose_multiple(&mut self.random, 2).copied().collect();
        let text = (0..length).map(|_| palette.choose(&mut self.random)).collect::<Option<String>>()?;
        Some(Value::Str(text.into()))
    }

    /// Items for a list or a set: the old ones with a few changed, a rising run, or a mixture.
    fn fill(&mut self, machine: &mut Machine, shape: &Shape, length: usize, old: &[Value]) -> Option<Vec<Value>> {
        machine.spend(length).ok()?;
        let mut palette = Vec::new();
        for _ in 0..self.random.random_range(2..=LARGEST_PALETTE) {
            palette.push(match old.choose(&mut self.random) {
                Some(item) if self.one_in(4) => item.clone(),
                Some(item) if item.length() > 0 && self.one_in(2) => self.redraw(machine, shape.part(0), item)?,
                _ => self.fresh(machine, shape.part(0), 0)?,
            });
        }
        if !old.is_empty() && self.one_in(4) {
            let mut items = old.to_vec();
            for item in palette {
                let places = [0, length - 1, self.random.random_range(0..length)];
                items[*places.choose(&mut self.random)?] = item;
            }
            return Some(items);
        }
        // A mixture would leave a set short.
        let rises = matches!(shape, Shape::Set(_)) || self.one_in(4);
        let step = self.random.random_range(1..=3);
        let item = |position: usize| match rises {
            true => Some(raised(&palette[0], shape.part(0), step * position as i64)),
            false => palette.choose(&mut self.random).cloned(),
        };
        (0..length).map(item).collect()
    }
}

/// A value that comes later in the order, and more so the greater the amount.
fn raised(value: &Value, shape: &Shape, amount: i64) -> Value {
    match (value, value.exact()) {
        (_, Ok(number)) => (number + &amount.into()).into(),
        (Value::Str(text), _) => Value::Str(format!("{text}{amount:06}").into()),
        (Value::Items(items), _) if !items.is_empty() && !matches!(shape, Shape::Set(_)) => {
            [raised(&items[0], shape.part(0), amount)].into_iter().chain(items[1..].iter().cloned()).collect()
        }
        _ => value.clone(),
    }
}
