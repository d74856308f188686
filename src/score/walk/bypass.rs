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

/// With up to this many bypassed neighbours, looking a middle node up in each costs less than fetching its own edges,
/// and less than remembering what was found.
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

/// An edge from a bypassed neighbour to a middle node, whose strengths have yet to be multiplied into its relay.
struct EdgeToMiddle {
    /// The relay's position in [`Bypass::relays`].
    relay: usize,
    inputs: StrengthInputs,
    weight: Option<f32>,
}

/// An edge's place in the adjacency list of one endpoint. Its count and weight are the same in the other endpoint's.
#[derive(Clone, Copy)]
struct ListedEdge {
    owner: Node,
    position: usize,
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
    /// The part of `relays` that belongs to the node at each of `positions`.
    relays_by_position: Vec<Range<usize>>,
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
        self.find_middles(walk, graph, target);
        if self.positions.is_empty() {
            return;
        }

        let transitions = &walk.transitions;
        let arrival = transitions.factors[target].arrival_factors();
        let mut relays_by_position = self.relays_by_position.iter().cloned();
        transitions.for_each_edge_at(graph, target, &self.positions, |_, strengths| {
            // The strengths are read from the target's side, and the path runs toward the target.
            let multipliers = strengths.reversed() * arrival;
            let relays = relays_by_position.next().unwrap_or_default();
            for relay in &self.relays[relays] {
                take(relay.neighbour, relay.mass * multipliers);
            }
        });
    }

    /// Finds the neighbours of `target` that have relays, and completes those relays.
    ///
    /// All lookups come before any arithmetic, so that their cache misses overlap, and so that the strengths of all
    /// edges are computed in one batch.
    fn find_middles(&mut self, walk: &Walk, graph: &Graph, target: Node) {
        self.positions.clear();
        self.relays_by_position.clear();
        self.edges_to_middle.clear();
        if self.neighbours.len() <= FEW_NEIGHBOURS {
            self.relays.clear();
            for (middle, position) in graph.neighbours(target).zip(0..) {
                let relays = self.push_relays_by_lookups(walk, graph, middle);
                self.keep_if_any(position, relays);
            }
        } else {
            let mut position = 0;
            graph.for_each_adjacency_list(
                graph.adjacency_list(target),
                |edge| edge.node,
                |edge| {
                    let relays = self.remembered_relays(walk, graph, edge.node);
                    self.keep_if_any(position, relays);
                    position += 1;
                },
            );
        }

        walk.transitions.for_each_strength(
            &self.edges_to_middle,
            |edge| edge.inputs,
            |edge, strengths| {
                let relay = &mut self.relays[edge.relay];
                relay.mass = relay.mass * strengths.weighted(edge.weight.as_ref());
            },
        );
    }

    /// Notes the `relays` of the node at `position` in the target's adjacency list, unless there are none.
    #[inline]
    fn keep_if_any(&mut self, position: u32, relays: Range<usize>) {
        if !relays.is_empty() {
            self.positions.push(position);
            self.relays_by_position.push(relays);
        }
    }

    /// The part of `relays` that belongs to `middle`. The first call for a node finds its relays.
    fn remembered_relays(&mut self, walk: &Walk, graph: &Graph, middle: Node) -> Range<usize> {
        if let Some(known) = self.relays_by_middle.get(&middle) {
            return known.clone();
        }
        let found = if graph.degree(middle) < walk.tuning.lookup_cost * self.neighbours.len() {
            self.push_relays_by_scan(walk, graph, middle)
        } else {
            self.push_relays_by_lookups(walk, graph, middle)
        };
        self.relays_by_middle.insert(middle, found.clone());
        found
    }

    /// Appends a relay for each bypassed neighbour that is `middle` or is adjacent to it, by looking `middle` up in each
    /// neighbour's adjacency list. Returns the new part of `relays`.
    #[inline]
    fn push_relays_by_lookups(&mut self, walk: &Walk, graph: &Graph, middle: Node) -> Range<usize> {
        let start = self.relays.len();
        for neighbour in 0..self.neighbours.len() {
            let Bypassed { node, mass } = self.neighbours[neighbour];
            if node == middle {
                self.relays.push(Relay { neighbour, mass });
            } else if let Some(position) = graph.position(node, middle) {
                let edge = ListedEdge {
                    owner: node,
                    position,
                };
                self.push_relay_over(walk, graph, neighbour, middle, edge);
            }
        }
        start..self.relays.len()
    }

    /// Appends the same relays as [`Bypass::push_relays_by_lookups`], by reading the adjacency list of `middle`.
    fn push_relays_by_scan(&mut self, walk: &Walk, graph: &Graph, middle: Node) -> Range<usize> {
        let start = self.relays.len();
        if let Some(&neighbour) = self.places.get(&middle) {
            let mass = self.neighbours[neighbour].mass;
            self.relays.push(Relay { neighbour, mass });
        }
        for (position, node) in graph.neighbours(middle).enumerate() {
            if let Some(&neighbour) = self.places.get(&node) {
                let edge = ListedEdge {
                    owner: middle,
                    position,
                };
                self.push_relay_over(walk, graph, neighbour, middle, edge);
            }
        }
        start..self.relays.len()
    }

    /// Appends the relay for an `edge` between a bypassed neighbour and `middle`. Its mass still lacks the edge's
    /// strengths.
    #[inline]
    fn push_relay_over(
        &mut self,
        walk: &Walk,
        graph: &Graph,
        neighbour: usize,
        middle: Node,
        edge: ListedEdge,
    ) {
        let factors = &walk.transitions.factors;
        let bypassed = self.neighbours[neighbour];
        self.edges_to_middle.push(EdgeToMiddle {
            relay: self.relays.len(),
            inputs: StrengthInputs {
                common: graph.adjacency_list(edge.owner)[edge.position].common(),
                near_scale: factors[bypassed.node].pmi_scale,
                far_scale: factors[middle].pmi_scale,
            },
            weight: graph.weights(edge.owner).get(edge.position).copied(),
        });
        self.relays.push(Relay {
            neighbour,
            mass: bypassed.mass * factors[middle].passage_factor(),
        });
    }
}
