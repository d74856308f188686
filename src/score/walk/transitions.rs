//! Keeps the transition probabilities current, in factors: P(i,j) = strength(i,j) · attraction(j) / Z(i).
//! A strength includes its link's w.
//!
//! A node's factors follow its counts only when it is **committed**. Every Z is always the sum of its row,
//! under the graph's present c and the committed factors.

use std::ops::Range;

use super::weighting::{BLOCK, Block, Weighting};
use crate::graph::{CountChange, Graph, Node, PerNode};
use crate::score::simd::Simd;
use crate::thread_pool::ThreadPool;

/// What a walk needs to know of each node that it reaches.
#[derive(Clone, Copy, Default)]
pub struct Factors {
    pub degree: f32,
    pub pmi_scale: f32,
    pub attraction: f32,
    /// 1/Z, or 0 for a row that sums to 0.
    pub inverse_sum: f32,
    /// See [`Graph::in_share`].
    pub in_share: f32,
    pub rank: Rank,
}

/// What [`super::norms`] and [`super::hubs`] say of a node. It is kept here, so that a node costs a walk one
/// wait for memory.
#[derive(Clone, Copy, Default)]
#[repr(C, align(4))]
pub struct Rank {
    /// Its place in the hub table, or 0.
    pub hub: u16,
    /// The highest bucket among its neighbours.
    pub top_bucket: u8,
}

/// A walk from s runs in two lanes: k(s)·Pˡ(s,j), and Pˡ(j,s). What leaves a node in a lane is its
/// **mass**. A step multiplies the first mass by the strength out, and the second by the strength back.
impl Factors {
    /// The masses of a walk that starts here.
    #[inline(always)]
    pub fn departure(self) -> [f32; 2] {
        [self.degree * self.inverse_sum, self.attraction]
    }

    /// What turns each lane's sum at this node into its term of equation 10, times 2E.
    #[inline(always)]
    pub fn symmetric_arrival(self) -> [f32; 2] {
        [self.attraction, self.degree * self.inverse_sum]
    }

    /// The same for the node's score, which counts only its in-share of that.
    #[inline(always)]
    pub fn arrival(self) -> [f32; 2] {
        let [forth, back] = self.symmetric_arrival();
        [forth * self.in_share, back * self.in_share]
    }

    /// What turns either lane's sum at this node into its mass for the next step.
    #[inline(always)]
    pub fn passage(self) -> f32 {
        self.attraction * self.inverse_sum
    }

    #[inline(always)]
    pub fn score(self, sums: [f64; 2]) -> f64 {
        let [forth, back] = self.arrival();
        sums[0] * f64::from(forth) + sums[1] * f64::from(back)
    }
}

/// A Z is added up afresh once it has held a term this many times its size, which has left its rounding behind.
/// Less keeps more digits, and reads more rows.
const CANCELLATION: f64 = 1e6;

/// A row whose links all weigh 1 has no weights.
#[inline(always)]
pub fn weighted([out, back]: [f32; 2], weight: Option<&f32>) -> [f32; 2] {
    weight.map_or([out, back], |weight| [out * weight, back * weight])
}

pub struct Transitions {
    pub weighting: Weighting,
    pub factors: PerNode<Factors>,
    /// Z, in double precision because it is also updated by differences.
    sums: PerNode<f64>,
    pub simd: Simd,
}

impl Transitions {
    pub fn new(weighting: Weighting) -> Self {
        Self {
            weighting,
            factors: PerNode::default(),
            sums: PerNode::default(),
            simd: Simd::for_short_rows(),
        }
    }

    pub fn grow_to(&mut self, slots: usize) {
        self.factors.grow_to(slots);
        self.sums.grow_to(slots);
    }

    /// See [`Block::strengths`].
    #[inline(always)]
    pub fn strengths(
        &self,
        block: &mut Block,
        count: usize,
    ) -> impl ExactSizeIterator<Item = [f32; 2]> {
        block.strengths(count, self.weighting, self.simd)
    }

    /// Calls `visit` with each of `links` and the strengths of its steps out and back, as if it weighed 1. `read`
    /// gives a link's c, and the PMI scales of its near and its far end.
    #[inline(always)]
    pub fn for_each_strength<T>(
        &self,
        links: &[T],
        mut read: impl FnMut(&T) -> (u32, [f32; 2]),
        mut visit: impl FnMut(&T, [f32; 2]),
    ) {
        let mut block = Block::default();
        for links in links.chunks(BLOCK) {
            for (place, link) in (0..BLOCK).zip(links) {
                let (common, scales) = read(link);
                block.set(place, common, scales);
            }
            for (link, strengths) in links.iter().zip(self.strengths(&mut block, links.len())) {
                visit(link, strengths);
            }
        }
    }

    /// Calls `visit` with each neighbour of `node`, and the strengths of the steps to it and back.
    #[inline(always)]
    pub fn for_each_edge(&self, graph: &Graph, node: Node, mut visit: impl FnMut(Node, [f32; 2])) {
        let (factors, pmi_scale, mut weights) = (
            &*self.factors,
            self.factors[node].pmi_scale,
            graph.weights(node).iter(),
        );
        self.for_each_strength(
            graph.adjacency_list(node),
            |link| {
                (
                    link.common(),
                    [pmi_scale, factors[link.node.index()].pmi_scale],
                )
            },
            |link, strengths| visit(link.node, weighted(strengths, weights.next())),
        );
    }

    /// The same for the links at some `positions` of its row.
    #[inline(always)]
    pub fn for_each_edge_at(
        &self,
        graph: &Graph,
        node: Node,
        positions: &[u32],
        mut visit: impl FnMut(Node, [f32; 2]),
    ) {
        let (factors, pmi_scale) = (&*self.factors, self.factors[node].pmi_scale);
        let (links, weights) = (graph.adjacency_list(node), graph.weights(node));
        self.for_each_strength(
            positions,
            |&at| {
                (
                    links[at as usize].common(),
                    [
                        pmi_scale,
                        factors[links[at as usize].node.index()].pmi_scale,
                    ],
                )
            },
            |&at, strengths| {
                visit(
                    links[at as usize].node,
                    weighted(strengths, weights.get(at as usize)),
                )
            },
        );
    }

    /// Whether a node's factors are those of its counts, and of an N within `tolerance` of the present one.
    /// N is whole, so below 1 / `tolerance` nodes that leaves no choice.
    pub fn is_committed(&self, graph: &Graph, node: Node, tolerance: f64) -> bool {
        let (now, due, nodes) = (
            self.factors[node],
            self.due_factors(graph, node),
            graph.nodes() as f64,
        );
        let (error, due_scale) = (
            f64::from(now.pmi_scale - due.pmi_scale).abs(),
            f64::from(due.pmi_scale),
        );
        (now.degree, now.attraction, now.in_share) == (due.degree, due.attraction, due.in_share)
            && error * nodes <= due_scale * (tolerance * nodes).floor()
    }

    /// Brings a node's factors up to its counts, and with them its term in each neighbour's Z.
    pub fn commit(&mut self, graph: &Graph, node: Node) {
        let (old, new) = (self.factors[node], self.due_factors(graph, node));
        let mut gain = f64::from(new.attraction);
        if self.weighting.starts_at_influenced() {
            gain -= f64::from(old.attraction);
        } else if old.attraction != 0.0 {
            self.shift_neighbours(graph, node, -f64::from(old.attraction));
        }
        self.factors[node] = new;
        let sum = self.shift_neighbours(graph, node, gain);
        self.set_sum(node, sum);
    }

    /// Commits every node, on all threads.
    pub fn rebuild(&mut self, graph: &Graph, pool: &ThreadPool) {
        for node in (0..graph.slots()).map(Node::at) {
            self.factors[node] = self.due_factors(graph, node);
        }
        for slots in graph.split_slots(1 << 20, 0..graph.slots()) {
            self.resum(graph, slots, pool);
        }
    }

    /// Adds rows up afresh, which clears the rounding left by updates by difference.
    pub fn resum(&mut self, graph: &Graph, slots: Range<usize>, pool: &ThreadPool) {
        let sums = graph.map_slots(slots.clone(), pool, |node| self.row_sum(graph, node));
        slots
            .zip(sums)
            .for_each(|(slot, sum)| self.set_sum(Node::at(slot), sum));
    }

    /// Moves the Z of both ends of each edge whose c has changed.
    pub fn follow(&mut self, graph: &Graph, changes: &[CountChange]) {
        let (mut terms, mut shifts, mut of_weighted_links) = (Vec::new(), Vec::new(), Vec::new());
        for changes in changes.chunks(128) {
            terms.clear();
            terms.extend(
                changes
                    .iter()
                    .flat_map(|it| [(it, it.before, -1.0), (it, it.after, 1.0)]),
            );
            self.for_each_strength(
                &terms,
                |&(change, common, _)| {
                    change
                        .endpoints
                        .into_iter()
                        .for_each(|end| self.sums.prefetch(end));
                    (
                        common,
                        change.endpoints.map(|end| self.factors[end].pmi_scale),
                    )
                },
                |&(
                    &CountChange {
                        endpoints: [near, far],
                        weight,
                        ..
                    },
                    _,
                    sign,
                ),
                 [out, back]| {
                    let term = |strength, to| {
                        sign * f64::from(strength * weight) * f64::from(self.factors[to].attraction)
                    };
                    shifts.extend([(near, term(out, far)), (far, term(back, near))]);
                },
            );
            if !graph.kind().is_simple() {
                of_weighted_links.extend_from_slice(&shifts);
            }
            shifts
                .drain(..)
                .for_each(|(node, shift)| self.set_sum(node, self.sums[node] + shift));
        }
        of_weighted_links
            .retain(|&(node, shift)| shift.abs() > CANCELLATION * self.sums[node].abs());
        of_weighted_links.sort_unstable_by_key(|&(node, _)| node);
        of_weighted_links.dedup_by_key(|&mut (node, _)| node);
        of_weighted_links
            .into_iter()
            .for_each(|(node, _)| self.set_sum(node, self.row_sum(graph, node)));
    }

    fn row_sum(&self, graph: &Graph, node: Node) -> f64 {
        let mut sum = 0.0;
        self.for_each_edge(graph, node, |other, [out, _]| {
            sum += f64::from(out) * f64::from(self.factors[other].attraction);
        });
        sum
    }

    fn due_factors(&self, graph: &Graph, node: Node) -> Factors {
        Factors {
            degree: graph.degree(node) as f32,
            pmi_scale: self.weighting.pmi_scale(graph, node),
            attraction: self.weighting.attraction(graph, node),
            in_share: graph.in_share(node),
            ..self.factors[node]
        }
    }

    /// Adds `gain` times its strength toward `node` to each neighbour's Z. Returns the node's own Z.
    fn shift_neighbours(&mut self, graph: &Graph, node: Node, gain: f64) -> f64 {
        let (pmi_scale, mut sum) = (self.factors[node].pmi_scale, 0.0);
        let (mut block, mut weights) = (Block::default(), graph.weights(node).iter());
        for links in graph.adjacency_list(node).chunks(BLOCK) {
            for (place, link) in links.iter().enumerate() {
                self.sums.prefetch(link.node);
                block.set(
                    place,
                    link.common(),
                    [pmi_scale, self.factors[link.node].pmi_scale],
                );
            }
            for (link, strengths) in
                links
                    .iter()
                    .zip(block.strengths(links.len(), self.weighting, self.simd))
            {
                let [out, back] = weighted(strengths, weights.next());
                sum += f64::from(out) * f64::from(self.factors[link.node].attraction);
                if gain != 0.0 {
                    self.set_sum(link.node, self.sums[link.node] + f64::from(back) * gain);
                }
            }
        }
        sum
    }

    fn set_sum(&mut self, node: Node, sum: f64) {
        (self.sums[node], self.factors[node].inverse_sum) = (
            sum,
            if sum == 0.0 {
                0.0
            } else {
                (sum as f32).recip()
            },
        );
    }
}
