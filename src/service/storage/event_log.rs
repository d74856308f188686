//! The log that keeps posted events on disk until both checkpoints hold them.
//!
//! The log's [entries](super::log_entry) are numbered from 0, and a file `events.N` holds those from number N on. Each
//! entry is synced before the next is written, so a crash can tear only the last.

use std::fs::{self, File};
use std::io::{self, Write};
use std::ops::Range;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use super::acknowledged::AcknowledgedCount;
use super::log_entry::LogEntry;
use super::log_replay::{Replayed, file_path};
use crate::event::{Event, Op};

/// The writing side of the log of posted events.
pub struct EventLog {
    folder: PathBuf,
    /// The numbers of the entries in each file, oldest file first.
    files: Vec<Range<u64>>,
    /// The file that the next entry goes to. If this is `None`, the next entry starts a new file.
    open_file: Option<OpenFile>,
    /// The number of the next entry, which is also the count of all entries so far.
    next_entry: u64,
    acknowledged: AcknowledgedCount,
    /// Whether `acknowledged` has been synced since an entry with a `set` or a `shown` was appended.
    is_guarded_against_rollback: bool,
}

/// The log's last file, while entries are appended to it.
struct OpenFile {
    file: File,
    /// The bytes that the file's whole entries take up.
    length: u64,
}

impl OpenFile {
    /// Appends `line`, and waits until it would survive a power cut.
    fn append_and_sync(&mut self, line: &[u8]) -> io::Result<()> {
        self.file.write_all(line)?;
        self.file.sync_data()?;
        self.length += line.len() as u64;
        Ok(())
    }

    /// Cuts off whatever a failed append has left after the last whole entry.
    fn roll_back(&self) -> io::Result<()> {
        self.file.set_len(self.length)?;
        self.file.sync_all()
    }
}

/// What became of an entry that was given to the log.
pub enum Appended {
    /// The entry would survive a power cut. `total_entries` counts the log's entries up to and including it.
    Stored { total_entries: u64 },
    /// The entry could not be written, and the log is as it was.
    NotStored(io::Error),
}

impl EventLog {
    /// Opens the write-ahead log for appending, after a start has `replayed` it. The next entry starts a new file.
    pub fn resume(folder: &Path, replayed: Replayed) -> Self {
        Self {
            folder: folder.to_owned(),
            files: replayed.files,
            open_file: None,
            next_entry: replayed.next_entry,
            acknowledged: AcknowledgedCount::in_folder(folder),
            is_guarded_against_rollback: false,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.files.is_empty()
    }

    /// Appends `entry`, a group of posted events, to the write-ahead log, and syncs it.
    ///
    /// A write that fails and is undone gives [`Appended::NotStored`]. An error means that it is not known what the log
    /// holds, so the log must not be used again.
    pub fn append(&mut self, entry: &LogEntry) -> io::Result<Appended> {
        let line = entry.to_line()?;
        let mut file = match self.take_or_create_file() {
            Ok(file) => file,
            Err(error) => return Ok(Appended::NotStored(error)),
        };
        if let Err(error) = file.append_and_sync(&line) {
            file.roll_back()?;
            return Ok(Appended::NotStored(error));
        }

        self.next_entry += 1;
        // This count, in a file of its own, lets a replay tell a torn write from lost entries. It may safely be low.
        if let Err(error) = self.acknowledge(entry) {
            tracing::warn!(
                "the events are stored, but the count of acknowledged writes is behind: {error}"
            );
        }
        if let Some(last_file) = self.files.last_mut() {
            last_file.end = self.next_entry;
        }
        // A `forget` event erases a node, whose id must leave the disk too. So the file is closed here, and can be
        // deleted as soon as the checkpoints have passed this entry.
        let has_forget = entry.events.iter().any(|event| event.op == Op::Forget);
        if !has_forget {
            self.open_file = Some(file);
        }
        Ok(Appended::Stored {
            total_entries: self.next_entry,
        })
    }

    /// Counts `entry`, which has just been appended, as acknowledged.
    ///
    /// Earlier releases cannot parse a line with a `set` or a `shown`. They refuse it as damage, unless it is the last
    /// line and lies beyond the count, when they drop it as torn. So the count is synced after the first such entry.
    /// Later ones need no sync, since an earlier release then stops at the first.
    fn acknowledge(&mut self, entry: &LogEntry) -> io::Result<()> {
        self.acknowledged.write(self.next_entry)?;
        let is_new_op = |event: &Event| matches!(event.op, Op::Set | Op::Shown);
        if !self.is_guarded_against_rollback && entry.events.iter().any(is_new_op) {
            self.acknowledged.sync()?;
            self.is_guarded_against_rollback = true;
        }
        Ok(())
    }

    /// Deletes the log's files whose entries all come before number `first_kept`, since checkpoints hold those.
    ///
    /// The open file is closed too, so that later entries go to a new file and a later trim can delete this one.
    pub fn trim(&mut self, first_kept: u64) -> io::Result<()> {
        self.open_file = None;
        while let Some(oldest) = self.files.first()
            && oldest.end <= first_kept
        {
            fs::remove_file(file_path(&self.folder, oldest.start))?;
            self.files.remove(0);
        }
        Ok(())
    }

    /// Returns the file to append the next entry to: the open one, or else a new one that is named for that entry's
    /// number. The caller puts the file back in `open_file` if it is to stay open.
    fn take_or_create_file(&mut self) -> io::Result<OpenFile> {
        if let Some(file) = self.open_file.take() {
            return Ok(file);
        }
        // The count of acknowledged entries, by which a replay tells a torn write from damage, is on file before the
        // first append.
        self.acknowledged.write(self.next_entry)?;
        let file = File::options()
            .append(true)
            .create(true)
            .mode(0o600)
            .open(file_path(&self.folder, self.next_entry))?;
        // A file whose first entry could not be written has just been opened again, and must not be listed twice.
        self.files.pop_if(|last| last.is_empty());
        self.files.push(self.next_entry..self.next_entry);
        // Syncing the folder makes the new file's name survive a power cut.
        File::open(&self.folder)?.sync_all()?;
        Ok(OpenFile { file, length: 0 })
    }
}
