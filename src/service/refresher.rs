//! The event loop's turns of refreshing: which kind to do, for how long, and when to hand the results to the output.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::budget::TimeBudget;
use super::channels::{ListBatch, Sink};
use super::publish_delay::PublishDelays;
use super::right_of_way::RightOfWay;
use super::status::Status;
use crate::engine::{Engine, RefreshMode};
use crate::score::Freshness;

/// The longest turn of preparing the scorer for the changed graph. It is as long as a turn of ingesting.
const PREPARE_TURN: Duration = Duration::from_millis(100);
/// The longest turn of scoring. A longer turn switches less often, but delays all other work.
const REFRESH_TURN: Duration = Duration::from_millis(25);
/// The least time that a budgeted refresh gets before it gives way to new events.
///
/// With a longer time the scorer is prepared less often, but the input's lag grows.
const SHORTEST_REFRESH: Duration = Duration::from_millis(4);
/// The most time that a refresh keeps new events waiting while a client waits to hear that its events are applied.
const REFRESH_BEFORE_WRITE: Duration = Duration::from_millis(1);
/// How long the refreshed suggestions of events' endpoints may be collected before they go to the output.
///
/// A shorter time wakes the writer more often.
const HAND_OFF_EVERY: Duration = Duration::from_millis(3);
/// How long the graph must stay unchanged before settling starts. Starting sooner wastes work that the next event
/// undoes.
const SETTLE_AFTER: Duration = Duration::from_millis(200);
/// How much unused time background work may save up, so that a small graph settles at full speed.
const BACKGROUND_BURST: Duration = Duration::from_secs(2);

/// What the event loop wants refreshing to achieve.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RefreshGoal {
    /// More events may come. The events' budget is spent first, and other work keeps to its share of the time.
    FollowEvents,
    /// The input has ended and the process is about to exit, so settling may take all the time.
    Finish,
}

/// What became of a turn of refreshing.
pub enum Turn {
    Worked,
    /// There is work, but it must leave the cores to queries for this long.
    Resting(Duration),
    Idle,
}

/// Has the engine recompute stale suggestions, and sends those that have changed to the output.
pub struct Refresher {
    sink: Sink,
    status: Arc<Status>,
    /// The time that is left for refreshing beyond the events' budget.
    background_budget: TimeBudget,
    /// Whether some nodes may not have had their suggestions computed since the start. Until they have, the
    /// `background_budget` is not charged.
    is_first_fill: bool,
    right_of_way: RightOfWay,
    publish_delays: PublishDelays,
    /// How many times this replica has taken over output partitions. Every batch for the output carries the number.
    ownership_epoch: u64,
    /// When the graph last changed. This is `None` if there is no reason to wait before settling.
    last_change: Option<Instant>,
}

impl Refresher {
    /// Creates a refresher that sends changed suggestions to `sink`.
    ///
    /// Each event pays for a fixed number of refreshes. Any further refreshing is background work, which takes at most
    /// `background_share` of the time. All of it shares `cores` with the queries, which go first.
    pub fn new(sink: Sink, status: &Arc<Status>, background_share: f64, cores: usize) -> Self {
        Self {
            sink,
            status: Arc::clone(status),
            background_budget: TimeBudget::new(background_share, BACKGROUND_BURST),
            is_first_fill: true,
            right_of_way: RightOfWay::new(cores),
            publish_delays: PublishDelays::default(),
            ownership_epoch: 0,
            last_change: None,
        }
    }

    pub fn set_ownership_epoch(&mut self, ownership_epoch: u64) {
        self.ownership_epoch = ownership_epoch;
    }

    /// Notes that this many `events`, which were read at `read_at`, have just changed the graph.
    pub fn note_applied_events(&mut self, engine: &Engine, read_at: Instant, events: usize) {
        self.last_change = Some(Instant::now());
        self.publish_delays.start_timing(engine, read_at, events);
    }

    /// Notes that the input has ended, so that settling need not wait for a quiet spell.
    pub fn note_end_of_input(&mut self) {
        self.last_change = None;
    }

    /// Takes one turn at recomputing stale suggestions and publishing those that have changed. Nothing is done
    /// while the output is backed up.
    ///
    /// Work in the mode `Budgeted` is the fixed number of refreshes that each event pays for. Work in any other mode is
    /// charged to a limited share of the time. `round_began` is when the event loop began the ingesting that came
    /// before this turn.
    pub fn take_turn(
        &mut self,
        engine: &mut Engine,
        goal: RefreshGoal,
        round_began: Instant,
    ) -> Turn {
        if self.is_first_fill {
            let has_had_every_node = engine.counters().refreshed >= engine.graph().slots() as u64;
            self.is_first_fill = !has_had_every_node && !engine.is_settled();
        }
        let Some(mode) = self.choose_mode(engine, goal) else {
            return Turn::Idle;
        };
        if !self.sink.has_room() {
            return Turn::Idle;
        }
        engine.give_way_to_queries(self.right_of_way.review(&self.status.query_traffic));
        // Suggestions that show something forbidden are withdrawn however busy the queries are.
        if !engine.has_urgent_work()
            && let Some(rest) = self.right_of_way.rest()
        {
            return Turn::Resting(rest);
        }

        let began = Instant::now();
        self.refresh(engine, mode, round_began);
        self.right_of_way.spend(began);
        Turn::Worked
    }

    /// Prepares the scorer if need be, and then refreshes in `mode` until the turn is over.
    fn refresh(&mut self, engine: &mut Engine, mode: RefreshMode, round_began: Instant) {
        let began = Instant::now();
        // The scorer's tables must first catch up with the graph's changes, which may take several turns. The mode
        // `Settle`, which makes all suggestions exact, prepares the scorer inside the engine's refresh.
        if mode != RefreshMode::Settle {
            let is_prepared =
                engine.prepare(Freshness::Approximate, &|| began.elapsed() > PREPARE_TURN);
            if !is_prepared {
                return;
            }
        }

        if mode == RefreshMode::Budgeted {
            // Small batches cost more for each event, so costly ingesting and preparing earn a longer turn.
            let guaranteed_time = SHORTEST_REFRESH.max(2 * round_began.elapsed());
            self.score_and_hand_off(engine, mode, guaranteed_time);
            // Budgeted work shows that something has changed, even if no event was applied: expiry changes the graph
            // too, and for some scorers so does a repeated event.
            self.last_change = Some(began);
        } else {
            self.score_and_hand_off(engine, mode, Duration::ZERO);
            if !self.is_first_fill {
                self.background_budget.spend(began);
            }
        }
    }

    /// Picks the most urgent kind of refreshing that has both work to do and time to do it in.
    ///
    /// First comes `Budgeted`, the fixed number of refreshes that each event pays for. Spare time goes to `Background`,
    /// which refreshes the other nodes approximately. Once the graph has been quiet for [`SETTLE_AFTER`], it goes to
    /// `Settle` instead, which makes all suggestions exact. A process that is about to exit has no limit on spare time.
    fn choose_mode(&self, engine: &Engine, goal: RefreshGoal) -> Option<RefreshMode> {
        if goal == RefreshGoal::FollowEvents {
            if engine.has_work(RefreshMode::Budgeted) {
                return Some(RefreshMode::Budgeted);
            }
            if !self.background_budget.is_left() {
                return None;
            }
        }
        let is_quiet = self
            .last_change
            .is_none_or(|changed_at| changed_at.elapsed() > SETTLE_AFTER);
        let mode = if is_quiet {
            RefreshMode::Settle
        } else {
            RefreshMode::Background
        };
        if engine.has_work(mode) {
            Some(mode)
        } else {
            None
        }
    }

    /// Recomputes suggestions until the work or the turn is over, and sends those that have changed to the output.
    ///
    /// The turn gives way to new events only once it has lasted for `guaranteed_time`. While the endpoints of
    /// applied events still await their refresh, results go out every [`HAND_OFF_EVERY`] rather than at the end of the
    /// turn, which shortens the delay from an event to its suggestions.
    fn score_and_hand_off(
        &mut self,
        engine: &mut Engine,
        mode: RefreshMode,
        guaranteed_time: Duration,
    ) {
        let began = Instant::now();
        let status = &self.status;
        let longest_turn = self.right_of_way.longest_turn().unwrap_or(REFRESH_TURN);
        let is_over = || {
            let elapsed = began.elapsed();
            elapsed > longest_turn || is_other_work_waiting(status, elapsed, guaranteed_time)
        };
        loop {
            let slice_began = Instant::now();
            let are_endpoints_waiting = self.publish_delays.has_waiting_batches();
            let is_slice_over =
                || is_over() || (are_endpoints_waiting && slice_began.elapsed() > HAND_OFF_EVERY);

            let mut lists = Vec::new();
            let is_done = engine.refresh(mode, &is_slice_over, &mut |list| lists.push(list));
            self.sink.send(ListBatch {
                lists,
                ownership_epoch: self.ownership_epoch,
            });
            self.publish_delays.record_finished(engine);
            if is_done || is_over() {
                return;
            }
        }
    }
}

/// Whether a turn of scoring that has lasted for `elapsed` must end now, for the sake of other work.
///
/// A query that waits for its scorer ends the turn at once. New input does so once the turn has had its
/// `guaranteed_time`. That time is cut short while an HTTP client waits to hear that its posted events are applied.
fn is_other_work_waiting(status: &Status, elapsed: Duration, guaranteed_time: Duration) -> bool {
    if status.query_traffic.wants_scorers.is_made() {
        return true;
    }
    let queues = status.queues();
    let guaranteed_time = if queues.waiting_writes() > 0 {
        guaranteed_time.min(REFRESH_BEFORE_WRITE)
    } else {
        guaranteed_time
    };
    elapsed > guaranteed_time && queues.has_messages()
}
