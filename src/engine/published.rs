//! The members of every published top-k list, kept to tell which lists have changed and which name a node that must go.
//! The **owner** of a top-k list is the node that the suggestions are for.
//!
//! A list stores slots, and a departed node's slot goes to the next new node at once. So a node that departs or is
//! hidden is **struck**: it counts as unknown in every list that was written before that moment.

use crate::graph::{Graph, Node, PerNode};

/// Pads a list that is shorter than `k`.
const PADDING: Node = Node(u32::MAX);
/// Stands for an entry that can match no node, so its list will be published again.
pub const UNKNOWN: Node = Node(u32::MAX - 1);
/// How many entries one stride of a purge reads.
///
/// A larger number ends the purge sooner, but holds events up for longer.
const PURGE_STRIDE: usize = 1 << 16;

#[derive(Default)]
pub struct Published {
    k: usize,
    /// The top-k lists in the order of their owners' slots, each padded to `k` entries.
    members: Vec<Node>,
    /// How many nodes have been struck so far. It is the clock for the next two tables, which stay empty until then.
    strikes: u64,
    /// The value of `strikes` just after each slot was last struck.
    struck_at: PerNode<u64>,
    /// The value of `strikes` when each owner's top-k list was last written.
    written_at: PerNode<u64>,
    /// Whether each list is still the one that was read back from another replica.
    is_inherited: PerNode<bool>,
    /// The nodes that the purge in progress checks against the rules, wherever it finds them.
    is_rechecked: PerNode<bool>,
    /// The nodes that the next purge will check.
    is_due_for_recheck: PerNode<bool>,
    /// The next entry that the purge in progress will read.
    purge_cursor: Option<usize>,
    /// Whether a new purge must begin, after any that is in progress.
    is_purge_due: bool,
}

impl Published {
    pub fn new(k: usize) -> Self {
        Self {
            k,
            ..Self::default()
        }
    }

    /// The published suggestions for `owner`, in order. Each that has been struck since, because that node left the
    /// graph or was hidden, is given as [`UNKNOWN`].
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

    /// The suggestions that were published for `owner`, up to the first whose node has since left the graph or been
    /// hidden. Scorers take them as a hint.
    pub fn known(&self, owner: Node) -> &[Node] {
        let known = self
            .list(owner)
            .take_while(|&member| member != UNKNOWN)
            .count();
        &self.stored(owner)[..known]
    }

    /// Records `members` as the suggestions for `owner`, and returns whether they or their order have changed.
    pub fn replace(&mut self, owner: Node, members: impl Iterator<Item = Node> + Clone) -> bool {
        if self.list(owner).eq(members.clone()) {
            return false;
        }
        // All top-k lists lie in one flat array, each padded to `k` entries.
        let start = owner.index() * self.k;
        let end = start + self.k;
        if self.members.len() < end {
            self.members.resize(end, PADDING);
        }
        let padded = members.chain(std::iter::repeat(PADDING));
        for (stored, member) in self.members[start..end].iter_mut().zip(padded) {
            *stored = member;
        }
        // `strikes` is a logical clock that ticks when a node leaves or is hidden. Stamping the list with it keeps
        // earlier ticks from invalidating the new members, whose slots may have been reused.
        if self.strikes > 0 {
            self.written_at.grow_to(owner.index() + 1);
            self.written_at[owner] = self.strikes;
        }
        // The list is no longer one that was taken over from another replica.
        if let Some(is_inherited) = self.is_inherited.get_mut(owner.index()) {
            *is_inherited = false;
        }
        true
    }

    /// Notes that the present suggestions for `owner` were read back from the output, and not computed here.
    pub fn mark_inherited(&mut self, owner: Node) {
        self.is_inherited.grow_to(owner.index() + 1);
        self.is_inherited[owner] = true;
    }

    pub fn is_inherited(&self, owner: Node) -> bool {
        self.is_inherited.get(owner.index()) == Some(&true)
    }

    /// Records that `owner` has no suggestions, and returns whether it had any.
    pub fn clear(&mut self, owner: Node) -> bool {
        self.replace(owner, std::iter::empty())
    }

    /// Makes sure that the next suggestions for `owner` count as changed, even if there are none.
    pub fn invalidate(&mut self, owner: Node) {
        self.replace(owner, std::iter::once(UNKNOWN));
    }

    /// Makes a node unknown in every top-k list that names it now.
    pub fn strike(&mut self, node: Node) {
        self.strikes += 1;
        self.struck_at.grow_to(node.index() + 1);
        self.struck_at[node] = self.strikes;
    }

    /// Asks for a purge, which is a pass over all top-k lists to find those that name a struck node.
    pub fn request_purge(&mut self) {
        self.is_purge_due = true;
    }

    /// Asks for a purge that also finds the top-k lists which name `node` although a rule now forbids that.
    pub fn request_recheck(&mut self, node: Node) {
        if self.members.is_empty() {
            return;
        }
        self.is_due_for_recheck.grow_to(node.index() + 1);
        self.is_due_for_recheck[node] = true;
        self.request_purge();
    }

    /// Whether a purge is in progress, or has been asked for.
    pub fn is_purging(&self) -> bool {
        self.purge_cursor.is_some() || self.is_purge_due
    }

    /// Does the next [`PURGE_STRIDE`] entries of a purge, if one is in progress or has been requested. A purge scans
    /// all published top-k lists for struck nodes, which have left the graph or been hidden since the list was written.
    /// It also finds the nodes that are due for a [recheck](Published::request_recheck), and now fail a rule.
    ///
    /// Each such entry is overwritten with [`UNKNOWN`], and `on_owner` is called with the node that the list is for, so
    /// that it can be refreshed.
    pub fn purge_stride(&mut self, graph: &Graph, mut on_owner: impl FnMut(Node)) {
        let start = match self.purge_cursor {
            Some(cursor) => cursor,
            None if self.is_purge_due => {
                self.is_purge_due = false;
                self.is_rechecked = std::mem::take(&mut self.is_due_for_recheck);
                0
            }
            None => return,
        };
        let end = self.members.len().min(start + PURGE_STRIDE);
        for index in start..end {
            let owner = Node::at(index / self.k);
            let member = self.members[index];
            let is_rechecked = self.is_rechecked.get(member.index()) == Some(&true);
            if self.is_struck(owner, member)
                || (is_rechecked && !graph.eligibility(owner).passes_rules(member))
            {
                self.members[index] = UNKNOWN;
                on_owner(owner);
            }
        }
        self.purge_cursor = if end < self.members.len() {
            Some(end)
        } else {
            None
        };
    }

    /// The top-k list that is stored for `owner`, without the padding that fills it to `k` entries. It may name nodes
    /// that have since left the graph or been hidden.
    fn stored(&self, owner: Node) -> &[Node] {
        let start = owner.index() * self.k;
        let padded = self.members.get(start..start + self.k).unwrap_or_default();
        let length = padded
            .iter()
            .position(|&member| member == PADDING)
            .unwrap_or(padded.len());
        &padded[..length]
    }

    /// Whether `member` has left the graph or been hidden since the top-k list of `owner` was written. Both times are
    /// readings of one logical clock, which counts such strikes.
    fn is_struck(&self, owner: Node, member: Node) -> bool {
        let Some(&struck_at) = self.struck_at.get(member.index()) else {
            return false;
        };
        let written_at = self.written_at.get(owner.index()).copied().unwrap_or(0);
        struck_at > written_at
    }
}
