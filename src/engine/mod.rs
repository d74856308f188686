//! Applies events, decides which lists are stale, refreshes them, and tells which have changed.
//!
//! Nothing here does I/O or reads a clock, so `serve` and `replay` run the very same code. Long
//! work takes a [`Stop`], returns false when it is stopped, and carries on at the next call.

mod audit;
mod bucket_queue;
mod explain;
mod list_tracker;
mod network;
mod ownership;
mod published;
mod refresh;
mod scheduler;
mod settings;
mod snapshot;
mod staleness;
#[cfg(test)]
mod tests;
mod watermark;
mod window;
mod workers;

use std::io;

pub use audit::Agreement;
pub use explain::{ExplainedList, ExplainedPair, ExplainedPrediction};
use list_tracker::ListTracker;
pub use list_tracker::{Counters, NodeFilter};
use network::Network;
pub use network::Outcome;
pub use scheduler::RefreshMode;
pub use settings::Settings;
pub use snapshot::{NodeSnapshot, SnapshotHeader};
pub use watermark::Watermark;
pub use workers::WorkerPool;

use crate::event::{Event, Id, List, Prediction};
use crate::graph::{Graph, Node};
use crate::score::{Freshness, Purpose, Request, Scored, ScorerRef, Scratch, Stop};

pub struct Engine {
    settings: Settings,
    network: Network,
    lists: ListTracker,
    workers: WorkerPool,
    refresh_calls: u64,
}

impl Engine {
    /// Fails only if threads cannot be started.
    pub fn new(settings: Settings) -> io::Result<Self> {
        let (network, lists) = (Network::new(&settings), ListTracker::new(&settings));
        Ok(Self { workers: WorkerPool::new(settings.threads)?, settings, network, lists, refresh_calls: 0 })
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    pub fn graph(&self) -> &Graph {
        &self.network.graph
    }

    /// Whether the order of events can change scores, and not only the graph that they leave.
    pub fn follows_activity(&self) -> bool {
        self.network.model.follows_activity()
    }

    pub fn counters(&self) -> Counters {
        self.lists.counters
    }

    /// The node with this id, if it has an edge.
    pub fn find(&self, name: &str) -> Option<Node> {
        self.graph().names.find(name).filter(|&node| self.graph().degree(node) > 0)
    }

    pub fn apply(&mut self, event: &Event) -> Outcome {
        self.network.apply(event, &mut self.lists)
    }

    /// The same for many events, and faster, since their waits for memory overlap.
    pub fn apply_all(&mut self, events: &[Event], mut on_outcome: impl FnMut(Outcome)) {
        /// More overlaps more waits, until the first rows leave the cache again.
        const LOOKAHEAD: usize = 32;
        for events in events.chunks(LOOKAHEAD) {
            self.graph().prefetch_named(events.iter().flat_map(|event| [&*event.source, &*event.target]));
            events.iter().for_each(|event| on_outcome(self.apply(event)));
        }
    }

    /// Expires links and purges. Call it between batches of events, also while no list is refreshed.
    pub fn expire_and_purge(&mut self, stop: Stop, on_expiry: impl FnMut(&str, &str)) -> bool {
        self.expire(stop, on_expiry) && self.purge(stop)
    }

    /// Removes the links that have left the window, and tells `on_expiry` of each.
    pub fn expire(&mut self, stop: Stop, mut on_expiry: impl FnMut(&str, &str)) -> bool {
        while let Some(ends) = self.network.oldest_expired() {
            on_expiry(self.graph().names.name(ends[0]), self.graph().names.name(ends[1]));
            self.network.remove(ends, &mut self.lists);
            self.lists.counters.expired += 1;
            if self.lists.counters.expired.is_multiple_of(256) && stop() {
                return false;
            }
        }
        true
    }

    /// Marks the lists that name a departed node as urgent, and then frees that node's slot.
    pub fn purge(&mut self, stop: Stop) -> bool {
        let ListTracker { published, scheduler, .. } = &mut self.lists;
        while published.purge(&mut self.network.graph, |owner| scheduler.push_urgent(owner)) && !stop() {}
        !published.is_purging()
    }

    /// Readies the scorer for the present graph.
    pub fn prepare(&mut self, freshness: Freshness, stop: Stop) -> bool {
        self.network.model.prepare(&mut self.network.graph, freshness, stop)
    }

    pub fn has_work(&self, mode: RefreshMode) -> bool {
        self.lists.scheduler.has_work(mode) || !self.lists.tombstones.is_empty()
    }

    /// Whether every list of this replica's is exact, and has been handed over.
    pub fn is_settled(&self) -> bool {
        !self.has_work(RefreshMode::Settle)
            && !self.lists.published.is_purging()
            && self.network.oldest_expired().is_none()
    }

    /// Lists that are known to be stale.
    pub fn backlog(&self) -> usize {
        self.lists.scheduler.backlog()
    }

    /// A number that [`Engine::ends_refreshed`] reaches once the ends of all events so far are refreshed.
    pub fn ends_enqueued(&self) -> u64 {
        self.lists.scheduler.ends_enqueued()
    }

    pub fn ends_refreshed(&self) -> u64 {
        self.lists.scheduler.ends_refreshed()
    }

    /// Begins a stretch of ingesting without refreshing, in which staleness is not worth estimating.
    pub fn begin_backfill(&mut self) {
        self.lists.is_backfilling = true;
    }

    /// Ends it. Later events' ends go before those so far.
    pub fn end_backfill(&mut self) {
        self.lists.is_backfilling = false;
        self.lists.scheduler.demote_ends(&self.network.graph);
    }

    /// The members of a node's last published list, in order. One that has left matches no node.
    pub fn published(&self, node: Node) -> &[Node] {
        self.lists.published.list(node)
    }

    /// Does `work` for each item, on all threads. Needs a prepared engine.
    pub fn map<T: Sync, R: Send>(
        &mut self,
        purpose: Purpose,
        items: &[T],
        work: impl Fn(&Graph, &ScorerRef, &T, &mut Scratch) -> R + Sync,
    ) -> Vec<R> {
        let (graph, scorer) = (&self.network.graph, &self.network.model.scorer(purpose));
        self.workers.map(items, |item, scratch| work(graph, scorer, item, scratch))
    }

    /// The exact lists of nodes that have an edge, as they would be published. Needs a prepared engine.
    pub fn exact_lists(&mut self, sources: &[Node], k: usize) -> impl Iterator<Item = List> {
        // Nodes with the same first neighbour, which is their largest, walk over much the same rows.
        let mut order: Vec<_> = sources
            .iter()
            .zip(0_u32..)
            .map(|(&node, place)| (self.graph().neighbours(node).next(), place, node))
            .collect();
        order.sort_unstable();
        let mut tops = self.map(Purpose::Publish, &order, |graph, scorer, &(_, place, source), scratch| {
            (place, source, scorer.top(graph, Request::exact(source, k), scratch))
        });
        tops.sort_unstable_by_key(|&(place, ..)| place);
        tops.into_iter().map(|(_, source, top)| self.list(self.graph().names.name(source).clone(), &top))
    }

    fn list(&self, node: Id, top: &[Scored]) -> List {
        let names = &self.graph().names;
        let predictions =
            top.iter().map(|entry| Prediction { node: names.name(entry.node).clone(), score: entry.score });
        List { node, predictions: predictions.collect(), scorer: Id::const_new(self.settings.scorer.name()) }
    }
}
