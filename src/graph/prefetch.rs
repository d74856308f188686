//! Hints that start to load memory early. Rows are visited at random, so waiting for them is most
//! of what a walk or an update costs.

use std::ops::Range;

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

/// The processor follows a row on by itself, but only once it has waited for a few lines.
const FIRST_LINES: usize = 3;
/// Asking for more of a row than this gains nothing.
const MOST_LINES: usize = 32;

impl Graph {
    /// Visits `items` in order, while loading the first links of later ones so that the waits overlap.
    #[inline(always)]
    pub fn for_each_row<T>(&self, items: &[T], node: impl Fn(&T) -> Node, mut visit: impl FnMut(&T)) {
        /// Further ahead hides more of a wait for memory, until lines leave the cache unused.
        const AHEAD: usize = 8;
        items.iter().take(2 * AHEAD).for_each(|item| self.prefetch_row(node(item)));
        items.iter().take(AHEAD).for_each(|item| self.prefetch_links(node(item)));
        for (index, item) in items.iter().enumerate() {
            items.get(index + 2 * AHEAD).inspect(|later| self.prefetch_row(node(later)));
            items.get(index + AHEAD).inspect(|later| self.prefetch_links(node(later)));
            visit(item);
        }
    }

    /// The same, for a visitor that reads every link.
    #[inline(always)]
    pub fn for_each_whole_row<T>(&self, items: &[T], node: impl Fn(&T) -> Node, mut visit: impl FnMut(&T)) {
        let mut later = items.iter().skip(1);
        self.for_each_row(items, &node, |item| {
            later.next().inspect(|next| self.prefetch_later_links(node(next)));
            visit(item);
        });
    }

    /// Loads what adding edges between these ids will read. Loading for many at once overlaps the waits.
    pub fn prefetch_named<'a>(&self, names: impl Iterator<Item = &'a str>) {
        let nodes = self.names.guess_all(names);
        nodes.iter().for_each(|&node| self.prefetch_row(node));
        nodes.iter().for_each(|&node| self.prefetch_for_add(node));
    }

    #[inline(always)]
    pub(super) fn prefetch_for_add(&self, node: Node) {
        let row = &self.adjacency.rows[node];
        self.prefetch_links(node);
        row.prefetch_link(row.len());
        row.prefetch_data(row.len());
    }

    /// Loads where a node's links are.
    #[inline(always)]
    pub fn prefetch_row(&self, node: Node) {
        self.adjacency.rows.prefetch(node);
    }

    /// Loads a node's first links.
    #[inline(always)]
    pub fn prefetch_links(&self, node: Node) {
        self.prefetch_lines(node, 0..FIRST_LINES);
    }

    /// Loads the links after those.
    #[inline(always)]
    pub fn prefetch_later_links(&self, node: Node) {
        self.prefetch_lines(
            node,
            FIRST_LINES..MOST_LINES.min(size_of_val(self.links(node)) / CACHE_LINE + 2),
        );
    }

    #[inline(always)]
    fn prefetch_lines(&self, node: Node, lines: Range<usize>) {
        let first = self.links(node).as_ptr();
        lines.for_each(|line| prefetch(first.wrapping_byte_add(line * CACHE_LINE)));
    }
}
