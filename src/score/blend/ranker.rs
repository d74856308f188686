//! One source's scores, list and reasons.

use serde::Serialize;

use super::Blend;
use super::candidates::{CandidateSearch, POOL_SIZES};
use super::context::Context;
use super::features::{FEATURES, FeatureExtractor, Features, SIGNALS};
use super::mlp::{LOGIT_RANGE, Mlp};
use super::trainer::Trainer;
use crate::graph::{Graph, Node};
use crate::score::node_sums::NodeSums;
use crate::score::{Exactness, Purpose, Request, Scored, Scorer, Scratch, TopK};

/// An approximate refresh keeps the published list while that holds this share of a new list's
/// probability. More is fresher, and publishes more.
const GOOD_ENOUGH: f32 = 0.9;

/// What one group of features adds to a candidate's logit.
#[derive(Clone, Debug, Serialize)]
pub struct Signal {
    name: &'static str,
    weight: f32,
}

#[derive(Default)]
pub struct BlendScratch {
    search: CandidateSearch,
    features: Vec<Features>,
    probabilities: Vec<f32>,
    second_steps: NodeSums,
    walks: NodeSums,
}

impl BlendScratch {
    /// A target that the search misses gives no training example.
    pub(super) fn train(&mut self, trainer: &mut Trainer, context: &Context, source: Node, target: Node) {
        self.search.run(context, source, trainer.average.quotas());
        if let Some(positive) = self.index(target) {
            self.extract(context, source);
            trainer.step(&self.features, positive, self.search.pool_of(positive), &mut self.probabilities);
        }
    }

    fn extract(&mut self, context: &Context, source: Node) {
        let extractor = FeatureExtractor::new(context, source);
        self.features.clear();
        self.search.complete(context, |paths| self.features.push(extractor.extract(paths)));
    }

    fn index(&self, node: Node) -> Option<usize> {
        self.search.candidates.iter().position(|&candidate| candidate == node)
    }
}

pub struct Ranker<'a> {
    pub blend: &'a Blend,
    pub purpose: Purpose,
}

impl Scorer for Ranker<'_> {
    fn score_all(&self, graph: &Graph, source: Node, scratch: &mut Scratch, out: &mut Vec<Scored>) {
        out.extend(self.rank(graph, source, &mut scratch.blend));
        add_tail(graph, source, &mut scratch.blend, out);
    }

    fn top(&self, graph: &Graph, request: Request, scratch: &mut Scratch) -> Vec<Scored> {
        let (Request { source, k, exactness, previous }, scratch) = (request, &mut scratch.blend);
        let mut all = self.rank(graph, source, scratch);
        if all.len() < k {
            add_tail(graph, source, scratch, &mut all);
        }
        let best = TopK::of(graph, k, &all);
        if exactness != Exactness::Approximate || previous.len() != best.len() {
            return best;
        }
        let kept: Option<Vec<_>> = previous.iter().map(|&node| Some(all[scratch.index(node)?])).collect();
        let total = |list: &[Scored]| list.iter().map(|entry| entry.score).sum::<f32>();
        kept.filter(|kept| total(kept) >= GOOD_ENOUGH * total(&best)).unwrap_or(best)
    }
}

impl Ranker<'_> {
    /// The nodes that the MLP ranks. All others follow them.
    pub fn candidates<'a>(&self, graph: &Graph, source: Node, scratch: &'a mut Scratch) -> &'a [Node] {
        let (context, mlp) = self.setting(graph, source);
        scratch.blend.search.run(&context, source, mlp.quotas());
        &scratch.blend.search.candidates
    }

    /// For each target and signal, by how much the logit would fall if it were average in that respect.
    pub fn signals(
        &self,
        graph: &Graph,
        source: Node,
        targets: &[Scored],
        scratch: &mut Scratch,
    ) -> Vec<Vec<Signal>> {
        self.rank(graph, source, &mut scratch.blend);
        let (all, (_, mlp)) = (&scratch.blend.features, self.setting(graph, source));
        let mean =
            |feature: usize| all.iter().map(|features| features[feature]).sum::<f32>() / all.len() as f32;
        let average: [f32; FEATURES] = std::array::from_fn(mean);
        let explain = |index: usize| {
            let mut signals = Vec::from(SIGNALS.map(|(name, range)| {
                let mut averaged = all[index];
                averaged[range.clone()].copy_from_slice(&average[range]);
                Signal { name, weight: mlp.logit(&all[index]) - mlp.logit(&averaged) }
            }));
            signals.retain(|signal| signal.weight.abs() >= 0.005);
            signals.sort_by(|left, right| right.weight.total_cmp(&left.weight));
            signals
        };
        targets.iter().map(|target| scratch.blend.index(target.node).map_or_else(Vec::new, explain)).collect()
    }

    fn setting<'a>(&'a self, graph: &'a Graph, source: Node) -> (Context<'a>, &'a Mlp) {
        let Blend { history, learned, ablation, .. } = self.blend;
        // People act in bursts, so the list of a node that has just acted will soon be used.
        let purpose = if history.now.was_just_active(source) { Purpose::Query } else { self.purpose };
        let mlp = if purpose == Purpose::Query { &learned.for_queries.average } else { &learned.frozen };
        (Context::present(graph, history, purpose, *ablation), mlp)
    }

    fn rank(&self, graph: &Graph, source: Node, scratch: &mut BlendScratch) -> Vec<Scored> {
        let (context, mlp) = self.setting(graph, source);
        scratch.search.run(&context, source, mlp.quotas());
        scratch.extract(&context, source);
        mlp.probabilities(&scratch.features, &mut scratch.probabilities);
        let degree = context.degree(source) as f32;
        let scored = scratch.search.candidates.iter().zip(&scratch.probabilities);
        scored.map(|(&node, probability)| Scored { node, score: probability * degree }).collect()
    }
}

/// Puts the nodes that the search left out behind all that it found, in the order of a plain
/// walk of three steps. That walk brings a node less than twice the source's degree.
fn add_tail(graph: &Graph, source: Node, scratch: &mut BlendScratch, out: &mut Vec<Scored>) {
    let BlendScratch { search, second_steps, walks, .. } = scratch;
    for neighbour in graph.neighbours(source) {
        let share = (graph.degree(neighbour) as f64).recip();
        second_steps.spread(graph, neighbour, share);
        walks.spread(graph, neighbour, share);
    }
    second_steps.drain(|node, mass| walks.spread(graph, node, mass / graph.degree(node) as f64));
    graph
        .non_candidates(source)
        .chain(search.candidates.iter().copied())
        .for_each(|node| walks.exclude(node));
    let scale = (-LOGIT_RANGE).exp() / (2 * POOL_SIZES.iter().sum::<usize>()) as f32;
    walks.drain(|node, mass| out.push(Scored { node, score: mass as f32 * scale }));
}
