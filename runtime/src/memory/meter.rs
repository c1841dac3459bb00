//! Counting what a tenant's threads allocate. What the process holds says nothing of one tenant among several.

use crate::tenant::Tenant;
use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// A thread keeps changes smaller than this to itself, so that threads seldom write to the shared count.
const REPORTED_FROM: usize = 256 << 10;

/// False until some tenant has a limit, so that other processes pay nothing.
static IS_COUNTING: AtomicBool = AtomicBool::new(false);
/// Set by the allocator when it counts, which shows that it is the process's.
static HAS_COUNTED: AtomicBool = AtomicBool::new(false);

thread_local! {
    static UNREPORTED: Cell<isize> = const { Cell::new(0) };
}

/// The allocator calls this with the bytes that it gives out, or less those that it takes back.
#[inline]
pub(super) fn count(bytes: isize) {
    if IS_COUNTING.load(Ordering::Relaxed) {
        count_on_this_thread(bytes);
    }
}

#[inline(never)]
fn count_on_this_thread(bytes: isize) {
    let unreported = UNREPORTED.replace(0).saturating_add(bytes);
    if unreported.unsigned_abs() < REPORTED_FROM {
        return UNREPORTED.set(unreported);
    }
    HAS_COUNTED.store(true, Ordering::Relaxed);
    Tenant::with_assigned(|tenant| tenant.allocated.fetch_add(unreported, Ordering::Relaxed));
}

impl Tenant {
    /// `None` if the global allocator is not [`super::Allocator`], without which no limit could be kept.
    pub fn with_memory_limit(bytes: usize) -> Option<Arc<Tenant>> {
        IS_COUNTING.store(true, Ordering::Relaxed);
        drop(std::hint::black_box(Vec::<u8>::with_capacity(2 * REPORTED_FROM)));
        let mut tenant = Tenant::default();
        tenant.memory_limit = Some(bytes);
        HAS_COUNTED.load(Ordering::Relaxed).then(|| Arc::new(tenant))
    }

    /// Starts the count anew from the bytes that the tenant holds. Other threads free what it has handed out, so a
    /// count that ran on would drift.
    pub fn count_from(&self, held: impl FnOnce() -> usize) {
        if self.memory_limit.is_some() {
            self.allocated.store(held() as isize, Ordering::Relaxed);
        }
    }

    pub(super) fn bytes_in_use(&self) -> usize {
        self.allocated.load(Ordering::Relaxed).max(0) as usize
    }
}
