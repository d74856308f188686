//! Lists that would hold up the others. They earn their turns from the work that is done on those.

use crate::graph::{Graph, Node, NodeQueue};

#[derive(Default)]
pub struct CostlyQueue {
    pub nodes: NodeQueue,
    /// In links: what has been earned since the last list, and what the next is known to cost.
    credit: usize,
    price: usize,
}

impl CostlyQueue {
    /// Adds to the credit, unless no node is waiting to spend it.
    pub fn earn(&mut self, credit: usize) {
        if !self.nodes.is_empty() {
            self.credit += credit;
        }
    }

    pub fn forfeit(&mut self) {
        self.credit = 0;
    }

    pub fn has_earned(&self, least: usize) -> bool {
        !self.nodes.is_empty() && self.credit >= self.price.max(least)
    }

    /// The next node, if it has been earned or `is_free`.
    pub fn take(&mut self, graph: &Graph, is_free: bool) -> Option<Node> {
        self.price = graph.two_step_volume(self.nodes.front()?);
        if !is_free && self.credit < self.price {
            return None;
        }
        (self.credit, self.price) = (0, 0);
        self.nodes.pop()
    }
}
