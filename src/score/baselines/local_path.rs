//! `lp`, the local path index: A² + α·A³.

use crate::graph::{Graph, Node};
use crate::score::{Scored, Scorer, Scratch};

/// The paper gives no value. This one lets three-step paths do little more than break ties.
const ALPHA: f64 = 0.001;

pub struct LocalPath;

impl Scorer for LocalPath {
    fn score_all(&self, graph: &Graph, source: Node, scratch: &mut Scratch, out: &mut Vec<Scored>) {
        let super::BaselineScratch { sums, middles, .. } = &mut scratch.baselines;
        for first in graph.neighbours(source) {
            sums.spread(graph, first, 1.0);
            middles.spread(graph, first, 1.0);
        }
        middles.drain(|second, paths| sums.spread(graph, second, ALPHA * paths));
        sums.drain(|node, sum| {
            out.push(Scored {
                node,
                score: sum as f32 * graph.in_share(node),
            })
        });
    }
}
