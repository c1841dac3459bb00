//! Gives `##` comments to the statements that they describe.

use super::ast::{File, Statement, StatementKind};
use std::ops::Range;

/// Doc comments on consecutive lines of their own.
struct Block {
    /// The offset at which the last of them ends.
    end: usize,
    words: String,
}

/// A statement's doc is the comment that ends its last line, or else the comment lines just above it. The lines at the
/// top of a file describe the file, unless a declaration follows them directly.
pub fn attach(mut statements: Vec<Statement>, comments: &[Range<usize>], text: &str) -> File {
    let mut blocks: Vec<Block> = Vec::new();
    for &Range { start, end } in comments.iter().filter(|comment| text[comment.start..].starts_with("##")) {
        let words = &text[start + "##".len()..end];
        let words = words.strip_prefix(' ').unwrap_or(words).trim_end();
        let before = statements.partition_point(|statement| statement.span.end as usize <= start).checked_sub(1);
        let on_same_line = before.filter(|&at| line_breaks(&text[statements[at].span.end as usize..start]) == Some(0));
        if let Some(owner) = on_same_line {
            statements[owner].doc = words.to_owned();
        } else if let Some(block) = blocks.last_mut().filter(|block| line_breaks(&text[block.end..start]) == Some(1)) {
            block.end = end;
            block.words += "\n";
            block.words += words;
        } else {
            blocks.push(Block { end, words: words.to_owned() });
        }
    }
    let mut doc = String::new();
    for Block { end, words } in blocks {
        let next = statements.partition_point(|statement| (statement.span.start as usize) < end);
        let owner = statements.get_mut(next).filter(|it| line_breaks(&text[end..it.span.start as usize]) == Some(1));
        let declares = owner.as_ref().is_some_and(|owner| matches!(owner.kind, StatementKind::Declare(_)));
        if next == 0 && doc.is_empty() && !declares {
            doc = words;
        } else if let Some(owner) = owner.filter(|owner| owner.doc.is_empty()) {
            owner.doc = words;
        }
    }
    File { doc, statements }
}

/// The number of line breaks in a gap, if it holds only white space and `;`.
fn line_breaks(gap: &str) -> Option<usize> {
    gap.chars().all(|letter| letter.is_whitespace() || letter == ';').then(|| super::line_breaks(gap))
}
