//! Checking, as a step runs, that its values are [covered](crate::coverage) by the proof that it relies on.
//!
//! A check that fails gives a doubted error, so the step runs again the plain way and no script sees that error.

use crate::array::Array;
use crate::context::Context;
use crate::coverage::Coverage;
use crate::error::{Error, Result};
use crate::kernels::{Tail, TransformKind};
use crate::storage::Matrix;
use crate::value::Type;

/// Whether a step's result depends on more than that ⊕ may be taken in any order.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Guard {
    /// It does not, so every check passes.
    Off,
    /// It depends on a law of ⊗, or on a `map` being linear.
    On,
}

fn require(is_covered: bool) -> Result<()> {
    if is_covered { Ok(()) } else { Err(Error::new("internal error: no proof covers this value").doubted()) }
}

/// Whether the tail changes values. A linear `select` does not even read them.
pub(super) fn maps(tail: &Tail) -> bool {
    tail.transform.as_ref().is_some_and(|transform| transform.kind == TransformKind::Map)
}

impl Guard {
    pub fn on_if(relies_on_a_proof: bool) -> Guard {
        if relies_on_a_proof { Guard::On } else { Guard::Off }
    }

    pub fn check(self, matrix: &Matrix) -> Result<()> {
        require(self == Guard::Off || matrix.semiring().coverage().covers_all(matrix.values())?)
    }

    /// Gives the whole array, which remembers what the check found.
    pub fn whole<'a>(self, array: &'a Array, context: &Context) -> Result<&'a Matrix> {
        require(self == Guard::Off || array.is_covered(context)?)?;
        array.whole(context)
    }

    /// Checks what the tail's `map` has captured: floats must be finite, and arrays covered.
    pub fn check_captures(self, tail: &Tail, context: &Context) -> Result<()> {
        let Some(transform) = tail.transform.as_ref().filter(|_| self == Guard::On && maps(tail)) else {
            return Ok(());
        };
        for captured in transform.function.captures().with_captures_of_functions() {
            require(Coverage::finite(captured.ty()).covers(captured))?;
            captured.try_each(&Type::is_array, &mut |array| self.whole(array.object(), context).map(drop))?;
        }
        Ok(())
    }
}
