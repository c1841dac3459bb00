//! `gbc` with no command: a prompt whose inputs are each compiled and run, and see what the earlier ones left.

mod commands;
mod display;
mod editor;
mod enter;

use super::{Machine, Stop, bug, terminal};
use crate::prompt::{Input, Prompt, is_in_name};
use crate::{Failure, syntax};
use editor::Editor;
use gbc_runtime::{Cause, Error, interrupt};
use std::io::{BufRead, IsTerminal, stdin, stdout};
use std::ops::ControlFlow;

/// Whether the input needs another line. A doc comment waits for what it describes.
fn is_incomplete(text: &str) -> bool {
    let code = match commands::split(text) {
        // `:laws` and `:load` take a name, which is not code.
        (command, _) if command.starts_with(":l") => return false,
        (command, rest) if command.starts_with(':') => rest,
        _ => text,
    };
    syntax::is_incomplete(code) || code.rsplit('\n').next().is_some_and(|line| line.starts_with("##"))
}

/// The next input from a pipe or a file, without its last line end.
fn read_piped() -> Result<Option<String>, Error> {
    let mut bytes = Vec::new();
    loop {
        let read = stdin().lock().read_until(b'\n', &mut bytes);
        let has_ended = read.map_err(|error| Error::new(format!("cannot read standard input: {error}")))? == 0;
        let text = str::from_utf8(&bytes).map_err(|_| Error::new("standard input is not UTF-8"))?;
        let text = text.strip_suffix('\n').unwrap_or(text).trim_start_matches('\u{feff}');
        if has_ended || !is_incomplete(text) {
            return Ok((!bytes.is_empty()).then(|| text.to_owned()));
        }
    }
}

/// Runs one input, which is a command or code. `exit`, `quit` and `help` need no colon, unless they are names in use.
fn answer(prompt: &mut Prompt, input: &Input, machine: &Machine) -> Result<ControlFlow<()>, Stop> {
    // A function from an earlier input prints through that input's context, so none may hold output back.
    let context = terminal::context_with(Box::new(stdout()), machine);
    let word = input.text.trim().trim_end_matches("()");
    if ["exit", "quit", "help"].contains(&word) && !prompt.checker.names().contains(&word) {
        let text = if word == "help" { ":help" } else { ":quit" };
        return commands::execute(prompt, &Input { text, ..*input }, context);
    } else if input.text.trim_start().starts_with(':') {
        return commands::execute(prompt, input, context);
    }
    enter::enter(prompt, input, &[], context)?;
    Ok(ControlFlow::Continue(()))
}

/// Answers inputs until they end. An error does not stop it, but if the inputs are piped it then fails at their end.
pub fn run(machine: &Machine) -> Result<(), Stop> {
    let pool = machine.pool()?;
    let mut prompt = pool.install(|| bug::contain(|| Ok(Prompt::new())))?;
    let mut editor = stdin().is_terminal().then(Editor::new).transpose()?;
    if editor.is_some() {
        interrupt::handle_signal()?;
        terminal::remark(&format!(
            "gbc {}. `:help` lists the commands, and Ctrl-D leaves.\n",
            env!("CARGO_PKG_VERSION")
        ));
    }
    let mut count = 0_u64;
    let mut has_failed = false;
    while let Some(text) = editor.as_mut().map_or_else(read_piped, |editor| editor.read(&prompt))? {
        if text.trim().is_empty() {
            continue;
        }
        count += 1;
        interrupt::reset();
        let input = Input { name: &format!("input {count}"), text: &text };
        match pool.install(|| bug::contain(|| answer(&mut prompt, &input, machine))) {
            Ok(ControlFlow::Continue(())) => {}
            Ok(ControlFlow::Break(())) => break,
            Err(stop @ Stop::Failed(Failure { cause: Cause::ClosedPipe, .. })) => return Err(stop),
            Err(Stop::Failed(Failure { cause: Cause::Interrupted, .. })) => {
                terminal::remark("\nInterrupted. Every variable is as it was.\n");
            }
            Err(stop) => {
                stop.report();
                has_failed = true;
            }
        }
    }
    if has_failed && editor.is_none() { Err(Stop::Reported) } else { Ok(()) }
}
