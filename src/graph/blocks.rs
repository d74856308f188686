//! Pairs that must never be suggested.

use hashbrown::{HashMap, HashSet};

use super::Node;

#[derive(Default)]
pub struct Blocks(HashMap<Node, HashSet<Node>>);

impl Blocks {
    /// Returns whether the pair was not blocked before.
    pub fn insert(&mut self, left: Node, right: Node) -> bool {
        self.0.entry(right).or_default().insert(left);
        self.0.entry(left).or_default().insert(right)
    }

    /// Returns whether the pair was blocked.
    pub fn remove(&mut self, left: Node, right: Node) -> bool {
        self.remove_direction(right, left);
        self.remove_direction(left, right)
    }

    pub fn contains(&self, left: Node, right: Node) -> bool {
        self.0.get(&left).is_some_and(|others| others.contains(&right))
    }

    /// The nodes that `node` is blocked with, in no fixed order.
    pub fn of(&self, node: Node) -> impl Iterator<Item = Node> {
        self.0.get(&node).into_iter().flatten().copied()
    }

    fn remove_direction(&mut self, from: Node, to: Node) -> bool {
        let Some(others) = self.0.get_mut(&from) else { return false };
        let removed = others.remove(&to);
        if others.is_empty() {
            self.0.remove(&from);
        }
        removed
    }
}
