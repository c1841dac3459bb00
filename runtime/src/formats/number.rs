//! Numbers as people write them.

use crate::error::{Error, Result};
use std::borrow::Cow;

/// What separates a number's fraction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Decimal {
    /// Each number must show which it uses.
    #[default]
    Unknown,
    Point,
    Comma,
}

/// What may separate thousands, besides whichever of `.` and `,` is not the decimal mark.
const GROUP_MARKS: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '’'];

impl Decimal {
    /// The mark that a number must be using, or `Unknown` if it reads with both or with neither.
    pub fn shown_by(text: &str) -> Decimal {
        match (reads_with(text, '.', ','), reads_with(text, ',', '.')) {
            (true, false) => Decimal::Point,
            (false, true) => Decimal::Comma,
            _ => Decimal::Unknown,
        }
    }

    /// Rewrites a number as Rust writes it. Text that is not a number gives text that does not parse.
    fn normalise(self, text: &str) -> Result<Cow<'_, str>> {
        let is_plain = |byte: u8| match byte {
            b'.' => self != Decimal::Comma,
            _ => matches!(byte, b'0'..=b'9' | b'-' | b'+' | b'e' | b'E'),
        };
        if text.bytes().all(is_plain) {
            return Ok(text.into());
        }
        let shown = Decimal::shown_by(text);
        let is_ambiguous =
            self == Decimal::Unknown && shown == Decimal::Unknown && text.contains(',') && is_number(text);
        let has_other_mark = self != Decimal::Unknown && shown != Decimal::Unknown && shown != self;
        if is_ambiguous || has_other_mark {
            let problem = match (is_ambiguous, self) {
                (true, _) => "is ambiguous: its comma may mark decimals or thousands",
                (_, Decimal::Comma) => "does not fit the decimal comma that this file is read with",
                _ => "does not fit the decimal point that this file is read with",
            };
            return Err(Error::new(format!("{} {problem}", quoted(text)))
                .hint(r#"say which mark the file has: `decimal = ","` or `decimal = "."`"#));
        }
        let has_comma = self == Decimal::Comma || shown == Decimal::Comma;
        let plain = if has_comma { with_point(text, ',', '.') } else { with_point(text, '.', ',') };
        Ok(plain.unwrap_or_default().into())
    }

    /// An `f64` or an `f32`, which may be a NaN.
    pub fn float<T: fast_float2::FastFloat + Into<f64>>(self, text: &str) -> Result<T> {
        let number: T = fast_float2::parse(&*self.normalise(text)?).map_err(|_| not_a_number(text))?;
        if number.into().is_infinite() && text.contains(|c: char| c.is_ascii_digit()) {
            let name = if size_of::<T>() == 4 { "an f32" } else { "a float" };
            return Err(Error::new(format!("{} is too large for {name}", quoted(text))));
        }
        Ok(number)
    }

    /// Reads an int with no rounding. It accepts `12`, `12.0` and `1.2e1`, and refuses `1.5`.
    #[inline]
    pub fn int(self, text: &str) -> Result<i64> {
        if let Ok(int) = text.parse() {
            return Ok(int);
        }
        self.int_in_any_form(text)
    }

    fn int_in_any_form(self, text: &str) -> Result<i64> {
        let plain = self.normalise(text)?;
        plain.parse::<f64>().map_err(|_| not_a_number(text))?;
        exact_int(&plain).map_err(|problem| {
            Error::new(format!("{} {problem}", quoted(text)))
                .hint("load it into a semiring over float, such as `PlusTimes`, or leave it out with `value = none`")
        })
    }
}

/// Whether the text is a number under either decimal mark.
pub fn is_number(text: &str) -> bool {
    reads_with(text, '.', ',') || reads_with(text, ',', '.')
}

fn reads_with(text: &str, mark: char, group: char) -> bool {
    with_point(text, mark, group).is_some_and(|plain| plain.parse::<f64>().is_ok())
}

/// Rewrites a number that has `mark` before its fraction and `group` between its thousands, as Rust writes it.
/// `None` if it has groups that are not thousands.
fn with_point(text: &str, mark: char, group: char) -> Option<String> {
    let text = text.replace('−', "-").replace(['d', 'D'], "e").replace('∞', "inf");
    let (sign, unsigned) = text.split_at(usize::from(text.starts_with(['-', '+'])));
    let (whole, fraction) = unsigned.split_once(mark).map_or((unsigned, None), |(whole, rest)| (whole, Some(rest)));
    let groups: Vec<&str> = whole.split(|c| c == group || GROUP_MARKS.contains(&c)).collect();
    let in_thousands = (1..=3).contains(&groups[0].len())
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3 && group.bytes().all(|byte| byte.is_ascii_digit()));
    let fraction = fraction.map(|digits| format!(".{digits}")).unwrap_or_default();
    (groups.len() == 1 || in_thousands).then(|| format!("{sign}{}{fraction}", groups.concat()))
}

/// The value of a valid float literal, worked out on its digits.
fn exact_int(text: &str) -> std::result::Result<i64, &'static str> {
    const TOO_LARGE: &str = "does not fit an int's 64 bits";
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = format!("{}{fraction}", whole.trim_start_matches(['-', '+']));
    let significant = digits.trim_end_matches('0');
    if significant.is_empty() {
        return Ok(0);
    }
    let exponent = i64::from(exponent.parse::<i32>().map_err(|_| TOO_LARGE)?);
    let zeros = exponent + (digits.len() - significant.len()) as i64 - fraction.len() as i64;
    if zeros < 0 || !significant.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err("is not a whole number");
    }
    let sign = if whole.starts_with('-') { "-" } else { "" };
    // Twenty zeros are already too many for an int, so no more are written.
    format!("{sign}{significant}{}", "0".repeat(zeros.min(20) as usize)).parse().map_err(|_| TOO_LARGE)
}

fn not_a_number(text: &str) -> Error {
    Error::new(format!("{} is not a number", quoted(text)))
}

/// A field for a message: quoted, and cut if it is long.
pub fn quoted(text: &str) -> String {
    const MOST_CHARACTERS: usize = 60;
    match text.char_indices().nth(MOST_CHARACTERS) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}

#[cfg(test)]
mod tests {
    use super::Decimal::{Comma, Point, Unknown};

    #[test]
    fn ints_are_exact_or_refused() {
        let exact = [("9007199254740993.0", 9007199254740993), ("-1.2e1", -12), ("1 000", 1000), ("0.0e5", 0)];
        for (text, expected) in exact.into_iter().chain([("-9.223372036854775808e18", i64::MIN)]) {
            assert_eq!(Unknown.int(text).unwrap(), expected);
        }
        for text in ["1.5", "9223372036854775808", "1e19", "1e-1", "inf", "1e99999999999", "", "1 2", "0x10"] {
            assert!(Unknown.int(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_decimal_mark_is_never_guessed_against_the_file() {
        let readable = [
            (Unknown, "1,5", 1.5),
            (Unknown, "0,125", 0.125),
            (Unknown, "1.234,5", 1234.5),
            (Unknown, "1,234.5", 1234.5),
            (Unknown, "−1.5D+01", -15.0),
            (Point, "1,234", 1234.0),
            (Comma, "1,234", 1.234),
            (Comma, "1.234", 1234.0),
        ];
        for (decimal, text, expected) in readable {
            assert_eq!(decimal.float::<f64>(text).unwrap(), expected, "{text}");
        }
        for (decimal, text) in [(Unknown, "1,234"), (Point, "1,5"), (Comma, "1.5")] {
            assert!(decimal.float::<f64>(text).unwrap_err().0.hint.unwrap().contains("decimal ="), "{text}");
        }
        assert!(Point.float::<f64>("1e999").is_err() && Point.float::<f32>("1e39").is_err());
    }
}
