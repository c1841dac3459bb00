//! v(k) for many keys k at once, where v is a vector that a `map` or a `select` has captured.
//!
//! The keys come as ranks in the dictionary of the array that is being transformed, so none is fetched or searched for
//! unless that dictionary differs from the vector's.

use crate::error::Result;
use crate::method::Method;
use crate::parallel::map_items;
use crate::semiring::Semiring;
use crate::storage::{Finder, Key, KeyKind, Keys, Matrix};
use crate::value::{Column, Owned, Value, Values};

/// A table with a place for every rank is made if there is a lookup for every this many places. Clearing a place costs
/// about a quarter of what the table saves on a lookup.
const PLACES_FOR_EACH_LOOKUP: usize = 2;
/// Putting an entry in that table is taken to cost what it saves on this many lookups.
const LOOKUPS_FOR_EACH_ENTRY: usize = 2;

/// A vector in the form in which it is held.
#[derive(Clone, Copy)]
pub enum View<'a> {
    /// A value for every key of the dictionary.
    Dense(&'a Keys, Column<'a>),
    Whole(&'a Matrix),
    /// Only [`Vectors::get`] can read it.
    Unsettled,
}

/// Reads the vectors among a function's captures. Kernels do not know the forms that those may be in.
pub trait Vectors: Send + Sync {
    fn semiring<'a>(&self, vector: Value<'a>) -> &'a Semiring;
    /// `lookups` is about how many entries will be read.
    fn view<'a>(&self, vector: Value<'a>, lookups: usize) -> Result<View<'a>>;
    fn get(&self, vector: Value<'_>, key: Key<'_>) -> Result<Owned>;
}

enum Way<'a> {
    /// The value of each rank.
    Table(Values),
    Dense(&'a Keys, Column<'a>),
    Sparse(&'a Matrix, Finder<'a>),
    OneByOne,
}

/// One vector, made ready for the lookups of one kernel.
pub(super) struct Lookup<'a> {
    vectors: &'a dyn Vectors,
    vector: Value<'a>,
    way: Way<'a>,
}

impl<'a> Lookup<'a> {
    /// For about `lookups` keys, which come as ranks in `keys`, or else as values.
    pub fn new(vectors: &'a dyn Vectors, vector: Value<'a>, keys: Option<&Keys>, lookups: usize) -> Result<Lookup<'a>> {
        let (method, way) = match vectors.view(vector, lookups)? {
            View::Dense(own, values) => (Method::LookUpInDense, Way::Dense(own, values)),
            View::Unsettled => (Method::LookUpOneByOne, Way::OneByOne),
            View::Whole(whole) => match keys.and_then(|keys| table(whole, keys, lookups)) {
                Some(table) => (Method::LookUpInTable, Way::Table(table)),
                None => (Method::LookUpInSparse, Way::Sparse(whole, whole.pattern().vector_finder(lookups))),
            },
        };
        method.note();
        Ok(Lookup { vectors, vector, way })
    }

    fn zero(&self) -> Option<Value<'a>> {
        Some(self.vectors.semiring(self.vector).zero())
    }

    /// Appends the entry at each rank of `keys`. `positions` is scratch space.
    pub fn by_rank(&self, keys: &Keys, ranks: &[u32], positions: &mut Vec<usize>, out: &mut Values) -> Result<()> {
        match &self.way {
            Way::Table(table) => out.gather(table.column(), ranks, |rank| rank as usize, None),
            Way::Dense(own, values) if own.agrees_with(keys) => {
                out.gather(*values, ranks, |rank| rank as usize, self.zero())
            }
            Way::Sparse(whole, finder) if whole.pattern().cols().agrees_with(keys) => {
                positions.clear();
                finder.positions(ranks, positions);
                out.gather(whole.values(), positions, |position| position, self.zero());
            }
            _ => return self.by_searching(ranks.iter().map(|&rank| keys.key(rank)), positions, out),
        }
        Ok(())
    }

    /// Appends the entry at each of the keys.
    pub fn by_key(&self, keys: Column<'_>, positions: &mut Vec<usize>, out: &mut Values) -> Result<()> {
        let ints = keys.as_plain::<i64>().filter(|_| KeyKind::of(keys.ty()) == KeyKind::Int);
        match (&self.way, ints) {
            // A negative int becomes a position past the end.
            (Way::Dense(Keys::Direct(..), values), Some(ints)) => {
                out.gather(*values, ints, |int| int as usize, self.zero())
            }
            (Way::Sparse(whole, _), Some(ints))
                if let direct @ Keys::Direct(..) = whole.pattern().cols()
                    && ints.iter().fold(0, |bits, int| bits | int) >> u32::BITS == 0 =>
            {
                return self.by_rank(direct, &ints.iter().map(|&int| int as u32).collect::<Vec<_>>(), positions, out);
            }
            _ => return self.by_searching(keys.iter().map(Key::of), positions, out),
        }
        Ok(())
    }

    fn by_searching<'k>(
        &self,
        mut keys: impl Iterator<Item = Key<'k>>,
        positions: &mut Vec<usize>,
        out: &mut Values,
    ) -> Result<()> {
        positions.clear();
        let values = match self.way {
            Way::Dense(own, values) => {
                positions.extend(keys.map(|key| own.find(key).map_or(usize::MAX, |rank| rank as usize)));
                values
            }
            Way::Sparse(whole, finder) => {
                let position = |key| finder.position(whole.pattern().cols().find(key)?);
                positions.extend(keys.map(|key| position(key).unwrap_or(usize::MAX)));
                whole.values()
            }
            Way::Table(_) | Way::OneByOne => {
                return keys.try_for_each(|key| self.vectors.get(self.vector, key).map(|value| out.push(value.view())));
            }
        };
        out.gather(values, positions, |position| position, self.zero());
        Ok(())
    }
}

/// The vector's value for each rank of `keys`, if that pays.
fn table(vector: &Matrix, keys: &Keys, lookups: usize) -> Option<Values> {
    let own = vector.pattern().cols();
    let agree = own.agrees_with(keys);
    // Without the table, dictionaries that differ take a search for each lookup.
    let entries_cost = if agree { LOOKUPS_FOR_EACH_ENTRY * vector.nnz() } else { vector.nnz() };
    if keys.len() / PLACES_FOR_EACH_LOOKUP + entries_cost > lookups || keys.len() >= u32::MAX as usize {
        return None;
    }
    crate::memory::claim(keys.len(), vector.semiring().value.size()).ok()?;
    Some(spread(vector, keys))
}

/// The vector's value, or zero, for each rank of `keys`. One more place takes the values whose keys are not there.
pub(super) fn spread(vector: &Matrix, keys: &Keys) -> Values {
    let own = vector.pattern().cols();
    let ranks = vector.pattern().col_ranks();
    let mut spread = vector.semiring().zeros(keys.len() + 1);
    if own.agrees_with(keys) {
        let inside = ranks.partition_point(|&rank| (rank as usize) < keys.len());
        spread.scatter(&ranks[..inside], vector.values().slice(0..inside));
    } else {
        let places = map_items(ranks, |&rank| keys.find(own.key(rank)).unwrap_or(keys.len() as u32));
        spread.scatter(&places, vector.values());
    }
    spread
}
