//! One thread's memory of the numbers that keys were given in a [register](super::Register). Finding a key here takes
//! no lock.

use super::key_table::{FixedKey, KeyTable};
use crate::error::Result;
use crate::memory::shares;

/// No more keys are kept once they take this much, or their share of the memory limit.
const MOST_BYTES: usize = 24 << 20;

#[derive(Default)]
pub(super) struct Memo<K> {
    table: KeyTable<K>,
    is_useless: bool,
}

impl<K: FixedKey> Memo<K> {
    /// Whether it lacks most keys and can keep no more of them, so that looking in it only costs time.
    pub fn is_useless(&self) -> bool {
        self.is_useless
    }

    /// The number of each key. `ask` numbers those that are unknown, given their positions. The default key is never
    /// kept, so it may stand for any that is too large.
    pub fn number(&mut self, keys: &[K], ask: impl FnOnce(&[usize]) -> Result<Vec<u32>>) -> Result<Vec<u32>> {
        let mut numbers = vec![0; keys.len()];
        let mut unknown = Vec::new();
        self.table.look_up(keys, &mut numbers, false, |position| {
            unknown.push(position);
            0
        });
        let answers = ask(&unknown)?;
        unknown.iter().zip(&answers).for_each(|(&position, &number)| numbers[position] = number);
        let is_full = self.table.len() * KeyTable::<K>::BYTES_FOR_EACH_KEY >= MOST_BYTES.min(shares::one_part());
        let learnt = unknown.iter().map(|&position| keys[position]).zip(answers);
        let (kept, kept_numbers): (Vec<K>, Vec<u32>) =
            learnt.filter(|(key, _)| !is_full && *key != K::default()).unzip();
        self.table.look_up(&kept, &mut vec![0; kept.len()], true, |position| kept_numbers[position]);
        self.is_useless = 4 * (unknown.len() - kept.len()) > 3 * keys.len();
        Ok(numbers)
    }
}
