//! How evenly a scorer spreads its suggestions over the network.

use serde::Serialize;

use crate::graph::{Graph, Node};

/// How varied a set of top-k lists is. The serialised form is part of the output of `--json`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Exposure {
    /// How many top-k lists were counted.
    pub lists: usize,
    /// Of the nodes that could be suggested, the share that is on any of the top-k lists.
    pub coverage: f64,
    /// The share of the top-k lists that name the most suggested node.
    pub concentration: f64,
}

impl Exposure {
    /// Measures how varied `lists` top-k lists are. `suggestions` yields the nodes of all those lists, so a node comes
    /// once for each list that names it.
    ///
    /// Coverage is the share of the nodes that could be suggested (the "offered" ones) that is on any list.
    /// Concentration is the share of the lists that name the most suggested node.
    pub fn new(graph: &Graph, lists: usize, suggestions: impl Iterator<Item = Node>) -> Self {
        let mut times_suggested = vec![0_u32; graph.slots()];
        for node in suggestions {
            if let Some(count) = times_suggested.get_mut(node.index()) {
                *count += 1;
            }
        }
        let suggested_nodes = graph
            .nodes_with_edges()
            .filter(|node| times_suggested[node.index()] > 0)
            .count();
        let highest_count = times_suggested.into_iter().max().unwrap_or(0);
        Self {
            lists,
            coverage: suggested_nodes as f64 / graph.offered().max(1) as f64,
            concentration: f64::from(highest_count) / lists.max(1) as f64,
        }
    }
}
