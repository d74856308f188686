//! Keeps the transition probabilities current, in factors: P(i,j) = strength(i,j) · attraction(j) / Z(i).
//!
//! A strength includes its edge's weight w. Z(i) is the sum of strength(i,j) · attraction(j) over the neighbours j of
//! i.
//!
//! A node's [`Factors`] catch up with its counts only when the node is **committed**. Every Z is always right for the
//! graph's present counts c and the committed factors, so the steps that leave a node always add up to 1.

use std::ops::Range;

use super::factors::Factors;
use super::lanes::Lanes;
use super::weighting::{BLOCK, Block, StrengthInputs, Weighting};
use crate::graph::{CountChange, Graph, Node, PerNode};
use crate::score::simd::Simd;
use crate::thread_pool::ThreadPool;

/// A Z is added up afresh once it has held a term this many times its size, because such a term leaves its rounding
/// error behind. A lower ratio keeps more digits, but reads more adjacency lists.
const CANCELLATION_RATIO: f64 = 1e6;

/// How many changed counts have their endpoints' Z prefetched before any of those is updated.
const PREFETCHED_CHANGES: usize = 128;

/// The transition probabilities of a walk.
pub struct Transitions {
    pub weighting: Weighting,
    pub factors: PerNode<Factors>,
    /// Each node's Z, in double precision because it is also updated by differences.
    sums: PerNode<f64>,
    pub simd: Simd,
}

/// An edge's term in the Z of its endpoints, under its count from before or after a change.
struct Term<'a> {
    change: &'a CountChange,
    common: u32,
    /// The sign is −1 for the old term, which leaves Z, and 1 for the new term.
    sign: f64,
}

/// An amount to add to a node's Z.
#[derive(Clone, Copy)]
struct Shift {
    node: Node,
    amount: f64,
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

    /// Computes the strengths of the first `count` edges of `block`, as if each edge weighed 1.
    #[inline(always)]
    pub fn strengths(
        &self,
        block: &mut Block,
        count: usize,
    ) -> impl ExactSizeIterator<Item = Lanes> {
        block.strengths(count, self.weighting, self.simd)
    }

    /// Calls `visit` with each of `edges` and its strengths, as if the edge weighed 1. The strengths are the edge's own
    /// factors in the transition probabilities of the step along it and of the step back.
    ///
    /// `read` says what an edge's strengths are computed from. It is called for a whole block of edges before any of
    /// them is visited, so that the logarithms in the strengths run on vector instructions.
    #[inline(always)]
    pub fn for_each_strength<T>(
        &self,
        edges: &[T],
        mut read: impl FnMut(&T) -> StrengthInputs,
        mut visit: impl FnMut(&T, Lanes),
    ) {
        let mut block = Block::default();
        for chunk in edges.chunks(BLOCK) {
            // Counting up to the constant spares `set` its bounds checks.
            for (place, edge) in (0..BLOCK).zip(chunk) {
                block.set(place, read(edge));
            }
            for (edge, strengths) in chunk.iter().zip(self.strengths(&mut block, chunk.len())) {
                visit(edge, strengths);
            }
        }
    }

    /// Calls `visit` with each neighbour of `node`, and the strengths of the steps to that neighbour and back.
    ///
    /// A strength is the edge's own factor in a transition probability. It is not stored, but computed from the edge's
    /// weight, its count of common neighbours, and a factor that each endpoint keeps, `pmi_scale`.
    #[inline(always)]
    pub fn for_each_edge(&self, graph: &Graph, node: Node, mut visit: impl FnMut(Node, Lanes)) {
        let factors = &*self.factors;
        let near_scale = self.factors[node].pmi_scale;
        let mut weights = graph.weights(node).iter();
        self.for_each_strength(
            graph.adjacency_list(node),
            |edge| StrengthInputs {
                common: edge.common(),
                near_scale,
                far_scale: factors[edge.node.index()].pmi_scale,
            },
            |edge, strengths| visit(edge.node, strengths.weighted(weights.next())),
        );
    }

    /// Calls `visit` with the neighbours at the given `positions` in the adjacency list of `node`, and the strengths of
    /// the steps to each and back.
    ///
    /// A strength is the edge's own factor in a transition probability. It is not stored, but computed from the edge's
    /// weight, its count of common neighbours, and a factor that each endpoint keeps, `pmi_scale`.
    #[inline(always)]
    pub fn for_each_edge_at(
        &self,
        graph: &Graph,
        node: Node,
        positions: &[u32],
        mut visit: impl FnMut(Node, Lanes),
    ) {
        let factors = &*self.factors;
        let near_scale = self.factors[node].pmi_scale;
        let edges = graph.adjacency_list(node);
        let weights = graph.weights(node);
        self.for_each_strength(
            positions,
            |&position| {
                let edge = &edges[position as usize];
                StrengthInputs {
                    common: edge.common(),
                    near_scale,
                    far_scale: factors[edge.node.index()].pmi_scale,
                }
            },
            |&position, strengths| {
                let position = position as usize;
                visit(
                    edges[position].node,
                    strengths.weighted(weights.get(position)),
                );
            },
        );
    }

    /// Whether a node's stored factors in the transition probabilities are up to date, so that it needs no
    /// [`Transitions::commit`].
    ///
    /// The factors must match the node's present edges exactly. They also depend on the number of nodes N, which may be
    /// off by the share `tolerance`, since otherwise every new node would outdate all others. N is a whole number, so
    /// on a graph with fewer than 1 / `tolerance` nodes it must be exactly right.
    pub fn is_committed(&self, graph: &Graph, node: Node, tolerance: f64) -> bool {
        let stored = self.factors[node];
        let current = self.current_factors(graph, node);
        let has_same_counts = stored.degree == current.degree
            && stored.attraction == current.attraction
            && stored.in_share == current.in_share;

        // The PMI scale is proportional to N, so its relative error is that of N.
        let nodes = graph.nodes() as f64;
        let scale_error = f64::from(stored.pmi_scale - current.pmi_scale).abs();
        let tolerated_nodes = (tolerance * nodes).floor();
        has_same_counts && scale_error * nodes <= f64::from(current.pmi_scale) * tolerated_nodes
    }

    /// Recomputes a node's factors in the transition probabilities from the present graph, and repairs the normalising
    /// sums Z that depend on them: its own, and each neighbour's.
    ///
    /// A step weighs its edge's strength times the `attraction` of the node that it leads to, and a node's Z is the
    /// total weight of the steps that leave it.
    pub fn commit(&mut self, graph: &Graph, node: Node) {
        let old = self.factors[node];
        let new = self.current_factors(graph, node);
        let mut added_attraction = f64::from(new.attraction);
        if self.weighting.starts_at_influenced() {
            // The strengths of the steps to this node do not depend on its factors, so one pass can add the difference.
            added_attraction -= f64::from(old.attraction);
        } else if old.attraction != 0.0 {
            // The strengths change too, so the old terms must be taken out under the old factors.
            self.add_to_neighbour_sums(graph, node, -f64::from(old.attraction));
        }
        self.factors[node] = new;
        let sum = self.add_to_neighbour_sums(graph, node, added_attraction);
        self.set_sum(node, sum);
    }

    /// Recomputes every node's factors in the transition probabilities from the graph, and then every normalising sum
    /// Z, which reads the neighbours' factors. The sums run on all threads, about `batch_edges` edges at a time.
    pub fn rebuild(&mut self, graph: &Graph, batch_edges: usize, pool: &ThreadPool) {
        for node in (0..graph.slots()).map(Node::at) {
            self.factors[node] = self.current_factors(graph, node);
        }
        for slots in graph.split_slots(batch_edges, 0..graph.slots()) {
            self.recompute_sums(graph, slots, pool);
        }
    }

    /// Adds up the Z of each node in `slots` afresh, which clears the rounding errors left by updates by difference.
    pub fn recompute_sums(&mut self, graph: &Graph, slots: Range<usize>, pool: &ThreadPool) {
        let sums = graph.map_slots(slots.clone(), pool, |node| self.fresh_sum(graph, node));
        for (slot, sum) in slots.zip(sums) {
            self.set_sum(Node::at(slot), sum);
        }
    }

    /// Keeps the transition probabilities normalised after `changes` to edges' counts of common neighbours.
    ///
    /// A node's Z, in `sums`, is the total weight of the steps that leave it. For both endpoints of each changed edge,
    /// the edge's old term is subtracted from Z and its new term is added. Each such amount is a [`Shift`]. A Z that
    /// loses its precision that way is added up afresh at the end.
    pub fn follow(&mut self, graph: &Graph, changes: &[CountChange]) {
        let mut terms = Vec::new();
        let mut shifts = Vec::new();
        // Only weights can make one term dwarf the rest of its Z, so a simple graph needs no record of its shifts.
        let mut weighted_shifts = Vec::new();
        for chunk in changes.chunks(PREFETCHED_CHANGES) {
            terms.clear();
            terms.extend(chunk.iter().flat_map(Term::old_and_new));
            self.push_shifts(&terms, &mut shifts);
            if !graph.kind().is_simple() {
                weighted_shifts.extend_from_slice(&shifts);
            }
            for Shift { node, amount } in shifts.drain(..) {
                self.set_sum(node, self.sums[node] + amount);
            }
        }
        self.repair_cancellation(graph, weighted_shifts);
    }

    /// Appends to `shifts` what each of `terms` adds to the normalising sum Z of its edge's two endpoints, and
    /// prefetches those sums for the caller, which applies the shifts.
    ///
    /// A term is an edge under its old count of common neighbours, which is subtracted, or under its new count, which
    /// is added. Its amount is the weight of the step along the edge: strength · edge weight · attraction of the far
    /// endpoint.
    #[inline(always)]
    fn push_shifts(&self, terms: &[Term], shifts: &mut Vec<Shift>) {
        self.for_each_strength(
            terms,
            |term| {
                let [near, far] = term.change.endpoints;
                self.sums.prefetch(near);
                self.sums.prefetch(far);
                StrengthInputs {
                    common: term.common,
                    near_scale: self.factors[near].pmi_scale,
                    far_scale: self.factors[far].pmi_scale,
                }
            },
            |term, strengths| {
                let [near, far] = term.change.endpoints;
                let shift = |from: Node, to: Node, strength: f32| Shift {
                    node: from,
                    amount: term.sign
                        * f64::from(strength * term.change.weight)
                        * f64::from(self.factors[to].attraction),
                };
                shifts.extend([
                    shift(near, far, strengths.forward),
                    shift(far, near, strengths.backward),
                ]);
            },
        );
    }

    /// Repairs catastrophic cancellation in the nodes' normalising sums Z, to which `shifts` have just been added.
    ///
    /// A sum that is now far smaller than one of its shifts has lost its precision, and is added up afresh from its
    /// edges.
    fn repair_cancellation(&mut self, graph: &Graph, mut shifts: Vec<Shift>) {
        shifts
            .retain(|shift| shift.amount.abs() > CANCELLATION_RATIO * self.sums[shift.node].abs());
        shifts.sort_unstable_by_key(|shift| shift.node);
        shifts.dedup_by_key(|shift| shift.node);
        for Shift { node, .. } in shifts {
            self.set_sum(node, self.fresh_sum(graph, node));
        }
    }

    /// Computes a node's normalising sum Z: the total weight of the steps to its neighbours. A step weighs its edge's
    /// strength times the neighbour's attraction.
    fn fresh_sum(&self, graph: &Graph, node: Node) -> f64 {
        let mut sum = 0.0;
        self.for_each_edge(graph, node, |neighbour, strengths| {
            sum += f64::from(strengths.forward) * f64::from(self.factors[neighbour].attraction);
        });
        sum
    }

    /// A node's factors in the transition probabilities, as the present graph gives them. Its normaliser `inverse_sum`
    /// and its `rank` are maintained elsewhere, and so are copied from the stored factors.
    fn current_factors(&self, graph: &Graph, node: Node) -> Factors {
        Factors {
            degree: graph.degree(node) as f32,
            pmi_scale: self.weighting.pmi_scale(graph.nodes(), graph.counts(node)),
            attraction: self.weighting.attraction(graph.counts(node)),
            in_share: graph.in_share(node),
            ..self.factors[node]
        }
    }

    /// Updates each neighbour's normalising sum Z after the attraction of `node` has changed by `added_attraction`.
    ///
    /// A step weighs its edge's strength times the attraction of the node that it leads to, and a node's Z, in `sums`,
    /// is the total weight of the steps that leave it. Returns the Z of `node` itself, which the same pass adds up.
    fn add_to_neighbour_sums(&mut self, graph: &Graph, node: Node, added_attraction: f64) -> f64 {
        let near_scale = self.factors[node].pmi_scale;
        let mut own_sum = 0.0;
        let mut block = Block::default();
        let mut weights = graph.weights(node).iter();
        for chunk in graph.adjacency_list(node).chunks(BLOCK) {
            for (place, edge) in chunk.iter().enumerate() {
                // The neighbour's Z loads while the block's logarithms are computed.
                self.sums.prefetch(edge.node);
                let inputs = StrengthInputs {
                    common: edge.common(),
                    near_scale,
                    far_scale: self.factors[edge.node].pmi_scale,
                };
                block.set(place, inputs);
            }
            let all_strengths = block.strengths(chunk.len(), self.weighting, self.simd);
            for (edge, strengths) in chunk.iter().zip(all_strengths) {
                let strengths = strengths.weighted(weights.next());
                own_sum +=
                    f64::from(strengths.forward) * f64::from(self.factors[edge.node].attraction);
                if added_attraction != 0.0 {
                    let shift = f64::from(strengths.backward) * added_attraction;
                    self.set_sum(edge.node, self.sums[edge.node] + shift);
                }
            }
        }
        own_sum
    }

    /// A node's normalising sum Z, the total weight of the steps that leave it.
    pub fn sum(&self, node: Node) -> f64 {
        self.sums[node]
    }

    /// Stores a node's normalising sum Z, and the 1/Z that walks read.
    fn set_sum(&mut self, node: Node, sum: f64) {
        self.sums[node] = sum;
        self.factors[node].set_sum(sum);
    }
}

impl<'a> Term<'a> {
    /// The two updates that an edge's changed count of common neighbours makes to its endpoints' normalising sums: the
    /// edge's term under the old count is subtracted, and its term under the new count is added.
    #[inline(always)]
    fn old_and_new(change: &'a CountChange) -> [Self; 2] {
        let old = Self {
            change,
            common: change.before,
            sign: -1.0,
        };
        let new = Self {
            change,
            common: change.after,
            sign: 1.0,
        };
        [old, new]
    }
}
