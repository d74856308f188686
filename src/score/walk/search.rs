//! The last step of a walk, taken only as far as needed to find the best `k` exactly.
//!
//! A frontier node m adds at most bound(m) · (k(m)·P(m,j) + k(j)·P(j,m)) to the score of its
//! neighbour j, and the bracket summed over all j's neighbours is norm(j). So if the step skips
//! every link with bound(m) · norm(j) < τ, no score falls short by more than τ. Rows are sorted by
//! norm, which makes the links to keep a prefix. The search is then:
//!
//! 1. Score `k` nodes exactly: the last list's, or those that lead before the last step. The worst sets τ.
//! 2. Take the pruned step.
//! 3. Score exactly each node that τ more could lift onto the list.

use super::Walk;
use super::accumulator::Sum;
use super::frontier::{Frontier, ShorterWalks};
use super::transitions::{bucket_limit, bucket_of};
use crate::graph::{Graph, Node};
use crate::score::{Exactness, Request, Scored, TopK};

/// How much of the last step to skip, in shares of the score to beat.
struct Pruning {
    /// τ.
    threshold: f32,
    /// What a partial score is taken to lack, at most.
    shortfall: f32,
}

/// A higher threshold skips more links, but leaves more shortlisted nodes. It must stay below 1.
const EXACT: Pruning = Pruning { threshold: 0.8, shortfall: 0.8 * (1.0 + ROUNDING) };
/// Scores seldom lose more than a small part of the threshold, so an approximate list takes that chance.
const APPROXIMATE: Pruning = Pruning { threshold: 10.0, shortfall: 0.6 };

/// A step over fewer links than this is taken whole.
const MIN_PRUNED_VOLUME: usize = if cfg!(test) { 10 } else { 1000 };
/// Covers single-precision rounding in bounds, buckets, partial scores and the list's floor.
const ROUNDING: f32 = 1e-5;

#[derive(Default)]
pub struct SearchScratch {
    /// By index: whether a node is no candidate, or is scored already.
    is_excluded: Vec<bool>,
    partial_scores: Vec<f32>,
    active_indices: Vec<u32>,
    /// A node, its mass, and the lowest bucket that it sends to.
    senders: Vec<(Node, [f32; 2], u8)>,
    /// Nodes to score exactly, each with a partial score, best first.
    shortlist: Vec<Scored>,
}

pub struct PrunedSearch<'a> {
    pub walk: &'a Walk,
    pub graph: &'a Graph,
    pub frontier: &'a mut Frontier,
    pub scratch: &'a mut SearchScratch,
    pub best: TopK<'a>,
    /// 1/2E
    pub scale: f64,
}

impl PrunedSearch<'_> {
    pub fn run(mut self, request: Request, excluded: impl Iterator<Item = Node>) -> Vec<Scored> {
        let Request { source, k, exactness, previous } = request;
        previous.iter().for_each(|&node| self.graph.prefetch_row(node));
        self.frontier.walk(self.walk, self.graph, source, ShorterWalks::Scored);
        self.scratch.is_excluded.clear();
        excluded.for_each(|node| _ = self.exclude(node));
        let is_worth_pruning = self.frontier.volume() > MIN_PRUNED_VOLUME && self.seed_shortlist(k, previous);
        if !self.walk.is_superposed {
            self.frontier.scores.fill(0.0);
        }
        if is_worth_pruning {
            self.pruned_step(exactness, k);
        } else {
            self.unpruned_step();
        }
        self.best.into_entries()
    }

    /// Makes `k` or more nodes the shortlisted nodes, and returns whether there are that many.
    fn seed_shortlist(&mut self, k: usize, previous: &[Node]) -> bool {
        self.scratch.shortlist.clear();
        for &node in previous {
            if self.exclude(node) {
                self.graph.prefetch_links(node);
                self.scratch.shortlist.push(Scored { node, score: f32::INFINITY });
            }
        }
        self.grow_to();
        let (SearchScratch { shortlist: seeds, is_excluded, .. }, mut floor) = (&mut *self.scratch, 0.0);
        if seeds.len() >= k {
            return true;
        }
        for (index, &score) in self.frontier.scores.iter().enumerate() {
            if score > floor && !is_excluded[index] {
                let rank = seeds.iter().rposition(|seed| seed.score >= score).map_or(0, |ahead| ahead + 1);
                seeds.truncate(k - 1);
                seeds.insert(rank, Scored { node: self.frontier.accumulator.nodes()[index], score });
                floor = seeds.get(k - 1).map_or(0.0, |last| last.score);
            }
        }
        let is_full = seeds.len() == k;
        seeds.iter().for_each(|seed| is_excluded[self.frontier.accumulator.index(seed.node)] = is_full);
        is_full
    }

    fn unpruned_step(&mut self) {
        self.frontier.step(self.graph);
        self.sum_up();
        let mut floor = self.floor();
        for (index, &score) in self.scratch.partial_scores.iter().enumerate() {
            if score >= floor && !self.scratch.is_excluded[index] {
                let accumulator = &self.frontier.accumulator;
                self.best
                    .offer(accumulator.nodes()[index], self.score_at(index, accumulator.sums()[index].0));
                floor = self.floor();
            }
        }
    }

    fn pruned_step(&mut self, exactness: Exactness, k: usize) {
        self.score_shortlist(f32::INFINITY);
        let Pruning { threshold, shortfall } =
            if exactness == Exactness::Exact { EXACT } else { APPROXIMATE };
        let floor = self.floor();
        self.scatter_above(threshold * floor);
        self.sum_up();
        self.collect_shortlist(floor - shortfall * floor);
        if exactness == Exactness::Approximate {
            self.scratch.shortlist.truncate(k);
        }
        self.score_shortlist(shortfall * floor);
    }

    /// Steps along the links that can add more than their share of `threshold`.
    fn scatter_above(&mut self, threshold: f32) {
        let (Frontier { accumulator, masses, bounds, .. }, transitions) =
            (&mut *self.frontier, &self.walk.transitions);
        let SearchScratch { active_indices, senders, .. } = self.scratch;
        active_indices.resize(active_indices.len().max(bounds.len()), 0);
        // Whether a node is active cannot be predicted, so it is always noted and kept only if so.
        let (active, top_buckets, mut count) = (&mut active_indices[..], &*transitions.top_buckets, 0);
        for ((node, bound), index) in accumulator.nodes().iter().zip(&*bounds).zip(0..) {
            active[count] = index;
            count += usize::from(bound * bucket_limit(top_buckets[node.index()]) > threshold);
        }
        senders.clear();
        senders.extend(active[..count].iter().map(|&index| {
            let index = index as usize;
            (accumulator.nodes()[index], masses[index], bucket_of(threshold / bounds[index]))
        }));
        let buckets = &*transitions.buckets;
        self.graph.for_each_row(
            senders,
            |sender| sender.0,
            |&(node, mass, lowest)| {
                accumulator.scatter(self.graph, node, mass, |to| buckets[to.index()] >= lowest)
            },
        );
    }

    /// Adds what the last step has brought to the scores before it.
    fn sum_up(&mut self) {
        self.grow_to();
        let (Frontier { accumulator, factors, scores, .. }, max_degree_factor) =
            (&*self.frontier, self.walk.transitions.max_degree_factor);
        let arrivals = factors.iter().zip(accumulator.sums()).map(|(factors, &Sum([forth, back]))| {
            factors.degree_factor(max_degree_factor) * forth as f32
                + factors.degree * factors.inverse_sum * back as f32
        });
        self.scratch.partial_scores.clear();
        self.scratch.partial_scores.extend(arrivals.zip(scores).map(|(arrival, score)| arrival + score));
    }

    fn collect_shortlist(&mut self, floor: f32) {
        let SearchScratch { shortlist, is_excluded, partial_scores, .. } = self.scratch;
        shortlist.clear();
        for (index, &score) in partial_scores.iter().enumerate() {
            if score >= floor && !is_excluded[index] {
                shortlist.push(Scored { node: self.frontier.accumulator.nodes()[index], score });
            }
        }
        shortlist.sort_unstable_by_key(|entry| std::cmp::Reverse(entry.score.to_bits()));
    }

    /// Scores shortlisted nodes exactly, for as long as `shortfall` more could lift one onto the list.
    fn score_shortlist(&mut self, shortfall: f32) {
        let (graph, shortlist) = (self.graph, &self.scratch.shortlist);
        shortlist.iter().take(16).for_each(|entry| graph.prefetch_row(entry.node));
        shortlist.iter().take(16).for_each(|entry| graph.prefetch_links(entry.node));
        shortlist.first().inspect(|entry| graph.prefetch_later_links(entry.node));
        for (index, &Scored { node, score }) in shortlist.iter().enumerate() {
            if score + shortfall < self.floor() {
                break;
            }
            shortlist.get(index + 1).inspect(|next| graph.prefetch_later_links(next.node));
            let sum = self.frontier.gather(self.walk, graph, node);
            self.best.offer(node, self.score_at(self.frontier.accumulator.index(node), sum));
        }
    }

    /// A node's score, given all that the last step brings it.
    fn score_at(&self, index: usize, sum: [f64; 2]) -> f32 {
        let last = self.walk.transitions.score(self.frontier.factors[index], sum);
        ((f64::from(self.frontier.scores[index]) + last) * self.scale) as f32
    }

    /// Just below the list's floor, times 2E.
    fn floor(&self) -> f32 {
        (f64::from(self.best.floor()) / self.scale) as f32 * (1.0 - ROUNDING)
    }

    /// Returns whether the node was open.
    fn exclude(&mut self, node: Node) -> bool {
        let index = self.frontier.accumulator.enter(node);
        if index >= self.scratch.is_excluded.len() {
            self.scratch.is_excluded.resize(self.frontier.accumulator.len(), false);
        }
        !std::mem::replace(&mut self.scratch.is_excluded[index], true)
    }

    fn grow_to(&mut self) {
        self.frontier.extend(self.walk);
        self.scratch.is_excluded.resize(self.frontier.accumulator.len(), false);
    }
}
