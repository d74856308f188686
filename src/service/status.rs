//! What the service's threads share: its health, and the signal to stop.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::thread::{self, JoinHandle, Thread};

use anyhow::Context;
use parking_lot::{MappedMutexGuard, Mutex, MutexGuard};

use super::digest_requests::DigestRequests;
use super::health::{Health, Queues};
use super::query_traffic::QueryTraffic;

/// The state that every thread of the service holds a handle on.
#[derive(Default)]
pub struct Status {
    pub digest_requests: DigestRequests,
    pub query_traffic: QueryTraffic,
    health: Mutex<Health>,
    /// The first error that stopped the service.
    failure: Mutex<Option<anyhow::Error>>,
    is_stopping: AtomicBool,
    engine_thread: OnceLock<Thread>,
}

impl Status {
    /// Locks the threads' reports, to read a verdict from them or to update one.
    pub fn health(&self) -> MutexGuard<'_, Health> {
        self.health.lock()
    }

    /// Locks the counts of waiting work, which steer the event loop's scheduling.
    ///
    /// This takes the same lock as [`Status::health`], so a thread must not hold both guards at once.
    pub fn queues(&self) -> MappedMutexGuard<'_, Queues> {
        MutexGuard::map(self.health(), |health| &mut health.queues)
    }

    /// Notes that the engine is making progress in the middle of long work.
    pub fn note_heartbeat(&self) {
        self.health().engine.note_heartbeat();
    }

    /// Notes that the output has written this many top-k lists, or that the broker has acknowledged them.
    pub fn note_delivered(&self, lists: usize) {
        self.queues().note_lists_delivered(lists);
    }

    /// Makes the calling thread the one that [`Status::wake_engine`] wakes.
    pub fn register_engine(&self) {
        self.engine_thread.get_or_init(thread::current);
    }

    /// Ends the event loop's idle wait, so that it sees new work at once.
    pub fn wake_engine(&self) {
        if let Some(thread) = self.engine_thread.get() {
            thread.unpark();
        }
    }

    /// Asks every thread to stop, and returns without waiting for them.
    pub fn stop(&self) {
        self.is_stopping.store(true, Ordering::Relaxed);
        self.wake_engine();
    }

    pub fn is_stopping(&self) -> bool {
        self.is_stopping.load(Ordering::Relaxed)
    }

    /// Stops the service because of `error`. If several threads fail, the service reports the first error.
    pub fn fail(&self, error: anyhow::Error) {
        self.failure.lock().get_or_insert(error);
        self.stop();
    }

    pub fn has_failed(&self) -> bool {
        self.failure.lock().is_some()
    }

    /// Takes the error that stopped the service. Returns `Ok` if no thread has failed.
    pub fn take_outcome(&self) -> anyhow::Result<()> {
        match self.failure.lock().take() {
            Some(error) => Err(error),
            None => Ok(()),
        }
    }

    /// Starts a thread whose failure stops the service.
    pub fn spawn(
        self: &Arc<Self>,
        name: &str,
        work: impl FnOnce() -> anyhow::Result<()> + Send + 'static,
    ) -> anyhow::Result<JoinHandle<()>> {
        let status = Arc::clone(self);
        thread::Builder::new()
            .name(name.to_owned())
            .spawn(move || {
                if let Err(error) = work() {
                    status.fail(error);
                }
            })
            .context("cannot start a thread")
    }
}
