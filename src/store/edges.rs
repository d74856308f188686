//! The ops that add and remove edges.

use super::window::has_expired;
use super::{Change, Guesses, Listener, Outcome, Store};
use crate::event::{Event, Op, Time};
use crate::graph::{EdgeEdit, Layer, Node, TypedEdge, UNTIMED};
use crate::kind::Side;

impl Store {
    /// Applies an `add`. An event without a time is dated by the watermark.
    pub(super) fn add(
        &mut self,
        event: &Event,
        guesses: Guesses,
        listener: &mut impl Listener,
    ) -> Outcome {
        let time = event.time.or(self.watermark.now.map(Time));
        let seen = time.map_or(UNTIMED, |time| time.0);
        if has_expired(seen, self.horizon()) {
            self.incidents.note_too_old();
            return Outcome::Expired;
        }
        if self.is_full() && !self.graph.holds_typed_edge_of(event) {
            return Outcome::OverLimit;
        }

        let endpoints = self.admit_endpoints(event, guesses, listener);
        let edge = self.graph.typed_edge_from(event, endpoints, seen);
        listener.note(&self.graph, Change::AboutToAdd { edge, time });
        self.defer_counting_if_allowed(listener);

        let edit = self.insert_edge(edge);
        if !edit.is_change() {
            listener.note(&self.graph, Change::EdgeRepeated(endpoints));
            return Outcome::Duplicate;
        }
        let change = if edge.layer == Layer::PREDICTED && !edit.is_reweighted {
            Change::PredictedEdgeAdded(endpoints)
        } else {
            Change::EdgesChanged(endpoints)
        };
        listener.note(&self.graph, change);
        Outcome::Applied
    }

    /// Puts an edge in the graph and in the window, or notes that it was seen again.
    pub(super) fn insert_edge(&mut self, mut edge: TypedEdge) -> EdgeEdit {
        // In whole seconds, the times of two opposite edges fit in the adjacency lists. Only a window needs finer ones.
        if self.window.is_none() && self.graph.kind().is_directed() && edge.seen != UNTIMED {
            let to_next_second = edge.seen.wrapping_neg().rem_euclid(Time::SECOND);
            edge.seen = edge.seen.saturating_add(to_next_second);
        }
        let edit = self.graph.add_typed_edge(edge);
        if let Some(window) = &mut self.window {
            window.follow(edge.endpoints, edit);
        }
        edit
    }

    /// Reports an `add` from a node to itself. It makes no edge, but a learner may take it as a sign of life.
    pub(super) fn report_self_loop(&mut self, event: &Event, listener: &mut impl Listener) {
        if event.op == Op::Add
            && listener.counts_self_loops()
            && let Some(time) = event.time
            && !has_expired(time.0, self.horizon())
            && let Some(node) = self.graph.find_with_edges(Side::Source, &event.source)
        {
            self.before_write([node; 2], listener);
            listener.note(&self.graph, Change::SelfLoop { node, time });
        }
    }

    /// Applies a `remove`, which ends the one edge of the event's direction and layer.
    pub(super) fn remove(&mut self, event: &Event, listener: &mut impl Listener) -> Outcome {
        let Some(key) = self.graph.typed_edge_key_of(event) else {
            return Outcome::Absent;
        };
        let is_named = |edge: &TypedEdge| edge.key() == key;
        let was_there = self.remove_edges(key.endpoints, is_named, listener);
        self.release_if_alone(key.endpoints, listener);
        Outcome::of_removal(was_there)
    }

    /// Removes the edges between two nodes that pass `is_ended`, and returns whether there were any.
    pub(super) fn remove_edges(
        &mut self,
        endpoints: [Node; 2],
        is_ended: impl Fn(&TypedEdge) -> bool,
        listener: &mut impl Listener,
    ) -> bool {
        self.before_write(endpoints, listener);
        let edit = self.graph.remove_typed_edges(endpoints, is_ended);
        if let Some(window) = &mut self.window {
            window.follow(endpoints, edit);
        }
        if edit.is_change() {
            listener.note(&self.graph, Change::EdgesChanged(endpoints));
        }
        edit.is_change()
    }
}
