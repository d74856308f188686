//! The hash index by which a long adjacency list finds a neighbour without a scan.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};

use super::{Edge, Node};

/// A hash table from each neighbour in one adjacency list to its position there.
///
/// The table stores only positions, and reads the neighbours from the list. That is why most methods take the list's
/// `edges`.
pub(super) struct NeighbourIndex {
    positions: HashTable<u32>,
    hasher: DefaultHashBuilder,
}

impl NeighbourIndex {
    /// Builds the index of all of `edges`.
    pub fn new(edges: &[Edge]) -> Self {
        let mut index = Self {
            positions: HashTable::with_capacity(edges.len()),
            hasher: DefaultHashBuilder::default(),
        };
        for position in 0..edges.len() {
            index.insert(edges, position);
        }
        index
    }

    /// The position of `neighbour` in `edges`, if it is there.
    #[inline]
    pub fn find(&self, edges: &[Edge], neighbour: Node) -> Option<usize> {
        let hash = self.hasher.hash_one(neighbour);
        let holds_neighbour = |&position: &u32| edges[position as usize].node == neighbour;
        let &position = self.positions.find(hash, holds_neighbour)?;
        Some(position as usize)
    }

    /// Adds the neighbour at `position` in `edges`, which must not be in the index yet.
    pub fn insert(&mut self, edges: &[Edge], position: usize) {
        let hash_at = |&position: &u32| self.hasher.hash_one(edges[position as usize].node);
        let position = position as u32;
        self.positions
            .insert_unique(hash_at(&position), position, hash_at);
    }

    /// Removes the neighbour at `position` in `edges`. This must be called before that edge is overwritten.
    pub fn remove(&mut self, edges: &[Edge], position: usize) {
        let hash = self.hasher.hash_one(edges[position].node);
        let is_position = |&other: &u32| other as usize == position;
        if let Ok(entry) = self.positions.find_entry(hash, is_position) {
            entry.remove();
        }
    }

    /// Follows a reordering of the list, in which the edge at each position `p` has moved to `new_positions[p]`.
    ///
    /// Nothing is hashed again, since the neighbours are the same.
    pub fn renumber(&mut self, new_positions: &[u32]) {
        for position in &mut self.positions {
            *position = new_positions[*position as usize];
        }
    }

    /// Loads the part of the table where `neighbour` is, or would go, into the cache.
    #[inline(always)]
    pub fn prefetch(&self, neighbour: Node) {
        // The table does not reveal its addresses, but beginning a lookup reads that part. `black_box` keeps the
        // compiler from dropping the unused read.
        let hash = self.hasher.hash_one(neighbour);
        std::hint::black_box(self.positions.iter_hash(hash));
    }
}
