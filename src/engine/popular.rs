//! The nodes that most others have a tie to, which fill a list that would be short.

use std::cmp::Reverse;

use super::network::Network;
use crate::graph::{Graph, Node};

/// The leaders that are remembered: more serves more sources without a pass over all nodes, and slows each.
const LEADERS: usize = if cfg!(test) { 8 } else { 512 };
/// They are found afresh after one change for so many links.
const LINKS_PER_CHANGE: usize = 5000;

#[derive(Default)]
pub struct Popular {
    /// With the network's version when they were found.
    leaders: Option<(u64, Vec<Node>)>,
}

impl Popular {
    /// The most popular `count` that are `allowed`, best first. Hidden nodes never are.
    pub fn best(
        &mut self,
        network: &Network,
        count: usize,
        allowed: impl Fn(Node) -> bool,
    ) -> Vec<Node> {
        let (graph, version) = (&network.graph, network.version);
        self.leaders.take_if(|(found_at, _)| {
            version - *found_at > (graph.edges() / LINKS_PER_CHANGE) as u64
        });
        let (_, leaders) = self
            .leaders
            .get_or_insert_with(|| (version, best_of(graph, graph.nodes_with_edges(), LEADERS)));
        let best = best_of(
            graph,
            leaders.iter().copied().filter(|&node| allowed(node)),
            count,
        );
        if best.len() == count {
            best
        } else {
            best_of(
                graph,
                graph.nodes_with_edges().filter(|&node| allowed(node)),
                count,
            )
        }
    }
}

/// Equals go by the byte order of their ids.
fn best_of(graph: &Graph, nodes: impl Iterator<Item = Node>, count: usize) -> Vec<Node> {
    let is_shown = |&node: &Node| {
        graph.is_offered(node) && graph.in_degree(node) > 0 && !graph.withheld.is_hidden(node)
    };
    let mut ranked = Vec::from_iter(
        nodes
            .filter(is_shown)
            .map(|node| (Reverse(graph.in_degree(node)), graph.names.name(node), node)),
    );
    if count < ranked.len() {
        ranked.select_nth_unstable(count);
        ranked.truncate(count);
    }
    ranked.sort_unstable();
    ranked.into_iter().map(|(.., node)| node).collect()
}
