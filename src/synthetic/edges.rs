//! Grows a graph of distinct edges that resembles a social network.
//!
//! Nodes join over time, hubs form by preferential attachment, triangles form by triadic closure, and activity comes
//! in bursts.

use std::ops::RangeInclusive;

use hashbrown::HashSet;

use super::names::{item_name, user_name};
use crate::event::{Event, Time};
use crate::kind::Shape;

/// The time at which a log begins, 2026-01-01T00:00:00Z, in seconds since the Unix epoch.
const START_SECONDS: i64 = 1_767_225_600;
/// The mean gap between events, in seconds.
const MEAN_GAP_SECONDS: i64 = 30;
/// The share of the edges between existing nodes whose source was also the source of a recent edge.
const BURST_SHARE: f64 = 0.5;
/// How many of the latest edges count as recent for [`BURST_SHARE`].
const BURST_EDGES: usize = 64;
/// The share of the edges between existing nodes whose target is a neighbour of one of the source's neighbours.
const CLOSURE_SHARE: f64 = 0.7;
/// Of all other choices of a node, the share that is made in proportion to degree, which makes hubs grow.
const POPULARITY_SHARE: f64 = 0.6;
/// How many random pairs are tried for an edge. If none of them is free, the first free pair is taken.
const MAX_DRAWS: usize = 32;
/// In a bipartite log, one node in this many is an item.
const NODES_PER_ITEM: usize = 5;

/// The endpoints of an edge. Nodes are numbered from 0, in the order in which they join.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Pair {
    source: u32,
    target: u32,
}

impl Pair {
    /// Returns the pair with the lower number as its source, so that both directions of an edge compare equal.
    fn sorted(self) -> Self {
        Self {
            source: self.source.min(self.target),
            target: self.source.max(self.target),
        }
    }

    /// Returns the pair that follows this one in the order (0,1), (0,2), (1,2), (0,3) and so on.
    fn successor(self) -> Self {
        if self.source + 1 < self.target {
            Self {
                source: self.source + 1,
                target: self.target,
            }
        } else {
            Self {
                source: 0,
                target: self.target + 1,
            }
        }
    }
}

/// An iterator over `add` events that make a connected graph with an exact number of nodes and of distinct edges.
pub struct Generator {
    /// The number of nodes in the finished graph.
    final_nodes: usize,
    /// The number of edges in the finished graph.
    final_edges: usize,
    /// The shape of the graph. A directed graph grows in the same way as an undirected one.
    shape: Shape,
    random: fastrand::Rng,
    /// The adjacency list of each node that has joined.
    neighbours: Vec<Vec<u32>>,
    /// The edges so far, oldest first.
    edges: Vec<Pair>,
    /// The [sorted](Pair::sorted) form of each edge so far.
    adjacent_pairs: HashSet<Pair>,
    /// Where the search for a free pair resumes. No pair before this one, in the order of [`Pair::successor`], is free.
    first_free: Pair,
    /// The time of the latest event, in seconds since the Unix epoch.
    seconds: i64,
}

impl Generator {
    /// Returns the numbers of edges that a connected graph of `nodes` nodes can have, from a tree's to a complete
    /// graph's. In a bipartite graph one node in [`NODES_PER_ITEM`] is an item, and the graph is complete when every
    /// user has an edge to every item.
    pub fn possible_edges(nodes: usize, shape: Shape) -> RangeInclusive<usize> {
        let fewest = nodes - 1;
        let most = if shape == Shape::Bipartite {
            let items = (nodes - 1).div_ceil(NODES_PER_ITEM);
            let users = nodes - items;
            items * users
        } else {
            nodes.saturating_mul(nodes - 1) / 2
        };
        fewest..=most
    }

    /// Creates a generator whose graph begins as a single node. `nodes` must be at least 2, and `edges` must be within
    /// [`Generator::possible_edges`].
    pub fn new(nodes: usize, edges: usize, seed: u64) -> Self {
        Self {
            final_nodes: nodes,
            final_edges: edges,
            shape: Shape::Undirected,
            random: fastrand::Rng::with_seed(seed),
            neighbours: vec![Vec::new()],
            edges: Vec::new(),
            adjacent_pairs: HashSet::new(),
            // This is where an exhaustive search for a pair without an edge would begin.
            first_free: Pair {
                source: 0,
                target: 1,
            },
            seconds: START_SECONDS,
        }
    }

    /// Sets the shape of the graph. In a bipartite graph, every edge runs from a user to an item.
    pub fn with_shape(self, shape: Shape) -> Self {
        Self { shape, ..self }
    }

    fn is_bipartite(&self) -> bool {
        self.shape == Shape::Bipartite
    }

    /// Returns whether a node is an item of a bipartite graph. Node 0 is a user and node 1 an item, so that the first
    /// edge can join them.
    fn is_item(&self, node: u32) -> bool {
        self.is_bipartite() && node as usize % NODES_PER_ITEM == 1
    }

    /// Returns whether a pair can become a new edge. Its nodes must differ and not be adjacent yet, and in a bipartite
    /// graph they must be a user and an item.
    fn is_free(&self, pair: Pair) -> bool {
        let is_allowed = if self.is_bipartite() {
            self.is_item(pair.source) != self.is_item(pair.target)
        } else {
            pair.source != pair.target
        };
        is_allowed && !self.adjacent_pairs.contains(&pair.sorted())
    }

    /// Returns whether the next edge should bring a new node into the graph.
    ///
    /// Nodes join at an even pace over the log. A node joins sooner if the graph already has half of the edges that
    /// its nodes can hold, or if every remaining edge is needed to bring in the remaining nodes.
    fn is_new_node_due(&self) -> bool {
        let nodes = self.neighbours.len();
        let edges = self.edges.len();
        if nodes >= self.final_nodes {
            return false;
        }
        // These are the shares (nodes - 1) / (final_nodes - 1) and edges / final_edges, over a common denominator.
        let node_progress = (nodes - 1) as u128 * self.final_edges as u128;
        let edge_progress = edges as u128 * (self.final_nodes - 1) as u128;
        let most_edges = *Self::possible_edges(nodes, self.shape).end();
        let is_half_full = 2 * edges >= most_edges;
        let needs_every_edge = self.final_nodes - nodes >= self.final_edges - edges;
        node_progress <= edge_progress || is_half_full || needs_every_edge
    }

    /// Draws an existing node: in proportion to its degree with the chance [`POPULARITY_SHARE`], and otherwise
    /// uniformly.
    fn draw_node(&mut self) -> u32 {
        if !self.edges.is_empty() && self.random.f64() < POPULARITY_SHARE {
            // A node is an endpoint of a random edge in proportion to its degree.
            let edge = self.edges[self.random.usize(..self.edges.len())];
            let endpoints = [edge.source, edge.target];
            return endpoints[self.random.usize(..2)];
        }
        self.random.u32(..self.neighbours.len() as u32)
    }

    /// Draws one of a node's neighbours uniformly. The node must have an edge.
    fn draw_neighbour(&mut self, node: u32) -> u32 {
        let neighbours = &self.neighbours[node as usize];
        neighbours[self.random.usize(..neighbours.len())]
    }

    /// Draws the source of one of the latest [`BURST_EDGES`] edges.
    fn draw_recent_source(&mut self) -> u32 {
        let oldest = self.edges.len().saturating_sub(BURST_EDGES);
        let index = self.random.usize(oldest..self.edges.len());
        self.edges[index].source
    }

    /// Draws a pair of existing nodes for a new edge. The caller must check that the pair is allowed and has no edge.
    ///
    /// The source is often a node that was just active, which makes bursts. The target is usually two random steps from
    /// the source (triadic closure). A bipartite graph has no triangles, so there the target is three steps away.
    fn draw_pair(&mut self) -> Pair {
        let source = if self.random.f64() < BURST_SHARE {
            self.draw_recent_source()
        } else {
            self.draw_node()
        };
        let mut intermediate = self.draw_neighbour(source);
        if self.is_bipartite() {
            intermediate = self.draw_neighbour(intermediate);
        }
        let target = if self.random.f64() < CLOSURE_SHARE {
            self.draw_neighbour(intermediate)
        } else {
            self.draw_node()
        };
        Pair { source, target }
    }

    /// Adds a node to the graph, and returns the endpoints of its first edge, which attaches it to an existing node.
    /// The caller adds that edge.
    fn add_node(&mut self) -> Pair {
        let mut pair = Pair {
            source: self.neighbours.len() as u32,
            target: self.draw_node(),
        };
        if !self.is_free(pair) {
            // Both nodes are on the same side of a bipartite graph, so the target's neighbours are on the other side.
            pair.target = self.draw_neighbour(pair.target);
        }
        self.neighbours.push(Vec::new());
        pair
    }

    /// Chooses a free pair of existing nodes, meaning one that may get an edge and has none yet.
    ///
    /// Random draws rarely find one in a nearly complete graph, so after [`MAX_DRAWS`] failures the pairs are searched
    /// in order. Edges are never removed, so that search resumes where it last stopped, at `first_free`.
    fn choose_free_pair(&mut self) -> Pair {
        for _ in 0..MAX_DRAWS {
            let pair = self.draw_pair();
            if self.is_free(pair) {
                return pair;
            }
        }
        while !self.is_free(self.first_free) {
            self.first_free = self.first_free.successor();
        }
        self.first_free
    }

    /// Records a new edge in the graph.
    fn add_edge(&mut self, edge: Pair) {
        self.edges.push(edge);
        self.adjacent_pairs.insert(edge.sorted());
        self.neighbours[edge.source as usize].push(edge.target);
        self.neighbours[edge.target as usize].push(edge.source);
    }

    /// Returns the `add` event for an edge at the current time, with readable ids for its endpoints.
    fn event_for(&self, edge: Pair) -> Event {
        let source = user_name(edge.source);
        let target = if self.is_bipartite() {
            // One node in `NODES_PER_ITEM` is an item, so the division numbers the items consecutively.
            item_name(edge.target as usize / NODES_PER_ITEM)
        } else {
            user_name(edge.target)
        };
        Event {
            time: Some(Time(self.seconds * Time::SECOND)),
            ..Event::add(&source, &target)
        }
    }
}

impl Iterator for Generator {
    type Item = Event;

    /// Adds the next edge to the graph, a random number of seconds after the previous edge, and returns its event.
    fn next(&mut self) -> Option<Event> {
        if self.edges.len() == self.final_edges {
            return None;
        }
        let mut edge = if self.is_new_node_due() {
            self.add_node()
        } else {
            self.choose_free_pair()
        };
        // In a bipartite graph, every edge runs from a user to an item.
        if self.is_item(edge.source) {
            std::mem::swap(&mut edge.source, &mut edge.target);
        }
        self.add_edge(edge);
        self.seconds += self.random.i64(1..2 * MEAN_GAP_SECONDS);
        Some(self.event_for(edge))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Generates a log, and checks its numbers of nodes and distinct edges, and that only targets are items.
    fn assert_exact_size(nodes: usize, edges: usize, shape: Shape) {
        let mut pairs = HashSet::new();
        for event in Generator::new(nodes, edges, 1).with_shape(shape) {
            assert!(!event.source.starts_with("item"));
            assert_eq!(event.target.starts_with("item"), shape == Shape::Bipartite);
            if event.source != event.target {
                let mut pair = [event.source, event.target];
                pair.sort();
                pairs.insert(pair);
            }
        }
        assert_eq!(pairs.len(), edges);
        let ids: HashSet<_> = pairs.iter().flatten().collect();
        assert_eq!(ids.len(), nodes);
    }

    #[test]
    fn every_possible_size_gives_exactly_that_many_nodes_and_distinct_edges() {
        for nodes in 2..14 {
            for shape in [Shape::Undirected, Shape::Bipartite] {
                for edges in Generator::possible_edges(nodes, shape) {
                    assert_exact_size(nodes, edges, shape);
                }
            }
        }
    }
}
