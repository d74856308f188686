//! All nodes in one order, for the scorers that give every source the same favourites.

use std::collections::BTreeSet;

use crate::graph::{Graph, Node, PerNode};
use crate::score::{Best, Request, Scored};

#[derive(Default)]
pub struct Ranking<K> {
    keys: PerNode<Option<K>>,
    order: BTreeSet<(K, Node)>,
}

impl<K: Copy + Ord> Ranking<K> {
    pub fn key(&self, node: Node) -> Option<K> {
        *self.keys.get(node.index())?
    }

    /// Moves a node, or with `None` takes it out.
    pub fn set(&mut self, node: Node, key: Option<K>) {
        self.keys.cover(node.index() + 1);
        let before = std::mem::replace(&mut self.keys[node], key);
        if before != key {
            before.inspect(|&before| _ = self.order.remove(&(before, node)));
            self.order.extend(key.map(|key| (key, node)));
        }
    }

    /// The highest key first.
    pub fn falling(&self) -> impl Iterator<Item = (K, Node)> {
        self.order.iter().rev().copied()
    }
}

/// A list, read off the head of scores that never rise.
pub fn head(graph: &Graph, request: Request, falling: impl Iterator<Item = Scored>) -> Vec<Scored> {
    let mut best = Best::new(graph, request.k);
    for Scored { node, score } in falling {
        if score < best.floor() {
            break;
        }
        if graph.is_candidate(request.source, node) {
            best.offer(node, score);
        }
    }
    best.into_entries()
}
