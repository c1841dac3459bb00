//! The inputs that start with a colon.

use super::enter::enter;
use crate::cli::{Stop, terminal};
use crate::prompt::{Input, Prompt};
use crate::types::Loader;
use crate::{Files, Script, Stage, reference};
use clap::ValueEnum;
use gbc_runtime::{Context, Error};
use std::ops::ControlFlow;

pub struct Command {
    pub name: &'static str,
    /// What must follow the name, if anything must.
    needs: &'static str,
    about: &'static str,
}

pub const COMMANDS: &[Command] = &[
    Command { name: ":type", needs: "EXPRESSION", about: "show its type, without running it" },
    Command {
        name: ":explain",
        needs: "EXPRESSION",
        about: "show its plan, without running it; `:explain --stage ir …` shows another stage",
    },
    Command { name: ":laws", needs: "SEMIRING", about: "show the verdict on each of its laws" },
    Command { name: ":time", needs: "INPUT", about: "run it, and show how long that took" },
    Command { name: ":doc", needs: "NAME", about: "describe a function, a semiring, a variable or a module" },
    Command { name: ":load", needs: "FILE [ARGUMENTS]", about: "run a script, and keep what it declares" },
    Command { name: ":help", needs: "", about: "show this list" },
    Command { name: ":quit", needs: "", about: "leave, as Ctrl-D does" },
];

fn help() -> String {
    let line = |Command { name, needs, about }: &Command| format!("  {:24} {about}\n", format!("{name} {needs}"));
    format!(
        "Type a statement, a declaration or an expression. An open bracket or a last operator asks for another line.\n\
         Tab completes a name. Ctrl-C drops the input, or stops it, and leaves every variable as it was.\n\n{}",
        COMMANDS.iter().map(line).collect::<String>()
    )
}

/// The first word, and the rest.
pub fn split(text: &str) -> (&str, &str) {
    text.trim_start().split_once(char::is_whitespace).map_or((text.trim(), ""), |(word, rest)| (word, rest.trim()))
}

/// Runs the input's command. A prefix of a name stands for the first command that has it.
pub fn execute(prompt: &mut Prompt, input: &Input, context: Context) -> Result<ControlFlow<()>, Stop> {
    let (word, text) = split(input.text);
    let command = COMMANDS.iter().find(|command| word.len() > 1 && command.name.starts_with(word));
    let Some(&Command { name, needs, .. }) = command else {
        return Err(Error::new(format!("there is no command `{word}`")).hint("`:help` lists them").into());
    };
    if text.is_empty() && !needs.is_empty() {
        return Err(Error::new(format!("`{name}` needs more")).hint(format!("write `{name} {needs}`")).into());
    }
    let input = Input { text, ..*input };
    match name {
        ":type" => terminal::print(&prompt.inspect(&input, |script| Ok(result_type(script)))?)?,
        ":explain" => explain(prompt, &input, context.fuse)?,
        ":laws" => terminal::print(&prompt.laws(text)?.to_string())?,
        ":time" => {
            let times = enter(prompt, &input, &[], context)?;
            terminal::remark(&format!("compiled in {:.1?}, ran in {:.1?}\n", times.compiling, times.running));
        }
        ":doc" => terminal::print(&describe(prompt, text)?)?,
        ":load" => load(prompt, text, context)?,
        ":help" => terminal::print(&if text.is_empty() { help() } else { describe(prompt, text)? })?,
        ":quit" => return Ok(ControlFlow::Break(())),
        _ => unreachable!("`{name}` is listed, but has no code"),
    }
    Ok(ControlFlow::Continue(()))
}

fn result_type(script: &Script) -> String {
    format!("{}\n", script.program.functions[script.main().0].result.show(&script.program, &[]))
}

fn explain(prompt: &mut Prompt, input: &Input, fuse: bool) -> Result<(), Stop> {
    let (stage, text) = match split(input.text) {
        ("--stage", rest) => {
            let (name, text) = split(rest);
            (Stage::from_str(name, true).map_err(|_| Error::new(format!("there is no stage `{name}`")))?, text)
        }
        _ => (Stage::Plan, input.text),
    };
    terminal::print(&prompt.inspect(&Input { text, ..*input }, |script| script.show(stage, fuse))?)
}

fn describe(prompt: &Prompt, name: &str) -> Result<String, Error> {
    let checker = &prompt.checker;
    let variable = checker.variables().iter().find(|variable| variable.name == name).map(|variable| {
        let keyword = if variable.mutable { "var" } else { "let" };
        format!("{keyword} {name}: {}\n", variable.ty.show(checker.program(), &[]))
    });
    let declared = || {
        let span = checker.look_up(name)?.span;
        reference::declaration(&prompt.sources.file(span.file).text, name)
    };
    (variable.or_else(declared).or_else(|| reference::describe(name)))
        .ok_or_else(|| Error::new(format!("nothing is named `{name}`")).hint("Tab lists the names that there are"))
}

fn load(prompt: &mut Prompt, line: &str, context: Context) -> Result<(), Stop> {
    let words = if std::path::Path::new(line).is_file() { vec![line.to_owned()] } else { words(line) };
    let (path, arguments) = words.split_first().ok_or_else(|| Error::new("`:load` needs a file's name"))?;
    let text = Files.read(path).map_err(|cause| Error::new(format!("cannot read {path}: {cause}")))?;
    enter(prompt, &Input { name: path, text: &text }, arguments, context)?;
    Ok(())
}

/// Splits at spaces that are outside double quotes.
fn words(line: &str) -> Vec<String> {
    let pieces = line.split('"').zip([false, true].into_iter().cycle());
    let words =
        pieces.flat_map(|(piece, quoted)| if quoted { vec![piece] } else { piece.split_whitespace().collect() });
    words.map(str::to_owned).collect()
}
