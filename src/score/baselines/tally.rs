//! Sums by node, at a cost that follows the nodes reached and not the size of the graph.

use crate::graph::{Graph, Node, PerNode};

/// Empty between uses.
#[derive(Default)]
pub struct Tally {
    sums: PerNode<f64>,
    reached: Vec<Node>,
}

impl Tally {
    /// Adds `amount`, which is not negative, to each neighbour of `from`.
    pub fn spread(&mut self, graph: &Graph, from: Node, amount: f64) {
        if amount == 0.0 {
            return;
        }
        self.sums.cover(graph.slots());
        for node in graph.neighbours(from) {
            if self.sums[node] == 0.0 {
                self.reached.push(node);
            }
            self.sums[node] += amount;
        }
    }

    pub fn drain(&mut self, mut take: impl FnMut(Node, f64)) {
        self.reached.drain(..).for_each(|node| take(node, std::mem::take(&mut self.sums[node])));
    }
}
