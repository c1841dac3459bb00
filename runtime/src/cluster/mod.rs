//! One script on several processes.
//!
//! - A *job* is the processes that run one script together, and a *rank* is one of them, or its number, as in MPI.
//!   It has nothing to do with the rank of a key. Every rank runs the whole script, and has its own copy of each
//!   scalar and each whole array. Only parts are spread over the ranks.
//! - In an *exchange*, every rank sends a message to every other.
//! - A rank is *in step* while it makes a call that every rank is making: one in the script's own code, not in a task
//!   or a lambda, and not behind a decision that can differ between ranks. Only then may it make an exchange.

mod ending;
pub mod launch;
#[cfg(feature = "mpi")]
mod mpi;
mod place;
mod warnings;
pub(crate) mod wire;

pub use ending::{Fault, Report};

use crate::error::{Error, Result};
use crate::parallel::lock;
use std::ops::Range;
use std::sync::Mutex;
use std::time::{Duration, Instant};

/// Carries bytes between ranks.
pub trait Transport: Send + Sync {
    fn rank(&self) -> usize;
    fn size(&self) -> usize;
    /// The most bytes in one message.
    fn limit(&self) -> usize;
    /// Sends each message to its rank and fills each buffer from its rank, calling `waiting` until all is done.
    /// Between two ranks, messages arrive in order.
    fn all_to_all(&self, sends: Vec<(usize, &[u8])>, receives: Vec<(usize, &mut [u8])>, waiting: &dyn Fn());
    /// Leaves the job, as every rank must.
    fn close(&self);
    /// Ends every rank.
    fn abort(&self, status: u8) -> !;
}

pub struct Cluster {
    transport: Box<dyn Transport>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// The bytes sent to other ranks.
    sent: u64,
    /// How many calls the script has completed. This puts the faults of different ranks in order.
    calls: u64,
    redistributions: usize,
    /// Why there can be no more exchanges.
    end: Option<End>,
    /// Whether a rank may have failed in its own parts since the last exchange.
    is_unconfirmed: bool,
    /// The warnings about this rank's share of some files, while it reads them.
    held_warnings: Option<Vec<String>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum End {
    /// Another rank stopped, and has the reason.
    Stopped,
    /// The ranks came to different exchanges.
    Diverged,
}

/// What each rank tells every other before an exchange.
#[derive(Clone, Copy)]
struct Header {
    /// The place in the script, or `STOPPED`.
    site: u32,
    /// Whether the sender has a large message for any rank.
    is_large: bool,
    length: usize,
}

/// The site that a rank gives once it has stopped running the script.
const STOPPED: u32 = u32::MAX;
/// No rank sends a message of this many bytes before all have said that they have room for theirs. Saying so costs
/// another round of headers, which short messages are spared.
const LARGE_MESSAGE_BYTES: usize = 1 << 16;

/// A waiting rank sleeps for the time that it has waited over this, so it overshoots by only that fraction.
const WAIT_OVER_PAUSE: u32 = 16;
/// Instead of a shorter sleep, a waiting rank only yields its core.
const SHORTEST_PAUSE: Duration = Duration::from_micros(20);
/// The longest that a waiting rank goes without looking for messages.
const LONGEST_PAUSE: Duration = Duration::from_millis(1);

impl Header {
    const BYTES: usize = 12;

    fn encode(self) -> [u8; Header::BYTES] {
        let packed = u128::from(self.site) | u128::from(self.is_large) << 32 | (self.length as u128) << 33;
        std::array::from_fn(|at| (packed >> (8 * at)) as u8)
    }

    fn decode(bytes: &[u8]) -> Header {
        let packed = bytes.iter().rev().fold(0u128, |packed, &byte| packed << 8 | u128::from(byte));
        Header { site: packed as u32, is_large: packed >> 32 & 1 == 1, length: (packed >> 33) as usize }
    }
}

impl End {
    fn error(self) -> Error {
        match self {
            End::Stopped => Error::new("another rank has stopped"),
            End::Diverged => Error::new("the ranks have come to different steps of the script")
                .hint("give every rank the same gbc, script, arguments and files"),
        }
    }
}

impl Cluster {
    pub fn new(transport: Box<dyn Transport>) -> Cluster {
        Cluster { transport, state: Mutex::default() }
    }

    pub fn rank(&self) -> usize {
        self.transport.rank()
    }

    pub fn size(&self) -> usize {
        self.transport.size()
    }

    /// Whether this is the rank that prints and writes.
    pub fn is_first(&self) -> bool {
        self.rank() == 0
    }

    /// Which of `count` things fall to a rank, when they are dealt out in even runs.
    pub(crate) fn share(&self, rank: usize, count: usize) -> Range<usize> {
        (rank * count).div_ceil(self.size())..((rank + 1) * count).div_ceil(self.size())
    }

    pub(crate) fn count_redistribution(&self) {
        lock(&self.state).redistributions += 1;
    }

    pub fn redistributions(&self) -> usize {
        lock(&self.state).redistributions
    }

    /// Sends `outgoing[rank]` to each rank, and returns what each sent here. If any rank has stopped, all fail.
    pub(crate) fn exchange(&self, outgoing: &[&[u8]]) -> Result<Vec<Vec<u8>>> {
        self.exchange_at(place::site_in_step()?, outgoing)
    }

    /// Sends the message to every rank, and returns the message of each.
    pub(crate) fn gather(&self, message: &[u8]) -> Result<Vec<Vec<u8>>> {
        self.exchange(&vec![message; self.size()])
    }

    /// Whether any rank gives `true`.
    pub(crate) fn holds_on_any_rank(&self, holds_here: bool) -> Result<bool> {
        Ok(self.gather(&[holds_here.into()])?.contains(&vec![true.into()]))
    }

    /// The message that the first rank makes, on every rank.
    pub(crate) fn broadcast(&self, message: impl FnOnce() -> Result<Vec<u8>>) -> Result<Vec<u8>> {
        let message = if self.is_first() { message()? } else { Vec::new() };
        Ok(self.gather(&message)?.swap_remove(0))
    }

    /// Waits until every rank has come this far.
    pub(crate) fn meet(&self, site: u32) -> Result<()> {
        self.exchange_at(site, &vec![&[][..]; self.size()]).map(drop)
    }

    fn exchange_at(&self, site: u32, outgoing: &[&[u8]]) -> Result<Vec<Vec<u8>>> {
        if let Some(end) = lock(&self.state).end {
            return Err(end.error());
        }
        let headers = self.swap_headers(site, outgoing, &|_| {});
        if headers.iter().any(|header| header.site != site) {
            let end = if headers.iter().any(|header| header.site == STOPPED) { End::Stopped } else { End::Diverged };
            return Err(lock(&self.state).end.insert(end).error());
        }
        lock(&self.state).is_unconfirmed = false;
        if headers.iter().any(|header| header.is_large) {
            crate::memory::claim(headers.iter().map(|header| header.length).sum(), 1)?;
            self.meet(site)?;
        }
        Ok(self.swap_bodies(outgoing, &headers))
    }

    /// `waited` is told, again and again, for how long the others have kept this rank waiting.
    fn swap_headers(&self, site: u32, outgoing: &[&[u8]], waited: &dyn Fn(Duration)) -> Vec<Header> {
        let is_large = outgoing.iter().any(|message| message.len() >= LARGE_MESSAGE_BYTES);
        let headers: Vec<_> =
            outgoing.iter().map(|body| Header { site, is_large, length: body.len() }.encode()).collect();
        let start = Instant::now();
        let waiting = || {
            waited(start.elapsed());
            // A long wait leaves the core to others.
            match start.elapsed() / WAIT_OVER_PAUSE {
                pause if pause < SHORTEST_PAUSE => std::thread::yield_now(),
                pause => std::thread::sleep(pause.min(LONGEST_PAUSE)),
            }
        };
        let headers: Vec<&[u8]> = headers.iter().map(|header| &header[..]).collect();
        self.swap(&headers, |_| Header::BYTES, &waiting).iter().map(|bytes| Header::decode(bytes)).collect()
    }

    fn swap_bodies(&self, outgoing: &[&[u8]], headers: &[Header]) -> Vec<Vec<u8>> {
        self.swap(outgoing, |rank| headers[rank].length, &std::thread::yield_now)
    }

    /// Sends and receives the messages, in chunks that the transport can carry. `length` says what each rank will send.
    fn swap(&self, outgoing: &[&[u8]], length: impl Fn(usize) -> usize, waiting: &dyn Fn()) -> Vec<Vec<u8>> {
        let own = self.rank();
        let limit = self.transport.limit();
        let room = |rank| if rank == own { outgoing[own].to_vec() } else { vec![0; length(rank)] };
        let mut incoming: Vec<Vec<u8>> = (0..self.size()).map(room).collect();
        // Each rank starts with the next, so that they do not all send to the same one at once.
        let sends: Vec<_> = ((own + 1..self.size()).chain(0..own))
            .flat_map(|rank| outgoing[rank].chunks(limit).map(move |chunk| (rank, chunk)))
            .collect();
        let receives = (incoming.iter_mut().enumerate().filter(|(rank, _)| *rank != own))
            .flat_map(|(rank, buffer)| buffer.chunks_mut(limit).map(move |chunk| (rank, chunk)))
            .collect();
        lock(&self.state).sent += sends.iter().map(|(_, chunk)| chunk.len() as u64).sum::<u64>();
        self.transport.all_to_all(sends, receives, waiting);
        incoming
    }
}

#[cfg(test)]
mod tests {
    use super::Header;

    #[test]
    fn a_header_carries_a_length_past_32_bits() {
        let Header { site, is_large, length } =
            Header::decode(&Header { site: 7, is_large: true, length: 5 << 40 }.encode());
        assert_eq!((site, is_large, length), (7, true, 5 << 40));
    }
}
