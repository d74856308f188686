//! Choosing and reading the checkpoint that a start begins from: the state directory's, or else the store's.

use std::fs::File;
use std::io::{self, BufReader, Seek};
use std::path::Path;

use anyhow::{Context, bail, ensure};

use super::locations::Storage;
use super::store::Store;
use crate::checkpoint::{self, Restored, Unreadable};
use crate::console::{self, Extent, StandardError};
use crate::engine::Engine;
use crate::service::state::ServiceState;

/// How many times a start lists the store before it gives up.
///
/// Another replica can delete a checkpoint between its listing and its download. A newer one is then there to be found.
const MAX_LISTINGS: usize = 20;

/// A function that creates an empty state to read a checkpoint into. Every attempt needs a fresh one.
type NewState<'a> = &'a dyn Fn() -> anyhow::Result<ServiceState>;

/// The context of an error that leaves it unknown what the store holds.
#[derive(Debug, thiserror::Error)]
#[error("there is no local state, and the checkpoint store cannot be read")]
pub struct StoreOutage;

impl Storage {
    /// Restores the newest checkpoint that can be read. Returns `None` if there has never been one.
    ///
    /// The remote store is asked only if the local state directory holds no checkpoint at all. If the directory holds
    /// only damaged ones, that is an error. `new_state` makes an empty state for each attempt to read into.
    pub fn restore(&mut self, new_state: NewState) -> anyhow::Result<Option<ServiceState>> {
        let input_topic = self.input_topic.as_deref();
        if let Some(directory) = &mut self.directory {
            let mut attempts = Attempts::new(new_state, input_topic);
            if let Some(state) = attempts.read_path(&directory.newest_checkpoint())? {
                // Only a checkpoint that is known to be readable may become the fallback at the next save.
                directory.note_newest_is_sound();
                return Ok(Some(state));
            }
            if let Some(state) = attempts.read_path(&directory.previous_checkpoint())? {
                return Ok(Some(state));
            }
            ensure!(
                attempts.damage_reports.is_empty(),
                "{}\nhint: restore the directory from a backup, or give an empty --state-dir to start from the \
                 checkpoint store or rebuild from the input",
                attempts.damage_reports.join("; ")
            );
        }
        match &self.store {
            Some(store) => self.restore_from_store(store, new_state),
            None => Ok(None),
        }
    }

    /// Downloads and restores the remote store's newest checkpoint that can be read. Returns `None` if the store is
    /// empty.
    ///
    /// Other replicas share the store, and may delete a checkpoint between its listing and its download, so the listing
    /// is retried. Network errors are marked as [`StoreOutage`], on which the caller may fall back to replaying the
    /// input topic.
    fn restore_from_store(
        &self,
        store: &Store,
        new_state: NewState,
    ) -> anyhow::Result<Option<ServiceState>> {
        for _ in 0..MAX_LISTINGS {
            let names = store.list().context(StoreOutage)?;
            if names.is_empty() {
                tracing::info!("the checkpoint store holds no checkpoint yet");
                return Ok(None);
            }
            let mut attempts = Attempts::new(new_state, self.input_topic.as_deref());
            for name in &names {
                let copy = self
                    .unnamed_file()
                    .context("cannot make room for a stored checkpoint")?;
                let still_exists = store.download(name, &copy).context(StoreOutage)?;
                if still_exists && let Some(state) = attempts.read(&store.url_of(name), Ok(copy))? {
                    return Ok(Some(state));
                }
            }
            // Unless every checkpoint was damaged, some were replaced after the listing, and a new listing may help.
            ensure!(
                attempts.damage_reports.len() < names.len(),
                "{}\nhint: delete these from the store, to rebuild from the input",
                attempts.damage_reports.join("; ")
            );
        }
        bail!(
            "the store's checkpoints are replaced faster than they can be read\nhint: raise --checkpoint-every"
        )
    }

    /// Creates a file that no crash can leave behind, in the state directory if there is one.
    fn unnamed_file(&self) -> io::Result<File> {
        match &self.directory {
            Some(directory) => tempfile::tempfile_in(&directory.path),
            None => tempfile::tempfile(),
        }
    }
}

/// A series of attempts to read a checkpoint, from the newest to the oldest.
struct Attempts<'a> {
    new_state: NewState<'a>,
    /// The topic that this start reads, or `None` for files and pipes.
    input_topic: Option<&'a str>,
    /// A message for each damaged checkpoint that has been passed over.
    damage_reports: Vec<String>,
}

impl<'a> Attempts<'a> {
    fn new(new_state: NewState<'a>, input_topic: Option<&'a str>) -> Self {
        Self {
            new_state,
            input_topic,
            damage_reports: Vec::new(),
        }
    }

    /// Tries to restore the checkpoint at `path`, as [`Attempts::read`] does.
    fn read_path(&mut self, path: &Path) -> anyhow::Result<Option<ServiceState>> {
        self.read(&path.display().to_string(), File::open(path))
    }

    /// Tries to restore the checkpoint in `file`, which messages call `name`.
    ///
    /// Returns `None` if the checkpoint is missing or damaged, so that an older one may be tried. Fails if it is sound
    /// but does not suit this start: it is from a newer release, of another kind of graph, or of another input.
    fn read(&mut self, name: &str, file: io::Result<File>) -> anyhow::Result<Option<ServiceState>> {
        let mut state = (self.new_state)()?;
        match read_into_engine(file, &mut state.engine) {
            Ok(Restored { input, setup }) => {
                self.check_same_input(name, input.topic_name.as_deref())?;
                state.input = input;
                state.saved_setup = setup;
                self.log_success(name, &state.engine);
                Ok(Some(state))
            }
            Err(Unreadable::Io(error)) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(error @ (Unreadable::Newer(_) | Unreadable::NewerSection { .. })) => bail!(
                "cannot read {name}: {error}\nhint: run the newer release, or keep this one's state elsewhere"
            ),
            Err(Unreadable::OtherKind(saved_flags)) => {
                let saved = describe_kind(&saved_flags);
                let given = describe_kind(&state.engine.settings().kind.flags());
                bail!(
                    "{name} holds a graph that was built with {saved}, and this start has {given}\n\
                     hint: start as before, or rebuild from the input or from --bootstrap, with an empty --state-dir and \
                     --checkpoint-store"
                )
            }
            Err(error) => {
                self.damage_reports
                    .push(format!("cannot read {name}: {error}"));
                Ok(None)
            }
        }
    }

    /// Fails unless the checkpoint called `name` was built from the input that this start reads.
    fn check_same_input(&self, name: &str, saved_topic: Option<&str>) -> anyhow::Result<()> {
        ensure!(
            saved_topic == self.input_topic,
            "{name} holds a graph read from {}, but the input is {}\n\
             hint: give each input a --state-dir and a --checkpoint-store of its own",
            describe_input(saved_topic),
            describe_input(self.input_topic)
        );
        Ok(())
    }

    /// Logs which checkpoint was restored, and which damaged ones were passed over on the way to it.
    fn log_success(&self, name: &str, engine: &Engine) {
        for report in &self.damage_reports {
            tracing::warn!("{report}; using the one before");
        }
        let graph = engine.graph();
        tracing::info!(
            "restored {} nodes and {} links from {name}",
            graph.nodes(),
            graph.edges()
        );
    }
}

/// Reads a checkpoint from the start of `file` into an empty engine, and shows the progress.
pub fn read_into_engine(
    file: io::Result<File>,
    engine: &mut Engine,
) -> Result<Restored, Unreadable> {
    let mut file = file.map_err(Unreadable::Io)?;
    file.rewind()?;
    let size = file.metadata()?.len();
    let reading_progress = console::bar("restoring", Extent::Units(size as usize));
    let reader = BufReader::new(reading_progress.wrap_read(file));
    // The reader must hold the only handle on the bar, so that the bar goes when the reader does.
    drop(reading_progress);
    let mut counting_progress = console::share(&StandardError, "counting triangles");
    checkpoint::read(reader, size, engine, &mut counting_progress)
}

/// Names a kind of graph by the flags that select it, for a message.
fn describe_kind(flags: &[String]) -> String {
    if flags.is_empty() {
        "no flag for its kind".to_owned()
    } else {
        flags.join(" ")
    }
}

/// Names an input by its topic, for a message.
fn describe_input(topic: Option<&str>) -> String {
    match topic {
        Some(topic) => format!("topic {topic:?}"),
        None => "a file or pipe".to_owned(),
    }
}
