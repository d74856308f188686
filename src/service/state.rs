//! The engine, together with the other state that the input builds up. This is what a checkpoint saves.

use std::collections::VecDeque;

use anyhow::ensure;

use super::channels::RecordBatch;
use super::metrics::{self, OutcomeCounts};
use super::position::Position;
use crate::engine::{Counters, Engine, Outcome};
use crate::event::Id;
use crate::input::{Follows, Record};
use crate::score::Stop;

/// How many recently active nodes the explorer can offer.
const RECENT: usize = 12;

/// What `/v1/status` tells of the state.
#[derive(Clone)]
pub struct Summary {
    pub scorer: &'static str,
    pub nodes: usize,
    pub edges: usize,
    pub events: u64,
    pub counters: Counters,
    /// Recently active nodes that have a link, or failing that any.
    pub recent: Vec<Id>,
}

pub struct ServiceState {
    pub engine: Engine,
    pub follows: Follows,
    pub positions: Vec<Position>,
    /// Events since the process started.
    events: u64,
    /// Newest first. Some may have left the graph since.
    recent: VecDeque<Id>,
    has_warned_of_untimed: bool,
}

impl ServiceState {
    pub fn new(engine: Engine) -> Self {
        let (follows, positions, recent) = Default::default();
        Self { engine, follows, positions, events: 0, recent, has_warned_of_untimed: false }
    }

    /// Applies a batch, and returns how many of its events changed the graph.
    /// After an error the batch is half applied, and the state must not be saved.
    pub fn apply(&mut self, batch: RecordBatch) -> anyhow::Result<usize> {
        let (mut events, mut outcomes) = (Vec::with_capacity(batch.records.len()), OutcomeCounts::default());
        metrics::count_events(
            "ignored",
            batch.records.iter().filter(|it| **it == Record::Ignored).count() as u64,
        );
        batch.records.into_iter().for_each(|record| self.follows.resolve(record, |event| events.push(event)));
        self.engine.apply_all(&events, |outcome| outcomes.add(outcome));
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
        self.positions = batch.positions;
        Ok(outcomes.of(Outcome::Applied))
    }

    pub fn summary(&self) -> Summary {
        let engine = &self.engine;
        let mut recent: Vec<_> =
            self.recent.iter().filter(|name| engine.find(name).is_some()).cloned().collect();
        let graph = engine.graph();
        if recent.is_empty() {
            recent.extend(
                graph.linked_nodes().take(graph.nodes().min(8)).map(|node| graph.names.name(node).clone()),
            );
        }
        let (scorer, counters) = (engine.settings().scorer.name(), engine.counters());
        Summary { scorer, nodes: graph.nodes(), edges: graph.edges(), events: self.events, counters, recent }
    }

    pub fn expire(&mut self, stop: Stop) -> bool {
        self.engine.expire(stop, |left, right| self.follows.expire(left, right))
    }
}
