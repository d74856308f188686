//! Where a walk stands before its last step.

use super::Walk;
use super::accumulator::{Accumulator, Sum};
use super::gather::gather;
use super::transitions::Factors;
use crate::graph::{Graph, Node};

/// What becomes of the shorter walks of a superposed score.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ShorterWalks {
    /// They are carried in the masses, so that the last step brings the whole score. This is Horner's
    /// rule: the source rejoins the frontier at each step, and P + P² + P³ = ((P + 1)·P + 1)·P.
    Carried,
    /// They are left behind in the scores, so that skipping part of the last step loses less.
    Scored,
}

/// Every table is by index in `accumulator`.
#[derive(Default)]
pub struct Frontier {
    pub accumulator: Accumulator,
    pub factors: Vec<Factors>,
    /// What a node sends along each link, to be multiplied by the link's two weights.
    pub masses: Vec<[f32; 2]>,
    /// An upper bound: no neighbour j gets more from a node than this, times the link's share of j's norm.
    pub bounds: Vec<f32>,
    /// What all steps so far have brought a node, times 2E.
    pub scores: Vec<f32>,
    senders: Vec<(Node, [f32; 2])>,
}

impl Frontier {
    /// Walks all steps but the last.
    pub fn walk(&mut self, walk: &Walk, graph: &Graph, source: Node, shorter: ShorterWalks) {
        self.walk_with(walk, graph, source, shorter, |frontier| frontier.step(graph));
    }

    /// The same, but only the masses of `target`'s neighbours are sure to be right.
    pub fn walk_toward(&mut self, walk: &Walk, graph: &Graph, source: Node, target: Node) {
        self.walk_with(walk, graph, source, ShorterWalks::Carried, |frontier| {
            if frontier.volume() <= graph.two_step_volume(target) {
                return frontier.step(graph);
            }
            let sums: Vec<_> =
                graph.neighbours(target).map(|node| frontier.gather(walk, graph, node)).collect();
            graph
                .neighbours(target)
                .zip(sums)
                .for_each(|(node, sum)| frontier.accumulator.put(node, Sum(sum)));
        });
    }

    fn walk_with(
        &mut self,
        walk: &Walk,
        graph: &Graph,
        source: Node,
        shorter: ShorterWalks,
        last_but_one: impl Fn(&mut Self),
    ) {
        self.accumulator.begin(graph);
        self.factors.clear();
        self.scores.clear();
        let (start, own) = (self.accumulator.enter(source), walk.transitions.factors[source]);
        let departure = [own.degree * own.inverse_sum, walk.transitions.degree_factor(own) as f32];
        for step in 1..walk.steps {
            match step {
                1 => self.accumulator.scatter(graph, source, departure, |_| true),
                _ if step == walk.steps - 1 => last_but_one(self),
                _ => self.step(graph),
            }
            self.arrive(walk);
            if walk.is_superposed && shorter == ShorterWalks::Carried {
                self.masses[start] = [0, 1].map(|lane| self.masses[start][lane] + departure[lane]);
            }
        }
    }

    /// The links that leave it.
    pub fn volume(&self) -> usize {
        let degrees = self.factors.iter().zip(&self.bounds);
        degrees.map(|(factors, &bound)| if bound == 0.0 { 0 } else { factors.degree as i32 as usize }).sum()
    }

    /// Calls `send` with each node that has a mass.
    #[inline(always)]
    pub fn for_each_sender(&mut self, graph: &Graph, mut send: impl FnMut(&mut Accumulator, Node, [f32; 2])) {
        /// `accumulator` grows meanwhile, so the senders are copied out of it, this many at a time.
        const RUN: usize = 1024;
        for (masses, first) in self.masses.chunks(RUN).zip((0..).step_by(RUN)) {
            let all = self.accumulator.nodes()[first..].iter().copied().zip(masses.iter().copied());
            self.senders.clear();
            self.senders.extend(all.filter(|&(_, mass)| mass != [0.0; 2]));
            graph.for_each_whole_row(
                &self.senders,
                |from| from.0,
                |from| send(&mut self.accumulator, from.0, from.1),
            );
        }
    }

    /// Takes one step along every link, into the sums of `accumulator`.
    pub fn step(&mut self, graph: &Graph) {
        self.for_each_sender(graph, |accumulator, from, mass| {
            accumulator.scatter(graph, from, mass, |_| true)
        });
    }

    /// Makes the tables cover the nodes that have been reached since.
    pub fn extend(&mut self, walk: &Walk) {
        let (nodes, all) = (self.accumulator.nodes(), &*walk.transitions.factors);
        self.factors.extend(nodes[self.factors.len()..].iter().map(|node| all[node.index()]));
        self.masses.resize(nodes.len(), [0.0; 2]);
        self.bounds.resize(nodes.len(), 0.0);
        self.scores.resize(nodes.len(), 0.0);
    }

    /// The sum that a step along every link would bring to one node.
    pub fn gather(&self, walk: &Walk, graph: &Graph, to: Node) -> [f64; 2] {
        /// A hub with this many links for each index is scored from the frontier's side.
        const LOOKUP_RATIO: usize = if cfg!(test) { 1 } else { 64 };
        if graph.degree(to) <= LOOKUP_RATIO * self.masses.len() {
            return gather(graph.links(to), self.accumulator.look_up(&self.masses), walk.simd);
        }
        let mut sum = Sum::default();
        for (&from, &mass) in self.accumulator.nodes().iter().zip(&self.masses).skip(1) {
            graph.link(from, to).inspect(|link| sum.add(mass, link.weights));
        }
        sum.0
    }

    /// Turns the sums of a step into the masses of the next.
    fn arrive(&mut self, walk: &Walk) {
        self.extend(walk);
        let (max_degree_factor, hub_cap) = (walk.transitions.max_degree_factor, walk.hub_cap);
        let arrivals = self.factors.iter().zip(self.accumulator.sums());
        let outputs = self.masses.iter_mut().zip(&mut self.bounds).zip(&mut self.scores);
        for ((&factors, sum), ((mass, bound), score)) in arrivals.zip(outputs).skip(1) {
            let (Factors { degree, inverse_sum }, degree_factor) =
                (factors, factors.degree_factor(max_degree_factor));
            let (ahead, behind) = (sum.0[0] as f32 * degree_factor, sum.0[1] as f32 * inverse_sum);
            *score += ahead + behind * degree;
            let is_passed = if degree > hub_cap { 0.0 } else { 1.0 };
            let (ahead, behind) = (ahead * is_passed, behind * is_passed);
            (mass[0], mass[1]) = (ahead * inverse_sum, behind * degree_factor);
            *bound = if ahead / degree > behind { ahead / degree } else { behind };
        }
        self.accumulator.clear_sums();
    }
}
