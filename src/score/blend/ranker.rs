//! `blend` as a [`Scorer`]: which model and which view of the network answer each kind of request.

use super::context::Context;
use super::origin::Origin;
use super::setting::Setting;
use super::{Blend, features};
use crate::graph::{Eligibility, Graph, Node, Visitor};
use crate::score::{
    Exactness, Grounds, Purpose, Recipient, Request, Scored, Scorer, Scratch, TopK, VisitorRequest,
};

/// An approximate refresh keeps the published suggestions while they hold this share of the probability of new ones.
///
/// A higher share keeps the suggestions fresher, and publishes more.
const SHARE_TO_KEEP_PUBLISHED: f32 = 0.9;

/// Scores candidates with a [`Blend`], either for queries or for publishing.
pub struct Ranker<'a> {
    pub blend: &'a Blend,
    pub purpose: Purpose,
}

impl Scorer for Ranker<'_> {
    fn score_all(&self, graph: &Graph, source: Node, scratch: &mut Scratch, out: &mut Vec<Scored>) {
        let setting = self.setting(graph, Some(source));
        out.extend(setting.score_at_least(usize::MAX, &mut scratch.blend));
    }

    fn score_all_for_isolated(&self, graph: &Graph, scratch: &mut Scratch, out: &mut Vec<Scored>) {
        out.extend(
            self.setting(graph, None)
                .score_at_least(0, &mut scratch.blend),
        );
    }

    fn score_all_for_visitor(
        &self,
        graph: &Graph,
        visitor: &Visitor,
        scratch: &mut Scratch,
        out: &mut Vec<Scored>,
    ) {
        let setting = self.setting_for_visitor(graph, visitor, None);
        out.extend(setting.score_at_least(usize::MAX, &mut scratch.blend));
    }

    fn top_for_visitor(
        &self,
        graph: &Graph,
        request: VisitorRequest,
        scratch: &mut Scratch,
    ) -> Vec<Scored> {
        let setting = Setting {
            eligibility: request.eligibility,
            novelty: request.novelty.unwrap_or(self.blend.novelty),
            ..self.setting_for_visitor(graph, request.visitor, request.eligibility.source())
        };
        TopK::of(
            graph,
            request.k,
            &setting.score_at_least(request.k, &mut scratch.blend),
        )
    }

    /// The source's `k` best suggestions. If the model has ranked fewer candidates than that, other nearby nodes fill
    /// up.
    ///
    /// An approximate request keeps the `previous` suggestions, with new scores, if all are still candidates and their
    /// total score is nearly the best. That spares publishing a list that is hardly better.
    fn top(&self, graph: &Graph, request: Request, scratch: &mut Scratch) -> Vec<Scored> {
        let scratch = &mut scratch.blend;
        let setting = Setting {
            eligibility: request.eligibility(graph),
            novelty: request.novelty.unwrap_or(self.blend.novelty),
            ..self.setting(graph, Some(request.source))
        };
        let scored = setting.score_at_least(request.k, scratch);
        let best = TopK::of(graph, request.k, &scored);
        if request.exactness != Exactness::Approximate || request.previous.len() != best.len() {
            return best;
        }

        let mut previous = Vec::with_capacity(best.len());
        for &node in request.previous {
            let Some(position) = scratch.candidate_set.candidates.position(node) else {
                return best;
            };
            previous.push(scored[position]);
        }
        if total_score(&previous) >= SHARE_TO_KEEP_PUBLISHED * total_score(&best) {
            previous
        } else {
            best
        }
    }

    fn score(&self, graph: &Graph, source: Node, target: Node, scratch: &mut Scratch) -> f32 {
        self.score_pairs(graph, Some(source), &[Some(target)], scratch)[0]
    }

    /// Scores each target on the scale of the source's candidates, even a target that the search would not find. `None`
    /// stands for a node without edges.
    fn score_pairs(
        &self,
        graph: &Graph,
        source: Option<Node>,
        targets: &[Option<Node>],
        scratch: &mut Scratch,
    ) -> Vec<f32> {
        let setting = self.setting(graph, source);
        let candidate_set = &mut scratch.blend.candidate_set;
        // The source's own candidates are ranked only to fix the scale that turns logits into scores.
        let scale = setting.rank_candidates(candidate_set);

        // The candidates' features stay, since reasons compare a target with them.
        let first_target = candidate_set.features.len();
        let corrections = setting.corrections(candidate_set);
        candidate_set.append_features(
            &setting.context,
            Some(&corrections),
            targets.iter().copied(),
        );
        candidate_set.compute_logits(setting.mlp);
        candidate_set.values[first_target..]
            .iter()
            .map(|&logit| scale.score(logit))
            .collect()
    }

    fn last_candidates<'a>(&self, scratch: &'a Scratch) -> Option<&'a [Node]> {
        Some(&scratch.blend.candidate_set.candidates.nodes)
    }

    fn grounds(
        &self,
        graph: &Graph,
        recipient: Recipient,
        targets: &[Node],
        scratch: &mut Scratch,
    ) -> Option<Vec<Grounds>> {
        let setting = match recipient {
            Recipient::Node(source) => self.setting(graph, Some(source)),
            Recipient::Visitor { visitor, acting_as } => {
                self.setting_for_visitor(graph, visitor, acting_as)
            }
        };
        Some(setting.explain(targets, &mut scratch.blend.candidate_set))
    }

    fn features(
        &self,
        graph: &Graph,
        source: Option<Node>,
        targets: &[Option<Node>],
        scratch: &mut Scratch,
    ) -> Vec<Vec<f32>> {
        let setting = self.setting(graph, source);
        let candidate_set = &mut scratch.blend.candidate_set;
        setting.search(candidate_set);
        candidate_set.append_features(&setting.context, None, targets.iter().copied());
        let named = features::names().count();
        let described = candidate_set.features.iter();
        described.map(|values| values[..named].to_vec()).collect()
    }
}

impl Ranker<'_> {
    /// Chooses the view of the network and the model's weights with which to rank for `source`.
    ///
    /// Queries use the latest weights and activity. Published suggestions use a periodically frozen copy, so that they
    /// change less often. But a source that has just acted, or gains edges fast, is always ranked as for a query.
    fn setting<'a>(&'a self, graph: &'a Graph, source: Option<Node>) -> Setting<'a> {
        let history = &self.blend.history;
        // People act in bursts, so the suggestions of an active node will soon be used.
        let is_active = source.is_some_and(|source| history.is_active(&history.now, source));
        let purpose = if is_active {
            Purpose::Query
        } else {
            self.purpose
        };
        self.setting_for_purpose(graph, source, purpose)
    }

    /// The setting for a visitor, which has just acted, and so is always ranked as for a query. `owner` lends
    /// the visitor its attributes and exclusions.
    fn setting_for_visitor<'a>(
        &'a self,
        graph: &'a Graph,
        visitor: &'a Visitor,
        owner: Option<Node>,
    ) -> Setting<'a> {
        let record = self.blend.history.record_of_visitor(graph, visitor);
        let setting = self.setting_for_purpose(graph, None, Purpose::Query);
        Setting {
            source: Origin::of_visitor(&setting.context, visitor, owner, record),
            eligibility: Eligibility::new(graph.view(), owner),
            ..setting
        }
    }

    fn setting_for_purpose<'a>(
        &'a self,
        graph: &'a Graph,
        source: Option<Node>,
        purpose: Purpose,
    ) -> Setting<'a> {
        let blend = self.blend;
        let learned = &blend.learned;
        let mut context = Context::present(graph.view(), &blend.history, purpose, blend.ablation);
        let mut for_queries = &learned.for_queries.average;
        if let Some(trial) = &learned.trial {
            context = trial.context_of_incumbent(context);
            for_queries = &trial.incumbent;
        }
        Setting {
            source: Origin::of(&context, source),
            eligibility: Eligibility::new(graph.view(), source),
            context,
            mlp: match purpose {
                Purpose::Query => for_queries,
                Purpose::Publish => &learned.frozen,
            },
            novelty: blend.novelty,
        }
    }
}

fn total_score(suggestions: &[Scored]) -> f32 {
    suggestions.iter().map(|entry| entry.score).sum()
}
