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
}

impl Scorer for Random {
    fn score_all(&self, graph: &Graph, source: Node, _: &mut Scratch, out: &mut Vec<Scored>) {
        out.extend(
            graph
                .nodes_with_edges()
                .filter(|&node| graph.is_offered(node))
                .map(|node| {
                    let pair = u64::from(source.min(node).0) << 32 | u64::from(source.max(node).0);
                    // One round leaves the numbers of neighbouring seeds related.
                    let mixed = fastrand::Rng::with_seed(self.key ^ pair).u64(..);
                    Scored {
                        node,
                        score: 1.0 - fastrand::Rng::with_seed(mixed).f32(),
                    }
                }),
        );
    }
}
