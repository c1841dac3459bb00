//! Times. They are whole nanoseconds since 1970, so that no rounding moves an event into the wrong window.

mod clock;
mod many;
mod written;

pub use many::{all_to_nanoseconds, all_to_seconds, fits_nanoseconds};

pub(crate) use clock::{Clock, Clocks, Files, Surveyed, TimeFormat};

use jiff::civil::{Date, DateTime};
use jiff::{Timestamp, tz::Offset};

pub const SECOND: i64 = 1_000_000_000;

/// A time in seconds, as the nearest float.
#[inline]
pub fn seconds(nanoseconds: i128) -> f64 {
    let second = i128::from(SECOND);
    match i64::try_from(nanoseconds) {
        Ok(time) if time.unsigned_abs() < 1 << f64::MANTISSA_DIGITS => time as f64 / SECOND as f64,
        // Dividing in 64 bits is much the quicker.
        Ok(time) => (time / SECOND) as f64 + (time % SECOND) as f64 / SECOND as f64,
        Err(_) => (nanoseconds / second) as f64 + (nanoseconds % second) as f64 / SECOND as f64,
    }
}

/// A time from its seconds. A float of today's seconds is too coarse for nanoseconds, so it is rounded to the nearest
/// microsecond. One that was written as `.3` then falls in the window that starts at `.3`.
#[inline]
pub fn nanoseconds(seconds: f64) -> i128 {
    let whole = seconds as i64;
    let microseconds = ((seconds - whole as f64) * 1e6 + 0.5f64.copysign(seconds)) as i64;
    i128::from(whole) * i128::from(SECOND) + i128::from(microseconds) * 1000
}

/// The time in UTC, with a fraction only if it has one. `None` beyond the years 9999 before and after year 0.
pub fn iso_8601_of(nanoseconds: i128) -> Option<String> {
    Timestamp::from_nanosecond(nanoseconds).ok().map(|time| time.to_string())
}

/// Whether the text is a date in some spelling that needs no format.
pub(super) fn is_date(text: &str) -> bool {
    iso_8601(text).is_some() || written::Written::parse(text).is_some()
}

/// A number times 10⁹, worked out on its digits.
fn billionths(text: &str) -> Option<i128> {
    // Going through a float takes a number with an exponent, and writes it without one.
    decimal_seconds(text).or_else(|| decimal_seconds(&text.parse::<f64>().ok()?.to_string()))
}

/// A quick reader of the commonest spellings: `1709287205.25` and `2024-03-01T10:00:05.25Z`, with or without the
/// fraction and the `Z`, and with a space for the `T`. `None` for any other, and for a time that needs over 64 bits.
/// `has_point` says whether the point in a number is its decimal mark.
#[inline]
pub fn plain(text: &str, has_point: bool) -> Option<i64> {
    let (seconds, fraction) = match text.as_bytes() {
        [y0, y1, y2, y3, b'-', m0, m1, b'-', d0, d1, b'T' | b' ', h0, h1, b':', n0, n1, b':', s0, s1, rest @ ..] => {
            let pair = |tens: &u8, ones: &u8| whole(&[*tens, *ones]);
            let date =
                Date::new(whole(&[*y0, *y1, *y2, *y3])? as i16, pair(m0, m1)? as i8, pair(d0, d1)? as i8).ok()?;
            let [hour, minute, second] = [pair(h0, h1)?, pair(n0, n1)?, pair(s0, s1)?];
            let of_day = (hour < 24 && minute < 60 && second < 60).then_some((hour * 60 + minute) * 60 + second)?;
            (
                date.duration_since(Date::constant(1970, 1, 1)).as_secs() + of_day,
                rest.strip_suffix(b"Z").unwrap_or(rest),
            )
        }
        bytes if has_point => {
            let (digits, fraction) = bytes.split_at(bytes.iter().position(|&byte| byte == b'.').unwrap_or(bytes.len()));
            (whole(digits)?, fraction)
        }
        _ => return None,
    };
    let nanoseconds = match fraction {
        [] => 0,
        [b'.', digits @ ..] if digits.len() <= 9 => whole(digits)? * 10i64.pow(9 - digits.len() as u32),
        _ => return None,
    };
    seconds.checked_mul(SECOND)?.checked_add(nanoseconds)
}

/// The value of 1 to 18 digits.
#[inline]
fn whole(digits: &[u8]) -> Option<i64> {
    let append = |number: i64, digit: &u8| digit.is_ascii_digit().then(|| number * 10 + i64::from(digit - b'0'));
    (1..=18).contains(&digits.len()).then(|| digits.iter().try_fold(0, append))?
}

fn decimal_seconds(text: &str) -> Option<i128> {
    let (sign, digits) = text.strip_prefix('-').map_or((1, text.trim_start_matches('+')), |digits| (-1, digits));
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    if whole.len() + fraction.len() == 0 || !whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let places = fraction.bytes().chain(std::iter::repeat(b'0')).take(9);
    let append = |number: i128, digit: u8| number.checked_mul(10)?.checked_add((digit - b'0').into());
    Some(sign * whole.bytes().chain(places).try_fold(0, append)?)
}

/// Reads an ISO 8601 time, which is in UTC if it has no offset.
pub fn iso_8601(text: &str) -> Option<i128> {
    let text = text.strip_suffix("UTC").map_or(text, str::trim_end);
    // Git and Ruby put a space before the offset.
    let text = text.replace(" +", "+").replace(" -", "-");
    // A zone in brackets would be ignored in silence, so it is refused.
    let in_utc = || Offset::UTC.to_timestamp(text.parse::<DateTime>().ok().filter(|_| !text.contains('['))?).ok();
    text.parse::<Timestamp>().ok().or_else(in_utc).map(Timestamp::as_nanosecond)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Option<i128> {
        billionths(text).or_else(|| iso_8601(text))
    }

    #[test]
    fn every_spelling_of_a_time_is_exact() {
        let spellings = [
            "1709287205.25",
            "+1709287205.2500000009",
            "1.70928720525e9",
            "2024-03-01T10:00:05.25Z",
            "2024-03-01 10:00:05,25",
            "2024-03-01 10:00:05.25 UTC",
            "2024-03-01T11:00:05.25+01:00",
            "2024-03-01 05:00:05.25 -0500",
            "20240301T100005.25Z",
        ];
        for text in spellings {
            assert_eq!(parse(text), Some(1_709_287_205_250_000_000), "{text}");
        }
        assert_eq!(parse("2024-03-01"), Some(1_709_251_200_000_000_000));
        assert_eq!(parse("-.5"), Some(-500_000_000));
    }

    #[test]
    fn the_quick_reader_agrees_on_whatever_it_takes() {
        let mut taken = 0;
        for text in ["2024-02-29T23:59:59.123456789Z", "1969-12-31 00:00:09", "1709287205.25", "2261-01-30T20:00:00.5"]
        {
            for (at, letter) in (0..text.len()).flat_map(|at| "01239:-. TZ+".chars().map(move |letter| (at, letter))) {
                let mut changed = text.to_owned();
                changed.replace_range(at..=at, &letter.to_string());
                for text in [&changed[..], &changed[..=at]] {
                    let Some(quick) = plain(text, true) else { continue };
                    assert_eq!(Some(quick.into()), parse(text), "{text}");
                    taken += 1;
                }
            }
        }
        assert!(taken > 300, "{taken}");
    }

    #[test]
    fn what_could_mean_two_times_is_refused() {
        for text in ["", ".", "nan", "inf", "01/02/2024", "10:00:05", "2024-02-30", "2024-03-01T10:00[Asia/Tokyo]"] {
            assert_eq!(parse(text), None, "{text}");
        }
    }

    #[test]
    fn seconds_read_back_as_they_were_written() {
        for text in ["0.3", "1.1", "-2.7", "1465939065.123456"] {
            assert_eq!(seconds(parse(text).unwrap()).to_string(), text);
        }
    }
}
