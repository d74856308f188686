//! The weight of a walker's step.
//!
//! The influence of i on its neighbour j (equation 4 of the paper) is
//!
//! ```text
//! AMI(i,j) = k(i)/N · c(i,j)/S(j) · ln(N·c(i,j) / (S(j)·k(j)))
//! ```
//!
//! Apart from k(i), it depends only on the edge and on j, the influenced node. That part is stored on the
//! link and rewritten when j changes. k(i) is applied during the walk, so a hub's new follower does
//! not rewrite the rows of all its other followers.

use crate::graph::{Graph, Node};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Weighting {
    /// `mirw`: toward the neighbours that influence the walker's node, by AMI⁺(j,i).
    #[default]
    Received,
    /// `mirw-given`: toward the neighbours that it influences, by AMI⁺(i,j).
    Given,
    /// `mirw-literal`: by AMI(i,j) as printed, which is often negative.
    Literal,
    /// `srw` and `lrw`: every step weighs 1.
    Uniform,
}

/// N / (S·k): all that an influenced node adds to the logarithm. It is 0 for a node with no link.
pub fn pmi_scale(graph: &Graph, node: Node) -> f32 {
    let spread = graph.common_sum(node) as f64 * graph.degree(node) as f64;
    if spread > 0.0 { (graph.nodes() as f64 / spread) as f32 } else { 0.0 }
}

impl Weighting {
    /// The influenced node's part of a step's weight. AMI⁺ has ln(1 + x) where the paper prints ln x, which
    /// is negative beside hubs and so cannot weight a walk.
    pub fn weight(self, common: u32, pmi_scale: f32, common_sum: u64) -> f32 {
        let (common, common_sum) = (f64::from(common), common_sum as f64);
        let ratio = common * f64::from(pmi_scale);
        match self {
            Self::Received => received(common, pmi_scale),
            Self::Given => (common / common_sum * ratio.ln_1p()) as f32,
            Self::Literal => (common / common_sum * ratio.ln()) as f32,
            Self::Uniform => 1.0,
        }
    }

    /// Whether the influenced node is where a step starts. If so, the other's degree attracts the walker; if not,
    /// that degree is common to the whole row and cancels.
    pub fn starts_at_influenced(self) -> bool {
        self == Self::Received
    }
}

/// The weight under [`Weighting::Received`]. There 1/S is common to the whole row and cancels, so a row
/// depends on S only through its PMI scale, and a small change in S acts as a small change in N.
pub fn received(common: f64, pmi_scale: f32) -> f32 {
    (common * (common * f64::from(pmi_scale)).ln_1p()) as f32
}
