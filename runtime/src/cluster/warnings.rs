//! Which rank shows a warning.

use super::{Cluster, wire};
use crate::error::Result;
use crate::parallel::lock;

impl Cluster {
    /// Does work that differs between ranks, holding back its warnings. It then gives `warn` those of every rank.
    pub(crate) fn pooling_warnings<T>(&self, work: impl FnOnce() -> Result<T>, warn: impl Fn(&str)) -> Result<T> {
        lock(&self.state).held_warnings = Some(Vec::new());
        let result = work();
        let warnings = lock(&self.state).held_warnings.take().unwrap_or_default();
        let result = result?;
        for (rank, message) in self.gather(&wire::join(&warnings))?.iter().enumerate() {
            wire::items(message).for_each(|text| warn(&format!("{} (rank {rank})", String::from_utf8_lossy(text))));
        }
        Ok(result)
    }

    /// Whether this rank is to show the warning now. Unless it is being held back, every rank has it, and only the
    /// first shows it.
    pub(crate) fn shows_warning(&self, message: &str) -> bool {
        match &mut lock(&self.state).held_warnings {
            Some(held) => {
                held.push(message.to_owned());
                false
            }
            None => self.is_first(),
        }
    }
}
