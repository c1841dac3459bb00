//! Numbering keys in the order in which they first come, on one thread.

use super::key_table::{FixedKey, KeyTable};
use crate::memory::shares;

/// The table takes no more keys once they need this much. A key that comes later gets another number each time.
const MOST_TABLE_BYTES: usize = 32 << 20;

pub(crate) struct KeyList<K> {
    table: KeyTable<K>,
    /// The key that has each number. There must be fewer than 2^32.
    keys: Vec<K>,
    most_in_table: usize,
}

impl<K: FixedKey> KeyList<K> {
    /// Growing the table takes fresh pages and displaces the commonest keys, so it starts with room for those expected.
    pub fn new(expected: usize) -> KeyList<K> {
        let most_in_table = MOST_TABLE_BYTES.min(shares::one_part()) / KeyTable::<K>::BYTES_FOR_EACH_KEY;
        let mut table = KeyTable::default();
        table.make_room(expected.min(most_in_table));
        KeyList { table, keys: Vec::with_capacity(expected), most_in_table }
    }

    /// An empty list for about as many keys as this one has. It takes over the table, whose pages are in memory already.
    pub fn successor(&mut self) -> KeyList<K> {
        let mut table = std::mem::take(&mut self.table);
        table.clear();
        KeyList { table, keys: Vec::with_capacity(self.keys.len() + self.keys.len() / 8), ..*self }
    }

    pub fn number(&mut self, keys: &[K], numbers: &mut [u32]) {
        let list = &mut self.keys;
        let may_grow = self.table.len() + keys.len() < self.most_in_table;
        self.table.look_up(keys, numbers, may_grow, |position| {
            list.push(keys[position]);
            list.len() as u32 - 1
        });
    }

    pub fn into_keys(self) -> Vec<K> {
        self.keys
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_number_leads_to_its_key_even_once_the_table_is_full() {
        let keys: Vec<i64> = (0..9_000).map(|n| (n % 3_000) << 40).collect();
        let mut numbers = vec![0; keys.len()];
        let mut list = super::KeyList { most_in_table: 1_001, ..super::KeyList::new(0) };
        keys.chunks(500).zip(numbers.chunks_mut(500)).for_each(|(keys, numbers)| list.number(keys, numbers));
        assert_eq!(list.keys.len(), 1_000 + 3 * 2_000);
        assert!(numbers.iter().map(|&number| list.keys[number as usize]).eq(keys));
    }
}
