//! Run-time errors.
//!
//! A *site* is the number that the compiler gives to a place in the script. An error lists the sites that it has
//! passed through, and the compiler turns those back into source lines.

use std::cell::Cell;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Clone, Debug, Default)]
pub struct Details {
    pub message: String,
    pub notes: Vec<String>,
    pub hint: Option<String>,
    /// The sites that the error has passed through, innermost first.
    pub trace: Vec<u32>,
    pub cause: Cause,
    /// Whether the message says which entry of an array is at fault.
    pub names_entry: bool,
    /// Whether the error may be due to a rewrite, so that its step is to run again as it was written.
    pub(crate) is_doubted: bool,
    /// How many steps, one inside another, have run again and still failed with it.
    pub(crate) confirmations: u8,
}

/// A step inside a lambda runs again with each step around it, so in a recursion the work would double at each level.
const MOST_CONFIRMATIONS: u8 = 4;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Cause {
    /// Something is wrong in the script or its input.
    #[default]
    Fault,
    /// Whoever read the output has gone away.
    ClosedPipe,
    /// The user pressed Ctrl-C.
    Interrupted,
}

#[derive(Clone, Debug)]
pub struct Error(pub Box<Details>);

thread_local! {
    /// The error behind the failing status that compiled code on this thread is returning.
    static RAISED: Cell<Option<Error>> = const { Cell::new(None) };
    static EXPECTS_PANICS: Cell<bool> = const { Cell::new(false) };
}

impl Error {
    pub fn new(message: impl Into<String>) -> Self {
        Self(Box::new(Details { message: message.into(), ..Details::default() }))
    }

    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.0.hint = Some(hint.into());
        self
    }

    pub fn note(mut self, note: impl Into<String>) -> Self {
        self.0.notes.push(note.into());
        self
    }

    pub fn caused_by(mut self, cause: Cause) -> Self {
        self.0.cause = cause;
        self
    }

    /// Adds a site to the trace.
    pub fn through(mut self, site: u32) -> Self {
        // Endless recursion would otherwise list the same few sites millions of times.
        if !self.0.trace.contains(&site) {
            self.0.trace.push(site);
        }
        self
    }

    /// Says which file an error is about.
    pub fn in_file(mut self, name: &str) -> Error {
        if self.0.cause == Cause::Fault {
            self.0.message = format!("{name}: {}", self.0.message);
        }
        self
    }

    pub fn at_line(self, name: &str, line: usize) -> Error {
        self.in_file(&format!("{name}:{line}"))
    }

    /// Marks an error that the script, run as it was written, might not have.
    pub(crate) fn doubted(mut self) -> Error {
        self.0.is_doubted = self.0.cause == Cause::Fault && self.0.confirmations < MOST_CONFIRMATIONS;
        self
    }

    /// Marks an error that the script has as it was written.
    pub(crate) fn confirmed(mut self) -> Error {
        self.0.is_doubted = false;
        self.0.confirmations = self.0.confirmations.saturating_add(1);
        self
    }

    pub fn overflow() -> Self {
        Self::new("integer overflow").note("an int holds 64 bits, and a result outside them is never wrapped")
    }

    /// A failure to write results. It is not the script's fault if the reader has closed the pipe.
    pub fn output(error: std::io::Error) -> Self {
        let cause = if error.kind() == std::io::ErrorKind::BrokenPipe { Cause::ClosedPipe } else { Cause::Fault };
        Self::new(format!("cannot write the output: {error}")).caused_by(cause)
    }

    /// Stores the error on this thread for [`Error::take_raised`], since compiled code passes on only a status.
    pub fn raise(self) {
        RAISED.set(Some(self));
    }

    pub fn take_raised() -> Self {
        RAISED.take().unwrap_or_else(|| Self::new("internal error: a failure with no cause"))
    }
}

impl std::fmt::Display for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0.message)
    }
}

impl std::error::Error for Error {}

/// Runs another crate's code that is known to panic on damaged input. `None` if it does.
pub(crate) fn expecting_panics<T>(work: impl FnOnce() -> T) -> Option<T> {
    let before = EXPECTS_PANICS.replace(true);
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
    EXPECTS_PANICS.set(before);
    outcome.ok()
}

/// Whether a panic on this thread will become an ordinary error, so that a panic hook should say nothing.
pub fn is_panic_expected() -> bool {
    EXPECTS_PANICS.get()
}
