//! The part of the engine that queries can see: the store, and the scorers that follow it.

use super::followers::Followers;
use super::list_tracker::ListTracker;
use super::scorers::Scorers;
use super::settings::Settings;
use super::snapshot::Snapshot;
use crate::event::Event;
use crate::graph::{Graph, Node};
use crate::score::{Freshness, Stop, WorkerPool};
use crate::store::{Clock, Guesses, Outcome, Store};

pub struct Network {
    pub store: Store,
    pub scorers: Scorers,
    /// A checkpoint in progress, which must see each node before it changes.
    pub snapshot: Option<Snapshot>,
}

impl Network {
    pub fn new(settings: &Settings) -> Self {
        let graph = Graph::new(settings.kind.clone(), settings.tuning.graph);
        Self {
            store: Store::new(graph, settings.window, settings.max_edges),
            scorers: Scorers::new(settings),
            snapshot: None,
        }
    }

    #[inline]
    pub fn graph(&self) -> &Graph {
        self.store.graph()
    }

    /// Has the store apply an event, and passes each change on to the scorers and to `lists`.
    #[inline]
    pub fn apply(
        &mut self,
        event: &Event,
        clock: Clock,
        guesses: Guesses,
        lists: &mut ListTracker,
    ) -> Outcome {
        let mut followers = Followers::new(&mut self.scorers, &mut self.snapshot, lists);
        let outcome = self.store.apply(event, clock, guesses, &mut followers);
        self.scorers.after_event(self.store.graph());
        outcome
    }

    /// Has the store remove the expired edges between two nodes. See [`Store::expire`].
    pub fn expire(
        &mut self,
        endpoints: [Node; 2],
        lists: &mut ListTracker,
        on_expiry: impl FnMut(&Event),
    ) {
        let mut followers = Followers::new(&mut self.scorers, &mut self.snapshot, lists);
        self.store.expire(endpoints, &mut followers, on_expiry);
        self.scorers.after_event(self.store.graph());
    }

    /// Tells the store that a load begins. See [`Store::begin_load`].
    pub fn begin_load(&mut self, lists: &mut ListTracker) {
        let followers = Followers::new(&mut self.scorers, &mut self.snapshot, lists);
        self.store.begin_load(&followers);
    }

    /// Whether every running scorer has reached `freshness` since the last change.
    pub fn is_prepared(&self, freshness: Freshness) -> bool {
        let mut scorers = self.scorers.running.iter();
        scorers.all(|scorer| scorer.is_prepared(&self.store, freshness))
    }

    pub fn is_prepared_for_queries(&self) -> bool {
        let mut scorers = self.scorers.running.iter();
        scorers.all(|scorer| scorer.is_prepared_for_queries(&self.store))
    }

    /// Brings every running scorer up to `freshness`. Returns false if `stop` asked for a pause first.
    pub fn prepare(&mut self, freshness: Freshness, workers: &mut WorkerPool, stop: Stop) -> bool {
        self.store.finish_counting(workers.pool(), &mut |_| ());
        let mut scorers = self.scorers.running.iter_mut();
        scorers.all(|scorer| scorer.prepare(&mut self.store, freshness, workers, stop))
    }

    pub fn prepare_for_queries(&mut self, workers: &mut WorkerPool, stop: Stop) -> bool {
        let mut needed = Freshness::FOR_QUERIES.into_iter();
        needed.all(|freshness| self.prepare(freshness, workers, stop))
    }
}
