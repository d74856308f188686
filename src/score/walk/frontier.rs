//! Where a walk stands before its last step.

use super::Walk;
use super::rows::Factors;
use super::sums::Sums;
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
        sums.begin(graph, self.volume);
        graph.for_each_row(
            &self.reached,
            |from| from.node,
            |from| sums.scatter(graph, from.node, from.mass, |_| true),
        );
    }

    /// The sum that a step would bring to one node, at a cost that does not grow with its degree.
    pub fn gather(&self, graph: &Graph, to: Node) -> [f64; 2] {
        self.reached.iter().fold([0.0; 2], |sum, from| {
            let weights = graph.link(from.node, to).map_or([0.0; 2], |link| link.weights);
            [0, 1].map(|lane| sum[lane] + f64::from(from.mass[lane] * weights[lane]))
        })
    }

    fn join(&mut self, walk: &Walk, source: Node) {
        let factors = walk.rows.factors[source];
        let mass = [factors.degree * factors.inverse_sum, walk.rows.draw(factors) as f32];
        self.reached.push(Reached { node: source, mass, score: 0.0, heat: 1.0 });
        self.volume += factors.degree as usize;
    }

    fn collect(&mut self, walk: &Walk, sums: &mut Sums) {
        let (factors, max_draw, hub_cap) = (&*walk.rows.factors, walk.rows.max_draw, walk.hub_cap);
        let (mut reached, mut volume) = (std::mem::take(&mut self.reached), 0.0);
        reached.clear();
        sums.drain(|node, sum| {
            let (Factors { degree, inverse_sum }, [forth, back]) =
                (factors[node.index()], sum.map(|lane| lane as f32));
            if degree <= hub_cap {
                let draw = if degree < max_draw { degree } else { max_draw };
                let (arriving, behind) = (forth * draw, back * inverse_sum);
                let ahead = arriving / degree;
                let heat = if ahead > behind { ahead } else { behind };
                reached.push(Reached {
                    node,
                    mass: [arriving * inverse_sum, behind * draw],
                    score: arriving + behind * degree,
                    heat,
                });
                volume += degree;
            }
        });
        (self.reached, self.volume) = (reached, volume as usize);
    }
}
