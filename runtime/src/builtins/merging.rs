//! Merging parts as soon as they are made, for an array that a later step would merge anyway.

use crate::array::Array;
use crate::error::{Cause, Result};
use crate::method::Method;
use crate::native::{Call, natives};
use crate::tenant::Tenant;
use crate::value::{Owned, Value};
use std::sync::atomic::Ordering;

natives!(
    /// For an array that other steps use first. They then run once, and their results need no merges of their own.
    #[declare(effect = Total, role = Role::MergesEarly, ranks = Ranks::Private)]
    fn merge_early(call: &Call, array: Value) -> Result<Owned> {
        merged(call, array)
    }

    /// For an array whose first step merges it. That step would keep the parts beside their sum.
    #[declare(effect = Total, ranks = Ranks::Private)]
    fn drop_parts(call: &Call, array: Value) -> Result<Owned> {
        merged(call, array)
    }
);

/// The array as one matrix. It stays as it is if its parts are on other ranks or on disk, or if adding them fails:
/// that error belongs to the step that needs the sum.
fn merged(call: &Call<'_>, array: Value<'_>) -> Result<Owned> {
    let parts = array.object::<Array>().parts().filter(|parts| !parts.is_spread() && !parts.is_spilled());
    // The parts and their sum are about to be held together, which is often the script's peak.
    const LARGE: usize = 64 << 20;
    if parts.is_some() && Tenant::current().held_parts.load(Ordering::Relaxed) > LARGE {
        rayon::broadcast(|_| crate::memory::trim_small_blocks());
    }
    match parts.map(|parts| parts.merge_plainly()) {
        Some(Ok(matrix)) => {
            Method::MergeEarly.note();
            call.context().count_merge();
            Ok(call.array_result(matrix))
        }
        Some(Err(error)) if error.0.cause != Cause::Fault => Err(error),
        Some(Err(_)) | None => Ok(array.to_owned()),
    }
}
