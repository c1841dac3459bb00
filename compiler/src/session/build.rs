//! Building an array from a host's columns.
//!
//! A borrowed column may belong to another language, whose threads can write to it meanwhile. So each number is read
//! once, and only the copy is trusted.

use super::import::{Number, import, ip, misfit};
use super::{Column, Data};
use crate::types::ty::Ty;
use gbc_runtime::formats::implied_value;
use gbc_runtime::memory::claim;
use gbc_runtime::parallel::{GRAIN, map_items};
use gbc_runtime::semiring::Semiring;
use gbc_runtime::storage::{Compressed, Key, KeyColumn, KeyKind, Matrix, Triples};
use gbc_runtime::value::{Kind, Owned, Type, Value, Values};
use gbc_runtime::{Error, Result, interrupt};
use rayon::prelude::*;
use std::ops::Range;
use std::sync::Arc;

/// The type of key that a column holds.
pub(super) fn key_type(column: &Column) -> Ty {
    match column.items().iter().find(|item| **item != Data::Option(None)) {
        Some(Data::Str(_)) => Ty::Str,
        Some(Data::Ip(_)) => Ty::Ip,
        _ => Ty::Int,
    }
}

/// The array of the type `ty` with one column of keys or two.
pub(super) fn build(semiring: &Arc<Semiring>, ty: Type, keys: &[&Column], values: Option<&Column>) -> Result<Matrix> {
    let lengths: Vec<usize> = keys.iter().copied().chain(values).map(Column::len).collect();
    if lengths.iter().any(|length| *length != lengths[0]) {
        return Err(Error::new(format!("the columns must be equally long, but their lengths are {lengths:?}")));
    }
    claim(lengths[0], keys.len() * size_of::<i64>())?;
    let (row_kind, col_kind) = KeyKind::of_array(ty);
    let mut stored = values.map_or(Ok(Values::new(semiring.value)), |values| value_column(values, semiring.value))?;
    let uniform = match values {
        Some(_) => stored.column().sole_value().map(Value::to_owned),
        None => (lengths[0] > 0).then(|| implied_value(semiring)).transpose()?,
    };
    let uniform = uniform.as_ref().map(Owned::view);
    if uniform.is_some() {
        stored = Values::new(semiring.value);
    }
    let (rows, cols) = match keys {
        [Column::Runs { starts }, others] | [others, Column::Runs { starts }] => {
            let is_by_columns = !matches!(keys[0], Column::Runs { .. });
            let keys = key_column(others, if is_by_columns { row_kind } else { col_kind })?;
            let starts = starts.iter().map(|start| *start as usize).collect();
            return Compressed { is_by_columns, starts, keys, values: stored }.build(semiring, uniform);
        }
        [rows, cols] => (key_column(rows, row_kind)?, cols),
        _ => (KeyColumn::new(row_kind), &keys[0]),
    };
    Matrix::build(semiring, vec![Triples { rows, cols: key_column(cols, col_kind)?, values: stored }], uniform)
}

fn at(position: usize, what: &str, error: Error) -> Error {
    error.in_file(&format!("the {what} at position {position}"))
}

fn key_column(column: &Column, kind: KeyKind) -> Result<KeyColumn> {
    let small = match column {
        Column::Int32s(keys) => small_keys(keys),
        Column::Ints(keys) => small_keys(keys),
        Column::Runs { .. } => return Err(Error::new("runs can be the keys of only one side of a matrix")),
        _ => None,
    };
    if let Some(keys) = small {
        return Ok(KeyColumn::Small(kind, keys));
    }
    let mut keys = KeyColumn::new(kind);
    for position in 0..column.len() {
        if position % GRAIN == 0 {
            interrupt::check()?;
        }
        push_key(&mut keys, &column.get(position)).map_err(|error| at(position, "key", error))?;
    }
    Ok(keys)
}

fn push_key(keys: &mut KeyColumn, key: &Data) -> Result<()> {
    match (key, keys.kind()) {
        (Data::Int(int), KeyKind::Int) => keys.push(Key::Int(*int)),
        (Data::Float(_) | Data::F32(_), KeyKind::Int) => keys.push(Key::of(import(key, Type::int())?.view())),
        (Data::Str(text), KeyKind::Str) => keys.push_text(text.as_bytes()),
        (Data::Ip(address), KeyKind::Ip) => keys.push(Key::Ip(ip(*address))),
        (_, kind) => return Err(misfit(key, kind.ty()).hint("keys are all ints, all strings or all addresses")),
    }
    Ok(())
}

/// The keys, if all of them fit 32 bits with no sign.
fn small_keys<T: Copy + Into<i64> + Sync>(keys: &[T]) -> Option<Vec<u32>> {
    const MISFIT: u32 = u32::MAX;
    let small = map_items(keys, |key| u32::try_from((*key).into()).unwrap_or(MISFIT));
    (!small.par_chunks(GRAIN).any(|keys| keys.contains(&MISFIT))).then_some(small)
}

fn value_column(column: &Column, ty: Type) -> Result<Values> {
    let fill = |(): &mut (), block: Range<usize>, out: &mut Values| {
        let are_copied = match column {
            Column::Bools(numbers) => copy_numbers(&numbers[block.clone()], out),
            Column::Int32s(numbers) => copy_numbers(&numbers[block.clone()], out),
            Column::Ints(numbers) => copy_numbers(&numbers[block.clone()], out),
            Column::F32s(numbers) => copy_numbers(&numbers[block.clone()], out),
            Column::Floats(numbers) => copy_numbers(&numbers[block.clone()], out),
            _ => false,
        };
        if !are_copied {
            out.clear();
            for position in block {
                out.push(import(&column.get(position), ty).map_err(|error| at(position, "value", error))?.view());
            }
        }
        Ok(())
    };
    Values::in_blocks(ty, column.len(), || (), fill)
}

/// Appends the numbers, and says whether all of them fit a type that is a number or `bool`.
fn copy_numbers(numbers: &[impl Number], out: &mut Values) -> bool {
    fn noting<T: Default>(converted: Option<T>, all_fit: &mut bool) -> T {
        *all_fit &= converted.is_some();
        converted.unwrap_or_default()
    }
    let mut all_fit = true;
    let numbers = numbers.iter();
    match out.ty().kind() {
        Kind::Bool => out.extend_plain(numbers.map(|number| u8::from(noting(number.bool(), &mut all_fit)))),
        Kind::Int => out.extend_plain(numbers.map(|number| noting(number.int(), &mut all_fit))),
        Kind::Float => out.extend_plain(numbers.map(|number| noting(number.float(), &mut all_fit))),
        Kind::F32 => out.extend_plain(numbers.map(|number| noting(number.f32(), &mut all_fit))),
        _ => return false,
    }
    all_fit
}
