//! Seeded values, rich in boundaries, ties and the declaration's own constants.

use std::ops::RangeInclusive;
use std::rc::Rc;

use gbc_runtime::arithmetic::Infinities;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use crate::laws::constants::Constants;
use crate::laws::eval::Machine;
use crate::laws::eval::element::Model;
use crate::laws::eval::value::{Number, Value, greatest_ip, rank_of_ip};
use crate::laws::rational::Rational;
use crate::laws::shape::Shape;

/// Fixed, so that a declaration gets the same counterexamples on every run. A change in the order of draws changes
/// them too.
const SEED: u64 = 0x6762_6c5f_6c61_7773;
const STRINGS: [&str; 8] = ["", "a", "b", "ab", "ba", "aa", "c", "abc"];
const ADDRESSES: [&str; 7] = ["0.0.0.0", "0.0.0.1", "10.0.0.1", "192.168.0.1", "255.255.255.255", "::", "::1"];
/// The constants that are tried as limits on a length. Shorter values are common anyway, and `long` has the rest.
pub(super) const LENGTH_LIMITS: RangeInclusive<i64> = 3..=64;

/// How many of the first items of a list later values may tie with.
const ITEMS_REMEMBERED: usize = 16;

pub struct Generator {
    pub random: SmallRng,
    model: Model,
    /// The declaration's numbers other than 0 and 1, which are common anyway.
    pub constants: Vec<Rational>,
    pub strings: Vec<Rc<str>>,
    addresses: Vec<Rational>,
    /// The numbers of the current trial.
    recent: Vec<Rational>,
}

impl Generator {
    pub fn new(constants: &Constants, model: Model) -> Self {
        let texts = || constants.strings.iter().map(String::as_str);
        let addresses = ADDRESSES.into_iter().chain(texts()).filter_map(|text| text.split('/').next()?.parse().ok());
        Self {
            random: SmallRng::seed_from_u64(SEED),
            model,
            constants: constants.numbers.iter().filter(|n| !matches!(n.to_i64(), Some(0 | 1))).cloned().collect(),
            strings: STRINGS.into_iter().chain(texts()).map(Rc::from).collect(),
            addresses: addresses.map(rank_of_ip).chain([greatest_ip()]).collect(),
            recent: Vec::new(),
        }
    }

    pub fn start_trial(&mut self) {
        self.recent.clear();
    }

    /// Lets later values tie with the numbers in this one, or add up with them to a constant.
    pub fn remember(&mut self, value: &Value) {
        match value {
            Value::Number(int) if int.to_i64().is_some_and(|int| Infinities::BOTH.holds(int)) => {}
            Value::Number(Number::Exact(number)) => self.recent.push(number.clone()),
            Value::Items(items) => items.iter().take(ITEMS_REMEMBERED).for_each(|item| self.remember(item)),
            _ => {}
        }
    }

    pub fn one_in(&mut self, count: u32) -> bool {
        self.random.random_ratio(1, count)
    }

    /// `nesting` counts the lists and sets around the value; deeper ones are smaller, so that they overlap.
    pub fn fresh(&mut self, machine: &mut Machine, shape: &Shape, nesting: u32) -> Option<Value> {
        Some(match shape {
            Shape::Bool => Value::Bool(self.random.random()),
            Shape::Int(infinities) | Shape::Real(infinities) => {
                self.number(*infinities, matches!(shape, Shape::Int(_)), nesting)
            }
            Shape::Str { has_greatest: true } | Shape::Ordered if self.one_in(8) => Value::infinity(true),
            Shape::Str { .. } => match self.length_near_constant() {
                Some(length) => {
                    Value::Str((0..length).map(|_| self.random.random_range('a'..='b')).collect::<String>().into())
                }
                None => Value::Str(self.strings.choose(&mut self.random)?.clone()),
            },
            Shape::Ordered => self.random.random_range(0..4).into(),
            Shape::Ip => self.addresses.choose(&mut self.random)?.clone().into(),
            Shape::Element(_) => {
                let kind = self.random.random_range(0..10);
                let sign = if self.one_in(6) { -1 } else { 1 };
                // The kinds are zero, the identity, a matrix of zeros and ones, and any small matrix.
                let entry = |at: usize| match kind {
                    0 => Some(0),
                    1 => Some(sign * i64::from(at.is_multiple_of(3))),
                    2 | 3 => Some(sign * self.random.random_range(0..2)),
                    _ => [0, 0, 1, 1, -1, 2].choose(&mut self.random).copied(),
                };
                Value::Element(Rc::new(self.model.matrix(entry)?))
            }
            Shape::Record(fields) => {
                fields.iter().map(|field| self.fresh(machine, field, nesting)).collect::<Option<_>>()?
            }
            Shape::Option(item) if item.can_be_made() && !self.one_in(4) => {
                vec![self.fresh(machine, item, nesting)?].into()
            }
            Shape::List(item) | Shape::Set(item) if item.can_be_made() => {
                let longest = if nesting == 0 && self.one_in(12) { 7 } else { 2 + usize::from(self.one_in(4)) };
                let has_scalar_items = item.parts().is_empty();
                let near_constant = self.length_near_constant().filter(|_| nesting == 0 || has_scalar_items);
                let (length, nesting) = match near_constant {
                    // The items of a long set need the wider choice that unnested values have.
                    Some(length) if has_scalar_items => (length, 0),
                    Some(length) => (length, nesting + 1),
                    None => (self.random.random_range(0..=longest), nesting + 1),
                };
                let items = (0..length).map(|_| self.fresh(machine, item, nesting));
                let items = items.collect::<Option<_>>()?;
                rebuild(machine, shape, items)?
            }
            Shape::Option(_) | Shape::List(_) | Shape::Set(_) => Vec::new().into(),
            Shape::Opaque => return None,
        })
    }

    /// Now and then, a length near one of the constants, in case it is a limit on lengths.
    fn length_near_constant(&mut self) -> Option<usize> {
        let constant = self.constants.choose(&mut self.random)?;
        let limit = constant.to_i64().filter(|limit| LENGTH_LIMITS.contains(limit))? as usize;
        self.one_in(8).then(|| [limit / 2 + 1, limit - 1, limit, limit + 1][self.random.random_range(0..4)])
    }

    /// The value with one place changed.
    pub fn vary(&mut self, machine: &mut Machine, shape: &Shape, value: &Value, nesting: u32) -> Option<Value> {
        let is_record = matches!(shape, Shape::Record(_));
        match value {
            Value::Items(items) if !items.is_empty() && (is_record || self.one_in(2)) => {
                let mut items = items.to_vec();
                let at = self.random.random_range(0..items.len());
                items[at] = self.vary(machine, shape.part(at), &items[at], nesting + u32::from(!is_record))?;
                rebuild(machine, shape, items)
            }
            _ => self.fresh(machine, shape, nesting),
        }
    }

    fn number(&mut self, infinities: Infinities, is_int: bool, nesting: u32) -> Value {
        if let Some(positive) = infinities.signs().find(|_| self.one_in(9)) {
            return match (is_int, positive) {
                (true, true) => i64::MAX.into(),
                (true, false) => i64::MIN.into(),
                (false, _) => Value::infinity(positive),
            };
        }
        let number =
            if nesting > 0 && !self.one_in(3) { self.random.random_range(0..4).into() } else { self.finite(is_int) };
        let number = if is_int { number.floor() } else { number };
        self.recent.push(number.clone());
        number.into()
    }

    /// A number at or near a constant, one that ties or combines with an earlier number of the trial, a fraction, or a
    /// whole number that is usually small.
    fn finite(&mut self, is_int: bool) -> Rational {
        let constant = self.constants.choose(&mut self.random).cloned();
        let recent = self.recent.choose(&mut self.random).cloned();
        let step = if is_int || self.one_in(2) { Rational::ONE } else { Rational::ratio(1, 1000) };
        let magnitude = match (self.random.random_range(0..20), constant, recent) {
            (0 | 1, Some(constant), _) => constant,
            (2, Some(constant), _) if self.one_in(2) => &constant + &step,
            (2, Some(constant), _) => &constant - &step,
            (3, Some(constant), _) => &constant / &self.random.random_range(2..4).into(),
            (4 | 5, Some(constant), Some(recent)) => return &constant - &recent,
            (6, Some(constant), Some(recent)) if !recent.is_zero() && self.one_in(2) => return &constant / &recent,
            (6, Some(constant), Some(recent)) => &recent + &constant,
            (7..=9, _, Some(recent)) => recent,
            (10..=12, ..) if !is_int => Rational::ratio(self.random.random_range(1..8), 8),
            (13, ..) if !is_int => Rational::ratio(self.random.random_range(1..100), 10),
            (10..=15, ..) => self.random.random_range(0..32).into(),
            (16, ..) => {
                let limit = 1i64 << self.random.random_range(6..40);
                self.random.random_range(0..limit).into()
            }
            _ => self.random.random_range(0..4).into(),
        };
        if self.one_in(5) { -&magnitude } else { magnitude }
    }
}

/// A value of the shape from its fields or items.
pub fn rebuild(machine: &mut Machine, shape: &Shape, items: Vec<Value>) -> Option<Value> {
    if let Shape::Set(_) = shape { machine.set(items).ok() } else { Some(items.into()) }
}
