//! Reads the edges that a step crosses, with their strengths. Those come from the [cache](super::strength_cache), or
//! are computed a block at a time.

use std::ops::Range;

use super::Walk;
use super::hub_number::HubNumber;
use super::lanes::{Lanes, Sum};
use super::strength_cache::WeightedEdge;
use super::weighting::{BLOCK, Block, StrengthInputs};
use crate::graph::{Graph, Node, for_each_prefetched, prefetch_slice};

/// How many edges of a cached adjacency list are prefetched. The processor follows a longer list on by itself.
pub const PREFETCHED_EDGES: usize = 80;
/// How many edges of a cached adjacency list are prefetched if a step may read only the start of it.
const PREFETCHED_PREFIX_EDGES: usize = 16;

/// A node that a step leaves from, and the part of its adjacency list that the step crosses.
#[derive(Clone, Copy, Default)]
pub struct Departure {
    pub node: Node,
    /// The node's own hub number if its edges to other hubs are left out, and otherwise `NOT_A_HUB`.
    pub hub: HubNumber,
    /// The step stops at the first neighbour in a lower bucket than this.
    pub lowest_bucket: u8,
    pub mass: Lanes,
    pub pmi_scale: f32,
}

/// How much of their adjacency lists a step's departures cross. This decides only what is prefetched: a prefix is read
/// sooner than a whole list, so less of it is loaded, from further ahead.
#[derive(Clone, Copy)]
pub enum Extent {
    WholeLists,
    Prefixes,
}

/// Where a walk reads its edges.
#[derive(Clone, Copy)]
pub struct EdgeReader<'a> {
    pub walk: &'a Walk,
    pub graph: &'a Graph,
    /// Whether a node's edges and strengths may be as old as its last renewal.
    may_be_stale: bool,
}

impl<'a> EdgeReader<'a> {
    /// Returns a reader that gives the edges of the present graph, and so uses the cache only if the walk has settled.
    pub fn current(walk: &'a Walk, graph: &'a Graph) -> Self {
        Self {
            walk,
            graph,
            may_be_stale: false,
        }
    }

    /// Returns a reader that uses the cache whenever there is one, even if it is behind the graph.
    pub fn allowing_stale(walk: &'a Walk, graph: &'a Graph) -> Self {
        Self {
            walk,
            graph,
            may_be_stale: true,
        }
    }

    /// The cached copies of the adjacency lists with their edges' strengths, by slot. Returns `None` if the graph has
    /// no cache, or if this reader needs the present graph and the cache may be behind it, as it is until the walk has
    /// settled.
    pub fn cached(self) -> Option<&'a [Box<[WeightedEdge]>]> {
        let lists = self.walk.cache.lists()?;
        if self.may_be_stale || self.walk.is_settled() {
            Some(lists)
        } else {
            None
        }
    }

    /// Reads the edges for one step of a walk, and calls `take` with runs of them and the probability mass that they
    /// carry. Each of `departures` is a node, its mass, and the part of its adjacency list to cross.
    ///
    /// What an edge brings to the node that it leads to is that mass times the edge's strengths, which are read from a
    /// cache if there is one. `extent` only tunes the prefetching: short prefixes are loaded from further ahead.
    #[inline(always)]
    pub fn cross(
        self,
        departures: &[Departure],
        extent: Extent,
        mut take: impl FnMut(&[WeightedEdge], Lanes),
    ) {
        let Some(lists) = self.cached() else {
            return self.cross_uncached(departures, extent, take);
        };
        let departures_ahead = match extent {
            Extent::WholeLists => 4,
            Extent::Prefixes => 8,
        };
        let prefetched_edges = match extent {
            Extent::WholeLists => PREFETCHED_EDGES,
            Extent::Prefixes => PREFETCHED_PREFIX_EDGES,
        };
        // Finding a list and reading it are two waits for memory, so each has its own stage of prefetching.
        let prefetch_pointer = |later: &Departure| {
            prefetch_slice(std::slice::from_ref(&lists[later.node.index()]));
        };
        let prefetch_edges = |later: &Departure| {
            let list = &lists[later.node.index()];
            prefetch_slice(&list[..prefetched_edges.min(list.len())]);
        };
        let visit = |departure: &Departure| {
            let list = &lists[departure.node.index()];
            let crossed = self.crossed_range(list, departure, |edge| edge.node);
            take(&list[crossed], departure.mass);
        };
        for_each_prefetched(
            departures,
            departures_ahead,
            prefetch_pointer,
            prefetch_edges,
            visit,
        );
    }

    /// Takes a step from the nodes in `departures`, and adds the probability mass that arrives at each hub to its entry
    /// of `sums`, which is indexed by [`HubNumber`]. Whatever reaches another node lands in the unused entry 0, which
    /// spares the loop a branch.
    pub fn cross_to_hubs(self, departures: &[Departure], sums: &mut [Sum]) {
        let factors = &*self.walk.transitions.factors;
        self.cross(departures, Extent::Prefixes, |edges, mass| {
            for edge in edges {
                let hub = factors[edge.node.index()].rank.hub;
                sums[usize::from(hub)].add(mass, edge.strengths);
            }
        });
    }

    /// Does the work of [`EdgeReader::cross`] without a cache: reads the edges that leave the nodes in `departures`,
    /// computes their strengths (their factors in the transition probabilities), and passes them to `take`.
    ///
    /// Strengths take logarithms, so edges are collected in a block that is computed on vector instructions when full.
    /// Edges of several departures share a block, so that short lists fill it too. Each edge therefore reaches `take`
    /// with its sender's probability mass already multiplied into its strengths, and the mass passed is 1.
    #[inline(always)]
    fn cross_uncached(
        self,
        departures: &[Departure],
        extent: Extent,
        mut take: impl FnMut(&[WeightedEdge], Lanes),
    ) {
        let graph = self.graph;
        let transitions = &self.walk.transitions;
        let mut block = Block::default();
        // Until the block is flushed, the `strengths` of each pending edge hold its sender's mass times its weight.
        let mut pending = [WeightedEdge::default(); BLOCK];
        let mut filled = 0;

        let mut flush = |block: &mut Block, edges: &mut [WeightedEdge]| {
            let all_strengths = transitions.strengths(block, edges.len());
            for (edge, strengths) in edges.iter_mut().zip(all_strengths) {
                edge.strengths = edge.strengths * strengths;
            }
            take(edges, Lanes::ONE);
        };
        let visit = |departure: &Departure| {
            let list = graph.adjacency_list(departure.node);
            let factors = &*transitions.factors;
            let crossed = self.crossed_range(list, departure, |edge| edge.node);
            let all_weights = graph.weights(departure.node);
            let mut weights = all_weights.get(crossed.start..).unwrap_or_default().iter();
            let mut rest = &list[crossed];
            while !rest.is_empty() {
                let (fitting, later) = rest.split_at(rest.len().min(BLOCK - filled));
                for (place, edge) in (filled..BLOCK).zip(fitting) {
                    let inputs = StrengthInputs {
                        common: edge.common(),
                        near_scale: departure.pmi_scale,
                        far_scale: factors[edge.node.index()].pmi_scale,
                    };
                    block.set(place, inputs);
                    pending[place] = WeightedEdge {
                        node: edge.node,
                        strengths: departure.mass.weighted(weights.next()),
                    };
                }
                rest = later;
                filled = (filled + fitting.len()) % BLOCK;
                if filled == 0 {
                    flush(&mut block, &mut pending);
                }
            }
        };

        let departures_ahead = match extent {
            Extent::WholeLists => 4,
            Extent::Prefixes => 12,
        };
        let prefetched_edges = match extent {
            Extent::WholeLists => usize::MAX,
            Extent::Prefixes => 1,
        };
        for_each_prefetched(
            departures,
            departures_ahead,
            |later| graph.prefetch_list_header(later.node),
            |later| graph.prefetch_edges_up_to(later.node, prefetched_edges),
            visit,
        );
        flush(&mut block, &mut pending[..filled]);
    }

    /// The positions in its adjacency list that a departure crosses. `neighbour` reads the node that an edge leads to.
    ///
    /// The list is sorted by falling bucket, which rates how much score a neighbour can receive. The range leaves out
    /// the edges to hubs at its start if `departure.hub` is set, since a table has those, and the edges to buckets
    /// below `departure.lowest_bucket` at its end.
    #[inline(always)]
    fn crossed_range<T>(
        self,
        list: &[T],
        departure: &Departure,
        neighbour: impl Fn(&T) -> Node,
    ) -> Range<usize> {
        let start = self.walk.hubs.edges_to_hubs(departure.hub).min(list.len());
        let end = match departure.lowest_bucket {
            0 => list.len(),
            lowest => {
                start
                    + self
                        .walk
                        .norms
                        .prefix_len(&list[start..], lowest, neighbour)
            }
        };
        start..end
    }
}
