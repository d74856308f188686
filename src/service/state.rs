//! The engine, together with the other state that the input builds up. This is what a checkpoint saves.

use std::cell::Cell;
use std::collections::VecDeque;
use std::time::{Duration, Instant};

use anyhow::ensure;

use super::channels::RecordBatch;
use super::health::Summary;
use super::metrics::{self, OutcomeCounts};
use super::warnings::Warnings;
use crate::checkpoint::InputState;
use crate::engine::{Engine, Ingested, Outcome, Setup};
use crate::event::{Id, Op};
use crate::input::TableSummary;
use crate::record::{Record, Resolution};

/// How many recently active nodes the explorer can offer.
const MAX_RECENT_NODES: usize = 12;
/// How many records at the end of a batch are searched for recently active nodes. Several may have the same source.
const RECORDS_SEARCHED_FOR_RECENT: usize = 4 * MAX_RECENT_NODES;
/// How many arbitrary nodes the explorer is offered if no node has been active.
const MAX_FALLBACK_NODES: usize = 8;
/// How long a large batch keeps slow queries out at a time.
///
/// A longer turn prepares the scorer for exact queries less often, but makes each of them wait longer.
const WRITE_TURN: Duration = Duration::from_millis(20);
/// How long a batch keeps brief queries out at a time, which is about as long as such a query takes.
const WRITE_SLICE: Duration = Duration::from_micros(150);

/// Everything that the event loop changes when it applies input.
pub struct ServiceState {
    pub engine: Engine,
    pub input: InputState,
    /// How the engine was set up in the checkpoint that this state was restored from, if that says so.
    pub saved_setup: Option<Setup>,
    /// How this start read each table of attributes. The event loop takes these once it can check them.
    pub tables: Vec<TableSummary>,
    /// Whether there has been a `forget` since this was last reset.
    pub has_forgotten: bool,
    /// The number of events since the process started.
    events: u64,
    /// The sources of the latest events, newest first. Some may have left the graph since.
    recent: VecDeque<Id>,
    has_warned_of_untimed: bool,
    warnings: Warnings,
}

/// What became of one batch's records.
#[derive(Default)]
struct Tally {
    outcomes: OutcomeCounts,
    events: u64,
    has_untimed: bool,
    has_forget: bool,
    /// The number of deletes that removed nothing, because the keyed row that they name is not there.
    unresolved_deletes: u64,
    /// The number of unresolved deletes whose row was never known, so that their edge may still be in the graph.
    unmatched_deletes: usize,
}

impl Tally {
    /// Counts one result of ingesting: an event with its outcome, or a delete that could not be turned into an event.
    ///
    /// Such a delete names only the key of a source table's row, and the engine holds no edge under that key.
    fn add(&mut self, ingested: Ingested) {
        match ingested {
            Ingested::Event { event, outcome } => {
                self.outcomes.add(outcome);
                self.events += 1;
                self.has_untimed |= event.time.is_none() && event.op != Op::Set;
                self.has_forget |= event.op == Op::Forget;
            }
            Ingested::Unresolved(resolution) => {
                self.unresolved_deletes += 1;
                // The key was never seen, so the edge that the delete meant may still be in the graph.
                if resolution == Resolution::UnmatchedDelete {
                    self.unmatched_deletes += 1;
                }
            }
        }
    }
}

/// Returns a function that says true once for each [`WRITE_SLICE`] of work. A slice begins at the first call after the
/// last one has ended, so that the time which queries take in between does not count.
fn slice_timer() -> impl Fn() -> bool {
    let began = Cell::new(None);
    move || {
        let now = Instant::now();
        let slice_began = began.get().unwrap_or(now);
        let is_over = now - slice_began > WRITE_SLICE;
        began.set((!is_over).then_some(slice_began));
        is_over
    }
}

impl ServiceState {
    pub fn new(engine: Engine) -> Self {
        Self {
            engine,
            input: InputState::default(),
            saved_setup: None,
            tables: Vec::new(),
            has_forgotten: false,
            events: 0,
            recent: VecDeque::new(),
            has_warned_of_untimed: false,
            warnings: Warnings::default(),
        }
    }

    /// Applies a batch of input to the graph, and records how far the input has been applied. Returns how many of the
    /// batch's events changed the graph.
    ///
    /// A large batch pauses every [`WRITE_TURN`] so that slow queries can run, and calls `on_pause` each
    /// time. Fails if the graph reaches `--max-edges`. The batch is then half applied, and the state must not be saved.
    pub fn apply(&mut self, batch: RecordBatch, on_pause: &dyn Fn()) -> anyhow::Result<usize> {
        let ignored = batch
            .records
            .iter()
            .filter(|record| record.is_ignored())
            .count();
        metrics::count_events("ignored", ignored as u64);
        self.note_recent(&batch.records);

        let mut records = VecDeque::from(batch.records);
        let mut tally = Tally::default();
        loop {
            let began = Instant::now();
            let is_turn_over = || began.elapsed() > WRITE_TURN;
            let is_slice_over = slice_timer();
            let report = |ingested: Ingested| tally.add(ingested);
            let is_done =
                self.engine
                    .ingest_in_slices(&mut records, &is_slice_over, &is_turn_over, report);
            if is_done {
                break;
            }
            on_pause();
        }

        self.report(&tally);
        ensure!(
            tally.outcomes.of(Outcome::OverLimit) == 0,
            "the graph has reached its limit of {} links and blocks\n\
             hint: raise --max-edges, or let old links expire with --window; no input is skipped on a restart",
            self.engine.settings().max_edges
        );
        self.events += tally.events;
        // A `forget` erases a node. The checkpointer reads this flag, to erase the id from the disk too.
        self.has_forgotten |= tally.has_forget;
        self.input.topic = batch.topic;
        // For events that were posted over HTTP, `logged` is their position in the write-ahead log.
        if let Some(logged) = batch.logged {
            self.input.logged = logged;
        }
        Ok(tally.outcomes.of(Outcome::Applied))
    }

    /// Moves the source nodes of the last few `records` to the front of the recently active nodes, which the explorer's
    /// web page offers as starting points.
    fn note_recent(&mut self, records: &[Record]) {
        let first_searched = records.len().saturating_sub(RECORDS_SEARCHED_FOR_RECENT);
        for [source, _] in records[first_searched..].iter().filter_map(Record::nodes) {
            self.recent.retain(|name| name != source);
            self.recent.push_front(source.clone());
            self.recent.truncate(MAX_RECENT_NODES);
        }
    }

    /// Records a batch's metrics, and logs any warnings about its events.
    fn report(&mut self, tally: &Tally) {
        tally.outcomes.record();
        // The label `null` counts deletes that removed nothing, because no edge is held under their key.
        metrics::count_events("null", tally.unresolved_deletes);
        if tally.events > 0 {
            for warning in self.engine.take_warnings() {
                // The hint moves onto the warning's own line, so that the log has one line for each.
                self.warnings.warn(warning.replace("\nhint: ", "; "));
            }
        }
        if tally.unmatched_deletes > 0 {
            self.report_unmatched_deletes(tally.unmatched_deletes);
        }
        if tally.has_untimed {
            self.warn_of_untimed_events();
        }
    }

    /// Counts and warns of deletes that name only the key of a source table's row, where that key was never seen.
    ///
    /// The edges that they meant may still be in the graph, for example if those were loaded without keys.
    fn report_unmatched_deletes(&mut self, deletes: usize) {
        // Such a delete is harmless while every edge has a known key, as when Kafka's compaction has left only a
        // row's tombstone.
        let known_rows = self.engine.keyed_edges().rows().len();
        if known_rows >= self.engine.graph().typed_edges() {
            return;
        }
        metrics::count(metrics::UNMATCHED_DELETES, deletes);
        self.warnings.warn(format_args!(
            "deletes are being lost: {deletes} tombstones or deletes name neither both ends nor a known row. \
             Put both ends in the key, or pass --record-keys rows if each key is one row's id; then rebuild from \
             empty state, since the links stay"
        ));
    }

    /// Warns, once in the life of the process, that `--window` has to guess when to expire events without a time.
    fn warn_of_untimed_events(&mut self) {
        if self.engine.settings().window.is_none() || self.has_warned_of_untimed {
            return;
        }
        self.has_warned_of_untimed = true;
        tracing::warn!(
            "some events have no time: --window dates them by the latest event that has one, if any"
        );
    }

    /// Collects the facts about the graph that HTTP handlers need: the counts for `/v1/status`, some nodes for the
    /// explorer's web page, and the `horizon`, which is the time up to which edges expire.
    pub fn summary(&self) -> Summary {
        let engine = &self.engine;
        // These two calls lock the graph themselves, so they come before the lock below is taken.
        let horizon = engine.horizon();
        let recent = self.nodes_to_offer();
        let graph = engine.graph();
        Summary {
            scorer: engine.settings().scorer.name(),
            nodes: graph.nodes(),
            edges: graph.edges(),
            nodes_with_attributes: graph.attributes.holders(),
            events: self.events,
            counters: engine.counters(),
            horizon,
            recent,
        }
    }

    /// The nodes that the explorer's web page offers as starting points: the recently active ones that are still in the
    /// graph, or else the first few nodes that receive suggestions.
    fn nodes_to_offer(&self) -> Vec<Id> {
        let recent: Vec<Id> = self
            .recent
            .iter()
            .filter(|name| self.engine.find(name).is_some())
            .cloned()
            .collect();
        if !recent.is_empty() {
            return recent;
        }
        let graph = self.engine.graph();
        graph
            .sources()
            .take(graph.nodes().min(MAX_FALLBACK_NODES))
            .map(|node| graph.names.name(node).clone())
            .collect()
    }
}
