//! Hints that start to load memory early. Rows are visited at random, so waiting for them is most
//! of what a walk or an update costs.

use super::{Edge, Graph, Node};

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

/// The processor follows a row on by itself, but only once it has waited for a few lines. Asking for more
/// than this gains nothing.
const MOST_LINES: usize = 16;

impl Graph {
    /// Visits `items` in order, while loading the first links of later ones so that the waits overlap.
    #[inline(always)]
    pub fn for_each_row<T>(&self, items: &[T], node: impl Fn(&T) -> Node, visit: impl FnMut(&T)) {
        let links = |item: &T| self.adjacency_lists[node(item)].prefetch_link(0);
        for_each_prefetched(
            items,
            12,
            |item| self.prefetch_list_header(node(item)),
            links,
            visit,
        );
    }

    /// The same, for a visitor that reads every link.
    #[inline(always)]
    pub fn for_each_adjacency_list<T>(
        &self,
        items: &[T],
        node: impl Fn(&T) -> Node,
        visit: impl FnMut(&T),
    ) {
        for_each_prefetched(
            items,
            4,
            |item| self.prefetch_list_header(node(item)),
            |item| self.prefetch_edges(node(item)),
            visit,
        );
    }

    /// Loads what adding these edges will read. Loading for many at once overlaps the waits.
    pub fn prefetch_for_adds(&self, edges: impl Iterator<Item = [Node; 2]> + Clone) {
        edges
            .clone()
            .flatten()
            .for_each(|node| self.prefetch_list_header(node));
        for [left, right] in edges.clone() {
            self.adjacency_lists[self.by_degree(left, right)[0]].prefetch_search();
            for node in [left, right] {
                self.adjacency_lists[node].prefetch_end();
                if !self.is_counting_deferred {
                    self.prefetch_edges(node);
                    self.common_sums.prefetch(node);
                }
            }
        }
        for [left, right] in edges {
            self.adjacency_lists[left].prefetch_index(right);
            self.adjacency_lists[right].prefetch_index(left);
        }
    }

    /// Loads where a node's links are.
    #[inline(always)]
    pub fn prefetch_list_header(&self, node: Node) {
        self.adjacency_lists.prefetch(node);
    }

    /// Loads a node's links, or the first of a long row.
    #[inline(always)]
    pub fn prefetch_edges(&self, node: Node) {
        self.prefetch_edges_up_to(node, usize::MAX);
    }

    #[inline(always)]
    pub fn prefetch_edges_up_to(&self, node: Node, count: usize) {
        let row = &self.adjacency_lists[node];
        prefetch_slice(
            &row.links()[..row
                .len()
                .min(count)
                .min(MOST_LINES * CACHE_LINE / size_of::<Edge>())],
        );
    }
}

/// Visits `items` in order. Each goes to `second` that many places `ahead`, and twice as far ahead to
/// `first`, which loads what `second` reads. Further ahead hides more of a wait for memory, until lines leave
/// the cache unused.
#[inline(always)]
pub fn for_each_prefetched<T>(
    items: &[T],
    ahead: usize,
    first: impl Fn(&T),
    second: impl Fn(&T),
    mut visit: impl FnMut(&T),
) {
    items.iter().take(2 * ahead).for_each(&first);
    items.iter().take(ahead).for_each(&second);
    for (index, item) in items.iter().enumerate() {
        items.get(index + 2 * ahead).inspect(|later| first(later));
        items.get(index + ahead).inspect(|later| second(later));
        visit(item);
    }
}

/// Starts to load a short slice.
#[inline(always)]
pub fn prefetch_slice<T>(slice: &[T]) {
    (0..size_of_val(slice))
        .step_by(CACHE_LINE)
        .for_each(|byte| prefetch(slice.as_ptr().wrapping_byte_add(byte)));
}
