//! A queue that holds each node at most once.

use std::collections::VecDeque;

use super::{Node, PerNode};

/// An empty queue keeps room for this many nodes, and gives the rest of its memory back.
const KEPT_CAPACITY: usize = 1 << 14;

/// A first-in, first-out queue of distinct nodes.
#[derive(Default)]
pub struct NodeQueue {
    nodes: VecDeque<Node>,
    /// Whether each node is in `nodes`. The table grows only as far as the highest slot that has been pushed.
    is_waiting: PerNode<bool>,
    popped: u64,
}

impl NodeQueue {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn is_empty(&self) -> bool {
        self.nodes.is_empty()
    }

    pub fn contains(&self, node: Node) -> bool {
        self.is_waiting.get(node.index()) == Some(&true)
    }

    /// How many nodes have ever been taken from the queue.
    pub fn popped(&self) -> u64 {
        self.popped
    }

    /// The node that has waited longest.
    pub fn front(&self) -> Option<Node> {
        self.nodes.front().copied()
    }

    /// Adds a node at the back. A node that is waiting already keeps its place.
    pub fn push(&mut self, node: Node) {
        self.is_waiting.grow_to(node.index() + 1);
        if !self.is_waiting[node] {
            self.is_waiting[node] = true;
            self.nodes.push_back(node);
        }
    }

    /// Takes the node that has waited longest.
    pub fn pop(&mut self) -> Option<Node> {
        let node = self.nodes.pop_front()?;
        self.is_waiting[node] = false;
        self.popped += 1;
        if self.nodes.is_empty() {
            self.nodes.shrink_to(KEPT_CAPACITY);
        }
        Some(node)
    }
}
