//! Small updates to a large array, put off until it is needed whole, so that n of them cost O(n log n).
//!
//! Added arrays wait as *layers*, and only layers of like size are added together. Assigned entries wait as *edits*.

use crate::error::Result;
use crate::kernels::{self, Masking};
use crate::method::Method;
use crate::parallel::GRAIN;
use crate::storage::{Entry, Key, Matrix, Triples};
use crate::value::{Owned, Value};
use std::cmp::Ordering;
use std::collections::BTreeMap;

/// For fewer entries than this, putting a sum off costs more than doing it.
const SMALL: usize = 256;
/// Each entry of a term is looked up among the edits. If the base has fewer than this many entries for each of the
/// term's, the edits are settled first instead.
const BASE_ENTRIES_FOR_EACH_LOOKUP: usize = 16;
/// The most entries of later layers that may wait to be added to a layer all at once, which bounds their memory.
const MOST_WAITING: usize = 1 << 23;

/// The row and column keys of an edit.
#[derive(Clone)]
struct Place([Owned; 2]);

impl Place {
    fn new(row: Key<'_>, col: Key<'_>) -> Place {
        Place([row.to_owned(), col.to_owned()])
    }

    fn keys(&self) -> [Key<'_>; 2] {
        self.0.each_ref().map(|key| Key::of(key.view()))
    }
}

impl Ord for Place {
    fn cmp(&self, other: &Place) -> Ordering {
        self.keys().cmp(&other.keys())
    }
}

impl PartialOrd for Place {
    fn partial_cmp(&self, other: &Place) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Place {
    fn eq(&self, other: &Place) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Place {}

/// The ⊕ of the layers, with the edits then put in place.
#[derive(Clone)]
pub struct Pending {
    /// The earlier ones are larger, so there are O(log n).
    layers: Vec<Matrix>,
    /// How many of the first layers are sums of terms that overlapped a lot. Later terms are expected to do the same,
    /// so keeping many of them apart would waste memory.
    saturated: usize,
    edits: BTreeMap<Place, Owned>,
    /// The site of the last `+`, which an error in the sum belongs to.
    site: Option<u32>,
}

impl Pending {
    pub fn new(base: Matrix) -> Pending {
        Pending { layers: vec![base], saturated: 0, edits: BTreeMap::new(), site: None }
    }

    pub fn base(&self) -> &Matrix {
        &self.layers[0]
    }

    pub(crate) fn bytes(&self) -> usize {
        self.layers.iter().map(Matrix::bytes).sum()
    }

    /// The whole array, if nothing is left to do.
    pub fn finished(&self) -> Option<&Matrix> {
        (self.layers.len() == 1 && self.edits.is_empty()).then(|| self.base())
    }

    pub fn add(&mut self, mut term: Matrix, site: u32) -> Result<()> {
        if !self.edits.is_empty() && term.nnz() > SMALL + self.base().nnz() / BASE_ENTRIES_FOR_EACH_LOOKUP {
            Method::PendingSettleEdits.note();
            *self = Pending::new(self.settle()?);
        }
        if !self.edits.is_empty() {
            term = self.add_to_edits(term)?;
        }
        self.site = Some(site);
        if term.semiring().adds_ints() && term.nnz() >= GRAIN {
            return self.add_many_at_once(term);
        }
        // The term takes in each layer that is at most half as large again, so the sizes fall geometrically.
        while let Some(layer) = self.layers.pop_if(|layer| layer.nnz() <= SMALL + term.nnz() + term.nnz() / 2) {
            Method::PendingAddInPairs.note();
            term = kernels::add(&layer, &term)?;
        }
        self.saturated = self.saturated.min(self.layers.len());
        self.layers.push(term);
        Ok(())
    }

    /// Adds the entries of the term that fall on edits, and gives the others.
    fn add_to_edits(&mut self, term: Matrix) -> Result<Matrix> {
        let mut added = Triples::like(&term);
        for Entry { row, col, value } in term.entries() {
            if let Some(edit) = self.edits.get_mut(&Place::new(row, col)) {
                Method::PendingAddToEdits.note();
                *edit = term.semiring().add(edit.view(), value).map_err(|error| error.at_entry(row, col))?;
                added.push(row, col, value);
            }
        }
        without(&term, added)
    }

    /// Ints are summed from many terms in one pass, so a layer waits for about seven more of its size, unless that
    /// would hold much more memory than the sum needs.
    fn add_many_at_once(&mut self, term: Matrix) -> Result<()> {
        self.layers.retain(|layer| !layer.is_empty());
        self.layers.push(term);
        let mut later: usize = self.layers.iter().map(Matrix::nnz).sum();
        let is_due = |(position, layer): (usize, &Matrix)| {
            later -= layer.nnz();
            let waits = position >= self.saturated && later < MOST_WAITING;
            // A layer that waits is due once the later ones have 6½ times its entries, and any other at ⅔ of them.
            if waits { 2 * later >= 13 * layer.nnz() } else { 3 * later >= 2 * layer.nnz() }
        };
        let Some(first) = self.layers.iter().enumerate().position(is_due) else { return Ok(()) };
        Method::PendingAddManyAtOnce.note();
        let terms = self.layers.split_off(first);
        let sum = kernels::add_all(&terms)?;
        // The terms overlapped a lot if adding them saved more than a third of their entries.
        let overlapped = 3 * sum.nnz() < 2 * terms.iter().map(Matrix::nnz).sum::<usize>();
        self.saturated = if overlapped { first + 1 } else { self.saturated.min(first) };
        self.layers.push(sum);
        Ok(())
    }

    pub fn set(&mut self, row: Key<'_>, col: Key<'_>, value: Value<'_>) -> Result<()> {
        Method::PendingSet.note();
        crate::memory::claim(1, 3 * size_of::<Owned>())?;
        self.edits.insert(Place::new(row, col), value.to_owned());
        Ok(())
    }

    pub fn get(&self, row: Key<'_>, col: Key<'_>) -> Result<Owned> {
        match self.edits.get(&Place::new(row, col)) {
            Some(value) => Ok(value.clone()),
            None => kernels::entry_of_sum(&self.layers, row, col),
        }
    }

    /// The sum of these terms too. There must be no edits.
    pub(crate) fn settle_with(mut self, terms: Vec<Matrix>, site: u32) -> Result<Matrix> {
        debug_assert!(self.edits.is_empty());
        self.layers.extend(terms.into_iter().filter(|term| !term.is_empty()));
        Pending { site: Some(site), ..self }.settle()
    }

    pub fn settle(&self) -> Result<Matrix> {
        let (last, earlier) = self.layers.split_last().expect("a base");
        // The smallest layer adds little to one pass over the others.
        let second_smallest = earlier.get(1..).and_then(<[Matrix]>::last).unwrap_or(last);
        let sum = if last.semiring().adds_ints() && last.nnz().max(second_smallest.nnz()) >= GRAIN {
            Method::SettleAtOnce.note();
            kernels::add_all(&self.layers)
        } else {
            Method::SettleInPairs.note();
            earlier.iter().rev().try_fold(last.clone(), |sum, layer| kernels::add(layer, &sum))
        };
        let sum = sum.map_err(|error| self.site.into_iter().fold(error, crate::Error::through))?;
        if self.edits.is_empty() {
            return Ok(sum);
        }
        let mut replaced = Triples::like(&sum);
        let mut written = Triples::like(&sum);
        for (place, value) in &self.edits {
            let [row, col] = place.keys();
            written.push(row, col, value.view());
            if let Some(old) = sum.get(row, col) {
                replaced.push(row, col, old);
            }
        }
        kernels::add(&without(&sum, replaced)?, &Matrix::build(sum.semiring(), vec![written], None)?)
    }
}

/// The matrix less some of its own entries.
fn without(matrix: &Matrix, entries: Triples) -> Result<Matrix> {
    if entries.cols.is_empty() {
        return Ok(matrix.clone());
    }
    kernels::mask(matrix, Matrix::build(matrix.semiring(), vec![entries], None)?.pattern(), Masking::Without)
}
