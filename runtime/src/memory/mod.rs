//! The memory limit, and an allocator that suits large arrays.
//!
//! To *claim* memory is to ask, before allocating it, whether it fits under the limit. A claim allocates nothing.

mod allocator;
mod meter;
pub(crate) mod shares;

pub use allocator::Allocator;
pub(crate) use allocator::fault_in_ahead;

use crate::error::{Error, Result};
use crate::tenant::Tenant;
use std::cell::Cell;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

/// How many bytes a thread may claim between two looks at what the process holds. Each look reads a file, and the
/// process can pass its limit by about this much for each thread.
const CHECK_EVERY: usize = 16 << 20;
/// How long a thread works between two trims of its own, and waits for other threads to do theirs.
const TRIM_PAUSE: Duration = Duration::from_millis(10);
/// How many such pauses a claim waits before it is refused.
const PAUSES_BEFORE_REFUSING: usize = 10;
/// The limit where the system states none. It still refuses a request that no machine could meet.
const FALLBACK_LIMIT: usize = 1 << 46;

/// 0 if none has been chosen.
static CHOSEN_LIMIT: AtomicUsize = AtomicUsize::new(0);
static SYSTEM_LIMIT: LazyLock<usize> = LazyLock::new(system_limit);

thread_local! {
    /// The bytes that this thread has claimed since its last look.
    static CLAIMED: Cell<usize> = const { Cell::new(0) };
    static LAST_TRIM: Cell<Option<Instant>> = const { Cell::new(None) };
}

/// Sets the bytes that the process may hold; `None` for what the machine or its cgroup allows.
pub fn set_limit(bytes: Option<usize>) {
    CHOSEN_LIMIT.store(bytes.map_or(0, |bytes| bytes.max(1)), Ordering::Relaxed);
}

static TRIM: std::sync::OnceLock<fn()> = std::sync::OnceLock::new();

/// Names the function that makes the allocator of small blocks give back its free pages.
pub fn set_trim(trim: fn()) {
    TRIM.get_or_init(|| trim);
}

/// Gives all free memory back to the system. It waits for the pool's other threads, each of which has its own pages.
pub fn trim() {
    allocator::release_spares();
    rayon::broadcast(|_| trim_small_blocks());
}

/// Trims if the process holds more than half of its limit. Work that goes on near the limit calls this between its
/// stages, since the allocators keep much of what is freed.
pub(crate) fn trim_if_tight() {
    if resident() > process_limit() / 2 {
        trim();
    }
}

/// As [`trim_if_tight`], for this thread's pages alone, so it waits for no other. It is cheap enough to call often.
pub(crate) fn trim_own_if_tight() {
    if LAST_TRIM.get().is_none_or(|last| last.elapsed() > TRIM_PAUSE) {
        if resident() > process_limit() / 2 {
            trim_small_blocks();
        }
        LAST_TRIM.set(Some(Instant::now()));
    }
}

/// Gives back the free pages between small blocks, which would add up in endless work. Large blocks stay for reuse.
pub fn trim_small_blocks() {
    TRIM.get().inspect(|trim| trim());
}

/// Refuses `count` more items of `size` bytes if they would take the process past its limit.
#[inline]
pub fn claim(count: usize, size: usize) -> Result<()> {
    let bytes = count.saturating_mul(size);
    let claimed = CLAIMED.get().saturating_add(bytes);
    if claimed < CHECK_EVERY {
        CLAIMED.set(claimed);
        return Ok(());
    }
    CLAIMED.set(0);
    check_room(count as f64 * size as f64)
}

/// Counts bytes that may have been taken without a claim, so that the next claim looks at what the process holds.
#[inline]
pub fn count_taken(bytes: usize) {
    CLAIMED.set(CLAIMED.get().saturating_add(bytes));
}

/// The bytes that this thread's tenant may hold.
pub(crate) fn limit() -> usize {
    Tenant::with_current(|tenant| tenant.memory_limit).unwrap_or(usize::MAX).min(process_limit())
}

fn process_limit() -> usize {
    match CHOSEN_LIMIT.load(Ordering::Relaxed) {
        0 => *SYSTEM_LIMIT,
        chosen => chosen,
    }
}

#[cold]
fn check_room(bytes: f64) -> Result<()> {
    let tenant = Tenant::current();
    if let Some(limit) = tenant.memory_limit.filter(|limit| bytes + tenant.bytes_in_use() as f64 > *limit as f64) {
        return Err(refusal(bytes, tenant.bytes_in_use(), limit, "the session's `memory`"));
    }
    let limit = process_limit();
    let fits = || bytes + resident() as f64 <= limit as f64;
    if fits() || (allocator::release_spares() && fits()) {
        return Ok(());
    }
    trim_small_blocks();
    if fits() || (bytes < limit as f64 && fits_once_others_trim(fits)) {
        return Ok(());
    }
    Err(refusal(bytes, resident(), limit, "`--memory`"))
}

fn refusal(more: f64, held: usize, limit: usize, setting: &str) -> Error {
    let [more, held, limit] = [more, held as f64, limit as f64].map(show_bytes);
    Error::new(format!("not enough memory: this needs {more} more, and {held} of the {limit} allowed is in use"))
        .hint(format!("{setting} sets the limit; a mask, a slice or a `select` keeps a large product from being built"))
}

/// Each thread keeps the pages that it has freed. One may be busy or blocked, so it is asked and not waited for.
fn fits_once_others_trim(fits: impl Fn() -> bool) -> bool {
    if rayon::current_thread_index().is_some() {
        rayon::spawn_broadcast(|_| trim_small_blocks());
    }
    (0..PAUSES_BEFORE_REFUSING).any(|_| {
        std::thread::sleep(TRIM_PAUSE);
        allocator::release_spares();
        trim_small_blocks();
        fits()
    })
}

/// Reads a size such as `512M`. `8G`, `8GB` and `8GiB` are the same.
pub fn parse_size(text: &str) -> std::result::Result<usize, String> {
    let upper = text.trim().to_uppercase();
    let (number, unit) = upper.split_at(upper.find(|letter: char| letter.is_alphabetic()).unwrap_or(upper.len()));
    let prefix = unit.trim_end_matches('B').trim_end_matches('I');
    let power = ["", "K", "M", "G", "T"].iter().position(|known| *known == prefix);
    match (number.trim().parse::<f64>(), power) {
        (Ok(number), Some(power)) if number > 0.0 => Ok((number * 1024f64.powi(power as i32)) as usize),
        _ => Err("write a size such as 512M or 8G".to_owned()),
    }
}

fn show_bytes(bytes: f64) -> String {
    let units = ["bytes", "kB", "MB", "GB", "TB", "PB", "EB"];
    let power = ((bytes.max(1.0).log10() / 3.0) as usize).min(units.len() - 1);
    format!("{:.*} {}", usize::from(power > 0), bytes / 1000f64.powi(power as i32), units[power])
}

/// The number after `label` in a file under `/proc` or `/sys`.
fn system_figure(path: &str, label: &str) -> Option<usize> {
    let text = std::fs::read_to_string(path).ok()?;
    text.lines().find_map(|line| line.strip_prefix(label)?.split_whitespace().next()?.parse().ok())
}

/// The most bytes that the process has held, or 0 if the system does not say.
pub fn peak() -> usize {
    system_figure("/proc/self/status", "VmHWM:").map_or(0, |kilobytes| kilobytes << 10)
}

fn resident() -> usize {
    system_figure("/proc/self/status", "RssAnon:").map_or(0, |kilobytes| kilobytes << 10)
}

/// The files that may limit a process in these control groups, as `/proc/self/cgroup` lists them. A group's limit
/// binds all those inside it.
fn group_limit_files(groups: &str) -> Vec<String> {
    let files_of = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (root, file) = match controllers {
            "" => ("/sys/fs/cgroup", "memory.max"),
            // Version 1 has a tree for each controller.
            _ if controllers.split(',').any(|name| name == "memory") => {
                ("/sys/fs/cgroup/memory", "memory.limit_in_bytes")
            }
            _ => return None,
        };
        let file_in = |group: &std::path::Path| format!("{root}{}", group.join(file).display());
        Some(std::path::Path::new(group).ancestors().map(file_in).collect::<Vec<_>>())
    };
    groups.lines().filter_map(files_of).flatten().collect()
}

fn system_limit() -> usize {
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_else(|_| "0::/\n1:memory:/".into());
    let group_limits = group_limit_files(&groups).into_iter().map(|file| system_figure(&file, ""));
    let others = [
        system_figure("/proc/meminfo", "MemTotal:").map(|kilobytes| kilobytes << 10),
        // Growing arrays reserve up to twice what they hold.
        system_figure("/proc/self/limits", "Max address space").map(|bytes| bytes / 2),
    ];
    // A tenth is left for what is not claimed, and for the rest of the system.
    group_limits.chain(others).flatten().min().map_or(FALLBACK_LIMIT, |bytes| bytes / 10 * 9)
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_enclosing_group_may_set_the_limit() {
        assert_eq!(
            super::group_limit_files("5:cpuset:/slurm\n4:memory:/slurm/job_7\n0::/user\n"),
            [
                "/sys/fs/cgroup/memory/slurm/job_7/memory.limit_in_bytes",
                "/sys/fs/cgroup/memory/slurm/memory.limit_in_bytes",
                "/sys/fs/cgroup/memory/memory.limit_in_bytes",
                "/sys/fs/cgroup/user/memory.max",
                "/sys/fs/cgroup/memory.max",
            ]
        );
    }
}
