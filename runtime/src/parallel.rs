//! Threads, their stacks, and running numbered tasks on them.
//!
//! A *task* is one numbered share of some work, and runs on one thread. A *block* is [`GRAIN`] consecutive items,
//! the usual share of a task.

use crate::error::{Error, Result};
use crate::method::Method;
use crate::tenant::{ReaderPool, Tenant};
use rayon::prelude::*;
use std::cell::Cell;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

/// The stack of each of a [`pool`]'s threads, which bounds how deeply a script can recurse.
const STACK_BYTES: usize = 64 << 20;
/// The stack that compiled code leaves for the runtime functions that it calls.
const STACK_RESERVE: usize = 4 << 20;
/// The stack that compiled code may use on a thread that is not one of a [`pool`]'s.
const FOREIGN_STACK_BYTES: usize = 256 << 10;

/// How many entries are worth a task of their own. It decides how sums are grouped, and so how floats round, which is
/// why it must not depend on the number of threads.
pub const GRAIN: usize = 1 << 14;
/// With fewer items, [`map_items`] stays on one thread: it trades the cost of waking others against their help.
const PARALLEL_MAP_FROM: usize = 4 * GRAIN;

thread_local! {
    static STACK_LIMIT: Cell<usize> = const { Cell::new(0) };
}

/// Threads for compiling and running scripts: one per core if `threads` is 0.
pub fn pool(threads: usize) -> Result<rayon::ThreadPool> {
    start_pool(threads, || ())
}

/// As [`pool`], for one of several tenants.
#[doc(hidden)]
pub fn pool_for(tenant: &Arc<Tenant>, threads: usize) -> Result<rayon::ThreadPool> {
    let tenant = tenant.clone();
    start_pool(threads, move || tenant.assign_this_thread())
}

/// Threads that read a stream for this thread's tenant.
pub(crate) fn pool_of_readers(threads: usize) -> Result<rayon::ThreadPool> {
    // The pool keeps this closure until its last thread has ended.
    let readers = ReaderPool::of_current_tenant();
    start_pool(threads, move || readers.tenant().assign_this_thread())
}

fn start_pool(threads: usize, on_each_thread: impl Fn() + Send + Sync + 'static) -> Result<rayon::ThreadPool> {
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .stack_size(STACK_BYTES)
        .start_handler(move |_| {
            STACK_LIMIT.set(stack_position() - (STACK_BYTES - STACK_RESERVE));
            on_each_thread();
        })
        // Without this, a panic in a job that nothing waits for would end the process.
        .panic_handler(drop)
        .build()
        .map_err(|error| Error::new(format!("cannot start {threads} threads: {error}")))
}

fn stack_position() -> usize {
    let marker = 0u8;
    std::hint::black_box(&raw const marker) as usize
}

/// The address below which compiled code on this thread reports too deep a recursion.
pub fn stack_limit() -> usize {
    match STACK_LIMIT.get() {
        0 => stack_position() - FOREIGN_STACK_BYTES,
        limit => limit,
    }
}

/// The [`stack_limit`], or an error if the stack has passed it. This is the only check on recursion through a kernel.
#[inline]
pub fn checked_stack_limit() -> Result<usize> {
    Some(stack_limit()).filter(|limit| stack_position() >= *limit).ok_or_else(too_deep)
}

pub fn too_deep() -> Error {
    Error::new("recursion is too deep for the stack").hint("check that it ends, or write it as a loop")
}

/// Locks whether or not a holder panicked: the panic is already on its way to the user.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The cell's value. Making it may run tasks, and a thread that waits for tasks must not hold the cell.
pub(crate) fn filled<T>(cell: &OnceLock<T>, make: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| {
        let made = make();
        cell.get_or_init(|| made)
    })
}

/// Runs tasks `0..count`, starting them in order, with one `state` for each worker.
/// Of several errors the first task's is returned, so that the thread count cannot change it.
pub fn run_tasks<S>(
    count: usize,
    state: impl Fn() -> S + Sync,
    task: impl Fn(&mut S, usize) -> Result<()> + Sync,
) -> Result<()> {
    let next = AtomicUsize::new(0);
    let failed = AtomicBool::new(false);
    let worker = || {
        let mut own_state = None;
        while !failed.load(Ordering::Relaxed) {
            let number = next.fetch_add(1, Ordering::Relaxed);
            if number >= count {
                break;
            }
            let outcome = crate::interrupt::check().and_then(|()| task(own_state.get_or_insert_with(&state), number));
            if let Err(error) = outcome {
                failed.store(true, Ordering::Relaxed);
                return Some((number, error));
            }
        }
        None
    };
    run_workers(count, &worker).map_or(Ok(()), |(_, error)| Err(error))
}

/// Runs the worker on up to `most` threads, and gives the failure with the lowest task number. It is not generic, so
/// that rayon's machinery is compiled once and not for every kernel.
fn run_workers(most: usize, worker: &(dyn Fn() -> Option<(usize, Error)> + Sync)) -> Option<(usize, Error)> {
    if most <= 1 {
        return worker();
    }
    let workers = 0..most.min(rayon::current_num_threads());
    workers.into_par_iter().filter_map(|_| worker()).min_by_key(|(number, _)| *number)
}

/// The results of tasks `0..count`, in order.
pub fn map_tasks<S, T: Send>(
    count: usize,
    state: impl Fn() -> S + Sync,
    task: impl Fn(&mut S, usize) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let results: Vec<Mutex<Option<T>>> = (0..count).map(|_| Mutex::new(None)).collect();
    run_tasks(count, state, |state, number| {
        let result = task(state, number)?;
        *lock(&results[number]) = Some(result);
        Ok(())
    })?;
    Ok(results.iter().filter_map(|result| lock(result).take()).collect())
}

pub fn block_count(len: usize) -> usize {
    len.div_ceil(GRAIN)
}

/// The `number`th block of `0..len`.
pub fn block(number: usize, len: usize) -> Range<usize> {
    number * GRAIN..len.min((number + 1) * GRAIN)
}

pub(crate) fn blocks(len: usize) -> Vec<Range<usize>> {
    (0..block_count(len)).map(|number| block(number, len)).collect()
}

/// Cuts items into runs of about `grain` work. `totals[i]` is the work of all the items before `i`.
pub fn balanced_runs(totals: &[usize], grain: usize) -> Vec<Range<usize>> {
    let mut runs = Vec::new();
    let mut start = 0;
    while start + 1 < totals.len() {
        // Doubling the reach keeps the search near its start, which is in the cache.
        let rest = &totals[start..];
        let goal = totals[start] + grain;
        let mut reach = 2;
        while reach < rest.len() && rest[reach] < goal {
            reach *= 2;
        }
        let length = rest[..reach.min(rest.len())].partition_point(|&total| total < goal);
        let end = (start + length).min(totals.len() - 1);
        runs.push(start..end);
        start = end;
    }
    runs
}

/// `items.iter().map(change).collect()`, in parallel when there are many.
pub fn map_items<T: Sync, U: Send>(items: &[T], change: impl Fn(&T) -> U + Sync + Send) -> Vec<U> {
    if items.len() < PARALLEL_MAP_FROM {
        return items.iter().map(change).collect();
    }
    Method::MapItemsInParallel.note();
    items.par_iter().with_min_len(GRAIN).map(change).collect()
}

/// `a == b`, in parallel when they are long.
pub(crate) fn are_equal<T: PartialEq + Sync>(a: &[T], b: &[T]) -> bool {
    const BYTES_FOR_EACH_TASK: usize = 1 << 20;
    let step = BYTES_FOR_EACH_TASK / size_of::<T>();
    if a.len() != b.len() || a.len() < 4 * step {
        return a == b;
    }
    // Most that differ do so at once.
    a[..step] == b[..step] && a[step..].par_chunks(step).zip(b[step..].par_chunks(step)).all(|(a, b)| a == b)
}
