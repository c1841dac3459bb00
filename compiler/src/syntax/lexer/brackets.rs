//! Matching brackets, and mending those that do not match, so that the tokens' brackets always do.
//!
//! A bracket that is never closed shows only much later, and the indentation is the best guess at where it should have
//! been. Indentation means nothing in a script whose brackets match.

use super::Lexer;
use crate::diagnostic::Diagnostic;
use crate::syntax::MAX_NESTING;
use crate::syntax::token::Token;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Bracket {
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

    fn closer(self) -> Token<'static> {
        match self {
            Bracket::Paren => Token::ParenClose,
            Bracket::Square => Token::SquareClose,
            Bracket::Set | Bracket::Block | Bracket::Hole(_) => Token::BraceClose,
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Open {
    pub bracket: Bracket,
    pub at: usize,
    /// That of its line, or for a block that of its statement.
    indent: usize,
    /// The first token of the first later line that is not indented as the bracket's content would be.
    outdented_at: Option<usize>,
}

/// A change to the text, with which it must be read again.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Repair {
    /// Close the bracket at `opener` before the token, or the end of the text, at `before`.
    Close { opener: usize, before: usize },
    /// The closing bracket at this offset closes nothing.
    Ignore(usize),
}

/// What is known of the current line, and of the top-level statement so far.
#[derive(Default)]
pub(super) struct Indentation {
    first_token: usize,
    of_line: usize,
    of_statement: usize,
    /// For a bracket that took a closer which is indented less, and so may be that of an outer one.
    late_closing: Option<Repair>,
    /// For a `}` that is indented more than the block which it closed.
    early_closing: Option<Repair>,
}

impl<'a> Lexer<'a, '_> {
    pub(super) fn innermost(&self) -> Option<Bracket> {
        self.open.last().map(|open| open.bracket)
    }

    /// Notes the first token of a line, which has this indent.
    pub(super) fn start_line(&mut self, token: &Token, start: usize, indent: usize) {
        self.close_repaired(start);
        let depth = self.open.len();
        for (position, open) in self.open.iter_mut().enumerate().filter(|(_, open)| open.outdented_at.is_none()) {
            let may_close = token.is_closer() && (position + 1 < depth || *token == open.bracket.closer());
            open.outdented_at = (indent < open.indent || (indent == open.indent && !may_close)).then_some(start);
        }
        if depth == 0 && indent == 0 && !token.is_closer() {
            self.indentation = Indentation::default();
        }
        if matches!(self.last(), None | Some(Token::End | Token::BlockOpen)) {
            self.indentation.of_statement = indent;
        }
        (self.indentation.first_token, self.indentation.of_line) = (start, indent);
    }

    pub(super) fn enter(&mut self, bracket: Bracket, token: Token<'a>, start: usize) {
        if self.open.len() == MAX_NESTING {
            let error = Diagnostic::new(self.since(start), format!("brackets nest more than {MAX_NESTING} deep here"));
            return self.give_up(error.hint("name the inner parts with `let`"));
        }
        let Indentation { of_line, of_statement, .. } = self.indentation;
        let is_statements = bracket == Bracket::Block && matches!(self.innermost(), None | Some(Bracket::Block));
        let indent = if is_statements { of_statement.min(of_line) } else { of_line };
        self.open.push(Open { bracket, at: start, indent, outdented_at: None });
        self.push(start, token);
    }

    /// Handles a closing bracket. An error is one that closes nothing.
    pub(super) fn leave(&mut self, token: Token<'a>, start: usize) -> Result<(), Diagnostic> {
        let closer = self.raw.slice();
        let Some(open) = self.open.last().copied().filter(|_| !self.repairs.contains(&Repair::Ignore(start))) else {
            if token == Token::BraceClose && self.open.is_empty() {
                self.wanted = self.indentation.early_closing;
            }
            return Err(Diagnostic::new(self.since(start), format!("this `{closer}` closes nothing")));
        };
        if token != open.bracket.closer() {
            return self.leave_by_another(open, token, start);
        }
        let indentation = &mut self.indentation;
        if start == indentation.first_token && indentation.of_line < open.indent {
            let repair = open.outdented_at.map(|before| Repair::Close { opener: open.at, before });
            indentation.late_closing = indentation.late_closing.or(repair);
        } else if start == indentation.first_token
            && indentation.of_line > open.indent
            && open.bracket == Bracket::Block
        {
            indentation.early_closing.get_or_insert(Repair::Ignore(start));
        }
        if open.bracket == Bracket::Block {
            indentation.of_statement = open.indent;
        }
        self.open.pop();
        self.push(start, token);
        Ok(())
    }

    /// Handles a closing bracket that is not that of `open`, the innermost.
    fn leave_by_another(&mut self, open: Open, token: Token<'a>, start: usize) -> Result<(), Diagnostic> {
        let ((opener, wanted), closer) = (open.bracket.pair(), self.raw.slice());
        let error = Diagnostic::new(self.since(start), format!("expected `{wanted}`, but found `{closer}`"))
            .label(self.builder.span(open.at, open.at + 1), format!("this `{opener}` is still open"));
        let first_token = self.indentation.first_token;
        let outer = self
            .open
            .iter()
            .rposition(|outer| token == outer.bracket.closer() && (outer.at >= first_token || start == first_token));
        if self.open.iter().any(|open| matches!(open.bracket, Bracket::Hole(_))) {
            return Err(error);
        } else if let Some(before) = open.outdented_at {
            self.wanted = Some(Repair::Close { opener: open.at, before });
        } else if outer.is_none() && open.bracket == Bracket::Block {
            return Err(Diagnostic::new(self.since(start), format!("this `{closer}` closes nothing")));
        }
        self.fault_from(open.at, error);
        // Either the inner brackets were left open, or this one is a slip for the right one.
        for inner in self.open.split_off(outer.unwrap_or(self.open.len() - 1)).iter().rev() {
            self.push(start, inner.bracket.closer());
        }
        Ok(())
    }

    pub(super) fn unclosed(&self, open: Open) -> Diagnostic {
        let (opener, closer) = open.bracket.pair();
        let error =
            Diagnostic::new(self.builder.span(open.at, open.at + 1), format!("this `{opener}` is never closed"));
        match open.bracket {
            Bracket::Hole(_) => error.hint("close it with `}`, or write `{{` for a brace in an f-string"),
            _ => error.hint(format!("add the `{closer}` that it lacks")),
        }
    }

    /// Closes the brackets that the repairs close before this offset.
    pub(super) fn close_repaired(&mut self, before: usize) {
        if self.repairs.is_empty() {
            return;
        }
        let is_repaired = |open: &Open| self.repairs.contains(&Repair::Close { opener: open.at, before });
        let Some(outermost) = self.open.iter().position(is_repaired) else { return };
        let end = self.out.tokens.last().map_or(0, |(_, _, end)| *end);
        for open in self.open.split_off(outermost).into_iter().rev() {
            // What a block holds is right as it stands, but a call may lack more than its bracket.
            let doubted = open.at..if open.bracket == Bracket::Block { open.at + 1 } else { end };
            self.out.faults.push(super::Fault { diagnostic: self.unclosed(open), doubted });
            self.out.tokens.push((end, open.bracket.closer(), end));
        }
        self.header = None;
        if matches!(self.innermost(), None | Some(Bracket::Block)) {
            self.out.tokens.push((end, Token::End, end));
        }
    }

    /// The repair for the brackets that are open at the end of the text.
    pub(super) fn repair_at_end(&self) -> Option<Repair> {
        let open = self.open.last()?;
        let before = open.outdented_at.unwrap_or(self.raw.source().len());
        self.indentation.late_closing.or(Some(Repair::Close { opener: open.at, before }))
    }
}
