//! C = A ⊕.⊗ B: choosing a method. The choice, and the order in which each method adds, depend on the data alone.

mod count;
mod link;
mod pull;
mod reach;
mod rows;
mod terms;
mod tiles;

use super::mask::restrict;
use super::{Finish, Marks, Mask, Outcome, Tail, column_as_vector, vector_as_column};
use crate::array::{Keys, Matrix, Pattern};
use crate::error::Result;
use crate::loops::Closure;
use crate::semiring::{Basic, Semiring};
use crate::simd;
use crate::value::{Column, Kind, Owned, Value};
use link::Link;
use std::ops::Deref;
use std::sync::Arc;

/// How to make a term, and the monoid that adds the terms.
#[derive(Clone)]
pub struct Multiply {
    pub semiring: Arc<Semiring>,
    /// Of `(a, b)`, or of `(i, k, j, a, b)`. `None` for the semiring's own ⊗.
    pub function: Option<Closure>,
}

/// A [`Multiply`] for operands that may have changed sides.
#[derive(Clone, Copy)]
struct Term<'a> {
    semiring: &'a Arc<Semiring>,
    function: &'a Closure,
    /// Whether `function` is the semiring's ⊗, one way round or the other.
    lawful: bool,
}

impl Term<'_> {
    fn reads_keys(&self) -> bool {
        self.function.input_count() > 2
    }

    /// The value of every term, if they all have the same.
    fn uniform(&self, a: &Matrix, b: &Matrix) -> Option<Owned> {
        let values = [a.uniform()?, b.uniform()?];
        // A failure here may concern no term; if it does concern one, it comes again.
        if self.reads_keys() { None } else { self.function.call(&values).ok() }
    }

    fn is_one(&self, value: Option<Value<'_>>) -> bool {
        self.lawful && value.zip(self.semiring.one()).is_some_and(|(value, one)| value.equals(one))
    }
}

/// Whether an absent entry may be read as zero, because each of these values times zero is zero.
fn zero_terms_vanish(term: Term<'_>, values: Column<'_>) -> bool {
    let values = if values.is_uniform() { values.get(0).repeated(1) } else { values };
    term.lawful
        && term.semiring.members.basic_mul.is_some()
        && simd::accelerated(|| match values.ty().kind() {
            Kind::Float => {
                values.as_plain::<f64>().is_some_and(|all| all.iter().fold(true, |finite, x| finite & x.is_finite()))
            }
            Kind::F32 => {
                values.as_plain::<f32>().is_some_and(|all| all.iter().fold(true, |finite, x| finite & x.is_finite()))
            }
            _ => term.semiring.members.basic_mul != Some(Basic::Plus),
        })
}

/// The terms that `a @ b` has, for two matrices.
pub fn product_work(a: &Matrix, b: &Matrix) -> Result<usize> {
    Ok(Link::new(a.pattern(), b.pattern()).work_totals()?.pop().unwrap_or(0))
}

/// The product of matrices or vectors, masked and passed through the tail. Two vectors give a scalar.
pub fn product(a: &Matrix, b: &Matrix, multiply: &Multiply, mask: Option<Mask<'_>>, tail: &Tail) -> Result<Outcome> {
    let semiring = &multiply.semiring;
    let lawful = multiply.function.is_none();
    let term = Term { semiring, function: multiply.function.as_ref().unwrap_or_else(|| semiring.mul()), lawful };
    let flipped = lawful.then(|| Term { function: semiring.mul_flipped(), ..term });
    match (a.pattern().is_vector(), b.pattern().is_vector()) {
        (false, false) => matrix_product(a, b, term, mask, tail),
        (true, true) => {
            rows::multiply(a, &vector_as_column(b), term, None, &Tail { transform: None, finish: Finish::Sum })
        }
        (true, false) => vector_product(a, b, (Some(term), flipped.filter(|_| b.is_symmetric())), mask, tail),
        (false, true) if term.reads_keys() => {
            let column = rows::multiply(a, &vector_as_column(b), term, None, &Tail::KEEP)?.into_array();
            tail.run(&masked(column_as_vector(&column), mask)?)
        }
        (false, true) => vector_product(b, a, (flipped.filter(|_| a.is_symmetric()), Some(term)), mask, tail),
    }
}

fn masked(result: Matrix, mask: Option<Mask<'_>>) -> Result<Matrix> {
    match mask {
        Some(mask) => mask.apply(&result),
        None => Ok(result),
    }
}

fn matrix_product(a: &Matrix, b: &Matrix, term: Term<'_>, mask: Option<Mask<'_>>, tail: &Tail) -> Result<Outcome> {
    let mask = mask.map(|mask| {
        let Marks::Pattern(pattern) = mask.marks else { panic!("only a vector is dense") };
        (restrict(pattern, (a.pattern().rows(), b.pattern().cols())), mask.complement)
    });
    if let (Some((marks, false)), None, Finish::Sum, true) =
        (&mask, &tail.transform, tail.finish, b.pattern().is_narrow())
        && let Some(value) = term.uniform(a, b)
    {
        let terms = count::terms_within(a.pattern(), b.pattern(), marks)?;
        return term.semiring.repeated_total(value.view(), terms).map(Outcome::Scalar);
    }
    if let Some(outcome) = mask.is_none().then(|| tiles::multiply(a, b, term, tail)).flatten() {
        return outcome;
    }
    rows::multiply(a, b, term, mask.as_ref().map(|(marks, complement)| (&**marks, *complement)), tail)
}

/// `stops_early` says that a row is done at its first term.
fn pulling_is_cheaper<'a>(
    vector: &Matrix,
    matrix: &Pattern,
    stops_early: bool,
    allowed: &impl Deref<Target = reach::Allowed<'a>>,
) -> bool {
    // Pulling looks at every row, whatever else it does.
    let rows = matrix.row_ranks().len();
    if vector.nnz() * 1024 < rows {
        return false;
    }
    if stops_early && 16 * vector.nnz() >= allowed.count_among(rows).max(rows / 8) {
        return true;
    }
    let pushed = Link::new(vector.pattern(), matrix).estimate_work();
    if stops_early {
        return 16 * pushed >= matrix.len() && pushed >= rows;
    }
    let is_allowed = |slot: &usize| allowed.contains(matrix.row_ranks()[*slot]);
    let pulled = || {
        if allowed.is_everything() {
            matrix.len()
        } else {
            (0..rows).filter(is_allowed).map(|slot| matrix.span(slot).len()).sum()
        }
    };
    2 * pushed >= rows && 4 * pushed >= 3 * pulled()
}

/// Pushes the vector along the matrix's rows, with terms of (vector, matrix), or pulls it into each row, with terms
/// of (matrix, vector). At least one of the two is possible.
fn vector_product(
    vector: &Matrix,
    matrix: &Matrix,
    (push, pull): (Option<Term<'_>>, Option<Term<'_>>),
    mask: Option<Mask<'_>>,
    tail: &Tail,
) -> Result<Outcome> {
    let pattern = matrix.pattern();
    let any = push.or(pull).expect("a way to multiply");
    let uniform = if push.is_some() { any.uniform(vector, matrix) } else { any.uniform(matrix, vector) };
    // Where any number of terms add up to one, only the pattern of the result is in question.
    let uniform = uniform.filter(|value| any.semiring.absorbs_itself(value.view()));
    // A matrix that can go either way is symmetric, so its rows and columns have the same ranks.
    let keys = if push.is_none() { pattern.rows() } else { pattern.cols() };
    let allowed = std::cell::LazyCell::new(|| reach::Allowed::new(mask, keys));
    let pull = pull.filter(|_| push.is_none() || pulling_is_cheaper(vector, pattern, uniform.is_some(), &allowed));
    if let Some(value) = uniform.filter(|_| pattern.is_narrow()) {
        let reached = match pull {
            Some(_) => reach::pull(pattern, &restrict(vector.pattern(), (&Keys::UNIT, pattern.cols())), &allowed)?,
            None => reach::push(vector.pattern(), pattern, &allowed)?,
        };
        return tail.run(&Matrix::filled(any.semiring, reached, value.view()));
    }
    match pull {
        Some(term) => tail.run(&pull::multiply(matrix, vector, term, &allowed)?),
        None if mask.is_none() && tail.finish == Finish::Keep => rows::multiply(vector, matrix, any, None, tail),
        None => tail.run(&masked(rows::multiply(vector, matrix, any, None, &Tail::KEEP)?.into_array(), mask)?),
    }
}
