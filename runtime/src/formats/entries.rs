//! Collecting what the readers find, and building the array of it.

use super::{Cell, Target, implied_value};
use crate::error::{Error, Result};
use crate::memory::claim;
use crate::parallel::GRAIN;
use crate::storage::{Interner, KeyColumn, KeyKind, Matrix, ShortTexts, Texts, Triples};
use crate::value::{Column, Owned, Value};
use rayon::prelude::*;

/// Consecutive entries of a file.
pub struct Chunk {
    triples: Triples,
    /// Their value, if all have the same one. `triples.values` is then empty.
    uniform: Option<Owned>,
}

impl Chunk {
    pub fn new(mut triples: Triples) -> Chunk {
        let uniform = triples.values.column().sole_value().map(Value::to_owned);
        if uniform.is_some() {
            triples.values.clear();
        }
        Chunk { triples, uniform }
    }

    pub fn len(&self) -> usize {
        self.triples.cols.len()
    }

    /// Every value that it holds, at least once.
    pub fn values(&self) -> Column<'_> {
        self.uniform.as_ref().map_or(self.triples.values.column(), |value| value.view().repeated(1))
    }
}

/// One thread's means of turning keys that are text into their numbers in an [`Interner`].
#[derive(Default)]
pub struct Numberer {
    /// The rows and the columns that have been pushed, and are not numbered yet.
    texts: [Texts; 2],
    short_texts: ShortTexts,
}

impl Numberer {
    pub fn clear(&mut self) {
        self.texts.iter_mut().for_each(Texts::clear);
    }

    /// Appends the keys of an entry. One that is text waits here.
    #[inline(always)]
    pub fn push_keys(&mut self, keys: &[Cell<'_>], triples: &mut Triples) -> Result<()> {
        if let ([Cell::Text(row), Cell::Text(col)], KeyColumn::Strs(..), KeyColumn::Strs(..)) =
            (keys, &triples.rows, &triples.cols)
        {
            self.texts[0].push(row.as_bytes());
            self.texts[1].push(col.as_bytes());
            return Ok(());
        }
        let push = |column: &mut KeyColumn, texts: &mut Texts, cell: Cell<'_>| match column {
            KeyColumn::Strs(..) => {
                texts.push(cell.text().as_bytes());
                Ok(())
            }
            KeyColumn::Small(..) | KeyColumn::Ints(_) | KeyColumn::Ips(_) => cell.push_key(column),
        };
        if let [row, _] = keys {
            push(&mut triples.rows, &mut self.texts[0], *row)?;
        }
        push(&mut triples.cols, &mut self.texts[1], keys[keys.len() - 1])
    }

    /// Puts numbers in the place of the keys that are text. Those are waiting here, or else are in the triples.
    pub fn number(&mut self, triples: &mut Triples, interner: &Interner) -> Result<()> {
        for (column, texts) in [&mut triples.rows, &mut triples.cols].into_iter().zip(&self.texts) {
            let KeyColumn::Strs(own_numbers, keys) = &*column else { continue };
            let numbers = if keys.is_empty() {
                self.short_texts.number(texts, interner)?
            } else {
                let mut distinct = vec![&[][..]; own_numbers.len()];
                own_numbers.iter().for_each(|(text, &own)| distinct[own as usize] = text.as_bytes());
                let numbers = interner.number(distinct.into_iter())?;
                keys.iter().map(|&own| numbers[own as usize]).collect()
            };
            *column = KeyColumn::Small(KeyKind::Int, numbers);
        }
        self.clear();
        Ok(())
    }
}

/// A file's entries in order. Chunks are joined into runs for as long as their keys are stored alike, so that the
/// matrix of a sorted file can take over those arrays without a copy.
#[derive(Default)]
pub struct Entries {
    runs: Vec<Triples>,
    /// The value of every entry so far, if they share one. The runs then hold no values.
    uniform: Option<Owned>,
    /// If there is one, each key that is text is held as its number there.
    pub interner: Option<Box<Interner>>,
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
        let Chunk { mut triples, uniform } = chunk;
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
        match self.runs.last_mut() {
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
            }
        }
        Ok(())
    }

    /// Entries that have no values get the implied one.
    pub fn build(mut self, target: &Target) -> Result<Matrix> {
        let mut given = [None, None];
        if let Some(interner) = self.interner {
            let (keys, ranks) = interner.into_dictionary()?;
            given = [target.rows, target.cols].map(|kind| (kind == KeyKind::Str).then(|| keys.clone()));
            let sides = self.runs.iter_mut().flat_map(|run| [&mut run.rows, &mut run.cols].into_iter().zip(&given));
            for side in sides {
                if let (KeyColumn::Small(_, numbers), Some(_)) = side {
                    numbers.par_iter_mut().with_min_len(GRAIN).for_each(|number| *number = ranks[*number as usize]);
                }
            }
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
