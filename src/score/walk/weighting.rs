//! The weight of a walker's step.
//!
//! The influence of i on its neighbour j (equation 4 of the paper) is
//!
//! ```text
//! AMI(i,j) = k(i)/N · c(i,j)/S(j) · ln(N·c(i,j) / (S(j)·k(j)))
//! ```
//!
//! What is common to a whole row cancels, which leaves each step with two factors: the link's
//! **strength** c·ln(1 + c·x), where x is the PMI scale of the influenced end, and the **attraction** of
//! the node that the step leads to. Neither is stored on the link, so a hub's new follower
//! rewrites none.

use crate::graph::{Graph, Node};
use crate::score::simd::{LANES, Simd};

/// Links whose strengths are computed together: more overlaps more waits for memory, and costs a short row
/// more.
pub const BLOCK: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Weighting {
    /// `mirw`: toward the neighbours that influence the walker's node, by AMI⁺(j,i).
    Received,
    /// `mirw-given`: toward the neighbours that it influences, by AMI⁺(i,j).
    Given,
    /// `mirw-literal`: by AMI(i,j) as printed, which is often negative.
    Literal,
    /// `srw` and `lrw`: every step weighs 1.
    Uniform,
}

impl Weighting {
    /// N / (S·k): all that an influenced node adds to the logarithm. It is 0 for a node with no link.
    pub fn pmi_scale(self, graph: &Graph, node: Node) -> f32 {
        let spread = graph.common_sum(node) as f64 * graph.degree(node) as f64;
        if spread > 0.0 && self != Self::Uniform {
            (graph.nodes() as f64 / spread) as f32
        } else {
            0.0
        }
    }

    /// Under [`Weighting::Received`] 1/S cancels, so a small change in S acts as a small change in N.
    pub fn attraction(self, graph: &Graph, node: Node) -> f32 {
        match self {
            _ if graph.degree(node) == 0 => 0.0,
            Self::Received => graph.degree(node) as f32,
            Self::Given | Self::Literal => (graph.common_sum(node) as f64).recip() as f32,
            Self::Uniform => 1.0,
        }
    }

    /// Whether a step's strength has the PMI scale of the node that it leaves, and not of the other.
    pub fn starts_at_influenced(self) -> bool {
        matches!(self, Self::Received | Self::Uniform)
    }
}

/// Links on their way to having strengths.
#[repr(align(32))]
pub struct Block {
    commons: [u32; BLOCK],
    /// The PMI scales of the near and the far ends, and then the strengths.
    values: [[f32; BLOCK]; 2],
}

impl Default for Block {
    fn default() -> Self {
        Self {
            commons: [0; BLOCK],
            values: [[0.0; BLOCK]; 2],
        }
    }
}

impl Block {
    /// Takes a link's c, and the PMI scales of its near and its far end.
    #[inline(always)]
    pub fn set(&mut self, place: usize, common: u32, [near, far]: [f32; 2]) {
        (
            self.commons[place],
            self.values[0][place],
            self.values[1][place],
        ) = (common, near, far);
    }

    /// For the first `count` links, the strengths of the steps out and those of the steps back. A c of 0 has
    /// none.
    #[inline(always)]
    pub fn strengths(
        &mut self,
        count: usize,
        weighting: Weighting,
        simd: Simd,
    ) -> impl ExactSizeIterator<Item = [f32; 2]> {
        let (commons, [near, far]) = (
            &self.commons[..count.next_multiple_of(LANES)],
            &mut self.values,
        );
        match weighting {
            // AMI⁺ has ln(1 + x) where the paper prints ln x, which is negative beside hubs.
            Weighting::Received | Weighting::Given => simd.scaled_logs(1.0, commons, [near, far]),
            // The offset changes no ratio that a graph can have, and keeps that of no link finite.
            Weighting::Literal => simd.scaled_logs(1e-35, commons, [near, far]),
            Weighting::Uniform => {
                near.iter_mut()
                    .zip(commons)
                    .for_each(|(value, &common)| *value = common.min(1) as f32);
                *far = *near;
            }
        }
        let (out, back) = if weighting.starts_at_influenced() {
            (&*near, &*far)
        } else {
            (&*far, &*near)
        };
        out[..count]
            .iter()
            .zip(&back[..count])
            .map(|(&out, &back)| [out, back])
    }
}
