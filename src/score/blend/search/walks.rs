//! The plain random walk from a source, which takes each of a node's edges with equal probability.
//!
//! The walk keeps few numbers for each node, so its second step can afford to cross thousands of edges. A walk's
//! **mass** is its probability times the degree of the node that it starts from, as in equation 10 of the paper.

use super::{EdgeBudget, NARROW_BUDGET, NEIGHBOURS_ASKED_FOR_PARTNERS, PathSearch};
use crate::graph::Node;
use crate::score::blend::choices::MOST_CHOSEN;
use crate::score::blend::context::Context;
use crate::score::blend::origin::Origin;

/// The largest budget of a [wide](Breadth::Wide) second step. It covers most of a network with 80 friends a person.
pub(super) const WIDE_BUDGET: EdgeBudget = EdgeBudget {
    fixed: 4000,
    per_neighbour: 40,
};
/// The wide budget is not spent on a neighbour with more than this many times the median neighbour's degree, since each
/// of its edges carries little mass.
const HUB_TO_MEDIAN_DEGREE: usize = 6;
/// If taste has reached this many nodes, the walk need not find more candidates in a bipartite graph.
const ENOUGH_BY_TASTE: usize = 128;
/// The third step is taken only until the second and the third step together have crossed this many edges.
const THIRD_STEP_BUDGET: usize = 600;
/// The most nodes from which the third step starts.
const THIRD_STEP_STARTS: usize = 32;

/// How far the plain walk goes.
#[derive(Clone, Copy, PartialEq)]
pub enum Breadth {
    /// The walk takes two steps, over as few edges as the detailed paths.
    Narrow,
    /// The walk takes two steps over many edges, and goes on from there.
    Wide,
}

/// What the plain walk has brought to one node.
#[derive(Clone, Copy, Default)]
pub struct Reach {
    /// For a neighbour of the source, one over its degree: the mass that the second step takes along each of its edges.
    pub one_step_per_edge: f32,
    /// How many neighbours the node shares with the source.
    pub common_neighbours: f32,
    /// The mass of two steps, which is the resource allocation index.
    pub two_steps: f32,
    /// The common neighbours, each counted as one over the root of its degree.
    pub overlap: f32,
    /// One over the node's degree. It is 0 for a node that only the third step has reached.
    pub inverse_degree: f32,
    /// The mass of three steps, over the few edges that the third step has crossed.
    pub three_steps: f32,
    /// The mass of the long walk that has arrived at the node.
    pub diffusion: f32,
    /// The part of `diffusion` that has yet to be spread to the node's neighbours.
    pub residual: f32,
    /// The sum of the probabilities of one step from each node that the source has dismissed.
    pub from_dismissed: f32,
    /// The mass that the second hop of [taste](super::taste) has brought.
    pub from_taste: f32,
}

impl Reach {
    /// The mass that the third step takes along each of the node's edges.
    #[inline(always)]
    pub fn two_steps_per_edge(&self) -> f32 {
        self.two_steps * self.inverse_degree
    }

    /// The mass that the long walk has yet to pass along each of the node's edges.
    #[inline(always)]
    pub fn residual_per_edge(&self) -> f32 {
        self.residual * self.inverse_degree
    }
}

impl PathSearch {
    /// Chooses how far to walk, after the search for taste.
    ///
    /// In a bipartite graph, taste follows the same paths as the walk, and knows their order too. The walk then adds
    /// little, unless most of the source's edges came without times.
    pub(super) fn breadth_of_walk(&self, context: &Context, source: &Origin) -> Breadth {
        let knows_most_choices = 2 * source.choices.len() >= source.edges.len().min(MOST_CHOSEN);
        let is_known_by_taste = knows_most_choices && self.taste.reached() >= ENOUGH_BY_TASTE;
        if context.graph.kind().is_bipartite() && is_known_by_taste {
            Breadth::Narrow
        } else {
            Breadth::Wide
        }
    }

    /// Takes the walk's second step, from each of the source's neighbours, and returns how many edges it has crossed.
    ///
    /// The shortest adjacency lists come first, since each of their edges carries the most probability. Past the
    /// budget, a neighbour leads only to its partners, the few nodes that it last had events with. Even that is done
    /// only for the first few neighbours, and for the source's own partners.
    pub(super) fn take_second_step(
        &mut self,
        context: &Context,
        source: &Origin,
        breadth: Breadth,
    ) -> usize {
        let narrow_budget = NARROW_BUDGET.of(source);
        // The paths of two steps grow with the square of the degree where all nodes are alike, and so does the budget.
        let wide_budget = WIDE_BUDGET
            .of(source)
            .min(narrow_budget + source.edges.len().pow(2));
        let median = self.neighbours.get(self.neighbours.len() / 2);
        let hub_degree = HUB_TO_MEDIAN_DEGREE * median.map_or(0, |neighbour| neighbour.degree);
        let mut edges_crossed = 0;
        for (index, neighbour) in self.neighbours.iter().enumerate() {
            let middle = neighbour.edge.node;
            let inverse_degree = (neighbour.degree as f32).recip();
            let inverse_root = inverse_degree.sqrt();
            self.walks.entry(middle).one_step_per_edge = inverse_degree;
            let mut step_to = |node: Node| {
                let reach = self.walks.entry(node);
                reach.common_neighbours += 1.0;
                reach.two_steps += inverse_degree;
                reach.overlap += inverse_root;
            };

            let budget = if breadth == Breadth::Wide && neighbour.degree <= hub_degree {
                wide_budget
            } else {
                narrow_budget
            };
            if edges_crossed + neighbour.degree <= budget {
                edges_crossed += neighbour.degree;
                self.summary.walked_neighbours += 1.0;
                if let Some(next) = self.neighbours.get(index + 1) {
                    context.prefetch_edges(next.edge.node);
                }
                for edge in context.edges_without_counts(middle).iter() {
                    step_to(edge.node);
                }
            } else if index < NEIGHBOURS_ASKED_FOR_PARTNERS
                || self.paths.get(middle).partner_rank > 0
            {
                let partners = context.record(middle).partners();
                self.summary.walked_neighbours += partners.len() as f32 * inverse_degree;
                for partner in partners {
                    step_to(partner.node);
                }
            }
        }
        edges_crossed
    }

    /// Takes a part of the walk's third step, from the few nodes with the highest two-step mass per edge.
    ///
    /// The budget of edges is shared with the second step, which has used `edges_crossed` of it.
    pub(super) fn take_third_step(
        &mut self,
        context: &Context,
        source: &Origin,
        mut edges_crossed: usize,
    ) {
        let mut budget = THIRD_STEP_BUDGET;
        if context.graph.kind().is_bipartite() {
            // In a bipartite graph only this step reaches a candidate, so it has the whole budget to itself.
            budget += edges_crossed;
        }
        if edges_crossed >= budget {
            return;
        }
        let by_mass = self.walks.scored(Reach::two_steps_per_edge);
        self.frontier.choose(source, THIRD_STEP_STARTS, by_mass);
        self.frontier.prefetch_edges(context);
        for &node in &self.frontier.nodes {
            edges_crossed += context.degree(node);
            if edges_crossed > budget {
                break;
            }
            let two_steps_per_edge = self.walks.get(node).two_steps_per_edge();
            for edge in context.edges_without_counts(node).iter() {
                self.walks.entry(edge.node).three_steps += two_steps_per_edge;
            }
        }
    }
}
