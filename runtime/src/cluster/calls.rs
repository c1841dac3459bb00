//! The script's calls of the runtime, on a rank: which are made in step, and which only the first rank makes.

use super::{Cluster, STOPPED, wire};
use crate::array::Array;
use crate::error::{Error, Result};
use crate::native::{self, Call, Callee, Effect, Ranks};
use crate::parallel::lock;
use crate::value::{Kind, Owned};
use std::cell::Cell;

/// What a thread is running.
#[derive(Clone, Copy)]
enum Place {
    /// Work that other ranks may not be doing: a task or a lambda.
    Apart,
    Script,
    /// The values of this many `const`s, which a lambda may already have computed on another rank.
    Constants(usize),
    /// A call that the script made at this site.
    InStep(u32),
}

thread_local! {
    static PLACE: Cell<Place> = const { Cell::new(Place::Apart) };
}

const START: u32 = STOPPED - 1;
const END: u32 = STOPPED - 2;

fn at<T>(place: Place, work: impl FnOnce() -> T) -> T {
    let before = PLACE.replace(place);
    let result = work();
    PLACE.set(before);
    result
}

pub(super) fn site_in_step() -> Option<u32> {
    if let Place::InStep(site) = PLACE.get() { Some(site) } else { None }
}

pub(super) fn out_of_step() -> Error {
    Error::new("this needs all the ranks, but it is reached where only some of them may be: in a lambda or a `const`")
        .hint("compute it beforehand, with `let`")
}

impl Cluster {
    /// Whether every rank is making the call that this thread is in.
    pub(crate) fn is_in_step(&self) -> bool {
        site_in_step().is_some()
    }

    pub(crate) fn require_step(&self) -> Result<()> {
        site_in_step().map(drop).ok_or_else(out_of_step)
    }

    /// Runs a script on this thread. It succeeds only if it does on every rank.
    pub fn run<E: From<Error>>(
        &self,
        script: impl FnOnce() -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        self.meet(START)?;
        at(Place::Script, script)?;
        Ok(self.meet(END)?)
    }

    /// Makes a call of the runtime.
    pub(crate) fn call(&self, call: &mut Call<'_>) -> Result<Owned> {
        let name = if let Callee::Named(native) = call.site.callee { native.name } else { "" };
        let place = PLACE.get();
        let result = match place {
            Place::Script => {
                let result = at(Place::InStep(call.site.id), || self.call_in_step(call))?;
                let is_spread = result.view().ty().is_array() && result.view().object::<Array>().parts().is_some();
                let mut state = lock(&self.state);
                state.calls += 1;
                state.is_unconfirmed |= is_spread;
                result
            }
            _ => at(Place::Apart, || call.run())?,
        };
        if matches!(name, "recall" | "remember") && call.arg(0).object::<native::Cell>().is_const {
            let is_missing = name == "recall" && result.view().payload().is_none();
            PLACE.set(match (place, name) {
                (Place::Script, _) if is_missing => Place::Constants(1),
                (Place::Constants(open), _) if is_missing => Place::Constants(open + 1),
                (Place::Constants(1), "remember") => Place::Script,
                (Place::Constants(open), "remember") => Place::Constants(open - 1),
                _ => place,
            });
        }
        Ok(result)
    }

    fn call_in_step(&self, call: &mut Call<'_>) -> Result<Owned> {
        let Callee::Named(native) = call.site.callee else { return call.run() };
        match native.ranks {
            Ranks::First => {
                call.args().try_for_each(|value| Array::settle_all(value, call.context()))?;
                // No rank may still be reading a file that this one is about to replace.
                self.meet(call.site.id)?;
                self.call_on_first(call)
            }
            Ranks::Each if native.effect == Effect::World && lock(&self.state).is_unconfirmed => {
                self.meet(call.site.id).and_then(|()| call.run())
            }
            Ranks::Each | Ranks::Private => call.run(),
        }
    }

    /// Makes the call on the first rank alone, and gives its result to all.
    pub(super) fn call_on_first(&self, call: &mut Call<'_>) -> Result<Owned> {
        let (ty, mut own) = (call.result_type(), None);
        let is_archive = matches!(ty.kind(), Kind::Source { .. });
        let bytes = self.broadcast(|| {
            at(Place::Apart, || match own.insert(call.run()?).view() {
                _ if is_archive => Ok(Vec::new()),
                array if ty.is_array() => wire::encode_matrix(array.object::<Array>().whole(call.context())?),
                value => wire::encode_value(value),
            })
        })?;
        match own.filter(|_| is_archive) {
            Some(archive) => Ok(archive),
            // Only the first rank ever looks inside an archive.
            None if is_archive => Ok(Owned::object(ty, ())),
            None if ty.is_array() => Ok(call.array_result(wire::decode_matrix(&bytes, call.semiring())?)),
            None => wire::decode_value(&bytes, ty),
        }
    }
}
