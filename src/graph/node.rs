//! Node numbers, and tables indexed by them.

use std::ops::{Deref, DerefMut, Index, IndexMut};

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use super::prefetch::prefetch;

/// A node's slot in the graph. Slots are dense, and reused after a node has left.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Pod,
    Zeroable,
    Serialize,
    Deserialize,
)]
#[repr(transparent)]
pub struct Node(pub u32);

impl Node {
    /// The slot as an index into a slice.
    pub fn index(self) -> usize {
        self.0 as usize
    }

    /// The slot at `index`, which the graph keeps below 2³².
    pub fn at(index: usize) -> Self {
        Self(index as u32)
    }
}

/// A table with one value for each slot, indexed by [`Node`].
///
/// Indexing and prefetching are always inlined, since they are in every inner loop.
#[derive(Clone, Debug)]
pub struct PerNode<T>(Vec<T>);

impl<T: Default> PerNode<T> {
    /// Makes room for `slots` slots. New slots hold the default value, and the table never shrinks.
    pub fn grow_to(&mut self, slots: usize) {
        if self.0.len() < slots {
            self.0.resize_with(slots, T::default);
        }
    }
}

impl<T> PerNode<T> {
    /// Starts to load a node's value into the cache, so that a later read need not wait for it.
    #[inline(always)]
    pub fn prefetch(&self, node: Node) {
        let value = self.0.as_ptr().wrapping_add(node.index());
        prefetch(value);
        // A value of such a size may lie across two cache lines, so its last byte is loaded too.
        if !size_of::<T>().is_power_of_two() {
            let last_byte = value.wrapping_add(1).wrapping_byte_sub(1);
            prefetch(last_byte);
        }
    }
}

impl<T> Default for PerNode<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> Index<Node> for PerNode<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, node: Node) -> &T {
        &self.0[node.index()]
    }
}

impl<T> IndexMut<Node> for PerNode<T> {
    #[inline(always)]
    fn index_mut(&mut self, node: Node) -> &mut T {
        &mut self.0[node.index()]
    }
}

impl<T> Deref for PerNode<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T> DerefMut for PerNode<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.0
    }
}
