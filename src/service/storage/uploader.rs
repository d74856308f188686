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

/// A finished checkpoint that is to be copied to the store.
struct Upload {
    checkpoint: File,
    /// How much of the input the checkpoint's graph has seen.
    coverage: Coverage,
}

#[derive(Default)]
struct UploadQueue {
    /// The next upload. A newer checkpoint takes the place of one that is still waiting.
    waiting: Option<Upload>,
    is_uploading: bool,
}

/// A handle on the thread that uploads checkpoints.
#[derive(Default)]
pub struct Uploader {
    queue: Mutex<UploadQueue>,
    /// Signalled when a checkpoint is offered, and when the thread has run out of work.
    queue_changed: Condvar,
}

impl Uploader {
    /// Starts the thread that copies checkpoints to the remote `store`. It runs until the process ends.
    pub fn start(store: Arc<Store>, status: &Arc<Status>) -> anyhow::Result<Arc<Self>> {
        let uploader = Arc::new(Self::default());
        let thread_uploader = Arc::clone(&uploader);
        let thread_status = Arc::clone(status);
        status.spawn("uploader", move || {
            thread_uploader.run(&store, &thread_status)
        })?;
        Ok(uploader)
    }

    /// Queues a checkpoint for upload, in place of any older one whose upload has not begun.
    ///
    /// `coverage` says how much of the input the checkpoint's graph has seen, which the store compares with its newest.
    pub fn offer(&self, checkpoint: File, coverage: Coverage) {
        self.queue.lock().waiting = Some(Upload {
            checkpoint,
            coverage,
        });
        self.queue_changed.notify_all();
    }

    /// Waits until no checkpoint is queued or being uploaded, and returns false if that takes longer than `timeout`. An
    /// upload that has failed counts as over.
    pub fn flush(&self, timeout: Duration) -> bool {
        let is_busy = |queue: &mut UploadQueue| queue.is_uploading || queue.waiting.is_some();
        let mut queue = self.queue.lock();
        let wait = self
            .queue_changed
            .wait_while_for(&mut queue, is_busy, timeout);
        !wait.timed_out()
    }

    /// Uploads each checkpoint that is queued. A failure goes to the log, the metrics and `/healthz`, and is not
    /// retried, since the next checkpoint supersedes it.
    fn run(&self, store: &Store, status: &Status) -> ! {
        let mut warnings = Warnings::default();
        loop {
            let upload = self.wait_for_upload();
            match store.upload(&upload.checkpoint, upload.coverage) {
                Ok(()) => {
                    metrics::count(UPLOADS, 1);
                    status.health().checkpoints.clear_upload_error();
                }
                Err(error) => {
                    let error = format!("{error:#}");
                    warnings.warn(&error);
                    metrics::count(UPLOAD_FAILURES, 1);
                    status.health().checkpoints.note_upload_error(error);
                }
            }
        }
    }

    /// Blocks until a checkpoint is queued for upload, and takes it.
    ///
    /// Before it sleeps, it marks the thread as idle and wakes any caller of [`Uploader::flush`], which waits for that.
    fn wait_for_upload(&self) -> Upload {
        let mut queue = self.queue.lock();
        loop {
            if let Some(upload) = queue.waiting.take() {
                queue.is_uploading = true;
                return upload;
            }
            queue.is_uploading = false;
            self.queue_changed.notify_all();
            self.queue_changed.wait(&mut queue);
        }
    }
}
