//! A walk with restart. It takes the place of the fresh paths in a graph without times.

use super::PathSearch;
use super::walks::Reach;
use crate::score::blend::context::Context;
use crate::score::blend::origin::Origin;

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
        for (_, reach) in self.walks.iter_mut() {
            reach.diffusion = reach.two_steps;
            reach.residual = reach.two_steps;
        }
        self.spread_residuals(context, source);

        // The walk never steps on from the source, so mass that has come back there is not waiting to be spread.
        if let Some(node) = source.node {
            self.walks.entry(node).residual = 0.0;
        }
        let residuals = self
            .walks
            .iter()
            .map(|(_, reach)| f64::from(reach.residual));
        self.summary.residual = residuals.sum::<f64>() as f32;

        self.residuals_per_edge.clear();
        self.residuals_per_edge.push(0.0);
        let per_edge = self
            .walks
            .iter()
            .map(|(_, reach)| reach.residual_per_edge());
        self.residuals_per_edge.extend(per_edge);
    }

    /// Runs the forward push of personalised PageRank, until the rounds or the budget of edges run out.
    ///
    /// Each reached node has its own [`Reach`], where `diffusion` is its PageRank so far and `residual` is the mass
    /// that it has yet to push. Both start as the mass of two steps of the plain walk, the uniform random walk from
    /// `source`. A push shares [`CONTINUING_SHARE`] of a node's residual equally among its neighbours.
    ///
    /// Each round pushes the nodes with the highest residual per edge, so that the budget goes far on a sparse graph.
    /// `source` is passed only to keep it out of that choice: mass that has returned there is never pushed again.
    fn spread_residuals(&mut self, context: &Context, source: &Origin) {
        let mut budget = EDGE_BUDGET;
        for round in 0..ROUNDS {
            let scored = self.walks.scored(Reach::residual_per_edge);
            self.frontier.choose(source, PUSHES_PER_ROUND, scored);
            self.frontier.prefetch_edges(context);
            let reached_before = self.walks.reached();
            let mut is_budget_spent = false;
            for &node in &self.frontier.nodes {
                let degree = context.degree(node);
                is_budget_spent = degree > budget;
                if is_budget_spent {
                    break;
                }
                budget -= degree;

                let start = self.walks.entry(node);
                let mass = CONTINUING_SHARE * start.residual_per_edge();
                // The first round crosses the edges that the plain walk's third step would, so it adds up that step
                // too: each edge carries an equal share of the node's two-step mass.
                let third_step = if round == 0 {
                    start.two_steps_per_edge()
                } else {
                    0.0
                };
                start.residual = 0.0;
                for edge in context.edges_without_counts(node).iter() {
                    let reach = self.walks.entry(edge.node);
                    reach.diffusion += mass;
                    reach.residual += mass;
                    reach.three_steps += third_step;
                }
            }
            for (node, reach) in self.walks.iter_mut().skip(reached_before) {
                reach.inverse_degree = (context.degree(node).max(1) as f32).recip();
            }
            if is_budget_spent {
                return;
            }
        }
    }
}
