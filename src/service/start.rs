//! Finds the state that the service starts from, and connects a transport to it.

use std::sync::Arc;
use std::sync::mpsc::Receiver;

use anyhow::{Context, ensure};

use super::bootstrap::Bootstrap;
use super::channels::{ListBatch, MessageSender};
use super::kafka::{KafkaConfig, KafkaThreads};
use super::log_writer;
use super::pipe::Pipe;
use super::resume::{Consent, Resumption};
use super::state::ServiceState;
use super::status::Status;
use super::storage::{Storage, StoreOutage};
use super::writes::Writes;
use crate::engine::{Engine, Settings};
use crate::input;

pub struct Start<'a> {
    pub settings: Settings,
    pub input: input::Options,
    pub consent: Consent,
    pub status: &'a Arc<Status>,
    pub sender: MessageSender,
    pub lists: Receiver<ListBatch>,
    /// `None` unless events may be posted.
    pub writes: Option<Writes>,
}

impl Start<'_> {
    /// The state is the newest checkpoint's, or else the snapshot's, or else empty; and then come the posted events.
    pub fn on_pipe(
        mut self,
        pipe: Pipe,
        bootstrap: Option<&Bootstrap>,
        storage: &mut Storage,
    ) -> anyhow::Result<ServiceState> {
        let restored = storage.restore(&|| self.new_state())?;
        let is_new = restored.is_none();
        let mut state = restored.map_or_else(|| self.new_state(), Ok)?;
        match bootstrap {
            Some(bootstrap) if is_new => bootstrap.load(&mut state, self.status)?,
            // Its rows would undo what has been posted since.
            Some(bootstrap) => tracing::warn!(
                "{} is not read, since there is saved state",
                bootstrap.input
            ),
            None => {}
        }
        ensure!(!self.status.is_stopping());
        let accepts_events = self.writes.is_some();
        let resumption = if is_new {
            None
        } else {
            Some(Resumption::begin(
                &mut state.engine,
                state.saved_setup,
                self.consent,
                accepts_events,
            )?)
        };
        let has_lost_events =
            storage.replay_log(&mut state, accepts_events, self.consent.accepts_data_loss)?;
        let is_checkpoint_outdated = match resumption {
            Some(resumption) => resumption.finish(&mut state.engine)?,
            None => true,
        };
        if has_lost_events {
            // The damaged files are deleted once both checkpoints have passed them.
            storage.save_now(&mut state)?;
            storage.save_now(&mut state)?;
        } else if is_checkpoint_outdated && accepts_events {
            // The log says nothing of the kind of graph, the window or a snapshot, so a checkpoint must come first.
            storage.save_now(&mut state)?;
        }
        if let Some((writes, log)) = self.writes.take().zip(storage.log()) {
            let sender = self.sender.clone();
            self.status
                .spawn("log", move || log_writer::run(&writes, &log, &sender))?;
        }
        state.engine.invalidate_all();
        pipe.start(self.input, self.status, self.sender, self.lists)?;
        Ok(state)
    }

    /// The state is the newest checkpoint's, or else the snapshot's, or else empty.
    pub fn on_kafka(
        self,
        kafka: KafkaConfig,
        bootstrap: Option<&Bootstrap>,
        storage: &mut Storage,
    ) -> anyhow::Result<(ServiceState, KafkaThreads)> {
        // A store that is away need not hold events up, if the topic can stand in for it.
        let (restored, outage) = match storage.restore(&|| self.new_state()) {
            Err(error) if error.is::<StoreOutage>() => (None, Some(error)),
            restored => (restored?, None),
        };
        let connected = kafka.connect(self.status, self.writes.is_some())?;
        outage.map_or(Ok(()), |outage| connected.stand_in_for_store(outage))?;

        let is_new = restored.is_none();
        let mut state = restored.map_or_else(|| self.new_state(), Ok)?;
        state.engine.set_owned(Box::new(|_| false));
        if !is_new {
            let resumption =
                Resumption::begin(&mut state.engine, state.saved_setup, self.consent, true)?;
            resumption.finish(&mut state.engine)?;
        }
        match bootstrap {
            Some(bootstrap) if is_new => {
                bootstrap.load(&mut state, self.status)?;
                ensure!(
                    state.engine.graph().edges() > 0 || self.status.is_stopping(),
                    "the snapshot {} holds no link\nhint: check the export, or leave out --bootstrap",
                    bootstrap.input
                );
            }
            Some(_) if state.input.topic.coverage.history.base.is_none() => {
                tracing::warn!(
                    "--bootstrap is not read, since there is saved state, which was built without a snapshot. To \
                     start from it, empty --state-dir and the checkpoint store"
                )
            }
            Some(_) => tracing::info!("--bootstrap is not read, since there is saved state"),
            None => {}
        }
        ensure!(!self.status.is_stopping());
        let Self {
            settings,
            input,
            status,
            sender,
            lists,
            writes,
            ..
        } = self;
        writes
            .map(|writes| connected.forward(writes, &settings, status))
            .transpose()?;
        let threads = connected.start(
            (&settings, &input),
            &mut state.input.topic,
            status,
            sender,
            lists,
        )?;
        Ok((state, threads))
    }

    fn new_state(&self) -> anyhow::Result<ServiceState> {
        Engine::new(self.settings.clone())
            .map(ServiceState::new)
            .context("cannot start the threads that score")
    }
}
