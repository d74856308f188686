//! Takes checkpoints without stalling the engine: it copies a chunk of the graph at each turn, and
//! another thread encodes and writes them.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender, SyncSender, TrySendError};
use std::time::{Duration, Instant};

use super::directory::StateDir;
use super::format::Head;
use crate::engine::NodeSnapshot;
use crate::service::metrics::{self, CHECKPOINT_FAILURES, CHECKPOINTS};
use crate::service::state::ServiceState;
use crate::service::status::Status;

/// A longer turn finishes a checkpoint sooner, and holds events up for longer.
const COPY_TURN: Duration = Duration::from_millis(2);
/// Chunks that may wait for the disk: more rides out its stalls, and takes more memory.
const QUEUED_CHUNKS: usize = 8;

type Chunk = Vec<NodeSnapshot>;

/// A checkpoint in progress.
struct InProgress {
    /// `None` once every chunk has been sent.
    chunks: Option<SyncSender<Chunk>>,
    unsent: Option<Chunk>,
}

pub struct Checkpointer {
    jobs: Sender<(Head, Receiver<Chunk>)>,
    outcomes: Receiver<anyhow::Result<()>>,
    in_progress: Option<InProgress>,
    every: Duration,
    last_began: Instant,
    status: Arc<Status>,
}

impl Checkpointer {
    pub fn start(mut directory: StateDir, every: Duration, status: &Arc<Status>) -> anyhow::Result<Self> {
        let ((jobs, inbox), (outbox, outcomes)) =
            (mpsc::channel::<(Head, Receiver<Chunk>)>(), mpsc::channel());
        let engine = Arc::clone(status);
        status.spawn("checkpointer", move || {
            for (head, chunks) in inbox {
                outbox.send(directory.save(head, chunks.into_iter().inspect(|_| engine.wake_engine()))).ok();
                engine.wake_engine();
            }
            Ok(())
        })?;
        status.health().last_checkpoint = Some(Instant::now());
        Ok(Self {
            jobs,
            outcomes,
            in_progress: None,
            every,
            last_began: Instant::now(),
            status: Arc::clone(status),
        })
    }

    /// Begins a checkpoint if one is due, and carries one on. Returns whether it could do more at once.
    pub fn poll(&mut self, state: &mut ServiceState) -> bool {
        if let Ok(outcome) = self.outcomes.try_recv() {
            self.note(&outcome, state);
        }
        if self.in_progress.is_none() && self.last_began.elapsed() >= self.every {
            self.begin(state);
        }
        let Some(InProgress { chunks: sender @ Some(_), unsent }) = &mut self.in_progress else {
            return false;
        };
        let began = Instant::now();
        while began.elapsed() < COPY_TURN {
            let chunk = unsent.take().or_else(|| state.engine.next_chunk());
            match chunk.zip(sender.as_ref()).map(|(chunk, sender)| sender.try_send(chunk)) {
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
        self.begin(state);
        self.complete(state)
    }

    fn begin(&mut self, state: &mut ServiceState) {
        let (sender, chunks) = mpsc::sync_channel(QUEUED_CHUNKS);
        self.jobs.send((Head::begin(state), chunks)).ok();
        (self.in_progress, self.last_began) =
            (Some(InProgress { chunks: Some(sender), unsent: None }), Instant::now());
    }

    fn complete(&mut self, state: &mut ServiceState) -> anyhow::Result<()> {
        if let Some(InProgress { chunks: Some(sender), unsent }) = self.in_progress.take() {
            let mut chunks = unsent.into_iter().chain(std::iter::from_fn(|| state.engine.next_chunk()));
            chunks.try_for_each(|chunk| sender.send(chunk)).ok();
        }
        self.outcomes.recv()?
    }

    /// A failure costs only the time to read more input after a crash, so the service goes on.
    fn note(&mut self, outcome: &anyhow::Result<()>, state: &mut ServiceState) {
        self.in_progress = None;
        state.engine.abandon_snapshot();
        let error = outcome.as_ref().err().map(|error| format!("{error:#}"));
        error.iter().for_each(|error| tracing::error!("{error}; the last checkpoint is kept"));
        metrics::count(if outcome.is_ok() { CHECKPOINTS } else { CHECKPOINT_FAILURES }, 1);
        let mut health = self.status.health();
        health.checkpoint_error = error;
        if outcome.is_ok() {
            health.last_checkpoint = Some(self.last_began);
        }
    }
}
