//! Ordering keys that are too wide to share a word with their positions.
//!
//! Each key is abbreviated to the first few bytes in which the keys differ. Those words are sorted, which vector
//! instructions do quickly, and only keys whose abbreviations tie are compared.

use super::radix;
use crate::parallel::map_items;
use crate::simd::prefetch;
use crate::value::Ip;

const MOST_BYTES: usize = 6;

pub(super) trait WideKey: Copy + Ord + Send + Sync {
    /// A number that is no smaller for a greater key.
    fn magnitude(&self) -> u128;
}

impl WideKey for u32 {
    #[inline]
    fn magnitude(&self) -> u128 {
        (*self).into()
    }
}

impl WideKey for i64 {
    #[inline]
    fn magnitude(&self) -> u128 {
        self.abs_diff(i64::MIN).into()
    }
}

impl WideKey for Ip {
    #[inline]
    fn magnitude(&self) -> u128 {
        self.as_v4().map_or(self.bits().max(1 << u32::BITS), u128::from)
    }
}

/// The distinct keys in order, and each column as ranks among them. The columns must have fewer than 2^32 keys in all.
pub(super) fn rank_by_sorting<T: WideKey>(columns: Vec<Vec<T>>) -> (Vec<T>, Vec<Vec<u32>>) {
    const AHEAD: usize = 32;
    let lens: Vec<usize> = columns.iter().map(Vec::len).collect();
    let join = |mut all: Vec<T>, more: Vec<T>| {
        all.extend(more);
        all
    };
    let keys = columns.into_iter().reduce(join).unwrap_or_default();
    let mut ranks = vec![0; keys.len()];
    let mut distinct: Vec<T> = Vec::with_capacity(keys.len());
    let order = wide_order(&keys);
    for (turn, &position) in order.iter().enumerate() {
        if let Some(&ahead) = order.get(turn + AHEAD) {
            prefetch(&keys[ahead as usize]);
            prefetch(&ranks[ahead as usize]);
        }
        let key = keys[position as usize];
        if distinct.last() != Some(&key) {
            distinct.push(key);
        }
        ranks[position as usize] = distinct.len() as u32 - 1;
    }
    distinct.shrink_to_fit();
    let mut rest = &ranks[..];
    (distinct, lens.into_iter().map(|len| rest.split_off(..len).expect("a rank for each key").to_vec()).collect())
}

/// The positions of the keys, in the order of the keys.
fn wide_order<T: WideKey>(keys: &[T]) -> Vec<u32> {
    let mut positions: Vec<u32> = (0..keys.len() as u32).collect();
    sort_positions(keys, &mut positions);
    positions
}

fn sort_positions<T: WideKey>(keys: &[T], positions: &mut [u32]) {
    const MOST_COMPARED: usize = 64;
    let magnitude = |position: u32| keys[position as usize].magnitude();
    let differences = match positions {
        [first, rest @ ..] if rest.len() >= MOST_COMPARED => {
            let first = magnitude(*first);
            rest.iter().fold(0, |bits, &position| bits | (magnitude(position) ^ first))
        }
        _ => 0,
    };
    if differences == 0 {
        return positions.sort_unstable_by_key(|&position| keys[position as usize]);
    }
    let position_bits = keys.len().ilog2() + 1;
    let room = ((u64::BITS - position_bits) as usize / 8).min(MOST_BYTES);
    let bytes: Vec<usize> = (0..16).rev().filter(|&byte| differences.to_le_bytes()[byte] != 0).take(room).collect();
    // Where there are fewer bytes, the last is repeated, and the copies are shifted out again.
    let chosen: [usize; MOST_BYTES] = std::array::from_fn(|at| bytes[at.min(bytes.len() - 1)]);
    let surplus_bits = 8 * (MOST_BYTES - bytes.len());
    let mut words = map_items(positions, move |&position| {
        let all = magnitude(position).to_le_bytes();
        let abbreviation = chosen.iter().fold(0, |word, &byte| word << 8 | u64::from(all[byte % 16])) >> surplus_bits;
        abbreviation << position_bits | u64::from(position)
    });
    radix::sort_words(&mut words, position_bits);
    positions.iter_mut().zip(&words).for_each(|(position, word)| *position = (word % (1 << position_bits)) as u32);
    let mut rest = positions;
    for ties in words.chunk_by(|a, b| a >> position_bits == b >> position_bits) {
        let ties = rest.split_off_mut(..ties.len()).expect("a position for each word");
        if ties.len() > 1 {
            sort_positions(keys, ties);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check<T: WideKey + std::fmt::Debug>(mut keys: Vec<T>) {
        let ordered: Vec<T> = wide_order(&keys).iter().map(|&position| keys[position as usize]).collect();
        keys.sort();
        assert_eq!(ordered, keys);
    }

    #[test]
    fn keys_whose_abbreviations_tie_are_ordered_too() {
        let mixed = |n: u64| n.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        check((0..3_000).map(|n| mixed(n % 5) as i64 ^ (mixed(n) >> 50) as i64).collect());
        let address = |n: u64| match n % 4 {
            0 => Ip::v4(mixed(n) as u32),
            1 => Ip::v6((mixed(n) >> 40).into()),
            _ => Ip::v6(u128::from(mixed(n % 7)) << 64 | u128::from(mixed(n / 3))),
        };
        check((0..5_000).map(address).collect());
        check(Vec::<i64>::new());
    }
}
