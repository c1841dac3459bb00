//! Bringing arrays to the same dictionaries, at a cost that follows their entries.

use super::{KeyColumn, Keys, Pattern};
use crate::error::Result;
use crate::parallel::map_items;
use std::sync::Arc;

/// Ranks, and the dictionary that they are in.
type Side<'a> = (&'a Keys, &'a [u32]);

/// The longer of two dictionaries that agree, which serves both.
pub fn shared_keys(a: &Keys, b: &Keys) -> Keys {
    debug_assert!(a.agrees_with(b));
    if a.len() >= b.len() { a } else { b }.clone()
}

/// The ranks of a side's keys in `to`, if they are all there.
fn translate((from, ranks): Side<'_>, to: &Keys) -> Option<Vec<u32>> {
    if ranks.first().is_some_and(|&first| to.find(from.key(first)).is_none()) {
        return None;
    }
    if from.len() < ranks.len() {
        let table: Vec<_> = (0..from.len()).map(|rank| to.find(from.key(rank as u32))).collect();
        return ranks.iter().map(|&rank| table[rank as usize]).collect();
    }
    map_items(ranks, |&rank| to.find(from.key(rank))).into_iter().collect()
}

/// One dictionary for every side, and the new ranks of those whose ranks change.
pub fn common_ranks(sides: &[Side<'_>]) -> Result<(Keys, Vec<Option<Vec<u32>>>)> {
    let longest = sides.iter().max_by_key(|(keys, ranks)| (!ranks.is_empty(), keys.len())).expect("a side").0;
    let into_longest = |side: &Side<'_>| match side.0.agrees_with(longest) && side.0.len() <= longest.len() {
        true => Some(None),
        false => translate(*side, longest).map(Some),
    };
    if let Some(ranks) = sides.iter().map(into_longest).collect() {
        return Ok((longest.clone(), ranks));
    }
    // A side lists its whole dictionary when that is the shorter list.
    let lists_dictionary = |(keys, ranks): &Side<'_>| keys.len() < ranks.len();
    let list = |side: &Side<'_>| {
        let mut column = KeyColumn::new(side.0.kind());
        match lists_dictionary(side) {
            true => (0..side.0.len()).for_each(|rank| column.push(side.0.key(rank as u32))),
            false => side.1.iter().for_each(|&rank| column.push(side.0.key(rank))),
        }
        column
    };
    let (keys, listed) = KeyColumn::rank_all(longest.kind(), sides.iter().map(list).collect())?;
    let new_ranks = |(side, listed): (&Side<'_>, Vec<u32>)| {
        Some(if lists_dictionary(side) { map_items(side.1, |&rank| listed[rank as usize]) } else { listed })
    };
    Ok((keys, sides.iter().zip(listed).map(new_ranks).collect()))
}

/// The two patterns over dictionaries that agree.
pub fn common_keys(a: &Arc<Pattern>, b: &Arc<Pattern>) -> Result<(Arc<Pattern>, Arc<Pattern>)> {
    if a.ranks_agree_with(b) {
        return Ok((a.clone(), b.clone()));
    }
    let (rows, mut row_ranks) = common_ranks(&[(a.rows(), a.row_ranks()), (b.rows(), b.row_ranks())])?;
    let (cols, mut col_ranks) = common_ranks(&[(a.cols(), a.col_ranks()), (b.cols(), b.col_ranks())])?;
    let mut relabel = |side: usize, pattern: &Arc<Pattern>| {
        pattern.relabelled((&rows, row_ranks[side].take()), (&cols, col_ranks[side].take()))
    };
    Ok((relabel(0, a), relabel(1, b)))
}
