//! The part of the engine that queries can see: the store, and the scorers that follow it.

use super::change_router::ChangeRouter;
use super::scorers::Scorers;
use super::settings::Settings;
use super::snapshot::Snapshot;
use super::suggestion_tracker::SuggestionTracker;
use crate::event::Event;
use crate::graph::{Graph, Impressions, Node};
use crate::score::{Freshness, Kind, Stop, WorkerPool};
use crate::store::{Clock, Outcome, SlotGuesses, Store};

/// The state that the engine and its queries share behind one lock.
pub struct StoreAndScorers {
    pub store: Store,
    pub scorers: Scorers,
    /// A checkpoint in progress, which must see each node before it changes.
    pub snapshot: Option<Snapshot>,
}

impl StoreAndScorers {
    pub fn new(settings: &Settings) -> Self {
        let mut graph = Graph::new(settings.kind.clone(), settings.tuning.graph);
        graph.set_rules(&settings.rules);
        graph.impressions = Impressions::new(Kind::all().map(Kind::name).collect());
        let mut store = Store::new(graph, settings.window, settings.max_edges);
        store.set_handling(settings.handling());
        Self {
            store,
            scorers: Scorers::new(settings),
            snapshot: None,
        }
    }

    #[inline]
    pub fn graph(&self) -> &Graph {
        self.store.graph()
    }

    /// Has the store apply an event, and passes each change on to the scorers, to any checkpoint in progress and to
    /// `suggestion_tracker`.
    ///
    /// `clock` says which time may advance the watermark. `slot_guesses` are the likely node numbers of the event's two
    /// ids, which spare a lookup if they are right.
    #[inline]
    pub fn apply(
        &mut self,
        event: &Event,
        clock: Clock,
        slot_guesses: SlotGuesses,
        suggestion_tracker: &mut SuggestionTracker,
        workers: &mut WorkerPool,
    ) -> Outcome {
        let mut router = ChangeRouter::new(
            &mut self.scorers,
            &mut self.snapshot,
            suggestion_tracker,
            workers,
        );
        let outcome = self.store.apply(event, clock, slot_guesses, &mut router);
        self.scorers.after_event(self.store.graph());
        outcome
    }

    /// Has the store remove the edges between two nodes that have left the sliding time window, and passes the changes
    /// on as for an event. `on_expiry` gets the equivalent `remove` event for each edge.
    pub fn expire(
        &mut self,
        endpoints: [Node; 2],
        suggestion_tracker: &mut SuggestionTracker,
        workers: &mut WorkerPool,
        on_expiry: impl FnMut(&Event),
    ) {
        let mut router = ChangeRouter::new(
            &mut self.scorers,
            &mut self.snapshot,
            suggestion_tracker,
            workers,
        );
        self.store.expire(endpoints, &mut router, on_expiry);
        self.scorers.after_event(self.store.graph());
    }

    /// Tells the store that a load begins. See [`Store::begin_load`].
    pub fn begin_load(
        &mut self,
        suggestion_tracker: &mut SuggestionTracker,
        workers: &mut WorkerPool,
    ) {
        let router = ChangeRouter::new(
            &mut self.scorers,
            &mut self.snapshot,
            suggestion_tracker,
            workers,
        );
        self.store.begin_load(&router);
    }

    /// Whether every running scorer has reached `freshness` since the last change.
    pub fn is_prepared(&self, freshness: Freshness) -> bool {
        let mut scorers = self.scorers.running.iter();
        scorers.all(|scorer| scorer.is_prepared(&self.store, freshness))
    }

    /// Whether every running scorer has reached each freshness that is `needed` since the last change.
    pub fn is_prepared_for(&self, needed: &[Freshness]) -> bool {
        needed.iter().all(|&freshness| self.is_prepared(freshness))
    }

    /// Whether a bulk load has edges whose triangles it has yet to count, so that no query can be answered.
    pub fn is_loading(&self) -> bool {
        self.graph().is_counting_deferred() && self.graph().edges() > 0
    }

    /// Updates every running scorer until it reflects the graph as closely as `freshness` demands. Returns false if
    /// `stop` asked for a pause first.
    ///
    /// Scorers read triangle counts, so any that a bulk load has put off are counted first, without a pause.
    pub fn prepare(&mut self, freshness: Freshness, workers: &mut WorkerPool, stop: Stop) -> bool {
        self.store.finish_counting(workers.pool(), &mut |_| ());
        self.prepare_scorers(&[freshness], workers, stop)
    }

    /// Updates every running scorer to each freshness that is `needed`, in turn. Returns false if `stop` asked for a
    /// pause first. The graph must not be [loading](Self::is_loading).
    pub fn prepare_scorers(
        &mut self,
        needed: &[Freshness],
        workers: &mut WorkerPool,
        stop: Stop,
    ) -> bool {
        needed.iter().all(|&freshness| {
            let mut scorers = self.scorers.running.iter_mut();
            scorers.all(|scorer| scorer.prepare(&mut self.store, freshness, workers, stop))
        })
    }
}
