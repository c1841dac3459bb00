//! Operators, operands, and lists in brackets.

use super::{Content, Doc, Layout, Node, Parts, Place, SPACE, group, indent};
use crate::syntax::Token;

/// The lowest precedence at which no line breaks.
const TIGHT: u8 = 7;

/// From 1 for the loosest. `not` is an operator here only before `in`.
fn precedence(token: &Token) -> Option<u8> {
    Some(match token {
        Token::Or => 1,
        Token::And => 2,
        Token::Equal | Token::Compare(_) | Token::In | Token::Not => 3,
        Token::Range(_) => 4,
        Token::Plus | Token::Minus | Token::Join => 5,
        Token::Times(_) => 6,
        Token::As | Token::Power => TIGHT,
        _ => return None,
    })
}

#[derive(Clone, Copy, PartialEq)]
enum Position {
    /// The brackets follow an operand, as those of a call do.
    After,
    Alone,
}

impl<'a> Layout<'a> {
    /// An expression with what may follow it in a statement or a list: a type or a value.
    pub(super) fn item(&mut self, out: &mut Parts<'a>) {
        self.expression(out);
        loop {
            match self.peek() {
                Some(Token::Colon) => {
                    self.token(out);
                    out.push(SPACE);
                    self.unbroken(Self::expression, out);
                }
                Some(Token::Assign | Token::Update(_)) => {
                    out.push(SPACE);
                    self.token(out);
                    self.hanging(out);
                }
                _ => return,
            }
        }
    }

    /// The value after an `=`, or a lambda's body.
    fn hanging(&mut self, out: &mut Parts<'a>) {
        let mut value = Vec::new();
        let has_comments = self.gap().has_comments();
        if has_comments {
            self.soft_line(Doc::Break, &mut value);
        }
        self.expression(&mut value);
        out.push(if has_comments { indent(value) } else { Doc::Hanging(Node::new(value)) });
    }

    fn expression(&mut self, out: &mut Parts<'a>) {
        self.chain(1, out);
    }

    /// Operands with operators of this precedence between them, and tighter ones inside them.
    fn chain(&mut self, level: u8, out: &mut Parts<'a>) {
        let operand = |layout: &mut Self, out: &mut Parts<'a>| match level {
            TIGHT => layout.operand(out),
            _ => layout.chain(level + 1, out),
        };
        let is_at_operator = |layout: &Self| layout.peek().and_then(precedence) == Some(level);
        let mut first = Vec::new();
        operand(self, &mut first);
        let mut rest = Vec::new();
        while is_at_operator(self) {
            if matches!(self.peek(), Some(Token::Range(_))) {
                self.token(&mut first);
                operand(self, &mut first);
                continue;
            }
            let mut term = vec![SPACE];
            let is_negated = self.is_at(&Token::Not);
            self.token(&mut term);
            if is_negated {
                term.push(SPACE);
                self.token(&mut term);
            }
            // A list that ends the expression breaks inside its own brackets.
            let ends_with_list = self
                .literal_end()
                .is_some_and(|end| self.items.get(end).is_none_or(|it| precedence(&it.token).is_none()));
            let stays_on_line = level == TIGHT || (rest.is_empty() && ends_with_list && !self.gap().has_comments());
            if stays_on_line {
                term.push(SPACE)
            } else {
                self.soft_line(Doc::Line(" "), &mut term)
            }
            operand(self, &mut term);
            if stays_on_line { first.extend(term) } else { rest.extend(term) }
        }
        if rest.is_empty() {
            return out.extend(first);
        }
        first.push(indent(rest));
        out.push(group(first));
    }

    /// It writes nothing where a range leaves an end out.
    pub(super) fn operand(&mut self, out: &mut Parts<'a>) {
        use Token::*;
        while let Some(prefix @ (Minus | Not)) = self.peek().cloned() {
            self.token(out);
            out.extend((prefix == Not).then_some(SPACE));
        }
        match self.peek() {
            None | Some(Range(_) | Comma | SquareClose) => return,
            Some(Pipe) => return self.lambda(out),
            Some(Fn) => {
                self.token(out);
                self.list(Position::After, out);
                return self.result_type(out);
            }
            Some(If) => self.conditional(out),
            Some(ParenOpen | SquareOpen | SetOpen) => self.list(Position::Alone, out),
            Some(_) => self.token(out),
        }
        let mut is_number = matches!(self.items[self.next - 1].token, Int(_));
        loop {
            match self.peek() {
                Some(SquareOpen) if self.is_short_subscript() => {
                    self.unbroken(|layout, out| layout.list(Position::After, out), out);
                }
                Some(ParenOpen | SquareOpen) => self.list(Position::After, out),
                Some(Dot) => {
                    // Without the space, `1 .0` would become a float.
                    out.extend(is_number.then_some(SPACE));
                    self.token(out);
                    self.token(out);
                }
                _ => return,
            }
            is_number = false;
        }
    }

    fn lambda(&mut self, out: &mut Parts<'a>) {
        self.token(out);
        while !self.is_at(&Token::Pipe) {
            self.item(out);
            if self.skip(&Token::Comma) && (!self.is_at(&Token::Pipe) || self.gap().has_comments()) {
                out.extend([Doc::Text(","), SPACE]);
            }
        }
        self.token(out);
        self.hanging(out);
    }

    fn conditional(&mut self, out: &mut Parts<'a>) {
        let mut parts = Vec::new();
        loop {
            let has_condition = self.is_at(&Token::If);
            if has_condition {
                self.token(&mut parts);
                parts.push(SPACE);
                self.expression(&mut parts);
            }
            self.block(Content::Statements, &mut parts);
            if !has_condition || !self.is_at(&Token::Else) {
                return out.push(group(parts));
            }
            parts.push(SPACE);
            self.token(&mut parts);
            parts.extend(self.is_at(&Token::If).then_some(SPACE));
        }
    }

    /// The position after the bracket that closes the one at `open`.
    fn after_closer(&self, open: usize) -> usize {
        let mut depth = 0;
        let closes = |position: &usize| {
            depth += self.items[*position].token.change_of_depth();
            depth == 0
        };
        (open..self.items.len()).find(closes).map_or(self.items.len(), |closer| closer + 1)
    }

    /// The position after the list or set that starts here, if one does.
    fn literal_end(&self) -> Option<usize> {
        matches!(self.peek(), Some(Token::SquareOpen | Token::SetOpen)).then(|| self.after_closer(self.next))
    }

    /// Whether the square brackets here hold so little that the line had better break elsewhere.
    fn is_short_subscript(&self) -> bool {
        const MOST_TOKENS: usize = 12;
        let inside = self.items[self.next + 1..self.after_closer(self.next) - 1].iter().map(|item| &item.token);
        let mut counted = inside.filter(|token| **token != Token::Comma);
        counted.clone().count() <= MOST_TOKENS && counted.all(|token| *token != Token::BlockOpen)
    }

    /// Whether all that the brackets here hold is one list or set, which then takes their line breaks.
    fn holds_one_literal(&mut self) -> bool {
        let Some(end) = self.literal_end() else { return false };
        let closer = end + usize::from(self.items[end].token == Token::Comma);
        self.items[closer].token.is_closer() && !self.items[closer].before.has_comments() && !self.gap().has_comments()
    }

    /// Whether the list or set that starts here holds only constants and tuples of them, which may share lines.
    fn is_data(&self) -> bool {
        use Token::*;
        let is_constant = |token: &Token| {
            matches!(
                token,
                Int(_) | Float(_) | Str(_) | True | False | Minus | Comma | ParenOpen | ParenClose | Name("inf")
            )
        };
        self.literal_end().is_some_and(|end| self.items[self.next + 1..end - 1].iter().all(|it| is_constant(&it.token)))
    }

    fn list(&mut self, position: Position, out: &mut Parts<'a>) {
        let may_be_parentheses = position == Position::Alone && self.is_at(&Token::ParenOpen);
        let shares_lines = position == Position::Alone && self.is_data();
        self.token(out);
        let mut inner = Vec::new();
        if position == Position::After && self.holds_one_literal() {
            self.item(out);
            self.skip(&Token::Comma);
            return self.token(out);
        } else if self.is_at_close() {
            self.line(Doc::Text(""), Place::Only, &mut inner);
            out.extend([indent(inner), Doc::Align]);
            return self.token(out);
        }
        self.line(Doc::Line(""), Place::First, &mut inner);
        self.item(&mut inner);
        let mut last_comma = if may_be_parentheses { Doc::Text("") } else { Doc::IfBroken(",") };
        while matches!(self.peek(), Some(Token::For | Token::If)) {
            self.soft_line(Doc::Line(" "), &mut inner);
            self.token(&mut inner);
            inner.push(SPACE);
            self.expression(&mut inner);
            last_comma = Doc::Text("");
        }
        let mut count = 1;
        while self.skip(&Token::Comma) {
            // The comma is what makes a tuple of one.
            last_comma = if may_be_parentheses && count == 1 && self.is_at_close() {
                Doc::Text(",")
            } else {
                Doc::IfBroken(",")
            };
            if self.is_at_close() {
                break;
            }
            let mut next = Vec::new();
            self.line(Doc::Line(" "), Place::Between, &mut next);
            self.item(&mut next);
            inner.push(Doc::Text(","));
            if shares_lines {
                inner.push(group(next))
            } else {
                inner.extend(next)
            }
            count += 1;
        }
        inner.push(last_comma);
        self.line(Doc::Text(""), Place::Last, &mut inner);
        out.push(group(vec![indent(inner), Doc::Line("")]));
        self.token(out);
    }
}
