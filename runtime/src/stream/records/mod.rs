//! Streams of records: what reads them, and the functions that each block of them goes through.

mod cursor;
mod events;
mod lines;
mod table;

pub use cursor::RecordCursor;
pub use lines::Lines;
pub use table::RecordTable;

use super::pipeline::Tally;
use crate::error::Result;
use crate::formats::Source;
use crate::loops::Closure;
use crate::value::{Column, Type, Values};
use std::sync::Arc;

/// A kind of file that holds records.
pub trait RecordFormat: Send + Sync {
    /// Gives all the records of one file to `outlet`, holding none back while it waits for input.
    fn read(&self, input: Source, outlet: &dyn Outlet) -> Result<()>;
}

/// Hands on one block. An error ends the source's work.
pub type Delivery<'a> = Box<dyn FnOnce() -> Result<()> + Send + 'a>;

/// Some records. A source of plain ones lends them, and so can fill the same memory again.
pub enum Block<'a> {
    Owned(Values),
    Lent(Column<'a>),
}

impl Block<'_> {
    fn column(&self) -> Column<'_> {
        match self {
            Block::Owned(records) => records.column(),
            Block::Lent(records) => *records,
        }
    }

    fn into_values(self) -> Values {
        match self {
            Block::Owned(records) => records,
            Block::Lent(records) => records.to_values(),
        }
    }
}

/// Where a source puts what it reads.
pub trait Outlet: Sync {
    fn records(&self) -> &Records;
    fn tally(&self) -> &Tally;

    /// Does the work on a block that any thread may do. The source calls the deliveries in order.
    fn prepare(&self, block: Block<'_>) -> Delivery<'_>;
}

/// A `select` or a `map`.
#[derive(Clone)]
pub struct Stage {
    pub function: Closure,
    pub selects: bool,
    /// A bit for each field that it may read. The last stands for all later fields too.
    pub reads: u64,
    pub site: u32,
}

/// A value of type `Stream[T]`, for any `T` but a window.
#[derive(Clone)]
pub struct Records {
    paths: Arc<[String]>,
    format: Arc<dyn RecordFormat>,
    /// The type of the source's records.
    pub item: Type,
    stages: Vec<Stage>,
    /// The site that named the input.
    site: u32,
}

impl Records {
    pub fn new(paths: Vec<String>, format: impl RecordFormat + 'static, item: Type, site: u32) -> Records {
        Records { paths: paths.into(), format: Arc::new(format), item, stages: Vec::new(), site }
    }

    pub fn then(&self, stage: Stage) -> Records {
        let mut records = self.clone();
        records.stages.push(stage);
        records
    }

    /// Whether anything may read this field of the source's records.
    pub fn reads(&self, field: usize) -> bool {
        let Some(first_map) = self.stages.iter().position(|stage| !stage.selects) else { return true };
        self.stages[..=first_map].iter().any(|stage| stage.reads >> field.min(63) & 1 == 1)
    }

    /// The type of the records after the last stage.
    fn output(&self) -> Type {
        self.stages.iter().rfind(|stage| !stage.selects).map_or(self.item, |stage| stage.function.output())
    }

    /// Takes a block through the stages. After an error, it gives what became of the records before the failing one.
    fn through_stages(&self, mut block: Block<'_>) -> (Values, Result<()>) {
        let mut outcome = Ok(());
        for Stage { function, selects, site, .. } in &self.stages {
            let mut results = Values::new(function.output());
            // A later stage fails on an earlier record, so its error is the one to report.
            let stored = function.store(&[Some(block.column())], block.column().len(), &mut results);
            outcome = stored.map_err(|error| error.through(*site)).and(outcome);
            if *selects {
                let mut keep: Vec<bool> = results.column().iter().map(|passed| passed.bool()).collect();
                results = block.into_values();
                keep.resize(results.len(), false);
                results.retain(&keep);
            }
            block = Block::Owned(results);
        }
        (block.into_values(), outcome)
    }
}
