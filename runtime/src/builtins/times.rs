//! Times, which scripts hold as seconds since 1970.

use crate::error::Error;
use crate::formats::Decimal;
use crate::formats::time::{TimeFormat, iso_8601, iso_8601_of, nanoseconds, seconds};
use crate::native::{Text, natives};

natives!(
    /// Seconds since 1970, from ISO 8601 or by a `strftime` format such as `"%d/%m/%Y %H:%M"`. A time with no offset is
    /// in UTC.
    #[declare(effect = Pure)]
    pub fn time(text: Text, format: Option<Text>) -> Result<f64> {
        let nanoseconds = match format {
            Some(format) => TimeFormat::parse(&format)?.read(text.trim(), Decimal::Point)?,
            None => iso_8601(text.trim()).ok_or_else(|| {
                Error::new(format!("{text:?} is not a time in ISO 8601, as \"2024-03-04T09:15:00Z\" is"))
                    .hint(r#"say how it is written, as in `time(text, "%d/%m/%Y %H:%M")`"#)
            })?,
        };
        Ok(seconds(nanoseconds))
    }

    /// Seconds since 1970 as `"2024-03-04T09:15:00Z"`, with a fraction, to the microsecond, only if there is one.
    #[declare(effect = Pure)]
    pub fn iso_time(t: f64) -> Result<String> {
        iso_8601_of(nanoseconds(t)).filter(|_| t.is_finite()).ok_or_else(|| {
            Error::new(format!("{t:?} seconds since 1970 is not a time in the years -9999 to 9999"))
                .hint("if it counts milliseconds, divide it by 1000")
        })
    }
);
