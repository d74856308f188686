//! A graph that keeps three counts exact under adds and removes. They count links, and two nodes are linked
//! while any [`TypedEdge`] joins them.
//!
//! | count | meaning |
//! | --- | --- |
//! | k(i) | the degree |
//! | c(i,j) | for an edge: the common neighbours of its ends, plus 2 |
//! | S(i) | the sum of c(i,j) over i's neighbours |
//!
//! With W the common neighbours of u and v, the edge u–v adds 1 to c(u,w) and c(v,w) and 2 to S(w)
//! for each w in W, and 2 + 2·|W| to S(u) and S(v). No other count changes.

mod adjacency_list;
mod blocked_pairs;
mod bulk_count;
mod changes;
mod digest;
mod eligibility;
mod events;
mod layers;
mod names;
mod node;
mod node_queue;
mod node_set;
mod ordering;
mod prefetch;
mod sides;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;
mod triangles;
mod typed_edge;
mod typed_edge_table;
mod view;
mod withheld;

use std::ops::Range;

use adjacency_list::AdjacencyList;
pub use adjacency_list::Edge;
use blocked_pairs::Blocks;
use changes::LastEdit;
pub use changes::{CountChange, PendingChanges};
pub use digest::Digest;
pub use eligibility::Eligibility;
pub use layers::{Layer, Layers};
use names::Names;
pub use node::{Node, PerNode};
pub use node_queue::NodeQueue;
pub use node_set::NodeSet;
pub use ordering::ListOrder;
pub use prefetch::{for_each_prefetched, prefetch_slice};
use triangles::{Intersector, Wedge};
pub use typed_edge::{TypedEdge, UNTIMED};
pub use typed_edge_table::EdgeEdit;
use typed_edge_table::TypedEdgeTable;
pub use view::{GraphView, Mask};
use withheld::Withheld;

use crate::kind::{GraphKind, Side};
use crate::thread_pool::ThreadPool;
use crate::tuning::{GraphTuning, Tuning};

pub struct Graph {
    kind: GraphKind,
    tuning: GraphTuning,
    pub names: Names,
    pub layers: Layers,
    pub blocks: Blocks,
    pub withheld: Withheld,
    adjacency_lists: PerNode<AdjacencyList>,
    ties: TypedEdgeTable,
    common_sums: PerNode<u64>,
    nodes: usize,
    /// Of a bipartite graph.
    linked_targets: usize,
    edges: usize,
    last_edit: LastEdit,
    is_counting_deferred: bool,
    /// Those of the last edge that was added or removed.
    wedges: Vec<Wedge>,
    intersector: Intersector,
}

impl Default for Graph {
    fn default() -> Self {
        Self::new(GraphKind::default(), Tuning::SHIPPED.graph)
    }
}

impl Graph {
    pub fn new(kind: GraphKind, tuning: GraphTuning) -> Self {
        Self {
            layers: Layers::new(kind.layering.clone().unwrap_or_default()),
            kind,
            tuning,
            names: Names::default(),
            blocks: Blocks::default(),
            withheld: Withheld::default(),
            adjacency_lists: PerNode::default(),
            ties: TypedEdgeTable::default(),
            common_sums: PerNode::default(),
            nodes: 0,
            linked_targets: 0,
            edges: 0,
            last_edit: LastEdit::default(),
            is_counting_deferred: false,
            wedges: Vec::new(),
            intersector: Intersector::default(),
        }
    }

    pub fn kind(&self) -> &GraphKind {
        &self.kind
    }

    /// N: the nodes that have an edge.
    pub fn nodes(&self) -> usize {
        self.nodes
    }

    pub fn edges(&self) -> usize {
        self.edges
    }

    /// Every [`Node`] is below this. Some slots may have no edge, or be vacant.
    pub fn slots(&self) -> usize {
        self.adjacency_lists.len()
    }

    /// The nodes that have an edge, by slot.
    pub fn nodes_with_edges(&self) -> impl Iterator<Item = Node> {
        (0..self.slots())
            .map(Node::at)
            .filter(|&node| self.degree(node) > 0)
    }

    /// The nodes that are not [alone](Graph::is_alone), by slot.
    pub fn named_nodes(&self) -> impl Iterator<Item = Node> {
        (0..self.slots())
            .map(Node::at)
            .filter(|&node| !self.names.is_vacant(node))
    }

    /// The slot of the id at this end of an event.
    pub fn find(&self, end: Side, name: &str) -> Option<Node> {
        self.names.find(self.kind.side_of(end), name)
    }

    /// The same, if it has an edge.
    pub fn find_with_edges(&self, end: Side, name: &str) -> Option<Node> {
        self.find(end, name).filter(|&node| self.degree(node) > 0)
    }

    /// The same, and an id that has no slot gets one.
    pub fn intern_at(&mut self, end: Side, name: &str) -> Node {
        let node = self.names.intern(self.kind.side_of(end), name);
        self.grow_to(self.names.slots());
        node
    }

    /// Makes room for `slots` slots. New ones have no name, and stay out of use until recycled.
    pub fn grow_to(&mut self, slots: usize) {
        self.names.grow_to(slots);
        self.adjacency_lists.grow_to(slots);
        self.common_sums.grow_to(slots);
    }

    #[inline(always)]
    pub fn adjacency_list(&self, node: Node) -> &[Edge] {
        self.adjacency_lists[node].links()
    }

    /// w for each of a node's links, or nothing if all weigh 1.
    #[inline(always)]
    pub fn weights(&self, node: Node) -> &[f32] {
        self.adjacency_lists[node].weights()
    }

    /// Each neighbour, and the w of its link.
    pub fn weighted_neighbours(&self, node: Node) -> impl Iterator<Item = (Node, f32)> {
        self.neighbours(node).zip(
            self.weights(node)
                .iter()
                .copied()
                .chain(std::iter::repeat(1.0)),
        )
    }

    pub fn neighbours(&self, node: Node) -> impl ExactSizeIterator<Item = Node> {
        self.adjacency_list(node).iter().map(|link| link.node)
    }

    #[inline(always)]
    pub fn degree(&self, node: Node) -> usize {
        self.adjacency_lists[node].len()
    }

    /// c(i,j) for each of a node's links, in their order.
    #[cfg(test)]
    pub fn commons(&self, node: Node) -> impl Iterator<Item = u32> {
        self.adjacency_list(node).iter().map(|link| link.common())
    }

    /// S(i), which equals 2·k(i) + 2·triangles(i).
    pub fn common_sum(&self, node: Node) -> u64 {
        self.common_sums[node]
    }

    /// Where `other` stands among the links of `owner`. Only that row is read.
    #[inline]
    pub fn position(&self, owner: Node, other: Node) -> Option<usize> {
        self.adjacency_lists[owner].position(other)
    }

    pub fn are_adjacent(&self, left: Node, right: Node) -> bool {
        self.find_link(left, right).is_some()
    }

    /// The edge from `owner` to `other` as the adjacency list of `owner` holds it, if the two are adjacent.
    #[inline]
    pub fn edge_between(&self, owner: Node, other: Node) -> Option<Edge> {
        let (searched, position) = self.find_link(owner, other)?;
        let edge = self.adjacency_list(searched)[position];
        if searched == owner {
            Some(edge)
        } else {
            let directions = [edge.is_incoming(), edge.is_outgoing()];
            Some(Edge::new(other, edge.common(), directions))
        }
    }

    /// Whether `source` has an edge to `target` in the predicted layer.
    #[inline]
    pub fn has_predicted_edge(&self, source: Node, target: Node) -> bool {
        self.edge_between(source, target)
            .is_some_and(Edge::is_outgoing)
    }

    /// Whether a node has no link, is neither blocked nor withheld, and so has no reason to stay.
    pub fn is_alone(&self, node: Node) -> bool {
        self.degree(node) == 0 && !self.blocks.involve(node) && !self.withheld.involve(node)
    }

    pub fn common_neighbours(&self, left: Node, right: Node) -> impl Iterator<Item = Node> {
        let [small, large] = self.by_degree(left, right);
        self.neighbours(small)
            .filter(move |&node| self.position(large, node).is_some())
    }

    /// The links that two steps from a node cross: a measure of what its list costs.
    pub fn two_step_volume(&self, node: Node) -> usize {
        self.neighbours(node).map(|other| self.degree(other)).sum()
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
            self.for_each_adjacency_list(&nodes, |&node| node, |&node| results.push(work(node)));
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
        if self.degree(left) <= self.degree(right) {
            [left, right]
        } else {
            [right, left]
        }
    }

    /// The end whose row is the faster to search, and the link's position there.
    #[inline]
    fn find_link(&self, left: Node, right: Node) -> Option<(Node, usize)> {
        /// A scan of this many links costs about as much as a lookup in an index.
        const SHORT_SCAN: usize = 32;
        let [small, large] = self.by_degree(left, right);
        let is_looked_up =
            self.degree(small) > SHORT_SCAN && self.adjacency_lists[large].is_indexed();
        let [owner, other] = if is_looked_up {
            [large, small]
        } else {
            [small, large]
        };
        Some((owner, self.position(owner, other)?))
    }
}
