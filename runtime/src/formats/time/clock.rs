//! How the times of a column are read: as the script says, or else as the column's rows show.

use super::written::{self, Order, Written};
use super::{SECOND, billionths, iso_8601, plain};
use crate::error::{Error, Result};
use crate::formats::number::quoted;
use crate::formats::rows::{RowSink, Rows};
use crate::formats::{Cell, Decimal, Source};
use crate::parallel::lock;
use std::sync::Mutex;

/// The day numbers of the years 1970 to 2063 in a spreadsheet, the first of which is that of 1 January 1970.
const SPREADSHEET_DAYS: std::ops::Range<i128> = 25_569..60_000;
const SECONDS_IN_A_DAY: i128 = 86_400;

#[derive(Clone, Debug, PartialEq)]
pub enum TimeFormat {
    /// A number of units since 1970. There are this many in a second.
    Units(i128),
    SpreadsheetDays,
    Pattern(String),
}

impl TimeFormat {
    pub fn parse(text: &str) -> Result<TimeFormat> {
        let units = ["seconds", "milliseconds", "microseconds", "nanoseconds"];
        match units.iter().position(|unit| *unit == text) {
            Some(power) => Ok(TimeFormat::Units(1000i128.pow(power as u32))),
            None if text == "spreadsheet" => Ok(TimeFormat::SpreadsheetDays),
            None if text.contains('%') => Ok(TimeFormat::Pattern(text.into())),
            None => Err(Error::new(format!("{text:?} is not a format of time")).hint(
                r#"write one of `strftime`, such as "%d/%m/%Y %H:%M"; a unit from "seconds" to "nanoseconds"; or "spreadsheet""#,
            )),
        }
    }

    pub fn read(&self, text: &str, decimal: Decimal) -> Result<i128> {
        let count =
            || number(text, decimal).ok_or_else(|| Error::new(format!("the time {} is not a number", quoted(text))));
        match self {
            TimeFormat::Units(in_a_second) => Ok(count()?.div_euclid(*in_a_second)),
            TimeFormat::SpreadsheetDays => {
                let days = decimal.float::<f64>(text)? - SPREADSHEET_DAYS.start as f64;
                // A spreadsheet's days are too coarse to hold more than milliseconds.
                let milliseconds = (days * (1000 * SECONDS_IN_A_DAY) as f64).round();
                Ok(i128::from(if milliseconds.is_nan() { i64::MAX } else { milliseconds as i64 }) * 1_000_000)
            }
            TimeFormat::Pattern(pattern) => written::by_pattern(pattern, text).map_err(|cause| {
                Error::new(format!("the time {} does not fit the format {pattern:?}", quoted(text))).note(cause)
            }),
        }
    }
}

/// A number times 10⁹.
fn number(text: &str, decimal: Decimal) -> Option<i128> {
    let as_local = || billionths(&decimal.float::<f64>(text).ok()?.to_string());
    if decimal == Decimal::Comma { as_local().or_else(|| billionths(text)) } else { billionths(text).or_else(as_local) }
}

/// The orders that the dates so far may be in, with a bit for each.
#[derive(Clone, Copy, PartialEq)]
struct Orders(u8);

impl Orders {
    const ANY: Orders = Orders(0b111);

    fn iter(self) -> impl Iterator<Item = Order> {
        Order::ALL.into_iter().filter(move |order| self.0 & 1 << *order as u8 != 0)
    }

    fn is_settled(self) -> bool {
        self.0.count_ones() == 1
    }

    /// Keeps those that `other` allows too. If that is none, the row will be an error when it is read.
    fn narrow(&mut self, other: Orders) {
        self.0 = if self.0 & other.0 == 0 { self.0 } else { self.0 & other.0 };
    }

    /// `None` unless the cell is a date whose order matters.
    fn of(cell: Cell<'_>) -> Option<Orders> {
        let Cell::Text(text) = cell else { return None };
        let date = Written::parse(text).filter(Written::needs_order)?;
        Some(Orders(Orders::ANY.iter().filter(|order| date.read(*order).is_some()).map(|order| 1 << order as u8).sum()))
    }
}

/// Reads the times of one column of one file.
#[derive(Clone)]
pub struct Clock {
    format: Option<TimeFormat>,
    /// Whether the numbers are dates such as 20240304.
    is_compact: bool,
    orders: Orders,
    decimal: Decimal,
}

impl Clock {
    /// Nanoseconds since 1970.
    #[inline]
    pub fn read(&self, cell: Cell<'_>) -> Result<i128> {
        let quick = match cell {
            Cell::Time(nanoseconds) => return Ok(nanoseconds),
            _ if self.format.is_some() || self.is_compact => None,
            Cell::Text(text) => plain(text, self.decimal != Decimal::Comma).map(i128::from),
            Cell::Int(seconds) => Some(i128::from(seconds) * i128::from(SECOND)),
            Cell::Absent | Cell::Float(_) => None,
        };
        quick.map_or_else(|| self.read_text(&cell.text()), Ok)
    }

    fn read_text(&self, text: &str) -> Result<i128> {
        if let Some(format) = &self.format {
            return format.read(text, self.decimal);
        }
        let quoted = || quoted(text);
        if self.is_compact {
            return written::compact(text).ok_or_else(|| {
                Error::new(format!("{} is not a date like 20240304, as the first rows are", quoted()))
                    .hint(r#"`time_format = "seconds"` reads them all as seconds since 1970"#)
            });
        }
        if let Some(time) = number(text, self.decimal).or_else(|| iso_8601(text)) {
            return Ok(time);
        }
        let date = Written::parse(text);
        let readings = |orders: Orders| orders.iter().filter_map(|order| date.as_ref()?.read(order));
        let mut possible = readings(self.orders);
        let (problem, hint) = match possible.next() {
            Some(time) if possible.all(|other| other == time) => return Ok(time),
            Some(_) => (
                "can be read with the day first or last, and no other row settles which",
                r#"say which, as in `time_format = "%d/%m/%Y %H:%M"` or `time_format = "%m/%d/%Y %H:%M"`"#,
            ),
            None if readings(Orders::ANY).next().is_some() => {
                ("has its day and month in another order than other rows", "write all the dates in one order")
            }
            None => (
                "is not a time",
                "a time is seconds since 1970, or a date with a year and no zone but UTC or an offset; \
                 `time_format` describes any other",
            ),
        };
        Err(Error::new(format!("{} {problem}", quoted())).hint(hint))
    }
}

/// Makes the clock of one wanted column, for each of a stream's files in turn.
pub struct Clocks {
    column: usize,
    format: Option<TimeFormat>,
    /// Whether a number in the column is a time too.
    reads_numbers: bool,
}

/// Finds the orders that the dates of a column allow.
struct Survey {
    column: usize,
}

impl RowSink for Survey {
    type Block = Orders;
    type Sealed = Orders;

    fn start(&self) -> Orders {
        Orders::ANY
    }

    fn take(&self, orders: &mut Orders, row: &[Cell<'_>]) -> Result<()> {
        if !orders.is_settled() {
            orders.narrow(Orders::of(row[self.column]).unwrap_or(Orders::ANY));
        }
        Ok(())
    }

    fn seal(&self, orders: Orders) -> Orders {
        orders
    }
}

/// What the files of a stream have shown so far of the order of a column's dates.
#[derive(Default)]
pub struct Surveyed(Mutex<Option<Orders>>);

/// The files of a stream, for a look at more than the first rows of one.
pub struct Files<'a> {
    pub paths: &'a [String],
    pub open: &'a dyn Fn(Source) -> Result<Rows>,
    pub surveyed: &'a Surveyed,
}

impl Files<'_> {
    /// Reads the files that can be read twice, until their dates allow only one order.
    fn orders(&self, column: usize) -> Result<Orders> {
        if let Some(orders) = *lock(&self.surveyed.0) {
            return Ok(orders);
        }
        let mut orders = Orders::ANY;
        for path in self.paths.iter().filter(|path| !Source::is_used_up_by_reading(path)) {
            let mut narrow = |more| {
                orders.narrow(more);
                if orders.is_settled() { Err(Error::new("the order is settled")) } else { Ok(()) }
            };
            // A fault is reported when its file is read for its rows.
            let _ = Source::open(path)
                .and_then(self.open)
                .and_then(|rows| rows.read_blocks(&Survey { column }, &|_| {}, &mut narrow));
            crate::interrupt::check()?;
            if orders.is_settled() {
                break;
            }
        }
        Ok(*lock(&self.surveyed.0).insert(orders))
    }
}

impl Clocks {
    pub fn new(column: usize, format: Option<TimeFormat>, reads_numbers: bool) -> Clocks {
        Clocks { column, format, reads_numbers }
    }

    /// The clock for the file that `rows` has opened, and a doubt about it to warn of.
    pub fn start(&self, rows: &mut Rows, files: &Files<'_>) -> Result<(Clock, Option<&'static str>)> {
        let decimal = rows.decimal();
        let mut clock = Clock { format: self.format.clone(), is_compact: false, orders: Orders::ANY, decimal };
        if self.format.is_some() {
            return Ok((clock, None));
        }
        let mut count = 0;
        let mut needs_order = false;
        let mut may_be_compact = self.reads_numbers;
        let mut may_be_days = self.reads_numbers;
        rows.look_ahead(&mut |row| {
            let cell = row[self.column];
            let text = cell.text();
            let days = || number(&text, decimal).map(|number| number / i128::from(SECOND));
            count += 1;
            may_be_compact &= written::compact(&text).is_some();
            may_be_days &= days().is_some_and(|days| SPREADSHEET_DAYS.contains(&days));
            if let Some(orders) = Orders::of(cell) {
                needs_order = true;
                clock.orders.narrow(orders);
            }
            needs_order && !clock.orders.is_settled()
        })?;
        if needs_order && !clock.orders.is_settled() {
            clock.orders.narrow(files.orders(self.column)?);
        }
        clock.is_compact = may_be_compact && count > 0;
        let doubt = "its times were read as seconds in 1970, but may be a spreadsheet's days; \
                     `time_format = \"spreadsheet\"` or `time_format = \"seconds\"` settles it";
        Ok((clock, (may_be_days && count > 0).then_some(doubt)))
    }
}
