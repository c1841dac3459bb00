//! Where the spaces go, and where a line may break. It follows the grammar only loosely, since the script is known to
//! parse: patterns and types are laid out as expressions are.
//!
//! A line breaks only inside brackets, after an operator, or where a comment has always ended it. None of those can
//! end a statement.

mod expressions;
mod statements;

use super::doc::{Doc, Node};
use super::items::{Gap, Item, Items};
use crate::syntax::Token;
use statements::Content;

type Parts<'a> = Vec<Doc<'a>>;

const SPACE: Doc = Doc::Text(" ");

struct Layout<'a> {
    text: &'a str,
    items: Vec<Item<'a>>,
    at_end: Gap<'a>,
    /// The position of the next item.
    next: usize,
}

pub fn file(Items { text, items, at_end }: Items<'_>) -> Parts<'_> {
    Layout { text, items, at_end, next: 0 }.lines(Doc::Break, Content::Statements).0
}

fn group(parts: Parts<'_>) -> Doc<'_> {
    Doc::Group(Node::new(parts))
}

fn indent(parts: Parts<'_>) -> Doc<'_> {
    Doc::Indent(Node::new(parts))
}

/// What an empty line may be kept beside.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    /// Just inside an opening bracket, or at the start of the file.
    First,
    Between,
    Last,
    /// Inside brackets that hold nothing else.
    Only,
}

impl<'a> Layout<'a> {
    fn peek(&self) -> Option<&Token<'a>> {
        self.items.get(self.next).map(|item| &item.token)
    }

    fn is_at(&self, token: &Token) -> bool {
        self.peek() == Some(token)
    }

    /// Passes over the next item if it is this token, and says whether it was.
    fn skip(&mut self, token: &Token) -> bool {
        let is_there = self.is_at(token);
        self.next += usize::from(is_there);
        is_there
    }

    fn is_at_close(&self) -> bool {
        self.peek().is_none_or(Token::is_closer)
    }

    fn gap(&mut self) -> &mut Gap<'a> {
        self.items.get_mut(self.next).map_or(&mut self.at_end, |item| &mut item.before)
    }

    /// Writes a place where the line may break, with the comments that stand there.
    fn line(&mut self, line: Doc<'a>, place: Place, out: &mut Parts<'a>) {
        let Gap { trailing, comments, ends_with_empty_line } = std::mem::take(self.gap());
        let is_last = matches!(place, Place::Last | Place::Only);
        let mut keeps_empty_line = matches!(place, Place::Between | Place::Last);
        out.extend(trailing.into_iter().flat_map(|text| [Doc::Comment(text), Doc::Break]));
        for comment in comments {
            out.push(if comment.follows_empty_line && keeps_empty_line { Doc::EmptyLine } else { Doc::Break });
            out.extend([Doc::Comment(comment.text), Doc::Break]);
            keeps_empty_line = true;
        }
        out.push(if ends_with_empty_line && keeps_empty_line && !is_last { Doc::EmptyLine } else { line });
    }

    /// As [`Layout::line`], in the middle of an expression, where no empty line is kept.
    fn soft_line(&mut self, line: Doc<'a>, out: &mut Parts<'a>) {
        let gap = self.gap();
        gap.ends_with_empty_line = false;
        gap.comments.iter_mut().for_each(|comment| comment.follows_empty_line = false);
        self.line(line, Place::Between, out);
    }

    /// Writes the next item, after any comments that no line has taken.
    fn token(&mut self, out: &mut Parts<'a>) {
        if self.gap().has_comments() {
            // What goes on with a block stays level with its `}`.
            let stays_level = matches!(self.peek(), Some(Token::Else | Token::BlockOpen));
            let mut comments = Vec::new();
            self.soft_line(Doc::Break, &mut comments);
            if stays_level { out.extend(comments) } else { out.push(indent(comments)) }
        }
        out.extend(self.items.get(self.next).map(|item| Doc::Text(item.text)));
        self.next += 1;
    }

    /// Writes what `write` does, on one line if its comments allow.
    fn unbroken(&mut self, write: impl FnOnce(&mut Self, &mut Parts<'a>), out: &mut Parts<'a>) {
        let mut parts = Vec::new();
        write(self, &mut parts);
        out.push(Doc::Unbroken(Node::new(parts)));
    }

    /// Writes the next item between spaces.
    fn spaced(&mut self, out: &mut Parts<'a>) {
        out.push(SPACE);
        self.token(out);
        out.push(SPACE);
    }
}
