//! The allocator. Large blocks come straight from the operating system, in huge pages, and grow and shrink without
//! being copied. A freed one is kept as a *spare* and reused, since page faults would otherwise cost as much as the
//! work on the arrays.
#![allow(unsafe_code)]

use super::meter;
use std::alloc::{GlobalAlloc, Layout};
use std::sync::Mutex;

const HUGE_PAGE: usize = 2 << 20;
/// More spares would save more page faults, but hold more memory that nothing uses.
const SPARE_BLOCKS: usize = 16;

/// A global allocator that leaves small blocks to `Small`.
pub struct Allocator<Small>(pub Small);

#[derive(Clone, Copy, Default)]
struct Spare {
    address: usize,
    /// 0 for a place in the list that holds no block.
    length: usize,
}

static SPARES: Mutex<[Spare; SPARE_BLOCKS]> = Mutex::new([Spare { address: 0, length: 0 }; SPARE_BLOCKS]);

fn is_large(size: usize, align: usize) -> bool {
    cfg!(target_os = "linux") && size >= HUGE_PAGE && align <= HUGE_PAGE
}

fn whole_pages(size: usize) -> usize {
    size.next_multiple_of(HUGE_PAGE)
}

/// # Safety
/// The range must be one that this module mapped and that nothing uses.
unsafe fn unmap(address: usize, length: usize) {
    if length > 0 {
        // SAFETY: the caller's promise.
        unsafe { libc::munmap(address as *mut _, length) };
    }
}

/// The address of fresh memory that starts at a huge page, or 0 if there is none.
fn map(length: usize) -> usize {
    let protection = libc::PROT_READ | libc::PROT_WRITE;
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
    // SAFETY: a new anonymous mapping touches nothing that exists, and only its own margins are unmapped.
    unsafe {
        let mapped = libc::mmap(std::ptr::null_mut(), length + HUGE_PAGE, protection, flags, -1, 0);
        if mapped == libc::MAP_FAILED {
            return 0;
        }
        let first = mapped as usize;
        let start = whole_pages(mapped as usize);
        unmap(first, start - first);
        unmap(start + length, first + HUGE_PAGE - start);
        #[cfg(target_os = "linux")]
        libc::madvise(start as *mut _, length, libc::MADV_HUGEPAGE);
        start
    }
}

/// Gives the block a new length, moving its pages if it grows. Returns 0, with the block untouched, on failure.
///
/// # Safety
/// The block must be one that this module mapped and that the caller owns.
unsafe fn resize(address: usize, old: usize, new: usize) -> usize {
    if new <= old {
        // SAFETY: the tail is the caller's, who has given it up.
        unsafe { unmap(address + new, old - new) };
        return address;
    }
    let target = map(new);
    if target == 0 {
        return 0;
    }
    // SAFETY: both ranges are ours, and they do not overlap.
    unsafe {
        // Parts of a block with different advice are separate mappings, which cannot be moved as one.
        #[cfg(target_os = "linux")]
        libc::madvise(address as *mut _, old, libc::MADV_HUGEPAGE);
        #[cfg(target_os = "linux")]
        if libc::mremap(address as *mut _, old, new, libc::MREMAP_MAYMOVE | libc::MREMAP_FIXED, target)
            != libc::MAP_FAILED
        {
            return target;
        }
        // A failed move may have unmapped its target, which is therefore left alone.
        let copy = map(new);
        if copy != 0 {
            std::ptr::copy_nonoverlapping(address as *const u8, copy as *mut u8, old);
            unmap(address, old);
        }
        copy
    }
}

/// Faults in pages ahead of the threads that are filling an array, which has `room` for items of `size` bytes.
///
/// A thread calls this before it writes `items`. For each huge page that starts among those, it faults in one further
/// on. Otherwise all the threads would reach a new page together, and each would clear a page for it.
///
/// A virtual machine may have handed its free huge pages back to its host, and each then takes ten times as long to
/// fault in as the same bytes in small pages. Once one is that slow, the rest of the array takes small pages.
#[cfg(target_os = "linux")]
pub fn fault_in_ahead(array: *mut u8, size: usize, items: std::ops::Range<usize>, room: usize) {
    const PAGES_AHEAD: usize = 2;
    const SLOW: std::time::Duration = std::time::Duration::from_micros(1500);
    let [start, end, limit] = [items.start, items.end, room].map(|item| array as usize + item * size);
    let ahead = (whole_pages(start)..end).step_by(HUGE_PAGE).map(|page| page + PAGES_AHEAD * HUGE_PAGE);
    for page in ahead.filter(|page| page + HUGE_PAGE <= limit) {
        let began = std::time::Instant::now();
        // SAFETY: neither advice changes any contents. A kernel that does not know one just refuses.
        unsafe {
            libc::madvise(page as *mut _, HUGE_PAGE, libc::MADV_POPULATE_WRITE);
            if began.elapsed() > SLOW {
                libc::madvise(page as *mut _, (limit - page) / HUGE_PAGE * HUGE_PAGE, libc::MADV_NOHUGEPAGE);
            }
        }
    }
}

#[cfg(not(target_os = "linux"))]
pub fn fault_in_ahead(_: *mut u8, _: usize, _: std::ops::Range<usize>, _: usize) {}

/// Takes the front of the smallest spare that is long enough, or else the longest spare.
fn take_spare(length: usize) -> Option<Spare> {
    let mut spares = crate::parallel::lock(&SPARES);
    let blocks = spares.iter_mut().filter(|spare| spare.length > 0);
    let best = blocks.min_by_key(|spare| (spare.length < length, spare.length.abs_diff(length)))?;
    let taken = Spare { address: best.address, length: best.length.min(length) };
    best.address += taken.length;
    best.length -= taken.length;
    Some(taken)
}

/// Returns every spare block to the operating system, and says whether there was one.
pub(super) fn release_spares() -> bool {
    let spares = std::mem::take(&mut *crate::parallel::lock(&SPARES));
    // SAFETY: a spare has no other owner.
    spares.iter().for_each(|spare| unsafe { unmap(spare.address, spare.length) });
    spares.iter().any(|spare| spare.length > 0)
}

/// Returns spares to the operating system before this many fresh bytes are taken, so that what the process no longer
/// uses does not add to its peak.
fn release_for(fresh_bytes: usize) {
    // Much of a spare may never have been touched, and releasing that frees nothing.
    const MARGIN: usize = 4;
    let mut bytes = fresh_bytes.saturating_mul(MARGIN);
    while let Some(Spare { address, length }) = (bytes > 0).then(|| take_spare(bytes)).flatten() {
        // SAFETY: the spare has left the list, so it is ours alone.
        unsafe { unmap(address, length) };
        bytes -= length;
    }
}

fn allocate(length: usize) -> usize {
    let Some(Spare { address, length: old }) = take_spare(length) else { return map(length) };
    if old < length {
        release_for(length - old);
    }
    // SAFETY: the spare has left the list, so it is ours alone.
    let block = unsafe { resize(address, old, length) };
    if block == 0 {
        keep_spare(address, old);
    }
    block
}

/// Keeps the block in place of the shortest spare, and unmaps whichever of the two is shorter.
fn keep_spare(address: usize, length: usize) {
    let mut displaced = Spare { address, length };
    let mut spares = crate::parallel::lock(&SPARES);
    // What was cut from one block becomes one again.
    for spare in spares.iter_mut().filter(|spare| spare.length > 0) {
        if spare.address + spare.length == displaced.address || displaced.address + displaced.length == spare.address {
            let neighbour = std::mem::take(spare);
            displaced = Spare {
                address: neighbour.address.min(displaced.address),
                length: neighbour.length + displaced.length,
            };
        }
    }
    if let Some(shortest) = spares.iter_mut().min_by_key(|spare| spare.length)
        && shortest.length < displaced.length
    {
        std::mem::swap(shortest, &mut displaced);
    }
    drop(spares);
    // SAFETY: the displaced block is free and no longer in the list.
    unsafe { unmap(displaced.address, displaced.length) };
}

// SAFETY: a block's size and alignment alone decide who serves it, so it always goes back to where it came from.
// Large blocks are disjoint mappings, aligned to a huge page and at least as long as asked.
unsafe impl<Small: GlobalAlloc> GlobalAlloc for Allocator<Small> {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        meter::count(layout.size() as isize);
        if is_large(layout.size(), layout.align()) {
            return allocate(whole_pages(layout.size())) as *mut u8;
        }
        // SAFETY: the caller's promise.
        unsafe { self.0.alloc(layout) }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        meter::count(-(layout.size() as isize));
        if is_large(layout.size(), layout.align()) {
            return keep_spare(block as usize, whole_pages(layout.size()));
        }
        // SAFETY: the caller's promise.
        unsafe { self.0.dealloc(block, layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        let (was_large, will_be_large) = (is_large(layout.size(), layout.align()), is_large(size, layout.align()));
        if was_large == will_be_large {
            meter::count(size as isize - layout.size() as isize);
        }
        // SAFETY: the caller owns the block and promises that the new size is valid for its alignment.
        unsafe {
            match (was_large, will_be_large) {
                (false, false) => self.0.realloc(block, layout, size),
                (true, true) => {
                    let (old, new) = (whole_pages(layout.size()), whole_pages(size));
                    release_for(new.saturating_sub(old));
                    resize(block as usize, old, new) as *mut u8
                }
                _ => {
                    let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
                    if !moved.is_null() {
                        std::ptr::copy_nonoverlapping(block, moved, size.min(layout.size()));
                        self.dealloc(block, layout);
                    }
                    moved
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn contents_survive_growing_and_shrinking_across_the_threshold() {
        let allocator = Allocator(std::alloc::System);
        let layout = |size| Layout::from_size_align(size, 8).unwrap();
        // SAFETY: each call passes the block's current layout, and reads stay inside what was written.
        unsafe {
            let mut block = allocator.alloc(layout(1000));
            let mut size = 1000;
            for (round, next) in [5 << 20, 21 << 20, 9 << 20, 30 << 20, 100].into_iter().enumerate() {
                block.write_bytes(round as u8 + 1, size);
                block = allocator.realloc(block, layout(size), next);
                assert_eq!([*block, *block.add(size.min(next) - 1)], [round as u8 + 1; 2]);
                size = next;
            }
            allocator.dealloc(block, layout(size));
        }
    }
}
