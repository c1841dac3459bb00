//! The formatter. It changes only white space, `;` and the commas that end a list.
//!
//! `items` puts each comment with the token after it, `layout` turns those into a [`doc::Doc`] of the places where a
//! line may break, and `doc` chooses among them.

mod doc;
mod items;
mod layout;

use crate::diagnostic::Diagnostic;
use crate::source::{FileId, Span};
use crate::syntax::{self, Token};

/// The most characters on a line, unless a string or a comment is longer.
pub const WIDTH: usize = 120;

/// The text in the one style, or its syntax errors. It recurses as deep as the script nests.
pub fn format(text: &str, file: FileId) -> Result<String, Vec<Diagnostic>> {
    format_to_width(text, file, WIDTH)
}

/// Tests use narrow lines, so that small scripts break in every way.
pub fn format_to_width(text: &str, file: FileId, width: usize) -> Result<String, Vec<Diagnostic>> {
    let parsed = syntax::parse_all(text, file);
    if !parsed.errors.is_empty() {
        return Err(parsed.errors);
    }
    let formatted = doc::render(&layout::file(items::of(text, &syntax::lex(text, file))), width);
    // A fault here would be written over the user's file, so the result is checked.
    let has_same_meaning =
        syntax::parse(&formatted, file).is_ok_and(|it| syntax::print(&it) == syntax::print(&parsed.file));
    if has_same_meaning && kept(&formatted) == kept(text) {
        return Ok(formatted);
    }
    let error = Diagnostic::new(Span { file, start: 0, end: 0 }, "internal error: formatting would change this script");
    Err(vec![error.note("this is a bug in gbc, and the script is left as it is")])
}

/// The tokens and the comments that formatting must keep.
fn kept(text: &str) -> (Vec<Token<'_>>, Vec<&str>) {
    let lexed = syntax::lex(text, FileId::default());
    let tokens = lexed.tokens.into_iter().map(|(_, token, _)| token);
    let comments = lexed.comments.into_iter().map(|comment| text[comment].trim_end());
    (tokens.filter(|token| !matches!(token, Token::End | Token::Comma)).collect(), comments.collect())
}
