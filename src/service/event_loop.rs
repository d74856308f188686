//! The event loop, which divides one thread's time among ingesting, saving and refreshing, in short turns.
//!
//! Ingesting comes first, so under overload the suggestions get staler but the graph stays current. Even then
//! ingesting and refreshing alternate, so publishing slows down and never stops. Each kind of work has a longest turn.
//! A longer turn would switch less often, but would delay all other work.

use std::sync::Arc;
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use indicatif::ProgressBar;

use super::audit::Audit;
use super::channels::{Message, OutputUpdate, RecordBatch, Sink, StoredList};
use super::digests::DigestServer;
use super::health::Phase;
use super::metrics;
use super::refresher::{RefreshGoal, Refresher, Turn};
use super::rule_watch::RuleWatch;
use super::state::ServiceState;
use super::status::Status;
use super::storage::Checkpointer;
use super::warnings::Warnings;
use crate::console::{self, Extent, StandardError};
use crate::engine::Reader;
use crate::thread_pool;

/// The longest turn of ingesting.
const INGEST_TURN: Duration = Duration::from_millis(100);
/// The longest turn of searching the published suggestions for forgotten and hidden nodes.
const RETRACTION_SEARCH_TURN: Duration = Duration::from_millis(2);
/// How long ingesting waits for another message after a batch of posted events, for each event in that batch.
///
/// A client sends its next batch only once it has its answer. Without this wait, each of its batches would arrive just
/// too late, and sit out a whole turn of refreshing. A longer wait leaves less time for refreshing.
const WAIT_PER_POSTED_EVENT: Duration = Duration::from_micros(20);
/// How far into its turn ingesting may still wait for posted events. A longer time leaves less for refreshing.
const POSTING_TURN: Duration = Duration::from_millis(6);
/// How long an idle loop sleeps before it looks at its timers again.
const IDLE_WAIT: Duration = Duration::from_millis(20);

/// The event loop's connections to the other threads.
pub struct Channels {
    pub status: Arc<Status>,
    pub messages: Receiver<Message>,
    pub sink: Sink,
}

/// The settings that decide how much the event loop refreshes, and when it ends.
pub struct LoopOptions {
    /// The share of the time that refreshing may take beyond the events' budget.
    pub background_share: f64,
    /// Whether the loop keeps running after the end of the input.
    pub stays_after_input: bool,
}

/// The owner of the service's state, and the only code that changes it once the service has started.
pub struct EventLoop {
    state: ServiceState,
    status: Arc<Status>,
    messages: Receiver<Message>,
    refresher: Refresher,
    checkpointer: Option<Checkpointer>,
    audit: Audit,
    rule_watch: RuleWatch,
    digests: DigestServer,
    warnings: Warnings,
    /// The progress bar of the backfill. It is `None` once the loop has caught up with the input.
    backfill: Option<ProgressBar>,
    has_input_ended: bool,
    stays_after_input: bool,
}

impl EventLoop {
    /// Creates a loop that begins with a backfill: it computes no suggestions until it has caught up with the input.
    pub fn new(
        mut state: ServiceState,
        channels: Channels,
        checkpointer: Option<Checkpointer>,
        options: &LoopOptions,
    ) -> Self {
        state.engine.begin_backfill();
        let cores = state
            .engine
            .settings()
            .threads
            .unwrap_or_else(thread_pool::cores);
        let refresher = Refresher::new(
            channels.sink,
            &channels.status,
            options.background_share,
            cores,
        );
        Self {
            state,
            status: channels.status,
            messages: channels.messages,
            refresher,
            checkpointer,
            audit: Audit::new(),
            rule_watch: RuleWatch::default(),
            digests: DigestServer::new(),
            warnings: Warnings::default(),
            backfill: Some(console::bar("catching up", Extent::Events)),
            has_input_ended: false,
            stays_after_input: options.stays_after_input,
        }
    }

    /// Returns a handle through which other threads can query the graph.
    pub fn reader(&self) -> Reader {
        self.state.engine.reader()
    }

    /// Does rounds of work until the service is stopped, or until the input has ended and all suggestions are exact.
    /// Then writes a last checkpoint, if the service keeps any.
    pub fn run(mut self) -> anyhow::Result<()> {
        while !self.status.is_stopping() && !self.is_finished() {
            if let Some(wait) = self.run_round()? {
                // A new message, a waiting query or a stop unparks this thread early.
                std::thread::park_timeout(wait);
            }
        }
        match self.checkpointer {
            Some(checkpointer) => checkpointer.finish(&mut self.state),
            None => Ok(()),
        }
    }

    /// Gives each kind of work one short turn, beginning with applying input to the graph. Returns how long the
    /// caller may sleep, or `None` if more work is waiting.
    fn run_round(&mut self) -> anyhow::Result<Option<Duration>> {
        let round_began = Instant::now();
        let is_input_drained = self.ingest()?;

        let ingest_paused_at = Instant::now();
        self.serve_waiting_queries();
        // Requests to `/v1/digest` get a hash of the graph, by which operators compare replicas.
        self.digests
            .answer_waiting(&self.status.digest_requests, &self.state);
        // Published suggestions must stop naming nodes that events have erased or hidden.
        let is_search_done = self.search_for_retracted_nodes();
        let is_saving = match &mut self.checkpointer {
            Some(checkpointer) => checkpointer.poll(&mut self.state),
            None => false,
        };
        let mut turn = Turn::Idle;
        // Stale suggestions are recomputed and published only once the input that was there at the start is applied.
        if self.is_caught_up() {
            let goal = self.refresh_goal();
            let engine = &mut self.state.engine;
            turn = self.refresher.take_turn(engine, goal, round_began);
            // The audit compares a random node's published suggestions with exact ones, for a quality metric.
            self.audit.poll(engine);
            self.rule_watch.poll(engine);
        }
        self.report_health_and_metrics();
        // The metric is the time for which new input had to wait for all this other work.
        metrics::record(metrics::PAUSE, ingest_paused_at.elapsed(), 1);

        if !is_input_drained || !is_search_done || is_saving {
            return Ok(None);
        }
        Ok(match turn {
            Turn::Worked => None,
            Turn::Resting(rest) => Some(rest.min(IDLE_WAIT)),
            Turn::Idle => Some(IDLE_WAIT),
        })
    }

    /// Does what queries are waiting for, if any are: it interrupts a stalled load, and brings the scorers up to date.
    fn serve_waiting_queries(&mut self) {
        let traffic = &self.status.query_traffic;
        let engine = &mut self.state.engine;
        if traffic.wants_load_interrupted.take() {
            let mut keep_alive = |_| {
                self.status.note_heartbeat();
                Ok(())
            };
            engine.count_triangles(&mut keep_alive).ok();
            traffic.granted.notify_waiters();
        }
        if traffic.wants_scorers.take() {
            let began = Instant::now();
            if engine.prepare_for_expected_queries(&|| began.elapsed() > INGEST_TURN) {
                traffic.granted.notify_waiters();
            } else {
                traffic.wants_scorers.make();
                self.status.wake_engine();
            }
        }
    }

    fn is_caught_up(&self) -> bool {
        self.backfill.is_none()
    }

    /// Whether the input has ended, and the loop is to end as soon as the engine has settled.
    fn is_finishing(&self) -> bool {
        self.has_input_ended && !self.stays_after_input
    }

    fn is_finished(&self) -> bool {
        self.is_finishing() && self.state.engine.is_settled()
    }

    fn refresh_goal(&self) -> RefreshGoal {
        if self.is_finishing() {
            RefreshGoal::Finish
        } else {
            RefreshGoal::FollowEvents
        }
    }

    /// Handles the messages that wait for the event loop, mostly batches of input, for up to [`INGEST_TURN`]. Returns
    /// whether none is left waiting.
    ///
    /// An empty channel normally ends the turn at once. After events that were posted over HTTP, the turn waits briefly
    /// for more: the client sends its next batch only once it has its answer, and would otherwise just miss this turn.
    fn ingest(&mut self) -> anyhow::Result<bool> {
        let began = Instant::now();
        let mut wait_for_posts = Duration::ZERO;
        loop {
            let wait = wait_for_posts.min(POSTING_TURN.saturating_sub(began.elapsed()));
            let Ok(message) = self.messages.recv_timeout(wait) else {
                return Ok(true);
            };
            let taken_at = Instant::now();
            let records = message.records();
            if message.is_from_event_log() {
                wait_for_posts = WAIT_PER_POSTED_EVENT * records as u32;
            }
            self.handle(message)?;
            self.search_for_retracted_nodes();
            metrics::record(metrics::PAUSE, taken_at.elapsed(), 1);

            // The report comes before the message counts as handled. Otherwise an empty queue together with an
            // older report could make the service claim that all its suggestions are exact.
            self.report_health_and_metrics();
            let mut queues = self.status.queues();
            queues.note_message_handled(records);
            if began.elapsed() > INGEST_TURN {
                return Ok(!queues.has_messages());
            }
        }
    }

    /// Acts on one message from the threads that read the input, store posted events or watch the output topic.
    fn handle(&mut self, message: Message) -> anyhow::Result<()> {
        match message {
            Message::Records(batch) => self.apply(batch)?,
            Message::Output(update) => self.apply_output_update(update),
            // The sender learns by this callback that all its earlier messages have been applied.
            Message::Notify(notify) => notify(),
            Message::End => self.end_input(),
        }
        Ok(())
    }

    /// Applies a batch of records to the graph.
    ///
    /// During the backfill, which is the catching up at the start, this advances the progress bar and ends the backfill
    /// at its last batch. Afterwards it tells the refresher of the change, which times how long publishing takes.
    fn apply(&mut self, batch: RecordBatch) -> anyhow::Result<()> {
        let read_at = batch.read_at;
        let reaches_end_of_input = batch.is_caught_up;
        let records = batch.records.len();
        // The heartbeat keeps the liveness check from taking a large batch for a stall.
        let applied_events = self.state.apply(batch, &|| self.status.note_heartbeat())?;
        if let Some(progress) = &self.backfill {
            progress.inc(records as u64);
            if reaches_end_of_input {
                self.end_backfill();
            }
        } else if applied_events > 0 {
            self.refresher
                .note_applied_events(&self.state.engine, read_at, applied_events);
        }
        Ok(())
    }

    fn end_input(&mut self) {
        self.end_backfill();
        self.has_input_ended = true;
        self.refresher.note_end_of_input();
    }

    /// Ends the backfill, which is the catching up at the start, unless it has ended already.
    ///
    /// The engine now counts the triangles that it put off to load faster. The graph is then complete enough to tell
    /// the operator of likely surprises.
    fn end_backfill(&mut self) {
        if self.is_caught_up() {
            return;
        }
        self.backfill = None;
        let mut show_progress = console::share(&StandardError, "counting triangles");
        self.state.engine.end_backfill(&mut |share| {
            self.status.note_heartbeat();
            show_progress(share);
        });

        // The settings may name a layer (a type of edge) that has no edges, which is probably a misspelling.
        if let Some(warning) = self.state.engine.graph().layers.doubt() {
            tracing::warn!("{warning}");
        }
        if let Some(warning) = crate::input::lookalike_warning(&self.state.engine.graph()) {
            tracing::warn!("{warning}");
        }
        for table in std::mem::take(&mut self.state.tables) {
            for warning in table.warnings(&self.state.engine.graph()) {
                tracing::warn!("{}", warning.replace("\nhint: ", "; "));
            }
        }
        let partitions = self.input_partitions();
        // A scorer that "follows activity" learns from the order of events, which Kafka fixes only within a partition.
        if partitions > 1 && self.state.engine.follows_activity() {
            tracing::info!(
                "the input has {partitions} partitions, so replicas may apply events in different orders. Their \
                 graphs agree, but this scorer's suggestions differ slightly; with one partition they are equal"
            );
        }
    }

    /// The number of partitions of the input topic, which is 0 without Kafka.
    fn input_partitions(&self) -> usize {
        self.state.input.topic.positions.len()
    }

    /// Tells the engine what the Kafka output topic holds, or which nodes this replica publishes suggestions for.
    ///
    /// The engine publishes a node's top-k list only if it differs from the one on the topic. So a replica that takes
    /// over an output partition first reads back the lists in it, and only then becomes the owner of its nodes.
    fn apply_output_update(&mut self, update: OutputUpdate) {
        match update {
            // The topic is about to show what is published for these nodes, so the engine drops what it had assumed.
            OutputUpdate::ReadBackStarted(filter) => self.state.engine.assume_unpublished(&filter),
            OutputUpdate::ListsReadBack(lists) => {
                for StoredList { node, members } in &lists {
                    self.state.engine.assume_published(node, members.as_deref());
                }
            }
            // Another process, such as the partition's former owner, has written over this replica's lists.
            OutputUpdate::ForeignWrites(lists) => self.republish_overwritten(&lists),
            OutputUpdate::OwnedNodesChanged {
                filter,
                ownership_epoch,
            } => {
                // With several input partitions, replicas may apply events in different orders, and a scorer that
                // learns then ranks slightly differently on each. If so, the engine keeps a former owner's lists
                // while they are about as good as its own.
                let may_event_order_differ = self.input_partitions() > 1;
                self.state
                    .engine
                    .set_order_is_ambiguous(may_event_order_differ);
                self.state.engine.set_owned(filter);
                // The epoch counts this replica's takeovers. Each published record carries it, which tells the
                // writes of this ownership from those of an earlier one.
                self.refresher.set_ownership_epoch(ownership_epoch);
            }
        }
    }

    /// Has the engine publish a node's suggestions again wherever another process, such as the output partition's
    /// former owner, has stored different ones. Counts and warns of the lists that did differ.
    fn republish_overwritten(&mut self, overwritten: &[StoredList]) {
        let mut repairs = 0;
        for StoredList { node, members } in overwritten {
            if self.state.engine.repair(node, members.as_deref()) {
                repairs += 1;
            }
        }
        metrics::count(metrics::REPAIRS, repairs);
        if repairs > 0 {
            self.warnings.warn(format_args!(
                "another writer has replaced {repairs} lists; publishing them again"
            ));
        }
    }

    /// Takes a turn at finding the published top-k lists that suggest a node which an event has erased (`forget`) or
    /// hidden (`hide`). Those lists are queued for an urgent refresh. Returns whether the search is complete.
    fn search_for_retracted_nodes(&mut self) -> bool {
        let began = Instant::now();
        self.state
            .engine
            .purge(&|| began.elapsed() > RETRACTION_SEARCH_TURN)
    }

    /// Makes the engine's present state known to the metrics, the health checks and `/v1/status`.
    fn report_health_and_metrics(&self) {
        metrics::observe_engine(&self.state.engine);
        let summary = self.state.summary();
        let phase = self.phase();
        let topic = &self.state.input.topic;

        let mut health = self.status.health();
        health.engine.note_heartbeat();
        health.engine.set_summary(summary);
        health.engine.set_phase(phase);
        // The agreement is the share of exact suggestions that a sample of the published ones contain.
        health.engine.set_agreement(self.audit.ratio());
        health.engine.set_applied_positions(&topic.positions);
        // The coverage says whether the graph has missed any of the input topic's records.
        health.history.set_coverage(topic.coverage);
    }

    /// How far the engine has got, for the health checks. "Settled" means that all its suggestions are exact.
    fn phase(&self) -> Phase {
        if !self.is_caught_up() {
            Phase::CatchingUp
        } else if self.state.engine.is_settled() {
            Phase::Settled
        } else {
            Phase::Refreshing
        }
    }
}
