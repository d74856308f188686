//! Where checkpoints are kept, and which of them a start takes: the state directory's, or else the store's.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Seek, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use parking_lot::Mutex;

use super::directory::StateDir;
use super::event_log::EventLog;
use super::log_entry::LogEntry;
use super::log_replay;
use super::store::Store;
use crate::checkpoint::{self, Head, Restored, Unreadable};
use crate::console::{self, Extent, StandardError};
use crate::engine::NodeSnapshot;
use crate::service::channels::RecordBatch;
use crate::service::state::ServiceState;

/// Other replicas can delete a stored checkpoint between its listing and its download. Then a newer one is there.
const LISTINGS: usize = 20;

type NewState<'a> = &'a dyn Fn() -> anyhow::Result<ServiceState>;

pub struct StorageConfig {
    pub directory: Option<PathBuf>,
    pub store: Option<Store>,
    /// The time between checkpoints.
    pub every: Duration,
}

/// The context of an error that leaves it unknown what the store holds.
#[derive(Debug, thiserror::Error)]
#[error("there is no local state, and the checkpoint store cannot be read")]
pub struct StoreOutage;

pub struct Storage {
    pub(super) directory: Option<StateDir>,
    pub(super) store: Option<Arc<Store>>,
    pub(super) every: Duration,
    /// `None` for input from files and pipes.
    topic: Option<String>,
    pub(super) log: Option<Arc<Mutex<EventLog>>>,
    /// The entries of the log that the newest checkpoint holds.
    logged: u64,
}

impl Storage {
    pub fn open(
        StorageConfig {
            directory,
            store,
            every,
        }: StorageConfig,
        topic: Option<String>,
    ) -> anyhow::Result<Self> {
        Ok(Self {
            directory: directory.map(StateDir::lock).transpose()?,
            store: store.map(Arc::new),
            every,
            topic,
            log: None,
            logged: 0,
        })
    }

    /// Applies the posted events that the state lacks, and opens the log if it has any or `is_needed`.
    ///
    /// Returns whether acknowledged events are lost, which is an error unless the operator `accepts_loss`.
    pub fn replay_log(
        &mut self,
        state: &mut ServiceState,
        is_needed: bool,
        accepts_loss: bool,
    ) -> anyhow::Result<bool> {
        let Some(directory) = &self.directory else {
            return Ok(false);
        };
        self.logged = state.input.logged;
        let mut events = 0;
        let mut apply = |entry: LogEntry, logged| {
            events += entry.events.len();
            state
                .apply(RecordBatch::of_log(entry.into_records(), logged), &|| ())
                .map(drop)
        };
        let replayed = log_replay::replay(&directory.path, self.logged, accepts_loss, &mut apply)?;
        if events > 0 {
            tracing::info!("replayed {events} posted events that came after the checkpoint");
        }
        state.input.logged = replayed.next;
        let has_lost_entries = replayed.has_lost_entries;
        let log = EventLog::resume(&directory.path, replayed);
        self.log = (is_needed || !log.is_empty()).then(|| Arc::new(Mutex::new(log)));
        Ok(has_lost_entries)
    }

    /// The log of posted events, if [`Storage::replay_log`] has opened it.
    pub fn log(&self) -> Option<Arc<Mutex<EventLog>>> {
        self.log.clone()
    }

    /// Writes a checkpoint on this thread.
    pub fn save_now(&mut self, state: &mut ServiceState) -> anyhow::Result<()> {
        let head = Head::begin(&mut state.engine, &state.input);
        self.save(head, std::iter::from_fn(|| state.engine.next_chunk()))
            .map(drop)
    }

    /// The newest checkpoint that can be read, or `None` if there has never been one.
    pub fn restore(&mut self, new_state: NewState) -> anyhow::Result<Option<ServiceState>> {
        let mut faults = Vec::new();
        for (path, age) in self
            .directory
            .iter()
            .flat_map(StateDir::checkpoints)
            .zip(0..)
        {
            if let Some(state) = self.read(
                &path.display().to_string(),
                File::open(&path),
                new_state,
                &mut faults,
            )? {
                self.directory
                    .iter_mut()
                    .for_each(|directory| directory.is_newest_sound = age == 0);
                return Ok(Some(state));
            }
        }
        if let Some(store) = self.store.as_deref().filter(|_| faults.is_empty()) {
            return self.restore_stored(store, new_state);
        }
        ensure!(
            faults.is_empty(),
            "{}\nhint: restore the directory from a backup, or give an empty --state-dir to start from the \
             checkpoint store or rebuild from the input",
            faults.join("; ")
        );
        Ok(None)
    }

    fn restore_stored(
        &self,
        store: &Store,
        new_state: NewState,
    ) -> anyhow::Result<Option<ServiceState>> {
        for _ in 0..LISTINGS {
            let (stored, mut faults) = (store.list().context(StoreOutage)?, Vec::new());
            for name in &stored {
                let copy = self
                    .unnamed_file()
                    .context("cannot make room for a stored checkpoint")?;
                if store.download(name, &copy).context(StoreOutage)?
                    && let Some(state) =
                        self.read(&store.url_of(name), Ok(copy), new_state, &mut faults)?
                {
                    return Ok(Some(state));
                }
            }
            if stored.is_empty() {
                tracing::info!("the checkpoint store holds no checkpoint yet");
                return Ok(None);
            }
            ensure!(
                faults.len() < stored.len(),
                "{}\nhint: delete these from the store, to rebuild from the input",
                faults.join("; ")
            );
        }
        bail!(
            "the store's checkpoints are replaced faster than they can be read\nhint: raise --checkpoint-every"
        )
    }

    /// `None` if the checkpoint is missing, or if it is damaged, which is added to `faults`.
    fn read(
        &self,
        name: &str,
        file: io::Result<File>,
        new_state: NewState,
        faults: &mut Vec<String>,
    ) -> anyhow::Result<Option<ServiceState>> {
        let mut state = new_state()?;
        let read = |mut file: File| {
            file.rewind()?;
            let size = file.metadata()?.len();
            let file = BufReader::new(
                console::bar("restoring", Extent::Units(size as usize)).wrap_read(file),
            );
            checkpoint::read(
                file,
                size,
                &mut state.engine,
                &mut console::share(&StandardError, "counting triangles"),
            )
        };
        match file.map_err(Unreadable::Io).and_then(read) {
            Ok(Restored { input, setup }) => {
                self.check_origin(name, input.topic_name.as_deref())?;
                state.input = input;
                state.saved_setup = setup;
                faults
                    .iter()
                    .for_each(|fault| tracing::warn!("{fault}; using the one before"));
                let graph = state.engine.graph();
                tracing::info!(
                    "restored {} nodes and {} links from {name}",
                    graph.nodes(),
                    graph.edges()
                );
                drop(graph);
                return Ok(Some(state));
            }
            Err(Unreadable::Io(error)) if error.kind() == io::ErrorKind::NotFound => {}
            Err(error @ Unreadable::Newer(_)) => {
                bail!(
                    "cannot read {name}: {error}\nhint: run the newer release, or keep this one's state elsewhere"
                )
            }
            Err(Unreadable::OtherKind(saved)) => {
                let [saved, given] = [saved, state.engine.settings().kind.flags()].map(|flags| {
                    if flags.is_empty() {
                        "no flag for its kind".to_owned()
                    } else {
                        flags.join(" ")
                    }
                });
                bail!(
                    "{name} holds a graph that was built with {saved}, and this start has {given}\n\
                     hint: start as before, or rebuild from the input or from --bootstrap, with an empty --state-dir and \
                     --checkpoint-store"
                )
            }
            Err(error) => faults.push(format!("cannot read {name}: {error}")),
        }
        Ok(None)
    }

    /// Returns the whole checkpoint, for the store to copy.
    pub(super) fn save(
        &mut self,
        mut head: Head,
        chunks: impl Iterator<Item = Vec<NodeSnapshot>>,
    ) -> anyhow::Result<File> {
        let logged = head.input.logged;
        head.input.topic_name = self.topic.as_deref().map(Into::into);
        let write = |file: &File| {
            let mut out = BufWriter::with_capacity(1 << 16, file);
            checkpoint::write(&mut out, head, chunks)?;
            out.flush()
        };
        let file = match &mut self.directory {
            Some(directory) => directory.save(write),
            None => tempfile::tempfile()
                .and_then(|file| write(&file).map(|()| file))
                .with_context(|| {
                    format!(
                        "cannot write a checkpoint in {}",
                        std::env::temp_dir().display()
                    )
                }),
        }?;
        // A start falls back on the checkpoint before, and then needs the events since that one.
        let before = std::mem::replace(&mut self.logged, logged);
        self.log
            .iter()
            .try_for_each(|log| log.lock().trim(before))
            .context("cannot trim the log of posted events")?;
        Ok(file)
    }

    /// A file that no crash can leave behind.
    fn unnamed_file(&self) -> io::Result<File> {
        self.directory
            .as_ref()
            .map_or_else(tempfile::tempfile, |directory| {
                tempfile::tempfile_in(&directory.path)
            })
    }

    fn check_origin(&self, name: &str, saved: Option<&str>) -> anyhow::Result<()> {
        let describe = |topic: Option<&str>| {
            topic.map_or("a file or pipe".to_owned(), |topic| {
                format!("topic {topic:?}")
            })
        };
        ensure!(
            saved == self.topic.as_deref(),
            "{name} holds a graph read from {}, but the input is {}\n\
             hint: give each input a --state-dir and a --checkpoint-store of its own",
            describe(saved),
            describe(self.topic.as_deref())
        );
        Ok(())
    }
}
