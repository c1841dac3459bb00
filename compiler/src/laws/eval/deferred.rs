//! Numbers whose case splits wait until the number is needed.
//!
//! The fields of a product of semirings do not depend on each other. Proving one field at a time then takes the sum of
//! their numbers of cases, and not the product.

use std::cell::OnceCell;
use std::rc::Rc;

use super::arithmetic::Arithmetic;
use super::value::Value;
use super::{Machine, Stop};
use crate::types::operation::Prim;

/// Longer chains are computed at once, so that neither forcing nor dropping one can exhaust the stack.
const TALLEST: u32 = 24;

#[derive(Debug)]
pub struct Deferred {
    recipe: Recipe,
    height: u32,
    pub value: OnceCell<Value>,
}

#[derive(Debug)]
enum Recipe {
    /// Any one of these.
    Either(Vec<Value>),
    /// An operation on numbers that cannot fail at run time, other than by overflow.
    Operation { prim: Prim, operands: [Value; 2], arithmetic: Arithmetic },
}

impl PartialEq for Deferred {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Value {
    /// A number that is this one in some cases, and each of the others in the rest.
    pub(super) fn or_one_of(self, others: impl Iterator<Item = Value>) -> Value {
        let all: Vec<Value> = [self].into_iter().chain(others).collect();
        if let [only] = &all[..] { only.clone() } else { defer(Recipe::Either(all), 1) }
    }

    /// The length of the chain of steps that it still waits for.
    fn height(&self) -> u32 {
        match self {
            Value::Deferred(deferred) if deferred.value.get().is_none() => deferred.height,
            _ => 0,
        }
    }

    /// Whether a number inside is not yet known.
    pub fn is_waiting(&self) -> bool {
        self.height() > 0 || matches!(self, Value::Items(items) if items.iter().any(Value::is_waiting))
    }
}

fn defer(recipe: Recipe, height: u32) -> Value {
    Value::Deferred(Rc::new(Deferred { recipe, height, value: OnceCell::new() }))
}

impl Machine<'_> {
    /// A deferred value for the operation, if computing it now could split the case.
    pub(super) fn postpone(&self, prim: Prim, operands: &[Value], arithmetic: Arithmetic) -> Option<Value> {
        let operands = <&[Value; 2]>::try_from(operands).ok()?;
        let chain = |value: &Value| if let Value::Deferred(deferred) = value { deferred.height } else { 0 };
        let may_fail = match arithmetic {
            Arithmetic::Real => false,
            Arithmetic::Int(infinities) if infinities.is_empty() => !self.sentinels.is_empty(),
            Arithmetic::Int(infinities) => prim != Prim::Add || infinities.union(self.sentinels).signs().count() > 1,
        };
        let may_wait = match prim {
            Prim::Min | Prim::Max => operands.iter().any(|value| value.height() > 0 || value.is_symbolic()),
            Prim::Add | Prim::Sub | Prim::Mul => !may_fail && operands.iter().any(|value| value.height() > 0),
            _ => false,
        };
        let height = 1 + chain(&operands[0]).max(chain(&operands[1]));
        (may_wait && height <= TALLEST)
            .then(|| defer(Recipe::Operation { prim, operands: operands.clone(), arithmetic }, height))
    }

    pub(super) fn force_all(&mut self, values: &mut [Value]) -> Result<(), Stop> {
        for value in values.iter_mut().filter(|value| matches!(value, Value::Deferred(_))) {
            *value = self.force(value)?.clone();
        }
        Ok(())
    }

    /// Computes the value, if it was deferred. Its fields may still be waiting.
    pub fn force<'v>(&mut self, value: &'v Value) -> Result<&'v Value, Stop> {
        let Value::Deferred(deferred) = value else { return Ok(value) };
        if let Some(known) = deferred.value.get() {
            return Ok(known);
        }
        let computed = match &deferred.recipe {
            Recipe::Either(values) => values[self.cases.choose(values.len())].clone(),
            Recipe::Operation { prim, operands: [a, b], arithmetic } => {
                let a = self.force(a)?;
                let b = self.force(b)?;
                self.combine(*prim, a, b, *arithmetic)?
            }
        };
        Ok(deferred.value.get_or_init(|| computed))
    }

    /// Splits the case into one for each position that is waiting, and gives this case's. `None` if none is waiting.
    pub fn choose_waiting(&mut self, is_waiting: impl Fn(usize) -> bool, count: usize) -> Option<usize> {
        let last = (0..count).rfind(|position| is_waiting(*position))?;
        (0..last).find(|position| is_waiting(*position) && self.cases.choose(2) == 0).or(Some(last))
    }

    /// The value with its known numbers filled in, and one waiting number computed. Each case computes another one.
    pub fn reveal_one(&mut self, value: &Value) -> Result<Value, Stop> {
        let Value::Items(items) = value else { return self.force(value).cloned() };
        let chosen = self.choose_waiting(|position| items[position].is_waiting(), items.len());
        let items = items.iter().enumerate().map(|(position, item)| {
            if chosen == Some(position) || !item.is_waiting() { self.reveal_one(item) } else { Ok(item.clone()) }
        });
        items.collect()
    }
}
