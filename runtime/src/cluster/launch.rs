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

/// A launcher may set only this, and leave the number of ranks for MPI to find.
const PMIX_RANK: &str = "PMIX_RANK";

/// What the launcher says of this process.
#[derive(Clone, Copy, Debug)]
pub struct Launch {
    pub rank: usize,
    /// The number of ranks, or the least that it can be if the launcher does not say.
    pub size: usize,
}

fn number(variable: &str) -> Option<usize> {
    std::env::var(variable).ok()?.parse().ok()
}

/// The launch and the variable that gives its size, if one does.
fn stated() -> Option<(Launch, &'static str)> {
    let read =
        |[size, rank]: [&'static str; 2]| Some((Launch { size: number(size)?, rank: number(rank).unwrap_or(0) }, size));
    VARIABLES.into_iter().find_map(read)
}

/// How many processors a process may run on. `process` is its folder under `/proc`.
fn allowed_processors(process: &str) -> Option<usize> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let mask = status.lines().find_map(|line| line.strip_prefix("Cpus_allowed:"))?;
    Some(mask.chars().filter_map(|digit| digit.to_digit(16)).map(|bits| bits.count_ones() as usize).sum())
}

/// A warning if Open MPI has bound the ranks on this machine to no more than half of the processors that it may use.
pub fn binding_warning() -> Option<String> {
    let ranks = number("OMPI_COMM_WORLD_LOCAL_SIZE")?;
    let own = allowed_processors("self")?;
    let all = allowed_processors(&std::os::unix::process::parent_id().to_string())?;
    (own.saturating_mul(2).saturating_mul(ranks) <= all).then(|| {
        format!(
            "`mpirun` has bound this rank to {own} of {all} processors; `mpirun --bind-to none` lets gbc use them all"
        )
    })
}

impl Launch {
    /// `None` for a process on its own.
    pub fn detect() -> Option<Launch> {
        let by_pmix = || number(PMIX_RANK).map(|rank| (Launch { rank, size: rank.saturating_add(1) }, PMIX_RANK));
        let (launch, variable) = stated().or_else(by_pmix)?;
        // A lone task of `srun` may have no MPI to join.
        let is_rank = launch.size > 1 || (cfg!(feature = "mpi") && !variable.starts_with("SLURM"));
        (is_rank && std::env::var_os("GBC_ALONE").is_none_or(|value| value.is_empty())).then_some(launch)
    }

    #[cfg(feature = "mpi")]
    pub fn join(self) -> Result<Cluster> {
        let cluster = Cluster::new(Box::new(super::mpi::Mpi::start()?));
        if cluster.size() == self.size || (cluster.size() > self.size && stated().is_none()) {
            return Ok(cluster);
        }
        let expected = self.size;
        let found = cluster.size();
        Err(Error::new(format!("gbc was started as one of {expected} ranks, but its MPI library finds {found}"))
            .hint("use the `mpirun` of the library that gbc was built with, or `srun --mpi=pmix`"))
    }

    #[cfg(not(feature = "mpi"))]
    pub fn join(self) -> Result<Cluster> {
        let ranks = stated().map_or("several".to_owned(), |_| self.size.to_string());
        Err(Error::new(format!("gbc was started as one of {ranks} ranks, but it was built without MPI"))
            .note("to run separate copies of the script instead, set GBC_ALONE=1")
            .hint(
                "install MPI and libclang (Debian: libopenmpi-dev, libclang-dev), and then in gbc's source run \
                 `cargo install --path compiler --features mpi`",
            ))
    }
}
