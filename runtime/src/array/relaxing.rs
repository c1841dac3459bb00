//! Repeating x ⊕ x @ A, or b ⊕ x @ A, by multiplying only what the last round changed.
//!
//! Say that a round made y from x, and that y = x ⊕ d, where d holds the entries that changed. Then y already holds
//! x @ A, and b if there is one. As ⊗ distributes and ⊕ is idempotent, the next round gives y ⊕ d @ A.
//!
//! The result of a round remembers d and its operands, so it does not matter how the script hands it to the next.

use super::{Array, DenseVector, Form, Version};
use crate::context::Context;
use crate::error::Result;
use crate::kernels::{self, Multiply, Tail};
use crate::method::Method;
use crate::storage::{Identity, Keys, Matrix};

/// Going through one entry in a round is taken to cost as much as making this many places of a dense vector.
const PLACES_FOR_EACH_ENTRY: usize = 16;

/// The operands that stay the same from round to round.
pub(crate) struct Relaxation<'a> {
    pub matrix: &'a Matrix,
    /// Whether the product is A @ x.
    pub matrix_first: bool,
    /// b, unless x itself is added.
    pub base: Option<&'a Matrix>,
}

#[derive(Clone, PartialEq)]
struct Operands {
    matrix: Identity,
    matrix_first: bool,
    base: Option<Identity>,
}

/// What an array remembers of the round that made it. All its values are covered by the laws.
pub(super) struct Progress {
    operands: Operands,
    changed: Matrix,
    /// How many entries the rounds so far have gone through.
    work: usize,
}

impl Relaxation<'_> {
    fn operands(&self) -> Operands {
        let Relaxation { matrix, matrix_first, base } = *self;
        Operands { matrix: matrix.identity(), matrix_first, base: base.map(Matrix::identity) }
    }

    fn product(&self, array: &Matrix) -> Result<Matrix> {
        let multiply = Multiply { semiring: array.semiring().clone(), function: None };
        let (left, right) = if self.matrix_first { (self.matrix, array) } else { (array, self.matrix) };
        Ok(kernels::product(left, right, &multiply, None, &Tail::KEEP)?.into_array())
    }

    /// The dictionary of the product of the matrix and a vector.
    fn keys(&self) -> &Keys {
        if self.matrix_first { self.matrix.pattern().rows() } else { self.matrix.pattern().cols() }
    }

    /// One round. The laws must cover the values of the matrix and of the base. `None` if they do not cover the array's.
    pub fn round(&self, array: &Array, context: &Context) -> Result<Option<Array>> {
        let operands = self.operands();
        let (form, changed, work) = match array.progress.as_deref().filter(|progress| progress.operands == operands) {
            Some(Progress { changed, work, .. }) => {
                Method::RelaxWhatChanged.note();
                let (form, changed) = self.absorb(array, &self.product(changed)?, *work, context)?;
                (form, changed, *work)
            }
            None if !array.is_covered(context)? => return Ok(None),
            None => {
                Method::RelaxEverything.note();
                let whole = array.whole(context)?;
                let next = kernels::add(self.base.unwrap_or(whole), &self.product(whole)?)?;
                // With a base, the first round may lose some of what the array held.
                if self.base.is_some() && !kernels::gains(&next, whole)?.is_empty() {
                    return Ok(Some(next.into()));
                }
                let changed = kernels::gains(whole, &next)?;
                (Form::Whole(next), changed, 0)
            }
        };
        let copied = if let Form::Whole(whole) = &form { whole.nnz() } else { 0 };
        let mut next = Array::from(form);
        if changed.semiring().coverage().covers_all(changed.values())? {
            next.progress = Some(Box::new(Progress { operands, changed, work: work + copied }));
        }
        Ok(Some(next))
    }

    /// The array ⊕ the terms, and the entries of that which differ from the array's.
    fn absorb(&self, array: &Array, terms: &Matrix, work: usize, context: &Context) -> Result<(Form, Matrix)> {
        let version = match array.form() {
            Form::Version(version) => Some(version.clone()),
            _ if terms.pattern().is_vector() && PLACES_FOR_EACH_ENTRY * work >= self.keys().len() => {
                self.first_version(array.whole(context)?)?
            }
            _ => None,
        };
        if let Some(version) = version
            && let Some(old) = version.values_at(terms.pattern().col_ranks())
        {
            Method::RelaxInPlace.note();
            let changed = kernels::gains_over(old.column(), terms)?;
            // A version always differs from the one before, so a round that changes nothing makes none.
            if let Some(next) = if changed.is_empty() { Some(version) } else { version.with(&changed) } {
                return Ok((Form::Version(next), changed));
            }
        }
        let whole = array.whole(context)?;
        let changed = kernels::gains(whole, terms)?;
        Ok((Form::Whole(kernels::add(whole, &changed)?), changed))
    }

    /// `None` if the vector has a key that no product can have.
    fn first_version(&self, vector: &Matrix) -> Result<Option<Version>> {
        let keys = self.keys().clone();
        let mut dense = DenseVector::new(&Matrix::empty_over(vector.semiring(), Keys::UNIT, keys.clone()), keys)?;
        Ok(dense.try_add(vector)?.then(|| Version::first(dense)))
    }
}
