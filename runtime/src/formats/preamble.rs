//! Looking past the comments that may come before the header of a Matrix Market or DIMACS file.

use super::text::{Text, trim};
use crate::error::Result;

/// The search ends this far into a file, because all that it looks at stays in memory.
const MOST_PREAMBLE_BYTES: usize = 1 << 20;

/// A line that has been looked at, and not consumed.
pub struct Line {
    /// In lower case, and without its padding.
    pub content: String,
    /// The bytes and the lines to consume in order to pass it.
    pub bytes: usize,
    pub lines: usize,
}

/// Whether a line is empty, or is a comment as Matrix Market, DIMACS or a table writes one.
pub fn is_comment(line: &str) -> bool {
    line.starts_with(['%', '#']) || matches!(line.split_whitespace().next(), None | Some("c"))
}

/// The first line whose content is not to be passed over.
pub fn first_line(text: &mut Text, is_passed_over: impl Fn(&str) -> bool) -> Result<Option<Line>> {
    let mut bytes = 0;
    let mut lines = 0;
    while let Some((place, next)) = text.look_at_line(bytes)?.filter(|_| bytes < MOST_PREAMBLE_BYTES) {
        let line = String::from_utf8_lossy(&text.ahead()[place]).to_lowercase();
        let content = trim(&line);
        bytes = next;
        lines += 1;
        if !is_passed_over(content) {
            return Ok(Some(Line { content: content.into(), bytes, lines }));
        }
    }
    Ok(None)
}
