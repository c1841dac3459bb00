//! Parsing the body of a text file in parallel: each thread takes the next block of whole records in turn.

use super::Target;
use super::columnwise::{ColumnReader, EntryColumns};
use super::entries::{Chunk, Entries};
use super::numberer::Numberer;
use super::plain_line::{Batch, PlainLine};
use super::remarks::Remarks;
use super::table::Record;
use super::text::Text;
use crate::error::{Error, Result};
use crate::parallel::{lock, run_tasks};
use crate::simd::Gaps;
use crate::storage::{Register, Triples};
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
    /// Where the lines have their entries, if they can be read one column after another.
    fn entry_columns(&self) -> Option<EntryColumns<'_>>;

    /// The form of the other lines that can be read without a call of `read`.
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

impl Extent {
    fn add(&mut self, later: Extent) {
        self.remarks.extend(later.remarks, self.lines);
        self.lines += later.lines;
        self.count += later.count;
    }

    fn add_plain_lines(&mut self, lines: usize) {
        self.lines += lines;
        self.count += lines;
    }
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
    register: &'a Register,
    numberer: Numberer,
    by_columns: Option<ColumnReader<'a>>,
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
        if self.expected == 0 {
            self.expected = memchr::memchr_iter(b'\n', block).count();
        }
        // A little to spare saves growing the arrays when this block has a few more entries than the last.
        let room = self.expected + self.expected / 16;
        triples.rows.reserve(room);
        triples.cols.reserve(room);
        triples.values.reserve(if self.reader.has_values() { room } else { 0 });
        self.numberer.texts().clear();
        let extent = match pass {
            Pass::Quick => self.read_quickly(block, &mut triples)?,
            Pass::Careful => self.read_records(block, pass, &mut triples)?,
        };
        let chunk = self.numberer.finish(triples, self.register).map_err(|error| Failure { error, line: None })?;
        Ok(Parsed { chunk, extent })
    }

    /// Reads by columns where it can. After each line that stops that, it reads a stretch in another way, and a longer
    /// one each time while such lines are common.
    fn read_quickly(&mut self, mut rest: &[u8], triples: &mut Triples) -> std::result::Result<Extent, Failure> {
        const SHORTEST_STRETCH: usize = 64;
        let mut extent = Extent::default();
        let mut stretch = SHORTEST_STRETCH;
        while let Some(by_columns) = self.by_columns.as_mut().filter(|_| !rest.is_empty()) {
            let (length, lines) = by_columns.read(rest, triples, self.numberer.texts());
            extent.add_plain_lines(lines);
            rest = &rest[length..];
            stretch = if length < Gaps::MOST_BYTES { 4 * stretch } else { SHORTEST_STRETCH };
            let Some(line_end) = rest.get(stretch..).and_then(|after| memchr::memchr(b'\n', after)) else { break };
            let (odd, after) = rest.split_at(self.reader.whole_records(&rest[..=stretch + line_end]));
            extent.add(self.read_records(odd, Pass::Quick, triples)?);
            rest = after;
        }
        extent.add(self.read_records(rest, Pass::Quick, triples)?);
        Ok(extent)
    }

    fn read_records(
        &mut self,
        bytes: &[u8],
        pass: Pass,
        triples: &mut Triples,
    ) -> std::result::Result<Extent, Failure> {
        let plain = self.reader.plain_line().filter(|_| pass == Pass::Quick);
        if pass == Pass::Quick
            && plain.is_none()
            && let Some(extent) = self.reader.read_block(bytes, triples, &mut self.numberer)
        {
            return extent.map_err(|error| Failure { error, line: None });
        }
        let mut at = 0;
        let mut extent = Extent::default();
        loop {
            let (length, lines) = plain.map_or((0, 0), |plain| plain.read(&bytes[at..], &mut self.batch, triples));
            at += length;
            extent.add_plain_lines(lines);
            if at == bytes.len() {
                return Ok(extent);
            }
            let on_this_line = |error| Failure { error, line: Some(extent.lines) };
            let before = triples.values.len();
            let step = self.reader.read(&bytes[at..], &mut self.record, triples).map_err(on_this_line)?;
            if pass == Pass::Careful {
                self.target.check(triples, before).map_err(on_this_line)?;
            }
            at += step.bytes;
            extent.add(Extent { lines: step.lines, count: step.is_entry.into(), remarks: step.remarks });
        }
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
    let register = Box::<Register>::default();
    let work = |(): &mut (), _| {
        let mut parser = Parser {
            reader,
            target,
            register: &register,
            numberer: Numberer::default(),
            by_columns: reader.entry_columns().and_then(ColumnReader::new),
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
    entries.register = Some(register);
    warnings.extend(remarks.warnings(&name));
    Ok((entries, count))
}
