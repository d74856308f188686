//! One source's scores, list and reasons.

use super::Blend;
use super::candidate_set::{CandidateSet, LOGIT_RANGE};
use super::candidates::POOL_SIZES;
use super::context::Context;
use super::features::{self, FEATURES, Features};
use super::masking::LEVEL;
use super::mlp::Mlp;
use crate::graph::{Graph, Node};
use crate::score::node_sums::NodeSums;
use crate::score::{Exactness, Purpose, Request, Scored, Scorer, Scratch, Signal, TopK};

/// An approximate refresh keeps the published list while that holds this share of a new list's
/// probability. More is fresher, and publishes more.
const GOOD_ENOUGH: f32 = 0.9;

/// A signal that moves a logit by less than this is left out of the reasons.
const LEAST_SIGNAL: f32 = 0.005;

#[derive(Default)]
pub struct BlendScratch {
    candidate_set: CandidateSet,
    second_steps: NodeSums,
    walks: NodeSums,
}

pub struct Ranker<'a> {
    pub blend: &'a Blend,
    pub purpose: Purpose,
}

impl Scorer for Ranker<'_> {
    fn score_all(&self, graph: &Graph, source: Node, scratch: &mut Scratch, out: &mut Vec<Scored>) {
        out.extend(self.rank(graph, Some(source), &mut scratch.blend.candidate_set));
        add_tail(graph, source, &mut scratch.blend, out);
    }

    fn score_all_for_isolated(&self, graph: &Graph, scratch: &mut Scratch, out: &mut Vec<Scored>) {
        out.extend(self.rank(graph, None, &mut scratch.blend.candidate_set));
    }

    fn top(&self, graph: &Graph, request: Request, scratch: &mut Scratch) -> Vec<Scored> {
        let (
            Request {
                source,
                k,
                exactness,
                previous,
            },
            scratch,
        ) = (request, &mut scratch.blend);
        let mut all = self.rank(graph, Some(source), &mut scratch.candidate_set);
        if all.len() < k {
            add_tail(graph, source, scratch, &mut all);
        }
        let best = TopK::of(graph, k, &all);
        if exactness != Exactness::Approximate || previous.len() != best.len() {
            return best;
        }
        let kept: Option<Vec<_>> = previous
            .iter()
            .map(|&node| Some(all[scratch.candidate_set.candidates.position(node)?]))
            .collect();
        let total = |list: &[Scored]| list.iter().map(|entry| entry.score).sum::<f32>();
        kept.filter(|kept| total(kept) >= GOOD_ENOUGH * total(&best))
            .unwrap_or(best)
    }

    fn score(&self, graph: &Graph, source: Node, target: Node, scratch: &mut Scratch) -> f32 {
        self.score_pairs(graph, Some(source), &[Some(target)], scratch)[0]
    }

    /// The model judges any pair, also one that the search would not find.
    fn score_pairs(
        &self,
        graph: &Graph,
        source: Option<Node>,
        targets: &[Option<Node>],
        scratch: &mut Scratch,
    ) -> Vec<f32> {
        let ((context, mlp), candidate_set) = (
            self.setting(graph, source),
            &mut scratch.blend.candidate_set,
        );
        let score = self.scale(&context, source, mlp, candidate_set);
        candidate_set.features.clear();
        candidate_set.describe(&context, targets.iter().copied());
        candidate_set.take_logits(mlp);
        candidate_set.values.iter().copied().map(score).collect()
    }

    fn last_candidates<'a>(&self, scratch: &'a Scratch) -> Option<&'a [Node]> {
        Some(&scratch.blend.candidate_set.candidates.nodes)
    }

    /// For each target and signal, by how much the logit would fall if it were an average candidate in that respect.
    fn signals(
        &self,
        graph: &Graph,
        source: Node,
        targets: &[Scored],
        scratch: &mut Scratch,
    ) -> Vec<Vec<Signal>> {
        let ((context, mlp), candidate_set) = (
            self.setting(graph, Some(source)),
            &mut scratch.blend.candidate_set,
        );
        candidate_set.search(&context, Some(source), mlp);
        candidate_set.describe_candidates(&context);
        candidate_set.describe(&context, targets.iter().map(|target| Some(target.node)));
        let (candidates, targets) = candidate_set
            .features
            .split_at(candidate_set.candidates.nodes.len());
        let sum = |feature: usize| {
            candidates
                .iter()
                .map(|features| features[feature])
                .sum::<f32>()
        };
        let average: [f32; FEATURES] =
            std::array::from_fn(|feature| sum(feature) / candidates.len().max(1) as f32);
        let signal_features = features::signals();
        let explain = |features: &Features| {
            // The first variant is the target as it is. Each other one has one signal's features averaged.
            let mut variants = vec![*features; 1 + signal_features.len()];
            for (variant, signal) in variants[1..].iter_mut().zip(&signal_features) {
                let positions = signal.positions.clone();
                variant[positions.clone()].copy_from_slice(&average[positions]);
            }
            let mut logits = Vec::new();
            mlp.logits(&variants, &mut logits);

            let mut signals = Vec::new();
            for (signal, averaged_logit) in signal_features.iter().zip(&logits[1..]) {
                let weight = logits[0] - averaged_logit;
                if weight.abs() >= LEAST_SIGNAL {
                    signals.push(Signal {
                        name: signal.name,
                        weight,
                    });
                }
            }
            signals.sort_by(|left, right| right.weight.total_cmp(&left.weight));
            signals
        };
        targets.iter().map(explain).collect()
    }
}

impl Ranker<'_> {
    fn setting<'a>(&'a self, graph: &'a Graph, source: Option<Node>) -> (Context<'a>, &'a Mlp) {
        let Blend {
            history,
            learned,
            ablation,
            ..
        } = self.blend;
        // People act in bursts, so the list of an active node will soon be used.
        let is_active = source.is_some_and(|source| history.is_active(&history.now, source));
        let purpose = if is_active {
            Purpose::Query
        } else {
            self.purpose
        };
        let mlp = if purpose == Purpose::Query {
            &learned.for_queries.average
        } else {
            &learned.frozen
        };
        (
            Context::present(graph.view(), history, purpose, *ablation),
            mlp,
        )
    }

    fn rank(
        &self,
        graph: &Graph,
        source: Option<Node>,
        candidate_set: &mut CandidateSet,
    ) -> Vec<Scored> {
        let (context, mlp) = self.setting(graph, source);
        let score = self.scale(&context, source, mlp, candidate_set);
        let scored = candidate_set
            .candidates
            .nodes
            .iter()
            .zip(&candidate_set.values);
        scored
            .map(|(&node, &logit)| Scored {
                node,
                score: score(logit),
            })
            .collect()
    }

    /// Fills the slate with the candidates' logits, and returns what makes a logit a score.
    fn scale(
        &self,
        context: &Context,
        source: Option<Node>,
        mlp: &Mlp,
        candidate_set: &mut CandidateSet,
    ) -> impl Fn(f32) -> f32 + use<> {
        candidate_set.search(context, source, mlp);
        candidate_set.describe_candidates(context);
        candidate_set.take_logits(mlp);
        let (level, factor) = if context.is_timed() && !candidate_set.values.is_empty() {
            let top = candidate_set
                .values
                .iter()
                .copied()
                .fold(f32::MIN, f32::max);
            let sum: f32 = candidate_set
                .values
                .iter()
                .map(|logit| (logit - top).max(-LOGIT_RANGE).exp())
                .sum();
            (
                top,
                source.map_or(1, |source| context.degree(source).max(1)) as f32 / sum,
            )
        } else {
            (LEVEL, 1.0)
        };
        move |logit| factor * (logit - level).clamp(-LOGIT_RANGE, LOGIT_RANGE).exp()
    }
}

/// Puts the nodes that the search left out behind all that it found, in the order of a plain
/// walk of three steps. That walk brings a node less than twice the source's degree.
fn add_tail(graph: &Graph, source: Node, scratch: &mut BlendScratch, out: &mut Vec<Scored>) {
    let BlendScratch {
        candidate_set,
        second_steps,
        walks,
    } = scratch;
    for neighbour in graph.neighbours(source) {
        let share = (graph.degree(neighbour) as f64).recip();
        second_steps.spread(graph, neighbour, share);
        walks.spread(graph, neighbour, share);
    }
    second_steps.drain(|node, mass| walks.spread(graph, node, mass / graph.degree(node) as f64));
    let eligibility = graph.eligibility(source);
    eligibility
        .exclusions()
        .chain(candidate_set.candidates.nodes.iter().copied())
        .for_each(|node| walks.exclude(node));
    let scale =
        (-LOGIT_RANGE).exp() / (2 * POOL_SIZES.iter().sum::<usize>() * graph.degree(source)) as f32;
    walks.drain(|node, mass| {
        let is_shown = eligibility.passes_filter(node);
        out.extend(is_shown.then_some(Scored {
            node,
            score: mass as f32 * scale,
        }))
    });
}
