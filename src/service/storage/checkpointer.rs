//! Takes checkpoints without stalling the engine: it copies a chunk of the graph at each turn, and
//! another thread encodes and writes them.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender, SyncSender, TrySendError};
use std::time::{Duration, Instant};

use anyhow::{anyhow, ensure};

use super::locations::Storage;
use super::uploader::Uploader;
use crate::checkpoint::Head;
use crate::engine::NodeSnapshot;
use crate::service::metrics::{self, CHECKPOINT_FAILURES, CHECKPOINTS};
use crate::service::state::ServiceState;
use crate::service::status::Status;

/// A longer turn finishes a checkpoint sooner, and holds events up for longer.
const COPY_TURN: Duration = Duration::from_millis(2);
/// Chunks that may wait for the disk: more rides out its stalls, and takes more memory.
const QUEUED_CHUNKS: usize = 8;
/// How long a stop waits for the last upload, beside a state directory and without one.
const LAST_UPLOAD: Duration = Duration::from_secs(15);
const ONLY_UPLOAD: Duration = Duration::from_secs(3600);
/// Beside a log of posted events, a `forget` is followed by this many checkpoints, after which no file holds the id.
const TO_ERASE: u8 = 2;
/// Each of those waits this many times as long as the last one took: less erases sooner, and takes more of the time.
const ERASING_PAUSE: u32 = 10;

type Chunk = Vec<NodeSnapshot>;

struct Job {
    head: Head,
    chunks: Receiver<Chunk>,
    uploader: Option<Arc<Uploader>>,
}

/// A checkpoint in progress.
struct InProgress {
    /// `None` once every chunk has been sent.
    chunks: Option<SyncSender<Chunk>>,
    unsent: Option<Chunk>,
}

pub struct Checkpointer {
    jobs: Sender<Job>,
    outcomes: Receiver<anyhow::Result<()>>,
    uploader: Option<Arc<Uploader>>,
    has_directory: bool,
    in_progress: Option<InProgress>,
    every: Duration,
    last_began: Instant,
    last_took: Duration,
    /// The checkpoints that are due early. `None` without a log.
    owed: Option<u8>,
    status: Arc<Status>,
}

impl Checkpointer {
    /// `None` if there is nowhere to keep a checkpoint.
    pub fn start(mut storage: Storage, status: &Arc<Status>) -> anyhow::Result<Option<Self>> {
        let (every, has_directory) = (storage.every, storage.directory.is_some());
        // An earlier process may have ended before it had erased.
        let owed = storage
            .log
            .as_ref()
            .map(|log| if log.lock().is_empty() { 0 } else { TO_ERASE });
        let uploader = storage
            .store
            .clone()
            .map(|store| Uploader::start(store, status))
            .transpose()?;
        if !has_directory && uploader.is_none() {
            return Ok(None);
        }
        let ((jobs, inbox), (outbox, outcomes)) = (mpsc::channel::<Job>(), mpsc::channel());
        let engine = Arc::clone(status);
        status.spawn("checkpointer", move || {
            for Job {
                head,
                chunks,
                uploader,
            } in inbox
            {
                let coverage = head.input.topic.coverage;
                let saved =
                    storage.save(head, chunks.into_iter().inspect(|_| engine.wake_engine()));
                outbox
                    .send(saved.map(|file| uploader.map_or((), |it| it.offer(file, coverage))))
                    .ok();
                engine.wake_engine();
            }
            Ok(())
        })?;
        let (last_began, status) = (Instant::now(), Arc::clone(status));
        status.health().checkpoints.note_saved(last_began);
        Ok(Some(Self {
            jobs,
            outcomes,
            uploader,
            has_directory,
            in_progress: None,
            every,
            last_began,
            last_took: Duration::ZERO,
            owed,
            status,
        }))
    }

    /// Begins a checkpoint if one is due, and carries one on. Returns whether it could do more at once.
    pub fn poll(&mut self, state: &mut ServiceState) -> bool {
        if let Ok(outcome) = self.outcomes.try_recv() {
            self.note(&outcome, state);
        }
        self.note_forgets(state);
        let early = (self.owed > Some(0)).then_some(ERASING_PAUSE * self.last_took);
        if self.in_progress.is_none()
            && self.last_began.elapsed() >= early.unwrap_or(self.every).min(self.every)
        {
            self.begin(state);
        }
        let Some(InProgress {
            chunks: sender @ Some(_),
            unsent,
        }) = &mut self.in_progress
        else {
            return false;
        };
        let began = Instant::now();
        while began.elapsed() < COPY_TURN {
            let chunk = unsent.take().or_else(|| state.engine.next_chunk());
            match chunk
                .zip(sender.as_ref())
                .map(|(chunk, sender)| sender.try_send(chunk))
            {
                Some(Ok(())) => continue,
                Some(Err(TrySendError::Full(chunk))) => *unsent = Some(chunk),
                Some(Err(TrySendError::Disconnected(_))) | None => *sender = None,
            }
            return false;
        }
        true
    }

    /// Completes any checkpoint in progress, and writes a last one.
    pub fn finish(mut self, state: &mut ServiceState) -> anyhow::Result<()> {
        if self.in_progress.is_some() {
            self.complete(state).ok();
        }
        self.note_forgets(state);
        for _ in 0..self.owed.unwrap_or(0).max(1) {
            self.begin(state);
            self.complete(state)?;
        }
        let Some(uploader) = &self.uploader else {
            return Ok(());
        };
        if self.has_directory {
            if !uploader.flush(LAST_UPLOAD) {
                tracing::warn!("the last checkpoint is saved, but has not reached the store");
            }
            return Ok(());
        }
        ensure!(
            uploader.flush(ONLY_UPLOAD),
            "the last checkpoint has not reached the store"
        );
        self.status
            .health()
            .checkpoints
            .clear_upload_error()
            .map_or(Ok(()), |error| Err(anyhow!(error)))
    }

    fn note_forgets(&mut self, state: &mut ServiceState) {
        if std::mem::take(&mut state.has_forgotten) {
            self.owed = self.owed.map(|_| TO_ERASE);
        }
    }

    fn begin(&mut self, state: &mut ServiceState) {
        self.owed = self.owed.map(|owed| owed.saturating_sub(1));
        let (sender, chunks) = mpsc::sync_channel(QUEUED_CHUNKS);
        // A graph that is behind could push a newer one out of the store, and bring a forgotten node back.
        let health = self.status.health();
        let is_current = health.query_failure().is_none() && health.input.broker_error().is_none();
        drop(health);
        let uploader = self.uploader.clone().filter(|_| is_current);
        self.jobs
            .send(Job {
                head: Head::begin(&mut state.engine, &state.input),
                chunks,
                uploader,
            })
            .ok();
        (self.in_progress, self.last_began) = (
            Some(InProgress {
                chunks: Some(sender),
                unsent: None,
            }),
            Instant::now(),
        );
    }

    fn complete(&mut self, state: &mut ServiceState) -> anyhow::Result<()> {
        if let Some(InProgress {
            chunks: Some(sender),
            unsent,
        }) = self.in_progress.take()
        {
            let mut chunks = unsent
                .into_iter()
                .chain(std::iter::from_fn(|| state.engine.next_chunk()));
            chunks.try_for_each(|chunk| sender.send(chunk)).ok();
        }
        self.outcomes.recv()?
    }

    /// A failure costs only the time to read more input after a crash, so the service goes on.
    fn note(&mut self, outcome: &anyhow::Result<()>, state: &mut ServiceState) {
        (self.in_progress, self.last_took) = (None, self.last_began.elapsed());
        state.engine.abandon_snapshot();
        let error = outcome.as_ref().err().map(|error| format!("{error:#}"));
        error
            .iter()
            .for_each(|error| tracing::error!("{error}; the last checkpoint is kept"));
        metrics::count(
            if outcome.is_ok() {
                CHECKPOINTS
            } else {
                CHECKPOINT_FAILURES
            },
            1,
        );
        let mut health = self.status.health();
        match error {
            Some(error) => health.checkpoints.note_save_error(error),
            None => health.checkpoints.note_saved(self.last_began),
        }
    }
}
