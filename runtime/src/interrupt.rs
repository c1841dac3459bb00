//! Ctrl-C. While a stream is being read, the first one ends the stream; otherwise it sets a flag that long work polls.
#![allow(unsafe_code)]

use crate::error::{Cause, Error, Result};
use crate::tenant::{self, Tenant};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

/// Set by whoever handles the signal, and cleared by whoever acts on it.
pub static REQUESTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| tenant::PROCESS.must_stop.clone());

static OPEN_STREAMS: AtomicUsize = AtomicUsize::new(0);
static STREAMS_MUST_END: AtomicBool = AtomicBool::new(false);

/// The status of a process that Ctrl-C stopped.
pub const EXIT_STATUS: u8 = 130;

/// Handles Ctrl-C from now on. If one comes before the last has been acted on, the process ends at once.
/// It does nothing if the signal is ignored, as a shell arranges for a job in the background.
pub fn handle_signal() -> Result<()> {
    // SAFETY: all zeros is a valid `sigaction`, and with no new action the call only fills in the old one.
    let is_ignored = unsafe {
        let mut old: libc::sigaction = std::mem::zeroed();
        libc::sigaction(libc::SIGINT, std::ptr::null(), &mut old) == 0 && old.sa_sigaction == libc::SIG_IGN
    };
    if is_ignored {
        return Ok(());
    }
    let requested = REQUESTED.clone();
    let handler = move || {
        let ends_streams = OPEN_STREAMS.load(Ordering::SeqCst) > 0 && !STREAMS_MUST_END.swap(true, Ordering::SeqCst);
        if !ends_streams && requested.swap(true, Ordering::SeqCst) {
            signal_hook::low_level::exit(EXIT_STATUS.into());
        }
    };
    // SAFETY: the handler uses only atomics and `_exit`, which a signal handler may.
    let registered = unsafe { signal_hook::low_level::register(signal_hook::consts::SIGINT, handler) };
    registered.map(drop).map_err(|error| Error::new(format!("cannot handle Ctrl-C: {error}")))
}

/// Forgets every Ctrl-C so far.
pub fn reset() {
    REQUESTED.store(false, Ordering::SeqCst);
    STREAMS_MUST_END.store(false, Ordering::SeqCst);
}

pub fn error() -> Error {
    Error::new("interrupted").caused_by(Cause::Interrupted)
}

/// Fails if the user has asked to stop.
pub fn check() -> Result<()> {
    if Tenant::with_current(|tenant| tenant.must_stop.load(Ordering::Relaxed)) { Err(error()) } else { Ok(()) }
}

pub(crate) fn streams_must_end() -> bool {
    STREAMS_MUST_END.load(Ordering::SeqCst)
}

/// Marks a stream as being read for as long as it lives.
pub(crate) struct OpenStream(());

impl OpenStream {
    pub fn new() -> OpenStream {
        OPEN_STREAMS.fetch_add(1, Ordering::SeqCst);
        OpenStream(())
    }
}

impl Drop for OpenStream {
    fn drop(&mut self) {
        OPEN_STREAMS.fetch_sub(1, Ordering::SeqCst);
    }
}
