//! Reading all the rows of a block of a table, most of them without copying or looking at each byte.
//!
//! A row is *simple* if it is one line, each field is bare or wholly in quotes, and no field that is wanted needs
//! trimming, unguarding or a decision on whether it is missing. Any other row goes to [`Layout::read`].

use super::{Delimiter, Layout, Record};
use crate::error::{Error, Result};
use crate::formats::blocks::Extent;
use crate::formats::field::means_missing;
use crate::formats::text::trim;
use crate::simd::Specials;

/// The text of each wanted column, or `""` where the table has none. No reader wants more columns.
pub type Fields<'a> = [&'a str; 4];

struct Splitter<'a> {
    layout: &'a Layout,
    /// As much of the block as is UTF-8.
    text: &'a str,
    specials: Specials<'a>,
    /// For each column of the table up to the last that is wanted, a bit for each wanted column that it is.
    uses: Vec<u8>,
    /// A bit for each wanted column that takes any text.
    takes_text: u8,
    first_name: Option<&'a str>,
}

impl Delimiter {
    /// A tab is special anyway.
    fn byte(self) -> u8 {
        if let Delimiter::Byte(byte) = self { byte } else { b' ' }
    }
}

impl<'a> Splitter<'a> {
    fn new(layout: &'a Layout, block: &'a [u8]) -> Splitter<'a> {
        let valid = |error: std::str::Utf8Error| str::from_utf8(&block[..error.valid_up_to()]).unwrap_or_default();
        let text = if layout.delimiter.byte().is_ascii() { str::from_utf8(block).unwrap_or_else(valid) } else { "" };
        let mut uses = vec![0; layout.positions.iter().flatten().max().map_or(0, |last| last + 1)];
        let mut takes_text = 0;
        for (wanted, position) in layout.positions.iter().enumerate() {
            position.iter().for_each(|position| uses[*position] |= 1 << wanted);
            takes_text |= u8::from(layout.wanted[wanted].role.is_text()) << wanted;
        }
        let specials = Specials::new(text.as_bytes(), layout.delimiter.byte(), 0);
        Splitter {
            layout,
            text,
            specials,
            uses,
            takes_text,
            first_name: layout.header.as_ref().map(|header| header.get(0)),
        }
    }

    fn restart(&mut self, at: usize) {
        self.specials = Specials::new(self.text.as_bytes(), self.layout.delimiter.byte(), at.min(self.text.len()));
    }

    /// The field that starts here, without its quotes, and the position of the byte after it.
    #[inline]
    fn field(&mut self, start: usize) -> Option<(&'a str, usize)> {
        let bytes = self.text.as_bytes();
        let special = self.specials.next()?;
        if special != start || bytes[start] != b'"' {
            return Some((self.text.get(start..special)?, special));
        }
        let delimiter = self.layout.delimiter.byte();
        let close = self.specials.find(|at| bytes[*at] != delimiter).filter(|at| bytes[*at] == b'"')?;
        let end = self.specials.next().filter(|end| *end == close + 1)?;
        Some((self.text.get(start + 1..close)?, end))
    }

    /// Sets the fields of the row that starts here, if it is simple, and gives where the next starts.
    #[inline]
    fn simple_row(&mut self, mut start: usize, fields: &mut Fields<'a>) -> Option<usize> {
        let bytes = self.text.as_bytes();
        let delimiter = self.layout.delimiter;
        if matches!(bytes.get(start)?, b'#' | b'%' | b' ' | b'\t') {
            return None;
        }
        for column in 0..self.layout.width {
            let (text, end) = self.field(start)?;
            let may_be_header = column == 0 && self.first_name == Some(trim(text));
            if may_be_header || (delimiter == Delimiter::Blanks && matches!(text.as_bytes(), [] | [b'#' | b'%', ..])) {
                return None;
            }
            let mut uses = self.uses.get(column).copied().unwrap_or(0);
            if uses != 0 {
                let is_bare = !text.is_empty() && trim(text).len() == text.len() && !text.starts_with('\'');
                if !is_bare || (uses & !self.takes_text != 0 && means_missing(text)) {
                    return None;
                }
            }
            while uses != 0 {
                fields[uses.trailing_zeros() as usize] = text;
                uses &= uses - 1;
            }
            start = end + 1;
            if !delimiter.matches(bytes[end]) {
                let last = if bytes[end] == b'\r' { self.specials.next().filter(|at| *at == start)? } else { end };
                // A line with no tab among lines with tabs may have been typed with spaces.
                let is_whole = column + 1 >= self.uses.len() && (column > 0 || !text.contains(' '));
                return (bytes[last] == b'\n' && is_whole).then_some(last + 1);
            }
        }
        None
    }
}

impl Layout {
    /// Gives `take` each row of a block of whole records. An error comes with how much was read before its row.
    pub(super) fn each_row(
        &self,
        block: &[u8],
        mut take: impl FnMut(&Fields<'_>) -> Result<()>,
    ) -> (Extent, Option<Error>) {
        let mut splitter = Splitter::new(self, block);
        let mut extent = Extent::default();
        let mut record = Record::default();
        let mut fields = Fields::default();
        let mut at = 0;
        let mut read = || {
            while at < block.len() {
                if let Some(next) = splitter.simple_row(at, &mut fields) {
                    take(&fields)?;
                    extent.count += 1;
                    extent.lines += 1;
                    at = next;
                    continue;
                }
                let (length, is_row) = self.read(&block[at..], &mut record)?;
                if is_row {
                    extent.guessed_at = extent.guessed_at.or(self.guessed_encoding(&record).then_some(extent.lines));
                    take(&self.fields(&record))?;
                    extent.count += 1;
                }
                extent.lines += record.lines;
                at += length;
                splitter.restart(at);
            }
            Ok(())
        };
        let failure = read().err();
        (extent, failure)
    }

    pub(super) fn fields<'a>(&self, record: &'a Record) -> Fields<'a> {
        std::array::from_fn(|wanted| if wanted < self.wanted.len() { self.text(record, wanted) } else { "" })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::{Choice, Decimal, Role, Wanted};
    use crate::storage::KeyKind;

    const FIELDS: [&[u8]; 22] = [
        b"1",
        b"22",
        b"abc",
        b"1",
        b"22",
        b"abc",
        b"a b",
        b"",
        b" 1",
        b"1 ",
        b"NA",
        b"#x",
        b"%",
        b"'=x",
        b"\"q\"",
        b"\"a,b\"",
        b"\"\"",
        b"\"a\"\"b\"",
        b"\"a\nb\"",
        b"x\0",
        b"\xe9",
        "\u{a0}é".as_bytes(),
    ];

    /// The rows up to the first error, the lines that they take, and that error.
    type Outcome = (Vec<[String; 4]>, usize, Option<String>);

    fn one_by_one(layout: &Layout, mut block: &[u8]) -> Outcome {
        let mut outcome = Outcome::default();
        let mut record = Record::default();
        while !block.is_empty() {
            match layout.read(block, &mut record) {
                Ok((length, is_row)) => {
                    outcome.0.extend(is_row.then(|| layout.fields(&record).map(String::from)));
                    outcome.1 += record.lines;
                    block = &block[length..];
                }
                Err(error) => return (outcome.0, outcome.1, Some(error.to_string())),
            }
        }
        outcome
    }

    #[test]
    fn simple_rows_read_as_any_row_does() {
        let mut state = 1u64;
        let mut below = |count: usize| {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            (state >> 33) as usize % count
        };
        let mut simple = 0;
        for _ in 0..30_000 {
            let delimiter = [Delimiter::Byte(b','), Delimiter::TAB, Delimiter::Blanks][below(3)];
            let role = Role::Key([KeyKind::Str, KeyKind::Int][below(2)]);
            let mut header = Record::default();
            header.read(&[&b"abc"[..], b"1", b"22"].join(&delimiter.byte()), delimiter).unwrap();
            let layout = Layout {
                delimiter,
                decimal: Decimal::Point,
                wanted: vec![Wanted { option: "row", choice: Choice::Default, role }; 2],
                positions: vec![Some(below(2)), [None, Some(1), Some(2)][below(3)]],
                width: 3,
                header: (below(2) == 0).then_some(header),
                skips_missing: below(2) == 0,
                encoding_is_certain: below(2) == 0,
            };
            let mut block = Vec::new();
            for _ in 0..1 + below(9) {
                let choices = [6, FIELDS.len()][below(2)];
                let fields: Vec<_> = (0..[1, 2, 3, 3, 3, 3, 3, 4][below(8)]).map(|_| FIELDS[below(choices)]).collect();
                block.extend(fields.join(&delimiter.byte()));
                block.extend(["\n", "\n", "\n", "\r\n", "\r", ""][below(6)].bytes());
            }
            let mut rows = Vec::new();
            let (extent, failure) = layout.each_row(&block, |fields| {
                rows.push(fields.map(String::from));
                Ok(())
            });
            let outcome = (rows, extent.lines, failure.map(|error| error.to_string()));
            assert_eq!(outcome, one_by_one(&layout, &block), "{:?} {}", layout.positions, block.escape_ascii());
            simple += usize::from(Splitter::new(&layout, &block).simple_row(0, &mut Fields::default()).is_some());
        }
        assert!(simple > 3_000, "{simple}");
    }
}
