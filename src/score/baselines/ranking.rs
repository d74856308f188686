//! Keeps all nodes in one order, for the scorers that rank candidates in the same order for every source.

use std::collections::BTreeSet;

use crate::graph::{Graph, Node, PerNode};
use crate::score::{Request, Scored, TopK};

/// A node in a [`Ranking`]. These sort by their key first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct RankedNode {
    pub key: i64,
    pub node: Node,
}

/// Nodes, ordered by a key that can change.
#[derive(Default)]
pub struct Ranking {
    /// The key of each node, which is 0 if the node is not ranked.
    keys: PerNode<i64>,
    order: BTreeSet<RankedNode>,
}

impl Ranking {
    /// Gives a node a new key. A key of 0 takes the node out of the ranking.
    pub fn set(&mut self, node: Node, key: i64) {
        self.keys.grow_to(node.index() + 1);
        let old_key = std::mem::replace(&mut self.keys[node], key);
        if old_key == key {
            return;
        }
        self.order.remove(&RankedNode { key: old_key, node });
        if key != 0 {
            self.order.insert(RankedNode { key, node });
        }
    }

    /// The ranked nodes, with the highest key first.
    pub fn descending(&self) -> impl Iterator<Item = RankedNode> {
        self.order.iter().rev().copied()
    }

    /// The ranked nodes in the order of their slots. Reading all of them is several times faster this way than by key.
    pub fn by_slot(&self) -> impl Iterator<Item = RankedNode> {
        let all = self.keys.iter().enumerate().map(|(slot, &key)| RankedNode {
            key,
            node: Node::at(slot),
        });
        all.filter(|ranked| ranked.key != 0)
    }
}

/// The suggestions for a request, given scores in descending order. Reading stops at the first score that is too low.
pub fn top_of_descending(
    graph: &Graph,
    request: Request,
    scores: impl Iterator<Item = Scored>,
) -> Vec<Scored> {
    let mut best = TopK::new(graph, request.k);
    for Scored { node, score } in scores {
        if score < best.floor() {
            break;
        }
        best.offer_candidate(request.eligibility(graph), node, score);
    }
    best.into_entries()
}
