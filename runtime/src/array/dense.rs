//! A vector with a place for every key of its dictionary, which can be read and updated entry by entry.

use crate::error::Result;
use crate::method::Method;
use crate::semiring::Semiring;
use crate::storage::{Bitmap, Key, KeyKind, Keys, Matrix, Pattern};
use crate::value::{Column, Value, Values};
use std::sync::Arc;

/// Entries are added this many at a time: few enough that they are still in the cache when they are checked for zeros.
const BATCH: usize = 2048;

#[derive(Clone)]
pub struct DenseVector {
    pub semiring: Arc<Semiring>,
    pub keys: Keys,
    pub present: Bitmap,
    /// Zero where there is no entry.
    values: Values,
    count: usize,
}

impl DenseVector {
    pub fn new(vector: &Matrix, keys: Keys) -> Result<DenseVector> {
        let semiring = vector.semiring().clone();
        let ranks = vector.pattern().col_ranks();
        crate::memory::claim(keys.len(), semiring.value.size())?;
        let mut values = semiring.zeros(keys.len());
        values.scatter(ranks, vector.values());
        Ok(DenseVector { present: Bitmap::of(ranks, keys.len()), count: ranks.len(), semiring, keys, values })
    }

    pub fn nnz(&self) -> usize {
        self.count
    }

    #[inline]
    pub fn get(&self, key: Key<'_>) -> Value<'_> {
        self.keys.find(key).map_or_else(|| self.semiring.zero(), |rank| self.values.get(rank as usize))
    }

    /// The value of each rank.
    pub(crate) fn values(&self) -> Column<'_> {
        self.values.column()
    }

    /// The values, if the keys are direct ints, so that a key is its value's position.
    pub fn by_int_key(&self) -> Option<Column<'_>> {
        matches!(self.keys, Keys::Direct(KeyKind::Int, _)).then(|| self.values.column())
    }

    /// Notes whether there is now an entry at the rank.
    fn record(&mut self, rank: u32, present: bool) {
        self.count = self.count + usize::from(present) - usize::from(self.present.contains(rank));
        self.present.set(rank, present);
    }

    /// Sets an entry, unless the key has no place here.
    pub fn try_set(&mut self, key: Key<'_>, value: Value<'_>) -> bool {
        let Some(rank) = self.keys.find(key) else { return false };
        Method::DenseSet.note();
        let present = !self.semiring.is_zero(value);
        self.values.scatter(&[rank], value.repeated(1));
        self.record(rank, present);
        true
    }

    pub(crate) fn gather(&self, ranks: &[u32]) -> Values {
        let mut values = Values::new(self.values.ty());
        values.gather(self.values.column(), ranks, |rank| rank as usize, None);
        values
    }

    /// Sets the entry at each rank. A zero removes it.
    pub(crate) fn replace(&mut self, ranks: &[u32], values: Column<'_>) {
        self.values.scatter(ranks, values);
        self.count += self.present.insert_all(ranks);
        let mut keep = Vec::new();
        if self.semiring.zero_test().find_zeros(values, &mut keep) {
            ranks.iter().zip(&keep).for_each(|(&rank, &present)| self.record(rank, present));
        }
    }

    /// Adds a vector, unless one of its keys has no place here.
    pub fn try_add(&mut self, other: &Matrix) -> Result<bool> {
        let keys = other.pattern().cols();
        let own_ranks = other.pattern().col_ranks();
        let translated: Option<Vec<u32>>;
        let ranks = if keys.agrees_with(&self.keys) {
            Some(own_ranks).filter(|ranks| ranks.last().is_none_or(|&last| (last as usize) < self.keys.len()))
        } else {
            translated = own_ranks.iter().map(|&rank| self.keys.find(keys.key(rank))).collect();
            translated.as_deref()
        };
        let Some(ranks) = ranks else { return Ok(false) };
        let mut sums = Values::new(self.values.ty());
        let mut keep = Vec::new();
        for (number, ranks) in ranks.chunks(BATCH).enumerate() {
            let terms = other.values().slice(number * BATCH..number * BATCH + ranks.len());
            let new = self.present.insert_all(ranks);
            self.count += new;
            // If none of these keys had an entry, there is nothing to add to.
            if new == ranks.len() {
                Method::DenseInsert.note();
                self.values.scatter(ranks, terms);
                continue;
            }
            Method::DenseAdd.note();
            self.semiring.members.identity.accumulate(&[Some(terms)], ranks, &mut self.values)?;
            sums.clear();
            sums.gather(self.values.column(), ranks, |rank| rank as usize, None);
            if self.semiring.zero_test().find_zeros(sums.column(), &mut keep) {
                ranks.iter().zip(&keep).for_each(|(&rank, &present)| self.record(rank, present));
            }
        }
        Ok(true)
    }

    pub fn to_sparse(&self) -> Matrix {
        let mut ranks = Vec::with_capacity(self.count);
        self.present.list(&mut ranks);
        let values = self.gather(&ranks);
        Matrix::new(&self.semiring, Pattern::vector(self.keys.clone(), ranks), values)
    }
}
