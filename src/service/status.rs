//! What the service's threads tell each other, and the health that follows from it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread::{self, JoinHandle, Thread};
use std::time::{Duration, Instant};

use anyhow::Context;

use super::cursor::Cursor;

/// Work that has made no progress for this long is unhealthy.
const STALL: Duration = Duration::from_secs(30);
/// Output that has made no progress for this long is blocked.
const BLOCKED: Duration = Duration::from_secs(3);

#[derive(Clone, Default)]
pub struct Vitals {
    /// When the engine's loop last turned; `None` while it starts.
    pub heartbeat: Option<Instant>,
    pub is_caught_up: bool,
    pub is_engine_settled: bool,
    pub agreement: Option<f64>,
    /// How far the engine has applied each input partition.
    pub applied: Vec<Cursor>,
    /// Records on the topic that are not read yet.
    pub unread: u64,
    /// What is on its way to the engine.
    pub queued_messages: usize,
    pub queued_records: usize,
    /// The group has not said which partitions are this replica's, or they are being read back.
    pub is_handover_pending: bool,
    pub owned_partitions: usize,
    /// Lists that were handed off and are not written or acknowledged yet.
    pub pending_lists: usize,
    pub output_progress: Option<Instant>,
    pub broker_trouble: Option<String>,
    /// When state was last saved or, before that, opened.
    pub last_checkpoint: Option<Instant>,
    pub checkpoint_trouble: Option<String>,
}

impl Vitals {
    pub fn lag(&self) -> u64 {
        self.unread + self.queued_records as u64
    }

    pub fn is_settled(&self) -> bool {
        let is_flowing = self.unread > 0 || self.queued_messages > 0 || self.pending_lists > 0;
        self.is_engine_settled && !is_flowing && !self.is_handover_pending && self.broker_trouble.is_none()
    }

    /// Why the service is not making progress, if it is not.
    pub fn sickness(&self) -> Option<String> {
        let is_stalled = self.heartbeat.is_some_and(|last| last.elapsed() > STALL);
        // A restart would not end an outage.
        self.output_blocked_for(STALL)
            .filter(|_| self.broker_trouble.is_none())
            .or_else(|| is_stalled.then(|| "the engine has stalled".to_owned()))
    }

    /// Why the service's answers may be out of date, if they may.
    pub fn unreadiness(&self) -> Option<String> {
        /// About a second of ingesting.
        const READY_LAG: u64 = 1_000_000;
        let is_behind = !self.is_caught_up || self.lag() > READY_LAG;
        let trouble = self.broker_trouble.clone().or_else(|| self.output_blocked_for(BLOCKED));
        trouble
            .or_else(|| self.sickness())
            .or_else(|| is_behind.then(|| "catching up with the input".to_owned()))
    }

    pub fn add_pending(&mut self, lists: usize) {
        if self.pending_lists == 0 {
            self.output_progress = Some(Instant::now());
        }
        self.pending_lists += lists;
    }

    fn output_blocked_for(&self, limit: Duration) -> Option<String> {
        let wait = self.output_progress?.elapsed();
        (self.pending_lists > 0 && wait > limit).then(|| {
            format!("the output has taken none of {} lists for {}s", self.pending_lists, wait.as_secs())
        })
    }
}

#[derive(Default)]
pub struct Status {
    vitals: Mutex<Vitals>,
    failure: Mutex<Option<anyhow::Error>>,
    is_stopping: AtomicBool,
    engine_thread: OnceLock<Thread>,
}

impl Status {
    pub fn vitals(&self) -> MutexGuard<'_, Vitals> {
        self.vitals.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn note_delivered(&self, lists: usize) {
        let mut vitals = self.vitals();
        vitals.pending_lists -= lists;
        vitals.output_progress = Some(Instant::now());
    }

    /// Makes the calling thread the one that [`Status::wake_engine`] wakes.
    pub fn register_engine(&self) {
        self.engine_thread.get_or_init(thread::current);
    }

    pub fn wake_engine(&self) {
        self.engine_thread.get().inspect(|thread| thread.unpark());
    }

    pub fn stop(&self) {
        self.is_stopping.store(true, Ordering::Relaxed);
        self.wake_engine();
    }

    pub fn is_stopping(&self) -> bool {
        self.is_stopping.load(Ordering::Relaxed)
    }

    /// Stops the service. The first failure is the one that it reports.
    pub fn fail(&self, error: anyhow::Error) {
        self.failure.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(error);
        self.stop();
    }

    pub fn has_failed(&self) -> bool {
        self.failure.lock().unwrap_or_else(PoisonError::into_inner).is_some()
    }

    pub fn take_outcome(&self) -> anyhow::Result<()> {
        self.failure.lock().unwrap_or_else(PoisonError::into_inner).take().map_or(Ok(()), Err)
    }

    /// Starts a thread whose failure stops the service.
    pub fn spawn(
        self: &Arc<Self>,
        name: &str,
        work: impl FnOnce() -> anyhow::Result<()> + Send + 'static,
    ) -> anyhow::Result<JoinHandle<()>> {
        let status = Arc::clone(self);
        let thread = thread::Builder::new().name(name.to_owned());
        thread
            .spawn(move || work().unwrap_or_else(|error| status.fail(error)))
            .context("cannot start a thread")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocked_output_first_costs_readiness_and_then_health() {
        let waiting = |seconds| Vitals {
            is_caught_up: true,
            pending_lists: 5,
            output_progress: Instant::now().checked_sub(Duration::from_secs(seconds)),
            ..Vitals::default()
        };
        let verdicts = [0, 10, 31]
            .map(|seconds| (waiting(seconds).unreadiness().is_some(), waiting(seconds).sickness().is_some()));
        assert_eq!(verdicts, [(false, false), (true, false), (true, true)]);
    }
}
