//! The fast path of every text format: lines of plain numbers. Any other line is left to the format's own reader.

use super::table::Delimiter;
use crate::storage::{Key, KeyColumn, KeyKind, Triples};
use crate::value::{Kind, Type};

/// The lines that are parsed before their entries are copied out. Their numbers fit the first-level cache.
const BATCH: usize = 512;
/// The greatest int has this many digits, and any number with so many fits 64 bits.
const MOST_DIGITS: usize = 19;
const POWERS_OF_TEN: [u64; 9] = [1, 10, 100, 1_000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000];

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
            _ => self.fraction(bytes, at),
        };
        let mut length = 0;
        let mut lines = 0;
        loop {
            let rest = &bytes[length..];
            let values = &mut triples.values;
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
                    self.fraction::<f32>(bytes, at).map(|(x, end)| (x.to_bits().into(), end))
                }),
                Some(_) => (0, 0),
            };
            let bits = batch.values[..count].iter();
            match self.value.filter(|_| count > 0).map(Type::size) {
                None => {}
                Some(1) => values.extend_plain(bits.map(|&bits| bits as u8)),
                Some(4) => values.extend_plain(bits.map(|&bits| bits as u32)),
                Some(_) => values.extend_plain(bits.copied()),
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

    /// The finite float at `at`, and its end.
    #[inline]
    fn fraction<T: fast_float2::FastFloat + Into<f64>>(&self, bytes: &[u8], at: usize) -> Option<(T, usize)> {
        let (number, length) = fast_float2::parse_partial::<T, _>(bytes.get(at..)?).ok()?;
        let is_plain = number.into().is_finite() && (self.has_point || !bytes[at..at + length].contains(&b'.'));
        is_plain.then_some((number, at + length))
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

fn extend_keys(column: &mut KeyColumn, keys: &[u64]) {
    match column {
        KeyColumn::Small(KeyKind::Int, small) if keys.iter().fold(0, |all, key| all | key) >> 32 == 0 => {
            small.extend(keys.iter().map(|&key| key as u32));
        }
        KeyColumn::Ints(ints) => ints.extend(keys.iter().map(|&key| key as i64)),
        KeyColumn::Small(..) | KeyColumn::Ips(_) | KeyColumn::Strs(..) => {
            keys.iter().for_each(|&key| column.push(Key::Int(key as i64)));
        }
    }
}

#[inline(always)]
fn signed(bytes: &[u8], at: usize) -> Option<(u64, usize)> {
    let is_negative = *bytes.get(at)? == b'-';
    let (magnitude, end) = digits(bytes, at + usize::from(is_negative))?;
    Some((if is_negative { magnitude.wrapping_neg() } else { magnitude }, end))
}

/// The value of the 1 to `MOST_DIGITS` digits at `at`, and their end, which is inside `bytes`. It fits an int.
#[inline(always)]
fn digits(bytes: &[u8], at: usize) -> Option<(u64, usize)> {
    let (first, length) = eight_digits(bytes, at)?;
    if length < 8 {
        return (length > 0).then_some((first, at + length));
    }
    // Each group is read at a fixed place, so it need not wait for the length of the one before.
    let (second, length) = eight_digits(bytes, at + 8)?;
    if length < 8 {
        return Some((first * POWERS_OF_TEN[length] + second, at + 8 + length));
    }
    let (third, length) = eight_digits(bytes, at + 16).filter(|(_, length)| 16 + length <= MOST_DIGITS)?;
    let number = (first * POWERS_OF_TEN[8] + second) * POWERS_OF_TEN[length] + third;
    i64::try_from(number).is_ok().then_some((number, at + 16 + length))
}

/// The value of the digits that the eight bytes at `at` start with, and how many they are. It works on all eight at
/// once, as one word, so that it needs no branch for each.
#[inline(always)]
fn eight_digits(bytes: &[u8], at: usize) -> Option<(u64, usize)> {
    const EACH: u64 = 0x0101_0101_0101_0101;
    let word = u64::from_le_bytes(*bytes.get(at..)?.first_chunk()?) ^ (EACH * u64::from(b'0'));
    // Digits are now 0 to 9, and adding 0x76 sets the high bit of any greater byte. A carry can only spoil the bytes
    // after the first that is not a digit.
    let length = ((word.wrapping_add(EACH * 0x76) | word) & (EACH * 0x80)).trailing_zeros() / 8;
    let digits = word.unbounded_shl(64 - 8 * length);
    // Each step joins neighbours into numbers with twice as many digits.
    let pairs = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    Some((fours.wrapping_mul(10_000 << 32 | 1) >> 32, length as usize))
}

#[cfg(test)]
mod tests {
    const NUMBERS: [&str; 3] = ["98765432100123456789", "92233720368547758070", "92233720368547758080"];

    #[test]
    fn digits_agree_with_the_standard_parser() {
        for length in 0..=20 {
            for (after, all) in [b' ', b'/', b':', b'\n', 0xb0, 0xff].into_iter().zip(NUMBERS.iter().cycle()) {
                let number = &all[..length];
                let bytes = [number.as_bytes(), &[after], b"12345678"].concat();
                let expected = number.parse::<i64>().ok().map(|value| (value as u64, length));
                assert_eq!(super::digits(&bytes, 0), expected);
            }
        }
    }
}
