//! `gbc run` as one rank of a job. The first rank reports the errors of all.

use super::{Stop, terminal};
use crate::Failure;
use gbc_runtime::cluster::launch::Launch;
use gbc_runtime::cluster::{Cluster, Fault, Report};
use std::sync::Arc;
use std::time::Duration;

/// Long enough for a launcher to end the job after its first rank has failed.
const GRACE: Duration = Duration::from_secs(4);

/// The job that this process is a rank of, if it is one.
pub fn join() -> Result<Option<Arc<Cluster>>, Stop> {
    let Some(launch) = Launch::detect() else { return Ok(None) };
    let cluster = launch.join().inspect_err(|_| {
        // Ranks that failed to join cannot agree on who reports the error. All but the first wait, so that they repeat
        // it only if the launcher does not end them.
        std::thread::sleep(if launch.rank == 0 { Duration::ZERO } else { GRACE });
    });
    Ok(Some(Arc::new(cluster.map_err(Failure::from)?)))
}

fn show(rank: usize, fault: &Fault) {
    let place =
        if rank == 0 || fault.message.is_empty() { String::new() } else { format!("Note: this was on rank {rank}\n") };
    terminal::remark(&format!("{}{place}", fault.message));
}

/// Ends this rank's part in the job. The first rank shows what went wrong on any, and then calls `on_report`.
pub fn leave(cluster: &Cluster, outcome: Result<(), Stop>, on_report: impl FnOnce(&Report)) -> u8 {
    let fault = outcome.err().map(|stop| stop.fault());
    let report = cluster.conclude(fault, show);
    let fault = report.as_ref().and_then(|report| report.fault.as_ref());
    fault.inspect(|(rank, fault)| show(*rank, fault));
    report.as_ref().map(on_report);
    cluster.close();
    fault.map_or(0, |(_, fault)| fault.status)
}
