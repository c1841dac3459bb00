//! Line editing on a terminal: history, completion, colour, and knowing when to read on.

use super::commands::COMMANDS;
use super::{is_in_name, is_incomplete};
use crate::cli::terminal;
use crate::prompt::Prompt;
use crate::syntax::KEYWORDS;
use gbc_runtime::Error;
use rustyline::completion::{Completer, FilenameCompleter};
use rustyline::error::ReadlineError;
use rustyline::highlight::{CmdKind, Highlighter};
use rustyline::history::DefaultHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{ColorMode, CompletionType, Config};
use std::borrow::Cow;
use std::path::PathBuf;

/// How many inputs the history keeps. All are read each time that the prompt starts.
const HISTORY_LENGTH: usize = 1_000;

// The terminal's codes for colours.
const FAINT: &str = "2";
const GREEN: &str = "32";
const MAGENTA: &str = "35";
const CYAN: &str = "36";

pub struct Editor {
    lines: rustyline::Editor<Assistant, DefaultHistory>,
    history: Option<PathBuf>,
}

/// Completes, colours and validates the text while it is typed.
#[derive(Default)]
struct Assistant {
    /// The names and keywords that Tab offers.
    names: Vec<String>,
}

fn history_file() -> Option<PathBuf> {
    let state = std::env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    let folder = state.or_else(|| Some(std::env::home_dir()?.join(".local/state")))?.join("gbc");
    std::fs::create_dir_all(&folder).ok().map(|()| folder.join("history"))
}

fn terminal_error(error: ReadlineError) -> Error {
    Error::new(format!("cannot read from the terminal: {error}"))
}

impl Editor {
    pub fn new() -> Result<Editor, Error> {
        let colours =
            if terminal::allows_colour(&std::io::stdout()) { ColorMode::Enabled } else { ColorMode::Disabled };
        let config = Config::builder().completion_type(CompletionType::List).color_mode(colours);
        let config = config.max_history_size(HISTORY_LENGTH).map_err(terminal_error)?.build();
        let mut lines = rustyline::Editor::with_config(config).map_err(terminal_error)?;
        let history = history_file();
        // A prompt without its history still works.
        history.iter().for_each(|path| _ = lines.load_history(path));
        Ok(Editor { lines, history })
    }

    /// The next input, which is empty after Ctrl-C, or `None` after Ctrl-D.
    pub fn read(&mut self, prompt: &Prompt) -> Result<Option<String>, Error> {
        let names = prompt.checker.names().into_iter().chain(KEYWORDS.split(' '));
        self.lines.set_helper(Some(Assistant { names: names.map(str::to_owned).collect() }));
        match self.lines.readline(&("gbl> ", "\x1b[1;32mgbl>\x1b[0m ")) {
            Ok(text) => {
                if !text.trim().is_empty() && self.lines.add_history_entry(text.as_str()).is_ok() {
                    self.history.iter().for_each(|path| _ = self.lines.append_history(path));
                }
                Ok(Some(text))
            }
            Err(ReadlineError::Interrupted) => Ok(Some(String::new())),
            Err(ReadlineError::Eof) => Ok(None),
            Err(ReadlineError::Io(error)) if error.kind() == std::io::ErrorKind::InvalidData => {
                terminal::show_failure(&Error::new("the terminal sent text that is not UTF-8").into());
                Ok(Some(String::new()))
            }
            Err(error) => Err(terminal_error(error)),
        }
    }
}

impl Completer for Assistant {
    type Candidate = String;

    fn complete(&self, line: &str, at: usize, _: &rustyline::Context<'_>) -> rustyline::Result<(usize, Vec<String>)> {
        let before = &line[..at];
        let is_in_string = before.matches('"').count() % 2 == 1;
        if before.starts_with(":load ") || is_in_string {
            let (start, paths) = FilenameCompleter::new().complete_path(line, at)?;
            return Ok((start, paths.into_iter().map(|path| path.replacement).collect()));
        } else if before.rsplit_once('\n').is_some_and(|(_, last)| last.trim().is_empty()) {
            // At the start of a later line, Tab indents.
            return Ok((at, vec!["    ".to_owned()]));
        }
        let earlier = before.trim_end_matches(is_in_name);
        let (start, mut names): (usize, Vec<&str>) = match earlier {
            ":" => (0, COMMANDS.iter().map(|command| command.name).collect()),
            _ if earlier.ends_with("use ") => (earlier.len(), gbc_stdlib::MODULES.iter().map(|it| it.0).collect()),
            _ => (earlier.len(), self.names.iter().map(String::as_str).collect()),
        };
        names.retain(|name| name.starts_with(&before[start..]));
        names.sort_unstable();
        names.dedup();
        Ok((start, names.into_iter().map(str::to_owned).collect()))
    }
}

/// The length and the colour of the piece that the text starts with. Unlike the lexer, it takes unfinished text.
fn first_piece(text: &str, first: char) -> (usize, Option<&'static str>) {
    let until = |found: Option<usize>| found.unwrap_or(text.len());
    match first {
        '#' => (until(text.find('\n')), Some(FAINT)),
        '"' => {
            // The opening quote is skipped as if it were escaped.
            let mut escaped = true;
            let ends = |letter| {
                let is_plain = !escaped;
                escaped = is_plain && letter == '\\';
                is_plain && letter == '"'
            };
            (until(text.find(ends).map(|quote| quote + 1)), Some(GREEN))
        }
        _ if is_in_name(first) => {
            let word = &text[..until(text.find(|letter| !is_in_name(letter)))];
            let keyword = KEYWORDS.split(' ').any(|keyword| keyword == word).then_some(MAGENTA);
            (word.len(), keyword.or(first.is_ascii_digit().then_some(CYAN)))
        }
        _ => (first.len_utf8(), None),
    }
}

impl Highlighter for Assistant {
    fn highlight<'l>(&self, mut line: &'l str, _: usize) -> Cow<'l, str> {
        let mut coloured = String::new();
        while let Some(first) = line.chars().next() {
            let (length, colour) = first_piece(line, first);
            let (text, rest) = line.split_at(length);
            coloured += &colour.map_or_else(|| text.to_owned(), |colour| format!("\x1b[{colour}m{text}\x1b[0m"));
            line = rest;
        }
        coloured.into()
    }

    fn highlight_char(&self, _: &str, _: usize, kind: CmdKind) -> bool {
        kind != CmdKind::MoveCursor
    }
}

impl Validator for Assistant {
    fn validate(&self, typed: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        Ok(if is_incomplete(typed.input()) { ValidationResult::Incomplete } else { ValidationResult::Valid(None) })
    }
}

impl rustyline::hint::Hinter for Assistant {
    type Hint = String;
}

impl rustyline::Helper for Assistant {}
