//! A network as a list of the ties that can be held out, and of those that cannot.

use hashbrown::HashMap;

use crate::engine::{Engine, Settings};
use crate::eval::Error;
use crate::event::{Event, Id, Op, Weight};
use crate::graph::{Layer, Node, TypedEdge};
use crate::kind::GraphKind;

/// Two positions in [`EdgeList::names`].
pub type Edge = [u32; 2];

pub struct EdgeList {
    pub kind: GraphKind,
    pub names: Vec<Id>,
    /// The predicted layer's ties, in the order of their ids, so that the order of a file's rows changes no figure.
    pub edges: Vec<Edge>,
    /// Theirs, if the network has any.
    weights: HashMap<Edge, Weight>,
    /// The ties of other layers.
    others: Vec<(Edge, Id, Weight)>,
}

impl EdgeList {
    /// The ties that stand after the last event.
    pub fn new(events: &[Event], kind: &GraphKind) -> Result<Self, Error> {
        let mut engine = Engine::new(Settings {
            kind: kind.clone(),
            threads: Some(1),
            ..Settings::default()
        })?;
        engine.apply_all(events, drop);
        let graph = engine.graph();
        let mut nodes: Vec<_> = graph.nodes_with_edges().collect();
        nodes.sort_unstable_by_key(|&node| (graph.names.side(node), graph.names.name(node)));
        let mut positions = vec![0; graph.slots()];
        nodes
            .iter()
            .zip(0..)
            .for_each(|(node, position)| positions[node.index()] = position);
        let names = nodes
            .iter()
            .map(|&node| graph.names.name(node).clone())
            .collect();
        let (edges, weights, others) = Default::default();
        let mut list = Self {
            kind: kind.clone(),
            names,
            edges,
            weights,
            others,
        };
        for TypedEdge {
            endpoints,
            layer,
            weight,
            ..
        } in nodes.iter().flat_map(|&node| graph.typed_edges_below(node))
        {
            let (edge, weight) = (
                kind.orient(endpoints.map(|end: Node| positions[end.index()])),
                Weight::new(weight.into()),
            );
            if layer == Layer::PREDICTED {
                list.edges.push(edge);
                list.weights
                    .extend(kind.is_weighted.then_some((edge, weight)));
            } else {
                list.others
                    .push((edge, graph.layers[layer].name.clone(), weight));
            }
        }
        list.edges.sort_unstable();
        list.others
            .sort_unstable_by(|left, right| (left.0, &left.1).cmp(&(right.0, &right.1)));

        let ordered_pairs = graph.sources().count()
            * (graph.offered() - usize::from(!kind.is_bipartite() && graph.nodes() > 0));
        match list.edges.len() * if kind.is_directed() { 1 } else { 2 } {
            0 => Err(Error::nothing_to_predict(kind)),
            tied if tied == ordered_pairs => Err(Error::Complete),
            _ if !list.spare_edges(&list.edges).contains(&true) => Err(Error::NoCycle),
            _ => Ok(list),
        }
    }

    /// The events that make the network with only these of its edges.
    pub fn events(&self, edges: &[Edge]) -> impl Iterator<Item = Event> {
        let add = |edge: Edge, layer: Option<&Id>, weight| {
            let [source, target] = edge.map(|end| self.names[end as usize].clone());
            Event {
                weight,
                layer: layer.cloned().map(Box::new),
                ..Event::new(Op::Add, source, target)
            }
        };
        let predicted = self
            .kind
            .layering
            .as_ref()
            .map(|layering| &layering.predicted);
        let others = self
            .others
            .iter()
            .map(move |(edge, layer, weight)| add(*edge, Some(layer), Some(*weight)));
        others.chain(edges.iter().map(move |&edge| {
            add(
                edge,
                predicted,
                self.weights.get(&self.kind.orient(edge)).copied(),
            )
        }))
    }

    /// Whether each edge can go at its turn. The earlier edges that stayed are bridges and lie on no cycle, so it
    /// can go just if later edges, or other layers, connect its ends.
    pub fn spare_edges(&self, edges: &[Edge]) -> Vec<bool> {
        let mut parents: Vec<usize> = (0..self.names.len()).collect();
        let mut closes_cycle = |edge: &Edge| {
            let [left, right] = edge.map(|end| {
                let mut node = end as usize;
                while parents[node] != node {
                    parents[node] = parents[parents[node]];
                    node = parents[node];
                }
                node
            });
            parents[left] = right;
            left == right
        };
        self.others
            .iter()
            .for_each(|(edge, ..)| _ = closes_cycle(edge));
        let mut are_spare = Vec::from_iter(edges.iter().rev().map(closes_cycle));
        are_spare.reverse();
        are_spare
    }
}
