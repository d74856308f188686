//! Where the typed edges of each adjacent pair are kept, and how they are read.
//!
//! The two adjacency lists of a pair hold a [`Summary`] of its typed edges. Most summaries
//! [imply](Summary::implied_edges) their edges exactly, and then nothing else is kept. Only the edges of the other
//! pairs are listed in a table.

use hashbrown::HashMap;

use super::adjacency_list::PlacedNeighbour;
use super::summary::{PairEntries, Summary};
use super::{Edge, Graph, Node, PerNode, TypedEdge, lower_first};

/// What the graph knows of its typed edges beyond the adjacency lists.
#[derive(Default)]
pub(super) struct TypedEdgeTable {
    /// The edges of each pair whose summary does not imply them, sorted by [key](TypedEdge::key). A pair has its lower
    /// slot first.
    listed: HashMap<[Node; 2], Box<[TypedEdge]>>,
    /// For each node, how many of its neighbours have no edge to it in the predicted layer.
    ///
    /// The table grows only when a node has such a neighbour, so it stays empty in a simple graph.
    pub lacking_incoming: PerNode<u32>,
    /// How many typed edges the graph has, in all layers.
    pub count: usize,
    /// A buffer for the edges of the pair that is being edited. Reusing it spares each edit an allocation.
    pub edit_buffer: Vec<TypedEdge>,
}

/// An adjacent pair as the adjacency lists hold it.
#[derive(Clone, Copy)]
pub(super) struct StoredPair {
    /// The two nodes, with the lower slot first.
    pub nodes: [Node; 2],
    pub positions: Positions,
    pub summary: Summary,
}

/// Where a pair stands in the adjacency lists of its lower and its higher slot.
#[derive(Clone, Copy)]
pub(super) struct Positions {
    pub in_lower: usize,
    pub in_higher: usize,
}

impl Graph {
    /// How many typed edges the graph has, in all layers. A simple graph has one for each adjacent pair.
    pub fn typed_edges(&self) -> usize {
        self.typed_edge_table.count
    }

    /// How many nodes have an edge to `node` in the predicted layer (edge type).
    ///
    /// Only the difference from the degree is stored, and a node beyond the end of that table has none.
    #[inline]
    pub fn in_degree(&self, node: Node) -> usize {
        let degree = self.degree(node);
        match self.typed_edge_table.lacking_incoming.get(node.index()) {
            Some(&lacking) => degree - lacking as usize,
            None => degree,
        }
    }

    /// A node's in-degree over its degree: the share of its neighbours that have an edge to it in the predicted layer.
    ///
    /// Scorers that are a formula multiply the node's score by this share. It is 1 for a node without edges.
    #[inline]
    pub fn in_share(&self, node: Node) -> f32 {
        let in_degree = self.in_degree(node);
        let degree = self.degree(node);
        if in_degree == degree {
            1.0
        } else {
            in_degree as f32 / degree as f32
        }
    }

    /// Whether any node's [in-share](Graph::in_share) may be below 1.
    pub fn has_in_shares(&self) -> bool {
        !self.typed_edge_table.lacking_incoming.is_empty()
    }

    /// The typed edges between two nodes, in both directions, sorted by layer and then by endpoints.
    pub fn typed_edges_between(&self, left: Node, right: Node) -> Vec<TypedEdge> {
        let mut edges = Vec::new();
        if let Some(pair) = self.find_pair(lower_first([left, right])) {
            self.append_typed_edges(pair, &mut edges);
        }
        edges
    }

    /// How many typed edges an `edge` in the adjacency list of `owner` stands for. The neighbour's list is not read.
    pub fn count_typed_edges(&self, owner: Node, edge: Edge) -> usize {
        let pair = lower_first([owner, edge.node]);
        match self.typed_edge_table.listed.get(&pair) {
            Some(listed) => listed.len(),
            None if self.kind.is_directed() && edge.directions().is_mutual() => 2,
            None => 1,
        }
    }

    /// The edges between a node and its neighbours in lower slots (node numbers), in all layers and both directions.
    ///
    /// Calling this for every node gives each edge of the graph exactly once.
    pub fn typed_edges_below(&self, node: Node) -> Vec<TypedEdge> {
        let mut lower_neighbours = Vec::new();
        for (position, neighbour) in self.neighbours(node).enumerate() {
            if neighbour < node {
                lower_neighbours.push(PlacedNeighbour {
                    node: neighbour,
                    position: position as u32,
                });
            }
        }

        let mut edges = Vec::with_capacity(lower_neighbours.len());
        // A pair's time is split between both nodes' adjacency lists, so each neighbour's list must be read too. The
        // neighbours were gathered first so that those lists can be prefetched.
        let append_edges_of = |lower: &PlacedNeighbour| {
            let Some(in_lower) = self.position(lower.node, node) else {
                return;
            };
            let positions = Positions {
                in_lower,
                in_higher: lower.position as usize,
            };
            let pair = self.pair_at([lower.node, node], positions);
            self.append_typed_edges(pair, &mut edges);
        };
        self.for_each_list_start(&lower_neighbours, |lower| lower.node, append_edges_of);
        edges
    }

    /// Finds a pair in the adjacency lists of both its nodes. Returns `None` if the two are not adjacent.
    #[inline]
    pub(super) fn find_pair(&self, [low, high]: [Node; 2]) -> Option<StoredPair> {
        // The faster search comes first, so that a pair which is not adjacent needs no other.
        let found = self.find_edge(low, high)?;
        let positions = if found.owner == low {
            Positions {
                in_lower: found.position,
                in_higher: self.position(high, low)?,
            }
        } else {
            Positions {
                in_lower: self.position(low, high)?,
                in_higher: found.position,
            }
        };
        Some(self.pair_at([low, high], positions))
    }

    /// Reads what the adjacency lists of two nodes hold of the edges between them, given the pair's position in each
    /// list. `low` is the lower-numbered node.
    #[inline]
    fn pair_at(&self, [low, high]: [Node; 2], positions: Positions) -> StoredPair {
        let entries = PairEntries {
            in_lower: self.adjacency_lists[low].get(positions.in_lower),
            in_higher: self.adjacency_lists[high].get(positions.in_higher),
        };
        StoredPair {
            nodes: [low, high],
            positions,
            summary: Summary::from_entries(entries),
        }
    }

    /// Appends the edges between a pair of nodes to `edges`.
    ///
    /// Most pairs' edges can be rebuilt from the summary in their adjacency lists. Only the others are listed in the
    /// side table.
    #[inline]
    pub(super) fn append_typed_edges(&self, pair: StoredPair, edges: &mut Vec<TypedEdge>) {
        match self.typed_edge_table.listed.get(&pair.nodes) {
            Some(listed) => edges.extend_from_slice(listed),
            None => edges.extend(
                pair.summary
                    .implied_edges(pair.nodes, self.kind.is_directed()),
            ),
        }
    }

    /// Stores a pair's `edges` in the side table if they cannot be rebuilt from `summary`, which is what the adjacency
    /// lists hold of them. Otherwise it drops any entry that the pair has there.
    ///
    /// `pair` has its lower slot first. The summary is `None` if the pair has no edges.
    #[inline]
    pub(super) fn update_table_entry(
        &mut self,
        pair: [Node; 2],
        summary: Option<Summary>,
        edges: &[TypedEdge],
    ) {
        let needs_entry = match summary {
            Some(summary) => {
                let implied = summary.implied_edges(pair, self.kind.is_directed());
                !implied.eq(edges.iter().copied())
            }
            None => false,
        };
        let listed = &mut self.typed_edge_table.listed;
        if needs_entry {
            listed.insert(pair, edges.into());
        } else if !listed.is_empty() {
            // Testing for an empty table first spares most graphs a hash for every edit.
            listed.remove(&pair);
        }
    }
}
