//! Copies checkpoints to the store on a thread of its own, so that a slow or absent store holds nothing up.

use std::fs::File;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

use super::store::Store;
use crate::checkpoint::topic::Coverage;
use crate::service::metrics::{self, UPLOAD_FAILURES, UPLOADS};
use crate::service::status::Status;
use crate::service::warnings::Warnings;

#[derive(Default)]
struct Work {
    /// Only the newest checkpoint waits.
    waiting: Option<(File, Coverage)>,
    is_running: bool,
}

#[derive(Default)]
pub struct Uploader {
    work: Mutex<Work>,
    has_changed: Condvar,
}

impl Uploader {
    pub fn start(store: Arc<Store>, status: &Arc<Status>) -> anyhow::Result<Arc<Self>> {
        let uploader = Arc::new(Self::default());
        let (own, own_status) = (Arc::clone(&uploader), Arc::clone(status));
        status.spawn("uploader", move || own.run(&store, &own_status))?;
        Ok(uploader)
    }

    pub fn offer(&self, checkpoint: File, coverage: Coverage) {
        self.work.lock().waiting = Some((checkpoint, coverage));
        self.has_changed.notify_all();
    }

    /// Waits until nothing is left to copy, and returns false if that takes longer than `timeout`.
    pub fn flush(&self, timeout: Duration) -> bool {
        let is_busy = |work: &mut Work| work.is_running || work.waiting.is_some();
        !self
            .has_changed
            .wait_while_for(&mut self.work.lock(), is_busy, timeout)
            .timed_out()
    }

    fn run(&self, store: &Store, status: &Status) -> ! {
        let mut warnings = Warnings::default();
        loop {
            let (checkpoint, coverage) = self.next();
            let error = store
                .upload(&checkpoint, coverage)
                .err()
                .map(|error| format!("{error:#}"));
            error.iter().for_each(|error| warnings.warn(error));
            metrics::count(
                if error.is_none() {
                    UPLOADS
                } else {
                    UPLOAD_FAILURES
                },
                1,
            );
            match error {
                Some(error) => status.health().checkpoints.note_upload_error(error),
                None => _ = status.health().checkpoints.clear_upload_error(),
            }
        }
    }

    fn next(&self) -> (File, Coverage) {
        let mut work = self.work.lock();
        loop {
            let next = work.waiting.take();
            work.is_running = next.is_some();
            if let Some(next) = next {
                return next;
            }
            self.has_changed.notify_all();
            self.has_changed.wait(&mut work);
        }
    }
}
