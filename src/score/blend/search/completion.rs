//! Completes the paths to a candidate from its own side, which finds paths that the search's budgets left out.
//!
//! Sums over an adjacency list are taken in double precision, so that they do not depend on the order of the list,
//! which a restart changes.

use super::long_walk::CONTINUING_SHARE;
use super::{LONGEST_READ_LIST, PathSearch};
use crate::graph::{Edge, Node};
use crate::score::Purpose;
use crate::score::blend::context::Context;
use crate::score::blend::paths::Paths;

impl PathSearch {
    /// The paths from the source to `node`, with their last step recomputed from the adjacency list of `node`.
    ///
    /// A hub's adjacency list is too long to read, so a hub keeps the sums that the search has found.
    #[inline]
    pub fn complete(&mut self, context: &Context, node: Node) -> Paths {
        let mut paths = Paths {
            node,
            ..*self.paths.get(node)
        };
        let degree = context.degree(node);
        if degree > LONGEST_READ_LIST {
            // A hub's partners are a sample of its neighbours, but a sample that changes too often to publish.
            if context.purpose == Purpose::Query && context.uses_time {
                paths.three_steps = self.estimate_three_steps(context, node, degree);
            }
            return paths;
        }

        let edges = &*context.adjacency_list(node);
        self.complete_plain_walk(edges, &mut paths);
        paths.mirw_back = if paths.common > 0.0 && context.uses_mirw {
            self.mirw_mass_back(context, node, edges)
        } else {
            paths.two_steps
        };
        if !context.uses_time {
            self.complete_long_walk(context, edges, &mut paths);
        }
        if context.graph.kind().is_weighted {
            paths.strong_three = self.strong_three_steps(context, node, edges);
        }
        paths
    }

    /// Estimates the mass of three steps to a hub, by scaling up what arrives from its latest partners.
    #[inline(always)]
    fn estimate_three_steps(&self, context: &Context, hub: Node, degree: usize) -> f32 {
        let partners = context.record(hub).partners();
        let sampled: f32 = partners
            .iter()
            .map(|partner| self.paths.get(partner.node).onward)
            .sum();
        sampled * degree as f32 / partners.len().max(1) as f32
    }

    /// Recomputes a candidate's common neighbours, and the plain walk's two and three steps, from its `edges`.
    #[inline(always)]
    fn complete_plain_walk(&self, edges: &[Edge], paths: &mut Paths) {
        let mut three_steps = 0.0;
        let mut two_steps = 0.0;
        let mut common = 0;
        for edge in edges {
            let neighbour = self.paths.get(edge.node);
            three_steps += f64::from(neighbour.onward);
            two_steps += f64::from(neighbour.share);
            common += u32::from(neighbour.share > 0.0);
        }
        paths.three_steps = three_steps as f32;
        paths.two_steps = two_steps as f32;
        paths.common = common as f32;
    }

    /// The mass of MIRW's two steps from `node`, whose adjacency list is `edges`, back to the source.
    #[inline(always)]
    fn mirw_mass_back(&mut self, context: &Context, node: Node, edges: &[Edge]) -> f32 {
        let first_steps = self.steps.compute(context, node, edges);
        let walks = edges.iter().zip(first_steps).map(|(edge, first_step)| {
            let second_step = self.paths.get(edge.node).step_back;
            f64::from(first_step * second_step)
        });
        walks.sum::<f64>() as f32 * edges.len() as f32
    }

    /// Adds the long walk's mass that is still waiting at a candidate's neighbours, and takes their mean degree.
    #[inline(always)]
    fn complete_long_walk(&self, context: &Context, edges: &[Edge], paths: &mut Paths) {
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

    /// The mass of three steps to `node`, whose adjacency list is `edges`, weighted by the strengths of their edges.
    #[inline(always)]
    fn strong_three_steps(&mut self, context: &Context, node: Node, edges: &[Edge]) -> f32 {
        context.strengths(node, &mut self.strengths);
        let walks = edges.iter().zip(&self.strengths).map(|(edge, strength)| {
            let onward =
                self.paths.get(edge.node).strong_two / context.degree(edge.node).max(1) as f32;
            f64::from(onward * strength)
        });
        walks.sum::<f64>() as f32
    }
}
