//! Nodes that are kept out of suggestions: hidden from everyone, or dismissed by one source.

use std::collections::BTreeSet;

use hashbrown::HashSet;

use super::Node;

/// The hidden nodes and the dismissals.
#[derive(Default)]
pub struct Withheld {
    hidden: HashSet<Node>,
    /// How many times a node has been hidden or shown again.
    hidden_changes: u64,
    /// Each dismissal as `[source, target]`, so that the dismissals by one source lie together.
    by_source: BTreeSet<[Node; 2]>,
    /// Each dismissal as `[target, source]`, so that the dismissals of one target lie together.
    by_target: BTreeSet<[Node; 2]>,
}

impl Withheld {
    /// The number of hidden nodes plus the number of dismissals.
    pub fn count(&self) -> usize {
        self.hidden.len() + self.by_source.len()
    }

    /// The hidden nodes, in no fixed order.
    pub fn hidden(&self) -> impl ExactSizeIterator<Item = Node> {
        self.hidden.iter().copied()
    }

    #[inline]
    pub fn is_hidden(&self, node: Node) -> bool {
        self.hidden.contains(&node)
    }

    /// Hides a node or shows it again, and returns whether that is a change.
    pub fn set_hidden(&mut self, node: Node, is_hidden: bool) -> bool {
        let is_change = if is_hidden {
            self.hidden.insert(node)
        } else {
            self.hidden.remove(&node)
        };
        self.hidden_changes += u64::from(is_change);
        is_change
    }

    /// A number that rises whenever a node is hidden or shown again.
    pub(super) fn hidden_version(&self) -> u64 {
        self.hidden_changes
    }

    /// Whether the first node of `pair` has dismissed the second.
    #[inline]
    pub fn is_dismissed(&self, pair: [Node; 2]) -> bool {
        self.by_source.contains(&pair)
    }

    /// Records or undoes that `source` has dismissed `target` as a suggestion, and returns whether that is a change.
    /// Dismissals are indexed from both endpoints.
    pub fn set_dismissed(&mut self, [source, target]: [Node; 2], is_dismissed: bool) -> bool {
        if is_dismissed {
            self.by_target.insert([target, source]);
            self.by_source.insert([source, target])
        } else {
            self.by_target.remove(&[target, source]);
            self.by_source.remove(&[source, target])
        }
    }

    /// The nodes that `source` has dismissed, in the order of their slots.
    pub fn dismissed_by(&self, source: Node) -> impl Iterator<Item = Node> {
        partners(&self.by_source, source)
    }

    /// The nodes that have dismissed `target`, in the order of their slots.
    pub fn dismissers_of(&self, target: Node) -> impl Iterator<Item = Node> {
        partners(&self.by_target, target)
    }

    pub fn has_dismissals(&self) -> bool {
        !self.by_source.is_empty()
    }

    /// Each dismissal that a node has sent, and then each that it has received, all as `[source, target]`.
    pub fn dismissals(&self, node: Node) -> impl Iterator<Item = [Node; 2]> {
        let sent = self.dismissed_by(node).map(move |target| [node, target]);
        let received = self.dismissers_of(node).map(move |source| [source, node]);
        sent.chain(received)
    }

    /// Whether a node is hidden, or is the source or the target of a dismissal.
    pub fn involve(&self, node: Node) -> bool {
        // This is asked for every new node, so a graph that withholds nothing skips the lookups.
        if self.count() == 0 {
            return false;
        }
        self.is_hidden(node) || self.dismissals(node).next().is_some()
    }
}

/// The second node of each pair that begins with `node`, in the order of their slots.
pub(super) fn partners(pairs: &BTreeSet<[Node; 2]>, node: Node) -> impl Iterator<Item = Node> {
    let first = [node, Node(0)];
    let last = [node, Node(u32::MAX)];
    pairs.range(first..=last).map(|&[_, partner]| partner)
}
