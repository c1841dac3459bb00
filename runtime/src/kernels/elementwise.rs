//! C(i, j) = f(A(i, j), B(i, j)), where f is ⊕, ⊗ or a script's function.
//!
//! ⊕ and a script's function are applied where either operand has an entry, and ⊗ where both have one. The operands
//! of ⊕ and ⊗ share a semiring.

use super::Formula;
use super::join::{Join, Joiner};
use super::join_bits::{join_bits, suits_bits};
use super::merge::int_sum;
use crate::error::Result;
use crate::loops::Closure;
use crate::method::Method;
use crate::semiring::Semiring;
use crate::storage::{Key, Matrix, common_keys};
use crate::value::{Owned, Value, Values};
use std::sync::Arc;

/// The function of `a` and `b` at each entry of the join, as an array over `semiring`. `uniform` is its result, if that
/// is known to be the same at every entry.
fn combine(
    a: &Matrix,
    b: &Matrix,
    join: Join,
    function: &Closure,
    semiring: &Arc<Semiring>,
    uniform: Option<Value<'_>>,
) -> Result<Matrix> {
    let pattern = a.pattern();
    let other = b.pattern();
    let is_symmetric = a.is_symmetric() && b.is_symmetric();
    match uniform {
        Some(value) if pattern.ranks_agree_with(other) && pattern.same_ranks(other) => {
            Method::CombineUniform.note();
            return Ok(Matrix::filled(semiring, pattern.clone(), value));
        }
        Some(value) if suits_bits(pattern, other) => {
            return Ok(join_bits(pattern, other, join, semiring, value)?.known_symmetric(is_symmetric));
        }
        None if let Some(formula) =
            Formula::pair([a, b].map(|side| side.clone().into()), join, function, semiring, None) =>
        {
            return formula.to_matrix();
        }
        _ => {}
    }
    let (pattern, other) = &common_keys(pattern, other)?;
    if std::ptr::eq(function, &semiring.members.add)
        && let Some(sum) = int_sum(&[a.with_pattern(pattern.clone()), b.with_pattern(other.clone())], None)?
    {
        return Ok(sum.known_symmetric(is_symmetric));
    }
    let scratch = || [a, b].map(|side| Values::new(side.semiring().value));
    let result =
        Joiner::new(pattern, other, join)?.assemble(semiring, uniform, scratch, |[x, y], sources, keys, piece| {
            for (values, side, positions) in [(&mut *x, a, &sources.left), (&mut *y, b, &sources.right)] {
                values.clear();
                values.gather(side.values(), positions, |position| position, Some(side.semiring().zero()));
            }
            function.store(&[Some(x.column()), Some(y.column())], piece.len(), &mut piece.values).map_err(|error| {
                let at = piece.values.len();
                error.at_entry(keys.rows.key(piece.row_of(at)), keys.cols.key(piece.col_ranks[at]))
            })?;
            piece.drop_zeros(semiring);
            Ok(())
        })?;
    Ok(result.known_symmetric(is_symmetric))
}

/// A ⊕ B
pub fn add(a: &Matrix, b: &Matrix) -> Result<Matrix> {
    if a.is_empty() || b.is_empty() {
        return Ok(if b.is_empty() { a } else { b }.clone());
    }
    let semiring = a.semiring();
    let uniform = a.uniform().filter(|&x| b.uniform().is_some_and(|y| x.equals(y)) && semiring.absorbs_itself(x));
    let sum = combine(a, b, Join::Union, &semiring.members.add, semiring, uniform)?;
    Ok(mark_if_mirrored(sum, a, b, semiring.members.basic_add.is_some()))
}

/// A ⊗ B
pub fn multiply(a: &Matrix, b: &Matrix) -> Result<Matrix> {
    let semiring = a.semiring();
    // An error is ignored here, since the operands may have no entry in common. If they do, it comes again there.
    let uniform = a.uniform().zip(b.uniform()).and_then(|(x, y)| semiring.mul().call(&[x, y]).ok());
    let product = combine(a, b, Join::Intersection, semiring.mul(), semiring, uniform.as_ref().map(Owned::view))?;
    Ok(mark_if_mirrored(product, a, b, semiring.members.basic_mul.is_some()))
}

/// A ⊕ Aᵀ and A ⊗ Aᵀ are symmetric, if the operation gives the same bits either way round or A has one value.
fn mark_if_mirrored(result: Matrix, a: &Matrix, b: &Matrix, commutes_exactly: bool) -> Matrix {
    let may_be = !a.pattern().is_vector() && (commutes_exactly || a.uniform().is_some());
    result.known_symmetric(may_be && a.is_transpose_of(b))
}

pub fn zip(a: &Matrix, b: &Matrix, function: &Closure, semiring: &Arc<Semiring>) -> Result<Matrix> {
    combine(a, b, Join::Union, function, semiring, None)
}

/// One entry of the ⊕ of one or more arrays.
pub fn entry_of_sum(terms: &[Matrix], row: Key<'_>, col: Key<'_>) -> Result<Owned> {
    let semiring = terms[0].semiring();
    let mut found = terms.iter().filter_map(|term| term.get(row, col));
    let first = found.next().unwrap_or(semiring.zero()).to_owned();
    found.try_fold(first, |sum, value| semiring.add(sum.view(), value))
}
