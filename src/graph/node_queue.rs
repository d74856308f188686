//! A queue that holds each node at most once.

use std::collections::VecDeque;

use super::{Node, PerNode};

/// An empty queue keeps room for this many, and gives the rest back.
const KEPT_CAPACITY: usize = 1 << 14;

#[derive(Default)]
pub struct NodeQueue {
    nodes: VecDeque<Node>,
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

    /// How many nodes have ever been taken.
    pub fn popped(&self) -> u64 {
        self.popped
    }

    pub fn front(&self) -> Option<Node> {
        self.nodes.front().copied()
    }

    pub fn push(&mut self, node: Node) {
        self.is_waiting.grow_to(node.index() + 1);
        if !std::mem::replace(&mut self.is_waiting[node], true) {
            self.nodes.push_back(node);
        }
    }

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
