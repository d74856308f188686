//! Hints that start to load memory early. Rows are visited at random, so waiting for them is most
//! of what a walk or an update costs.

use super::{Graph, Node};

const CACHE_LINE: usize = 64;

#[inline(always)]
pub(super) fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch reads nothing, whatever the address, and every x86-64 processor has it.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    let _ = address;
}

impl Graph {
    /// Visits `items` in order, while loading the rows of later ones so that the waits overlap.
    #[inline(always)]
    pub fn for_each_row<T>(&self, items: &[T], node: impl Fn(&T) -> Node, mut visit: impl FnMut(&T)) {
        const AHEAD: usize = 8;
        items.iter().take(2 * AHEAD).for_each(|item| self.prefetch_row(node(item)));
        items.iter().take(AHEAD).for_each(|item| self.prefetch_links(node(item)));
        for (index, item) in items.iter().enumerate() {
            items.get(index + 2 * AHEAD).inspect(|later| self.prefetch_row(node(later)));
            items.get(index + AHEAD).inspect(|later| self.prefetch_links(node(later)));
            visit(item);
        }
    }

    /// Loads where a node's links are.
    #[inline(always)]
    pub fn prefetch_row(&self, node: Node) {
        prefetch(self.adjacency.rows.as_ptr().wrapping_add(node.index()));
    }

    /// Loads a node's first links. The processor follows on by itself from there.
    #[inline(always)]
    pub fn prefetch_links(&self, node: Node) {
        let first = self.links(node).as_ptr();
        (0..3).for_each(|line| prefetch(first.wrapping_byte_add(line * CACHE_LINE)));
    }
}
