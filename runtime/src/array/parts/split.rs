//! Dividing a whole array into parts.

use super::Layout;
use crate::error::Result;
use crate::method::Method;
use crate::parallel::{map_items, map_tasks};
use crate::storage::{Key, Keys, Matrix, Piece, top_bits};
use std::hash::BuildHasher;
use std::ops::Range;

/// The part that a key belongs to, whatever array it is in.
fn owner(key: Key<'_>, count: usize) -> u32 {
    let mixed = top_bits(rustc_hash::FxBuildHasher.hash_one(key), 32);
    ((mixed * count as u64) >> 32) as u32
}

/// A function from a rank to its key's part. It uses a table if it will be `asked` more often than there are keys.
fn owners(keys: &Keys, asked: usize, count: usize) -> impl Fn(u32) -> usize + Sync {
    let ranks: Vec<u32> = if keys.len() < asked { (0..keys.len() as u32).collect() } else { Vec::new() };
    let method = if ranks.is_empty() { Method::OwnersByHashing } else { Method::OwnersByTable };
    method.note();
    let table = map_items(&ranks, |&rank| owner(keys.key(rank), count) as u16);
    move |rank| table.get(rank as usize).map_or_else(|| owner(keys.key(rank), count) as usize, |&part| part.into())
}

fn finish(piece: Piece, matrix: &Matrix) -> Matrix {
    piece.into_matrix(matrix.semiring(), matrix.pattern().dictionaries(), matrix.uniform())
}

fn with_room(matrix: &Matrix, entries: usize) -> Piece {
    let mut piece = Piece::new(matrix.semiring().value);
    piece.col_ranks.reserve_exact(entries);
    piece.values.reserve(if matrix.uniform().is_none() { entries } else { 0 });
    piece
}

fn copy_values(piece: &mut Piece, matrix: &Matrix, entries: Range<usize>) {
    if matrix.uniform().is_none() {
        piece.values.extend(matrix.values().slice(entries));
    }
}

fn copy_of(matrix: &Matrix, entries: Range<usize>) -> Matrix {
    if entries.len() == matrix.nnz() {
        return matrix.clone();
    }
    let mut piece = with_room(matrix, entries.len());
    piece.copy_pattern(matrix.pattern(), entries.clone());
    copy_values(&mut piece, matrix, entries);
    finish(piece, matrix)
}

/// The rows in these slots.
pub(crate) fn band(matrix: &Matrix, rows: Range<usize>) -> Matrix {
    let starts = matrix.pattern().starts();
    copy_of(matrix, starts[rows.start]..starts[rows.end])
}

/// The matrix as `count` parts, which may be at most 2¹⁶.
pub fn split(matrix: &Matrix, count: usize, layout: Layout) -> Result<Vec<Matrix>> {
    // Beside its value, an entry takes four bytes for its column and six in a `Dealt`.
    crate::memory::claim(matrix.nnz(), 10 + matrix.semiring().value.size())?;
    match layout {
        Layout::Rows => by_rows(matrix, count),
        Layout::Cols => by_cols(matrix, count),
        Layout::Entries | Layout::Overlapping => {
            Method::SplitByEntries.note();
            let start = |part: usize| matrix.nnz() * part / count;
            map_tasks(count, || (), |(), part| Ok(copy_of(matrix, start(part)..start(part + 1))))
        }
    }
}

fn by_rows(matrix: &Matrix, count: usize) -> Result<Vec<Matrix>> {
    let pattern = matrix.pattern();
    let rows = matrix.pattern().row_ranks();
    let owner = owners(pattern.rows(), rows.len(), count);
    Method::SplitByRows.note();
    let mut slots = vec![Vec::new(); count];
    rows.iter().zip(0u32..).for_each(|(&row, slot)| slots[owner(row)].push(slot));
    let make = |(): &mut (), part: usize| {
        let own = slots[part].iter().map(|&slot| slot as usize);
        let mut piece = with_room(matrix, own.clone().map(|slot| pattern.span(slot).len()).sum());
        for slot in own {
            piece.col_ranks.extend_from_slice(pattern.row(slot));
            copy_values(&mut piece, matrix, pattern.span(slot));
            piece.end_row(rows[slot]);
        }
        Ok(finish(piece, matrix))
    };
    map_tasks(count, || (), make)
}

/// A block of entries, ordered by the part that they go to.
struct Dealt {
    entries: Range<usize>,
    /// Where each part's share starts, and then the end.
    starts: Vec<u32>,
    /// Positions in the block.
    offsets: Vec<u16>,
    /// The row rank of each of those.
    rows: Vec<u32>,
}

impl Dealt {
    /// As many as an offset can number.
    const ENTRIES: usize = 1 << u16::BITS;

    fn new(matrix: &Matrix, block: usize, count: usize, owner: impl Fn(u32) -> usize) -> Dealt {
        let pattern = matrix.pattern();
        let first = block * Dealt::ENTRIES;
        let entries = first..matrix.nnz().min(first + Dealt::ENTRIES);
        let owners: Vec<u16> = pattern.col_ranks()[entries.clone()].iter().map(|&col| owner(col) as u16).collect();
        let mut starts = vec![0; count + 1];
        owners.iter().for_each(|&part| starts[usize::from(part) + 1] += 1);
        (0..count).for_each(|part| starts[part + 1] += starts[part]);
        let mut next = starts.clone();
        let mut offsets = vec![0; entries.len()];
        let mut rows = vec![0; entries.len()];
        for (slot, span) in pattern.slots_in(entries.clone()) {
            for offset in span.start - first..span.end - first {
                let place = &mut next[usize::from(owners[offset])];
                offsets[*place as usize] = offset as u16;
                rows[*place as usize] = pattern.row_ranks()[slot];
                *place += 1;
            }
        }
        Dealt { entries, starts, offsets, rows }
    }

    fn share(&self, part: usize) -> Range<usize> {
        self.starts[part] as usize..self.starts[part + 1] as usize
    }
}

fn by_cols(matrix: &Matrix, count: usize) -> Result<Vec<Matrix>> {
    let pattern = matrix.pattern();
    let block_count = matrix.nnz().div_ceil(Dealt::ENTRIES);
    let owner = owners(pattern.cols(), matrix.nnz(), count);
    Method::SplitByCols.note();
    let blocks = map_tasks(block_count, || (), |(), block| Ok(Dealt::new(matrix, block, count, &owner)))?;
    let make = |share: &mut Piece, part: usize| {
        let mut piece = with_room(matrix, blocks.iter().map(|block| block.share(part).len()).sum());
        for block in &blocks {
            let offsets = &block.offsets[block.share(part)];
            let rows = &block.rows[block.share(part)];
            let cols = &pattern.col_ranks()[block.entries.clone()];
            let before = piece.len();
            share.clear();
            share.col_ranks.extend(offsets.iter().map(|&offset| cols[usize::from(offset)]));
            share.find_rows(|entry| rows[entry]);
            // A row that began in the block before ends here instead.
            if piece.row_ranks.pop_if(|last| rows.first() == Some(last)).is_some() {
                piece.ends.pop();
            }
            piece.row_ranks.extend_from_slice(&share.row_ranks);
            piece.ends.extend(share.ends.iter().map(|end| before + end));
            piece.col_ranks.extend_from_slice(&share.col_ranks);
            if matrix.uniform().is_none() {
                piece.values.gather(matrix.values().slice(block.entries.clone()), offsets, usize::from, None);
            }
        }
        Ok(finish(piece, matrix))
    };
    map_tasks(count, || Piece::new(matrix.semiring().value), make)
}
