//! Measures the time from reading an event until its endpoints' suggestions are handed to the output.

use std::collections::VecDeque;
use std::time::Instant;

use super::metrics;
use crate::engine::Engine;

/// How many batches are timed separately.
///
/// Further batches are merged into the last one, which bounds memory but overstates their delay.
const MAX_WAITING_BATCHES: usize = 100_000;

/// A batch of applied events whose endpoints have not all been refreshed.
struct WaitingBatch {
    /// The batch is finished once [`Engine::endpoints_refreshed`] reaches this number.
    endpoints_enqueued: u64,
    read_at: Instant,
    events: usize,
}

/// The source of `mirw_publish_delay_seconds`.
#[derive(Default)]
pub struct PublishDelays {
    /// The batches that are being timed, oldest first.
    waiting: VecDeque<WaitingBatch>,
}

impl PublishDelays {
    /// Starts to time a batch of `events` that was read at `read_at`, and that the engine has just applied.
    ///
    /// The engine refreshes the suggestions of events' endpoints from a FIFO queue. So the batch is finished once the
    /// count of endpoints refreshed reaches the count enqueued so far.
    pub fn start_timing(&mut self, engine: &Engine, read_at: Instant, events: usize) {
        let endpoints_enqueued = engine.endpoints_enqueued();
        // At the cap the batch joins the previous one, which bounds memory but overstates its delay.
        if self.waiting.len() >= MAX_WAITING_BATCHES
            && let Some(last) = self.waiting.back_mut()
        {
            last.endpoints_enqueued = endpoints_enqueued;
            last.events += events;
            return;
        }
        self.waiting.push_back(WaitingBatch {
            endpoints_enqueued,
            read_at,
            events,
        });
    }

    pub fn has_waiting_batches(&self) -> bool {
        !self.waiting.is_empty()
    }

    /// Records the latency from reading to publishing for each batch of events that is now finished.
    ///
    /// The engine refreshes the suggestions of events' endpoints from a FIFO queue. So a batch is finished once the
    /// count of endpoints refreshed reaches the count that had been enqueued when the batch was applied.
    pub fn record_finished(&mut self, engine: &Engine) {
        let refreshed = engine.endpoints_refreshed();
        let is_finished = |batch: &mut WaitingBatch| batch.endpoints_enqueued <= refreshed;
        while let Some(batch) = self.waiting.pop_front_if(is_finished) {
            metrics::record(
                metrics::PUBLISH_DELAY,
                batch.read_at.elapsed(),
                batch.events,
            );
        }
    }
}
