//! Whether a thread is running code that every rank is running too, and so may make an exchange.

use super::{Cluster, STOPPED};
use crate::error::{Error, Result};
use crate::parallel::lock;
use std::cell::Cell;

/// What a thread is running.
#[derive(Clone, Copy)]
enum Place {
    /// Work that other ranks may not be doing: a task or a lambda.
    Apart,
    /// The script's own code, between calls.
    Script,
    /// This many `const`s, one inside another. Another rank may skip them, if a lambda has computed them there.
    Constants(usize),
    /// A call that the script made at this site.
    InStep(u32),
}

thread_local! {
    static PLACE: Cell<Place> = const { Cell::new(Place::Apart) };
}

/// The sites of the exchanges that start and end a script.
const START: u32 = STOPPED - 1;
const END: u32 = STOPPED - 2;

/// Does the work with this thread in the place.
fn at<T>(place: Place, work: impl FnOnce() -> T) -> T {
    let before = PLACE.replace(place);
    let result = work();
    PLACE.set(before);
    result
}

/// The site of the call that every rank is making, or an error if they may not all be making one.
pub(super) fn site_in_step() -> Result<u32> {
    let Place::InStep(site) = PLACE.get() else {
        let message =
            "this needs all the ranks, but it is reached where only some of them may be: in a lambda or a `const`";
        return Err(Error::new(message).hint("compute it beforehand, with `let`"));
    };
    Ok(site)
}

impl Cluster {
    /// Runs a script on this thread. It succeeds only if it does on every rank.
    pub fn run<E: From<Error>>(
        &self,
        script: impl FnOnce() -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        self.meet(START)?;
        at(Place::Script, script)?;
        Ok(self.meet(END)?)
    }

    /// Whether this thread is in the script's own code, whose next call every rank will make.
    pub(crate) fn is_in_script(&self) -> bool {
        matches!(PLACE.get(), Place::Script)
    }

    /// Whether every rank is making the call that this thread is in.
    pub(crate) fn is_in_step(&self) -> bool {
        matches!(PLACE.get(), Place::InStep(_))
    }

    pub(crate) fn require_step(&self) -> Result<()> {
        site_in_step().map(drop)
    }

    /// Does the work of a call that every rank makes.
    pub(crate) fn in_step<T>(&self, site: u32, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let result = at(Place::InStep(site), work)?;
        lock(&self.state).calls += 1;
        Ok(result)
    }

    /// Does work that the other ranks may not be doing.
    pub(crate) fn apart<T>(&self, work: impl FnOnce() -> T) -> T {
        at(Place::Apart, work)
    }

    pub(crate) fn start_constant(&self) {
        match PLACE.get() {
            Place::Script => PLACE.set(Place::Constants(1)),
            Place::Constants(open) => PLACE.set(Place::Constants(open + 1)),
            Place::Apart | Place::InStep(_) => {}
        }
    }

    pub(crate) fn end_constant(&self) {
        match PLACE.get() {
            Place::Constants(1) => PLACE.set(Place::Script),
            Place::Constants(open) => PLACE.set(Place::Constants(open - 1)),
            Place::Apart | Place::Script | Place::InStep(_) => {}
        }
    }

    /// Notes that each rank has worked on its own parts, where one may have failed unknown to the others.
    pub(crate) fn note_work_in_parts(&self) {
        lock(&self.state).is_unconfirmed = true;
    }

    /// Waits to hear that no rank has failed in its own parts, if one may have.
    pub(crate) fn confirm(&self, site: u32) -> Result<()> {
        let is_unconfirmed = lock(&self.state).is_unconfirmed;
        if is_unconfirmed { self.meet(site) } else { Ok(()) }
    }
}
