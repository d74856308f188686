//! Pairs that must never be suggested, and who has asked for that.

use hashbrown::HashMap;
use hashbrown::hash_map::Keys;

use super::Node;

/// The blocked pairs. A pair is blocked both ways for as long as either of its nodes has a block of the other.
#[derive(Default)]
pub struct Blocks {
    /// For each node, its partners in blocked pairs, and whether the node has itself sent a block of each.
    ///
    /// A pair is listed under both of its nodes. A node without partners has no entry.
    partners: HashMap<Node, HashMap<Node, bool>>,
    pairs: usize,
}

impl Blocks {
    /// Records that `sender` has blocked `other`. Any block that `other` has sent stays as it is.
    pub fn insert(&mut self, sender: Node, other: Node) {
        let partners_of_other = self.partners.entry(other).or_default();
        partners_of_other.entry(sender).or_insert(false);

        let partners_of_sender = self.partners.entry(sender).or_default();
        let is_new_pair = partners_of_sender.insert(other, true).is_none();
        if is_new_pair {
            self.pairs += 1;
        }
    }

    /// Lifts the block that `sender` has sent to `other`, and returns whether there was one.
    ///
    /// The pair stays blocked if `other` has sent a block too.
    pub fn remove(&mut self, sender: Node, other: Node) -> bool {
        if !self.is_sent(sender, other) {
            return false;
        }
        if self.is_sent(other, sender) {
            let partners_of_sender = self.partners.entry(sender).or_default();
            partners_of_sender.insert(other, false);
        } else {
            self.remove_partner(sender, other);
            self.remove_partner(other, sender);
            self.pairs -= 1;
        }
        true
    }

    /// How many pairs are blocked. A pair counts once, even if both of its nodes have sent a block.
    pub fn pairs(&self) -> usize {
        self.pairs
    }

    /// Whether a node is in any blocked pair.
    pub fn involve(&self, node: Node) -> bool {
        self.partners.contains_key(&node)
    }

    /// Whether either of two nodes has blocked the other.
    pub fn contains(&self, left: Node, right: Node) -> bool {
        self.partners
            .get(&left)
            .is_some_and(|partners| partners.contains_key(&right))
    }

    /// Whether `sender` itself has blocked `other`.
    pub fn is_sent(&self, sender: Node, other: Node) -> bool {
        self.partners
            .get(&sender)
            .is_some_and(|partners| partners.get(&other) == Some(&true))
    }

    /// The nodes that `node` has blocked or is blocked by, in no fixed order.
    pub fn of(&self, node: Node) -> impl Iterator<Item = Node> {
        let partners = match self.partners.get(&node) {
            Some(partners) => partners.keys(),
            None => Keys::default(),
        };
        partners.copied()
    }

    /// Each block that `node` has sent or received, as `[sender, other]`, in no fixed order.
    pub fn involving(&self, node: Node) -> impl Iterator<Item = [Node; 2]> {
        self.of(node)
            .flat_map(move |other| [[node, other], [other, node]])
            .filter(|&[sender, other]| self.is_sent(sender, other))
    }

    /// Takes `partner` off the partners of `node`, and drops the node's entry if that was its last partner.
    fn remove_partner(&mut self, node: Node, partner: Node) {
        let Some(partners) = self.partners.get_mut(&node) else {
            return;
        };
        partners.remove(&partner);
        if partners.is_empty() {
            self.partners.remove(&node);
        }
    }
}
