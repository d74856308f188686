//! Changes to the window, the watermark and the handling of events in a state that was just restored.

use std::time::Duration;

use super::{Engine, Setup};
use crate::event::Time;
use crate::graph::UNTIMED;
use crate::store::Handling;

impl Engine {
    /// Changes the window's length. Nothing expires before the next call of [`Engine::ingest`].
    pub fn set_window(&mut self, length: Option<Duration>) {
        if self.settings.window != length {
            self.settings.window = length;
            self.store_and_scorers.write().store.set_window(length);
        }
    }

    /// Takes on the setup that a checkpoint was saved with, so that the events logged after it are replayed as they were
    /// first applied.
    pub fn adopt(&mut self, saved: &Setup) {
        self.set_window(saved.window);
        // The releases that saved no handling never took a remove for a dismissal.
        self.set_handling(saved.handling.unwrap_or(Handling {
            dismisses_removed: false,
            ..self.settings.handling()
        }));
    }

    /// Changes what later `remove` and `shown` events do. The engine's settings stay as they are.
    pub fn set_handling(&mut self, handling: Handling) {
        self.store_and_scorers.write().store.set_handling(handling);
    }

    /// The latest time that lies outside the window, if any does.
    pub fn horizon(&self) -> Option<Time> {
        match self.store_and_scorers.read().store.horizon() {
            UNTIMED => None,
            horizon => Some(Time(horizon)),
        }
    }

    /// How many edges lie outside the window, and are yet to be expired.
    pub fn edges_outside_window(&self) -> usize {
        self.store_and_scorers.read().store.edges_outside_window()
    }

    /// If the watermark lies well after `now`, moves it back to the latest edge that does not.
    ///
    /// Returns where the watermark was, if it has been moved.
    pub fn rewind_watermark(&mut self, now: Time) -> Option<Time> {
        self.store_and_scorers.write().store.rewind_watermark(now)
    }
}
