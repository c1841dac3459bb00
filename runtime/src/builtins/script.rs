//! A script's dealings with whoever runs it: its arguments, its output, the time, and failing.

use super::values::joined;
use crate::array::Array;
use crate::error::Error;
use crate::native::{Call, NamedRest, Rest, natives};
use crate::results;
use crate::value::Owned;
use std::sync::LazyLock;
use std::time::Instant;

natives!(
    /// Writes the values on one line, separated by spaces.
    #[declare(effect = World)]
    pub fn print(call: &Call, #[gbl(name = "value")] values: Rest) -> Result<()> {
        let line = joined(values, " ", call.context())? + "\n";
        call.context().write(line.as_bytes())
    }

    /// Adds a row to the run's result table.
    #[declare(effect = World)]
    pub fn emit(call: &Call, #[gbl(name = "name")] columns: NamedRest) -> Result<()> {
        columns.0.iter().try_for_each(|(_, value)| Array::settle_all(*value, call.context()))?;
        results::add_row(&columns.0, call.context())
    }

    /// Seconds, for timing. No array work is moved across a call of it.
    #[declare(effect = World, role = Role::Barrier, ranks = Ranks::First)]
    pub fn clock() -> Result<f64> {
        static START: LazyLock<Instant> = LazyLock::new(Instant::now);
        Ok(START.elapsed().as_secs_f64())
    }

    /// The value that the command line gives to the script's `param` at this position, if any.
    #[declare(effect = World, ranks = Ranks::Private)]
    fn argument(call: &Call, position: i64) -> Result<Option<Owned>> {
        Ok(call.context().arguments.get(position as usize).cloned().flatten())
    }

    /// Stops the script, with a message made of the pieces.
    #[declare(effect = Pure, role = Role::AlwaysFails)]
    fn fail(call: &Call, pieces: Rest) -> Result<()> {
        Err(Error::new(joined(pieces, "", call.context())?))
    }
);
