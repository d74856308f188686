//! `rwr`, the random walk with restart: q(i,j) + q(j,i), where q(i,·) is where a walker who keeps
//! returning to i spends its time.
//!
//! With A the links' weights and D its rows' sums, q(i,·) = D·x for the solution of
//! (D − c·A)·x = (1 − c)·e(i), and q(j,i) = D(i)·x(j). The matrix is symmetric, so conjugate gradients need a quarter of the passes
//! that walking would.

use crate::graph::{Graph, Node};
use crate::score::{Scored, Scorer, Scratch};

/// c, the chance of walking on. The paper gives no value; this is PageRank's.
const DAMPING: f64 = 0.85;
/// The share of the residual that may remain.
const TOLERANCE: f64 = 1e-8;
/// About 35 reach that on any graph. This stops a solver that rounding keeps from it.
const MOST_PASSES: usize = 200;

pub struct WalkWithRestart;

#[derive(Default)]
pub struct Solver {
    unknowns: Vec<Unknown>,
    direction: Vec<f64>,
}

#[derive(Clone, Copy, Default)]
struct Unknown {
    value: f64,
    residual: f64,
    /// The matrix times the direction.
    image: f64,
    /// The sum of its links' weights, or 1 if it has none.
    degree: f64,
}

impl Solver {
    fn solve(&mut self, graph: &Graph, source: Node) {
        let weights = |slot| {
            graph
                .weighted_neighbours(Node::at(slot))
                .map(|(_, weight)| f64::from(weight))
        };
        let start = |slot| Unknown {
            degree: weights(slot).reduce(|sum, it| sum + it).unwrap_or(1.0),
            ..Unknown::default()
        };
        self.unknowns.clear();
        self.unknowns.extend((0..graph.slots()).map(start));
        self.unknowns[source.index()].residual = 1.0 - DAMPING;
        self.direction.clear();
        self.direction.resize(graph.slots(), 0.0);
        let mut error = self.error();
        let (goal, mut inertia) = (error * TOLERANCE * TOLERANCE, 0.0);
        for _ in 0..MOST_PASSES {
            if error <= goal {
                break;
            }
            for (direction, unknown) in self.direction.iter_mut().zip(&self.unknowns) {
                *direction = unknown.residual / unknown.degree + inertia * *direction;
            }
            let stride = error / self.multiply(graph);
            for (unknown, direction) in self.unknowns.iter_mut().zip(&self.direction) {
                unknown.value += stride * direction;
                unknown.residual -= stride * unknown.image;
            }
            let before = std::mem::replace(&mut error, self.error());
            inertia = error / before;
        }
    }

    /// Sets each image, and returns their product with the direction.
    fn multiply(&mut self, graph: &Graph) -> f64 {
        let direction = &self.direction;
        let products = self.unknowns.iter_mut().enumerate().map(|(slot, unknown)| {
            let links = graph.weighted_neighbours(Node::at(slot));
            let around: f64 = links
                .map(|(other, weight)| f64::from(weight) * direction[other.index()])
                .sum();
            unknown.image = unknown.degree * direction[slot] - DAMPING * around;
            unknown.image * direction[slot]
        });
        products.sum()
    }

    fn error(&self) -> f64 {
        self.unknowns
            .iter()
            .map(|unknown| unknown.residual * unknown.residual / unknown.degree)
            .sum()
    }
}

impl Scorer for WalkWithRestart {
    fn score_all(&self, graph: &Graph, source: Node, scratch: &mut Scratch, out: &mut Vec<Scored>) {
        let solver = &mut scratch.baselines.solver;
        solver.solve(graph, source);
        let own = solver.unknowns[source.index()].degree;
        let scores = solver
            .unknowns
            .iter()
            .enumerate()
            .map(|(slot, unknown)| Scored {
                node: Node::at(slot),
                score: (unknown.value * (unknown.degree + own)) as f32
                    * graph.in_share(Node::at(slot)),
            });
        out.extend(scores.filter(|entry| entry.score > 0.0));
    }
}
