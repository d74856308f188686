//! A walk along every edge of the present graph, for when all scores are wanted or nothing may be skipped.

use super::crossing::{EdgeReader, Extent};
use super::factors::Factors;
use super::frontier::{EdgeSelection, Frontier};
use super::lanes::{Lanes, Sum};
use super::{Walk, WalkScratch};
use crate::graph::{Graph, Node, PerNode};

/// A sum for every slot, for a last step that reaches much of the graph. All sums are 0 between walks.
#[derive(Default)]
pub struct DenseSums(PerNode<Sum>);

/// The part of a pair's score that reaches the target through one of its neighbours.
pub struct Arrival {
    pub neighbour: Node,
    /// The part of equation 10, times 2E. The target's in-share is left out.
    pub part: f64,
}

impl Walk {
    /// Walks along every edge within reach, and calls `take` with each node to which `source` gives a score other than
    /// 0. The caller must still divide that score by twice the number of edges.
    #[inline(always)]
    pub(super) fn for_each_score(
        &self,
        graph: &Graph,
        source: Node,
        scratch: &mut WalkScratch,
        mut take: impl FnMut(Node, f64),
    ) {
        let frontier = &mut scratch.frontier;
        let reader = EdgeReader::current(self, graph);
        // After this, the last step alone brings the whole score, including that of the shorter walks.
        self.walk_to_last_step(reader, source, frontier);
        let mut take_unless_zero = |node, score| {
            if score != 0.0 {
                take(node, score);
            }
        };
        if frontier.outgoing_edges <= graph.slots() / 2 {
            frontier.whole_last_step(reader);
            frontier.drain(|node, _, _, score| take_unless_zero(node, score));
            return;
        }

        // The step reaches much of the graph, so a sum for every slot is cheaper than giving each node an index.
        let DenseSums(sums) = &mut scratch.dense_sums;
        sums.grow_to(graph.slots());
        let sums = &mut **sums;
        frontier.for_each_departure_batch(self, EdgeSelection::all, |_, departures| {
            reader.cross(departures, Extent::WholeLists, |edges, mass| {
                for edge in edges {
                    sums[edge.node.index()].add(mass, edge.strengths);
                }
            });
        });
        for (slot, (sum, factors)) in sums.iter_mut().zip(&*self.transitions.factors).enumerate() {
            take_unless_zero(Node::at(slot), factors.score(std::mem::take(sum)));
        }
    }

    /// Splits the score of `source` and `target` by the neighbour of the target that a walk passes through last.
    ///
    /// The parts are unscaled: the caller divides them by twice the number of edges, and applies an in-share.
    pub(super) fn arrivals(
        &self,
        graph: &Graph,
        source: Node,
        target: Node,
        frontier: &mut Frontier,
    ) -> Vec<Arrival> {
        self.walk_to_last_step(EdgeReader::current(self, graph), source, frontier);
        // Without the in-share, the score is the same from either node, so callers may swap the two.
        let target_factors = Factors {
            in_share: 1.0,
            ..self.transitions.factors[target]
        };
        let mut arrivals = Vec::new();
        self.transitions
            .for_each_edge(graph, target, |neighbour, strengths| {
                let mass = frontier.senders[frontier.visited.index(neighbour)].mass;
                let sum = Sum::from(mass * strengths.reversed());
                arrivals.push(Arrival {
                    neighbour,
                    part: target_factors.score(sum),
                });
            });
        arrivals
    }

    /// Takes every step from `source` but the last, and leaves `frontier` so that the last step brings the whole score.
    ///
    /// If walks of every length count (`is_superposed`), a new walk joins from the source after each step, so that all
    /// lengths end together. This is Horner's rule: P + P² + P³ = ((P + 1)·P + 1)·P.
    fn walk_to_last_step(&self, reader: EdgeReader, source: Node, frontier: &mut Frontier) {
        for step in 1..self.steps {
            if step == 1 {
                frontier.start(reader, source, Lanes::ONE);
            } else {
                frontier.step(reader);
            }
            if self.is_superposed {
                frontier.add_walk_from_source();
            }
        }
    }
}
