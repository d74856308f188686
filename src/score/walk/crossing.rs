//! Hands over the links that a step crosses, with their strengths: from the cache, or computed a block at a
//! time.

use std::ops::Range;

use super::Walk;
use super::hubs::HubNumber;
use super::strength_cache::WeightedEdge;
use super::sum::Sum;
use super::transitions::weighted;
use super::weighting::{BLOCK, Block};
use crate::graph::{Graph, Node, for_each_prefetched, prefetch_slice};

/// The processor follows a longer cached row on by itself.
pub const PREFETCHED_LINKS: usize = 80;

/// A node that a step leaves from, and how far down its row the step goes.
#[derive(Clone, Copy, Default)]
pub struct Departure {
    pub node: Node,
    /// If this is the node's number, its links to hubs are left out.
    pub hub: HubNumber,
    /// The lowest bucket that it sends to.
    pub lowest: u8,
    pub mass: [f32; 2],
    pub pmi_scale: f32,
}

/// Where a walk reads its links.
#[derive(Clone, Copy)]
pub struct Rows<'a> {
    pub walk: &'a Walk,
    pub graph: &'a Graph,
    /// Whether strengths may be as old as the order of rows.
    pub may_be_stale: bool,
}

impl<'a> Rows<'a> {
    pub fn cached(self) -> Option<&'a [Box<[WeightedEdge]>]> {
        self.walk
            .cache
            .rows()
            .filter(|_| self.may_be_stale || self.walk.is_settled())
            .map(|rows| &**rows)
    }

    /// Calls `take` with runs of links, and a mass by which their strengths are yet to be multiplied.
    /// `are_whole` says that every departure takes its whole row.
    #[inline(always)]
    pub fn cross(
        self,
        departures: &[Departure],
        are_whole: bool,
        mut take: impl FnMut(&[WeightedEdge], [f32; 2]),
    ) {
        let Some(rows) = self.cached() else {
            return self.cross_uncached(departures, are_whole, take);
        };
        let (ahead, length) = if are_whole {
            (4, PREFETCHED_LINKS)
        } else {
            (8, 16)
        };
        for_each_prefetched(
            departures,
            ahead,
            |later| prefetch_slice(std::slice::from_ref(&rows[later.node.index()])),
            |later| {
                prefetch_slice(
                    &rows[later.node.index()][..length.min(rows[later.node.index()].len())],
                )
            },
            |departure| {
                let row = &rows[departure.node.index()];
                take(
                    &row[self.part(row, departure, |link| link.node)],
                    departure.mass,
                )
            },
        );
    }

    /// Adds what the departures bring each hub to its sum, by [`HubNumber`].
    pub fn cross_to_hubs(self, departures: &[Departure], sums: &mut [Sum]) {
        let factors = &*self.walk.transitions.factors;
        self.cross(departures, false, |links, mass| {
            for link in links {
                sums[usize::from(factors[link.node.index()].rank.hub)].add(mass, link.strengths);
            }
        });
    }

    #[inline(always)]
    fn cross_uncached(
        self,
        departures: &[Departure],
        are_whole: bool,
        mut take: impl FnMut(&[WeightedEdge], [f32; 2]),
    ) {
        let (graph, transitions) = (self.graph, &self.walk.transitions);
        // Until a block is full, each link holds its sender's mass.
        let (mut block, mut links, mut filled) =
            (Block::default(), [WeightedEdge::default(); BLOCK], 0);
        let mut flush = |block: &mut Block, links: &mut [WeightedEdge]| {
            let strengths = transitions.strengths(block, links.len());
            for (link, [out, back]) in links.iter_mut().zip(strengths) {
                link.strengths = [link.strengths[0] * out, link.strengths[1] * back];
            }
            take(links, [1.0; 2]);
        };
        let visit = |departure: &Departure| {
            let (row, factors) = (graph.adjacency_list(departure.node), &*transitions.factors);
            let part = self.part(row, departure, |link| link.node);
            let mut weights = graph
                .weights(departure.node)
                .get(part.start..)
                .unwrap_or_default()
                .iter();
            let mut rest = &row[part];
            while !rest.is_empty() {
                let (now, later) = rest.split_at(rest.len().min(BLOCK - filled));
                for (place, link) in (filled..BLOCK).zip(now) {
                    block.set(
                        place,
                        link.common(),
                        [departure.pmi_scale, factors[link.node.index()].pmi_scale],
                    );
                    links[place] = WeightedEdge {
                        node: link.node,
                        strengths: weighted(departure.mass, weights.next()),
                    };
                }
                (rest, filled) = (later, (filled + now.len()) % BLOCK);
                if filled == 0 {
                    flush(&mut block, &mut links);
                }
            }
        };
        let prefetch_edges = |later: &Departure| {
            graph.prefetch_edges_up_to(later.node, if are_whole { usize::MAX } else { 1 })
        };
        for_each_prefetched(
            departures,
            if are_whole { 4 } else { 12 },
            |later| graph.prefetch_list_header(later.node),
            prefetch_edges,
            visit,
        );
        flush(&mut block, &mut links[..filled]);
    }

    /// The positions in `row` that a departure takes.
    #[inline(always)]
    fn part<T>(self, row: &[T], departure: &Departure, node: impl Fn(&T) -> Node) -> Range<usize> {
        let start = self.walk.hubs.hub_links(departure.hub).min(row.len());
        let end = match departure.lowest {
            0 => row.len(),
            lowest => start + self.walk.norms.prefix(&row[start..], lowest, node),
        };
        start..end
    }
}
