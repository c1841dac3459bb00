//! Work that the compiler moves ahead of the steps that need it: merging parts as soon as they are made, and summing a
//! matrix both ways at once.

use crate::array::Array;
use crate::array::parts::{Parts, trim_before_merging};
use crate::error::{Cause, Result};
use crate::kernels;
use crate::method::Method;
use crate::native::{Call, Rest, in_ranges, natives};
use crate::value::{Owned, Value};

natives!(
    /// For an array that other steps use first. They then run once, and their results need no merges of their own.
    #[declare(effect = Total, role = Role::MergesEarly, ranks = Ranks::Private)]
    fn merge_early(call: &Call, array: Value) -> Result<Owned> {
        merged(call, array, |parts| sum_of(call, parts))
    }

    /// For an array whose first step merges it. That step would keep the parts beside their sum.
    #[declare(effect = Total, ranks = Ranks::Private)]
    fn drop_parts(call: &Call, array: Value) -> Result<Owned> {
        merged(call, array, |parts| sum_of(call, parts))
    }

    /// For an array that goes only to questions, which it answers if it can.
    #[declare(effect = Total, role = Role::MergesEarly, ranks = Ranks::Private)]
    fn merge_in_ranges(call: &Call, array: Value, ways: Rest) -> Result<Owned> {
        merged(call, array, |parts| match parts.plain_way {
            Some(_) => sum_of(call, parts),
            None => in_ranges::answer(call, &parts.own()?, ways.iter().map(Value::int)),
        })
    }

    /// For a matrix whose rows and columns are both about to be summed.
    #[declare(effect = Total, role = Role::WorksAhead, ranks = Ranks::Private)]
    fn sum_rows_and_cols(call: &Call, array: Value) -> Result<()> {
        match array.object::<Array>().settled() {
            // A job's parts are not the matrix that was partitioned.
            Some(matrix) if call.context().cluster.is_none() => kernels::prepare_both_sums(matrix),
            _ => Ok(()),
        }
    }
);

fn sum_of(call: &Call<'_>, parts: &Parts) -> Result<Owned> {
    trim_before_merging();
    Ok(call.array_result(parts.merge_plainly()?))
}

/// What `merge` makes of the array's parts. The array stays as it is if its parts are on other ranks or on disk, or if
/// adding them fails: that error belongs to the step that needs the sum.
fn merged(call: &Call<'_>, array: Value<'_>, merge: impl FnOnce(&Parts) -> Result<Owned>) -> Result<Owned> {
    let parts = array.object::<Array>().parts().filter(|parts| !parts.is_spread() && !parts.is_spilled());
    match parts.map(merge) {
        Some(Ok(result)) => {
            Method::MergeEarly.note();
            call.context().count_merge();
            Ok(result)
        }
        Some(Err(error)) if error.0.cause != Cause::Fault => Err(error),
        Some(Err(_)) | None => Ok(array.to_owned()),
    }
}
