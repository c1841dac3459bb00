//! C(i, j) = ⊕ over k of A(i, k) ⊗ B(k, j), perhaps masked, and with a script's function in the place of ⊗.
//!
//! This file leads each product to a method, `cost` weighs the methods, and the other files hold them.
//!
//! Each A(i, k) ⊗ B(k, j) for which both entries exist is a term, and *work* is a number of terms. A product with a
//! vector can *push* each of the vector's entries along its row of the matrix, or *pull* each entry of the result from
//! one row of the matrix. `v @ A` pushes and `A @ v` pulls, or the other way round with the transpose of A.

mod copies;
mod cost;
mod count;
mod dense_rows;
mod dots;
mod floats;
mod link;
mod packed;
mod pull;
mod reach;
mod rows;
mod tally;
mod terms;
mod tiles;

use super::join::Join;
use super::mask::restrict;
use super::{Finish, Formula, Marks, Mask, Masking, Outcome, Tail, column_as_vector, vector_as_column};
use crate::error::Result;
use crate::loops::Closure;
use crate::method::Method;
use crate::semiring::{Basic, Semiring};
use crate::simd;
use crate::storage::{Keys, Matrix};
use crate::value::{Column, Kind, Owned, Value, Values};
use cost::{Direction, WithVector};
pub(super) use cost::{scanning_pays, transpose_for_column};
use link::Link;
use rows::RowMask;
use std::sync::Arc;

/// How to make a term, and the monoid that adds the terms.
#[derive(Clone)]
pub struct Multiply {
    pub semiring: Arc<Semiring>,
    /// A function of `(a, b)`, or of `(i, k, j, a, b)`. `None` for the semiring's own ⊗.
    pub function: Option<Closure>,
}

/// A [`Multiply`] as a method uses it.
#[derive(Clone, Copy)]
struct Multiplier<'a> {
    semiring: &'a Arc<Semiring>,
    function: &'a Closure,
    /// Whether `function` is the semiring's ⊗, one way round or the other, and so obeys its laws.
    is_own_mul: bool,
    /// Whether the operands have changed sides. Only [`Multiplier::fold`] and [`Multiplier::uniform`] heed that.
    is_swapped: bool,
}

impl Multiplier<'_> {
    fn swapped(self) -> Self {
        Multiplier { is_swapped: !self.is_swapped, ..self }
    }

    fn in_order<T>(&self, left: T, right: T) -> [T; 2] {
        if self.is_swapped { [right, left] } else { [left, right] }
    }

    /// As [`Closure::fold`], for terms with these values.
    fn fold(&self, left: Column<'_>, right: Column<'_>, bounds: &[usize], sums: &mut Values) -> Result<()> {
        self.function.fold(&self.in_order(Some(left), Some(right)), bounds, sums)
    }

    /// The value of every entry of the result, if any number of terms add up to the same.
    fn absorbing(&self, a: &Matrix, b: &Matrix) -> Option<Owned> {
        self.uniform(a, b).filter(|value| self.semiring.absorbs_itself(value.view()))
    }

    fn reads_keys(&self) -> bool {
        self.function.input_count() > 2
    }

    /// The value of every term, if they all have the same.
    fn uniform(&self, a: &Matrix, b: &Matrix) -> Option<Owned> {
        let values = self.in_order(a.uniform()?, b.uniform()?);
        // An error is ignored here, since the product may have no terms. If it has any, the error comes again there.
        // A recursion that fails would then run twice at each of its levels.
        if self.reads_keys() || self.function.may_recurse() { None } else { self.function.call(&values).ok() }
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

/// As [`product_work`], but only roughly if `a` is large.
pub fn estimated_work(a: &Matrix, b: &Matrix) -> usize {
    Link::new(a.pattern(), b.pattern()).estimate_work() + a.nnz()
}

/// The product of matrices or vectors, masked and passed through the tail. Two vectors give a scalar.
pub fn product(a: &Matrix, b: &Matrix, multiply: &Multiply, mask: Option<Mask<'_>>, tail: &Tail) -> Result<Outcome> {
    let semiring = &multiply.semiring;
    let is_own_mul = multiply.function.is_none();
    let function = multiply.function.as_ref().unwrap_or_else(|| semiring.mul());
    let multiplier = Multiplier { semiring, function, is_own_mul, is_swapped: false };
    match (a.pattern().is_vector(), b.pattern().is_vector()) {
        (false, false) => matrix_product(a, b, multiplier, mask, tail),
        (true, true) => dot_product(a, b, multiplier),
        (true, false) => vector_product(a, b, Direction::Push, multiplier, mask, tail),
        (false, true) if multiplier.reads_keys() => {
            let column = rows::multiply(a, &vector_as_column(b), multiplier, None, &Tail::KEEP)?.into_array();
            tail.run(&masked(column_as_vector(&column), mask)?)
        }
        (false, true) => vector_product(b, a, Direction::Pull, multiplier, mask, tail),
    }
}

fn dot_product(a: &Matrix, b: &Matrix, multiplier: Multiplier<'_>) -> Result<Outcome> {
    let Multiplier { semiring, function, .. } = multiplier;
    let terms = || Formula::pair([a, b].map(|side| side.clone().into()), Join::Intersection, function, semiring, None);
    match (!multiplier.reads_keys()).then(terms).flatten() {
        Some(terms) => terms.finish(Finish::Sum),
        None => {
            rows::multiply(a, &vector_as_column(b), multiplier, None, &Tail { transform: None, finish: Finish::Sum })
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
    if let Some((marks, Masking::Within)) = &mask
        && dots::suits(a, b, multiplier)
        && cost::dots_pay(a.pattern(), b, marks, dots::is_symmetric(a, b, marks, multiplier))
    {
        return tail.run(&dots::multiply(a, b, marks, multiplier)?);
    }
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
    if let Some(value) = multiplier.absorbing(a, b)
        && cost::packing_pays(a.pattern(), b.pattern(), mask.map(|mask| mask.marks))
    {
        return tail.run(&packed::multiply(a, b, mask, multiplier.semiring, value.view())?);
    }
    let by_lanes = || tiles::multiply(a, b, multiplier, tail).or_else(|| dense_rows::multiply(a, b, multiplier, tail));
    mask.is_none().then(by_lanes).flatten().unwrap_or_else(|| rows::multiply(a, b, multiplier, mask, tail))
}

/// `natural` is the direction in which the matrix serves as it stands, and `multiplier` makes the terms of that.
fn vector_product(
    vector: &Matrix,
    matrix: &Matrix,
    natural: Direction,
    multiplier: Multiplier<'_>,
    mask: Option<Mask<'_>>,
    tail: &Tail,
) -> Result<Outcome> {
    let semiring = multiplier.semiring;
    let (keys, absorbing, turned_multiplier) = match natural {
        Direction::Push => {
            let swapped = (!multiplier.reads_keys()).then(|| multiplier.swapped());
            (matrix.pattern().cols(), multiplier.absorbing(vector, matrix), swapped)
        }
        Direction::Pull => {
            let flipped = multiplier.is_own_mul.then(|| Multiplier { function: semiring.mul_flipped(), ..multiplier });
            (matrix.pattern().rows(), multiplier.absorbing(matrix, vector), flipped)
        }
    };
    let allowed = std::cell::LazyCell::new(|| reach::Allowed::new(mask, keys));
    let weighed = WithVector { vector, matrix, natural, stops_early: absorbing.is_some() };
    if copies::have_loop_for(multiplier)
        && let Some(pushed) = weighed.for_strips(|| &allowed)
        && copies::suit_values(&pushed, vector)
    {
        return tail.run(&masked(copies::push_by_strips(vector, &pushed)?, mask)?);
    }
    let turned = turned_multiplier.and_then(|multiplier| Some((weighed.turned(|| &allowed)?, multiplier)));
    let pulls = (natural == Direction::Pull) != turned.is_some();
    if turned.is_some() {
        if pulls { Method::PullByTranspose } else { Method::PushByTranspose }.note();
    }
    let (matrix, multiplier) =
        turned.as_ref().map_or((matrix, multiplier), |(turned, multiplier)| (turned, *multiplier));
    let pattern = matrix.pattern();
    if let Some(value) = absorbing.filter(|_| pattern.is_narrow()) {
        let reached = match pulls {
            true => reach::pull(pattern, &restrict(vector.pattern(), &Keys::UNIT, pattern.cols()), &allowed)?,
            false => reach::push(vector.pattern(), pattern, &allowed)?,
        };
        return tail.run(&Matrix::filled(semiring, reached, value.view()));
    }
    if pulls {
        return tail.run(&pull::multiply(matrix, vector, multiplier, &allowed)?);
    }
    let each_term = semiring.adds_ints().then(|| multiplier.uniform(vector, matrix)).flatten();
    if let Some(counted) =
        each_term.and_then(|each| tally::push(vector.pattern(), pattern, semiring, each.view().int()))
    {
        return tail.run(&masked(counted?, mask)?);
    }
    if mask.is_none() && tail.finish == Finish::Keep {
        return rows::multiply(vector, matrix, multiplier, None, tail);
    }
    tail.run(&masked(rows::multiply(vector, matrix, multiplier, None, &Tail::KEEP)?.into_array(), mask)?)
}
