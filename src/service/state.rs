//! The engine, together with the other state that the input builds up. This is what a checkpoint saves.

use std::collections::VecDeque;

use anyhow::ensure;

use super::channels::RecordBatch;
use super::health::Summary;
use super::metrics::{self, OutcomeCounts};
use super::warnings::Warnings;
use crate::checkpoint::InputState;
use crate::engine::{Engine, Outcome};
use crate::event::{Id, Op};
use crate::record::{Record, Resolution};
use crate::score::Stop;

/// How many recently active nodes the explorer can offer.
const RECENT: usize = 12;

pub struct ServiceState {
    pub engine: Engine,
    pub input: InputState,
    /// Whether there has been a `forget` since this was last reset.
    pub has_forgotten: bool,
    /// Events since the process started.
    events: u64,
    /// Newest first. Some may have left the graph since.
    recent: VecDeque<Id>,
    has_warned_of_untimed: bool,
    warnings: Warnings,
}

impl ServiceState {
    pub fn new(engine: Engine) -> Self {
        let (input, (recent, warnings)) = (InputState::new(&engine.settings().kind), Default::default());
        Self {
            engine,
            input,
            has_forgotten: false,
            events: 0,
            recent,
            has_warned_of_untimed: false,
            warnings,
        }
    }

    /// Applies a batch, and returns how many of its events changed the graph.
    /// After an error the batch is half applied, and the state must not be saved.
    pub fn apply(&mut self, batch: RecordBatch) -> anyhow::Result<usize> {
        let (mut events, mut outcomes) = (Vec::with_capacity(batch.records.len()), OutcomeCounts::default());
        metrics::count_events(
            "ignored",
            batch.records.iter().filter(|it| matches!(it, Record::Ignored | Record::Unmatched { .. })).count()
                as u64,
        );
        let resolve = |record| self.input.keyed_links.resolve(record, |event| events.push(event));
        let unresolved =
            Vec::from_iter(batch.records.into_iter().map(resolve).filter(|&it| it != Resolution::Resolved));
        self.engine.apply_all(&events, |outcome| outcomes.add(outcome));
        self.note_unresolved(&unresolved);
        self.events += events.len() as u64;
        for event in &events[events.len().saturating_sub(4 * RECENT)..] {
            self.recent.retain(|name| *name != event.source);
            self.recent.push_front(event.source.clone());
            self.recent.truncate(RECENT);
        }
        outcomes.record();
        let settings = self.engine.settings();
        ensure!(
            outcomes.of(Outcome::OverLimit) == 0,
            "the graph has reached its limit of {} links and blocks\n\
             hint: raise --max-edges, or let old links expire with --window; no input is skipped on a restart",
            settings.max_edges
        );
        if settings.window.is_some()
            && events.iter().any(|event| event.time.is_none())
            && !std::mem::replace(&mut self.has_warned_of_untimed, true)
        {
            tracing::warn!(
                "some events have no time: --window dates them by the latest event that has one, if any"
            );
        }
        self.input.topic = batch.topic;
        self.input.logged = batch.logged.unwrap_or(self.input.logged);
        self.has_forgotten |= events.iter().any(|event| event.op == Op::Forget);
        Ok(outcomes.of(Outcome::Applied))
    }

    /// A delete that matches no row is harmless while known rows account for every link, as when compaction has
    /// left only the tombstone.
    fn note_unresolved(&mut self, resolutions: &[Resolution]) {
        metrics::count_events("null", resolutions.len() as u64);
        let unmatched = resolutions.iter().filter(|&&it| it == Resolution::UnmatchedDelete).count();
        if unmatched > 0 && self.input.keyed_links.rows().len() < self.engine.graph().ties() {
            metrics::count(metrics::UNMATCHED_DELETES, unmatched);
            self.warnings.warn(format_args!(
                "deletes are being lost: {unmatched} tombstones or deletes name neither both ends nor a known row. \
                 Put both ends in the key, or pass --record-keys rows if each key is one row's id; then rebuild from \
                 empty state, since the links stay"
            ));
        }
    }

    pub fn summary(&self) -> Summary {
        let engine = &self.engine;
        let mut recent: Vec<_> =
            self.recent.iter().filter(|name| engine.find(name).is_some()).cloned().collect();
        let graph = engine.graph();
        if recent.is_empty() {
            recent.extend(
                graph.sources().take(graph.nodes().min(8)).map(|node| graph.names.name(node).clone()),
            );
        }
        let (scorer, counters) = (engine.settings().scorer.name(), engine.counters());
        Summary { scorer, nodes: graph.nodes(), edges: graph.edges(), events: self.events, counters, recent }
    }

    pub fn expire(&mut self, stop: Stop) -> bool {
        self.engine.expire(stop, |removal| self.input.keyed_links.observe(removal))
    }
}
