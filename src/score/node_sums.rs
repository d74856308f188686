//! A sparse accumulator: it keeps a sum for each node, at a cost that depends only on how many nodes are reached.

use crate::graph::{Graph, Node, PerNode};

/// A sum for each node. Every use must end with [`NodeSums::drain`], which sets all sums back to 0.
#[derive(Default)]
pub struct NodeSums {
    sums: PerNode<f64>,
    /// The nodes that have been added to since the last drain.
    reached: Vec<Node>,
}

impl NodeSums {
    /// Adds `amount`, which is not negative, to each neighbour of `from`.
    ///
    /// A sum of 0 means that a node is not yet listed in `reached`, so adding 0 is skipped, or it would list nodes
    /// twice.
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

    /// Calls `take` with each node whose sum is above 0, in the order in which they were reached, and clears all sums.
    pub fn drain(&mut self, mut take: impl FnMut(Node, f64)) {
        for node in self.reached.drain(..) {
            let sum = std::mem::take(&mut self.sums[node]);
            if sum > 0.0 {
                take(node, sum);
            }
        }
    }
}
