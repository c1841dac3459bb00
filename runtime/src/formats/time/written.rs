//! Dates and times as people and programs write them outside ISO 8601: with slashes, month names, or AM and PM.

use super::SECOND;
use jiff::Timestamp;
use jiff::civil::{Date, DateTime, Time};
use jiff::fmt::strtime;
use jiff::tz::Offset;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// The order of the three numbers of a date, by the one that comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Day,
    Month,
    Year,
}

impl Order {
    pub const ALL: [Order; 3] = [Order::Day, Order::Month, Order::Year];
}

/// A date and a time, taken apart.
pub struct Written<'a> {
    /// The numbers of the date, as they come. There are two if the month has a name.
    numbers: Vec<&'a str>,
    month: Option<i8>,
    /// Only those who put the day first write `04.03.2024`.
    has_dots: bool,
    time: Time,
    offset: Offset,
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// The position of the name that a word of three letters or more starts.
fn among(names: &[&str], word: &str) -> Option<usize> {
    let starts = |name: &&str| name.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
    names.iter().position(starts).filter(|_| word.len() >= 3)
}

/// Takes the characters that pass the test off the front.
fn take<'a>(rest: &mut &'a str, test: impl Fn(char) -> bool) -> &'a str {
    let (taken, left) = rest.split_at(rest.find(|letter| !test(letter)).unwrap_or(rest.len()));
    *rest = left;
    taken
}

/// `9:15`, `09:15:00` or `09:15:00.25`, as the hour and the rest.
fn time_of_day(text: &str) -> Option<(i8, Time)> {
    let (whole, fraction) = text.split_once(['.', ',']).unwrap_or((text, ""));
    let mut fields = whole.split(':').map(|field| field.parse::<i8>().ok().filter(|_| field.len() <= 2));
    let (hour, minute, second) = (fields.next()??, fields.next()??, fields.next().unwrap_or(Some(0))?);
    let nanoseconds = super::decimal_seconds(&format!("0.{fraction}")).filter(|_| fields.next().is_none())?;
    Some((hour, Time::new(0, minute, second, nanoseconds as i32).ok()?))
}

/// `+01:00`, `-0500` or `+2`.
fn offset(text: &str) -> Option<Offset> {
    let (sign, digits) = text.split_at(1);
    let digits = digits.replace(':', "");
    let (hours, minutes) = if digits.len() > 2 { digits.split_at(digits.len() - 2) } else { (&digits[..], "0") };
    let seconds = i32::from(hours.parse::<u8>().ok()?) * 3600 + i32::from(minutes.parse::<u8>().ok()?) * 60;
    Offset::from_seconds(if sign == "-" { -seconds } else { seconds }).ok()
}

impl<'a> Written<'a> {
    /// `None` unless all of the text is understood. A zone other than UTC is not, since its name may mean several.
    pub fn parse(text: &'a str) -> Option<Written<'a>> {
        let mut found =
            Written { numbers: Vec::new(), month: None, has_dots: false, time: Time::MIN, offset: Offset::UTC };
        let mut clock = None;
        let mut is_afternoon = None;
        let mut rest = text.trim_matches(['[', ']']);
        while let Some(first) = rest.chars().next() {
            let digits = rest.bytes().take_while(u8::is_ascii_digit).count();
            if (1..=2).contains(&digits) && rest[digits..].starts_with(':') && clock.is_none() {
                let text = take(&mut rest, |letter| letter.is_ascii_digit() || ":.,".contains(letter));
                clock = Some(time_of_day(text.trim_end_matches(','))?);
            } else if digits > 0 {
                found.numbers.push(take(&mut rest, |letter| letter.is_ascii_digit()));
                found.has_dots |= rest.starts_with('.');
            } else if clock.is_some()
                && "+-".contains(first)
                && rest[1..].starts_with(|next: char| next.is_ascii_digit())
            {
                found.offset = offset(take(&mut rest, |letter| letter.is_ascii_digit() || "+-:".contains(letter)))?;
            } else if first.is_ascii_alphabetic() {
                let word = take(&mut rest, |letter| letter.is_ascii_alphabetic() || letter == '.').replace('.', "");
                match word.to_ascii_lowercase().as_str() {
                    half @ ("am" | "pm") => is_afternoon = Some(half == "pm"),
                    "utc" | "gmt" | "z" | "t" | "at" | "st" | "nd" | "rd" | "th" => {}
                    _ if among(&WEEKDAYS, &word).is_some() => {}
                    _ if found.month.is_none() => found.month = Some(among(&MONTHS, &word)? as i8 + 1),
                    _ => return None,
                }
            } else if take(&mut rest, |letter| letter == first && ("/-.,:".contains(letter) || letter.is_whitespace()))
                .is_empty()
            {
                return None;
            }
        }
        let (hour, time) = clock.or(is_afternoon.is_none().then_some((0, Time::MIN)))?;
        let hour = match is_afternoon {
            None => hour,
            Some(is_afternoon) => Some(hour).filter(|hour| *hour <= 12)? % 12 + 12 * i8::from(is_afternoon),
        };
        found.time = time.with().hour(hour).build().ok()?;
        (found.numbers.len() + usize::from(found.month.is_some()) == 3).then_some(found)
    }

    /// Whether the order of its numbers must be known. A year of four digits or a month's name settles it otherwise.
    pub fn needs_order(&self) -> bool {
        self.month.is_none() && self.numbers[0].len() <= 2
    }

    /// The time that it is if its date is in this order.
    pub fn read(&self, order: Order) -> Option<i128> {
        let small = |text: &str| text.parse::<i8>().ok().filter(|_| text.len() <= 2);
        let (year, month, day) = match (&self.numbers[..], self.month, order) {
            (&[year, day], Some(month), _) if year.len() == 4 => (year, month, day),
            (&[day, year], Some(month), _) => (year, month, day),
            (&[year, month, day], ..) if year.len() == 4 => (year, small(month)?, day),
            (&[day, month, year], _, Order::Day) => (year, small(month)?, day),
            (&[month, day, year], _, Order::Month) if !self.has_dots || small(day)? > 12 => (year, small(month)?, day),
            (&[year, month, day], _, Order::Year) if [year, month, day].iter().all(|part| part.len() == 2) => {
                (year, small(month).filter(|_| !self.has_dots)?, day)
            }
            _ => return None,
        };
        // Two digits mean the years 1969 to 2068, as they do to `strptime`.
        let year = match (year.len(), year.parse::<i16>().ok()?) {
            (2, year @ 69..) => 1900 + year,
            (2, year) => 2000 + year,
            (4, year) => year,
            _ => return None,
        };
        let time = Date::new(year, month, small(day)?).ok()?.to_datetime(self.time);
        self.offset.to_timestamp(time).ok().map(Timestamp::as_nanosecond)
    }
}

/// `20240304`, `202403040915` or `20240304091500`, in the years 1900 to 2199.
pub fn compact(text: &str) -> Option<i128> {
    if !matches!(text.len(), 8 | 12 | 14) || !is_digits(text) {
        return None;
    }
    let year = text[..4].parse().ok().filter(|year| (1900..2200).contains(year))?;
    let pair = |at: usize| text.get(at..at + 2).and_then(|pair| pair.parse().ok()).unwrap_or(0);
    let time = DateTime::new(year, pair(4), pair(6), pair(8), pair(10), pair(12), 0).ok()?;
    Some(i128::from(Offset::UTC.to_timestamp(time).ok()?.as_second()) * i128::from(SECOND))
}

/// Reads text by a format of `strftime`. It is in UTC if it has no offset, and what it leaves out of a date is the least.
pub fn by_pattern(pattern: &str, text: &str) -> Result<i128, String> {
    let zone = if text.contains("GMT") { "GMT" } else { "UTC" };
    let pattern = if pattern.contains("%Z") { &pattern.replace("%Z", zone) } else { pattern };
    let read = || {
        let mut parts = strtime::parse(pattern, text)?;
        if parts.timestamp().is_some() {
            return parts.to_timestamp();
        }
        if parts.to_date().is_err() && parts.day().is_none() && parts.year().is_some() {
            parts.set_month(parts.month().or(Some(1)))?;
            parts.set_day(Some(1))?;
        }
        parts.offset().unwrap_or(Offset::UTC).to_timestamp(parts.to_datetime()?)
    };
    read().map(Timestamp::as_nanosecond).map_err(|error| error.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn readings(text: &str) -> Vec<String> {
        let Some(written) = Written::parse(text) else { return Vec::new() };
        let mut times: Vec<i128> = Order::ALL.into_iter().filter_map(|order| written.read(order)).collect();
        times.dedup();
        times.into_iter().filter_map(super::super::iso_8601_of).collect()
    }

    #[test]
    fn spellings_with_one_reading() {
        for text in [
            "2024/03/14 21:15:00",
            "2024.3.14 21:15",
            "14/03/2024 21:15",
            "3/14/2024 9:15 PM",
            "3/14/24 9:15:00\u{202f}p.m.",
            "14.03.24, 21:15",
            "14-Mar-2024 21:15:00",
            "14-MAR-24 09:15:00 PM",
            "Mar 14, 2024 21:15:00.000000000 UTC",
            "March 14th, 2024 at 9:15pm",
            "[14/Mar/2024:16:15:00 -0500]",
            "Thu Mar 14 21:15:00 2024",
            "Thu Mar 14 22:15:00 +0100 2024",
            "Thu, 14 Mar 2024 21:15:00 GMT",
            "2024-03-14 09:15:00 PM",
        ] {
            assert_eq!(readings(text), ["2024-03-14T21:15:00Z"], "{text}");
        }
        assert_eq!(readings("1/1/2024 12:00:00.5 AM"), ["2024-01-01T00:00:00.5Z"]);
    }

    #[test]
    fn spellings_with_several_or_none() {
        assert_eq!([readings("03/04/2024").len(), readings("03/04/05").len(), readings("03.04.2024").len()], [2, 3, 1]);
        for text in
            ["Mar 14 21:15:00", "14/03/2024 21:15 CET", "13/13/2024", "1/2/2024 13:00 PM", "1/2/2024 PM", "é", "1/2/3"]
        {
            assert_eq!(readings(text), [""; 0], "{text}");
        }
    }
}
