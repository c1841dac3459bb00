//! Reading lines of plain numbers one by one, however they are padded or quoted. Any other line is left to the format's
//! own reader.

use super::digits::{digits, extend_keys, extend_values, fraction, signed};
use super::table::Delimiter;
use crate::storage::Triples;
use crate::value::{Kind, Type};

/// The lines that are parsed before their entries are copied out. Their numbers fit the first-level cache.
const BATCH: usize = 512;

/// The keys that a line may have.
#[derive(Clone, Copy)]
pub struct Bounds {
    pub least: u64,
    pub greatest: u64,
}

impl Bounds {
    pub const ANY: Bounds = Bounds { least: 0, greatest: i64::MAX as u64 };
}

/// A line that is one or two int keys, perhaps a value, and perhaps more numbers to ignore.
#[derive(Clone, Copy)]
pub struct PlainLine {
    /// A letter that comes first, as in DIMACS.
    pub tag: Option<u8>,
    pub delimiter: Delimiter,
    /// `None` if a line has only one key.
    pub rows: Option<Bounds>,
    pub cols: Bounds,
    pub value: Option<Type>,
    /// Whether `.` is the decimal mark.
    pub has_point: bool,
    /// How many more fields may follow.
    pub least_ignored: usize,
    pub most_ignored: usize,
}

impl PlainLine {
    /// Appends the plain lines at the start of `bytes`, and returns their length and their number.
    pub fn read(&self, bytes: &[u8], batch: &mut Batch, triples: &mut Triples) -> (usize, usize) {
        // A whole number is quicker to read as an int.
        let float = |bytes: &[u8], at: usize| match digits(bytes, at) {
            Some((int, end)) if !matches!(bytes[end], b'.' | b'e' | b'E') => Some((int as i64 as f64, end)),
            _ => fraction(bytes, at, self.has_point),
        };
        let mut length = 0;
        let mut lines = 0;
        loop {
            let rest = &bytes[length..];
            let (end, count) = match self.value.map(Type::kind) {
                None => self.fill(rest, batch, |_, at| Some((0, at))),
                #[allow(clippy::redundant_closure, reason = "the function itself would not be inlined")]
                Some(Kind::Int) => self.fill(
                    rest,
                    batch,
                    #[inline(always)]
                    |bytes, at| signed(bytes, at),
                ),
                Some(Kind::Float) => self.fill(rest, batch, |b, at| float(b, at).map(|(x, end)| (x.to_bits(), end))),
                Some(Kind::Bool) => {
                    self.fill(rest, batch, |b, at| float(b, at).map(|(x, end)| ((x != 0.0).into(), end)))
                }
                Some(Kind::F32) => self.fill(rest, batch, |bytes, at| {
                    fraction::<f32>(bytes, at, self.has_point).map(|(x, end)| (x.to_bits().into(), end))
                }),
                Some(_) => (0, 0),
            };
            if self.value.is_some() && count > 0 {
                extend_values(&mut triples.values, &batch.values[..count]);
            }
            if self.rows.is_some() {
                extend_keys(&mut triples.rows, &batch.rows[..count]);
            }
            extend_keys(&mut triples.cols, &batch.cols[..count]);
            length += end;
            lines += count;
            if count < BATCH {
                return (length, lines);
            }
        }
    }

    /// Parses plain lines until the batch is full, and returns their length and their number.
    /// `value` gives the bits of the value at a position, and its end.
    #[inline(never)]
    fn fill(
        &self,
        bytes: &[u8],
        batch: &mut Batch,
        value: impl Fn(&[u8], usize) -> Option<(u64, usize)>,
    ) -> (usize, usize) {
        let this = *self;
        let mut at = 0;
        for count in 0..BATCH {
            let Some((entry, next)) = this.line(bytes, at, &value) else { return (at, count) };
            [batch.rows[count], batch.cols[count], batch.values[count]] = entry;
            at = next;
        }
        (at, BATCH)
    }

    /// The row, the column and the value's bits of the line at `at`, and where the next line starts.
    /// `None` if the line is not plain.
    #[inline(always)]
    fn line(
        &self,
        bytes: &[u8],
        mut at: usize,
        value: &impl Fn(&[u8], usize) -> Option<(u64, usize)>,
    ) -> Option<([u64; 3], usize)> {
        let after_delimiter = |at: usize| self.delimiter.matches(*bytes.get(at)?).then_some(at + 1);
        let mut entry = [0; 3];
        if let Some(tag) = self.tag {
            at = after_delimiter(at + 1).filter(|_| bytes[at] == tag)?;
        }
        if let Some(rows) = self.rows {
            (entry[0], at) = self.key(bytes, at, rows)?;
            at = after_delimiter(at)?;
        }
        (entry[1], at) = self.key(bytes, at, self.cols)?;
        if self.value.is_some() {
            at = after_delimiter(at)?;
            (entry[2], at) = value(bytes, at).or_else(|| self.padded_or_quoted(bytes, at, value))?;
        }
        if *bytes.get(at)? == b'\n' && self.least_ignored == 0 {
            return Some((entry, at + 1));
        }
        Some((entry, self.finish_line(bytes, at)?))
    }

    #[inline(always)]
    fn key(&self, bytes: &[u8], at: usize, bounds: Bounds) -> Option<(u64, usize)> {
        let (key, end) = digits(bytes, at).or_else(|| self.padded_or_quoted(bytes, at, &digits))?;
        (bounds.least <= key && key <= bounds.greatest).then_some((key, end))
    }

    /// A number that has spaces before it or quotes around it, and its end.
    #[inline(never)]
    fn padded_or_quoted(
        &self,
        bytes: &[u8],
        at: usize,
        number: &impl Fn(&[u8], usize) -> Option<(u64, usize)>,
    ) -> Option<(u64, usize)> {
        if self.delimiter == Delimiter::Blanks || bytes.get(at) != Some(&b'"') {
            return number(bytes, at + bytes.iter().skip(at).take_while(|&&byte| byte == b' ').count());
        }
        let (number, end) = number(bytes, at + 1)?;
        (bytes.get(end) == Some(&b'"')).then_some((number, end + 1))
    }

    /// Passes over the ignored fields and the line's end.
    fn finish_line(&self, bytes: &[u8], mut at: usize) -> Option<usize> {
        let is_simple = |byte: &&u8| byte.is_ascii_graphic() && **byte != b'"' && !self.delimiter.matches(**byte);
        let mut ignored = 0;
        while self.delimiter.matches(*bytes.get(at)?) {
            let length = bytes[at + 1..].iter().take_while(is_simple).count();
            ignored += usize::from(length > 0 || self.delimiter != Delimiter::Blanks);
            at += 1 + length;
        }
        let end = match bytes[at..] {
            [b'\r', b'\n', ..] => at + 2,
            [b'\n' | b'\r', ..] => at + 1,
            _ => return None,
        };
        (self.least_ignored..=self.most_ignored).contains(&ignored).then_some(end)
    }
}

/// Room for the entries of a few hundred lines.
pub struct Batch {
    rows: [u64; BATCH],
    cols: [u64; BATCH],
    values: [u64; BATCH],
}

impl Batch {
    pub fn new() -> Batch {
        Batch { rows: [0; BATCH], cols: [0; BATCH], values: [0; BATCH] }
    }
}
