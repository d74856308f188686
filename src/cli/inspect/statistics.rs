//! The statistics of the paper's Table 1.

use rayon::prelude::*;
use serde::Serialize;

use crate::graph::{Graph, Node, PerNode};

/// Paths are measured from every node while nodes × edges is below this, and else from a sample.
const EXACT_WORK: usize = 1 << 31;
/// More gives a closer mean path, and takes longer.
const SAMPLED_SOURCES: usize = 256;

#[derive(Serialize)]
pub struct Statistics {
    /// The nodes that have an edge.
    pub nodes: usize,
    pub edges: usize,
    pub components: usize,
    pub largest_component: usize,
    pub mean_degree: f64,
    pub max_degree: usize,
    pub triangles: u64,
    /// The mean over nodes with two neighbours or more, as in the paper.
    pub clustering: f64,
    /// The mean over pairs that have a path.
    pub mean_path_length: f64,
    pub diameter: u64,
    /// If not, the mean path is an estimate and the diameter a lower bound.
    pub paths_exact: bool,
}

impl Statistics {
    pub fn of(graph: &Graph) -> Self {
        let mut nodes: Vec<Node> = graph.nodes_with_edges().collect();
        let triangles_at = |node| graph.common_sum(node) / 2 - graph.degree(node) as u64;
        let pairs_at = |node| graph.degree(node) as f64 * (graph.degree(node) - 1) as f64 / 2.0;
        let inner = || {
            graph
                .nodes_with_edges()
                .filter(|&node| graph.degree(node) > 1)
        };
        let clustering = inner().fold(0.0, |sum, node| {
            sum + triangles_at(node) as f64 / pairs_at(node)
        });
        let sizes = component_sizes(graph);
        let paths_exact = graph.nodes().saturating_mul(graph.edges()) < EXACT_WORK;
        if !paths_exact {
            fastrand::Rng::with_seed(0).shuffle(&mut nodes);
            nodes.truncate(SAMPLED_SOURCES);
        }
        let paths: Vec<ShortestPaths> = nodes
            .par_chunks(64)
            .map(|sources| ShortestPaths::from(graph, sources))
            .collect();
        // The farthest node found lies on the rim, where the longest paths start.
        let rim: Vec<Node> = paths
            .iter()
            .filter(|_| !paths_exact)
            .map(|paths| paths.farthest)
            .collect();
        Self {
            nodes: graph.nodes(),
            edges: graph.edges(),
            components: sizes.len(),
            largest_component: sizes.into_iter().max().unwrap_or(0),
            mean_degree: 2.0 * graph.edges() as f64 / graph.nodes().max(1) as f64,
            max_degree: graph
                .nodes_with_edges()
                .map(|node| graph.degree(node))
                .max()
                .unwrap_or(0),
            triangles: graph.nodes_with_edges().map(triangles_at).sum::<u64>() / 3,
            clustering: clustering / inner().count().max(1) as f64,
            mean_path_length: paths.iter().map(|paths| paths.length).sum::<u64>() as f64
                / paths.iter().map(|paths| paths.count).sum::<u64>().max(1) as f64,
            diameter: paths
                .iter()
                .fold(ShortestPaths::from(graph, &rim).longest, |most, paths| {
                    most.max(paths.longest)
                }),
            paths_exact,
        }
    }
}

/// The shortest paths from some sources.
#[derive(Default)]
struct ShortestPaths {
    count: u64,
    length: u64,
    longest: u64,
    farthest: Node,
}

impl ShortestPaths {
    /// Searches breadth-first from up to 64 sources at once, with a bit for each.
    fn from(graph: &Graph, sources: &[Node]) -> Self {
        let (mut seen, mut arriving) = (table::<u64>(graph), table::<u64>(graph));
        let mut frontier: Vec<(Node, u64)> = sources
            .iter()
            .zip(0..)
            .map(|(&node, bit)| (node, 1 << bit))
            .collect();
        frontier.iter().for_each(|&(node, bits)| seen[node] |= bits);
        let mut paths = Self::default();
        loop {
            let mut reached = Vec::new();
            for (node, bits) in frontier.drain(..) {
                for next in graph.neighbours(node) {
                    let fresh = bits & !seen[next];
                    if fresh != 0 {
                        reached.extend((arriving[next] == 0).then_some(next));
                        arriving[next] |= fresh;
                        seen[next] |= fresh;
                    }
                }
            }
            let Some(&farthest) = reached.first() else {
                return paths;
            };
            frontier.extend(
                reached
                    .into_iter()
                    .map(|node| (node, std::mem::take(&mut arriving[node]))),
            );
            let count: u64 = frontier
                .iter()
                .map(|(_, bits)| u64::from(bits.count_ones()))
                .sum();
            let longest = paths.longest + 1;
            paths = Self {
                count: paths.count + count,
                length: paths.length + count * longest,
                longest,
                farthest,
            };
        }
    }
}

fn component_sizes(graph: &Graph) -> Vec<usize> {
    let mut seen = table::<bool>(graph);
    let flood = |start| {
        let (mut size, mut stack) = (0, Vec::new());
        stack.extend((!std::mem::replace(&mut seen[start], true)).then_some(start));
        while let Some(node) = stack.pop() {
            size += 1;
            stack.extend(
                graph
                    .neighbours(node)
                    .filter(|&next| !std::mem::replace(&mut seen[next], true)),
            );
        }
        size
    };
    graph
        .nodes_with_edges()
        .map(flood)
        .filter(|&size| size > 0)
        .collect()
}

fn table<T: Default>(graph: &Graph) -> PerNode<T> {
    let mut table = PerNode::default();
    table.grow_to(graph.slots());
    table
}
