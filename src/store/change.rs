//! How the store reports what it does.

use crate::event::Time;
use crate::graph::{Graph, Node, TypedEdge};
use crate::kind::Side;
use crate::thread_pool::ThreadPool;

/// One step in applying an event. Where two nodes are given, the event's source comes first.
#[derive(Clone, Copy)]
pub enum Change {
    /// A node has been given a slot.
    Joined(Node),
    /// An `add` is about to be applied, whether or not the graph has its edge already.
    AboutToAdd {
        edge: TypedEdge,
        time: Option<Time>,
    },
    /// The graph's last edit has made a new edge in the predicted layer.
    PredictedEdgeAdded([Node; 2]),
    /// The graph's last edit has changed the edges between two nodes in any other way.
    EdgesChanged([Node; 2]),
    /// An `add` has found its edge there already, with the same weight.
    EdgeRepeated([Node; 2]),
    /// An edge is about to be removed because it has left the window.
    EdgeExpiring,
    /// A node that has an edge has acted on itself, which changes nothing in the graph.
    SelfLoop {
        node: Node,
        time: Time,
    },
    /// A block or a dismissal now keeps one of the two nodes from the other.
    Withheld([Node; 2]),
    /// A block or a dismissal has ended. For a hiding that has ended, the node is given twice.
    NoLongerWithheld([Node; 2]),
    Hidden(Node),
    /// A `set` has changed at least one attribute.
    AttributesChanged,
    /// An attribute has changed that a rule reads when the node is on this side of a suggestion.
    RuledAttributeChanged {
        node: Node,
        side: Side,
    },
    /// A suggestion of this scorer has been shown to `source`.
    Shown {
        source: Node,
        scorer: &'static str,
    },
    /// An edge has followed a suggestion of this scorer that was shown to `source`.
    Converted {
        source: Node,
        scorer: &'static str,
    },
    /// A node is about to lose its name and its slot.
    Leaving {
        node: Node,
        is_forgotten: bool,
    },
}

/// Whatever follows the store: scorers, published suggestions and a checkpoint in progress.
pub trait Listener {
    /// Is called before anything that is stored under either of the two nodes changes.
    fn before_write(&mut self, graph: &Graph, nodes: [Node; 2]);

    fn note(&mut self, graph: &Graph, change: Change);

    /// Whether to report [`Change::SelfLoop`].
    fn counts_self_loops(&self) -> bool;

    /// Whether triangles must be counted, even during a load, before an `add` at `time` is reported.
    fn needs_triangles(&self, time: Option<Time>) -> bool;

    /// The threads on which the store may count them.
    fn threads(&self) -> &ThreadPool;
}
