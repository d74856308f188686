//! Takes the last step to a few given targets in full, reading from whichever side has fewer edges to read.
//!
//! Edges between two hubs are left out, because the hub table has them.

use std::ops::Range;

use super::Walk;
use super::crossing::{EdgeReader, PREFETCHED_EDGES};
use super::frontier::{EdgeSelection, Frontier, SOURCE};
use super::hub_number::NOT_A_HUB;
use super::lanes::Sum;
use super::visited::grow_to_hold;
use crate::graph::{Edge, Node, prefetch_slice};

/// How many targets have their adjacency lists prefetched before the first list is read.
const PREFETCHED_TARGETS: usize = 16;

/// Whether `target` is a hub whose adjacency list is long compared with the frontier, and so is costly to read.
pub fn is_costly_hub(walk: &Walk, frontier: &Frontier, target: Node) -> bool {
    let factors = walk.transitions.factors[target];
    factors.is_hub() && factors.degree > walk.tuning.costly_hub_ratio * frontier.size as f32
}

/// Cuts a range of positions in an adjacency list into batches for [`filter_positions`].
pub fn batches(walk: &Walk, positions: Range<usize>) -> impl Iterator<Item = Range<usize>> + use<> {
    let size = walk.tuning.filter_batch;
    let end = positions.end;
    positions
        .step_by(size)
        .map(move |first| first..end.min(first + size))
}

/// Returns the positions in `batch` at which `edges` leads to a wanted node. The result is stored in `buffer`.
#[inline(always)]
pub fn filter_positions<'a>(
    edges: &[Edge],
    batch: Range<usize>,
    buffer: &'a mut Vec<u32>,
    is_wanted: impl Fn(Node) -> bool,
) -> &'a [u32] {
    grow_to_hold(buffer, batch.len());
    let kept = buffer.as_mut_slice();
    let mut count = 0;
    for (edge, position) in edges[batch.clone()].iter().zip(batch) {
        // Whether a node is wanted cannot be predicted. So each position is written, and the next overwrites it if not.
        kept[count] = position as u32;
        count += usize::from(is_wanted(edge.node));
    }
    &kept[..count]
}

/// The buffers for taking the last step to given targets.
#[derive(Default)]
pub struct Gather {
    positions: Vec<u32>,
    /// What a pass over the frontier has brought each hub, by hub number.
    hub_sums: Vec<Sum>,
}

impl Gather {
    /// Returns the probability mass that the walk's next step from `frontier` brings to each of `targets`, apart from
    /// edges between two hubs, which a precomputed table has.
    ///
    /// A target's sum is normally pulled from its own adjacency list. If the targets include hubs with very long lists,
    /// one push from the frontier's lists finds the sums of all those hubs instead. That pass covers every hub from a
    /// certain bucket upward, where a bucket rates how much score a node can receive.
    pub fn sums(
        &mut self,
        reader: EdgeReader,
        frontier: &mut Frontier,
        targets: &[Node],
    ) -> Vec<Sum> {
        let walk = reader.walk;
        let pass_bucket = lowest_bucket_for_frontier_pass(reader, frontier, targets);
        if let Some(lowest_bucket) = pass_bucket {
            self.sum_from_frontier(reader, frontier, lowest_bucket);
        }
        let is_summed = |target: Node| {
            pass_bucket
                .is_some_and(|lowest| walk.is_hub(target) && walk.norms.buckets[target] >= lowest)
        };

        let unsummed = targets.iter().filter(|&&target| !is_summed(target));
        for &target in unsummed.take(PREFETCHED_TARGETS) {
            prefetch_adjacency_list(reader, target);
        }
        let sum_of = |&target: &Node| {
            if is_summed(target) {
                self.hub_sums[usize::from(walk.hub(target))]
            } else {
                self.sum_from_target(reader, frontier, target)
            }
        };
        targets.iter().map(sum_of).collect()
    }

    /// Fills `hub_sums` with the probability mass that one step from the frontier's non-hubs brings to the hubs in
    /// `lowest_bucket` and above. A bucket rates how much score a node can receive. Adjacency lists are sorted by
    /// falling bucket, so only their starts are read, and none whose `top_bucket` is too low.
    fn sum_from_frontier(
        &mut self,
        reader: EdgeReader,
        frontier: &mut Frontier,
        lowest_bucket: u8,
    ) {
        self.hub_sums.clear();
        self.hub_sums
            .resize(reader.walk.hubs.number_limit(), Sum::default());
        frontier.for_each_departure_batch(
            reader.walk,
            |factors, sender| EdgeSelection {
                // The conditions cannot be predicted, so they are joined by `&`, which does not branch.
                departs: !factors.is_hub()
                    & (factors.rank.top_bucket >= lowest_bucket)
                    & sender.sends(),
                hub: NOT_A_HUB,
                lowest_bucket,
            },
            |_, departures| reader.cross_to_hubs(departures, &mut self.hub_sums),
        );
    }

    /// Adds up the probability mass that one step from the frontier brings to `target`, by finding the frontier's nodes
    /// in the target's adjacency list. If the target is a hub, its edges to other hubs are left out, because a
    /// precomputed table has them.
    ///
    /// The edges' strengths (their factors in the transition probabilities) are read from the target's side, so they
    /// are reversed for the step toward it.
    fn sum_from_target(&mut self, reader: EdgeReader, frontier: &Frontier, target: Node) -> Sum {
        let EdgeReader { walk, graph, .. } = reader;
        let hub = walk.hub(target);
        let degree = graph.degree(target);
        let index_of = frontier.visited.indexer();
        let senders = &*frontier.senders;
        let mut sum = Sum::default();
        let mut add_edges_at = |positions: &[u32]| {
            walk.transitions
                .for_each_edge_at(graph, target, positions, |node, strengths| {
                    sum.add(senders[index_of(node) as usize].mass, strengths.reversed());
                });
        };

        if walk.prefers_lookups(degree, frontier.size) {
            // The list is far longer than the frontier, so each reached node is looked up in it.
            let nodes = &frontier.visited.nodes()[..frontier.size];
            let positions: Vec<_> = nodes
                .iter()
                .zip(&frontier.factors)
                .skip(SOURCE)
                .filter(|(_, factors)| hub == NOT_A_HUB || !factors.is_hub())
                .filter_map(|(&node, _)| graph.position(target, node))
                .map(|position| position as u32)
                .collect();
            add_edges_at(&positions);
        } else if let Some(lists) = reader.cached() {
            // An unreached node has index 0, whose mass is 0, so the loop needs no branch.
            let edges = lists[target.index()].get(walk.hubs.edges_to_hubs(hub)..);
            for edge in edges.unwrap_or_default() {
                sum.add(
                    senders[index_of(edge.node) as usize].mass,
                    edge.strengths.reversed(),
                );
            }
        } else {
            // Strengths cost logarithms, so they are computed only for the edges that lead to reached nodes.
            let is_reached = |node| index_of(node) != 0;
            for batch in batches(walk, walk.hubs.edges_to_hubs(hub)..degree) {
                let edges = graph.adjacency_list(target);
                add_edges_at(filter_positions(
                    edges,
                    batch,
                    &mut self.positions,
                    is_reached,
                ));
            }
        }
        sum
    }
}

/// Decides how to take a step to the hubs among `targets` whose adjacency lists are long. Returns `None` if reading
/// those lists is cheaper than one pass over the lists of the frontier's nodes.
///
/// Otherwise returns the lowest bucket of those hubs. Lists are sorted by their neighbours' falling buckets, so that is
/// how far down each list the pass must read.
fn lowest_bucket_for_frontier_pass(
    reader: EdgeReader,
    frontier: &Frontier,
    targets: &[Node],
) -> Option<u8> {
    let EdgeReader { walk, graph, .. } = reader;
    let costly_hubs: Vec<_> = targets
        .iter()
        .copied()
        .filter(|&target| is_costly_hub(walk, frontier, target))
        .collect();
    let their_edges: usize = costly_hubs.iter().map(|&hub| graph.degree(hub)).sum();
    if their_edges <= walk.tuning.list_cost * frontier.size {
        return None;
    }
    costly_hubs.iter().map(|&hub| walk.norms.buckets[hub]).min()
}

/// Starts to load the beginning of a node's adjacency list, from wherever `reader` will read it.
#[inline(always)]
fn prefetch_adjacency_list(reader: EdgeReader, node: Node) {
    match reader.cached() {
        Some(lists) => {
            let list = &lists[node.index()];
            prefetch_slice(&list[..list.len().min(PREFETCHED_EDGES)]);
        }
        None => reader.graph.prefetch_edges(node),
    }
}
