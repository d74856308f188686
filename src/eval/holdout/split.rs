//! The choice of the ties to hide.

use super::edge_list::{Edge, EdgeList};

pub struct Split {
    /// In a random order, and if they have no direction a random one, which say nothing of the others.
    pub training: Vec<Edge>,
    pub held_out: Vec<Edge>,
}

impl Split {
    /// Takes the edges in a random order and holds out each whose removal splits no component, until
    /// `share` of them are out or none is left to take.
    pub fn new(network: &EdgeList, edges: &[Edge], share: f64, random: &mut fastrand::Rng) -> Self {
        let wanted = ((edges.len() as f64 * share).round() as usize).max(1);
        let mut edges = edges.to_vec();
        random.shuffle(&mut edges);
        let (mut training, mut held_out) = (Vec::new(), Vec::new());
        for (&edge, is_spare) in edges.iter().zip(network.spare_edges(&edges)) {
            if is_spare && held_out.len() < wanted {
                &mut held_out
            } else {
                &mut training
            }
            .push(edge);
        }
        random.shuffle(&mut training);
        if !network.kind.is_directed() {
            training.iter_mut().for_each(|edge| random.shuffle(edge));
        }
        Self { training, held_out }
    }
}
