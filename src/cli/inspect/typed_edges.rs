//! The statistics that only a graph with directions, sides, weights or layers has.
//!
//! They count typed edges, of which several can join one adjacent pair. The output calls a typed edge a "tie".

use std::cmp::Reverse;

use serde::Serialize;

use super::section::Section;
use crate::event::Id;
use crate::graph::{Graph, TypedEdge};
use crate::kind::Shape;

/// How many layers the text names, at most. The JSON has them all.
const LAYERS_SHOWN: usize = 12;

/// Statistics of a graph's typed edges. The serialised form is part of the output of `--json`.
#[derive(Serialize)]
pub struct TypedEdgeStatistics {
    /// The number of typed edges in all layers.
    ties: usize,
    /// In a directed graph, the share of the edges whose reverse is in the same layer.
    #[serde(skip_serializing_if = "Option::is_none")]
    reciprocity: Option<f64>,
    #[serde(flatten)]
    sides: Option<Sides>,
    /// In a weighted graph, the lowest and the highest weight of an edge.
    #[serde(skip_serializing_if = "Option::is_none")]
    weights: Option<[f32; 2]>,
    /// The layers that have an edge, largest first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    layers: Vec<LayerSize>,
}

/// How many nodes have an edge on each side of a bipartite graph.
#[derive(Serialize)]
struct Sides {
    sources: usize,
    targets: usize,
}

#[derive(Serialize)]
struct LayerSize {
    name: Id,
    /// The number of typed edges in the layer.
    ties: usize,
}

impl TypedEdgeStatistics {
    /// Measures what a graph has beyond plain adjacency: reciprocity if it is directed, the sizes of its sides if it is
    /// bipartite, its range of weights, and its layers (types of edge). Returns `None` if it has none of those.
    ///
    /// A typed edge, or "tie" in the output, is an edge with its direction and layer, so several can join one pair.
    pub fn of(graph: &Graph) -> Option<Self> {
        let kind = graph.kind();
        if kind.is_simple() {
            return None;
        }
        let mut statistics = Self {
            ties: graph.typed_edges(),
            reciprocity: None,
            sides: None,
            weights: None,
            layers: Vec::new(),
        };
        let scan = EdgeScan::of(graph);
        if kind.shape == Shape::Directed {
            let share = scan.reciprocated as f64 / graph.typed_edges().max(1) as f64;
            statistics.reciprocity = Some(share);
        }
        if kind.is_bipartite() {
            // The nodes that are offered as suggestions are those on the target side.
            let targets = graph.offered();
            let sources = graph.nodes() - targets;
            statistics.sides = Some(Sides { sources, targets });
        }
        if kind.is_weighted {
            statistics.weights = scan.weight_range;
        }
        if kind.layering.is_some() {
            statistics.layers = layer_sizes(graph);
        }
        Some(statistics)
    }

    /// Appends a line to `section` for each statistic that the graph has, and one for each of its largest layers.
    ///
    /// "Ties" is the output's word for edges that are counted separately for each direction and layer.
    pub fn add_lines(&self, section: &mut Section) {
        section.add("ties", self.ties);
        if let Some(share) = self.reciprocity {
            section.add("reciprocity", format!("{share:.3}"));
        }
        if let Some(Sides { sources, targets }) = &self.sides {
            section.add("sides", format!("{sources} sources, {targets} targets"));
        }
        if let Some([lowest, highest]) = self.weights {
            section.add("weights", format!("{lowest:?} to {highest:?}"));
        }
        if !self.layers.is_empty() {
            section.add("layers", self.layers.len());
        }
        for layer in self.layers.iter().take(LAYERS_SHOWN) {
            section.add("", format!("{:?}: {} ties", layer.name, layer.ties));
        }
    }
}

/// What a single pass over all typed edges finds.
#[derive(Default)]
struct EdgeScan {
    /// The number of edges whose reverse is in the same layer.
    reciprocated: usize,
    /// The lowest and the highest weight, if there is any edge.
    weight_range: Option<[f32; 2]>,
}

impl EdgeScan {
    /// Finds the number of reciprocated edges and the range of weights, in one pass. `typed_edges_below` gives a node's
    /// edges with lower-numbered nodes only, so each edge is visited once.
    fn of(graph: &Graph) -> Self {
        let mut scan = Self::default();
        for node in graph.nodes_with_edges() {
            let edges = graph.typed_edges_below(node);
            scan.reciprocated += count_reciprocated(&edges);
            for &TypedEdge { weight, .. } in &edges {
                let [lowest, highest] = scan.weight_range.unwrap_or([weight, weight]);
                scan.weight_range = Some([lowest.min(weight), highest.max(weight)]);
            }
        }
        scan
    }
}

/// Counts the directed edges whose reverse is in the same layer. `edges` are one node's edges with its lower-numbered
/// neighbours, so the smaller endpoint is always the neighbour.
///
/// `edges` must be grouped by neighbour and then by layer, which puts an edge next to its reverse.
fn count_reciprocated(edges: &[TypedEdge]) -> usize {
    let neighbour = |edge: &TypedEdge| edge.endpoints[0].min(edge.endpoints[1]);
    let mutual_pairs = edges
        .windows(2)
        .filter(|pair| pair[0].layer == pair[1].layer && neighbour(&pair[0]) == neighbour(&pair[1]))
        .count();
    2 * mutual_pairs
}

/// Returns the number of edges ("ties" in the output) in each layer that has any, largest first. A layer is a type of
/// edge, such as follows or likes.
fn layer_sizes(graph: &Graph) -> Vec<LayerSize> {
    let mut sizes = Vec::new();
    for layer in graph.layers.all() {
        if layer.typed_edges > 0 {
            sizes.push(LayerSize {
                name: layer.name.clone(),
                ties: layer.typed_edges,
            });
        }
    }
    sizes.sort_by_key(|size| Reverse(size.ties));
    sizes
}
