//! Standard output and standard error.

use super::{Machine, Stop};
use crate::Failure;
use gbc_runtime::{Context, Error};
use std::io::{BufWriter, IsTerminal, Write, stderr, stdout};

/// How much of a script's output is held back. More saves system calls, and less shows the output sooner.
const OUTPUT_BUFFER_BYTES: usize = 1 << 16;

pub fn allows_colour(stream: &impl IsTerminal) -> bool {
    let is_refused = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
    let is_dumb = std::env::var_os("TERM").is_some_and(|value| value == "dumb");
    stream.is_terminal() && !is_refused && !is_dumb
}

pub fn print(text: &str) -> Result<(), Stop> {
    let mut output = stdout().lock();
    Ok(output.write_all(text.as_bytes()).and_then(|()| output.flush()).map_err(Error::output)?)
}

/// Writes to standard error. If that fails, there is nowhere left to say so.
pub fn remark(text: &str) {
    let _ = stderr().write_all(text.as_bytes());
}

/// The failure's text, in colour if standard error allows that.
pub fn describe(failure: &Failure) -> String {
    failure.render(allows_colour(&stderr()))
}

pub fn show_failure(failure: &Failure) {
    remark(&describe(failure));
}

/// A context for a script that prints to standard output through a buffer.
pub fn context(machine: &Machine) -> Context {
    context_with(Box::new(BufWriter::with_capacity(OUTPUT_BUFFER_BYTES, stdout())), machine)
}

/// A context for a script that prints to `output`, which must lead to standard output.
pub fn context_with(output: Box<dyn Write + Send>, machine: &Machine) -> Context {
    let mut context = Context::new(output, Box::new(stderr()));
    context.output_is_terminal = stdout().is_terminal();
    context.shows_progress = stderr().is_terminal();
    context.fuse = !machine.no_fuse;
    context
}
