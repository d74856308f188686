//! Nodes that are hidden from every list, and those that one source has dismissed.

use std::collections::BTreeSet;

use hashbrown::HashSet;

use super::Node;

#[derive(Default)]
pub struct Withheld {
    hidden: HashSet<Node>,
    /// Each dismissal as (source, target), and as (target, source).
    by_source: BTreeSet<[Node; 2]>,
    by_target: BTreeSet<[Node; 2]>,
}

impl Withheld {
    /// Hidden nodes and dismissals together.
    pub fn count(&self) -> usize {
        self.hidden.len() + self.by_source.len()
    }

    /// In no fixed order.
    pub fn hidden(&self) -> impl ExactSizeIterator<Item = Node> {
        self.hidden.iter().copied()
    }

    #[inline]
    pub fn is_hidden(&self, node: Node) -> bool {
        self.hidden.contains(&node)
    }

    /// Returns whether that is a change.
    pub fn set_hidden(&mut self, node: Node, is_hidden: bool) -> bool {
        if is_hidden {
            self.hidden.insert(node)
        } else {
            self.hidden.remove(&node)
        }
    }

    #[inline]
    pub fn is_dismissed(&self, pair: [Node; 2]) -> bool {
        self.by_source.contains(&pair)
    }

    /// Returns whether that is a change.
    pub fn set_dismissed(&mut self, [source, target]: [Node; 2], is_dismissed: bool) -> bool {
        let set = |pairs: &mut BTreeSet<_>, pair| {
            if is_dismissed {
                pairs.insert(pair)
            } else {
                pairs.remove(&pair)
            }
        };
        set(&mut self.by_source, [source, target]) & set(&mut self.by_target, [target, source])
    }

    pub fn dismissed_by(&self, source: Node) -> impl Iterator<Item = Node> {
        partners(&self.by_source, source)
    }

    /// The dismissals that a node is either end of.
    pub fn dismissals(&self, node: Node) -> impl Iterator<Item = [Node; 2]> {
        let received = partners(&self.by_target, node).map(move |source| [source, node]);
        self.dismissed_by(node)
            .map(move |target| [node, target])
            .chain(received)
    }

    pub fn involve(&self, node: Node) -> bool {
        self.count() > 0 && (self.is_hidden(node) || self.dismissals(node).next().is_some())
    }
}

fn partners(pairs: &BTreeSet<[Node; 2]>, node: Node) -> impl Iterator<Item = Node> {
    pairs
        .range([node, Node(0)]..=[node, Node(u32::MAX)])
        .map(|&[_, other]| other)
}
