//! Running a transform's function on some entries: their keys, their values, and the inputs that it has
//! [supplied](Supplied).

use super::lookup::{Lookup, Vectors};
use crate::error::Error;
use crate::loops::{Closure, Supplied};
use crate::method::Method;
use crate::storage::{Dictionaries, Ranks};
use crate::value::{Column, Value, Values};

// The positions of the inputs that every transform's function has.
pub(super) const ROW_KEY: usize = 0;
pub(super) const COL_KEY: usize = 1;
pub(super) const VALUE: usize = 2;

/// An error, and the position among the entries of the one that it is about.
pub(super) type Outcome = Result<(), (usize, Error)>;

enum Supply<'a> {
    Entry { lookup: Lookup<'a>, key: usize },
    Order { key: usize },
    OfRow(Function<'a>),
}

/// A transform's function, made ready for the entries of one array.
pub(super) struct Function<'a> {
    closure: Closure,
    keys: Dictionaries,
    supplies: Vec<Supply<'a>>,
}

/// What a thread reuses from one call of a [`Function`] to the next.
pub(super) struct Scratch {
    /// One for each of the function's inputs.
    inputs: Vec<Option<Values>>,
    positions: Vec<usize>,
}

/// About how many rows and entries a function will run on.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    pub rows: usize,
    pub entries: usize,
}

/// Whether the function's result depends on this input, perhaps by way of one that is supplied.
pub(super) fn depends_on(function: &Closure, input: usize) -> bool {
    let is_key = |supplied: Supplied<Closure>| match supplied {
        Supplied::Entry { key, .. } | Supplied::Order { key } => key == input,
        Supplied::OfRow(_) => input == ROW_KEY,
    };
    function.reads(input) || function.supplied().any(is_key)
}

/// Columns have odd orders, which leaves room between them for the rows whose keys no column has.
fn order_of_column(rank: u32) -> i64 {
    2 * i64::from(rank) + 1
}

fn order_of_row(Dictionaries { rows, cols }: &Dictionaries, rank: u32) -> i64 {
    if rows.agrees_with(cols) {
        return order_of_column(rank);
    }
    let key = rows.key(rank);
    let below = cols.count_below(key);
    2 * below as i64 + i64::from(below < cols.len() && cols.key(below as u32) == key)
}

impl<'a> Function<'a> {
    /// `captures` are the closure's own.
    pub fn new(
        closure: Closure,
        captures: Value<'a>,
        vectors: &'a dyn Vectors,
        keys: &Dictionaries,
        extent: Extent,
    ) -> crate::Result<Function<'a>> {
        let supply = |supplied: Supplied<Closure>| match supplied {
            Supplied::Entry { path, key } => {
                let vector = path.into_iter().fold(captures, Value::field);
                let (dictionary, lookups) = match key {
                    ROW_KEY => (Some(&keys.rows), extent.rows),
                    COL_KEY => (Some(&keys.cols), extent.entries),
                    _ => (None, extent.entries),
                };
                Ok(Supply::Entry { lookup: Lookup::new(vectors, vector, dictionary, lookups)?, key })
            }
            Supplied::Order { key } => {
                Method::TransformByOrderOfKeys.note();
                Ok(Supply::Order { key })
            }
            Supplied::OfRow(inner) => {
                Method::TransformOnceForEachRow.note();
                Function::new(inner, captures, vectors, keys, extent).map(Supply::OfRow)
            }
        };
        let supplies = closure.supplied().map(supply).collect::<crate::Result<_>>()?;
        Ok(Function { closure, keys: keys.clone(), supplies })
    }

    pub fn scratch(&self) -> Scratch {
        let inputs = (0..self.closure.input_count()).map(|input| self.closure.input_type(input).map(Values::new));
        Scratch { inputs: inputs.collect(), positions: Vec::new() }
    }

    /// Fills `out`, which is empty, with the result for each entry.
    pub fn run(&self, ranks: Ranks<'_>, values: Column<'_>, scratch: &mut Scratch, out: &mut Values) -> Outcome {
        let Scratch { inputs, positions } = scratch;
        for (position, input) in inputs.iter_mut().enumerate() {
            let Some(input) = input else { continue };
            input.clear();
            let filled = match self.supply(position) {
                _ if position == VALUE => Ok(()),
                _ if position == COL_KEY => {
                    self.keys.cols.write(ranks.cols, input);
                    Ok(())
                }
                Some(Supply::Entry { lookup, key: COL_KEY }) => {
                    lookup.by_rank(&self.keys.cols, ranks.cols, positions, input)
                }
                Some(Supply::Order { key: COL_KEY }) => {
                    input.extend_plain(ranks.cols.iter().copied().map(order_of_column));
                    Ok(())
                }
                Some(Supply::Entry { lookup, key: VALUE }) => lookup.by_key(values, positions, input),
                _ => {
                    let mut of_rows = Values::new(input.ty());
                    let filled = self.fill_for_rows(position, ranks.rows, positions, &mut of_rows);
                    filled.map_err(|(row, error)| (ranks.start_of(row), error))?;
                    ranks.repeat(of_rows.column(), input);
                    Ok(())
                }
            };
            filled.map_err(|error| (input.len(), error))?;
        }
        let mut columns: Vec<_> = inputs.iter().map(|input| input.as_ref().map(Values::column)).collect();
        columns[VALUE] = Some(values);
        self.closure.store(&columns, values.len(), out).map_err(|error| (out.len(), error))
    }

    fn supply(&self, input: usize) -> Option<&Supply<'a>> {
        self.supplies.get(input.checked_sub(VALUE + 1)?)
    }

    /// Fills `out` with an input that depends on the row alone. An error comes with the position of its row.
    fn fill_for_rows(&self, input: usize, rows: &[u32], positions: &mut Vec<usize>, out: &mut Values) -> Outcome {
        match self.supply(input) {
            None => self.keys.rows.write(rows, out),
            Some(Supply::Entry { lookup, .. }) => {
                lookup.by_rank(&self.keys.rows, rows, positions, out).map_err(|error| (out.len(), error))?
            }
            Some(Supply::Order { .. }) => out.extend_plain(rows.iter().map(|&row| order_of_row(&self.keys, row))),
            Some(Supply::OfRow(inner)) => {
                let mut inputs = inner.scratch().inputs;
                for (position, input) in inputs.iter_mut().enumerate() {
                    input.iter_mut().try_for_each(|input| inner.fill_for_rows(position, rows, positions, input))?;
                }
                let columns: Vec<_> = inputs.iter().map(|input| input.as_ref().map(Values::column)).collect();
                inner.closure.store(&columns, rows.len(), out).map_err(|error| (out.len(), error))?
            }
        }
        Ok(())
    }
}
