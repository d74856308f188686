//! Computes the answer to one query, on a store and a scorer that the caller has locked.

use hashbrown::HashSet;
use parking_lot::Mutex;

use super::Settings;
use super::explain::{ExplainedList, ExplainedPair, ExplainedPrediction, Explainer};
use super::popular::Popular;
use super::query::{Answer, Effort, EngineQuery, SuggestionQuery, Unanswered};
use super::scorers::RunningScorer;
use crate::event::Id;
use crate::graph::{Eligibility, Graph, Node};
use crate::kind::Side;
use crate::score::{Exactness, Purpose, Request, ScorerRef, Scratch};
use crate::store::Store;

/// Every so many suggestions cost about as much again as the walk that finds them.
const SUGGESTIONS_PER_WALK: usize = 50;
/// A walk that skips no edge costs about as much as this many that look only for the best candidates.
const UNPRUNED_WALK_FACTOR: usize = 10;

/// A scorer that is prepared for queries on the present graph, and the effort that one query may take.
pub struct Answerer<'a> {
    store: &'a Store,
    running: &'a RunningScorer,
    scorer: ScorerRef<'a>,
    settings: &'a Settings,
    popular: &'a Mutex<Popular>,
    effort: Effort,
}

impl<'a> Answerer<'a> {
    /// Returns `None` if the scorer has not caught up with the store.
    pub fn if_prepared(
        store: &'a Store,
        running: &'a RunningScorer,
        settings: &'a Settings,
        popular: &'a Mutex<Popular>,
        effort: Effort,
    ) -> Option<Self> {
        if !running.is_prepared_for_queries(store) {
            return None;
        }
        Some(Self {
            store,
            running,
            scorer: running.model().scorer(Purpose::Query),
            settings,
            popular,
            effort,
        })
    }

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

    /// Computes the top-k suggestions for one node, without the nodes that the query excludes.
    ///
    /// If the query asks for a fallback, popular nodes fill up a short result, and an unknown node is no error. Fails
    /// with `Needs` if the work would exceed the effort that the caller allows.
    fn suggestions(
        &self,
        query: &SuggestionQuery,
        scratch: &mut Scratch,
    ) -> Result<ExplainedList, Unanswered> {
        let graph = self.graph();
        let k = query.k.unwrap_or(self.settings.top_k);
        let excluded = query.excluded.iter();
        // The nodes that the query excludes, and later also those that the scorer has suggested.
        let mut taken: HashSet<Node> = excluded
            .filter_map(|id| graph.find(Side::Target, id))
            .collect();

        let mut list = match self.find(Side::Source, &query.node) {
            Ok(source) => {
                // Every excluded node could be among the best, so the search goes that much deeper.
                let depth = k + taken.len();
                self.check_effort(source, 1 + depth / SUGGESTIONS_PER_WALK)?;
                let request = Request {
                    exactness: Exactness::Rescored,
                    ..Request::exact(source, depth)
                };
                let mut top = self.scorer.top(graph, request, scratch);
                top.retain(|entry| taken.insert(entry.node));
                top.truncate(k);
                if query.has_reasons {
                    self.explainer().list_with_reasons(source, &top, scratch)
                } else {
                    self.explainer().list(source, &top)
                }
            }
            Err(unknown) if !query.has_fallback => return Err(unknown),
            Err(_) => ExplainedList {
                node: query.node.clone(),
                degree: 0,
                predictions: Vec::new(),
                scorer: self.running.kind.name(),
            },
        };

        if query.has_fallback && list.predictions.len() < k {
            // Finding popular nodes may take a pass over all nodes.
            if self.effort == Effort::Brief {
                return Err(Unanswered::Needs(Effort::Light));
            }
            self.fill_with_popular(&mut list, k, &taken);
        }
        Ok(list)
    }

    /// Brings `list` up to `k` suggestions with the nodes of the highest in-degree, marked as fallbacks with a score of
    /// 0.
    ///
    /// It skips the nodes in `taken`, which are excluded or suggested already, and any that may not be suggested to the
    /// list's node, such as blocked ones.
    fn fill_with_popular(&self, list: &mut ExplainedList, k: usize, taken: &HashSet<Node>) {
        let graph = self.graph();
        let eligibility = Eligibility::new(graph.view(), graph.find(Side::Source, &list.node));
        let is_allowed = |node| !taken.contains(&node) && eligibility.allows(node);
        let missing = k - list.predictions.len();
        let tuning = self.settings.tuning.query;
        let best = self
            .popular
            .lock()
            .best(self.store, tuning, missing, is_allowed);
        for node in best {
            list.predictions.push(ExplainedPrediction {
                node: graph.names.name(node).clone(),
                score: 0.0,
                fallback: true,
                reasons: None,
            });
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
        self.check_effort(source, 1)?;
        Ok(self.explainer().pair(source, target, scratch))
    }

    /// The score of each target for `source`, or `None` for a target that is blocked, hidden or dismissed.
    ///
    /// An unknown id is scored as a node without edges. Fails only if the work would exceed the effort that the caller
    /// allows.
    fn scores(
        &self,
        source: &Id,
        targets: &[Id],
        scratch: &mut Scratch,
    ) -> Result<Vec<Option<f32>>, Unanswered> {
        let graph = self.graph();
        let source_with_edges = graph.find_with_edges(Side::Source, source);
        if let Some(source) = source_with_edges {
            self.check_effort(source, UNPRUNED_WALK_FACTOR)?;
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

        // A node without edges can still be blocked, hidden or dismissed.
        let eligibility = Eligibility::new(graph.view(), graph.find(Side::Source, source));
        let unless_withheld = |(id, score): (&Id, f32)| match graph.find(Side::Target, id) {
            Some(target) if eligibility.withholds(target) => None,
            _ => Some(score),
        };
        Ok(targets.iter().zip(scores).map(unless_withheld).collect())
    }

    /// The node with this id, if it has an edge.
    fn find(&self, side: Side, id: &Id) -> Result<Node, Unanswered> {
        let node = self.graph().find_with_edges(side, id);
        node.ok_or_else(|| Unanswered::Unknown(self.settings.kind.lacks(side, id)))
    }

    /// Checks that `walks` random walks from `source` fit the effort that the caller allows, by estimating the edges
    /// that they read. If not, the error names the effort with which to ask again.
    fn check_effort(&self, source: Node, walks: usize) -> Result<(), Unanswered> {
        let graph = self.graph();
        let cost_of_two_steps = self
            .running
            .model()
            .cost(graph, source, Exactness::Rescored);
        let cost_beyond_third_step = self
            .settings
            .cost_beyond_third_step(self.running.kind, graph);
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

    fn explainer(&self) -> Explainer<'_> {
        Explainer {
            graph: self.graph(),
            scorer: &*self.scorer,
            name: self.running.kind.name(),
        }
    }

    fn graph(&self) -> &'a Graph {
        self.store.graph()
    }
}
