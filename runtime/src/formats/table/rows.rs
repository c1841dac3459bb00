//! A table read in order: one row at a time, or in blocks that all the threads parse.

use super::{Layout, Record, Role, Wanted, detect};
use crate::context::Context;
use crate::error::{Error, Result};
use crate::formats::field::{parse_key, push_key};
use crate::formats::number::Decimal;
use crate::formats::remarks::Remarks;
use crate::formats::text::{BLOCK_BYTES, Text};
use crate::formats::{Cell, Options, RowSink, Source};
use crate::memory::shares;
use crate::parallel::lock;
use crate::storage::{KeyColumn, KeyKind};
use crate::value::Owned;
use rayon::prelude::*;
use std::sync::Mutex;

/// With more blocks at a time, the threads wait less for the last, and the rows take more memory.
const BLOCKS_FOR_EACH_THREAD: usize = 4;

/// How far a look at the first rows may go, since all that it passes stays in memory.
const MOST_LOOKED_AT: usize = 8 << 20;
/// A look takes in this many rows even if it needs no more, as long as they have arrived.
const FEWEST_LOOKED_AT: usize = 100;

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
    remarks: Remarks,
}

impl Table {
    /// Finds the table's dialect and header, and warns of what it guessed.
    pub fn open(source: Source, options: &Options, wanted: &[Wanted], context: &Context) -> Result<Table> {
        Table::start(source, options, wanted, &|warning| context.warn(warning))
    }

    pub(crate) fn start(source: Source, options: &Options, wanted: &[Wanted], warn: &dyn Fn(&str)) -> Result<Table> {
        let is_live = source.is_pipe();
        let mut text = Text::new(source, options.encoding)?;
        text.is_live = is_live;
        text.skip_lines(options.skip)?;
        let mut warnings = Vec::new();
        let (text, layout) = detect(text, options, wanted, &mut warnings)?;
        warnings.iter().for_each(|warning| warn(warning));
        let line = text.lines_before;
        let record = Record::default();
        Ok(Table {
            text,
            layout,
            block: Vec::new(),
            at: 0,
            record,
            line,
            next_line: line + 1,
            remarks: Remarks::default(),
        })
    }

    /// Moves to the next row, past comments, empty rows and, if asked, rows with missing fields. False at the end.
    pub fn advance(&mut self, context: &Context) -> Result<bool> {
        loop {
            if self.at == self.block.len() {
                self.at = 0;
                if !self.text.next_block(&mut self.block, |lines| self.layout.whole_records(lines))? {
                    std::mem::take(&mut self.remarks)
                        .counts()
                        .warnings(self.text.name())
                        .for_each(|text| context.warn(&text));
                    return Ok(false);
                }
            }
            self.line = self.next_line;
            let (length, is_row) =
                self.layout.read(&self.block[self.at..], &mut self.record).map_err(|e| self.locate(e))?;
            self.at += length;
            self.next_line += self.record.lines;
            let earlier = self.remarks;
            self.layout.note_remarks(&self.record, is_row, self.line, &mut self.remarks);
            self.remarks.news_since(earlier).warnings(self.text.name()).for_each(|warning| context.warn(&warning));
            if is_row {
                return Ok(true);
            }
        }
    }

    /// See [`Rows::look_ahead`](crate::formats::Rows::look_ahead).
    pub(crate) fn look_ahead(&mut self, visit: &mut dyn FnMut(&[Cell<'_>]) -> bool) -> Result<()> {
        let mut start = 0;
        let mut end = 0;
        let mut count = 0;
        let mut needs_more = true;
        while end < MOST_LOOKED_AT
            && (needs_more
                || (count < FEWEST_LOOKED_AT && (!self.text.is_live || self.text.ahead()[end..].contains(&b'\n'))))
            && let Some((_, next)) = self.text.look_at_line(end)?
        {
            end = next;
            let lines = &self.text.ahead()[start..end];
            if self.layout.whole_records(lines) < lines.len() {
                // A quote that is never closed must not be searched for again at each line of the file.
                if lines.len() > BLOCK_BYTES / 16 { break } else { continue }
            }
            let Ok((length, is_row)) = self.layout.read(lines, &mut self.record) else { break };
            start += length;
            if is_row {
                count += 1;
                needs_more = visit(&self.layout.fields(&self.record));
            }
        }
        Ok(())
    }

    /// See [`Rows::read_blocks`](crate::formats::Rows::read_blocks).
    pub(crate) fn read_blocks<S: RowSink>(
        self,
        sink: &S,
        warn: &dyn Fn(&str),
        hand_on: &mut dyn FnMut(S::Sealed) -> Result<()>,
    ) -> Result<()> {
        let Table { text, layout, mut next_line, mut remarks, .. } = self;
        let name = text.name().to_owned();
        // A pipe's rows must not wait for later ones.
        let fitting = if text.is_live { 1 } else { (shares::files_at_once() / BLOCK_BYTES).max(1) };
        let at_once = fitting.min(BLOCKS_FOR_EACH_THREAD * rayon::current_num_threads());
        // The text, unless it has ended or failed, and how many blocks have been taken from it.
        let supply = Mutex::new((Some(text), 0));
        let spare_blocks = Mutex::new(Vec::new());
        let read_block = |block: &mut Vec<u8>| {
            let mut guard = lock(&supply);
            let (text, taken) = &mut *guard;
            let filled = text.as_mut()?.next_block(block, |lines| layout.whole_records(lines));
            text.take_if(|_| !matches!(filled, Ok(true)));
            let number = std::mem::replace(taken, *taken + 1);
            drop(guard);
            let mut rows = sink.start();
            let block = if matches!(filled, Ok(true)) { &block[..] } else { &[] };
            let (extent, failure) = layout.each_row(block, |fields| sink.take(&mut rows, fields));
            Some((number, filled.map(|_| (sink.seal(rows), extent, failure))))
        };
        while lock(&supply).0.is_some() {
            let task = |_| {
                let mut block = lock(&spare_blocks).pop().unwrap_or_default();
                let outcome = read_block(&mut block);
                lock(&spare_blocks).push(block);
                outcome
            };
            let mut blocks: Vec<_> = (0..at_once).into_par_iter().with_max_len(1).filter_map(task).collect();
            blocks.sort_by_key(|(number, _)| *number);
            for (_, block) in blocks {
                let (rows, extent, failure) = block?;
                let earlier = remarks;
                remarks.extend(extent.remarks, next_line);
                remarks.news_since(earlier).warnings(&name).for_each(|warning| warn(&warning));
                hand_on(rows)?;
                next_line += extent.lines;
                if let Some(error) = failure {
                    return Err(error.at_line(&name, next_line));
                }
            }
        }
        remarks.counts().warnings(&name).for_each(|warning| warn(&warning));
        Ok(())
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
            Role::Key(KeyKind::Str) | Role::Value(_) | Role::Time | Role::Field { .. } => Ok(self.text(wanted).into()),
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
