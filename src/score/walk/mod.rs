//! The random-walk scorers (equation 10 of the paper):
//!
//! ```text
//! score(i,j) = Σ for l = 1..steps  [ k(i)·Pˡ(i,j) + k(j)·Pˡ(j,i) ] / 2E
//! ```
//!
//! One traversal from i gives both terms for every j. [`weighting`] defines P, [`transitions`] and [`maintenance`]
//! keep it current, and [`frontier`] walks all steps but the last. [`unpruned`] takes that step along
//! every link, and [`search`] only as far as the best ends need.

mod accumulator;
mod frontier;
mod gather;
mod maintenance;
mod search;
mod simd;
#[cfg(test)]
mod tests;
mod transitions;
mod twins;
mod unpruned;
mod weighting;

use frontier::Frontier;
use maintenance::Maintenance;
use search::{PrunedSearch, SearchScratch};
use simd::Simd;
use transitions::{Factors, Transitions};
use twins::Twins;
use unpruned::Dense;
pub use weighting::Weighting;

use super::{Exactness, Freshness, Incremental, Parameters, Request, Scored, Scorer, Scratch, Stop, TopK};
use crate::graph::{Graph, Link, Node};

pub struct Walk {
    transitions: Transitions,
    maintenance: Maintenance,
    steps: usize,
    /// Whether walks of every length up to `steps` count, or only the longest.
    is_superposed: bool,
    hub_cap: f32,
    simd: Simd,
}

#[derive(Default)]
pub struct WalkScratch {
    frontier: Frontier,
    dense: Dense,
    scratch: SearchScratch,
    twins: Twins,
}

impl Walk {
    pub fn superposed(weighting: Weighting, with: Parameters) -> Self {
        let hub_cap = with.hub_cap.map_or(f32::MAX, |cap| cap as f32);
        Self {
            transitions: Transitions::new(weighting),
            maintenance: Maintenance::default(),
            steps: with.steps,
            is_superposed: true,
            hub_cap,
            simd: Simd::widest(),
        }
    }

    /// The local random walk, `lrw`.
    pub fn last_step_only(with: Parameters) -> Self {
        Self { is_superposed: false, ..Self::superposed(Weighting::Uniform, with) }
    }

    /// Pruning needs positive weights, and is exact only while buckets and orders are.
    fn may_prune(&self, exactness: Exactness) -> bool {
        self.transitions.weighting != Weighting::Literal
            && (exactness == Exactness::Approximate || self.maintenance.is_settled())
    }

    /// For each neighbour of `target`, the part of the score that passes through it last.
    fn arrivals(
        &self,
        graph: &Graph,
        source: Node,
        target: Node,
        scratch: &mut WalkScratch,
    ) -> Vec<(Node, f64)> {
        let frontier = &mut scratch.frontier;
        frontier.walk_toward(self, graph, source, target);
        let (mass_of, factors) =
            (frontier.accumulator.look_up(&frontier.masses), self.transitions.factors[target]);
        let arrivals = graph.links(target).iter().map(|link| {
            let (mass, [out, back]) = (mass_of(link.node), link.weights);
            let sum = [mass[0] * back, mass[1] * out].map(f64::from);
            (link.node, self.transitions.score(factors, sum) * scale(graph))
        });
        arrivals.filter(|&(_, part)| part != 0.0).collect()
    }
}

fn scale(graph: &Graph) -> f64 {
    0.5 / graph.edges() as f64
}

impl Scorer for Walk {
    fn score_all(&self, graph: &Graph, source: Node, scratch: &mut Scratch, out: &mut Vec<Scored>) {
        let (WalkScratch { frontier, dense, .. }, scale) = (&mut scratch.walk, scale(graph));
        self.for_each_score(graph, source, (frontier, dense), |node, score| {
            out.push(Scored { node, score: (score * scale) as f32 });
        });
    }

    fn top(&self, graph: &Graph, request: Request, scratch: &mut Scratch) -> Vec<Scored> {
        let (Request { source, k, exactness, .. }, scale) = (request, scale(graph));
        let WalkScratch { frontier, dense, scratch, twins } = &mut scratch.walk;
        if !self.may_prune(exactness) {
            let mut best = TopK::new(graph, k);
            self.for_each_score(graph, source, (frontier, dense), |node, score| {
                best.offer_candidate(source, node, (score * scale) as f32);
            });
            return best.into_entries();
        }
        let mut search = |k, excluded: &mut dyn Iterator<Item = Node>| {
            let search =
                PrunedSearch { walk: self, graph, frontier, scratch, best: TopK::new(graph, k), scale };
            search.run(Request { k, ..request }, excluded)
        };
        let Some(key) = Twins::key(graph, source) else {
            return search(k, &mut graph.non_candidates(source));
        };
        // The source stays in the shared list, since it is a candidate for its twins.
        let shared = twins.list(key, (self.transitions.version, k + 1, exactness), || {
            search(k + 1, &mut graph.neighbours(source))
        });
        shared.iter().filter(|entry| entry.node != source).take(k).copied().collect()
    }

    fn score(&self, graph: &Graph, source: Node, target: Node, scratch: &mut Scratch) -> f32 {
        self.arrivals(graph, source, target, &mut scratch.walk).iter().fold(0.0, |sum, (_, part)| sum + part)
            as f32
    }

    fn contributions(&self, graph: &Graph, source: Node, target: Node, scratch: &mut Scratch) -> Vec<Scored> {
        // The score is symmetric, so the first steps from the source are the last from the target.
        let arrivals = self.arrivals(graph, target, source, &mut scratch.walk);
        arrivals.into_iter().map(|(node, part)| Scored { node, score: part as f32 }).collect()
    }
}

impl Incremental for Walk {
    fn for_each_dependent(&self, graph: &Graph, node: Node, visit: &mut dyn FnMut(Node, f32)) {
        let degree_factor = self.transitions.degree_factor(self.transitions.factors[node]) as f32;
        for &Link { node: other, weights: [_, back] } in graph.links(node) {
            let Factors { degree, inverse_sum } = self.transitions.factors[other];
            // The printed formula's steps are no shares: they have either sign, and any size.
            let share = if self.transitions.weighting == Weighting::Literal {
                1.0 / degree
            } else {
                back * degree_factor * inverse_sum
            };
            visit(other, share);
        }
    }

    fn prepare(&mut self, graph: &mut Graph, freshness: Freshness, stop: Stop) -> bool {
        self.maintenance.run(&mut self.transitions, graph, freshness, stop)
    }
}
