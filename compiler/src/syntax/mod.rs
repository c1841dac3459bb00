//! From text to the AST.

pub mod ast;
mod docs;
mod errors;
mod lexer;
mod print;
mod token;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all)]
    grammar,
    "/syntax/grammar.rs"
);

pub(crate) use errors::{BRACE_HINT, too_large_for_int};
pub use print::print;

use crate::diagnostic::Diagnostic;
use crate::source::{FileId, Span};
use ast::{Expr, ExprKind};
use lalrpop_util::ParseError;

/// How deep brackets and blocks may nest.
pub const MAX_NESTING: usize = 256;
/// How deep an expression's tree may be. Each operator or `else if` of a chain adds a level.
pub const MAX_DEPTH: usize = 2_000;

/// Parses one file, up to its first syntax error.
pub fn parse(text: &str, file: FileId) -> Result<ast::File, Diagnostic> {
    let lexed = lexer::lex(text, file).map_err(|error| error.diagnostic)?;
    let builder = Builder { file };
    match grammar::FileParser::new().parse(builder, lexed.tokens.iter().cloned().map(Ok)) {
        Ok(statements) => Ok(docs::attach(statements, &lexed.docs, text)),
        Err(error) => Err(errors::explain(error, &lexed.tokens, text, builder)),
    }
}

/// Whether the text stops inside a bracket or after an operator, so that a prompt should ask for another line.
pub fn is_incomplete(text: &str) -> bool {
    match lexer::lex(text, FileId::default()) {
        Ok(lexed) => lexed.tokens.last().is_some_and(|(_, token, _)| token.continues_line()),
        Err(error) => error.incomplete,
    }
}

/// Whether the text is one name, which a variable could have.
pub fn is_name(text: &str) -> bool {
    let tokens = lexer::lex(text, FileId::default()).map(|lexed| lexed.tokens).unwrap_or_default();
    matches!(tokens[..], [(_, token::Token::Name(name), _)] if name == text && name != "_")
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
