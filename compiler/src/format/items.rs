//! The tokens as they are written, each with the comments and empty lines before it.

use crate::syntax::{Lexed, Token, line_breaks};

pub struct Comment<'a> {
    pub text: &'a str,
    pub follows_empty_line: bool,
}

/// What stands between two tokens.
#[derive(Default)]
pub struct Gap<'a> {
    /// The comment that ends the line of the first.
    pub trailing: Option<&'a str>,
    /// Those on lines of their own.
    pub comments: Vec<Comment<'a>>,
    /// Whether an empty line comes just before the second.
    pub ends_with_empty_line: bool,
}

impl Gap<'_> {
    pub fn has_comments(&self) -> bool {
        self.trailing.is_some() || !self.comments.is_empty()
    }
}

pub struct Item<'a> {
    /// A whole f-string is one item, with the token `FormatEnd`.
    pub token: Token<'a>,
    pub text: &'a str,
    pub start: usize,
    /// Empty for a `,` and for the end of a statement, whose comments go to the next item.
    pub before: Gap<'a>,
}

pub struct Items<'a> {
    pub text: &'a str,
    pub items: Vec<Item<'a>>,
    pub at_end: Gap<'a>,
}

struct Gaps<'a, 'l> {
    text: &'a str,
    comments: &'l [std::ops::Range<usize>],
    /// The end of the last token or comment, if there was one.
    end: Option<usize>,
    gap: Gap<'a>,
}

impl<'a> Gaps<'a, '_> {
    /// Adds what comes before this offset to the gap.
    fn read_to(&mut self, offset: usize) {
        let (before, after) = self.comments.split_at(self.comments.partition_point(|comment| comment.start < offset));
        self.comments = after;
        for comment in before {
            let text = self.text[comment.clone()].trim_end();
            let breaks = self.end.map(|end| line_breaks(&self.text[end..comment.start]));
            if breaks == Some(0) && !self.gap.has_comments() {
                self.gap.trailing = Some(text);
            } else {
                self.gap.comments.push(Comment { text, follows_empty_line: breaks > Some(1) });
            }
            self.end = Some(comment.end);
        }
    }

    fn take(&mut self, offset: usize) -> Gap<'a> {
        self.read_to(offset);
        let ends_with_empty_line = self.end.is_some_and(|end| line_breaks(&self.text[end..offset]) > 1);
        Gap { ends_with_empty_line, ..std::mem::take(&mut self.gap) }
    }
}

pub fn of<'a>(text: &'a str, lexed: &Lexed<'a>) -> Items<'a> {
    let mut gaps = Gaps { text, comments: &lexed.comments, end: None, gap: Gap::default() };
    let mut items = Vec::new();
    let mut tokens = lexed.tokens.iter().cloned();
    while let Some((start, mut token, mut end)) = tokens.next() {
        let mut open_strings = usize::from(token == Token::FormatStart);
        while open_strings > 0
            && let Some(inner) = tokens.next()
        {
            (_, token, end) = inner;
            open_strings =
                open_strings + usize::from(token == Token::FormatStart) - usize::from(token == Token::FormatEnd);
        }
        let before = if matches!(token, Token::End | Token::Comma) { Gap::default() } else { gaps.take(start) };
        if token != Token::End {
            gaps.read_to(start);
            gaps.end = Some(end);
            // A hole may hold comments, which stay in the string's text.
            gaps.comments = &gaps.comments[gaps.comments.partition_point(|comment| comment.start < end)..];
        }
        items.push(Item { token, text: &text[start..end], start, before });
    }
    Items { text, items, at_end: gaps.take(text.len()) }
}
