//! Parsing the body of a text file in parallel: each thread takes the next block of whole records in turn.

use super::digits::{Batch, PlainLine};
use super::table::{ENCODING_GUESS, Record};
use super::text::Text;
use super::{Target, implied_value};
use crate::array::{KeyColumn, Matrix, Triples};
use crate::error::{Error, Result};
use crate::parallel::{lock, run_tasks};
use crate::value::{Owned, Value};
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

/// The entries of one block.
pub struct Chunk {
    triples: Triples,
    /// The value of them all, kept in place of `triples.values`.
    uniform: Option<Owned>,
    lines: usize,
    entries: usize,
    /// The first line whose encoding was guessed.
    guessed_at: Option<usize>,
}

impl Chunk {
    pub fn new(mut triples: Triples) -> Chunk {
        let values = triples.values.column();
        let is_uniform = match values.as_plain::<u64>() {
            Some(bits) => bits.iter().all(|other| *other == bits[0]),
            None => values.iter().all(|other| other.equals(values.get(0))),
        };
        let uniform = values.iter().next().filter(|_| is_uniform).map(Value::to_owned);
        if is_uniform {
            triples.values.clear();
        }
        triples.values.shrink_to_fit();
        triples.rows.shrink_to_fit();
        triples.cols.shrink_to_fit();
        Chunk { triples, uniform, lines: 0, entries: 0, guessed_at: None }
    }
}

/// An error, and the lines of its block that come before it.
type Failure = (Option<usize>, Error);

struct Parser<'a, F> {
    format: &'a F,
    target: &'a Target,
    batch: Batch,
    record: Record,
    /// The entries of the last block, as a guess at the next one's.
    expected: usize,
}

impl<F: Format> Parser<'_, F> {
    fn parse(&mut self, block: &[u8]) -> std::result::Result<Chunk, Failure> {
        let is_allowed = |chunk: &Chunk| {
            let values = chunk.uniform.as_ref().map_or(chunk.triples.values.column(), |value| value.view().repeated(1));
            self.target.semiring.check(values).is_ok()
        };
        // Going over the block again, one line at a time, finds its first fault of any kind.
        let chunk = self.scan(block, false).ok().filter(is_allowed).map_or_else(|| self.scan(block, true), Ok)?;
        self.expected = chunk.triples.cols.len();
        let bytes = 16 * self.expected + chunk.triples.values.len() * self.target.semiring.value.size();
        crate::memory::claim(bytes.max(block.len().min(64 * self.expected)), 1).map_err(|error| (None, error))?;
        Ok(chunk)
    }

    fn scan(&mut self, block: &[u8], checks_each: bool) -> std::result::Result<Chunk, Failure> {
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
                return Ok(Chunk { lines, entries, guessed_at, ..Chunk::new(triples) });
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

/// The rest of the text as chunks in order, and the number of entries that the format counted.
pub fn read(
    text: Text,
    format: &impl Format,
    target: &Target,
    warnings: &mut Vec<String>,
) -> Result<(Vec<Chunk>, usize)> {
    let (name, mut line) = (text.name().to_owned(), text.lines_before + 1);
    // The text, until it ends or a block fails, and a place for each block that has been taken.
    let (reader, outcomes) = (Mutex::new((Some(text), 0)), Mutex::new(Vec::new()));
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
            if outcome.is_err() {
                lock(&reader).0 = None;
            }
            lock(&outcomes).push((number, outcome));
        }
    };
    run_tasks(rayon::current_num_threads(), || (), work)?;

    let mut outcomes = std::mem::take(&mut *lock(&outcomes));
    outcomes.sort_by_key(|(number, _)| *number);
    let (mut chunks, mut entries, mut guessed_at) = (Vec::new(), 0, None);
    for (_, outcome) in outcomes {
        let chunk = outcome.map_err(|(lines, error)| match lines {
            Some(lines) => error.at_line(&name, line + lines),
            None => error,
        })?;
        guessed_at = guessed_at.or(chunk.guessed_at.map(|lines| line + lines));
        (line, entries) = (line + chunk.lines, entries + chunk.entries);
        chunks.push(chunk);
    }
    warnings.extend(guessed_at.map(|line| format!("{name}:{line}: {ENCODING_GUESS}")));
    Ok((chunks, entries))
}

impl Target {
    pub fn triples(&self) -> Triples {
        Triples::new(self.rows, self.cols, self.semiring.value)
    }

    /// Refuses a value, from position `first` on, that the semiring does not allow.
    pub fn check(&self, triples: &Triples, first: usize) -> Result<()> {
        let values = triples.values.column();
        let checked = self.semiring.check(values.slice(first..values.len()));
        checked.map_err(|(position, error)| about_entry(error, triples, first + position))
    }

    /// The array of the chunks' entries. Those that have no values get the implied one.
    pub fn build(&self, mut chunks: Vec<Chunk>) -> Result<Matrix> {
        chunks.retain(|chunk| !chunk.triples.cols.is_empty());
        let Some(first) = chunks.first() else { return Ok(Matrix::empty(&self.semiring, self.rows, self.cols)) };
        let is_first = |other: &Owned| first.uniform.as_ref().is_some_and(|first| first.view().equals(other.view()));
        let uniform = match &first.uniform {
            None if first.triples.values.is_empty() => Some(implied_value(&self.semiring)?),
            value => value.clone().filter(|_| chunks.iter().all(|chunk| chunk.uniform.as_ref().is_some_and(is_first))),
        };
        let finish = |Chunk { mut triples, uniform: own, .. }| {
            if let (Some(value), None) = (own, &uniform) {
                crate::memory::claim(triples.cols.len(), self.semiring.value.size())?;
                triples.values.extend(value.view().repeated(triples.cols.len()));
            }
            Ok(triples)
        };
        let chunks = chunks.into_iter().map(finish).collect::<Result<_>>()?;
        Matrix::build(&self.semiring, chunks, uniform.as_ref().map(Owned::view))
    }
}

/// Names the entry at a position in an error's message.
pub fn about_entry(error: Error, triples: &Triples, position: usize) -> Error {
    let [row, col] = [&triples.rows, &triples.cols].map(|keys: &KeyColumn| keys.get(position));
    error.at_entry(row, col)
}

/// As [`about_entry`], for the entry whose keys were pushed last.
pub fn about_last_entry(error: Error, triples: &Triples) -> Error {
    about_entry(error, triples, triples.cols.len() - 1)
}
