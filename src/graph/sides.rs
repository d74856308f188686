//! Which nodes receive suggestions, and which nodes suggestions are drawn from.
//!
//! In a bipartite graph these are its two sides. In any other graph, every node with an edge is both.

use super::{Graph, Node};
use crate::kind::Side;

impl Graph {
    /// Whether a node is on the side that receives suggestions.
    pub fn receives_suggestions(&self, node: Node) -> bool {
        self.names.side(node) == Side::Source
    }

    /// The nodes that have an edge and receive suggestions, in the order of their slots.
    pub fn sources(&self) -> impl Iterator<Item = Node> {
        self.nodes_with_edges()
            .filter(|&node| self.receives_suggestions(node))
    }

    /// Whether a node is on the side that suggestions are drawn from.
    #[inline]
    pub(super) fn is_on_offered_side(&self, node: Node) -> bool {
        !self.kind.is_bipartite() || self.names.side(node) == Side::Target
    }

    /// Whether a node has an edge, and is on the side that suggestions are drawn from.
    #[inline]
    pub fn is_offered(&self, node: Node) -> bool {
        self.degree(node) > 0 && self.is_on_offered_side(node)
    }

    /// How many nodes are [offered](Graph::is_offered).
    pub fn offered(&self) -> usize {
        if self.kind.is_bipartite() {
            self.targets_with_edges
        } else {
            self.nodes
        }
    }
}
