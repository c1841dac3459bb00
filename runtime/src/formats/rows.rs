//! A file of rows, in any format that has columns, read in order and a block at a time on all the threads.

use super::parquet::{self, Columns};
use super::{Cell, Decimal, Options, Source, Table, Wanted};
use crate::error::Result;

/// Makes something of each block of rows. A row has a cell for each wanted column.
pub(crate) trait RowSink: Sync {
    type Block;
    type Sealed: Send;

    fn start(&self) -> Self::Block;

    /// After an error, the block is sealed with the rows that it has.
    fn take(&self, block: &mut Self::Block, row: &[Cell<'_>]) -> Result<()>;

    /// Finishes a block, on the thread that read it.
    fn seal(&self, block: Self::Block) -> Self::Sealed;
}

pub(crate) enum Rows {
    Text(Box<Table>),
    Parquet(Box<Columns>),
}

impl Rows {
    pub fn open(mut source: Source, options: &Options, wanted: &[Wanted], warn: &dyn Fn(&str)) -> Result<Rows> {
        Ok(match parquet::is_parquet(&mut source)? {
            true => Rows::Parquet(Box::new(Columns::open(source, options, wanted, warn)?)),
            false => Rows::Text(Box::new(Table::start(source, options, wanted, warn)?)),
        })
    }

    pub fn has_column(&self, wanted: usize) -> bool {
        match self {
            Rows::Text(table) => table.has_column(wanted),
            Rows::Parquet(columns) => columns.has_column(wanted),
        }
    }

    pub fn decimal(&self) -> Decimal {
        match self {
            Rows::Text(table) => table.decimal(),
            Rows::Parquet(_) => Decimal::Point,
        }
    }

    /// Shows `visit` some of the first rows, without consuming them. It says whether it needs more: only then does this
    /// wait for a pipe. An error in a row just ends the look.
    pub fn look_ahead(&mut self, visit: &mut dyn FnMut(&[Cell<'_>]) -> bool) -> Result<()> {
        match self {
            Rows::Text(table) => table.look_ahead(visit),
            Rows::Parquet(columns) => columns.look_ahead(visit),
        }
    }

    /// `hand_on` gets the blocks in order. After an error, it has had all the rows before the one at fault.
    pub fn read_blocks<S: RowSink>(
        self,
        sink: &S,
        warn: &dyn Fn(&str),
        hand_on: &mut dyn FnMut(S::Sealed) -> Result<()>,
    ) -> Result<()> {
        match self {
            Rows::Text(table) => table.read_blocks(sink, warn, hand_on),
            Rows::Parquet(columns) => columns.read_blocks(sink, warn, hand_on),
        }
    }
}
