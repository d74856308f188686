//! The nodes and the tie that an event names.

use super::{Graph, Layer, Node, TypedEdge};
use crate::event::{Event, Weight};
use crate::kind::Side;

impl Graph {
    /// The source and the target, if both have slots.
    pub fn endpoints_of(&self, event: &Event) -> Option<[Node; 2]> {
        Some([
            self.find(Side::Source, &event.source)?,
            self.find(Side::Target, &event.target)?,
        ])
    }

    /// The ends and the layer that its tie would have, if all three are known.
    pub fn typed_edge_of(&self, event: &Event) -> Option<([Node; 2], Layer)> {
        let layer = event
            .layer_name()
            .map_or(Some(Layer::PREDICTED), |name| self.layers.find(name))?;
        Some((self.kind.orient(self.endpoints_of(event)?), layer))
    }

    /// Whether the graph has the very edge that an `add` or a `remove` is about.
    pub fn holds_typed_edge_of(&self, event: &Event) -> bool {
        let Some((endpoints, layer)) = self.typed_edge_of(event) else {
            return false;
        };
        self.typed_edges_between(endpoints[0], endpoints[1])
            .iter()
            .any(|tie| tie.endpoints == endpoints && tie.layer == layer)
    }

    /// The tie that an `add` makes between its `endpoints`. Its layer gets a number if it has none.
    #[inline]
    pub fn typed_edge_from(&mut self, event: &Event, endpoints: [Node; 2], seen: i64) -> TypedEdge {
        let layer = event
            .layer_name()
            .map_or(Layer::PREDICTED, |name| self.layers.intern(name));
        TypedEdge {
            endpoints,
            layer,
            weight: event.weight.map_or(1.0, Weight::get),
            seen,
        }
    }

    /// The node of a lone op, whose other id is empty.
    pub fn node_of(&self, event: &Event) -> Option<Node> {
        self.find(Side::Source, &event.source)
            .or_else(|| self.find(Side::Target, &event.target))
    }
}
