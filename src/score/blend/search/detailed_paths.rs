//! The source's neighbours, and the paths of two steps with all that their edges say: MIRW's probabilities, directions,
//! strengths and ages. An edge costs far more here than in the [plain walk](super::walks), so fewer are crossed.

use super::fresh_paths::freshness;
use super::{NARROW_BUDGET, NEIGHBOURS_ASKED_FOR_PARTNERS, Neighbour, PathSearch};
use crate::graph::{Edge, Node};
use crate::score::blend::context::Context;
use crate::score::blend::direction::{ByDirection, Direction};
use crate::score::blend::node_history::Partner;
use crate::score::blend::origin::Origin;
use crate::score::blend::paths::PathSums;

/// How many neighbours' adjacency lists are prefetched for the second step.
const PREFETCHED_NEIGHBOURS: usize = 2 * NEIGHBOURS_ASKED_FOR_PARTNERS;

/// What the step from the source to one neighbour passes on to every path that continues from there.
#[derive(Clone, Copy)]
struct FirstStep {
    /// One over the neighbour's degree, which is the plain walk's mass along each of the neighbour's edges.
    inverse_degree: f32,
    mirw_mass: f32,
    /// `inverse_degree` times the freshness of the first edge, or 0 unless the neighbour is one of the latest partners.
    fresh_share: f32,
    strength: f32,
    directions: ByDirection<bool>,
}

impl FirstStep {
    /// Adds a path of two steps that begins with this step to the sums of the node at its end, for a graph whose edges
    /// have directions or weights. `second` says which ways the second edge runs, and a strength is an edge's relative
    /// weight.
    ///
    /// The uniform walk's mass is added once times both strengths, and once for each pair of directions that the edges
    /// have.
    #[inline(always)]
    fn add_typed_path(
        &self,
        paths: &mut PathSums,
        second: ByDirection<bool>,
        second_strength: f32,
    ) {
        paths.weighted_two_steps += self.inverse_degree * self.strength * second_strength;
        let add = |sums: &mut ByDirection<f32>, has_first_edge: bool| {
            sums.outgoing += self.inverse_degree * f32::from(has_first_edge & second.outgoing);
            sums.incoming += self.inverse_degree * f32::from(has_first_edge & second.incoming);
        };
        add(&mut paths.directed.outgoing, self.directions.outgoing);
        add(&mut paths.directed.incoming, self.directions.incoming);
    }
}

impl PathSearch {
    /// Takes the walks' first step: lists the source's neighbours in `neighbours`, and takes the mean of their degrees.
    /// The list is in ascending order of degree, which is the order in which the second step spends its budget.
    ///
    /// Each neighbour gets its mass under MIRW, the walk weighted by mutual information, and its edge's strength, a
    /// relative weight that is 1 if the graph has no weights or layers.
    pub(super) fn take_first_step(&mut self, context: &Context, source: &Origin) {
        let edges = &*source.edges;
        match source.node {
            Some(node) => context.strengths(node, &mut self.strengths),
            // A visitor's edges are all equally strong.
            None => self.strengths.clear(),
        }
        let probabilities = self.steps.compute_with(context, source.common_sum, edges);
        self.neighbours.clear();
        for (index, (&edge, probability)) in edges.iter().zip(probabilities).enumerate() {
            self.neighbours.push(Neighbour {
                degree: source.degree_of_neighbour(context, edge.node),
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
        self.summary.neighbour_degree = degrees as f32 / edges.len().max(1) as f32;
    }

    /// Starts to load what the walk's second step will read first: the adjacency lists of the source's lowest-degree
    /// neighbours, and the records of whom those and the source's own latest contacts ("partners") last had events
    /// with.
    pub(super) fn prefetch_second_step(&self, context: &Context, source: &Origin) {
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
        let partners = context
            .partners_in(&source.record)
            .map(|partner| partner.node);
        context.prefetch_partners(first_neighbours(NEIGHBOURS_ASKED_FOR_PARTNERS).chain(partners));
        // A list's header says where its edges are, so the edges come last, when the headers have had time to arrive.
        for node in first_neighbours(PREFETCHED_NEIGHBOURS) {
            graph.prefetch_edges(node);
        }
    }

    /// Marks the nodes that the source last had events with by their rank, counted from 1 for the latest. The source
    /// has two such lists: its partners, and the longer list of pairs that is kept where edges may repeat.
    pub(super) fn rank_partners_and_pairs(&mut self, context: &Context, source: &Origin) {
        for (partner, rank) in context.partners_in(&source.record).zip(1..) {
            self.paths.entry(partner.node).partner_rank = rank;
        }
        for (pair, rank) in source.record.pairs.iter().zip(1..) {
            self.paths.entry(pair.node).pair_rank = rank;
        }
    }

    /// Follows the paths of two steps through each of the source's neighbours.
    /// Each neighbour's own sums also get what the first step knows of it, for the candidates' features.
    ///
    /// The shortest adjacency lists come first, since each of their edges carries the most probability. Past the
    /// budget, a neighbour leads only to its partners, the few nodes that it last had events with. Even that is done
    /// only for the first few neighbours, and for the source's own partners.
    pub(super) fn follow_detailed_paths(&mut self, context: &Context, source: &Origin) {
        let budget = NARROW_BUDGET.of(source);
        // Two steps in a bipartite graph end at no candidate, and only the weighted walk goes on from there.
        let kind = context.graph.kind();
        let is_needed = !kind.is_bipartite() || kind.is_weighted;
        let mut edges_crossed = 0;
        for index in 0..self.neighbours.len() {
            let neighbour = self.neighbours[index];
            let node = neighbour.edge.node;
            let inverse_degree = (neighbour.degree as f32).recip();
            let as_partner = self.as_partner_of(context, source, node);
            let first = FirstStep {
                inverse_degree,
                mirw_mass: neighbour.mirw_mass,
                fresh_share: as_partner
                    .map_or(0.0, |partner| inverse_degree * freshness(partner.age)),
                strength: neighbour.strength,
                directions: directions_of(neighbour.edge),
            };

            // Where the adjacency list is not read, a uniform step stands in for that of MIRW, the walk weighted by
            // mutual information.
            let mut mirw_step_to_source = inverse_degree;
            let follows_partners = as_partner.is_some() || index < NEIGHBOURS_ASKED_FOR_PARTNERS;
            if is_needed && edges_crossed + neighbour.degree <= budget {
                edges_crossed += neighbour.degree;
                mirw_step_to_source = self.cross_all_edges(context, source, node, first);
            } else if is_needed && follows_partners {
                self.cross_to_partners(context, node, first);
            }

            let paths = self.paths.entry(node);
            paths.is_neighbour = true;
            paths.mirw_step_to_source = mirw_step_to_source;
            paths.has_edge = first.directions;
            paths.strength = first.strength;
        }
    }

    /// The entry of `node` among the source's latest partners, if the search has ranked it as one.
    #[inline(always)]
    fn as_partner_of(&self, context: &Context, source: &Origin, node: Node) -> Option<Partner> {
        let index = self.paths.get(node).partner_rank.checked_sub(1)?;
        context.partners_in(&source.record).nth(index.into())
    }

    /// Takes the walks' second step along every edge of `middle`, a neighbour of the source that `first` leads to, and
    /// adds each path to the sums of the node at its end.
    ///
    /// Returns the probability of the step from `middle` back to the source under MIRW, the walk weighted by mutual
    /// information.
    #[inline(always)]
    fn cross_all_edges(
        &mut self,
        context: &Context,
        source: &Origin,
        middle: Node,
        first: FirstStep,
    ) -> f32 {
        let edges = &*context.adjacency_list(middle);
        let mut mirw_step_to_source = first.inverse_degree;
        if edges.len() <= self.longest_mirw_list() {
            let probabilities = self.steps.compute(context, middle, edges);
            for (edge, &probability) in edges.iter().zip(probabilities) {
                let paths = self.paths.entry(edge.node);
                paths.mirw_beyond_plain += first.mirw_mass * probability - first.inverse_degree;
                if source.is(edge.node) {
                    mirw_step_to_source = probability;
                }
            }
        }
        if first.fresh_share > 0.0 {
            for edge in edges {
                self.paths.entry(edge.node).fresh_first += first.fresh_share;
            }
        }

        // Edges with directions, weights or layers feed further sums.
        if !context.graph.kind().is_simple() {
            context.strengths(middle, &mut self.strengths);
            // A graph without weights or layers gives no strengths, and then every edge has strength 1.
            let strengths = self.strengths.iter().copied().chain(std::iter::repeat(1.0));
            for (&edge, strength) in edges.iter().zip(strengths) {
                first.add_typed_path(self.paths.entry(edge.node), directions_of(edge), strength);
            }
        }
        mirw_step_to_source
    }

    /// Takes the walks' second step from `middle`, a neighbour of the source that `first` leads to, without reading its
    /// adjacency list. Only its partners are reached, the few nodes that it last had events with.
    ///
    /// Each such step is taken to have the uniform probability and an average weight, and to run in the direction of
    /// its last event. Directions and weights count only if the graph is not simple.
    #[inline(always)]
    fn cross_to_partners(&mut self, context: &Context, middle: Node, first: FirstStep) {
        let is_simple = context.graph.kind().is_simple();
        if is_simple && first.fresh_share == 0.0 {
            return;
        }
        for partner in context.partners(middle) {
            let paths = self.paths.entry(partner.node);
            paths.fresh_first += first.fresh_share;
            if !is_simple {
                let directions = ByDirection {
                    outgoing: partner.direction() == Direction::Outgoing,
                    incoming: partner.direction() == Direction::Incoming,
                };
                first.add_typed_path(paths, directions, 1.0);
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
