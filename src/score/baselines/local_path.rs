//! `lp`, the local path index: A² + α·A³, where A is the adjacency matrix.
//!
//! A pair scores 1 for each path of two steps between its nodes, and α for each path of three.

use crate::graph::{Graph, Node, Visitor};
use crate::score::{Scored, Scorer, Scratch};

/// α, the weight of a three-step path.
///
/// The paper gives no value. This value lets three-step paths do little more than break ties.
const ALPHA: f64 = 0.001;

pub struct LocalPath;

impl Scorer for LocalPath {
    fn score_all(&self, graph: &Graph, source: Node, scratch: &mut Scratch, out: &mut Vec<Scored>) {
        score_paths(graph, graph.neighbours(source), scratch, out);
    }

    fn score_all_for_visitor(
        &self,
        graph: &Graph,
        visitor: &Visitor,
        scratch: &mut Scratch,
        out: &mut Vec<Scored>,
    ) {
        score_paths(graph, visitor.seeds(), scratch, out);
    }
}

/// Scores nodes by the local path index: 1 for each path of two steps from a source with these `neighbours`,
/// and [`ALPHA`] for each of three.
///
/// Each score is multiplied by the node's in-share, the share of its neighbours that have an edge to it.
fn score_paths(
    graph: &Graph,
    neighbours: impl Iterator<Item = Node>,
    scratch: &mut Scratch,
    out: &mut Vec<Scored>,
) {
    let super::BaselineScratch {
        sums,
        two_step_paths,
        ..
    } = &mut scratch.baselines;
    // `spread` adds an amount to every neighbour of a node, and so takes one step.
    for first in neighbours {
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
