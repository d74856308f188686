//! `lp`, the local path index: A² + α·A³, where A is the adjacency matrix.
//!
//! A pair scores 1 for each path of two steps between its nodes, and α for each path of three.

use crate::graph::{Graph, Node};
use crate::score::{Scored, Scorer, Scratch};

/// α, the weight of a three-step path.
///
/// The paper gives no value. This value lets three-step paths do little more than break ties.
const ALPHA: f64 = 0.001;

pub struct LocalPath;

impl Scorer for LocalPath {
    /// Scores nodes by the local path index: 1 for each path of two steps from `source`, and [`ALPHA`] for each of
    /// three.
    ///
    /// Each score is multiplied by the node's in-share, the share of its neighbours that have an edge to it.
    fn score_all(&self, graph: &Graph, source: Node, scratch: &mut Scratch, out: &mut Vec<Scored>) {
        let super::BaselineScratch {
            sums,
            two_step_paths,
            ..
        } = &mut scratch.baselines;
        // `spread` adds an amount to every neighbour of a node, and so takes one step.
        for first in graph.neighbours(source) {
            sums.spread(graph, first, 1.0);
            two_step_paths.spread(graph, first, 1.0);
        }
        two_step_paths.drain(|second, paths| sums.spread(graph, second, ALPHA * paths));
        sums.drain(|node, sum| {
            out.push(Scored {
                node,
                score: sum as f32 * graph.in_share(node),
            })
        });
    }
}
