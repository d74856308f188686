//! Lists that would hold up the others. They earn their turns from the work that is done on those.

use crate::graph::{Graph, Node, NodeQueue};

/// A queue gets one part in this many of the work. Fewer keeps its lists fresher, and holds up events' ends more
/// often.
const SHARE: usize = 300;

#[derive(Default)]
pub struct CostlyQueue {
    pub nodes: NodeQueue,
    /// In links: what has been earned since the last list, and what the next is known to cost.
    credit: usize,
    price: usize,
}

impl CostlyQueue {
    pub fn earn(&mut self, work: usize) {
        self.credit += if self.nodes.is_empty() {
            0
        } else {
            work / SHARE
        };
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
