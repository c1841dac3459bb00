//! Runs an array step on the arguments of a call.

use super::Call;
use crate::array::Array;
use crate::array::parts::Layout;
use crate::error::{Error, Result};
use crate::kernels::{self, KeyRange, Multiply, Tail, Transform};
use crate::steps::products::Product;
use crate::steps::stepper::{Output, Stepper, Way};
use crate::steps::{Operands, Selection, Step, TailStep};
use crate::storage::{Key, KeyKind, Matrix};
use crate::value::{Kind, Owned, Type, Value};
use std::cmp::Ordering;

/// A part's number must fit the 16 bits that splitting keeps it in.
const MOST_PARTS: i64 = 1 << 16;

pub(super) fn run(step: Step, call: &mut Call<'_>, in_region: bool) -> Result<Owned> {
    crate::interrupt::check()?;
    match attempt(step, call, in_region, Way::Rewritten) {
        Err(error) if error.0.is_doubted => run_plainly(step, call).map_err(Error::confirmed),
        result => result,
    }
}

/// Runs the step as `--no-fuse` would: on whole arrays, and in the order written.
fn run_plainly(step: Step, call: &mut Call<'_>) -> Result<Owned> {
    let mut settle = |array: Value<'_>| array.object::<Array>().settle_plainly(call.context());
    call.args().try_for_each(|arg| arg.try_each(&Type::is_array, &mut settle))?;
    attempt(step, call, false, Way::Plain)
}

fn attempt(step: Step, call: &mut Call<'_>, in_region: bool, way: Way) -> Result<Owned> {
    let context = &**call.context();
    let result = call.result_type();
    let gives_vector = matches!(result.kind(), Kind::Vector { .. });
    let stepper = Stepper { context, site: call.site.id, in_region, gives_vector, way };
    // Each operand is its position among the arguments.
    let operands = step.operands(call.arg_count(), |position| position).expect("the operands of the step");
    let array: Array = match operands {
        Operands::Build { entries } => kernels::from_list(call.arg(entries).items(), call.semiring(), result)?.into(),
        Operands::Ones { keys } => {
            let (_, kind) = KeyKind::of_array(result);
            kernels::ones(call.semiring(), kind, call.arg(keys))?.into()
        }
        Operands::Add { left, right } => return add(call, stepper, left, right),
        Operands::Multiply { left, right } => stepper.multiply(call.array(left), call.array(right))?,
        Operands::Zip { left, right } => {
            let function = call.closure(step.functions().of_pairs.expect("the function of `zip`"))?;
            match stepper.zip_as_formula([call.array(left), call.array(right)], &function, call.semiring()) {
                Some(zipped) => zipped?,
                None => kernels::zip(call.matrix(left)?, call.matrix(right)?, &function, call.semiring())?.into(),
            }
        }
        Operands::Relax { step, array, matrix, base } => {
            stepper.relax(step, call.array(array), call.array(matrix), base.map(|base| call.array(base)))?
        }
        Operands::Product { step: product, consumer, factors, marks } => {
            let factors: Vec<&Array> = factors.into_iter().map(|factor| call.array(factor)).collect();
            let multiply = Multiply {
                semiring: call.site.semirings.last().expect("the semiring of the terms").clone(),
                function: step.functions().of_pairs.map(|function| call.closure(function)).transpose()?,
            };
            let marks = marks.map(|marks| call.array(marks));
            let tail = tail_of(call, step, product.tail)?;
            let product = Product { step: product, multiply: &multiply, marks, tail: &tail };
            return Ok(value_of(call, stepper.chain(&factors, product, consumer)?));
        }
        Operands::Tail { step: tail, array } => {
            return Ok(value_of(call, stepper.tail(tail, call.array(array), &tail_of(call, step, tail)?)?));
        }
        Operands::Mask { masking, array, marks } => stepper.mask(call.array(array), call.array(marks), masking)?,
        Operands::Transpose { matrix } => stepper.apply(step, call.array(matrix), Matrix::transpose)?,
        Operands::Kron { left, right } => kernels::kron(call.matrix(left)?, call.matrix(right)?)?.into(),
        Operands::Get { array, row, col } => return call.array(array).get(row_key(call, row), Key::of(call.arg(col))),
        Operands::Set { array: _, row, col, value } => {
            let updated = Array::update(call.take_first(), context, |array| {
                array.set(row_key(call, row), Key::of(call.arg(col)), call.arg(value), context)
            })?;
            return Ok(Owned::from_handle(result, updated));
        }
        Operands::Slice { array, rows, cols } => {
            let rows = rows.map_or(KeyRange::All, |rows| KeyRange::of(call.arg(rows)));
            let cols = KeyRange::of(call.arg(cols));
            match (step, call.array(array).settled()) {
                (Step::Slice(Selection { values_are_unread: true, .. }), Some(whole)) => {
                    kernels::slice_of_pattern(whole, &rows, &cols)?.into()
                }
                _ => stepper.apply(step, call.array(array), move |part| kernels::slice(part, &rows, &cols))?,
            }
        }
        Operands::Max { array } => return stepper.extreme(step, call.array(array), Ordering::Greater),
        Operands::Min { array } => return stepper.extreme(step, call.array(array), Ordering::Less),
        Operands::Entries { array } => return kernels::entries(call.matrix(array)?, result),
        Operands::Keys { vector } => return kernels::keys(call.matrix(vector)?, result),
        Operands::Top { array, count } => {
            let count = call.arg(count).int();
            let count = count.try_into().map_err(|_| Error::new(format!("cannot take the top {count} entries")))?;
            return stepper.top(call.array(array), call.arg(array).ty(), count, result);
        }
        Operands::SumOfList { list } if call.arg(list).items().is_empty() => {
            let (rows, cols) = KeyKind::of_array(result);
            Matrix::empty(call.semiring(), rows, cols).into()
        }
        Operands::SumOfList { list } => {
            stepper.sum_of(&call.arg(list).items().iter().map(Value::object).collect::<Vec<_>>())?
        }
        Operands::RowSums { matrix } => match stepper.row_sums_of_unstored(call.array(matrix)) {
            Some(sums) => sums?,
            None => stepper.apply(step, call.array(matrix), kernels::row_sums)?,
        },
        Operands::ColSums { matrix } => stepper.apply(step, call.array(matrix), kernels::col_sums)?,
        Operands::Diag { vector } => stepper.apply(step, call.array(vector), |part| Ok(kernels::diag(part)))?,
        Operands::Diagonal { matrix } => stepper.apply(step, call.array(matrix), |part| Ok(kernels::diagonal(part)))?,
        Operands::Partition { array, count, by } => {
            let count = part_count(call.arg(count).int())?;
            stepper.partition(call.array(array), count, layout(&call.arg(by).str().text())?)?
        }
        Operands::Finish { values } => {
            let mut finish = |array: Value<'_>| array.object::<Array>().finish_pending(context);
            values.into_iter().try_for_each(|value| call.arg(value).try_each(&|ty| ty.is_array(), &mut finish))?;
            return Ok(Owned::unit());
        }
    };
    Ok(call.array_result(array))
}

fn value_of(call: &Call<'_>, output: Output) -> Owned {
    match output {
        Output::Array(array) => call.array_result(array),
        Output::Scalar(value) => value,
    }
}

fn row_key<'a>(call: &'a Call<'_>, row: Option<usize>) -> Key<'a> {
    row.map_or(Key::Unit, |row| Key::of(call.arg(row)))
}

/// The step's tail, with its compiled function.
fn tail_of(call: &Call<'_>, step: Step, tail: TailStep) -> Result<Tail> {
    let transform = match tail.transform.zip(step.functions().transform) {
        Some((kind, function)) => {
            let function = call.closure(function)?;
            Some(Transform { kind, function, semiring: call.semiring().clone(), vectors: call.context().clone() })
        }
        None => None,
    };
    Ok(Tail { transform, finish: tail.finish })
}

/// Whole arrays are added in place, into the left one, which the call takes over.
fn add(call: &mut Call<'_>, stepper: Stepper<'_>, left: usize, right: usize) -> Result<Owned> {
    if call.array(left).parts().is_some() || call.array(right).parts().is_some() {
        return Ok(call.array_result(stepper.add(call.array(left), call.array(right))?));
    }
    let context = stepper.context;
    if !context.fuse {
        return Ok(call.array_result(kernels::add(call.matrix(left)?, call.matrix(right)?)?));
    }
    if let Some(sum) = stepper.add_as_formula(call.array(left), call.array(right)) {
        return Ok(call.array_result(sum?));
    }
    let term = call.matrix(right)?.clone();
    let sum = Array::update(call.take_first(), context, |array| array.add_assign(&term, stepper.site, context))?;
    Ok(Owned::from_handle(call.result_type(), sum))
}

fn part_count(count: i64) -> Result<usize> {
    if !(1..=MOST_PARTS).contains(&count) {
        return Err(Error::new(format!("cannot make {count} parts")).hint(format!("ask for 1 to {MOST_PARTS}")));
    }
    Ok(count as usize)
}

fn layout(by: &str) -> Result<Layout> {
    Layout::parse(by)
        .ok_or_else(|| Error::new(format!("cannot partition by {by:?}")).hint(r#"write "entries", "rows" or "cols""#))
}
