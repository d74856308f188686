//! The members of every published list, kept to tell which lists have changed and which name a node that must go.
//!
//! A list stores slots, and a departed node's slot goes to the next new node at once. So a node that departs or is
//! hidden is **struck**: it counts as unknown in every list that was written before that moment.

use crate::graph::{Node, PerNode};

/// Pads a list that is shorter than `k`.
const PADDING: Node = Node(u32::MAX);
/// Stands for an entry that can match no node, so its list will be published again.
pub const UNKNOWN: Node = Node(u32::MAX - 1);
/// How many entries one turn of a purge reads.
///
/// A larger number ends the purge sooner, but holds events up for longer.
const PURGE_STRIDE: usize = 1 << 16;

#[derive(Default)]
pub struct Published {
    k: usize,
    members: Vec<Node>,
    /// How many nodes have been struck so far. It is the clock for the next two tables, which stay empty until then.
    strikes: u64,
    struck_at: PerNode<u64>,
    written_at: PerNode<u64>,
    /// Whether each list is still the one that was read back from another replica.
    is_inherited: PerNode<bool>,
    /// The next entry that the purge in progress will read.
    purge_cursor: Option<usize>,
    is_purge_due: bool,
}

impl Published {
    pub fn new(k: usize) -> Self {
        Self {
            k,
            ..Self::default()
        }
    }

    /// A list's members in order, with [`UNKNOWN`] for each one that has been struck since.
    pub fn list(&self, owner: Node) -> impl Iterator<Item = Node> {
        let members = self.stored(owner).iter();
        members.map(move |&member| {
            if self.is_struck(owner, member) {
                UNKNOWN
            } else {
                member
            }
        })
    }

    /// A list's members, up to the first that is [`UNKNOWN`].
    pub fn known(&self, owner: Node) -> &[Node] {
        let known = self
            .list(owner)
            .take_while(|&member| member != UNKNOWN)
            .count();
        &self.stored(owner)[..known]
    }

    /// Replaces a list, and returns whether it differs from the one before.
    pub fn replace(&mut self, owner: Node, members: impl Iterator<Item = Node> + Clone) -> bool {
        if self.list(owner).eq(members.clone()) {
            return false;
        }
        let start = owner.index() * self.k;
        if self.members.len() < start + self.k {
            self.members.resize(start + self.k, PADDING);
        }
        let padded = members.chain(std::iter::repeat(PADDING));
        for (stored, member) in self.members[start..start + self.k].iter_mut().zip(padded) {
            *stored = member;
        }
        if self.strikes > 0 {
            self.written_at.grow_to(owner.index() + 1);
            self.written_at[owner] = self.strikes;
        }
        if let Some(is_inherited) = self.is_inherited.get_mut(owner.index()) {
            *is_inherited = false;
        }
        true
    }

    /// Notes that a node's present list was read back, and not computed here.
    pub fn mark_inherited(&mut self, owner: Node) {
        self.is_inherited.grow_to(owner.index() + 1);
        self.is_inherited[owner] = true;
    }

    pub fn is_inherited(&self, owner: Node) -> bool {
        self.is_inherited.get(owner.index()) == Some(&true)
    }

    /// Empties a list, and returns whether it had members.
    pub fn clear(&mut self, owner: Node) -> bool {
        self.replace(owner, std::iter::empty())
    }

    /// Makes sure that a node's next list is published, even if it is empty.
    pub fn invalidate(&mut self, owner: Node) {
        self.replace(owner, std::iter::once(UNKNOWN));
    }

    /// Makes a node unknown in every list that names it now.
    pub fn strike(&mut self, node: Node) {
        self.strikes += 1;
        self.struck_at.grow_to(node.index() + 1);
        self.struck_at[node] = self.strikes;
    }

    /// Asks for a pass over all lists, to find those that name a struck node.
    pub fn request_purge(&mut self) {
        self.is_purge_due = true;
    }

    pub fn is_purging(&self) -> bool {
        self.purge_cursor.is_some() || self.is_purge_due
    }

    /// Takes one turn of the purge, and tells `on_owner` of each list in it that names a struck node.
    pub fn purge(&mut self, mut on_owner: impl FnMut(Node)) {
        let start = match self.purge_cursor {
            Some(cursor) => cursor,
            None if std::mem::take(&mut self.is_purge_due) => 0,
            None => return,
        };
        let end = self.members.len().min(start + PURGE_STRIDE);
        for index in start..end {
            let owner = Node::at(index / self.k);
            if self.is_struck(owner, self.members[index]) {
                self.members[index] = UNKNOWN;
                on_owner(owner);
            }
        }
        self.purge_cursor = (end < self.members.len()).then_some(end);
    }

    fn stored(&self, owner: Node) -> &[Node] {
        let start = owner.index() * self.k;
        let padded = self.members.get(start..start + self.k).unwrap_or_default();
        let length = padded
            .iter()
            .position(|&member| member == PADDING)
            .unwrap_or(padded.len());
        &padded[..length]
    }

    fn is_struck(&self, owner: Node, member: Node) -> bool {
        let Some(&struck_at) = self.struck_at.get(member.index()) else {
            return false;
        };
        struck_at > self.written_at.get(owner.index()).copied().unwrap_or(0)
    }
}
