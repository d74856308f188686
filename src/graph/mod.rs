//! A simple undirected graph that keeps three counts exact under adds and removes.
//!
//! | count | meaning |
//! | --- | --- |
//! | k(i) | the degree |
//! | c(i,j) | for an edge: the common neighbours of its ends, plus 2 |
//! | S(i) | the sum of c(i,j) over i's neighbours |
//!
//! With W the common neighbours of u and v, the edge u–v adds 1 to c(u,w) and c(v,w) and 2 to S(w)
//! for each w in W, and 2 + 2·|W| to S(u) and S(v). No other count changes.

mod blocked_pairs;
mod bulk_count;
mod changes;
mod names;
mod node;
mod node_queue;
mod node_set;
mod prefetch;
mod row;
#[cfg(test)]
mod tests;
mod triangles;

use std::ops::Range;

use blocked_pairs::Blocks;
use changes::Changes;
pub use changes::CountChange;
use names::Names;
pub use node::{Node, PerNode};
pub use node_queue::NodeQueue;
pub use node_set::NodeSet;
pub use prefetch::{for_each_prefetched, prefetch_slice};
pub use row::Link;
use row::Row;
use triangles::{Intersector, Wedge};

use crate::thread_pool::ThreadPool;

#[derive(Default)]
pub struct Graph {
    pub names: Names,
    pub blocks: Blocks,
    rows: PerNode<Row>,
    common_sums: PerNode<u64>,
    nodes: usize,
    edges: usize,
    changes: Changes,
    is_counting_deferred: bool,
    /// Those of the last edge that was added or removed.
    wedges: Vec<Wedge>,
    intersector: Intersector,
}

impl Graph {
    /// N: the nodes that have an edge.
    pub fn nodes(&self) -> usize {
        self.nodes
    }

    pub fn edges(&self) -> usize {
        self.edges
    }

    /// Every [`Node`] is below this. Some slots may have no edge, or be vacant.
    pub fn slots(&self) -> usize {
        self.rows.len()
    }

    /// The nodes that have an edge, by slot.
    pub fn linked_nodes(&self) -> impl Iterator<Item = Node> {
        (0..self.slots()).map(Node::at).filter(|&node| self.degree(node) > 0)
    }

    /// The nodes that have an edge or a block, by slot.
    pub fn named_nodes(&self) -> impl Iterator<Item = Node> {
        (0..self.slots()).map(Node::at).filter(|&node| !self.names.is_vacant(node))
    }

    /// The slot of `name`, which gets one if it has none.
    pub fn intern(&mut self, name: &str) -> Node {
        let node = self.names.intern(name);
        self.grow_to(self.names.slots());
        node
    }

    /// Makes room for `slots` slots. New ones have no name, and stay out of use until recycled.
    pub fn grow_to(&mut self, slots: usize) {
        self.names.grow_to(slots);
        self.rows.grow_to(slots);
        self.common_sums.grow_to(slots);
    }

    #[inline(always)]
    pub fn links(&self, node: Node) -> &[Link] {
        self.rows[node].links()
    }

    pub fn neighbours(&self, node: Node) -> impl ExactSizeIterator<Item = Node> {
        self.links(node).iter().map(|link| link.node)
    }

    #[inline(always)]
    pub fn degree(&self, node: Node) -> usize {
        self.rows[node].len()
    }

    /// c(i,j) for each of a node's links, in their order.
    pub fn commons(&self, node: Node) -> impl Iterator<Item = u32> {
        self.links(node).iter().map(|link| link.common)
    }

    /// S(i), which equals 2·k(i) + 2·triangles(i).
    pub fn common_sum(&self, node: Node) -> u64 {
        self.common_sums[node]
    }

    /// c(i,j), if the two are linked.
    #[inline]
    pub fn common(&self, left: Node, right: Node) -> Option<u32> {
        /// A scan of this many links costs about as much as a lookup in an index.
        const SHORT_SCAN: usize = 32;
        let [small, large] = self.by_degree(left, right);
        let is_looked_up = self.degree(small) > SHORT_SCAN && self.rows[large].is_indexed();
        if is_looked_up { self.common_in_row(large, small) } else { self.common_in_row(small, large) }
    }

    /// The same, but only the row of `owner` is read.
    #[inline]
    pub fn common_in_row(&self, owner: Node, other: Node) -> Option<u32> {
        self.rows[owner].position(other).map(|position| self.links(owner)[position].common)
    }

    pub fn has_edge(&self, left: Node, right: Node) -> bool {
        self.common(left, right).is_some()
    }

    /// The nodes that are never on the list of `source`: itself, its neighbours and its blocks.
    pub fn non_candidates(&self, source: Node) -> impl Iterator<Item = Node> {
        self.neighbours(source).chain([source]).chain(self.blocks.of(source))
    }

    /// Whether a node has neither a link nor a block, and so no reason to stay.
    pub fn is_alone(&self, node: Node) -> bool {
        self.degree(node) == 0 && !self.blocks.involve(node)
    }

    pub fn is_candidate(&self, source: Node, node: Node) -> bool {
        node != source && !self.has_edge(source, node) && !self.blocks.contains(source, node)
    }

    pub fn common_neighbours(&self, left: Node, right: Node) -> impl Iterator<Item = Node> {
        let [small, large] = self.by_degree(left, right);
        self.neighbours(small).filter(move |&node| self.common_in_row(large, node).is_some())
    }

    /// The links that two steps from a node cross: a measure of what its list costs.
    pub fn two_step_volume(&self, node: Node) -> usize {
        self.neighbours(node).map(|other| self.degree(other)).sum()
    }

    /// When an edge was last seen.
    pub fn timestamp(&self, left: Node, right: Node) -> Option<i64> {
        self.halves(left, right).map(|halves| self.timestamp_at(halves))
    }

    /// Each edge once: a node's neighbours in lower slots, with the edge's timestamp.
    pub fn edges_below(&self, node: Node) -> Vec<(Node, i64)> {
        let below: Vec<_> = self.neighbours(node).enumerate().filter(|&(_, other)| other < node).collect();
        let mut edges = Vec::with_capacity(below.len());
        self.for_each_row(
            &below,
            |&(_, other)| other,
            |&(position, other)| {
                let halves = self.rows[other].position(node).map(|back| [(other, back), (node, position)]);
                edges.extend(halves.map(|halves| (other, self.timestamp_at(halves))));
            },
        );
        edges
    }

    /// Adds an edge between two different nodes. If it is there already, it keeps the greater
    /// timestamp, and the one that it had is returned.
    pub fn add(&mut self, left: Node, right: Node, timestamp: i64) -> Option<i64> {
        debug_assert_ne!(left, right);
        if self.has_edge(left, right) {
            let halves = self.halves(left, right)?;
            let before = self.timestamp_at(halves);
            for ((node, position), half) in halves.into_iter().zip(split(before.max(timestamp))) {
                self.rows[node].timestamp_halves_mut()[position] = half;
            }
            return Some(before);
        }
        let common = self.count_wedges(left, right, 1);
        self.nodes += self.isolated_among(left, right);
        self.edges += 1;
        let ([low, high], [upper_half, lower_half]) = ([left.min(right), left.max(right)], split(timestamp));
        self.rows[low].push(Link { node: high, common }, upper_half);
        self.rows[high].push(Link { node: low, common }, lower_half);
        None
    }

    /// Removes an edge, and returns its timestamp if it was there.
    pub fn remove(&mut self, left: Node, right: Node) -> Option<i64> {
        let halves = self.halves(left, right)?;
        let timestamp = self.timestamp_at(halves);
        halves.into_iter().for_each(|(node, position)| self.rows[node].swap_remove(position));
        self.edges -= 1;
        self.nodes -= self.isolated_among(left, right);
        self.count_wedges(left, right, -1);
        Some(timestamp)
    }

    /// Orders the links of each of `slots` by their neighbours' keys. The order lasts until a row next
    /// changes.
    pub fn sort_rows(&mut self, slots: Range<usize>, pool: &ThreadPool, key: impl Fn(Node) -> u8 + Sync) {
        pool.map((*self.rows)[slots].chunks_mut(64), |rows| rows.iter_mut().for_each(|row| row.sort(&key)));
    }

    /// Does `work` for each of `slots`, on all threads.
    pub fn map_slots<R: Send>(
        &self,
        slots: Range<usize>,
        pool: &ThreadPool,
        work: impl Fn(Node) -> R + Sync,
    ) -> Vec<R> {
        let runs = pool.map(self.split_slots(4096, slots).into_iter(), |run| {
            let (nodes, mut results) = (Vec::from_iter(run.map(Node::at)), Vec::new());
            self.for_each_whole_row(&nodes, |&node| node, |&node| results.push(work(node)));
            results
        });
        runs.into_iter().flatten().collect()
    }

    /// The first of `slots`, as many as it takes to hold about `links` links.
    pub fn slots_holding(&self, links: usize, slots: Range<usize>) -> Range<usize> {
        let mut held = 0;
        let is_short = |&slot: &usize| {
            let before = held;
            held += 1 + self.degree(Node::at(slot));
            before < links
        };
        slots.start..slots.start + slots.take_while(is_short).count()
    }

    /// Cuts `slots` into runs of about `links` links each.
    pub fn split_slots(&self, links: usize, mut slots: Range<usize>) -> Vec<Range<usize>> {
        let next_run = || {
            let run = self.slots_holding(links, slots.clone());
            slots.start = run.end;
            (!run.is_empty()).then_some(run)
        };
        std::iter::from_fn(next_run).collect()
    }

    /// The one with fewer links first.
    fn by_degree(&self, left: Node, right: Node) -> [Node; 2] {
        if self.degree(left) <= self.degree(right) { [left, right] } else { [right, left] }
    }

    fn isolated_among(&self, left: Node, right: Node) -> usize {
        usize::from(self.degree(left) == 0) + usize::from(self.degree(right) == 0)
    }

    /// An edge's ends, the lower slot first, each with the edge's position in its row.
    fn halves(&self, left: Node, right: Node) -> Option<[(Node, usize); 2]> {
        let (low, high) = (left.min(right), left.max(right));
        Some([(low, self.rows[low].position(high)?), (high, self.rows[high].position(low)?)])
    }

    fn timestamp_at(&self, halves: [(Node, usize); 2]) -> i64 {
        let [upper, lower] = halves.map(|(node, position)| self.rows[node].timestamp_halves()[position]);
        (u64::from(upper) << 32 | u64::from(lower)) as i64
    }
}

/// Each end of an edge holds half of its timestamp, which saves 8 bytes. The lower slot holds the first.
fn split(timestamp: i64) -> [u32; 2] {
    [(timestamp >> 32) as u32, timestamp as u32]
}
