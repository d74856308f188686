//! Completes the paths to a candidate from its own side, which finds paths that the search's budgets left out.
//!
//! Sums over an adjacency list are taken in double precision, so that they do not depend on the order of the list,
//! which a restart changes.

use bytemuck::{Pod, Zeroable};

use super::PathSearch;
use super::dismissals::Contrast;
use super::likeness::Likeness;
use super::long_walk::CONTINUING_SHARE;
use super::taste::Taste;
use super::walks::Reach;
use crate::graph::{Edge, Node};
use crate::score::Purpose;
use crate::score::blend::context::Context;
use crate::score::blend::paths::PathSums;

/// No adjacency list with more edges than this is ever read for a candidate.
pub const LONGEST_READ_LIST: usize = 2048;
/// The paths other than the plain walk cost more for each edge, and are completed only from lists up to this length.
const LONGEST_DETAILED_LIST: usize = 128;

/// The most edges that a candidate may have for the plain walk to be completed along them.
#[inline]
fn longest_walked_list(context: &Context, source_degree: usize) -> usize {
    /// A candidate with this many times the source's degree is a hub for that source.
    const HUB_TO_SOURCE_DEGREE: usize = 4;
    const LONGEST_IN_DENSE_GRAPH: usize = 384;

    // Only here does neither the second step nor a sample of the latest partners say anything about a hub.
    if context.graph.kind().is_bipartite() && !context.uses_time {
        return LONGEST_READ_LIST;
    }
    (HUB_TO_SOURCE_DEGREE * source_degree).clamp(LONGEST_DETAILED_LIST, LONGEST_IN_DENSE_GRAPH)
}

/// What one node passes along each of its edges, or the sum of that over a candidate's neighbours.
///
/// The fields lie side by side, so that adding up all of them takes a few vector instructions.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Arrivals {
    /// One for each neighbour of the source.
    pub common_neighbours: f32,
    /// The mass of two steps of the plain walk.
    pub two_steps: f32,
    /// The mass of two steps, times the number of triangles on the first edge.
    pub two_steps_by_triangles: f32,
    /// The mass of three steps of the plain walk.
    pub three_steps: f32,
    /// For each of the candidate's neighbours, the square of its overlap with the source, over its degree.
    pub similar_neighbours: f32,
    /// The mass of three steps, if the last step is divided only by the root of the degree that it starts from.
    pub damped_three_steps: f32,
    /// How many of the candidate's neighbours share a neighbour with the source.
    pub reached_neighbours: f32,
    /// The mass of the second hop of [taste](super::taste).
    pub second_hop: f32,
}

const LANES: usize = size_of::<Arrivals>() / size_of::<f32>();

impl Arrivals {
    /// What a node that the plain walk has reached passes along each of its edges.
    #[inline(always)]
    fn from_node(reach: &Reach) -> Self {
        Self {
            common_neighbours: f32::from(reach.one_step_per_edge > 0.0),
            two_steps: reach.one_step_per_edge,
            // Each neighbour that the source and the node share closes a triangle on the edge between them.
            two_steps_by_triangles: reach.one_step_per_edge * reach.common_neighbours,
            three_steps: reach.two_steps_per_edge(),
            similar_neighbours: reach.overlap * reach.overlap * reach.inverse_degree,
            damped_three_steps: reach.two_steps * reach.inverse_degree.sqrt(),
            reached_neighbours: reach.common_neighbours.min(1.0),
            second_hop: reach.from_taste * reach.inverse_degree.sqrt(),
        }
    }
}

/// All that a search has found out about one candidate.
#[derive(Clone, Copy)]
pub struct Evidence<'a> {
    pub node: Node,
    /// The plain walk's sums, with their last step taken from the candidate's side.
    pub walks: Arrivals,
    /// Whether the candidate has too many edges for that, so that `walks` holds estimates.
    pub is_hub: bool,
    pub paths: &'a PathSums,
    pub taste: &'a Taste,
    pub details: CompletedDetails,
    pub contrast: Contrast,
    pub likeness: Likeness,
    /// The candidate's rank among the recent nodes, counted from 0.
    pub recency_rank: Option<u8>,
}

/// The sums that are completed only for a candidate with a short adjacency list.
#[derive(Clone, Copy, Default)]
pub struct CompletedDetails {
    /// The mass of MIRW's two steps from the candidate back to the source.
    pub mirw_back: f32,
    /// The mass of three steps, weighted by the strengths of their edges.
    pub weighted_three_steps: f32,
    /// The mass of the long walk that has arrived at the candidate.
    pub diffusion: f32,
    /// The mean degree of the candidate's neighbours.
    pub neighbour_degree: f32,
}

impl PathSearch {
    /// Works out what each node that the plain walk's second step has reached passes along each of its edges.
    pub(super) fn prepare_departures(&mut self, context: &Context) {
        for (node, reach) in self.walks.iter_mut() {
            reach.inverse_degree = (context.degree(node).max(1) as f32).recip();
        }
        self.departures.clear();
        self.departures.push(Arrivals::default());
        let reached = self
            .walks
            .iter()
            .map(|(_, reach)| Arrivals::from_node(reach));
        self.departures.extend(reached);
        // The last entry stands for all nodes that only a later step reaches.
        self.departures.push(Arrivals::default());
    }

    /// Gathers the evidence about the candidate `node`. The last step of each path is taken again, along the
    /// candidate's own edges, if it has few enough.
    #[inline(always)]
    pub fn complete(&mut self, context: &Context, node: Node) -> Evidence<'_> {
        let degree = context.degree(node);
        let is_hub = degree > longest_walked_list(context, self.neighbours.len());
        let mut details = CompletedDetails {
            diffusion: self.walks.get(node).diffusion,
            ..CompletedDetails::default()
        };
        let walks;
        if is_hub {
            walks = self.estimate_arrivals(context, node);
        } else {
            let edges = &*context.adjacency_list(node);
            walks = self.arrivals_from(edges.iter().map(|edge| edge.node), 1.0);
            if degree <= LONGEST_DETAILED_LIST {
                self.complete_details(context, node, edges, &walks, &mut details);
            }
        }
        let attributes = &context.graph.whole().attributes;
        Evidence {
            node,
            walks,
            is_hub,
            paths: self.paths.get(node),
            taste: self.taste.get(node),
            details,
            contrast: self.contrast(context, node),
            likeness: self.trait_weights.likeness_of(attributes, node),
            recency_rank: None,
        }
    }

    /// The evidence about a node that has no edge, which is none.
    pub fn no_evidence(&self) -> Evidence<'_> {
        Evidence {
            node: Node::default(),
            walks: Arrivals::default(),
            is_hub: false,
            paths: self.paths.unreached(),
            taste: self.taste.unreached(),
            details: CompletedDetails::default(),
            contrast: Contrast::default(),
            likeness: Likeness::default(),
            recency_rank: None,
        }
    }

    /// Adds up what arrives from each of `neighbours`, and multiplies the sums by `scale`.
    #[inline(always)]
    fn arrivals_from(&self, neighbours: impl Iterator<Item = Node>, scale: f32) -> Arrivals {
        let last = self.departures.len() - 1;
        let mut sums = [0.0_f64; LANES];
        for neighbour in neighbours {
            let position = self.walks.position(neighbour).min(last);
            let lanes: [f32; LANES] = bytemuck::cast(self.departures[position]);
            sums = std::array::from_fn(|lane| sums[lane] + f64::from(lanes[lane]));
        }
        // Without this barrier, the compiler merges the loop with its caller, and keeps the sums in memory.
        let sums = std::hint::black_box(sums);
        bytemuck::cast(sums.map(|sum| sum as f32 * scale))
    }

    /// Estimates what the plain walk brings to a hub, without reading its adjacency list.
    ///
    /// The hub's partners, the few neighbours that it last had events with, serve as a sample. That sample changes too
    /// often for published suggestions, which keep the sums that the search has found.
    #[inline(always)]
    fn estimate_arrivals(&self, context: &Context, hub: Node) -> Arrivals {
        let reach = self.walks.get(hub);
        let mut arrivals = Arrivals {
            three_steps: reach.three_steps,
            ..Arrivals::default()
        };
        if context.purpose == Purpose::Query && context.uses_time {
            let partners = context.record(hub).partners();
            let scale = context.degree(hub) as f32 / partners.len().max(1) as f32;
            arrivals = self.arrivals_from(partners.iter().map(|partner| partner.node), scale);
        }
        Arrivals {
            common_neighbours: reach.common_neighbours,
            two_steps: reach.two_steps,
            ..arrivals
        }
    }

    /// Completes MIRW, the long walk and the weighted walk along the candidate's `edges`.
    #[inline(always)]
    fn complete_details(
        &mut self,
        context: &Context,
        node: Node,
        edges: &[Edge],
        walks: &Arrivals,
        details: &mut CompletedDetails,
    ) {
        // MIRW is the walk weighted by mutual information. Where it is off or too costly, the plain walk stands in.
        // Without a common neighbour, both are 0.
        let is_affordable = context.uses_mirw && edges.len() <= self.longest_mirw_list();
        details.mirw_back = if walks.common_neighbours > 0.0 && is_affordable {
            self.mirw_mass_back(context, node, edges)
        } else {
            walks.two_steps
        };
        if !context.uses_time {
            self.complete_long_walk(context, edges, details);
        }
        if context.graph.kind().is_weighted {
            details.weighted_three_steps = self.weighted_three_steps(context, node, edges);
        }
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
    fn complete_long_walk(
        &self,
        context: &Context,
        edges: &[Edge],
        details: &mut CompletedDetails,
    ) {
        let mut degrees = 0;
        let mut arriving = 0.0;
        for edge in edges {
            degrees += context.degree(edge.node);
            arriving += f64::from(self.residuals_per_edge[self.walks.position(edge.node)]);
        }
        details.neighbour_degree = degrees as f32 / edges.len().max(1) as f32;
        details.diffusion += CONTINUING_SHARE * arriving as f32;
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
