//! Parsing on after an error. The innermost statement that holds it gives way to one [`Token::Broken`], and the
//! top-level statement around that is parsed again. So each statement has at most one error.

use super::ast::{Broken, Name, Statement, StatementKind};
use super::lexer::{Fault, Spanned};
use super::token::Token;
use super::{Builder, MOST_ERRORS, errors, grammar, indent, line_breaks};
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use std::ops::Range;
use std::sync::Arc;

pub(super) struct Parser<'a> {
    text: &'a str,
    builder: Builder,
    /// The lexer's errors that no broken statement has accounted for.
    faults: Vec<Fault>,
    errors: Vec<Diagnostic>,
}

/// The first token of the statement or member that holds some token.
#[derive(Clone, Copy)]
struct Holder {
    start: usize,
    /// Whether it is a line of a struct or a semiring, where no broken statement can stand.
    is_member: bool,
}

impl<'a> Parser<'a> {
    pub fn new(text: &'a str, builder: Builder, faults: Vec<Fault>) -> Parser<'a> {
        Parser { text, builder, faults, errors: Vec::new() }
    }

    /// The errors in order, and the lines that they put in doubt.
    pub fn finish(mut self) -> (Vec<Diagnostic>, Vec<Span>) {
        let mut doubted: Vec<Range<usize>> = self.faults.iter().map(|fault| fault.doubted.clone()).collect();
        std::mem::take(&mut self.faults).into_iter().for_each(|fault| self.report_once_a_line(fault.diagnostic));
        self.errors.sort_by_key(place);
        doubted.extend(self.errors.iter().map(|error| place(error)..place(error)));
        let whole_lines = |Range { start, end }: Range<usize>| {
            let line_end = self.text[end..].find(['\n', '\r']).map_or(self.text.len(), |length| end + length);
            self.builder.span(self.line_start(start), line_end)
        };
        let doubted = doubted.into_iter().map(whole_lines).collect();
        (self.errors, doubted)
    }

    /// One slip often gives the lexer several errors on its line.
    fn report_once_a_line(&mut self, error: Diagnostic) {
        let line = self.line_start(place(&error));
        if self.errors.iter().all(|earlier| self.line_start(place(earlier)) != line) {
            self.errors.push(error);
        }
    }

    pub fn statements(&mut self, mut tokens: Vec<Spanned<'a>>) -> Vec<Statement> {
        let mut statements = Vec::new();
        let mut done = 0;
        // The statement as it was, if members have been taken out of it.
        let mut maimed: Option<Statement> = None;
        while done < tokens.len() {
            if self.errors.len() >= MOST_ERRORS {
                statements.push(unread(self.builder.span(tokens[done].0, self.text.len())));
                break;
            }
            let end = tokens.len().min(end_of_statement(&tokens, done) + 1);
            match self.parse(&tokens, done..end) {
                Ok(parsed) => {
                    statements.extend(maimed.take().map_or(parsed, |whole| vec![whole]));
                    done = end;
                }
                Err((at, error)) => {
                    let holder = holder_of(&tokens, done, at);
                    if holder.is_member && maimed.is_none() {
                        let (start, broken, end) = self.describe(&tokens[done..end_of_statement(&tokens, done)]);
                        maimed = Some(statement(broken, self.builder.span(start, end)));
                    }
                    self.take_out(&mut tokens, holder, at, error);
                }
            }
        }
        statements
    }

    /// On failure, gives the position of the token that the parser refused.
    fn parse(&self, tokens: &[Spanned<'a>], range: Range<usize>) -> Result<Vec<Statement>, (usize, Diagnostic)> {
        let mut at = range.start;
        let counted = range.clone().map(|position| {
            at = position;
            Ok(tokens[position].clone())
        });
        grammar::FileParser::new().parse(self.builder, counted).map_err(|error| {
            let refused =
                if matches!(error, lalrpop_util::ParseError::UnrecognizedEof { .. }) { range.end } else { at };
            (at, errors::explain(error, tokens.split_at(refused), self.text, self.builder))
        })
    }

    /// Reports the error of the statement that holds the token `at`, and takes that statement out.
    fn take_out(&mut self, tokens: &mut Vec<Spanned<'a>>, holder: Holder, at: usize, error: Diagnostic) {
        let start = holder.start;
        let end = self.end_of_broken(tokens, start, at).max(start + 1);
        if matches!(tokens[start].1, Token::Fn | Token::Linear | Token::If | Token::While | Token::For | Token::Test) {
            self.look_into_blocks(&tokens[at.min(end)..end]);
        }
        let (first, broken, last) = self.describe(&tokens[start..end]);
        let is_inside = |fault: &mut Fault| (first..last.max(first + 1)).contains(&place(&fault.diagnostic));
        let found_by_lexer = self.faults.extract_if(.., is_inside).map(|fault| fault.diagnostic).collect::<Vec<_>>();
        // The lexer knows more of its errors, unless one only follows from an earlier line's.
        let cause = found_by_lexer.into_iter().next().filter(|it| self.line_start(place(it)) <= place(&error));
        match cause {
            Some(cause) => self.report_once_a_line(cause),
            None => self.errors.push(error),
        }
        let stand_in = [(first, Token::Broken(broken.into()), last), (last, Token::End, last)];
        tokens.splice(start..end, stand_in.into_iter().skip(usize::from(holder.is_member)));
    }

    /// Where a statement with an error at the token `at` most likely ends.
    fn end_of_broken(&self, tokens: &[Spanned], start: usize, at: usize) -> usize {
        let indent_of = |position: usize| indent(&self.text[self.line_start(tokens[position].0)..]);
        let own_indent = indent_of(start);
        let starts_line = |position: usize| {
            let before = &self.text[self.line_start(tokens[position].0)..tokens[position].0];
            indent(before) == before.chars().count()
        };
        // A line that ends too soon runs on into the next, which is then not at fault.
        let depth: isize = tokens[start..at].iter().map(|token| token.1.change_of_depth()).sum();
        let is_next_line = at > start && depth == 0 && starts_line(at) && indent_of(at) <= own_indent;
        if is_next_line && tokens[at].1.starts_statement() {
            return at;
        }
        // What is indented under it is its body, and so is a `}` that the lexer found no `{` for.
        let mut end = end_of_statement(tokens, start);
        while let Some(next) = (end..tokens.len()).find(|position| tokens[*position].1 != Token::End) {
            let is_stray_brace = tokens[next].1 == Token::Invalid && self.text[tokens[next].0..].starts_with('}');
            let is_under = indent_of(next) > own_indent || (is_stray_brace && indent_of(next) == own_indent);
            if tokens[next].1.is_closer() || !starts_line(next) || !is_under {
                break;
            }
            end = end_of_statement(tokens, next);
        }
        end
    }

    /// Finds the errors in the bodies that follow a broken header.
    fn look_into_blocks(&mut self, mut tokens: &[Spanned<'a>]) {
        while let Some(open) = tokens.iter().position(|token| token.1 == Token::BlockOpen) {
            let close = first_at_own_depth(tokens, open + 1, |_| false);
            if close < tokens.len() && line_breaks(&self.text[tokens[open].0..tokens[open + 1].2]) > 0 {
                self.statements(tokens[open + 1..close].to_vec());
            }
            tokens = &tokens[close..];
        }
    }

    /// What the tokens of a broken statement tell, between the offsets of their start and their end.
    fn describe(&self, tokens: &[Spanned]) -> (usize, Broken, usize) {
        let (start, end) = (tokens[0].0, tokens[tokens.len() - 1].2);
        let words = self.text[start..end].split(|letter: char| !letter.is_alphanumeric() && letter != '_');
        let words = words.filter(|word| !word.is_empty()).map(str::to_owned).collect();
        let mut broken = Broken { words, ..Broken::default() };
        let mut names = tokens[1..].iter().filter_map(|(start, token, end)| match token {
            Token::Name(text) => Some(Name { text: (*text).to_owned(), span: self.builder.span(*start, *end) }),
            _ => None,
        });
        let has_name =
            matches!(tokens.get(1 + usize::from(tokens[0].1 == Token::Linear)), Some((_, Token::Name(_), _)));
        match &self.text[tokens[0].0..tokens[0].2] {
            "let" | "var" | "param" => {
                let pattern_end = tokens.iter().find(|token| matches!(token.1, Token::Assign | Token::Colon));
                let is_in_pattern = |name: &Name| pattern_end.is_none_or(|end| (name.span.start as usize) < end.0);
                broken.variables = names.take_while(is_in_pattern).collect();
                broken.may_declare_anything = broken.variables.is_empty();
            }
            "fn" | "linear" | "const" | "type" | "struct" | "semiring" | "monoid" => {
                broken.declared.extend(names.next().filter(|_| has_name).map(|name| name.text));
                broken.may_declare_anything = !has_name;
            }
            "use" | "import" | "from" | "include" | "using" => broken.may_declare_anything = true,
            _ => {}
        }
        (start, broken, end)
    }

    fn line_start(&self, offset: usize) -> usize {
        self.text[..offset].rfind(['\n', '\r']).map_or(0, |line_end| line_end + 1)
    }
}

fn place(error: &Diagnostic) -> usize {
    error.labels[0].0.start as usize
}

fn statement(broken: Broken, span: Span) -> Statement {
    Statement { kind: StatementKind::Broken(Arc::new(broken)), span, doc: String::new() }
}

/// Stands for the rest of a file that was not parsed.
pub(super) fn unread(span: Span) -> Statement {
    statement(Broken { may_declare_anything: true, ..Broken::default() }, span)
}

/// The position of the first token from `start` on that is `wanted` and in no inner bracket, or that closes an outer one.
fn first_at_own_depth(tokens: &[Spanned], start: usize, wanted: impl Fn(&Token) -> bool) -> usize {
    let mut depth = 0;
    let is_it = |(_, token, _): &Spanned| {
        depth += token.change_of_depth();
        depth < 0 || (depth == 0 && wanted(token))
    };
    start + tokens[start..].iter().position(is_it).unwrap_or(tokens.len() - start)
}

fn end_of_statement(tokens: &[Spanned], start: usize) -> usize {
    first_at_own_depth(tokens, start, |token| *token == Token::End)
}

/// The innermost holder of the token `at`, in the top-level statement that starts at `top`.
fn holder_of(tokens: &[Spanned], top: usize, at: usize) -> Holder {
    let outermost = Holder { start: top, is_member: false };
    // One for each open bracket: the current statement if it is a block, and otherwise `None`.
    let mut holders = vec![Some(outermost)];
    for (position, (_, token, _)) in tokens.iter().enumerate().take(at).skip(top) {
        let current = holders.last_mut().expect("brackets match");
        match (token, current) {
            (Token::End, Some(holder)) => holder.start = position + 1,
            (Token::BlockOpen, current) => {
                let has_members =
                    |it: Holder| matches!(tokens[it.start].1, Token::Struct | Token::Semiring | Token::Monoid);
                let is_member = current.is_some_and(has_members);
                holders.push(Some(Holder { start: position + 1, is_member }));
            }
            _ if token.is_closer() => _ = holders.pop(),
            _ if token.change_of_depth() > 0 => holders.push(None),
            _ => {}
        }
    }
    // A chain that is too deep is refused only after its last part, which is not the one to take out.
    let can_go = |holder: &Holder| !matches!(tokens[holder.start].1, Token::End | Token::BraceClose | Token::Broken(_));
    holders.into_iter().flatten().rfind(can_go).unwrap_or(outermost)
}
