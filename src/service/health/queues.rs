//! How much work waits before and after the event loop. The event loop schedules its turns by these counts.

use std::time::{Duration, Instant};

/// Counts of the work that is on its way to the engine, and of the results that are on their way out.
#[derive(Clone, Default)]
pub struct Queues {
    /// The number of messages that were sent to the event loop, and that it has not finished handling.
    messages: usize,
    /// The number of input records in those messages.
    records: usize,
    waiting_writes: usize,
    pending_lists: usize,
    /// When the output last took a top-k list, or was given one while it had none pending.
    output_progress_at: Option<Instant>,
}

impl Queues {
    /// Counts a message that is about to be sent to the event loop, and the input `records` in it.
    pub fn note_message_sent(&mut self, records: usize) {
        self.messages += 1;
        self.records += records;
    }

    /// Stops counting a message that the event loop has handled, and the input `records` in it.
    pub fn note_message_handled(&mut self, records: usize) {
        self.messages -= 1;
        self.records -= records;
    }

    /// Whether any message waits for the event loop.
    pub fn has_messages(&self) -> bool {
        self.messages > 0
    }

    /// The number of input records that have been read, and wait for the event loop.
    pub fn queued_records(&self) -> usize {
        self.records
    }

    pub fn note_write_started(&mut self) {
        self.waiting_writes += 1;
    }

    pub fn note_write_finished(&mut self) {
        self.waiting_writes -= 1;
    }

    /// The number of requests to `POST /v1/events` that have no answer yet.
    pub fn waiting_writes(&self) -> usize {
        self.waiting_writes
    }

    /// Counts top-k lists that are about to be handed to the output.
    pub fn add_pending_lists(&mut self, lists: usize) {
        // The time for which the output was idle must not count as time for which it is blocked.
        if self.pending_lists == 0 {
            self.output_progress_at = Some(Instant::now());
        }
        self.pending_lists += lists;
    }

    /// Stops counting top-k lists that the output has written, or that the broker has acknowledged.
    pub fn note_lists_delivered(&mut self, lists: usize) {
        self.pending_lists -= lists;
        self.output_progress_at = Some(Instant::now());
    }

    /// The number of top-k lists that were handed to the output, and are not written or acknowledged yet.
    pub fn pending_lists(&self) -> usize {
        self.pending_lists
    }

    /// How long the output has taken none of the pending top-k lists, or `None` if none is pending.
    pub fn output_blocked_for(&self) -> Option<Duration> {
        if self.pending_lists == 0 {
            return None;
        }
        Some(self.output_progress_at?.elapsed())
    }

    /// Pretends that the output last made progress `age` ago.
    #[cfg(test)]
    pub fn backdate_output_progress(&mut self, age: Duration) {
        self.output_progress_at = Instant::now().checked_sub(age);
    }
}
