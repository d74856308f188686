//! What the present batch of events has changed. A batch is a run of events with equal times.
//!
//! The order within a batch means nothing, so a training example must see the graph as it was before its batch.

use std::num::NonZeroU32;

use hashbrown::HashSet;

use super::node_history::NodeHistory;
use crate::graph::{Node, PerNode};

/// Between batches, the set of new edges shrinks to this capacity, since clearing a large set would slow every batch.
const KEPT_CAPACITY: usize = 64;

/// A node's record and degree as they were before the batch, or would be without a masked edge.
#[derive(Clone)]
pub struct Earlier {
    pub node: Node,
    pub degree: u32,
    pub record: NodeHistory,
}

/// Where a node's earlier state is kept.
#[derive(Clone, Copy)]
struct Place {
    /// A position in [`Batch::earlier`], counted from 1.
    position: NonZeroU32,
    /// A copy of the earlier degree, which is read far more often than the record.
    degree: u32,
}

impl Place {
    /// The index into [`Batch::earlier`].
    #[inline]
    fn index(self) -> usize {
        self.position.get() as usize - 1
    }
}

/// What is needed to see the graph and the history as they were before the present batch.
#[derive(Default)]
pub struct Batch {
    /// The earlier state of each node that the batch has changed.
    earlier: Vec<Earlier>,
    /// For each node that the batch has changed, its place in `earlier`.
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

    /// Copies a node's state before an event changes it, unless the present batch (the events with the same timestamp)
    /// has changed the node already. Training examples read the copy, since they must not see their own batch.
    pub fn snapshot(&mut self, node: Node, degree: u32, record: &NodeHistory) {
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
        let had_edges = |node| self.earlier_degree(node).is_some_and(|degree| degree > 0);
        if had_edges(left) || had_edges(right) {
            self.restore_new_edge([left, right]);
        }
    }

    /// Adds a pair to the new edges, whatever its earlier degrees, as reading a checkpoint must.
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
        let place = self.place(node)?;
        Some(&self.earlier[place.index()].record)
    }

    /// Blanks the snapshot of a node that has left the graph, if the present batch of events has taken one. The entry
    /// stays, since `places` refers to the other snapshots by position.
    pub fn remove_node(&mut self, node: Node) {
        if let Some(place) = &mut self.places[node] {
            place.degree = 0;
            self.earlier[place.index()] = Earlier {
                node,
                degree: 0,
                record: NodeHistory::default(),
            };
        }
    }

    /// The earlier state of each node that the batch has changed.
    pub fn earlier_states(&self) -> &[Earlier] {
        &self.earlier
    }

    /// The pairs that have become adjacent, in ascending order.
    pub fn new_edges(&self) -> Vec<[Node; 2]> {
        let mut edges = Vec::from_iter(self.new_edges.iter().copied());
        edges.sort_unstable();
        edges
    }

    /// Where the snapshot of a node from before the present batch of events is kept, if the batch has changed the node.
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
