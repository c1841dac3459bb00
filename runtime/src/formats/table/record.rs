//! Splitting delimited text into records and fields.

use crate::error::{Error, Result};
use crate::formats::remarks::Remark;
use crate::formats::text::{decode, line_end, trim};
use crate::simd::Specials;
use std::ops::Range;

/// A field takes far more memory than its delimiter, so a long line of delimiters must not be split without limit.
const MOST_FIELDS: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delimiter {
    Byte(u8),
    /// Any run of spaces and tabs.
    Blanks,
    /// Up to eight bytes, padded with zeros.
    Several([u8; 8]),
}

/// How a line is split into fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Splitting {
    pub delimiter: Delimiter,
    /// Whether a field may be in quotes. If not, a quote is a character like any other.
    pub has_quotes: bool,
}

impl Delimiter {
    pub const TAB: Delimiter = Delimiter::Byte(b'\t');

    pub fn parse(text: &str) -> Option<Delimiter> {
        let is_allowed = |byte: &u8| !b"\"\r\n\0".contains(byte) && !byte.is_ascii_alphanumeric();
        match text.as_bytes() {
            b" " => Some(Delimiter::Blanks),
            b"\\t" | b"tab" => Some(Delimiter::TAB),
            &[byte] if byte == 0 || is_allowed(&byte) => Some(Delimiter::Byte(byte)),
            bytes if (2..=8).contains(&bytes.len()) && bytes.iter().all(is_allowed) => {
                Some(Delimiter::Several(std::array::from_fn(|at| bytes.get(at).copied().unwrap_or(0))))
            }
            _ => None,
        }
    }

    /// Whether this byte is a delimiter by itself.
    #[inline]
    pub fn matches(self, byte: u8) -> bool {
        match self {
            Delimiter::Byte(delimiter) => byte == delimiter,
            Delimiter::Blanks => byte == b' ' || byte == b'\t',
            Delimiter::Several(_) => false,
        }
    }

    /// The one that [`Specials`](crate::simd::Specials) looks for. A tab is special anyway.
    pub(crate) fn byte(self) -> u8 {
        if let Delimiter::Byte(byte) = self { byte } else { b' ' }
    }

    /// The bytes of one that has several, and otherwise none.
    fn several(&self) -> &[u8] {
        let Delimiter::Several(bytes) = self else { return &[] };
        &bytes[..bytes.iter().position(|&byte| byte == 0).unwrap_or(bytes.len())]
    }

    /// Its length, if the bytes start with it.
    #[inline]
    fn length_at(self, bytes: &[u8]) -> Option<usize> {
        match self {
            Delimiter::Several(_) => bytes.starts_with(self.several()).then(|| self.several().len()),
            Delimiter::Byte(_) | Delimiter::Blanks => self.matches(*bytes.first()?).then_some(1),
        }
    }

    #[inline]
    fn ends(self, bytes: &[u8]) -> bool {
        match self {
            Delimiter::Several(_) => bytes.ends_with(self.several()),
            Delimiter::Byte(_) | Delimiter::Blanks => bytes.last().is_some_and(|&last| self.matches(last)),
        }
    }

    /// Whether the bytes start with a space or a tab that is not part of the delimiter.
    #[inline]
    fn is_padding(self, bytes: &[u8]) -> bool {
        matches!(bytes, [b' ' | b'\t', ..]) && (self == Delimiter::Blanks || self.length_at(bytes).is_none())
    }

    /// The length of the whole records at the start of `lines`. A quoted field may hold line ends, so the last lines
    /// may be only the start of a record.
    pub fn whole_records(self, lines: &[u8]) -> usize {
        let Some(first_quote) = memchr::memchr(b'"', lines) else { return lines.len() };
        let mut record_start = memchr::memrchr2(b'\n', b'\r', &lines[..first_quote]).map_or(0, |end| end + 1);
        let mut is_marked = starts_with_marker(&lines[record_start..]);
        let mut specials = Specials::new(lines, b'"', first_quote);
        while let Some(at) = specials.next() {
            if matches!(lines[at], b'\n' | b'\r') {
                record_start = at + 1;
                is_marked = starts_with_marker(&lines[record_start..]);
            } else if lines[at] == b'"' && !is_marked && self.ends_before_padding(&lines[record_start..at]) {
                let mut quotes = specials.by_ref().filter(|at| lines[*at] == b'"');
                // Two together stand for one inside the field.
                loop {
                    let Some(quote) = quotes.next() else { return record_start };
                    if lines.get(quote + 1) != Some(&b'"') {
                        break;
                    }
                    quotes.next();
                }
            }
        }
        lines.len()
    }

    /// Whether a field starts after this much of a record, but for any padding. Only there does a quote open one.
    #[inline]
    fn ends_before_padding(self, mut start_of_record: &[u8]) -> bool {
        while let [earlier @ .., b' ' | b'\t'] = start_of_record
            && !self.ends(start_of_record)
        {
            start_of_record = earlier;
        }
        start_of_record.is_empty() || self.ends(start_of_record)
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
    /// What its reader has noticed in it.
    pub remark: Option<Remark>,
}

impl Record {
    /// Reads the record at the start of `bytes`, and returns its length.
    pub fn read(&mut self, bytes: &[u8], splitting: Splitting) -> Result<usize> {
        let Splitting { delimiter, has_quotes } = splitting;
        self.clear();
        let mut text = std::mem::take(&mut self.text).into_bytes();
        self.is_marked = starts_with_marker(bytes);
        // A quote in what may be a comment must not swallow the lines after it.
        let bytes = if self.is_marked { &bytes[..line_end(bytes, 0).1] } else { bytes };
        let ends_field = |rest: &[u8]| matches!(rest, [] | [b'\n' | b'\r', ..]) || delimiter.length_at(rest).is_some();
        let mut at = 0;
        loop {
            while delimiter.is_padding(&bytes[at..]) {
                at += 1;
            }
            let text_start = text.len();
            let field_start = at;
            let close = match (has_quotes && bytes.get(at) == Some(&b'"')).then(|| closing_quote(bytes, at)) {
                Some(None) if !self.is_marked => return Err(bad_quote("is never closed")),
                close => close.flatten(),
            };
            at = close.unwrap_or(at);
            while !ends_field(&bytes[at..]) {
                at += 1;
            }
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
            let Some(length) = delimiter.length_at(&bytes[at..]) else { break };
            at += length;
        }
        self.decode(text);
        let line_ending = if bytes[at..].starts_with(b"\r\n") { 2 } else { usize::from(at < bytes.len()) };
        Ok(at + line_ending)
    }

    /// Makes it one line with no fields.
    pub fn clear(&mut self) {
        self.text.clear();
        self.fields.clear();
        self.lines = 1;
        self.is_legacy = false;
        self.is_marked = false;
        self.remark = None;
    }

    /// Appends a field. `None` is one that is missing, and any other counts as quoted.
    pub fn push(&mut self, field: Option<&str>) {
        self.fields.push(Default::default());
        self.set(self.fields.len() - 1, field);
    }

    pub fn set(&mut self, position: usize, field: Option<&str>) {
        let start = self.text.len();
        self.text += field.unwrap_or_default();
        self.fields[position] = (start..self.text.len(), field.is_some());
    }

    pub fn of<'a>(fields: impl IntoIterator<Item = &'a str>) -> Record {
        let mut record = Record::default();
        fields.into_iter().for_each(|field| record.push(Some(field)));
        record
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
                text += &decode(bytes).0;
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
        .hint(r#"a field that holds a quote is written in quotes, with its own doubled: "5"" disk"; `quotes = false` reads quotes as ordinary text"#)
}
