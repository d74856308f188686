//! Hints that start to load memory early.
//!
//! Adjacency lists are visited at random, so waiting for them is most of what a walk or an update costs. Reaching a
//! node's edges takes two loads: first the header of its list, and then the edges that the header points to.
//!
//! Most functions here are always inlined, because a call would cost more than the hint that it gives.

use super::{Edge, Graph, Node};

/// The size of a cache line in bytes.
const CACHE_LINE: usize = 64;

/// How many cache lines of one adjacency list are prefetched at most.
///
/// The processor fetches the rest of a list by itself, but only once it has waited for a few lines. Asking for more
/// than this gains nothing.
const MOST_PREFETCHED_LINES: usize = 16;
const MOST_PREFETCHED_EDGES: usize = MOST_PREFETCHED_LINES * CACHE_LINE / size_of::<Edge>();

/// Starts to load the cache line at `address`, which need not be valid. This does nothing except on x86-64.
#[inline(always)]
pub(super) fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch reads nothing, whatever the address, and every x86-64 processor has it.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    // On other processors, the address would otherwise count as unused.
    let _ = address;
}

/// Starts to load a short slice, with one hint for each cache line of its length.
#[inline(always)]
pub fn prefetch_slice<T>(slice: &[T]) {
    for offset in (0..size_of_val(slice)).step_by(CACHE_LINE) {
        prefetch(slice.as_ptr().wrapping_byte_add(offset));
    }
}

/// Visits `items` in order, and prefetches for later items in two stages, so that the waits for memory overlap.
///
/// Each item goes to `second_stage` when it is `ahead` places from its visit. Twice as far ahead it goes to
/// `first_stage`, which loads what `second_stage` reads. A larger `ahead` hides more of each wait, until lines leave
/// the cache before they are used.
#[inline(always)]
pub fn for_each_prefetched<T>(
    items: &[T],
    ahead: usize,
    first_stage: impl Fn(&T),
    second_stage: impl Fn(&T),
    mut visit: impl FnMut(&T),
) {
    for item in items.iter().take(2 * ahead) {
        first_stage(item);
    }
    for item in items.iter().take(ahead) {
        second_stage(item);
    }
    for (index, item) in items.iter().enumerate() {
        if let Some(later) = items.get(index + 2 * ahead) {
            first_stage(later);
        }
        if let Some(later) = items.get(index + ahead) {
            second_stage(later);
        }
        visit(item);
    }
}

impl Graph {
    /// Visits `items` in order, and prefetches the first edges of each later item's node.
    ///
    /// This suits a visitor that reads only a little of each adjacency list.
    #[inline(always)]
    pub(super) fn for_each_list_start<T>(
        &self,
        items: &[T],
        node_of: impl Fn(&T) -> Node,
        visit: impl FnMut(&T),
    ) {
        /// How many items ahead to prefetch. Each visit is brief, so it takes many to cover one wait for memory.
        const AHEAD: usize = 12;

        let load_header = |item: &T| self.prefetch_list_header(node_of(item));
        let load_first_edge = |item: &T| self.adjacency_lists[node_of(item)].prefetch_edge(0);
        for_each_prefetched(items, AHEAD, load_header, load_first_edge, visit);
    }

    /// Visits `items` in order, and prefetches the adjacency list of each later item's node.
    ///
    /// This suits a visitor that reads every edge of each list.
    #[inline(always)]
    pub fn for_each_adjacency_list<T>(
        &self,
        items: &[T],
        node_of: impl Fn(&T) -> Node,
        visit: impl FnMut(&T),
    ) {
        /// How many items ahead to prefetch. Each visit reads a whole list, so a few cover one wait for memory.
        const AHEAD: usize = 4;

        let load_header = |item: &T| self.prefetch_list_header(node_of(item));
        let load_edges = |item: &T| self.prefetch_edges(node_of(item));
        for_each_prefetched(items, AHEAD, load_header, load_edges, visit);
    }

    /// Starts to load what adding an edge between each of these pairs will read and write.
    ///
    /// Loading for many pairs at once overlaps the waits. There are three passes, since each reads what the one before
    /// has loaded: the headers of the adjacency lists, then their edges, and then their hash indexes.
    pub fn prefetch_for_adds(&self, pairs: impl Iterator<Item = [Node; 2]> + Clone) {
        for [left, right] in pairs.clone() {
            self.prefetch_list_header(left);
            self.prefetch_list_header(right);
        }
        for [left, right] in pairs.clone() {
            // The shorter list is the one that is scanned to see whether the two are adjacent already.
            let [small, _] = self.lower_degree_first(left, right);
            self.adjacency_lists[small].prefetch_for_scan();
            for node in [left, right] {
                self.adjacency_lists[node].prefetch_for_push();
                // Counting triangles reads both lists whole, and updates each node's total. A bulk load puts that off.
                if !self.is_counting_deferred {
                    self.prefetch_edges(node);
                    self.common_sums.prefetch(node);
                }
            }
        }
        for [left, right] in pairs {
            self.adjacency_lists[left].prefetch_index(right);
            self.adjacency_lists[right].prefetch_index(left);
        }
    }

    /// Starts to load the header of a node's adjacency list, which holds its degree and the address of its edges.
    #[inline(always)]
    pub fn prefetch_list_header(&self, node: Node) {
        self.adjacency_lists.prefetch(node);
    }

    /// Starts to load a node's edges, or only the first of them if it has very many.
    #[inline(always)]
    pub fn prefetch_edges(&self, node: Node) {
        self.prefetch_edges_up_to(node, usize::MAX);
    }

    /// Starts to load a node's first `count` edges, but no more than [`MOST_PREFETCHED_EDGES`].
    #[inline(always)]
    pub fn prefetch_edges_up_to(&self, node: Node, count: usize) {
        let edges = self.adjacency_list(node);
        let count = edges.len().min(count).min(MOST_PREFETCHED_EDGES);
        prefetch_slice(&edges[..count]);
    }
}
