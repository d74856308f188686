//! Ways for tests to build graphs without a store.

use std::ops::Deref;

use super::{Graph, Node, PendingChanges, TypedEdge};
use crate::event::Event;
use crate::kind::{GraphKind, Side};
use crate::tuning::Tuning;

/// Shorthand for the tests of simple graphs.
impl Graph {
    pub fn intern(&mut self, name: &str) -> Node {
        self.intern_at(Side::Source, name)
    }

    /// Adds a plain edge, and returns the time that the edge had if it was there already.
    pub fn add(&mut self, left: Node, right: Node, seen: i64) -> Option<i64> {
        self.add_typed_edge(TypedEdge::plain([left, right], seen))
            .before
            .oldest_time
    }

    /// Removes the edge between two nodes, and returns the time that the edge had if it was there.
    pub fn remove(&mut self, left: Node, right: Node) -> Option<i64> {
        self.remove_typed_edges([left, right], |_| true)
            .before
            .oldest_time
    }
}

/// A graph that queues each of its edits for one scorer, as the engine would.
pub struct FollowedGraph {
    pub graph: Graph,
    pub changes: PendingChanges,
}

impl FollowedGraph {
    pub fn new(kind: GraphKind, tuning: Tuning) -> Self {
        Self {
            graph: Graph::new(kind, tuning.graph),
            changes: PendingChanges::default(),
        }
    }

    pub fn intern(&mut self, name: &str) -> Node {
        self.graph.intern(name)
    }

    pub fn add_events(&mut self, events: impl IntoIterator<Item = Event>) {
        for event in events {
            let source = self.graph.intern_at(Side::Source, &event.source);
            let target = self.graph.intern_at(Side::Target, &event.target);
            let edge = self.graph.typed_edge_from(&event, [source, target], 0);
            self.graph.add_typed_edge(edge);
            self.changes.note_last_edit(&self.graph);
        }
    }

    pub fn add(&mut self, left: Node, right: Node) {
        self.graph.add(left, right, 0);
        self.changes.note_last_edit(&self.graph);
    }

    pub fn remove(&mut self, left: Node, right: Node) {
        self.graph.remove(left, right);
        self.changes.note_last_edit(&self.graph);
    }
}

/// A simple graph on which even a few edges take every path through the code.
impl Default for FollowedGraph {
    fn default() -> Self {
        Self::new(GraphKind::default(), Tuning::SCALED_DOWN)
    }
}

impl Deref for FollowedGraph {
    type Target = Graph;

    fn deref(&self) -> &Graph {
        &self.graph
    }
}
