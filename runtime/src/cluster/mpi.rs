//! The transport over MPI.

use super::Transport;
use crate::error::{Error, Result};
use crate::parallel::lock;
use mpi::Threading;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, Destination, Source};
use std::sync::Mutex;

pub struct Mpi {
    /// Dropping it finalizes MPI.
    universe: Mutex<Option<Universe>>,
    rank: usize,
    size: usize,
}

impl Mpi {
    pub fn start() -> Result<Mpi> {
        // The script's thread, which is not the main one, makes the exchanges.
        let (universe, _) = mpi::initialize_with_threading(Threading::Serialized)
            .filter(|(_, threading)| *threading >= Threading::Serialized)
            .ok_or_else(|| Error::new("cannot start MPI with MPI_THREAD_SERIALIZED, which gbc needs"))?;
        let rank = universe.world().rank() as usize;
        let size = universe.world().size() as usize;
        Ok(Mpi { universe: Mutex::new(Some(universe)), rank, size })
    }
}

impl Transport for Mpi {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    /// MPI counts a message's bytes in 31 bits.
    fn limit(&self) -> usize {
        1 << 30
    }

    fn all_to_all(&self, sends: Vec<(usize, &[u8])>, receives: Vec<(usize, &mut [u8])>, waiting: &dyn Fn()) {
        let world = SimpleCommunicator::world();
        let peer = |rank: usize| world.process_at_rank(rank as i32);
        mpi::request::scope(|scope| {
            let mut requests = Vec::new();
            for (rank, buffer) in receives {
                requests.push(peer(rank).immediate_receive_into(scope, buffer));
            }
            for (rank, message) in sends {
                requests.push(peer(rank).immediate_send(scope, message));
            }
            for mut request in requests {
                while let Err(unfinished) = request.test() {
                    request = unfinished;
                    waiting();
                }
            }
        });
    }

    fn close(&self) {
        lock(&self.universe).take();
    }

    fn abort(&self, status: u8) -> ! {
        SimpleCommunicator::world().abort(status.into())
    }
}
