//! Pairs that must never be suggested, and who has asked for that.

use hashbrown::HashMap;

use super::Node;

/// A pair is blocked both ways while either end's block stands.
#[derive(Default)]
pub struct Blocks {
    /// Each node's partners, and whether its own block of each stands.
    others: HashMap<Node, HashMap<Node, bool>>,
    pairs: usize,
}

impl Blocks {
    pub fn insert(&mut self, sender: Node, other: Node) {
        self.others
            .entry(other)
            .or_default()
            .entry(sender)
            .or_insert(false);
        self.pairs += usize::from(
            self.others
                .entry(sender)
                .or_default()
                .insert(other, true)
                .is_none(),
        );
    }

    /// Lifts the sender's block, and returns whether it stood.
    pub fn remove(&mut self, sender: Node, other: Node) -> bool {
        let has_stood = self.is_sent(sender, other);
        if has_stood && self.is_sent(other, sender) {
            self.others.entry(sender).or_default().insert(other, false);
        } else if has_stood {
            self.remove_partner(sender, other);
            self.remove_partner(other, sender);
            self.pairs -= 1;
        }
        has_stood
    }

    pub fn pairs(&self) -> usize {
        self.pairs
    }

    pub fn involve(&self, node: Node) -> bool {
        self.others.contains_key(&node)
    }

    pub fn contains(&self, left: Node, right: Node) -> bool {
        self.others
            .get(&left)
            .is_some_and(|others| others.contains_key(&right))
    }

    pub fn is_sent(&self, sender: Node, other: Node) -> bool {
        self.others
            .get(&sender)
            .is_some_and(|others| others.get(&other) == Some(&true))
    }

    /// The nodes that `node` is blocked with, in no fixed order.
    pub fn of(&self, node: Node) -> impl Iterator<Item = Node> {
        self.others
            .get(&node)
            .into_iter()
            .flat_map(HashMap::keys)
            .copied()
    }

    fn remove_partner(&mut self, node: Node, partner: Node) {
        let Some(others) = self.others.get_mut(&node) else {
            return;
        };
        others.remove(&partner);
        if others.is_empty() {
            self.others.remove(&node);
        }
    }
}
