//! MIRW's steps from one node, worked out from the graph's counts when they are needed.
//!
//! The weight AMI⁺(j,i) of a step from i to j is k(j)·c(i,j)·ln(1 + N·c(i,j) / (S(i)·k(i))), but for a factor that all
//! steps from i share. So nothing has to be kept current between searches, even during a backfill.

use super::context::Context;
use super::math::log2;
use crate::graph::{Edge, Node};
use crate::score::simd::Simd;

/// The floor of N / (S(i)·k(i)), which keeps a huge hub's weights from rounding to 0.
const LEAST_PMI_SCALE: f32 = 1e-4;

/// A reusable buffer for the probabilities of the steps from one node.
#[derive(Default)]
pub struct StepProbabilities(Vec<f32>);

impl StepProbabilities {
    /// The probability of a step from `node` along each of its `edges`, in their order, under MIRW: the random walk
    /// weighted by mutual information. If the context does not use MIRW, all steps are equally likely.
    ///
    /// A step weighs c·log(1 + c·x) times the degree of the neighbour. c is the edge's common neighbours plus 2. x is
    /// `pmi_scale`: the number of nodes, over the node's degree and over the sum of its edges' c.
    pub fn compute(&mut self, context: &Context, node: Node, edges: &[Edge]) -> &[f32] {
        self.compute_with(context, context.graph.common_sum(node), edges)
    }

    /// The [probabilities](StepProbabilities::compute) for a node whose `edges` have counts c that add up to
    /// `common_sum`.
    pub fn compute_with(&mut self, context: &Context, common_sum: u64, edges: &[Edge]) -> &[f32] {
        let weights = &mut self.0;
        weights.clear();
        let degree = edges.len() as f32;
        if !context.uses_mirw {
            weights.resize(edges.len(), degree.recip());
            return weights;
        }

        let nodes = context.global.nodes.max(2) as f32;
        let pmi_scale = nodes / (common_sum as f32 * degree);
        weights.resize(edges.len(), 0.0);
        Simd::for_short_rows().run(
            #[inline(always)]
            || {
                for (weight, edge) in weights.iter_mut().zip(edges) {
                    let common = edge.common() as f32;
                    *weight = common * log2(1.0 + common * pmi_scale.max(LEAST_PMI_SCALE));
                }
            },
        );

        // The sum is taken in double precision, so that it does not depend on the order of the adjacency list, which
        // a restart changes.
        let mut sum = 0.0;
        for (weight, edge) in weights.iter_mut().zip(edges) {
            *weight *= context.degree(edge.node) as f32;
            sum += f64::from(*weight);
        }
        let scale = if sum > 0.0 { sum.recip() as f32 } else { 0.0 };
        for weight in weights.iter_mut() {
            *weight *= scale;
        }
        weights
    }
}
