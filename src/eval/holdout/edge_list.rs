//! A network as a list of the edges that can be held out, and of the edges in other layers, which cannot.

use hashbrown::HashMap;

use super::components::Components;
use crate::engine::{Engine, Settings};
use crate::eval::Error;
use crate::event::{Detail, Event, Id, Op, Weight};
use crate::graph::{Graph, Layer, Node};
use crate::kind::{GraphKind, Side};

/// An edge's source and target, as positions in [`EdgeList::names`].
pub type Edge = [u32; 2];

/// A network to evaluate on. Nodes and edges are sorted by id, so that the order of a file's rows changes no figure.
pub struct EdgeList {
    pub kind: GraphKind,
    /// The ids of the nodes that have an edge.
    pub names: Vec<Id>,
    /// The edges of the predicted layer.
    pub edges: Vec<Edge>,
    /// The weight of each of `edges`. The map is empty if the network is not weighted.
    weights: HashMap<Edge, Weight>,
    /// The edges of all other layers, which are always trained on.
    other_layer_edges: Vec<OtherLayerEdge>,
    /// A `set` event for each node that has an edge and attributes.
    attributes: Vec<Event>,
}

/// An edge outside the predicted layer.
struct OtherLayerEdge {
    endpoints: Edge,
    layer: Id,
    weight: Weight,
}

impl EdgeList {
    /// Builds a graph from `events` in a temporary engine, and lists the edges that remain after the last event. Fails
    /// if that graph has no edge to hold out for a test, or no absent edge to compare one with.
    pub fn new(events: &[Event], kind: &GraphKind) -> Result<Self, Error> {
        let mut engine = Engine::new(Settings {
            kind: kind.clone(),
            threads: Some(1),
            ..Settings::default()
        })?;
        engine.apply_all(events, drop);
        let graph = engine.graph();
        let network = Self::from_graph(&graph, kind);
        network.check_can_be_evaluated(&graph)?;
        Ok(network)
    }

    /// Lists a graph's edges, keeping those of the predicted layer (the type of edge that is being predicted) apart
    /// from those of other layers.
    ///
    /// The graph's own node numbers, its slots, depend on the order of the input. Nodes are therefore renumbered by id,
    /// with the sources of a bipartite graph first, and edges are sorted, so that the order of rows changes no result.
    fn from_graph(graph: &Graph, kind: &GraphKind) -> Self {
        let mut nodes: Vec<_> = graph.nodes_with_edges().collect();
        nodes.sort_unstable_by_key(|&node| (graph.names.side(node), graph.names.name(node)));
        let mut names = Vec::with_capacity(nodes.len());
        let mut position_by_slot = vec![0; graph.slots()];
        for (position, &node) in nodes.iter().enumerate() {
            names.push(graph.names.name(node).clone());
            position_by_slot[node.index()] = position as u32;
        }
        let position_of = |node: Node| position_by_slot[node.index()];

        let mut edges = Vec::new();
        let mut weights = HashMap::new();
        let mut other_layer_edges = Vec::new();
        // A typed edge has a direction, a layer and a weight. `typed_edges_below` gives those to neighbours in lower
        // slots, so each comes once. `orient` puts the smaller endpoint of an undirected edge first.
        for typed_edge in nodes.iter().flat_map(|&node| graph.typed_edges_below(node)) {
            let endpoints = kind.orient(typed_edge.endpoints.map(position_of));
            let weight = Weight::new(typed_edge.weight.into());
            if typed_edge.layer == Layer::PREDICTED {
                edges.push(endpoints);
                if kind.is_weighted {
                    weights.insert(endpoints, weight);
                }
            } else {
                other_layer_edges.push(OtherLayerEdge {
                    endpoints,
                    layer: graph.layers[typed_edge.layer].name.clone(),
                    weight,
                });
            }
        }
        edges.sort_unstable();
        other_layer_edges.sort_unstable_by(|left, right| {
            let by_endpoints = left.endpoints.cmp(&right.endpoints);
            by_endpoints.then_with(|| left.layer.cmp(&right.layer))
        });
        Self {
            kind: kind.clone(),
            names,
            edges,
            weights,
            other_layer_edges,
            attributes: nodes
                .iter()
                .filter_map(|&node| set_event(graph, node))
                .collect(),
        }
    }

    /// Checks that the network has an edge that can be held out, and an absent edge to compare it with. `graph` is the
    /// graph that this list was made from.
    fn check_can_be_evaluated(&self, graph: &Graph) -> Result<(), Error> {
        if self.edges.is_empty() {
            return Err(Error::nothing_to_predict(&self.kind));
        }
        // A complete graph has no absent edge. Both counts are of ordered pairs: a node is never its own target, and an
        // undirected edge counts both ways. `offered` is the number of nodes that can be suggested.
        let targets_per_source = if self.kind.is_bipartite() {
            graph.offered()
        } else {
            graph.offered() - 1
        };
        let possible_pairs = graph.sources().count() * targets_per_source;
        let pairs_per_edge = if self.kind.is_directed() { 1 } else { 2 };
        if self.edges.len() * pairs_per_edge == possible_pairs {
            return Err(Error::Complete);
        }
        // Only an edge on a cycle is held out, since removing any other would split a component.
        if !self.removable_edges(&self.edges).contains(&true) {
            return Err(Error::NoCycle);
        }
        Ok(())
    }

    /// Returns the events that build a training graph: the attributes, every edge of the layers that are not predicted,
    /// and then `edges` in the layer that is.
    pub fn events(&self, edges: &[Edge]) -> impl Iterator<Item = Event> {
        let other_layers = self
            .other_layer_edges
            .iter()
            .map(|edge| self.add_event(edge.endpoints, Some(&edge.layer), Some(edge.weight)));
        let predicted_layer = edges.iter().map(|&edge| self.predicted_layer_event(edge));
        let attributes = self.attributes.iter().cloned();
        attributes.chain(other_layers).chain(predicted_layer)
    }

    /// Returns the `add` event for an edge of the predicted layer, with the layer's name and the edge's weight if the
    /// network has layers and weights. An undirected edge may be given either way round.
    fn predicted_layer_event(&self, edge: Edge) -> Event {
        let layering = self.kind.layering.as_ref();
        let layer = layering.map(|layering| &layering.predicted);
        let weight = self.weights.get(&self.kind.orient(edge)).copied();
        self.add_event(edge, layer, weight)
    }

    /// Returns the `add` event for an edge, which names the endpoints by their ids.
    fn add_event(&self, edge: Edge, layer: Option<&Id>, weight: Option<Weight>) -> Event {
        let [source, target] = edge.map(|endpoint| self.names[endpoint as usize].clone());
        Event {
            weight,
            detail: layer.map(|name| Box::new(Detail::Layer(name.clone()))),
            ..Event::new(Op::Add, source, target)
        }
    }

    /// Returns, for each of `edges`, whether it can be removed without splitting a component, given that every earlier
    /// edge that could be removed has been. This is the reverse-delete algorithm for a spanning forest.
    ///
    /// The earlier edges that stayed are bridges, and lie on no cycle. So an edge can be removed exactly if later
    /// edges, or other layers, connect its endpoints. One union-find pass from the last edge finds that out.
    pub fn removable_edges(&self, edges: &[Edge]) -> Vec<bool> {
        let mut components = Components::new(self.names.len());
        for edge in &self.other_layer_edges {
            components.add_edge(edge.endpoints);
        }
        let mut is_removable = vec![false; edges.len()];
        for (index, &edge) in edges.iter().enumerate().rev() {
            let closes_cycle = components.add_edge(edge);
            is_removable[index] = closes_cycle;
        }
        is_removable
    }
}

/// Returns the event that gives a node its attributes, or `None` if the node has none.
fn set_event(graph: &Graph, node: Node) -> Option<Event> {
    if !graph.attributes.has_any(node) {
        return None;
    }
    let id = graph.names.name(node);
    let mut event = match graph.names.side(node) {
        Side::Source => Event::set(id),
        Side::Target => Event::set_target(id),
    };
    for (name, value) in graph.attributes.of(node) {
        event = event.attribute(name.as_str(), value);
    }
    Some(event)
}
