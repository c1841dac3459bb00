//! Reading all the rows of a block of a table, most of them without copying or looking at each byte.
//!
//! A row is *simple* if it is one line, each field is bare or wholly in quotes, and no field that is wanted needs
//! trimming, unguarding or a decision on whether it is missing. Any other row goes to [`Layout::read`].

use super::{Delimiter, Layout, Record, Role, Syntax};
use crate::error::{Error, Result};
use crate::formats::Cell;
use crate::formats::blocks::Extent;
use crate::formats::field::means_missing;
use crate::formats::text::trim;
use crate::simd::Specials;
use simdutf8::compat::{Utf8Error, from_utf8};

struct Splitter<'a> {
    layout: &'a Layout,
    /// As much of the block as is UTF-8.
    text: &'a str,
    specials: Specials<'a>,
    /// For each column of the table up to the last that is wanted, a bit for each wanted column that it is.
    uses: Vec<u64>,
    /// A bit for each wanted column that takes any text.
    takes_text: u64,
    least_width: usize,
    /// Those of the header. A row that starts with one may be the header again.
    names: Vec<&'a str>,
    unset: &'a str,
}

impl<'a> Splitter<'a> {
    fn new(layout: &'a Layout, block: &'a [u8]) -> Splitter<'a> {
        let valid = |error: Utf8Error| from_utf8(&block[..error.valid_up_to()]).unwrap_or_default();
        let text = if layout.has_simple_rows() { from_utf8(block).unwrap_or_else(valid) } else { "" };
        let mut uses = vec![0; layout.columns_read()];
        let mut takes_text = 0;
        for (wanted, position) in layout.positions.iter().enumerate().take(u64::BITS as usize) {
            let is_read = !matches!(layout.wanted[wanted].role, Role::Field { is_read: false, .. });
            position.iter().for_each(|position| uses[*position] |= u64::from(is_read) << wanted);
            takes_text |= u64::from(layout.wanted[wanted].role.is_text()) << wanted;
        }
        let specials = Specials::new(text.as_bytes(), layout.splitting.delimiter.byte(), 0);
        Splitter {
            layout,
            text,
            specials,
            least_width: layout.least_width(),
            uses,
            takes_text,
            names: layout.header.iter().flat_map(Record::iter).collect(),
            unset: layout.unset(),
        }
    }

    fn restart(&mut self, at: usize) {
        self.specials =
            Specials::new(self.text.as_bytes(), self.layout.splitting.delimiter.byte(), at.min(self.text.len()));
    }

    /// The field that starts here, without its quotes, and the position of the byte after it.
    #[inline(always)]
    fn field(&mut self, start: usize) -> Option<(&'a str, usize)> {
        let bytes = self.text.as_bytes();
        let special = self.specials.next()?;
        if !self.layout.splitting.has_quotes && bytes[special] == b'"' {
            let end = self.specials.find(|at| bytes[*at] != b'"')?;
            return Some((self.text.get(start..end)?, end));
        }
        if special != start || bytes[start] != b'"' {
            return Some((self.text.get(start..special)?, special));
        }
        let delimiter = self.layout.splitting.delimiter.byte();
        let close = self.specials.find(|at| bytes[*at] != delimiter).filter(|at| bytes[*at] == b'"')?;
        let end = self.specials.next().filter(|end| *end == close + 1)?;
        Some((self.text.get(start + 1..close)?, end))
    }

    #[inline]
    fn is_name(&self, text: &str) -> bool {
        !text.as_bytes().first().is_some_and(u8::is_ascii_digit) && self.names.contains(&trim(text))
    }

    /// Whether the text needs no trimming or unguarding, and is not missing for any of the wanted columns that it is.
    #[inline(always)]
    fn is_bare_and_present(&self, text: &str, uses: u64) -> bool {
        let (Some(first), Some(last)) = (text.as_bytes().first(), text.as_bytes().last()) else { return false };
        let is_bare = (matches!(first, b'('..=b'~') && last.is_ascii_graphic())
            || (trim(text).len() == text.len() && *first != b'\'');
        let may_be_a_mark = uses & !self.takes_text != 0 && !first.is_ascii_digit();
        is_bare && text != self.unset && !(may_be_a_mark && means_missing(text))
    }

    /// Sets the fields of the row that starts here, if it is simple, and gives where the next starts.
    #[inline(always)]
    fn simple_row(&mut self, mut start: usize, fields: &mut [Cell<'a>]) -> Option<usize> {
        let bytes = self.text.as_bytes();
        let delimiter = self.layout.splitting.delimiter;
        if matches!(bytes.get(start)?, b'#' | b'%' | b' ' | b'\t') {
            return None;
        }
        for column in 0..self.layout.width {
            let (text, end) = self.field(start)?;
            let may_be_header = column == 0 && !self.names.is_empty() && self.is_name(text);
            if may_be_header || (delimiter == Delimiter::Blanks && matches!(text.as_bytes(), [] | [b'#' | b'%', ..])) {
                return None;
            }
            let mut uses = self.uses.get(column).copied().unwrap_or(0);
            if uses != 0 && !self.is_bare_and_present(text, uses) {
                return None;
            }
            while uses != 0 {
                fields[uses.trailing_zeros() as usize] = Cell::Text(text);
                uses &= uses - 1;
            }
            start = end + 1;
            if !delimiter.matches(bytes[end]) {
                let last = if bytes[end] == b'\r' { self.specials.next().filter(|at| *at == start)? } else { end };
                // A line with no tab among lines with tabs may have been typed with spaces.
                let is_whole = column + 1 >= self.least_width && (column > 0 || !text.contains(' '));
                return (bytes[last] == b'\n' && is_whole).then_some(last + 1);
            }
        }
        None
    }
}

impl Layout {
    /// A row with fewer fields may be a footer.
    pub(super) fn least_width(&self) -> usize {
        self.columns_read().max(self.header.as_ref().map_or(0, Record::width))
    }

    /// A mark of the table's own for a missing field.
    pub(super) fn unset(&self) -> &str {
        if let Syntax::Zeek { unset } = &self.syntax { unset } else { "" }
    }

    pub(super) fn has_simple_rows(&self) -> bool {
        let delimiter = self.splitting.delimiter;
        let is_one_byte = !matches!(delimiter, Delimiter::Several(_)) && delimiter.byte().is_ascii();
        // A header of numbers could be taken for a row.
        let has_numbers_for_names = self
            .header
            .iter()
            .flat_map(Record::iter)
            .any(|name| name.starts_with(|first: char| first.is_ascii_digit()));
        self.is_delimited() && is_one_byte && !has_numbers_for_names && self.wanted.len() <= u64::BITS as usize
    }

    /// Gives `take` each row of a block of whole records. An error comes with how much was read before its row.
    pub(super) fn each_row(
        &self,
        block: &[u8],
        mut take: impl FnMut(&[Cell<'_>]) -> Result<()>,
    ) -> (Extent, Option<Error>) {
        let mut splitter = Splitter::new(self, block);
        let mut extent = Extent::default();
        let mut record = Record::default();
        let mut fields = vec![Cell::Absent; self.wanted.len()];
        let mut at = 0;
        let mut read = || {
            while at < block.len() {
                if let Some(next) = splitter.simple_row(at, &mut fields)
                    && (!self.options.skips_invalid || self.accepts(&fields))
                {
                    take(&fields)?;
                    extent.count += 1;
                    extent.lines += 1;
                    at = next;
                    continue;
                }
                let (length, is_row) = self.read(&block[at..], &mut record)?;
                self.note_remarks(&record, is_row, extent.lines, &mut extent.remarks);
                if is_row {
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

    fn accepts(&self, fields: &[Cell<'_>]) -> bool {
        self.wanted
            .iter()
            .zip(fields)
            .all(|(wanted, cell)| *cell == Cell::Absent || wanted.role.accepts(*cell, self.decimal))
    }

    pub(super) fn fields<'a>(&self, record: &'a Record) -> Vec<Cell<'a>> {
        (0..self.wanted.len()).map(|wanted| self.cell(record, wanted)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::table::Splitting;
    use crate::formats::{Choice, Options, Wanted};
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
    type Outcome = (Vec<String>, usize, Option<String>);

    fn one_by_one(layout: &Layout, mut block: &[u8]) -> Outcome {
        let mut outcome = Outcome::default();
        let mut record = Record::default();
        while !block.is_empty() {
            match layout.read(block, &mut record) {
                Ok((length, is_row)) => {
                    outcome.0.extend(is_row.then(|| format!("{:?}", layout.fields(&record))));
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
            let wanted = vec![Wanted { option: "row", choice: Choice::Default, role }; 2];
            let positions = vec![Some(below(2)), [None, Some(1), Some(2)][below(3)]];
            let options = Options { skips_missing: below(2) == 0, skips_invalid: below(4) == 0, ..Options::default() };
            let layout = Layout {
                splitting: Splitting { delimiter, has_quotes: below(4) > 0 },
                width: 3,
                header: (below(2) == 0).then(|| Record::of(["abc", "NA", "a b"])),
                encoding_is_certain: below(2) == 0,
                ..Layout::new(Syntax::Delimited, &wanted, positions, &options)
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
                rows.push(format!("{fields:?}"));
                Ok(())
            });
            let outcome = (rows, extent.lines, failure.map(|error| error.to_string()));
            assert_eq!(outcome, one_by_one(&layout, &block), "{:?} {}", layout.positions, block.escape_ascii());
            simple += usize::from(Splitter::new(&layout, &block).simple_row(0, &mut [Cell::Absent; 2]).is_some());
        }
        assert!(simple > 3_000, "{simple}");
    }
}
