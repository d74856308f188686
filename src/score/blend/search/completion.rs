//! Completes the paths to a candidate from its own side, which finds paths that the search's budgets left out.
//!
//! Sums over an adjacency list are taken in double precision, so that they do not depend on the order of the list,
//! which a restart changes.

use super::long_walk::CONTINUING_SHARE;
use super::{LONGEST_READ_LIST, PathSearch};
use crate::graph::{Edge, Node};
use crate::score::Purpose;
use crate::score::blend::context::Context;
use crate::score::blend::paths::PathSums;

impl PathSearch {
    /// Returns the sums over the paths from the source to the candidate `node`, with their last step recomputed from
    /// the candidate's own adjacency list. That finds paths which the budgeted search from the source has left out.
    ///
    /// A hub's adjacency list is too long to read, so a hub keeps the sums that the search has found.
    #[inline]
    pub fn complete(&mut self, context: &Context, node: Node) -> PathSums {
        let mut paths = PathSums {
            node,
            ..*self.paths.get(node)
        };
        let degree = context.degree(node);
        if degree > LONGEST_READ_LIST {
            // A hub's latest contacts are a sample of its neighbours, but one that changes too often for published
            // suggestions.
            if context.purpose == Purpose::Query && context.uses_time {
                paths.three_steps = self.estimate_three_steps(context, node, degree);
            }
            return paths;
        }

        let edges = &*context.adjacency_list(node);
        self.complete_plain_walk(edges, &mut paths);
        // MIRW is the walk weighted by mutual information. Where it is off, the uniform (plain) walk stands in. Without
        // a common neighbour, both are 0.
        paths.mirw_back = if paths.common_neighbours > 0.0 && context.uses_mirw {
            self.mirw_mass_back(context, node, edges)
        } else {
            paths.two_steps
        };
        if !context.uses_time {
            // Without times, the search has also run a personalised PageRank.
            self.complete_long_walk(context, edges, &mut paths);
        }
        if context.graph.kind().is_weighted {
            paths.weighted_three_steps = self.weighted_three_steps(context, node, edges);
        }
        paths
    }

    /// Estimates the mass that three steps of a uniform random walk bring to a hub, without reading its adjacency list.
    ///
    /// The hub's partners, the few neighbours that it last had events with, serve as a sample. What arrives from them
    /// is scaled up to its `degree`.
    #[inline(always)]
    fn estimate_three_steps(&self, context: &Context, hub: Node, degree: usize) -> f32 {
        let partners = context.record(hub).partners();
        let sampled: f32 = partners
            .iter()
            .map(|partner| self.paths.get(partner.node).two_steps_per_edge)
            .sum();
        sampled * degree as f32 / partners.len().max(1) as f32
    }

    /// Recomputes a candidate's common neighbours with the source, and the mass that two and three steps of the plain
    /// (uniform) random walk bring it, by adding up what arrives along its `edges`.
    #[inline(always)]
    fn complete_plain_walk(&self, edges: &[Edge], paths: &mut PathSums) {
        let mut three_steps = 0.0;
        let mut two_steps = 0.0;
        let mut common = 0;
        for edge in edges {
            let neighbour = self.paths.get(edge.node);
            three_steps += f64::from(neighbour.two_steps_per_edge);
            two_steps += f64::from(neighbour.one_step_per_edge);
            // Only the source's neighbours have mass after one step.
            common += u32::from(neighbour.one_step_per_edge > 0.0);
        }
        paths.three_steps = three_steps as f32;
        paths.two_steps = two_steps as f32;
        paths.common_neighbours = common as f32;
    }

    /// The probability that two steps from `node`, whose adjacency list is `edges`, lead back to the source, times the
    /// node's degree. The steps are those of MIRW, the random walk weighted by mutual information.
    #[inline(always)]
    fn mirw_mass_back(&mut self, context: &Context, node: Node, edges: &[Edge]) -> f32 {
        let first_steps = self.steps.compute(context, node, edges);
        let walks = edges.iter().zip(first_steps).map(|(edge, first_step)| {
            let second_step = self.paths.get(edge.node).mirw_step_to_source;
            f64::from(first_step * second_step)
        });
        walks.sum::<f64>() as f32 * edges.len() as f32
    }

    /// Finishes a candidate's personalised PageRank, `diffusion`, by pulling in its share of the `residual` mass that
    /// its neighbours have not pushed. The same pass over its `edges` takes their mean degree, which is another
    /// feature.
    #[inline(always)]
    fn complete_long_walk(&self, context: &Context, edges: &[Edge], paths: &mut PathSums) {
        let mut degrees = 0;
        let mut arriving = 0.0;
        for edge in edges {
            let degree = context.degree(edge.node);
            degrees += degree;
            arriving += f64::from(self.paths.get(edge.node).residual / degree as f32);
        }
        paths.neighbour_degree = degrees as f32 / edges.len().max(1) as f32;
        paths.diffusion += CONTINUING_SHARE * arriving as f32;
    }

    /// The mass that three steps of a random walk from the source bring to `node`, whose adjacency list is `edges`.
    /// Each path is multiplied by its edges' strengths, which are their weights relative to the average at the node.
    #[inline(always)]
    fn weighted_three_steps(&mut self, context: &Context, node: Node, edges: &[Edge]) -> f32 {
        context.strengths(node, &mut self.strengths);
        let walks = edges.iter().zip(&self.strengths).map(|(edge, strength)| {
            let two_steps_per_edge = self.paths.get(edge.node).weighted_two_steps
                / context.degree(edge.node).max(1) as f32;
            f64::from(two_steps_per_edge * strength)
        });
        walks.sum::<f64>() as f32
    }
}
