//! All nodes in one order, for the scorers that give every source the same favourites.

use std::collections::BTreeSet;

use crate::graph::{Graph, Node, PerNode};
use crate::score::{Request, Scored, TopK};

#[derive(Default)]
pub struct Ranking {
    keys: PerNode<i64>,
    order: BTreeSet<(i64, Node)>,
}

impl Ranking {
    /// Moves a node, or with a key of 0 takes it out.
    pub fn set(&mut self, node: Node, key: i64) {
        self.keys.grow_to(node.index() + 1);
        let before = std::mem::replace(&mut self.keys[node], key);
        if before != key {
            self.order.remove(&(before, node));
            self.order.extend((key != 0).then_some((key, node)));
        }
    }

    /// The highest key first.
    pub fn falling(&self) -> impl Iterator<Item = (i64, Node)> {
        self.order.iter().rev().copied()
    }

    /// Several times faster, for reading all.
    pub fn by_slot(&self) -> impl Iterator<Item = (i64, Node)> {
        self.keys
            .iter()
            .enumerate()
            .filter(|&(_, &key)| key != 0)
            .map(|(slot, &key)| (key, Node::at(slot)))
    }
}

/// A list, read off the head of scores that never rise.
pub fn head(graph: &Graph, request: Request, falling: impl Iterator<Item = Scored>) -> Vec<Scored> {
    let mut best = TopK::new(graph, request.k);
    for Scored { node, score } in falling {
        if score < best.floor() {
            break;
        }
        if graph.eligibility(request.source).allows(node) {
            best.offer(node, score);
        }
    }
    best.into_entries()
}
