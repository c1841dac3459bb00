//! Syntax errors in plain words, with hints for the habits of other languages.

use super::Builder;
use super::ast::Operator;
use super::lexer::Spanned;
use super::token::Token;
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use lalrpop_util::ParseError;

pub const BRACE_HINT: &str =
    "a `{` where a value is expected opens a set, never a block: write `|x| x + 1`, or call a function";

pub fn too_large_for_int(span: Span) -> Diagnostic {
    Diagnostic::new(span, "this number is too large for an int")
        .hint("ints end at 9223372036854775807; for a float, add `.0`")
}

pub fn stray_character(text: &str, start: usize, builder: Builder) -> Diagnostic {
    let rest = &text[start..];
    let character = rest.chars().next().unwrap_or_default();
    let length = if rest.starts_with("&&") { 2 } else { character.len_utf8() };
    let shown = if character.is_control() { character.escape_default().to_string() } else { rest[..length].to_owned() };
    let mut error = Diagnostic::new(builder.span(start, start + length), format!("`{shown}` has no meaning in GBL"));
    error.hint = match character {
        '&' => Some("write `and`; for bits, `bit_and(a, b)`"),
        '!' => Some("write `not x`"),
        '^' => Some("the power is `a ** b`; for bits, `bit_xor(a, b)`"),
        '~' => Some("write `not x`; for bits, `bit_not(x)`; for a mask, `without(A, M)`"),
        '\'' | '`' | '“' | '”' | '‘' | '’' => {
            Some("strings go in plain double quotes, and the transpose is `A.T`")
        }
        '?' => Some("write `if condition { a } else { b }`"),
        '\\' => Some("a line continues inside brackets or after an operator"),
        '⊕' | '⊗' => Some("on arrays, ⊕ is `+`, ⊗ is `*` and ⊕.⊗ is `@`"),
        _ => None,
    }
    .map(String::from);
    error
}

/// Turns the parser's error into "expected …, but found …", with a hint if the mistake is a common one.
/// `after` starts with the token that the parser refused.
pub fn explain(
    error: ParseError<usize, Token, Diagnostic>,
    (before, after): (&[Spanned], &[Spanned]),
    text: &str,
    builder: Builder,
) -> Diagnostic {
    let expected = match error {
        ParseError::User { error } => return error,
        ParseError::UnrecognizedToken { expected, .. } | ParseError::UnrecognizedEof { expected, .. } => expected,
        ParseError::InvalidToken { .. } | ParseError::ExtraToken { .. } => Vec::new(),
    };
    let start = after.first().map_or(text.len(), |token| token.0);
    let previous = before.last().map_or(builder.span(0, 0), |token| builder.span(token.0, token.2));
    let written = after.first().map_or("", |token| &text[token.0..token.2]);
    let (span, found) = match after.first() {
        None => (previous, "the file ends".to_owned()),
        Some((_, Token::End, _)) if written != ";" => (previous, "the line ends".to_owned()),
        Some((_, Token::Str(_) | Token::FormatStart, end)) => (builder.span(start, *end), "found a string".to_owned()),
        Some((_, _, end)) => (builder.span(start, *end), format!("found `{written}`")),
    };
    let wanted = describe_expected(&expected);
    let mut error = Diagnostic::new(span, format!("expected {wanted}, but {found}"));
    if after.first().is_some_and(|token| token.1.starts_statement())
        && before.last().is_some_and(|token| token.1.continues_line() && super::line_breaks(&text[token.2..start]) > 0)
    {
        error = error.label(previous, "this makes the line go on");
    }
    let is_reserved = written.starts_with(|letter: char| letter.is_ascii_lowercase())
        && !matches!(after[0].1, Token::Name(_) | Token::FormatStart | Token::Str(_));
    error.hint = if is_reserved && wanted == "a name" {
        Some(format!("`{written}` is a reserved word; choose another name"))
    } else {
        hint(before, after).map(String::from)
    };
    error
}

/// Sums up the terminals that the grammar would accept. For example, a list that has `let` becomes "a statement".
fn describe_expected(expected: &[String]) -> String {
    let names: Vec<&str> = expected.iter().map(|name| name.trim_matches('"')).collect();
    let has = |name| names.contains(&name);
    if has("let") {
        return "a statement".to_owned();
    } else if has("float") {
        return "a value".to_owned();
    } else if has("name") {
        return if has("fn") { "a type" } else { "a name" }.to_owned();
    }
    let words = [
        (",", "`,`"),
        (":", "`:`"),
        ("=", "`=`"),
        (")", "`)`"),
        ("]", "`]`"),
        ("hole}", "`}`"),
        ("block{", "`{`"),
        ("|", "`|`"),
        ("}", "`}`"),
        ("end", "the end of the line"),
    ];
    // After a value, an `=` is possible but seldom what is missing.
    let is_assignment = |name| name == "=" && has("**");
    let mut choices: Vec<String> =
        words.iter().filter(|(name, _)| has(name) && !is_assignment(*name)).map(|(_, word)| (*word).into()).collect();
    if choices.is_empty() {
        choices = names.iter().map(|name| format!("`{name}`")).collect();
    }
    choices.join(" or ")
}

/// Guesses what was meant from the tokens around an error.
fn hint(before: &[Spanned], after: &[Spanned]) -> Option<&'static str> {
    use Token::*;
    let back = |steps: usize| before.len().checked_sub(steps).map(|at| &before[at].1);
    let ahead = |steps: usize| after.get(steps).map(|token| &token.1);
    let line = before.rsplit(|token| matches!(token.1, End | BlockOpen)).next().unwrap_or_default();
    let first = line.first().map(|token| &token.1);
    let open = innermost_bracket(before);
    let inside = open.map(|at| &before[at].1);
    // Each arm matches the statement's first token, the token before the refused one, and the refused one.
    Some(match (first, back(1), ahead(0)) {
        (Some(Name("def" | "func" | "function" | "fun")), ..) => "a function is `fn name(x: int) -> int { … }`",
        (Some(Name("import" | "from" | "include" | "using")), ..) => "a module is brought in with `use graph`",
        (Some(Name("class")), ..) => "a record is `struct Name { field: int }`",
        (Some(Name("elif" | "elsif" | "elseif")), ..) | (_, _, Some(Name("elif"))) => "write `else if`",
        (Some(Name("pub")), ..) => "every name is public, unless it starts with `_`",
        (Some(Name("loop")), ..) => "write `while true { … }`",
        (Some(Name("print" | "assert")), ..) if line.len() == 1 => "a call needs brackets: `print(x)`",
        (Some(Let), Some(Name("mut")), _) => "a variable that changes is declared with `var`",
        (Some(Let | Var), _, None | Some(End)) if !line.iter().any(|token| token.1 == Assign) => {
            "a variable needs its first value: `var x = 0`"
        }
        (_, Some(Name("lambda")), _) | (_, Some(Assign), Some(Compare(Operator::Gt))) => "a lambda is `|x| x + 1`",
        (_, _, Some(Times(Operator::FloorDiv | Operator::Div))) if line.is_empty() => "a comment starts with `#`",
        (_, _, Some(Pipe)) if ahead(1) == Some(&Pipe) => "write `or`",

        (_, Some(Compare(a)), Some(Compare(b))) if a == b => "write `shift_left(x, n)` or `shift_right(x, n)`",
        (_, Some(last), Some(Compare(_) | Equal)) if last.ends_operand() && line.iter().any(is_comparison) => {
            "comparisons do not chain: write `a < b and b < c`"
        }
        (_, _, Some(Dot)) if matches!(ahead(1), Some(Int(_))) => "write a digit before the point: `0.5`",
        (_, Some(Dot), _) if matches!(back(2), Some(Int(_))) => "write a digit after the point: `1.0`",
        (_, _, Some(Colon)) if inside == Some(&SetOpen) => "there are no dictionaries; a vector maps keys to values",
        _ if inside == Some(&SetOpen) && open.is_some_and(|at| at > 0 && may_precede_block(&before[at - 1].1)) => {
            BRACE_HINT
        }
        (_, _, Some(Colon)) | (_, Some(Colon), _) if inside == Some(&SquareOpen) && first != Some(&Fn) => {
            "a range is written `a..b`, or `a..=b` to include its end"
        }
        (_, _, Some(Colon)) if inside == Some(&ParenOpen) => "an argument is named with `=`: `f(name = value)`",
        (Some(If | While | For | Fn), _, Some(Colon)) | (_, Some(Else), Some(Colon)) => "a block goes in `{ … }`",
        (Some(If | While), _, Some(Assign)) => "to compare, write `==`",
        (Some(Fn), _, Some(Assign)) => "a function's body goes in `{ … }`",
        (Some(Semiring | Monoid), _, Some(BlockOpen)) => "give the type of its values: `semiring Name: float { … }`",
        (_, Some(Name(_)), Some(BlockOpen)) => "a struct is built like a call: `Route(cost = 1.0, hops = 2)`",
        (_, Some(last), Some(If)) if last.ends_operand() => "write `if condition { a } else { b }`",
        (_, Some(End), Some(Plus | Times(_) | Join | And | Or)) => "to continue a line, end it with the operator",
        _ => return None,
    })
}

fn is_comparison(token: &Spanned) -> bool {
    matches!(token.1, Token::Compare(_) | Token::Equal)
}

/// Whether a `{` after this token, which opens a set, may have been meant to open a block.
fn may_precede_block(token: &Token) -> bool {
    matches!(token, Token::Pipe | Token::Assign | Token::End)
}

/// The position of the last bracket that is still open.
fn innermost_bracket(tokens: &[Spanned]) -> Option<usize> {
    let mut open = Vec::new();
    for (at, (_, token, _)) in tokens.iter().enumerate() {
        match token {
            Token::ParenOpen | Token::SquareOpen | Token::SetOpen | Token::BlockOpen => open.push(at),
            Token::ParenClose | Token::SquareClose | Token::BraceClose => _ = open.pop(),
            _ => {}
        }
    }
    open.pop()
}
