//! What compiled code calls: natives by name, array steps, and a few bare functions for hot paths.

pub mod bare;
mod basics;
mod call;
mod sequences;
mod step;

pub use basics::Cell;
pub use call::{Call, Callee, Site};
pub use step::{Consumer, ProductStep, Step, TailStep};

use crate::error::Result;
use crate::value::Owned;

/// What calling a native may do besides giving its result or failing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effect {
    /// Nothing, and it fails only for lack of memory.
    Total,
    /// Nothing: equal arguments give equal results, or the same error.
    Pure,
    /// It reads or changes the world, so every call happens, in order.
    World,
}

/// Which ranks of a job make a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ranks {
    /// Each. One that acts on the world first waits to hear that no other has failed.
    Each,
    /// Each, at once: it touches only the rank's own memory.
    Private,
    /// The first, which gives its result to the others.
    First,
}

pub struct Native {
    pub name: &'static str,
    pub effect: Effect,
    /// Whether it takes over its first argument, to change it in place.
    pub consumes_first: bool,
    pub(crate) ranks: Ranks,
    pub function: fn(&mut Call<'_>) -> Result<Owned>,
}

impl Native {
    pub const fn pure(name: &'static str, function: fn(&mut Call<'_>) -> Result<Owned>) -> Native {
        Native { name, effect: Effect::Pure, consumes_first: false, ranks: Ranks::Each, function }
    }

    pub const fn world(name: &'static str, function: fn(&mut Call<'_>) -> Result<Owned>) -> Native {
        Native { effect: Effect::World, ..Native::pure(name, function) }
    }

    pub(crate) const fn on(self, ranks: Ranks) -> Native {
        Native { ranks, ..self }
    }

    const fn total(name: &'static str, function: fn(&mut Call<'_>) -> Result<Owned>) -> Native {
        Native { effect: Effect::Total, ..Native::pure(name, function) }
    }

    const fn consuming(name: &'static str, function: fn(&mut Call<'_>) -> Result<Owned>) -> Native {
        Native { consumes_first: true, ..Native::total(name, function) }
    }
}

impl PartialEq for Native {
    fn eq(&self, other: &Native) -> bool {
        self.name == other.name
    }
}

impl Eq for Native {}

impl std::hash::Hash for Native {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}

impl std::fmt::Debug for Native {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name)
    }
}

const TABLES: &[&[Native]] = &[
    basics::NATIVES,
    sequences::NATIVES,
    crate::io::NATIVES,
    crate::results::NATIVES,
    crate::stream::NATIVES,
    crate::picture::NATIVES,
];

pub fn find(name: &str) -> Option<&'static Native> {
    TABLES.iter().copied().flatten().find(|native| native.name == name)
}
