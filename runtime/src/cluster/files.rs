//! Which ranks read which files.

use super::{Cluster, wire};
use crate::array::Matrix;
use crate::context::Context;
use crate::error::Result;
use crate::native::Call;
use crate::parallel::lock;
use crate::partition::Parts;
use crate::value::Owned;
use std::sync::Arc;

/// Whether reading it uses it up, as with standard input, which only the first rank has.
fn is_pipe(path: &String) -> bool {
    path == "-"
        || path.starts_with("/dev/fd/")
        || path == "/dev/stdin"
        || std::fs::metadata(path).is_ok_and(|file| !file.is_file())
}

impl Cluster {
    /// The result of a call that sums these files, unless every rank is to read them all. `read` gives the parts of
    /// some of them.
    pub(crate) fn read_files(
        self: &Arc<Cluster>,
        call: &mut Call<'_>,
        paths: &[String],
        read: impl FnOnce(&[String]) -> Result<Vec<Matrix>>,
    ) -> Result<Option<Owned>> {
        let share = &paths[self.share(self.rank(), paths.len())];
        if self.gather(&[share.iter().any(is_pipe).into()])?.contains(&vec![1]) {
            return self.call_on_first(call).map(Some);
        }
        let context = call.context();
        if paths.len() < 2 || !context.fuse || !wire::can_carry(call.semiring().value) {
            return Ok(None);
        }
        let parts = self.pooling_warnings(context, || if share.is_empty() { Ok(Vec::new()) } else { read(share) })?;
        Ok(Some(call.array_result(Parts::of_shares(self, parts, call.semiring(), call.result_type())?)))
    }

    /// Does work that differs between ranks, and has the first show the warnings of all.
    fn pooling_warnings<T>(&self, context: &Context, work: impl FnOnce() -> Result<T>) -> Result<T> {
        lock(&self.state).held_warnings = Some(Vec::new());
        let result = work();
        let warnings = lock(&self.state).held_warnings.take().unwrap_or_default();
        let result = result?;
        for (rank, message) in self.gather(&wire::join(&warnings))?.iter().enumerate() {
            wire::items(message)
                .for_each(|text| context.warn(&format!("{} (rank {rank})", String::from_utf8_lossy(text))));
        }
        Ok(result)
    }

    /// Whether this rank is to show the warning now. One that every rank has is left to the first.
    pub(crate) fn shows_warning(&self, message: &str) -> bool {
        let mut state = lock(&self.state);
        state.held_warnings.as_mut().map(|held| held.push(message.to_owned())).is_none() && self.is_first()
    }
}
