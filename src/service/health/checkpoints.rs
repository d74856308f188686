//! What the checkpointer and the uploader report.

use std::time::{Duration, Instant};

/// How old the newest checkpoint is, and whether the latest attempts to write and upload one have failed.
#[derive(Clone, Default)]
pub struct CheckpointReport {
    /// The moment whose state the newest checkpoint holds. Before the first checkpoint, this is when the state was
    /// opened.
    saved_at: Option<Instant>,
    save_error: Option<String>,
    upload_error: Option<String>,
}

impl CheckpointReport {
    /// Notes that the state as of `moment` is on disk, and clears any earlier failure to write it.
    pub fn note_saved(&mut self, moment: Instant) {
        self.saved_at = Some(moment);
        self.save_error = None;
    }

    /// The age of the saved state, or `None` if the service keeps no checkpoints.
    pub fn age(&self) -> Option<Duration> {
        Some(self.saved_at?.elapsed())
    }

    pub fn note_save_error(&mut self, error: String) {
        self.save_error = Some(error);
    }

    /// The reason why the latest checkpoint could not be written, if it could not.
    pub fn save_error(&self) -> Option<&str> {
        self.save_error.as_deref()
    }

    pub fn note_upload_error(&mut self, error: String) {
        self.upload_error = Some(error);
    }

    /// Clears the failure of the latest upload, and returns it if there was one.
    pub fn clear_upload_error(&mut self) -> Option<String> {
        self.upload_error.take()
    }

    /// The reason why the latest checkpoint could not be copied to the store, if it could not.
    pub fn upload_error(&self) -> Option<&str> {
        self.upload_error.as_deref()
    }
}
