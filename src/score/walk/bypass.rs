//! Adds up the paths through some of a source's neighbours, without crossing the many edges of those neighbours.
//!
//! A path runs from such a **bypassed** neighbour to a target, either directly or by way of a **middle** node. Every
//! middle node is adjacent to the target, so the paths are found by looking the target's neighbours up in the long
//! adjacency lists. The targets of one source share many neighbours, and each of those is looked up only once.

use std::ops::Range;

use hashbrown::HashMap;

use super::Walk;
use super::lanes::{Lanes, Sum};
use super::weighting::StrengthInputs;
use crate::graph::{Graph, Node};

/// With up to this many bypassed neighbours, looking a middle node up in each costs less than fetching its own edges.
const FEW_NEIGHBOURS: usize = 2;

/// A neighbour of the source whose edges are not crossed.
#[derive(Clone, Copy)]
pub struct Bypassed {
    pub node: Node,
    /// What the neighbour sends on after the walk's first step.
    pub mass: Lanes,
}

/// What one bypassed neighbour gives a middle node to send on in the last step.
struct Relay {
    /// The neighbour's position among the bypassed ones.
    neighbour: usize,
    mass: Lanes,
}

/// An edge from a bypassed neighbour to a middle node.
struct EdgeToMiddle {
    /// The neighbour's position among the bypassed ones.
    neighbour: usize,
    inputs: StrengthInputs,
    weight: Option<f32>,
}

/// The bypassed neighbours of one source, and the paths from them that have been found so far.
#[derive(Default)]
pub struct Bypass {
    neighbours: Vec<Bypassed>,
    /// The position of each node in `neighbours`.
    places: HashMap<Node, usize>,
    relays: Vec<Relay>,
    /// The part of `relays` that belongs to each node that has been looked up.
    relays_by_middle: HashMap<Node, Range<usize>>,
    edges_to_middle: Vec<EdgeToMiddle>,
    /// The positions, in one target's adjacency list, of the nodes that have relays.
    positions: Vec<u32>,
}

impl Bypass {
    /// Forgets the last source, and takes the bypassed `neighbours` of the next.
    pub fn begin(&mut self, neighbours: impl Iterator<Item = Bypassed>) {
        /// Clearing a table takes time for all of its room, so a large one is given back.
        const KEPT_MIDDLES: usize = 1024;

        self.neighbours.clear();
        self.neighbours.extend(neighbours);
        self.places.clear();
        let nodes = self.neighbours.iter().map(|neighbour| neighbour.node);
        self.places.extend(nodes.zip(0..));
        self.relays.clear();
        self.relays_by_middle.clear();
        self.relays_by_middle.shrink_to(KEPT_MIDDLES);
    }

    /// Whether the bypassed neighbours are exactly `nodes`, in that order.
    pub fn is_for(&self, nodes: impl Iterator<Item = Node>) -> bool {
        nodes.eq(self.neighbours.iter().map(|neighbour| neighbour.node))
    }

    /// What all paths through the bypassed neighbours add to the score of `target`, times 2E.
    pub fn total(&mut self, walk: &Walk, graph: &Graph, target: Node) -> Sum {
        let mut total = Sum::default();
        self.for_each_path(walk, graph, target, |_, part| total.add(part, Lanes::ONE));
        total
    }

    /// Calls `take` for each path of two or three steps from the source to `target` that begins with a bypassed
    /// neighbour. `take` gets that neighbour's position, and what the path adds to the target's score in each lane, times 2E.
    pub fn for_each_path(
        &mut self,
        walk: &Walk,
        graph: &Graph,
        target: Node,
        mut take: impl FnMut(usize, Lanes),
    ) {
        if self.neighbours.is_empty() {
            return;
        }
        self.positions.clear();
        for (middle, position) in graph.neighbours(target).zip(0..) {
            if !self.relays_at(walk, graph, middle).is_empty() {
                self.positions.push(position);
            }
        }

        let transitions = &walk.transitions;
        let arrival = transitions.factors[target].arrival_factors();
        transitions.for_each_edge_at(graph, target, &self.positions, |middle, strengths| {
            // The strengths are read from the target's side, and the path runs toward the target.
            let multipliers = strengths.reversed() * arrival;
            for relay in &self.relays[self.relays_by_middle[&middle].clone()] {
                take(relay.neighbour, relay.mass * multipliers);
            }
        });
    }

    /// The part of `relays` that belongs to `middle`. The first call for a node finds its relays.
    fn relays_at(&mut self, walk: &Walk, graph: &Graph, middle: Node) -> Range<usize> {
        if let Some(known) = self.relays_by_middle.get(&middle) {
            return known.clone();
        }
        let start = self.relays.len();
        self.push_relays(walk, graph, middle);
        let found = start..self.relays.len();
        self.relays_by_middle.insert(middle, found.clone());
        found
    }

    /// Appends a relay for each bypassed neighbour that is adjacent to `middle`, or is that node itself.
    fn push_relays(&mut self, walk: &Walk, graph: &Graph, middle: Node) {
        let factors = &walk.transitions.factors;
        if let Some(&neighbour) = self.places.get(&middle) {
            let mass = self.neighbours[neighbour].mass;
            self.relays.push(Relay { neighbour, mass });
        }

        self.edges_to_middle.clear();
        // An edge has the same count and weight in the adjacency lists of both its endpoints.
        let mut push_edge = |neighbour: usize, owner: Node, position: usize| {
            self.edges_to_middle.push(EdgeToMiddle {
                neighbour,
                inputs: StrengthInputs {
                    common: graph.adjacency_list(owner)[position].common(),
                    near_scale: factors[self.neighbours[neighbour].node].pmi_scale,
                    far_scale: factors[middle].pmi_scale,
                },
                weight: graph.weights(owner).get(position).copied(),
            });
        };
        let lookups = self.neighbours.len();
        if lookups > FEW_NEIGHBOURS && graph.degree(middle) < walk.tuning.lookup_cost * lookups {
            for (position, node) in graph.neighbours(middle).enumerate() {
                if let Some(&neighbour) = self.places.get(&node) {
                    push_edge(neighbour, middle, position);
                }
            }
        } else {
            for (neighbour, bypassed) in self.neighbours.iter().enumerate() {
                if let Some(position) = graph.position(bypassed.node, middle) {
                    push_edge(neighbour, bypassed.node, position);
                }
            }
        }
        if self.edges_to_middle.is_empty() {
            return;
        }

        let passage = factors[middle].passage_factor();
        walk.transitions.for_each_strength(
            &self.edges_to_middle,
            |edge| edge.inputs,
            |edge, strengths| {
                let strengths = strengths.weighted(edge.weight.as_ref());
                self.relays.push(Relay {
                    neighbour: edge.neighbour,
                    mass: self.neighbours[edge.neighbour].mass * strengths * passage,
                });
            },
        );
    }
}
