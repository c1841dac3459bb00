//! A record for each row of a table.

use super::{Delivery, Outlet, RecordFormat};
use crate::context::Context;
use crate::error::{Error, Result};
use crate::formats::time::{self, Clock, Clocks, Files, Surveyed, TimeFormat};
use crate::formats::{Cell, Choice, Decimal, Options, Role, RowSink, Rows, Source, Wanted};
use crate::storage::{Key, KeyKind};
use crate::value::{Kind, Owned, RecordStyle, Type, Values};
use std::sync::Arc;

struct Field {
    /// Its name, or its position in a tuple.
    name: String,
    ty: Type,
    column: Choice,
    surveyed: Surveyed,
}

pub struct RecordTable {
    paths: Vec<String>,
    fields: Vec<Field>,
    options: Options,
    time_format: Option<TimeFormat>,
    context: Arc<Context>,
}

impl RecordTable {
    pub fn new(
        paths: &[String],
        record: Type,
        columns: Option<Vec<String>>,
        options: Options,
        time_format: Option<&str>,
        context: &Arc<Context>,
    ) -> Result<RecordTable> {
        let names = match record.kind() {
            Kind::Record(RecordStyle::Struct { fields, .. }, _) if !fields.is_empty() => Some(fields),
            Kind::Record(RecordStyle::Tuple, fields) if !fields.is_empty() => None,
            _ => {
                return Err(Error::new(format!("`rows` gives structs or tuples with fields, and {record} is neither"))
                    .hint(format!("for one column, write `rows[({record},)](…)`")));
            }
        };
        let count = record.fields().len();
        if let Some(given) = columns.as_ref().map(Vec::len).filter(|given| *given != count) {
            return Err(Error::new(format!(
                "`columns` must name one for each of the {count} fields, but names {given}"
            )));
        }
        let time_format = time_format.map(TimeFormat::parse).transpose()?;
        if time_format.as_ref().is_some_and(|format| !matches!(format, TimeFormat::Pattern(_))) {
            return Err(Error::new("`rows` cannot tell which numbers are times, so `time_format` cannot be a unit")
                .hint("convert the field where it is used, as in `r.time / 1000.0`"));
        }
        let columns = columns.or(names.filter(|_| options.header != Some(false)).cloned());
        let field = |(position, &(_, ty)): (usize, &(usize, Type))| Field {
            name: names.map_or(position.to_string(), |names| names[position].clone()),
            ty,
            column: columns.as_ref().map_or(Choice::Position(position), |names| Choice::Name(names[position].clone())),
            surveyed: Surveyed::default(),
        };
        let fields = record.fields().iter().enumerate().map(field).collect();
        Ok(RecordTable { paths: paths.into(), fields, options, time_format, context: context.clone() })
    }
}

/// How one cell of each row becomes a field.
struct FieldReader<'a> {
    position: usize,
    field: &'a Field,
    present: Role,
    /// For a `float`, which may be written as a date.
    clock: Option<Clock>,
}

struct RowReader<'a> {
    record: Type,
    /// Those that something reads.
    fields: Vec<FieldReader<'a>>,
    decimal: Decimal,
    /// Whether a date may be all digits, and so must be tried before a number.
    has_compact_dates: bool,
    outlet: &'a dyn Outlet,
}

impl RowReader<'_> {
    fn float(&self, cell: Cell<'_>, clock: &Clock) -> Result<Owned> {
        let number = || cell.value(Type::float(), self.decimal);
        let date = || clock.read(cell).map(|time| time::seconds(time).into());
        match cell {
            Cell::Text(text) if text.len() >= 10 && text.as_bytes()[4] == b'-' => {
                date().or_else(|error| number().or(Err(error)))
            }
            Cell::Text(_) | Cell::Int(_) if self.has_compact_dates => date().or_else(|_| number()),
            // A number that cannot be read must not be tried as seconds, which are read more loosely.
            Cell::Text(text) if !crate::formats::number::is_number(text) => number().or_else(|_| date()),
            _ => number(),
        }
    }

    #[inline]
    fn push(&self, reader: &FieldReader<'_>, cell: Cell<'_>, column: &mut Values) -> Result<()> {
        let is_option = matches!(reader.field.ty.kind(), Kind::Option(_));
        let value = match (cell, reader.present, &reader.clock) {
            (Cell::Absent, ..) if is_option => None,
            (_, _, Some(clock)) => Some(self.float(cell, clock)?),
            (_, Role::Value(_), _) if !is_option => return cell.push_value(column, self.decimal),
            (_, Role::Value(ty), _) => Some(cell.value(ty, self.decimal)?),
            _ => match cell.key(KeyKind::Ip)? {
                Key::Ip(address) if !is_option => {
                    column.push_plain(address.words());
                    return Ok(());
                }
                key => Some(key.to_owned()),
            },
        };
        match value {
            Some(value) if !is_option => column.push(value.view()),
            value => column.push(Owned::option(reader.field.ty, value).view()),
        }
        Ok(())
    }
}

impl<'a> RowSink for RowReader<'a> {
    /// A column for each field, and the number of whole rows.
    type Block = (Vec<Values>, usize);
    type Sealed = Delivery<'a>;

    fn start(&self) -> Self::Block {
        (self.record.fields().iter().map(|(_, ty)| Values::new(*ty)).collect(), 0)
    }

    #[inline]
    fn take(&self, (columns, count): &mut Self::Block, row: &[Cell<'_>]) -> Result<()> {
        for reader in &self.fields {
            self.push(reader, row[reader.position], &mut columns[reader.position])
                .map_err(|error| error.note(format!("that is the field `{}` of {}", reader.field.name, self.record)))?;
        }
        *count += 1;
        Ok(())
    }

    fn seal(&self, (mut columns, count): Self::Block) -> Delivery<'a> {
        // A row that failed has left its first fields.
        for column in columns.iter_mut().filter(|column| column.len() > count) {
            *column = column.column().slice(0..count).to_values();
        }
        self.outlet.prepare(super::Block::Owned(Values::zipped(self.record, columns, count)))
    }
}

impl RecordFormat for RecordTable {
    fn read(&self, input: Source, outlet: &dyn Outlet) -> Result<()> {
        // Which rows are left out must not depend on which fields are used.
        let is_read =
            |position| self.options.skips_missing || self.options.skips_invalid || outlet.records().reads(position);
        let want = |(position, field): (usize, &Field)| Wanted {
            option: "rows",
            choice: field.column.clone(),
            role: Role::Field { ty: field.ty, is_read: is_read(position) },
        };
        let wanted: Vec<Wanted> = self.fields.iter().enumerate().map(want).collect();
        let warn = |warning: &str| self.context.warn(warning);
        let mut rows = Rows::open(input, &self.options, &wanted, &warn)?;
        let open = |source| Rows::open(source, &self.options, &wanted, &|_| {});
        let mut fields = Vec::new();
        for (position, field) in self.fields.iter().enumerate().filter(|(position, _)| is_read(*position)) {
            let present = wanted[position].role.of_present();
            let files = Files { paths: &self.paths, open: &open, surveyed: &field.surveyed };
            let start = || Clocks::new(position, self.time_format.clone(), false).start(&mut rows, &files);
            let clock = (present == Role::Value(Type::float())).then(start).transpose()?.map(|(clock, _)| clock);
            fields.push(FieldReader { position, field, present, clock });
        }
        let is_all_digits = |pattern: &str| pattern.split('%').all(|directive| directive.len() <= 1);
        let has_compact_dates =
            matches!(&self.time_format, Some(TimeFormat::Pattern(pattern)) if is_all_digits(pattern));
        let reader =
            RowReader { record: outlet.records().item, fields, decimal: rows.decimal(), has_compact_dates, outlet };
        rows.read_blocks(&reader, &warn, &mut |deliver| deliver())
    }
}
