//! Numbering the wide keys of a window's events as they come, while they are still in the cache.

use super::wide_keys::WideKeys;
use crate::error::Result;
use crate::method::Method;
use crate::storage::{FixedKey, KeyColumn, KeyList, Keys};
use crate::value::Ip;

/// The rows and the columns share one.
pub enum Numbering {
    Ips(KeyList<Ip>),
    Ints(KeyList<i64>),
}

impl Numbering {
    /// `None` unless the sides are both addresses or both ints.
    pub fn new(sides: &[WideKeys; 2]) -> Option<Numbering> {
        match sides {
            [WideKeys::Ips(_), WideKeys::Ips(_)] => Some(Numbering::Ips(KeyList::new(0))),
            [WideKeys::Ints(_), WideKeys::Ints(_)] => Some(Numbering::Ints(KeyList::new(0))),
            _ => None,
        }
    }

    /// One for the next window, which takes over its table.
    pub fn successor(&mut self) -> Numbering {
        match self {
            Numbering::Ips(list) => Numbering::Ips(list.successor()),
            Numbering::Ints(list) => Numbering::Ints(list.successor()),
        }
    }

    /// `row << 32 | column` for each event, by their numbers.
    pub fn number(&mut self, sides: &[WideKeys; 2]) -> impl Iterator<Item = u64> + use<> {
        fn numbers<K: FixedKey>(list: &mut KeyList<K>, keys: &[K]) -> Vec<u32> {
            let mut numbers = vec![0; keys.len()];
            list.number(keys, &mut numbers);
            numbers
        }
        Method::NumberKeysOfEvents.note();
        let [rows, cols] = sides.each_ref().map(|side| match (&mut *self, side) {
            (Numbering::Ips(list), WideKeys::Ips(keys)) => numbers(list, keys),
            (Numbering::Ints(list), WideKeys::Ints(keys)) => numbers(list, keys),
            _ => panic!("keys of another kind"),
        });
        rows.into_iter().zip(cols).map(|(row, col)| u64::from(row) << 32 | u64::from(col))
    }

    /// Puts ranks in the place of the numbers that it gave, and returns their dictionary.
    pub fn rank(self, pairs: &mut [u64]) -> Result<Keys> {
        let list = match self {
            Numbering::Ips(list) => KeyColumn::Ips(list.into_keys()),
            Numbering::Ints(list) => KeyColumn::Ints(list.into_keys()),
        };
        let (keys, ranks) = KeyColumn::rank_all(list.kind(), vec![list])?;
        let rank_of_number = &ranks[0][..];
        let rank = |number: u64| u64::from(rank_of_number[number as u32 as usize]);
        pairs.iter_mut().for_each(|pair| *pair = rank(*pair >> 32) << 32 | rank(*pair));
        Ok(keys)
    }
}
