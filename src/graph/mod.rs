//! A graph that keeps three counts exact as edges are added and removed.
//!
//! | term | meaning |
//! | --- | --- |
//! | [`TypedEdge`] | an edge with a direction, a layer and a weight, as an event adds it |
//! | adjacent pair | two nodes that at least one typed edge joins |
//! | [`Edge`] | an adjacent pair, as the adjacency list of one of its nodes holds it |
//!
//! The counts are about adjacent pairs, so they ignore directions, layers and weights.
//!
//! | count | meaning |
//! | --- | --- |
//! | k(i) | the degree of node i |
//! | c(i,j) | the number of common neighbours of the adjacent nodes i and j, plus 2 |
//! | S(i) | the sum of c(i,j) over the neighbours j of node i |
//!
//! Let W be the common neighbours of u and v. When u and v become adjacent, c(u,w) and c(v,w) rise by 1 and S(w) rises
//! by 2, for each w in W. S(u) and S(v) rise by 2 + 2·|W|. No other c or S changes.
//!
//! Accessors that scorers call for every node or edge are marked `#[inline]`, so that their loops contain no calls.

mod adjacency_list;
mod attributes;
mod blocked_pairs;
mod bulk_count;
mod changes;
mod condition;
mod condition_doubts;
mod digest;
mod edge;
mod edits;
mod eligibility;
mod events;
mod export;
mod impressions;
mod intersector;
mod layers;
mod names;
mod narrowing;
mod neighbour_index;
mod node;
mod node_queue;
mod node_set;
mod ordering;
mod prefetch;
mod rules;
mod sides;
mod slot_ranges;
mod summary;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;
mod triangles;
mod typed_edge;
mod typed_edge_table;
mod view;
mod visitor;
mod withheld;

use adjacency_list::AdjacencyList;
pub use attributes::Attributes;
use blocked_pairs::Blocks;
use changes::LastEdit;
pub use changes::{CountChange, PendingChanges};
pub use condition::Condition;
pub use digest::Digest;
pub use edge::Edge;
pub use edits::EdgeEdit;
pub use eligibility::{Eligibility, FilterKey, FilterVersion};
pub use impressions::{Impression, Impressions};
use intersector::Intersector;
pub use layers::{Layer, Layers};
use names::Names;
pub use node::{Node, PerNode};
pub use node_queue::NodeQueue;
pub use node_set::NodeSet;
pub use ordering::ListOrder;
pub use prefetch::{for_each_prefetched, prefetch_slice};
use rules::Rules;
use triangles::Wedge;
pub use typed_edge::{TypedEdge, UNTIMED, lower_first, oldest_time};
use typed_edge_table::TypedEdgeTable;
pub use view::{GraphView, Mask};
pub use visitor::{NodeCounts, Visitor};
use withheld::Withheld;

use crate::kind::{GraphKind, Side};
use crate::tuning::{GraphTuning, Tuning};

/// 2⁶⁴ divided by the golden ratio. Multiplying by it spreads any small number over all 64 bits (Fibonacci hashing).
pub const GOLDEN_RATIO_MULTIPLIER: u64 = 0x9E37_79B9_7F4A_7C15;

/// The nodes and edges, their counts, the nodes' attributes, and what must not be suggested.
pub struct Graph {
    kind: GraphKind,
    tuning: GraphTuning,
    pub names: Names,
    pub layers: Layers,
    pub blocks: Blocks,
    pub withheld: Withheld,
    pub attributes: Attributes,
    pub rules: Rules,
    pub impressions: Impressions,
    adjacency_lists: PerNode<AdjacencyList>,
    typed_edge_table: TypedEdgeTable,
    /// The sum S of each node.
    common_sums: PerNode<u64>,
    /// How many nodes have an edge.
    nodes: usize,
    /// How many nodes on the target side have an edge. This is 0 unless the graph is bipartite.
    targets_with_edges: usize,
    /// How many adjacent pairs there are.
    edges: usize,
    last_edit: LastEdit,
    is_counting_deferred: bool,
    /// The wedges between the two nodes of the last pair that was added or removed.
    wedges: Vec<Wedge>,
    /// Scratch space for finding common neighbours.
    intersector: Intersector,
}

/// Where an adjacent pair was found: in which node's adjacency list, and at which position.
struct FoundEdge {
    owner: Node,
    position: usize,
}

impl Default for Graph {
    fn default() -> Self {
        Self::new(GraphKind::default(), Tuning::SHIPPED.graph)
    }
}

impl Graph {
    /// Makes an empty graph.
    pub fn new(kind: GraphKind, tuning: GraphTuning) -> Self {
        Self {
            layers: Layers::new(kind.layering.clone().unwrap_or_default()),
            kind,
            tuning,
            names: Names::default(),
            blocks: Blocks::default(),
            withheld: Withheld::default(),
            attributes: Attributes::default(),
            rules: Rules::default(),
            impressions: Impressions::default(),
            adjacency_lists: PerNode::default(),
            typed_edge_table: TypedEdgeTable::default(),
            common_sums: PerNode::default(),
            nodes: 0,
            targets_with_edges: 0,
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

    /// How many nodes have an edge. Formulas call this number N.
    pub fn nodes(&self) -> usize {
        self.nodes
    }

    /// How many adjacent pairs there are. A pair counts once, however many typed edges join it.
    pub fn edges(&self) -> usize {
        self.edges
    }

    /// How many slots there are. Every [`Node`] is below this number, but some slots may have no edge, or be vacant.
    pub fn slots(&self) -> usize {
        self.adjacency_lists.len()
    }

    /// The nodes that have an edge, in the order of their slots.
    pub fn nodes_with_edges(&self) -> impl Iterator<Item = Node> {
        (0..self.slots())
            .map(Node::at)
            .filter(|&node| self.degree(node) > 0)
    }

    /// The nodes that have an id, in the order of their slots. No [unreferenced](Graph::is_unreferenced) node has one.
    pub fn named_nodes(&self) -> impl Iterator<Item = Node> {
        (0..self.slots())
            .map(Node::at)
            .filter(|&node| !self.names.is_vacant(node))
    }

    /// The slot of the id `name`, if it has one.
    ///
    /// `endpoint` says whether the id is an event's source or its target, which matters only in a bipartite graph.
    pub fn find(&self, endpoint: Side, name: &str) -> Option<Node> {
        self.names.find(self.kind.side_of(endpoint), name)
    }

    /// The slot that [`Graph::find`] gives, but only if that node has an edge.
    pub fn find_with_edges(&self, endpoint: Side, name: &str) -> Option<Node> {
        self.find(endpoint, name)
            .filter(|&node| self.degree(node) > 0)
    }

    /// The slot of the id `name` as this `endpoint` of an event. An id that has no slot gets one.
    pub fn intern_at(&mut self, endpoint: Side, name: &str) -> Node {
        let node = self.names.intern(self.kind.side_of(endpoint), name);
        self.grow_to(self.names.slots());
        node
    }

    /// Makes room for `slots` slots. A new slot has no id, and stays out of use until it is assigned or recycled.
    pub fn grow_to(&mut self, slots: usize) {
        self.names.grow_to(slots);
        self.adjacency_lists.grow_to(slots);
        self.common_sums.grow_to(slots);
    }

    /// A node's edges, one for each neighbour, in no particular order.
    #[inline(always)]
    pub fn adjacency_list(&self, node: Node) -> &[Edge] {
        self.adjacency_lists[node].edges()
    }

    /// The weight w of each edge in a node's adjacency list. An empty slice means that every edge weighs 1.
    #[inline(always)]
    pub fn weights(&self, node: Node) -> &[f32] {
        self.adjacency_lists[node].weights()
    }

    /// Each neighbour of a node, with the weight w of the edge to it.
    pub fn weighted_neighbours(&self, node: Node) -> impl Iterator<Item = (Node, f32)> {
        let stored_weights = self.weights(node).iter().copied();
        let weights = stored_weights.chain(std::iter::repeat(1.0));
        self.neighbours(node).zip(weights)
    }

    /// A node's neighbours, in the order of its adjacency list.
    pub fn neighbours(&self, node: Node) -> impl ExactSizeIterator<Item = Node> {
        self.adjacency_list(node).iter().map(|edge| edge.node)
    }

    /// The degree k(i): how many neighbours a node has, in any direction and layer.
    #[inline(always)]
    pub fn degree(&self, node: Node) -> usize {
        self.adjacency_lists[node].len()
    }

    /// The count c(i,j) of each edge in a node's adjacency list.
    #[cfg(test)]
    pub fn commons(&self, node: Node) -> impl Iterator<Item = u32> {
        self.adjacency_list(node).iter().map(|edge| edge.common())
    }

    /// The sum S(i) of c(i,j) over a node's neighbours, which equals 2·k(i) + 2·triangles(i).
    pub fn common_sum(&self, node: Node) -> u64 {
        self.common_sums[node]
    }

    /// Where `other` stands in the adjacency list of `owner`, if it is there. Only that list is read.
    #[inline]
    pub fn position(&self, owner: Node, other: Node) -> Option<usize> {
        self.adjacency_lists[owner].position(other)
    }

    /// Whether any typed edge joins two nodes, in either direction.
    pub fn are_adjacent(&self, left: Node, right: Node) -> bool {
        self.find_edge(left, right).is_some()
    }

    /// The edge from `owner` to `other` as the adjacency list of `owner` holds it, if the two are adjacent.
    #[inline]
    pub fn edge_between(&self, owner: Node, other: Node) -> Option<Edge> {
        let found = self.find_edge(owner, other)?;
        let edge = self.adjacency_list(found.owner)[found.position];
        if found.owner == owner {
            Some(edge)
        } else {
            // The list of `other` was the faster to search, so its edge must be turned round.
            Some(Edge::new(
                other,
                edge.common(),
                edge.directions().reversed(),
            ))
        }
    }

    /// Whether `source` has an edge to `target` in the predicted layer.
    #[inline]
    pub fn has_predicted_edge(&self, source: Node, target: Node) -> bool {
        self.edge_between(source, target)
            .is_some_and(Edge::is_outgoing)
    }

    /// Whether a node has no edge or attribute, and no part in a block, a hiding, a dismissal or an impression. Such a
    /// node needs no slot.
    #[inline]
    pub fn is_unreferenced(&self, node: Node) -> bool {
        self.degree(node) == 0
            && !self.blocks.involve(node)
            && !self.withheld.involve(node)
            && !self.attributes.has_any(node)
            && !self.impressions.involve(node)
    }

    /// How many facts other than edges the graph holds: blocked pairs, hidings, dismissals, nodes with attributes, and
    /// pairs with impressions. If there are none, every node has an edge.
    #[inline]
    pub fn facts_beside_edges(&self) -> usize {
        self.blocks.pairs()
            + self.withheld.count()
            + self.attributes.holders()
            + self.impressions.pairs()
    }

    /// The nodes that are adjacent to both `left` and `right`, in the order of the shorter adjacency list.
    pub fn common_neighbours(&self, left: Node, right: Node) -> impl Iterator<Item = Node> {
        let [small, large] = self.lower_degree_first(left, right);
        self.neighbours(small)
            .filter(move |&node| self.position(large, node).is_some())
    }

    /// How many paths of two steps start at a node. This measures what computing its suggestions costs.
    pub fn two_step_volume(&self, node: Node) -> usize {
        self.neighbours(node).map(|other| self.degree(other)).sum()
    }

    /// Puts the node with fewer edges first. Two nodes of equal degree keep their order.
    fn lower_degree_first(&self, left: Node, right: Node) -> [Node; 2] {
        if self.degree(left) <= self.degree(right) {
            [left, right]
        } else {
            [right, left]
        }
    }

    /// Finds the edge between two nodes, in whichever of their adjacency lists is the faster to search.
    ///
    /// That is the longer list if it has a hash index, and otherwise the shorter one.
    #[inline]
    fn find_edge(&self, left: Node, right: Node) -> Option<FoundEdge> {
        let [small, large] = self.lower_degree_first(left, right);
        let is_lookup_faster = self.adjacency_lists[large].is_indexed();
        let owner = if is_lookup_faster { large } else { small };
        let other = if is_lookup_faster { small } else { large };
        let position = self.position(owner, other)?;
        Some(FoundEdge { owner, position })
    }
}
