//! The prompt, fed through a pipe and typed at in a pseudo-terminal.

mod piped;
mod terminal;
mod typed;
