//! A temporary node whose only edges go to a few given nodes, its **seeds**. The graph itself is not changed.

use super::edge::Directions;
use super::{Edge, Graph, Layer, Node};

/// The two counts of a node that scorers' formulas use.
#[derive(Clone, Copy)]
pub struct NodeCounts {
    /// The degree k.
    pub degree: usize,
    /// The sum S of c over the node's edges.
    pub common_sum: u64,
}

/// What the graph would hold for a visitor that had one edge of weight 1 to each seed, in the predicted layer.
pub struct Visitor {
    /// The visitor's adjacency list, in the order in which it chose the seeds.
    edges: Vec<Edge>,
    /// The weight w of each of those edges, which is the weight of the predicted layer.
    weight: f32,
}

impl Graph {
    pub fn counts(&self, node: Node) -> NodeCounts {
        NodeCounts {
            degree: self.degree(node),
            common_sum: self.common_sum(node),
        }
    }
}

impl Visitor {
    /// `seeds` must be different nodes that have an edge, and there must be at least one.
    pub fn new(graph: &Graph, seeds: &[Node]) -> Self {
        let mut sorted = seeds.to_vec();
        sorted.sort_unstable();
        // Each seed that is adjacent to this one is a common neighbour of this one and the visitor.
        let adjacent_seeds = |seed: Node| {
            if graph.degree(seed) < seeds.len() {
                let neighbours = graph.neighbours(seed);
                neighbours
                    .filter(|other| sorted.binary_search(other).is_ok())
                    .count()
            } else {
                let others = seeds.iter();
                others
                    .filter(|&&other| graph.are_adjacent(seed, other))
                    .count()
            }
        };
        let directions = Directions {
            is_outgoing: true,
            is_incoming: !graph.kind.is_directed(),
        };
        let edge_to = |&seed: &Node| Edge::new(seed, 2 + adjacent_seeds(seed) as u32, directions);
        Self {
            edges: seeds.iter().map(edge_to).collect(),
            weight: graph.layers[Layer::PREDICTED].weight,
        }
    }

    /// The visitor's edges, the oldest first.
    pub fn edges(&self) -> &[Edge] {
        &self.edges
    }

    /// The visitor's neighbours, the oldest first.
    pub fn seeds(&self) -> impl ExactSizeIterator<Item = Node> + Clone {
        self.edges.iter().map(|edge| edge.node)
    }

    /// The weight w of each of the visitor's edges.
    pub fn weight(&self) -> f32 {
        self.weight
    }

    pub fn counts(&self) -> NodeCounts {
        NodeCounts {
            degree: self.edges.len(),
            common_sum: self.edges.iter().map(|edge| u64::from(edge.common())).sum(),
        }
    }

    /// How many paths of two steps start at the visitor, and do not return to it.
    pub fn two_step_volume(&self, graph: &Graph) -> usize {
        self.seeds().map(|seed| graph.degree(seed)).sum()
    }

    /// The counts that the seed at the end of one of the visitor's edges would have with that edge.
    pub fn counts_of_seed(graph: &Graph, edge: Edge) -> NodeCounts {
        // The seed gains this edge's own c, and a triangle on its edge to each adjacent seed.
        let adjacent_seeds = edge.common() - 2;
        NodeCounts {
            degree: graph.degree(edge.node) + 1,
            common_sum: graph.common_sum(edge.node) + u64::from(edge.common() + adjacent_seeds),
        }
    }
}
