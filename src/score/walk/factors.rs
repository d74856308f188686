//! The part of the transition probabilities that belongs to a node, and not to an edge.
//!
//! With P(i,j) = strength(i,j) · attraction(j) / Z(i), crossing an edge only multiplies by its strength. The other two
//! factors are applied once for each node: when a walk departs from it, passes through it, or arrives at it.

use super::hub_number::{HubNumber, NOT_A_HUB};
use super::lanes::{Lanes, Sum};

/// What a walk needs to know of each node that it reaches. The values are those of the node's last commit, except for
/// `inverse_sum`, which follows every change.
#[derive(Clone, Copy, Default)]
pub struct Factors {
    pub degree: f32,
    /// The node's factor inside the logarithm of a strength. See [`super::weighting`].
    pub pmi_scale: f32,
    /// The factor that every step to this node has in its weight.
    pub attraction: f32,
    /// 1/Z, where Z is the total weight of the steps that leave the node. The value is 0 if Z is 0.
    pub inverse_sum: f32,
    /// See [`Graph::in_share`](crate::graph::Graph::in_share).
    pub in_share: f32,
    pub rank: Rank,
}

/// What [`super::norms`] and [`super::hubs`] say of a node. This is stored among the node's factors, so that reaching a
/// node costs a walk only one wait for memory.
#[derive(Clone, Copy, Default)]
#[repr(C, align(4))]
pub struct Rank {
    /// The node's number in the hub table, or [`NOT_A_HUB`].
    pub hub: HubNumber,
    /// The highest bucket among the node's neighbours.
    pub top_bucket: u8,
}

impl Factors {
    #[inline(always)]
    pub fn is_hub(self) -> bool {
        self.rank.hub != NOT_A_HUB
    }

    /// Sets `inverse_sum` from the node's Z. A node with no step to take gets 0, so that it passes nothing on.
    #[inline(always)]
    pub fn set_sum(&mut self, sum: f64) {
        self.inverse_sum = if sum == 0.0 {
            0.0
        } else {
            (sum as f32).recip()
        };
    }

    /// The mass that leaves this node in a walk that starts here.
    #[inline(always)]
    pub fn departure_mass(self) -> Lanes {
        Lanes {
            forward: self.degree * self.inverse_sum,
            backward: self.attraction,
        }
    }

    /// The multipliers that turn the sum that a step brings to this node into the two terms of equation 10, times 2E.
    #[inline(always)]
    pub fn symmetric_arrival_factors(self) -> Lanes {
        Lanes {
            forward: self.attraction,
            backward: self.degree * self.inverse_sum,
        }
    }

    /// The multipliers that turn the sum that a step brings to this node into the two terms of its score, times 2E. A
    /// score counts only the node's in-share of equation 10.
    #[inline(always)]
    pub fn arrival_factors(self) -> Lanes {
        self.symmetric_arrival_factors() * self.in_share
    }

    /// The multiplier that turns the sum that a step brings to this node into its mass for the next step, in both
    /// lanes.
    #[inline(always)]
    pub fn passage_factor(self) -> f32 {
        self.attraction * self.inverse_sum
    }

    /// What a step that brings `sum` to this node adds to its score, times 2E.
    #[inline(always)]
    pub fn score(self, sum: Sum) -> f64 {
        let arrival = self.arrival_factors();
        sum.forward * f64::from(arrival.forward) + sum.backward * f64::from(arrival.backward)
    }
}
