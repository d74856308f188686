//! `random`: a fixed, seeded number for each pair. It shows what chance looks like.

use crate::graph::{Graph, Node};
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
}
