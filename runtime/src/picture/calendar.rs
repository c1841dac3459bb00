//! Round times to mark on an axis.

use crate::error::{Error, Result};
use jiff::civil::Date;
use jiff::{Timestamp, tz::Offset};

const MINUTE: i64 = 60;
const HOUR: i64 = 60 * MINUTE;
const DAY: i64 = 24 * HOUR;
/// An axis is cut into at most this many steps.
const MOST_STEPS: i64 = 6;
/// Each unit of time, and the multiples of it that make a round step.
const STEPS: [(i64, &[i64]); 4] = [
    (1, &[1, 2, 5, 10, 15, 30]),
    (MINUTE, &[1, 2, 5, 10, 15, 30]),
    (HOUR, &[1, 2, 3, 6, 12]),
    (DAY, &[1, 2, 4, 7, 14]),
];

pub struct Marks {
    /// Seconds since 1970, each with its label.
    pub times: Vec<(i64, String)>,
    /// The first day, if the labels do not show dates.
    pub day: Option<Date>,
}

/// The round times from `first` to `last`, which are seconds since 1970.
pub fn marks(first: i64, last: i64) -> Result<Marks> {
    let civil = |time: i64| {
        Timestamp::from_second(time).map(|time| Offset::UTC.to_datetime(time)).map_err(|_| {
            Error::new(format!("the key {time} is not a time in the years -9999 to 9999"))
                .hint("with `times = true`, keys are seconds since 1970")
        })
    };
    let (start, end) = (civil(first)?, civil(last)?);
    let span = last - first;
    let mut steps = STEPS.iter().flat_map(|(unit, multiples)| multiples.iter().map(move |multiple| unit * multiple));
    let (times, format): (Vec<i64>, _) = match steps.find(|step| span <= step * MOST_STEPS) {
        Some(step) => {
            let format = match step {
                ..MINUTE => "%H:%M:%S",
                _ if span < DAY => "%H:%M",
                MINUTE..DAY => "%m-%d %H:%M",
                _ => "%Y-%m-%d",
            };
            ((first + (-first).rem_euclid(step)..=last).step_by(step as usize).collect(), format)
        }
        None => {
            let [from, to] = [start, end].map(|time| 12 * i64::from(time.year()) + i64::from(time.month()) - 1);
            let mut steps =
                [1, 2, 3, 6].into_iter().chain([12, 120, 1200, 12_000].into_iter().flat_map(|n| [n, 2 * n, 5 * n]));
            let step = steps.find(|step| to - from <= step * MOST_STEPS).unwrap_or(1);
            let first_second = |month: i64| {
                let date = Date::new(month.div_euclid(12) as i16, month.rem_euclid(12) as i8 + 1, 1).ok()?;
                Some(Offset::UTC.to_timestamp(date.into()).ok()?.as_second()).filter(|time| *time >= first)
            };
            let times = (from..=to).filter(|month| month % step == 0).filter_map(first_second);
            (times.collect(), if step < 12 { "%Y-%m" } else { "%Y" })
        }
    };
    let labelled = times.into_iter().map(|time| Ok((time, civil(time)?.strftime(format).to_string())));
    Ok(Marks { times: labelled.collect::<Result<_>>()?, day: (!format.contains('Y')).then(|| start.date()) })
}
