//! Standard output and standard error.

use super::{Machine, Stop};
use crate::Failure;
use gbc_runtime::{Context, Error};
use std::io::{BufWriter, IsTerminal, Write, stderr, stdout};

pub fn allows_colour(stream: &impl IsTerminal) -> bool {
    let is_set =
        |name: &str, wanted: fn(&std::ffi::OsStr) -> bool| std::env::var_os(name).is_some_and(|value| wanted(&value));
    stream.is_terminal() && !is_set("NO_COLOR", |value| !value.is_empty()) && !is_set("TERM", |value| value == "dumb")
}

pub fn print(text: &str) -> Result<(), Stop> {
    let mut output = stdout().lock();
    Ok(output.write_all(text.as_bytes()).and_then(|()| output.flush()).map_err(Error::output)?)
}

/// Writes to standard error. If that fails, there is nowhere left to say so.
pub fn remark(text: &str) {
    let _ = stderr().write_all(text.as_bytes());
}

/// The failure as standard error is to show it.
pub fn describe(failure: &Failure) -> String {
    failure.render(allows_colour(&stderr()))
}

pub fn show_failure(failure: &Failure) {
    remark(&describe(failure));
}

pub fn context(machine: &Machine) -> Context {
    context_with(Box::new(BufWriter::with_capacity(1 << 16, stdout())), machine)
}

/// `output` leads to standard output.
pub fn context_with(output: Box<dyn Write + Send>, machine: &Machine) -> Context {
    let mut context = Context::new(output, Box::new(stderr()));
    context.output_is_terminal = stdout().is_terminal();
    context.shows_progress = stderr().is_terminal();
    context.fuse = !machine.no_fuse;
    context
}
