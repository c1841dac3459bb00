//! A table read one row at a time.

use super::{ENCODING_GUESS, Layout, Record, Role, Wanted, detect};
use crate::context::Context;
use crate::error::{Error, Result};
use crate::formats::field::{parse_key, push_key};
use crate::formats::number::Decimal;
use crate::formats::text::Text;
use crate::formats::{Options, Source};
use crate::storage::{KeyColumn, KeyKind};
use crate::value::Owned;

/// From a pipe, each row is given as soon as it arrives.
/// Methods that take `wanted` take a position in the list given to [`Table::open`].
pub struct Table {
    text: Text,
    layout: Layout,
    block: Vec<u8>,
    at: usize,
    record: Record,
    line: usize,
    next_line: usize,
    /// Whether a guessed encoding has been warned of.
    has_warned: bool,
}

impl Table {
    /// Finds the table's dialect and header, and warns of what it guessed.
    pub fn open(source: Source, options: &Options, wanted: &[Wanted], context: &Context) -> Result<Table> {
        let is_live = source.is_pipe();
        let mut text = Text::new(source, options.encoding)?;
        text.is_live = is_live;
        text.skip_lines(options.skip)?;
        let mut warnings = Vec::new();
        let layout = detect(&mut text, options, wanted, &mut warnings)?;
        warnings.iter().for_each(|warning| context.warn(warning));
        let line = text.lines_before;
        let record = Record::default();
        Ok(Table { text, layout, block: Vec::new(), at: 0, record, line, next_line: line + 1, has_warned: false })
    }

    /// Moves to the next row, past comments, empty rows and, if asked, rows with missing fields. False at the end.
    pub fn advance(&mut self, context: &Context) -> Result<bool> {
        loop {
            if self.at == self.block.len() {
                self.at = 0;
                if !self.text.next_block(&mut self.block, |lines| self.layout.delimiter.whole_records(lines))? {
                    return Ok(false);
                }
            }
            self.line = self.next_line;
            let (length, is_row) =
                self.layout.read(&self.block[self.at..], &mut self.record).map_err(|e| self.locate(e))?;
            self.at += length;
            self.next_line += self.record.lines;
            if is_row {
                if !self.has_warned && self.layout.guessed_encoding(&self.record) {
                    self.has_warned = true;
                    context.warn(&format!("{}:{}: {ENCODING_GUESS}", self.text.name(), self.line));
                }
                return Ok(true);
            }
        }
    }

    /// The line, from 1, on which the row starts.
    pub fn line(&self) -> usize {
        self.line
    }

    /// Puts `file:line` before an error's message.
    pub fn locate(&self, error: Error) -> Error {
        error.at_line(self.text.name(), self.line)
    }

    pub fn has_column(&self, wanted: usize) -> bool {
        self.layout.positions[wanted].is_some()
    }

    pub fn text(&self, wanted: usize) -> &str {
        self.layout.text(&self.record, wanted)
    }

    /// The decimal mark of the table's numbers.
    pub fn decimal(&self) -> Decimal {
        self.layout.decimal
    }

    pub fn key(&self, wanted: usize) -> Result<Owned> {
        match self.layout.wanted[wanted].role {
            Role::Key(kind @ (KeyKind::Int | KeyKind::Ip | KeyKind::Unit)) => {
                parse_key(kind, self.text(wanted)).map(|key| key.to_owned()).map_err(|error| self.locate(error))
            }
            Role::Key(KeyKind::Str) | Role::Value(_) | Role::Time => Ok(self.text(wanted).into()),
        }
    }

    pub fn push_key(&self, wanted: usize, keys: &mut KeyColumn) -> Result<()> {
        push_key(keys, self.text(wanted)).map_err(|error| self.locate(error))
    }

    /// `None` if the table has no such column: see [`crate::formats::implied_value`]. The domain is not checked.
    pub fn value(&self, wanted: usize) -> Result<Option<Owned>> {
        self.layout.value(&self.record, wanted).map_err(|error| self.locate(error))
    }
}
