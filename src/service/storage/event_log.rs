//! Posted events, on disk until two checkpoints hold them.
//!
//! A file `events.N` holds the [entries](super::log_entry) from number N on. Each is synced before the next is
//! written, so a crash can tear only the last.

use std::fs::{self, File};
use std::io::{self, Write};
use std::ops::Range;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use super::acknowledged::AcknowledgedCount;
use super::log_entry::LogEntry;
use super::log_replay::{Replayed, file_path};
use crate::event::Op;

pub struct EventLog {
    folder: PathBuf,
    /// The entries of each file, oldest first.
    files: Vec<Range<u64>>,
    /// The last file and its length, while entries go there.
    open: Option<(File, u64)>,
    next: u64,
    acknowledged: AcknowledgedCount,
}

/// An entry could not be written. The log is as it was.
#[derive(Debug, thiserror::Error)]
#[error("the events were not stored: {0}")]
pub struct NotStored(io::Error);

impl EventLog {
    /// Carries on from the end of a log that has been replayed.
    pub fn resume(folder: &Path, replayed: Replayed) -> Self {
        Self {
            folder: folder.to_owned(),
            files: replayed.files,
            open: None,
            next: replayed.next,
            acknowledged: AcknowledgedCount::in_folder(folder),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.files.is_empty()
    }

    /// Returns the number of entries so far, once this one would survive a power cut. After the outer error it is not
    /// known what the log holds.
    pub fn append(&mut self, entry: &LogEntry) -> io::Result<Result<u64, NotStored>> {
        let line = entry.to_line()?;
        let (mut file, length) = match self.open.take().map_or_else(|| self.create(), Ok) {
            Ok(open) => open,
            Err(error) => return Ok(Err(NotStored(error))),
        };
        if let Err(error) = file.write_all(&line).and_then(|()| file.sync_data()) {
            file.set_len(length).and_then(|()| file.sync_all())?;
            return Ok(Err(NotStored(error)));
        }
        self.next += 1;
        if let Err(error) = self.acknowledged.write(self.next) {
            tracing::warn!(
                "the events are stored, but the count of acknowledged writes is behind: {error}"
            );
        }
        self.files
            .last_mut()
            .into_iter()
            .for_each(|last| last.end = self.next);
        // The file can then go as soon as the checkpoints have forgotten too.
        let has_forget = entry.events.iter().any(|event| event.op == Op::Forget);
        self.open = (!has_forget).then_some((file, length + line.len() as u64));
        Ok(Ok(self.next))
    }

    /// Deletes the files whose entries are all before number `kept`. Later entries go to a new file.
    pub fn trim(&mut self, kept: u64) -> io::Result<()> {
        self.open = None;
        while let Some(oldest) = self.files.first().filter(|oldest| oldest.end <= kept) {
            fs::remove_file(file_path(&self.folder, oldest.start))?;
            self.files.remove(0);
        }
        Ok(())
    }

    fn create(&mut self) -> io::Result<(File, u64)> {
        self.acknowledged.write(self.next)?;
        let path = file_path(&self.folder, self.next);
        let file = File::options()
            .append(true)
            .create(true)
            .mode(0o600)
            .open(path)?;
        // One whose first entry could not be written is used again.
        self.files.pop_if(|last| last.is_empty());
        self.files.push(self.next..self.next);
        File::open(&self.folder)?.sync_all()?;
        Ok((file, 0))
    }
}
