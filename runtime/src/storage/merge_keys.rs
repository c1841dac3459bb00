//! One dictionary for several, made by merging them, since each is sorted already.

use super::repeated::look_up_ranks;
use super::{ColumnSlots, Keys, radix};
use crate::error::Result;
use crate::method::Method;
use crate::parallel::map_items;
use rayon::prelude::*;
use std::borrow::Cow;
use std::sync::Arc;

/// A dictionary with up to this many keys for each rank in use is merged whole. That spares finding the keys in use.
pub(super) const KEYS_FOR_EACH_RANK: usize = 4;

/// A dictionary of all the keys that the sides use, and their ranks in it. The keys must not be `()`.
pub(super) fn merge_sides(sides: &[(&Keys, &[u32])]) -> Result<(Keys, Vec<Vec<u32>>)> {
    if let Some(merged) = super::mixed_addresses::merge(sides)? {
        return Ok(merged);
    }
    let total: usize = sides.iter().map(|(keys, ranks)| keys.len().min(KEYS_FOR_EACH_RANK * ranks.len())).sum();
    crate::memory::claim(total, 2 * (sides[0].0.kind().ty().size() + size_of::<u32>()))?;
    Method::UnifyByMerging.note();
    let listed: Vec<(Keys, Cow<'_, [u32]>)> = sides.par_iter().map(|(keys, ranks)| list(keys, ranks)).collect();
    let lists: Vec<&Keys> = listed.iter().map(|(keys, _)| keys).collect();
    let (merged, tables) = merge_all(&lists);
    if merged.len() > u32::MAX as usize {
        return Err(super::interner::too_many_keys());
    }
    let new_ranks =
        |((_, ranks), table): (&(Keys, Cow<'_, [u32]>), Vec<u32>)| map_items(ranks, |&rank| table[rank as usize]);
    Ok((merged, listed.par_iter().zip(tables).map(new_ranks).collect()))
}

/// A dictionary that lists at least the keys in use, and the ranks in that.
pub(super) fn list<'a>(keys: &Keys, ranks: &'a [u32]) -> (Keys, Cow<'a, [u32]>) {
    if !matches!(keys, Keys::Direct(..) | Keys::Mixed(..)) && keys.len() <= KEYS_FOR_EACH_RANK * ranks.len() {
        return (keys.clone(), ranks.into());
    }
    let ColumnSlots { used, of_entry } = ColumnSlots::new(ranks);
    (keys.subset(&used), of_entry.into())
}

/// The merged dictionary, and for each of the lists, the new rank of each of its keys.
pub(super) fn merge_all(lists: &[&Keys]) -> (Keys, Vec<Vec<u32>>) {
    fn other_kind() -> ! {
        panic!("not lists of one kind")
    }
    match lists[0] {
        Keys::Ints(_) => {
            let ints = lists.iter().map(|keys| if let Keys::Ints(own) = keys { own } else { other_kind() });
            merge_lists(ints.collect(), Keys::Ints, |int| *int, |int| *int)
        }
        Keys::Strs(_) => {
            let strings = lists.iter().map(|keys| if let Keys::Strs(own) = keys { own } else { other_kind() });
            merge_lists(strings.collect(), Keys::Strs, |text| text, |text| (*text).clone())
        }
        Keys::Ips(_) => {
            let addresses = lists.iter().map(|keys| if let Keys::Ips(own) = keys { own } else { other_kind() });
            merge_lists(addresses.collect(), Keys::Ips, |address| address, |address| **address)
        }
        Keys::Direct(..) | Keys::Mixed(..) => other_kind(),
    }
}

/// The keys are merged as handles, which are one word each and are free to copy.
fn merge_lists<'a, T: Send + Sync, H: Ord + Copy + Send + Sync>(
    lists: Vec<&'a Arc<Vec<T>>>,
    as_keys: fn(Arc<Vec<T>>) -> Keys,
    handle: impl Fn(&'a T) -> H + Sync,
    key: impl Fn(&H) -> T + Sync + Send,
) -> (Keys, Vec<Vec<u32>>) {
    let (merged, tables) = merge_handles(&lists, &handle);
    // If one list has all the keys, the result is that very list, so that arrays go on sharing it.
    let whole = lists.into_iter().find(|list| list.len() == merged.len());
    (as_keys(whole.cloned().unwrap_or_else(|| Arc::new(map_items(&merged, key)))), tables)
}

fn merge_handles<'a, T: Send + Sync, H: Ord + Copy + Send + Sync>(
    lists: &[&'a Arc<Vec<T>>],
    handle: &(impl Fn(&'a T) -> H + Sync),
) -> (Vec<H>, Vec<Vec<u32>>) {
    if let [only] = lists {
        return (only.iter().map(handle).collect(), vec![(0..only.len() as u32).collect()]);
    }
    let (front, back) = lists.split_at(lists.len() / 2);
    let ((first, first_tables), (second, second_tables)) =
        rayon::join(|| merge_handles(front, handle), || merge_handles(back, handle));
    let (merged, moves) = merge_two(&first, &second);
    let mut tables = [first_tables, second_tables];
    for (tables, moved) in tables.iter_mut().zip(moves) {
        tables.iter_mut().for_each(|table| look_up_ranks(table, &moved));
    }
    (merged, tables.into_iter().flatten().collect())
}

/// The keys of both, and the new rank of each of theirs.
fn merge_two<T: Ord + Copy + Send + Sync>(first: &[T], second: &[T]) -> (Vec<T>, [Vec<u32>; 2]) {
    // Long lists are cut at the same keys, and the stretches merged in parallel.
    const STRETCH: usize = 1 << 15;
    let longer = if first.len() < second.len() { second } else { first };
    let cuts = longer.iter().step_by(STRETCH).skip(1).map(Some).chain([None]);
    let mut moves = [vec![0; first.len()], vec![0; second.len()]];
    let [first_moves, second_moves] = &mut moves;
    let mut rests = [(first, &mut first_moves[..]), (second, &mut second_moves[..])];
    let stretch_before = |cut: Option<&T>| {
        rests.each_mut().map(|(keys, moves)| {
            let len = cut.map_or(keys.len(), |cut| keys.partition_point(|key| key < cut));
            keys.split_off(..len).zip(moves.split_off_mut(..len)).expect("as many as were counted")
        })
    };
    let mut stretches: Vec<Stretch<'_, T>> = cuts.map(stretch_before).collect();
    let lens: Vec<usize> = stretches.par_iter_mut().map(number_in_order).collect();
    let len = lens.iter().sum();
    let mut merged = longer.first().map_or_else(Vec::new, |&any| radix::filled(len, any));
    let (mut free, mut before) = (&mut merged[..], 0);
    let place = |&len: &usize| {
        before += len;
        ((before - len) as u32, free.split_off_mut(..len).expect("a place for each key"))
    };
    let places: Vec<_> = lens.iter().map(place).collect();
    stretches.into_par_iter().zip(places).for_each(|(stretch, (before, merged))| {
        for (keys, moves) in stretch {
            keys.iter().zip(&*moves).for_each(|(&key, &rank)| merged[rank as usize] = key);
            moves.iter_mut().for_each(|rank| *rank = rank.wrapping_add(before));
        }
    });
    (merged, moves)
}

/// The keys that each of two lists has in some range, and a place for the new rank of each.
type Stretch<'a, T> = [(&'a [T], &'a mut [u32]); 2];

/// Ranks the keys of a stretch from 0, and says how many distinct ones it has.
fn number_in_order<T: Ord>([(first, first_moves), (second, second_moves)]: &mut Stretch<'_, T>) -> usize {
    let mut read = [0; 2];
    let mut len = 0usize;
    // Which side is next is unpredictable, so each step writes for both, and moves on by the comparison.
    while read[0] < first.len() && read[1] < second.len() {
        let order = first[read[0]].cmp(&second[read[1]]);
        first_moves[read[0]] = len as u32;
        second_moves[read[1]] = len as u32;
        read[0] += usize::from(order.is_le());
        read[1] += usize::from(order.is_ge());
        len += 1;
    }
    for rank in first_moves[read[0]..].iter_mut().chain(&mut second_moves[read[1]..]) {
        *rank = len as u32;
        len += 1;
    }
    len
}
