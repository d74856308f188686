//! `rwr`, the random walk with restart: q(i,j) + q(j,i), where q(i,j) is the share of its time that a walker who keeps
//! returning to i spends at j.
//!
//! Let A be the matrix of the edges' weights, and D the diagonal matrix of its rows' sums. If x solves
//! (D − c·A)·x = (1 − c)·e(i), then q(i,j) = D(j)·x(j) and q(j,i) = D(i)·x(j). The matrix is symmetric, so conjugate
//! gradients can solve the system, in a quarter of the passes that walking would need.

use crate::graph::{Graph, Node, Visitor};
use crate::score::{Scored, Scorer, Scratch};

/// c, the chance that the walker walks on instead of restarting. The paper gives no value; this is PageRank's.
const DAMPING: f64 = 0.85;
/// The share of the first residual that may remain when the solver stops.
const TOLERANCE: f64 = 1e-8;
/// The most passes over all edges that the solver makes.
///
/// About 35 reach [`TOLERANCE`] on any graph. The limit stops a solver that rounding keeps from reaching it.
const MAX_PASSES: usize = 200;

pub struct WalkWithRestart;

/// Solves (D − c·A)·x = (1 − c)·e(source) by conjugate gradients, with D as the preconditioner.
#[derive(Default)]
pub struct Solver {
    /// The unknown of each slot, and last that of a visitor, if the walk starts at one.
    unknowns: Vec<Unknown>,
    /// The direction in which the next step moves x.
    direction: Vec<f64>,
}

/// A node's entries in the solver's vectors.
#[derive(Clone, Copy, Default)]
struct Unknown {
    /// The node's entry of x.
    value: f64,
    residual: f64,
    /// The node's entry in the product of the matrix and the direction.
    matrix_times_direction: f64,
    /// The node's entry of D: the sum of its edges' weights, or 1 if it has no edge.
    weighted_degree: f64,
}

impl Solver {
    /// Solves the linear system of a random walk with restart from `source`, by preconditioned conjugate gradients, and
    /// leaves the solution in the `value` of each unknown. `momentum` is the method's β, and `step_size` its α.
    ///
    /// If there is a `visitor`, it has the slot after the graph's last, and `source` must be that slot.
    fn solve(&mut self, graph: &Graph, source: Node, visitor: Option<&Visitor>) {
        self.reset(graph, source, visitor);
        let mut error = self.squared_error();
        let target_error = error * TOLERANCE * TOLERANCE;
        let mut momentum = 0.0;
        for _ in 0..MAX_PASSES {
            if error <= target_error {
                break;
            }
            self.update_direction(momentum);
            let step_size = error / self.multiply_direction(graph, visitor);
            self.take_step(step_size);

            let previous_error = error;
            error = self.squared_error();
            momentum = error / previous_error;
        }
    }

    /// Starts conjugate gradients from x = 0, where the residual is the right-hand side of the system: the probability
    /// of a restart at `source`, and 0 elsewhere.
    fn reset(&mut self, graph: &Graph, source: Node, visitor: Option<&Visitor>) {
        self.unknowns.clear();
        self.unknowns.extend((0..graph.slots()).map(|slot| Unknown {
            weighted_degree: weighted_degree(graph, Node::at(slot)),
            ..Unknown::default()
        }));
        if let Some(visitor) = visitor {
            let weight = f64::from(visitor.weight());
            for seed in visitor.seeds() {
                self.unknowns[seed.index()].weighted_degree += weight;
            }
            self.unknowns.push(Unknown {
                weighted_degree: weight * visitor.seeds().len() as f64,
                ..Unknown::default()
            });
        }
        self.unknowns[source.index()].residual = 1.0 - DAMPING;
        self.direction.clear();
        self.direction.resize(self.unknowns.len(), 0.0);
    }

    /// Sets the direction to the preconditioned residual, plus `momentum` times the previous direction.
    fn update_direction(&mut self, momentum: f64) {
        for (direction, unknown) in self.direction.iter_mut().zip(&self.unknowns) {
            *direction = unknown.residual / unknown.weighted_degree + momentum * *direction;
        }
    }

    /// Does the matrix-vector product of one iteration of conjugate gradients, in one pass over all edges, and stores
    /// it in the unknowns. The matrix is D − [`DAMPING`]·A, with the weighted degrees in D and the edges' weights in A.
    ///
    /// Returns the dot product of the result and the search direction.
    fn multiply_direction(&mut self, graph: &Graph, visitor: Option<&Visitor>) -> f64 {
        let direction = &self.direction;
        for (slot, unknown) in self.unknowns[..graph.slots()].iter_mut().enumerate() {
            let from_neighbours: f64 = graph
                .weighted_neighbours(Node::at(slot))
                .map(|(neighbour, weight)| f64::from(weight) * direction[neighbour.index()])
                .sum();
            unknown.matrix_times_direction =
                unknown.weighted_degree * direction[slot] - DAMPING * from_neighbours;
        }
        if let Some(visitor) = visitor {
            let own_slot = graph.slots();
            let damped_weight = DAMPING * f64::from(visitor.weight());
            let mut own_product = self.unknowns[own_slot].weighted_degree * direction[own_slot];
            for seed in visitor.seeds() {
                self.unknowns[seed.index()].matrix_times_direction -=
                    damped_weight * direction[own_slot];
                own_product -= damped_weight * direction[seed.index()];
            }
            self.unknowns[own_slot].matrix_times_direction = own_product;
        }
        let products = self.unknowns.iter().zip(direction);
        products
            .map(|(unknown, direction)| unknown.matrix_times_direction * direction)
            .sum()
    }

    /// Moves x by `step_size` times the direction, and updates the residual to match.
    fn take_step(&mut self, step_size: f64) {
        for (unknown, direction) in self.unknowns.iter_mut().zip(&self.direction) {
            unknown.value += step_size * direction;
            unknown.residual -= step_size * unknown.matrix_times_direction;
        }
    }

    /// The sum of the squared residuals, each divided by its node's weighted degree.
    fn squared_error(&self) -> f64 {
        self.unknowns
            .iter()
            .map(|unknown| unknown.residual * unknown.residual / unknown.weighted_degree)
            .sum()
    }
}

/// The sum of the weights of a node's edges. A node without edges gets 1, so that the solver can divide by it.
fn weighted_degree(graph: &Graph, node: Node) -> f64 {
    if graph.degree(node) == 0 {
        return 1.0;
    }
    graph
        .weighted_neighbours(node)
        .map(|(_, weight)| f64::from(weight))
        .sum()
}

impl Scorer for WalkWithRestart {
    fn score_all(&self, graph: &Graph, source: Node, scratch: &mut Scratch, out: &mut Vec<Scored>) {
        let solver = &mut scratch.baselines.solver;
        solver.solve(graph, source, None);
        append_scores(graph, solver, source, out);
    }

    fn score_all_for_visitor(
        &self,
        graph: &Graph,
        visitor: &Visitor,
        scratch: &mut Scratch,
        out: &mut Vec<Scored>,
    ) {
        let source = Node::at(graph.slots());
        let solver = &mut scratch.baselines.solver;
        solver.solve(graph, source, Some(visitor));
        append_scores(graph, solver, source, out);
    }
}

/// Scores nodes by the walk that `solver` has just solved (personalised PageRank), from `source` to the node plus the
/// reverse.
///
/// Each score is multiplied by the node's in-share, the share of its neighbours that have an edge to it.
fn append_scores(graph: &Graph, solver: &Solver, source: Node, out: &mut Vec<Scored>) {
    let source_degree = solver.unknowns[source.index()].weighted_degree;
    for (slot, unknown) in solver.unknowns[..graph.slots()].iter().enumerate() {
        let node = Node::at(slot);
        // The solution times either node's weighted degree is the probability of the walk that ends at that node.
        let both_directions = unknown.value * (unknown.weighted_degree + source_degree);
        let score = both_directions as f32 * graph.in_share(node);
        if score > 0.0 {
            out.push(Scored { node, score });
        }
    }
}
