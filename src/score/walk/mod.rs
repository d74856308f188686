//! The random-walk scorers (equation 10 of the paper):
//!
//! ```text
//! score(i,j) = Σ for l = 1..steps  [ k(i)·Pˡ(i,j) + k(j)·Pˡ(j,i) ] / 2E
//! ```
//!
//! One traversal from i gives both terms for every j. [`rule`] defines P, [`rows`] and [`upkeep`]
//! keep it current, [`frontier`] walks all steps but the last, and [`search`] finds the best ends.

mod frontier;
mod gather;
mod rows;
mod rule;
mod search;
mod sums;
#[cfg(test)]
mod tests;
mod twins;
mod upkeep;
mod vector;

use frontier::Frontier;
use rows::Rows;
pub use rule::Rule;
use search::{Search, Tables};
use sums::Sums;
use twins::Twins;
use upkeep::Upkeep;
use vector::Instructions;

use super::{Best, Effort, Need, Parameters, Request, Scored, Scorer, Stop};
use crate::graph::{Graph, Node};

pub struct Walk {
    rows: Rows,
    upkeep: Upkeep,
    steps: usize,
    /// Whether walks of every length up to `steps` count, or only the longest.
    is_superposed: bool,
    hub_cap: f32,
    instructions: Instructions,
}

#[derive(Default)]
pub struct Scratch {
    frontier: Frontier,
    sums: Sums,
    tables: Tables,
    twins: Twins,
}

impl Walk {
    pub fn superposed(rule: Rule, with: Parameters) -> Self {
        let hub_cap = with.hub_cap.map_or(f32::MAX, |cap| cap as f32);
        Self {
            rows: Rows::new(rule),
            upkeep: Upkeep::default(),
            steps: with.steps,
            is_superposed: true,
            hub_cap,
            instructions: Instructions::widest(),
        }
    }

    /// The local random walk, `lrw`.
    pub fn last_step_only(with: Parameters) -> Self {
        Self { is_superposed: false, ..Self::superposed(Rule::Uniform, with) }
    }

    /// Pruning needs positive weights, and is exact only while classes and orders are.
    fn may_prune(&self, effort: Effort) -> bool {
        self.rows.rule != Rule::Literal && (effort == Effort::Draft || self.upkeep.is_settled())
    }

    /// For each neighbour of `target`, the part of the score that passes through it last.
    fn arrivals(&self, graph: &Graph, source: Node, target: Node, scratch: &mut Scratch) -> Vec<(Node, f64)> {
        scratch.frontier.walk(self, graph, source, &mut scratch.sums);
        let (factors, scale) = (self.rows.factors[target], scale(graph));
        let (frontier, sums) = (&scratch.frontier, &mut scratch.sums);
        sums.begin(graph, 0);
        frontier.reached.iter().for_each(|from| sums.add(from.node, from.mass));
        let arrivals = graph.links(target).iter().map(|link| {
            let (mass, [out, back]) = (sums.get(link.node), link.weights);
            let sum = [mass[0] as f32 * back, mass[1] as f32 * out].map(f64::from);
            (link.node, self.rows.score(factors, sum) * scale)
        });
        let arrivals = arrivals.filter(|&(_, part)| part != 0.0).collect();
        sums.drain(|_, _| ());
        arrivals
    }
}

fn scale(graph: &Graph) -> f64 {
    0.5 / graph.edges() as f64
}

impl Scorer for Walk {
    fn score_all(&self, graph: &Graph, source: Node, scratch: &mut super::Scratch, out: &mut Vec<Scored>) {
        let (Scratch { frontier, sums, .. }, scale) = (&mut scratch.walk, scale(graph));
        frontier.walk(self, graph, source, sums);
        frontier.scatter(graph, sums);
        sums.drain(|node, sum| {
            out.push(Scored { node, score: (self.rows.score(self.rows.factors[node], sum) * scale) as f32 });
        });
    }

    fn top(&self, graph: &Graph, request: Request, scratch: &mut super::Scratch) -> Vec<Scored> {
        let Request { source, k, effort, previous } = request;
        let Scratch { frontier, sums, tables, twins } = &mut scratch.walk;
        let mut search = |k, excluded: &mut dyn Iterator<Item = Node>| {
            frontier.walk(self, graph, source, sums);
            let best = Best::new(graph, k);
            Search { walk: self, graph, frontier, sums, tables, best, scale: scale(graph) }
                .run(k, excluded, effort, previous)
        };
        let Some(key) = Twins::key(graph, source) else {
            return search(k, &mut graph.non_candidates(source));
        };
        // The source stays in the shared list, since it is a candidate for its twins.
        let shared = twins
            .list(key, (self.rows.version, k + 1, effort), || search(k + 1, &mut graph.neighbours(source)));
        shared.iter().filter(|entry| entry.node != source).take(k).copied().collect()
    }

    fn score(&self, graph: &Graph, source: Node, target: Node, scratch: &mut super::Scratch) -> f32 {
        self.arrivals(graph, source, target, &mut scratch.walk).iter().fold(0.0, |sum, (_, part)| sum + part)
            as f32
    }

    fn contributions(
        &self,
        graph: &Graph,
        source: Node,
        target: Node,
        scratch: &mut super::Scratch,
    ) -> Vec<Scored> {
        // The score is symmetric, so the first steps from the source are the last from the target.
        let arrivals = self.arrivals(graph, target, source, &mut scratch.walk);
        arrivals.into_iter().map(|(node, part)| Scored { node, score: part as f32 }).collect()
    }

    fn prepare(&mut self, graph: &mut Graph, need: Need, stop: Stop) -> bool {
        self.upkeep.run(&mut self.rows, graph, need, stop)
    }
}
