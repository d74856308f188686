//! Keeps the transition probabilities current, in factors: P(i,j) = weight(i,j) · f(j) / Z(i).

use std::sync::atomic::{AtomicU64, Ordering};

use super::weighting::{Weighting, pmi_scale, received};
use crate::graph::{Graph, Link, Node, PerNode};

/// More than this would push the first out of the cache again.
const PREFETCHED_NEIGHBOURS: usize = 256;

/// What a walk needs to know of each node that it reaches.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Factors {
    pub degree: f32,
    /// 1/Z, or 0 for a row that sums to 0.
    pub inverse_sum: f32,
}

impl Factors {
    /// f, the factor by which its degree attracts a walker, given [`Transitions::max_degree_factor`].
    #[inline(always)]
    pub fn degree_factor(self, max_degree_factor: f32) -> f32 {
        // Unlike `min`, this is one vector instruction.
        if self.degree < max_degree_factor { self.degree } else { max_degree_factor }
    }
}

/// A positive number's size in eighths of an octave above 1. A lower bucket means a lower number.
pub fn bucket_of(value: f32) -> u8 {
    ((value.to_bits() >> 20) as i32 - (127 << 3)).clamp(0, 255) as u8
}

/// Above every number of a bucket, up to 2³², which no norm reaches.
pub fn bucket_limit(bucket: u8) -> f32 {
    f32::from_bits((u32::from(bucket) + 1 + (127 << 3)) << 20)
}

#[derive(Default)]
pub struct Transitions {
    pub weighting: Weighting,
    pub factors: PerNode<Factors>,
    /// The bucket of each node's norm, Σ k(m)·P(m,j) + k(j)·P(j,m) over its neighbours m.
    pub buckets: PerNode<u8>,
    /// The highest bucket among each node's neighbours.
    pub top_buckets: PerNode<u8>,
    /// Changes with any weight, and is never the same for two sets of rows.
    pub version: u64,
    /// Z, in double precision because it is also updated by differences.
    sums: PerNode<f64>,
    /// The PMI scale that each node's weights were built with.
    pmi_scales: PerNode<f32>,
    /// A degree factor is the degree, up to this.
    pub max_degree_factor: f32,
}

impl Transitions {
    pub fn new(weighting: Weighting) -> Self {
        let max_degree_factor = if weighting.starts_at_influenced() { f32::MAX } else { 1.0 };
        Self { weighting, max_degree_factor, ..Self::default() }
    }

    pub fn grow_to(&mut self, slots: usize) {
        self.factors.grow_to(slots);
        self.buckets.grow_to(slots);
        self.top_buckets.grow_to(slots);
        self.sums.grow_to(slots);
        self.pmi_scales.grow_to(slots);
    }

    pub fn advance_version(&mut self) {
        static LAST: AtomicU64 = AtomicU64::new(0);
        self.version = LAST.fetch_add(1, Ordering::Relaxed) + 1;
    }

    #[inline(always)]
    pub fn degree_factor(&self, factors: Factors) -> f64 {
        factors.degree_factor(self.max_degree_factor).into()
    }

    /// k(s)·P(s,j) + k(j)·P(j,s), from the two sums that a walk from s has brought to j.
    #[inline(always)]
    pub fn score(&self, factors: Factors, [forth, back]: [f64; 2]) -> f64 {
        self.degree_factor(factors) * forth
            + f64::from(factors.degree) * f64::from(factors.inverse_sum) * back
    }

    /// Whether a node's weights are those of an N that is within `tolerance` of the present one.
    /// N is whole, so below 1 / `tolerance` nodes that leaves no choice.
    pub fn is_near(&self, graph: &Graph, node: Node, tolerance: f64) -> bool {
        let (nodes, due) = (graph.nodes() as f64, f64::from(pmi_scale(graph, node)));
        let error = (f64::from(self.pmi_scales[node]) - due).abs();
        self.weighting == Weighting::Uniform || error * nodes <= due * (tolerance * nodes).floor()
    }

    /// Rewrites the weights that depend on `node`, its row's sum, and its term in each neighbour's.
    /// Under [`Weighting::Received`] it also renews the steps back whose c may have changed.
    pub fn reweigh(&mut self, graph: &mut Graph, node: Node) {
        let (weighting, pmi_scale, common_sum) =
            (self.weighting, pmi_scale(graph, node), graph.common_sum(node));
        let old_factor = self.degree_factor(self.factors[node]);
        (self.factors[node].degree, self.pmi_scales[node]) = (graph.degree(node) as f32, pmi_scale);
        let new_factor = self.degree_factor(self.factors[node]);
        for other in graph.neighbours(node).take(PREFETCHED_NEIGHBOURS) {
            self.factors.prefetch(other);
            self.sums.prefetch(other);
        }
        // Most links of a row share a few small counts, and a logarithm costs more than the rest.
        let mut known = [0.0; 64];
        let mut sum = 0.0;
        graph.reweigh(node, |Link { node: other, weights: [old_out, old_back] }, common, is_recounted| {
            let own = match known.get_mut(common as usize) {
                Some(weight) if *weight != 0.0 => *weight,
                Some(weight) => {
                    *weight = weighting.weight(common, pmi_scale, common_sum);
                    *weight
                }
                None => weighting.weight(common, pmi_scale, common_sum),
            };
            let [out, back] = match weighting {
                Weighting::Received if is_recounted => [own, received(common.into(), self.pmi_scales[other])],
                Weighting::Received => [own, old_back],
                _ => [old_out, own],
            };
            sum += f64::from(out) * self.degree_factor(self.factors[other]);
            let change = f64::from(back) * new_factor - f64::from(old_back) * old_factor;
            if change != 0.0 {
                self.set_sum(other, self.sums[other] + change);
            }
            [out, back]
        });
        self.set_sum(node, sum);
    }

    /// Adds a row up afresh, which clears the rounding left by updates by difference.
    pub fn resum(&mut self, graph: &Graph, node: Node) {
        let terms = graph
            .links(node)
            .iter()
            .map(|link| f64::from(link.weights[0]) * self.degree_factor(self.factors[link.node]));
        self.set_sum(node, terms.sum());
    }

    pub fn update_bucket(&mut self, graph: &Graph, node: Node) {
        let arriving = graph.links(node).iter().map(|link| {
            let from = self.factors[link.node];
            f64::from(link.weights[1] * from.inverse_sum * from.degree)
        });
        let factors = self.factors[node];
        self.buckets[node] =
            bucket_of((self.degree_factor(factors) * arriving.sum::<f64>()) as f32 + factors.degree);
    }

    /// Puts a node's links in falling order of bucket, so that a pruned step reads only a prefix.
    pub fn sort(&mut self, graph: &mut Graph, node: Node) {
        graph.sort_links(node, |other| std::cmp::Reverse(self.buckets[other]));
        self.top_buckets[node] = graph.neighbours(node).next().map_or(0, |first| self.buckets[first]);
    }

    fn set_sum(&mut self, node: Node, sum: f64) {
        self.sums[node] = sum;
        self.factors[node].inverse_sum = if sum == 0.0 { 0.0 } else { sum.recip() as f32 };
    }
}
