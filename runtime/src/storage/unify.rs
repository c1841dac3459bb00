//! Bringing arrays to the same dictionaries, at a cost that depends on their entries and not on their keys' range.

use super::merge_keys::merge_sides;
use super::{Dictionaries, KeyColumn, Keys, Pattern};
use crate::error::Result;
use crate::method::Method;
use crate::parallel::map_items;
use std::sync::Arc;

/// With fewer keys than this to look up, searching for each costs too little to weigh.
const FEWEST_MERGED: usize = 512;
/// Searching a dictionary for a key is taken to cost as much as merging this many of its keys.
const MERGED_FOR_EACH_SEARCH: usize = 16;

/// A dictionary and some ranks in it: the rows or the columns of one array.
type Side<'a> = (&'a Keys, &'a [u32]);

/// The longer of two dictionaries that agree, which serves both.
pub fn shared_keys(a: &Keys, b: &Keys) -> Keys {
    debug_assert!(a.agrees_with(b));
    if a.len() >= b.len() { a } else { b }.clone()
}

/// The ranks in `to` of the keys that have these ranks in `from`, if they are all there.
fn translate(ranks: &[u32], from: &Keys, to: &Keys) -> Option<Vec<u32>> {
    // Trying one key first spares the pass when the dictionaries have little in common.
    if ranks.first().is_some_and(|&first| to.find(from.key(first)).is_none()) {
        return None;
    }
    if from.len() < ranks.len() {
        Method::TranslateByTable.note();
        let table: Vec<_> = (0..from.len()).map(|rank| to.find(from.key(rank as u32))).collect();
        return ranks.iter().map(|&rank| table[rank as usize]).collect();
    }
    Method::TranslateBySearching.note();
    map_items(ranks, |&rank| to.find(from.key(rank))).into_iter().collect()
}

/// Whether each of its keys could be its own rank. Ranking those afresh may then spare the result a dictionary.
fn may_be_direct(keys: &Keys) -> bool {
    keys.is_empty() || [0, keys.len() - 1].iter().all(|&rank| keys.key(rank as u32).direct().is_some())
}

/// Its length, counting a mixed one as if it had every IPv4 address, which it nearly has.
fn reach(keys: &Keys) -> usize {
    if let Keys::Mixed(_, listed) = keys { Keys::IPV4.len() + listed.len() } else { keys.len() }
}

/// How many of its keys a merge goes through.
fn merged_len(keys: &Keys) -> usize {
    if let Keys::Mixed(_, listed) = keys { listed.len() } else { keys.len() }
}

/// One dictionary for every side, and the new ranks of those whose ranks change.
pub fn common_ranks(sides: &[Side<'_>]) -> Result<(Keys, Vec<Option<Vec<u32>>>)> {
    // The longest dictionary that is in use often has the keys of all the others.
    let (longest, _) = *sides.iter().max_by_key(|(keys, ranks)| (!ranks.is_empty(), reach(keys))).expect("a side");
    let others = sides.iter().filter(|(keys, _)| !keys.agrees_with(longest));
    let searches: usize = others.map(|(keys, ranks)| keys.len().min(ranks.len())).sum();
    let may_merge = !sides.iter().all(|(keys, _)| may_be_direct(keys));
    let merge = || {
        let (common, ranks) = merge_sides(sides)?;
        let changed = |((keys, _), ranks): (&Side<'_>, Vec<u32>)| (!keys.agrees_with(&common)).then_some(ranks);
        let ranks = sides.iter().zip(ranks).map(changed).collect();
        Ok((common, ranks))
    };
    if may_merge && searches >= FEWEST_MERGED.max(merged_len(longest) / MERGED_FOR_EACH_SEARCH) {
        return merge();
    }
    let into_longest = |&(keys, ranks): &Side<'_>| match keys.agrees_with(longest) && keys.len() <= longest.len() {
        true => Some(None),
        false => translate(ranks, keys, longest).map(Some),
    };
    if let Some(ranks) = sides.iter().map(into_longest).collect() {
        Method::UnifyIntoLongest.note();
        return Ok((longest.clone(), ranks));
    }
    if may_merge && sides.iter().map(|(keys, ranks)| keys.len().min(ranks.len())).sum::<usize>() >= FEWEST_MERGED {
        return merge();
    }
    // Otherwise the keys are ranked afresh. A side lists its whole dictionary when that is the shorter list.
    let lists_dictionary = |keys: &Keys, ranks: &[u32]| keys.len() < ranks.len();
    let list = |&(keys, ranks): &Side<'_>| {
        let mut column = KeyColumn::new(keys.kind());
        if lists_dictionary(keys, ranks) {
            Method::UnifyByListingDictionary.note();
            (0..keys.len()).for_each(|rank| column.push(keys.key(rank as u32)));
        } else {
            Method::UnifyByListingKeys.note();
            ranks.iter().for_each(|&rank| column.push(keys.key(rank)));
        }
        column
    };
    let (common, listed) = KeyColumn::rank_all(longest.kind(), sides.iter().map(list).collect())?;
    let new_ranks = |(&(keys, ranks), listed): (&Side<'_>, Vec<u32>)| {
        Some(if lists_dictionary(keys, ranks) { map_items(ranks, |&rank| listed[rank as usize]) } else { listed })
    };
    Ok((common, sides.iter().zip(listed).map(new_ranks).collect()))
}

/// The two patterns over dictionaries that agree.
pub fn common_keys(a: &Arc<Pattern>, b: &Arc<Pattern>) -> Result<(Arc<Pattern>, Arc<Pattern>)> {
    if a.ranks_agree_with(b) {
        return Ok((a.clone(), b.clone()));
    }
    let (rows, mut row_ranks) = common_ranks(&[(a.rows(), a.row_ranks()), (b.rows(), b.row_ranks())])?;
    let (cols, mut col_ranks) = common_ranks(&[(a.cols(), a.col_ranks()), (b.cols(), b.col_ranks())])?;
    let keys = Dictionaries { rows, cols };
    let mut relabel =
        |side: usize, pattern: &Arc<Pattern>| pattern.relabelled(&keys, row_ranks[side].take(), col_ranks[side].take());
    Ok((relabel(0, a), relabel(1, b)))
}
