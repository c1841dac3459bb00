//! Collecting what the readers find, and building the array of it.

use super::{Target, implied_value};
use crate::error::{Error, Result};
use crate::memory::claim;
use crate::storage::{KeyColumn, Matrix, Register, Triples};
use crate::value::{Column, Owned, Value};

/// Consecutive entries of a file.
pub struct Chunk {
    triples: Triples,
    /// Their value, if all have the same one. `triples.values` is then empty.
    uniform: Option<Owned>,
    /// Whether the rows, and whether the columns, are held as their numbers in a [`Register`].
    are_numbered: [bool; 2],
}

impl Chunk {
    pub fn new(triples: Triples) -> Chunk {
        Chunk::numbered(triples, [false; 2])
    }

    pub fn numbered(mut triples: Triples, are_numbered: [bool; 2]) -> Chunk {
        let uniform = triples.values.column().sole_value().map(Value::to_owned);
        if uniform.is_some() {
            triples.values.clear();
        }
        Chunk { triples, uniform, are_numbered }
    }

    pub fn len(&self) -> usize {
        self.triples.cols.len()
    }

    /// Every value that it holds, at least once.
    pub fn values(&self) -> Column<'_> {
        self.uniform.as_ref().map_or(self.triples.values.column(), |value| value.view().repeated(1))
    }
}

/// A file's entries in order. Chunks are joined into runs for as long as their keys are stored alike, so that the
/// matrix of a sorted file can take over those arrays without a copy.
#[derive(Default)]
pub struct Entries {
    runs: Vec<Triples>,
    /// What [`Chunk`] says of the keys, for each run.
    are_numbered: Vec<[bool; 2]>,
    /// The value of every entry so far, if they share one. The runs then hold no values.
    uniform: Option<Owned>,
    /// The one that numbered the chunks' keys, if any did.
    pub register: Option<Box<Register>>,
    /// How many entries the file says that it has, or 0.
    pub declared: usize,
}

impl Entries {
    /// For a reader that adds its entries one at a time to `last`.
    #[inline]
    pub fn push_if_full(&mut self, last: &mut Triples, target: &Target) -> Result<()> {
        /// The entries that are read between two checks for Ctrl-C and of the memory limit.
        const FULL: usize = 1 << 16;
        if last.cols.len() < FULL {
            return Ok(());
        }
        crate::interrupt::check()?;
        self.push(Chunk::new(std::mem::replace(last, target.triples())))
    }

    pub fn push(&mut self, chunk: Chunk) -> Result<()> {
        let Chunk { mut triples, uniform, are_numbered } = chunk;
        if triples.cols.is_empty() {
            return Ok(());
        }
        claim(triples.cols.len(), 16 + triples.values.ty().size())?;
        match (&self.uniform, uniform) {
            (_, uniform) if self.runs.is_empty() => self.uniform = uniform,
            (Some(old), Some(new)) if old.view().equals(new.view()) => {}
            (_, new) => {
                if let Some(old) = self.uniform.take() {
                    self.runs.iter_mut().try_for_each(|run| spell_out(run, &old))?;
                }
                if let Some(new) = new {
                    spell_out(&mut triples, &new)?;
                }
            }
        }
        match self.runs.last_mut().filter(|_| self.are_numbered.last() == Some(&are_numbered)) {
            Some(run) if run.rows.can_append(&triples.rows) && run.cols.can_append(&triples.cols) => {
                run.rows.append(&triples.rows);
                run.cols.append(&triples.cols);
                run.values.extend(triples.values.column());
            }
            _ => {
                triples.values.shrink_to_fit();
                // A file may declare anything, and larger arrays grow without being copied.
                const MOST_RESERVED: usize = 1 << 20;
                let more = std::mem::take(&mut self.declared).min(MOST_RESERVED).saturating_sub(triples.cols.len());
                triples.rows.reserve(more);
                triples.cols.reserve(more);
                triples.values.reserve(if triples.values.is_empty() { 0 } else { more });
                self.runs.push(triples);
                self.are_numbered.push(are_numbered);
            }
        }
        Ok(())
    }

    /// Entries that have no values get the implied one.
    pub fn build(mut self, target: &Target) -> Result<Matrix> {
        let mut given = [None, None];
        if let Some(mut register) = self.register {
            let kinds = [target.rows, target.cols];
            let mut rank = |kind| {
                let runs = self.runs.iter_mut().zip(&self.are_numbered);
                let columns =
                    runs.flat_map(|(run, flags)| [&mut run.rows, &mut run.cols].into_iter().zip(*flags).zip(kinds));
                register.rank(kind, columns.filter(|(_, own)| *own == kind).map(|(column, _)| column).collect())
            };
            given[0] = rank(target.rows)?;
            given[1] = if target.cols == target.rows { given[0].clone() } else { rank(target.cols)? };
        }
        let uniform = match (self.runs.first(), self.uniform) {
            (None, _) => return Ok(Matrix::empty(&target.semiring, target.rows, target.cols)),
            (Some(run), None) if run.values.is_empty() => Some(implied_value(&target.semiring)?),
            (_, uniform) => uniform,
        };
        Matrix::build_over(&target.semiring, self.runs, uniform.as_ref().map(Owned::view), given)
    }
}

/// Gives each entry its own copy of the value that they share.
fn spell_out(triples: &mut Triples, value: &Owned) -> Result<()> {
    claim(triples.cols.len(), triples.values.ty().size())?;
    triples.values.extend(value.view().repeated(triples.cols.len()));
    Ok(())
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
}

fn about_entry(error: Error, triples: &Triples, position: usize) -> Error {
    let [row, col] = [&triples.rows, &triples.cols].map(|keys: &KeyColumn| keys.get(position));
    error.at_entry(row, col)
}

/// Names, in an error's message, the entry whose keys were pushed last.
pub fn about_last_entry(error: Error, triples: &Triples) -> Error {
    about_entry(error, triples, triples.cols.len() - 1)
}
