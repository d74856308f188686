//! An edge with a direction, a layer and a weight.

use serde::{Deserialize, Serialize};

use super::{Layer, Node};

/// The time of a typed edge that came before any event with a time. Such an edge never expires.
pub const UNTIMED: i64 = i64::MIN;

/// An edge as an `add` event makes it. Two nodes are an adjacent pair while at least one typed edge joins them.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct TypedEdge {
    /// The source and the target. In an undirected graph, the lower slot comes first.
    pub endpoints: [Node; 2],
    pub layer: Layer,
    pub weight: f32,
    /// When the edge was last seen, in microseconds since 1970, or [`UNTIMED`].
    pub seen: i64,
}

/// What identifies a typed edge. The graph holds at most one edge for each key.
///
/// Keys sort by layer, and then by endpoints.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct TypedEdgeKey {
    pub layer: Layer,
    pub endpoints: [Node; 2],
}

impl TypedEdge {
    /// An edge of weight 1 in the predicted layer. A simple graph has no other kind.
    pub fn plain(endpoints: [Node; 2], seen: i64) -> Self {
        Self {
            endpoints,
            layer: Layer::PREDICTED,
            weight: 1.0,
            seen,
        }
    }

    #[inline]
    pub fn key(&self) -> TypedEdgeKey {
        TypedEdgeKey {
            layer: self.layer,
            endpoints: self.endpoints,
        }
    }
}

/// The earliest time at which any of `edges` was last seen. Edges that are [`UNTIMED`] do not count.
pub fn oldest_time(edges: &[TypedEdge]) -> Option<i64> {
    let times = edges.iter().map(|edge| edge.seen);
    times.filter(|&seen| seen != UNTIMED).min()
}

/// Puts the lower slot of a pair first.
pub fn lower_first([left, right]: [Node; 2]) -> [Node; 2] {
    [left.min(right), left.max(right)]
}
