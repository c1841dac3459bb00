//! One thread's means of putting numbers in the place of the wide keys of each block that it reads.

use super::Cell;
use super::entries::Chunk;
use crate::error::Result;
use crate::storage::{KeyColumn, KeyKind, Memos, Register, ShortTexts, Triples};

#[derive(Default)]
pub struct Numberer(Memos);

impl Numberer {
    /// The keys that are text, and are not numbered yet.
    pub fn texts(&mut self) -> &mut ShortTexts {
        &mut self.0.texts
    }

    /// Appends the keys of an entry. One that is text waits here.
    #[inline(always)]
    pub fn push_keys(&mut self, keys: &[Cell<'_>], triples: &mut Triples) -> Result<()> {
        let mut push = |side: usize, column: &mut KeyColumn, cell: Cell<'_>| match column {
            KeyColumn::Strs(..) => {
                self.texts().push(side, cell.text().as_bytes());
                Ok(())
            }
            KeyColumn::Small(..) | KeyColumn::Ints(_) | KeyColumn::Ips(_) => cell.push_key(column),
        };
        if let [row, _] = keys {
            push(0, &mut triples.rows, *row)?;
        }
        push(1, &mut triples.cols, keys[keys.len() - 1])
    }

    /// The entries of a block. Its keys that are text are all waiting here, or else are all in the triples.
    pub fn finish(&mut self, mut triples: Triples, register: &Register) -> Result<Chunk> {
        let mut are_numbered = [false; 2];
        for (side, column) in [&mut triples.rows, &mut triples.cols].into_iter().enumerate() {
            if let Some(numbers) = self.0.number(side, column, register)? {
                *column = KeyColumn::Small(KeyKind::Int, numbers);
                are_numbered[side] = true;
            }
        }
        self.texts().clear();
        Ok(Chunk::numbered(triples, are_numbered))
    }
}
