//! Small updates to a large array, put off until it is needed whole, so that n of them cost O(n log n).

use super::{Entry, Key, Matrix, Triples};
use crate::error::Result;
use crate::kernels;
use crate::parallel::GRAIN;
use crate::value::{Owned, Value};
use std::cmp::Ordering;
use std::collections::BTreeMap;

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
    /// How many of the first layers came of terms that mostly overlapped, as later terms will then do.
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

    /// The whole array, if nothing is left to do.
    pub fn finished(&self) -> Option<&Matrix> {
        (self.layers.len() == 1 && self.edits.is_empty()).then(|| self.base())
    }

    pub fn add(&mut self, mut term: Matrix, site: u32) -> Result<()> {
        // Below this, putting a sum off costs more than doing it.
        const SMALL: usize = 256;
        if !self.edits.is_empty() && term.nnz() > SMALL + self.base().nnz() / 16 {
            *self = Pending::new(self.settle()?);
        }
        if !self.edits.is_empty() {
            term = self.add_to_edits(term)?;
        }
        self.site = Some(site);
        if term.semiring().adds_ints() && term.nnz() >= GRAIN {
            return self.add_many_at_once(term);
        }
        while let Some(layer) = self.layers.pop_if(|layer| layer.nnz() <= SMALL + term.nnz() + term.nnz() / 2) {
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
                *edit = term.semiring().add(edit.view(), value).map_err(|error| error.at_entry(row, col))?;
                added.push(row, col, value);
            }
        }
        without(&term, added)
    }

    /// Ints are summed from many terms in one pass, so a layer waits for about seven more of its size, unless that
    /// would hold much more memory than the sum needs.
    fn add_many_at_once(&mut self, term: Matrix) -> Result<()> {
        const MOST_WAITING: usize = 1 << 23;
        self.layers.retain(|layer| !layer.is_empty());
        self.layers.push(term);
        let mut later: usize = self.layers.iter().map(Matrix::nnz).sum();
        let is_due = |(position, layer): (usize, &Matrix)| {
            later -= layer.nnz();
            let waits = position >= self.saturated && later < MOST_WAITING;
            if waits { 2 * later >= 13 * layer.nnz() } else { 3 * later >= 2 * layer.nnz() }
        };
        let Some(first) = self.layers.iter().enumerate().position(is_due) else { return Ok(()) };
        let terms = self.layers.split_off(first);
        let sum = kernels::add_all(&terms)?;
        let overlapped = 3 * sum.nnz() < 2 * terms.iter().map(Matrix::nnz).sum::<usize>();
        self.saturated = if overlapped { first + 1 } else { self.saturated.min(first) };
        self.layers.push(sum);
        Ok(())
    }

    pub fn set(&mut self, row: Key<'_>, col: Key<'_>, value: Value<'_>) -> Result<()> {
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

    pub fn settle(&self) -> Result<Matrix> {
        let (last, earlier) = self.layers.split_last().expect("a base");
        let sum = match last.semiring().adds_ints() && last.nnz() >= GRAIN {
            true => kernels::add_all(&self.layers),
            false => earlier.iter().rev().try_fold(last.clone(), |sum, layer| kernels::add(layer, &sum)),
        }
        .map_err(|error| self.site.into_iter().fold(error, crate::Error::through))?;
        if self.edits.is_empty() {
            return Ok(sum);
        }
        let (mut replaced, mut written) = (Triples::like(&sum), Triples::like(&sum));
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
    kernels::mask(matrix, Matrix::build(matrix.semiring(), vec![entries], None)?.pattern(), true)
}
