//! Walks from a [`Visitor`], with the scores that the graph would give if it had that visitor.
//!
//! Every step but the last is taken in full, over an [`overlay`] of the transition probabilities. The last step is too,
//! if it is short. Otherwise it is taken only to the few nodes that pass the filter, or to those that a pruned
//! [search](super::search) proposes. That search uses the stored probabilities, and so may, rarely, miss a candidate.

mod overlay;

use overlay::Overlay;

use super::factors::Factors;
use super::frontier::{ReachedNode, Sender};
use super::lanes::{Lanes, Sum};
use super::search_state::Search;
use super::visited::{Visited, grow_to_hold};
use super::{Walk, WalkScratch};
use crate::graph::{Graph, Node, Visitor};
use crate::score::{Exactness, Scored, TopK, VisitorRequest};

/// A search proposes this many times the `k` candidates that are wanted, since its scores are slightly off.
const PROPOSALS_PER_SUGGESTION: usize = 2;
/// A search proposes at least this many candidates.
const LEAST_PROPOSALS: usize = 8;

/// The buffers for a visitor's walk.
#[derive(Default)]
pub struct VisitorScratch {
    changed: Visited,
    reached: Visited,
}

/// A node's state after a step.
#[derive(Clone, Copy, Default)]
struct Reached {
    /// What the last step has brought the node.
    sum: Lanes,
    /// What the node sends out in the next step.
    mass: Lanes,
    /// What all steps so far have added to the node's score, times 2E.
    score: f64,
}

/// A walk from a visitor that has taken some of its steps.
struct VisitorWalk<'a> {
    walk: &'a Walk,
    graph: &'a Graph,
    overlay: Overlay<'a>,
    indices: &'a mut Visited,
    /// The state of each reached node, by its index. Index 0 stands for every node that has not been reached.
    reached: Vec<Reached>,
    /// What the visitor sends out in the next step.
    visitor_mass: Lanes,
    /// This is 1/2E, where E includes the visitor's edges.
    scale: f64,
}

impl Walk {
    /// Appends every score other than 0 that a visitor gives.
    pub(super) fn score_all_from_visitor(
        &self,
        graph: &Graph,
        visitor: &Visitor,
        scratch: &mut VisitorScratch,
        out: &mut Vec<Scored>,
    ) {
        let mut walk = VisitorWalk::up_to_last_step(self, graph, visitor, scratch);
        walk.step();
        out.extend(walk.scores());
    }

    /// Finds a visitor's best candidates, and their exact scores.
    pub(super) fn top_from_visitor(
        &self,
        graph: &Graph,
        request: VisitorRequest,
        scratch: &mut WalkScratch,
    ) -> Vec<Scored> {
        let VisitorRequest {
            visitor,
            k,
            eligibility,
            ..
        } = request;
        let mut visitor_scratch = std::mem::take(&mut scratch.visitor);
        let mut walk = VisitorWalk::up_to_last_step(self, graph, visitor, &mut visitor_scratch);

        let is_last_step_long = walk.outgoing_edges() > self.tuning.small_graph_edges;
        let mut targets = None;
        if is_last_step_long {
            targets = eligibility.narrowed(self.most_listed_targets(graph));
        }
        if is_last_step_long && targets.is_none() && self.has_hub_table() {
            let proposals = LEAST_PROPOSALS.max(PROPOSALS_PER_SUGGESTION * k);
            scratch.frontier.resume_from(self, graph, walk.for_search());
            let search = Search::new(
                self,
                graph,
                scratch,
                proposals,
                Exactness::Rescored,
                eligibility,
            );
            targets = Some(
                search
                    .finish_walk()
                    .iter()
                    .map(|entry| entry.node)
                    .collect(),
            );
        }

        let scores = match targets {
            Some(targets) => Vec::from_iter(
                targets
                    .into_iter()
                    .map(|node| walk.score_after_last_step(node)),
            ),
            None => {
                walk.step();
                Vec::from_iter(walk.scores())
            }
        };
        scratch.visitor = visitor_scratch;
        TopK::among(graph, eligibility, k, &scores)
    }
}

impl<'a> VisitorWalk<'a> {
    /// Takes every step from `visitor` but the last.
    fn up_to_last_step(
        walk: &'a Walk,
        graph: &'a Graph,
        visitor: &Visitor,
        scratch: &'a mut VisitorScratch,
    ) -> Self {
        let overlay = Overlay::new(walk, graph, visitor, &mut scratch.changed);
        scratch.reached.begin(graph);
        let mut visitor_walk = Self {
            walk,
            graph,
            visitor_mass: overlay.visitor_factors().departure_mass(),
            overlay,
            indices: &mut scratch.reached,
            reached: vec![Reached::default()],
            scale: 0.5 / (graph.edges() + visitor.edges().len()) as f64,
        };
        for _ in 1..walk.steps {
            visitor_walk.step();
        }
        if !walk.is_superposed {
            // Only walks of the full length count.
            for reached in &mut visitor_walk.reached {
                reached.score = 0.0;
            }
        }
        visitor_walk
    }

    /// Takes one step along every edge, those of the visitor included.
    fn step(&mut self) {
        let mut sums = vec![Sum::default(); self.reached.len()];
        let mut visitor_sum = Sum::default();
        let senders = self.reached.len();
        for (seed, strengths) in self.overlay.visitor_edges() {
            let index = self.indices.enter(seed);
            grow_to_hold(&mut sums, index).add(self.visitor_mass, strengths);
            if let Some(seed) = self.reached.get(index) {
                visitor_sum.add(seed.mass, strengths.reversed());
            }
        }
        for index in 1..senders {
            let mass = self.reached[index].mass;
            if mass.is_zero() {
                continue;
            }
            let node = self.indices.nodes()[index];
            self.overlay.for_each_edge(node, |neighbour, strengths| {
                grow_to_hold(&mut sums, self.indices.enter(neighbour)).add(mass, strengths);
            });
        }

        let hub_cap = self.walk.hub_cap;
        let mass_of = |factors: Factors, sum: Lanes| {
            if factors.degree > hub_cap {
                Lanes::ZERO
            } else {
                sum * factors.passage_factor()
            }
        };
        self.visitor_mass = mass_of(self.overlay.visitor_factors(), visitor_sum.rounded());
        self.reached.resize(self.indices.len(), Reached::default());
        let nodes = self.indices.nodes().iter();
        for ((&node, reached), sum) in nodes.zip(&mut self.reached).zip(sums).skip(1) {
            let factors = self.overlay.factors(node);
            reached.sum = sum.rounded();
            reached.mass = mass_of(factors, reached.sum);
            reached.score += factors.score(sum);
        }
    }

    /// Each reached node, with its state.
    fn all_reached(&self) -> impl Iterator<Item = (Node, &Reached)> {
        let nodes = self.indices.nodes().iter().copied();
        nodes.zip(&self.reached).skip(1)
    }

    /// How many edges the next step would cross.
    fn outgoing_edges(&self) -> usize {
        let senders = self
            .all_reached()
            .filter(|(_, reached)| !reached.mass.is_zero());
        senders.map(|(node, _)| self.graph.degree(node)).sum()
    }

    /// The scores other than 0 after the steps so far.
    fn scores(&self) -> impl Iterator<Item = Scored> {
        let scores = self.all_reached().map(|(node, reached)| Scored {
            node,
            score: (reached.score * self.scale) as f32,
        });
        scores.filter(|entry| entry.score != 0.0)
    }

    /// The state of the walk, in the form from which a pruned search can go on.
    fn for_search(&self) -> impl Iterator<Item = ReachedNode> {
        self.all_reached().map(|(node, reached)| ReachedNode {
            node,
            sender: Sender::new(self.overlay.factors(node), reached.sum),
            score: reached.score as f32,
        })
    }

    /// The score that `target` has after one more step. The result is wrong for a seed, which the visitor also sends to.
    fn score_after_last_step(&self, target: Node) -> Scored {
        let graph = self.graph;
        let positions: Vec<u32> = if self
            .walk
            .prefers_lookups(graph.degree(target), self.reached.len())
        {
            let found = self
                .all_reached()
                .filter_map(|(node, _)| graph.position(target, node));
            found.map(|position| position as u32).collect()
        } else {
            let neighbours = graph.neighbours(target).zip(0..);
            let reached = neighbours.filter(|&(node, _)| self.indices.index(node) != 0);
            reached.map(|(_, position)| position).collect()
        };
        let mut sum = Sum::default();
        self.overlay
            .for_each_edge_at(target, &positions, |node, strengths| {
                sum.add(
                    self.reached[self.indices.index(node)].mass,
                    strengths.reversed(),
                );
            });
        let earlier_steps = self.reached[self.indices.index(target)].score;
        let score = (earlier_steps + self.overlay.factors(target).score(sum)) * self.scale;
        Scored {
            node: target,
            score: score as f32,
        }
    }
}
