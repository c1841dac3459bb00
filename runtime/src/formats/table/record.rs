//! Splitting delimited text into records and fields.

use crate::error::{Error, Result};
use crate::formats::text::{line_end, trim};
use std::borrow::Cow;
use std::ops::Range;

/// A field takes far more memory than its delimiter, so a long line of delimiters must not be split without limit.
const MOST_FIELDS: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delimiter {
    Byte(u8),
    /// Any run of spaces and tabs.
    Blanks,
}

impl Delimiter {
    pub const TAB: Delimiter = Delimiter::Byte(b'\t');

    pub fn parse(text: &str) -> Option<Delimiter> {
        match text.as_bytes() {
            b" " => Some(Delimiter::Blanks),
            b"\\t" | b"tab" => Some(Delimiter::TAB),
            &[byte] if !b"\"\r\n".contains(&byte) && !byte.is_ascii_alphanumeric() => Some(Delimiter::Byte(byte)),
            _ => None,
        }
    }

    #[inline]
    pub fn matches(self, byte: u8) -> bool {
        match self {
            Delimiter::Byte(delimiter) => byte == delimiter,
            Delimiter::Blanks => byte == b' ' || byte == b'\t',
        }
    }

    #[inline]
    fn is_padding(self, byte: u8) -> bool {
        (byte == b' ' || byte == b'\t') && self != Delimiter::Byte(byte)
    }

    /// The length of the whole records at the start of `lines`. A quoted field may hold line ends, so the last lines
    /// may be only the start of a record.
    pub fn whole_records(self, lines: &[u8]) -> usize {
        let mut at = 0;
        let mut record_start = 0;
        let mut is_marked = starts_with_marker(lines);
        while let Some(quote) = memchr::memchr(b'"', &lines[at..]).map(|length| at + length) {
            if let Some(end) = memchr::memrchr2(b'\n', b'\r', &lines[at..quote]) {
                record_start = at + end + 1;
                is_marked = starts_with_marker(&lines[record_start..]);
            }
            // A quote opens a field only if nothing but padding comes between it and the start of that field.
            let mut before = lines[record_start..quote].iter().rev();
            let opens = before.find(|&&b| self.matches(b) || !self.is_padding(b)).is_none_or(|&b| self.matches(b));
            if opens && !is_marked {
                let Some(close) = closing_quote(lines, quote) else { return record_start };
                at = close + 1;
            } else {
                at = quote + 1;
            }
        }
        lines.len()
    }
}

/// Whether a line starts as a comment does.
pub fn starts_with_marker(line: &[u8]) -> bool {
    matches!(line.iter().find(|&&byte| byte != b' ' && byte != b'\t'), Some(b'#' | b'%'))
}

/// The quote that ends the field. Two together stand for one inside it.
fn closing_quote(bytes: &[u8], open: usize) -> Option<usize> {
    let mut at = open + 1;
    loop {
        at += memchr::memchr(b'"', &bytes[at..])?;
        if bytes.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        at += 2;
    }
}

/// The fields of one row. It is reused from row to row, to keep its memory.
#[derive(Clone, Debug, Default)]
pub struct Record {
    /// The fields without their quotes, with a comma after each.
    text: String,
    /// Where each field is, and whether it was quoted.
    fields: Vec<(Range<usize>, bool)>,
    /// How many lines it took.
    pub lines: usize,
    /// Whether it was not UTF-8, and was read as Windows-1252.
    pub is_legacy: bool,
    /// Whether it starts with `#` or `%`.
    pub is_marked: bool,
}

impl Record {
    /// Reads the record at the start of `bytes`, and returns its length.
    pub fn read(&mut self, bytes: &[u8], delimiter: Delimiter) -> Result<usize> {
        let mut text = std::mem::take(&mut self.text).into_bytes();
        text.clear();
        self.fields.clear();
        self.lines = 1;
        self.is_marked = starts_with_marker(bytes);
        // A quote in what may be a comment must not swallow the lines after it.
        let bytes = if self.is_marked { &bytes[..line_end(bytes, 0).1] } else { bytes };
        let ends_field = |byte: u8| delimiter.matches(byte) || byte == b'\n' || byte == b'\r';
        let skip =
            |from: usize, test: &dyn Fn(u8) -> bool| from + bytes[from..].iter().take_while(|&&b| test(b)).count();
        let mut at = 0;
        loop {
            at = skip(at, &|byte| delimiter.is_padding(byte));
            let text_start = text.len();
            let field_start = at;
            let close = match (bytes.get(at) == Some(&b'"')).then(|| closing_quote(bytes, at)) {
                Some(None) if !self.is_marked => return Err(bad_quote("is never closed")),
                close => close.flatten(),
            };
            at = close.unwrap_or(at);
            at += bytes[at..].iter().position(|&byte| ends_field(byte)).unwrap_or(bytes.len() - at);
            // If more than padding follows the closing quote, the quotes are part of the text.
            let quoted = close.filter(|close| bytes[close + 1..at].trim_ascii().is_empty());
            match (quoted, close) {
                (Some(close), _) => self.unquote(&bytes[field_start + 1..close], &mut text),
                (_, Some(close)) if line_end(bytes, field_start).0 < close => {
                    return Err(bad_quote("runs on into the middle of a later field"));
                }
                _ => text.extend_from_slice(&bytes[field_start..at]),
            }
            if self.fields.len() == MOST_FIELDS {
                return Err(Error::new(format!("this row has more than {MOST_FIELDS} fields")));
            }
            self.fields.push((text_start..text.len(), quoted.is_some()));
            text.push(b',');
            match bytes.get(at) {
                Some(&byte) if delimiter.matches(byte) => at += 1,
                _ => break,
            }
        }
        self.decode(text);
        let line_ending = if bytes[at..].starts_with(b"\r\n") { 2 } else { usize::from(at < bytes.len()) };
        Ok(at + line_ending)
    }

    /// Appends what is inside the quotes of a field, and counts its line ends.
    fn unquote(&mut self, inner: &[u8], text: &mut Vec<u8>) {
        let mut previous = 0;
        let mut bytes = inner.iter();
        while let Some(&byte) = bytes.next() {
            self.lines += usize::from(byte == b'\r' || (byte == b'\n' && previous != b'\r'));
            if byte == b'"' {
                bytes.next();
            }
            text.push(byte);
            previous = byte;
        }
    }

    /// Stores the text. Each field that is not UTF-8 is read as Windows-1252.
    fn decode(&mut self, text: Vec<u8>) {
        let decoded = String::from_utf8(text);
        self.is_legacy = decoded.is_err();
        self.text = decoded.unwrap_or_else(|error| {
            let mut text = String::new();
            for (place, _) in &mut self.fields {
                let bytes = &error.as_bytes()[place.clone()];
                let start = text.len();
                let legacy = |_| encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0;
                text += &str::from_utf8(bytes).map_or_else(legacy, Cow::Borrowed);
                *place = start..text.len();
                text.push(',');
            }
            text
        });
    }

    /// A field without its padding, or `""` past the last.
    #[inline]
    pub fn get(&self, position: usize) -> &str {
        match self.fields.get(position) {
            Some((place, true)) => &self.text[place.clone()],
            Some((place, false)) => trim(&self.text[place.clone()]),
            None => "",
        }
    }

    pub fn is_quoted(&self, position: usize) -> bool {
        self.fields.get(position).is_some_and(|&(_, quoted)| quoted)
    }

    /// The number of fields, but for empty ones at the end.
    pub fn width(&self) -> usize {
        (0..self.fields.len()).rfind(|&position| !trim(self.get(position)).is_empty()).map_or(0, |last| last + 1)
    }

    /// The number of fields, empty ones included.
    pub fn full_width(&self) -> usize {
        self.fields.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.width()).map(|position| self.get(position))
    }

    /// Drops a comment that follows the first `kept` fields.
    pub fn drop_comment(&mut self, kept: usize) {
        let starts_comment =
            |&position: &usize| !self.is_quoted(position) && self.get(position).starts_with(['#', '%']);
        if let Some(position) = (kept..self.fields.len()).find(starts_comment) {
            self.fields.truncate(position);
        }
    }
}

fn bad_quote(problem: &str) -> Error {
    Error::new(format!("a quote that opens here {problem}"))
        .hint(r#"a field that holds a quote is written in quotes, with its own doubled: "5"" disk""#)
}
