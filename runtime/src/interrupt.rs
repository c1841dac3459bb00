//! Ctrl-C, as a flag that long work polls.

use crate::error::{Cause, Error, Result};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

/// Set by whoever handles the signal, and cleared by whoever acts on it.
pub static REQUESTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

pub fn error() -> Error {
    Error::new("interrupted").caused_by(Cause::Interrupted)
}

pub fn check() -> Result<()> {
    if REQUESTED.load(Ordering::Relaxed) { Err(error()) } else { Ok(()) }
}
