//! Answering [questions](super::questions) of a sum of overlapping parts while it is merged, so that it is never whole.
//!
//! Each task merges a range of rows, and asks all the questions while that is in its cache. An entry of the sum is in
//! one range only, so the questions need not be linear.

use super::Call;
use super::questions::Answers;
use crate::array::Array;
use crate::array::parts::trim_before_merging;
use crate::error::{Cause, Result};
use crate::kernels::{self, Finish, RunningColSums, Terms};
use crate::method::Method;
use crate::parallel::{GRAIN, map_tasks};
use crate::semiring::Semiring;
use crate::steps::stepper::extreme_of;
use crate::storage::Matrix;
use crate::value::{Kind, Owned, Type};
use std::cmp::Ordering;
use std::sync::Arc;

/// A sum of fewer entries than this stays in the cache as it is.
const FEWEST_ENTRIES: usize = 8 * GRAIN;

/// How an answer is made of what the ranges gave. The call has the number of one for each answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Combining {
    Sum,
    Count,
    Max,
    Min,
    /// Each gave the entries that a vector has for its rows.
    Concatenate,
    /// Each gave the matrix whose columns are to be summed. Summing them there would pass over all the columns.
    ColSums,
}

impl Combining {
    const ALL: [Combining; 6] =
        [Combining::Sum, Combining::Count, Combining::Max, Combining::Min, Combining::Concatenate, Combining::ColSums];

    fn combine(self, call: &Call<'_>, semiring: &Semiring, mut found: Vec<Owned>) -> Result<Owned> {
        match self {
            Combining::Sum => Finish::Sum.combine(semiring, found),
            Combining::Count => Finish::Count.combine(semiring, found),
            Combining::Max | Combining::Min => {
                // No entry is zero, so that comes from a range with none.
                found.retain(|extreme| !semiring.is_zero(extreme.view()));
                Ok(extreme_of(semiring, found, if self == Combining::Max { Ordering::Greater } else { Ordering::Less }))
            }
            Combining::Concatenate => {
                let whole = |vector: &Owned| vector.view().object::<Array>().whole(call.context()).cloned();
                let vectors: Vec<Matrix> = found.iter().map(whole).collect::<Result<_>>()?;
                Ok(Array::from(kernels::concatenate(&vectors)?).into_value(found[0].view().ty()))
            }
            Combining::ColSums => unreachable!("columns are summed as the ranges come"),
        }
    }
}

/// The result of a call whose array is the ⊕ of these matrices: the answers if they can be found in this way, and
/// otherwise the array. `ways` are the numbers of their ways of [`Combining`].
pub fn answer(call: &Call<'_>, parts: &[Matrix], ways: impl Iterator<Item = i64>) -> Result<Owned> {
    let entries: usize = parts.iter().map(Matrix::nnz).sum();
    // Adding two arrays has quicker methods than merging them does.
    if entries < FEWEST_ENTRIES || parts.iter().filter(|part| !part.is_empty()).count() <= 2 {
        trim_before_merging();
        return Ok(call.array_result(kernels::add_all(parts)?));
    }
    let terms = Terms::new(parts)?;
    let ways: Vec<Combining> = ways.map(|number| Combining::ALL[number as usize]).collect();
    let semirings = call.semirings_of_answers(ways.len());
    let summed: Vec<&Arc<Semiring>> =
        ways.iter().zip(semirings).filter(|(way, _)| **way == Combining::ColSums).map(|(_, own)| own).collect();
    let rows = parts.iter().map(|part| part.pattern().row_ranks().len()).sum::<usize>().min(terms.keys().rows.len());
    let col_sums = RunningColSums::new(&terms.keys().cols, rows, entries);
    // Only ints add up to the same in any order.
    if summed.is_empty() || (col_sums.is_some() && summed.iter().all(|semiring| semiring.adds_ints())) {
        match ask_of_ranges(call, &terms, &ways, col_sums.map(|sums| (sums, &summed[..]))) {
            Err(error) if error.0.cause == Cause::Fault => {}
            answers => return answers,
        }
    }
    trim_before_merging();
    Ok(call.array_result(terms.sum()?))
}

fn ask_of_ranges(
    call: &Call<'_>,
    terms: &Terms,
    ways: &[Combining],
    col_sums: Option<(RunningColSums, &[&Arc<Semiring>])>,
) -> Result<Owned> {
    let context = call.context();
    let prepared = call.closure(0)?.call(&[])?;
    let ask = call.closure(1)?;
    let ranges = terms.row_ranges();
    let array = call.result_type();
    let running = col_sums.as_ref().map(|(running, _)| running);
    let ask_of = |(): &mut (), number: usize| {
        let range = Array::from(terms.sum_of_range(&ranges[number])?).into_value(array);
        let results = ask.call(&[prepared.view(), range.view()])?;
        let mut kept = Vec::new();
        let mut to_sum = Vec::new();
        for (way, result) in ways.iter().zip(results.view().fields()) {
            match way {
                Combining::ColSums => to_sum.push(result.object::<Array>().whole(context)?.clone()),
                // A vector that is not computed yet would keep the range alive.
                Combining::Concatenate => {
                    kept.push(Array::from(result.object::<Array>().whole(context)?.clone()).into_value(result.ty()));
                }
                Combining::Sum | Combining::Count | Combining::Max | Combining::Min => kept.push(result.to_owned()),
            }
        }
        running.map_or(Ok(()), |running| running.add(&to_sum))?;
        Ok(kept.into_iter())
    };
    let mut by_range = map_tasks(ranges.len(), || (), ask_of)?;
    let col_sums = col_sums.map(|(running, semirings)| running.finish(semirings)).transpose()?;
    let mut col_sums = col_sums.into_iter().flatten();
    let mut answers = Vec::new();
    for ((way, semiring), (_, ty)) in ways.iter().zip(call.semirings_of_answers(ways.len())).zip(ask.output().fields())
    {
        answers.push(match way {
            Combining::ColSums => Array::from(col_sums.next().expect("its sums")).into_value(vector_of_columns(*ty)),
            _ => way.combine(call, semiring, by_range.iter_mut().filter_map(Iterator::next).collect())?,
        });
    }
    Method::AnswerWhileMerging.note();
    Ok(Answers::into_value(answers, array))
}

fn vector_of_columns(matrix: Type) -> Type {
    let Kind::Matrix { semiring, value, col, .. } = matrix.kind() else { panic!("{matrix} has no columns to sum") };
    Type::new(Kind::Vector { semiring: semiring.clone(), value: *value, key: *col })
}
