//! A walk with restart. It takes the place of the fresh paths in a graph without times.

use super::{LONGEST_READ_LIST, PathSearch};
use crate::score::blend::context::Context;
use crate::score::blend::origin::Origin;
use crate::score::blend::paths::PathSums;

/// The most edges that the walk crosses in all.
const EDGE_BUDGET: usize = 1500;
/// The most rounds that the walk takes.
const ROUNDS: usize = 8;
/// The most nodes that push their residual in one round.
const PUSHES_PER_ROUND: usize = 48;
/// The share of the mass that goes on at each step. A higher share looks further, and tells near nodes apart less.
pub(super) const CONTINUING_SHARE: f32 = 0.8;

impl PathSearch {
    /// Approximates personalised PageRank from `source`, to find candidates beyond three steps in a graph without
    /// times.
    ///
    /// It starts from `two_steps`, the mass that two steps of a uniform random walk have brought each node. A node's
    /// `diffusion` is all the mass that has arrived, and its `residual` the part that it has yet to pass on. The total
    /// residual that is left at the end is kept as a feature.
    pub(super) fn take_long_walk(&mut self, context: &Context, source: &Origin) {
        for paths in self.paths.all_mut() {
            paths.diffusion = paths.two_steps;
            paths.residual = paths.two_steps;
        }
        self.spread_residuals(context, source);

        // The walk never steps on from the source, so mass that has come back there is not waiting to be spread.
        if let Some(node) = source.node {
            self.paths.entry(node).residual = 0.0;
        }
        let residuals = self
            .paths
            .all_mut()
            .iter()
            .map(|paths| f64::from(paths.residual));
        self.residual = residuals.sum::<f64>() as f32;
    }

    /// Runs the forward push of personalised PageRank, until the rounds or the budget of edges run out.
    ///
    /// Each reached node has its own [`PathSums`], where `diffusion` is its PageRank so far and `residual` is the mass
    /// that it has yet to push. Both start as the mass of two steps of the plain walk, the uniform random walk from
    /// `source`. A push shares [`CONTINUING_SHARE`] of a node's residual equally among its neighbours.
    ///
    /// Each round pushes the nodes with the highest residual per edge, so that the budget goes far on a sparse graph.
    /// `source` is passed only to keep it out of that choice: mass that has returned there is never pushed again.
    fn spread_residuals(&mut self, context: &Context, source: &Origin) {
        let residual_per_edge =
            |paths: &PathSums| paths.residual / context.degree(paths.node).max(1) as f32;
        let mut budget = EDGE_BUDGET;
        for round in 0..ROUNDS {
            self.choose_frontier(PUSHES_PER_ROUND, source, residual_per_edge);
            self.prefetch_frontier(context);
            for &node in &self.frontier {
                let degree = context.degree(node);
                if degree > budget {
                    return;
                }
                budget -= degree;

                let start = self.paths.entry(node);
                let mass = CONTINUING_SHARE * residual_per_edge(start);
                // The first round crosses the edges that the plain walk's third step would, so it adds up that step
                // too: each edge carries an equal share of the node's two-step mass.
                let third_step = if round == 0 {
                    start.two_steps_per_edge
                } else {
                    0.0
                };
                start.residual = 0.0;
                for edge in context.edges_without_counts(node).iter() {
                    let paths = self.paths.entry(edge.node);
                    paths.diffusion += mass;
                    paths.residual += mass;
                    paths.three_steps += third_step;
                }
            }
        }
    }

    /// Starts to load the adjacency lists of the nodes in `frontier`. A list's header says where its edges are, so all
    /// headers are requested first.
    fn prefetch_frontier(&self, context: &Context) {
        let graph = context.graph.whole();
        for &node in &self.frontier {
            graph.prefetch_list_header(node);
        }
        for &node in &self.frontier {
            graph.prefetch_edges_up_to(node, LONGEST_READ_LIST);
        }
    }
}
