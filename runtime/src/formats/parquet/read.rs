//! The rows of a Parquet file. The wanted columns are decoded side by side, and no others are read.

use super::chunks::Chunks;
use super::column::{Batch, Decoder, Meaning};
use crate::error::{Error, Result, expecting_panics};
use crate::formats::table::{Record, choose_by_header};
use crate::formats::{Cell, Decimal, Options, Role, RowSink, Source, Wanted};
use crate::memory::shares;
use crate::parallel::{GRAIN, block, block_count, map_tasks};
use parquet::file::reader::{FileReader, SerializedFileReader};
use rayon::prelude::*;

/// More rows at a time would keep more threads busy, and take more memory.
const MOST_ROWS_AT_ONCE: usize = 16 * GRAIN;
/// About the memory that a row takes while it is being read.
const BYTES_FOR_A_ROW: usize = 64;
const ROWS_LOOKED_AT: usize = 1000;

pub(super) fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::new(format!(
        "this Parquet file is damaged or cut short: {}",
        cause.to_string().replace("Parquet error: ", "")
    ))
}

/// The crate panics on some damaged files.
fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    expecting_panics(work).unwrap_or_else(|| Err(damaged("it cannot be decoded")))
}

pub(crate) struct Columns {
    name: String,
    file: SerializedFileReader<Chunks>,
    header: Record,
    wanted: Vec<Wanted>,
    positions: Vec<Option<usize>>,
    options: Options,
}

/// What became of a row.
#[derive(PartialEq)]
enum Verdict {
    Kept,
    Missing,
    Invalid,
}

impl Columns {
    pub fn open(source: Source, options: &Options, wanted: &[Wanted], warn: &dyn Fn(&str)) -> Result<Columns> {
        let name = source.name().to_owned();
        let chunks = Chunks::of(source)?;
        let file =
            guarded(|| SerializedFileReader::new(chunks).map_err(damaged)).map_err(|error| error.in_file(&name))?;
        let names: Vec<String> = file
            .metadata()
            .file_metadata()
            .schema_descr()
            .columns()
            .iter()
            .map(|column| column.path().string())
            .collect();
        // pandas adds its row numbers as a last column.
        let header =
            Record::of(names.iter().map(String::as_str).take_while(|name| !name.starts_with("__index_level_")));
        let chosen = choose_by_header(&header, wanted).map_err(|error| error.in_file(&name))?;
        chosen.doubts.iter().for_each(|doubt| warn(&format!("{name}: {doubt}")));
        let is_read = |wanted: &Wanted| !matches!(wanted.role, Role::Field { is_read: false, .. });
        let positions =
            chosen.positions.into_iter().zip(wanted).map(|(at, wanted)| at.filter(|_| is_read(wanted))).collect();
        Ok(Columns { name, file, header, wanted: wanted.to_vec(), positions, options: options.clone() })
    }

    pub fn has_column(&self, wanted: usize) -> bool {
        self.positions[wanted].is_some()
    }

    /// Visits the rows of each group in batches of up to `most`, with their number, until `visit` gives false.
    fn each_batch(&self, most: usize, visit: &mut dyn FnMut(&[Batch], usize) -> Result<bool>) -> Result<()> {
        let in_file = |error: Error| error.in_file(&self.name);
        let mut batches: Vec<Batch> = self.wanted.iter().map(|_| Batch::default()).collect();
        for (number, group) in self.file.metadata().row_groups().iter().enumerate() {
            let decoder = |position: usize| {
                let column = group.schema_descr().column(position);
                let meaning = Meaning::of(&column)?;
                let reader = self.file.get_row_group(number).and_then(|group| group.get_column_reader(position));
                Ok(Decoder { reader: reader.map_err(damaged)?, meaning, present_level: column.max_def_level() })
            };
            let decoders = || self.positions.iter().map(|position| position.map(decoder).transpose()).collect();
            let mut decoders: Vec<Option<Decoder>> = guarded(decoders).map_err(in_file)?;
            let mut left = usize::try_from(group.num_rows()).map_err(damaged).map_err(in_file)?;
            while left > 0 {
                crate::interrupt::check()?;
                let rows = left.min(most);
                left -= rows;
                let decode = |(decoder, batch): (&mut Option<Decoder>, &mut Batch)| {
                    decoder.as_mut().map_or(Ok(()), |decoder| guarded(|| decoder.next_batch(rows, batch)))
                };
                let outcomes: Vec<Result<()>> = decoders.par_iter_mut().zip(&mut batches).map(decode).collect();
                outcomes.into_iter().collect::<Result<()>>().map_err(in_file)?;
                if !visit(&batches, rows)? {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    /// Sets the cells of one row.
    #[inline]
    fn read_row<'a>(&self, batches: &'a [Batch], row: usize, cells: &mut [Cell<'a>]) -> Result<Verdict> {
        for (((cell, batch), wanted), position) in cells.iter_mut().zip(batches).zip(&self.wanted).zip(&self.positions)
        {
            let Some(position) = position else { continue };
            *cell = batch.cell(row)?;
            let is_missing = matches!(*cell, Cell::Absent) || matches!(*cell, Cell::Float(float) if float.is_nan());
            if is_missing && wanted.role.is_optional() {
                *cell = Cell::Absent;
                continue;
            }
            if is_missing && self.options.skips_missing {
                return Ok(Verdict::Missing);
            }
            if self.options.skips_invalid && (is_missing || !wanted.role.accepts(*cell, Decimal::Point)) {
                return Ok(Verdict::Invalid);
            }
            if is_missing {
                return Err(wanted.role.missing(&format!("{:?}", self.header.get(*position)), &cell.text()));
            }
        }
        Ok(Verdict::Kept)
    }

    /// See [`Rows::look_ahead`](crate::formats::Rows::look_ahead).
    pub fn look_ahead(&self, visit: &mut dyn FnMut(&[Cell<'_>]) -> bool) -> Result<()> {
        self.each_batch(ROWS_LOOKED_AT, &mut |batches, rows| {
            let mut cells = vec![Cell::Absent; batches.len()];
            for row in 0..rows {
                if self.read_row(batches, row, &mut cells).is_ok_and(|verdict| verdict == Verdict::Kept) {
                    visit(&cells);
                }
            }
            Ok(false)
        })
    }

    /// See [`Rows::read_blocks`](crate::formats::Rows::read_blocks).
    pub fn read_blocks<S: RowSink>(
        &self,
        sink: &S,
        warn: &dyn Fn(&str),
        hand_on: &mut dyn FnMut(S::Sealed) -> Result<()>,
    ) -> Result<()> {
        let mut rows_before = 0;
        let mut invalid = 0;
        let most = (shares::one_part() / BYTES_FOR_A_ROW).clamp(GRAIN, MOST_ROWS_AT_ONCE) / GRAIN * GRAIN;
        self.each_batch(most, &mut |batches, rows| {
            let read_block = |(): &mut (), number: usize| {
                let mut taken = sink.start();
                let mut cells = vec![Cell::Absent; batches.len()];
                let mut invalid = 0;
                let outcome = block(number, rows).try_for_each(|row| {
                    let mut take = || match self.read_row(batches, row, &mut cells)? {
                        Verdict::Kept => sink.take(&mut taken, &cells),
                        verdict => {
                            invalid += usize::from(verdict == Verdict::Invalid);
                            Ok(())
                        }
                    };
                    take()
                        .map_err(|error: Error| error.in_file(&format!("{}, row {}", self.name, rows_before + row + 1)))
                });
                Ok((sink.seal(taken), invalid, outcome))
            };
            for (sealed, more_invalid, outcome) in map_tasks(block_count(rows), || (), read_block)? {
                hand_on(sealed)?;
                outcome?;
                invalid += more_invalid;
            }
            rows_before += rows;
            Ok(true)
        })?;
        if invalid > 0 {
            warn(&format!("{}: rows left out because a key or a value is not of its type: {invalid}", self.name));
        }
        Ok(())
    }
}
