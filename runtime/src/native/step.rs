//! The array operations that compiled code asks for, and the arguments of each.

use super::Call;
use crate::array::{Array, Key, KeyKind, Matrix, Triples};
use crate::error::{Error, Result};
use crate::kernels::{self, Finish, KeyRange, Multiply, Tail, Transform, TransformKind};
use crate::parallel::{block, block_count, map_tasks};
use crate::partition::Layout;
use crate::partition::products::Product;
use crate::partition::rules::Operation;
use crate::partition::steps::{LinearTail, Output, Stepper};
use crate::semiring::Semiring;
use crate::value::{Column, Owned, Type, Value, Values};
use std::cmp::Ordering;
use std::sync::Arc;

const MOST_PARTS: i64 = 1 << 16;

/// A transform is the step's last function, of (row key, column key, value), into its first semiring.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TailStep {
    pub transform: Option<TransformKind>,
    /// Whether the transform preserves ⊕ and zero.
    pub linear: bool,
    pub finish: Finish,
}

impl TailStep {
    pub const KEEP: TailStep = TailStep { transform: None, linear: true, finish: Finish::Keep };
}

/// The operands, then the mask if there is one. The terms are added in the step's last semiring.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ProductStep {
    /// Whether the step's first function makes the terms, in place of ⊗.
    pub custom: bool,
    /// Whether there is a mask, and if so whether it says what to leave out.
    pub mask: Option<bool>,
    pub tail: TailStep,
}

impl ProductStep {
    pub const PLAIN: ProductStep = ProductStep { custom: false, mask: None, tail: TailStep::KEEP };
}

/// The one step that uses a product.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Consumer {
    Max,
    Min,
    RowSums,
    ColSums,
    /// ⊗ with the product's mask.
    Multiply {
        mask_first: bool,
    },
}

/// The arguments are those of the GBL operation of the same name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Step {
    Build,
    /// From a range, a list or a set.
    Ones,
    Add,
    Multiply,
    Zip,
    Product(ProductStep),
    /// The arguments are the product's.
    Consumed(ProductStep, Consumer),
    /// `map`, `select`, `as`, scaling, `sum` and `nnz`, and chains of them.
    Tail(TailStep),
    Mask {
        complement: bool,
    },
    Transpose,
    Kron,
    Get,
    Set,
    Slice,
    Max,
    Min,
    Entries,
    Keys,
    Top,
    SumOfList,
    RowSums,
    ColSums,
    Diag,
    Diagonal,
    Partition,
    /// Finishes the work that was put off on any array in the arguments.
    Finish,
}

fn tail_of(call: &Call<'_>, step: TailStep) -> Result<LinearTail> {
    let transform = match step.transform {
        Some(kind) => {
            let function = call.closure(call.site.operators.len() - 1)?;
            Some(Transform { kind, function, semiring: call.semiring().clone() })
        }
        None => None,
    };
    Ok(LinearTail { tail: Tail { transform, finish: step.finish }, linear: step.linear })
}

/// The row and column of an entry, given its one or two keys.
fn place<'a>(mut keys: impl DoubleEndedIterator<Item = Value<'a>>) -> (Key<'a>, Key<'a>) {
    let col = keys.next_back().map_or(Key::Unit, Key::of);
    (keys.next().map_or(Key::Unit, Key::of), col)
}

/// The array of type `ty` with these entries.
fn build(items: Column<'_>, semiring: &Arc<Semiring>, ty: Type) -> Result<Matrix> {
    let (key_count, (rows, cols)) = (items.ty().fields().len() - 1, KeyKind::of_array(ty));
    let chunks = map_tasks(
        block_count(items.len()).max(1),
        || (),
        |(), task| {
            let mut triples = Triples::new(rows, cols, semiring.value);
            for item in items.slice(block(task, items.len())).iter() {
                let (row, col) = place((0..key_count).map(|position| item.field(position)));
                triples.push(row, col, item.field(key_count));
            }
            Ok(triples)
        },
    )?;
    Matrix::build(semiring, chunks, None)
}

fn add(call: &mut Call<'_>, stepper: Stepper<'_>) -> Result<Owned> {
    if call.array(0).parts().is_some() || call.array(1).parts().is_some() {
        return Ok(call.array_result(stepper.add(call.array(0), call.array(1))?));
    }
    if !stepper.context.fuse {
        return Ok(call.array_result(kernels::add(call.matrix(0)?, call.matrix(1)?)?));
    }
    let (term, context) = (call.matrix(1)?.clone(), stepper.context);
    let sum = Array::update(call.take_first(), context, |array| array.add_assign(&term, stepper.site, context))?;
    Ok(Owned::from_handle(call.result_type(), sum))
}

fn set(call: &mut Call<'_>) -> Result<Owned> {
    let (array, last, context) = (call.take_first(), call.arg_count() - 1, call.context());
    let (row, col) = place((1..last).map(|position| call.arg(position)));
    let updated = Array::update(array, context, |array| array.set(row, col, call.arg(last), context))?;
    Ok(Owned::from_handle(call.result_type(), updated))
}

fn product(call: &Call<'_>, step: ProductStep, consumer: Option<Consumer>, stepper: Stepper<'_>) -> Result<Output> {
    let mut operands: Vec<&Array> = call.args().map(Value::object).collect();
    let mask = step.mask.and_then(|complement| Some((operands.pop()?, complement)));
    let semiring = call.site.semirings[call.site.semirings.len() - 1].clone();
    let multiply = Multiply { semiring, function: step.custom.then(|| call.closure(0)).transpose()? };
    stepper.chain(&operands, Product { multiply: &multiply, mask, tail: &tail_of(call, step.tail)? }, consumer)
}

fn top(call: &Call<'_>, stepper: Stepper<'_>) -> Result<Owned> {
    let (count, list) = (call.arg(1).int(), call.result_type());
    let count = count.try_into().map_err(|_| Error::new(format!("cannot take the top {count} entries")))?;
    let [moved, _] = stepper.redistribute(Operation::EXTREME, &[call.array(0)])?;
    let Some(parts) = moved.as_ref().unwrap_or(call.array(0)).parts().filter(|parts| parts.is_spread()) else {
        return kernels::top(call.matrix(0)?, count, list);
    };
    // Only the best of each part travel.
    let mut best = Values::new(list.item());
    for found in parts.scalars(list, |part| kernels::top(&part, count, list).map(Some))? {
        best.extend(found.view().items());
    }
    kernels::top(&build(best.column(), &parts.semiring, call.arg(0).ty())?, count, list)
}

fn partition(call: &Call<'_>, stepper: Stepper<'_>) -> Result<Array> {
    let (count, by) = (call.arg(1).int(), call.arg(2).str().text());
    if !(1..=MOST_PARTS).contains(&count) {
        return Err(Error::new(format!("cannot make {count} parts")).hint(format!("ask for 1 to {MOST_PARTS}")));
    }
    let layout = Layout::parse(&by).ok_or_else(|| {
        Error::new(format!("cannot partition by {by:?}")).hint(r#"write "entries", "rows" or "cols""#)
    })?;
    stepper.partition(call.array(0), count as usize, layout)
}

impl Step {
    pub(super) fn run(self, call: &mut Call<'_>, in_region: bool) -> Result<Owned> {
        crate::interrupt::check()?;
        let (context, result) = (&**call.context(), call.result_type());
        let stepper = Stepper { context, site: call.site.id, in_region };
        let output = |call: &Call<'_>, output| match output {
            Output::Array(array) => Ok(call.array_result(array)),
            Output::Scalar(value) => Ok(value),
        };
        let array: Array = match self {
            Step::Add => return add(call, stepper),
            Step::Set => return set(call),
            Step::Product(step) => return output(call, product(call, step, None, stepper)?),
            Step::Consumed(step, consumer) => return output(call, product(call, step, Some(consumer), stepper)?),
            Step::Tail(step) => return output(call, stepper.tail(call.array(0), &tail_of(call, step)?)?),
            Step::Get => {
                let (row, col) = place((1..call.arg_count()).map(|position| call.arg(position)));
                return call.array(0).get(row, col);
            }
            Step::Max => return stepper.extreme(call.array(0), Ordering::Greater),
            Step::Min => return stepper.extreme(call.array(0), Ordering::Less),
            Step::Entries => return kernels::entries(call.matrix(0)?, result),
            Step::Keys => return kernels::keys(call.matrix(0)?, result),
            Step::Top => {
                return top(call, stepper);
            }
            Step::Finish => {
                let mut finish = |array: Value<'_>| array.object::<Array>().finish_pending(context);
                call.args().try_for_each(|value| value.try_each(&|ty| ty.is_array(), &mut finish))?;
                return Ok(Owned::unit());
            }
            Step::Build => build(call.arg(0).items(), call.semiring(), result)?.into(),
            Step::Ones => kernels::ones(call.semiring(), KeyKind::of_array(result).1, call.arg(0))?.into(),
            Step::Multiply => stepper.multiply(call.array(0), call.array(1))?,
            Step::Zip => kernels::zip(call.matrix(0)?, call.matrix(1)?, &call.closure(0)?, call.semiring())?.into(),
            Step::Mask { complement } => stepper.mask(call.array(0), call.array(1), complement)?,
            Step::Transpose => stepper.transpose(call.array(0))?,
            Step::Kron => kernels::kron(call.matrix(0)?, call.matrix(1)?)?.into(),
            Step::Slice => {
                let rows = if call.arg_count() == 3 { KeyRange::of(call.arg(1)) } else { KeyRange::All };
                stepper.slice(call.array(0), rows, KeyRange::of(call.arg(call.arg_count() - 1)))?
            }
            Step::SumOfList if call.arg(0).items().is_empty() => {
                let (rows, cols) = KeyKind::of_array(result);
                Matrix::empty(call.semiring(), rows, cols).into()
            }
            Step::SumOfList => stepper.sum_of(&call.arg(0).items().iter().map(Value::object).collect::<Vec<_>>())?,
            Step::RowSums => stepper.row_sums(call.array(0))?,
            Step::ColSums => stepper.col_sums(call.array(0))?,
            Step::Diag => stepper.diag(call.array(0))?,
            Step::Diagonal => stepper.diagonal(call.array(0))?,
            Step::Partition => partition(call, stepper)?,
        };
        Ok(call.array_result(array))
    }
}
