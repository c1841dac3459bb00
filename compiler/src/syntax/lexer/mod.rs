//! From text to tokens. It decides which newlines end a statement, which braces open a block, and which names are
//! keywords where they stand, so that the grammar need not. It goes on after an error.

mod brackets;
mod literals;

use super::ast::Style;
use super::token::Token;
use super::{Builder, MOST_ERRORS, errors};
use crate::diagnostic::Diagnostic;
use crate::source::{FileId, Span};
use brackets::{Bracket, Indentation, Open, Repair};
use literals::StringKind;
use logos::Logos;
use std::ops::Range;

/// One error may show as many faults, but a text with this many is hardly GBL.
const MOST_FAULTS: usize = 20 * MOST_ERRORS;

/// A token between its start and end offsets, as lalrpop takes it.
pub type Spanned<'a> = (usize, Token<'a>, usize);

#[derive(Default)]
pub struct Lexed<'a> {
    /// Their brackets match, whatever the text's do.
    pub tokens: Vec<Spanned<'a>>,
    /// Where each comment starts and ends.
    pub comments: Vec<Range<usize>>,
    /// In the order in which they were found.
    pub faults: Vec<Fault>,
    /// Whether the lexer gave up, so that the tokens end before the text does.
    pub is_cut_short: bool,
}

pub struct Fault {
    pub diagnostic: Diagnostic,
    /// The text whose tokens may not be what its author meant.
    pub doubted: Range<usize>,
}

struct Lexer<'a, 'r> {
    raw: logos::Lexer<'a, Token<'a>>,
    builder: Builder,
    out: Lexed<'a>,
    /// The brackets that are open, outermost first.
    open: Vec<Open>,
    /// Inside a header, such as `if x` or `fn f()` up to its `{`, the number of brackets that were open at its start.
    header: Option<usize>,
    indentation: Indentation,
    /// The offset of the current line, until its first token has been read.
    line_start: Option<usize>,
    repairs: &'r [Repair],
    /// One more repair, which ends this reading.
    wanted: Option<Repair>,
}

pub fn lex(text: &str, file: FileId) -> Lexed<'_> {
    let mut repairs = Vec::new();
    loop {
        let mut lexer = Lexer::read(text, file, &repairs);
        match lexer.wanted.or_else(|| lexer.repair_at_end()) {
            Some(repair) if repairs.len() < MOST_ERRORS && !lexer.out.is_cut_short => repairs.push(repair),
            Some(_) => {
                let unclosed = lexer.open.last().filter(|_| lexer.out.faults.is_empty()).map(|it| lexer.unclosed(*it));
                unclosed.into_iter().for_each(|error| lexer.fault(error));
                return lexer.without_last_statement();
            }
            None if lexer.out.is_cut_short => return lexer.without_last_statement(),
            None => return lexer.out,
        }
    }
}

/// Whether the text has no error, but stops inside a bracket or after an operator.
pub fn is_incomplete(text: &str) -> bool {
    let lexer = Lexer::read(text, FileId::default(), &[]);
    lexer.out.faults.is_empty() && (!lexer.open.is_empty() || lexer.last().is_some_and(Token::continues_line))
}

impl<'a, 'r> Lexer<'a, 'r> {
    /// Reads to the end of the text, or until a repair is wanted.
    fn read(text: &'a str, file: FileId, repairs: &'r [Repair]) -> Lexer<'a, 'r> {
        let mut lexer = Lexer {
            raw: Token::lexer(text),
            builder: Builder { file },
            out: Lexed::default(),
            open: Vec::new(),
            header: None,
            indentation: Indentation::default(),
            line_start: Some(0),
            repairs,
            wanted: None,
        };
        if u32::try_from(text.len()).is_err() {
            lexer.give_up(Diagnostic::new(lexer.builder.span(0, 0), "a source file must be smaller than 4 GiB"));
        }
        while lexer.wanted.is_none() && !lexer.out.is_cut_short {
            let Some(token) = lexer.raw.next() else {
                lexer.end_line();
                lexer.close_repaired(text.len());
                break;
            };
            lexer.step(token.unwrap_or(Token::Invalid));
        }
        lexer
    }

    fn step(&mut self, token: Token<'a>) {
        let start = self.raw.span().start;
        if token == Token::Newline {
            self.end_line();
            self.line_start = Some(self.position());
        } else if let Some(line_start) = self.line_start.take().filter(|_| token != Token::Hash) {
            self.start_line(&token, start, super::indent(&self.raw.source()[line_start..]));
        }
        let is_string = matches!(token, Token::Quote | Token::FormatStart);
        let string_start = self.outermost_string().or(is_string.then_some(start));
        if let Err(error) = self.take(token, start) {
            self.fault(error);
            match string_start {
                Some(string_start) => self.skip_string(string_start),
                None => self.push(start, Token::Invalid),
            }
        }
        self.out.is_cut_short |= self.out.faults.len() >= MOST_FAULTS;
    }

    /// The offset of the f-string that the lexer is in a hole of.
    fn outermost_string(&self) -> Option<usize> {
        self.open.iter().find_map(|open| if let Bracket::Hole(start) = open.bracket { Some(start) } else { None })
    }

    /// A hole ends on its own line.
    fn end_line(&mut self) {
        if let Some(hole) = self.open.last().copied().filter(|open| matches!(open.bracket, Bracket::Hole(_))) {
            self.fault(self.unclosed(hole));
            let string_start = self.outermost_string().unwrap_or(hole.at);
            self.replace_string(string_start, self.raw.span().start);
        }
    }

    /// After an error in a string, nothing says where it ends. So it takes the rest of its line.
    fn skip_string(&mut self, string_start: usize) {
        self.raw.bump(self.rest_of_line().len());
        self.replace_string(string_start, self.position());
    }

    fn replace_string(&mut self, start: usize, end: usize) {
        self.open.truncate(self.open.partition_point(|open| open.at < start));
        self.out.tokens.truncate(self.out.tokens.partition_point(|token| token.0 < start));
        self.out.tokens.push((start, Token::Invalid, end));
    }

    fn fault(&mut self, error: Diagnostic) {
        self.fault_from(error.labels[0].0.start as usize, error);
    }

    fn fault_from(&mut self, start: usize, diagnostic: Diagnostic) {
        self.out.faults.push(Fault { doubted: start..diagnostic.labels[0].0.end as usize, diagnostic });
    }

    fn give_up(&mut self, error: Diagnostic) {
        self.fault(error);
        self.out.is_cut_short = true;
    }

    /// The tokens of the top-level statements that were read whole.
    fn without_last_statement(mut self) -> Lexed<'a> {
        let mut depth = 0;
        let mut whole = 0;
        for (position, (_, token, _)) in self.out.tokens.iter().enumerate() {
            depth += token.change_of_depth();
            whole = if depth == 0 && *token == Token::End { position + 1 } else { whole };
        }
        self.out.tokens.truncate(whole);
        Lexed { is_cut_short: true, ..self.out }
    }

    /// Handles one of logos's tokens, and reads on if it starts a comment, a number or a string.
    fn take(&mut self, token: Token<'a>, start: usize) -> Result<(), Diagnostic> {
        match (&token, self.innermost()) {
            (Token::Invalid, _) => {
                let error = errors::stray_character(self.raw.source(), start, self.builder);
                self.raw.bump((error.labels[0].0.end as usize).saturating_sub(self.position()));
                return Err(error);
            }
            (Token::Hash, _) => {
                self.raw.bump(self.rest_of_line().len());
                self.out.comments.push(start..self.position());
            }
            // The line's last quote must close the f-string, so it starts no new string.
            (Token::Quote, Some(Bracket::Hole(_))) if !self.rest_of_line().contains('"') => {
                return Err(self.unclosed(self.open[self.open.len() - 1]));
            }
            (Token::Newline, None | Some(Bracket::Block)) => {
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
            (Token::BraceClose | Token::Colon, Some(Bracket::Hole(string_start))) => {
                let style = if token == Token::Colon { self.style(start)? } else { Style::default() };
                self.open.pop();
                self.push(start, Token::HoleClose(style));
                self.format_text(string_start)?;
            }
            (Token::ParenOpen, _) => self.enter(Bracket::Paren, token, start),
            (Token::SquareOpen, _) => self.enter(Bracket::Square, token, start),
            (Token::SetOpen, _) => {
                self.continue_header();
                if self.last().is_some_and(|last| last.ends_operand() || *last == Token::Else) {
                    self.header = None;
                    self.enter(Bracket::Block, Token::BlockOpen, start);
                } else {
                    self.enter(Bracket::Set, token, start);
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
        let in_block = matches!(self.innermost(), None | Some(Bracket::Block));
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
