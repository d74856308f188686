//! The event loop. It shares one thread's time out, in short turns, among ingesting, saving
//! and refreshing; ingesting comes first, so that under overload only freshness gives way.

use std::sync::Arc;
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use indicatif::ProgressBar;

use super::audit::Audit;
use super::budget::TimeBudget;
use super::channels::{ListBatch, Message, Ownership, RecordBatch, Sink};
use super::digests::DigestServer;
use super::health::Phase;
use super::metrics;
use super::publish_delay::PublishDelays;
use super::state::ServiceState;
use super::status::Status;
use super::storage::Checkpointer;
use super::warnings::Warnings;
use crate::console::{self, Extent, StandardError};
use crate::engine::{Reader, RefreshMode};
use crate::score::Freshness;

/// The longest turn of each kind of work. A longer one switches less, and delays all the others.
/// Under overload ingesting and refreshing alternate, so lists slow down and never stop.
const INGEST_TURN: Duration = Duration::from_millis(100);
const PURGE_TURN: Duration = Duration::from_millis(2);
const REFRESH_TURN: Duration = Duration::from_millis(25);
/// Budgeted refreshes get this long before they give way to new events: more prepares less often, and adds
/// lag.
const SHORTEST_REFRESH: Duration = Duration::from_millis(4);
/// Or only this long, if a client waits to hear that its events have been applied.
const BEFORE_WRITE: Duration = Duration::from_millis(1);
/// A client sends its next batch only once it has its answer, and would wait for a whole refresh every time. So ingesting
/// waits this long for each event just posted, until its turn is this old. More of either leaves lists less time.
const WAIT_PER_POSTED: Duration = Duration::from_micros(20);
const POSTING_TURN: Duration = Duration::from_millis(6);
/// The lists of events' ends wait this long for the rest of their turn: less wakes the writer more often.
const HAND_OFF_EVERY: Duration = Duration::from_millis(3);
/// Settling starts after this long without a change: sooner wastes work that the next event undoes.
const SETTLE_AFTER: Duration = Duration::from_millis(200);
/// An idle loop looks at its timers this often.
const IDLE_WAIT: Duration = Duration::from_millis(20);
/// What background work may save up, so that a small graph settles at full speed.
const BACKGROUND_BURST: Duration = Duration::from_secs(2);

/// What the loop is connected to.
pub struct Channels {
    pub status: Arc<Status>,
    pub messages: Receiver<Message>,
    pub sink: Sink,
}

pub struct EventLoop {
    state: ServiceState,
    channels: Channels,
    checkpointer: Option<Checkpointer>,
    stays: bool,
    background: TimeBudget,
    delays: PublishDelays,
    audit: Audit,
    digests: DigestServer,
    warnings: Warnings,
    announcement: u64,
    /// `None` once the input has been caught up with.
    backfill: Option<ProgressBar>,
    has_ended: bool,
    last_change: Option<Instant>,
}

impl EventLoop {
    pub fn new(
        mut state: ServiceState,
        channels: Channels,
        checkpointer: Option<Checkpointer>,
        share: f64,
        stays: bool,
    ) -> Self {
        state.engine.begin_backfill();
        Self {
            state,
            channels,
            checkpointer,
            stays,
            background: TimeBudget::new(share, BACKGROUND_BURST),
            delays: PublishDelays::default(),
            audit: Audit::new(),
            digests: DigestServer::new(),
            warnings: Warnings::default(),
            announcement: 0,
            backfill: Some(console::bar("catching up", Extent::Events)),
            has_ended: false,
            last_change: None,
        }
    }

    pub fn reader(&self) -> Reader {
        self.state.engine.reader()
    }

    /// Runs until the service is stopped, or has settled at the end of its input.
    pub fn run(mut self) -> anyhow::Result<()> {
        while !self.channels.status.is_stopping() && !self.is_finished() {
            let turn_began = Instant::now();
            let is_drained = self.ingest()?;
            let paused_at = Instant::now();
            self.digests
                .poll(&self.channels.status.digest_requests, &self.state);
            let is_purged = self.purge();
            let is_saving = self
                .checkpointer
                .as_mut()
                .is_some_and(|it| it.poll(&mut self.state));
            let has_refreshed = self.backfill.is_none() && self.refresh(turn_began);
            if self.backfill.is_none() {
                self.audit.poll(&mut self.state.engine);
            }
            self.report();
            metrics::record(metrics::PAUSE, paused_at.elapsed(), 1);
            if is_drained && is_purged && !is_saving && !has_refreshed {
                std::thread::park_timeout(IDLE_WAIT);
            }
        }
        self.checkpointer
            .map_or(Ok(()), |checkpointer| checkpointer.finish(&mut self.state))
    }

    fn is_finished(&self) -> bool {
        self.is_finishing() && self.state.engine.is_settled()
    }

    fn is_finishing(&self) -> bool {
        self.has_ended && !self.stays
    }

    /// Returns whether it took every message that was waiting.
    fn ingest(&mut self) -> anyhow::Result<bool> {
        let (began, mut wait) = (Instant::now(), Duration::ZERO);
        while let Ok(message) = self
            .channels
            .messages
            .recv_timeout(wait.min(POSTING_TURN.saturating_sub(began.elapsed())))
        {
            let (records, taken_at) = (message.records(), Instant::now());
            if let Message::Records(RecordBatch {
                logged: Some(_), ..
            }) = message
            {
                wait = WAIT_PER_POSTED * records as u32;
            }
            match message {
                Message::Records(batch) => self.apply(batch)?,
                Message::Ownership(ownership) => self.change_ownership(ownership),
                Message::Notify(notify) => notify(),
                Message::End => self.end(),
            }
            self.purge();
            metrics::record(metrics::PAUSE, taken_at.elapsed(), 1);
            self.report();
            let mut queues = self.channels.status.queues();
            queues.note_message_handled(records);
            if began.elapsed() > INGEST_TURN {
                return Ok(!queues.has_messages());
            }
        }
        Ok(true)
    }

    fn apply(&mut self, batch: RecordBatch) -> anyhow::Result<()> {
        let (read_at, is_caught_up, records) =
            (batch.read_at, batch.is_caught_up, batch.records.len());
        let applied = self
            .state
            .apply(batch, &|| self.channels.status.note_heartbeat())?;
        if let Some(progress) = &self.backfill {
            progress.inc(records as u64);
            if is_caught_up {
                self.catch_up();
            }
        } else if applied > 0 {
            self.last_change = Some(Instant::now());
            self.delays.begin(&self.state.engine, read_at, applied);
        }
        Ok(())
    }

    fn end(&mut self) {
        self.catch_up();
        (self.has_ended, self.last_change) = (true, None);
    }

    fn catch_up(&mut self) {
        if self.backfill.take().is_some() {
            let (status, mut show) = (
                &self.channels.status,
                console::share(&StandardError, "counting triangles"),
            );
            self.state.engine.end_backfill(&mut |share| {
                status.note_heartbeat();
                show(share);
            });
            self.state
                .engine
                .graph()
                .layers
                .doubt()
                .into_iter()
                .for_each(|doubt| tracing::warn!("{doubt}"));
            let partitions = self.state.input.topic.positions.len();
            if partitions > 1 && self.state.engine.follows_activity() {
                tracing::info!(
                    "the input has {partitions} partitions, so replicas may apply events in different orders. Their \
                     graphs agree, but this scorer's suggestions differ slightly; with one partition they are equal"
                );
            }
        }
    }

    fn change_ownership(&mut self, ownership: Ownership) {
        let engine = &mut self.state.engine;
        match ownership {
            Ownership::Reading(filter) => engine.assume_unpublished(&filter),
            Ownership::Read(lists) => lists
                .iter()
                .for_each(|(node, list)| engine.assume_published(node, list.as_deref())),
            Ownership::Overwritten(lists) => {
                let repairs = lists
                    .iter()
                    .filter(|(node, list)| engine.repair(node, list.as_deref()))
                    .count();
                metrics::count(metrics::REPAIRS, repairs);
                if repairs > 0 {
                    self.warnings.warn(format_args!(
                        "another writer has replaced {repairs} lists; publishing them again"
                    ));
                }
            }
            Ownership::Owning {
                filter,
                announcement,
            } => {
                engine.set_order_is_ambiguous(self.state.input.topic.positions.len() > 1);
                engine.set_owned(filter);
                self.announcement = announcement;
            }
        }
    }

    /// Takes a turn at finding the lists that name a forgotten or hidden node. Returns whether all are found.
    fn purge(&mut self) -> bool {
        let began = Instant::now();
        self.state.engine.purge(&|| began.elapsed() > PURGE_TURN)
    }

    /// The kind of refreshing to do now, if any.
    fn mode(&self) -> Option<RefreshMode> {
        let is_quiet = self
            .last_change
            .is_none_or(|last| last.elapsed() > SETTLE_AFTER);
        let background = if is_quiet {
            RefreshMode::Settle
        } else {
            RefreshMode::Background
        };
        let may_use_background = self.background.is_left() || self.is_finishing();
        let budgeted = (!self.is_finishing()).then_some(RefreshMode::Budgeted);
        let mut modes = budgeted
            .into_iter()
            .chain(may_use_background.then_some(background));
        modes
            .find(|&mode| self.state.engine.has_work(mode))
            .filter(|_| self.channels.sink.has_room())
    }

    /// Returns whether there was work.
    fn refresh(&mut self, turn_began: Instant) -> bool {
        let Some(mode) = self.mode() else {
            return false;
        };
        let began = Instant::now();
        let shortest = match mode {
            RefreshMode::Settle => Duration::ZERO,
            _ if !self
                .state
                .engine
                .prepare(Freshness::Approximate, &|| began.elapsed() > INGEST_TURN) =>
            {
                return true;
            }
            // Small batches cost more for each event, so costly ingesting and preparing earn a longer turn.
            RefreshMode::Budgeted => SHORTEST_REFRESH.max(2 * turn_began.elapsed()),
            RefreshMode::Background => Duration::ZERO,
        };
        self.score(mode, shortest);
        match mode {
            // Expiry changes the graph too, and so does a repeated event for some scorers.
            RefreshMode::Budgeted => self.last_change = Some(began),
            _ => self.background.spend(began),
        }
        true
    }

    /// Refreshes and hands off lists for one turn, which gives way to new events after `shortest`.
    fn score(&mut self, mode: RefreshMode, shortest: Duration) {
        let (engine, channels, began) = (&mut self.state.engine, &self.channels, Instant::now());
        let is_over = || {
            let spent = began.elapsed();
            let queues = channels.status.queues();
            let shortest = if queues.waiting_writes() > 0 {
                shortest.min(BEFORE_WRITE)
            } else {
                shortest
            };
            spent > REFRESH_TURN || (spent > shortest && queues.has_messages())
        };
        loop {
            let (mut lists, slice_began, is_awaited) =
                (Vec::new(), Instant::now(), self.delays.are_waiting());
            let stop = || is_over() || (is_awaited && slice_began.elapsed() > HAND_OFF_EVERY);
            let is_done = engine.refresh(mode, &stop, &mut |list| lists.push(list));
            channels.sink.send(ListBatch {
                lists,
                announcement: self.announcement,
            });
            self.delays.finish(engine);
            if is_done || is_over() {
                return;
            }
        }
    }

    fn report(&self) {
        metrics::observe_engine(&self.state.engine);
        let summary = self.state.summary();
        let phase = self.phase();
        let topic = &self.state.input.topic;
        let mut health = self.channels.status.health();
        health.engine.note_heartbeat();
        health.engine.set_summary(summary);
        health.engine.set_phase(phase);
        health.engine.set_agreement(self.audit.ratio());
        health.engine.set_applied_positions(&topic.positions);
        health.history.set_coverage(topic.coverage);
    }

    fn phase(&self) -> Phase {
        if self.backfill.is_some() {
            Phase::CatchingUp
        } else if self.state.engine.is_settled() {
            Phase::Settled
        } else {
            Phase::Refreshing
        }
    }
}
