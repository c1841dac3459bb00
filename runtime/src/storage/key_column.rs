//! Keys as a reader meets them, and ranking them.

use super::keys::strings_are_never_direct;
use super::wide_order::rank_by_sorting;
use super::{Key, KeyKind, Keys, radix, repeated};
use crate::error::Result;
use crate::method::Method;
use crate::parallel::{GRAIN, map_items};
use crate::value::{Ip, Str};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::sync::Arc;

// Ints are direct if all are below `ALWAYS_DIRECT + DIRECT_FOR_EACH_KEY × their number`. That saves sorting them and
// looking them up, but scratch space then has places for the ints in between, which no entry uses.
const ALWAYS_DIRECT: usize = 1 << 16;
const DIRECT_FOR_EACH_KEY: usize = 4;

/// About the memory that ranking takes for each key, in bytes.
const RANKING_BYTES: usize = 24;

/// A list of keys, four bytes each until one needs more.
#[derive(Clone, Debug)]
pub enum KeyColumn {
    /// Ints below 2^32, IPv4 addresses, or zeros for the row of a vector.
    Small(KeyKind, Vec<u32>),
    Ints(Vec<i64>),
    Ips(Vec<Ip>),
    /// Each distinct string once, with its number, and the number of each key.
    Strs(FxHashMap<Str, u32>, Vec<u32>),
}

impl KeyColumn {
    pub fn new(kind: KeyKind) -> KeyColumn {
        match kind {
            KeyKind::Str => KeyColumn::Strs(FxHashMap::default(), Vec::new()),
            KeyKind::Int | KeyKind::Ip | KeyKind::Unit => KeyColumn::Small(kind, Vec::new()),
        }
    }

    pub fn kind(&self) -> KeyKind {
        match self {
            KeyColumn::Small(kind, _) => *kind,
            KeyColumn::Ints(_) => KeyKind::Int,
            KeyColumn::Ips(_) => KeyKind::Ip,
            KeyColumn::Strs(..) => KeyKind::Str,
        }
    }

    pub fn len(&self) -> usize {
        match self {
            KeyColumn::Small(_, keys) | KeyColumn::Strs(_, keys) => keys.len(),
            KeyColumn::Ints(keys) => keys.len(),
            KeyColumn::Ips(keys) => keys.len(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The key at a position. It is meant for error messages, since finding a string takes a search.
    pub fn get(&self, position: usize) -> Key<'_> {
        match self {
            KeyColumn::Small(KeyKind::Int, keys) => Key::Int(keys[position].into()),
            KeyColumn::Small(KeyKind::Ip, keys) => Key::Ip(Ip::v4(keys[position])),
            KeyColumn::Small(KeyKind::Unit, _) => Key::Unit,
            KeyColumn::Small(KeyKind::Str, _) => strings_are_never_direct(),
            KeyColumn::Ints(keys) => Key::Int(keys[position]),
            KeyColumn::Ips(keys) => Key::Ip(keys[position]),
            KeyColumn::Strs(numbers, keys) => {
                Key::Str(numbers.iter().find(|(_, number)| **number == keys[position]).expect("a numbered string").0)
            }
        }
    }

    pub fn reserve(&mut self, more: usize) {
        match self {
            KeyColumn::Small(KeyKind::Unit, _) => {}
            KeyColumn::Small(_, keys) | KeyColumn::Strs(_, keys) => keys.reserve(more),
            KeyColumn::Ints(keys) => keys.reserve(more),
            KeyColumn::Ips(keys) => keys.reserve(more),
        }
    }

    /// Whether both hold their keys in the same way.
    pub fn can_append(&self, other: &KeyColumn) -> bool {
        std::mem::discriminant(self) == std::mem::discriminant(other)
    }

    pub fn append(&mut self, other: &KeyColumn) {
        match (self, other) {
            (KeyColumn::Small(_, keys), KeyColumn::Small(_, more)) => keys.extend_from_slice(more),
            (KeyColumn::Ints(keys), KeyColumn::Ints(more)) => keys.extend_from_slice(more),
            (KeyColumn::Ips(keys), KeyColumn::Ips(more)) => keys.extend_from_slice(more),
            (KeyColumn::Strs(numbers, keys), KeyColumn::Strs(names, more)) => {
                let mut renumbered = vec![0; names.len()];
                for (name, &old) in names {
                    let next = numbers.len() as u32;
                    renumbered[old as usize] = *numbers.entry(name.clone()).or_insert(next);
                }
                keys.extend(more.iter().map(|&old| renumbered[old as usize]));
            }
            (KeyColumn::Small(..) | KeyColumn::Ints(_) | KeyColumn::Ips(_) | KeyColumn::Strs(..), _) => {
                panic!("columns that are held differently")
            }
        }
    }

    #[inline]
    pub fn push(&mut self, key: Key<'_>) {
        match (&mut *self, key, key.direct()) {
            (KeyColumn::Small(_, keys), _, Some(small)) => keys.push(small),
            (KeyColumn::Ints(keys), Key::Int(key), _) => keys.push(key),
            (KeyColumn::Ips(keys), Key::Ip(key), _) => keys.push(key),
            (KeyColumn::Strs(..), Key::Str(key), _) => self.push_text(key.as_bytes()),
            (KeyColumn::Small(..) | KeyColumn::Ints(_) | KeyColumn::Ips(_) | KeyColumn::Strs(..), _, _) => {
                self.widen_and_push(key)
            }
        }
    }

    /// Appends a string key, which must be UTF-8.
    pub fn push_text(&mut self, text: &[u8]) {
        let KeyColumn::Strs(numbers, keys) = self else { panic!("not a column of strings") };
        let next = numbers.len() as u32;
        keys.push(numbers.get(text).copied().unwrap_or_else(|| *numbers.entry(Str::from_bytes(text)).or_insert(next)));
    }

    #[cold]
    fn widen_and_push(&mut self, key: Key<'_>) {
        assert!(matches!(self, KeyColumn::Small(..)), "a key of another kind");
        self.widen();
        self.push(key);
    }

    /// Makes room for keys that need more than four bytes.
    fn widen(&mut self) {
        match self {
            KeyColumn::Small(KeyKind::Int, keys) => *self = KeyColumn::Ints(widened(keys, i64::from)),
            KeyColumn::Small(KeyKind::Ip, keys) => *self = KeyColumn::Ips(widened(keys, Ip::v4)),
            KeyColumn::Small(KeyKind::Str, _) => strings_are_never_direct(),
            KeyColumn::Small(KeyKind::Unit, _) | KeyColumn::Ints(_) | KeyColumn::Ips(_) | KeyColumn::Strs(..) => {}
        }
    }

    fn as_small(&self) -> Option<&[u32]> {
        if let KeyColumn::Small(_, keys) = self { Some(keys) } else { None }
    }

    pub(crate) fn into_small(self) -> Vec<u32> {
        let KeyColumn::Small(_, keys) = self else { panic!("a column of wide keys") };
        keys
    }

    /// One dictionary for all the columns, which are of one kind, and each column as ranks in it.
    pub fn rank_all(kind: KeyKind, columns: Vec<KeyColumn>) -> Result<(Keys, Vec<Vec<u32>>)> {
        let total: usize = columns.iter().map(KeyColumn::len).sum();
        if let Some(keys) = direct_keys(kind, &columns, total) {
            Method::RankDirectly.note();
            return Ok((keys, columns.into_iter().map(KeyColumn::into_small).collect()));
        }
        crate::memory::claim(total, RANKING_BYTES)?;
        let (keys, ranks) = match kind {
            KeyKind::Int => rank_ints(columns),
            KeyKind::Str => rank_strings(columns),
            KeyKind::Ip => rank_addresses(columns),
            KeyKind::Unit => panic!("the row of a vector is always direct"),
        };
        if keys.len() > u32::MAX as usize {
            return Err(super::interner::too_many_keys());
        }
        Ok((keys, ranks))
    }
}

/// The keys in their wide form, with as much room as they had.
fn widened<T>(keys: &Vec<u32>, widen: fn(u32) -> T) -> Vec<T> {
    let mut wide = Vec::with_capacity(keys.capacity());
    wide.extend(keys.iter().copied().map(widen));
    wide
}

/// Whether `total` ints, all below `len`, are to be their own ranks.
pub(super) fn may_be_direct(len: usize, total: usize) -> bool {
    len <= ALWAYS_DIRECT + DIRECT_FOR_EACH_KEY * total
}

/// A direct dictionary for the columns, which have `total` keys, if they allow one.
fn direct_keys(kind: KeyKind, columns: &[KeyColumn], total: usize) -> Option<Keys> {
    // Finding the greatest takes so little for each key that a task gets many blocks.
    const KEYS_FOR_EACH_TASK: usize = 16 * GRAIN;
    let bound = |column: &KeyColumn| match column {
        KeyColumn::Small(_, keys) if kind == KeyKind::Int => {
            let greatest = |keys: &[u32]| keys.iter().copied().fold(0, u32::max);
            Some(keys.par_chunks(KEYS_FOR_EACH_TASK).map(greatest).max().map_or(0, |greatest| greatest as usize + 1))
        }
        KeyColumn::Small(..) => Some(0),
        KeyColumn::Ints(_) | KeyColumn::Ips(_) | KeyColumn::Strs(..) => None,
    };
    let len = columns.iter().map(bound).try_fold(0, |len, bound| Some(bound?.max(len)))?;
    match kind {
        KeyKind::Int => may_be_direct(len, total).then_some(Keys::Direct(kind, len)),
        KeyKind::Ip => Some(Keys::IPV4),
        KeyKind::Unit => Some(Keys::UNIT),
        KeyKind::Str => None,
    }
}

fn rank_ints(columns: Vec<KeyColumn>) -> (Keys, Vec<Vec<u32>>) {
    // Flipping the sign bit makes unsigned order the order of the ints.
    const SIGN: u64 = 1 << 63;
    let small: Option<Vec<&[u32]>> = columns.iter().map(KeyColumn::as_small).collect();
    if small.is_some_and(|small| repeated::often_repeat(&small)) {
        let (distinct, ranks) = repeated::rank(columns.into_iter().map(KeyColumn::into_small).collect());
        return (Keys::Ints(Arc::new(widened(&distinct, i64::from))), ranks);
    }
    let ints = |mut column: KeyColumn| {
        column.widen();
        if let KeyColumn::Ints(keys) = column { keys } else { panic!("not a column of ints") }
    };
    let columns: Vec<Vec<i64>> = columns.into_iter().map(ints).collect();
    if repeated::often_repeat(&columns) {
        let (distinct, ranks) = repeated::rank(columns);
        return (Keys::Ints(Arc::new(distinct)), ranks);
    }
    Method::RankInts.note();
    let mut sorted = Vec::with_capacity(columns.iter().map(Vec::len).sum());
    columns.iter().for_each(|keys| sorted.extend(keys.iter().map(|&key| key as u64 ^ SIGN)));
    radix::sort(&mut sorted, 0);
    sorted.dedup();
    sorted.shrink_to_fit();
    let distinct: Vec<i64> = sorted.into_iter().map(|key| (key ^ SIGN) as i64).collect();
    // A table of where each stretch of the key range starts leaves a short search, unless the keys are bunched.
    let least = distinct.first().copied().unwrap_or(0);
    let greatest = distinct.last().copied().unwrap_or(0);
    let most_stretches = distinct.len() as u64 / 2 + 2;
    let shift = (greatest.abs_diff(least) / most_stretches).checked_ilog2().map_or(0, |bits| bits + 1);
    let stretch = |key: i64| (key.abs_diff(least) >> shift) as usize;
    let mut starts = vec![0usize; stretch(greatest) + 2];
    distinct.iter().for_each(|&key| starts[stretch(key) + 1] += 1);
    (1..starts.len()).for_each(|next| starts[next] += starts[next - 1]);
    let rank = |&key: &i64| {
        let start = starts[stretch(key)];
        let end = starts[stretch(key) + 1];
        (start + distinct[start..end].partition_point(|&other| other < key)) as u32
    };
    let ranks = columns.into_par_iter().map(|keys| map_items(&keys, rank)).collect();
    (Keys::Ints(Arc::new(distinct)), ranks)
}

fn sorted_distinct<T: Ord + Send>(mut keys: Vec<T>) -> Vec<T> {
    keys.par_sort_unstable();
    keys.dedup();
    keys.shrink_to_fit();
    keys
}

fn rank_addresses(columns: Vec<KeyColumn>) -> (Keys, Vec<Vec<u32>>) {
    let addresses = |mut column: KeyColumn| {
        column.widen();
        if let KeyColumn::Ips(keys) = column { keys } else { panic!("not a column of addresses") }
    };
    let columns: Vec<Vec<Ip>> = columns.into_iter().map(addresses).collect();
    if repeated::often_repeat(&columns) {
        let (distinct, ranks) = repeated::rank(columns);
        return (Keys::Ips(Arc::new(distinct)), ranks);
    }
    Method::RankAddresses.note();
    if u32::try_from(columns.iter().map(Vec::len).sum::<usize>()).is_ok() {
        let (distinct, ranks) = rank_by_sorting(columns);
        return (Keys::Ips(Arc::new(distinct)), ranks);
    }
    let distinct = sorted_distinct(columns.concat());
    let rank = |key: &Ip| distinct.partition_point(|other| other < key) as u32;
    let ranks = columns.iter().map(|keys| map_items(keys, rank)).collect();
    (Keys::Ips(Arc::new(distinct)), ranks)
}

/// A string, with its number in one of the columns.
struct Numbered {
    text: Str,
    column: u32,
    number: u32,
}

fn rank_strings(columns: Vec<KeyColumn>) -> (Keys, Vec<Vec<u32>>) {
    Method::RankStrings.note();
    let mut strings = Vec::new();
    // For each column, the rank of the string that has each number.
    let mut tables = Vec::new();
    let mut ranks = Vec::new();
    for (position, column) in columns.into_iter().enumerate() {
        let KeyColumn::Strs(numbers, keys) = column else { panic!("not a column of strings") };
        tables.push(vec![0; numbers.len()]);
        strings.extend(numbers.into_iter().map(|(text, number)| Numbered { text, column: position as u32, number }));
        ranks.push(keys);
    }
    strings.par_sort_unstable_by(|a, b| a.text.cmp(&b.text));
    let mut distinct = Vec::new();
    for copies in strings.chunk_by(|a, b| a.text == b.text) {
        copies.iter().for_each(|copy| tables[copy.column as usize][copy.number as usize] = distinct.len() as u32);
        distinct.push(copies[0].text.clone());
    }
    for (keys, table) in ranks.iter_mut().zip(&tables) {
        keys.iter_mut().for_each(|key| *key = table[*key as usize]);
    }
    (Keys::Strs(Arc::new(distinct)), ranks)
}
