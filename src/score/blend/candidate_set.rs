//! One source's candidates, with their features and probabilities.

use super::candidates::Candidates;
use super::context::Context;
use super::features::{FEATURES, Features, Source};
use super::mlp::Mlp;
use super::node_history::NodeHistory;
use super::origin::Origin;
use super::paths::PathSums;
use super::pools;
use super::search::{LONGEST_READ_LIST, PathSearch};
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
    /// Candidates come from several pools. A pool's quota depends on its recall in `mlp`: how often it has held the
    /// true target in training.
    pub fn search(
        &mut self,
        context: &Context,
        source: &Origin,
        eligibility: Eligibility,
        mlp: &Mlp,
    ) {
        self.source = source.node;
        if source.node.is_none() {
            self.outside_record.clone_from(&source.record);
        }
        self.search.run(context, source);
        let quotas = pools::quotas(&mlp.pool_recalls);
        self.candidates.choose(
            context,
            source.node,
            eligibility,
            &mut self.search.paths,
            quotas,
        );
        self.features.clear();
    }

    /// Does a [search](Self::search) for a training example. Rules play no part in it, so that what is learned does not
    /// depend on them, or on whether attributes have arrived before edges.
    pub fn search_for_training(&mut self, context: &Context, source: Option<Node>, mlp: &Mlp) {
        let eligibility = Eligibility::new(context.graph, source).ignoring_rules();
        self.search(context, &Origin::of(context, source), eligibility, mlp);
    }

    /// Whether the last search has chosen a node as a candidate, or has found that it must not be suggested.
    pub fn is_chosen_or_excluded(&self, node: Node) -> bool {
        self.search.paths.get(node).is_excluded
    }

    /// Appends the features of all candidates.
    pub fn append_candidate_features(&mut self, context: &Context) {
        let nodes = std::mem::take(&mut self.candidates.nodes);
        context.prefetch(nodes.iter().copied(), LONGEST_READ_LIST);
        self.append_features(context, nodes.iter().copied().map(Some));
        self.candidates.nodes = nodes;
    }

    /// Appends a feature vector for each of `nodes`, as a target of the last search's source. The nodes need not be
    /// candidates. `None` stands for a node without edges or events.
    pub fn append_features(
        &mut self,
        context: &Context,
        nodes: impl Iterator<Item = Option<Node>>,
    ) {
        let source_record = match self.source {
            Some(source) => context.record(source),
            None => &self.outside_record,
        };
        let source = Source::new(context, self.source, source_record, &self.search);
        // The loop is compiled for the processor's vector instructions.
        Simd::for_short_rows().run(
            #[inline(always)]
            || {
                for node in nodes {
                    // The search's sums are completed from the node's own adjacency list.
                    let paths = match node {
                        Some(node) => self.search.complete(context, node),
                        None => PathSums::default(),
                    };
                    let activity = match node {
                        Some(node) => context.activity(node),
                        None => &self.no_history.live,
                    };
                    let features = self.features.push_mut([0.0; FEATURES]);
                    source.describe(&paths, activity, features);
                }
            },
        );
    }

    /// Sets `values` to the logit that `mlp` gives each described node.
    pub fn compute_logits(&mut self, mlp: &Mlp) {
        mlp.logits(&self.features, &mut self.values);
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

    pub fn highest_logit(&self) -> f32 {
        self.values.iter().copied().fold(f32::MIN, f32::max)
    }
}

/// The odds of a candidate with this `logit`, against those of the best candidate, whose logit is `highest`.
#[inline]
pub fn relative_odds(logit: f32, highest: f32) -> f32 {
    (logit - highest).max(-LOGIT_RANGE).exp()
}
