//! Measures how close the published suggestions are to the exact ones.

use super::{Engine, PreparedEngine};
use crate::graph::{Graph, Node};
use crate::score::{Exactness, Purpose, Request, Scored, Scorer, Scratch};

/// Two scores count as tied if they differ by no more than this share of their size.
const TIE_TOLERANCE: f32 = 1e-4;
/// How many slots [`Engine::random_owned_node`] draws before it gives up.
const MAX_DRAWS: usize = 256;

/// How many of some nodes' exact suggestions are among their published ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Agreement {
    /// How many of the exact suggestions are published.
    pub held: u64,
    /// How many exact suggestions there are.
    pub entries: u64,
}

impl Agreement {
    /// The share of the exact suggestions that are published, or `None` if there are no exact suggestions.
    pub fn ratio(self) -> Option<f64> {
        if self.entries == 0 {
            return None;
        }
        Some(self.held as f64 / self.entries as f64)
    }
}

impl std::iter::Sum for Agreement {
    fn sum<I: Iterator<Item = Self>>(agreements: I) -> Self {
        let mut total = Self::default();
        for agreement in agreements {
            total.held += agreement.held;
            total.entries += agreement.entries;
        }
        total
    }
}

impl PreparedEngine<'_> {
    /// Measures how fresh the published suggestions of `sources` are: it recomputes them at `exactness`, and counts how
    /// many of the results are published. Every source must have an edge.
    ///
    /// A published suggestion that ties with the last of the computed ones counts as a match.
    pub fn audit(&mut self, sources: &[Node], exactness: Exactness) -> Agreement {
        let published = self.published;
        let k = self.settings.top_k;
        let audits = self.map(
            Purpose::Publish,
            sources,
            |graph, scorer, &source, scratch| {
                let request = Request {
                    exactness,
                    ..Request::exact(source, k)
                };
                let exact = scorer.top(graph, request, scratch);
                agreement_of(
                    graph,
                    scorer,
                    source,
                    published.list(source),
                    &exact,
                    scratch,
                )
            },
        );
        audits.into_iter().sum()
    }
}

/// Counts how many of the `exact` suggestions for `source` are among the `published` ones.
///
/// Candidates that tie for the last place are equally right. So a published candidate with that score can stand in for
/// an exact suggestion that has the same score and is not published.
fn agreement_of(
    graph: &Graph,
    scorer: &dyn Scorer,
    source: Node,
    published: impl Iterator<Item = Node>,
    exact: &[Scored],
    scratch: &mut Scratch,
) -> Agreement {
    let Some(last) = exact.last() else {
        return Agreement::default();
    };
    // A published node that has since left or been hidden is a placeholder beyond all slots.
    let is_in_graph = |&node: &Node| node.index() < graph.slots() && graph.degree(node) > 0;
    let is_exact = |&node: &Node| exact.iter().any(|entry| entry.node == node);
    let (matching, others): (Vec<Node>, Vec<Node>) =
        published.filter(is_in_graph).partition(is_exact);

    let unpublished_ties = exact
        .iter()
        .filter(|entry| entry.score <= last.score * (1.0 + TIE_TOLERANCE))
        .filter(|entry| !matching.contains(&entry.node))
        .count();
    let can_stand_in = |&node: &Node| {
        graph.eligibility(source).allows(node)
            && scorer.score(graph, source, node, scratch) >= last.score * (1.0 - TIE_TOLERANCE)
    };
    let stand_ins = others
        .into_iter()
        .filter(can_stand_in)
        .take(unpublished_ties)
        .count();

    Agreement {
        held: (matching.len() + stand_ins) as u64,
        entries: exact.len() as u64,
    }
}

impl Engine {
    /// Whether an audit of this node would hold events up for long.
    pub fn is_heavy(&self, node: Node) -> bool {
        let locked = self.store_and_scorers.read();
        let model = locked.scorers.published().model();
        let cost = model.cost(locked.graph(), node, Exactness::Approximate);
        cost > self.settings.tuning.schedule.heavy_cost
    }

    /// A random node that has an edge and that this replica owns, or `None` if [`MAX_DRAWS`] draws find no such node.
    pub fn random_owned_node(&self, random: &mut fastrand::Rng) -> Option<Node> {
        let graph = self.graph();
        if graph.slots() == 0 {
            return None;
        }
        for _ in 0..MAX_DRAWS {
            let node = Node::at(random.usize(..graph.slots()));
            if graph.degree(node) > 0 && !self.suggestion_tracker.scheduler.is_unowned(node) {
                return Some(node);
            }
        }
        None
    }
}
