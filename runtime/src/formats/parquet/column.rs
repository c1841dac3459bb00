//! Decoding one column of a Parquet file, a batch of rows at a time.

use crate::error::{Error, Result};
use crate::formats::Cell;
use crate::formats::time::SECOND;
use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{DataType, Int96};
use parquet::schema::types::ColumnDescriptor;
use std::fmt::Write;

const DAY: i128 = 86_400 * SECOND as i128;

/// What the stored numbers or bytes of a column stand for.
#[derive(Clone, Copy)]
pub enum Meaning {
    Itself,
    Unsigned,
    /// A time, in units of this many nanoseconds.
    Time(i128),
    /// A number with this many decimals.
    Decimal(i32),
    Uuid,
}

impl Meaning {
    pub fn of(column: &ColumnDescriptor) -> Result<Meaning> {
        use ConvertedType as Old;
        let refuse = |what| {
            Err(Error::new(format!("the column {:?} holds {what}, which cannot be read", column.path().string())))
        };
        Ok(match (column.logical_type_ref(), column.converted_type()) {
            _ if column.max_rep_level() > 0 => return refuse("lists"),
            (Some(LogicalType::Float16), _) => return refuse("floats of 16 bits"),
            (Some(LogicalType::Time(_)), _) | (_, Old::TIME_MILLIS | Old::TIME_MICROS) => {
                return refuse("times of day");
            }
            (_, Old::INTERVAL) => return refuse("intervals"),
            (Some(LogicalType::Timestamp(time)), _) if time.unit == TimeUnit::NANOS => Meaning::Time(1),
            (Some(LogicalType::Timestamp(time)), _) if time.unit == TimeUnit::MICROS => Meaning::Time(1_000),
            (_, Old::TIMESTAMP_MICROS) => Meaning::Time(1_000),
            (Some(LogicalType::Timestamp(_)), _) | (_, Old::TIMESTAMP_MILLIS) => Meaning::Time(1_000_000),
            (Some(LogicalType::Date), _) | (_, Old::DATE) => Meaning::Time(DAY),
            (Some(LogicalType::Decimal(_)), _) | (_, Old::DECIMAL) => Meaning::Decimal(column.type_scale()),
            (Some(LogicalType::Integer(int)), _) if !int.is_signed => Meaning::Unsigned,
            (_, Old::UINT_8 | Old::UINT_16 | Old::UINT_32 | Old::UINT_64) => Meaning::Unsigned,
            (Some(LogicalType::Uuid), _) => Meaning::Uuid,
            _ => Meaning::Itself,
        })
    }
}

#[derive(Clone, Copy)]
enum Stored {
    Null,
    Int(i64),
    Float(f64),
    /// In the column's units.
    Time(i64),
    /// Where it is in the batch's text.
    Text(u32, u32),
    NotText,
}

/// The values of some consecutive rows.
#[derive(Default)]
pub struct Batch {
    values: Vec<Stored>,
    text: String,
    time_unit: i128,
}

impl Batch {
    #[inline]
    pub fn cell(&self, row: usize) -> Result<Cell<'_>> {
        Ok(match self.values[row] {
            Stored::Null => Cell::Absent,
            Stored::Int(int) => Cell::Int(int),
            Stored::Float(float) => Cell::Float(float),
            Stored::Time(units) => Cell::Time(i128::from(units) * self.time_unit),
            Stored::Text(start, end) => Cell::Text(&self.text[start as usize..end as usize]),
            Stored::NotText => return Err(Error::new("a field holds bytes that are neither UTF-8 text nor a number")),
        })
    }

    fn written(&mut self, value: impl std::fmt::Display) -> Stored {
        let start = self.text.len() as u32;
        write!(self.text, "{value}").expect("a string takes any text");
        Stored::Text(start, self.text.len() as u32)
    }

    fn decimal(&mut self, digits: i128, scale: i32) -> Stored {
        match (i64::try_from(digits), scale) {
            (Ok(int), 0) => Stored::Int(int),
            _ => {
                let scale = scale.clamp(0, 76) as usize;
                let padded = format!("{:01$}", digits.unsigned_abs(), scale + 1);
                let (whole, fraction) = padded.split_at(padded.len() - scale);
                let sign = if digits < 0 { "-" } else { "" };
                self.written(format_args!("{sign}{whole}{}{fraction}", if scale == 0 { "" } else { "." }))
            }
        }
    }

    fn int(&mut self, signed: i64, unsigned: u64, meaning: Meaning) -> Stored {
        match meaning {
            Meaning::Itself | Meaning::Uuid => Stored::Int(signed),
            Meaning::Unsigned => self.decimal(unsigned.into(), 0),
            Meaning::Time(_) => Stored::Time(signed),
            Meaning::Decimal(scale) => self.decimal(signed.into(), scale),
        }
    }

    fn bytes(&mut self, bytes: &[u8], meaning: Meaning) -> Stored {
        let sign = -i128::from(bytes.first().is_some_and(|first| *first >= 0x80));
        let number = || bytes.iter().fold(sign, |number, byte| number << 8 | i128::from(*byte));
        match (meaning, str::from_utf8(bytes)) {
            (Meaning::Decimal(scale), _) if bytes.len() <= 16 => self.decimal(number(), scale),
            (Meaning::Uuid, _) if bytes.len() == 16 => {
                let hex = format!("{:032x}", number());
                self.written([&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-"))
            }
            (Meaning::Decimal(_), _) | (_, Err(_)) => Stored::NotText,
            (_, Ok(text)) => {
                let start = self.text.len() as u32;
                self.text += text;
                Stored::Text(start, self.text.len() as u32)
            }
        }
    }

    /// Old writers store a time as its Julian day and the nanoseconds within that.
    fn old_time(&mut self, time: &Int96) -> Stored {
        const JULIAN_DAY_OF_1970: i128 = 2_440_588;
        let [low, high, day] = [0, 1, 2].map(|word| i128::from(time.data()[word]));
        let nanoseconds = (day - JULIAN_DAY_OF_1970) * DAY + (high << 32 | low);
        i64::try_from(nanoseconds).map_or_else(|_| self.written(Cell::Time(nanoseconds).text()), Stored::Time)
    }
}

/// Reads one column of one group of rows.
pub struct Decoder {
    pub reader: ColumnReader,
    pub meaning: Meaning,
    /// The level of a value that is there. Any lower one is a null.
    pub present_level: i16,
}

impl Decoder {
    pub fn next_batch(&mut self, rows: usize, batch: &mut Batch) -> Result<()> {
        let Decoder { reader, meaning, present_level } = self;
        let meaning = *meaning;
        batch.values.clear();
        batch.text.clear();
        batch.time_unit = if let Meaning::Time(unit) = meaning { unit } else { 1 };
        let read = Reading { rows, present_level: *present_level, batch };
        match reader {
            ColumnReader::BoolColumnReader(own) => read.from(own, |batch, truth| batch.written(truth)),
            ColumnReader::Int32ColumnReader(own) => {
                read.from(own, |batch, &int| batch.int(int.into(), (int as u32).into(), meaning))
            }
            ColumnReader::Int64ColumnReader(own) => read.from(own, |batch, &int| batch.int(int, int as u64, meaning)),
            ColumnReader::Int96ColumnReader(own) => read.from(own, Batch::old_time),
            ColumnReader::FloatColumnReader(own) => read.from(own, |_, &float| Stored::Float(float.into())),
            ColumnReader::DoubleColumnReader(own) => read.from(own, |_, &float| Stored::Float(float)),
            ColumnReader::ByteArrayColumnReader(own) => {
                read.from(own, |batch, bytes| batch.bytes(bytes.data(), meaning))
            }
            ColumnReader::FixedLenByteArrayColumnReader(own) => {
                read.from(own, |batch, bytes| batch.bytes(bytes.data(), meaning))
            }
        }
    }
}

struct Reading<'a> {
    rows: usize,
    present_level: i16,
    batch: &'a mut Batch,
}

impl Reading<'_> {
    fn from<T: DataType>(
        self,
        reader: &mut ColumnReaderImpl<T>,
        store: impl Fn(&mut Batch, &T::T) -> Stored,
    ) -> Result<()> {
        /// Positions in a batch's text have 32 bits, and one value has fewer than 2³¹ bytes.
        const MOST_TEXT: usize = 1 << 30;
        let mut levels = Vec::new();
        let mut values = Vec::new();
        let (count, ..) =
            reader.read_records(self.rows, Some(&mut levels), None, &mut values).map_err(super::read::damaged)?;
        if count < self.rows {
            return Err(super::read::damaged("a column has fewer rows than the footer says"));
        }
        levels.resize(count, self.present_level);
        let mut values = values.iter();
        for level in levels {
            let before = self.batch.text.len();
            let value = if level == self.present_level { values.next() } else { None };
            let stored = value.map_or(Stored::Null, |value| store(self.batch, value));
            self.batch.values.push(stored);
            crate::memory::claim(self.batch.text.len() - before, 1)?;
            if self.batch.text.len() > MOST_TEXT {
                return Err(Error::new(format!("{} rows of a column hold more than 1 GiB of text", self.rows)));
            }
        }
        Ok(())
    }
}
