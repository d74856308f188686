//! An upper bound on what each link can add to a score, and the order of rows that makes it useful.
//!
//! A node m adds to the score of its neighbour j some multiple of k(m)·P(m,j), and some multiple of
//! k(j)·P(j,m). The **norm** of j is the sum of both over all its neighbours, the first weighted by
//! [`FORTH_WEIGHT`], times j's in-share. The **bound** of m is the greater of its two multiples, weighted to match. So a step
//! that skips every link with bound(m) · norm(j) < τ leaves no score short by more than τ. Rows are sorted
//! by falling norm, which makes the links to keep a prefix.

use std::ops::Range;

use super::transitions::{Factors, Transitions};
use crate::graph::{Graph, Node, PerNode};
use crate::thread_pool::ThreadPool;

/// Any value gives a true bound. A higher one is tighter where walkers leave for hubs, and looser elsewhere.
const FORTH_WEIGHT: f32 = 1.5;
/// A norm counts at least this in-share, so that a node that follows thousands is a hub too. Less skips more
/// links, and crosses more such nodes' rows.
const LEAST_SHARE: f32 = 0.25;

/// A positive number's size in eighths of an octave above 1. A lower bucket means a lower number.
#[inline(always)]
pub fn bucket_of(value: f32) -> u8 {
    ((value.to_bits() >> 20) as i32 - (127 << 3)).clamp(0, 255) as u8
}

/// The lowest number of a bucket.
pub fn bucket_floor(bucket: u8) -> f32 {
    f32::from_bits((u32::from(bucket) + (127 << 3)) << 20)
}

/// How far a sum of `terms` terms in single precision, a bound or a bucket may be off, in proportion.
pub fn rounding(terms: usize) -> f32 {
    (1e-4 + terms as f32 * f32::EPSILON / 2.0).min(0.05)
}

/// The bound of a node to which a step has brought `sums`.
#[inline(always)]
pub fn bound(factors: Factors, sums: [f32; 2]) -> f32 {
    let forth = (sums[0] * factors.attraction / (factors.degree * FORTH_WEIGHT)).abs();
    let back = (sums[1] * factors.inverse_sum).abs();
    // Unlike `max`, this is one instruction.
    if forth > back { forth } else { back }
}

#[derive(Default)]
pub struct Norms {
    /// The bucket of each node's norm.
    pub buckets: PerNode<u8>,
}

impl Norms {
    pub fn grow_to(&mut self, slots: usize) {
        self.buckets.grow_to(slots);
    }

    /// How many of the first of `links` lead to `lowest` or a higher bucket.
    #[inline(always)]
    pub fn prefix<T>(&self, links: &[T], lowest: u8, node: impl Fn(&T) -> Node) -> usize {
        links
            .iter()
            .take_while(|link| self.buckets[node(link)] >= lowest)
            .count()
    }

    pub fn update_bucket(&mut self, transitions: &Transitions, graph: &Graph, node: Node) {
        self.buckets[node] = bucket_of(norm(transitions, graph, node));
    }

    pub fn update_buckets(
        &mut self,
        of: &Transitions,
        graph: &Graph,
        slots: Range<usize>,
        pool: &ThreadPool,
    ) {
        let buckets = graph.map_slots(slots.clone(), pool, |node| bucket_of(norm(of, graph, node)));
        (*self.buckets)[slots].copy_from_slice(&buckets);
    }

    /// Notes the highest bucket among a node's neighbours, once its adjacency list has been put in order.
    pub fn note_order(&self, transitions: &mut Transitions, graph: &Graph, node: Node) {
        let first = graph.neighbours(node).next();
        transitions.factors[node].rank.top_bucket = first.map_or(0, |first| self.buckets[first]);
    }
}

fn norm(transitions: &Transitions, graph: &Graph, node: Node) -> f32 {
    let (own, mut arriving) = (transitions.factors[node], 0.0);
    transitions.for_each_edge(graph, node, |other, [_, back]| {
        arriving += f64::from(back * transitions.factors[other].departure()[0]);
    });
    let least_share = if graph.is_offered(node) {
        LEAST_SHARE
    } else {
        0.0
    };
    (FORTH_WEIGHT * own.attraction * arriving as f32 + own.degree) * own.in_share.max(least_share)
}
