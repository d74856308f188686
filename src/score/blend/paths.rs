//! What the paths from a source to one node add up to, beyond the plain walk.

use super::direction::ByDirection;

/// Sums over paths of two steps, by the direction of the first step and then by the direction of the second.
pub type ByTwoDirections = ByDirection<ByDirection<f32>>;

/// One node's sums over the paths that lead to it from a search's source.
#[derive(Clone, Copy, Default)]
pub struct PathSums {
    /// Whether the node is adjacent to the source.
    pub is_neighbour: bool,
    /// How much more mass two steps of MIRW bring to the node than two of the plain walk, over the edges on which MIRW
    /// was worked out.
    pub mirw_beyond_plain: f32,
    /// Paths of two steps, weighted by the freshness of the first edge.
    pub fresh_first: f32,
    /// Paths of two steps, weighted by the freshness of the second edge.
    pub fresh_second: f32,
    /// Paths of two steps, weighted by the freshness of both edges.
    pub fresh_both: f32,
    /// Paths of two steps whose edges were used at nearly the same time.
    pub coincident: f32,
    /// Paths of three steps, weighted by the freshness of all three edges.
    pub fresh_three: f32,
    /// For a neighbour of the source, the probability of MIRW's step from it to the source.
    pub mirw_step_to_source: f32,
    /// Whether the source has a predicted edge to the node (outgoing), and one from the node (incoming).
    pub has_edge: ByDirection<bool>,
    /// For a neighbour of the source, the strength of the edge between them.
    pub strength: f32,
    /// The node's rank among the source's latest partners, counted from 1. It is 0 if the node is not among them.
    pub partner_rank: u8,
    /// The node's rank among the source's pairs, counted from 1. It is 0 if the node is not among them.
    pub pair_rank: u8,
    /// The mass of the plain walk's two steps, by the directions of the two edges.
    pub directed: ByTwoDirections,
    /// The paths of `fresh_both` times the first edge's strength, by the direction of the last event on each edge.
    pub fresh_directed: ByTwoDirections,
    /// The mass of two steps, weighted by the strengths of their edges.
    pub weighted_two_steps: f32,
    /// How often other nodes went on to this node after an event with one of the source's latest partners.
    pub sequel: f32,
}
