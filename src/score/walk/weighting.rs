//! The weight of a walker's step.
//!
//! The influence of i on its neighbour j (equation 4 of the paper) is
//!
//! ```text
//! AMI(i,j) = k(i)/N · c(i,j)/S(j) · ln(N·c(i,j) / (S(j)·k(j)))
//! ```
//!
//! A factor that all steps from one node share cancels when their weights are turned into probabilities. That leaves
//! each step with two factors:
//!
//! - the edge's **strength** c·ln(1 + c·x), where x is the **PMI scale** N / (S·k) of the influenced endpoint (PMI is
//!   pointwise mutual information, which the logarithm measures);
//! - the **attraction** of the node that the step leads to.
//!
//! Neither is stored on the edge, so a hub's new follower rewrites none of the hub's edges.

use super::lanes::Lanes;
use crate::graph::NodeCounts;
use crate::score::simd::{LANES, Simd};

/// How many edges have their strengths computed together. A larger block overlaps more waits for memory, but costs more
/// for a short adjacency list.
pub const BLOCK: usize = 64;

/// The rule by which a walker chooses its next step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Weighting {
    /// `mirw`: toward the neighbours that influence the walker's node, by AMI⁺(j,i).
    Received,
    /// `mirw-given`: toward the neighbours that the walker's node influences, by AMI⁺(i,j).
    Given,
    /// `mirw-literal`: by AMI(i,j) as printed, which is often negative.
    Literal,
    /// `srw` and `lrw`: every step weighs 1.
    Uniform,
}

impl Weighting {
    /// Returns the node's factor N / (S·k) in the pointwise mutual information (PMI) of its edges. N is the number of
    /// nodes, k the node's degree, and S the sum over its edges of their common neighbours plus 2.
    ///
    /// The scale is 0 for a node with no edge, and under [`Weighting::Uniform`], which does not use it.
    pub fn pmi_scale(self, nodes: usize, counts: NodeCounts) -> f32 {
        let denominator = counts.common_sum as f64 * counts.degree as f64;
        if denominator > 0.0 && self != Self::Uniform {
            (nodes as f64 / denominator) as f32
        } else {
            0.0
        }
    }

    /// Returns the factor that every step to a node has in its weight: the part of the paper's influence formula that
    /// depends only on where the step leads. That is the degree k, or 1/S, where S is the node's `common_sum`.
    ///
    /// Under [`Weighting::Received`] 1/S cancels, so a small change in S acts as a small change in N, the number of
    /// nodes.
    pub fn attraction(self, counts: NodeCounts) -> f32 {
        match self {
            _ if counts.degree == 0 => 0.0,
            Self::Received => counts.degree as f32,
            Self::Given | Self::Literal => (counts.common_sum as f64).recip() as f32,
            Self::Uniform => 1.0,
        }
    }

    /// Whether a step's strength has the PMI scale of the node that it leaves, and not of the node that it
    /// leads to.
    pub fn starts_at_influenced(self) -> bool {
        matches!(self, Self::Received | Self::Uniform)
    }
}

/// What the strengths of one edge are computed from.
#[derive(Clone, Copy)]
pub struct StrengthInputs {
    /// The edge's count c: the common neighbours of its endpoints, plus 2.
    pub common: u32,
    /// The PMI scale of the endpoint that the forward step leaves.
    pub near_scale: f32,
    /// The PMI scale of the endpoint that the forward step leads to.
    pub far_scale: f32,
}

/// A batch of edges whose strengths are computed together. Each input has its own aligned array, for vector
/// instructions.
#[repr(C, align(32))]
pub struct Block {
    commons: [u32; BLOCK],
    /// The PMI scales of the near endpoints, which are overwritten by the strengths that they give.
    near: [f32; BLOCK],
    /// The PMI scales of the far endpoints, which are overwritten by the strengths that they give.
    far: [f32; BLOCK],
}

impl Default for Block {
    fn default() -> Self {
        Self {
            commons: [0; BLOCK],
            near: [0.0; BLOCK],
            far: [0.0; BLOCK],
        }
    }
}

impl Block {
    /// Puts an edge at `place` in the block.
    #[inline(always)]
    pub fn set(&mut self, place: usize, inputs: StrengthInputs) {
        self.commons[place] = inputs.common;
        self.near[place] = inputs.near_scale;
        self.far[place] = inputs.far_scale;
    }

    /// Computes the strengths of the first `count` edges, as if each weighed 1: for the step along each edge and for
    /// the step back, the factor of the step's weight that belongs to the edge.
    ///
    /// By default a strength is c·ln(1 + c·x). The count c, in `commons`, is the endpoints' common neighbours plus 2,
    /// or 0 for an absent edge, whose strengths are 0. x is the PMI scale of one endpoint, in `near` or `far`.
    ///
    /// The results overwrite `near` and `far`, so the edges must be set again before the next call.
    #[inline(always)]
    pub fn strengths(
        &mut self,
        count: usize,
        weighting: Weighting,
        simd: Simd,
    ) -> impl ExactSizeIterator<Item = Lanes> {
        // Rounding up to whole vectors spares the loops a scalar tail. The extra results are ignored.
        let commons = &self.commons[..count.next_multiple_of(LANES)];
        let near = &mut self.near;
        let far = &mut self.far;
        match weighting {
            // These have ln(1 + c·x) where the paper prints ln(c·x), which is negative beside hubs.
            Weighting::Received | Weighting::Given => simd.scaled_logs(1.0, commons, [near, far]),
            // The offset changes no ratio that a graph can have, and keeps the logarithm finite where c is 0.
            Weighting::Literal => simd.scaled_logs(1e-35, commons, [near, far]),
            Weighting::Uniform => {
                for (strength, &common) in near.iter_mut().zip(commons) {
                    *strength = common.min(1) as f32;
                }
                *far = *near;
            }
        }
        // The weighting says whether a step takes the PMI scale of the node that it leaves, or of the one it reaches.
        let starts_at_influenced = weighting.starts_at_influenced();
        let forward = if starts_at_influenced { &*near } else { &*far };
        let backward = if starts_at_influenced { &*far } else { &*near };
        forward[..count]
            .iter()
            .zip(&backward[..count])
            .map(|(&forward, &backward)| Lanes { forward, backward })
    }
}
