//! The transition probabilities that the graph would have with a visitor in it, as corrections to the stored ones.
//!
//! The visitor's edges change the counts of the seeds, and so their factors. That changes the normalising sum Z of each
//! neighbour of a seed. Everything else stays, except that N grows by 1. On a small graph every node's factors are
//! recomputed for that. On a large one the difference is far within the 1% by which N may be off in any query.

use super::super::Walk;
use super::super::factors::Factors;
use super::super::lanes::Lanes;
use super::super::visited::Visited;
use super::super::weighting::StrengthInputs;
use crate::graph::{Edge, Graph, Node, NodeCounts, Visitor};

pub struct Overlay<'a> {
    walk: &'a Walk,
    graph: &'a Graph,
    /// Numbers the nodes whose factors differ from the stored ones. The seeds come first, in the visitor's order.
    changed: &'a mut Visited,
    /// The factors of the changed nodes, by their index in `changed`. Index 0 has the visitor's own.
    factors: Vec<Factors>,
    /// The strengths of the steps from the visitor to each seed and back, in the visitor's order.
    visitor_strengths: Vec<Lanes>,
    seed_count: usize,
}

impl<'a> Overlay<'a> {
    /// `changed` is scratch space.
    pub fn new(
        walk: &'a Walk,
        graph: &'a Graph,
        visitor: &Visitor,
        changed: &'a mut Visited,
    ) -> Self {
        changed.begin(graph);
        let mut overlay = Self {
            walk,
            graph,
            changed,
            factors: Vec::new(),
            visitor_strengths: Vec::new(),
            seed_count: visitor.edges().len(),
        };
        overlay.recompute_factors(visitor);
        overlay.compute_visitor_strengths(visitor);
        overlay.recompute_sums();
        overlay
    }

    pub fn visitor_factors(&self) -> Factors {
        self.factors[0]
    }

    #[inline]
    pub fn factors(&self, node: Node) -> Factors {
        match self.changed.index(node) {
            0 => self.walk.transitions.factors[node],
            index => self.factors[index],
        }
    }

    /// Each seed, with the strengths of the step from the visitor to it and of the step back.
    pub fn visitor_edges(&self) -> impl Iterator<Item = (Node, Lanes)> {
        let seeds = self.changed.nodes()[1..].iter().copied();
        seeds.zip(self.visitor_strengths.iter().copied())
    }

    /// Calls `visit` with the neighbours at the given `positions` in the adjacency list of `node`, and the strengths of
    /// the steps to each and back. The visitor itself is in no adjacency list.
    pub fn for_each_edge_at(
        &self,
        node: Node,
        positions: &[u32],
        mut visit: impl FnMut(Node, Lanes),
    ) {
        let edges = self.graph.adjacency_list(node);
        let weights = self.graph.weights(node);
        let near_scale = self.factors(node).pmi_scale;
        let is_seed = self.is_seed(node);
        self.walk.transitions.for_each_strength(
            positions,
            |&position| {
                let edge = edges[position as usize];
                StrengthInputs {
                    // The visitor is one more common neighbour of two adjacent seeds.
                    common: edge.common() + u32::from(is_seed && self.is_seed(edge.node)),
                    near_scale,
                    far_scale: self.factors(edge.node).pmi_scale,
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

    /// Calls `visit` with each neighbour that `node` has in the graph, and the strengths of the steps to it and back.
    pub fn for_each_edge(&self, node: Node, visit: impl FnMut(Node, Lanes)) {
        let positions = Vec::from_iter(0..self.graph.degree(node) as u32);
        self.for_each_edge_at(node, &positions, visit);
    }

    #[inline]
    fn is_seed(&self, node: Node) -> bool {
        (1..=self.seed_count).contains(&self.changed.index(node))
    }

    /// Computes the factors of the visitor, of the seeds and, on a small graph, of all other nodes. Their normalising
    /// sums are left to [`Overlay::recompute_sums`].
    fn recompute_factors(&mut self, visitor: &Visitor) {
        let graph = self.graph;
        let weighting = self.walk.transitions.weighting;
        let factors_from = |counts: NodeCounts, stored: Factors| Factors {
            degree: counts.degree as f32,
            pmi_scale: weighting.pmi_scale(graph.nodes() + 1, counts),
            attraction: weighting.attraction(counts),
            ..stored
        };
        let stored = &self.walk.transitions.factors;
        self.factors
            .push(factors_from(visitor.counts(), Factors::default()));
        for &edge in visitor.edges() {
            self.changed.enter(edge.node);
            let counts = Visitor::counts_of_seed(graph, edge);
            self.factors.push(factors_from(counts, stored[edge.node]));
        }
        if graph.nodes() > self.walk.tuning.recomputed_graph_nodes {
            return;
        }
        for node in graph.nodes_with_edges() {
            if self.changed.enter(node) == self.factors.len() {
                self.factors
                    .push(factors_from(graph.counts(node), stored[node]));
            }
        }
    }

    fn compute_visitor_strengths(&mut self, visitor: &Visitor) {
        let mut all_strengths = Vec::with_capacity(self.seed_count);
        self.walk.transitions.for_each_strength(
            visitor.edges(),
            |edge: &Edge| StrengthInputs {
                common: edge.common(),
                near_scale: self.visitor_factors().pmi_scale,
                far_scale: self.factors(edge.node).pmi_scale,
            },
            |_, strengths| all_strengths.push(strengths * visitor.weight()),
        );
        self.visitor_strengths = all_strengths;
    }

    /// Adds up Z afresh for each node whose factors were recomputed, and corrects the Z of their other neighbours,
    /// which thereby join the changed nodes.
    fn recompute_sums(&mut self) {
        let transitions = &self.walk.transitions;
        let recomputed = self.factors.len();
        let term = |strength: f32, to: Factors| f64::from(strength) * f64::from(to.attraction);
        let mut sums = vec![0.0; recomputed];
        for (strengths, index) in self.visitor_strengths.iter().zip(1..) {
            sums[0] += term(strengths.forward, self.factors[index]);
            sums[index] += term(strengths.backward, self.visitor_factors());
        }

        let mut edges = Vec::new();
        for index in 1..recomputed {
            let node = self.changed.nodes()[index];
            edges.clear();
            self.for_each_edge(node, |neighbour, strengths| {
                edges.push((neighbour, strengths))
            });
            for &(neighbour, strengths) in &edges {
                let neighbour_index = self.changed.enter(neighbour);
                if neighbour_index == self.factors.len() {
                    self.factors.push(transitions.factors[neighbour]);
                    sums.push(transitions.sum(neighbour));
                }
                sums[index] += term(strengths.forward, self.factors[neighbour_index]);
                if neighbour_index >= recomputed {
                    sums[neighbour_index] += term(strengths.backward, self.factors[index]);
                }
            }
            // The stored Z of such a neighbour has the step to this node as it is without the visitor.
            transitions.for_each_edge(self.graph, node, |neighbour, strengths| {
                let neighbour_index = self.changed.index(neighbour);
                if neighbour_index >= recomputed {
                    sums[neighbour_index] -= term(strengths.backward, transitions.factors[node]);
                }
            });
        }
        for (factors, sum) in self.factors.iter_mut().zip(sums) {
            factors.set_sum(sum);
        }
    }
}
