//! What the service's threads share: its health, and the signal to stop.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread::{self, JoinHandle, Thread};
use std::time::Instant;

use anyhow::Context;

use super::digests::DigestRequests;
use super::health::Health;

#[derive(Default)]
pub struct Status {
    pub digest_requests: DigestRequests,
    health: Mutex<Health>,
    failure: Mutex<Option<anyhow::Error>>,
    is_stopping: AtomicBool,
    engine_thread: OnceLock<Thread>,
}

impl Status {
    pub fn health(&self) -> MutexGuard<'_, Health> {
        self.health.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Notes that the engine is making progress in the middle of long work.
    pub fn note_heartbeat(&self) {
        self.health().heartbeat = Some(Instant::now());
    }

    pub fn note_delivered(&self, lists: usize) {
        let mut health = self.health();
        health.pending_lists -= lists;
        health.output_progress = Some(Instant::now());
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
        self.failure
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .get_or_insert(error);
        self.stop();
    }

    pub fn has_failed(&self) -> bool {
        self.failure
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .is_some()
    }

    pub fn take_outcome(&self) -> anyhow::Result<()> {
        self.failure
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .take()
            .map_or(Ok(()), Err)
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
