//! Writing rows as Parquet. Ints, floats and bools have columns of their types, and any other value is its text.

use crate::error::{Error, Result};
use crate::formats::output::Sink;
use crate::storage::{Key, Matrix};
use crate::value::{Kind, Type, Value};
use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical};
use parquet::data_type::{BoolType, ByteArray, ByteArrayType, DoubleType, FloatType, Int64Type};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::types;
use std::sync::Arc;

/// Readers share out a file by its groups of rows, and this writer holds one in memory.
const ROWS_IN_A_GROUP: usize = 1 << 17;

enum Cells {
    Bools(Vec<bool>),
    Ints(Vec<i64>),
    Floats(Vec<f64>),
    F32s(Vec<f32>),
    Texts(Vec<ByteArray>),
}

struct Column {
    name: String,
    cells: Cells,
    /// For each row, 1 if it has a value and 0 if not.
    levels: Vec<i16>,
}

pub(crate) struct Writer {
    file: SerializedFileWriter<Vec<u8>>,
    columns: Vec<Column>,
}

fn failed(error: parquet::errors::ParquetError) -> Error {
    Error::new(format!("cannot write Parquet: {error}"))
}

impl Column {
    fn new(name: &str, ty: Type) -> Column {
        let cells = match ty.kind() {
            Kind::Option(payload) => return Column::new(name, *payload),
            Kind::Bool => Cells::Bools(Vec::new()),
            Kind::Int => Cells::Ints(Vec::new()),
            Kind::Float => Cells::Floats(Vec::new()),
            Kind::F32 => Cells::F32s(Vec::new()),
            _ => Cells::Texts(Vec::new()),
        };
        Column { name: name.into(), cells, levels: Vec::new() }
    }

    fn field(&self) -> parquet::errors::Result<Arc<types::Type>> {
        let (physical, logical) = match self.cells {
            Cells::Bools(_) => (Physical::BOOLEAN, None),
            Cells::Ints(_) => (Physical::INT64, None),
            Cells::Floats(_) => (Physical::DOUBLE, None),
            Cells::F32s(_) => (Physical::FLOAT, None),
            Cells::Texts(_) => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
        };
        let field = types::Type::primitive_type_builder(&self.name, physical);
        field.with_repetition(Repetition::OPTIONAL).with_logical_type(logical).build().map(Arc::new)
    }

    /// Refuses a value that the column could not give back.
    fn check(&self, value: Value<'_>) -> Result<()> {
        let holds = match (&self.cells, value.ty().kind()) {
            (Cells::Floats(_), Kind::Int) if value.int().unsigned_abs() <= 1 << f64::MANTISSA_DIGITS => return Ok(()),
            (Cells::Bools(_), Kind::Bool) | (Cells::Ints(_), Kind::Int) | (Cells::F32s(_), Kind::F32) => return Ok(()),
            (Cells::Floats(_), Kind::Float | Kind::F32) | (Cells::Texts(_), _) => return Ok(()),
            (Cells::Bools(_), _) => "bools",
            (Cells::Ints(_), _) => "ints",
            (Cells::Floats(_) | Cells::F32s(_), _) => "floats",
        };
        Err(Error::new(format!("the column `{}` holds {holds}, but this is a {}", self.name, value.ty())))
    }

    fn push(&mut self, value: Option<Value<'_>>) {
        self.levels.push(value.is_some().into());
        let Some(value) = value else { return };
        match &mut self.cells {
            Cells::Bools(cells) => cells.push(value.bool()),
            Cells::Ints(cells) => cells.push(value.int()),
            Cells::Floats(cells) => cells.extend(value.number()),
            Cells::F32s(cells) => cells.push(value.f32()),
            Cells::Texts(cells) if value.ty().is_array() => cells.push(format!("{value:?}").into_bytes().into()),
            Cells::Texts(cells) => cells.push(value.to_string().into_bytes().into()),
        }
    }

    fn write(&mut self, mut out: SerializedColumnWriter<'_>) -> parquet::errors::Result<()> {
        let levels = std::mem::take(&mut self.levels);
        let levels = Some(&levels[..]);
        match &mut self.cells {
            Cells::Bools(cells) => out.typed::<BoolType>().write_batch(&std::mem::take(cells), levels, None),
            Cells::Ints(cells) => out.typed::<Int64Type>().write_batch(&std::mem::take(cells), levels, None),
            Cells::Floats(cells) => out.typed::<DoubleType>().write_batch(&std::mem::take(cells), levels, None),
            Cells::F32s(cells) => out.typed::<FloatType>().write_batch(&std::mem::take(cells), levels, None),
            Cells::Texts(cells) => out.typed::<ByteArrayType>().write_batch(&std::mem::take(cells), levels, None),
        }?;
        out.close()
    }
}

impl Writer {
    pub fn new<'a>(columns: impl IntoIterator<Item = (&'a str, Type)>) -> Result<Writer> {
        let columns: Vec<Column> = columns.into_iter().map(|(name, ty)| Column::new(name, ty)).collect();
        let fields = columns.iter().map(Column::field).collect::<parquet::errors::Result<_>>().map_err(failed)?;
        let schema = types::Type::group_type_builder("schema").with_fields(fields).build().map_err(failed)?;
        let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
        let file = SerializedFileWriter::new(Vec::new(), Arc::new(schema), Arc::new(properties)).map_err(failed)?;
        Ok(Writer { file, columns })
    }

    /// Adds all of a row, or none of it. `None` is a null.
    pub fn add(&mut self, row: &[Option<Value<'_>>], sink: Sink<'_>) -> Result<()> {
        self.columns
            .iter()
            .zip(row)
            .try_for_each(|(column, value)| value.map_or(Ok(()), |value| column.check(value)))?;
        self.columns.iter_mut().zip(row).for_each(|(column, value)| column.push(*value));
        if self.waiting_rows() == ROWS_IN_A_GROUP { self.write_group(sink) } else { Ok(()) }
    }

    fn waiting_rows(&self) -> usize {
        self.columns.first().map_or(0, |column| column.levels.len())
    }

    fn write_group(&mut self, sink: Sink<'_>) -> Result<()> {
        let mut group = self.file.next_row_group().map_err(failed)?;
        for column in &mut self.columns {
            column.write(group.next_column().map_err(failed)?.expect("a column of the schema")).map_err(failed)?;
        }
        group.close().map_err(failed)?;
        sink(&std::mem::take(self.file.inner_mut()))
    }

    pub fn finish(mut self, sink: Sink<'_>) -> Result<()> {
        if self.waiting_rows() > 0 {
            self.write_group(sink)?;
        }
        sink(&self.file.into_inner().map_err(failed)?)
    }
}

/// The columns are `row`, `col` and `value`, or for a vector `key` and `value`.
pub fn write_matrix(matrix: &Matrix, sink: Sink<'_>) -> Result<()> {
    let pattern = matrix.pattern();
    let [rows, cols] = [pattern.rows(), pattern.cols()].map(|keys| keys.kind().ty());
    let keys = if pattern.is_vector() { vec![("key", cols)] } else { vec![("row", rows), ("col", cols)] };
    // An option is written as its text, since a null would be a missing value.
    let ty = matrix.semiring().value;
    let ty = if let Kind::Option(_) = ty.kind() { Type::str() } else { ty };
    let first = usize::from(pattern.is_vector());
    let mut writer = Writer::new(keys.into_iter().chain([("value", ty)]))?;
    for entry in matrix.entries() {
        crate::interrupt::check()?;
        let [row, col] = [entry.row, entry.col].map(Key::to_owned);
        writer.add(&[row.view(), col.view(), entry.value].map(Some)[first..], sink)?;
    }
    writer.finish(sink)
}
