//! Which values a proof is about.
//!
//! The laws are proved of real numbers, and of an infinity only in the places where `zero` or `one` holds it. A value
//! with a NaN, or with an infinity elsewhere, is not *covered*. Scripts may compute and store such values, so a step
//! that relies on a law looks for them first.

use crate::arithmetic::Infinities;
use crate::error::Result;
use crate::parallel::{block, block_count, map_tasks};
use crate::simd::accelerated;
use crate::value::{Column, Kind, Type, Value};

/// The covered values of one type.
pub enum Coverage {
    /// The type holds no float.
    Everything,
    Real(Infinities),
    /// Of a record's fields.
    Fields(Vec<Coverage>),
    /// Of what a list, a set or an option holds.
    Items(Box<Coverage>),
}

pub fn is_real(ty: Type) -> bool {
    matches!(ty.kind(), Kind::Float | Kind::F32)
}

/// Whether the number is finite, or one of these infinities. It has no branch, so that loops over it use vectors.
#[inline]
fn admits(infinities: Infinities, number: f64) -> bool {
    let least = if infinities.negative { f64::NEG_INFINITY } else { f64::MIN };
    let greatest = if infinities.positive { f64::INFINITY } else { f64::MAX };
    (least <= number) & (number <= greatest)
}

fn admits_all<T: Copy + Into<f64>>(infinities: Infinities, numbers: &[T]) -> bool {
    accelerated(|| numbers.iter().fold(true, |all, &number| all & admits(infinities, number.into())))
}

/// What a list, a set or an option holds.
fn contents(value: Value<'_>) -> Column<'_> {
    match value.ty().kind() {
        Kind::Option(_) => value.field(1).repeated(1).slice(0..usize::from(value.payload().is_some())),
        _ => value.items(),
    }
}

impl Coverage {
    /// The values of the type whose floats are all finite. It does not look inside arrays or functions.
    pub fn finite(ty: Type) -> Coverage {
        match ty.kind() {
            Kind::Float | Kind::F32 => Coverage::Real(Infinities::NONE),
            Kind::Record(_, fields) if ty.holds(&is_real) => {
                Coverage::Fields(fields.iter().copied().map(Coverage::finite).collect())
            }
            Kind::Option(item) | Kind::List(item) | Kind::Set(item) if ty.holds(&is_real) => {
                Coverage::Items(Box::new(Coverage::finite(*item)))
            }
            _ => Coverage::Everything,
        }
    }

    /// Adds each infinity that the value holds, in the place where it holds it.
    pub fn admit(&mut self, value: Value<'_>) {
        match self {
            Coverage::Everything => {}
            Coverage::Real(infinities) => {
                if let Some(end) = value.number().filter(|number| number.is_infinite()) {
                    infinities.insert(end > 0.0);
                }
            }
            Coverage::Fields(fields) => fields.iter_mut().zip(value.fields()).for_each(|(own, field)| own.admit(field)),
            Coverage::Items(items) => contents(value).iter().for_each(|item| items.admit(item)),
        }
    }

    pub fn is_total(&self) -> bool {
        matches!(self, Coverage::Everything)
    }

    pub fn covers(&self, value: Value<'_>) -> bool {
        match self {
            Coverage::Everything => true,
            Coverage::Real(infinities) => value.number().is_some_and(|number| admits(*infinities, number)),
            Coverage::Fields(fields) => fields.iter().zip(value.fields()).all(|(own, field)| own.covers(field)),
            Coverage::Items(items) => items.covers_each(contents(value)),
        }
    }

    fn covers_each(&self, values: Column<'_>) -> bool {
        match self {
            Coverage::Real(infinities) if let Some(floats) = values.as_plain::<f64>() => {
                admits_all(*infinities, floats)
            }
            Coverage::Real(infinities) if let Some(floats) = values.as_plain::<f32>() => {
                admits_all(*infinities, floats)
            }
            _ => values.iter().all(|value| self.covers(value)),
        }
    }

    /// Whether it covers all of an array's values.
    pub fn covers_all(&self, values: Column<'_>) -> Result<bool> {
        if self.is_total() || values.is_uniform() {
            return Ok(values.iter().take(1).all(|value| self.covers(value)));
        }
        let covers_block = |(): &mut (), number| Ok(self.covers_each(values.slice(block(number, values.len()))));
        Ok(!map_tasks(block_count(values.len()), || (), covers_block)?.contains(&false))
    }
}
