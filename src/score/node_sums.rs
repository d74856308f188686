//! Sums by node, at a cost that follows the nodes reached and not the size of the graph.

use crate::graph::{Graph, Node, PerNode};

/// Empty between uses.
#[derive(Default)]
pub struct NodeSums {
    sums: PerNode<f64>,
    reached: Vec<Node>,
}

impl NodeSums {
    /// Adds `amount`, which is not negative, to each neighbour of `from`.
    pub fn spread(&mut self, graph: &Graph, from: Node, amount: f64) {
        if amount == 0.0 {
            return;
        }
        self.sums.grow_to(graph.slots());
        for node in graph.neighbours(from) {
            if self.sums[node] == 0.0 {
                self.reached.push(node);
            }
            self.sums[node] += amount;
        }
    }

    /// Leaves a node out of the next [`NodeSums::drain`].
    pub fn exclude(&mut self, node: Node) {
        self.sums[node] = 0.0;
    }

    pub fn drain(&mut self, mut take: impl FnMut(Node, f64)) {
        let sums = self
            .reached
            .drain(..)
            .map(|node| (node, std::mem::take(&mut self.sums[node])));
        sums.filter(|&(_, sum)| sum > 0.0)
            .for_each(|(node, sum)| take(node, sum));
    }
}
