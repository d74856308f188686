//! Large blocks as memory mappings, with calls that only Linux has.

use std::alloc::{GlobalAlloc, Layout};
use std::ptr::null_mut;

/// The size of a huge page in bytes. The length of every mapping is a multiple of it.
const HUGE_PAGE: usize = 2 << 20;

/// An allocator that gives each block a memory mapping of its own, and asks the kernel to put it on huge pages.
pub struct Mappings;

/// The length of the mapping that holds a block of `size` bytes.
fn mapping_length(size: usize) -> usize {
    size.next_multiple_of(HUGE_PAGE)
}

/// Turns the result of `mmap` or `mremap` into an allocator's result, in which failure is a null pointer.
fn block_or_null(mapped: *mut libc::c_void) -> *mut u8 {
    if mapped == libc::MAP_FAILED {
        null_mut()
    } else {
        mapped.cast()
    }
}

// SAFETY: a mapping is at least as long as its block. It starts on a page, and `Backend::of` sends no block here that
// needs a stricter alignment.
unsafe impl GlobalAlloc for Mappings {
    /// Maps anonymous memory, rounded up to whole huge pages, and asks for transparent huge pages. Returns null if the
    /// mapping fails.
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let length = mapping_length(layout.size());
        let protection = libc::PROT_READ | libc::PROT_WRITE;
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        // SAFETY: a new mapping touches no existing memory, and advice that fails changes nothing.
        unsafe {
            let mapped = libc::mmap(null_mut(), length, protection, flags, -1, 0);
            libc::madvise(mapped, length, libc::MADV_HUGEPAGE);
            block_or_null(mapped)
        }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are those of `alloc`, and a new mapping holds only zeros.
        unsafe { self.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller gives up a block that was allocated with this layout.
        unsafe { libc::munmap(block.cast(), mapping_length(layout.size())) };
    }

    /// Resizes the block's mapping. The kernel may move the mapping, but it copies no bytes to do so.
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        let old_length = mapping_length(layout.size());
        let new_length = mapping_length(new_size);
        // SAFETY: the caller owns a mapping of the old length.
        let mapped =
            unsafe { libc::mremap(block.cast(), old_length, new_length, libc::MREMAP_MAYMOVE) };
        block_or_null(mapped)
    }
}
