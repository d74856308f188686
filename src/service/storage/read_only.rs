//! Reads the state in a state directory without locking or changing it, so that a service may be running there.
//!
//! That service replaces checkpoints and deletes the log's files meanwhile. The log is therefore copied first, and the
//! checkpoints are opened after it. A file of the log goes only once both checkpoints hold its events, so whichever
//! checkpoint is then read holds all that the copy lacks.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};

use super::directory::{NEWEST, PREVIOUS};
use super::log_entry::LogEntry;
use super::log_replay::LogCopy;
use super::restore::read_into_engine;
use crate::checkpoint::{self, Unreadable};
use crate::console::note;
use crate::engine::{Engine, Settings};
use crate::score::NEVER;

/// A checkpoint file that is open, and so stays readable when the service replaces it.
struct OpenCheckpoint {
    path: PathBuf,
    file: File,
}

/// An engine that has been filled from a checkpoint.
struct Checkpointed {
    engine: Engine,
    /// How many of the log's entries the checkpoint holds.
    applied_entries: u64,
}

/// Returns an engine with the state that `directory` holds: its newest sound checkpoint, and the events that were posted
/// after it. Fails if an acknowledged event cannot be read.
pub fn read_state(directory: &Path) -> anyhow::Result<Engine> {
    ensure!(
        !directory.is_file(),
        "{} is a file\nhint: name the folder that was the service's --state-dir",
        directory.display()
    );
    let log = LogCopy::take(directory)
        .with_context(|| format!("cannot read the state directory {}", directory.display()))?;
    let Checkpointed {
        mut engine,
        applied_entries,
    } = restore_newest(open_checkpoints(directory)?)?;

    log.replay(applied_entries, &mut |entry: LogEntry, _| {
        engine.ingest(&mut entry.into_records().into(), NEVER, |_| ());
        Ok(())
    })?;
    engine.expire();
    Ok(engine)
}

/// Opens the directory's checkpoints, newest first. Fails if it has none.
fn open_checkpoints(directory: &Path) -> anyhow::Result<Vec<OpenCheckpoint>> {
    let mut checkpoints = Vec::new();
    for name in [NEWEST, PREVIOUS] {
        let path = directory.join(name);
        match File::open(&path) {
            Ok(file) => checkpoints.push(OpenCheckpoint { path, file }),
            // The newest checkpoint is missing for a moment whenever the service replaces it.
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            Err(error) => bail!("cannot read {}: {error}", path.display()),
        }
    }
    ensure!(
        !checkpoints.is_empty(),
        "{} holds no checkpoint\nhint: name the service's --state-dir, once the service has saved its state there",
        directory.display()
    );
    Ok(checkpoints)
}

/// Restores the first of `checkpoints` that is not damaged, as a start would, and warns of any before it.
fn restore_newest(checkpoints: Vec<OpenCheckpoint>) -> anyhow::Result<Checkpointed> {
    let mut damage_reports = Vec::new();
    for OpenCheckpoint { path, file } in checkpoints {
        match restore(file) {
            Ok(checkpointed) => {
                for report in damage_reports {
                    note(format_args!("warning: {report}; using the one before"));
                }
                return Ok(checkpointed);
            }
            Err(error @ (Unreadable::Newer(_) | Unreadable::NewerSection { .. })) => bail!(
                "cannot read {}: {error}\nhint: run the newer release",
                path.display()
            ),
            Err(error) => damage_reports.push(format!("cannot read {}: {error}", path.display())),
        }
    }
    bail!(damage_reports.join("; "))
}

/// Reads a checkpoint into a new engine, which takes its kind of graph and its setup from the checkpoint's header.
fn restore(mut file: File) -> Result<Checkpointed, Unreadable> {
    let size = file.metadata()?.len();
    let header = checkpoint::header(&mut file, size)?;
    let settings = Settings {
        kind: header.kind.clone(),
        ..Settings::default()
    };
    // The header holds the scorers' saved state, which need not stay in memory while it is read a second time.
    drop(header);

    let mut engine = Engine::new(settings).map_err(Unreadable::Io)?;
    let restored = read_into_engine(Ok(file), &mut engine)?;
    if let Some(setup) = &restored.setup {
        engine.adopt(setup);
    }
    Ok(Checkpointed {
        engine,
        applied_entries: restored.input.logged,
    })
}
