//! Finding a rank in a sorted list: by bitmap where that pays, by search otherwise.

use crate::method::Method;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

/// A list of at most this many ranks is always searched, which takes only a few steps.
const ALWAYS_SEARCHED: usize = 8;
/// An index has a bit for every rank up to the greatest. A list that would need more bits than this for each of its
/// own ranks gets none.
const MOST_BITS_FOR_EACH_RANK: usize = 256;
/// What an index is taken to save on one lookup, in units of the work of adding one rank or word to it.
const SAVED_BY_EACH_LOOKUP: usize = 32;

/// A set of ranks, with a bit for each.
#[derive(Clone, Default)]
pub struct Bitmap {
    pub words: Vec<u64>,
}

impl Bitmap {
    pub fn new(len: usize) -> Bitmap {
        Bitmap { words: vec![0; len.div_ceil(64)] }
    }

    pub fn of(ranks: &[u32], len: usize) -> Bitmap {
        let mut bitmap = Bitmap::new(len);
        bitmap.insert_all(ranks);
        bitmap
    }

    /// As [`Bitmap::of`], but quicker, for ranks that ascend.
    pub(crate) fn of_ascending(ranks: &[u32], len: usize) -> Bitmap {
        let mut bitmap = Bitmap::new(len);
        set_ascending(&mut bitmap.words, ranks);
        bitmap
    }

    /// Sets the ranks, and says how many were not set before.
    pub fn insert_all(&mut self, ranks: &[u32]) -> usize {
        // Neighbouring ranks often share a word, and each must wait for the store of the one before. Going through
        // four quarters of the list at once lets those waits overlap.
        let mut new = 0;
        let quarter = ranks.len() / 4;
        let mut insert = |rank: u32| {
            let word = &mut self.words[rank as usize / 64];
            new += (!*word >> (rank % 64) & 1) as usize;
            *word |= 1 << (rank % 64);
        };
        crate::simd::accelerated(
            #[inline(always)]
            || {
                for position in 0..quarter {
                    for stretch in 0..4 {
                        insert(ranks[stretch * quarter + position]);
                    }
                }
                ranks[4 * quarter..].iter().for_each(|&rank| insert(rank));
            },
        );
        new
    }

    #[inline]
    pub fn contains(&self, rank: u32) -> bool {
        self.words.get(rank as usize / 64).is_some_and(|word| word >> (rank % 64) & 1 == 1)
    }

    #[inline]
    pub fn set(&mut self, rank: u32, present: bool) {
        let word = &mut self.words[rank as usize / 64];
        *word = *word & !(1 << (rank % 64)) | u64::from(present) << (rank % 64);
    }

    /// Appends the ranks that are set, in order.
    pub fn list(&self, out: &mut Vec<u32>) {
        crate::simd::list_bits(self.words.iter().copied().zip(0..), out);
    }

    pub fn count(&self) -> usize {
        crate::simd::accelerated(|| self.words.iter().map(|word| word.count_ones() as usize).sum())
    }
}

/// Sets the bits of ranks that ascend, in words that are 0. Each word is built in a register, with no branch.
pub(super) fn set_ascending(words: &mut [u64], ranks: &[u32]) {
    crate::simd::accelerated(
        #[inline(always)]
        || {
            let mut word = 0;
            let mut previous = 0;
            for &rank in ranks {
                let place = rank as usize / 64;
                word = std::hint::select_unpredictable(place == previous, word, 0) | 1 << (rank % 64);
                words[place] = word;
                previous = place;
            }
        },
    )
}

/// Gives the position of a rank in a sorted list in constant time.
pub struct RankIndex {
    present: Bitmap,
    /// How many ranks come before each word of the bitmap.
    before: Vec<u32>,
}

/// An index that is built once enough lookups have been asked for to pay for it.
#[derive(Default)]
pub(super) struct LazyIndex {
    index: OnceLock<RankIndex>,
    lookups: AtomicUsize,
}

impl LazyIndex {
    #[inline]
    pub fn finder<'a>(&'a self, ranks: &'a [u32], lookups: usize) -> Finder<'a> {
        let bound = ranks.last().map_or(0, |&last| last as usize + 1);
        if let Some(&first) = ranks.first().filter(|&&first| bound - first as usize == ranks.len()) {
            Method::FindConsecutive.note();
            return Finder::Consecutive { first, len: ranks.len() };
        }
        let index = self.index.get().or_else(|| {
            if ranks.len() <= ALWAYS_SEARCHED || bound > MOST_BITS_FOR_EACH_RANK * ranks.len() {
                return None;
            }
            let all_lookups = lookups + self.lookups.fetch_add(lookups, Ordering::Relaxed);
            let pays = SAVED_BY_EACH_LOOKUP * all_lookups >= ranks.len() + bound / 64;
            pays.then(|| self.index.get_or_init(|| RankIndex::new(ranks, bound)))
        });
        let method = if index.is_some() { Method::FindByIndex } else { Method::FindBySearching };
        method.note();
        index.map_or(Finder::Search(ranks), Finder::Index)
    }

    /// The ranks as bits, up to the greatest. `None` if they are too far apart for an index.
    pub fn bitmap(&self, ranks: &[u32]) -> Option<&Bitmap> {
        let bound = *ranks.last()? as usize + 1;
        let is_affordable = bound <= MOST_BITS_FOR_EACH_RANK * ranks.len();
        is_affordable.then(|| &self.index.get_or_init(|| RankIndex::new(ranks, bound)).present)
    }
}

impl RankIndex {
    fn new(ranks: &[u32], bound: usize) -> RankIndex {
        let present = Bitmap::of_ascending(ranks, bound);
        let running =
            |total: &mut u32, word: &u64| Some(std::mem::replace(total, total.wrapping_add(word.count_ones())));
        RankIndex { before: crate::simd::accelerated(|| present.words.iter().scan(0, running).collect()), present }
    }
}

/// A way to find the position of a rank in a sorted list.
#[derive(Clone, Copy)]
pub enum Finder<'a> {
    Consecutive { first: u32, len: usize },
    Index(&'a RankIndex),
    Search(&'a [u32]),
}

impl Finder<'_> {
    #[inline(always)]
    pub fn position(&self, rank: u32) -> Option<usize> {
        match *self {
            Finder::Consecutive { first, len } => Some(rank.wrapping_sub(first) as usize).filter(|&at| at < len),
            Finder::Index(index) => {
                let place = rank as usize / 64;
                let bit = 1 << (rank % 64);
                let word = index.present.words.get(place)?;
                (word & bit != 0).then(|| index.before[place] as usize + (word & (bit - 1)).count_ones() as usize)
            }
            Finder::Search(ranks) => ranks.binary_search(&rank).ok(),
        }
    }

    /// Appends the position of each rank, or `usize::MAX` for one that is not in the list.
    pub(crate) fn positions(&self, ranks: &[u32], out: &mut Vec<usize>) {
        let start = out.len();
        out.resize(start + ranks.len(), usize::MAX);
        if let Finder::Search(own) = *self
            && own.len() < ranks.len()
            && crate::simd::accelerated(|| ranks.iter().zip(&ranks[1..]).fold(true, |all, (a, b)| all & (a < b)))
        {
            return find_among(own, ranks, &mut out[start..]);
        }
        let pairs = out[start..].iter_mut().zip(ranks);
        let Finder::Index(RankIndex { present, before }) = *self else {
            return pairs.for_each(|(position, &rank)| *position = self.position(rank).unwrap_or(usize::MAX));
        };
        crate::simd::accelerated(
            #[inline(always)]
            || {
                for (position, &rank) in pairs {
                    let place = rank as usize / 64;
                    let Some((word, before)) = present.words.get(place).zip(before.get(place)) else { continue };
                    // The rank's own bit becomes the top one, and those above it go.
                    let up_to = word << (63 - rank % 64);
                    let found = (*before as usize + up_to.count_ones() as usize).wrapping_sub(1);
                    *position = std::hint::select_unpredictable(up_to >> 63 == 1, found, usize::MAX);
                }
            },
        )
    }
}

/// Searches many ranks that ascend for each of a few, and gives each that is found its position among the few.
fn find_among(few: &[u32], many: &[u32], positions: &mut [usize]) {
    let first = few.partition_point(|&rank| rank < many[0]);
    let mut at = 0;
    for (position, &rank) in few.iter().enumerate().skip(first) {
        at += gallop(&many[at..], rank);
        match many.get(at) {
            None => return,
            Some(&found) if found == rank => positions[at] = position,
            Some(_) => {}
        }
    }
}

/// How many of the sorted ranks are below `wanted`, found quickly when they are few.
#[inline]
pub fn gallop(ranks: &[u32], wanted: u32) -> usize {
    let mut reach = 1;
    while reach <= ranks.len() && ranks[reach - 1] < wanted {
        reach *= 2;
    }
    reach / 2 + ranks[reach / 2..(reach - 1).min(ranks.len())].partition_point(|&rank| rank < wanted)
}
