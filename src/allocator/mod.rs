//! The allocator of the binary and of the Python module. The library sets none.
//!
//! | block | comes from | because |
//! | --- | --- | --- |
//! | most adjacency lists | mimalloc | it puts them on huge pages, and computing suggestions takes a sixth less time |
//! | a hub's adjacency list | the system | mimalloc would hold megabytes for each size, of which there are few blocks |
//! | a table with a value for each node | a mapping of its own | the kernel grows a mapping without a copy, so no old table is left behind |
//!
//! On a graph of 6M edges, the peak memory of `serve` is about a tenth lower than with mimalloc alone. Only Linux can
//! grow a mapping, so on other systems the tables come from the system's allocator too.

#[cfg(target_os = "linux")]
mod mappings;

use std::alloc::{GlobalAlloc, Layout, System};

use mimalloc::MiMalloc;

/// The size in bytes from which a block comes from the system's allocator, and not from mimalloc.
///
/// Lowering this limit or [`LARGE`] wastes less memory, but takes more calls to the kernel.
const MEDIUM: usize = 80 << 10;
/// The size in bytes from which a block gets a mapping of its own.
const LARGE: usize = 2 << 20;
/// The size of an ordinary page in bytes, which is the strictest alignment that a mapping is sure to have.
const PAGE: usize = 4096;

/// An allocator that hands each block to the [`Backend`] that suits its size.
struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

/// Where a block comes from.
///
/// Both methods are always inlined, so that the choice can compile to direct calls and not go through a vtable.
#[derive(Clone, Copy, PartialEq)]
enum Backend {
    MiMalloc,
    System,
    Mappings,
}

impl Backend {
    /// Chooses the backend for a block: mimalloc if it is small, an `mmap` of its own if it is large, and the system's
    /// allocator in between. A mapping is only page-aligned, so a stricter alignment also goes to the system.
    ///
    /// Only the layout decides, so a block is always freed where it was allocated.
    #[inline(always)]
    fn of(layout: Layout) -> Self {
        if layout.size() < MEDIUM {
            Self::MiMalloc
        } else if layout.size() >= LARGE && layout.align() <= PAGE {
            Self::Mappings
        } else {
            Self::System
        }
    }

    #[inline(always)]
    fn allocator(self) -> &'static dyn GlobalAlloc {
        match self {
            Self::MiMalloc => &MiMalloc,
            Self::System => &System,
            #[cfg(target_os = "linux")]
            Self::Mappings => &mappings::Mappings,
            #[cfg(not(target_os = "linux"))]
            Self::Mappings => &System,
        }
    }
}

// SAFETY: each call passes its caller's promises on, and a block always goes back to the backend that it came from.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        unsafe { Backend::of(layout).allocator().alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        unsafe { Backend::of(layout).allocator().alloc_zeroed(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the block was allocated with this layout, and therefore by this backend.
        unsafe { Backend::of(layout).allocator().dealloc(block, layout) }
    }

    /// Resizes a block. Its size decides which backend (mimalloc, the system's allocator or `mmap`) holds it, so the
    /// block is copied if the new size belongs to another one. On failure the old block stays valid.
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        // SAFETY: the caller promises that `new_size` makes a valid layout with this alignment.
        let new_layout = unsafe { Layout::from_size_align_unchecked(new_size, layout.align()) };
        let old_backend = Backend::of(layout);
        let new_backend = Backend::of(new_layout);
        // SAFETY: the caller owns a block of `layout`, which `old_backend` allocated. A new block cannot overlap it.
        unsafe {
            if old_backend == new_backend {
                return old_backend.allocator().realloc(block, layout, new_size);
            }
            let new_block = new_backend.allocator().alloc(new_layout);
            if !new_block.is_null() {
                new_block.copy_from_nonoverlapping(block, new_size.min(layout.size()));
                old_backend.allocator().dealloc(block, layout);
            }
            new_block
        }
    }
}

#[test]
fn a_table_keeps_its_entries_as_it_grows_and_shrinks_across_the_limits() {
    let mut table = Vec::new();
    // Pushing one number at a time makes the table grow through every backend.
    for number in 0..6_000_000_u32 {
        table.push(number);
    }
    for length in [6_000_000, 3_000_000, 100_000, 1000] {
        table.truncate(length as usize);
        table.shrink_to_fit();
        assert!(table.iter().copied().eq(0..length));
    }
}

#[test]
fn a_zeroed_block_holds_nothing_of_the_one_before() {
    // Each size comes twice, so that the second block may reuse the memory that the first has filled.
    for size in [1000, 1000, MEDIUM, MEDIUM, LARGE, LARGE] {
        let mut block = std::hint::black_box(vec![0_u8; size]);
        assert!(block.iter().all(|&byte| byte == 0));
        block.fill(1);
        std::hint::black_box(block);
    }
}
