//! Takes checkpoints without stalling the engine: it copies a piece of the graph at each turn, and
//! another thread encodes and writes them.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender, SyncSender, TrySendError};
use std::time::{Duration, Instant};

use super::directory::StateDir;
use super::format::Head;
use crate::engine::NodeFacts;
use crate::service::ledger::Ledger;
use crate::service::metrics::{self, CHECKPOINT_FAILURES, CHECKPOINTS};
use crate::service::status::Status;

const COPY_TURN: Duration = Duration::from_millis(2);
/// Pieces that may wait for the disk.
const PIECES: usize = 8;

type Piece = Vec<NodeFacts>;

/// A checkpoint in progress.
struct Saving {
    /// `None` once every piece has been sent.
    pieces: Option<SyncSender<Piece>>,
    unsent: Option<Piece>,
}

pub struct Saver {
    jobs: Sender<(Head, Receiver<Piece>)>,
    outcomes: Receiver<anyhow::Result<()>>,
    saving: Option<Saving>,
    every: Duration,
    last_began: Instant,
    status: Arc<Status>,
}

impl Saver {
    pub fn start(mut directory: StateDir, every: Duration, status: &Arc<Status>) -> anyhow::Result<Self> {
        let ((jobs, inbox), (outbox, outcomes)) =
            (mpsc::channel::<(Head, Receiver<Piece>)>(), mpsc::channel());
        let engine = Arc::clone(status);
        status.spawn("saver", move || {
            for (head, pieces) in inbox {
                outbox.send(directory.save(head, pieces.into_iter().inspect(|_| engine.wake_engine()))).ok();
                engine.wake_engine();
            }
            Ok(())
        })?;
        status.vitals().last_checkpoint = Some(Instant::now());
        Ok(Self {
            jobs,
            outcomes,
            saving: None,
            every,
            last_began: Instant::now(),
            status: Arc::clone(status),
        })
    }

    /// Begins a checkpoint if one is due, and carries one on. Returns whether it could do more at once.
    pub fn turn(&mut self, ledger: &mut Ledger) -> bool {
        if let Ok(outcome) = self.outcomes.try_recv() {
            self.note(&outcome, ledger);
        }
        if self.saving.is_none() && self.last_began.elapsed() >= self.every {
            self.begin(ledger);
        }
        let Some(Saving { pieces: sender @ Some(_), unsent }) = &mut self.saving else { return false };
        let began = Instant::now();
        while began.elapsed() < COPY_TURN {
            let piece = unsent.take().or_else(|| ledger.engine.next_piece());
            match piece.zip(sender.as_ref()).map(|(piece, sender)| sender.try_send(piece)) {
                Some(Ok(())) => continue,
                Some(Err(TrySendError::Full(piece))) => *unsent = Some(piece),
                Some(Err(TrySendError::Disconnected(_))) | None => *sender = None,
            }
            return false;
        }
        true
    }

    /// Completes any checkpoint in progress, and writes a last one.
    pub fn finish(mut self, ledger: &mut Ledger) -> anyhow::Result<()> {
        if self.saving.is_some() {
            self.complete(ledger).ok();
        }
        self.begin(ledger);
        self.complete(ledger)
    }

    fn begin(&mut self, ledger: &mut Ledger) {
        let (sender, pieces) = mpsc::sync_channel(PIECES);
        self.jobs.send((Head::begin(ledger), pieces)).ok();
        (self.saving, self.last_began) =
            (Some(Saving { pieces: Some(sender), unsent: None }), Instant::now());
    }

    fn complete(&mut self, ledger: &mut Ledger) -> anyhow::Result<()> {
        if let Some(Saving { pieces: Some(sender), unsent }) = self.saving.take() {
            let mut pieces = unsent.into_iter().chain(std::iter::from_fn(|| ledger.engine.next_piece()));
            pieces.try_for_each(|piece| sender.send(piece)).ok();
        }
        self.outcomes.recv()?
    }

    /// A failure costs only the time to read more input after a crash, so the service goes on.
    fn note(&mut self, outcome: &anyhow::Result<()>, ledger: &mut Ledger) {
        self.saving = None;
        ledger.engine.abandon_snapshot();
        let trouble = outcome.as_ref().err().map(|error| format!("{error:#}"));
        trouble.iter().for_each(|trouble| tracing::error!("{trouble}; the last checkpoint is kept"));
        metrics::count(if outcome.is_ok() { CHECKPOINTS } else { CHECKPOINT_FAILURES }, 1);
        let mut vitals = self.status.vitals();
        vitals.checkpoint_trouble = trouble;
        if outcome.is_ok() {
            vitals.last_checkpoint = Some(self.last_began);
        }
    }
}
