//! One of several users of the runtime in a process, such as a session of the library. Each has its own request to
//! stop and its own memory limit. A thread works for one tenant, which is the process itself unless its pool has another.

use std::cell::OnceCell;
use std::sync::atomic::{AtomicBool, AtomicIsize, AtomicUsize};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError};

pub(crate) static PROCESS: LazyLock<Arc<Tenant>> = LazyLock::new(Arc::default);

thread_local! {
    static CURRENT: OnceCell<Arc<Tenant>> = const { OnceCell::new() };
}

#[derive(Default)]
pub struct Tenant {
    /// Long work polls this, and fails while it is set.
    pub must_stop: Arc<AtomicBool>,
    pub(crate) memory_limit: Option<usize>,
    /// The bytes that count towards `memory_limit`. The allocator adds what the tenant's threads take and give back.
    pub(crate) allocated: AtomicIsize,
    /// The bytes of the parts that it holds in memory, and could have spilled.
    pub(crate) held_parts: AtomicUsize,
    readers: Mutex<Readers>,
}

/// The pools that read streams. One may outlive its loop, since a thread that is blocked on a pipe cannot be stopped.
#[derive(Default)]
struct Readers {
    pools: usize,
    /// What they may still use.
    kept: Vec<Box<dyn Send>>,
}

impl Tenant {
    /// The tenant that this thread works for.
    pub fn current() -> Arc<Tenant> {
        Tenant::with_current(Arc::clone)
    }

    #[inline]
    pub(crate) fn with_current<T>(look: impl Fn(&Arc<Tenant>) -> T) -> T {
        Tenant::with_assigned(&look).unwrap_or_else(|| look(&PROCESS))
    }

    /// `None` on a thread that was given no tenant. It allocates nothing, so the allocator may call it.
    #[inline]
    pub(crate) fn with_assigned<T>(look: impl FnOnce(&Arc<Tenant>) -> T) -> Option<T> {
        CURRENT.try_with(|current| current.get().map(look)).ok().flatten()
    }

    pub(crate) fn assign_this_thread(self: &Arc<Tenant>) {
        CURRENT.with(|current| _ = current.set(self.clone()));
    }

    fn readers(&self) -> MutexGuard<'_, Readers> {
        self.readers.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Whether a thread that reads a stream may still be running compiled code.
    pub fn has_readers(&self) -> bool {
        self.readers().pools > 0
    }

    /// Drops this once no such thread is left, which may be at once.
    pub fn drop_after_readers(&self, used: impl Send + 'static) {
        let mut readers = self.readers();
        if readers.pools > 0 {
            readers.kept.push(Box::new(used));
        }
    }
}

/// Counts as one of its tenant's pools of readers for as long as it lives.
pub(crate) struct ReaderPool(Arc<Tenant>);

impl ReaderPool {
    pub fn of_current_tenant() -> ReaderPool {
        let tenant = Tenant::current();
        tenant.readers().pools += 1;
        ReaderPool(tenant)
    }

    pub fn tenant(&self) -> &Arc<Tenant> {
        &self.0
    }
}

impl Drop for ReaderPool {
    fn drop(&mut self) {
        let mut readers = self.0.readers();
        readers.pools -= 1;
        let unused = if readers.pools == 0 { std::mem::take(&mut readers.kept) } else { Vec::new() };
        drop(readers);
        drop(unused);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::parallel::{pool_for, pool_of_readers};
    use std::sync::atomic::Ordering;
    use std::sync::mpsc::{RecvError, TryRecvError, channel};

    #[test]
    fn a_request_to_stop_reaches_the_tenants_own_threads_alone() {
        let [stopped, other] = [(); 2].map(|()| Arc::new(Tenant::default()));
        stopped.must_stop.store(true, Ordering::Relaxed);
        let check_on_a_reader = || pool_of_readers(1).unwrap().install(crate::interrupt::check);
        assert!(pool_for(&stopped, 1).unwrap().install(check_on_a_reader).is_err());
        assert!(pool_for(&other, 1).unwrap().install(check_on_a_reader).is_ok());
    }

    #[test]
    fn what_a_blocked_reader_may_use_is_dropped_only_when_it_ends() {
        let tenant = Arc::new(Tenant::default());
        let (unblock, blocked) = channel::<()>();
        pool_for(&tenant, 1).unwrap().install(|| pool_of_readers(1).unwrap().spawn(move || _ = blocked.recv()));
        let (code, watcher) = channel::<()>();
        tenant.drop_after_readers(code);
        assert_eq!(watcher.try_recv(), Err(TryRecvError::Empty));
        drop(unblock);
        assert_eq!(watcher.recv(), Err(RecvError));
    }
}
