//! A set of nodes at one bit a slot, which stays in the cache where a table of numbers would not.

use super::Node;

#[derive(Clone, Default)]
pub struct NodeSet(Vec<u64>);

impl NodeSet {
    #[inline]
    pub fn grow_to(&mut self, slots: usize) {
        let words = slots.div_ceil(64);
        if self.0.len() < words {
            self.0.resize(words, 0);
        }
    }

    /// Adds a node, and returns whether it is new to the set.
    #[inline(always)]
    pub fn insert(&mut self, node: Node) -> bool {
        let is_new = !self.contains(node);
        self.0[node.index() / 64] |= 1 << (node.0 % 64);
        is_new
    }

    #[inline(always)]
    pub fn contains(&self, node: Node) -> bool {
        self.0[node.index() / 64] >> (node.0 % 64) & 1 == 1
    }

    #[inline(always)]
    pub fn extend(&mut self, nodes: impl Iterator<Item = Node>) {
        let words = &mut *self.0;
        nodes.for_each(|node| words[node.index() / 64] |= 1 << (node.0 % 64));
    }

    /// Returns whether the node was there.
    #[inline(always)]
    pub fn remove(&mut self, node: Node) -> bool {
        let was_there = self.contains(node);
        self.0[node.index() / 64] &= !(1 << (node.0 % 64));
        was_there
    }

    /// Empties the set, in the time that `members` take. They must include all that it holds.
    #[inline(always)]
    pub fn clear(&mut self, members: impl Iterator<Item = Node>) {
        let words = &mut *self.0;
        members.for_each(|node| words[node.index() / 64] = 0);
    }
}
