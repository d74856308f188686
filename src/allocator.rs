//! The allocator of the binary and of the Python module. The library sets none.
//!
//! | block | comes from | because |
//! | --- | --- | --- |
//! | most rows | mimalloc | it puts them on huge pages, and lists take a sixth less time |
//! | a hub's row | the system | mimalloc would hold megabytes for each size, of which there are few blocks |
//! | a table by node | a mapping of its own | the kernel grows that without a copy, so no old table is left behind |
//!
//! Against mimalloc alone, the peak at 6M edges is 25 to 40 MB lower.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr::null_mut;

use mimalloc::MiMalloc;

/// Where each kind of block begins. Lower limits waste less, and take more calls to the kernel.
const MEDIUM: usize = 80 << 10;
const LARGE: usize = 2 << 20;
const HUGE_PAGE: usize = 2 << 20;
const PAGE: usize = 4096;

struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

/// Gives each block a mapping, on huge pages.
struct Mappings;

/// A block's layout alone decides where it comes from.
#[inline(always)]
fn source(size: usize, align: usize) -> (u8, &'static dyn GlobalAlloc) {
    match size {
        ..MEDIUM => (0, &MiMalloc),
        LARGE.. if align <= PAGE => (2, &Mappings),
        _ => (1, &System),
    }
}

// SAFETY: each call goes on with its caller's promises, and a block always goes back to where it came from.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: see above.
        unsafe { source(layout.size(), layout.align()).1.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: see above.
        unsafe { source(layout.size(), layout.align()).1.alloc_zeroed(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: see above.
        unsafe {
            source(layout.size(), layout.align())
                .1
                .dealloc(block, layout)
        }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        let [(kind, old), (new_kind, new)] =
            [layout.size(), size].map(|size| source(size, layout.align()));
        // SAFETY: the caller owns a block of this layout, and promises that `size` makes a valid one.
        unsafe {
            if kind == new_kind {
                return old.realloc(block, layout, size);
            }
            let moved = new.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            if !moved.is_null() {
                moved.copy_from_nonoverlapping(block, size.min(layout.size()));
                old.dealloc(block, layout);
            }
            moved
        }
    }
}

fn or_null(mapped: *mut libc::c_void) -> *mut u8 {
    if mapped == libc::MAP_FAILED {
        null_mut()
    } else {
        mapped.cast()
    }
}

// SAFETY: a mapping starts on a page, which is as far as `source` lets its blocks be aligned, and is at least
// as long.
unsafe impl GlobalAlloc for Mappings {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let length = layout.size().next_multiple_of(HUGE_PAGE);
        let (access, kind) = (
            libc::PROT_READ | libc::PROT_WRITE,
            libc::MAP_PRIVATE | libc::MAP_ANONYMOUS,
        );
        // SAFETY: a new mapping touches no existing memory, and advice that fails changes nothing.
        unsafe {
            let mapped = libc::mmap(null_mut(), length, access, kind, -1, 0);
            libc::madvise(mapped, length, libc::MADV_HUGEPAGE);
            or_null(mapped)
        }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are those of `alloc`, and a new mapping holds only zeros.
        unsafe { self.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller gives up a block that was allocated with this layout.
        unsafe { libc::munmap(block.cast(), layout.size().next_multiple_of(HUGE_PAGE)) };
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        let [old, new] = [layout.size(), size].map(|size| size.next_multiple_of(HUGE_PAGE));
        // SAFETY: the caller owns a mapping of the old length.
        or_null(unsafe { libc::mremap(block.cast(), old, new, libc::MREMAP_MAYMOVE) })
    }
}

#[test]
fn a_table_keeps_its_entries_as_it_grows_and_shrinks_across_the_limits() {
    let mut table = Vec::new();
    (0..6_000_000_u32).for_each(|number| table.push(number));
    for length in [6_000_000, 3_000_000, 100_000, 1000] {
        table.truncate(length as usize);
        table.shrink_to_fit();
        assert!(table.iter().copied().eq(0..length));
    }
}

#[test]
fn a_zeroed_block_holds_nothing_of_the_one_before() {
    for size in [1000, 1000, MEDIUM, MEDIUM, LARGE, LARGE] {
        let mut block = std::hint::black_box(vec![0_u8; size]);
        assert!(block.iter().all(|&byte| byte == 0));
        block.fill(1);
        std::hint::black_box(block);
    }
}
