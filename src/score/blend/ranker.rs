//! One source's scores, its suggestions, and the reasons for them.

use super::Blend;
use super::candidate_set::{CandidateSet, LOGIT_RANGE, relative_odds};
use super::context::Context;
use super::features::{self, Features, SignalFeatures};
use super::masking::USUAL_LOG_ODDS;
use super::mlp::Mlp;
use super::origin::Origin;
use super::pools::POOL_SIZES;
use crate::graph::{Eligibility, Graph, Node, Visitor};
use crate::score::node_sums::NodeSums;
use crate::score::{
    Exactness, Purpose, Request, Scored, Scorer, Scratch, Signal, TopK, VisitorRequest,
};

/// An approximate refresh keeps the published suggestions while they hold this share of the probability of new ones.
///
/// A higher share keeps the suggestions fresher, and publishes more.
const SHARE_TO_KEEP_PUBLISHED: f32 = 0.9;

/// A signal that moves a logit by less than this is left out of the reasons.
const LEAST_SIGNAL: f32 = 0.005;

/// The buffers that one thread reuses from source to source.
#[derive(Default)]
pub struct BlendScratch {
    candidate_set: CandidateSet,
    /// The mass of a plain walk after two steps, for [`append_fallback_scores`].
    second_steps: NodeSums,
    /// The mass of a plain walk after two steps and after three, added up, for [`append_fallback_scores`].
    walks: NodeSums,
}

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
        let setting = self.setting_for_visitor(graph, visitor);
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
            ..self.setting_for_visitor(graph, request.visitor)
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

        candidate_set.features.clear();
        candidate_set.append_features(&setting.context, targets.iter().copied());
        candidate_set.compute_logits(setting.mlp);
        candidate_set
            .values
            .iter()
            .map(|&logit| scale.score(logit))
            .collect()
    }

    fn last_candidates<'a>(&self, scratch: &'a Scratch) -> Option<&'a [Node]> {
        Some(&scratch.blend.candidate_set.candidates.nodes)
    }

    /// Explains each target's score by signals, which are named groups of features. A signal's weight is how far the
    /// target's logit would fall if those features were the average of the source's candidates.
    fn signals(
        &self,
        graph: &Graph,
        source: Node,
        targets: &[Scored],
        scratch: &mut Scratch,
    ) -> Vec<Vec<Signal>> {
        let Setting {
            context,
            mlp,
            source,
            eligibility,
        } = self.setting(graph, Some(source));
        let candidate_set = &mut scratch.blend.candidate_set;
        candidate_set.search(&context, &source, eligibility, mlp);
        candidate_set.append_candidate_features(&context);
        candidate_set.append_features(&context, targets.iter().map(|target| Some(target.node)));

        let candidate_count = candidate_set.candidates.nodes.len();
        let (of_candidates, of_targets) = candidate_set.features.split_at(candidate_count);
        let average = average_features(of_candidates);
        let signals = features::signals();
        of_targets
            .iter()
            .map(|target| explain(mlp, target, &average, &signals))
            .collect()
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

    /// The setting for a visitor, which has just acted, and so is always ranked as for a query.
    fn setting_for_visitor<'a>(&'a self, graph: &'a Graph, visitor: &'a Visitor) -> Setting<'a> {
        let record = self.blend.history.record_of_visitor(graph, visitor);
        Setting {
            source: Origin::of_visitor(visitor, record),
            ..self.setting_for_purpose(graph, None, Purpose::Query)
        }
    }

    fn setting_for_purpose<'a>(
        &'a self,
        graph: &'a Graph,
        source: Option<Node>,
        purpose: Purpose,
    ) -> Setting<'a> {
        let blend = self.blend;
        let context = Context::present(graph.view(), &blend.history, purpose, blend.ablation);
        Setting {
            source: Origin::of(&context, source),
            eligibility: Eligibility::new(graph.view(), source),
            context,
            mlp: match purpose {
                Purpose::Query => &blend.learned.for_queries.average,
                Purpose::Publish => &blend.learned.frozen,
            },
        }
    }
}

/// A source, who may be suggested to it, and the view of the network and the weights with which those are ranked.
struct Setting<'a> {
    source: Origin<'a>,
    eligibility: Eligibility<'a>,
    context: Context<'a>,
    mlp: &'a Mlp,
}

impl Setting<'_> {
    /// Finds and scores the source's candidates, in the order of `scratch.candidate_set`. If they are fewer than
    /// `wanted`, all other nodes within three steps follow them, with lower scores.
    fn score_at_least(&self, wanted: usize, scratch: &mut BlendScratch) -> Vec<Scored> {
        let candidate_set = &mut scratch.candidate_set;
        let scale = self.rank_candidates(candidate_set);
        let logits = candidate_set
            .candidates
            .nodes
            .iter()
            .zip(&candidate_set.values);
        let mut scored = Vec::from_iter(logits.map(|(&node, &logit)| Scored {
            node,
            score: scale.score(logit),
        }));
        if scored.len() < wanted && !candidate_set.candidates.are_complete {
            append_fallback_scores(self, scratch, &mut scored);
        }
        scored
    }

    /// Fills `candidate_set` with the source's candidates and their logits, and returns the scale that turns a logit
    /// into a score.
    ///
    /// If events have times, a score is the candidate's probability under a softmax, times the source's degree. Without
    /// times, or without candidates, a score is the odds against a fixed logit, on a scale that all sources share.
    fn rank_candidates(&self, candidate_set: &mut CandidateSet) -> ScoreScale {
        let context = &self.context;
        candidate_set.search(context, &self.source, self.eligibility, self.mlp);
        candidate_set.append_candidate_features(context);
        candidate_set.compute_logits(self.mlp);
        if !context.is_timed() || candidate_set.values.is_empty() {
            return ScoreScale {
                reference_logit: USUAL_LOG_ODDS,
                reference_score: 1.0,
            };
        }

        let highest = candidate_set.highest_logit();
        let total_odds: f32 = candidate_set
            .values
            .iter()
            .map(|&logit| relative_odds(logit, highest))
            .sum();
        let degree = self.source.edges.len().max(1);
        ScoreScale {
            reference_logit: highest,
            reference_score: degree as f32 / total_odds,
        }
    }
}

/// Turns one source's logits into scores, which are proportional to the logits' exponentials.
struct ScoreScale {
    reference_logit: f32,
    /// The score of a candidate whose logit is `reference_logit`.
    reference_score: f32,
}

impl ScoreScale {
    fn score(&self, logit: f32) -> f32 {
        let lead = (logit - self.reference_logit).clamp(-LOGIT_RANGE, LOGIT_RANGE);
        self.reference_score * lead.exp()
    }
}

fn total_score(suggestions: &[Scored]) -> f32 {
    suggestions.iter().map(|entry| entry.score).sum()
}

/// The mean of each feature over the candidates.
fn average_features(candidates: &[Features]) -> Features {
    std::array::from_fn(|feature| {
        let sum: f32 = candidates.iter().map(|features| features[feature]).sum();
        sum / candidates.len().max(1) as f32
    })
}

/// Explains a target's logit by `signals`, which are named groups of features, with the most favourable first.
///
/// A signal's weight is how far the logit falls when that signal's features are replaced by their `average` over the
/// candidates. Signals that hardly move it are left out.
fn explain(
    mlp: &Mlp,
    target: &Features,
    average: &Features,
    signals: &[SignalFeatures],
) -> Vec<Signal> {
    // The first variant is the target as it is. Each other variant has one signal's features averaged.
    let mut variants = vec![*target; 1 + signals.len()];
    for (variant, signal) in variants[1..].iter_mut().zip(signals) {
        let positions = signal.positions.clone();
        variant[positions.clone()].copy_from_slice(&average[positions]);
    }
    let mut logits = Vec::new();
    mlp.logits(&variants, &mut logits);

    let mut reasons = Vec::new();
    for (signal, averaged_logit) in signals.iter().zip(&logits[1..]) {
        let weight = logits[0] - averaged_logit;
        if weight.abs() >= LEAST_SIGNAL {
            reasons.push(Signal {
                name: signal.name,
                weight,
            });
        }
    }
    reasons.sort_by(|left, right| right.weight.total_cmp(&left.weight));
    reasons
}

/// Appends the nodes within three steps that the model has not ranked, with scores below those of all its candidates.
///
/// These nodes are ordered by the mass of a uniform random walk's second and third steps. `scratch` must still hold the
/// source's candidates, which are left out, as are the nodes that cannot be suggested.
fn append_fallback_scores(setting: &Setting, scratch: &mut BlendScratch, out: &mut Vec<Scored>) {
    let graph = setting.context.graph.whole();
    let Setting {
        source,
        eligibility,
        ..
    } = setting;
    let BlendScratch {
        candidate_set,
        second_steps,
        walks,
    } = scratch;
    for neighbour in source.edges.iter().map(|edge| edge.node) {
        let share = (graph.degree(neighbour) as f64).recip();
        second_steps.spread(graph, neighbour, share);
        walks.spread(graph, neighbour, share);
    }
    second_steps.drain(|node, mass| walks.spread(graph, node, mass / graph.degree(node) as f64));

    for node in eligibility.exclusions() {
        walks.exclude(node);
    }
    for &node in &candidate_set.candidates.nodes {
        walks.exclude(node);
    }

    // No candidate scores less than exp(−LOGIT_RANGE) over the number of candidates, and the walk brings a node less
    // than twice the source's degree.
    let most_candidates: usize = POOL_SIZES.values().sum();
    let most_mass = 2 * source.edges.len();
    let scale = (-LOGIT_RANGE).exp() / (most_candidates * most_mass) as f32;
    walks.drain(|node, mass| {
        if eligibility.passes_filter(node) {
            out.push(Scored {
                node,
                score: mass as f32 * scale,
            });
        }
    });
}
