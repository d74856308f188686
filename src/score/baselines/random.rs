//! `random`: a fixed, seeded number for each pair. It shows what chance looks like.

use crate::graph::{Graph, Node, Visitor};
use crate::score::{Scored, Scorer, Scratch};

pub struct Random {
    key: u64,
}

impl Random {
    pub fn new(seed: u64) -> Self {
        Self {
            key: fastrand::Rng::with_seed(seed).u64(..),
        }
    }

    /// A number above 0 and at most 1 that depends only on the seed and on the two slots, in either order.
    fn score_of_pair(&self, left: Node, right: Node) -> f32 {
        let lower_slot = u64::from(left.min(right).0);
        let higher_slot = u64::from(left.max(right).0);
        let pair = (lower_slot << 32) | higher_slot;
        // The generator runs twice, because its first numbers for neighbouring seeds are related.
        let mixed = fastrand::Rng::with_seed(self.key ^ pair).u64(..);
        1.0 - fastrand::Rng::with_seed(mixed).f32()
    }
}

impl Scorer for Random {
    /// Gives every node that can be suggested a pseudo-random score, which is always the same for the same pair.
    fn score_all(&self, graph: &Graph, source: Node, _: &mut Scratch, out: &mut Vec<Scored>) {
        for node in graph.nodes_with_edges() {
            if graph.is_offered(node) {
                let score = self.score_of_pair(source, node);
                out.push(Scored { node, score });
            }
        }
    }

    /// Scores as for a source in a new slot.
    fn score_all_for_visitor(
        &self,
        graph: &Graph,
        _: &Visitor,
        scratch: &mut Scratch,
        out: &mut Vec<Scored>,
    ) {
        self.score_all(graph, Node::at(graph.slots()), scratch, out);
    }
}
