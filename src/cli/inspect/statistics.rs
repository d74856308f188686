//! The statistics of the paper's Table 1. They treat the graph as simple and undirected.

use serde::Serialize;

use super::traversal::{PathLengths, component_sizes};
use crate::graph::{Graph, Node};

/// The size and structure of a graph. The serialised form is `graph` in the output of `--json`.
#[derive(Serialize)]
pub struct Statistics {
    /// The number of nodes that have an edge.
    pub nodes: usize,
    /// The number of adjacent pairs.
    pub edges: usize,
    pub components: usize,
    /// The number of nodes in the largest connected component.
    pub largest_component: usize,
    pub mean_degree: f64,
    pub max_degree: usize,
    pub triangles: u64,
    /// The mean clustering coefficient of the nodes with two neighbours or more, as in the paper.
    pub clustering: f64,
    /// The mean length of a shortest path, over the pairs that have a path.
    pub mean_path_length: f64,
    pub diameter: u64,
    /// Whether paths were measured from every node. If not, the mean path length is an estimate, and the diameter is a
    /// lower bound.
    pub paths_exact: bool,
}

impl Statistics {
    /// Measures a graph. Nodes without an edge are ignored.
    pub fn of(graph: &Graph) -> Self {
        let component_sizes = component_sizes(graph);
        let paths = PathLengths::of(graph);
        let degrees = graph.nodes_with_edges().map(|node| graph.degree(node));
        Self {
            nodes: graph.nodes(),
            edges: graph.edges(),
            components: component_sizes.len(),
            largest_component: component_sizes.into_iter().max().unwrap_or(0),
            mean_degree: 2.0 * graph.edges() as f64 / graph.nodes().max(1) as f64,
            max_degree: degrees.max().unwrap_or(0),
            triangles: count_triangles(graph),
            clustering: mean_clustering(graph),
            mean_path_length: paths.mean,
            diameter: paths.longest,
            paths_exact: paths.is_exact,
        }
    }
}

/// Returns the number of triangles that a node is in. The graph keeps `common_sum`, which is 2·degree + 2·triangles,
/// for each node.
fn triangles_at(graph: &Graph, node: Node) -> u64 {
    graph.common_sum(node) / 2 - graph.degree(node) as u64
}

/// Counts the graph's triangles. Each triangle is seen from its three corners.
fn count_triangles(graph: &Graph) -> u64 {
    let corners: u64 = graph
        .nodes_with_edges()
        .map(|node| triangles_at(graph, node))
        .sum();
    corners / 3
}

/// Returns the mean clustering coefficient of the nodes with two neighbours or more, or 0 if there is no such node.
///
/// A node's coefficient is the share of the pairs of its neighbours that are adjacent.
fn mean_clustering(graph: &Graph) -> f64 {
    let mut sum = 0.0;
    let mut counted_nodes = 0_usize;
    for node in graph.nodes_with_edges() {
        let degree = graph.degree(node);
        if degree > 1 {
            let neighbour_pairs = degree as f64 * (degree - 1) as f64 / 2.0;
            sum += triangles_at(graph, node) as f64 / neighbour_pairs;
            counted_nodes += 1;
        }
    }
    sum / counted_nodes.max(1) as f64
}
