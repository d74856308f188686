//! Finds the state that the service starts from, and connects a transport to it.
//!
//! The state is the newest checkpoint's. Without a checkpoint it is the snapshot's, and without a snapshot it is empty.
//! Tables of attributes come before the snapshot. On saved state, only a table that has changed is applied.

use std::sync::Arc;
use std::sync::mpsc::Receiver;

use anyhow::{Context, ensure};

use super::attribute_tables::{self, StateOrigin, TablesApplied};
use super::bootstrap::Bootstrap;
use super::channels::{ListBatch, MessageSender};
use super::kafka::{InputAccess, KafkaConfig, KafkaThreads};
use super::log_writer;
use super::pipe::Pipe;
use super::resume::{CheckpointSettings, Consent, InputTiming, Resumption};
use super::state::ServiceState;
use super::status::Status;
use super::storage::{ReplayOptions, Storage, StoreOutage};
use super::writes::Writes;
use crate::engine::{Engine, Settings};
use crate::input;

/// What a start needs, whichever transport it uses.
pub struct Start<'a> {
    pub settings: Settings,
    pub input: input::Options,
    pub tables: Vec<input::AttributeTable>,
    pub consent: Consent,
    pub status: &'a Arc<Status>,
    /// The channel on which the transport sends its input to the event loop.
    pub sender: MessageSender,
    /// The channel from which the transport takes the top-k lists to publish.
    pub lists: Receiver<ListBatch>,
    /// The queue of posted events. This is `None` unless events may be posted.
    pub writes: Option<Writes>,
}

/// The result of a start: the state for the event loop, with the transport's threads running.
pub struct Started {
    pub state: ServiceState,
    /// The threads to close when the event loop has ended. This is `None` without Kafka.
    pub kafka_threads: Option<KafkaThreads>,
}

impl Start<'_> {
    /// Starts the service without Kafka: builds the state, and starts the threads that read and write files or pipes.
    ///
    /// The state comes from a checkpoint, or else from the `bootstrap` snapshot of edges, or else is empty. Events that
    /// were posted over HTTP since then are replayed from the write-ahead log.
    pub fn on_pipe(
        mut self,
        pipe: Pipe,
        bootstrap: Option<&Bootstrap>,
        storage: &mut Storage,
    ) -> anyhow::Result<Started> {
        let restored = storage.restore(&|| self.new_state())?;
        let is_restored = restored.is_some();
        let mut state = self.restored_or_new(restored)?;
        if let Some(bootstrap) = bootstrap {
            if is_restored {
                // The snapshot's rows would undo what has been posted since it was first loaded.
                tracing::warn!(
                    "{} is not read, since there is saved state",
                    bootstrap.input
                );
            } else {
                bootstrap.load(&mut state, self.status)?;
            }
        }
        // A stop may have cut the snapshot short. The caller takes this error for a clean stop, and saves nothing.
        ensure!(!self.status.is_stopping());

        // A `Resumption` moves a restored engine from its saved settings, such as the expiry window, to this start's.
        let mut resumption = None;
        if is_restored {
            let accepts_events = self.writes.is_some();
            // Posted events arrive as they happen, so a saved event time in the future must be a mistake.
            let timing = if accepts_events {
                InputTiming::Live
            } else {
                InputTiming::Unknown
            };
            resumption = Some(Resumption::begin(
                &mut state.engine,
                state.saved_setup.take(),
                self.consent,
                timing,
            )?);
        }
        self.replay_posted_events(&mut state, resumption, storage)?;

        // This thread appends newly posted events to the write-ahead log, and then hands them to the event loop.
        if let Some(writes) = self.writes.take()
            && let Some(log) = storage.log()
        {
            let sender = self.sender.clone();
            self.status
                .spawn("log", move || log_writer::run(&writes, &log, &sender))?;
        }
        // The output starts empty, so every node's suggestions must be published again.
        state.engine.invalidate_all();
        pipe.start(self.input, self.status, self.sender, self.lists)?;
        Ok(Started {
            state,
            kafka_threads: None,
        })
    }

    /// Replays the write-ahead log of posted events onto `state`, and writes any checkpoint that must exist before more
    /// events are logged.
    ///
    /// `resumption` is `None` for a state that was not restored from a checkpoint. Otherwise it has kept the
    /// checkpoint's expiry window in force for the replay, and finishing it switches to this start's `--window`.
    fn replay_posted_events(
        &self,
        state: &mut ServiceState,
        resumption: Option<Resumption>,
        storage: &mut Storage,
    ) -> anyhow::Result<()> {
        let accepts_events = self.writes.is_some();
        let options = ReplayOptions {
            accepts_events,
            accepts_data_loss: self.consent.accepts_data_loss,
        };
        let has_lost_events = storage.replay_log(state, options)?;
        let mut is_checkpoint_outdated = true;
        let mut has_changed_tables = false;
        if let Some(resumption) = resumption {
            is_checkpoint_outdated =
                resumption.finish(&mut state.engine)? == CheckpointSettings::Outdated;
            // A changed table comes after the replay, so that the result does not depend on which of the posted events
            // the checkpoint held.
            has_changed_tables = self.apply_changed_tables(state)? == TablesApplied::Some;
        }
        if has_lost_events || (has_changed_tables && accepts_events) {
            // Two checkpoints are kept, and a start may fall back on the older one, so this saves twice. The log's
            // damaged files, whose loss the operator has accepted, are deleted only once both have passed them. And a
            // checkpoint from before a changed table would have that table applied over the events posted since.
            storage.save_now(state)?;
            storage.save_now(state)?;
        } else if is_checkpoint_outdated && accepts_events {
            // The log says nothing of the kind of graph, the window, a table or a snapshot, so a checkpoint must
            // come first.
            storage.save_now(state)?;
        }
        Ok(())
    }

    /// Builds the state, connects to the brokers, and starts the threads that read and write the topics.
    ///
    /// The state comes from a checkpoint, or else from the `bootstrap` snapshot of edges, or else is empty.
    pub fn on_kafka(
        self,
        kafka: KafkaConfig,
        bootstrap: Option<&Bootstrap>,
        storage: &mut Storage,
    ) -> anyhow::Result<Started> {
        let mut store_outage = None;
        let restored = match storage.restore(&|| self.new_state()) {
            Ok(restored) => restored,
            Err(error) if error.is::<StoreOutage>() => {
                store_outage = Some(error);
                None
            }
            Err(error) => return Err(error),
        };
        let access = if self.writes.is_some() {
            InputAccess::ReadWrite
        } else {
            InputAccess::ReadOnly
        };
        let connected = kafka.connect(self.status, access)?;
        // If the remote store of checkpoints is down, fall back to replaying the input topic. This call fails if the
        // topic has lost its beginning.
        if let Some(outage) = store_outage {
            connected.check_topic_can_be_replayed(outage)?;
        }

        let is_restored = restored.is_some();
        let mut state = self.restored_or_new(restored)?;
        // The replica publishes nothing until the consumer group has assigned it output partitions.
        state.engine.set_owned(Box::new(|_| false));
        if is_restored {
            // This switches the engine from its saved settings to this start's. It fails if a new `--window` would
            // expire most of the saved edges without the operator's consent.
            let resumption = Resumption::begin(
                &mut state.engine,
                state.saved_setup.take(),
                self.consent,
                InputTiming::Live,
            )?;
            resumption.finish(&mut state.engine)?;
            self.apply_changed_tables(&mut state)?;
            if bootstrap.is_some() {
                log_unread_snapshot(&state);
            }
        } else if let Some(bootstrap) = bootstrap {
            bootstrap.load(&mut state, self.status)?;
            ensure!(
                state.engine.graph().edges() > 0 || self.status.is_stopping(),
                "the snapshot {} holds no link\nhint: check the export, or leave out --bootstrap",
                bootstrap.input
            );
        }
        // A stop may have cut the snapshot short. The caller takes this error for a clean stop, and saves nothing.
        ensure!(!self.status.is_stopping());

        // Events that are posted over HTTP go to the input topic, and reach the graph from there.
        if let Some(writes) = self.writes {
            connected.start_poster(writes, &self.settings, self.status)?;
        }
        let threads = connected.start(
            &self.settings,
            &self.input,
            &mut state.input.topic,
            self.status,
            self.sender,
            self.lists,
        )?;
        Ok(Started {
            state,
            kafka_threads: Some(threads),
        })
    }

    /// Returns the `restored` state, or else a new one that holds only the tables of attributes.
    fn restored_or_new(&self, restored: Option<ServiceState>) -> anyhow::Result<ServiceState> {
        if let Some(state) = restored {
            return Ok(state);
        }
        let mut state = self.new_state()?;
        attribute_tables::apply_new(&self.tables, &mut state, StateOrigin::Empty, self.status)?;
        Ok(state)
    }

    /// Applies to a restored state the tables of attributes that it was not built with.
    fn apply_changed_tables(&self, state: &mut ServiceState) -> anyhow::Result<TablesApplied> {
        attribute_tables::apply_new(&self.tables, state, StateOrigin::Checkpoint, self.status)
    }

    /// Creates a state with an empty graph, and with this start's settings.
    fn new_state(&self) -> anyhow::Result<ServiceState> {
        let engine =
            Engine::new(self.settings.clone()).context("cannot start the threads that score")?;
        Ok(ServiceState::new(engine))
    }
}

/// Logs that the snapshot of edges in `--bootstrap` is not read, because a checkpoint has been `restored`.
///
/// That is normal on a restart. It is a warning only if the saved graph was not built on any snapshot (it has no
/// `base`), since the operator then probably expects edges that the graph lacks.
fn log_unread_snapshot(restored: &ServiceState) {
    if restored.input.topic.coverage.history.base.is_none() {
        tracing::warn!(
            "--bootstrap is not read, since there is saved state, which was built without a snapshot. To \
             start from it, empty --state-dir and the checkpoint store"
        );
    } else {
        tracing::info!("--bootstrap is not read, since there is saved state");
    }
}
