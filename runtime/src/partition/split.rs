//! Dividing a whole array into parts.

use super::Layout;
use crate::array::{Key, Keys, Matrix, Piece};
use crate::error::Result;
use crate::parallel::{map_items, map_tasks};
use std::hash::BuildHasher;

/// The part that a key belongs to, whatever array it is in.
fn owner(key: Key<'_>, count: usize) -> u32 {
    let spread = rustc_hash::FxBuildHasher.hash_one(key).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
    ((spread * count as u64) >> 32) as u32
}

fn owners(keys: &Keys, ranks: &[u32], count: usize) -> Vec<u32> {
    if keys.len() >= ranks.len() {
        return map_items(ranks, |&rank| owner(keys.key(rank), count));
    }
    let table: Vec<u32> = (0..keys.len()).map(|rank| owner(keys.key(rank as u32), count)).collect();
    map_items(ranks, |&rank| table[rank as usize])
}

pub fn split(matrix: &Matrix, count: usize, layout: Layout) -> Result<Vec<Matrix>> {
    let (pattern, uniform) = (matrix.pattern(), matrix.uniform());
    crate::memory::claim(matrix.nnz(), 8 + matrix.semiring().value.size())?;
    let owners = match layout {
        Layout::Rows => owners(pattern.rows(), pattern.row_ranks(), count),
        Layout::Cols => owners(pattern.cols(), pattern.col_ranks(), count),
        Layout::Entries | Layout::Overlapping => Vec::new(),
    };
    // Each task reads all the owners, so tasks are few and each makes several parts.
    let tasks = rayon::current_num_threads().min(count);
    let groups = map_tasks(
        tasks,
        || (),
        |(), task| {
            let own = count * task / tasks..count * (task + 1) / tasks;
            let mut pieces: Vec<Piece> = own.clone().map(|_| Piece::new(matrix.semiring().value)).collect();
            let copy = |piece: &mut Piece, entries: std::ops::Range<usize>| {
                piece.col_ranks.extend_from_slice(&pattern.col_ranks()[entries.clone()]);
                if uniform.is_none() {
                    piece.values.extend(matrix.values().slice(entries));
                }
            };
            let mut add = |part: usize, row: u32, entries| {
                if let Some(piece) = pieces.get_mut(part.wrapping_sub(own.start)) {
                    copy(piece, entries);
                    piece.continue_row(row);
                }
            };
            let rows = pattern.row_ranks();
            match layout {
                Layout::Rows => {
                    (0..rows.len()).for_each(|slot| add(owners[slot] as usize, rows[slot], pattern.span(slot)))
                }
                Layout::Cols => (0..rows.len()).for_each(|slot| {
                    pattern.span(slot).for_each(|at| add(owners[at] as usize, rows[slot], at..at + 1))
                }),
                Layout::Entries | Layout::Overlapping => own.clone().for_each(|part| {
                    let share = matrix.nnz() * part / count..matrix.nnz() * (part + 1) / count;
                    pattern.slots_in(share).for_each(|(slot, entries)| add(part, rows[slot], entries));
                }),
            }
            let keys = || (pattern.rows().clone(), pattern.cols().clone());
            Ok(pieces
                .into_iter()
                .map(|piece| piece.into_matrix(matrix.semiring(), keys(), uniform))
                .collect::<Vec<_>>())
        },
    )?;
    Ok(groups.concat())
}
