//! Measures the time from reading an event to handing off its ends' lists.

use std::collections::VecDeque;
use std::time::Instant;

use super::metrics;
use crate::engine::Engine;

/// Later batches are merged, which bounds memory and overstates their delay.
const MAX_WAITING_BATCHES: usize = 100_000;

/// Batches whose ends have not all been refreshed: [`Engine::endpoints_enqueued`], the time read, and the size.
#[derive(Default)]
pub struct PublishDelays(VecDeque<(u64, Instant, usize)>);

impl PublishDelays {
    pub fn begin(&mut self, engine: &Engine, read_at: Instant, events: usize) {
        let is_full = self.0.len() >= MAX_WAITING_BATCHES;
        match self.0.back_mut() {
            Some(last) if is_full => *last = (engine.endpoints_enqueued(), last.1, last.2 + events),
            _ => self
                .0
                .push_back((engine.endpoints_enqueued(), read_at, events)),
        }
    }

    pub fn are_waiting(&self) -> bool {
        !self.0.is_empty()
    }

    pub fn finish(&mut self, engine: &Engine) {
        while let Some((_, read_at, events)) = self
            .0
            .pop_front_if(|(enqueued, ..)| *enqueued <= engine.endpoints_refreshed())
        {
            metrics::record(metrics::PUBLISH_DELAY, read_at.elapsed(), events);
        }
    }
}
