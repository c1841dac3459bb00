//! One thread's own table of the short strings that it has had numbered. A string is held in its bucket, so finding it
//! takes one read of memory, no lock, and no branch on its length.

use super::{Interner, Texts};
use crate::error::Result;
use crate::simd::prefetch;

/// The last byte of a packed string is its length.
const LONGEST: usize = 15;
/// The table is kept at most half full, and stops growing here. That bounds what each thread holds to 24 MB.
const MOST_BUCKETS: usize = 1 << 20;
const FEWEST_BUCKETS: usize = 1 << 10;
/// How many strings ahead their buckets are prefetched.
const AHEAD: usize = 32;

/// A string of at most [`LONGEST`] bytes, with 1 more than its length in the last byte. It is zero for any other.
type Packed = [u64; 2];
const NONE: Packed = [0; 2];

#[derive(Default)]
pub(crate) struct ShortTexts {
    /// Open addressing. Each has a string and its number.
    buckets: Vec<(Packed, u32)>,
    count: usize,
    /// Set once the table is full and still lacks most strings, since looking in it then only costs time.
    is_useless: bool,
}

/// The string of `len` bytes at the start of `rest`.
#[inline]
fn pack(rest: &[u8], len: usize) -> Packed {
    #[cold]
    #[inline(never)]
    fn padded(rest: &[u8]) -> u128 {
        u128::from_le_bytes(std::array::from_fn(|at| rest.get(at).copied().unwrap_or(0)))
    }
    let bytes = rest.first_chunk().map_or_else(|| padded(rest), |bytes| u128::from_le_bytes(*bytes));
    let packed = bytes & ((1 << (8 * len.min(LONGEST))) - 1) | (len as u128 + 1) << (8 * LONGEST);
    if len > LONGEST { NONE } else { [packed as u64, (packed >> 64) as u64] }
}

impl ShortTexts {
    #[inline]
    fn home(&self, [low, high]: Packed) -> usize {
        super::top_bits(super::top_bits(low, 64).rotate_left(32) ^ high, self.buckets.len().trailing_zeros()) as usize
    }

    /// The bucket that has the string, or that should have it.
    #[inline]
    fn find(&self, text: Packed, mut at: usize) -> usize {
        let differ = |a: Packed, b: Packed| (a[0] ^ b[0]) | (a[1] ^ b[1]) != 0;
        // The second word has the length, and so is never 0 in a bucket that is in use.
        while differ(self.buckets[at].0, text) && self.buckets[at].0[1] != 0 {
            at = (at + 1) & (self.buckets.len() - 1);
        }
        at
    }

    fn is_full(&self) -> bool {
        2 * self.count >= MOST_BUCKETS
    }

    fn insert(&mut self, text: Packed, number: u32) {
        let at = self.find(text, self.home(text));
        self.count += usize::from(self.buckets[at].0 == NONE);
        self.buckets[at] = (text, number);
    }

    fn make_room(&mut self, more: usize) -> Result<()> {
        let wanted = (2 * (self.count + more)).next_power_of_two().clamp(FEWEST_BUCKETS, MOST_BUCKETS);
        if wanted > self.buckets.len() {
            crate::memory::claim(wanted, size_of::<(Packed, u32)>())?;
            self.count = 0;
            let old = std::mem::replace(&mut self.buckets, vec![(NONE, 0); wanted]);
            old.into_iter().filter(|(text, _)| *text != NONE).for_each(|(text, number)| self.insert(text, number));
        }
        Ok(())
    }

    /// The number of each string in the interner, which must be the same one at every call.
    pub fn number(&mut self, texts: &Texts, interner: &Interner) -> Result<Vec<u32>> {
        if self.is_useless {
            return interner.number(texts.iter());
        }
        self.make_room(0)?;
        let mut numbers = vec![0; texts.len()];
        let mut unknown = Vec::new();
        // Each turn looks one string up, and then puts a later one in its place in the queue.
        let mut queue = [(NONE, 0); AHEAD];
        for position in 0..texts.len() + AHEAD {
            let (text, home) = &mut queue[position % AHEAD];
            if let Some(earlier) = position.checked_sub(AHEAD) {
                match self.buckets[self.find(*text, *home)] {
                    (NONE, _) => unknown.push((earlier, *text)),
                    (_, number) => numbers[earlier] = number,
                }
            }
            if position < texts.len() {
                let (rest, len) = texts.onwards_from(position);
                *text = pack(rest, len);
                *home = self.home(*text);
                // A bucket may lie across two lines of the cache, and the search may go on to the next.
                prefetch(self.buckets.as_ptr().wrapping_add(*home));
                prefetch(self.buckets.as_ptr().wrapping_add(*home + 1));
            }
        }
        let text_at = |position| {
            let (rest, len) = texts.onwards_from(position);
            &rest[..len]
        };
        let found = interner.number(unknown.iter().map(|(position, _)| text_at(*position)))?;
        let long = unknown.iter().filter(|(_, text)| *text == NONE).count();
        self.make_room(unknown.len() - long)?;
        for (&(position, text), number) in unknown.iter().zip(found) {
            numbers[position] = number;
            if text != NONE && !self.is_full() {
                self.insert(text, number);
            }
        }
        let hopeless = if self.is_full() { unknown.len() } else { long };
        self.is_useless = 4 * hopeless > 3 * texts.len();
        Ok(numbers)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_string_has_the_number_that_the_interner_gives_it() {
        let interner = Interner::default();
        let mut table = ShortTexts::default();
        for round in 0..4 {
            let mut texts = Texts::default();
            (0..3000).for_each(|n| texts.push(format!("{:1$}", n * round % 1700, n % 19).as_bytes()));
            ["", "\0", "\0\0", "fifteen bytes..", "fifteen bytes..\x10"]
                .iter()
                .for_each(|text| texts.push(text.as_bytes()));
            assert_eq!(table.number(&texts, &interner).unwrap(), interner.number(texts.iter()).unwrap());
        }
        assert!(table.count > 3000 && !table.is_useless);
    }
}
