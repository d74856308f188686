//! Finds the nodes with the highest in-degrees, which make up the number when a node has too few suggestions.

use std::cmp::Reverse;

use crate::graph::{Eligibility, Graph, Node};
use crate::score::Scored;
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
    /// The `count` nodes with the highest in-degrees that `eligibility` allows as fallbacks, best first. Each is scored
    /// by its in-degree plus 1, since a node that has only attributes comes last, but still counts.
    ///
    /// They are drawn from `leaders`, a cache of the overall top nodes. The cache is rebuilt once the number of changes
    /// since (the store's version counts them) exceeds a small share of the edges. If too few of the leaders are
    /// allowed, all nodes that pass the filter are searched.
    pub fn best(
        &mut self,
        store: &Store,
        tuning: QueryTuning,
        count: usize,
        eligibility: Eligibility,
    ) -> Vec<Scored> {
        let graph = store.graph();
        let tolerated_changes = (graph.edges() / tuning.edges_per_popularity_change) as u64;
        let is_outdated = |found_at: u64| store.version() - found_at > tolerated_changes;
        if self.found_at.is_none_or(is_outdated) {
            // The leaders serve every source, and the rules depend on the source.
            let for_anyone = Eligibility::new(graph.view(), None).ignoring_rules();
            self.leaders =
                most_popular(graph, graph.named_nodes(), for_anyone, tuning.popular_nodes);
            self.found_at = Some(store.version());
        }

        let mut best = most_popular(graph, self.leaders.iter().copied(), eligibility, count);
        if best.len() < count {
            best = match eligibility.narrowed(graph.slots()) {
                Some(passing) => most_popular(graph, passing.into_iter(), eligibility, count),
                None => most_popular(graph, graph.named_nodes(), eligibility, count),
            };
        }
        let scored = best.into_iter().map(|node| Scored {
            node,
            score: (graph.in_degree(node) + 1) as f32,
        });
        scored.collect()
    }
}

/// The `count` of `nodes` with the highest in-degrees that `eligibility` allows as fallbacks, best first. Nodes with
/// equal in-degrees go by the byte order of their ids.
fn most_popular(
    graph: &Graph,
    nodes: impl Iterator<Item = Node>,
    eligibility: Eligibility,
    count: usize,
) -> Vec<Node> {
    let mut ranked = Vec::from_iter(nodes.filter(|&node| eligibility.allows_as_fallback(node)));
    let rank = |&node: &Node| (Reverse(graph.in_degree(node)), graph.names.name(node));
    if count < ranked.len() {
        ranked.select_nth_unstable_by_key(count, rank);
        ranked.truncate(count);
    }
    ranked.sort_unstable_by_key(rank);
    ranked
}
