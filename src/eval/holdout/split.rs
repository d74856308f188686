//! Chooses the edges to hold out.

use super::edge_list::{Edge, EdgeList};

/// A division of edges into those that a scorer sees and those that it has to predict.
pub struct Split {
    /// The edges that the scorer sees. Their order is random, and so is the direction of an undirected edge, so that
    /// neither says anything about the held-out edges.
    pub training: Vec<Edge>,
    pub held_out: Vec<Edge>,
}

impl Split {
    /// Splits `edges` at random into a training set and a held-out test set, without disconnecting any component.
    ///
    /// Edges are held out in a random order until `share` of them, but at least one, are out, or until only bridges are
    /// left.
    pub fn new(network: &EdgeList, edges: &[Edge], share: f64, random: &mut fastrand::Rng) -> Self {
        let wanted = ((edges.len() as f64 * share).round() as usize).max(1);
        let mut edges = edges.to_vec();
        random.shuffle(&mut edges);
        let removable = network.removable_edges(&edges);

        let mut training = Vec::new();
        let mut held_out = Vec::new();
        for (&edge, is_removable) in edges.iter().zip(removable) {
            if is_removable && held_out.len() < wanted {
                held_out.push(edge);
            } else {
                training.push(edge);
            }
        }

        // Some scorers see the order of edges and of endpoints, which must not leak anything about the test set.
        random.shuffle(&mut training);
        if !network.kind.is_directed() {
            for endpoints in &mut training {
                random.shuffle(endpoints);
            }
        }
        Self { training, held_out }
    }
}
