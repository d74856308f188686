//! The last step of a walk along every link, for when all scores are wanted or nothing may be skipped.

use super::Walk;
use super::accumulator::Sum;
use super::frontier::{Frontier, ShorterWalks};
use crate::graph::{Graph, Node, PerNode};

/// A sum for every slot, for steps that reach much of the graph. All are 0 between walks.
#[derive(Default)]
pub struct Dense(PerNode<Sum>);

impl Dense {
    #[inline(always)]
    fn scatter(&mut self, graph: &Graph, from: Node, mass: [f32; 2]) {
        let sums = &mut *self.0;
        assert!(graph.slots() <= sums.len());
        for link in graph.links(from) {
            // SAFETY: a graph's links lead only to its slots, which `sums` covers.
            unsafe { sums.get_unchecked_mut(link.node.index()) }.add(mass, link.weights);
        }
    }
}

impl Walk {
    /// Hands over every score other than 0, times 2E.
    #[inline(always)]
    pub(super) fn for_each_score(
        &self,
        graph: &Graph,
        source: Node,
        (frontier, dense): (&mut Frontier, &mut Dense),
        mut take: impl FnMut(Node, f64),
    ) {
        let mut visit = |node, Sum(sum)| {
            if sum[0].to_bits() | sum[1].to_bits() != 0 {
                take(node, self.transitions.score(self.transitions.factors[node], sum));
            }
        };
        frontier.walk(self, graph, source, ShorterWalks::Carried);
        if frontier.volume() > graph.slots() / 2 {
            dense.0.grow_to(graph.slots());
            frontier.for_each_sender(graph, |_, from, mass| dense.scatter(graph, from, mass));
            dense.0.iter_mut().enumerate().for_each(|(slot, sum)| visit(Node::at(slot), std::mem::take(sum)));
        } else {
            frontier.step(graph);
            frontier
                .accumulator
                .nodes()
                .iter()
                .zip(frontier.accumulator.sums())
                .for_each(|(&node, &sum)| visit(node, sum));
        }
    }
}
