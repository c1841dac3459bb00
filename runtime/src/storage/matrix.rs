//! A whole array: a pattern and its values, both shared and immutable.

use super::twin::Twin;
use super::value_copies::ValueCopies;
use super::{Key, KeyKind, Keys, Pattern};
use crate::error::Error;
use crate::parallel::lock;
use crate::semiring::Semiring;
use crate::value::{Column, Type, Value, Values};
use std::ops::Range;
use std::sync::{Arc, Mutex, Weak};

#[derive(Clone)]
pub struct Matrix {
    semiring: Arc<Semiring>,
    pattern: Arc<Pattern>,
    /// One for each entry, or one for all. No entry's value is zero.
    pub(super) values: Arc<Values>,
    /// `None` for a vector, and for values that are the same in any order.
    pub(super) learnt: Option<Arc<Learnt>>,
}

/// What kernels have learnt of a matrix's values, or made from them.
#[derive(Default)]
pub(super) struct Learnt {
    twin: Twin<Values>,
    pub copies: Arc<ValueCopies>,
    /// These are kept here because the transpose that [`Matrix::known_transpose`] gives is a new matrix each time.
    copies_of_transpose: Arc<ValueCopies>,
    /// The sums of the rows and of the columns, if they were found before they were asked for.
    sums: Mutex<[Option<Matrix>; 2]>,
}

/// Tells a matrix and its clones from all others, without keeping its entries alive.
#[derive(Clone)]
pub(crate) struct Identity(Weak<Pattern>, Weak<Values>);

impl PartialEq for Identity {
    fn eq(&self, other: &Identity) -> bool {
        self.0.ptr_eq(&other.0) && self.1.ptr_eq(&other.1)
    }
}

#[derive(Clone, Copy)]
pub struct Entry<'a> {
    pub row: Key<'a>,
    pub col: Key<'a>,
    pub value: Value<'a>,
}

impl Matrix {
    pub fn new(semiring: &Arc<Semiring>, pattern: impl Into<Arc<Pattern>>, values: impl Into<Arc<Values>>) -> Matrix {
        let pattern = pattern.into();
        let mut values = values.into();
        assert!(values.ty() == semiring.value && (values.len() == 1 || values.len() == pattern.len()));
        // Only one bool is not zero.
        if values.len() > 1 && values.ty() == Type::bool() {
            values = Arc::new(values.get(0).repeated(1).to_values());
        }
        let learnt = (values.len() > 1 && !pattern.is_vector()).then(Arc::default);
        Matrix { semiring: semiring.clone(), pattern, values, learnt }
    }

    /// Its transpose, given the pattern and the values of that.
    pub(super) fn transpose_from(&self, pattern: Arc<Pattern>, values: Arc<Values>) -> Matrix {
        let learnt = self.learnt.as_ref().map(|own| {
            let (copies, copies_of_transpose) = (own.copies_of_transpose.clone(), own.copies.clone());
            Arc::new(Learnt { copies, copies_of_transpose, ..Learnt::default() })
        });
        Matrix { semiring: self.semiring.clone(), pattern, values, learnt }
    }

    pub(super) fn twin(&self) -> Option<&Twin<Values>> {
        self.learnt.as_ref().map(|learnt| &learnt.twin)
    }

    pub(crate) fn keep_sums(&self, of_rows_and_cols: [Option<Matrix>; 2]) {
        self.learnt.iter().zip([of_rows_and_cols]).for_each(|(learnt, sums)| *lock(&learnt.sums) = sums);
    }

    /// Those that it has kept: of the rows for side 0, and of the columns for side 1.
    pub(crate) fn take_sums(&self, side: usize) -> Option<Matrix> {
        // The same values may also be those of a matrix over another semiring.
        lock(&self.learnt.as_ref()?.sums)[side].take_if(|sums| Arc::ptr_eq(sums.semiring(), &self.semiring))
    }

    pub(crate) fn identity(&self) -> Identity {
        Identity(Arc::downgrade(&self.pattern), Arc::downgrade(&self.values))
    }

    pub fn empty(semiring: &Arc<Semiring>, rows: KeyKind, cols: KeyKind) -> Matrix {
        Matrix::empty_over(semiring, Keys::none(rows), Keys::none(cols))
    }

    pub fn empty_over(semiring: &Arc<Semiring>, rows: Keys, cols: Keys) -> Matrix {
        Matrix::new(semiring, Pattern::new(rows, cols, Vec::new(), vec![0], Vec::new()), Values::new(semiring.value))
    }

    /// The array with this value at every entry of the pattern. It is empty if the value is zero.
    pub fn filled(semiring: &Arc<Semiring>, pattern: impl Into<Arc<Pattern>>, value: Value<'_>) -> Matrix {
        let pattern = pattern.into();
        if semiring.is_zero(value) {
            return Matrix::empty_over(semiring, pattern.rows().clone(), pattern.cols().clone());
        }
        Matrix::new(semiring, pattern, value.repeated(1).to_values())
    }

    #[inline]
    pub fn semiring(&self) -> &Arc<Semiring> {
        &self.semiring
    }

    #[inline]
    pub fn pattern(&self) -> &Arc<Pattern> {
        &self.pattern
    }

    #[inline]
    pub fn nnz(&self) -> usize {
        self.pattern.len()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.pattern.is_empty()
    }

    /// The value of each entry, in key order.
    #[inline]
    pub fn values(&self) -> Column<'_> {
        self.uniform().map_or_else(|| self.values.column(), |value| value.repeated(self.nnz()))
    }

    /// The value of every entry, if it is stored once.
    #[inline]
    pub fn uniform(&self) -> Option<Value<'_>> {
        (self.values.len() == 1).then(|| self.values.get(0))
    }

    /// The same values at the entries of a pattern of the same length.
    pub fn with_pattern(&self, pattern: impl Into<Arc<Pattern>>) -> Matrix {
        Matrix::new(&self.semiring, pattern, self.values.clone())
    }

    /// The same entries, none of which may be the other semiring's zero.
    pub fn with_semiring(self, semiring: &Arc<Semiring>) -> Matrix {
        assert!(semiring.value == self.semiring.value);
        Matrix { semiring: semiring.clone(), ..self }
    }

    /// Whether it is known to equal its transpose.
    pub fn is_symmetric(&self) -> bool {
        self.pattern.is_symmetric() && self.twin().is_none_or(|twin| twin.is_self())
    }

    /// Records, if `symmetric`, that it equals its transpose.
    pub(crate) fn known_symmetric(self, symmetric: bool) -> Matrix {
        if symmetric {
            self.pattern.mark_symmetric();
            self.twin().iter().filter(|_| self.pattern.is_symmetric()).for_each(|twin| twin.mark_self());
        }
        self
    }

    #[inline]
    pub fn get(&self, row: Key<'_>, col: Key<'_>) -> Option<Value<'_>> {
        self.pattern.find(row, col).map(|entry| self.values().get(entry))
    }

    pub fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        self.entries_in(0..self.nnz())
    }

    /// The entries at these positions of the key order.
    pub fn entries_in(&self, positions: Range<usize>) -> impl Iterator<Item = Entry<'_>> {
        let pattern = &*self.pattern;
        let values = self.values();
        pattern.slots_in(positions).flat_map(move |(slot, entries)| {
            let row = pattern.rows().key(pattern.row_ranks()[slot]);
            entries.map(move |at| Entry {
                row,
                col: pattern.cols().key(pattern.col_ranks()[at]),
                value: values.get(at),
            })
        })
    }

    pub fn entry(&self, position: usize) -> Entry<'_> {
        self.entries_in(position..position + 1).next().expect("a position below nnz")
    }

    pub fn equals(&self, other: &Matrix) -> bool {
        let own = self.pattern();
        let others = other.pattern();
        let same_keys = || match own.ranks_agree_with(others) {
            true => own.same_ranks(others),
            false => self.entries().zip(other.entries()).all(|(a, b)| (a.row, a.col) == (b.row, b.col)),
        };
        self.nnz() == other.nnz() && same_keys() && self.values().compare(other.values()).is_eq()
    }
}

impl Error {
    /// Says which entry an error is about.
    pub fn at_entry(mut self, row: Key<'_>, col: Key<'_>) -> Error {
        // If kernels run inside one another, only the innermost names its entry.
        if self.0.cause == crate::error::Cause::Fault && !std::mem::replace(&mut self.0.names_entry, true) {
            self.0.message += &match row {
                Key::Unit => format!(", at key {:?}", col.to_owned()),
                Key::Int(_) | Key::Str(_) | Key::Ip(_) => {
                    format!(", at entry ({:?}, {:?})", row.to_owned(), col.to_owned())
                }
            };
        }
        self
    }
}
