//! Users' ids, and the slots that stand for them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hash::{BuildHasher, Hasher, RandomState};

use compact_str::CompactString;
use hashbrown::HashTable;

use super::prefetch::prefetch;
use super::{Node, NodeSet, PerNode};
use crate::kind::Side;

/// A table entry carries its hash, so that growing the table reads no names.
#[derive(Clone, Copy)]
struct NameEntry {
    node: Node,
    hash: u32,
}

#[derive(Default)]
pub struct Names {
    names: PerNode<CompactString>,
    targets: NodeSet,
    table: HashTable<NameEntry>,
    /// Randomly keyed SipHash: whoever chooses the ids cannot choose collisions.
    hasher: RandomState,
    /// Vacant slots. The lowest is used first, so a restored graph numbers new nodes as an unbroken run would.
    free: BinaryHeap<Reverse<Node>>,
}

/// The table takes its bucket from the low bits and its tag from the high ones.
fn widen(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(0x9E37_79B9_7F4A_7C15)
}

impl Names {
    pub fn slots(&self) -> usize {
        self.names.len()
    }

    pub fn name(&self, node: Node) -> &CompactString {
        &self.names[node]
    }

    /// It is [`Side::Source`] for every node of a graph that is not bipartite.
    pub fn side(&self, node: Node) -> Side {
        if self.targets.contains(node) {
            Side::Target
        } else {
            Side::Source
        }
    }

    pub(super) fn find(&self, side: Side, name: &str) -> Option<Node> {
        self.find_hashed(name, self.hash(side, name))
    }

    /// The likely slot of each of `names`, found without waiting to compare ids. See [`Names::confirm`].
    pub fn guess_all<'a>(&self, names: impl Iterator<Item = (Side, &'a str)>) -> Vec<Option<Node>> {
        let hashes: Vec<_> = names.map(|(side, name)| self.hash(side, name)).collect();
        // Each pass only starts to load what the next one reads.
        for &hash in &hashes {
            self.table
                .iter_hash(widen(hash))
                .take(1)
                .for_each(|entry| prefetch(entry));
        }
        let guess = |&hash: &u32| {
            Some(
                self.table
                    .find(widen(hash), |entry| entry.hash == hash)?
                    .node,
            )
        };
        hashes
            .iter()
            .map(|hash| guess(hash).inspect(|&node| self.names.prefetch(node)))
            .collect()
    }

    /// The guess, if it is still the slot of `name` on that side.
    pub fn confirm(&self, guess: Option<Node>, side: Side, name: &str) -> Option<Node> {
        guess.filter(|&node| self.names[node] == name && self.side(node) == side)
    }

    /// The slot of `name`, which gets one if it has none.
    pub(super) fn intern(&mut self, side: Side, name: &str) -> Node {
        let hash = self.hash(side, name);
        if let Some(node) = self.find_hashed(name, hash) {
            return node;
        }
        let node = self
            .free
            .pop()
            .map_or(Node::at(self.names.len()), |Reverse(node)| node);
        self.grow_to(node.index() + 1);
        self.put(node, side, name, hash);
        node
    }

    /// Names a vacant slot. Returns false, and does nothing, if the slot or the name is taken.
    pub fn assign(&mut self, node: Node, side: Side, name: &str) -> bool {
        let hash = self.hash(side, name);
        let is_free =
            self.is_vacant(node) && !name.is_empty() && self.find_hashed(name, hash).is_none();
        if is_free {
            self.put(node, side, name, hash);
        }
        is_free
    }

    pub fn is_vacant(&self, node: Node) -> bool {
        self.names[node].is_empty()
    }

    pub(super) fn grow_to(&mut self, slots: usize) {
        self.names.grow_to(slots);
        self.targets.grow_to(slots);
    }

    /// Takes a slot's name away, and frees the slot.
    pub fn erase(&mut self, node: Node) {
        let name = std::mem::take(&mut self.names[node]);
        if let Ok(entry) = self
            .table
            .find_entry(widen(self.hash(self.side(node), &name)), |it| {
                it.node == node
            })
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

    fn put(&mut self, node: Node, side: Side, name: &str, hash: u32) {
        self.names[node] = name.into();
        self.targets
            .extend((side == Side::Target).then_some(node).into_iter());
        self.table
            .insert_unique(widen(hash), NameEntry { node, hash }, |entry| {
                widen(entry.hash)
            });
    }

    /// One id never has the same hash on both sides, so equal hashes and ids mean the same side too.
    fn hash(&self, side: Side, name: &str) -> u32 {
        let mut hasher = self.hasher.build_hasher();
        hasher.write(name.as_bytes());
        hasher.finish() as u32 ^ side as u32
    }

    fn find_hashed(&self, name: &str, hash: u32) -> Option<Node> {
        let matches = |entry: &NameEntry| entry.hash == hash && self.names[entry.node] == name;
        self.table
            .find(widen(hash), matches)
            .map(|entry| entry.node)
    }
}
