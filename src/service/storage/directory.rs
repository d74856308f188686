//! The state directory: its lock, its two checkpoints, and the safe replacement of one by the next.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io;
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::PathBuf;

use anyhow::{Context, bail};

use crate::service::predecessor::await_predecessor;

const NEWEST: &str = "checkpoint";
const PREVIOUS: &str = "checkpoint.previous";
const UNFINISHED: &str = "checkpoint.tmp";

pub struct StateDir {
    pub path: PathBuf,
    /// The directory itself, which holds the lock. No lock file is needed, or left.
    handle: File,
    /// A damaged newest checkpoint must not take the place of a sound previous one.
    pub is_newest_sound: bool,
}

impl StateDir {
    /// Creates the directory if it is missing, readable by its owner alone.
    pub fn lock(path: PathBuf) -> anyhow::Result<Self> {
        let is_new = !path.exists();
        let handle = DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(&path)
            .and_then(|()| File::open(&path));
        if is_new && let Ok(whole) = path.canonicalize() {
            // Or a power cut could take the directory, with all that was synced in it.
            whole
                .ancestors()
                .skip(1)
                .for_each(|parent| _ = File::open(parent).and_then(|it| it.sync_all()));
        }
        let handle = handle
            .with_context(|| format!("cannot open the state directory {}", path.display()))?;
        match await_predecessor(
            || handle.try_lock(),
            |error| matches!(error, TryLockError::WouldBlock),
        ) {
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

    /// Where its checkpoints would be, the newest first.
    pub fn checkpoints(&self) -> [PathBuf; 2] {
        [NEWEST, PREVIOUS].map(|name| self.path.join(name))
    }

    /// Writes, syncs and renames, so that a crash at any point leaves a whole checkpoint.
    pub fn save(&mut self, write: impl FnOnce(&File) -> io::Result<()>) -> anyhow::Result<File> {
        let unfinished = self.path.join(UNFINISHED);
        let in_progress = || {
            let mut options = File::options();
            let file = options
                .read(true)
                .write(true)
                .create(true)
                .truncate(true)
                .mode(0o600)
                .open(&unfinished)?;
            write(&file)?;
            file.sync_all()?;
            if std::mem::take(&mut self.is_newest_sound) {
                fs::rename(self.path.join(NEWEST), self.path.join(PREVIOUS))?;
            }
            fs::rename(&unfinished, self.path.join(NEWEST))?;
            self.is_newest_sound = true;
            self.handle.sync_all().map(|()| file)
        };
        let outcome = in_progress().inspect_err(|_| _ = fs::remove_file(&unfinished));
        outcome.with_context(|| format!("cannot write a checkpoint in {}", self.path.display()))
    }
}
