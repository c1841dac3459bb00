//! Between byte offsets and the editor's lines and columns.

use crate::source::Span;
use lsp_types::{Position, PositionEncodingKind, Range};

/// What a column counts.
#[derive(Clone, Copy)]
pub enum Encoding {
    Utf8,
    Utf16,
}

impl Encoding {
    pub fn kind(self) -> PositionEncodingKind {
        match self {
            Encoding::Utf8 => PositionEncodingKind::UTF8,
            Encoding::Utf16 => PositionEncodingKind::UTF16,
        }
    }

    fn units(self, letter: char) -> u32 {
        match self {
            Encoding::Utf8 => letter.len_utf8() as u32,
            Encoding::Utf16 => letter.len_utf16() as u32,
        }
    }

    pub fn length(self, text: &str) -> u32 {
        text.chars().map(|letter| self.units(letter)).sum()
    }
}

/// The lines of one text, which end with LF, CRLF or CR.
pub struct Lines<'a> {
    text: &'a str,
    starts: Vec<usize>,
    encoding: Encoding,
}

impl<'a> Lines<'a> {
    pub fn new(text: &'a str, encoding: Encoding) -> Lines<'a> {
        let ends = text.match_indices(['\n', '\r']).filter(|(at, _)| !text[*at..].starts_with("\r\n"));
        Lines { text, starts: [0].into_iter().chain(ends.map(|(at, _)| at + 1)).collect(), encoding }
    }

    /// The offsets of a line's text, without its end. A line past the last is empty.
    pub fn line(&self, number: usize) -> std::ops::Range<usize> {
        let [start, next] = [number, number + 1].map(|line| self.starts.get(line).copied().unwrap_or(self.text.len()));
        start..start + self.text[start..next].trim_end_matches(['\n', '\r']).len()
    }

    pub fn position(&self, offset: usize) -> Position {
        let offset = self.text.floor_char_boundary(offset);
        let line = self.starts.partition_point(|start| *start <= offset) - 1;
        Position::new(line as u32, self.encoding.length(&self.text[self.starts[line]..offset]))
    }

    pub fn range(&self, span: Span) -> Range {
        Range::new(self.position(span.start as usize), self.position(span.end as usize))
    }

    /// A column past the line's end means its end, and one inside a character means that character's start.
    pub fn offset(&self, position: Position) -> usize {
        let line = self.line(position.line as usize);
        let mut column = 0;
        let is_past = |(_, letter): &(usize, char)| {
            column += self.encoding.units(*letter);
            column > position.character
        };
        self.text[line.clone()].char_indices().find(is_past).map_or(line.end, |(at, _)| line.start + at)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_count_units_and_lines_end_in_three_ways() {
        let text = "a\r\né😀b\rc\n";
        for (encoding, column_of_b) in [(Encoding::Utf8, 6), (Encoding::Utf16, 3)] {
            let lines = Lines::new(text, encoding);
            let b = text.find('b').unwrap();
            assert_eq!(lines.position(b), Position::new(1, column_of_b));
            let offsets = [(1, column_of_b), (1, column_of_b - 1), (0, 9), (2, 0), (7, 7)];
            assert_eq!(
                offsets.map(|(line, column)| lines.offset(Position::new(line, column))),
                [b, b - 4, 1, b + 2, text.len()]
            );
        }
    }
}
