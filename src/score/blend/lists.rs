//! One source's scores, list and reasons.

use super::features::{Describer, FEATURES, Features, SIGNALS};
use super::learner::Learner;
use super::model::{LOGIT_RANGE, Model};
use super::search::{POOL_SIZES, Search};
use super::view::View;
use crate::graph::Node;
use crate::score::tally::Tally;
use crate::score::{Best, Effort, Request, Scored};

/// A draft keeps the published list while that holds this share of a new list's chance.
const GOOD_ENOUGH: f32 = 0.9;

#[derive(Default)]
pub struct Workspace {
    search: Search,
    features: Vec<Features>,
    chances: Vec<f32>,
    second_steps: Tally,
    walks: Tally,
}

impl Workspace {
    /// A target that the search misses teaches nothing about ranking.
    pub(super) fn teach(&mut self, learner: &mut Learner, view: &View, source: Node, target: Node) {
        self.search.run(view, source, learner.average.quotas());
        if let Some(answer) = self.place(target) {
            self.describe(view, source);
            learner.learn(&self.features, answer, self.search.pool_of(answer), &mut self.chances);
        }
    }

    fn describe(&mut self, view: &View, source: Node) {
        let describer = Describer::new(view, source);
        self.features.clear();
        self.search.complete(view, |paths| self.features.push(describer.describe(paths)));
    }

    fn place(&self, node: Node) -> Option<usize> {
        self.search.candidates.iter().position(|&candidate| candidate == node)
    }
}

pub struct Lists<'a> {
    pub view: View<'a>,
    pub model: &'a Model,
    pub source: Node,
}

impl Lists<'_> {
    pub fn score_all(&self, workspace: &mut Workspace, out: &mut Vec<Scored>) {
        out.extend(self.rank(workspace));
        self.add_tail(workspace, out);
    }

    pub fn top(
        &self,
        Request { k, effort, previous, .. }: Request,
        workspace: &mut Workspace,
    ) -> Vec<Scored> {
        let mut all = self.rank(workspace);
        if all.len() < k {
            self.add_tail(workspace, &mut all);
        }
        let mut best = Best::new(self.view.graph, k);
        all.iter().for_each(|entry| best.offer(entry.node, entry.score));
        let best = best.into_entries();
        if effort == Effort::Exact || previous.len() != best.len() {
            return best;
        }
        let kept: Option<Vec<_>> = previous.iter().map(|&node| Some(all[workspace.place(node)?])).collect();
        let worth = |list: &[Scored]| list.iter().map(|entry| entry.score).sum::<f32>();
        kept.filter(|kept| worth(kept) >= GOOD_ENOUGH * worth(&best)).unwrap_or(best)
    }

    /// For each signal, by how much the target's logit would fall if it were average in that respect.
    pub fn signals(&self, targets: &[Node], workspace: &mut Workspace) -> Vec<Vec<(&'static str, f32)>> {
        self.rank(workspace);
        let all = &workspace.features;
        let mean =
            |feature: usize| all.iter().map(|features| features[feature]).sum::<f32>() / all.len() as f32;
        let average: [f32; FEATURES] = std::array::from_fn(mean);
        let explain = |features: &Features| {
            let mut signals = Vec::from(SIGNALS.map(|(name, range)| {
                let mut without = *features;
                without[range.clone()].copy_from_slice(&average[range]);
                (name, self.model.logit(features) - self.model.logit(&without))
            }));
            signals.retain(|(_, weight)| weight.abs() >= 0.005);
            signals.sort_by(|left, right| right.1.total_cmp(&left.1));
            signals
        };
        targets
            .iter()
            .map(|&target| workspace.place(target).map_or_else(Vec::new, |place| explain(&all[place])))
            .collect()
    }

    pub fn candidates<'a>(&self, workspace: &'a mut Workspace) -> &'a [Node] {
        workspace.search.run(&self.view, self.source, self.model.quotas());
        &workspace.search.candidates
    }

    fn rank(&self, workspace: &mut Workspace) -> Vec<Scored> {
        self.candidates(workspace);
        workspace.describe(&self.view, self.source);
        self.model.chances(&workspace.features, &mut workspace.chances);
        let degree = self.view.degree(self.source) as f32;
        let scored = workspace.search.candidates.iter().zip(&workspace.chances);
        scored.map(|(&node, chance)| Scored { node, score: chance * degree }).collect()
    }

    /// Puts the nodes that the search left out behind all that it found, in the order of a plain
    /// walk of three steps. That walk brings a node less than twice the source's degree.
    fn add_tail(&self, workspace: &mut Workspace, out: &mut Vec<Scored>) {
        let (graph, Workspace { search, second_steps, walks, .. }) = (self.view.graph, workspace);
        for middle in graph.neighbours(self.source) {
            let share = (graph.degree(middle) as f64).recip();
            second_steps.spread(graph, middle, share);
            walks.spread(graph, middle, share);
        }
        second_steps.drain(|node, mass| walks.spread(graph, node, mass / graph.degree(node) as f64));
        graph
            .non_candidates(self.source)
            .chain(search.candidates.iter().copied())
            .for_each(|node| walks.strike(node));
        let scale = (-LOGIT_RANGE).exp() / (2 * POOL_SIZES.iter().sum::<usize>()) as f32;
        walks.drain(|node, mass| out.push(Scored { node, score: mass as f32 * scale }));
    }
}
