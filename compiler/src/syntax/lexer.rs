//! From text to tokens. It decides which newlines end a statement, which braces open a block, and which names are
//! keywords where they stand, so that the grammar need not.

use super::ast::Style;
use super::token::Token;
use super::{Builder, MAX_NESTING, errors};
use crate::diagnostic::Diagnostic;
use crate::source::{FileId, Span};
use logos::Logos;
use std::ops::Range;

/// A token between its start and end offsets, as lalrpop takes it.
pub type Spanned<'a> = (usize, Token<'a>, usize);

pub struct Lexed<'a> {
    pub tokens: Vec<Spanned<'a>>,
    /// Where each `##` comment starts and ends.
    pub docs: Vec<Range<usize>>,
}

pub struct LexError {
    pub diagnostic: Diagnostic,
    /// Whether more text could mend the error.
    pub incomplete: bool,
}

impl From<Diagnostic> for LexError {
    fn from(diagnostic: Diagnostic) -> Self {
        Self { diagnostic, incomplete: false }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Bracket {
    Paren,
    Square,
    Set,
    Block,
    /// The `{…}` around an expression, in the f-string that starts at this offset.
    Hole(usize),
}

impl Bracket {
    fn pair(self) -> (&'static str, &'static str) {
        match self {
            Bracket::Paren => ("(", ")"),
            Bracket::Square => ("[", "]"),
            Bracket::Set | Bracket::Block | Bracket::Hole(_) => ("{", "}"),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum StringKind {
    Plain,
    /// An f-string, in which a `{` opens a hole.
    Format,
}

/// What ends a stretch of a string's text.
#[derive(PartialEq)]
enum TextEnd {
    Quote,
    Hole,
}

struct Lexer<'a> {
    raw: logos::Lexer<'a, Token<'a>>,
    builder: Builder,
    out: Lexed<'a>,
    /// The brackets that are open, outermost first, each with its offset.
    open: Vec<(Bracket, usize)>,
    /// Inside a header, such as `if x` or `fn f()` up to its `{`, the number of brackets that were open at its start.
    header: Option<usize>,
}

pub fn lex(text: &str, file: FileId) -> Result<Lexed<'_>, LexError> {
    let builder = Builder { file };
    if u32::try_from(text.len()).is_err() {
        return Err(Diagnostic::new(builder.span(0, 0), "a source file must be smaller than 4 GiB").into());
    }
    let out = Lexed { tokens: Vec::new(), docs: Vec::new() };
    let mut lexer = Lexer { raw: Token::lexer(text), builder, out, open: Vec::new(), header: None };
    while let Some(token) = lexer.raw.next() {
        let start = lexer.raw.span().start;
        let token = token.map_err(|()| errors::stray_character(text, start, builder))?;
        lexer.take(token, start)?;
    }
    match lexer.open.last() {
        None => Ok(lexer.out),
        Some(&(bracket, at)) => {
            Err(LexError { diagnostic: lexer.unclosed(bracket, at), incomplete: !matches!(bracket, Bracket::Hole(_)) })
        }
    }
}

impl<'a> Lexer<'a> {
    /// Handles one of logos's tokens, and reads on if it starts a comment, a number or a string.
    fn take(&mut self, token: Token<'a>, start: usize) -> Result<(), Diagnostic> {
        let innermost = self.open.last().copied();
        match (&token, innermost) {
            (Token::Hash, _) => self.comment(start),
            // A hole ends on its own line. The line's last quote must close the f-string, so it starts no new string.
            (Token::Newline | Token::Quote, Some((hole @ Bracket::Hole(_), at)))
                if token == Token::Newline || !self.rest_of_line().contains('"') =>
            {
                return Err(self.unclosed(hole, at));
            }
            (Token::Newline, None | Some((Bracket::Block, _))) => {
                if self.last().is_some_and(|last| !last.continues_line() && *last != Token::End) {
                    self.push(start, Token::End);
                }
            }
            (Token::Newline, _) => {}
            (Token::Digit, _) => {
                let number = self.number(start)?;
                self.push(start, number);
            }
            (Token::Quote, _) => {
                let (text, _) = self.text(start, StringKind::Plain)?;
                self.promote_keyword(&Token::Quote);
                self.push(start, Token::Str(text));
            }
            (Token::FormatStart, _) => {
                self.push(start, token);
                self.format_text(start)?;
            }
            (Token::BraceClose | Token::Colon, Some((Bracket::Hole(string_start), _))) => {
                let style = if token == Token::Colon { self.style(start)? } else { Style::default() };
                self.open.pop();
                self.push(start, Token::HoleClose(style));
                self.format_text(string_start)?;
            }
            (Token::ParenOpen, _) => self.enter(Bracket::Paren, token, start)?,
            (Token::SquareOpen, _) => self.enter(Bracket::Square, token, start)?,
            (Token::SetOpen, _) => {
                self.continue_header();
                if self.last().is_some_and(|last| last.ends_operand() || *last == Token::Else) {
                    self.header = None;
                    self.enter(Bracket::Block, Token::BlockOpen, start)?;
                } else {
                    self.enter(Bracket::Set, token, start)?;
                }
            }
            (Token::ParenClose | Token::SquareClose | Token::BraceClose, _) => self.leave(token, start)?,
            _ => self.word_or_operator(token, start),
        }
        Ok(())
    }

    fn word_or_operator(&mut self, mut token: Token<'a>, start: usize) {
        let at_top = self.open.is_empty();
        match token {
            Token::Else => self.join_lines(),
            Token::Arrow => self.continue_header(),
            Token::Name("where") if at_top && self.header.is_some() => {
                self.continue_header();
                if self.last().is_some_and(Token::ends_operand) {
                    token = Token::Where;
                }
            }
            Token::Name(_) | Token::Fn => self.promote_keyword(&token),
            _ => {}
        }
        let in_block = matches!(self.open.last(), None | Some((Bracket::Block, _)));
        let names_function = matches!((self.last(), &token), (Some(Token::Fn), Token::Name(_)));
        if in_block && (names_function || matches!(token, Token::If | Token::While | Token::For)) {
            self.header = Some(self.open.len());
        }
        self.push(start, token);
    }

    /// Turns a statement's first word into a keyword, if `next` could not follow a name.
    fn promote_keyword(&mut self, next: &Token) {
        let tokens = &mut self.out.tokens;
        let starts_statement = tokens.len() < 2 || matches!(tokens[tokens.len() - 2].1, Token::End | Token::BlockOpen);
        let Some((_, last, _)) = tokens.last_mut().filter(|_| starts_statement) else { return };
        *last = match (&*last, next) {
            (Token::Name("const"), Token::Name(_)) => Token::Const,
            (Token::Name("linear"), Token::Fn) => Token::Linear,
            (Token::Name("monoid"), Token::Name(_)) => Token::Monoid,
            (Token::Name("param"), Token::Name(_)) => Token::Param,
            (Token::Name("semiring"), Token::Name(_)) => Token::Semiring,
            (Token::Name("struct"), Token::Name(_)) => Token::Struct,
            (Token::Name("test"), Token::Quote) => Token::Test,
            (Token::Name("type"), Token::Name(_)) => Token::Type,
            (Token::Name("use"), Token::Name(_) | Token::Quote) => Token::Use,
            _ => return,
        };
        if matches!(last, Token::Monoid | Token::Semiring | Token::Struct | Token::Test) {
            self.header = Some(self.open.len());
        }
    }

    /// Lets a header's `->`, `where` or `{` stand on the next line.
    fn continue_header(&mut self) {
        if self.header == Some(self.open.len()) {
            self.join_lines();
        }
    }

    /// Removes the end of statement just before this token, if a newline made it.
    fn join_lines(&mut self) {
        let source = self.raw.source();
        self.out.tokens.pop_if(|(start, token, end)| *token == Token::End && &source[*start..*end] != ";");
    }

    fn enter(&mut self, bracket: Bracket, token: Token<'a>, start: usize) -> Result<(), Diagnostic> {
        if self.open.len() == MAX_NESTING {
            return Err(Diagnostic::new(self.since(start), format!("brackets nest more than {MAX_NESTING} deep here"))
                .hint("name the inner parts with `let`"));
        }
        self.open.push((bracket, start));
        self.push(start, token);
        Ok(())
    }

    fn leave(&mut self, token: Token<'a>, start: usize) -> Result<(), Diagnostic> {
        let closer = self.raw.slice();
        let Some((bracket, at)) = self.open.pop() else {
            return Err(Diagnostic::new(self.since(start), format!("this `{closer}` closes nothing")));
        };
        let (opener, wanted) = bracket.pair();
        if closer != wanted {
            return Err(Diagnostic::new(self.since(start), format!("expected `{wanted}`, but found `{closer}`"))
                .label(self.builder.span(at, at + 1), format!("this `{opener}` is still open")));
        }
        self.push(start, token);
        Ok(())
    }

    fn unclosed(&self, bracket: Bracket, at: usize) -> Diagnostic {
        let (opener, closer) = bracket.pair();
        let error = Diagnostic::new(self.builder.span(at, at + 1), format!("this `{opener}` is never closed"));
        match bracket {
            Bracket::Hole(_) => error.hint("close it with `}`, or write `{{` for a brace in an f-string"),
            _ => error.hint(format!("add the `{closer}` that it lacks")),
        }
    }

    fn comment(&mut self, start: usize) {
        let line = self.rest_of_line();
        self.raw.bump(line.len());
        if line.starts_with('#') {
            self.out.docs.push(start..self.position());
        }
    }

    /// Reads the rest of a number. After a `.` it is a tuple's position, so `t.0.1` holds no float.
    fn number(&mut self, start: usize) -> Result<Token<'a>, Diagnostic> {
        let bytes = &self.raw.source().as_bytes()[start..];
        let word_end = |from: usize| {
            from + bytes[from..].iter().take_while(|byte| byte.is_ascii_alphanumeric() || **byte == b'_').count()
        };
        let digit_after = |at: usize, signs: &[u8]| {
            bytes.get(at).is_some_and(|sign| signs.contains(sign)) && bytes.get(at + 1).is_some_and(u8::is_ascii_digit)
        };
        let radix = match bytes {
            [b'0', b'x' | b'X', ..] => 16,
            [b'0', b'o', ..] => 8,
            [b'0', b'b', ..] => 2,
            _ => 10,
        };
        let mut end = word_end(0);
        if radix == 10 && self.last() != Some(&Token::Dot) {
            if digit_after(end, b".") {
                end = word_end(end + 1);
            }
            if matches!(bytes[end - 1], b'e' | b'E') && digit_after(end, b"+-") {
                end = word_end(end + 1);
            }
        }
        // Logos has read the first digit.
        self.raw.bump(end - 1);
        let written = self.raw.slice();
        let prefix = if radix == 10 { 0 } else { "0x".len() };
        let digits = written[prefix..].replace('_', "");
        let error = |problem: &str| Diagnostic::new(self.since(start), format!("`{written}` is {problem}"));
        match (u64::from_str_radix(&digits, radix), digits.parse::<f64>()) {
            (Ok(value), _) => Ok(Token::Int(value)),
            _ if !digits.is_empty() && digits.chars().all(|digit| digit.is_digit(radix)) => {
                Err(errors::too_large_for_int(self.since(start)))
            }
            (_, Ok(value)) if radix == 10 && value.is_finite() => Ok(Token::Float(value)),
            (_, Ok(_)) if radix == 10 => Err(error("too large for a float").hint("infinity is written `inf`")),
            _ => Err(error("not a number").hint("numbers are written like `42`, `1_000`, `0xff`, `0.5` or `1e-3`")),
        }
    }

    /// Reads an f-string up to its next hole or its end.
    fn format_text(&mut self, string_start: usize) -> Result<(), Diagnostic> {
        let start = self.position();
        let (text, ended_by) = self.text(string_start, StringKind::Format)?;
        let end = self.position() - 1;
        if !text.is_empty() {
            self.out.tokens.push((start, Token::Str(text), end));
        }
        if ended_by == TextEnd::Hole {
            return self.enter(Bracket::Hole(string_start), Token::HoleOpen, end);
        }
        self.push(end, Token::FormatEnd);
        Ok(())
    }

    /// Reads through the closing quote, or through the `{` of a hole.
    fn text(&mut self, string_start: usize, kind: StringKind) -> Result<(String, TextEnd), Diagnostic> {
        let mut text = String::new();
        loop {
            let at = self.position();
            match self.character() {
                None | Some('\n' | '\r') => {
                    return Err(Diagnostic::new(self.builder.span(string_start, at), "this string is never closed")
                        .hint("end it with `\"` on the same line; a line break inside is written `\\n`"));
                }
                Some('"') => return Ok((text, TextEnd::Quote)),
                Some('\\') => text.extend(self.escape(at)?),
                Some(brace @ ('{' | '}')) if kind == StringKind::Format => {
                    if self.raw.remainder().starts_with(brace) {
                        text.extend(self.character());
                    } else if brace == '{' {
                        return Ok((text, TextEnd::Hole));
                    } else {
                        return Err(Diagnostic::new(self.since(at), "this `}` closes nothing")
                            .hint("write `}}` for a brace in an f-string"));
                    }
                }
                Some(other) => text.push(other),
            }
        }
    }

    /// Reads what follows a backslash. At the end of a line, it skips white space and gives no character.
    fn escape(&mut self, start: usize) -> Result<Option<char>, Diagnostic> {
        let letter = self.character();
        let rest = self.raw.remainder();
        let from_hex = |digits: &str| {
            // `from_str_radix` would accept a sign.
            let digits = Some(digits).filter(|digits| !digits.starts_with('+'))?;
            char::from_u32(u32::from_str_radix(digits, 16).ok()?)
        };
        let (meaning, length) = match letter {
            Some('\n' | '\r') => {
                self.raw.bump(rest.len() - rest.trim_start().len());
                return Ok(None);
            }
            Some('n') => (Some('\n'), 0),
            Some('r') => (Some('\r'), 0),
            Some('t') => (Some('\t'), 0),
            Some('0') => (Some('\0'), 0),
            Some('\\' | '"' | '\'') => (letter, 0),
            Some('x') => (rest.get(..2).and_then(from_hex).filter(char::is_ascii), 2),
            Some('u') => match rest.strip_prefix('{').and_then(|rest| rest.split_once('}')) {
                Some((digits, _)) => (from_hex(digits), digits.len() + 2),
                None => (None, 0),
            },
            _ => (None, 0),
        };
        if meaning.is_none() {
            return Err(Diagnostic::new(self.since(start), "this is not a valid escape")
                .hint(r#"write `\\` for a backslash; the others are \n \r \t \0 \" \' \x41 and \u{e9}"#));
        }
        self.raw.bump(length);
        Ok(meaning)
    }

    /// Reads the `8.3}` that follows a hole's colon.
    fn style(&mut self, start: usize) -> Result<Style, Diagnostic> {
        let (written, _) = self.raw.remainder().split_once('}').unwrap_or_default();
        let style = Style::parse(written).ok_or_else(|| {
            Diagnostic::new(self.since(start), "an f-string can set only a width and the decimals, each up to 255")
                .hint("write it like `{x:.3}`, `{x:8.3}`, `{n:02}`, `{s:<10}` or `{s:>10}`")
        })?;
        self.raw.bump(written.len() + 1);
        Ok(style)
    }

    fn character(&mut self) -> Option<char> {
        self.raw.remainder().chars().next().inspect(|character| self.raw.bump(character.len_utf8()))
    }

    fn rest_of_line(&self) -> &'a str {
        self.raw.remainder().split(['\n', '\r']).next().unwrap_or_default()
    }

    fn position(&self) -> usize {
        self.raw.span().end
    }

    /// The span from `start` to the end of what has been read.
    fn since(&self, start: usize) -> Span {
        self.builder.span(start, self.position())
    }

    fn last(&self) -> Option<&Token<'a>> {
        self.out.tokens.last().map(|(_, token, _)| token)
    }

    fn push(&mut self, start: usize, token: Token<'a>) {
        self.out.tokens.push((start, token, self.position()));
    }
}
