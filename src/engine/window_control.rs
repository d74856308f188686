//! Changes to the window and the watermark of a state that was just restored.

use std::time::Duration;

use super::Engine;
use super::window::{Window, has_expired};
use crate::event::Time;
use crate::graph::{Graph, TypedEdge, UNTIMED};

impl Engine {
    /// Changes the window's length. Nothing expires before the next call of [`Engine::ingest`].
    pub fn set_window(&mut self, length: Option<Duration>) {
        if std::mem::replace(&mut self.settings.window, length) != length {
            let network = &mut *self.network.write();
            network.window = length.map(|length| Window::over(&network.graph, length));
        }
    }

    /// The latest time that lies outside the window, if any does.
    pub fn horizon(&self) -> Option<Time> {
        let horizon = self.network.read().horizon();
        (horizon != UNTIMED).then_some(Time(horizon))
    }

    /// How many edges lie outside the window, and are yet to be expired.
    pub fn edges_outside_window(&self) -> usize {
        let network = self.network.read();
        if network.oldest_expired().is_none() {
            return 0;
        }
        let horizon = network.horizon();
        all_edges(&network.graph)
            .filter(|edge| has_expired(edge.seen, horizon))
            .count()
    }

    /// If the watermark lies in the future, moves it back to the latest edge that does not.
    ///
    /// Returns where the watermark was, if it has been moved.
    pub fn rewind_watermark(&mut self, now: Time) -> Option<Time> {
        let network = &mut *self.network.write();
        let is_future = |time: i64| Time(time).is_well_after(now);
        network
            .watermark
            .unconfirmed
            .retain(|&(_, time)| !is_future(time));
        let wrong = network.watermark.now.filter(|&time| is_future(time))?;
        let times = all_edges(&network.graph).map(|edge| edge.seen);
        network.watermark.now = times
            .filter(|&time| time != UNTIMED && !is_future(time))
            .max();
        Some(Time(wrong))
    }
}

fn all_edges(graph: &Graph) -> impl Iterator<Item = TypedEdge> {
    graph
        .nodes_with_edges()
        .flat_map(|node| graph.typed_edges_below(node))
}
