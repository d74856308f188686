//! A network as a list of links, and the choice of those to hide.

use crate::engine::{Engine, Settings};
use crate::eval::Error;
use crate::event::{Event, Id};

/// Two positions in [`EdgeList::names`].
pub type Edge = [u32; 2];

pub struct EdgeList {
    pub names: Vec<Id>,
    /// In the order of their ids, so that the order of a file's rows changes no figure.
    pub edges: Vec<Edge>,
}

pub struct Split {
    /// In a random order and direction, which say nothing of the others.
    pub training: Vec<Edge>,
    pub held_out: Vec<Edge>,
}

impl EdgeList {
    /// The links that stand after the last event.
    pub fn new(events: &[Event]) -> Result<Self, Error> {
        let mut engine = Engine::new(Settings { threads: Some(1), ..Settings::default() })?;
        events.iter().for_each(|event| _ = engine.apply(event));
        let graph = engine.graph();
        let mut nodes: Vec<_> = graph.linked_nodes().collect();
        nodes.sort_unstable_by_key(|&node| graph.names.name(node));
        let mut positions = vec![0; graph.slots()];
        nodes.iter().zip(0..).for_each(|(node, position)| positions[node.index()] = position);
        let links = nodes.iter().flat_map(|&node| graph.neighbours(node).map(move |other| [node, other]));
        let mut edges: Vec<_> = links.map(|ends| ends.map(|end| positions[end.index()])).collect();
        edges.retain(|[left, right]| left < right);
        edges.sort_unstable();
        if edges.is_empty() {
            return Err(Error::NoLinks);
        }
        if edges.len() == nodes.len() * (nodes.len() - 1) / 2 {
            return Err(Error::Complete);
        }
        if !spare_edges(nodes.len(), &edges).contains(&true) {
            return Err(Error::NoCycle);
        }
        Ok(Self { names: nodes.iter().map(|&node| graph.names.name(node).clone()).collect(), edges })
    }
}

impl Split {
    /// Takes the edges in a random order and holds out each whose removal splits no component, until
    /// `share` of them are out or none is left to take.
    pub fn new(nodes: usize, edges: &[Edge], share: f64, random: &mut fastrand::Rng) -> Self {
        let wanted = ((edges.len() as f64 * share).round() as usize).max(1);
        let mut edges = edges.to_vec();
        random.shuffle(&mut edges);
        let (mut training, mut held_out) = (Vec::new(), Vec::new());
        for (&edge, is_spare) in edges.iter().zip(spare_edges(nodes, &edges)) {
            if is_spare && held_out.len() < wanted { &mut held_out } else { &mut training }.push(edge);
        }
        random.shuffle(&mut training);
        training.iter_mut().for_each(|edge| random.shuffle(edge));
        Self { training, held_out }
    }
}

/// Whether each edge can go at its turn. The earlier edges that stayed are bridges and lie on no
/// cycle, so it can go just if later edges connect its ends.
fn spare_edges(nodes: usize, edges: &[Edge]) -> Vec<bool> {
    let mut parents: Vec<usize> = (0..nodes).collect();
    let mut is_spare = vec![false; edges.len()];
    for (edge, is_spare) in edges.iter().zip(&mut is_spare).rev() {
        let [left, right] = edge.map(|end| {
            let mut node = end as usize;
            while parents[node] != node {
                parents[node] = parents[parents[node]];
                node = parents[node];
            }
            node
        });
        parents[left] = right;
        *is_spare = left == right;
    }
    is_spare
}
