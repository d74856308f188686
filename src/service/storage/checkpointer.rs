//! Takes checkpoints without stalling the engine.
//!
//! In each of its turns the event loop copies a few chunks of the graph, and another thread encodes and writes them.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender, SyncSender, TrySendError};
use std::time::{Duration, Instant};

use anyhow::{anyhow, ensure};

use super::locations::Storage;
use super::uploader::Uploader;
use crate::checkpoint::Head;
use crate::engine::{Engine, NodeSnapshot};
use crate::service::metrics::{self, CHECKPOINT_FAILURES, CHECKPOINTS};
use crate::service::state::ServiceState;
use crate::service::status::Status;

/// The longest turn of copying chunks. A longer turn finishes a checkpoint sooner, but holds events up for longer.
const COPY_TURN: Duration = Duration::from_millis(2);
/// How many chunks may wait for the disk. A longer queue rides out the disk's stalls, but takes more memory.
const QUEUED_CHUNKS: usize = 8;
/// How long a stop waits for the last upload, when the state directory holds the checkpoint too.
const BACKUP_UPLOAD_TIMEOUT: Duration = Duration::from_secs(15);
/// How long a stop waits for the last upload, when there is no state directory and the store gets the only copy.
const ONLY_COPY_UPLOAD_TIMEOUT: Duration = Duration::from_secs(3600);
/// How many early checkpoints follow a `forget`, if there is a log of posted events.
///
/// The state directory keeps two checkpoints and the log since the older one, so after two no file holds the id.
const CHECKPOINTS_TO_ERASE: u8 = 2;
/// An early checkpoint begins this many times the last checkpoint's duration after that one began.
///
/// A smaller factor erases a forgotten id sooner, but spends more of the time on checkpoints.
const ERASING_INTERVAL_FACTOR: u32 = 10;

/// The copies of some of the graph's nodes.
type Chunk = Vec<NodeSnapshot>;

/// A checkpoint for the writing thread to write.
struct Job {
    head: Head,
    /// The graph's nodes. The checkpoint is complete when this channel closes.
    chunks: Receiver<Chunk>,
    /// The uploader to offer the finished file to, or `None` if this checkpoint must not go to the store.
    uploader: Option<Arc<Uploader>>,
}

/// The event loop's side of a checkpoint whose chunks have not all been sent to the writing thread.
struct ChunkSender {
    sender: SyncSender<Chunk>,
    /// A chunk that has been copied, but found the channel full.
    unsent: Option<Chunk>,
}

/// Why a turn of copying chunks has ended.
enum CopyOutcome {
    TimeIsUp,
    ChannelIsFull,
    /// Every chunk has been sent, or the writing thread has given the checkpoint up.
    Done,
}

impl ChunkSender {
    fn next_chunk(&mut self, engine: &mut Engine) -> Option<Chunk> {
        self.unsent.take().or_else(|| engine.next_chunk())
    }

    /// Copies chunks of the graph's nodes for a checkpoint, and sends them to the thread that writes it, for up to
    /// [`COPY_TURN`].
    ///
    /// This runs on the event loop, so it never blocks: a chunk that finds the channel full is kept for the next turn.
    fn send_for_one_turn(&mut self, engine: &mut Engine) -> CopyOutcome {
        let began = Instant::now();
        while began.elapsed() < COPY_TURN {
            let Some(chunk) = self.next_chunk(engine) else {
                return CopyOutcome::Done;
            };
            match self.sender.try_send(chunk) {
                Ok(()) => {}
                Err(TrySendError::Full(chunk)) => {
                    self.unsent = Some(chunk);
                    return CopyOutcome::ChannelIsFull;
                }
                // The writing thread has failed, and reports its error on another channel.
                Err(TrySendError::Disconnected(_)) => return CopyOutcome::Done,
            }
        }
        CopyOutcome::TimeIsUp
    }

    /// Copies the graph's remaining chunks of nodes and sends them to the thread that writes the checkpoint, blocking
    /// as needed. Dropping `self` then closes the channel, which marks the checkpoint as complete.
    fn send_rest(mut self, engine: &mut Engine) {
        while let Some(chunk) = self.next_chunk(engine) {
            if self.sender.send(chunk).is_err() {
                return;
            }
        }
    }
}

/// How far the present checkpoint has got.
enum Stage {
    /// No checkpoint is in progress.
    Idle,
    /// The event loop is copying the graph, while the writing thread writes what it gets.
    Copying(ChunkSender),
    /// The event loop has done its part, and the writing thread has yet to report the outcome.
    Writing,
}

/// Decides when a checkpoint is due, and feeds it to the writing thread. It runs on the event loop's thread.
pub struct Checkpointer {
    jobs: Sender<Job>,
    outcomes: Receiver<anyhow::Result<()>>,
    uploader: Option<Arc<Uploader>>,
    has_directory: bool,
    has_event_log: bool,
    stage: Stage,
    /// The usual time from the beginning of one checkpoint to the beginning of the next.
    interval: Duration,
    last_began: Instant,
    last_duration: Duration,
    /// How many checkpoints must still be taken early, to erase a forgotten id from the state directory.
    erasing_checkpoints_due: u8,
    status: Arc<Status>,
}

impl Checkpointer {
    /// Starts the thread that writes checkpoints, and the one that uploads them if there is a remote store. Returns
    /// `None` if there is neither a state directory nor a store.
    pub fn start(storage: Storage, status: &Arc<Status>) -> anyhow::Result<Option<Self>> {
        let uploader = match &storage.store {
            Some(store) => Some(Uploader::start(Arc::clone(store), status)?),
            None => None,
        };
        let has_directory = storage.directory.is_some();
        if !has_directory && uploader.is_none() {
            return Ok(None);
        }
        let interval = storage.checkpoint_interval;
        let has_event_log = storage.log.is_some();
        // A `forget` event must erase a node's id from the disk too, which takes extra checkpoints. The log of posted
        // events may hold one that the previous process did not finish erasing.
        let erasing_checkpoints_due = if storage.has_inherited_entries {
            CHECKPOINTS_TO_ERASE
        } else {
            0
        };

        let (jobs, job_receiver) = mpsc::channel();
        let (outcome_sender, outcomes) = mpsc::channel();
        let writer_status = Arc::clone(status);
        status.spawn("checkpointer", move || {
            write_checkpoints(storage, job_receiver, &outcome_sender, &writer_status);
            Ok(())
        })?;

        // Until the first checkpoint, the age of the saved state is counted from now.
        let started_at = Instant::now();
        status.health().checkpoints.note_saved(started_at);
        Ok(Some(Self {
            jobs,
            outcomes,
            uploader,
            has_directory,
            has_event_log,
            stage: Stage::Idle,
            interval,
            last_began: started_at,
            last_duration: Duration::ZERO,
            erasing_checkpoints_due,
            status: Arc::clone(status),
        }))
    }

    /// Begins a checkpoint if one is due, and takes a short turn at copying the graph to the thread that writes it. The
    /// event loop calls this in every round.
    ///
    /// Returns whether there is more to copy right away. That is false while the writing thread is behind, since it
    /// wakes the event loop when it has room.
    pub fn poll(&mut self, state: &mut ServiceState) -> bool {
        if let Ok(outcome) = self.outcomes.try_recv() {
            self.note_outcome(outcome, state);
        }
        // After a `forget` event, checkpoints come early so that the node's id soon leaves the disk.
        self.schedule_erasing_checkpoints(state);
        if self.is_idle() && self.last_began.elapsed() >= self.current_interval() {
            self.begin(state);
        }

        let Stage::Copying(chunks) = &mut self.stage else {
            return false;
        };
        match chunks.send_for_one_turn(&mut state.engine) {
            CopyOutcome::TimeIsUp => true,
            CopyOutcome::ChannelIsFull => false,
            CopyOutcome::Done => {
                // Dropping the sender closes the channel, which tells the writing thread that it has every chunk.
                self.stage = Stage::Writing;
                false
            }
        }
    }

    /// Completes any checkpoint in progress, writes a last one at shutdown, and waits for its upload.
    ///
    /// After a `forget` event it can take two checkpoints until no file holds the erased node's id. Any that are still
    /// due are written now.
    pub fn finish(mut self, state: &mut ServiceState) -> anyhow::Result<()> {
        if !self.is_idle() {
            // A failure does not matter here, because a newer checkpoint follows.
            self.complete(state).ok();
        }
        self.schedule_erasing_checkpoints(state);
        let checkpoints = self.erasing_checkpoints_due.max(1);
        for _ in 0..checkpoints {
            self.begin(state);
            self.complete(state)?;
        }
        self.await_last_upload()
    }

    /// Waits for the last checkpoint to reach the remote store, if there is a store.
    ///
    /// With a local state directory the upload is only a backup, so the wait is short and a timeout is a warning.
    /// Without one the store gets the only copy, so the wait is long and a failure is an error.
    fn await_last_upload(&self) -> anyhow::Result<()> {
        let Some(uploader) = &self.uploader else {
            return Ok(());
        };
        if self.has_directory {
            if !uploader.flush(BACKUP_UPLOAD_TIMEOUT) {
                tracing::warn!("the last checkpoint is saved, but has not reached the store");
            }
            return Ok(());
        }
        ensure!(
            uploader.flush(ONLY_COPY_UPLOAD_TIMEOUT),
            "the last checkpoint has not reached the store"
        );
        // `flush` shows only that the upload has ended. The uploader leaves any failure in the health report.
        match self.status.health().checkpoints.clear_upload_error() {
            Some(error) => Err(anyhow!(error)),
            None => Ok(()),
        }
    }

    fn is_idle(&self) -> bool {
        matches!(self.stage, Stage::Idle)
    }

    /// The time between the last checkpoint's beginning and the next one's.
    ///
    /// While checkpoints are due to erase a forgotten node's id from the disk, the interval shrinks to a multiple of
    /// the last one's duration, which bounds the share of time that they take.
    fn current_interval(&self) -> Duration {
        if self.erasing_checkpoints_due == 0 {
            return self.interval;
        }
        self.interval
            .min(ERASING_INTERVAL_FACTOR * self.last_duration)
    }

    /// Schedules early checkpoints if a `forget` event has erased a node since the last call.
    ///
    /// The node's id stays in the write-ahead log of posted events until two more checkpoints let that log be trimmed.
    /// Without such a log, the usual schedule applies.
    fn schedule_erasing_checkpoints(&mut self, state: &mut ServiceState) {
        let has_forgotten = std::mem::take(&mut state.has_forgotten);
        if has_forgotten && self.has_event_log {
            self.erasing_checkpoints_due = CHECKPOINTS_TO_ERASE;
        }
    }

    /// Begins a checkpoint of the state as it is now. The writing thread gets its head, which is all but the graph's
    /// nodes, at once. The nodes follow in chunks, over the event loop's next turns.
    fn begin(&mut self, state: &mut ServiceState) {
        // Any checkpoint counts towards those that are due to erase a forgotten node's id from the disk.
        self.erasing_checkpoints_due = self.erasing_checkpoints_due.saturating_sub(1);
        // A graph that lags behind the input is not uploaded. It could push another replica's newer checkpoint out of
        // the shared store, and bring an erased node back.
        let uploader = if self.is_graph_current() {
            self.uploader.clone()
        } else {
            None
        };
        let (sender, chunks) = mpsc::sync_channel(QUEUED_CHUNKS);
        let job = Job {
            head: Head::begin(&mut state.engine, &state.input),
            chunks,
            uploader,
        };
        self.jobs.send(job).ok();
        self.stage = Stage::Copying(ChunkSender {
            sender,
            unsent: None,
        });
        self.last_began = Instant::now();
    }

    /// Whether the graph is fit to answer queries, and the brokers can confirm that it is not behind the input.
    fn is_graph_current(&self) -> bool {
        let health = self.status.health();
        health.query_failure().is_none() && health.input.broker_error().is_none()
    }

    /// Sends the rest of the checkpoint in progress, and waits until it is written.
    fn complete(&mut self, state: &mut ServiceState) -> anyhow::Result<()> {
        if let Stage::Copying(chunks) = std::mem::replace(&mut self.stage, Stage::Idle) {
            chunks.send_rest(&mut state.engine);
        }
        self.outcomes.recv()?
    }

    /// Ends the checkpoint in progress, and reports its `outcome` in the log, the metrics and the service's health.
    ///
    /// A failed checkpoint costs only the time to read more input after a crash, so the service goes on.
    fn note_outcome(&mut self, outcome: anyhow::Result<()>, state: &mut ServiceState) {
        self.stage = Stage::Idle;
        self.last_duration = self.last_began.elapsed();
        // After a failure the engine may still be copying nodes for this checkpoint, and can now stop.
        state.engine.abandon_snapshot();
        match outcome {
            Ok(()) => {
                metrics::count(CHECKPOINTS, 1);
                self.status.health().checkpoints.note_saved(self.last_began);
            }
            Err(error) => {
                let error = format!("{error:#}");
                tracing::error!("{error}; the last checkpoint is kept");
                metrics::count(CHECKPOINT_FAILURES, 1);
                self.status.health().checkpoints.note_save_error(error);
            }
        }
    }
}

/// Runs the writing thread, which writes each job's checkpoint and reports the outcome, until the jobs end.
fn write_checkpoints(
    mut storage: Storage,
    jobs: Receiver<Job>,
    outcomes: &Sender<anyhow::Result<()>>,
    status: &Status,
) {
    for job in jobs {
        let outcome = write_checkpoint(&mut storage, job, status);
        outcomes.send(outcome).ok();
        // The event loop may be asleep, and has to see the outcome.
        status.wake_engine();
    }
}

/// Writes one checkpoint as the event loop sends it chunks of the graph's nodes, and queues the file for upload if the
/// job has an uploader.
fn write_checkpoint(storage: &mut Storage, job: Job, status: &Status) -> anyhow::Result<()> {
    // The coverage says how much of the input the graph has seen. The upload needs it, so as not to displace a
    // checkpoint that has seen more.
    let coverage = job.head.input.topic.coverage;
    // Taking a chunk makes room in the channel, so the event loop is woken to copy the next.
    let chunks = job.chunks.into_iter().inspect(|_| status.wake_engine());
    let file = storage.save(job.head, chunks)?;
    if let Some(uploader) = job.uploader {
        uploader.offer(file, coverage);
    }
    Ok(())
}
