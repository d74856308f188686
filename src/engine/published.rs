//! The members of every published list, to tell what has changed and what names a departed or hidden node.

use crate::graph::{Node, PerNode};

/// Pads a list that is shorter than `k`.
const PADDING: Node = Node(u32::MAX);
/// Stands for an entry that can match no node, so its list will be published again.
pub const UNKNOWN: Node = Node(u32::MAX - 1);
/// Entries that one turn of a purge reads: more ends it sooner, and holds events up for longer.
const PURGE_STRIDE: usize = 1 << 16;

#[derive(Default)]
pub struct Published {
    k: usize,
    members: Vec<Node>,
    has_left: PerNode<bool>,
    /// Departed nodes, waiting for a purge or in one. Their slots cannot be reused while a list
    /// may still name them.
    waiting: Vec<Node>,
    purging: Vec<Node>,
    /// The same for hidden nodes, which keep their slots.
    waiting_hidden: Vec<Node>,
    purging_hidden: Vec<Node>,
    purge_cursor: usize,
    is_purge_urgent: bool,
}

impl Published {
    pub fn new(k: usize) -> Self {
        Self { k, ..Self::default() }
    }

    /// A list's members in order, perhaps with [`UNKNOWN`] among them.
    pub fn list(&self, node: Node) -> &[Node] {
        let row = self.members.get(node.index() * self.k..(node.index() + 1) * self.k).unwrap_or_default();
        &row[..row.iter().position(|&member| member == PADDING).unwrap_or(row.len())]
    }

    /// A list's members, up to the first that is [`UNKNOWN`].
    pub fn known(&self, node: Node) -> &[Node] {
        self.list(node).split(|&member| member == UNKNOWN).next().unwrap_or_default()
    }

    /// Replaces a list, and returns whether it differs from the one before.
    pub fn replace(&mut self, node: Node, members: impl Iterator<Item = Node> + Clone) -> bool {
        if self.list(node).iter().copied().eq(members.clone()) {
            return false;
        }
        let start = node.index() * self.k;
        if self.members.len() < start + self.k {
            self.members.resize(start + self.k, PADDING);
        }
        let padded = members.chain(std::iter::repeat(PADDING));
        self.members[start..start + self.k].iter_mut().zip(padded).for_each(|(slot, member)| *slot = member);
        true
    }

    /// Empties a list, and returns whether it had members.
    pub fn clear(&mut self, node: Node) -> bool {
        self.replace(node, std::iter::empty())
    }

    /// Makes sure that a node's next list is published, even if it is empty.
    pub fn invalidate(&mut self, node: Node) {
        self.replace(node, std::iter::once(UNKNOWN));
    }

    pub fn note_departure(&mut self, node: Node, is_urgent: bool) {
        self.waiting.push(node);
        self.is_purge_urgent |= is_urgent;
    }

    pub fn note_hidden(&mut self, node: Node) {
        self.waiting_hidden.push(node);
        self.is_purge_urgent = true;
    }

    pub fn is_purging(&self) -> bool {
        self.is_in_purge() || self.is_purge_urgent
    }

    fn is_in_purge(&self) -> bool {
        !self.purging.is_empty() || !self.purging_hidden.is_empty()
    }

    /// Takes one turn at striking departed and hidden nodes from all lists, and returns whether there was
    /// work. A purge reads every list, so ordinary departures wait until there are enough of them.
    pub fn purge(&mut self, slots: usize, mut on_owner: impl FnMut(Node), free: impl Fn(&[Node])) -> bool {
        if !self.is_in_purge() {
            if !self.is_purge_urgent && self.waiting.len() <= slots / 64 {
                return false;
            }
            (self.purging, self.purge_cursor, self.is_purge_urgent) =
                (std::mem::take(&mut self.waiting), 0, false);
            self.purging_hidden = std::mem::take(&mut self.waiting_hidden);
            self.has_left.grow_to(slots);
            self.purging.iter().chain(&self.purging_hidden).for_each(|&node| self.has_left[node] = true);
        }
        let end = self.members.len().min(self.purge_cursor + PURGE_STRIDE);
        for index in self.purge_cursor..end {
            if self.has_left.get(self.members[index].index()) == Some(&true) {
                self.members[index] = UNKNOWN;
                on_owner(Node::at(index / self.k));
            }
        }
        self.purge_cursor = end;
        if end == self.members.len() {
            free(&self.purging);
            self.purging
                .drain(..)
                .chain(self.purging_hidden.drain(..))
                .for_each(|node| self.has_left[node] = false);
        }
        true
    }
}
