//! The graph as it would be without one typed edge, worked out without changing the graph.
//!
//! A learner trains on such a view: it hides an edge, and must then find that edge again.

use std::borrow::Cow;

use super::adjacency_list::Entry;
use super::summary::Summary;
use super::{Edge, Graph, Node, TypedEdge, lower_first};
use crate::kind::GraphKind;

/// All that would differ if one typed edge were removed.
pub struct Mask {
    /// The lower slot first.
    endpoints: [MaskedEndpoint; 2],
    /// The other typed edges between the two endpoints. If there are none, the two are no longer adjacent.
    remaining: Vec<TypedEdge>,
    /// The sorted common neighbours of the endpoints, if they lose a triangle each. Otherwise this is empty.
    common_neighbours: Vec<Node>,
}

/// What the graph would hold for one endpoint of the masked edge.
struct MaskedEndpoint {
    node: Node,
    edges: Vec<Edge>,
    weights: Vec<f32>,
    in_degree: usize,
    common_sum: u64,
}

impl Mask {
    /// Works out what would differ if `edge` were removed, without changing the graph. A scorer trains on such a view,
    /// by trying to predict the hidden edge. The time taken follows the degrees of the endpoints.
    pub fn new(graph: &Graph, edge: TypedEdge) -> Self {
        let pair = lower_first(edge.endpoints);
        let [low, high] = pair;
        let mut remaining = graph.typed_edges_between(low, high);
        remaining.retain(|other| other.key() != edge.key());

        let mut common_neighbours = Vec::new();
        let mut entry_in_lower = None;
        let mut entry_in_higher = None;
        // If no other edge joins the two nodes, they stop being adjacent, and each common neighbour loses a triangle
        // (unless a bulk load has left triangles uncounted). Otherwise only the pair's directions and weight change, in
        // its entries in the two adjacency lists.
        if remaining.is_empty() {
            if !graph.is_counting_deferred() {
                common_neighbours.extend(graph.common_neighbours(low, high));
                common_neighbours.sort_unstable();
            }
        } else {
            let summary = Summary::of(&remaining, graph.kind.is_directed(), &graph.layers);
            let common = graph.edge_between(low, high).map_or(0, Edge::common);
            let entries = summary.to_entries(pair, common);
            entry_in_lower = Some(entries.in_lower);
            entry_in_higher = Some(entries.in_higher);
        }
        let endpoints = [
            MaskedEndpoint::new(graph, low, high, entry_in_lower, &common_neighbours),
            MaskedEndpoint::new(graph, high, low, entry_in_higher, &common_neighbours),
        ];
        Self {
            endpoints,
            remaining,
            common_neighbours,
        }
    }

    #[inline]
    fn endpoint(&self, node: Node) -> Option<&MaskedEndpoint> {
        self.endpoints.iter().find(|endpoint| endpoint.node == node)
    }

    #[inline]
    fn loses_triangle(&self, node: Node) -> bool {
        self.common_neighbours.binary_search(&node).is_ok()
    }

    /// Copies the `edges` of a common neighbour, with one triangle fewer on its edge to each endpoint.
    fn correct_counts(&self, edges: &[Edge]) -> Vec<Edge> {
        let corrected = |&edge: &Edge| match self.endpoint(edge.node) {
            Some(_) => without_one_triangle(edge),
            None => edge,
        };
        edges.iter().map(corrected).collect()
    }
}

impl MaskedEndpoint {
    /// Copies the adjacency list of `node` as it would be without one of its edges to `other`.
    ///
    /// The entry for `other` becomes `replacement` if further edges join the two, and is otherwise left out. The edge
    /// to each of `common_neighbours`, which must be sorted, loses one triangle from its count.
    fn new(
        graph: &Graph,
        node: Node,
        other: Node,
        replacement: Option<Entry>,
        common_neighbours: &[Node],
    ) -> Self {
        let mut edges = Vec::with_capacity(graph.degree(node));
        let mut weights = Vec::with_capacity(graph.degree(node));
        let list = graph.adjacency_list(node).iter();
        for (&edge, (neighbour, weight)) in list.zip(graph.weighted_neighbours(node)) {
            if neighbour != other {
                let loses_triangle = common_neighbours.binary_search(&neighbour).is_ok();
                edges.push(if loses_triangle {
                    without_one_triangle(edge)
                } else {
                    edge
                });
                weights.push(weight);
            } else if let Some(entry) = replacement {
                edges.push(entry.edge);
                weights.push(entry.weight);
            }
        }
        Self {
            node,
            in_degree: edges.iter().filter(|edge| edge.is_incoming()).count(),
            common_sum: edges.iter().map(|edge| u64::from(edge.common())).sum(),
            edges,
            weights,
        }
    }
}

fn without_one_triangle(mut edge: Edge) -> Edge {
    edge.set_common(edge.common() - 1);
    edge
}

/// The graph, either whole or behind a [`Mask`]. Each method answers as the [`Graph`]'s method of that name would.
#[derive(Clone, Copy)]
pub struct GraphView<'a> {
    graph: &'a Graph,
    mask: Option<&'a Mask>,
}

impl Graph {
    /// A view that hides nothing.
    #[inline]
    pub fn view(&self) -> GraphView<'_> {
        GraphView {
            graph: self,
            mask: None,
        }
    }

    /// A view that lacks the masked edge. The mask must have been made from the graph as it is now.
    pub fn view_behind<'a>(&'a self, mask: &'a Mask) -> GraphView<'a> {
        GraphView {
            graph: self,
            mask: Some(mask),
        }
    }
}

impl<'a> GraphView<'a> {
    /// The graph with the masked edge in it. This is for what no edge changes, such as names, and for prefetching.
    #[inline]
    pub fn whole(self) -> &'a Graph {
        self.graph
    }

    #[inline]
    pub fn kind(self) -> &'a GraphKind {
        self.graph.kind()
    }

    #[inline]
    pub fn slots(self) -> usize {
        self.graph.slots()
    }

    pub fn edges(self) -> usize {
        let is_pair_gone = self.mask.is_some_and(|mask| mask.remaining.is_empty());
        self.graph.edges() - usize::from(is_pair_gone)
    }

    #[inline]
    pub fn degree(self, node: Node) -> usize {
        match self.masked_endpoint(node) {
            Some(endpoint) => endpoint.edges.len(),
            None => self.graph.degree(node),
        }
    }

    #[inline]
    pub fn in_degree(self, node: Node) -> usize {
        match self.masked_endpoint(node) {
            Some(endpoint) => endpoint.in_degree,
            None => self.graph.in_degree(node),
        }
    }

    /// The sum, over a node's edges, of each edge's common neighbours plus 2, as it would be without the masked edge.
    #[inline]
    pub fn common_sum(self, node: Node) -> u64 {
        if let Some(endpoint) = self.masked_endpoint(node) {
            return endpoint.common_sum;
        }
        let sum = self.graph.common_sum(node);
        match self.mask {
            // The lost triangle was counted on two of the node's edges.
            Some(mask) if mask.loses_triangle(node) => sum - 2,
            _ => sum,
        }
    }

    /// A node's adjacency list as it would be without the masked edge.
    ///
    /// A common neighbour of that edge's endpoints needs a corrected copy, since its edges to both of them lose a
    /// triangle.
    #[inline(always)]
    pub fn adjacency_list(self, node: Node) -> Cow<'a, [Edge]> {
        let edges = self.edges_without_counts(node);
        match self.mask {
            Some(mask) if mask.loses_triangle(node) => Cow::Owned(mask.correct_counts(edges)),
            _ => Cow::Borrowed(edges),
        }
    }

    /// A node's adjacency list with the right neighbours and directions, but not always the right counts.
    #[inline]
    pub fn edges_without_counts(self, node: Node) -> &'a [Edge] {
        match self.masked_endpoint(node) {
            Some(endpoint) => &endpoint.edges,
            None => self.graph.adjacency_list(node),
        }
    }

    pub fn neighbours(self, node: Node) -> impl Iterator<Item = Node> + use<'a> {
        self.edges_without_counts(node).iter().map(|edge| edge.node)
    }

    pub fn weighted_neighbours(self, node: Node) -> impl Iterator<Item = (Node, f32)> + use<'a> {
        let weights = match self.masked_endpoint(node) {
            Some(endpoint) => &endpoint.weights,
            None => self.graph.weights(node),
        };
        let weights = weights.iter().copied().chain(std::iter::repeat(1.0));
        self.neighbours(node).zip(weights)
    }

    /// The entry for `other` in the adjacency list of `owner`, if the two would be adjacent without the masked edge.
    /// Its directions are right, but its count of common neighbours may not be.
    #[inline]
    pub(super) fn edge_between(self, owner: Node, other: Node) -> Option<Edge> {
        if self.is_masked_pair(owner, other) {
            let edges = self.edges_without_counts(owner);
            return edges.iter().copied().find(|edge| edge.node == other);
        }
        self.graph.edge_between(owner, other)
    }

    pub fn are_adjacent(self, left: Node, right: Node) -> bool {
        self.edge_between(left, right).is_some()
    }

    pub fn typed_edges_between(self, left: Node, right: Node) -> Vec<TypedEdge> {
        match self.mask {
            Some(mask) if self.is_masked_pair(left, right) => mask.remaining.clone(),
            _ => self.graph.typed_edges_between(left, right),
        }
    }

    #[inline]
    pub fn is_offered(self, node: Node) -> bool {
        self.degree(node) > 0 && self.graph.is_on_offered_side(node)
    }

    /// How many nodes could be suggested without the masked edge: those that still have an edge, and in a bipartite
    /// graph are on the target side.
    pub fn offered(self) -> usize {
        let Some(mask) = self.mask else {
            return self.graph.offered();
        };
        let loses_only_edge = |endpoint: &&MaskedEndpoint| {
            endpoint.edges.is_empty() && self.graph.is_offered(endpoint.node)
        };
        self.graph.offered() - mask.endpoints.iter().filter(loses_only_edge).count()
    }

    #[inline]
    fn masked_endpoint(self, node: Node) -> Option<&'a MaskedEndpoint> {
        self.mask?.endpoint(node)
    }

    #[inline]
    fn is_masked_pair(self, left: Node, right: Node) -> bool {
        left != right
            && self.masked_endpoint(left).is_some()
            && self.masked_endpoint(right).is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::Eligibility;
    use crate::kind::{Layering, Shape, Side};
    use crate::synthetic::of_kind;
    use crate::tuning::Tuning;

    /// Everything that a view says about the graph, in a form that does not depend on the order of adjacency lists.
    fn describe(view: GraphView) -> Vec<String> {
        let nodes = || (0..view.slots()).map(Node::at);
        let mut facts = vec![format!(
            "{} edges, {} offered",
            view.edges(),
            view.offered()
        )];
        for node in nodes() {
            let list = view.adjacency_list(node);
            let weighted = list.iter().zip(view.weighted_neighbours(node));
            let mut edges = Vec::from_iter(weighted.map(|entry| format!("{entry:?}")));
            edges.sort();
            let eligibility = Eligibility::new(view, Some(node));
            let mut exclusions = Vec::from_iter(eligibility.exclusions());
            exclusions.sort();
            let candidates = Vec::from_iter(nodes().filter(|&other| eligibility.allows(other)));
            let typed_edges = nodes().flat_map(|other| view.typed_edges_between(node, other));
            facts.push(format!(
                "{node:?}: {} {} {} {} {edges:?} {exclusions:?} {candidates:?} {:?}",
                view.degree(node),
                view.in_degree(node),
                view.common_sum(node),
                view.is_offered(node),
                Vec::from_iter(typed_edges),
            ));
        }
        facts
    }

    #[test]
    fn a_masked_view_equals_the_graph_with_that_edge_removed() {
        let layering = Layering {
            predicted: "follow".into(),
            ..Layering::default()
        };
        for shape in [Shape::Undirected, Shape::Directed, Shape::Bipartite] {
            for layering in [None, Some(layering.clone())] {
                let kind = GraphKind {
                    shape,
                    is_weighted: layering.is_some(),
                    layering,
                    ..GraphKind::default()
                };
                let mut graph = Graph::new(kind.clone(), Tuning::SCALED_DOWN.graph);
                for event in of_kind(kind, 20, 45, 1) {
                    let source = graph.intern_at(Side::Source, &event.source);
                    let target = graph.intern_at(Side::Target, &event.target);
                    let edge = graph.typed_edge_from(&event, [source, target], 0);
                    graph.add_typed_edge(edge);
                }
                let nodes = Vec::from_iter(graph.nodes_with_edges());
                let edges = nodes.iter().flat_map(|&node| graph.typed_edges_below(node));
                let edges = Vec::from_iter(edges);
                assert!(edges.len() > 20);

                // Removing all edges in turn also covers the nodes that lose their last one.
                for edge in edges {
                    let mask = Mask::new(&graph, edge);
                    let masked = describe(graph.view_behind(&mask));
                    graph.remove_typed_edges(edge.endpoints, |other| *other == edge);
                    assert_eq!(masked, describe(graph.view()));
                }
            }
        }
    }
}
