//! How close the published lists are to the exact ones.

use super::{Engine, PreparedEngine};
use crate::graph::Node;
use crate::score::{Exactness, Purpose, Request, Scored};

/// Scores this close, in proportion, count as equal.
const TIE: f32 = 1e-4;

/// Of the entries of some exact lists, how many the published lists hold.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Agreement {
    pub held: u64,
    pub entries: u64,
}

impl Agreement {
    pub fn ratio(self) -> Option<f64> {
        (self.entries > 0).then(|| self.held as f64 / self.entries as f64)
    }
}

impl std::iter::Sum for Agreement {
    fn sum<I: Iterator<Item = Self>>(audits: I) -> Self {
        audits.fold(Self::default(), |sum, one| Self {
            held: sum.held + one.held,
            entries: sum.entries + one.entries,
        })
    }
}

impl PreparedEngine<'_> {
    /// Compares the published suggestions of `sources`, which must have edges, with those computed at `exactness`.
    ///
    /// A published suggestion that ties with the last of the computed ones counts as held.
    pub fn audit(&mut self, sources: &[Node], exactness: Exactness) -> Agreement {
        let published = self.published;
        let k = self.settings.top_k;
        let audits = self.map(
            Purpose::Publish,
            sources,
            |graph, scorer, &source, scratch| {
                let exact = scorer.top(
                    graph,
                    Request {
                        exactness,
                        ..Request::exact(source, k)
                    },
                    scratch,
                );
                let Some(&Scored { score: lowest, .. }) = exact.last() else {
                    return Agreement::default();
                };
                let is_live = |&node: &Node| node.index() < graph.slots() && graph.degree(node) > 0;
                let (listed, others): (Vec<Node>, Vec<Node>) = published
                    .list(source)
                    .filter(is_live)
                    .partition(|&node| exact.iter().any(|entry| entry.node == node));
                let is_tied = |&&node: &&Node| {
                    graph.eligibility(source).allows(node)
                        && scorer.score(graph, source, node, scratch) >= lowest * (1.0 - TIE)
                };
                let open_ties = exact.iter().filter(|entry| {
                    entry.score <= lowest * (1.0 + TIE) && !listed.contains(&entry.node)
                });
                let held = listed.len()
                    + others
                        .iter()
                        .filter(is_tied)
                        .take(open_ties.count())
                        .count();
                Agreement {
                    held: held as u64,
                    entries: exact.len() as u64,
                }
            },
        );
        audits.into_iter().sum()
    }
}

impl Engine {
    /// Whether an audit of this node would hold events up for long.
    pub fn is_heavy(&self, node: Node) -> bool {
        let network = self.network.read();
        let model = network.scorers.published().model();
        model.cost(network.graph(), node, Exactness::Approximate)
            > self.settings.tuning.schedule.heavy_cost
    }

    /// A random node that has an edge and is this replica's, if a few tries find one.
    pub fn random_owned_node(&self, random: &mut fastrand::Rng) -> Option<Node> {
        let graph = self.graph();
        let tries = (0..256)
            .take_while(|_| graph.slots() > 0)
            .map(|_| Node::at(random.usize(..graph.slots())));
        tries
            .into_iter()
            .find(|&node| graph.degree(node) > 0 && !self.lists.scheduler.is_unowned(node))
    }
}
