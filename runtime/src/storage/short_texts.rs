//! One thread's [memo](super::memo) of strings, and the strings that wait to be looked up in it. Each is *packed* into
//! a few pairs of words, so that finding it takes no branch on its length.

use super::Texts;
use super::interner::Interner;
use super::memo::Memo;
use crate::error::Result;
use std::hash::{Hash, Hasher};
use std::ops::Range;

type Pair = u128;

const MOST_PAIRS: usize = 3;
const MOST_BYTES: usize = MOST_PAIRS * size_of::<Pair>();

/// A string that is shorter than this, then zeros, and 1 more than its length in the last byte. A *long* string, which
/// does not fit, packs as the default, which is all zeros.
#[derive(Clone, Copy, Eq)]
struct Packed<const PAIRS: usize>([Pair; PAIRS]);

impl<const PAIRS: usize> Default for Packed<PAIRS> {
    fn default() -> Self {
        Packed([Pair::default(); PAIRS])
    }
}

/// With no call of `memcmp`.
impl<const PAIRS: usize> PartialEq for Packed<PAIRS> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.0.iter().zip(&other.0).all(|(own, other)| own == other)
    }
}

impl<const PAIRS: usize> Hash for Packed<PAIRS> {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.iter().for_each(|pair| state.write_u128(*pair));
    }
}

impl<const PAIRS: usize> Packed<PAIRS> {
    const BYTES: usize = PAIRS * size_of::<Pair>();

    /// The string of `len` bytes at the start of `rest`. It must not be long.
    #[inline(always)]
    fn new(rest: &[u8], len: usize) -> Self {
        /// From `MOST_BYTES - len` on, these are a mask of the first `len` bytes.
        static MASKS: [[u8; MOST_BYTES]; 2] = [[!0; MOST_BYTES], [0; MOST_BYTES]];
        let mut pairs: [Pair; PAIRS] = match rest.get(..Self::BYTES) {
            Some(bytes) => {
                let mask = &MASKS.as_flattened()[MOST_BYTES - len..][..Self::BYTES];
                let pair = |bytes: &[u8], at: usize| Pair::from_ne_bytes(bytes.as_chunks().0[at]);
                std::array::from_fn(|at| pair(bytes, at) & pair(mask, at))
            }
            None => std::array::from_fn(|at| padded_pair(&rest[len.min(at * size_of::<Pair>())..len])),
        };
        pairs[PAIRS - 1] |= Pair::from_le((len as Pair + 1) << 120);
        Packed(pairs)
    }

    /// `None` for a long string.
    fn text(&self) -> Option<&[u8]> {
        let bytes: &[u8] = bytemuck::cast_slice(&self.0);
        Some(&bytes[..usize::from(bytes[Self::BYTES - 1]).checked_sub(1)?])
    }
}

/// The first sixteen bytes, or all and then zeros. Loads that overlap spare a short text a call of `memcpy`.
#[inline]
fn padded_pair(bytes: &[u8]) -> Pair {
    fn from_ends<const N: usize>(bytes: &[u8], word: fn([u8; N]) -> Pair) -> Option<Pair> {
        Some(word(*bytes.first_chunk()?) | word(*bytes.last_chunk()?) << (8 * (bytes.len() - N)))
    }
    let bytes = &bytes[..bytes.len().min(size_of::<Pair>())];
    let pair = from_ends(bytes, |word| u64::from_le_bytes(word).into())
        .or_else(|| from_ends(bytes, |word| u32::from_le_bytes(word).into()))
        .unwrap_or_else(|| bytes.iter().rev().fold(0, |pair, &byte| pair << 8 | Pair::from(byte)));
    pair.to_le()
}

/// The strings of one width of packing.
#[derive(Default)]
struct Table<const PAIRS: usize> {
    memo: Memo<Packed<PAIRS>>,
    /// The rows that wait, and the columns.
    waiting: [Vec<Packed<PAIRS>>; 2],
}

impl<const PAIRS: usize> Table<PAIRS> {
    #[inline]
    fn extend(&mut self, side: usize, source: &[u8], spans: impl Iterator<Item = Range<usize>>, long: &mut Texts) {
        self.waiting[side].extend(spans.map(|span| {
            if span.len() < Packed::<PAIRS>::BYTES {
                return Packed::new(&source[span.start..], span.len());
            }
            long.push(&source[span]);
            Packed::default()
        }));
    }

    fn number(&mut self, side: usize, long: &Texts, interner: &Interner) -> Result<Vec<u32>> {
        let waiting = &self.waiting[side];
        let mut long = long.iter();
        let mut text_at = |&position: &usize| waiting[position].text().or_else(|| long.next()).expect("a long string");
        self.memo.number(waiting, |unknown| interner.number(unknown.iter().map(&mut text_at)))
    }
}

/// It starts with the narrowest table, which has the most of its strings in the cache.
enum Width {
    Narrow(Table<1>),
    Medium(Table<2>),
    Wide(Table<MOST_PAIRS>),
    /// No table has paid, so every string counts as long.
    Unpacked,
}

/// Evaluates `$body` with `$table` the table, whichever width it has, and otherwise `$without`.
macro_rules! with_table {
    ($width:expr, $table:ident => $body:expr, $without:expr) => {
        match $width {
            Width::Narrow($table) => $body,
            Width::Medium($table) => $body,
            Width::Wide($table) => $body,
            Width::Unpacked => $without,
        }
    };
}

/// A *side* is 0 for the rows and 1 for the columns.
pub(crate) struct ShortTexts {
    width: Width,
    /// The long strings that wait on each side.
    long: [Texts; 2],
}

impl Default for ShortTexts {
    fn default() -> ShortTexts {
        ShortTexts { width: Width::Narrow(Table::default()), long: Default::default() }
    }
}

impl ShortTexts {
    #[inline]
    pub fn push(&mut self, side: usize, text: &[u8]) {
        self.extend(side, text, std::iter::once(0..text.len()));
    }

    /// Adds these stretches of `source` to the strings that wait. That is quickest if other bytes follow them.
    #[inline]
    pub fn extend(&mut self, side: usize, source: &[u8], spans: impl Iterator<Item = Range<usize>>) {
        let long = &mut self.long[side];
        with_table!(&mut self.width, table => table.extend(side, source, spans, long), {
            spans.for_each(|span| long.push(&source[span]))
        });
    }

    /// How many strings wait on this side.
    pub fn len(&self, side: usize) -> usize {
        with_table!(&self.width, table => table.waiting[side].len(), self.long[side].len())
    }

    /// The number of each string that waits on this side. The interner must be the same one at every call.
    pub(super) fn number(&mut self, side: usize, interner: &Interner) -> Result<Vec<u32>> {
        let long = &self.long[side];
        with_table!(&mut self.width, table => table.number(side, long, interner), interner.number(long.iter()))
    }

    /// Forgets the strings that wait. If many of them did not fit the table, it takes another for the next.
    pub fn clear(&mut self) {
        let often = (self.len(0) + self.len(1)) / 8;
        let count = |lens: Range<usize>| {
            self.long.iter().flat_map(Texts::iter).filter(|text| lens.contains(&text.len())).count()
        };
        match &self.width {
            Width::Narrow(_) | Width::Medium(_) if count(Packed::<2>::BYTES..MOST_BYTES) > often => {
                self.width = Width::Wide(Table::default());
            }
            Width::Narrow(_) if count(0..Packed::<2>::BYTES) > often => self.width = Width::Medium(Table::default()),
            width if with_table!(width, table => table.memo.is_useless(), false) => self.width = Width::Unpacked,
            _ => with_table!(&mut self.width, table => table.waiting.iter_mut().for_each(Vec::clear), ()),
        }
        self.long.iter_mut().for_each(Texts::clear);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_string_has_the_number_that_the_interner_gives_it_at_every_width() {
        for (lens, pairs) in [(0..17, 1), (0..34, 2), (0..52, 3), (47..70, 0)] {
            let interner = Interner::default();
            let mut table = ShortTexts::default();
            for round in 0..4 {
                let padded = |n: usize| format!("{:1$}", n * round % 1700, lens.start + n % lens.len());
                let odd = ["", "\0", "\0\0", "fifteen bytes..", "fifteen bytes..\x10"].map(String::from);
                let texts: Vec<String> = (0..3000).map(padded).chain(odd).collect();
                for text in &texts {
                    table.push(0, text.as_bytes());
                    table.extend(
                        1,
                        format!("<{text}{}", ">".repeat(60)).as_bytes(),
                        std::iter::once(1..1 + text.len()),
                    );
                }
                let expected = interner.number(texts.iter().map(String::as_bytes)).unwrap();
                assert!([0, 1].into_iter().all(|side| table.number(side, &interner).unwrap() == expected));
                table.clear();
            }
            let reached = match table.width {
                Width::Unpacked => 0,
                Width::Narrow(_) => 1,
                Width::Medium(_) => 2,
                Width::Wide(_) => 3,
            };
            assert_eq!(reached, pairs);
        }
    }
}
