//! What the present batch of events has changed. A batch is a run of events with equal times.
//!
//! The order within a batch means nothing, so a training example must see the graph as it was before its batch.

use std::num::NonZeroU32;

use hashbrown::HashSet;

use super::node_history::NodeHistory;
use crate::graph::{Node, PerNode};

/// A set of new edges with more room than this is given back, since clearing it would slow every later batch.
const KEPT_CAPACITY: usize = 64;

/// A node's record and degree from before the batch.
#[derive(Clone)]
pub struct Earlier {
    pub node: Node,
    pub degree: u32,
    pub record: NodeHistory,
}

#[derive(Clone, Copy)]
struct Place {
    /// A position in [`Batch::earlier`], counted from 1.
    position: NonZeroU32,
    /// A copy of the earlier degree, which is read far more often than the record.
    degree: u32,
}

#[derive(Default)]
pub struct Batch {
    earlier: Vec<Earlier>,
    places: PerNode<Option<Place>>,
    /// The pairs that have become adjacent, with the lower slot first. A pair of two new nodes is not needed.
    new_edges: HashSet<[Node; 2]>,
}

impl Batch {
    pub fn grow_to(&mut self, slots: usize) {
        self.places.grow_to(slots);
    }

    pub fn prefetch(&self, node: Node) {
        self.places.prefetch(node);
    }

    /// Begins the next batch.
    pub fn clear(&mut self) {
        for earlier in self.earlier.drain(..) {
            self.places[earlier.node] = None;
        }
        self.new_edges.clear();
        self.new_edges.shrink_to(KEPT_CAPACITY);
    }

    /// Keeps a node's state before an event changes it, unless the batch has changed the node already.
    pub fn keep(&mut self, node: Node, degree: u32, record: &NodeHistory) {
        if self.places[node].is_none() {
            self.earlier.push(Earlier {
                node,
                degree,
                record: record.clone(),
            });
            let position = NonZeroU32::new(self.earlier.len() as u32);
            self.places[node] = position.map(|position| Place { position, degree });
        }
    }

    /// Notes that two nodes, whose earlier states are kept, have become adjacent.
    pub fn note_new_edge(&mut self, [left, right]: [Node; 2]) {
        if self.earlier_degree(left) > Some(0) || self.earlier_degree(right) > Some(0) {
            self.restore_new_edge([left, right]);
        }
    }

    pub fn restore_new_edge(&mut self, [left, right]: [Node; 2]) {
        self.new_edges.insert([left.min(right), left.max(right)]);
    }

    /// Whether a node that had edges before the batch has become adjacent to `other` in it.
    #[inline]
    pub fn is_new_edge(&self, node: Node, other: Node) -> bool {
        self.places[other].is_some() && self.new_edges.contains(&[node.min(other), node.max(other)])
    }

    /// A node's degree before the batch, if the batch has changed the node.
    #[inline]
    pub fn earlier_degree(&self, node: Node) -> Option<u32> {
        self.place(node).map(|place| place.degree)
    }

    /// A node's record before the batch, if the batch has changed the node.
    #[inline]
    pub fn earlier_record(&self, node: Node) -> Option<&NodeHistory> {
        self.place(node)
            .map(|place| &self.earlier[place.position.get() as usize - 1].record)
    }

    /// Erases what is kept of a node that has left.
    pub fn remove_node(&mut self, node: Node) {
        if let Some(place) = &mut self.places[node] {
            place.degree = 0;
            self.earlier[place.position.get() as usize - 1] = Earlier {
                node,
                degree: 0,
                record: NodeHistory::default(),
            };
        }
    }

    pub fn earlier_states(&self) -> &[Earlier] {
        &self.earlier
    }

    /// The pairs that have become adjacent, in order.
    pub fn new_edges(&self) -> Vec<[Node; 2]> {
        let mut edges = Vec::from_iter(self.new_edges.iter().copied());
        edges.sort_unstable();
        edges
    }

    #[inline]
    fn place(&self, node: Node) -> Option<Place> {
        // Most batches are one event, and then this test spares a wait for memory.
        if self.earlier.is_empty() {
            None
        } else {
            self.places[node]
        }
    }
}
