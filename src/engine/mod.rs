//! The engine holds a [store](crate::store) and any number of scorers, and decides which suggestions to refresh.
//!
//! | modules | job |
//! | --- | --- |
//! | [`ingest`], [`store_and_scorers`], [`change_router`] | Hand records to the store, and its changes to everything that follows it |
//! | [`scorers`], [`prepared`] | Keep each scorer up to date with the graph |
//! | [`suggestion_tracker`], [`scheduler`], [`refresh`], [`published`] | Decide whose suggestions are stale, recompute them, and tell which have changed |
//! | [`shared`], [`query_demand`], [`reader`], [`answer`], [`suggest`], [`costly_lists`], [`explain`] | Answer queries on other threads |
//! | [`snapshot`], [`save_restore`] | Copy the state out for a checkpoint, and take it back |
//!
//! Nothing here does I/O or reads a clock, so `serve` and `replay` run the very same code. Long work takes a [`Stop`],
//! returns false when it is stopped, and carries on at the next call.

mod answer;
mod audit;
mod bucket_queue;
mod cause_phrase;
mod change_router;
mod common_neighbours;
mod conversions;
mod costly_lists;
mod costly_queue;
mod edge_reasons;
mod event_pace;
mod explain;
mod export;
mod ingest;
mod locality;
mod ownership;
mod pairs;
mod popular;
mod prepared;
mod published;
mod query;
mod query_demand;
mod reader;
mod refresh;
mod save_restore;
mod scheduler;
mod scorers;
mod seed_reasons;
mod settings;
mod shared;
mod snapshot;
mod staleness;
mod store_and_scorers;
mod suggest;
mod suggestion_tracker;
#[cfg(test)]
mod tests;
mod top_pairs;
mod window_control;

use std::io;

pub use audit::Agreement;
pub use conversions::ImpressionCount;
pub use explain::{ExplainedList, ExplainedPair, ExplainedPrediction};
pub use ingest::Ingested;
pub use prepared::PreparedEngine;
pub use query::{Answer, Effort, EngineQuery, SuggestionQuery, Unanswered};
pub use reader::Reader;
pub use scheduler::RefreshMode;
pub use settings::Settings;
use shared::{EngineAccess, GraphGuard};
pub use snapshot::{NodeRecord, NodeSnapshot, Setup, SnapshotHeader};
use store_and_scorers::StoreAndScorers;
use suggestion_tracker::SuggestionTracker;
pub use suggestion_tracker::{Counters, NodeFilter};

use crate::event::{Id, List, Prediction};
use crate::graph::{Digest, Graph, Node};
use crate::kind::Side;
use crate::progress::{Cancelled, ShareProgress};
use crate::record::KeyedEdges;
use crate::score::{Scored, Stop, WorkerPool};
pub use crate::store::Outcome;
use crate::thread_pool::ThreadPool;

/// A graph, its scorers, and the state of the suggestions that are published from them.
pub struct Engine {
    settings: Settings,
    store_and_scorers: EngineAccess,
    keyed_edges: KeyedEdges,
    suggestion_tracker: SuggestionTracker,
    workers: WorkerPool,
    /// Whether queries need nearly all cores, so that refreshing must keep to one, and take it only briefly.
    gives_way_to_queries: bool,
}

/// An observer that is told how many more units of work are done. If it cancels the work, the result is incomplete.
pub type Progress<'a> = &'a dyn crate::progress::Observer;

impl Engine {
    /// Creates an engine with an empty graph. This fails only if threads cannot be started.
    pub fn new(settings: Settings) -> io::Result<Self> {
        Ok(Self {
            store_and_scorers: EngineAccess::new(StoreAndScorers::new(&settings)),
            keyed_edges: KeyedEdges::new(&settings.kind),
            suggestion_tracker: SuggestionTracker::new(&settings),
            workers: WorkerPool::new(ThreadPool::new(settings.threads)?),
            gives_way_to_queries: false,
            settings,
        })
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The graph, locked for reading. Any number of these guards may be held at once.
    pub fn graph(&self) -> GraphGuard<'_> {
        GraphGuard(self.store_and_scorers.read())
    }

    /// Stops every learner from training. What they remember of events goes on changing.
    pub fn freeze_weights(&mut self) {
        for learner in self
            .store_and_scorers
            .write()
            .scorers
            .running_learners_mut()
        {
            learner.freeze();
        }
    }

    /// Whether any running scorer is a learner, which depends on the order of events and not only on the graph that
    /// they leave.
    pub fn follows_activity(&self) -> bool {
        let locked = self.store_and_scorers.read();
        locked.scorers.running_learners().next().is_some()
    }

    pub fn counters(&self) -> Counters {
        self.suggestion_tracker.counters
    }

    /// Each scorer's impressions and conversions, for the sources that this replica publishes for.
    pub fn impression_counts(&self) -> Vec<ImpressionCount> {
        self.suggestion_tracker.conversions.counts().to_vec()
    }

    /// Returns a warning for each likely mistake in the rules, such as an attribute that no node has at present.
    pub fn rule_warnings(&self) -> Vec<String> {
        self.graph().rule_warnings()
    }

    /// The node with this id, if it has an edge and is on the side that receives suggestions.
    pub fn find(&self, name: &str) -> Option<Node> {
        self.graph().find_with_edges(Side::Source, name)
    }

    /// The edges and blocks that records hold under their keys.
    pub fn keyed_edges(&self) -> &KeyedEdges {
        &self.keyed_edges
    }

    /// Gives a restored engine the keys that were saved with its graph.
    pub fn restore_keyed_edges(&mut self, keyed_edges: KeyedEdges) {
        self.keyed_edges = keyed_edges;
    }

    /// A digest of the graph's contents. It takes a pass over all edges.
    pub fn digest(&self) -> Digest {
        self.graph().digest(self.workers.pool())
    }

    /// Returns warnings about what has happened since the last call that the user probably did not intend, such as
    /// events dropped as too old.
    pub fn take_warnings(&mut self) -> Vec<String> {
        // Taking the write lock for nothing would wait for any slow query.
        if !self.store_and_scorers.read().store.has_incidents() {
            return Vec::new();
        }
        self.store_and_scorers.write().store.take_warnings()
    }

    /// Scans all published suggestions for nodes that have been erased by `forget`, hidden by `hide`, or made
    /// ineligible by `set`. Each node whose suggestions name one is queued for an urgent refresh, which replaces them.
    ///
    /// This does nothing unless such an event has asked for a scan. Returns false if `stop` asked for a pause first,
    /// and the next call then resumes the scan.
    pub fn purge(&mut self, stop: Stop) -> bool {
        let published = &mut self.suggestion_tracker.published;
        let scheduler = &mut self.suggestion_tracker.scheduler;
        loop {
            let locked = self.store_and_scorers.read();
            published.purge_stride(locked.graph(), |owner| scheduler.push_urgent(owner));
            if !published.is_purging() {
                return true;
            }
            if stop() {
                return false;
            }
        }
    }

    /// Whether [`Engine::refresh`] has anything to compute or to withdraw at `mode`.
    pub fn has_work(&self, mode: RefreshMode) -> bool {
        self.suggestion_tracker.scheduler.has_work(mode)
            || !self.suggestion_tracker.tombstones.is_empty()
    }

    /// Whether any published suggestions show something that must be withdrawn.
    pub fn has_urgent_work(&self) -> bool {
        self.suggestion_tracker.scheduler.has_urgent_work()
            || !self.suggestion_tracker.tombstones.is_empty()
    }

    /// Whether nothing is left to do: every node that this replica publishes for has had its exact suggestions handed
    /// over, no scan for hidden or forgotten nodes is pending, and no edge is waiting to expire.
    pub fn is_settled(&self) -> bool {
        !self.has_work(RefreshMode::Settle)
            && !self.suggestion_tracker.published.is_purging()
            && self
                .store_and_scorers
                .read()
                .store
                .oldest_expired()
                .is_none()
    }

    /// How many nodes are known to have stale suggestions.
    pub fn backlog(&self) -> usize {
        self.suggestion_tracker.scheduler.backlog()
    }

    /// How many endpoints of events have ever been queued for a refresh.
    ///
    /// [`Engine::endpoints_refreshed`] reaches this number once the endpoints of all events so far are refreshed.
    pub fn endpoints_enqueued(&self) -> u64 {
        self.suggestion_tracker.scheduler.endpoints_enqueued()
    }

    /// How many endpoints of events have ever been taken from their queue.
    pub fn endpoints_refreshed(&self) -> u64 {
        self.suggestion_tracker.scheduler.endpoints_refreshed()
    }

    /// Begins a backfill, which is a stretch of ingesting without refreshing. No staleness is estimated during it.
    ///
    /// If the graph is empty, triangles are not counted either, whenever the scorers can do without them. Queries
    /// are then told that the graph is loading.
    pub fn begin_backfill(&mut self) {
        self.suggestion_tracker.is_backfilling = true;
        self.store_and_scorers
            .write()
            .begin_load(&mut self.suggestion_tracker, &mut self.workers);
    }

    /// Counts the triangles that a backfill has left uncounted, and tells `progress` the share that is done.
    ///
    /// If `progress` cancels, the count begins again when it is next needed.
    pub fn count_triangles(&mut self, progress: ShareProgress) -> Result<(), Cancelled> {
        self.store_and_scorers
            .write()
            .store
            .try_finish_counting(self.workers.pool(), progress)
    }

    /// Ends a backfill. It counts any triangles that are still uncounted, and tells `progress` the share that is done.
    ///
    /// The nodes that the backfill touched drop to a lower priority, so that later events need not wait behind them.
    pub fn end_backfill(&mut self, progress: &mut dyn FnMut(f64)) {
        let locked = &mut *self.store_and_scorers.write();
        locked.store.finish_counting(self.workers.pool(), progress);
        self.suggestion_tracker.is_backfilling = false;
        self.suggestion_tracker
            .scheduler
            .demote_endpoints(locked.graph());
    }

    /// The nodes that were last published as suggestions for `node`, in order.
    ///
    /// A suggested node that has since left or been hidden is given as a value that matches no node.
    pub fn published(&self, node: Node) -> Vec<Node> {
        self.suggestion_tracker.published.list(node).collect()
    }
}

/// Builds the message that publishes `top` as the suggestions for `node`, with ids in place of internal node numbers.
fn named_list(graph: &Graph, settings: &Settings, node: Id, top: &[Scored]) -> List {
    let predictions = top.iter().map(|entry| Prediction {
        node: graph.names.name(entry.node).clone(),
        score: entry.score,
        is_fallback: false,
    });
    List {
        node,
        predictions: predictions.collect(),
        scorer: Id::const_new(settings.scorer.name()),
    }
}
