//! The nodes that one search has reached, and what the paths to each add up to.

use std::num::NonZeroU8;

use super::direction::ByDirection;
use super::sort_keys::{append_best_allowed, key_of, node_of, sort_best};
use crate::graph::{Node, PerNode};

/// Sums over paths of two steps, by the direction of the first step and then by the direction of the second.
pub type ByTwoDirections = ByDirection<ByDirection<f32>>;

/// One node's sums over the paths that lead to it from a search's source.
///
/// The **plain walk** is the random walk that takes each of a node's edges with equal probability. A walk's mass is its
/// probability times the degree of the node that it starts from, as in equation 10.
#[derive(Clone, Copy, Default)]
pub struct PathSums {
    pub node: Node,
    /// Whether the node must not be suggested, or has been chosen as a candidate already.
    pub is_excluded: bool,
    /// The node's rank among the recent nodes, counted from 1.
    pub recency_rank: Option<NonZeroU8>,
    /// How many neighbours the node shares with the source.
    pub common_neighbours: f32,
    /// The mass of two steps of the plain walk, which is the resource allocation index.
    pub two_steps: f32,
    /// The mass of three steps of the plain walk.
    pub three_steps: f32,
    /// The mass of MIRW's two steps from the source to the node.
    pub mirw_out: f32,
    /// The mass of MIRW's two steps from the node back to the source.
    pub mirw_back: f32,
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
    /// The mass that the plain walk's second step takes along each of the node's edges. That is one over the degree for
    /// a neighbour of the source, and 0 for any other node.
    pub one_step_per_edge: f32,
    /// For a neighbour of the source, the probability of MIRW's step from it to the source.
    pub mirw_step_to_source: f32,
    /// `two_steps` over the node's degree: the mass that the plain walk's third step takes along each of its edges.
    pub two_steps_per_edge: f32,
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
    /// The mass of three steps, weighted by the strengths of their edges.
    pub weighted_three_steps: f32,
    /// How often other nodes went on to this node after an event with one of the source's latest partners.
    pub sequel: f32,
    /// The mass of the long walk that has arrived at the node.
    pub diffusion: f32,
    /// The part of `diffusion` that has yet to be spread to the node's neighbours.
    pub residual: f32,
    /// The mean degree of the node's neighbours.
    pub neighbour_degree: f32,
}

/// The [`PathSums`] of every node that a search has reached. Clearing it takes time only for those nodes.
#[derive(Default)]
pub struct PathTable {
    /// The first entry is all zeros, and stands for every node that has not been reached.
    reached: Vec<PathSums>,
    /// Each node's position in `reached`.
    indices: PerNode<u32>,
    /// The sort keys of [`PathTable::best`], which are kept here to spare it an allocation.
    keys: Vec<u64>,
}

impl PathTable {
    /// Readies the table for a new search, in a graph of `slots` slots. Only the nodes that the last search reached are
    /// reset, to index 0, where an entry of zeros stands for every unreached node.
    pub fn clear(&mut self, slots: usize) {
        for paths in &self.reached {
            self.indices[paths.node] = 0;
        }
        self.reached.clear();
        self.reached.push(PathSums::default());
        self.indices.grow_to(slots);
    }

    /// The paths to a node. They are all zeros if the node has not been reached.
    #[inline]
    pub fn get(&self, node: Node) -> &PathSums {
        &self.reached[self.indices[node] as usize]
    }

    /// The sums over the paths to a node, for changing. A node that has not been reached, and so has index 0, gets a
    /// new entry of zeros.
    #[inline]
    pub fn entry(&mut self, node: Node) -> &mut PathSums {
        if self.indices[node] == 0 {
            self.indices[node] = self.reached.len() as u32;
            self.reached.push(PathSums {
                node,
                ..PathSums::default()
            });
        }
        &mut self.reached[self.indices[node] as usize]
    }

    /// How many nodes have been reached.
    pub fn reached(&self) -> usize {
        self.reached.len() - 1
    }

    /// The paths to all nodes that have been reached.
    pub fn all_mut(&mut self) -> &mut [PathSums] {
        &mut self.reached[1..]
    }

    /// Appends to `out` the `count` reached nodes whose path sums get the highest `score` above 0, best first. A tie
    /// goes to the higher slot, which is a node's number in the graph.
    pub fn best(&mut self, count: usize, score: impl Fn(&PathSums) -> f32, out: &mut Vec<Node>) {
        self.fill_keys(score);
        out.extend(
            sort_best(&mut self.keys, count)
                .iter()
                .map(|&key| node_of(key)),
        );
    }

    /// Does what [`PathTable::best`] does, among the nodes that pass `is_allowed`. That test may be slow, so it is made
    /// in the order of the scores until there are enough nodes. A node that fails is marked as excluded.
    pub fn best_allowed(
        &mut self,
        count: usize,
        score: impl Fn(&PathSums) -> f32,
        is_allowed: impl Fn(Node) -> bool,
        out: &mut Vec<Node>,
    ) {
        self.fill_keys(score);
        let test_and_mark = |node| {
            let is_allowed = is_allowed(node);
            self.reached[self.indices[node] as usize].is_excluded |= !is_allowed;
            is_allowed
        };
        append_best_allowed(&mut self.keys, count, test_and_mark, out);
    }

    /// Sets `keys` to a sort key for each reached node whose path sums get a `score` above 0.
    #[inline]
    fn fill_keys(&mut self, score: impl Fn(&PathSums) -> f32) {
        let keys = &mut self.keys;
        keys.clear();
        keys.resize(self.reached.len(), 0);
        let mut kept = 0;
        for paths in &self.reached[1..] {
            let score = score(paths);
            // A key that is not kept is overwritten by the next, which spares the loop a branch.
            keys[kept] = key_of(score, paths.node);
            kept += usize::from(score > 0.0);
        }
        keys.truncate(kept);
    }
}
