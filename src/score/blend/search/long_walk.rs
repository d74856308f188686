//! A walk with restart. It takes the place of the fresh paths in a graph without times.

use super::{LONGEST_READ_LIST, PathSearch};
use crate::graph::Node;
use crate::score::blend::context::Context;
use crate::score::blend::paths::Paths;

/// The most edges that the walk crosses in all.
const EDGE_BUDGET: usize = 1500;
/// The most rounds that the walk takes.
const ROUNDS: usize = 8;
/// The most nodes that the walk steps on from in one round.
const STARTS_PER_ROUND: usize = 48;
/// The share of the mass that goes on at each step. A higher share looks further, and tells near nodes apart less.
pub(super) const CONTINUING_SHARE: f32 = 0.8;

impl PathSearch {
    /// Continues the plain walk from its second step, and notes how much mass is left unspread at the end.
    pub(super) fn take_long_walk(&mut self, context: &Context, source: Node) {
        for paths in self.paths.all_mut() {
            paths.diffusion = paths.two_steps;
            paths.residual = paths.two_steps;
        }
        self.spread_residuals(context, source);

        // The walk never steps on from the source, so mass that has come back there is not waiting to be spread.
        self.paths.at(source).residual = 0.0;
        let residuals = self
            .paths
            .all_mut()
            .iter()
            .map(|paths| f64::from(paths.residual));
        self.residual = residuals.sum::<f64>() as f32;
    }

    /// Passes nodes' residual mass on to their neighbours, until the rounds or the budget of edges run out.
    ///
    /// Each round steps on from the nodes that carry the most on each edge, so that a sparse graph's walk gets far.
    fn spread_residuals(&mut self, context: &Context, source: Node) {
        let residual_per_edge =
            |paths: &Paths| paths.residual / context.degree(paths.node).max(1) as f32;
        let mut budget = EDGE_BUDGET;
        for round in 0..ROUNDS {
            self.choose_starts(STARTS_PER_ROUND, source, residual_per_edge);
            self.prefetch_starts(context);
            for &node in &self.starts {
                let degree = context.degree(node);
                if degree > budget {
                    return;
                }
                budget -= degree;

                let start = self.paths.at(node);
                let mass = CONTINUING_SHARE * residual_per_edge(start);
                // The first round also serves as the plain walk's third step.
                let third_step = if round == 0 { start.onward } else { 0.0 };
                start.residual = 0.0;
                for edge in context.adjacency_list(node).iter() {
                    let paths = self.paths.at(edge.node);
                    paths.diffusion += mass;
                    paths.residual += mass;
                    paths.three_steps += third_step;
                }
            }
        }
    }

    /// Starts to load the adjacency lists of the nodes that the next round starts from.
    fn prefetch_starts(&self, context: &Context) {
        let graph = context.graph.whole();
        for &node in &self.starts {
            graph.prefetch_list_header(node);
        }
        for &node in &self.starts {
            graph.prefetch_edges_up_to(node, LONGEST_READ_LIST);
        }
    }
}
