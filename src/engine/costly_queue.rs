//! A queue of nodes that cost so much to refresh that they would hold up the others.
//!
//! The queue earns credit from the work that is done on other nodes, and pays for each of its own nodes with it.

use crate::graph::{Graph, Node, NodeQueue};

#[derive(Default)]
pub struct CostlyQueue {
    pub nodes: NodeQueue,
    /// How much work, in edges read, the queue has earned since its last node was taken.
    credit: usize,
    /// What the first node costs, in edges read, or 0 if that has not been worked out yet.
    next_cost: usize,
}

impl CostlyQueue {
    /// Adds to the credit, unless no node is waiting to spend it.
    pub fn earn(&mut self, credit: usize) {
        if !self.nodes.is_empty() {
            self.credit += credit;
        }
    }

    pub fn forfeit_credit(&mut self) {
        self.credit = 0;
    }

    /// Whether a node is waiting, and the credit covers both `min_cost` and what that node is known to cost.
    pub fn has_earned(&self, min_cost: usize) -> bool {
        !self.nodes.is_empty() && self.credit >= self.next_cost.max(min_cost)
    }

    /// Takes the first node if the queue's credit, which is its share of the work done on other nodes, covers the edges
    /// that two steps from that node read.
    ///
    /// Otherwise that cost is kept, so that [`CostlyQueue::has_earned`] need not work it out again.
    pub fn take_if_earned(&mut self, graph: &Graph) -> Option<Node> {
        let first = self.nodes.front()?;
        self.next_cost = graph.two_step_volume(first);
        if self.credit < self.next_cost {
            return None;
        }
        self.take_now()
    }

    /// Takes the first node, whatever it costs. This uses up all the credit.
    pub fn take_now(&mut self) -> Option<Node> {
        let node = self.nodes.pop()?;
        self.credit = 0;
        self.next_cost = 0;
        Some(node)
    }
}
