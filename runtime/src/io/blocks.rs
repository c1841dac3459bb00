//! Parsing the body of a text file in parallel: each thread takes the next block of whole records in turn.

use super::Target;
use super::digits::{Batch, PlainLine};
use super::entries::{Chunk, Entries};
use super::table::{ENCODING_GUESS, Record};
use super::text::Text;
use crate::array::Triples;
use crate::error::{Error, Result};
use crate::parallel::{lock, run_tasks};
use std::collections::BTreeMap;
use std::sync::Mutex;

/// What reading one record came to.
pub struct Step {
    pub bytes: usize,
    pub lines: usize,
    /// Whether it counts as one of the entries that a file declares.
    pub is_entry: bool,
    pub guessed_encoding: bool,
}

pub trait Format: Sync {
    /// The form of the lines that need no call of `read`.
    fn plain_line(&self) -> Option<PlainLine>;

    fn has_values(&self) -> bool;

    /// How many bytes of some whole lines are whole records.
    fn whole_records(&self, lines: &[u8]) -> usize {
        lines.len()
    }

    /// Appends the entries of the record at the start of `bytes`.
    fn read(&self, bytes: &[u8], record: &mut Record, triples: &mut Triples) -> Result<Step>;
}

struct Parsed {
    chunk: Chunk,
    lines: usize,
    /// The records that count as entries.
    count: usize,
    /// The first line whose encoding was guessed.
    guessed_at: Option<usize>,
}

/// A failure has the number of lines in its block that come before it, if it is about a line.
type Outcome = std::result::Result<Parsed, (Option<usize>, Error)>;

struct Parser<'a, F> {
    format: &'a F,
    target: &'a Target,
    batch: Batch,
    record: Record,
    /// The entries of the last block, as a guess at the next one's.
    expected: usize,
}

impl<F: Format> Parser<'_, F> {
    fn parse(&mut self, block: &[u8]) -> Outcome {
        let is_allowed = |parsed: &Parsed| self.target.semiring.check(parsed.chunk.values()).is_ok();
        // Going over the block again, one line at a time, finds its first fault of any kind.
        let parsed = self.scan(block, false).ok().filter(is_allowed).map_or_else(|| self.scan(block, true), Ok)?;
        self.expected = parsed.chunk.len();
        // Text is kept, and so takes more than its entries do.
        crate::memory::claim(block.len(), 1).map_err(|error| (None, error))?;
        Ok(parsed)
    }

    fn scan(&mut self, block: &[u8], checks_each: bool) -> Outcome {
        let mut triples = self.target.triples();
        let room = self.expected + self.expected / 16;
        triples.rows.reserve(room);
        triples.cols.reserve(room);
        triples.values.reserve(if self.format.has_values() { room } else { 0 });
        let plain = self.format.plain_line().filter(|_| !checks_each);
        let (mut at, mut lines, mut entries, mut guessed_at) = (0, 0, 0, None);
        loop {
            let (length, count) = plain.map_or((0, 0), |plain| plain.read(&block[at..], &mut self.batch, &mut triples));
            (at, lines, entries) = (at + length, lines + count, entries + count);
            if at == block.len() {
                return Ok(Parsed { chunk: Chunk::new(triples), lines, count: entries, guessed_at });
            }
            let before = triples.values.len();
            let step = self.format.read(&block[at..], &mut self.record, &mut triples).map_err(|e| (Some(lines), e))?;
            if checks_each {
                self.target.check(&triples, before).map_err(|error| (Some(lines), error))?;
            }
            guessed_at = guessed_at.or(step.guessed_encoding.then_some(lines));
            (at, lines, entries) = (at + step.bytes, lines + step.lines, entries + usize::from(step.is_entry));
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
    guessed_at: Option<usize>,
}

impl Collector {
    /// After a failure it takes in no later block, so only the first can be returned.
    fn add(&mut self, number: usize, outcome: Outcome) -> Result<()> {
        self.waiting.insert(number, outcome);
        while let Some(outcome) = self.waiting.remove(&self.next_block) {
            let parsed = outcome.map_err(|(lines, error)| match lines {
                Some(lines) => error.at_line(&self.name, self.next_line + lines),
                None => error,
            })?;
            self.entries.push(parsed.chunk).map_err(|error| error.in_file(&self.name))?;
            self.guessed_at = self.guessed_at.or(parsed.guessed_at.map(|lines| self.next_line + lines));
            self.next_block += 1;
            self.next_line += parsed.lines;
            self.count += parsed.count;
        }
        Ok(())
    }
}

/// The entries of the rest of the text, and how many the format counted.
pub fn read(text: Text, format: &impl Format, target: &Target, warnings: &mut Vec<String>) -> Result<(Entries, usize)> {
    let collector = Collector { name: text.name().into(), next_line: text.lines_before + 1, ..Collector::default() };
    // The text, until it ends or a block fails, and the number of blocks taken from it.
    let (reader, collector) = (Mutex::new((Some(text), 0)), Mutex::new(collector));
    let work = |(): &mut (), _| {
        let mut parser = Parser { format, target, batch: Batch::new(), record: Record::default(), expected: 0 };
        let mut block = Vec::new();
        loop {
            let mut guard = lock(&reader);
            let (Some(text), taken) = &mut *guard else { return Ok(()) };
            let (filled, number) = (text.next_block(&mut block, |lines| format.whole_records(lines)), *taken);
            *taken += 1;
            guard.0.take_if(|_| !matches!(filled, Ok(true)));
            drop(guard);
            let outcome = match filled {
                Ok(false) => return Ok(()),
                Ok(true) => parser.parse(&block),
                Err(error) => Err((None, error)),
            };
            let added = lock(&collector).add(number, outcome);
            added.inspect_err(|_| lock(&reader).0 = None)?;
        }
    };
    run_tasks(rayon::current_num_threads(), || (), work)?;
    let Collector { name, entries, count, guessed_at, .. } = std::mem::take(&mut *lock(&collector));
    warnings.extend(guessed_at.map(|line| format!("{name}:{line}: {ENCODING_GUESS}")));
    Ok((entries, count))
}
