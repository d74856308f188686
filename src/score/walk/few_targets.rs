//! Decides when a filter passes so few nodes that scoring just those is cheaper than a search.
//!
//! A pruned search skips what cannot reach the `k`th best candidate's score. If hardly any node near the source passes
//! the filter, that score is tiny, and the search can skip nothing.

use super::Walk;
use crate::graph::{Eligibility, Graph, Node};

/// How many walks of three steps are drawn, to tell whether the nodes near a source tend to pass the filter.
const SAMPLED_WALKS: usize = 10;
/// A search is preferred if the sampled walks end at this many different nodes that pass. One such node may be just a
/// hub that most walks reach.
const PASSING_ENDS: usize = 3;

impl Walk {
    /// The most nodes that are worth listing and scoring one by one.
    pub(super) fn most_listed_targets(&self, graph: &Graph) -> usize {
        graph.offered() / self.tuning.nodes_per_listed_target
    }

    /// A short list with all nodes that pass the filter, if scoring them one by one is the best way to find the suggestions for `source`.
    ///
    /// That is not so if they are many, or if they are the source's own community, as its tenant often is.
    pub(super) fn few_targets(
        &self,
        graph: &Graph,
        source: Node,
        eligibility: Eligibility,
    ) -> Option<Vec<Node>> {
        if !eligibility.has_conditions() || !self.is_traceable() {
            return None;
        }
        let mut random = fastrand::Rng::with_seed(source.0.into());
        let mut passing = Vec::new();
        for _ in 0..SAMPLED_WALKS {
            let end = end_of_random_walk(graph, source, &mut random)?;
            if end != source && !passing.contains(&end) && eligibility.passes_filter(end) {
                passing.push(end);
            }
            if passing.len() == PASSING_ENDS {
                return None;
            }
        }
        eligibility.narrowed(self.most_listed_targets(graph))
    }
}

/// Takes three uniformly random steps from `source`.
fn end_of_random_walk(graph: &Graph, source: Node, random: &mut fastrand::Rng) -> Option<Node> {
    let mut node = source;
    for _ in 0..3 {
        node = random.choice(graph.adjacency_list(node))?.node;
    }
    Some(node)
}
