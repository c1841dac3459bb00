//! How a job ends: every rank stops, and the first learns why.

use super::{Cluster, End, STOPPED, State};
use crate::parallel::lock;
use std::time::Duration;

/// Why a rank stopped early.
#[derive(Clone, Debug)]
pub struct Fault {
    pub status: u8,
    pub message: String,
}

/// What the first rank knows of all the ranks at the end.
#[derive(Clone, Debug, Default)]
pub struct Report {
    /// The rank whose fault came earliest in the script, and that fault.
    pub fault: Option<(usize, Fault)>,
    pub bytes_sent: Vec<u64>,
    pub peak_bytes: Vec<u64>,
}

impl Cluster {
    /// How long a rank with a fault waits for the others. Later ranks wait longer, so that only one gives up.
    fn patience(&self) -> Duration {
        const FIRST_RANK_SECONDS: u64 = 5;
        const SECONDS_FOR_EACH_RANK: u64 = 2;
        // Ranks after this one wait no longer than it does, so that a large job still ends in about a minute.
        const LAST_STAGGERED_RANK: usize = 30;
        Duration::from_secs(FIRST_RANK_SECONDS + SECONDS_FOR_EACH_RANK * self.rank().min(LAST_STAGGERED_RANK) as u64)
    }

    /// Every rank's last exchange, after which only the first has a report. If the others are too busy to hear of
    /// this rank's fault, it is given to `show` here, and the job is aborted.
    pub fn conclude(&self, fault: Option<Fault>, show: impl Fn(usize, &Fault)) -> Option<Report> {
        let end = lock(&self.state).end;
        let mut outgoing = vec![&[][..]; self.size()];
        // If another rank stopped this one, the fault here only says so, and that rank has the real one.
        let fault = fault.filter(|_| end != Some(End::Stopped));
        if end.is_none() {
            self.swap_headers(STOPPED, &outgoing, &|waited| {
                if let Some(fault) = fault.as_ref().filter(|_| waited > self.patience()) {
                    show(self.rank(), fault);
                    self.transport.abort(fault.status);
                }
            });
        }
        let State { calls, sent, .. } = *lock(&self.state);
        let mut message = [sent, crate::memory::peak() as u64, calls].map(u64::to_le_bytes).concat();
        if let Some(Fault { status, message: text }) = &fault {
            message.push(*status);
            message.extend(text.as_bytes());
        }
        outgoing[0] = &message;
        let messages = self.swap_bodies(&outgoing, &self.swap_headers(STOPPED, &outgoing, &|_| {}));
        self.is_first().then(|| report_of(&messages))
    }

    /// Leaves the job. The launcher may end every rank as soon as one has failed, so all output comes before this.
    pub fn close(&self) {
        self.transport.close();
    }
}

/// Each message has three words (bytes sent, peak memory, calls completed), and then any fault's status and text.
fn report_of(messages: &[Vec<u8>]) -> Report {
    let mut report = Report::default();
    let mut earliest = u64::MAX;
    for (rank, message) in messages.iter().enumerate() {
        let [sent, peak, calls] = [0, 1, 2].map(|at| u64::from_le_bytes(message.as_chunks().0[at]));
        report.bytes_sent.push(sent);
        report.peak_bytes.push(peak);
        if let Some((&status, text)) = message[3 * size_of::<u64>()..].split_first().filter(|_| calls < earliest) {
            earliest = calls;
            report.fault = Some((rank, Fault { status, message: String::from_utf8_lossy(text).into_owned() }));
        }
    }
    report
}
