//! Pairs that must never be suggested.

use hashbrown::{HashMap, HashSet};

use super::Node;

#[derive(Default)]
pub struct Blocks {
    others: HashMap<Node, HashSet<Node>>,
    pairs: usize,
}

impl Blocks {
    /// Returns whether the pair was not blocked before.
    pub fn insert(&mut self, left: Node, right: Node) -> bool {
        self.others.entry(right).or_default().insert(left);
        let is_new = self.others.entry(left).or_default().insert(right);
        self.pairs += usize::from(is_new);
        is_new
    }

    /// Returns whether the pair was blocked.
    pub fn remove(&mut self, left: Node, right: Node) -> bool {
        self.remove_direction(right, left);
        let was_blocked = self.remove_direction(left, right);
        self.pairs -= usize::from(was_blocked);
        was_blocked
    }

    pub fn pairs(&self) -> usize {
        self.pairs
    }

    pub fn involve(&self, node: Node) -> bool {
        self.others.contains_key(&node)
    }

    pub fn contains(&self, left: Node, right: Node) -> bool {
        self.others.get(&left).is_some_and(|others| others.contains(&right))
    }

    /// The nodes that `node` is blocked with, in no fixed order.
    pub fn of(&self, node: Node) -> impl Iterator<Item = Node> {
        self.others.get(&node).into_iter().flatten().copied()
    }

    fn remove_direction(&mut self, from: Node, to: Node) -> bool {
        let Some(others) = self.others.get_mut(&from) else { return false };
        let removed = others.remove(&to);
        if others.is_empty() {
            self.others.remove(&from);
        }
        removed
    }
}
