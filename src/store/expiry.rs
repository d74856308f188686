//! Moves the watermark, and removes the edges that it leaves outside the window.

use std::time::Duration;

use super::window::{Window, has_expired};
use super::{Change, Listener, Store, Watermark};
use crate::event::{Event, Op, Time};
use crate::graph::{Graph, Node, TypedEdge, UNTIMED};

/// Which time an event may move the watermark to.
#[derive(Clone, Copy)]
pub enum Clock {
    EventTime,
    /// The event is dated after its arrival, so only the arrival counts, and only if it is known.
    Arrival(Option<Time>),
}

impl Clock {
    /// The time that an event counts with, if it has one.
    #[inline]
    pub(super) fn trusted_time(self, event: &Event) -> Option<Time> {
        match self {
            Self::EventTime => event.time,
            Self::Arrival(arrival) => arrival,
        }
    }
}

impl Store {
    pub fn watermark(&self) -> &Watermark {
        &self.watermark
    }

    /// The latest time that has left the window, or [`UNTIMED`] if no time has.
    pub fn horizon(&self) -> i64 {
        match &self.window {
            Some(window) => window.horizon(self.watermark.now),
            None => UNTIMED,
        }
    }

    /// Advances the watermark, which is the event time by which edges expire, for one event.
    ///
    /// An event that is dated in the future comes with `Clock::Arrival`. It counts only with its arrival time, if that
    /// is known, and is tallied for a warning. The watermark follows a jump of a whole window or more only once other
    /// events confirm it.
    pub(super) fn advance_watermark(&mut self, event: &Event, clock: Clock) {
        if matches!(clock, Clock::Arrival(_)) && self.window.is_some() {
            self.incidents.note_dated_ahead();
        }
        if let Some(time) = clock.trusted_time(event) {
            let window_length = self.window.as_ref().map(|window| window.length);
            self.watermark.observe(event, time, window_length);
        }
    }

    /// The two nodes with the oldest edge between them, if that edge has left the window.
    pub fn oldest_expired(&self) -> Option<[Node; 2]> {
        self.window.as_ref()?.oldest_expired(self.watermark.now)
    }

    /// Removes the edges between two nodes that have left the sliding time window, and releases a node that nothing
    /// refers to any more.
    ///
    /// `on_expiry` gets the equivalent `remove` event for each edge, so that the caller can drop any record key that
    /// stood for it. Each is also tallied for the warning that one event has expired most of the graph.
    pub fn expire(
        &mut self,
        endpoints: [Node; 2],
        listener: &mut impl Listener,
        mut on_expiry: impl FnMut(&Event),
    ) {
        let horizon = self.horizon();
        let now = Time(self.watermark.now.unwrap_or_default());
        let is_expired = |edge: &TypedEdge| has_expired(edge.seen, horizon);
        for edge in self.graph.typed_edges_between(endpoints[0], endpoints[1]) {
            if is_expired(&edge) {
                on_expiry(&removal_of(&self.graph, edge));
                listener.note(&self.graph, Change::EdgeExpiring);
                self.incidents.note_expiry(self.graph.typed_edges(), now);
            }
        }
        self.remove_edges(endpoints, is_expired, listener);
        self.release_if_unreferenced(endpoints, listener);
    }

    /// Notes that everything which the last event pushed out of the window has expired.
    #[inline]
    pub fn finish_expiry(&mut self) {
        self.incidents.finish_expiry();
    }

    /// Gives the window another length, or takes it away. Nothing expires yet.
    pub fn set_window(&mut self, length: Option<Duration>) {
        self.window = length.map(|length| Window::over(&self.graph, length));
    }

    /// How many edges are older than the sliding window, but have not been removed yet. If there are any, this takes a
    /// pass over all edges.
    pub fn edges_outside_window(&self) -> usize {
        if self.oldest_expired().is_none() {
            return 0;
        }
        let horizon = self.horizon();
        let times = all_edges(&self.graph).map(|edge| edge.seen);
        times.filter(|&seen| has_expired(seen, horizon)).count()
    }

    /// Repairs a restored watermark that lies in the future, which would make new events count as too old.
    ///
    /// If it is more than a minute after the wall-clock time `now`, it moves back to the latest edge that is not, and
    /// its old value is returned. Future times that were waiting to be confirmed as the watermark are dropped in any
    /// case.
    pub fn rewind_watermark(&mut self, now: Time) -> Option<Time> {
        let is_future = |time: i64| Time(time).is_well_after(now);
        self.watermark
            .unconfirmed
            .retain(|event| !is_future(event.time));
        let wrong = self.watermark.now.filter(|&time| is_future(time))?;
        let times = all_edges(&self.graph).map(|edge| edge.seen);
        self.watermark.now = times
            .filter(|&time| time != UNTIMED && !is_future(time))
            .max();
        Some(Time(wrong))
    }
}

/// The `remove` event that names an edge.
fn removal_of(graph: &Graph, edge: TypedEdge) -> Event {
    let [source, target] = edge.endpoints.map(|node| graph.names.name(node).clone());
    let removal = Event::new(Op::Remove, source, target);
    if graph.kind().layering.is_some() {
        return removal.layer(&graph.layers[edge.layer].name);
    }
    removal
}

fn all_edges(graph: &Graph) -> impl Iterator<Item = TypedEdge> {
    graph
        .nodes_with_edges()
        .flat_map(|node| graph.typed_edges_below(node))
}
