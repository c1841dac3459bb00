//! What compiled code calls: natives by name, array steps, and a few bare functions for hot paths.

pub mod bare;
mod basics;
mod call;
mod sequences;
mod step;

pub use call::{Call, Callee, Site};
pub use step::{ProductStep, Step, TailStep};

use crate::error::Result;
use crate::value::Owned;

/// What calling a native may do besides giving its result or failing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effect {
    /// Nothing: equal arguments give equal results.
    Pure,
    /// It reads or changes the world, so every call happens, in order.
    World,
}

pub struct Native {
    pub name: &'static str,
    pub effect: Effect,
    /// Whether it takes over its first argument, to change it in place.
    pub consumes_first: bool,
    pub function: fn(&mut Call<'_>) -> Result<Owned>,
}

impl Native {
    pub const fn pure(name: &'static str, function: fn(&mut Call<'_>) -> Result<Owned>) -> Native {
        Native { name, effect: Effect::Pure, consumes_first: false, function }
    }

    pub const fn world(name: &'static str, function: fn(&mut Call<'_>) -> Result<Owned>) -> Native {
        Native { effect: Effect::World, ..Native::pure(name, function) }
    }

    const fn consuming(name: &'static str, function: fn(&mut Call<'_>) -> Result<Owned>) -> Native {
        Native { consumes_first: true, ..Native::pure(name, function) }
    }
}

const TABLES: &[&[Native]] = &[
    basics::NATIVES, //
    sequences::NATIVES,
    crate::io::NATIVES,
    crate::results::NATIVES,
    crate::stream::NATIVES,
    crate::picture::NATIVES,
];

pub fn find(name: &str) -> Option<&'static Native> {
    TABLES.iter().copied().flatten().find(|native| native.name == name)
}
