//! A call of the runtime on one rank of a job: which calls are made in step, and which only the first rank makes.

use super::{Call, Callee, Cell, Effect, Ranks, Role, Site};
use crate::array::Array;
use crate::array::parts::Parts;
use crate::cluster::{Cluster, wire};
use crate::error::Result;
use crate::formats::Source;
use crate::storage::Matrix;
use crate::value::{Kind, Owned};

pub(super) fn run(cluster: &Cluster, call: &mut Call<'_>) -> Result<Owned> {
    let result = if cluster.is_in_script() {
        let result = cluster.in_step(call.site.id, || run_in_step(cluster, call))?;
        if result.view().ty().is_array() && result.view().object::<Array>().parts().is_some() {
            cluster.note_work_in_parts();
        }
        result
    } else {
        cluster.apart(|| call.run())?
    };
    // A `const` is computed between finding its cell empty and filling it.
    if let Callee::Named(native) = call.site.callee {
        let is_const = || call.arg(0).object::<Cell>().is_const;
        match native.role {
            Role::ReadsCell if is_const() && result.view().payload().is_none() => cluster.start_constant(),
            Role::FillsCell if is_const() => cluster.end_constant(),
            _ => {}
        }
    }
    Ok(result)
}

fn run_in_step(cluster: &Cluster, call: &mut Call<'_>) -> Result<Owned> {
    let site = call.site;
    let Callee::Named(native) = site.callee else { return call.run() };
    match native.ranks {
        Ranks::First => {
            call.args().try_for_each(|value| Array::settle_all(value, &site.context))?;
            // No rank may still be reading a file that this one is about to replace.
            cluster.meet(site.id)?;
            on_first(cluster, site, || call.run())
        }
        Ranks::Each if native.effect == Effect::World => {
            cluster.confirm(site.id)?;
            call.run()
        }
        Ranks::Each | Ranks::Private => call.run(),
    }
}

/// Does the work of a call on the first rank alone, and gives its result to all.
fn on_first(cluster: &Cluster, site: &Site, work: impl FnOnce() -> Result<Owned>) -> Result<Owned> {
    let ty = site.result;
    let is_archive = matches!(ty.kind(), Kind::Source { .. });
    let mut own = None;
    let bytes = cluster.broadcast(|| {
        cluster.apart(|| match own.insert(work()?).view() {
            _ if is_archive => Ok(Vec::new()),
            array if ty.is_array() => wire::encode_matrix(array.object::<Array>().whole(&site.context)?),
            value => wire::encode_value(value),
        })
    })?;
    if is_archive {
        // Only the first rank ever looks inside an archive.
        Ok(own.unwrap_or_else(|| Owned::object(ty, ())))
    } else if ty.is_array() {
        Ok(Array::from(wire::decode_matrix(&bytes, site.semiring())?).into_value(ty))
    } else {
        wire::decode_value(&bytes, ty)
    }
}

/// The result of a call that sums some files. `read_all` gives that sum. In a job, each rank may instead give its
/// share of the paths to `read_share`, and keep the terms that it gets as its parts of the sum.
pub fn sum_of_files(
    call: &Call<'_>,
    paths: &[String],
    read_share: impl FnOnce(&[String]) -> Result<Vec<Matrix>>,
    read_all: impl FnOnce() -> Result<Array>,
) -> Result<Owned> {
    let context = call.context();
    let read_all = || Ok(call.array_result(read_all()?));
    let Some(cluster) = context.cluster_in_step() else { return read_all() };
    let share = &paths[cluster.share(cluster.rank(), paths.len())];
    if cluster.holds_on_any_rank(share.iter().any(|path| Source::is_used_up_by_reading(path)))? {
        return on_first(cluster, call.site, read_all);
    }
    if paths.len() < 2 || !context.fuse || !wire::can_carry(call.semiring().value) {
        return read_all();
    }
    let read = || if share.is_empty() { Ok(Vec::new()) } else { read_share(share) };
    let parts = cluster.pooling_warnings(read, |warning| context.warn(warning))?;
    Ok(call.array_result(Parts::of_shares(cluster, parts, call.semiring(), call.result_type())?))
}
