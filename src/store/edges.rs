//! The ops that add and remove edges.

use super::window::has_expired;
use super::{Change, Listener, Outcome, SlotGuesses, Store};
use crate::event::{Event, Op, Time};
use crate::graph::{EdgeEdit, Layer, Node, TypedEdge, UNTIMED};
use crate::kind::Side;

impl Store {
    /// Applies an `add`, and tells `listener` whether the edge is new, changed or merely repeated.
    ///
    /// An event without a time is dated by the watermark. The edge is refused if it is already older than the sliding
    /// window, or if it is new and the graph is at its size limit. `slot_guesses` are the likely node numbers of the
    /// event's two ids, which spare a lookup if they are right.
    pub(super) fn add(
        &mut self,
        event: &Event,
        slot_guesses: SlotGuesses,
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

        self.count_triangles_if_needed(time, listener);
        let endpoints = self.admit_endpoints(event, slot_guesses, listener);
        let edge = self.graph.typed_edge_from(event, endpoints, seen);
        listener.note(&self.graph, Change::AboutToAdd { edge, time });

        let edit = self.insert_edge(edge);
        if edge.layer == Layer::PREDICTED {
            self.convert_impressions(endpoints, listener);
        }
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

    /// Puts an edge in the graph, or updates its weight and time if it is there. If edges expire by a sliding window,
    /// the pair's place in the order of expiry is updated too.
    pub(super) fn insert_edge(&mut self, mut edge: TypedEdge) -> EdgeEdit {
        // Round the time up to a whole second. The times of two opposite edges then fit in the adjacency lists, and
        // need no entry in a side table. Only a window needs finer times.
        if self.window.is_none() && self.graph.kind().is_directed() && edge.seen != UNTIMED {
            let to_next_second = edge.seen.wrapping_neg().rem_euclid(Time::SECOND);
            edge.seen = edge.seen.saturating_add(to_next_second);
        }
        let edit = self.graph.add_typed_edge(edge);
        if let Some(window) = &mut self.window {
            window.update_pair(edge.endpoints, edit);
        }
        edit
    }

    /// Tells `listener` of an `add` from a node to itself. It makes no edge, but a scorer that learns from events may
    /// count it as activity.
    ///
    /// It is reported only if such a scorer is running, the event has a time inside the sliding window, and the node
    /// has an edge.
    pub(super) fn report_self_loop(&mut self, event: &Event, listener: &mut impl Listener) {
        if event.op == Op::Add
            && listener.counts_self_loops()
            && let Some(time) = event.time
            && !has_expired(time.0, self.horizon())
            && let Some(node) = self.graph.find_with_edges(Side::Source, &event.source)
        {
            self.count_triangles_if_needed(Some(time), listener);
            self.before_write([node; 2], listener);
            listener.note(&self.graph, Change::SelfLoop { node, time });
        }
    }

    /// Applies a `remove`, which ends the one edge of the event's direction and layer (edge type). An endpoint that
    /// nothing refers to any more leaves the graph.
    pub(super) fn remove(&mut self, event: &Event, listener: &mut impl Listener) -> Outcome {
        let Some(key) = self.graph.typed_edge_key_of(event) else {
            return Outcome::Absent;
        };
        let is_named = |edge: &TypedEdge| edge.key() == key;
        let was_there = self.remove_edges(key.endpoints, is_named, listener);
        self.release_if_unreferenced(key.endpoints, listener);
        Outcome::of_removal(was_there)
    }

    /// Removes the edges between two nodes that pass `is_ended`, and returns whether there were any.
    ///
    /// The sliding window's order of expiry and `listener` are kept in step. The caller must release any node that is
    /// left without edges.
    pub(super) fn remove_edges(
        &mut self,
        endpoints: [Node; 2],
        is_ended: impl Fn(&TypedEdge) -> bool,
        listener: &mut impl Listener,
    ) -> bool {
        self.before_write(endpoints, listener);
        let edit = self.graph.remove_typed_edges(endpoints, is_ended);
        if let Some(window) = &mut self.window {
            window.update_pair(endpoints, edit);
        }
        if edit.is_change() {
            listener.note(&self.graph, Change::EdgesChanged(endpoints));
        }
        edit.is_change()
    }
}
