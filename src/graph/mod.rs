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

mod adjacency;
mod blocked_pairs;
mod dirty;
mod names;
mod node;
mod prefetch;
mod row;
#[cfg(test)]
mod tests;
mod triangles;

use adjacency::{Adjacency, HalfEdge};
use blocked_pairs::Blocks;
pub use dirty::Dirty;
use names::Names;
pub use node::{Node, PerNode};
pub use row::Link;
use triangles::Intersector;

#[derive(Default)]
pub struct Graph {
    pub names: Names,
    pub blocks: Blocks,
    adjacency: Adjacency,
    nodes: usize,
    edges: usize,
    /// For each kind of [`Dirty`], the nodes that wait to be taken.
    dirty: [Vec<Node>; 2],
    /// For the last edge added or removed: both ends' links to each common neighbour.
    wedges: Vec<[HalfEdge; 2]>,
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
        self.adjacency.rows.len()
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
        self.adjacency.rows.grow_to(slots);
    }

    pub fn links(&self, node: Node) -> &[Link] {
        self.adjacency.rows[node].links()
    }

    pub fn neighbours(&self, node: Node) -> impl ExactSizeIterator<Item = Node> {
        self.links(node).iter().map(|link| link.node)
    }

    pub fn degree(&self, node: Node) -> usize {
        self.adjacency.rows[node].len()
    }

    /// c(i,j) for each of a node's links, in their order.
    pub fn commons(&self, node: Node) -> impl Iterator<Item = u32> {
        self.adjacency.rows[node].link_data().iter().map(|data| data.common)
    }

    /// S(i), which equals 2·k(i) + 2·triangles(i).
    pub fn common_sum(&self, node: Node) -> u64 {
        self.adjacency.rows[node].common_sum
    }

    pub fn link(&self, from: Node, to: Node) -> Option<&Link> {
        self.adjacency.find(from, to).map(|half| &self.links(from)[half.position])
    }

    pub fn has_edge(&self, left: Node, right: Node) -> bool {
        self.adjacency.find(left, right).is_some()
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
        let (small, large) = self.by_degree(left, right);
        self.neighbours(small).filter(move |&node| self.has_edge(large, node))
    }

    /// The links that two steps from a node cross: a measure of what its list costs.
    pub fn two_step_volume(&self, node: Node) -> usize {
        self.neighbours(node).map(|other| self.degree(other)).sum()
    }

    /// When an edge was last seen.
    pub fn timestamp(&self, left: Node, right: Node) -> Option<i64> {
        self.adjacency.find(left, right).map(|half| self.timestamp_at(half))
    }

    /// Each edge once: a node's neighbours in lower slots, with the edge's timestamp.
    pub fn edges_below(&self, node: Node) -> impl Iterator<Item = (Node, i64)> {
        let below = self.neighbours(node).enumerate().filter(move |&(_, other)| other < node);
        below.map(move |(position, other)| (other, self.timestamp_at(HalfEdge { node, position })))
    }

    /// Adds an edge between two different nodes. If it is there already, it keeps the greater
    /// timestamp, and the one that it had is returned.
    pub fn add(&mut self, left: Node, right: Node, timestamp: i64) -> Option<i64> {
        debug_assert_ne!(left, right);
        [left, right].into_iter().for_each(|node| self.prefetch_for_add(node));
        if let Some(half) = self.adjacency.find(left, right) {
            let before = self.timestamp_at(half);
            self.set_timestamp(half, before.max(timestamp));
            return Some(before);
        }
        self.count_wedges(left, right, 1);
        self.nodes += self.isolated_among(left, right);
        self.edges += 1;
        let half = self.adjacency.insert(left, right, self.wedges.len() as u32 + 2);
        self.set_timestamp(half, timestamp);
        None
    }

    /// Removes an edge, and returns its timestamp if it was there.
    pub fn remove(&mut self, left: Node, right: Node) -> Option<i64> {
        let half = self.adjacency.find(left, right)?;
        let timestamp = self.timestamp_at(half);
        self.adjacency.remove(half);
        self.edges -= 1;
        self.nodes -= self.isolated_among(left, right);
        self.count_wedges(left, right, -1);
        Some(timestamp)
    }

    /// Lets `visit` rewrite the weights of each of a node's links. It gets the link, c(i,j), and whether
    /// a change to the neighbour's counts is waiting. The other direction receives the weights swapped.
    pub fn reweigh(&mut self, node: Node, mut visit: impl FnMut(Link, u32, bool) -> [f32; 2]) {
        /// Further ahead hides more of a wait for memory, until lines leave the cache unused.
        const AHEAD: usize = 16;
        let rows = &mut self.adjacency.rows;
        for step in 0..rows[node].len() + 2 * AHEAD {
            let (links, link_data) = (rows[node].links(), rows[node].link_data());
            let behind = |steps| Some(step.wrapping_sub(steps)).filter(|&position| position < links.len());
            behind(0).inspect(|&position| rows.prefetch(links[position].node));
            if let Some(position) = behind(AHEAD) {
                rows[links[position].node].prefetch_link(link_data[position].reverse as usize);
            }
            let Some(position) = behind(2 * AHEAD) else { continue };
            let (link, data) = (links[position], link_data[position]);
            let [out, back] = visit(link, data.common, rows[link.node].is_dirty[Dirty::Counts as usize]);
            rows[node].link_mut(position).weights = [out, back];
            rows[link.node].link_mut(data.reverse as usize).weights = [back, out];
        }
    }

    /// Orders a node's links by their neighbours' keys. The order lasts until the row next changes.
    pub fn sort_links<K: Ord>(&mut self, node: Node, key: impl Fn(Node) -> K) {
        self.adjacency.sort(node, key);
    }

    fn by_degree(&self, left: Node, right: Node) -> (Node, Node) {
        if self.degree(left) <= self.degree(right) { (left, right) } else { (right, left) }
    }

    fn isolated_among(&self, left: Node, right: Node) -> usize {
        usize::from(self.degree(left) == 0) + usize::from(self.degree(right) == 0)
    }

    /// An edge's two halves, the lower node's first.
    fn halves(&self, half: HalfEdge) -> [HalfEdge; 2] {
        let reverse = self.adjacency.reverse(half);
        if half.node < reverse.node { [half, reverse] } else { [reverse, half] }
    }

    fn timestamp_at(&self, half: HalfEdge) -> i64 {
        let [high, low] = self.halves(half).map(|half| u64::from(self.adjacency.data(half).timestamp_half));
        (high << 32 | low) as i64
    }

    fn set_timestamp(&mut self, half: HalfEdge, timestamp: i64) {
        let [high, low] = self.halves(half);
        self.adjacency.data_mut(high).timestamp_half = (timestamp >> 32) as u32;
        self.adjacency.data_mut(low).timestamp_half = timestamp as u32;
    }
}
