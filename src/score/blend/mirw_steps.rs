//! MIRW's steps from one node, worked out from the graph's counts when they are needed.
//!
//! A step's weight AMI⁺(j,i) is k(j)·c(i,j)·ln(1 + N·c(i,j) / (S(i)·k(i))) but for a factor that the
//! whole row shares. So nothing has to be kept current between lists, even during a backfill.

use super::context::Context;
use super::log2;
use crate::graph::{Edge, Node};
use crate::score::simd::Simd;

#[derive(Default)]
pub struct StepProbabilities(Vec<f32>);

impl StepProbabilities {
    /// P(node, ·), in the order of its `links`. Sums over a row are taken in double precision, so that
    /// they do not depend on its order, which a restart changes. Without MIRW they are the plain walk's.
    pub fn from(&mut self, context: &Context, node: Node, links: &[Edge]) -> &[f32] {
        let weights = &mut self.0;
        weights.clear();
        if !context.uses_mirw {
            weights.resize(links.len(), (links.len() as f32).recip());
            return weights;
        }
        let pmi_scale = context.global.nodes.max(2) as f32
            / (context.graph.common_sum(node) as f32 * links.len() as f32);
        weights.resize(links.len(), 0.0);
        Simd::for_short_rows().run(
            #[inline(always)]
            || {
                for (weight, link) in weights.iter_mut().zip(links) {
                    let common = link.common() as f32;
                    // The floor keeps a huge hub's weights from rounding to 0.
                    *weight = common * log2(1.0 + common * pmi_scale.max(1e-4));
                }
            },
        );
        let mut sum = 0.0;
        for (weight, link) in weights.iter_mut().zip(links) {
            *weight *= context.degree(link.node) as f32;
            sum += f64::from(*weight);
        }
        let scale = if sum > 0.0 { sum.recip() as f32 } else { 0.0 };
        weights.iter_mut().for_each(|weight| *weight *= scale);
        weights
    }
}
