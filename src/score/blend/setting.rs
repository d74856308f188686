//! Ranks the candidates of one source, and turns their logits into scores.

use super::candidate_set::{CandidateSet, LOGIT_RANGE, relative_odds};
use super::context::Context;
use super::hold_back::Corrections;
use super::masking::USUAL_LOG_ODDS;
use super::mlp::Mlp;
use super::origin::Origin;
use super::pools::POOL_SIZES;
use crate::graph::Eligibility;
use crate::score::Scored;
use crate::score::node_sums::NodeSums;

/// The buffers that one thread reuses from source to source.
#[derive(Default)]
pub struct BlendScratch {
    pub(super) candidate_set: CandidateSet,
    /// The mass of a plain walk after two steps, for [`append_fallback_scores`].
    second_steps: NodeSums,
    /// The mass of a plain walk after two steps and after three, added up, for [`append_fallback_scores`].
    walks: NodeSums,
}

/// A source, who may be suggested to it, and the view of the network and the weights with which those are ranked.
pub struct Setting<'a> {
    pub source: Origin<'a>,
    pub eligibility: Eligibility<'a>,
    pub context: Context<'a>,
    pub mlp: &'a Mlp,
    pub novelty: f32,
}

impl Setting<'_> {
    /// Finds and scores the source's candidates, in the order of `scratch.candidate_set`. If they are fewer than
    /// `wanted`, all other nodes within three steps follow them, with lower scores.
    pub fn score_at_least(&self, wanted: usize, scratch: &mut BlendScratch) -> Vec<Scored> {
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

    /// Fills `candidate_set` with the source's candidates.
    pub fn search(&self, candidate_set: &mut CandidateSet) {
        let needs_variety = self.novelty > 0.0;
        candidate_set.search(
            &self.context,
            &self.source,
            self.eligibility,
            self.mlp,
            needs_variety,
        );
    }

    /// Fills `candidate_set` with the source's candidates and their features.
    fn describe_candidates(&self, candidate_set: &mut CandidateSet) {
        self.search(candidate_set);
        let corrections = self.corrections(candidate_set);
        candidate_set.append_candidate_features(&self.context, Some(&corrections));
    }

    /// What holds the source's candidates back. `candidate_set` must hold a search from the source.
    pub fn corrections(&self, candidate_set: &CandidateSet) -> Corrections<'_> {
        Corrections::new(
            &self.context,
            &self.source,
            candidate_set.last_search().summary,
            self.novelty,
        )
    }

    /// Fills `candidate_set` with the source's candidates and their logits, and returns the scale that turns a logit
    /// into a score.
    ///
    /// If events have times, a score is the candidate's probability under a softmax, times the source's degree. Without
    /// times, or without candidates, a score is the odds against a fixed logit, on a scale that all sources share.
    pub fn rank_candidates(&self, candidate_set: &mut CandidateSet) -> ScoreScale {
        let context = &self.context;
        self.describe_candidates(candidate_set);
        candidate_set.compute_logits(self.mlp);
        if !context.is_timed || candidate_set.values.is_empty() {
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
        let degree = self.source.degree.max(1);
        ScoreScale {
            reference_logit: highest,
            reference_score: degree as f32 / total_odds,
        }
    }
}

/// Turns one source's logits into scores, which are proportional to the logits' exponentials.
pub struct ScoreScale {
    reference_logit: f32,
    /// The score of a candidate whose logit is `reference_logit`.
    reference_score: f32,
}

impl ScoreScale {
    pub fn score(&self, logit: f32) -> f32 {
        let lead = (logit - self.reference_logit).clamp(-LOGIT_RANGE, LOGIT_RANGE);
        self.reference_score * lead.exp()
    }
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
