//! Computes the answer to one query, on a store and a scorer that the caller has locked.

use parking_lot::Mutex;

use super::Settings;
use super::explain::{ExplainedPair, Explainer};
use super::popular::Popular;
use super::query::{Answer, Effort, EngineQuery, PairScore, Unanswered};
use super::scorers::RunningScorer;
use crate::event::Id;
use crate::graph::{Eligibility, Graph, Node};
use crate::kind::Side;
use crate::score::{Exactness, Purpose, ScorerRef, Scratch};
use crate::store::Store;

/// A walk that skips no edge costs about as much as this many that look only for the best candidates.
const UNPRUNED_WALK_FACTOR: usize = 10;

/// A scorer that is prepared for queries on the present graph, and the effort that one query may take.
pub struct Answerer<'a> {
    pub(super) store: &'a Store,
    pub(super) running: &'a RunningScorer,
    pub(super) scorer: ScorerRef<'a>,
    /// Answers for [`Purpose::Publish`] are those of published lists, and so are not discounted for impressions.
    pub(super) purpose: Purpose,
    pub(super) settings: &'a Settings,
    pub(super) popular: &'a Mutex<Popular>,
    pub(super) effort: Effort,
}

impl<'a> Answerer<'a> {
    pub fn answer(&self, query: &EngineQuery, scratch: &mut Scratch) -> Result<Answer, Unanswered> {
        match query {
            EngineQuery::List(query) => self.suggestions(query, scratch).map(Answer::List),
            EngineQuery::Pair { source, target } => {
                self.pair(source, target, scratch).map(Answer::Pair)
            }
            EngineQuery::Scores { source, targets } => {
                self.scores(source, targets, scratch).map(Answer::Scores)
            }
        }
    }

    /// Scores one pair, with reasons. Fails if either id has no edge, or if one walk from the source would exceed the
    /// effort that the caller allows.
    fn pair(
        &self,
        source: &Id,
        target: &Id,
        scratch: &mut Scratch,
    ) -> Result<ExplainedPair, Unanswered> {
        let source = self.find(Side::Source, source)?;
        let target = self.find(Side::Target, target)?;
        self.check_effort(self.cost_of(source, Exactness::Rescored), 1)?;
        Ok(self.explainer().pair(source, target, scratch))
    }

    /// The score of each target for `source`, and whether the source has an edge to it already.
    ///
    /// An unknown id is scored as a node without edges. Fails only if the work would exceed the effort that the caller
    /// allows.
    fn scores(
        &self,
        source: &Id,
        targets: &[Id],
        scratch: &mut Scratch,
    ) -> Result<Vec<PairScore>, Unanswered> {
        let graph = self.graph();
        let source_with_edges = graph.find_with_edges(Side::Source, source);
        if let Some(source) = source_with_edges {
            self.check_effort(
                self.cost_of(source, Exactness::Rescored),
                UNPRUNED_WALK_FACTOR,
            )?;
        }
        let nodes = Vec::from_iter(
            targets
                .iter()
                .map(|id| graph.find_with_edges(Side::Target, id)),
        );
        let scores = if graph.edges() == 0 {
            vec![0.0; nodes.len()]
        } else {
            self.scorer
                .score_pairs(graph, source_with_edges, &nodes, scratch)
        };

        // A node without edges can still be blocked, hidden or dismissed, and have attributes.
        let source = graph.find(Side::Source, source);
        let eligibility = Eligibility::new(graph.view(), source);
        let judge = |(id, score): (&Id, f32)| {
            let target = graph.find(Side::Target, id);
            let is_withheld = match target {
                Some(target) => eligibility.withholds(target),
                None => !eligibility.rules_allow_unknown_target(),
            };
            let is_linked = match (source, target) {
                (Some(source), Some(target)) => graph.has_predicted_edge(source, target),
                _ => false,
            };
            PairScore {
                score: (!is_withheld).then_some(score),
                is_linked,
            }
        };
        Ok(targets.iter().zip(scores).map(judge).collect())
    }

    /// The node with this id, if it has an edge.
    fn find(&self, side: Side, id: &Id) -> Result<Node, Unanswered> {
        let node = self.graph().find_with_edges(side, id);
        node.ok_or_else(|| Unanswered::Unknown(self.settings.kind.lacks(side, id)))
    }

    /// About how many edges the first two steps of a walk from `source` read.
    pub(super) fn cost_of(&self, source: Node, exactness: Exactness) -> usize {
        self.running.model().cost(self.graph(), source, exactness)
    }

    /// Checks that `walks` random walks, whose first two steps read this many edges, fit the effort that the caller
    /// allows. If not, the error names the effort with which to ask again.
    pub(super) fn check_effort(
        &self,
        cost_of_two_steps: usize,
        walks: usize,
    ) -> Result<(), Unanswered> {
        let cost_beyond_third_step = self
            .settings
            .cost_beyond_third_step(self.running.kind, self.graph());
        let cost = (cost_of_two_steps + cost_beyond_third_step).saturating_mul(walks);

        let tuning = self.settings.tuning.query;
        let needed = if cost <= tuning.brief_cost {
            Effort::Brief
        } else if cost <= tuning.light_cost {
            Effort::Light
        } else {
            Effort::Heavy
        };
        if needed > self.effort {
            return Err(Unanswered::Needs(needed));
        }
        Ok(())
    }

    pub(super) fn explainer(&self) -> Explainer<'_> {
        Explainer {
            graph: self.graph(),
            scorer: &*self.scorer,
            name: self.running.kind.name(),
        }
    }

    pub(super) fn graph(&self) -> &'a Graph {
        self.store.graph()
    }
}
