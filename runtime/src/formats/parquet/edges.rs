//! Reading a Parquet file as the entries of an array.

use super::Columns;
use crate::error::Result;
use crate::formats::entries::{Chunk, Entries};
use crate::formats::numberer::Numberer;
use crate::formats::table::{wanted_columns, with_hint_for_values};
use crate::formats::{Cell, Decimal, Request, RowSink, Source, Target};
use crate::parallel::lock;
use crate::storage::{Matrix, Register, Triples};
use std::cell::RefCell;
use std::sync::Mutex;

struct EntrySink<'a> {
    target: &'a Target,
    has_values: bool,
    register: &'a Register,
    /// Those that no thread is using.
    numberers: Mutex<Vec<Numberer>>,
}

impl RowSink for EntrySink<'_> {
    type Block = (Triples, Numberer);
    type Sealed = Result<Chunk>;

    fn start(&self) -> Self::Block {
        (self.target.triples(), lock(&self.numberers).pop().unwrap_or_default())
    }

    #[inline]
    fn take(&self, (triples, numberer): &mut Self::Block, row: &[Cell<'_>]) -> Result<()> {
        let (value, keys) = row.split_last().expect("a cell for the value");
        numberer.push_keys(keys, triples)?;
        if self.has_values {
            value.push_value(&mut triples.values, Decimal::Point).map_err(with_hint_for_values)?;
        }
        if self.has_values && self.target.semiring.members.check.is_some() {
            self.target
                .semiring
                .check(triples.values.get(triples.values.len() - 1).repeated(1))
                .map_err(|(_, error)| error)?;
        }
        Ok(())
    }

    fn seal(&self, (triples, mut numberer): Self::Block) -> Result<Chunk> {
        let chunk = numberer.finish(triples, self.register)?;
        lock(&self.numberers).push(numberer);
        Ok(chunk)
    }
}

pub fn read(source: Source, request: &Request, warnings: &mut Vec<String>) -> Result<Matrix> {
    let name = source.name().to_owned();
    let target = &request.target;
    let wanted = wanted_columns(request);
    let warnings = RefCell::new(warnings);
    let warn = |warning: &str| warnings.borrow_mut().push(warning.into());
    let columns = Columns::open(source, &request.options, &wanted, &warn)?;
    let register = Box::<Register>::default();
    let has_values = columns.has_column(wanted.len() - 1);
    let mut entries = Entries::default();
    let sink = EntrySink { target, has_values, register: &register, numberers: Mutex::default() };
    columns.read_blocks(&sink, &warn, &mut |chunk| {
        chunk.and_then(|chunk| entries.push(chunk)).map_err(|error| error.in_file(&name))
    })?;
    drop(sink);
    entries.register = Some(register);
    entries.build(target).map_err(|error| error.in_file(&name))
}
