//! Looking up the nodes and the typed edge that an event names.

use super::typed_edge::TypedEdgeKey;
use super::{Graph, Layer, Node, TypedEdge};
use crate::event::{Event, Weight};
use crate::kind::Side;

impl Graph {
    /// The slots of an event's source and target, if both have one.
    pub fn endpoints_of(&self, event: &Event) -> Option<[Node; 2]> {
        let source = self.find(Side::Source, &event.source)?;
        let target = self.find(Side::Target, &event.target)?;
        Some([source, target])
    }

    /// The layer (edge type) and endpoints that identify the edge which an `add` or a `remove` is about, whether or not
    /// the graph has that edge. An undirected edge gets its lower endpoint first.
    ///
    /// Returns `None` if the graph does not know the event's layer, or one of its ids.
    pub fn typed_edge_key_of(&self, event: &Event) -> Option<TypedEdgeKey> {
        let layer = match event.layer_name() {
            Some(name) => self.layers.find(name)?,
            None => Layer::PREDICTED,
        };
        let endpoints = self.kind.orient(self.endpoints_of(event)?);
        Some(TypedEdgeKey { layer, endpoints })
    }

    /// Whether the graph has an edge with the endpoints, direction and layer that an `add` or a `remove` names.
    pub fn holds_typed_edge_of(&self, event: &Event) -> bool {
        let Some(key) = self.typed_edge_key_of(event) else {
            return false;
        };
        let [source, target] = key.endpoints;
        let edges = self.typed_edges_between(source, target);
        edges.iter().any(|edge| edge.key() == key)
    }

    /// Makes the typed edge that an `add` describes, without adding it. A new layer is given a number.
    ///
    /// `endpoints` are the slots of the event's source and target, and `seen` is the time to give the edge.
    #[inline]
    pub fn typed_edge_from(&mut self, event: &Event, endpoints: [Node; 2], seen: i64) -> TypedEdge {
        let layer = match event.layer_name() {
            Some(name) => self.layers.intern(name),
            None => Layer::PREDICTED,
        };
        TypedEdge {
            endpoints,
            layer,
            weight: event.weight.map_or(1.0, Weight::get),
            seen,
        }
    }

    /// The slot of the one node that an event such as `hide` or `forget` names. The event's other id is empty.
    pub fn node_of(&self, event: &Event) -> Option<Node> {
        self.find(Side::Source, &event.source)
            .or_else(|| self.find(Side::Target, &event.target))
    }
}
