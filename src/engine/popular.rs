//! Finds the nodes with the highest in-degrees, which make up the number when a node has too few suggestions.

use std::cmp::Reverse;

use crate::graph::{Eligibility, Graph, Node};
use crate::store::Store;
use crate::tuning::QueryTuning;

/// A cache of the most popular nodes.
#[derive(Default)]
pub struct Popular {
    /// The most popular nodes as they were found last, best first.
    leaders: Vec<Node>,
    /// The version of the store when the leaders were found.
    found_at: Option<u64>,
}

impl Popular {
    /// The `count` nodes with the highest in-degrees that pass `is_allowed`, best first.
    ///
    /// They are drawn from `leaders`, a cache of the overall top nodes. The cache is rebuilt once the number of changes
    /// since (the store's version counts them) exceeds a small share of the edges. If too few of the leaders are
    /// allowed, all nodes are searched.
    pub fn best(
        &mut self,
        store: &Store,
        tuning: QueryTuning,
        count: usize,
        is_allowed: impl Fn(Node) -> bool,
    ) -> Vec<Node> {
        let graph = store.graph();
        let tolerated_changes = (graph.edges() / tuning.edges_per_popularity_change) as u64;
        let is_outdated = |found_at: u64| store.version() - found_at > tolerated_changes;
        if self.found_at.is_none_or(is_outdated) {
            self.leaders = most_popular(graph, graph.nodes_with_edges(), tuning.popular_nodes);
            self.found_at = Some(store.version());
        }

        let allowed_leaders = self
            .leaders
            .iter()
            .copied()
            .filter(|&node| is_allowed(node));
        let best = most_popular(graph, allowed_leaders, count);
        if best.len() == count {
            return best;
        }
        let all_allowed = graph.nodes_with_edges().filter(|&node| is_allowed(node));
        most_popular(graph, all_allowed, count)
    }
}

/// The `count` of `nodes` with the highest in-degrees, best first.
///
/// Nodes that may be suggested to nobody, such as hidden ones, are left out. So are those without an incoming edge.
/// Nodes with equal in-degrees go by the byte order of their ids.
fn most_popular(graph: &Graph, nodes: impl Iterator<Item = Node>, count: usize) -> Vec<Node> {
    let for_strangers = Eligibility::new(graph.view(), None);
    let mut ranked = Vec::from_iter(
        nodes.filter(|&node| for_strangers.allows(node) && graph.in_degree(node) > 0),
    );
    let rank = |&node: &Node| (Reverse(graph.in_degree(node)), graph.names.name(node));
    if count < ranked.len() {
        ranked.select_nth_unstable_by_key(count, rank);
        ranked.truncate(count);
    }
    ranked.sort_unstable_by_key(rank);
    ranked
}
