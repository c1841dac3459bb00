//! Detecting that a launcher started this process as a rank, and joining the others.

use super::Cluster;
use crate::error::{Error, Result};

/// The environment variables that give the number of ranks and this process's rank. In order, they are set by Open MPI,
/// by MPICH and Intel MPI, by MVAPICH, and by Slurm's `srun`.
const VARIABLES: [[&str; 2]; 4] = [
    ["OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"],
    ["PMI_SIZE", "PMI_RANK"],
    ["MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"],
    ["SLURM_STEP_NUM_TASKS", "SLURM_PROCID"],
];

/// What the launcher says of this process.
#[derive(Clone, Copy, Debug)]
pub struct Launch {
    pub rank: usize,
    pub size: usize,
}

impl Launch {
    /// `None` for a process on its own.
    pub fn detect() -> Option<Launch> {
        let number = |name| std::env::var(name).ok()?.parse().ok();
        let (launch, variable) = VARIABLES
            .into_iter()
            .find_map(|[size, rank]| Some((Launch { size: number(size)?, rank: number(rank).unwrap_or(0) }, size)))?;
        // A lone task of `srun` may have no MPI to join.
        let is_rank = launch.size > 1 || (cfg!(feature = "mpi") && !variable.starts_with("SLURM"));
        (is_rank && std::env::var_os("GBC_ALONE").is_none_or(|value| value.is_empty())).then_some(launch)
    }

    #[cfg(feature = "mpi")]
    pub fn join(self) -> Result<Cluster> {
        let cluster = Cluster::new(Box::new(super::mpi::Mpi::start()?));
        if cluster.size() == self.size {
            return Ok(cluster);
        }
        let expected = self.size;
        let found = cluster.size();
        Err(Error::new(format!("gbc was started as one of {expected} ranks, but its MPI library finds {found}"))
            .hint("use the `mpirun` of the library that gbc was built with, or `srun --mpi=pmix`"))
    }

    #[cfg(not(feature = "mpi"))]
    pub fn join(self) -> Result<Cluster> {
        Err(Error::new(format!("gbc was started as one of {} ranks, but it was built without MPI", self.size))
            .note("to run separate copies of the script instead, set GBC_ALONE=1")
            .hint(
                "install MPI and libclang (Debian: libopenmpi-dev, libclang-dev), and then in gbc's source run \
                 `cargo install --path compiler --features mpi`",
            ))
    }
}
