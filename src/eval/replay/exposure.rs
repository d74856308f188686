//! How evenly lists spread their suggestions over the network.

use serde::Serialize;

use crate::graph::{Graph, Node};

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Exposure {
    /// How many lists were counted.
    pub lists: usize,
    /// The share of the nodes that could be suggested that are on any list.
    pub coverage: f64,
    /// The share of the lists that name the most suggested node.
    pub concentration: f64,
}

impl Exposure {
    /// `members` are those of `lists` lists together.
    pub fn new(graph: &Graph, lists: usize, members: impl Iterator<Item = Node>) -> Self {
        let mut counts = vec![0_u32; graph.slots()];
        members
            .filter(|node| node.index() < graph.slots())
            .for_each(|node| counts[node.index()] += 1);
        let suggested = graph
            .nodes_with_edges()
            .filter(|node| counts[node.index()] > 0)
            .count();
        Self {
            lists,
            coverage: suggested as f64 / graph.offered().max(1) as f64,
            concentration: f64::from(counts.into_iter().max().unwrap_or(0)) / lists.max(1) as f64,
        }
    }
}
