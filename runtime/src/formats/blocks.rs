//! Parsing the body of a text file in parallel: each thread takes the next block of whole records in turn.

use super::Target;
use super::digits::{Batch, PlainLine};
use super::entries::{Chunk, Entries, Numberer};
use super::remarks::Remarks;
use super::table::Record;
use super::text::Text;
use crate::error::{Error, Result};
use crate::parallel::{lock, run_tasks};
use crate::storage::{Interner, KeyKind, Triples};
use std::collections::BTreeMap;
use std::sync::Mutex;

/// The outcome of reading one record.
pub struct Step {
    /// The bytes and the lines that it took.
    pub bytes: usize,
    pub lines: usize,
    /// Whether it counts as one of the entries that a file declares.
    pub is_entry: bool,
    /// Their lines are counted from its start.
    pub remarks: Remarks,
}

/// Reads the records of one file. A record is a line, or several if a quoted field spans them.
pub trait RecordReader: Sync {
    /// The form of the lines that the fast path can read without a call of `read`.
    fn plain_line(&self) -> Option<PlainLine>;

    fn has_values(&self) -> bool;

    /// How many entries the file says that it has, or 0.
    fn declared_entries(&self) -> usize {
        0
    }

    /// The length of the whole records at the start of `lines`, which ends at the end of a line.
    fn whole_records(&self, lines: &[u8]) -> usize {
        lines.len()
    }

    /// Appends all the entries of a block, if the format has a quicker way to do that than record by record. Keys that
    /// are text go to the numberer instead. An error need not say where it is.
    fn read_block(&self, _block: &[u8], _triples: &mut Triples, _numberer: &mut Numberer) -> Option<Result<Extent>> {
        None
    }

    /// Appends the entries of the record at the start of `bytes`.
    fn read(&self, bytes: &[u8], record: &mut Record, triples: &mut Triples) -> Result<Step>;
}

/// How much of a block has been read. Lines are counted from its start.
#[derive(Clone, Copy, Default)]
pub struct Extent {
    pub lines: usize,
    /// The records that count as entries.
    pub count: usize,
    pub remarks: Remarks,
}

/// What one block held.
struct Parsed {
    chunk: Chunk,
    extent: Extent,
}

struct Failure {
    error: Error,
    /// The line of the block, from 0, that the error is about.
    line: Option<usize>,
}

type Outcome = std::result::Result<Parsed, Failure>;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Pass {
    /// Takes the fast path where it can, and leaves the values for the caller to check.
    Quick,
    /// Checks each record's values as it goes, so that it stops at the block's first fault of any kind.
    Careful,
}

/// One thread's state.
struct Parser<'a, R> {
    reader: &'a R,
    target: &'a Target,
    interner: &'a Interner,
    numberer: Numberer,
    batch: Batch,
    record: Record,
    /// The entries of the last block, as a guess at the next one's.
    expected: usize,
}

impl<R: RecordReader> Parser<'_, R> {
    fn parse(&mut self, block: &[u8]) -> Outcome {
        let is_allowed = |parsed: &Parsed| self.target.semiring.check(parsed.chunk.values()).is_ok();
        let parsed = match self.scan(block, Pass::Quick).ok().filter(is_allowed) {
            Some(parsed) => parsed,
            None => self.scan(block, Pass::Careful)?,
        };
        self.expected = parsed.chunk.len();
        // Keys and values that are text can take as much memory as the block does.
        crate::memory::claim(block.len(), 1).map_err(|error| Failure { error, line: None })?;
        Ok(parsed)
    }

    fn scan(&mut self, block: &[u8], pass: Pass) -> Outcome {
        let mut triples = self.target.triples();
        // A little to spare saves growing the arrays when this block has a few more entries than the last.
        let room = self.expected + self.expected / 16;
        triples.rows.reserve(room);
        triples.cols.reserve(room);
        triples.values.reserve(if self.reader.has_values() { room } else { 0 });
        let plain = self.reader.plain_line().filter(|_| pass == Pass::Quick);
        self.numberer.clear();
        if pass == Pass::Quick
            && plain.is_none()
            && let Some(extent) = self.reader.read_block(block, &mut triples, &mut self.numberer)
        {
            return self.finish(triples, extent.map_err(|error| Failure { error, line: None })?);
        }
        let mut at = 0;
        let mut lines = 0;
        let mut entries = 0;
        let mut remarks = Remarks::default();
        loop {
            let (length, count) = plain.map_or((0, 0), |plain| plain.read(&block[at..], &mut self.batch, &mut triples));
            at += length;
            lines += count;
            entries += count;
            if at == block.len() {
                return self.finish(triples, Extent { lines, count: entries, remarks });
            }
            let on_this_line = |error| Failure { error, line: Some(lines) };
            let before = triples.values.len();
            let step = self.reader.read(&block[at..], &mut self.record, &mut triples).map_err(on_this_line)?;
            if pass == Pass::Careful {
                self.target.check(&triples, before).map_err(on_this_line)?;
            }
            remarks.extend(step.remarks, lines);
            at += step.bytes;
            lines += step.lines;
            entries += usize::from(step.is_entry);
        }
    }

    fn finish(&mut self, mut triples: Triples, extent: Extent) -> Outcome {
        self.numberer.number(&mut triples, self.interner).map_err(|error| Failure { error, line: None })?;
        Ok(Parsed { chunk: Chunk::new(triples), extent })
    }
}

/// Takes in the blocks' outcomes in the order of the file, whatever order they finish in.
#[derive(Default)]
struct Collector {
    name: String,
    waiting: BTreeMap<usize, Outcome>,
    next_block: usize,
    next_line: usize,
    entries: Entries,
    count: usize,
    remarks: Remarks,
}

impl Collector {
    /// No block after one that failed is ever taken in, so the only error that this returns is the file's first.
    fn add(&mut self, number: usize, outcome: Outcome) -> Result<()> {
        self.waiting.insert(number, outcome);
        while let Some(outcome) = self.waiting.remove(&self.next_block) {
            let Parsed { chunk, extent } = outcome.map_err(|Failure { error, line }| match line {
                Some(line) => error.at_line(&self.name, self.next_line + line),
                None => error,
            })?;
            self.entries.push(chunk).map_err(|error| error.in_file(&self.name))?;
            self.remarks.extend(extent.remarks, self.next_line);
            self.next_block += 1;
            self.next_line += extent.lines;
            self.count += extent.count;
        }
        Ok(())
    }
}

/// The text that the threads take blocks from.
struct Supply {
    /// `None` once it has ended, or a block has failed.
    text: Option<Text>,
    blocks_taken: usize,
}

/// The entries of the rest of the text, and how many of its records count as entries.
pub fn read(
    text: Text,
    reader: &impl RecordReader,
    target: &Target,
    warnings: &mut Vec<String>,
) -> Result<(Entries, usize)> {
    let mut collector =
        Collector { name: text.name().into(), next_line: text.lines_before + 1, ..Collector::default() };
    collector.entries.declared = reader.declared_entries();
    let collector = Mutex::new(collector);
    let supply = Mutex::new(Supply { text: Some(text), blocks_taken: 0 });
    let interner = Box::<Interner>::default();
    let work = |(): &mut (), _| {
        let mut parser = Parser {
            reader,
            target,
            interner: &interner,
            numberer: Numberer::default(),
            batch: Batch::new(),
            record: Record::default(),
            expected: 0,
        };
        let mut block = Vec::new();
        loop {
            let mut guard = lock(&supply);
            let Some(text) = &mut guard.text else { return Ok(()) };
            let filled = text.next_block(&mut block, |lines| reader.whole_records(lines));
            let number = guard.blocks_taken;
            guard.blocks_taken += 1;
            if !matches!(filled, Ok(true)) {
                guard.text = None;
            }
            drop(guard);
            let outcome = match filled {
                Ok(false) => return Ok(()),
                Ok(true) => parser.parse(&block),
                Err(error) => Err(Failure { error, line: None }),
            };
            let added = lock(&collector).add(number, outcome);
            added.inspect_err(|_| lock(&supply).text = None)?;
        }
    };
    run_tasks(rayon::current_num_threads(), || (), work)?;
    let Collector { name, mut entries, count, remarks, .. } = std::mem::take(&mut *lock(&collector));
    entries.interner = [target.rows, target.cols].contains(&KeyKind::Str).then_some(interner);
    warnings.extend(remarks.warnings(&name));
    Ok((entries, count))
}
