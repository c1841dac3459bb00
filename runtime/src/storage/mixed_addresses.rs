//! One dictionary for IPv4 addresses that are their own ranks and for IPv6 addresses that are listed.
//!
//! The result is [`Keys::Mixed`]. Its IPv6 addresses take the ranks of the last IPv4 addresses, and the few of those
//! that are in use are listed too. So nearly all IPv4 ranks stay as they are, and nothing sorts them.

use super::merge_keys::{KEYS_FOR_EACH_RANK, list, merge_all};
use super::{KeyKind, Keys};
use crate::error::Result;
use crate::method::Method;
use crate::parallel::{GRAIN, map_items};
use crate::value::Ip;
use rayon::prelude::*;
use std::borrow::Cow;
use std::sync::Arc;

/// At least this many ranks are set aside for listed addresses, so that most dictionaries set aside the same.
const LEAST_ROOM: usize = 1 << 22;
const MOST_ROOM: usize = 1 << 30;
/// Ranks are tested this many at a time, since most need nothing done.
const GROUP: usize = 32;

fn are_below(ranks: &[u32], bound: u32) -> bool {
    ranks.iter().fold(true, |all, rank| all & (*rank < bound))
}

/// One side's addresses, with a new boundary between those that are their own ranks and those that are listed.
struct Side<'a> {
    keys: Keys,
    ranks: Cow<'a, [u32]>,
    /// The ranks in use that were direct, and are past the boundary.
    displaced: Vec<u32>,
    /// The old rank of the first stored address that is past the boundary.
    first_kept: usize,
    /// The displaced addresses, and then the stored ones that are past the boundary.
    listed: Keys,
}

impl<'a> Side<'a> {
    fn new(keys: &Keys, ranks: &'a [u32], boundary: u32) -> Side<'a> {
        let is_mostly_unused = keys.stored_len() > KEYS_FOR_EACH_RANK * ranks.len();
        let (keys, ranks) = if is_mostly_unused { list(keys, ranks) } else { (keys.clone(), ranks.into()) };
        let direct = keys.direct_len();
        let mut displaced = Vec::new();
        if direct > boundary as usize {
            let is_displaced = |rank: &u32| *rank >= boundary && (*rank as usize) < direct;
            let displaced_in = |block: &[u32]| {
                let groups = block.chunks(GROUP).filter(|group| !are_below(group, boundary));
                groups.flatten().copied().filter(is_displaced).collect::<Vec<u32>>()
            };
            displaced = ranks.par_chunks(GRAIN).map(displaced_in).collect::<Vec<_>>().concat();
            displaced.sort_unstable();
            displaced.dedup();
        }
        let stored = match &keys {
            Keys::Ips(stored) | Keys::Mixed(_, stored) => stored.clone(),
            Keys::Direct(..) | Keys::Ints(_) | Keys::Strs(_) => Arc::default(),
        };
        let below = stored.partition_point(|address| *address < Ip::v4(boundary));
        let listed = match (&displaced[..], below) {
            ([], 0) => stored,
            _ => Arc::new(displaced.iter().copied().map(Ip::v4).chain(stored[below..].iter().copied()).collect()),
        };
        Side { keys, ranks, displaced, first_kept: direct + below, listed: Keys::Ips(listed) }
    }

    /// `positions` gives the place of each of its listed addresses among those of all the sides.
    fn new_ranks(&self, boundary: u32, positions: &[u32]) -> Vec<u32> {
        let unchanged = self.keys.direct_len().min(boundary as usize) as u32;
        let new_rank = |rank: u32| {
            if rank < unchanged {
                rank
            } else if let Some(kept) = (rank as usize).checked_sub(self.first_kept) {
                boundary + positions[self.displaced.len() + kept]
            } else if let Ok(position) = self.displaced.binary_search(&rank) {
                boundary + positions[position]
            } else {
                self.keys.key(rank).direct().expect("an address below the boundary")
            }
        };
        let mut ranks = map_items(&self.ranks, |&rank| rank);
        ranks.par_chunks_mut(GRAIN).for_each(|block| {
            let changing = block.chunks_mut(GROUP).filter(|group| !are_below(group, unchanged));
            changing.flatten().for_each(|rank| *rank = new_rank(*rank));
        });
        ranks
    }
}

/// A dictionary of all the addresses that the sides use, and their ranks in it. `None` unless a good part of the ranks
/// come from dictionaries with direct addresses, since a plain list lets kernels index by rank.
pub(super) fn merge(sides: &[(&Keys, &[u32])]) -> Result<Option<(Keys, Vec<Vec<u32>>)>> {
    let with_direct = sides.iter().filter(|(keys, _)| keys.kind() == KeyKind::Ip && keys.direct_len() > 0);
    let in_use: usize = sides.iter().map(|(_, ranks)| ranks.len()).sum();
    let stored: usize = sides.iter().map(|(keys, ranks)| keys.stored_len().min(KEYS_FOR_EACH_RANK * ranks.len())).sum();
    // There is room even if every rank in use is displaced.
    let room = (stored + in_use).next_power_of_two().max(LEAST_ROOM);
    if 4 * with_direct.map(|(_, ranks)| ranks.len()).sum::<usize>() <= in_use || room > MOST_ROOM {
        return Ok(None);
    }
    crate::memory::claim(2 * stored * (size_of::<Ip>() + size_of::<u32>()) + in_use * size_of::<u32>(), 1)?;
    Method::UnifyKeepingIpv4.note();
    let boundary = (Keys::IPV4.len() - room) as u32;
    let sides: Vec<Side<'_>> = sides.par_iter().map(|(keys, ranks)| Side::new(keys, ranks, boundary)).collect();
    let (merged, positions) = merge_all(&sides.iter().map(|side| &side.listed).collect::<Vec<_>>());
    let Keys::Ips(listed) = merged else { unreachable!("lists of addresses merge into one") };
    let ranks = sides.par_iter().zip(positions).map(|(side, positions)| side.new_ranks(boundary, &positions)).collect();
    Ok(Some((Keys::Mixed(boundary, listed), ranks)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_rank_keeps_its_address_whichever_boundary_it_had() {
        let boundary = (Keys::IPV4.len() - LEAST_ROOM) as u32;
        let listed = |addresses: &[Ip]| Arc::new(addresses.to_vec());
        let plain = Keys::Ips(listed(&[Ip::v4(7), Ip::v4(boundary), Ip::v6(0), Ip::v6(9)]));
        let lower = Keys::Mixed(100, listed(&[Ip::v4(100), Ip::v4(u32::MAX), Ip::v6(5)]));
        let higher = Keys::Mixed(boundary + 9, listed(&[Ip::v4(boundary + 9), Ip::v6(9)]));
        let large = Keys::Mixed(boundary, Arc::new((0..50).map(Ip::v6).collect()));
        let sides: [(&Keys, &[u32]); 6] = [
            (&Keys::IPV4, &[u32::MAX, 3, boundary - 1, boundary, u32::MAX]),
            (&plain, &[3, 2, 1, 0]),
            (&lower, &[99, 100, 101, 102]),
            (&higher, &[0, boundary + 8, boundary + 9, boundary + 10]),
            (&large, &[boundary + 40, 12]),
            (&Keys::none(KeyKind::Ip), &[]),
        ];
        let (merged, ranks) = merge(&sides).unwrap().unwrap();
        assert!((boundary..merged.len() as u32).all(|rank| merged.key(rank - 1) < merged.key(rank)));
        for ((keys, old), new) in sides.iter().zip(ranks) {
            assert_eq!(old.len(), new.len());
            for (&old, new) in old.iter().zip(new) {
                assert_eq!((merged.key(new), merged.find(keys.key(old))), (keys.key(old), Some(new)));
            }
        }
        assert_eq!(merged.find(crate::storage::Key::Ip(Ip::v4(boundary + 1))), None);
    }
}
