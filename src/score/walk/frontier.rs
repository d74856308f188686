//! Where a walk stands before its last step.

use super::Walk;
use super::sums::{Sums, prefetch};
use crate::graph::{Graph, Node};

/// A node that the walk has reached.
#[derive(Clone, Copy)]
pub struct Reached {
    pub node: Node,
    /// What it sends along each link, to be multiplied by the link's two weights.
    pub mass: [f32; 2],
    /// Its score from the steps so far, times 2E.
    pub score: f32,
    /// No neighbour j gets more from it than this, times the link's share of j's norm.
    pub heat: f32,
}

#[derive(Default)]
pub struct Frontier {
    /// The source may stand here twice.
    pub reached: Vec<Reached>,
    /// The links that leave it.
    pub volume: usize,
}

impl Frontier {
    /// Walks all steps but the last. Superposed walks are summed by Horner's rule: the source
    /// rejoins the frontier at each step, and P + P² + P³ = ((P + 1)·P + 1)·P.
    pub fn walk(&mut self, walk: &Walk, graph: &Graph, source: Node, sums: &mut Sums) {
        self.reached.clear();
        self.volume = 0;
        self.join(walk, source);
        for _ in 1..walk.steps {
            self.scatter(graph, sums);
            self.collect(walk, sums);
            if walk.is_superposed {
                self.join(walk, source);
            }
        }
    }

    /// Takes one step along every link.
    pub fn scatter(&self, graph: &Graph, sums: &mut Sums) {
        const AHEAD: usize = 6;
        sums.begin(graph, self.volume);
        for (index, from) in self.reached.iter().enumerate() {
            if let Some(later) = self.reached.get(index + AHEAD) {
                prefetch(graph, later.node);
            }
            sums.scatter(graph, from.node, from.mass, |_| true);
        }
    }

    fn join(&mut self, walk: &Walk, source: Node) {
        let factors = walk.rows.factors[source];
        let mass = [factors.degree * factors.inverse_sum, walk.rows.draw(factors) as f32];
        self.reached.push(Reached { node: source, mass, score: 0.0, heat: 1.0 });
        self.volume += factors.degree as usize;
    }

    fn collect(&mut self, walk: &Walk, sums: &mut Sums) {
        let mut volume = 0.0;
        self.reached.clear();
        sums.drain(|node, [forth, back]| {
            let factors = walk.rows.factors[node];
            if factors.degree > walk.hub_cap {
                return;
            }
            let (degree, draw, inverse_sum) =
                (f64::from(factors.degree), walk.rows.draw(factors), f64::from(factors.inverse_sum));
            let (arriving, returning) = (forth * draw, back * inverse_sum);
            let (ahead, behind) = (arriving as f32 / factors.degree, returning as f32);
            self.reached.push(Reached {
                node,
                mass: [(arriving * inverse_sum) as f32, (returning * draw) as f32],
                score: (ahead + behind) * factors.degree,
                heat: if ahead > behind { ahead } else { behind },
            });
            volume += degree;
        });
        self.volume = volume as usize;
    }
}
