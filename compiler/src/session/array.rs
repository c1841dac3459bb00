//! An array that a host holds.

use super::data::Held;
use super::export::{Exporter, Origin};
use super::{Column, Data};
use crate::Failure;
use crate::types::ty::Ty;
use gbc_runtime::array::Array as HeldArray;
use gbc_runtime::memory::claim;
use gbc_runtime::storage::{KeyKind, Keys, Matrix};
use gbc_runtime::value::{Column as Stored, Kind, RecordStyle, Type, Value, Values};
use std::borrow::Cow;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

/// A matrix or a vector. It never changes, its clones share their entries, and it outlives its session.
///
/// Its columns list the entries by row and then by column. Each fails only if memory runs out.
#[derive(Clone)]
pub struct Array(pub(super) Arc<Held>);

impl Array {
    pub(super) fn new(whole: Matrix, ty: Type, origin: &Arc<Origin>) -> Array {
        Array(Arc::new(Held { value: HeldArray::from(whole).into_value(ty), origin: origin.clone() }))
    }

    pub(super) fn whole(&self) -> &Matrix {
        self.0.value.view().object::<HeldArray>().settled().expect("a whole array")
    }

    pub(super) fn ty(&self) -> Type {
        self.0.value.view().ty()
    }

    fn exporter(&self) -> Exporter {
        Exporter::new(self.0.origin.clone())
    }

    pub fn is_vector(&self) -> bool {
        self.whole().pattern().is_vector()
    }

    /// The number of entries.
    pub fn nnz(&self) -> usize {
        self.whole().nnz()
    }

    /// Its type, as a script would write it.
    pub fn type_name(&self) -> String {
        self.ty().to_string()
    }

    /// The types of its keys, of which a vector has one, and then that of its values.
    pub fn column_types(&self) -> Vec<String> {
        let (rows, cols) = KeyKind::of_array(self.ty());
        let keys = [rows, cols].into_iter().filter(|kind| *kind != KeyKind::Unit).map(KeyKind::ty);
        keys.chain([self.ty().item()]).map(|ty| ty.to_string()).collect()
    }

    /// Its semiring, as a script would write it.
    pub fn semiring(&self) -> &str {
        let (Kind::Matrix { semiring, .. } | Kind::Vector { semiring, .. }) = self.ty().kind() else {
            unreachable!("an array is a matrix or a vector")
        };
        semiring
    }

    /// The value wherever it has no entry.
    pub fn zero(&self) -> Result<Data, Failure> {
        Ok(self.exporter().data(self.whole().semiring().zero())?)
    }

    /// The entries at these positions, as far as there are any. Each is its keys and then its value.
    pub fn entries(&self, positions: Range<usize>) -> Result<Vec<Vec<Data>>, Failure> {
        let end = positions.end.min(self.nnz());
        let mut exporter = self.exporter();
        let listed = self.whole().entries_in(positions.start.min(end)..end).map(|entry| {
            let fields = [entry.row.to_owned(), entry.col.to_owned(), entry.value.to_owned()];
            exporter.each(fields[usize::from(self.is_vector())..].iter().map(|field| field.view()))
        });
        Ok(listed.collect::<Result<_, _>>()?)
    }

    /// The key of each row that has entries. A vector has no such column.
    pub fn rows(&self) -> Result<Option<Column<'static>>, Failure> {
        let pattern = self.whole().pattern();
        (!self.is_vector()).then(|| self.keys(pattern.rows(), pattern.row_ranks())).transpose()
    }

    /// The position of the first entry of each of those rows, and then the number of entries.
    pub fn row_starts(&self) -> &[usize] {
        self.whole().pattern().starts()
    }

    /// The column key of each entry, which is its only key in a vector.
    pub fn cols(&self) -> Result<Column<'static>, Failure> {
        let pattern = self.whole().pattern();
        self.keys(pattern.cols(), pattern.col_ranks())
    }

    /// A column of keys for each side.
    pub(super) fn keys_of_entries(&self) -> Result<Vec<Column<'static>>, Failure> {
        let pattern = self.whole().pattern();
        claim(self.nnz(), size_of::<u32>())?;
        let slots = pattern.slots_in(0..self.nnz());
        let ranks = slots.flat_map(|(slot, entries)| std::iter::repeat_n(pattern.row_ranks()[slot], entries.len()));
        let rows = (!self.is_vector()).then(|| self.keys(pattern.rows(), &Vec::from_iter(ranks)));
        rows.into_iter().chain([self.cols()]).collect()
    }

    pub(super) fn key_types(&self) -> Vec<Ty> {
        let (rows, cols) = KeyKind::of_array(self.ty());
        let ty = |kind| match kind {
            KeyKind::Int => Some(Ty::Int),
            KeyKind::Str => Some(Ty::Str),
            KeyKind::Ip => Some(Ty::Ip),
            KeyKind::Unit => None,
        };
        [rows, cols].into_iter().filter_map(ty).collect()
    }

    fn keys(&self, keys: &Keys, ranks: &[u32]) -> Result<Column<'static>, Failure> {
        claim(ranks.len(), size_of::<i64>())?;
        let wide = || ranks.iter().map(|rank| i64::from(*rank)).collect();
        let listed = |ranks: &[u32]| {
            let mut listed = Values::new(keys.kind().ty());
            keys.write(ranks, &mut listed);
            self.exporter().all(listed.column())
        };
        Ok(match keys {
            Keys::Direct(KeyKind::Int, len) if i32::try_from(*len).is_ok() => {
                Column::Int32s(ranks.iter().map(|rank| *rank as i32).collect())
            }
            Keys::Direct(KeyKind::Int, _) => Column::Ints(wide()),
            Keys::Ints(ints) => Column::Ints(ranks.iter().map(|rank| ints[*rank as usize]).collect()),
            _ if keys.len() < ranks.len() => {
                Column::Coded { codes: wide(), items: listed(&Vec::from_iter(0..keys.len() as u32))? }
            }
            _ => Column::Items(listed(ranks)?),
        })
    }

    /// The value of each entry.
    pub fn values(&self) -> Result<Column<'static>, Failure> {
        let values = self.whole().values();
        claim(values.len(), values.ty().size())?;
        Ok(match values.ty().kind() {
            // Only one bool is not zero.
            Kind::Bool => Column::Bools(copied(values, None, Value::bool)),
            Kind::Int => Column::Ints(copied(values, values.as_plain(), Value::int)),
            Kind::Float => Column::Floats(copied(values, values.as_plain(), Value::float)),
            Kind::F32 => Column::F32s(copied(values, values.as_plain(), Value::f32)),
            Kind::Record(RecordStyle::Complex, parts) if [Type::float(), Type::f32()].contains(&parts[0]) => {
                let read = |value: Value<'_>| [0, 1].map(|part| value.field(part).number().unwrap_or_default());
                Column::Complexes(values.iter().map(read).collect())
            }
            _ => Column::Items(self.exporter().all(values)?),
        })
    }
}

/// A copy of the values: of `side_by_side` if they lie so, and otherwise of the one value that stands for all.
fn copied<'a, T: Copy>(values: Stored<'a>, side_by_side: Option<&[T]>, read: fn(Value<'a>) -> T) -> Cow<'static, [T]> {
    match (side_by_side, values.iter().next()) {
        (Some(all), _) => all.to_vec().into(),
        (None, Some(only)) => vec![read(only); values.len()].into(),
        (None, None) => Vec::new().into(),
    }
}

/// Arrays are equal if their types have the same name and they have the same entries.
impl PartialEq for Array {
    fn eq(&self, other: &Array) -> bool {
        self.ty() == other.ty() && self.whole().equals(other.whole())
    }
}

/// As `print` shows it.
impl fmt::Display for Array {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.0.value.view(), f)
    }
}

impl fmt::Debug for Array {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.value.fmt(f)
    }
}
