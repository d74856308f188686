//! One source's candidates, with their features and probabilities.

use super::candidates::{Admission, Candidates};
use super::context::Context;
use super::features::{FEATURES, Features, Source};
use super::hold_back::{Corrections, HoldBack};
use super::mlp::Mlp;
use super::node_history::NodeHistory;
use super::origin::Origin;
use super::pools::{self, POOL_SIZES};
use super::search::PathSearch;
use crate::graph::{Eligibility, Node};
use crate::score::simd::Simd;

/// No candidate's logit counts as further than this behind the best, so that no probability rounds to 0.
pub const LOGIT_RANGE: f32 = 30.0;

/// The working state for ranking one source's candidates. Its buffers are reused from one source to the next.
///
/// The steps are [`search`](Self::search), [`append_candidate_features`](Self::append_candidate_features),
/// [`compute_logits`](Self::compute_logits) and, for training, [`softmax`](Self::softmax).
#[derive(Default)]
pub struct CandidateSet {
    pub candidates: Candidates,
    /// The features of each node that has been described, in that order.
    pub features: Vec<Features>,
    /// How far each of those nodes is held back. This stays empty in training.
    pub held_back: Vec<HoldBack>,
    /// A logit for each entry of `features`, until [`CandidateSet::softmax`] turns the logits into probabilities.
    pub values: Vec<f32>,
    search: PathSearch,
    /// `None` stands for a source that the graph does not have.
    source: Option<Node>,
    /// The record of such a source.
    outside_record: NodeHistory,
    /// An empty record, for a target that the graph does not know.
    no_history: NodeHistory,
}

impl CandidateSet {
    /// Follows the paths from `source`, chooses its candidates, and drops the last source's features.
    ///
    /// The search spends most on the pools that have held the most targets for `mlp`, unless `needs_variety`.
    pub fn search(
        &mut self,
        context: &Context,
        source: &Origin,
        eligibility: Eligibility,
        mlp: &Mlp,
        needs_variety: bool,
    ) {
        self.source = source.node;
        if source.node.is_none() {
            self.outside_record.clone_from(&source.record);
        }
        self.search
            .run(context, source, pools::taste_effort(&mlp.pool_recalls));
        let quotas = if needs_variety {
            POOL_SIZES
        } else {
            pools::quotas(&mlp.pool_recalls)
        };
        let admission = Admission {
            eligibility,
            quotas,
        };
        self.candidates
            .choose(context, source.node, &self.search, admission);
        self.clear_features();
    }

    /// Drops what is known of the nodes that have been described.
    fn clear_features(&mut self) {
        self.features.clear();
        self.held_back.clear();
    }

    pub fn last_search(&self) -> &PathSearch {
        &self.search
    }

    /// Does a [search](Self::search) for a training example. Rules play no part in it, so that what is learned does not
    /// depend on them.
    pub fn search_for_training(&mut self, context: &Context, source: Option<Node>, mlp: &Mlp) {
        let eligibility = Eligibility::new(context.graph, source).ignoring_rules();
        self.search(
            context,
            &Origin::of(context, source),
            eligibility,
            mlp,
            false,
        );
    }

    /// Appends the features of all candidates, and what `corrections` hold each back by.
    pub fn append_candidate_features(
        &mut self,
        context: &Context,
        corrections: Option<&Corrections>,
    ) {
        let nodes = std::mem::take(&mut self.candidates.nodes);
        context.prefetch(&nodes);
        self.append_features(context, corrections, nodes.iter().copied().map(Some));
        self.candidates.nodes = nodes;
    }

    /// Appends a feature vector for each of `nodes`, as a target of the last search's source, and what `corrections`
    /// hold it back by. The nodes need not be candidates. `None` stands for a node without edges or events.
    pub fn append_features(
        &mut self,
        context: &Context,
        corrections: Option<&Corrections>,
        nodes: impl Iterator<Item = Option<Node>>,
    ) {
        let source_record = match self.source {
            Some(source) => context.record(source),
            None => &self.outside_record,
        };
        let source = Source::new(context, self.source, source_record, self.search.summary);
        // The loop is compiled for the processor's vector instructions.
        Simd::for_short_rows().run(
            #[inline(always)]
            || {
                for node in nodes {
                    let features = self.features.push_mut([0.0; FEATURES]);
                    let Some(node) = node else {
                        source.describe(
                            &self.search.no_evidence(),
                            &self.no_history.live,
                            features,
                        );
                        self.held_back
                            .extend(corrections.map(|_| HoldBack::default()));
                        continue;
                    };
                    let mut evidence = self.search.complete(context, node);
                    evidence.recency_rank = self.candidates.recency_rank(node);
                    source.describe(&evidence, context.activity(node), features);
                    self.held_back
                        .extend(corrections.map(|corrections| corrections.of(&evidence)));
                }
            },
        );
    }

    /// Sets `values` to the logit that `mlp` gives each described node, less what the node is held back by.
    pub fn compute_logits(&mut self, mlp: &Mlp) {
        mlp.logits(&self.features, &mut self.values);
        for (logit, held_back) in self.values.iter_mut().zip(&self.held_back) {
            *logit -= held_back.total();
        }
    }

    /// Turns the logits in `values` into probabilities, and returns the logarithm of the sum of their exponentials.
    pub fn softmax(&mut self) -> f32 {
        let highest = self.highest_logit();
        for value in &mut self.values {
            *value = relative_odds(*value, highest);
        }
        let sum: f32 = self.values.iter().sum();
        for value in &mut self.values {
            *value /= sum;
        }
        highest + sum.ln()
    }

    /// The reciprocal of the rank that the logits in `values` give the node at `position`.
    pub fn reciprocal_rank(&self, position: usize) -> f32 {
        let at_least_as_high = self
            .values
            .iter()
            .filter(|&&logit| logit >= self.values[position]);
        (at_least_as_high.count() as f32).recip()
    }

    pub fn highest_logit(&self) -> f32 {
        self.values.iter().copied().fold(f32::MIN, f32::max)
    }
}

/// The odds of a candidate with this `logit`, against those of the best candidate, whose logit is `highest`.
#[inline]
pub fn relative_odds(logit: f32, highest: f32) -> f32 {
    (logit - highest).max(-LOGIT_RANGE).exp()
}
