//! The last step of a walk, taken only as far as needed to find the best `k` exactly.
//!
//! A frontier node m adds at most heat(m) · (k(m)·P(m,j) + k(j)·P(j,m)) to the score of its
//! neighbour j, and the bracket summed over all j's neighbours is norm(j). So if the step skips
//! every link with heat(m) · norm(j) < τ, no score falls short by more than τ. Rows are sorted by
//! norm, which makes the links to keep a prefix. The search is then:
//!
//! 1. Score exactly the `k` nodes that lead before the last step. The worst of them sets τ.
//! 2. Take the pruned step.
//! 3. Score exactly each node that τ more could lift onto the list.

use super::Walk;
use super::frontier::{Frontier, Reached};
use super::gather::gather;
use super::rows::class_of;
use super::sums::Sums;
use crate::graph::{Graph, Node, PerNode};
use crate::score::{Best, Effort, Scored};

/// How much of the last step to skip. The first two are shares of the score to beat.
struct Pruning {
    /// τ.
    bound: f64,
    /// What a partial score is taken to lack, at most.
    shortfall: f64,
    /// How many contenders may be scored.
    contenders: usize,
}

/// A higher bound skips more links, but leaves more contenders. It must stay below 1.
const EXACT: Pruning = Pruning { bound: 0.75, shortfall: 0.75 * (1.0 + ROUNDING), contenders: usize::MAX };
/// Scores seldom lose more than a small part of the bound, so a draft takes that chance.
const DRAFT: Pruning = Pruning { bound: 6.0, shortfall: 0.7, contenders: 10 };

/// A step over fewer links than this is taken whole.
const MIN_PRUNED_VOLUME: usize = if cfg!(test) { 10 } else { 1000 };
/// A hub with this many links for each frontier node is scored from the frontier's side.
const LOOKUP_RATIO: usize = if cfg!(test) { 1 } else { 64 };
/// Covers single-precision rounding in heats, classes and the list's floor.
const ROUNDING: f64 = 1e-5;

#[derive(Default)]
pub struct Tables {
    /// The frontier's masses by slot; zero between lists.
    masses: PerNode<[f32; 2]>,
    /// Nodes that are no candidates, or are scored already; false between lists.
    is_closed: PerNode<bool>,
    closed: Vec<Node>,
    contenders: Vec<Scored>,
    senders: Vec<(Node, [f32; 2], u8)>,
}

pub struct Search<'a> {
    pub walk: &'a Walk,
    pub graph: &'a Graph,
    pub frontier: &'a Frontier,
    pub sums: &'a mut Sums,
    pub tables: &'a mut Tables,
    pub best: Best<'a>,
    /// 1/2E
    pub scale: f64,
}

impl Search<'_> {
    pub fn run(
        mut self,
        k: usize,
        excluded: impl Iterator<Item = Node>,
        effort: Effort,
        previous: &[Node],
    ) -> Vec<Scored> {
        self.tables.masses.cover(self.graph.slots());
        self.tables.is_closed.cover(self.graph.slots());
        excluded.for_each(|node| self.close(node));
        if self.walk.may_prune(effort) && self.frontier.volume > MIN_PRUNED_VOLUME && self.find_leaders(k) {
            self.pruned_step(effort, previous);
        } else {
            self.whole_step();
        }
        for node in self.tables.closed.drain(..) {
            self.tables.is_closed[node] = false;
        }
        self.best.into_entries()
    }

    fn whole_step(&mut self) {
        self.frontier.scatter(self.graph, self.sums);
        let (best, is_closed, scale) = (&mut self.best, &self.tables.is_closed, self.scale);
        self.sums.drain_above(&self.walk.rows, self.walk.instructions, f64::MIN_POSITIVE, |node, score| {
            if !is_closed[node] {
                best.offer(node, (score * scale) as f32);
            }
            f64::from(best.floor()) / scale * (1.0 - ROUNDING)
        });
    }

    /// Makes the best `k` so far the contenders. Returns whether there are that many.
    fn find_leaders(&mut self, k: usize) -> bool {
        let (leaders, mut floor) = (&mut self.tables.contenders, 0.0);
        leaders.clear();
        for &Reached { node, score, .. } in &self.frontier.reached {
            if score > floor && !self.tables.is_closed[node] {
                let place =
                    leaders.iter().rposition(|leader| leader.score >= score).map_or(0, |ahead| ahead + 1);
                leaders.truncate(k - 1);
                leaders.insert(place, Scored { node, score });
                floor = leaders.get(k - 1).map_or(0.0, |last| last.score);
            }
        }
        leaders.len() == k
    }

    fn pruned_step(&mut self, effort: Effort, previous: &[Node]) {
        self.tables.contenders.iter().for_each(|leader| self.graph.prefetch_links(leader.node));
        for from in &self.frontier.reached {
            let mass = &mut self.tables.masses[from.node];
            *mass = [mass[0] + from.mass[0], mass[1] + from.mass[1]];
        }
        for index in 0..self.tables.contenders.len() {
            self.score_exactly(self.tables.contenders[index].node);
        }
        for &node in previous {
            if !self.tables.is_closed[node] {
                self.score_exactly(node);
            }
        }
        let floor = self.floor();
        let pruning = if effort == Effort::Exact { EXACT } else { DRAFT };
        let shortfall = pruning.shortfall * floor;
        self.scatter_above((pruning.bound * floor) as f32);
        self.collect_contenders(floor - shortfall);
        for index in 0..self.tables.contenders.len().min(pruning.contenders) {
            let Scored { node, score } = self.tables.contenders[index];
            if f64::from(score) + shortfall < self.floor() {
                break;
            }
            if let Some(later) = self.tables.contenders.get(index + 1) {
                self.graph.prefetch_links(later.node);
            }
            self.score_exactly(node);
        }
        for from in &self.frontier.reached {
            self.tables.masses[from.node] = [0.0; 2];
        }
    }

    /// Steps along the links that can add more than their share of `bound`.
    fn scatter_above(&mut self, bound: f32) {
        let (rows, senders) = (&self.walk.rows, &mut self.tables.senders);
        if senders.len() < self.frontier.reached.len() {
            senders.resize(self.frontier.reached.len(), Default::default());
        }
        let mut count = 0;
        for from in &self.frontier.reached {
            let lowest = class_of(bound / from.heat);
            senders[count] = (from.node, from.mass, lowest);
            count += usize::from(rows.ceilings[from.node] >= lowest);
        }
        self.sums.begin(self.graph, 0);
        let classes = &*rows.classes;
        self.graph.for_each_row(
            &senders[..count],
            |sender| sender.0,
            |&(node, mass, lowest)| {
                self.sums.scatter(self.graph, node, mass, |to| classes[to.index()] >= lowest);
            },
        );
    }

    fn collect_contenders(&mut self, floor: f64) {
        let Tables { contenders, is_closed, .. } = self.tables;
        contenders.clear();
        self.sums.drain_above(&self.walk.rows, self.walk.instructions, floor, |node, score| {
            if !is_closed[node] {
                contenders.push(Scored { node, score: score as f32 });
            }
            floor
        });
        contenders.sort_unstable_by_key(|entry| std::cmp::Reverse(entry.score.to_bits()));
    }

    fn score_exactly(&mut self, node: Node) {
        let sum = if self.graph.degree(node) > LOOKUP_RATIO * self.frontier.reached.len() {
            self.frontier.gather(self.graph, node)
        } else {
            gather(self.graph, node, &self.tables.masses, self.walk.instructions)
        };
        self.best.offer(node, (self.walk.rows.score(self.walk.rows.factors[node], sum) * self.scale) as f32);
        self.close(node);
    }

    /// Just below the list's floor, times 2E.
    fn floor(&self) -> f64 {
        f64::from(self.best.floor()) / self.scale * (1.0 - ROUNDING)
    }

    fn close(&mut self, node: Node) {
        self.tables.is_closed[node] = true;
        self.tables.closed.push(node);
    }
}
