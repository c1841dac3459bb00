//! Times. They are whole nanoseconds since 1970, so that no rounding moves an event into the wrong window.

use jiff::{Timestamp, civil::DateTime, tz::Offset};

pub const SECOND: i64 = 1_000_000_000;

/// A time in seconds, as the nearest float.
pub fn seconds(nanoseconds: i128) -> f64 {
    let second = i128::from(SECOND);
    if nanoseconds.abs() < 1 << f64::MANTISSA_DIGITS {
        return nanoseconds as f64 / SECOND as f64;
    }
    (nanoseconds / second) as f64 + (nanoseconds % second) as f64 / SECOND as f64
}

/// Reads seconds since 1970 or an ISO 8601 time, which is in UTC if it has no offset.
pub fn parse(text: &str) -> Option<i128> {
    decimal_seconds(text).or_else(|| iso_8601(text)).or_else(|| {
        // This takes a number with an exponent, and writes it without one.
        decimal_seconds(&text.parse::<f64>().ok()?.to_string())
    })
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

fn iso_8601(text: &str) -> Option<i128> {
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
