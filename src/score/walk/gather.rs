//! The whole last step to a few targets, read from whichever side has less to read. It leaves out links
//! between two hubs, which the table has.

use std::ops::Range;

use super::Walk;
use super::crossing::{PREFETCHED_LINKS, Rows};
use super::frontier::{Frontier, SOURCE};
use super::sum::Sum;
use super::visited::entry;
use crate::graph::{Edge, Node, prefetch_slice};

/// A hub is large with this many links for each node of the frontier. More reads fewer hubs from the
/// frontier's side.
const LARGE_HUB: f32 = 0.2;

/// Whether a target is a hub whose row is long beside the frontier.
pub fn is_large_hub(rows: Rows, frontier: &Frontier, target: Node) -> bool {
    let factors = rows.walk.transitions.factors[target];
    factors.rank.hub != 0 && factors.degree > LARGE_HUB * frontier.size as f32
}

/// The positions from `start` to `end`, a batch at a time.
pub fn batches(
    walk: &Walk,
    start: usize,
    end: usize,
) -> impl Iterator<Item = Range<usize>> + use<> {
    let size = walk.tuning.filter_batch;
    (start..end)
        .step_by(size)
        .map(move |first| first..end.min(first + size))
}

/// Those of a batch of positions in `links` whose nodes are wanted. That cannot be predicted, so each is written.
#[inline(always)]
pub fn sift<'a>(
    links: &[Edge],
    batch: Range<usize>,
    kept: &'a mut Vec<u32>,
    is_wanted: impl Fn(Node) -> bool,
) -> &'a [u32] {
    entry(kept, batch.len());
    let (kept, mut count) = (&mut **kept, 0);
    for (link, position) in links[batch.clone()].iter().zip(batch) {
        kept[count] = position as u32;
        count += usize::from(is_wanted(link.node));
    }
    &kept[..count]
}

#[derive(Default)]
pub struct Gather {
    positions: Vec<u32>,
    /// By hub number.
    hub_sums: Vec<Sum>,
}

impl Gather {
    /// The sum that the step brings each target.
    pub fn sums(&mut self, rows: Rows, frontier: &mut Frontier, targets: &[Node]) -> Vec<Sum> {
        let Rows { walk, graph, .. } = rows;
        let large: Vec<_> = targets
            .iter()
            .copied()
            .filter(|&it| is_large_hub(rows, frontier, it))
            .collect();
        let is_shared = large.iter().map(|&it| graph.degree(it)).sum::<usize>()
            > walk.tuning.list_cost * frontier.size;
        let lowest = large
            .iter()
            .map(|&target| walk.norms.buckets[target])
            .min()
            .filter(|_| is_shared);
        lowest
            .into_iter()
            .for_each(|lowest| self.read_frontier(rows, frontier, lowest));
        let is_read = |target| {
            lowest
                .is_some_and(|lowest| walk.hub(target) != 0 && walk.norms.buckets[target] >= lowest)
        };
        for &target in targets.iter().filter(|&&target| !is_read(target)).take(16) {
            match rows.cached() {
                Some(cached) => prefetch_slice(
                    &cached[target.index()][..cached[target.index()].len().min(PREFETCHED_LINKS)],
                ),
                None => graph.prefetch_edges(target),
            }
        }
        let sum = |&target: &Node| {
            if is_read(target) {
                self.hub_sums[usize::from(walk.hub(target))]
            } else {
                self.read_target(rows, frontier, target)
            }
        };
        targets.iter().map(sum).collect()
    }

    /// Steps from every node that is no hub to the hubs of `lowest` and higher buckets, which start its row.
    fn read_frontier(&mut self, rows: Rows, frontier: &mut Frontier, lowest: u8) {
        self.hub_sums.clear();
        self.hub_sums
            .resize(rows.walk.hubs.numbers(), Sum::default());
        frontier.for_departures(
            |own, sender| {
                (
                    0,
                    lowest,
                    (own.rank.hub == 0) & (own.rank.top_bucket >= lowest) & (sender.bound > 0.0),
                )
            },
            |_, departures| rows.cross_to_hubs(departures, &mut self.hub_sums),
        );
    }

    fn read_target(&mut self, rows: Rows, frontier: &Frontier, target: Node) -> Sum {
        let (Rows { walk, graph, .. }, own) = (rows, rows.walk.transitions.factors[target]);
        let (index, senders, hub, mut sum) = (
            frontier.visited.indexer(),
            &*frontier.senders,
            own.rank.hub,
            Sum::default(),
        );
        let mut add_all = |positions: &[u32]| {
            walk.transitions
                .for_each_edge_at(graph, target, positions, |node, [out, back]| {
                    sum.add(senders[index(node) as usize].mass, [back, out]);
                });
        };
        if graph.degree(target)
            > (walk.tuning.lookup_cost * frontier.size).max(walk.tuning.filter_batch)
        {
            let nodes = frontier.visited.nodes()[..frontier.size]
                .iter()
                .zip(&frontier.factors)
                .skip(SOURCE);
            let wanted = nodes.filter(|(_, factors)| hub == 0 || factors.rank.hub == 0);
            add_all(&Vec::from_iter(wanted.filter_map(|(&node, _)| {
                Some(graph.position(target, node)? as u32)
            })));
        } else if let Some(cached) = rows.cached() {
            for link in cached[target.index()]
                .get(walk.hubs.hub_links(hub)..)
                .unwrap_or_default()
            {
                sum.add(
                    senders[index(link.node) as usize].mass,
                    [link.strengths[1], link.strengths[0]],
                );
            }
        } else {
            for batch in batches(walk, walk.hubs.hub_links(hub), graph.degree(target)) {
                add_all(sift(
                    graph.adjacency_list(target),
                    batch,
                    &mut self.positions,
                    |node| index(node) != 0,
                ));
            }
        }
        sum
    }
}
