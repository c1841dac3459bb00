//! Statements, blocks and the headers of declarations.

use super::{Doc, Layout, Parts, Place, SPACE, group, indent};
use crate::syntax::{Token, line_breaks};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Content {
    /// Or the members of a semiring. Each has a line of its own.
    Statements,
    /// Those of a struct, which may share one line.
    Fields,
}

impl<'a> Layout<'a> {
    /// The statements or members up to a `}` or the end of the file, each after a line, and how many there are.
    pub(super) fn lines(&mut self, first_line: Doc<'a>, content: Content) -> (Parts<'a>, usize) {
        let mut out = Vec::new();
        let mut first_line = Some(first_line);
        let mut count = 0;
        loop {
            while self.skip(&Token::End) || self.skip(&Token::Comma) {}
            if self.is_at_close() {
                self.line(Doc::Text(""), if count > 0 { Place::Last } else { Place::Only }, &mut out);
                return (out, count);
            }
            match first_line.take() {
                Some(line) => self.line(line, Place::First, &mut out),
                None if content == Content::Fields => self.line(Doc::Line(", "), Place::Between, &mut out),
                None => self.line(Doc::Break, Place::Between, &mut out),
            }
            out.push(self.statement());
            count += 1;
        }
    }

    /// Writes ` { … }`. Its lines belong to the group around it, so an `if` and its `else` break together. A block that
    /// was written on several lines stays so.
    pub(super) fn block(&mut self, content: Content, out: &mut Parts<'a>) {
        let start = self.items[self.next].start;
        out.push(SPACE);
        self.token(out);
        let (lines, count) = self.lines(Doc::Line(" "), content);
        out.push(indent(lines));
        let was_on_one_line = line_breaks(&self.text[start..self.items[self.next].start]) == 0;
        out.push(match count {
            0 => Doc::Align,
            _ if was_on_one_line => Doc::Line(" "),
            _ => Doc::Break,
        });
        self.token(out);
    }

    fn statement(&mut self) -> Doc<'a> {
        use Token::*;
        let mut out = Vec::new();
        let first = self.peek().cloned();
        match first {
            Some(Break | Continue | Return) => {
                self.token(&mut out);
                if !self.is_at(&End) && !self.is_at_close() {
                    out.push(SPACE);
                    self.item(&mut out);
                }
            }
            Some(Let | Var | Param | Const | Type | Use | Test | For | While | Struct | Semiring | Monoid) => {
                self.token(&mut out);
                out.push(SPACE);
                self.item(&mut out);
            }
            Some(Linear | Fn) => self.function_header(&mut out),
            _ => self.item(&mut out),
        }
        if self.is_at(&BlockOpen) {
            self.block(if first == Some(Struct) { Content::Fields } else { Content::Statements }, &mut out);
        }
        group(out)
    }

    fn function_header(&mut self, out: &mut Parts<'a>) {
        while matches!(self.peek(), Some(Token::Linear | Token::Fn)) {
            self.token(out);
            out.push(SPACE);
        }
        self.operand(out);
        self.result_type(out);
        if self.is_at(&Token::Where) {
            let mut conditions = Vec::new();
            self.soft_line(Doc::Line(" "), &mut conditions);
            self.token(&mut conditions);
            loop {
                conditions.push(SPACE);
                self.item(&mut conditions);
                if !self.skip(&Token::Comma) {
                    break;
                }
                conditions.push(Doc::Text(","));
            }
            out.push(group(vec![indent(conditions), Doc::Line("")]));
        }
    }

    pub(super) fn result_type(&mut self, out: &mut Parts<'a>) {
        if self.is_at(&Token::Arrow) {
            self.spaced(out);
            self.unbroken(Self::operand, out);
        }
    }
}
