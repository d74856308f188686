//! Who has a list, and who may be on it.

use super::{Edge, Graph, Node};
use crate::kind::Side;

impl Graph {
    /// False for the targets of a bipartite graph.
    pub fn has_list(&self, node: Node) -> bool {
        self.names.side(node) == Side::Source
    }

    /// The nodes that have an edge and a list, by slot.
    pub fn sources(&self) -> impl Iterator<Item = Node> {
        self.nodes_with_edges().filter(|&node| self.has_list(node))
    }

    /// Whether a node has an edge, and is on the side that lists are drawn from.
    #[inline]
    pub fn is_offered(&self, node: Node) -> bool {
        self.degree(node) > 0
            && (!self.kind.is_bipartite() || self.names.side(node) == Side::Target)
    }

    /// How many nodes are.
    pub fn offered(&self) -> usize {
        if self.kind.is_bipartite() {
            self.linked_targets
        } else {
            self.nodes
        }
    }

    /// Whether `source` has a tie to `target` in the predicted layer.
    #[inline]
    pub fn has_predicted_edge(&self, source: Node, target: Node) -> bool {
        self.find_link(source, target)
            .is_some_and(|(owner, position)| {
                let link = self.adjacency_list(owner)[position];
                if owner == source {
                    link.is_outgoing()
                } else {
                    link.is_incoming()
                }
            })
    }

    /// Whether a link keeps its far end off its owner's list.
    #[inline]
    pub fn is_excluding(&self, link: Edge) -> bool {
        link.is_outgoing() && !self.kind.has_repeats
    }

    /// The neighbours that are never on the list of `source`.
    pub fn excluded_neighbours(&self, source: Node) -> impl Iterator<Item = Node> {
        self.adjacency_list(source)
            .iter()
            .filter(|&&link| self.is_excluding(link))
            .map(|link| link.node)
    }

    /// Those, the source itself, its blocks and what it has dismissed. Some may come twice. Hidden nodes are left out,
    /// since they can be many.
    pub fn non_candidates(&self, source: Node) -> impl Iterator<Item = Node> {
        self.excluded_neighbours(source)
            .chain([source])
            .chain(self.blocks.of(source))
            .chain(self.withheld.dismissed_by(source))
    }

    pub fn is_candidate(&self, source: Node, node: Node) -> bool {
        node != source
            && self.is_offered(node)
            && (self.kind.has_repeats || !self.has_predicted_edge(source, node))
            && !self.is_withheld(source, node)
    }

    /// Whether the reasons that are shown to `source` may name `node`.
    pub fn may_name(&self, source: Node, node: Node) -> bool {
        !self.withheld.is_hidden(node) && !self.blocks.contains(source, node)
    }

    /// Whether a block, a `hide` or a `dismiss` keeps a node from `source`.
    pub fn is_withheld(&self, source: Node, node: Node) -> bool {
        self.blocks.contains(source, node)
            || self.withheld.is_hidden(node)
            || self.withheld.is_dismissed([source, node])
    }
}
