//! Keys, and the sorted dictionaries that turn them into 32-bit ranks.

use crate::value::{Ip, Kind, Owned, RecordStyle, Str, Type, Value, Values};
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyKind {
    Int,
    Str,
    Ip,
    /// The one row of a vector.
    Unit,
}

impl KeyKind {
    /// It panics unless the type is that of a key, or `()`.
    #[inline]
    pub fn of(ty: Type) -> KeyKind {
        match ty.kind() {
            Kind::Int => KeyKind::Int,
            Kind::Str => KeyKind::Str,
            Kind::Ip => KeyKind::Ip,
            Kind::Record(RecordStyle::Tuple, fields) if fields.is_empty() => KeyKind::Unit,
            Kind::Bool
            | Kind::Float
            | Kind::F32
            | Kind::Record(..)
            | Kind::Option(_)
            | Kind::List(_)
            | Kind::Set(_)
            | Kind::Matrix { .. }
            | Kind::Vector { .. }
            | Kind::Source { .. }
            | Kind::Stream(_)
            | Kind::Cell(_)
            | Kind::Fn(..) => not_a_key(ty),
        }
    }

    /// The row and column kinds of a matrix, vector, `Events` or `Archive` type.
    pub fn of_array(ty: Type) -> (KeyKind, KeyKind) {
        match ty.kind() {
            Kind::Matrix { row, col, .. } | Kind::Source { row, col, .. } => (KeyKind::of(*row), KeyKind::of(*col)),
            Kind::Vector { key, .. } => (KeyKind::Unit, KeyKind::of(*key)),
            _ => panic!("{ty} has no keys"),
        }
    }

    pub fn ty(self) -> Type {
        match self {
            KeyKind::Int => Type::int(),
            KeyKind::Str => Type::str(),
            KeyKind::Ip => Type::ip(),
            KeyKind::Unit => Type::unit(),
        }
    }
}

#[cold]
fn not_a_key(ty: Type) -> ! {
    panic!("{ty} is not a type of key")
}

#[cold]
pub(super) fn strings_are_never_direct() -> ! {
    panic!("a string cannot be its own rank")
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Key<'a> {
    Int(i64),
    Str(&'a Str),
    Ip(Ip),
    Unit,
}

impl<'a> Key<'a> {
    #[inline]
    pub fn of(value: Value<'a>) -> Key<'a> {
        match KeyKind::of(value.ty()) {
            KeyKind::Int => Key::Int(value.int()),
            KeyKind::Str => Key::Str(value.str()),
            KeyKind::Ip => Key::Ip(value.ip()),
            KeyKind::Unit => Key::Unit,
        }
    }

    pub fn to_owned(self) -> Owned {
        match self {
            Key::Int(int) => int.into(),
            Key::Str(text) => text.clone().into(),
            Key::Ip(address) => address.into(),
            Key::Unit => Owned::unit(),
        }
    }

    /// The key as its own rank, if it can be.
    #[inline]
    pub fn direct(self) -> Option<u32> {
        match self {
            Key::Int(int) => u32::try_from(int).ok(),
            Key::Ip(address) => address.as_v4(),
            Key::Unit => Some(0),
            Key::Str(_) => None,
        }
    }
}

impl std::fmt::Display for Key<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}", Key::to_owned(*self).view())
    }
}

/// A dictionary. It may hold keys that an array does not use, so that arrays can share it.
#[derive(Clone, Debug)]
pub enum Keys {
    /// Each key is its own rank: the ints, or the IPv4 addresses, below the length.
    Direct(KeyKind, usize),
    Ints(Arc<Vec<i64>>),
    Strs(Arc<Vec<Str>>),
    Ips(Arc<Vec<Ip>>),
    /// The IPv4 addresses below the number are their own ranks, and the listed addresses follow them.
    Mixed(u32, Arc<Vec<Ip>>),
}

/// The dictionaries of an array's rows and of its columns.
#[derive(Clone, Debug)]
pub struct Dictionaries {
    pub rows: Keys,
    pub cols: Keys,
}

impl Dictionaries {
    pub fn of_vector(keys: Keys) -> Dictionaries {
        Dictionaries { rows: Keys::UNIT, cols: keys }
    }
}

#[inline]
fn mixed_address(direct: u32, listed: &[Ip], rank: u32) -> Ip {
    rank.checked_sub(direct).map_or(Ip::v4(rank), |position| listed[position as usize])
}

impl Keys {
    pub const UNIT: Keys = Keys::Direct(KeyKind::Unit, 1);
    pub const IPV4: Keys = Keys::Direct(KeyKind::Ip, 1 << 32);

    /// The dictionary of an empty array.
    pub fn none(kind: KeyKind) -> Keys {
        match kind {
            KeyKind::Str => Keys::Strs(Arc::default()),
            KeyKind::Unit => Keys::UNIT,
            KeyKind::Int | KeyKind::Ip => Keys::Direct(kind, 0),
        }
    }

    #[inline]
    pub fn kind(&self) -> KeyKind {
        match self {
            Keys::Direct(kind, _) => *kind,
            Keys::Ints(_) => KeyKind::Int,
            Keys::Strs(_) => KeyKind::Str,
            Keys::Ips(_) | Keys::Mixed(..) => KeyKind::Ip,
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        match self {
            Keys::Direct(_, len) => *len,
            Keys::Ints(keys) => keys.len(),
            Keys::Strs(keys) => keys.len(),
            Keys::Ips(keys) => keys.len(),
            Keys::Mixed(direct, listed) => *direct as usize + listed.len(),
        }
    }

    /// How many of the first keys are their own ranks. The others are stored.
    pub(crate) fn direct_len(&self) -> usize {
        match self {
            Keys::Direct(_, len) => *len,
            Keys::Mixed(direct, _) => *direct as usize,
            Keys::Ints(_) | Keys::Strs(_) | Keys::Ips(_) => 0,
        }
    }

    pub(crate) fn stored_len(&self) -> usize {
        self.len() - self.direct_len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The bits that the greatest rank needs.
    pub fn rank_bits(&self) -> u32 {
        usize::BITS - self.len().saturating_sub(1).leading_zeros()
    }

    #[inline]
    pub fn key(&self, rank: u32) -> Key<'_> {
        match self {
            Keys::Direct(KeyKind::Int, _) => Key::Int(rank.into()),
            Keys::Direct(KeyKind::Ip, _) => Key::Ip(Ip::v4(rank)),
            Keys::Direct(KeyKind::Unit, _) => Key::Unit,
            Keys::Direct(KeyKind::Str, _) => strings_are_never_direct(),
            Keys::Ints(keys) => Key::Int(keys[rank as usize]),
            Keys::Strs(keys) => Key::Str(&keys[rank as usize]),
            Keys::Ips(keys) => Key::Ip(keys[rank as usize]),
            Keys::Mixed(direct, listed) => Key::Ip(mixed_address(*direct, listed, rank)),
        }
    }

    #[inline]
    pub fn find(&self, key: Key<'_>) -> Option<u32> {
        if let Keys::Direct(_, len) = self {
            return key.direct().filter(|&rank| (rank as usize) < *len);
        }
        let rank = self.count_below(key);
        (rank < self.len() && self.key(rank as u32) == key).then_some(rank as u32)
    }

    /// How many keys are less than this one.
    pub fn count_below(&self, key: Key<'_>) -> usize {
        match (self, key) {
            (Keys::Ints(keys), Key::Int(key)) => keys.partition_point(|other| *other < key),
            (Keys::Strs(keys), Key::Str(key)) => keys.partition_point(|other| other < key),
            (Keys::Ips(keys), Key::Ip(key)) => keys.partition_point(|other| *other < key),
            (Keys::Mixed(direct, listed), Key::Ip(key)) => match key.as_v4() {
                Some(rank) if rank < *direct => rank as usize,
                _ => *direct as usize + listed.partition_point(|other| *other < key),
            },
            (Keys::Direct(..), Key::Int(..0)) => 0,
            // Any other key that cannot be direct comes after all those that can.
            (Keys::Direct(_, len), Key::Int(_) | Key::Str(_) | Key::Ip(_) | Key::Unit) => {
                key.direct().map_or(*len, |rank| (rank as usize).min(*len))
            }
            (Keys::Ints(_) | Keys::Strs(_) | Keys::Ips(_) | Keys::Mixed(..), _) => {
                panic!("a key of another kind than its dictionary")
            }
        }
    }

    /// Whether a rank means the same key in both.
    #[inline]
    pub fn agrees_with(&self, other: &Keys) -> bool {
        match (self, other) {
            (Keys::Direct(a, _), Keys::Direct(b, _)) => a == b,
            (Keys::Ints(a), Keys::Ints(b)) => Arc::ptr_eq(a, b),
            (Keys::Strs(a), Keys::Strs(b)) => Arc::ptr_eq(a, b),
            (Keys::Ips(a), Keys::Ips(b)) => Arc::ptr_eq(a, b),
            (Keys::Mixed(own, a), Keys::Mixed(other, b)) => own == other && Arc::ptr_eq(a, b),
            (Keys::Direct(..) | Keys::Ints(_) | Keys::Strs(_) | Keys::Ips(_) | Keys::Mixed(..), _) => false,
        }
    }

    /// Appends the key of each rank.
    pub fn write(&self, ranks: &[u32], out: &mut Values) {
        match self {
            Keys::Direct(KeyKind::Int, _) => out.extend_plain(ranks.iter().map(|&rank| i64::from(rank))),
            Keys::Ints(keys) => out.extend_plain(ranks.iter().map(|&rank| keys[rank as usize])),
            Keys::Direct(KeyKind::Ip, _) => out.extend_plain(ranks.iter().map(|&rank| Ip::v4(rank).words())),
            Keys::Ips(keys) => out.extend_plain(ranks.iter().map(|&rank| keys[rank as usize].words())),
            Keys::Mixed(direct, listed) => {
                out.extend_plain(ranks.iter().map(|&rank| mixed_address(*direct, listed, rank).words()))
            }
            Keys::Strs(_) | Keys::Direct(KeyKind::Unit, _) => {
                ranks.iter().for_each(|&rank| out.push(self.key(rank).to_owned().view()))
            }
            Keys::Direct(KeyKind::Str, _) => strings_are_never_direct(),
        }
    }

    /// A dictionary of just these ranks' keys. The ranks must ascend.
    pub fn subset(&self, ranks: &[u32]) -> Keys {
        let at = |rank: &u32| *rank as usize;
        match self {
            Keys::Direct(KeyKind::Int, _) => Keys::Ints(Arc::new(ranks.iter().map(|&rank| rank.into()).collect())),
            Keys::Direct(KeyKind::Ip, _) => Keys::Ips(Arc::new(ranks.iter().map(|&rank| Ip::v4(rank)).collect())),
            Keys::Direct(KeyKind::Unit, _) => Keys::UNIT,
            Keys::Direct(KeyKind::Str, _) => strings_are_never_direct(),
            Keys::Ints(keys) => Keys::Ints(Arc::new(ranks.iter().map(|rank| keys[at(rank)]).collect())),
            Keys::Strs(keys) => Keys::Strs(Arc::new(ranks.iter().map(|rank| keys[at(rank)].clone()).collect())),
            Keys::Ips(keys) => Keys::Ips(Arc::new(ranks.iter().map(|rank| keys[at(rank)]).collect())),
            Keys::Mixed(direct, listed) => {
                Keys::Ips(Arc::new(ranks.iter().map(|&rank| mixed_address(*direct, listed, rank)).collect()))
            }
        }
    }
}
