//! Choices among a node's neighbours that do not depend on the order of its adjacency list.
//!
//! A restart changes that order, and must not change what is learned.

use std::cmp::Reverse;

use crate::graph::{Graph, Node};

/// The `count` nodes with the highest slots, which tend to be the newest, in no fixed order.
pub fn highest_slots(nodes: impl Iterator<Item = Node>, count: usize) -> Vec<Node> {
    let mut nodes = Vec::from_iter(nodes);
    if count < nodes.len() {
        nodes.select_nth_unstable_by_key(count, |&node| Reverse(node));
        nodes.truncate(count);
    }
    nodes
}

/// Draws a neighbour uniformly, by its rank in the order of slots. The node must have at least one neighbour.
pub fn random_neighbour(graph: &Graph, node: Node, random: &mut fastrand::Rng) -> Node {
    let mut neighbours = Vec::from_iter(graph.neighbours(node));
    let rank = random.usize(..neighbours.len());
    let (_, neighbour, _) = neighbours.select_nth_unstable(rank);
    *neighbour
}
