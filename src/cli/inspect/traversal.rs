//! The statistics that need a search of the graph: shortest paths and connected components.

use rayon::prelude::*;

use crate::graph::{Graph, Node, PerNode};

/// Paths are measured from every node while nodes × edges is below this limit, and otherwise from a sample of nodes.
const EXACT_WORK_LIMIT: usize = 1 << 31;
/// How many nodes that sample has. A larger sample estimates the mean path length more closely, but takes longer.
const SAMPLED_SOURCES: usize = 256;
/// How many sources one search handles. Each source takes a bit of a `u64`.
const SOURCES_PER_SEARCH: usize = 64;

/// The lengths, in edges, of the shortest paths between the pairs of nodes that have a path.
pub struct PathLengths {
    pub mean: f64,
    pub longest: u64,
    /// Whether paths were measured from every node. If not, `mean` is an estimate and `longest` is a lower bound.
    pub is_exact: bool,
}

impl PathLengths {
    /// Measures the shortest paths from every node, or from a fixed random sample of nodes if the graph is large.
    pub fn of(graph: &Graph) -> Self {
        let is_exact = graph.nodes().saturating_mul(graph.edges()) < EXACT_WORK_LIMIT;
        let mut sources: Vec<Node> = graph.nodes_with_edges().collect();
        if !is_exact {
            fastrand::Rng::with_seed(0).shuffle(&mut sources);
            sources.truncate(SAMPLED_SOURCES);
        }
        // Each search is a bit-parallel breadth-first search from a chunk of sources.
        let searches: Vec<ShortestPaths> = sources
            .par_chunks(SOURCES_PER_SEARCH)
            .map(|sources| ShortestPaths::search(graph, sources))
            .collect();

        let count: u64 = searches.iter().map(|paths| paths.count).sum();
        let total_length: u64 = searches.iter().map(|paths| paths.total_length).sum();
        let mut longest = searches
            .iter()
            .map(|paths| paths.longest)
            .max()
            .unwrap_or(0);
        if !is_exact {
            // This is the double-sweep heuristic. The farthest nodes that were found lie on the graph's periphery,
            // where the longest paths start, so a second search from them tightens the lower bound on the diameter.
            let periphery: Vec<Node> = searches.iter().map(|paths| paths.farthest).collect();
            longest = longest.max(ShortestPaths::search(graph, &periphery).longest);
        }
        Self {
            mean: total_length as f64 / count.max(1) as f64,
            longest,
            is_exact,
        }
    }
}

/// Totals over the shortest paths from some sources to all the nodes that they reach.
#[derive(Default)]
struct ShortestPaths {
    count: u64,
    total_length: u64,
    longest: u64,
    /// The node at which one of the longest paths ends.
    farthest: Node,
}

/// A node that some of a search's sources reach at the current distance, and not at any shorter one.
struct FrontierNode {
    node: Node,
    /// The sources that have just reached the node, with a bit for each.
    source_bits: u64,
}

impl ShortestPaths {
    /// Totals the shortest paths from up to [`SOURCES_PER_SEARCH`] sources by a bit-parallel breadth-first search, in
    /// which each source has one bit of a `u64`.
    fn search(graph: &Graph, sources: &[Node]) -> Self {
        // For each node, `reached_by` has the sources that have reached it at any distance so far, and `arriving` has
        // the sources that first reach it in the current step.
        let mut reached_by = per_node::<u64>(graph);
        let mut arriving = per_node::<u64>(graph);
        let mut frontier = Vec::with_capacity(sources.len());
        for (bit, &node) in sources.iter().enumerate() {
            let source_bits = 1_u64 << bit;
            reached_by[node] |= source_bits;
            frontier.push(FrontierNode { node, source_bits });
        }

        let mut paths = Self::default();
        loop {
            let mut newly_reached = Vec::new();
            for FrontierNode { node, source_bits } in frontier.drain(..) {
                for neighbour in graph.neighbours(node) {
                    let new_bits = source_bits & !reached_by[neighbour];
                    if new_bits == 0 {
                        continue;
                    }
                    if arriving[neighbour] == 0 {
                        newly_reached.push(neighbour);
                    }
                    arriving[neighbour] |= new_bits;
                    reached_by[neighbour] |= new_bits;
                }
            }
            if newly_reached.is_empty() {
                return paths;
            }
            for node in newly_reached {
                let source_bits = std::mem::take(&mut arriving[node]);
                frontier.push(FrontierNode { node, source_bits });
            }
            paths.count_next_level(&frontier);
        }
    }

    /// Adds the next level of a multi-source breadth-first search to the totals. `frontier` must not be empty.
    ///
    /// Each bit of a node's `source_bits` is a source that has just reached it, and so is one shortest path. These
    /// paths are one edge longer than the longest so far.
    fn count_next_level(&mut self, frontier: &[FrontierNode]) {
        let new_paths: u64 = frontier
            .iter()
            .map(|entry| u64::from(entry.source_bits.count_ones()))
            .sum();
        self.longest += 1;
        self.count += new_paths;
        self.total_length += new_paths * self.longest;
        self.farthest = frontier[0].node;
    }
}

/// Returns the number of nodes in each connected component. Nodes without an edge are ignored.
pub fn component_sizes(graph: &Graph) -> Vec<usize> {
    let mut is_visited = per_node::<bool>(graph);
    let mut sizes = Vec::new();
    for node in graph.nodes_with_edges() {
        if !is_visited[node] {
            sizes.push(visit_component(graph, node, &mut is_visited));
        }
    }
    sizes
}

/// Marks all nodes in the component of `start` as visited, and returns how many there are.
fn visit_component(graph: &Graph, start: Node, is_visited: &mut PerNode<bool>) -> usize {
    let mut size = 0;
    let mut stack = vec![start];
    is_visited[start] = true;
    while let Some(node) = stack.pop() {
        size += 1;
        for neighbour in graph.neighbours(node) {
            if !is_visited[neighbour] {
                is_visited[neighbour] = true;
                stack.push(neighbour);
            }
        }
    }
    size
}

/// Returns a table that holds the default value for each of the graph's slots.
fn per_node<T: Default>(graph: &Graph) -> PerNode<T> {
    let mut table = PerNode::default();
    table.grow_to(graph.slots());
    table
}
