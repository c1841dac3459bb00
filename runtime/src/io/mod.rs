//! Files: reading every format by its content, and writing by extension.
//!
//! A [`Source`] gives bytes and `text` gives blocks of lines. `blocks` parses them in parallel, with `digits` for
//! plain lines and the format's own reader (`edges` for tables, `indexed` for Matrix Market and DIMACS) for the rest.

mod blocks;
pub mod csv;
mod digits;
mod edges;
mod entries;
mod field;
mod glob;
mod grb;
mod indexed;
mod literal;
mod load;
mod market;
mod number;
mod options;
mod progress;
mod replace;
mod save;
mod source;
mod table;
mod text;

pub use field::implied_value;
pub use number::Decimal;
pub use options::{Choice, Options, paths};
pub(crate) use progress::total_bytes;
pub(crate) use replace::{Replacement, link_target};
pub use replace::{replace_file, write_failure};
pub use source::Source;
pub use table::{Delimiter, Role, Table, Wanted};

use crate::array::KeyKind;
use crate::error::{Cause, Error, Result};
use crate::native::{Call, Native, Ranks};
use crate::partition::Parts;
use crate::value::{Kind, Owned, Type, Value, Values};
use load::{Request, Target};

pub const NATIVES: &[Native] = &[
    Native::world("load", |call| load(call, Some(1), [2, 3], [4, 5, 7, 8, 9, 10], Some(6))),
    Native::world("load_vector", |call| load(call, None, [1, 2], [3, 4, 5, 6, 7, 8], None)),
    Native::world("file_shape", file_shape).on(Ranks::First),
    Native::world("glob", glob).on(Ranks::First),
    Native::world("save", save).on(Ranks::First),
];

/// Each parameter after `call` is the position of the arguments that it names.
fn load(
    call: &mut Call<'_>,
    row: Option<usize>,
    [col, value]: [usize; 2],
    options: [usize; 6],
    undirected: Option<usize>,
) -> Result<Owned> {
    let (rows, cols) = KeyKind::of_array(call.result_type());
    let choice = |position| Choice::from_argument(call.arg(position));
    let request = Request {
        target: Target { semiring: call.semiring().clone(), rows, cols },
        row: row.map_or(Ok(Choice::Default), choice)?,
        col: choice(col)?,
        value: choice(value)?,
        undirected: undirected.and_then(|position| call.arg(position).given()).is_some_and(Value::bool),
        options: Options::from_arguments(options.map(|position| call.arg(position)))?,
    };
    let (paths, context) = (paths(call.arg(0)), call.context());
    if let Some(cluster) = context.cluster_in_step()
        && let Some(shared) = cluster.read_files(call, &paths, |share| request.load(share, context))?
    {
        return Ok(shared);
    }
    Ok(call.array_result(Parts::sum_of(request.load(&paths, context)?, context)?))
}

fn file_shape(call: &mut Call<'_>) -> Result<Owned> {
    let (rows, cols) = load::file_shape(&call.arg(0).str().text())?;
    Ok(Owned::record(call.result_type(), [rows.into(), cols.into()]))
}

fn glob(call: &mut Call<'_>) -> Result<Owned> {
    let paths = glob::glob(&call.arg(0).str().text())?;
    let paths = Values::collect(Type::str(), paths.iter().map(|path| path.as_str().into()));
    Ok(Owned::list(call.result_type(), paths.column()))
}

fn save(call: &mut Call<'_>) -> Result<Owned> {
    let shape = call.arg(2).given().map(|shape| match (shape.ty().kind(), call.arg(0).ty().kind()) {
        (Kind::Int, Kind::Vector { .. }) => (shape.int(), 1),
        (Kind::Int, _) => (shape.int(), shape.int()),
        _ => (shape.field(0).int(), shape.field(1).int()),
    });
    save::save(call.array(0), &call.arg(1).str().text(), shape, call.context())?;
    Ok(Owned::unit())
}

impl Error {
    /// Says which file an error is about.
    pub fn in_file(mut self, name: &str) -> Error {
        if self.0.cause == Cause::Fault {
            self.0.message = format!("{name}: {}", self.0.message);
        }
        self
    }

    pub fn at_line(self, name: &str, line: usize) -> Error {
        self.in_file(&format!("{name}:{line}"))
    }
}
