//! Many keys or values, side by side.

use super::Data;
use std::borrow::Cow;

/// As keys, numbers must be whole. Otherwise the first item says whether the keys are ints, strings or addresses.
#[derive(Clone, Debug, PartialEq)]
pub enum Column<'a> {
    Bools(Cow<'a, [bool]>),
    Int32s(Cow<'a, [i32]>),
    Ints(Cow<'a, [i64]>),
    F32s(Cow<'a, [f32]>),
    Floats(Cow<'a, [f64]>),
    /// Each is a real and an imaginary part.
    Complexes(Cow<'a, [[f64; 2]]>),
    Items(Vec<Data>),
    /// Each code is a position in `items`.
    Coded {
        codes: Cow<'a, [i64]>,
        items: Vec<Data>,
    },
    /// The int `k` at each position from `starts[k]` up to `starts[k + 1]`, as in compressed sparse rows.
    Runs {
        starts: Cow<'a, [i64]>,
    },
}

impl Column<'_> {
    pub fn len(&self) -> usize {
        match self {
            Column::Bools(items) => items.len(),
            Column::Int32s(items) => items.len(),
            Column::Ints(items) | Column::Coded { codes: items, .. } => items.len(),
            Column::F32s(items) => items.len(),
            Column::Floats(items) => items.len(),
            Column::Complexes(items) => items.len(),
            Column::Items(items) => items.len(),
            Column::Runs { starts } => starts.last().map_or(0, |end| (*end).max(0) as usize),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The item at a position below the length. A code that names no item gives a missing value.
    pub(super) fn get(&self, position: usize) -> Cow<'_, Data> {
        Cow::Owned(match self {
            Column::Bools(items) => items[position].into(),
            Column::Int32s(items) => items[position].into(),
            Column::Ints(items) => items[position].into(),
            Column::F32s(items) => items[position].into(),
            Column::Floats(items) => items[position].into(),
            Column::Complexes(items) => Data::Complex(items[position].map(Data::Float).into()),
            Column::Items(items) => return Cow::Borrowed(&items[position]),
            Column::Coded { codes, items } => {
                return items.get(codes[position] as usize).map_or(Cow::Owned(Data::Option(None)), Cow::Borrowed);
            }
            Column::Runs { starts } => Data::Int(starts.partition_point(|start| *start <= position as i64) as i64 - 1),
        })
    }

    pub(super) fn items(&self) -> &[Data] {
        if let Column::Items(items) | Column::Coded { items, .. } = self { items } else { &[] }
    }
}
