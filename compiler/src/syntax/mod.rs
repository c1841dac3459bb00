//! From text to the AST.

pub mod ast;
mod docs;
mod errors;
mod lexer;
mod print;
mod recover;
mod token;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all)]
    grammar,
    "/syntax/grammar.rs"
);

pub(crate) use errors::{BRACE_HINT, too_large_for_int};
pub(crate) use lexer::{Lexed, Spanned, lex};
pub use print::print;
pub(crate) use token::Token;

use crate::diagnostic::Diagnostic;
use crate::source::{FileId, Span};
use ast::{Expr, ExprKind};
use lalrpop_util::ParseError;

/// How deep brackets and blocks may nest.
pub const MAX_NESTING: usize = 256;
/// How deep an expression's tree may be. Each operator or `else if` of a chain adds a level.
pub const MAX_DEPTH: usize = 2_000;

/// The reserved words, and those that are keywords only in their place, with a space between each two.
pub const KEYWORDS: &str = "and as break const continue else false fn for if in let linear monoid not or param return \
    semiring struct test true type use var where while";

/// The most errors that one check reports.
pub const MOST_ERRORS: usize = 50;

/// A file, with a [`ast::Broken`] for each statement that could not be parsed.
pub struct Parsed {
    pub file: ast::File,
    pub errors: Vec<Diagnostic>,
    /// The lines that have errors, or were parsed only with a guess, such as at a missing bracket.
    pub doubted: Vec<Span>,
}

/// Parses one file, and goes on after errors.
pub fn parse_all(text: &str, file: FileId) -> Parsed {
    let lexed = lexer::lex(text, file);
    let builder = Builder { file };
    let read_to = lexed.tokens.last().map_or(0, |token| token.2);
    let mut parser = recover::Parser::new(text, builder, lexed.faults);
    let mut statements = parser.statements(lexed.tokens);
    statements.extend(lexed.is_cut_short.then(|| recover::unread(builder.span(read_to, read_to))));
    let (errors, doubted) = parser.finish();
    Parsed { file: docs::attach(statements, &lexed.comments, text), errors, doubted }
}

/// Parses one file, or gives its first syntax error.
pub fn parse(text: &str, file: FileId) -> Result<ast::File, Diagnostic> {
    let Parsed { file, errors, .. } = parse_all(text, file);
    errors.into_iter().next().map_or(Ok(file), Err)
}

/// Whether the text stops inside a bracket or after an operator, so that a prompt should ask for another line.
pub fn is_incomplete(text: &str) -> bool {
    lexer::is_incomplete(text)
}

/// Whether the text is one name, which a variable could have.
pub fn is_name(text: &str) -> bool {
    matches!(lex(text, FileId::default()).tokens[..], [(_, Token::Name(name), _)] if name == text && name != "_")
}

/// A line ends with LF, CRLF or CR.
pub(crate) fn line_breaks(text: &str) -> usize {
    text.matches(['\n', '\r']).count() - text.matches("\r\n").count()
}

/// How many characters of white space start the line.
fn indent(line: &str) -> usize {
    line.chars().take_while(|letter| matches!(letter, ' ' | '\t' | '\u{a0}')).count()
}

/// Makes the spans and the expressions of one file, for the lexer and the grammar's actions.
#[derive(Clone, Copy)]
struct Builder {
    file: FileId,
}

impl Builder {
    fn span(self, start: usize, end: usize) -> Span {
        Span { file: self.file, start: start as u32, end: end as u32 }
    }

    /// Makes an expression, unless it is too deep. Checking each node as it is made keeps later recursion bounded.
    fn expr<T>(self, start: usize, kind: ExprKind, end: usize) -> Result<Expr, ParseError<usize, T, Diagnostic>> {
        let expr = Expr::new(kind, self.span(start, end));
        if expr.depth <= MAX_DEPTH {
            return Ok(expr);
        }
        let error = Diagnostic::new(expr.span, format!("this chain nests more than {MAX_DEPTH} operations"))
            .hint("split it with `let`, or put its terms in a list and loop over that");
        Err(ParseError::User { error })
    }
}
