//! The state directory: its lock, its two checkpoints, and the safe replacement of one by the next.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{self, BufReader, BufWriter};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::PathBuf;

use anyhow::{Context, bail, ensure};

use super::format::{self, Head};
use super::frames::Unreadable;
use crate::engine::NodeSnapshot;
use crate::progress;
use crate::service::state::ServiceState;

const NEWEST: &str = "checkpoint";
const PREVIOUS: &str = "checkpoint.previous";
const UNFINISHED: &str = "checkpoint.tmp";

pub struct StateDir {
    path: PathBuf,
    /// The directory itself, which holds the lock. No lock file is needed, or left.
    handle: File,
    /// `None` for input from files and pipes.
    topic: Option<String>,
    /// A damaged newest checkpoint must not take the place of a sound previous one.
    is_newest_sound: bool,
}

impl StateDir {
    /// Creates the directory if it is missing, readable by its owner alone.
    pub fn lock(path: PathBuf, topic: Option<String>) -> anyhow::Result<Self> {
        let handle =
            DirBuilder::new().recursive(true).mode(0o700).create(&path).and_then(|()| File::open(&path));
        let handle = handle.with_context(|| format!("cannot open the state directory {}", path.display()))?;
        match handle.try_lock() {
            Ok(()) => Ok(Self { path, handle, topic, is_newest_sound: false }),
            Err(TryLockError::WouldBlock) => bail!(
                "the state directory {} is locked: another process is using it\nhint: give each replica a --state-dir of its own",
                path.display()
            ),
            Err(TryLockError::Error(error)) => {
                Err(error).with_context(|| format!("cannot lock {}", path.display()))
            }
        }
    }

    /// The newest checkpoint that can be read, or `None` if there has never been one.
    pub fn restore(
        &mut self,
        new_state: &dyn Fn() -> anyhow::Result<ServiceState>,
    ) -> anyhow::Result<Option<ServiceState>> {
        let mut faults = Vec::new();
        for name in [NEWEST, PREVIOUS] {
            let (path, mut state) = (self.path.join(name), new_state()?);
            let read = |file: File| {
                let size = file.metadata()?.len();
                format::read(
                    BufReader::new(progress::bar(size, "restoring ").wrap_read(file)),
                    size,
                    &mut state,
                )
            };
            match File::open(&path).map_err(Unreadable::Io).and_then(read) {
                Ok(topic) => {
                    self.check_origin(topic.as_deref())?;
                    faults.iter().for_each(|fault| tracing::warn!("{fault}; using the one before"));
                    let graph = state.engine.graph();
                    tracing::info!(
                        "restored {} nodes and {} links from {}",
                        graph.nodes(),
                        graph.edges(),
                        path.display()
                    );
                    drop(graph);
                    self.is_newest_sound = name == NEWEST;
                    return Ok(Some(state));
                }
                Err(Unreadable::Io(error)) if error.kind() == io::ErrorKind::NotFound => {}
                Err(error @ Unreadable::Newer(_)) => {
                    bail!(
                        "cannot read {}: {error}\nhint: run the newer release, or choose another --state-dir",
                        path.display()
                    )
                }
                Err(error) => faults.push(format!("cannot read {}: {error}", path.display())),
            }
        }
        ensure!(
            faults.is_empty(),
            "{}\nhint: restore the directory from a backup, or give an empty --state-dir to rebuild from the input",
            faults.join("; ")
        );
        Ok(None)
    }

    /// Writes, syncs and renames, so that a crash at any point leaves a whole checkpoint.
    pub fn save(
        &mut self,
        head: Head,
        chunks: impl Iterator<Item = Vec<NodeSnapshot>>,
    ) -> anyhow::Result<()> {
        let unfinished = self.path.join(UNFINISHED);
        let in_progress = || -> io::Result<()> {
            let file =
                File::options().write(true).create(true).truncate(true).mode(0o600).open(&unfinished)?;
            let mut out = BufWriter::with_capacity(1 << 16, file);
            format::write(&mut out, self.topic.as_deref(), head, chunks)?;
            out.into_inner()?.sync_all()?;
            if std::mem::take(&mut self.is_newest_sound) {
                fs::rename(self.path.join(NEWEST), self.path.join(PREVIOUS))?;
            }
            fs::rename(&unfinished, self.path.join(NEWEST))?;
            self.is_newest_sound = true;
            self.handle.sync_all()
        };
        let outcome = in_progress().inspect_err(|_| _ = fs::remove_file(&unfinished));
        outcome.with_context(|| format!("cannot write a checkpoint in {}", self.path.display()))
    }

    fn check_origin(&self, saved: Option<&str>) -> anyhow::Result<()> {
        let describe = |topic: Option<&str>| {
            topic.map_or("a file or pipe".to_owned(), |topic| format!("topic {topic:?}"))
        };
        ensure!(
            saved == self.topic.as_deref(),
            "{} holds a graph read from {}, but the input is {}\nhint: give each input a --state-dir of its own",
            self.path.display(),
            describe(saved),
            describe(self.topic.as_deref())
        );
        Ok(())
    }
}
