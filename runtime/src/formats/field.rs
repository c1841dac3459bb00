//! One field of text as a key or a value.

use super::number::{Decimal, is_number, quoted};
use crate::error::{Error, Result};
use crate::semiring::Semiring;
use crate::storage::{Key, KeyColumn, KeyKind};
use crate::value::{Ip, Kind, Owned, RecordStyle, Type, Values};

/// Whether the text is how a spreadsheet, R, pandas or a database writes "no value".
#[inline]
pub fn means_missing(text: &str) -> bool {
    const MARKS: [&str; 11] = ["", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "\\n", "-", "?"];
    !text.starts_with(|c: char| c.is_ascii_digit()) && MARKS.iter().any(|mark| mark.eq_ignore_ascii_case(text))
}

/// Reads an int or an address. A key that is text needs no parsing, so callers do not bring it here.
#[inline]
pub fn parse_key(kind: KeyKind, text: &str) -> Result<Key<'static>> {
    let key = match kind {
        KeyKind::Ip => parse_address(text).map(Key::Ip),
        KeyKind::Int | KeyKind::Str | KeyKind::Unit => {
            text.parse().ok().or_else(|| int_written_as_float(text)).map(Key::Int)
        }
    };
    key.ok_or_else(|| {
        let (wanted, hint) = match kind {
            KeyKind::Ip => ("an IP address", "for keys that are text, give the key type `str`"),
            KeyKind::Int | KeyKind::Str | KeyKind::Unit => ("an int", hint_for_int_key(text)),
        };
        Error::new(format!("the key {} is not {wanted}", quoted(text))).hint(hint)
    })
}

fn hint_for_int_key(text: &str) -> &'static str {
    if is_number(text) {
        "write keys in plain digits, within 64 bits, or give the key type `str`"
    } else if Ip::parse(text).is_some() {
        "for keys that are addresses, give the key type, as in `load[Count, ip](…)`"
    } else {
        "for keys that are text, give the key type, as in `load[PlusTimes, str](…)`"
    }
}

pub fn push_key(keys: &mut KeyColumn, text: &str) -> Result<()> {
    match keys.kind() {
        KeyKind::Str => keys.push_text(text.as_bytes()),
        kind @ (KeyKind::Int | KeyKind::Ip | KeyKind::Unit) => keys.push(parse_key(kind, text)?),
    }
    Ok(())
}

/// Appends the key that a row or column number stands for, in a format that has no other keys.
pub fn push_index(keys: &mut KeyColumn, index: i64) -> Result<()> {
    match keys.kind() {
        KeyKind::Int => keys.push(Key::Int(index)),
        KeyKind::Str => keys.push_text(index.to_string().as_bytes()),
        KeyKind::Ip => keys.push(Key::Ip(Ip::v4(index.try_into().map_err(|_| {
            Error::new(format!("the key {index} is not an IPv4 address: it needs more than 32 bits"))
        })?))),
        KeyKind::Unit => {}
    }
    Ok(())
}

fn parse_address(text: &str) -> Option<Ip> {
    Ip::parse(text).or_else(|| text.parse().ok().map(Ip::v4))
}

/// Accepts `7.0`, as NumPy and pandas write. It refuses a spreadsheet's `1.23457E+11`, which has lost digits, and
/// `1.000`, which may be a thousand.
fn int_written_as_float(text: &str) -> Option<i64> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let decimals = mantissa.split_once('.').map(|(_, fraction)| fraction.len() as i64);
    let is_rounded = decimals.is_some_and(|decimals| exponent.parse().is_ok_and(|power: i64| power > decimals));
    let is_ambiguous = text.contains([',', ' ']) || (decimals == Some(3) && mantissa == text && !text.starts_with('0'));
    Decimal::Point.int(text).ok().filter(|_| !is_rounded && !is_ambiguous)
}

pub fn is_complex(ty: Type) -> bool {
    matches!(ty.kind(), Kind::Record(RecordStyle::Complex, parts) if parts[0] == Type::float())
}

pub fn complex(ty: Type, re: f64, im: f64) -> Owned {
    Owned::record(ty, [re.into(), im.into()])
}

pub fn parse_value(ty: Type, text: &str, decimal: Decimal) -> Result<Owned> {
    Ok(match ty.kind() {
        Kind::Int => decimal.int(text)?.into(),
        Kind::Float => real(text, decimal)?.into(),
        Kind::F32 => real(text, decimal).and_then(|_| decimal.float::<f32>(text))?.into(),
        Kind::Str => text.into(),
        Kind::Bool => {
            let is_among = |words: [&str; 4]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
            if is_among(["true", "t", "yes", "y"]) {
                true.into()
            } else if is_among(["false", "f", "no", "n"]) {
                false.into()
            } else {
                (real(text, decimal)? != 0.0).into()
            }
        }
        Kind::Ip => match parse_address(text) {
            Some(address) => address.into(),
            None => return Err(Error::new(format!("{} is not an IP address", quoted(text)))),
        },
        _ if is_complex(ty) && !text.starts_with("complex") => {
            let (re, im) = split_complex(text);
            complex(ty, real(re, decimal)?, real(im, decimal)?)
        }
        _ => super::literal::parse(ty, text).ok_or_else(|| {
            Error::new(format!("{} is not a value of type {ty}", quoted(text))).hint(
                "load numbers, or with `value = none` no values, into a semiring such as `Count`, and `map` the result",
            )
        })?,
    })
}

/// As [`parse_value`], onto the end of some values.
#[inline]
pub fn push_value(values: &mut Values, text: &str, decimal: Decimal) -> Result<()> {
    match values.ty().kind() {
        Kind::Int => values.push_plain(decimal.int(text)?),
        Kind::Float => values.push_plain(real(text, decimal)?),
        _ => values.push(parse_value(values.ty(), text, decimal)?.view()),
    }
    Ok(())
}

/// A float that is not a NaN.
#[inline]
pub fn real(text: &str, decimal: Decimal) -> Result<f64> {
    // A small whole number is the commonest, and reads the same with either decimal mark.
    if let Some(whole) = small_whole(text) {
        return Ok(whole.into());
    }
    match decimal.float::<f64>(text)? {
        number if number.is_nan() => Err(nan_error()),
        number => Ok(number),
    }
}

/// The number, if the text is digits that fit 32 bits.
#[inline]
fn small_whole(text: &str) -> Option<u32> {
    let digits = text.as_bytes();
    // Up to three digits take no branch on how many they are, which often differs from row to row.
    if let 1..=3 = digits.len() {
        let digit = |place: usize| digits[digits.len().saturating_sub(place + 1)].wrapping_sub(b'0');
        let worth = |place: usize| u32::from(digit(place)) * u32::from(place < digits.len());
        return (digit(0).max(digit(1)).max(digit(2)) <= 9).then(|| worth(0) + 10 * worth(1) + 100 * worth(2));
    }
    text.parse().ok()
}

pub fn nan_error() -> Error {
    Error::new("the value is nan, which an array cannot hold").hint(r#"`missing = "skip"` leaves such entries out"#)
}

/// The parts of `1.5`, `2i`, `1-2i` or NumPy's `(1-2j)`.
fn split_complex(text: &str) -> (&str, &str) {
    let Some(both) = text.trim_start_matches('(').trim_end_matches(')').strip_suffix(['i', 'j']) else {
        return (text, "0");
    };
    let is_between = |&(at, _): &(usize, &str)| at > 0 && !both[..at].ends_with(['e', 'E']);
    both.rmatch_indices(['+', '-']).find(is_between).map_or(("0", both), |(at, _)| both.split_at(at))
}

/// What a line with no value holds: the number 1, or `one` where values are not numbers.
pub fn implied_value(semiring: &Semiring) -> Result<Owned> {
    let ty = semiring.value;
    match (ty.kind(), semiring.one()) {
        (Kind::Int | Kind::Float | Kind::F32, _) => parse_value(ty, "1", Decimal::Point),
        (_, Some(one)) => Ok(one.to_owned()),
        (Kind::Bool, None) => Ok(true.into()),
        _ if is_complex(ty) => Ok(complex(ty, 1.0, 0.0)),
        _ => Err(Error::new(format!("the entries have no values, and {} has no `one` to give them", semiring.name))
            .hint("load into a semiring, such as `Count`, and `map` the result")),
    }
}
