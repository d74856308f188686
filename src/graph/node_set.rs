//! A set of nodes that takes one bit for each slot, and so stays in the cache where a table of numbers would not.

use super::Node;

/// How many slots one word of the set covers.
const WORD_BITS: usize = u64::BITS as usize;

/// A bit set of nodes. It must be [grown](NodeSet::grow_to) to cover a slot before that slot is used.
///
/// The methods are inlined, and never branch on a bit, because searches call them for every edge that they read.
#[derive(Clone, Default)]
pub struct NodeSet {
    words: Vec<u64>,
}

impl NodeSet {
    /// Makes room for `slots` slots. New slots are not in the set.
    #[inline]
    pub fn grow_to(&mut self, slots: usize) {
        let words = slots.div_ceil(WORD_BITS);
        if self.words.len() < words {
            self.words.resize(words, 0);
        }
    }

    /// Adds a node, and returns whether it is new to the set.
    #[inline(always)]
    pub fn insert(&mut self, node: Node) -> bool {
        let is_new = !self.contains(node);
        self.words[word_index(node)] |= 1 << bit_index(node);
        is_new
    }

    #[inline(always)]
    pub fn contains(&self, node: Node) -> bool {
        (self.words[word_index(node)] >> bit_index(node)) & 1 == 1
    }

    /// Adds all of `nodes`.
    #[inline(always)]
    pub fn extend(&mut self, nodes: impl Iterator<Item = Node>) {
        // A local slice keeps its address and length in registers throughout the loop.
        let words = self.words.as_mut_slice();
        nodes.for_each(|node| words[word_index(node)] |= 1 << bit_index(node));
    }

    /// Removes a node, and returns whether it was there.
    #[inline(always)]
    pub fn remove(&mut self, node: Node) -> bool {
        let was_there = self.contains(node);
        self.words[word_index(node)] &= !(1 << bit_index(node));
        was_there
    }

    /// Empties the set, given `members` that include every node in it.
    ///
    /// Only the members' words are zeroed, so the time depends on their number and not on the size of the graph.
    #[inline(always)]
    pub fn clear(&mut self, members: impl Iterator<Item = Node>) {
        let words = self.words.as_mut_slice();
        members.for_each(|node| words[word_index(node)] = 0);
    }

    /// Empties the set as [`NodeSet::clear`] does, unless the `count` members are so many that zeroing every word is
    /// faster.
    pub fn clear_quickly(&mut self, members: impl Iterator<Item = Node>, count: usize) {
        /// How many words are zeroed in the time that finding one member's word takes.
        const WORDS_PER_MEMBER: usize = 8;

        if count * WORDS_PER_MEMBER > self.words.len() {
            self.words.fill(0);
        } else {
            self.clear(members);
        }
    }
}

/// The index of the word that holds a node's bit.
#[inline(always)]
fn word_index(node: Node) -> usize {
    node.index() / WORD_BITS
}

/// The place of a node's bit within its word.
#[inline(always)]
fn bit_index(node: Node) -> u32 {
    node.0 % u64::BITS
}
