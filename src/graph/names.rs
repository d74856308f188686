//! Users' ids, and the slots that stand for them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hash::{BuildHasher, Hasher, RandomState};

use compact_str::CompactString;
use hashbrown::HashTable;

use super::prefetch::prefetch;
use super::{GOLDEN_RATIO_MULTIPLIER, Node, NodeSet, PerNode};
use crate::kind::Side;

/// An entry of the table of ids. It carries its id's hash, so that growing the table reads no ids.
#[derive(Clone, Copy)]
struct NameEntry {
    node: Node,
    hash: u32,
}

/// The mapping between ids and slots, in both directions.
///
/// A bipartite graph has two sides, and the same id may stand for a different node on each.
#[derive(Default)]
pub struct Names {
    /// The id of each slot, which is empty if the slot is vacant.
    names: PerNode<CompactString>,
    /// The slots on the target side of a bipartite graph.
    targets: NodeSet,
    /// The hash table that finds a slot by its side and id.
    table: HashTable<NameEntry>,
    /// The hash function is SipHash with a random key, so that whoever chooses the ids cannot choose collisions.
    hasher: RandomState,
    /// The vacant slots. The lowest is used first, so a restored graph numbers new nodes as an unbroken run would.
    free: BinaryHeap<Reverse<Node>>,
}

/// Spreads a 32-bit hash over 64 bits, since the table takes its bucket from the low bits and its tag from the high.
fn widen(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(GOLDEN_RATIO_MULTIPLIER)
}

impl Names {
    /// How many slots there are, including vacant ones.
    pub fn slots(&self) -> usize {
        self.names.len()
    }

    /// A node's id, which is empty if the slot is vacant.
    pub fn name(&self, node: Node) -> &CompactString {
        &self.names[node]
    }

    /// The side that a node is on. In a graph that is not bipartite, every node is on [`Side::Source`].
    pub fn side(&self, node: Node) -> Side {
        if self.targets.contains(node) {
            Side::Target
        } else {
            Side::Source
        }
    }

    /// The slot of the id `name` on one side, if it has one.
    pub(super) fn find(&self, side: Side, name: &str) -> Option<Node> {
        self.find_hashed(name, self.hash(side, name))
    }

    /// Guesses the slot (node number) of each id from its hash alone, or gives `None` if no known id has that hash. A
    /// guess must pass [`Names::confirm`] before it is used.
    ///
    /// Looking ids up one by one would wait for memory at each step. Here each pass over the batch only starts to load
    /// what the next one reads, so the waits overlap.
    pub fn guess_all<'a>(&self, names: impl Iterator<Item = (Side, &'a str)>) -> Vec<Option<Node>> {
        let hashes: Vec<_> = names.map(|(side, name)| self.hash(side, name)).collect();
        for &hash in &hashes {
            if let Some(entry) = self.table.iter_hash(widen(hash)).next() {
                prefetch(entry);
            }
        }
        hashes.iter().map(|&hash| self.guess(hash)).collect()
    }

    /// Finds a slot whose id has this hash, and starts to load that id for [`Names::confirm`] to compare.
    #[inline]
    fn guess(&self, hash: u32) -> Option<Node> {
        let entry = self.table.find(widen(hash), |entry| entry.hash == hash)?;
        self.names.prefetch(entry.node);
        Some(entry.node)
    }

    /// Returns the guessed slot if it now holds the id `name` on that side.
    ///
    /// A guess is wrong if two ids share a hash, or if the slot has changed hands since the guess was made.
    pub fn confirm(&self, guess: Option<Node>, side: Side, name: &str) -> Option<Node> {
        guess.filter(|&node| self.names[node] == name && self.side(node) == side)
    }

    /// The slot (node number) of the id `name` on one side of a bipartite graph. Any other graph has only the source
    /// side.
    ///
    /// A new id gets the lowest free slot, or else a new slot at the end.
    pub(super) fn intern(&mut self, side: Side, name: &str) -> Node {
        let hash = self.hash(side, name);
        if let Some(node) = self.find_hashed(name, hash) {
            return node;
        }
        let node = match self.free.pop() {
            Some(Reverse(lowest)) => lowest,
            None => Node::at(self.names.len()),
        };
        self.grow_to(node.index() + 1);
        self.occupy(node, side, name, hash);
        node
    }

    /// Gives the id `name` to a particular slot, as restoring a checkpoint requires, and returns whether it could.
    ///
    /// Nothing changes if the slot or the id is taken, or if the id is empty.
    pub fn assign(&mut self, node: Node, side: Side, name: &str) -> bool {
        let hash = self.hash(side, name);
        if !self.is_vacant(node) || name.is_empty() || self.find_hashed(name, hash).is_some() {
            return false;
        }
        self.occupy(node, side, name, hash);
        true
    }

    /// Whether a slot has no id.
    pub fn is_vacant(&self, node: Node) -> bool {
        self.names[node].is_empty()
    }

    /// Makes room for `slots` slots. A new slot is vacant, but no new id takes it until it is recycled.
    pub(super) fn grow_to(&mut self, slots: usize) {
        self.names.grow_to(slots);
        self.targets.grow_to(slots);
    }

    /// Removes a node's id from the table of ids, and frees its slot (node number) for reuse. The slot also stops being
    /// on the target side of a bipartite graph.
    pub fn erase(&mut self, node: Node) {
        let name = std::mem::take(&mut self.names[node]);
        let hash = self.hash(self.side(node), &name);
        if let Ok(entry) = self
            .table
            .find_entry(widen(hash), |entry| entry.node == node)
        {
            entry.remove();
        }
        self.targets.remove(node);
        self.recycle(node);
    }

    /// Lets a new node take a vacant slot.
    pub fn recycle(&mut self, node: Node) {
        self.free.push(Reverse(node));
    }

    /// Stores an id in a vacant slot (node number), notes which side of a bipartite graph it is on, and enters it in
    /// the hash table. `hash` must be the hash of `side` and `name`, which the table takes widened to 64 bits.
    fn occupy(&mut self, node: Node, side: Side, name: &str, hash: u32) {
        self.names[node] = name.into();
        if side == Side::Target {
            self.targets.insert(node);
        }
        let rehash = |entry: &NameEntry| widen(entry.hash);
        self.table
            .insert_unique(widen(hash), NameEntry { node, hash }, rehash);
    }

    /// Hashes an id together with its side.
    ///
    /// An id never has the same hash on both sides, so entries with equal hashes and equal ids are on the same side.
    fn hash(&self, side: Side, name: &str) -> u32 {
        let mut hasher = self.hasher.build_hasher();
        hasher.write(name.as_bytes());
        (hasher.finish() as u32) ^ (side as u32)
    }

    /// The slot of the id `name`, given the [hash](Names::hash) of that id and its side.
    fn find_hashed(&self, name: &str, hash: u32) -> Option<Node> {
        let is_match = |entry: &NameEntry| entry.hash == hash && self.names[entry.node] == name;
        let entry = self.table.find(widen(hash), is_match)?;
        Some(entry.node)
    }
}
