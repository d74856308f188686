//! The first three steps of the walks from a source.

use super::fresh_paths::freshness;
use super::{LONGEST_READ_LIST, NEIGHBOURS_ASKED_FOR_PARTNERS, Neighbour, PathSearch};
use crate::graph::{Edge, Node};
use crate::score::blend::context::Context;
use crate::score::blend::direction::{ByDirection, Direction};
use crate::score::blend::node_history::Partner;
use crate::score::blend::paths::Paths;

/// How many edges the second step may cross for any source.
const SECOND_STEP_BUDGET: usize = 700;
/// How many more edges the second step may cross for each of the source's neighbours.
const SECOND_STEP_BUDGET_PER_NEIGHBOUR: usize = 10;
/// The third step is taken only until the second and the third step together have crossed this many edges.
const THIRD_STEP_BUDGET: usize = 600;
/// The most nodes from which the third step starts.
const THIRD_STEP_STARTS: usize = 32;
/// How many neighbours' adjacency lists are prefetched for the second step.
const PREFETCHED_NEIGHBOURS: usize = 2 * NEIGHBOURS_ASKED_FOR_PARTNERS;

/// What the step from the source to one neighbour passes on to every path that continues from there.
#[derive(Clone, Copy)]
struct FirstStep {
    /// One over the neighbour's degree, which is the plain walk's mass along each of the neighbour's edges.
    share: f32,
    mirw_mass: f32,
    /// `share` times the freshness of the first edge. It is 0 unless the neighbour is one of the latest partners.
    fresh_share: f32,
    strength: f32,
    directions: ByDirection<bool>,
}

impl FirstStep {
    /// Adds a path of two steps to `paths`. `mirw_probability` is that of MIRW's second step.
    #[inline(always)]
    fn add_path(&self, paths: &mut Paths, mirw_probability: f32) {
        paths.common += 1.0;
        paths.two_steps += self.share;
        paths.mirw_out += self.mirw_mass * mirw_probability;
        paths.fresh_first += self.fresh_share;
    }

    /// Adds a path of two steps to the sums by direction and strength, given those of the path's second edge.
    #[inline(always)]
    fn add_typed_path(&self, paths: &mut Paths, second: ByDirection<bool>, second_strength: f32) {
        paths.strong_two += self.share * self.strength * second_strength;
        let add = |sums: &mut ByDirection<f32>, has_first_edge: bool| {
            sums.outgoing += self.share * f32::from(has_first_edge & second.outgoing);
            sums.incoming += self.share * f32::from(has_first_edge & second.incoming);
        };
        add(&mut paths.directed.outgoing, self.directions.outgoing);
        add(&mut paths.directed.incoming, self.directions.incoming);
    }
}

impl PathSearch {
    /// Lists the source's neighbours in ascending order of degree, and takes the mean of their degrees.
    pub(super) fn take_first_step(&mut self, context: &Context, source: Node) {
        let edges = &*context.adjacency_list(source);
        context.strengths(source, &mut self.strengths);
        let probabilities = self.steps.compute(context, source, edges);
        self.neighbours.clear();
        for (index, (&edge, probability)) in edges.iter().zip(probabilities).enumerate() {
            self.neighbours.push(Neighbour {
                degree: context.degree(edge.node).max(1),
                edge,
                mirw_mass: probability * edges.len() as f32,
                strength: self.strengths.get(index).copied().unwrap_or(1.0),
            });
        }
        self.neighbours
            .sort_unstable_by_key(|neighbour| (neighbour.degree, neighbour.edge.node));

        let degrees: usize = self
            .neighbours
            .iter()
            .map(|neighbour| neighbour.degree)
            .sum();
        self.neighbour_degree = degrees as f32 / edges.len().max(1) as f32;
    }

    /// Starts to load the adjacency lists and the partners that the second step will read first.
    pub(super) fn prefetch_second_step(&self, context: &Context, source: Node) {
        let graph = context.graph.whole();
        let first_neighbours = |count: usize| {
            self.neighbours
                .iter()
                .take(count)
                .map(|neighbour| neighbour.edge.node)
        };
        for node in first_neighbours(PREFETCHED_NEIGHBOURS) {
            graph.prefetch_list_header(node);
        }
        let partners = context.partners(source).map(|partner| partner.node);
        context.prefetch_partners(first_neighbours(NEIGHBOURS_ASKED_FOR_PARTNERS).chain(partners));
        // A list's header says where its edges are, so the edges come last, when the headers have had time to arrive.
        for node in first_neighbours(PREFETCHED_NEIGHBOURS) {
            graph.prefetch_edges(node);
        }
    }

    /// Marks each of the source's latest partners, and each of its pairs, with its rank.
    pub(super) fn rank_partners_and_pairs(&mut self, context: &Context, source: Node) {
        for (partner, rank) in context.partners(source).zip(1..) {
            self.paths.at(partner.node).partner_rank = rank;
        }
        for (pair, rank) in context.record(source).pairs.iter().zip(1..) {
            self.paths.at(pair.node).pair_rank = rank;
        }
    }

    /// Steps on from the source's neighbours, and returns how many edges of their adjacency lists it has crossed.
    ///
    /// The shortest adjacency lists come first, since they carry the most mass on each edge. Past the budget, only a
    /// neighbour's latest partners are reached, and only for the first few neighbours and the source's own partners.
    pub(super) fn take_second_step(&mut self, context: &Context, source: Node) -> usize {
        let budget = SECOND_STEP_BUDGET + SECOND_STEP_BUDGET_PER_NEIGHBOUR * self.neighbours.len();
        let mut edges_crossed = 0;
        for index in 0..self.neighbours.len() {
            let neighbour = self.neighbours[index];
            let node = neighbour.edge.node;
            let share = (neighbour.degree as f32).recip();
            let as_partner = self.as_partner_of(context, source, node);
            let first = FirstStep {
                share,
                mirw_mass: neighbour.mirw_mass,
                fresh_share: as_partner.map_or(0.0, |partner| share * freshness(partner.age)),
                strength: neighbour.strength,
                directions: directions_of(neighbour.edge),
            };

            // The plain walk's step stands in for MIRW's wherever the adjacency list is not read.
            let mut step_back = share;
            if edges_crossed + neighbour.degree <= budget {
                edges_crossed += neighbour.degree;
                step_back = self.cross_all_edges(context, source, node, first);
            } else if as_partner.is_some() || index < NEIGHBOURS_ASKED_FOR_PARTNERS {
                self.cross_to_partners(context, node, first);
            }

            let paths = self.paths.at(node);
            paths.share = share;
            paths.step_back = step_back;
            paths.has_edge = first.directions;
            paths.strength = first.strength;
        }
        edges_crossed
    }

    /// The entry of `node` among the source's latest partners, if the search has ranked it as one.
    #[inline(always)]
    fn as_partner_of(&self, context: &Context, source: Node, node: Node) -> Option<Partner> {
        let index = self.paths.get(node).partner_rank.checked_sub(1)?;
        context.partners(source).nth(index.into())
    }

    /// Takes the second step along every edge of `middle`, which is a neighbour of the source.
    ///
    /// Returns the probability of MIRW's step from `middle` back to the source.
    #[inline(always)]
    fn cross_all_edges(
        &mut self,
        context: &Context,
        source: Node,
        middle: Node,
        first: FirstStep,
    ) -> f32 {
        let edges = &*context.adjacency_list(middle);
        let probabilities = self.steps.compute(context, middle, edges);
        let mut step_back = first.share;
        for (edge, &probability) in edges.iter().zip(probabilities) {
            first.add_path(self.paths.at(edge.node), probability);
            if edge.node == source {
                step_back = probability;
            }
        }

        if !context.graph.kind().is_simple() {
            context.strengths(middle, &mut self.strengths);
            // A graph without weights or layers gives no strengths, and then every edge has strength 1.
            let strengths = self.strengths.iter().copied().chain(std::iter::repeat(1.0));
            for (&edge, strength) in edges.iter().zip(strengths) {
                first.add_typed_path(self.paths.at(edge.node), directions_of(edge), strength);
            }
        }
        step_back
    }

    /// Takes the second step from `middle` to its latest partners only, without reading its adjacency list.
    ///
    /// Each such edge is taken to be of average strength, and to run in the direction of its last event.
    #[inline(always)]
    fn cross_to_partners(&mut self, context: &Context, middle: Node, first: FirstStep) {
        let is_simple = context.graph.kind().is_simple();
        for partner in context.partners(middle) {
            let paths = self.paths.at(partner.node);
            first.add_path(paths, first.share);
            if !is_simple {
                let directions = ByDirection {
                    outgoing: partner.direction() == Direction::Outgoing,
                    incoming: partner.direction() == Direction::Incoming,
                };
                first.add_typed_path(paths, directions, 1.0);
            }
        }
    }

    /// Steps on from the few nodes that carry the most mass on each edge, if the second step has left some budget.
    pub(super) fn take_third_step(
        &mut self,
        context: &Context,
        source: Node,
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
        self.choose_starts(THIRD_STEP_STARTS, source, |paths| paths.onward);
        context.prefetch(self.starts.iter().copied(), LONGEST_READ_LIST);
        for &node in &self.starts {
            edges_crossed += context.degree(node);
            if edges_crossed > budget {
                break;
            }
            let onward = self.paths.get(node).onward;
            for edge in context.adjacency_list(node).iter() {
                self.paths.at(edge.node).three_steps += onward;
            }
        }
    }
}

/// The directions in which an entry of an adjacency list has a predicted edge, as the list's owner sees them.
fn directions_of(edge: Edge) -> ByDirection<bool> {
    ByDirection {
        outgoing: edge.is_outgoing(),
        incoming: edge.is_incoming(),
    }
}
