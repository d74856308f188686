//! A walk along every link of the present graph, for when all scores are wanted or nothing may be skipped.

use super::crossing::Rows;
use super::frontier::Frontier;
use super::sum::Sum;
use super::transitions::Factors;
use super::{Walk, WalkScratch};
use crate::graph::{Graph, Node, PerNode};

/// A sum for every slot, for steps that reach much of the graph. All are 0 between walks.
#[derive(Default)]
pub struct Dense(PerNode<Sum>);

impl Walk {
    /// Hands over every score other than 0, times 2E.
    #[inline(always)]
    pub(super) fn for_each_score(
        &self,
        graph: &Graph,
        source: Node,
        WalkScratch {
            frontier, dense, ..
        }: &mut WalkScratch,
        mut take: impl FnMut(Node, f64),
    ) {
        let rows = self.walk_to_last_step(graph, source, frontier);
        let mut visit = |node, score| {
            if score != 0.0 {
                take(node, score);
            }
        };
        if frontier.volume <= graph.slots() / 2 {
            frontier.whole_last_step(rows);
            return frontier.drain(|node, _, _, score| visit(node, score));
        }
        dense.0.grow_to(graph.slots());
        let sums = &mut *dense.0;
        frontier.for_departures(
            |_, sender| (0, 0, sender.bound > 0.0),
            |_, departures| {
                rows.cross(departures, true, |links, mass| {
                    links
                        .iter()
                        .for_each(|link| sums[link.node.index()].add(mass, link.strengths));
                });
            },
        );
        for (slot, (sum, factors)) in sums.iter_mut().zip(&*self.transitions.factors).enumerate() {
            visit(Node::at(slot), factors.score(std::mem::take(sum).0));
        }
    }

    /// For each neighbour of `target`, the part of equation 10 that passes through it last, times 2E.
    pub(super) fn arrivals(
        &self,
        graph: &Graph,
        source: Node,
        target: Node,
        frontier: &mut Frontier,
    ) -> Vec<(Node, f64)> {
        self.walk_to_last_step(graph, source, frontier);
        let (factors, mut parts) = (
            Factors {
                in_share: 1.0,
                ..self.transitions.factors[target]
            },
            Vec::new(),
        );
        self.transitions
            .for_each_edge(graph, target, |node, [out, back]| {
                let mass = frontier.senders[frontier.visited.index(node)].mass;
                parts.push((
                    node,
                    factors.score([mass[0] * back, mass[1] * out].map(f64::from)),
                ));
            });
        parts
    }

    /// Leaves masses whose last step brings the whole score.
    fn walk_to_last_step<'a>(
        &'a self,
        graph: &'a Graph,
        source: Node,
        frontier: &mut Frontier,
    ) -> Rows<'a> {
        let rows = Rows {
            walk: self,
            graph,
            may_be_stale: false,
        };
        for step in 1..self.steps {
            if step == 1 {
                frontier.start(rows, source, [1.0; 2])
            } else {
                frontier.step(rows)
            }
            if self.is_superposed {
                frontier.depart_again();
            }
        }
        rows
    }
}
