//! C(i, j) = ⊕ over k of A(i, k) ⊗ B(k, j), perhaps masked, and with a script's function in the place of ⊗.
//!
//! This file chooses a method, and the others hold the methods. The choice, and the order in which each method adds,
//! depend on the data alone.
//!
//! Each A(i, k) ⊗ B(k, j) for which both entries exist is a term, and *work* is a number of terms. A product with a
//! vector can *push* each of the vector's entries along its row of the matrix, or *pull* each entry of the result from
//! one row of the matrix. `v @ A` pushes and `A @ v` pulls, unless A is symmetric, when either can do both.

mod count;
mod link;
mod pull;
mod reach;
mod rows;
mod terms;
mod tiles;

use super::mask::restrict;
use super::{Finish, Marks, Mask, Masking, Outcome, Tail, column_as_vector, vector_as_column};
use crate::error::Result;
use crate::loops::Closure;
use crate::method::Method;
use crate::semiring::{Basic, Semiring};
use crate::simd;
use crate::storage::{Keys, Matrix, Pattern};
use crate::value::{Column, Kind, Owned, Value};
use link::Link;
use rows::RowMask;
use std::ops::Deref;
use std::sync::Arc;

/// How to make a term, and the monoid that adds the terms.
#[derive(Clone)]
pub struct Multiply {
    pub semiring: Arc<Semiring>,
    /// A function of `(a, b)`, or of `(i, k, j, a, b)`. `None` for the semiring's own ⊗.
    pub function: Option<Closure>,
}

/// A [`Multiply`] as a method uses it. If the operands have changed sides, so have the function's parameters.
#[derive(Clone, Copy)]
struct Multiplier<'a> {
    semiring: &'a Arc<Semiring>,
    function: &'a Closure,
    /// Whether `function` is the semiring's ⊗, one way round or the other, and so obeys its laws.
    is_own_mul: bool,
}

impl Multiplier<'_> {
    fn reads_keys(&self) -> bool {
        self.function.input_count() > 2
    }

    /// The value of every term, if they all have the same.
    fn uniform(&self, a: &Matrix, b: &Matrix) -> Option<Owned> {
        let values = [a.uniform()?, b.uniform()?];
        // An error is ignored here, since the product may have no terms. If it has any, the error comes again there.
        if self.reads_keys() { None } else { self.function.call(&values).ok() }
    }

    /// Whether multiplying by this value changes nothing.
    fn is_one(&self, value: Option<Value<'_>>) -> bool {
        self.is_own_mul && value.zip(self.semiring.one()).is_some_and(|(value, one)| value.equals(one))
    }
}

/// Whether an absent entry may be read as zero, because each of these values times zero is zero.
fn zero_terms_vanish(multiplier: Multiplier<'_>, values: Column<'_>) -> bool {
    let values = if values.is_uniform() { values.get(0).repeated(1) } else { values };
    multiplier.is_own_mul
        && multiplier.semiring.members.basic_mul.is_some()
        && simd::accelerated(|| match values.ty().kind() {
            Kind::Float => {
                values.as_plain::<f64>().is_some_and(|all| all.iter().fold(true, |finite, x| finite & x.is_finite()))
            }
            Kind::F32 => {
                values.as_plain::<f32>().is_some_and(|all| all.iter().fold(true, |finite, x| finite & x.is_finite()))
            }
            // Adding to an int that stands for zero, such as `INT_MAX`, would change it or overflow.
            _ => multiplier.semiring.members.basic_mul != Some(Basic::Plus),
        })
}

/// The work of `a @ b`, for two matrices.
pub fn product_work(a: &Matrix, b: &Matrix) -> Result<usize> {
    Ok(Link::new(a.pattern(), b.pattern()).work_totals()?.pop().unwrap_or(0))
}

/// The product of matrices or vectors, masked and passed through the tail. Two vectors give a scalar.
pub fn product(a: &Matrix, b: &Matrix, multiply: &Multiply, mask: Option<Mask<'_>>, tail: &Tail) -> Result<Outcome> {
    let semiring = &multiply.semiring;
    let is_own_mul = multiply.function.is_none();
    let multiplier =
        Multiplier { semiring, function: multiply.function.as_ref().unwrap_or_else(|| semiring.mul()), is_own_mul };
    let flipped = is_own_mul.then(|| Multiplier { function: semiring.mul_flipped(), ..multiplier });
    match (a.pattern().is_vector(), b.pattern().is_vector()) {
        (false, false) => matrix_product(a, b, multiplier, mask, tail),
        (true, true) => {
            rows::multiply(a, &vector_as_column(b), multiplier, None, &Tail { transform: None, finish: Finish::Sum })
        }
        (true, false) => {
            let ways = Ways { push: Some(multiplier), pull: flipped.filter(|_| b.is_symmetric()) };
            vector_product(a, b, ways, mask, tail)
        }
        (false, true) if multiplier.reads_keys() => {
            let column = rows::multiply(a, &vector_as_column(b), multiplier, None, &Tail::KEEP)?.into_array();
            tail.run(&masked(column_as_vector(&column), mask)?)
        }
        (false, true) => {
            let ways = Ways { push: flipped.filter(|_| a.is_symmetric()), pull: Some(multiplier) };
            vector_product(b, a, ways, mask, tail)
        }
    }
}

fn masked(result: Matrix, mask: Option<Mask<'_>>) -> Result<Matrix> {
    match mask {
        Some(mask) => mask.apply(&result),
        None => Ok(result),
    }
}

fn matrix_product(
    a: &Matrix,
    b: &Matrix,
    multiplier: Multiplier<'_>,
    mask: Option<Mask<'_>>,
    tail: &Tail,
) -> Result<Outcome> {
    let mask = mask.map(|mask| {
        let Marks::Pattern(pattern) = mask.marks else { panic!("only a vector is dense") };
        (restrict(pattern, a.pattern().rows(), b.pattern().cols()), mask.masking)
    });
    let mask = mask.as_ref().map(|(marks, masking)| RowMask { marks, masking: *masking });
    let only_sums = tail.transform.is_none() && tail.finish == Finish::Sum;
    if let Some(RowMask { marks, masking: Masking::Within }) = mask
        && only_sums
        && b.pattern().is_narrow()
        && let Some(value) = multiplier.uniform(a, b)
    {
        let terms = count::terms_within(a.pattern(), b.pattern(), marks)?;
        return multiplier.semiring.repeated_total(value.view(), terms).map(Outcome::Scalar);
    }
    if mask.is_none()
        && let Some(outcome) = tiles::multiply(a, b, multiplier, tail)
    {
        return outcome;
    }
    rows::multiply(a, b, multiplier, mask, tail)
}

/// The ways in which a product with a vector can be made. At least one is possible.
struct Ways<'a> {
    /// Makes the terms of a push, from a value of the vector and one of the matrix.
    push: Option<Multiplier<'a>>,
    /// Makes the terms of a pull, from a value of the matrix and one of the vector.
    pull: Option<Multiplier<'a>>,
}

// Pushing costs a scattered write for each term. Pulling reads in order, but looks at every row, and at the entries
// that meet nothing in the vector. These constants weigh one against the other.

/// With more rows than this for each entry of the vector, it is pushed without a closer look.
const ALWAYS_PUSHED_ABOVE: usize = 1024;
/// A pull that stops at each row's first term is taken to pay once one in this many of the keys, or of the matrix's
/// entries, would be pushed.
const EARLY_STOP_GAIN: usize = 16;
/// Passing over this many rows that the mask forbids is taken to cost as much as pulling one.
const SKIPS_FOR_EACH_PULL: usize = 8;
/// Looking at this many rows is taken to cost as much as pushing one term.
const ROWS_FOR_EACH_PUSH: usize = 2;
/// The relative costs of pushing a term and of pulling an entry.
const PUSH_COST: usize = 4;
const PULL_COST: usize = 3;

/// `stops_early` says that a pulled row is done at its first term. `allowed` is made only if it is looked at.
fn pulling_is_cheaper<'a>(
    vector: &Matrix,
    matrix: &Pattern,
    stops_early: bool,
    allowed: &impl Deref<Target = reach::Allowed<'a>>,
) -> bool {
    let rows = matrix.row_ranks().len();
    if vector.nnz() * ALWAYS_PUSHED_ABOVE < rows {
        return false;
    }
    if stops_early && EARLY_STOP_GAIN * vector.nnz() >= allowed.count_among(rows).max(rows / SKIPS_FOR_EACH_PULL) {
        return true;
    }
    let pushed = Link::new(vector.pattern(), matrix).estimate_work();
    if stops_early {
        return EARLY_STOP_GAIN * pushed >= matrix.len() && pushed >= rows;
    }
    let is_allowed = |slot: &usize| allowed.contains(matrix.row_ranks()[*slot]);
    let pulled = || {
        if allowed.is_everything() {
            matrix.len()
        } else {
            (0..rows).filter(is_allowed).map(|slot| matrix.span(slot).len()).sum()
        }
    };
    ROWS_FOR_EACH_PUSH * pushed >= rows && PUSH_COST * pushed >= PULL_COST * pulled()
}

fn vector_product(
    vector: &Matrix,
    matrix: &Matrix,
    ways: Ways<'_>,
    mask: Option<Mask<'_>>,
    tail: &Tail,
) -> Result<Outcome> {
    let Ways { push, pull } = ways;
    let pattern = matrix.pattern();
    let any = push.or(pull).expect("a way to multiply");
    let uniform = if push.is_some() { any.uniform(vector, matrix) } else { any.uniform(matrix, vector) };
    // If any number of terms add up to the same value, only the pattern of the result has to be found.
    let uniform = uniform.filter(|value| any.semiring.absorbs_itself(value.view()));
    // A matrix that can go either way is symmetric, so its rows and columns have the same ranks.
    let keys = if push.is_none() { pattern.rows() } else { pattern.cols() };
    let allowed = std::cell::LazyCell::new(|| reach::Allowed::new(mask, keys));
    let pull = pull.filter(|_| {
        if push.is_none() {
            return true;
        }
        let pulls = pulling_is_cheaper(vector, pattern, uniform.is_some(), &allowed);
        let method = if pulls { Method::SymmetricPull } else { Method::SymmetricPush };
        method.note();
        pulls
    });
    if let Some(value) = uniform.filter(|_| pattern.is_narrow()) {
        let reached = match pull {
            Some(_) => reach::pull(pattern, &restrict(vector.pattern(), &Keys::UNIT, pattern.cols()), &allowed)?,
            None => reach::push(vector.pattern(), pattern, &allowed)?,
        };
        return tail.run(&Matrix::filled(any.semiring, reached, value.view()));
    }
    match pull {
        Some(multiplier) => tail.run(&pull::multiply(matrix, vector, multiplier, &allowed)?),
        None if mask.is_none() && tail.finish == Finish::Keep => rows::multiply(vector, matrix, any, None, tail),
        None => tail.run(&masked(rows::multiply(vector, matrix, any, None, &Tail::KEEP)?.into_array(), mask)?),
    }
}
