//! The state directory: its lock, its two checkpoints, and the safe replacement of one by the next.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io;
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};

use crate::service::predecessor::await_predecessor;

pub const NEWEST: &str = "checkpoint";
pub const PREVIOUS: &str = "checkpoint.previous";
const UNFINISHED: &str = "checkpoint.tmp";

/// A state directory that this process has locked.
pub struct StateDir {
    pub path: PathBuf,
    /// The open directory. The lock is taken on the directory itself, so no lock file is needed or left behind.
    handle: File,
    /// Whether the newest checkpoint is known to be readable.
    ///
    /// Only then may it become the previous checkpoint, because a damaged one must not replace a sound one.
    is_newest_sound: bool,
}

impl StateDir {
    /// Opens and locks the directory. A missing directory is created, readable by its owner alone.
    ///
    /// If another process holds the lock, this retries for a few seconds, since a killed predecessor keeps it until the
    /// kernel has freed its memory.
    pub fn lock(path: PathBuf) -> anyhow::Result<Self> {
        let is_new = !path.exists();
        let opened = create_and_open(&path);
        if is_new {
            sync_ancestors(&path);
        }
        let handle = opened
            .with_context(|| format!("cannot open the state directory {}", path.display()))?;

        let is_held = |error: &TryLockError| matches!(error, TryLockError::WouldBlock);
        match await_predecessor(|| handle.try_lock(), is_held) {
            Ok(()) => Ok(Self {
                path,
                handle,
                is_newest_sound: false,
            }),
            Err(TryLockError::WouldBlock) => bail!(
                "the state directory {} is locked: another process is using it\nhint: give each replica a --state-dir of its own",
                path.display()
            ),
            Err(TryLockError::Error(error)) => {
                Err(error).with_context(|| format!("cannot lock {}", path.display()))
            }
        }
    }

    /// The path of the newest checkpoint, which need not exist.
    pub fn newest_checkpoint(&self) -> PathBuf {
        self.path.join(NEWEST)
    }

    /// The path of the checkpoint before the newest, which need not exist.
    pub fn previous_checkpoint(&self) -> PathBuf {
        self.path.join(PREVIOUS)
    }

    /// Notes that the newest checkpoint has been read successfully, so that the next save keeps it as the previous one.
    pub fn note_newest_is_sound(&mut self) {
        self.is_newest_sound = true;
    }

    /// Saves what `write` writes as the newest checkpoint, and returns the open file.
    ///
    /// A crash at any point leaves a whole checkpoint. After a failure, the unfinished file is deleted.
    pub fn save(&mut self, write: impl FnOnce(&File) -> io::Result<()>) -> anyhow::Result<File> {
        let unfinished = self.path.join(UNFINISHED);
        let outcome = self.write_and_rename(&unfinished, write);
        if outcome.is_err() {
            fs::remove_file(&unfinished).ok();
        }
        outcome.with_context(|| format!("cannot write a checkpoint in {}", self.path.display()))
    }

    /// Writes and syncs the file `unfinished`, and atomically renames it to be the newest checkpoint.
    ///
    /// The checkpoint that it replaces is kept as the fallback only if it is known to be readable ("sound"), because a
    /// damaged one must not replace a good fallback.
    fn write_and_rename(
        &mut self,
        unfinished: &Path,
        write: impl FnOnce(&File) -> io::Result<()>,
    ) -> io::Result<File> {
        let file = File::options()
            .read(true)
            .write(true)
            .create(true)
            .truncate(true)
            .mode(0o600)
            .open(unfinished)?;
        write(&file)?;
        file.sync_all()?;

        if self.is_newest_sound {
            self.is_newest_sound = false;
            fs::rename(self.newest_checkpoint(), self.previous_checkpoint())?;
        }
        fs::rename(unfinished, self.newest_checkpoint())?;
        self.is_newest_sound = true;
        // Syncing the directory makes the renames survive a power cut.
        self.handle.sync_all()?;
        Ok(file)
    }
}

/// Opens the directory at `path`. Any part of the path that is missing is created, readable by its owner alone.
fn create_and_open(path: &Path) -> io::Result<File> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)?;
    File::open(path)
}

/// Syncs every directory above a newly created one, as far as that is possible.
///
/// Without this, a power cut could take the new directory away, with all that was synced in it.
fn sync_ancestors(path: &Path) {
    let Ok(absolute) = path.canonicalize() else {
        return;
    };
    for ancestor in absolute.ancestors().skip(1) {
        if let Ok(directory) = File::open(ancestor) {
            directory.sync_all().ok();
        }
    }
}
