//! The places that hold the service's state, and writing a checkpoint to them.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use parking_lot::Mutex;

use super::directory::StateDir;
use super::event_log::EventLog;
use super::log_entry::LogEntry;
use super::log_replay;
use super::store::Store;
use crate::checkpoint::{self, Head};
use crate::engine::NodeSnapshot;
use crate::service::channels::RecordBatch;
use crate::service::state::ServiceState;

const WRITE_BUFFER_BYTES: usize = 1 << 16;

/// Where checkpoints are kept, and how often they are taken.
pub struct StorageConfig {
    pub directory: Option<PathBuf>,
    pub store: Option<Store>,
    /// The time between checkpoints.
    pub every: Duration,
}

/// What a start has been told about posted events.
#[derive(Clone, Copy)]
pub struct ReplayOptions {
    /// Whether events may be posted from now on, so that the log is needed even if it is empty.
    pub accepts_events: bool,
    /// Whether to go on without acknowledged events that cannot be read back.
    pub accepts_data_loss: bool,
}

/// The state directory, the checkpoint store and the log of posted events. A service may have any or none of them.
pub struct Storage {
    pub(super) directory: Option<StateDir>,
    pub(super) store: Option<Arc<Store>>,
    pub(super) checkpoint_interval: Duration,
    /// The name of the input topic. This is `None` for input from files and pipes.
    pub(super) input_topic: Option<String>,
    pub(super) log: Option<Arc<Mutex<EventLog>>>,
    /// Whether an earlier process left entries in the log. Events that are posted while this one starts do not count.
    pub(super) has_inherited_entries: bool,
    /// How many of the log's entries the newest checkpoint holds.
    checkpointed_entries: u64,
}

impl Storage {
    /// Locks the state directory, if there is one. Nothing is read yet.
    pub fn open(config: StorageConfig, input_topic: Option<String>) -> anyhow::Result<Self> {
        Ok(Self {
            directory: config.directory.map(StateDir::lock).transpose()?,
            store: config.store.map(Arc::new),
            checkpoint_interval: config.every,
            input_topic,
            log: None,
            has_inherited_entries: false,
            checkpointed_entries: 0,
        })
    }

    /// Replays onto `state` the events that were posted over HTTP after its checkpoint, from the write-ahead log. Then
    /// opens that log, if it has entries or will get some. Without a state directory there is no log.
    ///
    /// Returns whether events that were acknowledged to clients are lost. That is an error unless the operator has
    /// accepted the loss.
    pub fn replay_log(
        &mut self,
        state: &mut ServiceState,
        options: ReplayOptions,
    ) -> anyhow::Result<bool> {
        let Some(directory) = &self.directory else {
            return Ok(false);
        };
        // `logged` counts the log's entries that the state holds.
        self.checkpointed_entries = state.input.logged;
        let mut events = 0;
        let mut apply = |entry: LogEntry, total_entries| {
            events += entry.events.len();
            let batch = RecordBatch::of_log(entry.into_records(), total_entries);
            state.apply(batch, &|| ())?;
            Ok(())
        };
        let replayed = log_replay::replay(
            &directory.path,
            self.checkpointed_entries,
            options.accepts_data_loss,
            &mut apply,
        )?;
        if events > 0 {
            tracing::info!("replayed {events} posted events that came after the checkpoint");
        }
        state.input.logged = replayed.next_entry;

        let has_lost_entries = replayed.has_lost_entries;
        let log = EventLog::resume(&directory.path, replayed);
        self.has_inherited_entries = !log.is_empty();
        if options.accepts_events || self.has_inherited_entries {
            self.log = Some(Arc::new(Mutex::new(log)));
        }
        Ok(has_lost_entries)
    }

    /// The log of posted events, if [`Storage::replay_log`] has opened it.
    pub fn log(&self) -> Option<Arc<Mutex<EventLog>>> {
        self.log.clone()
    }

    /// Writes a whole checkpoint on the calling thread. The checkpoint is not uploaded.
    pub fn save_now(&mut self, state: &mut ServiceState) -> anyhow::Result<()> {
        let head = Head::begin(&mut state.engine, &state.input);
        let chunks = std::iter::from_fn(|| state.engine.next_chunk());
        self.save(head, chunks)?;
        Ok(())
    }

    /// Writes a checkpoint, trims the write-ahead log of posted events, and returns the checkpoint's file for
    /// uploading.
    ///
    /// `chunks` holds the graph's nodes, and `head` everything else, including how many of the log's entries are
    /// applied. Without a state directory, the checkpoint goes to a temporary file.
    pub(super) fn save(
        &mut self,
        mut head: Head,
        chunks: impl Iterator<Item = Vec<NodeSnapshot>>,
    ) -> anyhow::Result<File> {
        let entries_in_new = head.input.logged;
        head.input.topic_name = self.input_topic.as_deref().map(Into::into);
        let write = |file: &File| {
            let mut output = BufWriter::with_capacity(WRITE_BUFFER_BYTES, file);
            checkpoint::write(&mut output, head, chunks)?;
            output.flush()
        };
        let file = match &mut self.directory {
            Some(directory) => directory.save(write)?,
            None => write_temporary_file(write).with_context(|| {
                let folder = std::env::temp_dir();
                format!("cannot write a checkpoint in {}", folder.display())
            })?,
        };

        // If the new checkpoint turns out damaged, a start falls back on the previous one, and needs the events since.
        let entries_in_previous = std::mem::replace(&mut self.checkpointed_entries, entries_in_new);
        if let Some(log) = &self.log {
            log.lock()
                .trim(entries_in_previous)
                .context("cannot trim the log of posted events")?;
        }
        Ok(file)
    }
}

/// Calls `write` on a new file that has no name, and so disappears when it is closed.
fn write_temporary_file(write: impl FnOnce(&File) -> io::Result<()>) -> io::Result<File> {
    let file = tempfile::tempfile()?;
    write(&file)?;
    Ok(file)
}
