//! An upper bound on what each edge can add to a score, and the order of adjacency lists that makes it useful.
//!
//! A node m adds to the score of its neighbour j some multiple of k(m)·P(m,j), and some multiple of k(j)·P(j,m).
//!
//! - The **norm** of j is the sum of both terms over all its neighbours, times j's in-share. The first term is weighted
//!   by [`FORWARD_WEIGHT`].
//! - The **bound** of m is the greater of its two multiples, weighted to match.
//!
//! So a step that skips every edge with bound(m) · norm(j) < τ leaves no score short by more than τ. Adjacency lists
//! are sorted by falling norm, which makes the edges to keep a prefix. A norm is stored as a one-byte **bucket**.

use std::ops::Range;

use super::factors::Factors;
use super::lanes::Lanes;
use super::transitions::Transitions;
use crate::graph::{Graph, Node, PerNode};
use crate::thread_pool::ThreadPool;

/// The weight of the forward lane in a norm. Any value gives a true bound. A higher value is tighter where walkers
/// leave for hubs, and looser elsewhere.
const FORWARD_WEIGHT: f32 = 1.5;

/// A bucket drops this many low bits of an `f32`, which leaves the exponent and three bits of the mantissa.
const DROPPED_BITS: u32 = 20;
/// What is left of the bits of 1.0, where bucket 0 begins.
const BUCKET_OF_ONE: u32 = 127 << 3;

/// Returns a positive number's size in eighths of an octave above 1, from 0 to 255. A lower bucket means a lower
/// number.
#[inline(always)]
pub fn bucket_of(value: f32) -> u8 {
    let leading_bits = (value.to_bits() >> DROPPED_BITS) as i32;
    (leading_bits - BUCKET_OF_ONE as i32).clamp(0, 255) as u8
}

/// Returns the number at which a bucket begins.
pub fn bucket_floor(bucket: u8) -> f32 {
    f32::from_bits((u32::from(bucket) + BUCKET_OF_ONE) << DROPPED_BITS)
}

/// The relative error to allow for in a single-precision sum of `terms` terms. With no terms, this is the error to
/// allow for in a bound or a bucket.
pub fn rounding_error(terms: usize) -> f32 {
    (1e-4 + terms as f32 * f32::EPSILON / 2.0).min(0.05)
}

/// Returns the bound of a node to which a step of a walk has brought `sum`. The bound times a neighbour's norm limits
/// what the node's next step can add to that neighbour's score, so a search can skip edges where that is small.
///
/// For walks from the source and for walks back to it, this finds how much the node passes on, as a multiple of what a
/// walk that began at the node would send. The bound is the larger multiple. The forward one is divided by
/// [`FORWARD_WEIGHT`], since norms are multiplied by it.
#[inline(always)]
pub fn bound(factors: Factors, sum: Lanes) -> f32 {
    let forward = (sum.forward * factors.attraction / (factors.degree * FORWARD_WEIGHT)).abs();
    let backward = (sum.backward * factors.inverse_sum).abs();
    // Unlike `max`, this is one instruction.
    if forward > backward {
        forward
    } else {
        backward
    }
}

/// Every node's norm, as it was when the node was last renewed.
pub struct Norms {
    /// The bucket of each node's norm.
    pub buckets: PerNode<u8>,
    /// The norm of a node that can be suggested counts at least this in-share.
    least_in_share: f32,
}

impl Norms {
    pub fn new(least_in_share: f32) -> Self {
        Self {
            buckets: PerNode::default(),
            least_in_share,
        }
    }

    pub fn grow_to(&mut self, slots: usize) {
        self.buckets.grow_to(slots);
    }

    /// Counts the edges at the start of `edges` that lead to nodes in `lowest_bucket` or above. `neighbour` reads the
    /// node that an edge leads to.
    ///
    /// A node's bucket says on a logarithmic scale how much score it can receive. Adjacency lists are sorted by falling
    /// bucket, so this prefix holds the edges that a pruned step must cross.
    #[inline(always)]
    pub fn prefix_len<T>(
        &self,
        edges: &[T],
        lowest_bucket: u8,
        neighbour: impl Fn(&T) -> Node,
    ) -> usize {
        edges
            .iter()
            .take_while(|edge| self.buckets[neighbour(edge)] >= lowest_bucket)
            .count()
    }

    /// Computes one node's norm afresh, and stores its bucket.
    pub fn update_bucket(&mut self, transitions: &Transitions, graph: &Graph, node: Node) {
        self.buckets[node] = bucket_of(self.norm(transitions, graph, node));
    }

    /// Recomputes the norms of the nodes in `slots`, on all threads. A norm measures how much score a node can receive,
    /// and is stored as a bucket: one byte on a logarithmic scale.
    pub fn update_buckets(
        &mut self,
        transitions: &Transitions,
        graph: &Graph,
        slots: Range<usize>,
        pool: &ThreadPool,
    ) {
        let buckets = graph.map_slots(slots.clone(), pool, |node| {
            bucket_of(self.norm(transitions, graph, node))
        });
        (*self.buckets)[slots].copy_from_slice(&buckets);
    }

    /// Stores the highest bucket (rounded norm) among a node's neighbours, by which a pruned step can skip the node
    /// without reading its edges. The adjacency list must just have been sorted by falling bucket.
    pub fn record_top_bucket(&self, transitions: &mut Transitions, graph: &Graph, node: Node) {
        transitions.factors[node].rank.top_bucket = match graph.neighbours(node).next() {
            Some(first) => self.buckets[first],
            None => 0,
        };
    }

    /// Computes the norm of a node j, which measures how much score one step can bring it. Pruning bounds rest on this.
    ///
    /// With k for the degree and P for the transition probability, the norm is the sum over j's neighbours m of
    /// `FORWARD_WEIGHT`·k(m)·P(m,j) + k(j)·P(j,m). Like a score, it is multiplied by j's in-share: the share of its
    /// neighbours that have an edge to it.
    fn norm(&self, transitions: &Transitions, graph: &Graph, node: Node) -> f32 {
        let own = transitions.factors[node];
        let mut arriving = 0.0;
        transitions.for_each_edge(graph, node, |neighbour, strengths| {
            let mass = transitions.factors[neighbour].departure_mass().forward;
            arriving += f64::from(strengths.backward * mass);
        });
        let forward = FORWARD_WEIGHT * own.attraction * arriving as f32;
        // The steps that leave j add up to 1, so the backward terms add up to k(j).
        let backward = own.degree;
        // A minimum lets a node that follows thousands count as a hub, although few follow it. A node that is never
        // suggested gets no such minimum.
        let least_in_share = if graph.is_offered(node) {
            self.least_in_share
        } else {
            0.0
        };
        (forward + backward) * own.in_share.max(least_in_share)
    }
}
