//! The engine, together with the other state that the input builds up. This is what a checkpoint saves.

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
use crate::record::{Record, Resolution};

/// How many recently active nodes the explorer can offer.
const RECENT: usize = 12;
/// How long a large batch holds the graph's lock at a time.
///
/// A longer turn prepares the scorer for queries less often, but makes each query wait longer.
const WRITE_TURN: Duration = Duration::from_millis(20);

pub struct ServiceState {
    pub engine: Engine,
    pub input: InputState,
    /// How the engine was set up in the checkpoint that this state was restored from, if that says so.
    pub saved_setup: Option<Setup>,
    /// Whether there has been a `forget` since this was last reset.
    pub has_forgotten: bool,
    /// Events since the process started.
    events: u64,
    /// Newest first. Some may have left the graph since.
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
    /// Deletes of rows that are not there, and those of them whose row was never known.
    unresolved: u64,
    unmatched: usize,
}

impl Tally {
    fn add(&mut self, ingested: Ingested) {
        match ingested {
            Ingested::Event { event, outcome } => {
                self.outcomes.add(outcome);
                self.events += 1;
                self.has_untimed |= event.time.is_none();
                self.has_forget |= event.op == Op::Forget;
            }
            Ingested::Unresolved(resolution) => {
                self.unresolved += 1;
                self.unmatched += usize::from(resolution == Resolution::UnmatchedDelete);
            }
        }
    }
}

impl ServiceState {
    pub fn new(engine: Engine) -> Self {
        Self {
            engine,
            input: InputState::default(),
            saved_setup: None,
            has_forgotten: false,
            events: 0,
            recent: VecDeque::new(),
            has_warned_of_untimed: false,
            warnings: Warnings::default(),
        }
    }

    /// Applies a batch, and returns how many of its events changed the graph.
    ///
    /// A large batch is applied in turns. Between two turns queries run, and `on_pause` is called. After an error
    /// the batch is half applied, and the state must not be saved.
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
            if self
                .engine
                .ingest(&mut records, &|| began.elapsed() > WRITE_TURN, |it| {
                    tally.add(it)
                })
            {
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
        self.has_forgotten |= tally.has_forget;
        self.input.topic = batch.topic;
        self.input.logged = batch.logged.unwrap_or(self.input.logged);
        Ok(tally.outcomes.of(Outcome::Applied))
    }

    fn note_recent(&mut self, records: &[Record]) {
        let last_records = &records[records.len().saturating_sub(4 * RECENT)..];
        for [source, _] in last_records.iter().filter_map(Record::nodes) {
            self.recent.retain(|name| name != source);
            self.recent.push_front(source.clone());
            self.recent.truncate(RECENT);
        }
    }

    /// Records a batch's metrics, and logs what it gives cause to warn of.
    fn report(&mut self, tally: &Tally) {
        tally.outcomes.record();
        metrics::count_events("null", tally.unresolved);
        if tally.events > 0 {
            for warning in self.engine.take_warnings() {
                self.warnings.warn(warning.replace("\nhint: ", "; "));
            }
        }
        // A delete that matches no row is harmless while known rows account for every edge, as when compaction has
        // left only the tombstone.
        if tally.unmatched > 0
            && self.engine.keyed_edges().rows().len() < self.engine.graph().typed_edges()
        {
            metrics::count(metrics::UNMATCHED_DELETES, tally.unmatched);
            self.warnings.warn(format_args!(
                "deletes are being lost: {} tombstones or deletes name neither both ends nor a known row. \
                 Put both ends in the key, or pass --record-keys rows if each key is one row's id; then rebuild from \
                 empty state, since the links stay",
                tally.unmatched
            ));
        }
        if tally.has_untimed
            && self.engine.settings().window.is_some()
            && !self.has_warned_of_untimed
        {
            self.has_warned_of_untimed = true;
            tracing::warn!(
                "some events have no time: --window dates them by the latest event that has one, if any"
            );
        }
    }

    pub fn summary(&self) -> Summary {
        let engine = &self.engine;
        let horizon = engine.horizon();
        let mut recent: Vec<_> = self
            .recent
            .iter()
            .filter(|name| engine.find(name).is_some())
            .cloned()
            .collect();
        let graph = engine.graph();
        if recent.is_empty() {
            recent.extend(
                graph
                    .sources()
                    .take(graph.nodes().min(8))
                    .map(|node| graph.names.name(node).clone()),
            );
        }
        Summary {
            scorer: engine.settings().scorer.name(),
            nodes: graph.nodes(),
            edges: graph.edges(),
            events: self.events,
            counters: engine.counters(),
            horizon,
            recent,
        }
    }
}
