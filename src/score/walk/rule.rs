//! The weight of a walker's step.
//!
//! The influence of i on its neighbour j (equation 4 of the paper) is
//!
//! ```text
//! AMI(i,j) = k(i)/N · c(i,j)/S(j) · ln(N·c(i,j) / (S(j)·k(j)))
//! ```
//!
//! Apart from k(i), it depends only on the edge and on j, the taker. That part is stored on the
//! link and rewritten when j changes. k(i) is applied during the walk, so a hub's new follower does
//! not rewrite the rows of all its other followers.

use crate::graph::{Graph, Node};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    /// `mirw`: toward the neighbours that influence the walker's node, by AMI⁺(j,i).
    Received,
    /// `mirw-given`: toward the neighbours that it influences, by AMI⁺(i,j).
    Given,
    /// `mirw-literal`: by AMI(i,j) as printed, which is often negative.
    Literal,
    /// `srw` and `lrw`: every step weighs 1.
    Uniform,
}

/// What a node contributes to the influence of its neighbours on it.
#[derive(Clone, Copy)]
pub struct Taker {
    common_sum: f64,
    /// N / (S·k)
    surprise: f64,
}

impl Taker {
    pub fn new(graph: &Graph, node: Node, nodes: usize) -> Self {
        let common_sum = graph.common_sum(node) as f64;
        Self { common_sum, surprise: nodes as f64 / (common_sum * graph.degree(node) as f64) }
    }
}

impl Rule {
    /// The taker's part of a step's weight. AMI⁺ has ln(1 + x) where the paper prints ln x, which
    /// is negative beside hubs and so cannot weight a walk.
    pub fn weight(self, taker: Taker, common: u32) -> f32 {
        let (share, ratio) = (f64::from(common) / taker.common_sum, f64::from(common) * taker.surprise);
        match self {
            Self::Received | Self::Given => (share * ratio.ln_1p()) as f32,
            Self::Literal => (share * ratio.ln()) as f32,
            Self::Uniform => 1.0,
        }
    }

    /// Whether the taker is where a step starts. If so, the giver's degree draws the walker; if not,
    /// that degree is common to the whole row and cancels.
    pub fn starts_at_taker(self) -> bool {
        self == Self::Received
    }
}
