//! One source's candidates, with their features and probabilities.

use super::candidates::Candidates;
use super::context::Context;
use super::features::{FEATURES, Features, Source};
use super::mlp::Mlp;
use super::node_history::NodeHistory;
use super::paths::Paths;
use super::search::{LONGEST_ROW, PathSearch};
use crate::graph::Node;
use crate::score::simd::Simd;

/// No candidate falls further behind the best than this, in logits.
pub const LOGIT_RANGE: f32 = 30.0;

#[derive(Default)]
pub struct CandidateSet {
    pub candidates: Candidates,
    /// The candidates', and then those of any node that was added.
    pub features: Vec<Features>,
    /// Logits, until [`CandidateSet::normalise`] makes them probabilities.
    pub values: Vec<f32>,
    search: PathSearch,
    /// `None` stands for a node that the graph does not know, here and for a target.
    source: Option<Node>,
    no_history: NodeHistory,
}

impl CandidateSet {
    pub fn search(&mut self, context: &Context, source: Option<Node>, mlp: &Mlp) {
        self.source = source;
        self.search.run(context, source);
        self.candidates
            .choose(context, source, &mut self.search.paths, mlp.quotas());
        self.features.clear();
    }

    /// Whether a node is a candidate already, or may be none.
    pub fn has_ruled_on(&self, node: Node) -> bool {
        self.search.paths.get(node).is_excluded
    }

    pub fn describe_candidates(&mut self, context: &Context) {
        let nodes = std::mem::take(&mut self.candidates.nodes);
        context.prefetch(nodes.iter().copied(), LONGEST_ROW);
        self.describe(context, nodes.iter().copied().map(Some));
        self.candidates.nodes = nodes;
    }

    /// Appends the features of any nodes.
    pub fn describe(&mut self, context: &Context, nodes: impl Iterator<Item = Option<Node>>) {
        let own = self
            .source
            .map_or(&self.no_history, |source| context.record(source));
        let source = Source::new(context, self.source, own, &self.search);
        Simd::for_short_rows().run(
            #[inline(always)]
            || {
                for node in nodes {
                    let (paths, activity) = match node {
                        Some(node) => (self.search.complete(context, node), context.activity(node)),
                        None => (Paths::default(), &self.no_history.live),
                    };
                    source.describe(&paths, activity, self.features.push_mut([0.0; FEATURES]));
                }
            },
        );
    }

    pub fn take_logits(&mut self, mlp: &Mlp) {
        mlp.logits(&self.features, &mut self.values);
    }

    /// The softmax. Returns the logarithm of the sum that it divided by.
    pub fn normalise(&mut self) -> f32 {
        let top = self.values.iter().copied().fold(f32::MIN, f32::max);
        self.values
            .iter_mut()
            .for_each(|logit| *logit = (*logit - top).max(-LOGIT_RANGE).exp());
        let sum: f32 = self.values.iter().sum();
        self.values
            .iter_mut()
            .for_each(|probability| *probability /= sum);
        top + sum.ln()
    }
}
