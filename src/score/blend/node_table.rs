//! A table of values for the few nodes that one search reaches.

use crate::graph::{Node, PerNode};

/// A value for each node that has been reached. Clearing the table takes time only for those nodes.
///
/// The values lie side by side, in the order in which their nodes were reached. Position 0 holds the default value,
/// and stands for every other node.
#[derive(Default)]
pub struct NodeTable<T> {
    positions: PerNode<u32>,
    nodes: Vec<Node>,
    /// From position `used` on, this holds spare default values.
    values: Vec<T>,
    used: usize,
}

impl<T: Copy + Default> NodeTable<T> {
    /// Readies the table for a new search, in a graph of `slots` slots.
    pub fn clear(&mut self, slots: usize) {
        for &node in self.nodes.iter().take(self.used).skip(1) {
            self.positions[node] = 0;
        }
        self.values[..self.used].fill(T::default());
        self.used = 1;
        self.positions.grow_to(slots);
        if self.values.is_empty() {
            self.add_spare_entries();
        }
    }

    /// Where a node's value lies, or 0 if the node has not been reached.
    #[inline(always)]
    pub fn position(&self, node: Node) -> usize {
        self.positions[node] as usize
    }

    /// A node's value, which is the default if the node has not been reached.
    #[inline(always)]
    pub fn get(&self, node: Node) -> &T {
        &self.values[self.position(node)]
    }

    /// The value of every node that has not been reached.
    pub fn unreached(&self) -> &T {
        &self.values[0]
    }

    /// A node's value, for changing. The node counts as reached from now on.
    #[inline(always)]
    pub fn entry(&mut self, node: Node) -> &mut T {
        if self.used == self.values.len() {
            self.add_spare_entries();
        }
        // The processor cannot predict whether a node is new, so both cases take the same steps.
        let position = &mut self.positions[node];
        let is_new = *position == 0;
        *position = std::hint::select_unpredictable(is_new, self.used as u32, *position);
        self.nodes[self.used] = node;
        self.used += usize::from(is_new);
        &mut self.values[*position as usize]
    }

    /// How many nodes have been reached.
    pub fn reached(&self) -> usize {
        self.used - 1
    }

    /// The reached nodes with their values, from position 1 on.
    #[inline]
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (Node, &T)> {
        let nodes = self.nodes[1..self.used].iter().copied();
        nodes.zip(&self.values[1..self.used])
    }

    #[inline]
    pub fn iter_mut(&mut self) -> impl ExactSizeIterator<Item = (Node, &mut T)> {
        let nodes = self.nodes[1..self.used].iter().copied();
        nodes.zip(&mut self.values[1..self.used])
    }

    /// Each reached node with the `score` of its value.
    #[inline]
    pub fn scored(&self, score: impl Fn(&T) -> f32) -> impl Iterator<Item = (Node, f32)> {
        self.iter().map(move |(node, value)| (node, score(value)))
    }

    #[cold]
    fn add_spare_entries(&mut self) {
        let length = 2 * self.values.len() + 1;
        self.nodes.resize(length, Node::default());
        self.values.resize(length, T::default());
    }
}
